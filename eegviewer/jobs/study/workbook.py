"""A study's workbook: its events, every table, sheets to paste into Prism, the tests and the settings."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from eegviewer.analysis.study.cuts import Columns
from eegviewer.analysis.study.group_comparisons import TESTED_CUTS, group_means
from eegviewer.analysis.study.tables import CUTS, KEYS, MEASURES, Tables
from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress, part, silent
from eegviewer.formats.tables.workbooks import write_workbook
from eegviewer.jobs.cohort.agreement import agreement_table
from eegviewer.jobs.study import page_tables
from eegviewer.jobs.study.figure_tables import hours_or_days
from eegviewer.jobs.study.findings import Findings
from eegviewer.jobs.study.methods import findings_methods
from eegviewer.jobs.study.page_tables import file_cell, rows_of
from eegviewer.jobs.study.sampling import findings_sample
from eegviewer.reports.validation import groups_table

SheetRows = Iterator[Sequence[object]]
_PRISM_MEASURES = ("count", "seconds", "per_hour", "recorded")
_SHORT_BIN = 300
"""Bins of fewer seconds than this would start at awkward fractions of an hour, and keep their seconds."""
_STEPS = len(CUTS) + 2
"""For progress: the events, each cut's table, and the rest."""


def check_workbook_name(path: Path) -> None:
    """Raise unless the name is that of a workbook."""
    if path.suffix.lower() != ".xlsx":
        raise EegViewerError(f"The name of a workbook ends in .xlsx, and {path.name} does not.")


def long_sheet(columns: Columns, progress: Progress) -> SheetRows:
    """Yield the headings of these columns, and then their rows."""
    yield list(columns)
    yield from rows_of(columns, progress)


def _prism_table(tables: Tables, cut: str, measure: str) -> SheetRows:
    """A grouped table of Prism: each group has the same number of columns, one for each animal."""
    width = max(len(places) for places in tables.groups.values())
    group_row: list[object] = [MEASURES.get(measure, "Usable, scored seconds")]
    column_places: list[int | None] = []
    for group, places in tables.groups.items():
        group_row += [group] * width
        column_places += places
        column_places += [None] * (width - len(places))

    heading = KEYS[cut]
    cell_names, values = tables.wide(cut, measure)
    if cut == "bin" and tables.plan.bin >= _SHORT_BIN:
        unit, unit_name = hours_or_days(tables.plan.bin)
        heading = f"start, {unit_name}"
        cell_names = (np.array(cell_names, dtype=float) / unit).round(9).tolist()

    yield group_row
    yield [heading, *("" if place is None else tables.courses[place].animal for place in column_places)]
    for name, row in zip(cell_names, values, strict=True):
        by_animal = row.tolist()
        yield [
            file_cell(name),
            *("" if place is None else file_cell(by_animal[place]) for place in column_places),
        ]


def _tested_cuts(tables: Tables) -> list[str]:
    return [cut for cut in tables.cuts if cut in TESTED_CUTS]


def _prism_totals_sheet(tables: Tables) -> SheetRows:
    for cut in _tested_cuts(tables):
        yield from _prism_table(tables, cut, tables.plan.measure)
        yield []


def _groups_sheet(tables: Tables) -> SheetRows:
    measure = tables.plan.measure
    yield ["measure", "table", "group", "cell", "n", "mean", "sd", "low 95 %", "high 95 %"]
    for cut in tables.cuts:
        for row in rows_of(group_means(tables, cut, measure)):
            if not KEYS[cut]:
                row.insert(1, "")  # The totals have one cell, without a name.
            yield [MEASURES[measure], CUTS[cut], *row]


def _tests_sheet(tables: Tables) -> SheetRows:
    yield ["Measure", "Table", *page_tables.tests_header(tables.plan.measure)]
    for cut in _tested_cuts(tables):
        for row in page_tables.tests_table(tables, cut).rows:
            yield [MEASURES[tables.plan.measure], CUTS[cut], *row]


def _settings_sheet(findings: Findings) -> SheetRows:
    yield from page_tables.settings_rows(findings)
    for note in findings.notes:
        yield ("Warning", note)


def write_study_workbook(path: Path, findings: Findings, progress: Progress = silent) -> None:
    """Write the .xlsx file, whole or not at all."""
    tables = findings.tables
    sheets: dict[str, SheetRows] = {}
    for step, cut in enumerate(tables.cuts, 1):
        sheets[CUTS[cut]] = long_sheet(tables.long(cut), part(progress, step, _STEPS))
    for measure in dict.fromkeys([*_PRISM_MEASURES, tables.plan.measure]):
        sheets[f"Prism {measure.replace('_', ' ')}"] = _prism_table(tables, "bin", measure)
    sheets["Prism totals"] = _prism_totals_sheet(tables)
    sheets["Groups"] = _groups_sheet(tables)
    sheets["Tests"] = _tests_sheet(tables)

    sample = findings_sample(findings)
    optional_tables = {
        "Animals": page_tables.animals_table(findings),
        "Agreement": agreement_table(findings.animal_results),
        "Validation": groups_table(sample.groups),
    }
    for title, table in optional_tables.items():
        if table.rows:
            sheets[title] = iter([table.header, *table.rows, [], [table.caption]])
    sheets["Methods"] = iter([[findings_methods(findings, sample)]])
    sheets["Settings"] = _settings_sheet(findings)

    events = tables.events()
    with replacing(path) as scratch:
        event_rows = rows_of(events, part(progress, 0, _STEPS))
        write_workbook(scratch, list(events), event_rows, progress, sheets, title="Events", continued=True)
