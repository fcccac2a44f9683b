"""The numbers by which a learned model knows an event."""

from dataclasses import dataclass

import numpy as np

from eegviewer.core.events import EventTable
from eegviewer.core.montages import electrode
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores, Track
from eegviewer.core.seizures import LEADING
from eegviewer.detectors.contract import Detector
from eegviewer.detectors.learning.event_shapes import event_shapes, shape_names

LEARNED = "learned"
SCORE = "detector's score"
ON_CHANNEL = "being on "
_FEWEST_SAMPLES = 48
_WINDOW_LIMITS = (1 / 32, 2)
"""Seconds."""


@dataclass(frozen=True, eq=False)
class RunToDescribe:
    """The run whose events are learned from or re-scored."""

    detector: Detector
    settings: Settings
    """With the threshold as it now stands."""
    scores: Scores
    recording: Recording
    """The channels that were scored."""

    def events_at(self, threshold: float) -> EventTable:
        """The events that the run would propose at another threshold."""
        return self.detector.events(self.scores, {**self.settings, "threshold": threshold})


def peak_scores(track: Track, spans: np.ndarray) -> np.ndarray:
    """The highest score within each span, on the scale of the threshold."""
    if not len(track.times):
        return np.full(len(spans), np.nan)
    edges = np.searchsorted(track.times, spans + np.array([-0.5, 0.5]) * track.step).clip(
        0, len(track.times) - 1
    )
    # Sorted, so that the unused reductions between the spans pass over the track only once.
    order = np.argsort(edges[:, 0])
    peaks = np.empty(len(spans))
    peaks[order] = np.fmax.reduceat(track.values, edges[order].ravel())[::2]
    return (peaks - track.offset) / track.scale


def leading_channels(run: RunToDescribe, events: EventTable) -> tuple[np.ndarray, np.ndarray]:
    """Of each event's channels, the index of the one that scores highest; and that score, if it was needed."""
    names = [channel.name for channel in run.recording.channels]
    known = set(names)
    tracks = {track.channel: track for track in run.scores.tracks}
    member = np.zeros((len(events.channels.values), len(names)), dtype=bool)
    places = {name: index for index, name in enumerate(names)}
    for row, named in zip(member, events.channels.values, strict=True):
        scored = [places[name] for name in known.intersection(named)]
        # An event that names no scored channel may be on any.
        row[scored if scored else slice(None)] = True
    leading = member.argmax(axis=1)[events.channels.codes]
    best = np.full(len(events), -np.inf)
    unsure = np.flatnonzero((member.sum(axis=1) > 1)[events.channels.codes] | np.isnan(events.score))
    spans = events.spans[unsure]
    codes = events.channels.codes[unsure]

    # A detector that pools its channels has one track, under a name of its own.
    pooled_track = run.scores.tracks[0] if tracks and known.isdisjoint(tracks) else None
    for index, name in enumerate(names):
        track = tracks.get(name, pooled_track)
        on_channel = member[codes, index]
        if track and on_channel.any():
            peaks = peak_scores(track, spans[on_channel])
            rows = unsure[on_channel]
            better = peaks > best[rows]
            leading[rows[better]] = index
            best[rows[better]] = peaks[better]
    return leading, np.where(np.isfinite(best), best, np.nan)


def suitable_window(recording: Recording, events: EventTable) -> float:
    """The seconds to describe about each event: a power of two that holds a usual one, and enough samples for
    a spectrum.
    """
    slowest = min(channel.rate for channel in recording.channels)
    seconds = max(np.median(events.duration), _FEWEST_SAMPLES / slowest)
    return float(2 ** np.ceil(np.log2(np.clip(seconds, *_WINDOW_LIMITS))))


def describe(
    run: RunToDescribe, events: EventTable, window: float, progress: Progress
) -> dict[str, np.ndarray]:
    """The numbers that describe each event, as columns by name with the score first. NaN is unknown."""
    recording = run.recording
    leading = leading_channels(run, events)[0]
    columns = {SCORE: events.score, "duration": np.maximum(events.duration, 1e-3)}
    columns |= {
        name: values
        for name, values in events.measures.items()
        if name not in (LEARNED, LEADING) and not name.endswith("_time")
    }
    columns["number of channels"] = events.channels.map(lambda names: len(names) or np.nan, float)
    shapes = event_shapes(recording, leading, events.onset + events.duration / 2, window, progress)
    columns |= dict(zip(shape_names(window), shapes.T, strict=True))
    if len(recording.channels) > 1:
        for index in np.unique(leading):
            columns[ON_CHANNEL + electrode(recording.channels[index].name)] = leading == index
    return columns
