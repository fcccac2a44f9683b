"""The long table's figures that show every animal: paired lines, per cent of baseline, and dose and response."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegviewer.analysis.study.animal_values import AnimalValues, period_values
from eegviewer.analysis.study.design import Period
from eegviewer.analysis.study.effects import blocks_by_period
from eegviewer.analysis.study.event_outcome import measure_title
from eegviewer.analysis.study.long_table import LongTable
from eegviewer.analysis.study.sessions import UNSPLIT, PlacedSession
from eegviewer.analysis.study.tables import WHOLE_BIN, is_amount
from eegviewer.core.errors import listed
from eegviewer.reports.plots import GREY, INK, ErrorBars, Guide, Heading, Line, Mark, Plot, Points
from eegviewer.reports.study_marks import FROM_ZERO, condition_colours, mean_and_spread
from eegviewer.reports.study_options import SPREADS, FigureOptions

_FAINT_LINE = GREY + "88"
# Widths across the x axis, in steps from one column to the next.
_DOTS_HALF_WIDTH = 0.17
_MEAN_SHIFT = 0.3


@dataclass(frozen=True, eq=False)
class DotColumn:
    """The animals of one condition in one period, at one place of the x axis."""

    name: str
    heading: str
    """What it has in common with its neighbours. Lines join an animal's dots under one heading."""
    condition: str
    animals: AnimalValues
    row: int
    """The period's row in `animals`."""

    @property
    def values(self) -> np.ndarray:
        """The value of each animal that enters the mean; NaN for the others."""
        return self.animals.values[self.row]


def axis_title(options: FigureOptions, *, of_baseline: bool = False) -> str:
    """Return the outcome and, on a second line, the measure."""
    title = measure_title(options.measure, options.outcome)
    if of_baseline:
        title = f"{title.partition(' (')[0]} (% of baseline)"
    return f"{options.outcome}\n{title}"


def is_crossover(sessions: Sequence[PlacedSession]) -> bool:
    """Return whether any animal has several conditions."""
    pairs = {(session.place, session.condition) for session in sessions}
    return len(pairs) > len({session.place for session in sessions})


def dot_columns(table: LongTable, animals: AnimalValues, periods: Sequence[Period]) -> list[DotColumn]:
    """Return a column for each condition and each of these periods, with those that share animals side by side."""
    rows = {period: table.design.periods_or_all.index(period) for period in periods}
    if is_crossover(table.sessions) or len(periods) == 1:
        return [
            DotColumn(
                condition, period.name if table.design.periods else "", condition, animals.of(condition), row
            )
            for period, row in rows.items()
            for condition in table.conditions
        ]
    return [
        DotColumn(period.name, condition, condition, animals.of(condition), row)
        for condition in table.conditions
        for period, row in rows.items()
    ]


def headings_of(columns: Sequence[DotColumn]) -> list[Heading]:
    """Return the headings that stand over these columns."""
    places: dict[str, list[int]] = {}
    for x, column in enumerate(columns):
        places.setdefault(column.heading, []).append(x)
    return [
        Heading(name, heading_places[0], heading_places[-1])
        for name, heading_places in places.items()
        if name
    ]


def names_with_counts(columns: Sequence[DotColumn]) -> list[str]:
    """Return each column's name over the number of animals in its mean."""
    return [f"{column.name}\nn = {np.isfinite(column.values).sum()}" for column in columns]


def _paired_lines(columns: Sequence[DotColumn], dot_x: Sequence[np.ndarray]) -> list[Mark]:
    points: dict[tuple[str, int], list[tuple[float, float]]] = {}
    for column, places in zip(columns, dot_x, strict=True):
        shown = np.fmax(column.values, column.animals.left_out[column.row])
        for session, x, y in zip(column.animals.sessions, places, shown, strict=True):
            points.setdefault((column.heading, session.place), []).append((x, y))
    lines = [np.array(animal_points).T for animal_points in points.values() if len(animal_points) > 1]
    return [Line(x, y, colour=_FAINT_LINE, thin=True) for x, y in lines]


def _dots_and_means(columns: Sequence[DotColumn], table: LongTable, options: FigureOptions) -> list[Mark]:
    colours = condition_colours(table.conditions, options)
    dot_x = [
        x + np.linspace(-_DOTS_HALF_WIDTH, _DOTS_HALF_WIDTH, len(column.values) + 2)[1:-1]
        for x, column in enumerate(columns)
    ]
    marks = [FROM_ZERO, *_paired_lines(columns, dot_x)]
    for x, column in enumerate(columns):
        colour = colours[column.condition]
        mean, low, high = mean_and_spread(column.values[None], options.spread)
        marks += [
            Points(dot_x[x], column.values, colour=colour),
            Points(dot_x[x], column.animals.left_out[column.row], colour=colour, hollow=True),
            ErrorBars([x + _MEAN_SHIFT], mean, colour=INK, low=low, high=high, marker="_"),
        ]
    return marks


def _caption(columns: Sequence[DotColumn], options: FigureOptions, *notes: str) -> str:
    sentences = [f"Dots: animals. Beside them: {SPREADS[options.spread].replace('Mean', 'mean')}."]
    left_out = [
        session.animal
        for column in columns
        for session, value in zip(column.animals.sessions, column.animals.left_out[column.row], strict=True)
        if np.isfinite(value)
    ]
    if left_out:
        sentences.append(
            f"Open dots rest on too little time, and are in no mean: {listed(sorted(set(left_out)))}."
        )
    return " ".join(filter(None, [*sentences, *notes]))


def _note_on_amounts(table: LongTable, options: FigureOptions, periods: Sequence[Period]) -> str:
    """Return a warning if the measure grows with the time recorded, and that differs among the dots."""
    by_period = blocks_by_period(table, UNSPLIT, options.outcome)
    blocks = [block for period in periods for block in by_period[period] if table.is_included(block)]
    times = [block.measured.recorded[0] for block in blocks]
    if is_amount(options.measure) and times and min(times) < WHOLE_BIN * max(times):
        return "The times counted differ; rates allow for that."
    return ""


def note_on_zero_baselines(plain: AnimalValues, table: LongTable) -> str:
    """Return a sentence on the animals that have no per cent of baseline, given their `period_values`."""
    row = [period.is_baseline for period in table.design.periods].index(True)
    names = [
        session.animal for session, value in zip(plain.sessions, plain.values[row], strict=True) if value == 0
    ]
    return f"No per cent, as the baseline is 0: {listed(list(dict.fromkeys(names)))}." if names else ""


def animal_columns(table: LongTable, options: FigureOptions, *, of_baseline: bool = False) -> list[DotColumn]:
    """Return the columns of `each_animal`."""
    periods = [period for period in table.design.periods_or_all if not (of_baseline and period.is_baseline)]
    animals = period_values(table, options.outcome, options.measure, of_baseline=of_baseline)
    return dot_columns(table, animals, periods)


def each_animal(table: LongTable, options: FigureOptions, *, of_baseline: bool = False) -> Plot:
    """Return a dot for each animal, condition and period, with a line through the dots of one animal."""
    columns = animal_columns(table, options, of_baseline=of_baseline)
    marks = _dots_and_means(columns, table, options)
    if of_baseline:
        marks.insert(0, Guide(y=100))
        note = note_on_zero_baselines(period_values(table, options.outcome, options.measure), table)
    else:
        note = _note_on_amounts(table, options, table.design.periods_or_all)
    return Plot(
        title="Per cent of baseline" if of_baseline else "Each animal",
        x_label="",
        y_label=axis_title(options, of_baseline=of_baseline),
        marks=marks,
        caption=_caption(columns, options, note),
        x_names=names_with_counts(columns),
        headings=headings_of(columns),
    )


def doses_of(sessions: Sequence[PlacedSession], control: str) -> list[float | None]:
    """Return each session's dose. A control without one has the dose 0."""
    return [
        0.0 if session.dose is None and session.condition == control else session.dose for session in sessions
    ]


def chosen_period(table: LongTable, options: FigureOptions) -> Period:
    """Return the period that the options name."""
    return next(period for period in table.design.periods_or_all if period.name == options.period)


def dose_columns(table: LongTable, control: str, options: FigureOptions) -> list[DotColumn]:
    """Return a column for each dose and condition, from the lowest dose, in the options' period."""
    animals = period_values(table, options.outcome, options.measure, by_dose=True)
    row = table.design.periods_or_all.index(chosen_period(table, options))
    keys = list(
        zip(
            doses_of(animals.sessions, control),
            (session.condition for session in animals.sessions),
            strict=True,
        )
    )
    levels = sorted({(dose, condition) for dose, condition in keys if dose is not None})
    repeats = Counter(dose for dose, _ in levels)
    return [
        DotColumn(
            name=f"{dose:g}, {condition}" if repeats[dose] > 1 else f"{dose:g}",
            heading=options.period if table.design.periods else "",
            condition=condition,
            animals=animals.take([key == (dose, condition) for key in keys]),
            row=row,
        )
        for dose, condition in levels
    ]


def dose_response(table: LongTable, control: str, options: FigureOptions, trend: str) -> Plot:
    """Return each animal at each dose, with the doses evenly spaced. `trend` is a sentence for the caption."""
    columns = dose_columns(table, control, options)
    note = _note_on_amounts(table, options, [chosen_period(table, options)])
    return Plot(
        title="Dose and response",
        x_label="Dose",
        y_label=axis_title(options),
        marks=_dots_and_means(columns, table, options),
        caption=_caption(columns, options, trend, note),
        x_names=names_with_counts(columns),
        headings=headings_of(columns),
    )
