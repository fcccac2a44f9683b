"""How many events there are, how long they last, and how much of the time they take."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.core.events import EventTable

HOUR = 3600.0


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
