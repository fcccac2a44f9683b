"""What the expert has decided in a run's layer, and which proposals that leaves open."""

from functools import cache

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import GRADE, EventTable, Status

SETTLED_FRACTION = 0.2
"""A proposal is dropped when decisions on its channels cover this much of it."""
_MARGIN = 1e-4
"""Seconds added to each end, which give point events something to overlap."""


def is_decided(events: EventTable) -> np.ndarray:
    """Whether the expert has touched each event."""
    return ~events.status.equals(Status.PROPOSED) | events.note.map(bool) | ~np.isnan(events.measure(GRADE))


class Decisions:
    """Made once for a layer's stored events, and then asked at each step of a threshold drag."""

    def __init__(self, stored: EventTable) -> None:
        self.stored = stored
        self.events = events = stored.take(is_decided(stored))
        self._shown = events.without_deleted()
        spans = events.spans + np.array([-_MARGIN, _MARGIN])
        self._near = intervals.union(spans + np.array([-_MARGIN, _MARGIN]))

        @cache
        def cover(channels: tuple[str, ...], label: str) -> tuple[np.ndarray, np.ndarray]:
            """A mark made by hand, which has no score, settles proposals of any label."""
            shared = events.lies_on(channels)
            return intervals.cover_curve(
                spans[shared & (np.isnan(events.score) | events.label.equals(label))]
            )

        self._cover = cover

    def _is_open(self, proposals: EventTable) -> np.ndarray:
        keep = np.ones(len(proposals), dtype=bool)
        suspects = proposals.rows_touching_any(self._near)
        kinds = proposals.channels.codes[suspects].astype(np.int64) << 32 | proposals.label.codes[suspects]
        for kind in np.unique(kinds):
            rows = suspects[kinds == kind]
            curve = self._cover(proposals.channels[rows[0]], proposals.label[rows[0]])
            start = proposals.onset[rows] - _MARGIN
            stop = proposals.end[rows] + _MARGIN
            keep[rows] = np.interp(stop, *curve) - np.interp(start, *curve) < SETTLED_FRACTION * (
                stop - start
            )
        return keep

    def unsettled(self, proposals: EventTable) -> EventTable:
        """The proposals that no decision has dealt with."""
        proposals = proposals.sorted()
        return proposals.take(self._is_open(proposals)) if len(self.events) else proposals

    def among(self, proposals: EventTable) -> EventTable:
        """What the layer would show with these proposals."""
        proposals = proposals.sorted()
        if not len(self.events):
            return proposals
        kept = np.flatnonzero(self._is_open(proposals))
        places = np.searchsorted(proposals.onset[kept], self._shown.onset)
        rows = np.insert(kept, places, len(proposals) + np.arange(len(self._shown)))
        return EventTable.concatenate([proposals, self._shown]).take(rows)
