"""The numbers that the catalogue's figures show, as tables. The options must have been resolved."""

import math
from collections.abc import Sequence

import numpy as np

from eegviewer.analysis.burden import HOUR
from eegviewer.analysis.statistics import means
from eegviewer.analysis.study.effects import blocks_by_period
from eegviewer.analysis.study.sessions import UNSPLIT
from eegviewer.core.dates import DAY
from eegviewer.jobs.study.results import StudyResults
from eegviewer.reports import study_animals, study_effects
from eegviewer.reports.page import PageTable
from eegviewer.reports.study_animals import DotColumn
from eegviewer.reports.study_courses import binned_values
from eegviewer.reports.study_options import FigureOptions

_MEAN_HEADER = ("Animals", "Mean", "SD", "SEM", "Low 95 %", "High 95 %")


def hours_or_days(width: float) -> tuple[float, str]:
    """Return the seconds and the name of the unit in which the starts of bins this wide are given."""
    return (DAY, "days") if width % DAY == 0 else (HOUR, "hours")


def _mean_cells(values: np.ndarray) -> list[list[object]]:
    """Return the cells under the `_MEAN_HEADER` for each row of `values` (rows, animals)."""
    summary = means(values)
    sem = summary.sd / np.sqrt(np.maximum(summary.n, 1))
    columns = (summary.n, summary.mean, summary.sd, sem, summary.low, summary.high)
    return [list(row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _caption(options: FigureOptions, of_baseline: bool = False) -> str:
    return study_animals.axis_title(options, of_baseline=of_baseline).replace("\n", ": ") + "."


def _labels(results: StudyResults, columns: Sequence[DotColumn]) -> list[list[object]]:
    periods = results.table.design.periods_or_all
    return [[column.condition, periods[column.row].name] for column in columns]


def period_means(results: StudyResults, options: FigureOptions, *, of_baseline: bool = False) -> PageTable:
    """Return a row for each condition and period, with the mean over its animals."""
    columns = study_animals.animal_columns(results.table, options, of_baseline=of_baseline)
    rows = [
        [*labels, *_mean_cells(column.values[None])[0]]
        for labels, column in zip(_labels(results, columns), columns, strict=True)
    ]
    return PageTable(("Condition", "Period", *_MEAN_HEADER), rows, _caption(options, of_baseline))


def dose_means(results: StudyResults, options: FigureOptions) -> PageTable:
    """Return a row for each dose, with the mean over its animals in the options' period."""
    columns = study_animals.dose_columns(results.table, results.control, options)
    rows = [
        [column.name, column.condition, options.period, *_mean_cells(column.values[None])[0]]
        for column in columns
    ]
    return PageTable(("Dose", "Condition", "Period", *_MEAN_HEADER), rows, _caption(options))


def course_means(results: StudyResults, options: FigureOptions, *, of_baseline: bool = False) -> PageTable:
    """Return a row for each condition and bin, with the mean over its animals."""
    starts, animals = binned_values(results.table, options, of_baseline=of_baseline)
    unit, unit_name = hours_or_days(options.bin or HOUR)
    rows = [
        [condition, start / unit, *cells]
        for condition in results.table.conditions
        for start, cells in zip(starts.tolist(), _mean_cells(animals.of(condition).values), strict=True)
    ]
    return PageTable(
        ("Condition", f"Start, {unit_name}", *_MEAN_HEADER), rows, _caption(options, of_baseline)
    )


def answer_counts(results: StudyResults, options: FigureOptions) -> PageTable:
    """Return a row for each condition with its animals that were free of events, and another with its responders."""
    rows = []
    for column in study_effects.answer_columns(results.table, options):
        yes = int(np.nansum(column.values))
        animals = int(np.isfinite(column.values).sum())
        rows.append(
            [column.heading, column.condition, yes, animals, 100 * yes / animals if animals else math.nan]
        )
    return PageTable(
        ("Answer", "Condition", "Yes", "Animals", "%"), rows, f"{options.outcome}, {options.period}."
    )


def grade_means(results: StudyResults, options: FigureOptions) -> PageTable:
    """Return a row for each condition and period, with each grade's mean rate."""
    columns, rates = study_effects.grade_rates(results.table, options)
    rows = [
        [*labels, *(float(rate[index]) for rate in rates.values())]
        for index, labels in enumerate(_labels(results, columns))
    ]
    unit = "hour" if options.measure == "per_hour" else "day"
    return PageTable(("Condition", "Period", *rates), rows, f"{options.outcome}: events per {unit}.")


def sessions_table(results: StudyResults, options: FigureOptions) -> PageTable:
    """Return a row for each session, with the hours that the options' outcome has of each period."""
    table = results.table
    periods = table.design.periods_or_all
    hours = {
        (block.session, period): float(block.measured.recorded[0]) / HOUR
        for period, blocks in blocks_by_period(table, UNSPLIT, options.outcome).items()
        for block in blocks
    }
    rows = []
    for session in table.sessions:
        clock = session.course.clock(session.time)
        lacking = [
            period.name for period in periods if (session, period, options.outcome) in table.shortfalls
        ]
        rows.append(
            [
                session.animal,
                session.condition,
                session.dose,
                f"{clock:%Y-%m-%d %H:%M:%S}" if clock else None,
                *(hours.get((session, period)) for period in periods),
                ", ".join(lacking) or None,
            ]
        )
    header = [
        "Animal",
        "Condition",
        "Dose",
        "Time",
        *(f"{period.name}, h" for period in periods),
        "Left out of",
    ]
    return PageTable(header, rows, f"Usable, scored hours of {options.outcome}. {table.rule}")
