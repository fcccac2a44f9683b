"""Making each animal of a study one recording."""

import re
from dataclasses import replace
from pathlib import Path

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.progress import Progress, part, silent
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.formats.recordings.timeline.matching import plain_name
from eegviewer.formats.recordings.timeline.plan import SUFFIX, read_plan, write_plan
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.join import JoinRequest, join
from eegviewer.jobs.merge import files_with_reviews, take_in_files
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.folder import JOINED
from eegviewer.jobs.study.scored import Batches, details_of
from eegviewer.review.review import Review

_LONGEST_STEM = 60
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
"""Names that no file can have on Windows."""


def _located(path: Path) -> Path:
    """The path with links in its folders followed, so that two ways to one file are equal."""
    return path.parent.resolve() / path.name


def _is_timeline_of(path: Path, animal: Animal) -> bool:
    """Whether this time line is of the animal's channels and holds any of its files."""
    plan = read_plan(path)
    files = {_located(file.path) for file in animal.files}
    entries = [entry for entry in plan.entries if _located(entry.path) in files]
    if not entries:
        return False

    timeline_channels = {plain_name(channel.name) for channel in plan.channels}
    if animal.channels:
        return timeline_channels == set(map(plain_name, animal.channels))

    # An animal that names no channels has all those of the file that was joined first.
    existing = [entry for entry in entries if entry.path.exists()]
    if not existing:
        return True
    first = min(existing, key=lambda entry: entry.joined)
    channels = open_recording(first.path, **first.details).channels
    return timeline_channels.issuperset(plain_name(channel.name) for channel in channels)


def _timeline_path(study: Study, animal: Animal, taken: set[Path]) -> Path:
    """The animal's own time line while that fits it, or else a free name: never one with another's marks."""

    def is_available(path: Path) -> bool:
        return not path.exists() or _is_timeline_of(path, animal)

    if animal.timeline and is_available(animal.timeline):
        return animal.timeline

    stem = re.sub(r"[^\w.-]+", "_", animal.name).strip("._")[:_LONGEST_STEM] or "animal"
    if _WINDOWS_DEVICE.fullmatch(stem):
        stem += "_"
    taken_names = {path.name.casefold() for path in taken}
    path = study.folder / JOINED / f"{stem}{SUFFIX}"
    number = 1
    while path.name.casefold() in taken_names or not is_available(path):
        number += 1
        path = path.with_name(f"{stem}-{number}{SUFFIX}")
    return path


def _drop_other_files(path: Path, files: set[Path]) -> None:
    """Take out of an existing time line any file that is no longer the animal's."""
    plan = read_plan(path)
    entries = tuple(entry for entry in plan.entries if _located(entry.path) in files)
    if len(entries) < len(plan.entries):
        write_plan(path, replace(plan, entries=entries))


def _take_in_marks(path: Path, progress: Progress) -> list[str]:
    """Bring the marks made on single files into their time line's review. Returns warnings."""
    recording = open_recording(path)
    if not files_with_reviews(recording):
        return []
    with Review(recording) as review:
        if review.store.refusal:
            return ["It is open, so the marks made on its single files were not taken in."]
        merged = take_in_files(review, recording, progress)
    return [f"Marks made on its single files: {merged.summary}", *merged.warnings] if merged.edit else []


def _has_own_inputs(file: Member) -> bool:
    return bool(file.baseline or file.inputs)


def _join(study: Study, animal: Animal, path: Path, batches: Batches, progress: Progress) -> list[str]:
    """Write or update the animal's time line at `path`. Returns warnings."""
    path.parent.mkdir(exist_ok=True)
    files = {_located(file.path) for file in animal.files}
    if path.exists():
        _drop_other_files(path, files)

    existing = tuple(file.path for file in animal.files if file.path.exists())
    details = details_of(study, animal.files[0], batches.of(animal.files[0]))
    request = JoinRequest(existing, path, animal.channels, details, time_zone=study.time_zone)
    joined = join(request, part(progress, 0, 2))

    notes = list(joined.warnings)
    if len(existing) < len(files):
        notes.append(f"{len(files) - len(existing):,} of its files are missing.")
    if joined.added:
        notes += _take_in_marks(path, part(progress, 1, 2))
    if not animal.timeline and any(map(_has_own_inputs, animal.files)):
        notes.append("The table's baselines and hypnograms do not carry over to its time line.")
    return notes


def _wants_joining(animal: Animal, batches: Batches) -> bool:
    if any(file.path.suffix.lower() == SUFFIX for file in animal.files):
        return False
    if animal.timeline or any(file.shared for file in animal.files):
        return True
    # What a table or a batch says of single files would be lost.
    must_stay_apart = any(_has_own_inputs(file) or batches.of(file) for file in animal.files)
    return len(animal.files) > 1 and not must_stay_apart


def join_animals(study: Study, progress: Progress = silent) -> tuple[Study, list[str]]:
    """The study with a time line for each animal that has several files or part of one's channels; and warnings.

    An animal whose files cannot be joined keeps them apart, each with its own review.
    """
    animals = list(study.animals)
    notes = []
    batches = Batches(study)
    for place, animal in enumerate(study.animals):
        if not _wants_joining(animal, batches):
            continue
        try:
            path = _timeline_path(
                study, animal, taken={other.timeline for other in animals if other.timeline}
            )
            warnings = _join(study, animal, path, batches, part(progress, place, len(animals)))
        except (EegViewerError, OSError) as error:
            notes.append(f"{animal.name}: Its files are not joined. {describe(error)}")
            continue

        if animal.timeline and animal.timeline != path:
            warnings.append(
                f"It has other channels or files now. Its earlier marks stay with {animal.timeline.name}."
            )
        animals[place] = replace(animal, timeline=path)
        notes += [f"{animal.name}: {warning}" for warning in warnings]
    return replace(study, animals=tuple(animals)), notes
