"""An animal's time cut into the cells that become its rows. Nothing here depends on what is measured in them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from eegviewer.analysis.burden import Cells
from eegviewer.analysis.study.courses import HOURS_A_DAY, PERIODS, PHASES, EventTimeCourse
from eegviewer.analysis.study.lights import Lights
from eegviewer.core.dates import DAY

Columns = dict[str, np.ndarray]
"""A table by its headings. A column holds numbers, with NaN where there is none, or objects."""


def object_column(values: Sequence[object]) -> np.ndarray:
    """Texts or dates as a column."""
    return np.array(values, dtype=object)


def stacked(tables: Sequence[Columns]) -> Columns:
    """Tables with the same headings as one, each under the last; empty if there are none."""
    if not tables:
        return {}
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


@dataclass(frozen=True, eq=False)
class AnimalCells:
    """Cells of one animal's time, and what a row says of each. Times are seconds from its first sample."""

    cells: Cells
    starts: np.ndarray
    """Where each cell begins; 0 for one that is scattered through the recording, such as a stage."""
    latency_from: np.ndarray
    """For each cell, the time from which the wait for its first event is counted."""
    labels: Columns = field(default_factory=dict)
    """The columns that name the cells, such as `day` or `stage`."""


def _scattered(course: EventTimeCourse, cells: Cells, labels: Columns) -> AnimalCells:
    return AnimalCells(
        cells=cells,
        starts=np.zeros(cells.count),
        latency_from=np.full(cells.count, course.origin),
        labels=labels,
    )


def _consecutive(cells: Cells, labels: Columns) -> AnimalCells:
    starts = cells.edges[:-1]
    return AnimalCells(cells=cells, starts=starts, latency_from=starts.clip(0), labels=labels)


def in_total(course: EventTimeCourse) -> AnimalCells:
    """One cell for all of the animal's time."""
    return _scattered(course, course.whole(), {})


def by_bin(course: EventTimeCourse, width: float, *, skip_gaps: bool = False) -> AnimalCells:
    """A cell for each `width` seconds, with an edge at the animal's origin. `skip_gaps` makes a long gap one."""
    bins = course.bins_without_gaps if skip_gaps else course.bins
    return _consecutive(bins(width, course.origin), {})


def by_day(course: EventTimeCourse, *, from_origin: bool = False) -> AnimalCells:
    """A cell for each calendar day, or each 24 hours `from_origin`, numbered so that day 1 holds the origin."""
    if from_origin:
        days = course.bins(DAY, course.origin)
        return _consecutive(days, {"day": np.rint((days.edges[:-1] - course.origin) / DAY) + 1})
    return _consecutive(course.days(), {"day": course.day_numbers().astype(float)})


def by_clock_hour(course: EventTimeCourse) -> AnimalCells:
    """A cell for each hour of the clock, from 0 to 23."""
    return _scattered(course, course.clock_hours(), {"hour": np.arange(HOURS_A_DAY, dtype=float)})


def by_phase(course: EventTimeCourse, lights: Lights) -> AnimalCells:
    """A cell for the light and one for the dark."""
    return _scattered(course, course.phases(lights), {"phase": object_column(PHASES)})


def by_stage(course: EventTimeCourse, stages: Sequence[str]) -> AnimalCells:
    """A cell for each of these sleep stages."""
    return _scattered(course, course.stages(stages), {"stage": object_column(stages)})


def by_period(course: EventTimeCourse, reach: float) -> AnimalCells:
    """A cell before the origin and one after it, each of `reach` seconds, or of all the time if that is 0."""
    cells = course.periods(reach)
    first_start = cells.edges[0] if reach else min(course.origin, 0.0)
    starts = np.array([first_start, course.origin])
    return AnimalCells(
        cells=cells, starts=starts, latency_from=starts, labels={"period": object_column(PERIODS)}
    )


def split_by_phase(whole: AnimalCells, course: EventTimeCourse, lights: Lights) -> AnimalCells:
    """Each cell as two, its light part and its dark part, either of which may be empty."""
    labels = {name: np.repeat(values, len(PHASES)) for name, values in whole.labels.items()}
    labels["phase"] = np.tile(object_column(PHASES), whole.cells.count)
    return AnimalCells(
        cells=whole.cells.crossed(course.phases(lights)),
        starts=np.repeat(whole.starts, len(PHASES)),
        latency_from=np.repeat(whole.latency_from, len(PHASES)),
        labels=labels,
    )
