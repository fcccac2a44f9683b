"""Finding and opening a study: from its own file, a table, or the folder of a batch."""

import secrets
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.jobs.batch.results import PRIVATE, Results
from eegviewer.jobs.cohort.animals import Animal, animals_of
from eegviewer.jobs.cohort.members import absolute, read_cohort_table
from eegviewer.jobs.study.design import Outcome, Study
from eegviewer.jobs.study.study_file import read_study_file

SUFFIX = ".study"


def batches_near(folder: Path) -> tuple[Path, ...]:
    """Folders of batch results: this one and those in it, the newest first."""
    candidates = [
        Results(path.parent) for pattern in (PRIVATE, f"*/{PRIVATE}") for path in folder.glob(pattern)
    ]
    batches = [results for results in candidates if results.manifest.is_file()]
    batches.sort(key=lambda results: results.manifest.stat().st_mtime, reverse=True)
    return tuple(results.folder for results in batches)


def studies_in(folder: Path) -> list[Path]:
    """The study files in a folder, by name."""
    return sorted(path for path in folder.glob(f"*{SUFFIX}") if not path.name.startswith("."))


def new_study(folder: Path, animals: Iterable[Animal], name: str = "") -> Study:
    """A study of these animals, not yet saved, under a name that no file in the folder has."""
    stem = name or folder.name or "study"
    path = folder / f"{stem}{SUFFIX}"
    number = 1
    while path.exists():
        number += 1
        path = folder / f"{stem}-{number}{SUFFIX}"
    return Study(path, tuple(animals), batches=batches_near(folder), seed=secrets.randbelow(1 << 31))


def _of_batch(folder: Path, results: Results) -> Study:
    members = results.read_members()
    if not members:
        raise EegViewerError(f"The batch in {results.folder} lists no recordings.")
    record = next(filter(None, map(results.record, members)), None)
    outcome = Outcome.proposed_by(record.run.detector, record.run.settings) if record else Outcome()
    return replace(new_study(folder, animals_of(members.values())), outcome=outcome)


def _saved_study(path: Path) -> Study:
    """The study in its own file, with any batches that have been run beside it since."""
    study = read_study_file(path)
    return replace(study, batches=tuple(dict.fromkeys(study.batches + batches_near(study.folder))))


def _study_in_folder(folder: Path) -> Study:
    saved = studies_in(folder)
    if len(saved) > 1:
        raise EegViewerError(f"{folder.name} holds {len(saved)} studies; open one, such as {saved[0].name}.")
    if saved:
        return _saved_study(saved[0])
    batches = batches_near(folder)
    if not batches:
        raise EegViewerError(
            f"{folder} holds no study and no batch results; open it in the window to make one."
        )
    return _of_batch(folder, Results(batches[0]))


def read_study(path: Path) -> tuple[Study, list[str]]:
    """The study in a study's file or folder, a table or a batch's folder, and warnings. Nothing is written."""
    path = absolute(path)
    if path.is_dir():
        return _study_in_folder(path), []
    if path.suffix.lower() == SUFFIX:
        return _saved_study(path), []
    members, warnings = read_cohort_table(path)
    if not members:
        raise EegViewerError(f"{path.name} lists no recordings.")
    return new_study(path.parent, animals_of(members), path.stem), warnings
