"""Figures of a study's sleep: hypnograms by animal and day, and a stage by the hour of the day."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from eegviewer.analysis.burden import HOUR, bins_reached
from eegviewer.analysis.sleep_bouts import SleepBouts
from eegviewer.analysis.study.courses import HOURS_A_DAY
from eegviewer.analysis.study.lights import Lights
from eegviewer.analysis.study.sessions import PlacedSession
from eegviewer.analysis.study.sleep_outcome import SleepRows
from eegviewer.core.dates import DAY
from eegviewer.reports.page import PageTable
from eegviewer.reports.plots import BLUE, GREEN, INK, ORANGE, PURPLE, SKY, Boxes, Mark, Plot, Points, Shade
from eegviewer.reports.study_marks import condition_colours, mean_and_spread, mean_line, origin_name
from eegviewer.reports.study_options import SPREADS, FigureOptions

_COLOURS = {"W": ORANGE, "REM": PURPLE, "N1": GREEN, "N2": SKY, "NREM": BLUE, "N3": "#003B5C"}
"""By stage, from the top of a hypnogram down."""
_ROW_HEIGHT = 0.8
_MOST_ROWS = 96


@dataclass(frozen=True, eq=False)
class _DayRow:
    """One day of one session. Times are seconds from the animal's first sample."""

    session: PlacedSession
    number: int
    """Day 1 holds the session's time."""
    start: float
    bouts: SleepBouts


def _day_rows(
    sessions: Sequence[PlacedSession], sleep: SleepRows, lights: Lights | None, options: FigureOptions
) -> Iterator[_DayRow]:
    """The days that have stages. They begin at lights on, or else a whole number of days from the session's time."""
    first, last = options.time_range or (-math.inf, math.inf)
    for session in sessions:
        bouts = sleep.animals[session.place].bouts.between(*session.share)
        bouts = bouts.between(session.time + first, session.time + last)
        origin = session.time
        if lights:
            origin -= (session.time - session.course.midnight - lights.on) % DAY
        for day in bins_reached(bouts.spans - origin, DAY).tolist():
            start = origin + day * DAY
            yield _DayRow(
                session=session, number=day + 1, start=start, bouts=bouts.between(start, start + DAY)
            )


def _stage_boxes(rows: Sequence[_DayRow], stages: Sequence[str]) -> Iterator[Boxes]:
    """A mark for each of these stages, each at its own height within a row."""
    height = _ROW_HEIGHT / len(stages)
    for level, stage in enumerate(stages):
        spans = [(row.bouts.spans[row.bouts.in_stages(stage)] - row.start) / HOUR for row in rows]
        places = np.repeat(np.arange(len(rows)), [len(row_spans) for row_spans in spans]).astype(float)
        edges = places - _ROW_HEIGHT / 2 + level * height
        yield Boxes(
            name=stage,
            spans=np.concatenate([np.zeros((0, 2)), *spans]),
            bottom=edges,
            top=edges + height,
            colour=_COLOURS[stage],
        )


def _dark(lights: Lights | None) -> list[Mark]:
    return [Shade("Dark", np.array([[lights.duration / HOUR, HOURS_A_DAY]]))] if lights else []


def hypnograms(
    sessions: Sequence[PlacedSession], sleep: SleepRows, lights: Lights | None, options: FigureOptions
) -> Plot:
    """Return a hypnogram for each animal and day, one under another."""
    if any(session.course.start is None for session in sessions):
        lights = None
    rows = list(_day_rows(sessions, sleep, lights, options))
    caption = f"Day 1 holds {origin_name(sessions)}. Time without a stage is blank. {sleep.source}"
    if len(rows) > _MOST_ROWS:
        # Every animal keeps the same days, which are those nearest to the session's time.
        distances = sorted(abs(row.number - 0.5) for row in rows)
        nearest = [row for row in rows if abs(row.number - 0.5) < distances[_MOST_ROWS]]
        caption += (
            f" Of {len(rows):,} days only the nearest to day 1 are shown; choose a time range for others."
        )
        rows = nearest or rows[:_MOST_ROWS]

    marks = [*_dark(lights), *_stage_boxes(rows, [stage for stage in _COLOURS if stage in sleep.stages])]
    dosed = [place for place, row in enumerate(rows) if row.number == 1 and row.session.time]
    if lights and dosed:
        hours = [(rows[place].session.time - rows[place].start) / HOUR for place in dosed]
        marks.append(Points(hours, np.array(dosed) - _ROW_HEIGHT / 2, name="Dosing", colour=INK, marker="v"))
    first = min((row.bouts.starts.min(initial=np.inf) - row.start for row in rows), default=0.0)
    last = max((row.bouts.stops.max(initial=-np.inf) - row.start for row in rows), default=DAY)
    return Plot(
        title="Hypnograms by animal and day",
        x_label="Hours from lights on" if lights else f"Hours of each day from {origin_name(sessions)}",
        y_label="",
        marks=marks,
        caption=caption,
        x_range=(first / HOUR, last / HOUR),
        y_names=[f"{row.session.animal}, day {row.number}" for row in rows],
        y_notes=[row.session.condition for row in rows],
        wide=True,
    )


def _hour_title(lights: Lights | None) -> str:
    return "Hours from lights on" if lights else "Hour of the clock"


def stage_by_hour(percents: Mapping[str, np.ndarray], lights: Lights | None, options: FigureOptions) -> Plot:
    """Return each condition's mean of `percents` (hours, animals), which are of the options' stage and period."""
    colours = condition_colours(percents, options)
    marks = _dark(lights)
    for condition, values in percents.items():
        if values.size:
            name = f"{condition} (n = {values.shape[1]})"
            marks += mean_line(np.arange(HOURS_A_DAY) + 0.5, values, name, colours[condition], options.spread)
    caption = (
        f"{SPREADS[options.spread]} over animals, each with its days in the period {options.period} pooled."
    )
    if not lights:
        caption += " Give the times of the lights to count from lights on."
    return Plot(
        title=f"{options.outcome} by hour",
        x_label=_hour_title(lights),
        y_label=f"{options.outcome}, % of staged time",
        marks=marks,
        caption=caption,
        x_range=(0, HOURS_A_DAY),
        y_range=(0, 100) if options.outcome in ("W", "NREM") else None,
    )


def hour_means(
    percents: Mapping[str, np.ndarray], lights: Lights | None, options: FigureOptions
) -> PageTable:
    """Return the numbers that `stage_by_hour` shows."""
    rows = []
    for condition, values in percents.items():
        if values.size:
            counts = np.isfinite(values).sum(axis=1)
            figures = np.column_stack(mean_and_spread(values, options.spread))
            rows += [
                [condition, hour, int(counts[hour]), *figures[hour].tolist()]
                for hour in np.flatnonzero(counts).tolist()
            ]
    header = ("Condition", _hour_title(lights), "Animals", "Mean, %", "Low", "High")
    return PageTable(header, rows, f"{SPREADS[options.spread]}.")
