"""A study's findings as the rows that the window, the report and the workbook show."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple, fields
from datetime import datetime

import numpy as np

from eegviewer import __version__
from eegviewer.analysis.study.cuts import Columns
from eegviewer.analysis.study.design_tests import DesignTest
from eegviewer.analysis.study.effects import ConditionEffect
from eegviewer.analysis.study.event_outcome import measure_title
from eegviewer.analysis.study.group_comparisons import group_tests
from eegviewer.analysis.study.tables import MEASURES, TESTS, Tables
from eegviewer.core.errors import listed
from eegviewer.core.progress import Progress, silent
from eegviewer.formats.tables.animal_tables import format_baseline
from eegviewer.jobs.cohort.results import AnimalResult
from eegviewer.jobs.study.design import exclusion_of
from eegviewer.jobs.study.findings import Findings
from eegviewer.reports.page import PageTable
from eegviewer.reports.study_effects import ratio_text

_TEST_HEADER = ("Of", "Between", "Animals", "Test", "Difference", "Statistic", "p", "p, Holm")
_ONLY_IF_FILLED = ("stage", "phase")
_ROWS_AT_ONCE = 500
_MOST_BASELINES = 6
_CLOCK_FORMAT = "%Y-%m-%d %H:%M:%S"
_COUNTING_RULES = (
    "An event counts where it begins, and its seconds where they fall. Rates are over usable, scored time."
)
_SLIVER_RULE = (
    "A bin, hour or day with under a quarter of the time of the fullest is left out, "
    "and of counts and seconds any that is partly recorded."
)


def file_cell(value: object) -> object:
    """A value as a file holds it. No figure is an empty cell, which Excel, Prism and R all take as missing."""
    if value is None:
        return ""
    if isinstance(value, float):
        if not math.isfinite(value):
            return ""
        if value.is_integer():
            return int(value)
    return value


def _row_count(columns: Columns) -> int:
    return len(next(iter(columns.values()), ()))


def rows_of(columns: Columns, progress: Progress = silent) -> Iterator[list[object]]:
    """The rows of these columns, with each value as a `file_cell`."""
    count = _row_count(columns)
    for first in range(0, count, _ROWS_AT_ONCE):
        progress(first / count)
        pieces = [values[first : first + _ROWS_AT_ONCE].tolist() for values in columns.values()]
        for row in zip(*pieces, strict=True):
            yield [file_cell(value) for value in row]


def _page_cell(cell: object) -> object:
    if isinstance(cell, datetime):
        return cell.strftime(_CLOCK_FORMAT)
    return None if cell == "" else cell


def as_table(columns: Columns, caption: str = "", most: int | None = None) -> PageTable:
    """The columns as a table for a page or the window. Its caption says so if only the first `most` rows fit."""
    shown = {name: values[:most] for name, values in columns.items()}
    rows = [[_page_cell(cell) for cell in row] for row in rows_of(shown)]
    count = _row_count(columns)
    if len(rows) < count:
        caption += f" The first {len(rows):,} of {count:,} rows; the workbook has them all."
    return PageTable([name.replace("_", " ") for name in columns], rows, caption.strip())


def tests_header(measure: str) -> tuple[str, ...]:
    """Return the headings of the tests of a measure."""
    return (*_TEST_HEADER, "p, permutation") if measure == "latency" else _TEST_HEADER


def tests_table(tables: Tables, cut: str) -> PageTable:
    """One row for each test of the plan's measure; none for a cut that is not tested."""
    measure = tables.plan.measure
    caption = (
        f"{MEASURES[measure]}. The animal is the unit. Differences are the second less the first; p is two-sided, "
        "and Holm's adjusts it for the tests of this table."
    )
    if measure == "latency":
        caption += (
            " With about ten animals a group or fewer, log-rank's p is too small: report the permutation p."
        )
    header = tests_header(measure)
    return PageTable(
        header, [astuple(test)[: len(header)] for test in group_tests(tables, cut, measure)], caption
    )


def record_columns(records: Sequence[object], kind: type) -> Columns:
    """Effects or tests, which are dataclasses of this `kind`, as columns. An unused stage or phase has none."""
    columns = {}
    for column in fields(kind):
        values = [getattr(record, column.name) for record in records]
        if column.name not in _ONLY_IF_FILLED or any(values):
            columns[column.name] = np.array(values, dtype=object if column.type is str else column.type)
    return columns


def first_rows(table: PageTable, most: int) -> PageTable:
    """Return the table with no more than `most` rows. Its caption says so if some do not fit."""
    if len(table.rows) <= most:
        return table
    caption = f"{table.caption} The first {most:,} of {len(table.rows):,} rows."
    return PageTable(table.header, table.rows[:most], caption.strip())


def _filled_columns(header: Sequence[str], rows: Sequence[Sequence[object]], caption: str) -> PageTable:
    """Return the table without the columns in which no row has anything."""
    cells = [[None if file_cell(cell) == "" else cell for cell in row] for row in rows]
    kept = [
        column for column in range(len(header)) if not cells or any(row[column] is not None for row in cells)
    ]
    return PageTable(
        [header[column] for column in kept], [[row[column] for column in kept] for row in cells], caption
    )


def effects_table(effects: Sequence[ConditionEffect]) -> PageTable:
    """Return a row for each of one measure's ratios to the control."""
    header = [
        "Period",
        "Stage",
        "Phase",
        "Condition",
        "Against",
        "Ratio",
        "Low 95 %",
        "High 95 %",
        "p",
        "p, Holm",
    ]
    rows = [
        (
            *(effect.period, effect.stage, effect.phase, effect.condition, effect.control),
            *(effect.ratio, effect.low, effect.high, effect.p, effect.p_adjusted),
            *(f"{effect.n_condition} / {effect.n_control}", effect.left_out),
        )
        for effect in effects
    ]
    methods = " ".join(f"{method}." for method in dict.fromkeys(effect.method for effect in effects))
    return _filled_columns([*header, "Sessions", "Left out"], rows, methods)


def design_tests_table(tests: Sequence[DesignTest]) -> PageTable:
    """Return a row for each of the further tests of one outcome."""
    header = [
        "Measure",
        "Period",
        "Stage",
        "Phase",
        "Test",
        "Of",
        "n",
        "t or F",
        "df",
        "Error df",
        "p",
        "p, Holm",
    ]
    rows = [
        (
            *(
                measure_title(test.measure, test.outcome),
                test.period,
                test.stage,
                test.phase,
                test.test,
                test.term,
                test.n,
            ),
            *(test.statistic, test.df, test.error_df, test.p, test.p_adjusted),
            "" if math.isnan(test.ratio) else ratio_text(test.ratio, test.low, test.high),
            *(test.detail, test.left_out),
        )
        for test in tests
    ]
    return _filled_columns([*header, "Ratio", "Detail", "Left out"], rows, "Every p is two-sided.")


def detector_rows(findings: Findings) -> list[tuple[str, str]]:
    """Each of the detector's settings, with every value that it had in any run."""
    recordings = [recording for result in findings.animal_results for recording in result.recordings]
    runs = [recording.run for recording in recordings if recording.run]
    run_settings = [
        {"Detector": run.detector, "Detector's version": run.version, **run.settings} for run in runs
    ]

    rows = []
    for name in dict.fromkeys(name for settings in run_settings for name in settings):
        values = dict.fromkeys(str(settings.get(name, "")) for settings in run_settings)
        rows.append((name, listed(list(values))))
    if runs and findings.study.daily_baselines:
        rows.append(("Baselines", "one for each day"))
    return rows


def settings_rows(findings: Findings) -> list[tuple[str, str]]:
    """The name and value of each choice that the figures depend on."""
    plan = findings.tables.plan
    return [
        ("Study", findings.study.path.stem),
        ("Counted", findings.statement),
        *((animal.name, exclusion_of(animal)) for animal in findings.study.excluded),
        ("Time counts from", plan.moment or "each animal's first sample"),
        ("Bin, s", f"{plan.bin:g}"),
        ("Lights on", str(findings.tables.lights or "not given")),
        ("Before and after, s", f"{plan.reach:g}" if plan.reach else "all that was recorded"),
        ("Measure in figures and tests", MEASURES[plan.measure]),
        ("Tests", f"{TESTS[plan.tests]}, from scipy, with the animal as the unit"),
        ("Rules", _COUNTING_RULES),
        ("Means over time", _SLIVER_RULE),
        ("Written by", f"eegviewer {__version__}, {datetime.now():%Y-%m-%d %H:%M}"),
        *detector_rows(findings),
    ]


def _animal_row(result: AnimalResult, moments: list[str]) -> list[object]:
    animal = result.animal
    start = result.course.start if result.course else None
    runs = [recording.run for recording in result.recordings if recording.run]
    baselines = [format_baseline((span,)) for run in runs for span in run.baseline]
    return [
        animal.name,
        animal.group or None,
        len(animal.files),
        "|".join(animal.channels) or "all",
        _page_cell(start),
        *(animal.moments.get(name) or None for name in moments),
        result.decided,
        result.undecided,
        ", ".join(result.sources) or None,
        listed(baselines, _MOST_BASELINES) or None,
    ]


def animals_table(findings: Findings) -> PageTable:
    """One row for each animal: its design, how far it has been reviewed, and where its events come from."""
    moments = findings.study.moments
    design = ["Animal", "Group", "Files", "Channels", "First sample", *moments]
    header = [*design, "Decided", "Undecided", "Events of", "Baseline, s"]
    return PageTable(header, [_animal_row(result, moments) for result in findings.animal_results])
