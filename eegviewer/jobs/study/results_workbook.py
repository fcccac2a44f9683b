"""The workbook of a study's long table: every row, effects and tests, events, and sheets to paste into Prism."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from eegviewer import __version__
from eegviewer.analysis.study.animal_values import AnimalValues, period_values
from eegviewer.analysis.study.design_tests import DesignTest
from eegviewer.analysis.study.effects import ConditionEffect, notes_on_zeros
from eegviewer.analysis.study.sessions import UNSPLIT, Split
from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress, part, silent
from eegviewer.formats.tables.workbooks import write_workbook
from eegviewer.jobs.study.catalogue import FIGURES, resolved
from eegviewer.jobs.study.figure_tables import hours_or_days, sessions_table
from eegviewer.jobs.study.methods import methods_paragraph
from eegviewer.jobs.study.page_tables import detector_rows, file_cell, record_columns, rows_of
from eegviewer.jobs.study.results import StudyResults
from eegviewer.jobs.study.workbook import SheetRows, check_workbook_name, long_sheet
from eegviewer.reports.study_animals import axis_title
from eegviewer.reports.study_courses import bin_text, binned_values
from eegviewer.reports.study_options import FigureOptions

_STEPS = 4
"""For progress: the long table, the effects and tests, the events, and the rest."""


def _prism_table(
    results: StudyResults, corner: Sequence[str], row_names: Sequence[object], animals: AnimalValues
) -> SheetRows:
    """Yield a grouped table of Prism, in which each condition has the same number of columns.

    In a crossover an animal has the same column under every condition, which is how Prism pairs values.
    """
    conditions = results.table.conditions
    columns = {(session.condition, session.place): column for column, session in enumerate(animals.sessions)}
    names = {session.place: session.animal for session in animals.sessions}
    is_paired = len(columns) > len(names)
    places = {
        name: [place for place in names if is_paired or (name, place) in columns] for name in conditions
    }
    width = max(map(len, places.values()))
    layout = [
        (name, place)
        for name, condition_places in places.items()
        for place in [*condition_places, *[-1] * (width - len(condition_places))]
    ]

    yield [corner[0], *(condition for condition, _ in layout)]
    yield [corner[1], *(names.get(place, "") for _, place in layout)]
    for name, row in zip(row_names, animals.values.tolist(), strict=True):
        yield [file_cell(name), *(file_cell(row[columns[key]]) if key in columns else "" for key in layout)]


def _title(options: FigureOptions, of_baseline: bool) -> str:
    return axis_title(options, of_baseline=of_baseline).replace("\n", ": ")


def _prism_periods(results: StudyResults, options: FigureOptions) -> SheetRows:
    """Yield a table for each of the outcome's measures, the chosen one first, with a row for each period."""
    table = results.table
    names = [period.name for period in table.design.periods_or_all]
    wanted = [(options.measure, True)] if FIGURES["percent"].applies(results, options) else []
    wanted.insert(0, (options.measure, False))
    wanted += [(measure, False) for measure in table.measures[options.outcome] if measure != options.measure]
    for measure, of_baseline in wanted:
        animals = period_values(table, options.outcome, measure, of_baseline=of_baseline)
        title = _title(replace(options, measure=measure), of_baseline)
        yield from _prism_table(results, (title, "period"), names, animals)
        yield []


def _prism_course(results: StudyResults, options: FigureOptions, *, of_baseline: bool) -> SheetRows:
    starts, animals = binned_values(results.table, options, of_baseline=of_baseline)
    unit, unit_name = hours_or_days(options.bin or 0.0)
    corner = (_title(options, of_baseline), f"start, {unit_name}")
    yield from _prism_table(results, corner, (starts / unit).round(9).tolist(), animals)


def _prism_sheets(results: StudyResults, options: FigureOptions) -> Iterator[tuple[str, SheetRows]]:
    for outcome in results.table.measures:
        outcome_options = resolved(results, replace(options, outcome=outcome))
        yield f"Prism periods, {outcome}", _prism_periods(results, outcome_options)
        if FIGURES["course"].applies(results, outcome_options):
            yield f"Prism time, {outcome}", _prism_course(results, outcome_options, of_baseline=False)
        if FIGURES["baseline"].applies(results, outcome_options):
            yield f"Prism % baseline, {outcome}", _prism_course(results, outcome_options, of_baseline=True)


def settings_of(results: StudyResults, options: FigureOptions) -> list[tuple[str, str]]:
    """Return the name and value of each choice that the results depend on, with every setting of the detectors."""
    design = results.table.design
    rows = [
        ("Study", results.study.path.stem),
        ("Counted", results.statement),
        ("Control", results.control or "none"),
        ("Left out", results.table.rule),
        ("Bins of time courses", bin_text(resolved(results, options).bin or 0.0)),
        ("Responders", f"a fall from baseline of {design.responder_percent:g} % or more"),
        (
            "Clusters",
            f"{design.cluster_size} events or more, each within {bin_text(design.cluster_gap)} of the last",
        ),
        ("Written by", f"eegviewer {__version__}"),
    ]
    for outcome, findings in results.findings.items():
        rows += [(f"{outcome}: {name}", value) for name, value in detector_rows(findings)]
    return rows


def write_results_workbook(
    path: Path,
    results: StudyResults,
    options: FigureOptions,
    progress: Progress = silent,
    split: Split = UNSPLIT,
) -> list[str]:
    """Write the .xlsx file, whole or not at all, and return warnings. The `split` is that of its long table."""
    check_workbook_name(path)
    sheets: dict[str, SheetRows] = {}
    notes = []
    if len(results.table.conditions) > 1 and results.control:
        notes += notes_on_zeros(results.table)
        sheets["Effects"] = long_sheet(record_columns(results.effects(split), ConditionEffect), silent)
        sheets["Tests"] = long_sheet(
            record_columns(results.tests(split), DesignTest), part(progress, 1, _STEPS)
        )
    elif len(results.table.conditions) > 1:
        notes.append("No condition is named as the control, so there are no effects or tests.")

    sheets |= _prism_sheets(results, options)
    for outcome in results.findings:
        title = "Events" if len(results.findings) == 1 else f"Events, {outcome}"
        sheets[title] = long_sheet(results.events(outcome), part(progress, 2, _STEPS))
    if results.sleep:
        sheets["Bouts"] = long_sheet(results.bouts(), silent)
    sessions = sessions_table(results, resolved(results, options))
    sheets["Sessions"] = iter([sessions.header, *sessions.rows])
    sheets["Methods"] = iter([[methods_paragraph(results)]])
    warnings = [("Warning", note) for note in (*results.notes, *notes)]
    sheets["Settings"] = iter([*settings_of(results, options), *warnings])

    columns = results.table.rows(split)
    with replacing(path) as scratch:
        rows = rows_of(columns, part(progress, 0, _STEPS))
        write_workbook(scratch, list(columns), rows, progress, sheets, title="Results", continued=True)
    return notes
