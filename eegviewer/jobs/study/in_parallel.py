"""Working through a study's animals side by side, on this machine's cores or on a cluster, as a batch does.

Each worker leaves its work in the animal's reviews and in the signal cache. The results are then read as ever,
so they do not depend on where the work was done.
"""

import json
import secrets
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from eegviewer.core import signal_cache
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording_kinds import RECORDING_KINDS
from eegviewer.detectors.registry import detector_names, get_detector
from eegviewer.jobs.batch.job import task_runner
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.results import read_outcomes
from eegviewer.jobs.study.running import run_on_all
from eegviewer.jobs.study.staging import StudyStagingOutcome, stage_all

_UNSHARED = (
    "The workers do not share this computer's cache, so the signal is read here again. "
    "Set EEGVIEWER_HOME to one folder for all."
)


def _with_detectors(study: Study) -> Study:
    """The study in which an outcome without a detector has the one that its layer is named after, if any.

    That takes its preset for the study's kind of recording. Raises if nobody has said which kind it is.
    """
    setups = []
    for setup in study.outcomes:
        name = setup.outcome.layer
        if setup.detect is None and name in detector_names():
            if study.recording_kind not in RECORDING_KINDS:
                raise EegViewerError(
                    f"The study has no settings for {name}. Say what is recorded with --kind: "
                    f"{', '.join(RECORDING_KINDS)}."
                )
            detector = get_detector(name)
            preset = RECORDING_KINDS[study.recording_kind].preset_of(detector)
            setup = replace(setup, detect=DetectRequest(name, detector.settings(preset)))
        setups.append(setup)
    return study.with_outcomes(setups, study.outcome_place if study.outcome else 0)


def _run_animal(study: Study) -> list[str]:
    """Run the detectors and any staging on a study of one animal, and return the warnings."""
    # Staging comes first, as a detector may keep to some stages.
    staged = stage_all(study) if study.sleep else StudyStagingOutcome()
    detected = run_on_all(study)
    notes = [*staged.notes, *detected.notes]
    if staged.left_to_window or detected.left_to_window:
        notes.append(
            f"{study.animals[0].name}: Not stored, as its review is open in a window or cannot be written."
        )
    return notes


def _work_on(study: Study, notes_file: Path | None, token: str) -> None:
    """Do one animal's share, in a worker. With a file for the warnings, the detectors and staging run first."""
    if notes_file:
        notes_file.write_text(json.dumps(_run_animal(study)), encoding="utf-8")
    with suppress(EegViewerError):  # What cannot be read here is reported when the results are read.
        read_outcomes(study)
    signal_cache.store(token, {"done": np.ones(1)})


def work_through(
    study: Study,
    *,
    run: bool = False,
    cores: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> list[str]:
    """Read each animal's signal in a worker, so that the study's results are quick to read, and return warnings.

    With `run`, each outcome's detector and the staging are first brought up to date in the animal's reviews.
    """
    if run:
        study = _with_detectors(study)
    notes: list[str] = []
    token = signal_cache.entry_name("workers", secrets.token_hex())
    with ExitStack() as stack:
        runner = stack.enter_context(task_runner(cores, scheduler, notes.append))
        notes_files: list[Path | None] = [None] * len(study.animals)
        if run:
            # Beside the study, which every worker can reach.
            folder = Path(stack.enter_context(TemporaryDirectory(prefix=".eegviewer-", dir=study.folder)))
            notes_files = [folder.absolute() / f"{place}.json" for place in range(len(study.animals))]
        tasks = [
            partial(_work_on, replace(study, animals=(animal,), excluded=()), notes_file, token)
            for animal, notes_file in zip(study.animals, notes_files, strict=True)
        ]
        failures: dict[int, str] = {}
        with closing(runner(tasks, lambda: progress(len(failures) / len(tasks)))) as ended:
            for place, failure in ended:
                failures[place] = failure

        for place, (animal, notes_file) in enumerate(zip(study.animals, notes_files, strict=True)):
            if notes_file and notes_file.exists():
                notes += json.loads(notes_file.read_text(encoding="utf-8"))
            if failures[place]:
                notes.append(f"{animal.name} was not finished by its worker. {failures[place]}")

    if not any(failures.values()) and signal_cache.load(token) is None:
        notes.append(_UNSHARED)
    return notes
