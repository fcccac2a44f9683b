"""An outcome of events, such as seizures, as rows of the long table."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eegviewer.analysis.burden import Cells, ratio
from eegviewer.analysis.study.courses import EventTimeCourse
from eegviewer.analysis.study.cuts import Columns
from eegviewer.analysis.study.design import ExperimentDesign
from eegviewer.analysis.study.event_measures import event_measures, grades_in, mean_over_channels, measures_in
from eegviewer.analysis.study.long_table import FREE, RESPONDER, MeasuredCells
from eegviewer.analysis.study.power_outcome import POWER_MEASURE_TITLES
from eegviewer.analysis.study.sessions import UNSPLIT, PeriodCells, PlacedSession
from eegviewer.analysis.study.sleep_outcome import SLEEP_MEASURE_TITLES, STAGE_MEASURE_TITLES
from eegviewer.analysis.study.tables import MEASURES
from eegviewer.core import intervals
from eegviewer.core.dates import DAY
from eegviewer.core.event_measures import MEASURE_UNITS
from eegviewer.core.events import GRADE, EventTable
from eegviewer.core.stages import STAGES

EVENT_MEASURE_TITLES = {
    "per_day": "Events per day",
    **MEASURES,
    "grades_per_day": "Summed grades per day",
    "max_grade": "Highest grade",
    "free_days": "Days without an event",
    "percent_free_days": "% of days without an event",
    "longest_free": "Longest time without an event (s)",
    "clusters": "Clusters",
    "in_clusters": "Events in clusters",
    FREE: "Free of events",
    RESPONDER: "Responder",
}
OF_WHOLE_PERIODS = (
    "days",
    "free_days",
    "percent_free_days",
    "longest_free",
    "clusters",
    "in_clusters",
    FREE,
    RESPONDER,
)
"""The measures that a bin does not have."""
_MARGIN = 1e-3
"""Seconds around a period within which events are still looked at."""
_DAY_ROUNDING = 1e-9


def measure_title(measure: str, outcome: str = "") -> str:
    """What a figure's axis calls a measure, such as `Events per day` or `Mean frequency (Hz)`."""
    if outcome in STAGES and measure in STAGE_MEASURE_TITLES:
        return STAGE_MEASURE_TITLES[measure]
    unit = MEASURE_UNITS.get(measure.removeprefix("mean_"))
    title = measure.replace("_", " ").capitalize()
    titles = EVENT_MEASURE_TITLES | POWER_MEASURE_TITLES | SLEEP_MEASURE_TITLES
    return titles.get(measure, f"{title} ({unit})" if unit else title)


def _free_days(
    course: EventTimeCourse, span: tuple[float, float], time: float, least_share: float
) -> Columns:
    """The days from the session's `time` that have `least_share` of their 24 hours counted, and those without event."""
    start, stop = span
    first = math.floor((start - time) / DAY + _DAY_ROUNDING)
    last = max(math.ceil((stop - time) / DAY - _DAY_ROUNDING), first + 1)
    days = Cells.between((time + np.arange(first, last + 1) * DAY).clip(start, stop))
    recorded = days.seconds_of(course.observed)
    counts = (recorded > 0) & (recorded >= least_share * DAY)
    free = counts & (days.sums(days.at(course.events.onset)) == 0)

    day_count = np.array([counts.sum()], dtype=float)
    free_count = np.where(day_count > 0, free.sum(), np.nan)
    return {
        "days": day_count,
        "free_days": free_count,
        "percent_free_days": ratio(100 * free_count, day_count),
    }


def _longest_free(course: EventTimeCourse, span: tuple[float, float]) -> float:
    """The most counted seconds without an event. Time that does not count neither adds to a stretch nor ends it."""
    stretches = intervals.complement(course.events.spans, *span)
    return float(np.diff(intervals.covered_before(course.observed, stretches)).max(initial=0.0))


def _cluster_sizes(onsets: np.ndarray, design: ExperimentDesign) -> np.ndarray:
    """The number of events in each cluster, given the rising onsets of a period's events."""
    firsts = intervals.clusters(onsets, onsets, design.cluster_gap)
    sizes = np.diff(firsts, append=len(onsets))
    return sizes[sizes >= design.cluster_size]


def _means(events: EventTable, cells: Cells, names: list[str]) -> Columns:
    """The mean of each of these measures of the events in each cell, as `mean_frequency` and so on."""
    event_cells = cells.of_events(events)
    means = {}
    for name in names:
        values = events.measure(name)
        known = np.isfinite(values)
        means[f"mean_{name}"] = ratio(
            cells.sums(event_cells[known], values[known]), cells.sums(event_cells[known])
        )
    return means


@dataclass(frozen=True, eq=False)
class EventRows:
    """The `RowSource` of one outcome of events."""

    name: str
    courses: Mapping[int, EventTimeCourse]
    """Each animal's events, by its place in the study."""
    design: ExperimentDesign

    @cached_property
    def grades(self) -> list[float]:
        """The grades that any event has, from the lowest."""
        return grades_in(self.courses.values())

    @cached_property
    def _event_measures(self) -> list[str]:
        return measures_in(self.courses.values())

    def _of_whole_period(self, course: EventTimeCourse, session: PlacedSession, cut: PeriodCells) -> Columns:
        """The measures that a part of a period does not have."""
        onsets = course.events.onset[cut.cells.at(course.events.onset) == 0]
        cluster_sizes = _cluster_sizes(onsets, self.design)
        return {
            **_free_days(course, cut.span, session.time, self.design.least_percent / 100),
            "longest_free": np.array([_longest_free(course, cut.span)]),
            "clusters": np.array([len(cluster_sizes)]),
            "in_clusters": np.array([cluster_sizes.sum()]),
            FREE: np.array([not len(onsets)]),
        }

    def measure(self, session: PlacedSession, cut: PeriodCells) -> Iterator[MeasuredCells]:
        """The measures of the events in these cells, and in a stage for each of its `channels`. Times are seconds."""
        if session.place not in self.courses:
            return
        course = self.courses[session.place]
        start, stop = cut.span
        events = course.events.take(course.events.rows_touching(start - _MARGIN, stop + _MARGIN))
        course = replace(course, events=events)
        if not (cut.split.by_stage and course.channels):
            yield self._measured(course, session, cut)
            return

        by_channel = [
            replace(
                self._measured(course.on_channel(name), session, cut), channel=name, stands_for_animal=False
            )
            for name in course.channels
        ]
        yield from by_channel
        means = mean_over_channels(
            [{**measured.values, "recorded": measured.recorded} for measured in by_channel]
        )
        recorded = means.pop("recorded")
        yield MeasuredCells(outcome=self.name, recorded=recorded, values=means, is_listed=False)

    def _measured(self, course: EventTimeCourse, session: PlacedSession, cut: PeriodCells) -> MeasuredCells:
        events = course.events
        cut = cut.for_events_of(course)
        values = event_measures(course, cut, grades=self.grades, stages=[])
        recorded = values.pop("recorded")
        values = {"count": values["count"], "per_day": ratio(values["count"] * DAY, recorded), **values}
        if self.grades:
            summed_grades = cut.cells.sums(cut.cells.of_events(events), np.nan_to_num(events.measure(GRADE)))
            # Events that nobody has graded yet must not read as a burden of nothing.
            none_graded = (values["count"] > 0) & (values["ungraded"] == values["count"])
            values["grades_per_day"] = np.where(none_graded, np.nan, ratio(summed_grades * DAY, recorded))
        values = values | _means(events, cut.cells, self._event_measures)
        if cut.split == UNSPLIT:
            for name, value in self._of_whole_period(course, session, cut).items():
                values[name] = np.where(recorded > 0, value, np.nan)
        return MeasuredCells(outcome=self.name, recorded=recorded, values=values)
