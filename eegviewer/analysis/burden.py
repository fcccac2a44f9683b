"""How many events there are, how long they last, and how much of the time they take."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.core.events import GRADE, EventTable, Status

HOUR = 3600.0
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Burden:
    """Time that several events cover counts once."""

    count: int
    seconds: float
    observed: float
    """Seconds that were recorded and scored."""

    @property
    def per_hour(self) -> float | None:
        return self.count * HOUR / self.observed if self.observed else None

    @property
    def percent(self) -> float | None:
        return 100 * self.seconds / self.observed if self.observed else None

    def __add__(self, other: "Burden") -> "Burden":
        return Burden(self.count + other.count, self.seconds + other.seconds, self.observed + other.observed)


NO_BURDEN = Burden(0, 0.0, 0.0)


def burden_by_hour(events: EventTable, observed: ArrayLike, duration: float) -> list[Burden]:
    """For each hour from the start. An event counts where its centre is, and its time where it falls."""
    watched = intervals.seconds_per_bin(observed, duration, HOUR)
    marked = intervals.seconds_per_bin(intervals.intersection(events.spans, observed), duration, HOUR)
    centres = events.onset + events.duration / 2
    hours = np.clip(centres[intervals.contains(observed, centres)] // HOUR, 0, len(watched) - 1)
    counts = np.bincount(hours.astype(np.intp), minlength=len(watched))
    return [
        Burden(*row)
        for row in zip(counts.tolist(), marked.round(6).tolist(), watched.round(6).tolist(), strict=True)
    ]


def burden(events: EventTable, observed: ArrayLike, duration: float) -> Burden:
    return sum(burden_by_hour(events, observed, duration), NO_BURDEN)


@dataclass(frozen=True, eq=False)
class Cells:
    """Time cut into pieces, each of which belongs to one cell, such as an hour of the clock, or to none."""

    edges: np.ndarray
    """Rising times. Piece i runs from edge i up to edge i + 1."""
    codes: np.ndarray
    """Each piece's cell, or -1."""
    count: int

    @classmethod
    def between(cls, edges: ArrayLike) -> "Cells":
        """A cell for each piece."""
        times = np.asarray(edges, dtype=float)
        return cls(times, np.arange(len(times) - 1), len(times) - 1)

    @classmethod
    def of_spans(cls, spans: Sequence[np.ndarray]) -> "Cells":
        """A cell for each set of intervals. The sets do not overlap."""
        edges = np.unique(np.concatenate([[0.0], *(own.ravel() for own in spans)]))
        codes = np.full(len(edges) - 1, -1)
        for code, own in enumerate(spans):
            codes[intervals.contains(own, (edges[:-1] + edges[1:]) / 2)] = code
        return cls(edges, codes, len(spans))

    def at(self, times: np.ndarray) -> np.ndarray:
        """The cell of each time, or -1. A time on an edge belongs to what follows."""
        pieces = np.searchsorted(self.edges, times + _ROUNDING, side="right")
        return np.concatenate([[-1], self.codes, [-1]]).astype(np.intp)[pieces]

    def crossed(self, other: "Cells") -> "Cells":
        """A cell for each pair, numbered `own * other.count + other's`."""
        edges = np.union1d(self.edges, other.edges)
        own, others = self.at(edges[:-1]), other.at(edges[:-1])
        codes = np.where((own < 0) | (others < 0), -1, own * other.count + others)
        return Cells(edges, codes, self.count * other.count)

    def sums(self, codes: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """The total weight, or the number, of items in each cell, given the cell of each."""
        return np.bincount(codes + 1, weights, self.count + 1)[1:].astype(float)

    def seconds_of(self, spans: ArrayLike) -> np.ndarray:
        """How much of these intervals lies in each cell."""
        return self.sums(self.codes, np.diff(intervals.covered_before(spans, self.edges))).round(6)


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """NaN where there is nothing to divide by."""
    return above / np.where(below > 0, below, np.nan)


def tally(
    events: EventTable, observed: np.ndarray, cells: Cells, since: ArrayLike = 0.0
) -> dict[str, np.ndarray]:
    """Figures for each cell. An event counts where it begins, and its seconds where they fall.

    A cell without observed time has NaN for all but `recorded`. `latency` runs from the time `since`, one for
    all cells or one for each, to the first event that is no earlier.
    """
    recorded = cells.seconds_of(observed)
    homes = cells.at(events.onset)
    count = cells.sums(homes)
    seconds = cells.seconds_of(intervals.intersection(events.spans, observed))
    waits = events.onset - np.append(np.broadcast_to(since, cells.count), np.nan)[homes]
    latency = np.full(cells.count, np.nan)
    later = waits > -_ROUNDING
    np.fmin.at(latency, homes[later], waits[later].round(6))
    figures = {
        "count": count,
        "seconds": seconds,
        "per_hour": ratio(count * HOUR, recorded),
        "percent": ratio(100 * seconds, recorded),
        "mean_duration": ratio(cells.sums(homes, events.duration), count),
        "latency": latency,
        "undecided": cells.sums(homes, events.status.equals(Status.PROPOSED)),
    }
    return {"recorded": recorded} | {n: np.where(recorded > 0, v, np.nan) for n, v in figures.items()}


def tally_grades(events: EventTable, cells: Cells, scale: Sequence[float]) -> dict[str, np.ndarray]:
    """The mean and highest grade in each cell, and the number of events of each grade and of none."""
    grades = events.measure(GRADE)
    homes = cells.at(events.onset)
    graded = np.isfinite(grades) & (homes >= 0)
    highest = np.full(cells.count, np.nan)
    np.fmax.at(highest, homes[graded], grades[graded])
    return {
        "mean_grade": ratio(cells.sums(homes[graded], grades[graded]), cells.sums(homes[graded])),
        "max_grade": highest,
        **{f"grade_{grade:g}": cells.sums(homes[grades == grade]) for grade in scale},
        "ungraded": cells.sums(homes[~graded]),
    }
