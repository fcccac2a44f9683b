"""Writing a study's findings as single tables, figures and a report."""

from dataclasses import replace
from pathlib import Path

from eegviewer.analysis.study.group_comparisons import group_means
from eegviewer.analysis.study.tables import MEASURES, NO_GROUP, Tables
from eegviewer.core.progress import Progress, silent
from eegviewer.formats.tables.writing import write_table
from eegviewer.jobs.cohort.agreement import agreement_section, agreement_table, note_blocks
from eegviewer.jobs.study.findings import Findings
from eegviewer.jobs.study.methods import findings_methods
from eegviewer.jobs.study.page_tables import animals_table, as_table, rows_of, settings_rows, tests_table
from eegviewer.jobs.study.sampling import findings_sample
from eegviewer.reports.page import PageTable, Section, write_page
from eegviewer.reports.plots import Plot
from eegviewer.reports.study_figures import RASTER, TITLES, figure_names, study_figure
from eegviewer.reports.study_marks import condition_colours
from eegviewer.reports.validation import validation_section

PAGE_ROWS = 300
_PAGE_EVENTS = 30
FIGURE_SUFFIXES = (".pdf", ".svg", ".png")


def write_burden(path: Path, findings: Findings, cut: str | None, *, phased: bool = False) -> None:
    """Write one row for each animal and cell of the `cut` or, without a cut, for each event.

    If `phased`, rows are split into light and dark. Every row says which layer and labels were counted.
    """
    columns = findings.tables.long(cut, phased=phased) if cut else findings.tables.events()
    outcome = findings.study.outcome
    outcome_cells = [outcome.layer, "|".join(outcome.labels)]
    write_table(path, [*columns, "layer", "labels"], ([*row, *outcome_cells] for row in rows_of(columns)))


def write_agreement(path: Path, findings: Findings) -> None:
    """Write each animal's agreement with the manual marks. Every row says what was compared, and how."""
    table = agreement_table(findings.animal_results)
    header = [*table.header, "Manual marks", "Outcome", "Rules"]
    method_cells = [findings.study.reference, str(findings.study.outcome), table.caption]
    write_table(path, header, ([*row, *method_cells] for row in table.rows))


def figure(findings: Findings, name: str) -> Plot:
    """The figure with this name among the `TITLES`, with a caption that states the outcome."""
    study = findings.study
    # Excluded animals keep their group's colour taken, so that the others do not change theirs.
    groups = [animal.group or NO_GROUP for animal in study.all_animals]
    options = replace(study.figures, colours=tuple(condition_colours(groups, study.figures).items()))
    return study_figure(findings.tables.for_pages, name, findings.statement, options)


def figure_paths(folder: Path, findings: Findings) -> dict[Path, str]:
    """The files that `write_figures` writes, each with the name of its figure."""
    paths = {}
    for name in figure_names(findings.tables):
        stem = TITLES[name].lower().replace(" ", "-")
        for suffix in FIGURE_SUFFIXES:
            paths[folder / f"{stem}{suffix}"] = name
    return paths


def write_figures(folder: Path, findings: Findings, progress: Progress = silent) -> list[str]:
    """Write every figure as PDF, SVG and PNG, and return warnings."""
    from eegviewer.reports.figures import save_figure

    folder.mkdir(exist_ok=True)
    paths = figure_paths(folder, findings)
    warnings = []
    for done, (path, name) in enumerate(paths.items()):
        progress(done / len(paths))
        warnings += save_figure(path, figure(findings, name), captioned=True)
    return list(dict.fromkeys(warnings))


def _tables_under_figure(tables: Tables, name: str) -> list[PageTable]:
    if name == RASTER:
        return [as_table(tables.events(), most=_PAGE_EVENTS)]

    measure = tables.plan.measure
    shown = [as_table(group_means(tables, name, measure), f"{MEASURES[measure]}, over animals.", PAGE_ROWS)]
    tests = tests_table(tables, name)
    if tests.rows:
        shown.append(tests)
    if name != "hour":
        # The columns for each sleep stage would make the table wider than the page.
        stage_suffixes = tuple(f"_{stage}" for stage in tables.stages)
        columns = {
            key: values for key, values in tables.long(name).items() if not key.endswith(stage_suffixes)
        }
        shown.append(as_table(columns, "Times are seconds.", PAGE_ROWS))
    return shown


def report_sections(findings: Findings) -> list[Section]:
    """The report: the animals, each figure with its numbers, any agreement and validation, and the settings."""
    tables = findings.tables.for_pages
    sections = [
        Section("Animals", [findings.statement, *note_blocks(findings.notes), animals_table(findings)])
    ]
    for name in figure_names(tables):
        sections.append(Section(TITLES[name], [figure(findings, name), *_tables_under_figure(tables, name)]))

    if agreement := agreement_section(findings.animal_results, findings.study.reference):
        sections.append(agreement)
    sample = findings_sample(findings)
    if sample.validations:
        sections.append(validation_section(sample.validations, sample.groups, sample.notes, sample.effects))
    sections.append(Section("Methods", [findings_methods(findings, sample)]))
    sections.append(Section("Settings", [PageTable((), settings_rows(findings))]))
    return sections


def write_report(path: Path, findings: Findings) -> None:
    """Write the `report_sections` as one HTML page."""
    write_page(path, f"Study {findings.study.path.stem}", report_sections(findings))
