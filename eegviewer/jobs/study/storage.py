"""Finding and opening a study: from its own file, a table, or the folder of a batch."""

import secrets
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.jobs.batch.results import Results
from eegviewer.jobs.cohort.animals import Animal, animals_of, identified
from eegviewer.jobs.cohort.bids import is_bids, read_bids
from eegviewer.jobs.cohort.members import absolute, read_cohort_table
from eegviewer.jobs.study.design import Outcome, Study
from eegviewer.jobs.study.folder import SUFFIX, batches_near, studies_in
from eegviewer.jobs.study.store import StudyStore


def new_study(folder: Path, animals: Iterable[Animal], name: str = "") -> Study:
    """A study of these animals, not yet saved, under a name that no file in the folder has."""
    stem = name or folder.name or "study"
    path = folder / f"{stem}{SUFFIX}"
    number = 1
    while path.exists():
        number += 1
        path = folder / f"{stem}-{number}{SUFFIX}"
    return Study(path, identified(animals), batches=batches_near(folder), seed=secrets.randbelow(1 << 31))


def _of_batch(folder: Path, results: Results) -> Study:
    members = results.read_members()
    if not members:
        raise EegViewerError(f"The batch in {results.folder} lists no recordings.")
    record = next(filter(None, map(results.record, members)), None)
    outcome = Outcome.proposed_by(record.run.detector, record.run.settings) if record else Outcome()
    return replace(new_study(folder, animals_of(members.values())), outcome=outcome)


def _saved_study(path: Path) -> tuple[Study, list[str]]:
    synced = StudyStore(path).read()
    return synced.study, [*synced.messages, *synced.warnings]


def _of_bids(folder: Path) -> tuple[Study, list[str]]:
    members, warnings = read_bids(folder)
    return new_study(folder, animals_of(members), folder.name), warnings


def _study_in_folder(folder: Path) -> tuple[Study, list[str]]:
    saved = studies_in(folder)
    if len(saved) > 1:
        raise EegViewerError(f"{folder.name} holds {len(saved)} studies; open one, such as {saved[0].name}.")
    if saved:
        return _saved_study(saved[0])
    batches = batches_near(folder)
    # A batch's own folder may be laid out as BIDS too, without any recording in it.
    if is_bids(folder) and folder not in batches:
        study, warnings = _of_bids(folder)
        if batches:
            study = replace(study, outcome=_of_batch(folder, Results(batches[0])).outcome)
        return study, warnings
    if not batches:
        raise EegViewerError(
            f"{folder} holds no study and no batch results; open it in the window to make one."
        )
    return _of_batch(folder, Results(batches[0])), []


def read_study(path: Path) -> tuple[Study, list[str]]:
    """The study in a study's file or folder, a table, a BIDS data set or a batch's folder, and warnings.

    Nothing is written.
    """
    path = absolute(path)
    if path.is_dir():
        return _study_in_folder(path)
    if path.suffix.lower() == SUFFIX:
        return _saved_study(path)
    if is_bids(path):
        return _of_bids(path.parent)
    members, warnings = read_cohort_table(path)
    if not members:
        raise EegViewerError(f"{path.name} lists no recordings.")
    return new_study(path.parent, animals_of(members), path.stem), warnings
