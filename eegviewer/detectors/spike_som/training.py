"""From the user's labelled events to the epochs that a spike map is trained on."""

import re

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.files import resource
from eegviewer.core.progress import Progress, parallel_map, part
from eegviewer.core.recording import Recording
from eegviewer.detectors.parts.event_channels import clearest_channel
from eegviewer.detectors.parts.examples import FEWEST, usable_examples
from eegviewer.detectors.spike_som.epochs import BAND, WINDOW, cut_windows, measure_epochs
from eegviewer.detectors.spike_som.spike_map import SPIKE, SpikeMap, Training
from eegviewer.features.spectral.stretches import stretch_at

DEFAULT_MAP = "spike_map.json"
BACKGROUND = "background"
BACKGROUND_EPOCHS = 72
"""Epochs of background taken from the recording when the user marked nothing but spikes."""
_SPIKE_WORDS = re.compile(r"spike|sharp|\bieds?\b")
_DENIAL = re.compile(r"(?<![a-z])(no|non|not)[\s_-]?(a )?(spike|sharp|ied)")


def default_map() -> SpikeMap:
    """The map that comes with the program, trained on simulated epochs."""
    return SpikeMap.load(resource(DEFAULT_MAP))


def _classes(examples: EventTable, spike_label: str) -> np.ndarray:
    """Each example's class: SPIKE for every label that means a spike, and otherwise the label in lower case."""

    def class_of(label: str) -> str:
        text = label.strip().casefold()
        if not text or text == spike_label.strip().casefold():
            return SPIKE
        if _SPIKE_WORDS.search(text) and not _DENIAL.search(text):
            return SPIKE
        return text

    classes = examples.label.map(class_of, str)
    others = sorted(set(classes.tolist()))
    if SPIKE in others:
        return classes
    if len(others) == 1 and others[0] not in (BACKGROUND, "alpha", "blink", "noise"):
        return np.full(len(classes), SPIKE)
    raise EegViewerError(
        f"None of the examples is labelled spike (they are {', '.join(others[:8])}); "
        "mark some, or set label to the one that means a spike."
    )


def _windows(recording: Recording, places: list[tuple[int, float]], progress: Progress) -> np.ndarray:
    """The epoch about each (channel, time); NaN where there is no signal."""

    def cut(place: tuple[int, float]) -> np.ndarray:
        stretch = stretch_at(recording, *place, BAND[3])
        centre = np.array(place[1:])
        usable = stretch.holds(centre, centre)[0]
        return cut_windows(stretch, centre - 0.5)[0] if usable else np.full(WINDOW, np.nan)

    windows = np.array(list(parallel_map(cut, places, progress)), dtype=float).reshape(-1, WINDOW)
    # Five digits keep a saved map small, at any gain.
    return np.array([float(f"{value:.5g}") for value in windows.flat]).reshape(-1, WINDOW)


def _with_other_classes(
    spikes: np.ndarray, recording: Recording, examples: EventTable, channels: list[int], progress: Progress
) -> Training:
    """The spikes, with background from between the examples, and simulated blinks and noise scaled to match
    it.
    """
    between = intervals.complement(examples.spans + np.array([-0.75, 0.75]), 0, recording.duration)
    free = intervals.intersection(between, recording.segments)
    count = min(BACKGROUND_EPOCHS, int(2 * intervals.total(free)) + FEWEST)
    times = intervals.spread(free, count) if len(free) else np.zeros(0)
    background = _windows(
        recording, [(channels[row % len(channels)], time) for row, time in enumerate(times)], progress
    )
    background = background[np.isfinite(background[:, 0])]
    if len(background) < FEWEST:
        raise EegViewerError("There is no signal between the examples to take as background; mark some too.")
    # Spikes that the user did not mark must not be taught as background.
    crest, spike_crest = (measure_epochs(rows).column("crest factor") for rows in (background, spikes))
    background = background[crest <= max(np.quantile(spike_crest, 0.25), np.median(crest))]

    built_in = default_map()
    borrowed = np.isin(built_in.labels, ("blink", "noise"))
    gain = np.median(background.std(axis=1)) / np.median(
        built_in.windows[built_in.labels == BACKGROUND].std(axis=1)
    )
    labels = np.array(
        [SPIKE] * len(spikes) + [BACKGROUND] * len(background) + built_in.labels[borrowed].tolist()
    )
    windows = np.vstack([spikes, background, gain * built_in.windows[borrowed]])
    return Training(windows, labels, np.arange(len(labels)) >= len(spikes) + len(background))


def training_from(
    recording: Recording, examples: EventTable, spike_label: str, progress: Progress
) -> tuple[Training, list[str]]:
    """The labelled epochs about these examples, and notes for the user about them.

    Raises `EegViewerError` if the spikes among them are too few or identical.
    """
    examples, notes = usable_examples("spike-som", examples, recording)
    labels = _classes(examples, spike_label)
    rows = list(examples)
    channels = list(
        parallel_map(lambda event: clearest_channel(recording, event), rows, part(progress, 0, 3))
    )
    places = list(zip(channels, (examples.onset + examples.duration / 2).tolist(), strict=True))
    windows = _windows(recording, places, part(progress, 1, 3))
    usable = np.isfinite(windows[:, 0])
    if not usable.all():
        notes.append(f"Examples left out, the signal being flat or missing there: {(~usable).sum()}.")
    windows = windows[usable]
    labels = labels[usable]

    spikes = windows[labels == SPIKE]
    if len(spikes) < FEWEST:
        raise EegViewerError(
            f"Too few examples: spike-som needs at least {FEWEST} labelled spike, on signal that is not flat, "
            f"and has {len(spikes)}."
        )
    # Copies of one wave differ a little once filtered, since their surroundings differ.
    if measure_epochs(spikes).column("range").std() <= 1e-4 * np.ptp(spikes):
        raise EegViewerError(
            "The spike examples are identical; mark different ones, so that the map can vary."
        )
    if (labels != SPIKE).any():
        return Training(windows, labels, np.zeros(len(labels), dtype=bool)), notes
    notes.append(
        "Only spikes were given, so the map also learned background from between them, and simulated blinks "
        "and noise. Examples with other labels (background, alpha, blink, noise) would take their place."
    )
    return _with_other_classes(spikes, recording, examples, channels, part(progress, 2, 3)), notes
