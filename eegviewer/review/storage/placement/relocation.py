"""Taking times from one layout of a time line to another, so that each stays on its sample."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.review.changes import in_order
from eegviewer.review.storage.placement.layout import FileLayout
from eegviewer.review.storage.retiming import TimeShift

_TOLERANCE = 1e-7
"""Seconds within which two times are the same."""
_SLIVER = 1e-4
"""Seconds of signal that come only from rounding."""


class Unplaceable(Exception):
    """Some of a value's times lie in a file that is not on the time line."""


def _extents(layout: FileLayout) -> np.ndarray:
    """Return the (start, stop) seconds at which each file is shown. They are equal for one that is not."""
    shown = intervals.as_spans([file.shown or (0.0, 0.0) for file in layout.files])
    return shown + np.array([file.onset for file in layout.files]).reshape(-1, 1)


def _seconds_within(spans: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Return how many seconds of `spans` lie between each start and its stop."""
    if not len(spans):
        return np.zeros(len(starts))
    return intervals.covered_before(spans, stops) - intervals.covered_before(spans, starts)


def _blocks(extents: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the (start, stop) seconds and the shift of each row of files that move, or are lost, together."""
    edges = np.unique(extents)
    owners = np.full(max(len(edges) - 1, 0), -1)
    places = np.searchsorted(edges, extents)
    # A file within another's pause owns that time. Of two side by side, one that was found does.
    for row in np.lexsort((np.isfinite(shifts), (extents[:, 0] - extents[:, 1]).round(3))):
        owners[places[row, 0] : places[row, 1]] = row
    owned = np.flatnonzero((owners >= 0) & (np.diff(edges) > _TOLERANCE))
    owned_shifts = shifts[owners[owned]]

    begins_block = np.ones(len(owned), dtype=bool)
    begins_block[1:] = ~np.isclose(
        owned_shifts[1:], owned_shifts[:-1], rtol=0, atol=_TOLERANCE, equal_nan=True
    )
    ends_block = np.roll(begins_block, -1)
    spans = np.column_stack([edges[owned[begins_block]], edges[owned[ends_block] + 1]])
    return spans, owned_shifts[begins_block]


class Relocation:
    """The way from the times of the layout `old` to those of `new`. `pairs` says which files are the same.

    What lies in a file that is not among them has no place, and is handed back in its old times.
    """

    def __init__(self, old: FileLayout, new: FileLayout, pairs: Mapping[int, int]) -> None:
        self.old = old
        self.pairs = pairs
        old_extents = _extents(old)
        file_shifts = np.full(len(old.files), np.nan)
        for before, now in pairs.items():
            file_shifts[before] = new.files[now].onset - old.files[before].onset
        self._blocks, self._shifts = _blocks(old_extents, file_shifts)
        self._is_found = np.isfinite(self._shifts)
        self._cuts = (self._blocks[:-1, 1] + self._blocks[1:, 0]) / 2
        """A time in a gap between blocks belongs to the nearer one."""

        self._old_signal = intervals.union(old_extents)
        self._new_signal = intervals.union(_extents(new))
        self._moved_signal = intervals.union((old_extents + file_shifts[:, None])[np.isfinite(file_shifts)])
        added = intervals.difference(self._new_signal, self._moved_signal)
        self._added_signal = added[added[:, 1] - added[:, 0] > _SLIVER]
        """In the new times, the signal that the old layout did not have."""

        firsts = np.concatenate([self._blocks[:1, 0], self._cuts])
        points = np.column_stack([firsts, firsts + self._shifts])[self._is_found]
        self.time_shift = TimeShift(points.tolist() or [(0.0, 0.0)])
        """For single moments. One in a file that is lost moves with the file before it."""

    def __bool__(self) -> bool:
        """Return whether any time moves, loses its place, or has new signal put inside it."""
        is_filled = len(intervals.intersection(self._blocks, self._added_signal)) > 0
        return bool(self.time_shift) or not self._is_found.all() or is_filled

    @property
    def is_one_shift(self) -> bool:
        """Whether all files were found, and all move by the same time."""
        return len(self._shifts) == 1 and bool(self._is_found[0])

    def shifts_at(self, times: ArrayLike, *, ends: bool = False) -> np.ndarray:
        """Return the seconds by which each time moves; NaN where its file is lost.

        Of `ends`, one that lies between two files belongs to the first.
        """
        nudged = np.asarray(times, dtype=float) + (-_TOLERANCE if ends else _TOLERANCE)
        return self._shifts[np.searchsorted(self._cuts, nudged)]

    def _blocks_touched(self, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the first and last block in which each span has time. The last is lower if it has none."""
        first = np.searchsorted(self._blocks[:, 1], spans[:, 0] + _TOLERANCE, side="right")
        last = np.searchsorted(self._blocks[:, 0], spans[:, 1] - _TOLERANCE) - 1
        return first, last

    def spans(self, spans: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Return the parts of these spans that have a place, in the new times, and the rest in the old.

        They are cut where files have parted, and never gain signal that they did not cover.
        """
        rows = intervals.as_spans(spans)
        first, last = self._blocks_touched(rows)
        counts = np.maximum(last - first + 1, 0)
        blocks = intervals.run_indices(first, counts)
        pieces = np.clip(np.repeat(rows, counts, axis=0), self._blocks[blocks, :1], self._blocks[blocks, 1:])
        has_time = pieces[:, 1] > pieces[:, 0]
        is_found = self._is_found[blocks]

        placed = (pieces + self._shifts[blocks, None])[has_time & is_found]
        if (_seconds_within(self._added_signal, *placed.T) > _SLIVER).any():
            placed = intervals.difference(placed, self._added_signal)
        return placed[np.argsort(placed[:, 0], kind="stable")], pieces[has_time & ~is_found]

    def whole_spans(self, spans: ArrayLike) -> np.ndarray:
        """Return each span in the new times, in one piece; NaN where it would not cover the same samples."""
        rows = intervals.as_spans(spans)
        first, last = self._blocks_touched(rows)
        touches_none = first > last
        first[touches_none] = last[touches_none] = np.searchsorted(
            self._cuts, rows[touches_none, 0] + _TOLERANCE
        )
        shifts = np.column_stack([self._shifts[first], self._shifts[last]])
        moved = rows + shifts
        limits = np.column_stack([self._blocks[first, 0], self._blocks[last, 1]]) + shifts

        # An end that reached into a gap is drawn in if that gap has closed, and a span within it has no place.
        over_start = (first > 0) & (_seconds_within(self._new_signal, moved[:, 0], limits[:, 0]) > _SLIVER)
        over_stop = _seconds_within(self._new_signal, limits[:, 1], moved[:, 1]) > _SLIVER
        over_stop &= last < len(self._blocks) - 1
        is_lost = np.isnan(moved).any(axis=1)
        in_gap = np.flatnonzero(touches_none & (over_start | over_stop))
        is_lost[in_gap] |= intervals.contains(self._new_signal, moved[in_gap].mean(axis=1))
        moved[over_start & ~touches_none, 0] = limits[over_start & ~touches_none, 0]
        moved[over_stop & ~touches_none, 1] = limits[over_stop & ~touches_none, 1]

        across = np.flatnonzero((first < last) & ~is_lost)
        gained = _seconds_within(self._new_signal, *moved[across].T)
        gained -= _seconds_within(self._old_signal, *rows[across].T)
        for row, seconds in zip(across, gained, strict=True):
            blocks = slice(first[row], last[row] + 1)
            is_in_order = (np.diff(self._blocks[blocks, 0] + self._shifts[blocks]) > 0).all()
            is_lost[row] = not is_in_order or abs(seconds) > _SLIVER
        moved[is_lost] = np.nan
        return moved

    def events(self, events: EventTable) -> tuple[EventTable, EventTable]:
        """Return the events that have a place, in the new times, and the rest in the old."""
        moved = self.whole_spans(events.spans)
        has_place = np.isfinite(moved[:, 0])
        return in_order(self._at(events.take(has_place), moved[has_place])), events.take(~has_place)

    def _at(self, events: EventTable, spans: np.ndarray) -> EventTable:
        lengths = spans[:, 1] - spans[:, 0]
        duration = np.where(abs(lengths - events.duration) > _TOLERANCE, lengths, events.duration)
        return replace(
            events, onset=spans[:, 0], duration=duration, measures=self.time_shift.named(events.measures)
        )

    def divisible_events(self, events: EventTable) -> tuple[EventTable, EventTable]:
        """As `events`, for such as sleep stages, which are cut where files have parted. The pieces share an id."""
        first, last = self._blocks_touched(events.spans)
        moved = events.spans + self.shifts_at(events.onset)[:, None]
        is_cut = (first < last) | (
            (first == last) & (_seconds_within(self._added_signal, *moved.T) > _SLIVER)
        )
        placed, rest = ([table] for table in self.events(events.take(~is_cut)))
        for row in np.flatnonzero(is_cut):
            span = (events.onset[row], events.onset[row] + events.duration[row])
            for tables, pieces in zip((placed, rest), self.spans(span), strict=True):
                copies = events.take(np.full(len(pieces), row))
                tables.append(replace(copies, onset=pieces[:, 0], duration=pieces[:, 1] - pieces[:, 0]))
        return in_order(EventTable.concatenate(placed)), in_order(EventTable.concatenate(rest))

    def value(self, value: Any, name: str = "") -> Any:
        """Return a plain value with whatever it holds under "spans" or "at" moved. Raises `Unplaceable`."""
        if isinstance(value, list | tuple):
            return [self.value(item) for item in value]
        if not isinstance(value, dict):
            return value
        moved = {
            key: item if key in ("spans", "at") else self.value(item, key) for key, item in value.items()
        }
        try:
            if value.get("spans") is not None:
                has_columns = any(isinstance(item, list) for key, item in moved.items() if key != "spans")
                moved["spans"] = self._spans_of_value(value["spans"], name, keep_order=has_columns)
            if value.get("at") is not None:
                moved["at"] = _known(value["at"] + self.shifts_at(value["at"])).tolist()
        except (TypeError, ValueError):
            pass  # Times of the wrong type stay as they are, and are refused by name when they are used.
        return moved

    def _spans_of_value(self, spans: Any, name: str, *, keep_order: bool) -> list[list[float]]:
        if name == "frame":  # The time that a sample was drawn from is a set, and may be cut.
            placed, rest = self.spans(spans)
            if len(rest):
                raise Unplaceable
            return placed.tolist()
        moved = _known(self.whole_spans(spans)).tolist()
        was_sorted = (np.diff(intervals.as_spans(spans)[:, 0]) >= 0).all()
        return sorted(moved) if was_sorted and not keep_order else moved


def _known(times: np.ndarray) -> np.ndarray:
    if np.isnan(times).any():
        raise Unplaceable
    return times
