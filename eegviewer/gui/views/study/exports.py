"""Saving a study's figures, tables, workbook, report and methods from its page."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QWidget

from eegviewer.analysis.study.effects import ConditionEffect
from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress
from eegviewer.formats.tables.writing import write_table
from eegviewer.gui.model.app import App
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import confirm
from eegviewer.jobs.outputs import check_outputs
from eegviewer.jobs.study import paper, writing
from eegviewer.jobs.study.burden import files_of
from eegviewer.jobs.study.cluster_table import write_study_table
from eegviewer.jobs.study.findings import Findings
from eegviewer.jobs.study.methods import findings_methods, methods_paragraph
from eegviewer.jobs.study.page_tables import file_cell
from eegviewer.jobs.study.results import StudyResults
from eegviewer.jobs.study.results_request import record_columns, write_result_table
from eegviewer.jobs.study.workbook import write_study_workbook
from eegviewer.reports.page import PageTable
from eegviewer.reports.plots import Plot
from eegviewer.reports.study_figures import RASTER
from eegviewer.reports.study_options import FigureOptions

_WORKBOOKS = "Excel (*.xlsx)"
_FIGURE_FILES = "PDF (*.pdf);;SVG drawing (*.svg);;PNG picture (*.png)"
_TEXTS = "Text (*.txt)"
_RETRY_MS = 50
_STILL_READING = "The reviews are still being read."
Writer = Callable[[Path, Progress], Sequence[str] | None]
"""Writes a file off the GUI thread, and may return warnings."""


def _save_plot(plot: Plot, path: Path, _: Progress) -> list[str]:
    from eegviewer.reports.figures import save_figure

    return save_figure(path, plot, captioned=True)


def _write_paragraph(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(f"{text}\n", encoding="utf-8", errors="replace")


class StudyExports(QObject):
    """Asks for a file and writes it in the background, once the results hold the latest edits.

    The workbook, the report and the figures are those of the study's main result.
    """

    saved = Signal(str, list)
    """The name of a file that was written, and warnings."""
    failed = Signal(Exception)

    def __init__(self, app: App, studying: OpenStudy, page: QWidget) -> None:
        super().__init__(page)
        self._app = app
        self._studying = studying
        self._page = page

    @property
    def _has_ratios(self) -> bool:
        return self._studying.study.design.main_result == "ratios"

    def _findings(self) -> Findings:
        if self._studying.findings is None:
            raise EegViewerError(self._studying.problem or _STILL_READING)
        return self._studying.findings

    def _results(self) -> StudyResults:
        if self._studying.results is None:
            raise EegViewerError(self._studying.overview.results_problem or _STILL_READING)
        return self._studying.results

    def _write(self, path: Path, make_writer: Callable[[], Writer]) -> None:
        self._studying.refresh()
        if not self._studying.up_to_date:
            QTimer.singleShot(_RETRY_MS, self, partial(self._write_later, path, make_writer))
            return
        writer = make_writer()
        study = self._studying.study

        def write(progress: Progress) -> Sequence[str] | None:
            if not path.is_dir():
                check_outputs([path], files_of(study))
            return writer(path, progress)

        self._app.outputs.write(
            path, write, lambda warnings: self.saved.emit(path.name, list(warnings or ())), self.failed.emit
        )

    def _write_later(self, path: Path, make_writer: Callable[[], Writer]) -> None:
        try:
            self._write(path, make_writer)
        except EegViewerError as error:
            self.failed.emit(error)

    def _save(self, ending: str, file_types: str, make_writer: Callable[[], Writer]) -> None:
        """Ask for a file, proposing the study's name with this ending, and write it."""
        make_writer()  # If there is nothing to write, the user learns it before choosing a file.
        proposed = files.beside(self._studying.study.path, ending)
        if path := files.ask_save(self._page, "Save", proposed, file_types):
            self._write(path, make_writer)

    def _of_results(self, write: Callable[..., Sequence[str] | None]) -> Writer:
        results = self._results()
        options = self._studying.study.figures
        return lambda path, progress: write(path, results, options, progress)

    def _of_findings(self, write: Callable[..., Sequence[str] | None]) -> Writer:
        findings = self._findings()
        return lambda path, progress: write(path, findings, progress)

    def workbook(self) -> None:
        """Save every table as one workbook."""
        if self._has_ratios:
            self._save(".xlsx", _WORKBOOKS, partial(self._of_results, paper.write_results_workbook))
        else:
            self._save(".xlsx", _WORKBOOKS, partial(self._of_findings, write_study_workbook))

    def report(self) -> None:
        """Save the figures and their numbers as one page."""
        if self._has_ratios:
            self._save(".html", files.PAGES, partial(self._of_results, paper.write_results_report))
        else:
            self._save_findings(".html", files.PAGES, writing.write_report)

    def _save_findings(self, ending: str, file_types: str, write: Callable[[Path, Findings], None]) -> None:
        self._save(
            ending, file_types, partial(self._of_findings, lambda path, findings, _: write(path, findings))
        )

    def figure(self, name: str) -> None:
        """Save the figure with this name, among those of the main result."""

        def of_results(
            path: Path, results: StudyResults, options: FigureOptions, progress: Progress
        ) -> list[str]:
            return paper.write_figure(path, results, name, options, progress)

        def of_findings(path: Path, findings: Findings, progress: Progress) -> list[str]:
            return _save_plot(writing.figure(findings, name), path, progress)

        if self._has_ratios:
            self._save(f"-{name}.pdf", _FIGURE_FILES, partial(self._of_results, of_results))
        else:
            self._save(f"-{name}.pdf", _FIGURE_FILES, partial(self._of_findings, of_findings))

    def plot(self, name: str, plot: Plot) -> None:
        """Save a figure that has been worked out already."""
        self._save(f"-{name}.pdf", _FIGURE_FILES, lambda: partial(_save_plot, plot))

    def all_figures(self) -> None:
        """Save every figure in a folder, as PDF, SVG and PNG."""
        if self._has_ratios:
            paths_in = partial(
                paper.figure_paths, results=self._results(), options=self._studying.study.figures
            )
            make_writer = partial(self._of_results, paper.write_all_figures)
            self._figures_into(paths_in, make_writer)
        else:
            findings = self._findings()
            make_writer = partial(self._of_findings, writing.write_figures)
            self._figures_into(lambda folder: list(writing.figure_paths(folder, findings)), make_writer)

    def _figures_into(
        self, paths_in: Callable[[Path], list[Path]], make_writer: Callable[[], Writer]
    ) -> None:
        if folder := files.ask_folder(self._page, "A folder for the figures"):
            would_replace = any(path.exists() for path in paths_in(folder))
            if not would_replace or confirm(
                self._page, f"{folder.name} has figures of these names.", "Replace them"
            ):
                self._write(folder, make_writer)

    def methods(self) -> None:
        """Save the paragraph of methods as text."""

        def of_results(path: Path, results: StudyResults, *_: object) -> None:
            _write_paragraph(path, methods_paragraph(results))

        def of_findings(path: Path, findings: Findings) -> None:
            _write_paragraph(path, findings_methods(findings))

        if self._has_ratios:
            self._save("-methods.txt", _TEXTS, partial(self._of_results, of_results))
        else:
            self._save_findings("-methods.txt", _TEXTS, of_findings)

    def long_table(self) -> None:
        """Save the long table of all outcomes and measures, as `eegviewer results -o` does."""

        def write(path: Path, results: StudyResults, _: object, progress: Progress) -> None:
            write_result_table(path, results.table.rows(), progress)

        self._save("-results.tsv", files.TABLES, partial(self._of_results, write))

    def effects(self) -> None:
        """Save the ratios of all outcomes and measures, as `eegviewer results --effects` does."""

        def write(path: Path, results: StudyResults, _: object, progress: Progress) -> None:
            write_result_table(path, record_columns(results.effects(), ConditionEffect), progress)

        self._results().required_control()
        self._save("-effects.tsv", files.TABLES, partial(self._of_results, write))

    def table(self, name: str, table: PageTable) -> None:
        """Save a table as it is shown."""
        if not table.rows:
            raise EegViewerError("The table on show is empty.")

        def write(path: Path, _: Progress) -> list[str]:
            write_table(path, list(table.header), (list(map(file_cell, cells)) for cells in table.rows))
            return [table.caption] if "The first " in table.caption else []

        self._save(f"-{name}.tsv", files.TABLES, lambda: write)

    def burden(self, cut: str) -> None:
        """Save the current outcome's rows for one of the released cuts, or for the raster its events."""
        write = partial(writing.write_burden, cut=None if cut == RASTER else cut)
        self._save_findings(f"-{cut}.tsv", files.TABLES, write)

    def agreement(self) -> None:
        """Save each animal's agreement with the manual marks."""
        self._save_findings("-agreement.tsv", files.TABLES, writing.write_agreement)

    def cluster_table(self) -> None:
        """Save the table with which `eegviewer batch` can run the study."""
        self._save_findings(
            "-animals.csv", files.TABLES, lambda path, findings: write_study_table(path, findings.study)
        )
