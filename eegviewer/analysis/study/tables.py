"""A study's figures as tables, with a row for each animal and stretch of time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from eegviewer.analysis.burden import HOUR, Cells, tally, tally_grades
from eegviewer.analysis.study.courses import MOST_BINS, PERIODS, PHASES, EventTimeCourse, Lights
from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.core.events import GRADE
from eegviewer.core.stages import STAGES, stage_at, stages_in

Columns = dict[str, np.ndarray]
"""Numbers, with NaN where there is none, or objects."""

CUTS = {
    "total": "Totals",
    "bin": "Time course",
    "hour": "By clock hour",
    "day": "By day",
    "phase": "Light and dark",
    "period": "Before and after",
    "stage": "By sleep stage",
}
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
_LONGEST_SCALE = 20


@dataclass(frozen=True)
class AnalysisPlan:
    """How time is cut up, and what is drawn and tested."""

    bin: float = HOUR
    moment: str = ""
    """Which of the animals' moments time counts from; empty for their first samples."""
    lights: str = ""
    """As 07:00-19:00."""
    reach: float = 0.0
    """Seconds before and after the moment that are compared; 0 for all that there are."""
    measure: str = "per_hour"
    tests: str = "means"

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


def _texts(values: Sequence[object]) -> np.ndarray:
    return np.array(values, dtype=object)


def _stacked(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]} if parts else {}


@dataclass(frozen=True, eq=False)
class Tables:
    courses: Sequence[EventTimeCourse]
    plan: AnalysisPlan
    _made: dict[tuple[str, bool], Columns] = field(default_factory=dict, repr=False)

    @cached_property
    def groups(self) -> dict[str, list[int]]:
        """The places of each group's animals in `courses`."""
        places: dict[str, list[int]] = {}
        for place, course in enumerate(self.courses):
            places.setdefault(course.group or NO_GROUP, []).append(place)
        return places

    @cached_property
    def stages(self) -> list[str]:
        present = {stage for course in self.courses for stage in stages_in(course.hypnogram)}
        return [stage for stage in STAGES if stage in present]

    @cached_property
    def grades(self) -> list[float]:
        given = np.unique(np.concatenate([[], *(course.events.measure(GRADE) for course in self.courses)]))
        return given[np.isfinite(given)].tolist()

    @property
    def lights(self) -> Lights | None:
        return Lights.parse(self.plan.lights) if self.plan.lights else None

    def lack(self, cut: str) -> str:
        """What this cut needs and does not have, if anything."""
        undated = [course.animal for course in self.courses if course.start is None]
        if cut in ("hour", "phase") and undated:
            return f"The files of {undated[0]} do not give their clock times."
        needs = {
            "phase": (self.plan.lights, "Light and dark need the times of the lights."),
            "period": (self.plan.moment, "Before and after need a moment to count from."),
            "stage": (self.stages, "No animal has a hypnogram."),
        }
        return "" if cut not in needs or needs[cut][0] else needs[cut][1]

    @property
    def cuts(self) -> list[str]:
        return [cut for cut in CUTS if not self.lack(cut)]

    def _cut(self, course: EventTimeCourse, cut: str) -> tuple[Cells, np.ndarray, Columns]:
        """The cells, where each begins, and the column that names them."""
        if cut in ("bin", "day"):
            cells = course.days() if cut == "day" else course.bins(self.plan.bin, course.origin)
            starts = cells.edges[:-1]
            if cut == "bin":
                return cells, starts, {}
            days = np.arange(cells.count) + 1 - math.floor((course.origin - starts[0]) / (24 * HOUR))
            return cells, starts, {"day": days.astype(float)}
        if cut == "period":
            cells = course.periods(self.plan.reach)
            starts = np.array([cells.edges[0] if self.plan.reach else min(course.origin, 0.0), course.origin])
            return cells, starts, {cut: _texts(PERIODS)}
        if cut == "hour":
            return course.clock_hours(), np.zeros(24), {cut: np.arange(24.0)}
        if cut == "phase":
            return course.phases(Lights.parse(self.plan.lights)), np.zeros(2), {cut: _texts(PHASES)}
        if cut == "stage":
            return course.stages(self.stages), np.zeros(len(self.stages)), {cut: _texts(self.stages)}
        return course.whole(), np.zeros(1), {}

    def _rows(self, place: int, cut: str, phased: bool) -> Columns:
        course = self.courses[place]
        cells, starts, keys = self._cut(course, cut)
        if phased:
            keys = {name: np.repeat(values, 2) for name, values in keys.items()}
            keys["phase"] = np.tile(_texts(PHASES), cells.count)
            cells = cells.crossed(course.phases(Lights.parse(self.plan.lights)))
            starts = np.repeat(starts, 2)
        since = {"bin": starts.clip(0), "day": starts.clip(0), "period": starts}.get(cut, course.origin)
        figures = tally(course.events, course.observed, cells, since)
        if self.grades:
            scale = self.grades if len(self.grades) <= _LONGEST_SCALE else []
            graded = tally_grades(course.events, cells, scale)
            figures |= {n: np.where(figures["recorded"] > 0, values, np.nan) for n, values in graded.items()}
        if self.stages and cut != "stage":
            staged = tally(course.events, course.observed, cells.crossed(course.stages(self.stages)))
            for at, stage in enumerate(self.stages):
                for name in ("recorded", "count", "seconds", "per_hour"):
                    figures[f"{name}_{stage}"] = staged[name][at :: len(self.stages)]
        columns = {
            "place": np.full(cells.count, place),
            "animal": _texts([course.animal] * cells.count),
            "group": _texts([course.group] * cells.count),
            "start": (starts - course.origin).round(6) + 0.0,
            **keys,
            **figures,
        }
        if cut in ("bin", "day") and any(other.start for other in self.courses):
            columns["clock"] = _texts([course.clock(start) for start in starts.tolist()])
        if not phased or cut == "total":
            return columns
        occurs = cells.seconds_of([0.0, course.duration]) > 0
        return {name: values[occurs] for name, values in columns.items()}

    def _table(self, cut: str, phased: bool) -> Columns:
        if cut not in CUTS:
            raise unknown("way to cut time", cut, CUTS)
        if lack := self.lack(cut) or (self.lack("phase") if phased else ""):
            raise EegViewerError(lack)
        if cut == "bin" and (rows := sum(c.duration for c in self.courses) / self.plan.bin) > MOST_BINS:
            raise EegViewerError(
                f"Bins of {self.plan.bin:g} s give {rows:,.0f} rows; the limit is {MOST_BINS:,}."
            )
        if (cut, phased) not in self._made:
            self._made[cut, phased] = _stacked(
                [self._rows(at, cut, phased) for at in range(len(self.courses))]
            )
        return self._made[cut, phased]

    def long(self, cut: str, *, phased: bool = False) -> Columns:
        """If `phased`, a row that holds both light and dark becomes two."""
        table = self._table(cut, phased and cut != "phase")
        return {name: values for name, values in table.items() if name != "place"}

    def wide(self, cut: str, measure: str) -> tuple[list[object], np.ndarray]:
        """The cells' names, and the measure with a row for each cell and a column for each animal."""
        table = self._table(cut, False)
        keys = table[KEYS[cut]].tolist() if KEYS[cut] else ["all"] * len(self.courses)
        names = sorted(set(keys)) if cut in ("bin", "day") else list(dict.fromkeys(keys))
        rows = {name: row for row, name in enumerate(names)}
        values = np.full((len(names), len(self.courses)), np.nan)
        values[[rows[key] for key in keys], table["place"]] = table.get(measure, np.nan)
        return names, values

    def compared(self, cut: str, measure: str) -> tuple[list[object], np.ndarray]:
        """As `wide`, for means over animals: the sliver of a bin at a recording's edge would swamp them."""
        names, values = self.wide(cut, measure)
        if cut in COURSES:
            recorded = self.wide(cut, "recorded")[1]
            values[recorded < _SLIVER * np.nanmax(recorded)] = np.nan
        return names, values

    def caveats(self, cut: str) -> str:
        """What to say beside the means of the plan's measure."""
        measure = self.plan.measure
        recorded = self.wide(cut, "recorded")[1]
        values = self.compared(cut, measure)[1]
        whole = self.wide(cut, measure)[1]
        said = []
        if slivers := int((np.isnan(values) & np.isfinite(whole)).sum()):
            said.append(f"Left out: {slivers:,} values from under a quarter of the time of the fullest.")
        times = recorded[np.isfinite(values)]
        if measure in ("count", "seconds") and len(times) and times.min() < 0.95 * times.max():
            said.append("The times counted differ; rates allow for that.")
        if measure in ("latency", "mean_duration") and (np.isnan(whole) & (recorded > 0)).any():
            said.append("Where there was no event there is no value.")
        return " ".join(said)

    def events(self) -> Columns:
        """A row for each event that counts."""

        def rows(course: EventTimeCourse) -> Columns:
            events = course.events
            files, within = course.file_at(events.onset)
            columns = {
                "animal": _texts([course.animal] * len(events)),
                "group": _texts([course.group] * len(events)),
                "file": _texts(files.tolist()),
                "time_in_file": within,
                "clock": _texts([course.clock(onset) for onset in events.onset.tolist()]),
                "onset": events.onset.round(6),
                "from_moment": (events.onset - course.origin).round(6),
                "duration": events.duration.round(6),
                "label": _texts(events.label.tolist()),
                "status": events.status.map(str, object),
                "channels": events.channels.map("|".join, object),
                "score": events.score,
                "grade": events.measure(GRADE),
                "note": _texts(events.note.tolist()),
            }
            if self.lights and not self.lack("phase"):
                columns["phase"] = _texts([*PHASES, ""])[course.phases(self.lights).at(events.onset)]
            if self.stages:
                columns["stage"] = _texts(stage_at(course.hypnogram, events.onset).tolist())
            return columns

        return _stacked([rows(course) for course in self.courses])
