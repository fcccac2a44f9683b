"""A study's results as a table, a workbook, figures and a report."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from eegviewer import __version__
from eegviewer.analysis.agreement.measures import Agreement, pool
from eegviewer.analysis.study.group_comparisons import TESTED_CUTS, group_means, group_tests
from eegviewer.analysis.study.tables import CUTS, KEYS, MEASURES, TESTS, Columns, Tables
from eegviewer.core.errors import listed
from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress, silent
from eegviewer.formats.tables.workbooks import write_workbook
from eegviewer.formats.tables.writing import write_table
from eegviewer.jobs.study.animals import AnimalResult
from eegviewer.jobs.study.findings import Findings
from eegviewer.jobs.study.sampling import findings_sample
from eegviewer.reports.comparison import bland_altman_plot, scatter_plot
from eegviewer.reports.page import Block, Note, PageTable, Section, write_page
from eegviewer.reports.plots import Plot
from eegviewer.reports.study_figures import RASTER, TITLES, figure_names, study_figure
from eegviewer.reports.validation import groups_table, validation_section

_PAGE_ROWS = 300
_WIDE_MEASURES = ("count", "seconds", "per_hour", "recorded")
_TEST_HEADER = ("Of", "Between", "Animals", "Test", "Difference", "Statistic", "p", "p, Holm")


def rows_of(columns: Columns, progress: Progress = silent) -> Iterator[list[object]]:
    """Where there is no figure the cell is empty, which spreadsheets, Prism and R all take as missing."""
    count = len(next(iter(columns.values())))
    for first in range(0, count, 500):
        progress(first / count)
        for row in zip(*(values[first : first + 500].tolist() for values in columns.values()), strict=True):
            yield [_cell(value) for value in row]


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if not math.isfinite(value) else int(value) if value.is_integer() else value
    return "" if value is None else value


def as_table(columns: Columns, caption: str = "", most: int | None = None) -> PageTable:
    """For a page or the window."""
    count = len(next(iter(columns.values())))
    shown = rows_of({name: values[:most] for name, values in columns.items()})
    rows = [
        [f"{c:%Y-%m-%d %H:%M:%S}" if isinstance(c, datetime) else None if c == "" else c for c in row]
        for row in shown
    ]
    cut = f" The first {len(rows):,} of {count:,} rows; the workbook has them all." * (len(rows) < count)
    return PageTable([name.replace("_", " ") for name in columns], rows, (caption + cut).strip())


def write_burden(path: Path, findings: Findings, cut: str | None, *, phased: bool = False) -> None:
    """Without a `cut`, the events themselves."""
    columns = findings.tables.long(cut, phased=phased) if cut else findings.tables.events()
    outcome = findings.study.outcome
    stated = [outcome.layer, "|".join(outcome.labels)]
    write_table(path, [*columns, "layer", "labels"], (row + stated for row in rows_of(columns)))


def tests_table(tables: Tables, cut: str) -> PageTable:
    measure = tables.plan.measure
    caption = (
        f"{MEASURES[measure]}. The animal is the unit. Differences are the second less the first; p is two-sided, "
        "and Holm's adjusts it for the tests of this table."
    )
    return PageTable(_TEST_HEADER, [astuple(test) for test in group_tests(tables, cut, measure)], caption)


def agreement_table(standings: Sequence[AnimalResult]) -> PageTable:
    """A row for each animal that has marks in the reference, and one for all of them."""
    rows: list[list[object]] = []
    caption = ""
    for name, found in [
        *((own.animal.name, own.agreement) for own in standings),
        ("Pooled", pooled(standings)),
    ]:
        if found:
            events, bins = found.events, found.bins
            by_event = [events.f1, events.precision, events.recall, events.false_alarms_per_hour]
            line = [bins.r2, bins.slope, bins.intercept]
            rows.append([name, events.hours, events.tp + events.fn, *by_event, *line, found.time.kappa])
            caption = (
                f"F1 to false alarms: by event, {events.rule}. "
                "R², slope and intercept: seconds per minute, automatic on manual. Kappa: by time."
            )
    header = ["Animal", "Hours", "Marks", "F1", "Precision", "Recall", "False alarms/h", "R²", "Slope"]
    return PageTable([*header, "Intercept", "Kappa"], rows, caption)


def write_agreement(path: Path, findings: Findings) -> None:
    table = agreement_table(findings.standings)
    stated = [findings.study.reference, str(findings.study.outcome), table.caption]
    write_table(
        path, [*table.header, "Manual marks", "Outcome", "Rules"], ([*row, *stated] for row in table.rows)
    )


def pooled(standings: Sequence[AnimalResult]) -> Agreement | None:
    found = [agreement for own in standings if (agreement := own.agreement)]
    return pool(found) if found else None


def agreement_plots(found: Agreement) -> list[Plot]:
    return [scatter_plot(found.bins, "Manual", "Automatic"), bland_altman_plot(found.bins)]


def agreement_notes(standings: Sequence[AnimalResult]) -> list[str]:
    whose: dict[str, dict[str, None]] = {}
    for standing in standings:
        for note in (note for own in standing.recordings for note in own.caveats):
            whose.setdefault(note, {})[standing.animal.name] = None
    return [f"{listed(list(names), 6)}: {note}" for note, names in whose.items()]


def settings_rows(findings: Findings) -> list[tuple[str, str]]:
    study, plan = findings.study, findings.tables.plan
    runs = [own.run for standing in findings.standings for own in standing.recordings if own.run]
    rows = [
        ("Study", study.path.stem),
        ("Counted", findings.statement),
        ("Time counts from", plan.moment or "each animal's first sample"),
        ("Bin, s", f"{plan.bin:g}"),
        ("Lights on", str(findings.tables.lights or "not given")),
        ("Before and after, s", f"{plan.reach:g}" if plan.reach else "all that was recorded"),
        ("Measure in figures and tests", MEASURES[plan.measure]),
        ("Tests", f"{TESTS[plan.tests]}, from scipy, with the animal as the unit"),
        (
            "Rules",
            "An event counts where it begins, and its seconds where they fall. Rates are over usable, scored time.",
        ),
        (
            "Means over time",
            "A bin, hour or day with under a quarter of the time of the fullest is left out.",
        ),
        ("Written by", f"eegviewer {__version__}, {datetime.now():%Y-%m-%d %H:%M}"),
    ]
    described = [
        {"Detector": run.detector, "Detector's version": run.version, **run.settings} for run in runs
    ]
    for name in dict.fromkeys(name for own in described for name in own):
        rows.append((name, listed(list(dict.fromkeys(str(own.get(name, "")) for own in described)))))
    return rows + [("Baselines", "one for each day")] * (study.daily_baselines and bool(runs))


def animals_table(findings: Findings) -> PageTable:
    moments, rows = findings.study.moments, []
    for own in findings.standings:
        animal, course = own.animal, own.course
        start = f"{course.start:%Y-%m-%d %H:%M:%S}" if course and course.start else None
        baseline = "; ".join(f"{a:.12g}-{b:.12g}" for r in own.recordings if r.run for a, b in r.run.baseline)
        rows.append(
            [animal.name, animal.group or None, len(animal.files), "|".join(animal.channels) or "all", start]
            + [animal.moments.get(name) or None for name in moments]
            + [
                own.decided,
                own.undecided,
                ", ".join(own.sources) or None,
                listed(baseline.split("; "), 6) or None,
            ]
        )
    header = ["Animal", "Group", "Files", "Channels", "First sample", *moments, "Decided", "Undecided"]
    return PageTable([*header, "Events of", "Baseline, s"], rows)


def _wide(tables: Tables, cut: str, measure: str) -> Iterator[Sequence[object]]:
    """As a grouped table of Prism: each group has the same number of columns, one for each animal."""
    names, values = tables.wide(cut, measure)
    most = max(map(len, tables.groups.values()))
    places = [place for own in tables.groups.values() for place in [*own, *[-1] * (most - len(own))]]
    yield [
        MEASURES.get(measure, "Usable, scored seconds"),
        *(group for group in tables.groups for _ in range(most)),
    ]
    yield [KEYS[cut], *(tables.courses[place].animal if place >= 0 else "" for place in places)]
    padded = np.column_stack([values, np.full(len(names), np.nan)])[:, places]
    for name, row in zip(names, padded, strict=True):
        yield [_cell(value) for value in (name, *row.tolist())]


def write_study_workbook(path: Path, findings: Findings, progress: Progress = silent) -> None:
    tables = findings.tables
    measure = findings.tables.plan.measure
    sheets: dict[str, Iterator[Sequence[object]]] = {}

    def sheet(columns: Columns, place: int) -> Iterator[Sequence[object]]:
        yield list(columns)
        yield from rows_of(columns, lambda done: progress((place + done) / (len(CUTS) + 2)))

    events = tables.events()
    for place, cut in enumerate(tables.cuts, 1):
        sheets[CUTS[cut]] = sheet(tables.long(cut), place)
    for name in dict.fromkeys([*_WIDE_MEASURES, measure]):
        sheets[f"Prism {name.replace('_', ' ')}"] = _wide(tables, "bin", name)
    tested = [cut for cut in tables.cuts if cut in TESTED_CUTS]
    sheets["Prism totals"] = (row for cut in tested for row in [*_wide(tables, cut, measure), []])
    means = [
        [MEASURES[measure], CUTS[cut], row[0], *[""] * (not KEYS[cut]), *row[1:]]
        for cut in tables.cuts
        for row in rows_of(group_means(tables, cut, measure))
    ]
    sheets["Groups"] = iter(
        [["measure", "table", "group", "cell", "n", "mean", "sd", "low 95 %", "high 95 %"], *means]
    )
    tests = [[MEASURES[measure], CUTS[cut], *row] for cut in tested for row in tests_table(tables, cut).rows]
    sheets["Tests"] = iter([["Measure", "Table", *_TEST_HEADER], *tests])
    for title, table in (
        ("Animals", animals_table(findings)),
        ("Agreement", agreement_table(findings.standings)),
        ("Validation", groups_table(findings_sample(findings).groups)),
    ):
        if table.rows:
            sheets[title] = iter([table.header, *table.rows, [], [table.caption]])
    sheets["Settings"] = iter([*settings_rows(findings), *(("Warning", note) for note in findings.notes)])
    with replacing(path) as scratch:
        rows = rows_of(events, lambda done: progress(done / (len(CUTS) + 2)))
        write_workbook(scratch, list(events), rows, progress, sheets, title="Events")


def figure(findings: Findings, name: str) -> Plot:
    return study_figure(findings.tables, name, findings.statement)


def figure_paths(folder: Path, findings: Findings) -> dict[Path, str]:
    return {
        folder / f"{TITLES[name].lower().replace(' ', '-')}{suffix}": name
        for name in figure_names(findings.tables)
        for suffix in (".pdf", ".svg", ".png")
    }


def write_figures(folder: Path, findings: Findings, progress: Progress = silent) -> None:
    """Each of them as PDF, SVG and PNG."""
    from eegviewer.reports.figures import save_figure

    folder.mkdir(exist_ok=True)
    paths = figure_paths(folder, findings)
    for done, (path, name) in enumerate(paths.items()):
        progress(done / len(paths))
        save_figure(path, figure(findings, name), captioned=True)


def report_sections(findings: Findings) -> list[Section]:
    tables, standings = findings.tables, findings.standings
    sections = [
        Section("Animals", [findings.statement, *map(Note, findings.notes[:50]), animals_table(findings)])
    ]
    for name in figure_names(tables):
        blocks: list[Block] = [figure(findings, name)]
        if name == RASTER:
            blocks.append(as_table(tables.events(), most=_PAGE_ROWS // 10))
        else:
            means = group_means(tables, name, tables.plan.measure)
            blocks.append(as_table(means, f"{MEASURES[tables.plan.measure]}, over animals.", _PAGE_ROWS))
            blocks += [own for own in [tests_table(tables, name)] if own.rows]
            staged = tuple(f"_{stage}" for stage in tables.stages)
            columns = {key: values for key, values in tables.long(name).items() if not key.endswith(staged)}
            if name != "hour":
                blocks.append(as_table(columns, "Times are seconds.", _PAGE_ROWS))
        sections.append(Section(TITLES[name], blocks))
    if found := pooled(standings):
        table = agreement_table(standings)
        table = replace(table, caption=f"Manual marks: {findings.study.reference}. {table.caption}")
        blocks = [table, *map(Note, agreement_notes(standings)), *agreement_plots(found)]
        sections.append(Section("Manual against automatic", blocks))
    if (sample := findings_sample(findings)).validations:
        sections.append(validation_section(sample.validations, sample.groups, sample.notes))
    return [*sections, Section("Settings", [PageTable((), settings_rows(findings))])]


def write_report(path: Path, findings: Findings) -> None:
    write_page(path, f"Study {findings.study.path.stem}", report_sections(findings))
