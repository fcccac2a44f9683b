"""The `.study` file: JSON whose paths count from its own folder, so that a study moves whole."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from eegviewer.analysis.study.design import ExperimentDesign
from eegviewer.analysis.study.tables import AnalysisPlan
from eegviewer.core.errors import EegViewerError, naming
from eegviewer.core.parameters import Settings
from eegviewer.core.stored_json import JsonFormat, absolute_path, relative_path
from eegviewer.detectors.registry import get_detector
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.tables.text import read_text
from eegviewer.jobs.cohort.animals import Animal, DosingSession, checked_animals
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.inputs import Selection
from eegviewer.jobs.study.design import Outcome, OutcomeSetup, Study
from eegviewer.review.state import Spans


class _StoredOutcome(TypedDict):
    layer: str
    labels: tuple[str, ...]
    undecided: bool
    least_grade: NotRequired[float | None]
    least_duration: NotRequired[float]
    name: NotRequired[str]


class _StoredRequest(TypedDict):
    detector: str
    settings: dict[str, str | int | float | bool | None]
    channels: tuple[str, ...]
    montage: str
    pairs: tuple[str, ...]


class _StoredOutcomeSetup(TypedDict):
    outcome: _StoredOutcome
    detect: _StoredRequest | None
    daily_baselines: bool


class _StoredAnimalFile(TypedDict):
    path: Path
    channels: NotRequired[tuple[str, ...]]
    baseline: NotRequired[Spans]
    baseline_auto: NotRequired[bool]
    inputs: NotRequired[dict[str, Path]]


class _StoredAnimal(TypedDict):
    name: str
    group: str
    moments: dict[str, str]
    sessions: NotRequired[tuple[DosingSession, ...]]
    timeline: Path | None
    files: list[str | _StoredAnimalFile]
    """A file of which there is nothing else to say is only its path."""


class _StoredStudy(TypedDict):
    outcome: _StoredOutcome
    plan: AnalysisPlan
    detect: _StoredRequest | None
    daily_baselines: bool
    reference: str
    hypnogram: str
    batches: tuple[Path, ...]
    details: Details
    time_zone: str
    masked: bool
    seed: int
    design: NotRequired[ExperimentDesign]
    other_outcomes: NotRequired[list[_StoredOutcomeSetup]]
    outcome_place: NotRequired[int]
    animals: list[_StoredAnimal]


STUDY_FORMAT = JsonFormat(
    name="study", tag="eegviewer study", schema=_StoredStudy, advice="The marks are not in this file."
)


def save_study(study: Study) -> None:
    """Save the study at its own path."""
    animals = [
        {
            "name": animal.name,
            "group": animal.group,
            "moments": animal.moments,
            "sessions": animal.sessions,
            "timeline": animal.timeline,
            "files": [_stored_file(member) for member in animal.files],
        }
        for animal in study.animals
    ]
    fields = {
        "outcome": study.outcome,
        "plan": study.plan,
        "detect": _stored_request(study.detect, study.folder) if study.detect else None,
        "daily_baselines": study.daily_baselines,
        "reference": study.reference,
        "hypnogram": study.hypnogram,
        "batches": study.batches,
        "details": study.details,
        "time_zone": study.time_zone,
        "masked": study.masked,
        "seed": study.seed,
        "design": study.design,
        "other_outcomes": [_stored_setup(setup, study.folder) for setup in study.other_outcomes],
        "outcome_place": study.outcome_place,
        "animals": animals,
    }
    STUDY_FORMAT.write(study.path, fields)


def _stored_file(member: Member) -> Path | dict[str, Any]:
    optional = {
        "channels": member.channels,
        "baseline": member.baseline,
        "baseline_auto": member.baseline_auto,
        "inputs": member.inputs,
    }
    stated = {name: value for name, value in optional.items() if value}
    return {"path": member.path, **stated} if stated else member.path


def _stored_setup(setup: OutcomeSetup, folder: Path) -> dict[str, Any]:
    return {
        "outcome": setup.outcome,
        "detect": _stored_request(setup.detect, folder) if setup.detect else None,
        "daily_baselines": setup.daily_baselines,
    }


def _stored_request(request: DetectRequest, folder: Path) -> dict[str, Any]:
    return {
        "detector": request.detector,
        "settings": _with_paths(
            request.detector, request.settings, lambda path: relative_path(Path(path), folder)
        ),
        "channels": request.selection.channels,
        "montage": request.selection.montage,
        "pairs": request.selection.pairs,
    }


def _with_paths(detector: str, settings: Settings, convert: Callable[[str], object]) -> dict[str, Any]:
    """The settings, with `convert` applied to those that name a file."""
    converted = dict(settings)
    try:
        parameters = get_detector(detector).parameters
    except EegViewerError:
        return converted  # It is not installed here; the results need only the reviews.
    for parameter in parameters:
        if parameter.names_file and settings.get(parameter.name):
            converted[parameter.name] = str(convert(str(settings[parameter.name])))
    return converted


def read_study_file(path: Path) -> Study:
    """The study in a `.study` file, with absolute paths. None of its recordings is opened."""
    text = read_text(path)[0]  # An editor may have saved it in another encoding.
    stored = STUDY_FORMAT.parse(text, path)
    folder = path.parent
    stored_animals = [
        Animal(
            name=animal["name"],
            group=animal["group"],
            files=tuple(_member(file, folder) for file in animal["files"]),
            moments=animal["moments"],
            timeline=animal["timeline"],
            sessions=animal.get("sessions", ()),
        )
        for animal in stored["animals"]
    ]
    with naming(path.name):
        animals = checked_animals(stored_animals)
    return Study(
        path=path,
        animals=animals,
        outcome=Outcome(**stored["outcome"]),
        plan=stored["plan"],
        detect=_request(stored["detect"], folder) if stored["detect"] else None,
        daily_baselines=stored["daily_baselines"],
        reference=stored["reference"],
        hypnogram=stored["hypnogram"],
        batches=stored["batches"],
        details=stored["details"].given(),
        time_zone=stored["time_zone"],
        masked=stored["masked"],
        seed=stored["seed"],
        design=stored.get("design", ExperimentDesign()),
        other_outcomes=tuple(_setup(setup, folder) for setup in stored.get("other_outcomes", ())),
        outcome_place=stored.get("outcome_place", 0),
    )


def _member(file: str | _StoredAnimalFile, folder: Path) -> Member:
    if isinstance(file, str):
        return Member(absolute_path(file, folder))
    return Member(**file)


def _setup(stored: _StoredOutcomeSetup, folder: Path) -> OutcomeSetup:
    return OutcomeSetup(
        outcome=Outcome(**stored["outcome"]),
        detect=_request(stored["detect"], folder) if stored["detect"] else None,
        daily_baselines=stored["daily_baselines"],
    )


def _request(stored: _StoredRequest, folder: Path) -> DetectRequest:
    settings = _with_paths(stored["detector"], stored["settings"], partial(absolute_path, folder=folder))
    selection = Selection(stored["channels"], stored["montage"], pairs=stored["pairs"])
    return DetectRequest(stored["detector"], settings, selection)
