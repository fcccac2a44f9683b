"""From a channel's spikes to trains, and from trains to discharges."""

from dataclasses import replace

import numpy as np

from eegviewer.core.events import Categories, EventTable
from eegviewer.core.scores import Track
from eegviewer.core.seizures import LEADING
from eegviewer.detectors.contract import Request

WAITING_SPIKES = 20_000
"""Spikes that may wait before they are gathered into trains."""
DEFAULT_THRESHOLD = 0.28
"""Trains are cut at a fraction of this, not of the chosen threshold, so that the threshold can be dragged."""
_SPIKE_SHARE = 0.5
"""A discharge reaches as far as its spikes keep this fraction of their usual height."""
_PAUSE = 1.7
"""Cycles of the lowest rate without a spike that end a train."""


class TrainCollector:
    """Gathers one channel's spikes into trains as they arrive, since a month of spikes would fill the memory."""

    def __init__(self, name: str, request: Request) -> None:
        self._name = name
        self._request = request
        self._waiting = [np.zeros((4, 0))]
        self._count = 0
        self._tables: list[EventTable] = []

    def add(self, spikes: np.ndarray) -> None:
        """Take the next spikes in time, as rows of time, height, score and amplitude."""
        self._waiting.append(spikes)
        self._count += spikes.shape[1]
        if self._count < WAITING_SPIKES:
            return
        spikes = np.concatenate(self._waiting, axis=1)
        self._count = 0
        # No train crosses a pause, so the result does not depend on where they are cut.
        pauses = np.flatnonzero(np.diff(spikes[0]) >= _PAUSE / self._request.settings["low"])
        cut = pauses[-1] + 1 if len(pauses) else 0
        self._tables.append(_trains_of(self._name, spikes[:, :cut], self._request))
        self._waiting = [spikes[:, cut:].copy()]

    def finish(self) -> EventTable:
        """All the trains, once the last spikes have been added."""
        rest = _trains_of(self._name, np.concatenate(self._waiting, axis=1), self._request)
        return EventTable.concatenate([*self._tables, rest])


def _trains_of(name: str, spikes: np.ndarray, request: Request) -> EventTable:
    """The trains among these spikes, each from half a cycle before its first spike to half a cycle after its
    last.
    """
    from eegviewer.detectors.swd.spikes import find_trains

    settings = request.settings
    segments = request.recording.segments
    by_segment = np.split(spikes, np.unique(np.searchsorted(spikes[0], segments[1:, 0])), axis=1)
    trains = [
        find_trains(
            *np.ascontiguousarray(segment_spikes),
            floor=settings["stop"] * DEFAULT_THRESHOLD,
            share=_SPIKE_SHARE,
            pause=_PAUSE / settings["low"],
            linger=0.75 * settings["window"],
        )
        for segment_spikes in by_segment
    ]
    first, last, score, count, cycle, amplitude = np.concatenate(trains).T
    limits = segments[np.maximum(np.searchsorted(segments[:, 0], first, side="right") - 1, 0)]
    onset = np.maximum((first - cycle / 2).round(3), limits[:, 0])
    end = np.minimum((last + cycle / 2).round(3), limits[:, 1])
    measures = {"spikes": count, "frequency": 1 / cycle, "amplitude": amplitude, LEADING: np.ones(len(count))}
    return EventTable.from_arrays(
        onset, end - onset, label=settings["label"], channels=(name,), score=score, measures=measures
    )


def merge_trains(trains: EventTable, merge_gap: float, track: Track) -> EventTable:
    """One discharge for each set of a channel's trains that lie at most `merge_gap` seconds apart, with no
    gap between.

    Frequency and amplitude are means, weighted by the trains' numbers of spikes.
    """
    if not len(trains):
        return trains
    trains = trains.take(np.lexsort((trains.onset, trains.channels.codes)))
    # A gap has no rows, so across one more time passes than the rows account for.
    middle = trains.onset + trains.duration / 2
    rows = np.searchsorted(track.times, middle).clip(max=len(track.times) - 1)
    unrecorded = np.diff(track.times[rows] - rows * track.step)
    apart = (trains.onset[1:] - trains.end[:-1] > merge_gap) | (np.diff(trains.channels.codes) != 0)
    first = np.flatnonzero(np.append(True, apart | (unrecorded > track.step / 2)))

    spikes = np.add.reduceat(trains.measures["spikes"], first)
    measures = {"spikes": spikes}
    for name, decimals in (("frequency", 2), ("amplitude", 3)):
        total = np.add.reduceat(trains.measures[name] * trains.measures["spikes"], first)
        measures[name] = (total / spikes).round(decimals)
    leading = trains.take(first)
    duration = (np.maximum.reduceat(trains.end, first) - leading.onset).round(9)
    return replace(
        leading, duration=duration, score=np.maximum.reduceat(trains.score, first), measures=measures
    )


def with_leading_channels(joined: EventTable, parts: EventTable, together: float) -> EventTable:
    """The joined discharges with their channels in the order of onset, and the number on which each began.

    `parts` are the discharges of single channels, by onset. A discharge began on those that it reached within
    `together` seconds.
    """
    if len(parts) == len(joined):
        return replace(joined, measures={**joined.measures, LEADING: np.ones(len(joined))})
    names = [name for (name,) in parts.channels.tolist()]
    firsts = np.searchsorted(parts.onset, joined.onset).tolist()
    stops = [*firsts[1:], len(parts)]
    late = np.searchsorted(parts.onset, joined.onset + together, side="right").tolist()

    channels = []
    leading = []
    for first, first_late, stop in zip(firsts, late, stops, strict=True):
        channels.append(tuple(dict.fromkeys(names[first:stop])))
        leading.append(len(set(names[first : min(first_late, stop)])))
    measures = {**joined.measures, LEADING: np.array(leading, float)}
    return replace(joined, channels=Categories.of(channels), measures=measures)
