"""The `.study` file: JSON whose paths count from its own folder, so that a study moves whole."""

import json
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from eegviewer.analysis.study.design import ExperimentDesign
from eegviewer.analysis.study.power_outcome import PowerSettings
from eegviewer.analysis.study.sleep_outcome import SleepSettings
from eegviewer.analysis.study.tables import AnalysisPlan
from eegviewer.core.errors import EegViewerError, naming
from eegviewer.core.parameters import Settings
from eegviewer.core.stored_json import (
    JsonFormat,
    JsonObject,
    absolute_path,
    parse_object,
    plain,
    relative_path,
    write_json_text,
)
from eegviewer.detectors.registry import get_detector
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.tables.text import read_text
from eegviewer.jobs.cohort.animals import Animal, DosingSession, checked_animals, identified
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.inputs import Selection
from eegviewer.jobs.study.design import FieldConflict, Outcome, OutcomeSetup, Study
from eegviewer.reports.study_options import FigureOptions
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
    id: NotRequired[str]
    name: str
    group: str
    moments: dict[str, str]
    sessions: NotRequired[tuple[DosingSession, ...]]
    timeline: Path | None
    files: list[str | _StoredAnimalFile]
    """A file of which there is nothing else to say is only its path."""
    excluded: NotRequired[str]
    taken_out: NotRequired[tuple[Path, ...]]
    signals: NotRequired[dict[str, str]]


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
    figures: NotRequired[FigureOptions]
    power: NotRequired[PowerSettings | None]
    sleep: NotRequired[SleepSettings | None]
    recording_kind: NotRequired[str]
    animals: list[_StoredAnimal]
    conflicts: NotRequired[tuple[FieldConflict, ...]]
    had_time_zone: NotRequired[bool]
    joining_due: NotRequired[bool]
    saved_by: NotRequired[str]
    ancestors: NotRequired[str]
    """The revisions whose changes it holds, with spaces between them."""
    revision: NotRequired[str]


STUDY_FORMAT = JsonFormat(
    name="study",
    tag="eegviewer study",
    schema=_StoredStudy,
    version=2,
    # Version 2 only adds fields, but a release that ignored them would count the excluded animals.
    migrations={1: dict},
    advice="The marks are not in this file.",
)


def save_study(study: Study) -> None:
    """Write a new study's file. One that others may have open is changed through `StudyStore`."""
    write_json_text(study.path, STUDY_FORMAT.to_text(content_of(study)))


def content_of(study: Study) -> JsonObject:
    """The study as the plain JSON that its file holds, without the revisions."""
    animals = [
        {
            "id": animal.id,
            "name": animal.name,
            "group": animal.group,
            "moments": animal.moments,
            "sessions": [asdict(session) for session in animal.sessions],
            "timeline": animal.timeline,
            "files": [_stored_file(member) for member in animal.files],
            "excluded": animal.excluded,
            "taken_out": animal.taken_out,
            "signals": {relative_path(path, study.folder): signal for path, signal in animal.signals.items()},
        }
        for animal in identified(study.all_animals)
    ]
    fields = {
        "outcome": study.outcome,
        # Written out in full, or else a default that a file left out would look like a change.
        "plan": asdict(study.plan),
        "detect": _stored_request(study.detect, study.folder) if study.detect else None,
        "daily_baselines": study.daily_baselines,
        "reference": study.reference,
        "hypnogram": study.hypnogram,
        "batches": study.batches,
        "details": study.details,
        "time_zone": study.time_zone,
        "masked": study.masked,
        "seed": study.seed,
        "design": asdict(study.design),
        "other_outcomes": [_stored_setup(setup, study.folder) for setup in study.other_outcomes],
        "outcome_place": study.outcome_place,
        "figures": asdict(study.figures),
        "power": asdict(study.power) if study.power else None,
        "sleep": asdict(study.sleep) if study.sleep else None,
        "recording_kind": study.recording_kind,
        "animals": animals,
        "conflicts": study.conflicts,
        "had_time_zone": study.had_time_zone or bool(study.time_zone),
        "joining_due": study.joining_due,
    }
    # By way of text, so that tuples become the lists that a file gives.
    return parse_object(json.dumps(STUDY_FORMAT.encode(fields, study.folder)))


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
    return study_from(STUDY_FORMAT.parse(text, path), path)


def study_of(content: JsonObject, path: Path) -> Study:
    """The study in the plain JSON of the file `path`. The inverse of `content_of`."""
    return study_from(STUDY_FORMAT.decode(content, path, path.parent), path)


def unknown_keys(content: JsonObject, stored: _StoredStudy) -> list[str]:
    """The places, such as `plan.bins`, of the keys in a file's `content` that were ignored in reading it."""
    envelope = {"format": None, "version": None}
    return list(_keys_lacking(content, envelope | plain(stored), ""))


def _keys_lacking(given: object, known: object, place: str) -> Iterator[str]:
    if isinstance(given, dict) and isinstance(known, dict):
        for key, value in given.items():
            inner_place = f"{place}.{key}" if place else key
            if key in known:
                yield from _keys_lacking(value, known[key], inner_place)
            else:
                yield inner_place
    elif isinstance(given, list) and isinstance(known, list | tuple):
        for index, (row, known_row) in enumerate(zip(given, known, strict=False)):
            yield from _keys_lacking(row, known_row, f"{place}[{index}]")


def study_from(stored: _StoredStudy, path: Path) -> Study:
    """The study with the checked fields that `STUDY_FORMAT` gave for the file `path`."""
    folder = path.parent
    stored_animals = [
        Animal(
            name=animal["name"],
            group=animal["group"],
            files=tuple(_member(file, folder) for file in animal["files"]),
            moments=animal["moments"],
            timeline=animal["timeline"],
            sessions=animal.get("sessions", ()),
            excluded=animal.get("excluded", ""),
            id=animal.get("id", ""),
            had_files=frozenset(animal.get("taken_out", ())),
            signals={
                absolute_path(file, folder): signal for file, signal in animal.get("signals", {}).items()
            },
        )
        for animal in stored["animals"]
    ]
    study = Study(
        path=path,
        animals=(),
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
        figures=stored.get("figures", FigureOptions()),
        power=stored.get("power"),
        sleep=stored.get("sleep"),
        recording_kind=stored.get("recording_kind", ""),
        conflicts=stored.get("conflicts", ()),
        had_time_zone=stored.get("had_time_zone", False) or bool(stored["time_zone"]),
        joining_due=stored.get("joining_due", False),
    )
    with naming(path.name):
        return study.with_animals(checked_animals(stored_animals))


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
