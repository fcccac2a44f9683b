"""What the expert has decided in a run's layer, and which proposals that leaves open."""

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import GRADE, EventTable, Status

SETTLED_FRACTION = 0.2
"""A proposal is dropped when decisions on its channels cover this much of it."""
_MARGIN = 1e-4
"""Seconds added to each end, which give point events something to overlap."""


def is_decided(events: EventTable) -> np.ndarray:
    """Return whether the expert has touched each event: judged it, graded it or written a note."""
    return ~events.status.equals(Status.PROPOSED) | events.note.map(bool) | ~np.isnan(events.measure(GRADE))


class Decisions:
    """The events of a run's layer that the expert has touched, and the test of proposals against them.

    It is made once for a layer's stored events, and then asked at each step of a threshold drag.
    """

    def __init__(self, stored: EventTable) -> None:
        self.stored = stored
        self.events = stored.take(is_decided(stored))
        self._shown = self.events.without_deleted()
        self._spans = self.events.spans + np.array([-_MARGIN, _MARGIN])
        self._near = intervals.union(self._spans + np.array([-_MARGIN, _MARGIN]))
        self._curves: dict[tuple[tuple[str, ...], str], tuple[np.ndarray, np.ndarray]] = {}

    def _cover_curve(self, channels: tuple[str, ...], label: str) -> tuple[np.ndarray, np.ndarray]:
        """Return times, and the seconds up to each that are decided for proposals of this kind."""
        if (channels, label) not in self._curves:
            # A mark made by hand, which has no score, settles proposals of any label.
            settles_label = np.isnan(self.events.score) | self.events.label.equals(label)
            deciding = self.events.lies_on(channels) & settles_label
            self._curves[channels, label] = intervals.cover_curve(self._spans[deciding])
        return self._curves[channels, label]

    def _is_open(self, proposals: EventTable) -> np.ndarray:
        """Return whether decisions cover less than `SETTLED_FRACTION` of each proposal."""
        is_open = np.ones(len(proposals), dtype=bool)
        near_rows = proposals.rows_touching_any(self._near)

        # One number for each pair of channels and label, so that each pair is handled at once.
        channel_codes = proposals.channels.codes[near_rows].astype(np.int64)
        kinds = channel_codes * len(proposals.label.values) + proposals.label.codes[near_rows]
        for kind in np.unique(kinds):
            rows = near_rows[kinds == kind]
            curve = self._cover_curve(proposals.channels[rows[0]], proposals.label[rows[0]])
            starts = proposals.onset[rows] - _MARGIN
            stops = proposals.end[rows] + _MARGIN
            decided_seconds = np.interp(stops, *curve) - np.interp(starts, *curve)
            is_open[rows] = decided_seconds < SETTLED_FRACTION * (stops - starts)
        return is_open

    def unsettled(self, proposals: EventTable) -> EventTable:
        """Return the proposals that no decision has dealt with, by onset."""
        proposals = proposals.sorted()
        if not len(self.events):
            return proposals
        return proposals.take(self._is_open(proposals))

    def among(self, proposals: EventTable) -> EventTable:
        """Return what the layer would show with these proposals: the open ones and the decisions, by onset."""
        proposals = proposals.sorted()
        if not len(self.events):
            return proposals
        open_rows = np.flatnonzero(self._is_open(proposals))

        # Both are sorted already, so merging them is quicker than sorting again.
        places = np.searchsorted(proposals.onset[open_rows], self._shown.onset)
        decision_rows = len(proposals) + np.arange(len(self._shown))
        rows = np.insert(open_rows, places, decision_rows)
        return EventTable.concatenate([proposals, self._shown]).take(rows)
