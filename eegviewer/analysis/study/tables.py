"""A study's figures as tables, with a row for each animal and stretch of time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from eegviewer.analysis.burden import HOUR
from eegviewer.analysis.study import cuts
from eegviewer.analysis.study.courses import MOST_BINS, EventTimeCourse
from eegviewer.analysis.study.cuts import AnimalCells, Columns, object_column, stacked
from eegviewer.analysis.study.event_measures import (
    event_measures,
    event_rows,
    grades_in,
    mean_over_channels,
    measures_in,
)
from eegviewer.analysis.study.lights import Lights
from eegviewer.core import intervals
from eegviewer.core.dates import DAY
from eegviewer.core.errors import EegViewerError, listed, unknown
from eegviewer.core.stages import STAGES, stages_in

CUTS = {
    "total": "Totals",
    "bin": "Time course",
    "hour": "By clock hour",
    "day": "By day",
    "phase": "Light and dark",
    "period": "Before and after",
    "stage": "By sleep stage",
}
"""The ways to cut time into cells, with their titles."""
KEYS = {**{cut: cut for cut in CUTS}, "total": "", "bin": "start"}
"""The column that tells an animal's rows apart."""
MEASURES = {
    "per_hour": "Events per hour",
    "count": "Events",
    "seconds": "Seconds in events",
    "percent": "% of time in events",
    "mean_duration": "Mean duration (s)",
    "latency": "Latency to the first event (s)",
    "mean_grade": "Mean grade",
}
TESTS = {"means": "t-tests", "ranks": "rank tests"}
NO_GROUP = "No group"
COURSES = ("bin", "hour", "day")
"""The cuts that run through time."""
_SLIVER = 0.25
"""A cell with less than this share of the fullest cell's time is left out of means over animals."""
_NEARLY_EQUAL = 0.95
"""Counts are comparable if the shortest time counted is at least this share of the longest."""
WHOLE_BIN = 0.99
"""A bin with less than this share of its time is partly recorded, and its amounts are not those of a whole bin."""
_AMOUNTS = (
    "count",
    "seconds",
    "undecided",
    "ungraded",
    "minutes",
    "bouts",
    "cut_bouts",
    "awakenings",
    "clusters",
    "in_clusters",
    "days",
    "free_days",
)


def is_amount(measure: str) -> bool:
    """Return whether a measure grows with the time recorded, as a count does and a rate does not."""
    return measure in _AMOUNTS or measure.startswith(("grade_", "to_"))


@dataclass(frozen=True)
class AnalysisPlan:
    """How time is cut up, and what is drawn and tested."""

    bin: float = HOUR
    """The width of a bin, in seconds."""
    moment: str = ""
    """Which of the animals' moments time counts from; empty for their first samples."""
    lights: str = ""
    """When the lights are on, as 07:00-19:00; empty if that is not known."""
    reach: float = 0.0
    """Seconds before and after the moment that are compared; 0 for all that there are."""
    measure: str = "per_hour"
    tests: str = "means"
    days_from_moment: bool = False
    """Whether a day is 24 hours from the moment, and not a calendar day."""

    def __post_init__(self) -> None:
        if not 0 < self.bin < math.inf:
            raise EegViewerError(f"A bin must last more than 0 s, not {self.bin:g}.")
        if not 0 <= self.reach < math.inf:
            raise EegViewerError(f"The time before and after must be 0 s or more, not {self.reach:g}.")
        if self.measure not in MEASURES:
            raise unknown("measure", self.measure, MEASURES)
        if self.tests not in TESTS:
            raise unknown("kind of test", self.tests, TESTS)
        if self.lights:
            Lights.parse(self.lights)


@dataclass(frozen=True, eq=False)
class Tables:
    """The figures of some animals under one plan. Each table is counted when it is first asked for, and kept."""

    courses: Sequence[EventTimeCourse]
    plan: AnalysisPlan
    skips_gaps: bool = False
    """Whether a long stretch in which no time counts has one empty row, and not one for each bin."""
    _counted: dict[tuple[str, bool], Columns] = field(default_factory=dict, repr=False)

    @cached_property
    def for_pages(self) -> "Tables":
        """The same for figures and reports, where the bins of a long gap would cost much and show nothing."""
        return replace(self, skips_gaps=True, _counted={})

    @cached_property
    def groups(self) -> dict[str, list[int]]:
        """The places of each group's animals in `courses`."""
        places: dict[str, list[int]] = {}
        for place, course in enumerate(self.courses):
            places.setdefault(course.group or NO_GROUP, []).append(place)
        return places

    @cached_property
    def stages(self) -> list[str]:
        """The sleep stages that any animal has, in their usual order."""
        present = {stage for course in self.courses for stage in stages_in(course.hypnogram)}
        return [stage for stage in STAGES if stage in present]

    @cached_property
    def grades(self) -> list[float]:
        """The grades that any event has, from the lowest."""
        return grades_in(self.courses)

    @property
    def lights(self) -> Lights | None:
        """The plan's light cycle, if it has one."""
        return Lights.parse(self.plan.lights) if self.plan.lights else None

    def lack(self, cut: str) -> str:
        """A sentence on what this cut needs and does not have; empty if it can be made."""
        undated = [course.animal for course in self.courses if course.start is None]
        if cut in ("hour", "phase") and undated:
            return f"The files of {undated[0]} do not give their clock times."
        if cut == "phase" and not self.plan.lights:
            return "Light and dark need the times of the lights."
        if cut == "period" and not self.plan.moment:
            return "Before and after need a moment to count from."
        if cut == "stage" and not self.stages:
            return "No animal has a hypnogram."
        return ""

    @property
    def cuts(self) -> list[str]:
        """Those of the `CUTS` that can be made."""
        return [cut for cut in CUTS if not self.lack(cut)]

    def _cells(self, course: EventTimeCourse, cut: str) -> AnimalCells:
        match cut:
            case "bin":
                return cuts.by_bin(course, self.plan.bin, skip_gaps=self.skips_gaps)
            case "day":
                return cuts.by_day(course, from_origin=self.plan.days_from_moment)
            case "hour":
                return cuts.by_clock_hour(course)
            case "phase":
                return cuts.by_phase(course, Lights.parse(self.plan.lights))
            case "period":
                return cuts.by_period(course, self.plan.reach)
            case "stage":
                return cuts.by_stage(course, self.stages)
            case _:
                return cuts.in_total(course)

    def _measures(self, course: EventTimeCourse, cut: str, cells: AnimalCells) -> Columns:
        """The measures in each cell. In a stage, they are means over the course's `channels` if it has any."""
        if cut != "stage":
            return event_measures(course, cells, grades=self.grades, stages=self.stages)
        courses = [course.on_channel(name) for name in course.channels] or [course]
        return mean_over_channels(
            [
                event_measures(channel_course, cells, grades=self.grades, stages=[])
                for channel_course in courses
            ]
        )

    def _animal_rows(self, place: int, cut: str, phased: bool, channel: str = "") -> Columns:
        course = self.courses[place].on_channel(channel) if channel else self.courses[place]
        animal_cells = self._cells(course, cut)
        if phased:
            animal_cells = cuts.split_by_phase(animal_cells, course, Lights.parse(self.plan.lights))

        count = animal_cells.cells.count
        columns = {
            "place": np.full(count, place),
            "animal": object_column([course.animal] * count),
            "group": object_column([course.group] * count),
            "start": (animal_cells.starts - course.origin).round(6) + 0.0,  # Adding 0 turns -0 into 0.
            **animal_cells.labels,
            **self._measures(course, cut, animal_cells),
        }
        if cut in ("bin", "day") and any(other.start for other in self.courses):
            columns["clock"] = object_column([course.clock(start) for start in animal_cells.starts.tolist()])

        if phased and cut != "total":
            # A bin that lies wholly in the light gets no row for the dark.
            occurs = animal_cells.cells.seconds_of([0.0, course.duration]) > 0
            return {name: values[occurs] for name, values in columns.items()}
        return columns

    def _check(self, cut: str, phased: bool) -> None:
        if cut not in CUTS:
            raise unknown("way to cut time", cut, CUTS)
        if lack := self.lack(cut):
            raise EegViewerError(lack)
        if phased and (lack := self.lack("phase")):
            raise EegViewerError(lack)
        if self.skips_gaps:
            seconds = sum(intervals.total(course.observed) for course in self.courses)
        else:
            seconds = sum(course.duration for course in self.courses)
        bin_count = seconds / self.plan.bin
        if cut == "bin" and bin_count > MOST_BINS:
            raise EegViewerError(
                f"Bins of {self.plan.bin:g} s give {bin_count:,.0f} rows; the limit is {MOST_BINS:,}."
            )

    def _table(self, cut: str, *, phased: bool = False) -> Columns:
        """As `long`, with each animal's `place` as a further column."""
        if (cut, phased) not in self._counted:
            self._check(cut, phased)
            by_animal = [self._animal_rows(place, cut, phased) for place in range(len(self.courses))]
            self._counted[cut, phased] = stacked(by_animal)
        return self._counted[cut, phased]

    def _stages_by_channel(self, phased: bool) -> Columns:
        tables = []
        for place, course in enumerate(self.courses):
            for channel in course.channels or ("",):
                columns = self._animal_rows(place, "stage", phased, channel)
                tables.append(columns | {"channel": object_column([channel] * len(columns["place"]))})
        return stacked(tables)

    def long(self, cut: str, *, phased: bool = False) -> Columns:
        """One row for each animal and cell of time, with a column for each measure. Times are seconds.

        If `phased`, a row that holds both light and dark becomes two. Events that are found on each channel apart have
        rows for each channel in a sleep stage.
        """
        table = self._table(cut, phased=phased and cut != "phase")
        if cut == "stage" and any(course.channels for course in self.courses):
            table = self._stages_by_channel(phased)
        return {name: values for name, values in table.items() if name != "place"}

    def wide(self, cut: str, measure: str) -> tuple[list[object], np.ndarray]:
        """The cells' names, and the measure in an array of shape (cells, animals), with NaN where there is none."""
        table = self._table(cut)
        keys = table[KEYS[cut]].tolist() if KEYS[cut] else ["all"] * len(self.courses)
        names = sorted(set(keys)) if cut in ("bin", "day") else list(dict.fromkeys(keys))
        row_of = {name: row for row, name in enumerate(names)}
        values = np.full((len(names), len(self.courses)), np.nan)
        values[[row_of[key] for key in keys], table["place"]] = table.get(measure, np.nan)
        return names, values

    def compared(self, cut: str, measure: str) -> tuple[list[object], np.ndarray]:
        """The values of `wide` that go into means over animals.

        The sliver of a bin at a recording's edge would swamp a mean, so it is NaN here. So is an amount from any
        partly recorded bin.
        """
        names, values = self.wide(cut, measure)
        if cut in COURSES:
            _, recorded = self.wide(cut, "recorded")
            fullest = np.nanmax(recorded)
            whole = {"bin": self.plan.bin, "day": DAY}.get(cut, fullest)
            values[recorded < (WHOLE_BIN * whole if is_amount(measure) else _SLIVER * fullest)] = np.nan
        return names, values

    def caveats(self, cut: str) -> str:
        """The sentences that must stand beside the means of the plan's measure; empty if there are none."""
        measure = self.plan.measure
        _, recorded = self.wide(cut, "recorded")
        _, all_values = self.wide(cut, measure)
        _, compared = self.compared(cut, measure)

        sentences = []
        if slivers := int((np.isnan(compared) & np.isfinite(all_values)).sum()):
            source = "under a quarter of the time of the fullest"
            if is_amount(measure):
                source = "partly recorded stretches, which a rate allows for"
            sentences.append(f"Left out: {slivers:,} values from {source}.")
        times = recorded[np.isfinite(compared)]
        if measure in ("count", "seconds") and len(times) and times.min() < _NEARLY_EQUAL * times.max():
            sentences.append("The times counted differ; rates allow for that.")
        if measure in ("latency", "mean_duration") and (np.isnan(all_values) & (recorded > 0)).any():
            sentences.append("Where there was no event there is no value.")
        if cut == "stage" and any(course.channels for course in self.courses):
            sentences.append("Each animal's value is the mean over its channels.")
        if cut == "period" and (lacking := self._lacking_a_period(recorded)):
            sentences.append(f"Under half the time of the fullest, before or after: {listed(lacking)}.")
        return " ".join(sentences)

    def _lacking_a_period(self, recorded: np.ndarray) -> list[str]:
        """The animals with under half the fullest one's time in a row of `recorded` (periods, animals)."""
        lacks = (recorded < recorded.max(axis=1, keepdims=True) / 2).any(axis=0)
        return [self.courses[place].animal for place in np.flatnonzero(lacks).tolist()]

    def events(self) -> Columns:
        """One row for each event that counts, in every animal. Times are seconds."""
        lights = None if self.lack("phase") else self.lights
        measures = measures_in(self.courses)
        staged = bool(self.stages)
        return stacked(
            [event_rows(course, lights=lights, staged=staged, measures=measures) for course in self.courses]
        )
