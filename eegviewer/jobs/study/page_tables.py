"""A study's findings as the rows that the window, the report and the workbook show."""

import math
from collections.abc import Iterator
from dataclasses import astuple
from datetime import datetime

from eegviewer import __version__
from eegviewer.analysis.study.cuts import Columns
from eegviewer.analysis.study.group_comparisons import group_tests
from eegviewer.analysis.study.tables import MEASURES, TESTS, Tables
from eegviewer.core.errors import listed
from eegviewer.core.progress import Progress, silent
from eegviewer.formats.tables.animal_tables import format_baseline
from eegviewer.jobs.cohort.results import AnimalResult
from eegviewer.jobs.study.design import exclusion_of
from eegviewer.jobs.study.findings import Findings
from eegviewer.reports.page import PageTable

TEST_HEADER = ("Of", "Between", "Animals", "Test", "Difference", "Statistic", "p", "p, Holm")
_ROWS_AT_ONCE = 500
_MOST_BASELINES = 6
_CLOCK_FORMAT = "%Y-%m-%d %H:%M:%S"
_COUNTING_RULES = (
    "An event counts where it begins, and its seconds where they fall. Rates are over usable, scored time."
)
_SLIVER_RULE = "A bin, hour or day with under a quarter of the time of the fullest is left out."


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
    return len(next(iter(columns.values())))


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
    first_rows = {name: values[:most] for name, values in columns.items()}
    rows = [[_page_cell(cell) for cell in row] for row in rows_of(first_rows)]
    count = _row_count(columns)
    if len(rows) < count:
        caption += f" The first {len(rows):,} of {count:,} rows; the workbook has them all."
    return PageTable([name.replace("_", " ") for name in columns], rows, caption.strip())


def tests_table(tables: Tables, cut: str) -> PageTable:
    """One row for each test of the plan's measure; none for a cut that is not tested."""
    measure = tables.plan.measure
    caption = (
        f"{MEASURES[measure]}. The animal is the unit. Differences are the second less the first; p is two-sided, "
        "and Holm's adjusts it for the tests of this table."
    )
    return PageTable(TEST_HEADER, [astuple(test) for test in group_tests(tables, cut, measure)], caption)


def _detector_rows(findings: Findings) -> list[tuple[str, str]]:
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
        *_detector_rows(findings),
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
