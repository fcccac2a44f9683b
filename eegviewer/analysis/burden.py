"""How many events there are, how long they last, and how much of the time they take.

Every count and rate follows the one rule of `counted_events`: an event counts where it begins, and its seconds
count where they fall. `jobs.observed.counted_time` gives the time that the rule is applied to.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.core.events import GRADE, EventTable, Status

MINUTE = 60.0
HOUR = 3600.0
NO_CELL = -1
_ROUNDING = 1e-7
"""Seconds. A time this near before an edge is taken to lie on it."""
_LEAST_OVERLAP = 1e-6
"""Seconds. An event that shares less with a span only borders on it."""


@dataclass(frozen=True, eq=False)
class CountedTime:
    """The time that counts, as sorted, disjoint spans of shape (n, 2) in seconds."""

    scored: np.ndarray
    """What was recorded, and lies within the layer's scored spans if it has any."""
    observed: np.ndarray
    """The part of `scored` that has usable signal and, for a run, was searched. Rates are over this."""

    @property
    def seconds(self) -> float:
        """The length of the observed time, in seconds: the denominator of a rate."""
        return intervals.total(self.observed)


def counted_onsets(events: EventTable, time: CountedTime) -> np.ndarray:
    """The time in seconds at which each event counts, or NaN for one that does not count.

    An event counts if it begins in scored time and has some observed time. It counts at its onset or, if that
    lies in a dropout, where the signal returns.
    """
    next_span = np.searchsorted(time.observed[:, 1], events.onset + _ROUNDING, side="right")
    next_start = np.append(time.observed[:, 0], np.inf)[next_span]
    onsets = np.maximum(events.onset, next_start)

    begins_in_scored_time = intervals.contains(time.scored, events.onset)
    reaches_observed_time = onsets <= np.maximum(events.onset, events.end - _LEAST_OVERLAP)
    return np.where(begins_in_scored_time & reaches_observed_time, onsets, np.nan)


def counted_events(events: EventTable, time: CountedTime) -> EventTable:
    """The events that count, each beginning at its `counted_onsets` and ending where it did.

    Their status is not looked at: the caller leaves out the rejected or undecided ones.
    """
    onsets = counted_onsets(events, time)
    counts = np.isfinite(onsets)
    counted = events.take(counts)
    delays = onsets[counts] - counted.onset
    return replace(counted, onset=onsets[counts], duration=counted.duration - delays)


@dataclass(frozen=True)
class Burden:
    """The events in some stretch of time."""

    count: int
    seconds: float
    """The observed time that events cover. Time that several cover counts once."""
    observed: float
    """The seconds that had usable signal and were scored."""

    @property
    def per_hour(self) -> float | None:
        """Events per hour of observed time; None without any."""
        return self.count * HOUR / self.observed if self.observed else None

    @property
    def percent(self) -> float | None:
        """The per cent of the observed time that events cover; None without any."""
        return 100 * self.seconds / self.observed if self.observed else None

    def __add__(self, other: "Burden") -> "Burden":
        return Burden(self.count + other.count, self.seconds + other.seconds, self.observed + other.observed)


NO_BURDEN = Burden(0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Cells:
    """Time cut into pieces, each of which belongs to one cell, such as an hour of the clock, or to none."""

    edges: np.ndarray
    """Rising times in seconds. Piece i runs from edge i up to edge i + 1."""
    codes: np.ndarray
    """The number of each piece's cell, or `NO_CELL`."""
    count: int
    """The number of cells."""
    for_events: "Cells | None" = None
    """The same cells with other edges, if events do not count in the cell of their own time.

    A seizure counts in the sleep stage just before it, while the time in a stage stays as it was scored.
    """

    @classmethod
    def between(cls, edges: ArrayLike) -> "Cells":
        """A cell from each of these rising times, in seconds, to the next."""
        times = np.asarray(edges, dtype=float)
        return cls(times, np.arange(len(times) - 1), len(times) - 1)

    @classmethod
    def of_spans(cls, spans: Sequence[np.ndarray]) -> "Cells":
        """A cell for each set of intervals. The sets must not overlap."""
        edges = np.unique(np.concatenate([[0.0], *(cell_spans.ravel() for cell_spans in spans)]))
        middles = (edges[:-1] + edges[1:]) / 2
        codes = np.full(len(middles), NO_CELL)
        for code, cell_spans in enumerate(spans):
            codes[intervals.contains(cell_spans, middles)] = code
        return cls(edges, codes, len(spans))

    @classmethod
    def of_bins(cls, numbers: np.ndarray, width: float) -> "Cells":
        """A cell for each of these rising bin numbers, where bin n begins at `n * width` seconds."""
        edge_numbers = np.union1d(numbers, numbers + 1)
        first_edges = edge_numbers[:-1]
        codes = np.where(np.isin(first_edges, numbers), np.searchsorted(numbers, first_edges), NO_CELL)
        return cls(edge_numbers * float(width), codes, len(numbers))

    def at(self, times: np.ndarray) -> np.ndarray:
        """The cell of each time, or `NO_CELL`. A time on an edge belongs to what follows."""
        pieces = np.searchsorted(self.edges, times + _ROUNDING, side="right")
        return np.concatenate([[NO_CELL], self.codes, [NO_CELL]]).astype(np.intp)[pieces]

    def of_events(self, events: EventTable) -> np.ndarray:
        """The cell in which each event counts, or `NO_CELL`."""
        return (self.for_events or self).at(events.onset)

    def crossed(self, other: "Cells") -> "Cells":
        """A cell for each pair of cell i here and cell j of `other`, numbered `i * other.count + j`."""
        edges = np.union1d(self.edges, other.edges)
        outer = self.at(edges[:-1])
        inner = other.at(edges[:-1])
        codes = np.where((outer == NO_CELL) | (inner == NO_CELL), NO_CELL, outer * other.count + inner)
        for_events = None
        if self.for_events or other.for_events:
            for_events = (self.for_events or self).crossed(other.for_events or other)
        return Cells(edges, codes, self.count * other.count, for_events)

    def sums(self, codes: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """The total weight, or the number, of items in each cell, given the cell of each item."""
        # The first place collects the items of no cell.
        totals = np.bincount(codes + 1, weights=weights, minlength=self.count + 1)
        return totals[1:].astype(float)

    def seconds_of(self, spans: ArrayLike) -> np.ndarray:
        """The seconds of these intervals that lie in each cell."""
        return self.sums(self.codes, np.diff(intervals.covered_before(spans, self.edges))).round(6)


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """`above` divided by `below`, with NaN where `below` is not positive."""
    return above / np.where(below > 0, below, np.nan)


def _latencies(events: EventTable, cells: Cells, since: ArrayLike) -> np.ndarray:
    """The seconds in each cell from the time `since` to its first event that is no earlier; else NaN."""
    event_cells = cells.of_events(events)
    in_a_cell = event_cells != NO_CELL
    event_cells = event_cells[in_a_cell]
    waits = events.onset[in_a_cell] - np.broadcast_to(since, cells.count)[event_cells]

    latencies = np.full(cells.count, np.nan)
    later = waits > -_ROUNDING
    np.fmin.at(latencies, event_cells[later], waits[later].round(6))
    return latencies


def tally(
    events: EventTable, observed: np.ndarray, cells: Cells, since: ArrayLike = 0.0
) -> dict[str, np.ndarray]:
    """The figures of each cell, by name, for events that `counted_events` has given. Times are in seconds.

    `recorded` is the cell's observed time; a cell without any has NaN for all else. `latency` runs from the time
    `since`, one for all cells or one for each, to the first event that is no earlier.
    """
    recorded = cells.seconds_of(observed)
    event_cells = cells.of_events(events)
    count = cells.sums(event_cells)
    seconds = (cells.for_events or cells).seconds_of(intervals.intersection(events.spans, observed))
    figures = {
        "count": count,
        "seconds": seconds,
        "per_hour": ratio(count * HOUR, recorded),
        "percent": ratio(100 * seconds, recorded),
        "mean_duration": ratio(cells.sums(event_cells, events.duration), count),
        "latency": _latencies(events, cells, since),
        "undecided": cells.sums(event_cells, events.status.equals(Status.PROPOSED)),
    }
    defined_figures = {name: np.where(recorded > 0, values, np.nan) for name, values in figures.items()}
    return {"recorded": recorded} | defined_figures


def tally_grades(events: EventTable, cells: Cells, scale: Sequence[float]) -> dict[str, np.ndarray]:
    """The mean and highest grade in each cell, and the number of events of each grade and of none."""
    grades = events.measure(GRADE)
    event_cells = cells.of_events(events)
    graded = np.isfinite(grades) & (event_cells != NO_CELL)
    graded_cells = event_cells[graded]

    highest = np.full(cells.count, np.nan)
    np.fmax.at(highest, graded_cells, grades[graded])
    return {
        "mean_grade": ratio(cells.sums(graded_cells, grades[graded]), cells.sums(graded_cells)),
        "max_grade": highest,
        **{f"grade_{grade:g}": cells.sums(event_cells[grades == grade]) for grade in scale},
        "ungraded": cells.sums(event_cells[~graded]),
    }


def burden_in_cells(events: EventTable, time: CountedTime, cells: Cells) -> list[Burden]:
    """The burden in each cell of those of these events that count."""
    figures = tally(counted_events(events, time), time.observed, cells)
    counts = np.nan_to_num(figures["count"]).astype(int).tolist()
    seconds = np.nan_to_num(figures["seconds"]).tolist()
    return [Burden(*row) for row in zip(counts, seconds, figures["recorded"].tolist(), strict=True)]


def burden(events: EventTable, time: CountedTime) -> Burden:
    """The burden, over all the time that counts, of those of these events that count."""
    return burden_in_cells(events, time, Cells.between([-np.inf, np.inf]))[0]


def burden_by_hour(events: EventTable, time: CountedTime, duration: float) -> list[Burden]:
    """The burden in every hour from the start of a recording that lasts `duration` seconds."""
    hours = max(1, math.ceil((duration - _LEAST_OVERLAP) / HOUR))
    return burden_in_cells(events, time, Cells.between(np.arange(hours + 1) * HOUR))


def bins_reached(spans: ArrayLike, width: float) -> np.ndarray:
    """The rising numbers of the bins that hold some of these spans. Bin n begins at `n * width` seconds."""
    starts, stops = intervals.union(spans).T
    firsts = np.floor((starts + _ROUNDING) / width).astype(np.int64)
    ends = np.ceil((stops - _ROUNDING) / width).astype(np.int64)
    return np.unique(intervals.run_indices(firsts, np.maximum(ends - firsts, 0)))


def burden_by_bin(
    events: EventTable, time: CountedTime, width: float, within: ArrayLike
) -> dict[int, Burden]:
    """The burden in bins of `width` seconds from time 0, by the bin's number.

    Only the bins that hold some of the spans `within` are there, so a long gap costs nothing.
    """
    numbers = bins_reached(within, width)
    burdens = burden_in_cells(events, time, Cells.of_bins(numbers, width))
    return dict(zip(numbers.tolist(), burdens, strict=True))
