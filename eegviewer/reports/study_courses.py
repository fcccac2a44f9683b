"""The long table's figures through time: each condition's time course, and the raster of events."""

from collections.abc import Mapping

import numpy as np

from eegviewer.analysis.study.animal_values import (
    AnimalValues,
    course_values,
    period_values,
    time_range_of,
)
from eegviewer.analysis.study.courses import EventTimeCourse
from eegviewer.analysis.study.design import format_offset
from eegviewer.analysis.study.long_table import LongTable
from eegviewer.analysis.study.tables import is_amount
from eegviewer.core import intervals
from eegviewer.core.dates import DAY
from eegviewer.reports.detector_words import counted
from eegviewer.reports.plots import INK, Guide, Lane, Line, Mark, Plot
from eegviewer.reports.study_animals import axis_title, note_on_zero_baselines
from eegviewer.reports.study_marks import FROM_ZERO, axis_unit, condition_colours, mean_line, origin_name
from eegviewer.reports.study_options import SPREADS, FigureOptions

_BETWEEN_CONDITIONS = 0.06
"""The share of a bin by which conditions are set apart, so that their error bars do not hide each other."""
_LEAST_EVENT = 1e-3
"""Seconds that are added to each event in the raster, which keeps those of no duration."""
_MOST_DAY_LINES = 45
_FEW_EVENTS = 60
"""With no more events a session than this, the raster's ticks are thick."""


def bin_text(width: float) -> str:
    """Return a bin's length in words, such as `20 min`."""
    text = format_offset(width)
    number = text.rstrip("dhmins")
    return f"{number} {text.removeprefix(number)}"


def binned_values(
    table: LongTable, options: FigureOptions, *, of_baseline: bool
) -> tuple[np.ndarray, AnimalValues]:
    """Return the `course_values` that the options ask for. They must name a bin."""
    assert options.bin is not None
    return course_values(
        table,
        options.outcome,
        options.measure,
        width=options.bin,
        time_range=options.time_range,
        of_baseline=of_baseline,
    )


def _legend_name(condition: str, values: np.ndarray) -> str:
    counts = np.isfinite(values).sum(axis=1)
    most = counts.max(initial=0)
    fewest = counts[counts > 0].min(initial=most)
    return f"{condition} (n = {most})" if fewest == most else f"{condition} (n = {fewest}–{most})"


def _dose_line(table: LongTable) -> list[Mark]:
    return [Guide(x=0)] if any(session.time for session in table.sessions) else []


def time_course(table: LongTable, options: FigureOptions, *, of_baseline: bool = False) -> Plot:
    """Return each condition's mean in each bin, as it is or in per cent of each session's baseline."""
    starts, by_animal = binned_values(table, options, of_baseline=of_baseline)
    width = options.bin or 0.0
    first, last = options.time_range or (starts[0], starts[-1] + width)
    unit, unit_name = axis_unit(last - first)

    marks: list[Mark] = [FROM_ZERO, *_dose_line(table)]
    if of_baseline:
        marks.append(Guide(y=100))
    colours = condition_colours(table.conditions, options)
    for index, (condition, colour) in enumerate(colours.items()):
        values = by_animal.of(condition).values
        shift = _BETWEEN_CONDITIONS * (index - (len(colours) - 1) / 2)
        x = (starts + width * (0.5 + shift)) / unit
        marks += mean_line(x, values, _legend_name(condition, values), colour, options.spread)

    sentences = [f"{SPREADS[options.spread]} over animals, in bins of {bin_text(width)}."]
    if left_out := int(np.isfinite(by_animal.left_out).sum()):
        percent = 100 * by_animal.least_share
        sentences.append(
            f"Left out: {counted(left_out, 'value')} from a bin that is under {percent:.3g} % recorded, "
            "or from a period that the animal lacks too much of."
        )
    if of_baseline:
        sentences.append(
            note_on_zero_baselines(period_values(table, options.outcome, options.measure), table)
        )
    y_label = axis_title(options, of_baseline=of_baseline)
    if is_amount(options.measure) and not of_baseline:
        y_label += f" per {bin_text(width)}"
    return Plot(
        title="Per cent of baseline over time" if of_baseline else "Time course",
        x_label=f"{unit_name} from {origin_name(table.sessions)}",
        y_label=y_label,
        marks=marks,
        caption=" ".join(filter(None, sentences)),
        x_range=(first / unit, last / unit),
        whole_x=True,
    )


def raster(table: LongTable, courses: Mapping[int, EventTimeCourse], options: FigureOptions) -> Plot:
    """Return a lane for each session, with a tick at each of its events. `courses` are by the animal's place."""
    periods = table.design.periods_or_all
    first, last = options.time_range or time_range_of(table.sessions, periods)
    unit, unit_name = axis_unit(last - first)
    colours = condition_colours(table.conditions, options)

    is_sparse = sum(len(course.events) for course in courses.values()) <= _FEW_EVENTS * len(table.sessions)

    marks: list[Mark] = []
    for condition, colour in colours.items():
        for session in table.sessions:
            course = courses.get(session.place)
            if session.condition != condition or course is None:
                continue
            shown = [session.time + first, session.time + last]
            events = intervals.intersection(course.events.spans + np.array([0, _LEAST_EVENT]), shown)
            observed = intervals.intersection(course.observed, shown)
            marks.append(
                Lane(
                    name=session.animal,
                    spans=(events - session.time) / unit,
                    colour=colour,
                    observed=(observed - session.time) / unit,
                    bold=is_sparse,
                )
            )
        marks.append(Line([], [], name=condition, colour=colour))  # It puts the condition in the legend.

    days = np.arange(np.ceil(first / DAY), last / DAY)
    if len(days) <= _MOST_DAY_LINES:
        marks += [
            Guide(x=day * DAY / unit, dotted=True) for day in days.tolist() if day and day * DAY > first
        ]
    if _dose_line(table):
        marks.append(Guide(x=0, colour=INK))
    return Plot(
        title=f"Events by animal and {'day' if unit == DAY else 'time'}: {options.outcome}",
        x_label=f"{unit_name} from {origin_name(table.sessions)}",
        y_label="",
        marks=marks,
        caption="Each tick is an event. Tinted: usable, scored time.",
        x_range=(first / unit, last / unit),
        wide=True,
        whole_x=True,
    )
