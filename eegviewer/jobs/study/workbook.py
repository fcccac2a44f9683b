"""A study's workbook: its events, every table, sheets to paste into Prism, the tests and the settings."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from eegviewer.analysis.study.cuts import Columns
from eegviewer.analysis.study.group_comparisons import TESTED_CUTS, group_means
from eegviewer.analysis.study.tables import CUTS, KEYS, MEASURES, Tables
from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress, part, silent
from eegviewer.formats.tables.workbooks import write_workbook
from eegviewer.jobs.cohort.agreement import agreement_table
from eegviewer.jobs.study import page_tables
from eegviewer.jobs.study.findings import Findings
from eegviewer.jobs.study.page_tables import TEST_HEADER, file_cell, rows_of
from eegviewer.jobs.study.sampling import findings_sample
from eegviewer.reports.validation import groups_table

_Rows = Iterator[Sequence[object]]
_PRISM_MEASURES = ("count", "seconds", "per_hour", "recorded")
_STEPS = len(CUTS) + 2
"""For progress: the events, each cut's table, and the rest."""


def _long_sheet(columns: Columns, progress: Progress) -> _Rows:
    yield list(columns)
    yield from rows_of(columns, progress)


def _prism_table(tables: Tables, cut: str, measure: str) -> _Rows:
    """A grouped table of Prism: each group has the same number of columns, one for each animal."""
    width = max(len(places) for places in tables.groups.values())
    group_row: list[object] = [MEASURES.get(measure, "Usable, scored seconds")]
    column_places: list[int | None] = []
    for group, places in tables.groups.items():
        group_row += [group] * width
        column_places += places
        column_places += [None] * (width - len(places))

    yield group_row
    yield [KEYS[cut], *("" if place is None else tables.courses[place].animal for place in column_places)]
    cell_names, values = tables.wide(cut, measure)
    for name, row in zip(cell_names, values, strict=True):
        by_animal = row.tolist()
        yield [
            file_cell(name),
            *("" if place is None else file_cell(by_animal[place]) for place in column_places),
        ]


def _tested_cuts(tables: Tables) -> list[str]:
    return [cut for cut in tables.cuts if cut in TESTED_CUTS]


def _prism_totals_sheet(tables: Tables) -> _Rows:
    for cut in _tested_cuts(tables):
        yield from _prism_table(tables, cut, tables.plan.measure)
        yield []


def _groups_sheet(tables: Tables) -> _Rows:
    measure = tables.plan.measure
    yield ["measure", "table", "group", "cell", "n", "mean", "sd", "low 95 %", "high 95 %"]
    for cut in tables.cuts:
        for row in rows_of(group_means(tables, cut, measure)):
            if not KEYS[cut]:
                row.insert(1, "")  # The totals have one cell, without a name.
            yield [MEASURES[measure], CUTS[cut], *row]


def _tests_sheet(tables: Tables) -> _Rows:
    yield ["Measure", "Table", *TEST_HEADER]
    for cut in _tested_cuts(tables):
        for row in page_tables.tests_table(tables, cut).rows:
            yield [MEASURES[tables.plan.measure], CUTS[cut], *row]


def _settings_sheet(findings: Findings) -> _Rows:
    yield from page_tables.settings_rows(findings)
    for note in findings.notes:
        yield ("Warning", note)


def write_study_workbook(path: Path, findings: Findings, progress: Progress = silent) -> None:
    """Write the .xlsx file, whole or not at all."""
    tables = findings.tables
    sheets: dict[str, _Rows] = {}
    for step, cut in enumerate(tables.cuts, 1):
        sheets[CUTS[cut]] = _long_sheet(tables.long(cut), part(progress, step, _STEPS))
    for measure in dict.fromkeys([*_PRISM_MEASURES, tables.plan.measure]):
        sheets[f"Prism {measure.replace('_', ' ')}"] = _prism_table(tables, "bin", measure)
    sheets["Prism totals"] = _prism_totals_sheet(tables)
    sheets["Groups"] = _groups_sheet(tables)
    sheets["Tests"] = _tests_sheet(tables)

    optional_tables = {
        "Animals": page_tables.animals_table(findings),
        "Agreement": agreement_table(findings.animal_results),
        "Validation": groups_table(findings_sample(findings).groups),
    }
    for title, table in optional_tables.items():
        if table.rows:
            sheets[title] = iter([table.header, *table.rows, [], [table.caption]])
    sheets["Settings"] = _settings_sheet(findings)

    events = tables.events()
    with replacing(path) as scratch:
        event_rows = rows_of(events, part(progress, 0, _STEPS))
        write_workbook(scratch, list(events), event_rows, progress, sheets, title="Events")
