"""A study's figures: the time course by group, a raster of events, and totals with each animal's dot."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from eegviewer.analysis.burden import HOUR
from eegviewer.analysis.statistics import means
from eegviewer.analysis.study.courses import HOURS_A_DAY, EventTimeCourse
from eegviewer.analysis.study.lights import Lights
from eegviewer.analysis.study.tables import COURSES, CUTS, MEASURES, NO_GROUP, Tables, is_amount
from eegviewer.core import intervals
from eegviewer.core.dates import DAY
from eegviewer.reports.plots import INK, Guide, Lane, Line, Mark, Plot, Points, Shade, ShadedBand
from eegviewer.reports.study_marks import FROM_ZERO, axis_unit, condition_colours
from eegviewer.reports.study_options import FigureOptions

RASTER = "raster"
TITLES = {**CUTS, RASTER: "Events by animal and day"}

_MOST_LANES = 180
"""With more animal-days than this, the raster has one lane for each animal."""
_MOST_DOTS = 2000
_DOTS_LEGEND = "Dots: animals."
_MEAN_LEGEND = "Mean and 95 % interval over animals."
_FAINT = "55"
"""The opacity that is added to a colour, in hexadecimal."""
_LEAST_EVENT = 1e-3
"""Seconds that are added to each event in the raster, which keeps those of no duration."""

# Widths across the x axis, in steps from one cell to the next.
_BETWEEN_GROUPS = 0.08
_DOTS_HALF_WIDTH = 0.18
_MEAN_HALF_WIDTH = 0.28


def _known_lights(tables: Tables) -> Lights | None:
    """The light cycle, if every animal has a clock to place it by."""
    return None if tables.lack("phase") else tables.lights


def _shared_darkness(tables: Tables, lights: Lights) -> np.ndarray:
    """The spans, in seconds from the origin, in which no animal was in the light and some were in the dark."""
    dark_spans = []
    light_spans = []
    for course in tables.courses:
        dark = intervals.complement(course.light(lights), 0, course.duration)
        dark_spans.append(dark - course.origin)
        light_spans.append(intervals.complement(dark, 0, course.duration) - course.origin)
    none_in_light = intervals.complement(np.concatenate(light_spans), -np.inf, np.inf)
    return intervals.intersection(np.concatenate(dark_spans), none_in_light)


def _dark_hours(lights: Lights) -> np.ndarray:
    """The spans of darkness in a day, in hours of the clock."""
    today = np.array([lights.on, lights.on + lights.duration])
    light = np.array([today, today - DAY])  # Yesterday's light may last past midnight.
    return intervals.complement(light / HOUR, 0, HOURS_A_DAY)


def _not_negative(low: np.ndarray) -> np.ndarray:
    """No measure can be negative, though its interval can."""
    return np.maximum(low, 0)


def _group_lines(
    tables: Tables, x: np.ndarray, values: np.ndarray, colours: dict[str, str], dot_shift: float | None
) -> list[Mark]:
    """Each group's mean and interval and, given how far apart the groups' dots stand, its animals."""
    marks: list[Mark] = []
    middle_group = (len(tables.groups) - 1) / 2
    for index, (group, colour) in enumerate(colours.items()):
        group_values = values[:, tables.groups[group]]
        animal_count = group_values.shape[1]
        summary = means(group_values)
        marks.append(ShadedBand(x, _not_negative(summary.low), colour=colour, high=summary.high))
        marks.append(Line(x, summary.mean, name=f"{group} (n = {animal_count})", colour=colour))
        if dot_shift is not None:
            shifted = x + dot_shift * (index - middle_group)
            marks.append(Points(np.repeat(shifted, animal_count), group_values.ravel(), colour=colour))
    return marks


def _time_course(tables: Tables, cut: str, caption: str, colours: dict[str, str]) -> Plot:
    plan = tables.plan
    cell_names, values = tables.compared(cut, plan.measure)
    x = np.array(cell_names, dtype=float)
    _, all_values = tables.wide(cut, plan.measure)
    partial = np.where(np.isnan(values) & is_amount(plan.measure), all_values, np.nan)
    filled = np.flatnonzero(np.isfinite(np.fmax(values, partial)).any(axis=1))
    if cut != "hour" and len(filled):
        shown = slice(filled[0], filled[-1] + 1)
        x = x[shown]
        values = values[shown]
        partial = partial[shown]

    origin_name = plan.moment or "the first sample"
    marks: list[Mark] = []
    step = 1.0
    if cut == "day":
        x_label = f"Day (1 is that of {origin_name})"
    elif cut == "hour":
        x = x + 0.5
        x_label = "Hour of the clock"
        if lights := tables.lights:
            marks.append(Shade("Dark", _dark_hours(lights)))
    else:
        unit, unit_name = axis_unit(np.ptp(x) + plan.bin)
        x = (x + plan.bin / 2) / unit
        step = plan.bin / unit
        x_label = f"{unit_name} from {origin_name}"
        if lights := _known_lights(tables):
            dark = _shared_darkness(tables, lights)
            if len(dark):
                marks.append(Shade("Dark", dark / unit))
        if plan.moment:
            marks.append(Guide(plan.moment, x=0))

    with_dots = values.size <= _MOST_DOTS
    marks += _group_lines(tables, x, values, colours, dot_shift=_BETWEEN_GROUPS * step if with_dots else None)
    marks.append(FROM_ZERO)
    if with_dots and np.isfinite(partial).any():
        for group, places in tables.groups.items():
            dot_x = np.repeat(x, len(places))
            marks.append(Points(dot_x, partial[:, places].ravel(), colour=colours[group], hollow=True))
        caption = f"Open dots: partly recorded, and in no mean. {caption}"
    legend = f"{_DOTS_LEGEND} {_MEAN_LEGEND}" if with_dots else _MEAN_LEGEND
    return Plot(
        title=CUTS[cut],
        x_label=x_label,
        y_label=MEASURES[plan.measure],
        marks=marks,
        caption=f"{legend} {caption}",
        x_range=(x[0] - step / 2, x[-1] + step / 2),
        wide=True,
    )


def _dot_columns(x: np.ndarray, values: np.ndarray, colour: str, *, paired: bool) -> list[Mark]:
    """One group's `values` (cells, animals) as dots around each `x`, with their mean and interval."""
    marks: list[Mark] = []
    shifts = np.linspace(-_DOTS_HALF_WIDTH, _DOTS_HALF_WIDTH, values.shape[1] + 2)[1:-1]
    if paired:
        for shift, animal_values in zip(shifts, values.T, strict=True):
            marks.append(Line(x + shift, animal_values, colour=colour + _FAINT))
    marks.append(Points((x[:, None] + shifts).ravel(), values.ravel(), colour=colour))

    summary = means(values)
    for middle, mean, low, high in zip(
        x, summary.mean, _not_negative(summary.low), summary.high, strict=True
    ):
        ends = [middle - _MEAN_HALF_WIDTH, middle + _MEAN_HALF_WIDTH]
        marks.append(Line(ends, [mean, mean], colour=INK))
        marks.append(ShadedBand(ends, [low, low], colour=colour, high=[high, high]))
    return marks


def _dot_plot(tables: Tables, cut: str, caption: str, colours: dict[str, str]) -> Plot:
    cell_names, values = tables.wide(cut, tables.plan.measure)
    marks: list[Mark] = [FROM_ZERO]
    x_names: list[str] = []
    for group, colour in colours.items():
        x = len(x_names) + np.arange(len(cell_names))
        marks += _dot_columns(x, values[:, tables.groups[group]], colour, paired=cut == "period")
        x_names += [group if cut == "total" else f"{group}\n{name}" for name in cell_names]
    return Plot(
        title=CUTS[cut],
        x_label="",
        y_label=MEASURES[tables.plan.measure],
        marks=marks,
        caption=f"{_DOTS_LEGEND} {_MEAN_LEGEND} {caption}".strip(),
        x_names=x_names,
    )


def _lanes(course: EventTimeCourse, colour: str, *, by_day: bool) -> list[Lane]:
    """An animal's lane for each day, in hours; or one for all its days, in days."""
    edges = course.days().edges
    if not by_day:
        edges = np.array([edges[0], course.duration])
    unit = HOUR if by_day else DAY
    event_spans = course.events.spans + np.array([0, _LEAST_EVENT])

    lanes = []
    for day, (start, stop) in zip(course.day_numbers(), pairwise(edges), strict=False):
        lanes.append(
            Lane(
                name=f"{course.animal}, day {day}" if len(edges) > 2 else course.animal,
                spans=(intervals.intersection(event_spans, [start, stop]) - start) / unit,
                colour=colour,
                observed=(intervals.intersection(course.observed, [start, stop]) - start) / unit,
            )
        )
    return lanes


def _raster(tables: Tables, caption: str, colours: dict[str, str]) -> Plot:
    courses = [tables.courses[place] for places in tables.groups.values() for place in places]
    by_day = sum(course.days().count for course in courses) <= _MOST_LANES
    lanes = []
    for course in courses:
        lanes += _lanes(course, colours[course.group or NO_GROUP], by_day=by_day)

    observed = np.concatenate([lane.observed for lane in lanes if lane.observed is not None])
    x_range = (float(np.floor(observed.min())), float(np.ceil(observed.max()))) if len(observed) else None
    if not by_day:
        x_label = "Days"
    elif tables.lack("hour"):
        x_label = "Hours from the first sample"
    else:
        x_label = "Hour of the clock"

    marks: list[Mark] = [*lanes]
    lights = _known_lights(tables)
    if by_day and lights and x_range:
        for name, seconds in (("Lights on", lights.on), ("Lights off", lights.off)):
            if x_range[0] <= seconds / HOUR <= x_range[1]:
                marks.append(Guide(name, x=seconds / HOUR))
    # Lines without points put the groups in the legend.
    marks += [Line([], [], name=group, colour=colour) for group, colour in colours.items()]
    return Plot(
        title=TITLES[RASTER],
        x_label=x_label,
        y_label="",
        marks=marks,
        caption=f"Tinted: time that counts. {caption}",
        x_range=x_range,
        wide=True,
    )


def figure_names(tables: Tables) -> list[str]:
    """The names of the figures that can be drawn, with the time course first."""
    return ["bin", *(cut for cut in tables.cuts if cut != "bin"), RASTER]


def study_figure(tables: Tables, name: str, caption: str, options: FigureOptions | None = None) -> Plot:
    """The figure with this name among the `TITLES`, of the plan's measure. `caption` states the outcome.

    Of the `options`, it takes the colours and the size.
    """
    colours = condition_colours(tables.groups, options)
    if name == RASTER:
        plot = _raster(tables, caption, colours)
    else:
        draw = _time_course if name in COURSES else _dot_plot
        plot = draw(tables, name, f"{tables.caveats(name)} {caption}".strip(), colours)
    return replace(plot, size_mm=options.size_mm if options else None)
