"""The numbers by which a learned model knows an event."""

from dataclasses import dataclass

import numpy as np

from eegviewer.core.events import EventTable
from eegviewer.core.montages import electrode
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores, Track
from eegviewer.detectors.contract import Detector
from eegviewer.detectors.learning.event_shapes import event_shapes, shape_names

LEARNED = "learned"
SCORE = "detector's score"
ON_CHANNEL = "being on "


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


def leading_channels(subject: RunToDescribe, events: EventTable) -> tuple[np.ndarray, np.ndarray]:
    """Of each event's channels, the index of the one that scores highest; and that score, if it was needed."""
    names = [channel.name for channel in subject.recording.channels]
    known = set(names)
    tracks = {track.channel: track for track in subject.scores.tracks}
    member = np.zeros((len(events.channels.values), len(names)), dtype=bool)
    places = {name: index for index, name in enumerate(names)}
    for row, named in zip(member, events.channels.values, strict=True):
        row[[places[name] for name in known.intersection(named)] or slice(None)] = True
    leading = member.argmax(axis=1)[events.channels.codes]
    best = np.full(len(events), -np.inf)
    unsure = np.flatnonzero((member.sum(axis=1) > 1)[events.channels.codes] | np.isnan(events.score))
    spans = events.spans[unsure]
    codes = events.channels.codes[unsure]
    for index, name in enumerate(names):
        # A detector that pools its channels has one track, under a name of its own.
        track = tracks.get(name) or (
            subject.scores.tracks[0] if known.isdisjoint(tracks) and tracks else None
        )
        if track and (on := member[codes, index]).any():
            peaks, rows = peak_scores(track, spans[on]), unsure[on]
            better = peaks > best[rows]
            leading[rows[better]], best[rows[better]] = index, peaks[better]
    return leading, np.where(np.isfinite(best), best, np.nan)


def suitable_window(recording: Recording, events: EventTable) -> float:
    """Seconds: the power of two that holds a usual event and enough samples for a spectrum."""
    slowest = min(channel.rate for channel in recording.channels)
    return float(2 ** np.ceil(np.log2(np.clip(max(np.median(events.duration), 48 / slowest), 1 / 32, 2))))


def describe(
    subject: RunToDescribe, events: EventTable, window: float, progress: Progress
) -> dict[str, np.ndarray]:
    """Columns by name, the score first. NaN is unknown."""
    recording = subject.recording
    leading = leading_channels(subject, events)[0]
    columns = {SCORE: events.score, "duration": np.maximum(events.duration, 1e-3)}
    columns |= {
        name: values
        for name, values in events.measures.items()
        if name != LEARNED and not name.endswith("_time")
    }
    columns["number of channels"] = events.channels.map(lambda names: len(names) or np.nan, float)
    shapes = event_shapes(recording, leading, events.onset + events.duration / 2, window, progress)
    columns |= dict(zip(shape_names(window), shapes.T, strict=True))
    if len(recording.channels) > 1:
        for index in np.unique(leading):
            columns[ON_CHANNEL + electrode(recording.channels[index].name)] = leading == index
    return columns
