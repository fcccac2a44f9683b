"""The long table's figures that sum up each condition: ratios, freedom and responders, and grades."""

import math
from collections.abc import Sequence

import numpy as np

from eegviewer.analysis.burden import HOUR
from eegviewer.analysis.statistics import means
from eegviewer.analysis.study.animal_values import period_values
from eegviewer.analysis.study.effects import ConditionEffect
from eegviewer.analysis.study.event_outcome import measure_title
from eegviewer.analysis.study.long_table import FREE, RESPONDER, LongTable
from eegviewer.core.dates import DAY
from eegviewer.reports.plots import Boxes, ErrorBars, Guide, Mark, Plot
from eegviewer.reports.study_animals import (
    DotColumn,
    chosen_period,
    dot_columns,
    headings_of,
    names_with_counts,
)
from eegviewer.reports.study_marks import FROM_ZERO, condition_colours
from eegviewer.reports.study_options import FigureOptions

_BAR_HALF_WIDTH = 0.33
_RATIO_MARGIN = 1.3
_WIDEST_RATIO = 1000.0
"""An interval may run off the axis beyond this factor from its ratio, so that the others stay legible."""
_GRADE_RAMP = np.array([[253, 219, 140], [240, 130, 60], [190, 40, 60], [70, 15, 80]])
"""Red, green and blue from the lowest grade to the highest. It darkens throughout, and so prints in grey."""
_UNGRADED_COLOUR = "#C8C8C8"


def p_text(p: float) -> str:
    """Return a p-value as a paper gives it, such as `p = 0.012` or `p < 0.001`."""
    if math.isnan(p):
        return "no p"
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"


def ratio_text(ratio: float, low: float, high: float) -> str:
    """Return a ratio with its interval, such as `0.31 (0.15–0.62)`."""
    if math.isnan(ratio):
        return "too few values"
    value, start, stop = (
        f"{number:.2f}" if 0.1 <= number < 100 else f"{float(f'{number:.2g}'):g}"
        for number in (ratio, low, high)
    )
    return value if math.isnan(low) else f"{value} ({start}–{stop})"


def _ratio_range(effects: Sequence[ConditionEffect]) -> tuple[float, float]:
    ends = [0.5, 2.0]
    for effect in effects:
        ends += [
            effect.ratio,
            max(effect.low, effect.ratio / _WIDEST_RATIO),
            min(effect.high, effect.ratio * _WIDEST_RATIO),
        ]
    drawn = [end for end in ends if 0 < end < math.inf]
    return min(drawn) / _RATIO_MARGIN, max(drawn) * _RATIO_MARGIN


def ratios(table: LongTable, effects: Sequence[ConditionEffect], options: FigureOptions) -> Plot:
    """Return a row for each of these effects of one measure, with its ratio and interval on a logarithmic axis."""
    colours = condition_colours(table.conditions, options)
    marks: list[Mark] = [Guide(x=1)]
    for row, effect in enumerate(effects):
        marks.append(
            ErrorBars(
                x=[effect.ratio],
                y=[row],
                colour=colours[effect.condition],
                low=[effect.low],
                high=[effect.high],
                marker="s",
                across=True,
            )
        )
    sentences = [
        f"Ratios with 95 % intervals. {effects[0].method}.",
        "p is adjusted by Holm's method." if len(table.conditions) > 2 else "",
        *(f"Left out of {effect.period}, with {effect.left_out}." for effect in effects if effect.left_out),
    ]
    measure = measure_title(options.measure, options.outcome).partition(" (")[0]
    return Plot(
        title="Ratios to the control",
        x_label=f"Ratio to {effects[0].control}\n{options.outcome}: {measure[:1].lower()}{measure[1:]}",
        y_label="",
        marks=marks,
        caption=" ".join(filter(None, dict.fromkeys(sentences))),
        x_range=_ratio_range(effects),
        log_x=True,
        y_names=[
            f"{effect.condition}\n{effect.period}" if table.design.periods else effect.condition
            for effect in effects
        ],
        y_notes=[
            f"{ratio_text(effect.ratio, effect.low, effect.high)}\n{p_text(effect.p_adjusted)}"
            for effect in effects
        ],
    )


def answer_columns(table: LongTable, options: FigureOptions) -> list[DotColumn]:
    """Return a column of each animal's 1 or 0 for each condition: of freedom, and then of responding."""
    period = chosen_period(table, options)
    headings = {FREE: "Free of events"}
    if RESPONDER in table.measures[options.outcome] and not period.is_baseline:
        headings[RESPONDER] = f"Fall of {table.design.responder_percent:g} % or more"
    row = table.design.periods_or_all.index(period)

    columns = []
    for measure, heading in headings.items():
        animals = period_values(table, options.outcome, measure)
        # As in the tests, an animal with repeats of a condition is a yes only if it was one each time.
        np.floor(animals.values, out=animals.values)
        columns += [DotColumn(name, heading, name, animals.of(name), row) for name in table.conditions]
    return columns


def _bars(heights: np.ndarray, bottoms: np.ndarray, places: np.ndarray, colour: str, name: str = "") -> Boxes:
    spans = np.column_stack([places - _BAR_HALF_WIDTH, places + _BAR_HALF_WIDTH])
    return Boxes(name=name, spans=spans, bottom=bottoms, top=bottoms + heights, colour=colour)


def freedom_and_responders(table: LongTable, options: FigureOptions) -> Plot:
    """Return the per cent of each condition's animals that were free of events, and that responded."""
    columns = answer_columns(table, options)
    colours = condition_colours(table.conditions, options)
    marks: list[Mark] = []
    names = []
    for x, column in enumerate(columns):
        percent = 100 * means(column.values[None]).mean
        marks.append(_bars(percent, np.zeros(1), np.array([x]), colours[column.condition]))
        names.append(f"{column.name}\n{np.nansum(column.values):.0f} of {np.isfinite(column.values).sum()}")
    return Plot(
        title="Freedom and responders",
        x_label="",
        y_label=f"{options.outcome}, {options.period}\n% of animals",
        marks=marks,
        caption="Animals with too little time are left out. A responder needs an event in its baseline.",
        y_range=(0, 100),
        x_names=names,
        headings=headings_of(columns),
    )


def grade_measures(table: LongTable, outcome: str) -> list[str]:
    """Return the outcome's measures that count the events of one grade, from the lowest grade."""
    return [measure for measure in table.measures[outcome] if measure.startswith("grade_")]


def grade_rates(table: LongTable, options: FigureOptions) -> tuple[list[DotColumn], dict[str, np.ndarray]]:
    """Return the columns of `grades`, and each grade's mean rate in each. It is per hour if the measure is."""
    seconds = HOUR if options.measure == "per_hour" else DAY
    periods = table.design.periods_or_all
    rates = {}
    columns: list[DotColumn] = []
    for measure in ["ungraded", *grade_measures(table, options.outcome)]:
        columns = dot_columns(table, period_values(table, options.outcome, measure, per_second=True), periods)
        mean = np.array([seconds * means(column.values[None]).mean[0] for column in columns])
        if measure != "ungraded" or np.nansum(mean):
            rates[measure.replace("_", " ").capitalize()] = mean
    return columns, rates


def _grade_colours(count: int) -> list[str]:
    places = np.linspace(0, len(_GRADE_RAMP) - 1, count)
    channels = [
        np.interp(places, range(len(_GRADE_RAMP)), ramp).round().astype(int) for ramp in _GRADE_RAMP.T
    ]
    return [f"#{red:02X}{green:02X}{blue:02X}" for red, green, blue in zip(*channels, strict=True)]


def grades(table: LongTable, options: FigureOptions) -> Plot:
    """Return a bar for each condition and period, in which the rates of the grades are stacked."""
    columns, rates = grade_rates(table, options)
    colours = _grade_colours(len(grade_measures(table, options.outcome)))
    if len(rates) > len(colours):
        colours.insert(0, _UNGRADED_COLOUR)

    marks: list[Mark] = [FROM_ZERO]
    bottoms = np.zeros(len(columns))
    for (name, heights), colour in zip(rates.items(), colours, strict=True):
        marks.append(_bars(heights, bottoms, np.arange(len(columns)), colour, name))
        bottoms = bottoms + np.nan_to_num(heights)
    return Plot(
        title="Grades",
        x_label="",
        y_label=f"{options.outcome}\nEvents per {'hour' if options.measure == 'per_hour' else 'day'}",
        marks=marks,
        caption="The mean over animals of each grade's rate.",
        y_range=(0, 1.05 * bottoms.max()),
        x_names=names_with_counts(columns),
        headings=headings_of(columns),
    )
