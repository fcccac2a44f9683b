"""Reading and writing a study: its own file, a table, or the folder of a batch."""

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
    found = [Results(path.parent) for pattern in (PRIVATE, f"*/{PRIVATE}") for path in folder.glob(pattern)]
    whole = [results for results in found if results.manifest.is_file()]
    return tuple(own.folder for own in sorted(whole, key=lambda own: -own.manifest.stat().st_mtime))


def studies_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob(f"*{SUFFIX}") if not path.name.startswith("."))


def new_study(folder: Path, animals: Iterable[Animal], name: str = "") -> Study:
    """Not yet saved, and under a name that no other study has."""
    stem = name or folder.name or "study"
    names = (f"{stem}{f'-{n}' * (n > 1)}{SUFFIX}" for n in range(1, len(studies_in(folder)) + 2))
    path = next(folder / own for own in names if not (folder / own).exists())
    return Study(path, tuple(animals), batches=batches_near(folder), seed=secrets.randbelow(1 << 31))


def _of_batch(folder: Path, results: Results) -> Study:
    members = results.read_members()
    if not members:
        raise EegViewerError(f"The batch in {results.folder} lists no recordings.")
    record = next(filter(None, map(results.record, members)), None)
    outcome = Outcome.proposed_by(record.run.detector, record.run.settings) if record else Outcome()
    return replace(new_study(folder, animals_of(members.values())), outcome=outcome)


def read_study(path: Path) -> tuple[Study, list[str]]:
    """A study's file or its folder, a table, or a batch's folder; and warnings. Nothing is written."""
    path = absolute(path)
    if path.is_dir() and len(saved := studies_in(path)) > 1:
        raise EegViewerError(f"{path.name} holds {len(saved)} studies; open one, such as {saved[0].name}.")
    if path.is_dir() and not saved:
        if not (batches := batches_near(path)):
            raise EegViewerError(
                f"{path} holds no study and no batch results; open it in the window to make one."
            )
        return _of_batch(path, Results(batches[0])), []
    if path.is_dir() or path.suffix.lower() == SUFFIX:
        study = read_study_file(saved[0] if path.is_dir() else path)
        return replace(study, batches=tuple(dict.fromkeys(study.batches + batches_near(study.folder)))), []
    members, warnings = read_cohort_table(path)
    if not members:
        raise EegViewerError(f"{path.name} lists no recordings.")
    return new_study(path.parent, animals_of(members), path.stem), warnings
