"""Sessions on their animals' clocks, and the cells of time that each of their periods is cut into."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from eegviewer.analysis.burden import HOUR, Cells
from eegviewer.analysis.study.courses import MOST_BINS, PHASES, EventTimeCourse
from eegviewer.analysis.study.cuts import AnimalCells, object_column
from eegviewer.analysis.study.design import WHOLE_SESSION, Period
from eegviewer.analysis.study.lights import Lights
from eegviewer.core import intervals
from eegviewer.core.dates import DAY
from eegviewer.core.errors import EegViewerError

_BREAK = HOUR
"""A gap in the signal of at least these seconds may part one session from the next."""
_END_MARGIN = 1e-6
"""Seconds. It keeps an event at the very end inside the recording."""
_BIN_ROUNDING = 1e-9
"""The share of a bin that a period may reach into without that bin being counted."""


@dataclass(frozen=True, eq=False)
class PlacedSession:
    """One dosing of one animal. Times are seconds from the animal's first sample."""

    place: int
    """The animal's place in the study."""
    course: EventTimeCourse
    """Gives the animal's name, clock, signal and hypnogram. Its events are not read here."""
    condition: str
    time: float = 0.0
    dose: float | None = None
    facts: Mapping[str, str] = field(default_factory=dict)
    number: int = 1
    """Its number among the animal's sessions, in order of time."""
    share: tuple[float, float] = (-math.inf, math.inf)
    """The part of the animal's time that is this session's, where a period has an open end."""

    @property
    def animal(self) -> str:
        """The animal's name."""
        return self.course.animal

    def span(self, period: Period) -> tuple[float, float]:
        """The start and stop of one of its periods. They are equal if an open end leaves it no time."""
        first = max(self.share[0], 0.0)
        last = min(self.share[1], self.course.duration)
        start = first if period.start is None else self.time + period.start
        stop = last if period.stop is None else self.time + period.stop
        if period.start is None:
            return min(start, stop), stop
        return start, max(start, stop)


def _parting(earlier: PlacedSession, later: PlacedSession) -> tuple[float, float]:
    """Where one session's share ends and the next one's begins."""
    gaps = intervals.complement(earlier.course.signal, earlier.time, later.time)
    lengths = gaps[:, 1] - gaps[:, 0]
    if not len(gaps) or lengths.max() < _BREAK:
        return later.time, later.time
    start, stop = gaps[lengths.argmax()].tolist()
    return start, stop


def in_sequence(sessions: Sequence[PlacedSession]) -> list[PlacedSession]:
    """One animal's sessions in order of time, each with its number and its share of the animal's time.

    Two sessions part at the longest gap in the signal between them, if that lasts an hour or more, and otherwise
    at the later one's time.
    """
    ordered = sorted(sessions, key=lambda session: session.time)
    limits = [-math.inf]
    for earlier, later in pairwise(ordered):
        if earlier.time == later.time:
            raise EegViewerError(
                f"{later.animal} has two sessions at {later.course.clock(later.time)}: "
                f"{earlier.condition} and {later.condition}."
            )
        limits += _parting(earlier, later)
    limits.append(math.inf)
    return [
        replace(session, number=index + 1, share=(limits[2 * index], limits[2 * index + 1]))
        for index, session in enumerate(ordered)
    ]


@dataclass(frozen=True)
class Split:
    """How each period is cut further. By default it is not."""

    bin: float | None = None
    """The seconds of a bin. Bins have an edge at the session's time, so bins of a day count from the dose."""
    by_stage: bool = False
    lights: Lights | None = None
    """If given, rows are split into light and dark."""

    def __post_init__(self) -> None:
        if self.bin is not None and not 0 < self.bin < math.inf:
            raise EegViewerError(f"A bin must last more than 0 s, not {self.bin:g}.")


UNSPLIT = Split()


@dataclass(frozen=True, eq=False)
class PeriodCells(AnimalCells):
    """The cells of one period of one session. Times are seconds from the animal's first sample."""

    span: tuple[float, float] = (0.0, 0.0)
    """The period's start and stop."""
    split: Split = UNSPLIT
    stages: tuple[str, ...] = ()
    """The sleep stages that it is cut by, if any."""
    unstaged: Cells | None = None
    """Its cells before they were cut by stage."""

    def without_stages(self) -> "PeriodCells":
        """Its cells before they were cut by stage, for an outcome that stages do not split. `stage` is empty."""
        if self.unstaged is None:
            return self
        step = len(self.stages)
        labels = {name: values[::step] for name, values in self.labels.items()}
        return replace(
            self,
            cells=self.unstaged,
            starts=self.starts[::step],
            latency_from=self.latency_from[::step],
            labels=labels | {"stage": object_column([""] * self.unstaged.count)},
            stages=(),
            unstaged=None,
        )

    def for_events_of(self, course: EventTimeCourse) -> "PeriodCells":
        """The same cells, in which the seizures of this outcome count in the stage just before them."""
        if self.unstaged is None:
            return self
        return replace(self, cells=self.unstaged.crossed(course.stages(self.stages)))


def _bin_edges(session: PlacedSession, period: Period, width: float) -> np.ndarray:
    """The edges of a period's bins, of which the first and the last may reach beyond it."""
    start, stop = session.span(period)
    first = math.floor((start - session.time) / width + _BIN_ROUNDING)
    last = max(math.ceil((stop - session.time) / width - _BIN_ROUNDING), first + 1)
    if last - first > MOST_BINS:
        raise EegViewerError(
            f"Bins of {width:g} s give {session.animal} {last - first:,} rows; the limit is {MOST_BINS:,}."
        )
    return session.time + np.arange(first, last + 1) * width


def _crossed(whole: PeriodCells, parts: Cells, heading: str, names: Sequence[str]) -> PeriodCells:
    """Each cell as one for each of the `parts`, which a new column names."""
    labels = {name: np.repeat(values, len(names)) for name, values in whole.labels.items()}
    labels[heading] = np.tile(object_column(names), whole.cells.count)
    return replace(
        whole,
        cells=whole.cells.crossed(parts),
        starts=np.repeat(whole.starts, len(names)),
        latency_from=np.repeat(whole.latency_from, len(names)),
        labels=labels,
    )


def period_cells(session: PlacedSession, period: Period, split: Split, stages: Sequence[str]) -> PeriodCells:
    """The cells of a session's period: by bin, then by light and dark, then by each of these sleep stages."""
    start, stop = session.span(period)
    course = session.course
    labels = {}
    if split.bin:
        edges = _bin_edges(session, period, split.bin)
        # Where the signal's beginning cuts a bin short, the bin keeps its start, and so lines up across animals.
        starts = edges[:-1] if period.start is None else edges[:-1].clip(start)
        labels["start"] = (starts - session.time).round(6) + 0.0  # Adding 0 turns -0 into 0.
        if split.bin == DAY:
            labels["day"] = np.rint((edges[:-1] - session.time) / DAY) + 1
        edges = edges.clip(start, stop)
        latency_from = edges[:-1].copy()
    else:
        edges = np.array([start, stop])
        starts = np.array([start])
        latency_from = np.array([session.time if period == WHOLE_SESSION else start])
    if period.stop is None and stop == course.duration:
        edges[-1] += _END_MARGIN

    cut = PeriodCells(
        cells=Cells.between(edges),
        starts=starts,
        latency_from=latency_from,
        labels=labels,
        span=(start, stop),
        split=split,
    )
    if split.lights:
        cut = _crossed(cut, course.phases(split.lights), "phase", PHASES)
    if split.by_stage:
        cut = replace(cut, stages=tuple(stages), unstaged=cut.cells)
        cut = _crossed(cut, course.stages(stages), "stage", stages)
    return cut
