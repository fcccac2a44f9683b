"""What lies in a study's folder beside its own file: batches, other studies, and files joined from outside."""

from dataclasses import replace
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.formats.recordings.timeline.plan import read_plan
from eegviewer.jobs.batch.results import PRIVATE, Results
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.study.design import Study

SUFFIX = ".study"
JOINED = "animals"
"""The folder of a study's own time lines."""


def batches_near(folder: Path) -> tuple[Path, ...]:
    """Folders of batch results: this one and those in it, the newest first."""
    candidates = [
        Results(path.parent) for pattern in (PRIVATE, f"*/{PRIVATE}") for path in folder.glob(pattern)
    ]
    batches = [results for results in candidates if results.manifest.is_file()]
    batches.sort(key=lambda results: results.manifest.stat().st_mtime, reverse=True)
    return tuple(results.folder for results in batches)


def _study_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob(f"*{SUFFIX}") if not path.name.startswith("."))


def _is_conflicted_copy(path: Path, of: Path) -> bool:
    """Dropbox, Nextcloud and Syncthing all add the word "conflict" to the name of the copy that lost."""
    return path.stem.startswith(of.stem) and "conflict" in path.stem.removeprefix(of.stem).casefold()


def conflicted_copies(path: Path) -> list[Path]:
    """The copies of a study's file that a sync tool has set aside."""
    return [other for other in _study_files(path.parent) if _is_conflicted_copy(other, of=path)]


def studies_in(folder: Path) -> list[Path]:
    """The study files in a folder, by name, without their conflicted copies."""
    files = _study_files(folder)
    return [path for path in files if not any(_is_conflicted_copy(path, of=other) for other in files)]


def located(path: Path) -> Path:
    """The path with links in its folders followed, so that two ways to one file are equal."""
    return path.parent.resolve() / path.name


def as_seen_from(folder: Path, path: Path) -> Path:
    """A `located` path by way of this folder, if it lies in it, so that it is stored without a detour."""
    real_folder = folder.resolve()
    return folder / path.relative_to(real_folder) if path.is_relative_to(real_folder) else path


def with_joined_files(animal: Animal, folder: Path) -> Animal:
    """The animal with any files that were added to its time line from outside the study, as by `join`."""
    if animal.timeline is None:
        return animal
    try:
        joined = [entry.path for entry in read_plan(animal.timeline).entries]
    except EegViewerError:
        return animal  # Whoever opens the time line says what is wrong with it.

    known = animal.had_files.union(file.path for file in animal.files)
    unknown = [path for path in joined if path not in known]
    if unknown:
        known = frozenset(map(located, known))
    added = [
        Member(as_seen_from(folder, path), animal.group, animal.name, channels=animal.channels)
        for path in unknown
        if located(path) not in known
    ]
    if not added:
        return animal

    # A file that was renamed and joined again is among those added, and its old name is in the time line no more.
    in_timeline = set(joined)
    staying = [file for file in animal.files if located(file.path) in in_timeline or file.path.exists()]
    had_files = animal.had_files.union(file.path for file in added)
    return replace(animal, files=(*staying, *added), had_files=had_files)


def with_what_was_added(study: Study) -> Study:
    """The study with the batches that have been run beside it, and the files joined to its time lines, since."""
    return replace(
        study,
        batches=tuple(dict.fromkeys(study.batches + batches_near(study.folder))),
        animals=tuple(with_joined_files(animal, study.folder) for animal in study.animals),
    )
