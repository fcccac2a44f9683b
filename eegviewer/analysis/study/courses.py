"""One animal's events through time, and the ways to cut that time up."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone

import numpy as np

from eegviewer.analysis.burden import HOUR, Cells
from eegviewer.core import intervals
from eegviewer.core.dates import parse_typed_time
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Categories, EventTable
from eegviewer.core.stages import spans_of_stages

DAY = 24 * HOUR
PHASES = ("light", "dark")
PERIODS = ("before", "after")
MOST_BINS = 1_000_000


@dataclass(frozen=True)
class Lights:
    """Seconds after midnight. A reversed cycle goes on later than it goes off."""

    on: float
    off: float

    @classmethod
    def parse(cls, text: str) -> "Lights":
        try:
            times = [parse_typed_time(part) for part in re.split(r"[-–—]|to", text.lower())]
        except ValueError:
            times = []
        if len(times) != 2 or times[0] == times[1]:
            raise EegViewerError(f"Write when the lights go on and off as 07:00-19:00, not {text!r}.")
        return cls(*times)

    def __str__(self) -> str:
        return "-".join(f"{time // HOUR:02.0f}:{time % HOUR // 60:02.0f}" for time in (self.on, self.off))


@dataclass(frozen=True, eq=False)
class EventTimeCourse:
    """Times are seconds from the animal's first sample."""

    animal: str
    group: str
    duration: float
    observed: np.ndarray
    """The time with usable signal that was scored."""
    events: EventTable
    """Those that count, by onset."""
    start: datetime | None = None
    hypnogram: EventTable = field(default_factory=EventTable.of)
    files: tuple[tuple[float, str], ...] = ()
    """Where each of its files begins, in order, and its name."""
    origin: float = 0.0
    """The moment that results count from."""
    zoned: datetime | None = None
    """If the wall clock follows summer time: a time in its zone, at whose offset `start` and `clock` stay."""

    def clock(self, time: float) -> datetime | None:
        return self.start and self.start + timedelta(seconds=round(time, 3))

    def time_of(self, moment: datetime) -> float:
        """Of a date and time as the clock on the wall gave it."""
        if self.zoned:
            moment = moment.replace(tzinfo=self.zoned.tzinfo).astimezone(
                timezone(self.zoned.utcoffset() or timedelta())
            )
        return (moment.replace(tzinfo=None) - (self.start or moment)).total_seconds()

    @property
    def midnight(self) -> float:
        """The last one before its first sample."""
        if self.start is None:
            raise EegViewerError(
                f"The files of {self.animal} do not say when they began, so it has no clock."
            )
        return (self.start.replace(hour=0, minute=0, second=0, microsecond=0) - self.start).total_seconds()

    def file_at(self, times: np.ndarray) -> tuple[Categories, np.ndarray]:
        """The file that holds each time, and the seconds from that file's start."""
        starts, names = zip(*self.files or [(0.0, "")], strict=True)
        index = np.maximum(np.searchsorted(starts, times + 1e-7, side="right") - 1, 0)
        return Categories(index, names), (times - np.array(starts)[index]).round(6)

    def whole(self) -> Cells:
        return Cells.between([0.0, self.duration + 1e-6])

    def bins(self, width: float, origin: float) -> Cells:
        """Those that the recording reaches, with an edge at `origin`."""
        first = math.floor(-origin / width + 1e-9)
        last = math.ceil((self.duration - origin) / width - 1e-9)
        if last - first > MOST_BINS:
            raise EegViewerError(
                f"Bins of {width:g} s give {self.animal} {last - first:,} rows; the limit is {MOST_BINS:,}."
            )
        return Cells.between(origin + np.arange(first, max(last, first + 1) + 1) * width)

    def clock_hours(self) -> Cells:
        hours = self.bins(HOUR, self.midnight)
        return Cells(hours.edges, np.rint((hours.edges[:-1] - self.midnight) / HOUR).astype(int) % 24, 24)

    def days(self) -> Cells:
        """Calendar days or, without a clock, 24 hours at a time."""
        return self.bins(DAY, self.midnight if self.start else 0.0)

    def light(self, lights: Lights) -> np.ndarray:
        on = self.bins(DAY, self.midnight + lights.on).edges[:-1]
        return np.column_stack([on, on + (lights.off - lights.on) % DAY])

    def phases(self, lights: Lights) -> Cells:
        light = self.light(lights)
        return Cells.of_spans([light, intervals.complement(light, 0.0, self.duration)])

    def periods(self, reach: float) -> Cells:
        """Before and after the origin, for `reach` seconds either way, or all the time if that is 0."""
        reach = reach or self.duration + abs(self.origin)
        return Cells.between(self.origin + np.array([-reach, 0.0, reach]))

    def stages(self, names: Sequence[str]) -> Cells:
        finer = spans_of_stages(self.hypnogram, "N1", "N2", "N3")
        spans = [spans_of_stages(self.hypnogram, name) for name in names]
        others = intervals.complement(finer, -np.inf, np.inf)
        return Cells.of_spans(
            [
                intervals.intersection(own, others) if name == "NREM" else own
                for name, own in zip(names, spans, strict=True)
            ]
        )
