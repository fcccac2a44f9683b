"""Which of a study's outcomes a detector's settings belong to, and how they differ from those in use."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count

from eegviewer.core.errors import listed
from eegviewer.core.parameters import Settings
from eegviewer.detectors.contract import Detector
from eegviewer.detectors.registry import get_detector
from eegviewer.formats.tables.animal_tables import spelling
from eegviewer.jobs.cohort.results import AnimalResult
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.study.design import Outcome, OutcomeSetup, Study


def run_layer(outcome_layer: str, detector: str) -> str:
    """The layer that an outcome's run goes into: the detector's, or the outcome's if that is such as `swd 2`."""
    is_numbered = re.fullmatch(rf"{re.escape(detector)}[ (#-]+\d+\)?", outcome_layer)
    return outcome_layer if is_numbered else detector


def places_of_detector(study: Study, detector: str) -> list[int]:
    """The places of the outcomes that this detector runs for, or would run for, with one for each layer."""
    by_layer: dict[str, int] = {}
    setups = study.outcomes
    for place in sorted(range(len(setups)), key=lambda place: setups[place].detect is None):
        setup = setups[place]
        layer = run_layer(setup.outcome.layer, detector)
        if (
            setup.detect.detector == detector
            if setup.detect
            else spelling(setup.outcome.layer) == spelling(layer)
        ):
            by_layer.setdefault(layer, place)
    return sorted(by_layer.values())


def _new_outcome(study: Study, request: DetectRequest) -> Outcome:
    """The outcome of a detector's proposals, in a layer that no other outcome's run goes into."""
    outcome = Outcome.proposed_by(request.detector, request.settings)
    if not places_of_detector(study, request.detector):
        return outcome
    taken = {setup.outcome.layer for setup in study.outcomes}
    layer = next(
        name for name in (f"{request.detector} {number}" for number in count(2)) if name not in taken
    )
    return replace(outcome, layer=layer, name=layer)


def with_run(study: Study, request: DetectRequest, daily: bool, place: int | None) -> Study:
    """The study with this request for the outcome at `place`, or for a new last one if that is None."""
    setups = list(study.outcomes)
    if place is None:
        setups.append(OutcomeSetup(_new_outcome(study, request), request, daily))
    else:
        layer = run_layer(setups[place].outcome.layer, request.detector)
        for index, setup in enumerate(setups):
            runs_alike = setup.detect and setup.detect.detector == request.detector
            if index == place or (runs_alike and run_layer(setup.outcome.layer, request.detector) == layer):
                setups[index] = OutcomeSetup(setup.outcome, request, daily)
    return study.with_outcomes(setups, study.outcome_place if study.outcome else 0)


def _in_words(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:g}" if isinstance(value, float) else str(value) or "none"


def _changed_settings(detector: Detector, before: Settings, after: Settings) -> list[str]:
    return [
        f"{parameter.title.lower()} from {_in_words(before[parameter.name])} to {_in_words(after[parameter.name])}"
        for parameter in detector.parameters
        if parameter.name in before and before[parameter.name] != after[parameter.name]
    ]


def settings_in_words(request: DetectRequest) -> str:
    """The detector with the name of its preset or, if its settings are no preset, with how they differ from one."""
    detector, settings = request.resolved()
    presets: list[str | None] = [*detector.presets, None]
    changes = {name: _changed_settings(detector, detector.settings(name), settings) for name in presets}
    nearest = min(presets, key=lambda name: len(changes[name]))
    words = f"preset {nearest}" if nearest else "default settings"
    if changes[nearest]:
        words += f", but {listed(changes[nearest], 3)}"
    return f"{detector.name} ({words})"


def changes_of_run(
    setup: OutcomeSetup, results: Iterable[AnimalResult], request: DetectRequest, daily: bool
) -> Sequence[str]:
    """In words, how a request differs from an outcome's last one, and from the runs in the animals' `results`."""
    detector = get_detector(request.detector)
    _, settings = request.resolved()
    changes = []
    if setup.detect:
        changes += _changed_settings(detector, setup.detect.resolved()[1], settings)
        before, after = setup.detect.selection, request.selection
        if before.montage != after.montage:
            changes.append(f"the montage from {before.montage} to {after.montage}")
        if before.channels != after.channels:
            changes.append(f"the channels to {listed(after.channels) or 'the EEG of each animal'}")
        if detector.needs_baseline and daily != setup.daily_baselines:
            changes.append(f"the baseline to one for each {'day' if daily else 'animal'}")

    animals_by_change: dict[str, dict[str, None]] = {}
    for result in results:
        for recording in result.recordings:
            if recording.run and recording.run.detector == detector.name:
                for change in _changed_settings(detector, recording.run.settings, settings):
                    animals_by_change.setdefault(change, {})[result.animal.id] = None
    for change, animals in animals_by_change.items():
        if change not in changes:
            changes.append(f"{change} in {len(animals):,} of the animals")
    return changes
