"""Writing a study's results for a paper: single figures, all of them, and the report."""

import re
from dataclasses import replace
from pathlib import Path

from eegviewer.analysis.study.effects import notes_on_zeros
from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress, part, silent
from eegviewer.jobs.cohort.agreement import agreement_section, note_blocks
from eegviewer.jobs.study.catalogue import FIGURES, catalogue_figure, figure_table, offered_figures, resolved
from eegviewer.jobs.study.methods import methods_paragraph
from eegviewer.jobs.study.page_tables import design_tests_table, first_rows
from eegviewer.jobs.study.results import StudyResults
from eegviewer.jobs.study.results_workbook import settings_of, write_results_workbook
from eegviewer.jobs.study.sampling import findings_sample
from eegviewer.jobs.study.writing import FIGURE_SUFFIXES, PAGE_ROWS
from eegviewer.reports.page import Block, PageTable, Section, write_page
from eegviewer.reports.study_options import FigureOptions
from eegviewer.reports.validation import validation_section

__all__ = [
    "figure_paths",
    "write_all_figures",
    "write_figure",
    "write_results_report",
    "write_results_workbook",
]

CAPTIONS = "captions.txt"
_LONGEST_NAME = 40


def _every_figure(results: StudyResults, options: FigureOptions) -> list[tuple[str, FigureOptions]]:
    """Return the name and options of each figure of each outcome. One that shows no outcome comes once."""
    figures: list[tuple[str, FigureOptions]] = []
    for outcome in results.table.measures:
        figure_options = resolved(results, replace(options, outcome=outcome))
        for name in offered_figures(results, figure_options):
            if "outcome" in FIGURES[name].uses or all(name != other for other, _ in figures):
                figures.append((name, figure_options))
    return figures


def _file_words(text: str) -> str:
    return re.sub(r"[\W_]+", "-", text.lower()).strip("-")[:_LONGEST_NAME]


def _figure_stems(results: StudyResults, options: FigureOptions) -> dict[str, tuple[str, FigureOptions]]:
    stems: dict[str, tuple[str, FigureOptions]] = {}
    for name, figure_options in _every_figure(results, options):
        figure = FIGURES[name]
        words = [figure_options.outcome if "outcome" in figure.uses else "", figure.title]
        stem = "-".join(filter(None, map(_file_words, words)))
        stems[f"{stem}-{len(stems)}" if stem in stems else stem] = (name, figure_options)
    return stems


def figure_paths(folder: Path, results: StudyResults, options: FigureOptions) -> list[Path]:
    """Return the files that `write_all_figures` writes."""
    stems = _figure_stems(results, options)
    return [*(folder / f"{stem}{suffix}" for stem in stems for suffix in FIGURE_SUFFIXES), folder / CAPTIONS]


def write_figure(
    path: Path, results: StudyResults, name: str, options: FigureOptions, progress: Progress = silent
) -> list[str]:
    """Write one figure as PDF, SVG or PNG, and return warnings."""
    from eegviewer.reports.figures import save_figure

    progress(0.0)
    return save_figure(path, catalogue_figure(results, name, options), captioned=True)


def write_all_figures(
    folder: Path, results: StudyResults, options: FigureOptions, progress: Progress = silent
) -> list[str]:
    """Write every figure of every outcome as PDF, SVG and PNG, with a file of their captions. Return warnings."""
    from eegviewer.reports.figures import save_figure

    plots = {
        stem: catalogue_figure(results, name, figure_options)
        for stem, (name, figure_options) in _figure_stems(results, options).items()
    }
    folder.mkdir(exist_ok=True)
    warnings = []
    for done, (stem, plot) in enumerate(plots.items()):
        for suffix in FIGURE_SUFFIXES:
            progress(done / len(plots))
            warnings += save_figure(folder / f"{stem}{suffix}", plot, captioned=True)
    with replacing(folder / CAPTIONS) as scratch:
        captions = [f"{stem}\n{plot.title}. {plot.caption}\n" for stem, plot in plots.items()]
        scratch.write_text("\n".join(captions), encoding="utf-8", errors="replace")
    return list(dict.fromkeys(warnings))


def _figure_sections(results: StudyResults, options: FigureOptions, progress: Progress) -> list[Section]:
    """Return a section on the design, and one for each outcome with its figures, their numbers and its tests."""
    by_title: dict[str, list[Block]] = {"Design": []}
    figures = _every_figure(results, replace(options, size_mm=None))
    for done, (name, figure_options) in enumerate(figures):
        progress(done / len(figures))
        title = f"Outcome: {figure_options.outcome}" if "outcome" in FIGURES[name].uses else "Design"
        blocks = by_title.setdefault(title, [])
        blocks.append(catalogue_figure(results, name, figure_options))
        if (numbers := figure_table(results, name, figure_options)).rows:
            blocks.append(first_rows(numbers, PAGE_ROWS))
        if name == "ratios":
            tests = [
                test
                for measure in (figure_options.measure, "free", "responder")
                for test in results.tests(outcome=figure_options.outcome, measure=measure)
            ]
            blocks += [design_tests_table(tests)] if tests else []
    return [Section(title, blocks) for title, blocks in by_title.items()]


def write_results_report(
    path: Path, results: StudyResults, options: FigureOptions, progress: Progress = silent
) -> list[str]:
    """Write the methods, warnings, figures, tests and any validation as one HTML page. Return warnings."""
    samples = {name: findings_sample(findings) for name, findings in results.findings.items()}
    notes = [*results.notes, *(notes_on_zeros(results.table) if results.control else [])]
    sections = [
        Section("Methods", [methods_paragraph(results, samples), *note_blocks(notes)]),
        *_figure_sections(results, options, part(progress, 0, 2)),
    ]
    for name, findings in results.findings.items():
        sample = samples[name]
        further = [agreement_section(findings.animal_results, findings.study.reference)]
        if sample.validations:
            further.append(
                validation_section(sample.validations, sample.groups, sample.notes, sample.effects)
            )
        sections += [replace(section, title=f"{section.title}: {name}") for section in further if section]
    sections.append(Section("Settings", [PageTable((), settings_of(results, options))]))
    progress(0.5)
    write_page(path, f"Study {results.study.path.stem}", sections)
    return []
