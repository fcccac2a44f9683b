"""The study view's page of results: a figure of the long table, with its numbers, ratios, tests and methods."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QPlainTextEdit, QSplitter, QTabWidget, QVBoxLayout, QWidget

from eegviewer.core.errors import describe
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.model.tasks import BackgroundJob, Tasks
from eegviewer.gui.views.study.choices import ResultChoices
from eegviewer.gui.views.study.parts import PageTableView
from eegviewer.gui.widgets.basics import WarningLabel, label
from eegviewer.gui.widgets.plot_picture import PlotPicture
from eegviewer.jobs.study.methods import methods_paragraph
from eegviewer.jobs.study.results import StudyResults
from eegviewer.jobs.study.shown_results import ShownResults, ShownTables, shown_results, shown_tables
from eegviewer.reports.study_options import FigureOptions

_CHOICES_WIDTH_PX = 310


class ResultsPage(QWidget):
    """The choices on the left, and on the right one figure above its tables."""

    def __init__(self, studying: OpenStudy, tasks: Tasks, complain: Callable[[Exception], object]) -> None:
        super().__init__()
        self._studying = studying
        self._tasks = tasks
        self._complain = complain
        self._job: BackgroundJob | None = None
        self._methods_job: BackgroundJob | None = None
        self._asked: tuple[StudyResults | None, str, FigureOptions, str] | None = None
        self._described: StudyResults | None = None
        """The results whose methods were last asked for."""
        self.wanted_figure = ""
        """The name of the figure that the user chose. Another is shown while it does not apply."""
        self.shown: ShownResults | None = None

        self.choices = ResultChoices(studying, complain, self._choose_figure)
        self.choices.setFixedWidth(_CHOICES_WIDTH_PX)
        self.remarks = WarningLabel()
        self.picture = PlotPicture(tasks, complain)
        self.caption = label(wrap=True, faint=True)
        self.ratios = PageTableView()
        self.tests = PageTableView()
        self.numbers = PageTableView()
        self.by_session = PageTableView()
        self.methods = QPlainTextEdit(readOnly=True)
        self.tables = QTabWidget(documentMode=True)
        self.tables.addTab(self.ratios, "Ratios")
        self.tables.addTab(self.tests, "Further tests")
        self.tables.addTab(self.numbers, "The figure's numbers")
        self.tables.addTab(self.by_session, "Each animal")
        self.tables.addTab(self.methods, "Methods")
        self.tables.currentChanged.connect(self._describe)
        self._lay_out()

    def _lay_out(self) -> None:
        splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        splitter.addWidget(self.picture)
        splitter.addWidget(self.tables)
        splitter.setSizes([330, 150])
        shown = QVBoxLayout()
        shown.addWidget(self.remarks)
        shown.addWidget(splitter, 1)
        shown.addWidget(self.caption)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 6, 0, 0)
        layout.addWidget(self.choices)
        layout.addLayout(shown, 1)

    def _choose_figure(self, name: str) -> None:
        self.wanted_figure = name
        self.refresh()

    def refresh(self) -> None:
        """Show the choices and, if they or the results have changed, count and draw again."""
        self.choices.show_study()
        overview = self._studying.overview
        options = self._studying.study.figures
        asked = (overview.results, self.wanted_figure, options, overview.results_problem)
        if asked == self._asked:
            return

        self._asked = asked
        self.stop()
        if overview.results is None:
            self._clear(overview.results_problem)
        else:
            work = partial(shown_results, overview.results, self.wanted_figure, options)
            self._job = self._tasks.run("Counting", work, self._show, failed=self._fail)
        self._describe()

    def stop(self) -> None:
        """Cancel any counting and drawing that is under way."""
        self.picture.stop()
        if self._job:
            self._job.cancel()

    def _fail(self, error: Exception) -> None:
        self._clear(describe(error))

    def _clear(self, problem: str) -> None:
        self.shown = None
        self.picture.show_plots()
        self.remarks.say(problem)
        self.caption.setText("" if problem else "Counting…")
        self.methods.clear()
        self._show_tables(ShownTables())

    def _show(self, shown: ShownResults) -> None:
        self.shown = shown
        self.choices.show_offer(shown.results, shown.options, shown.titles, shown.name)
        self.remarks.say(" ".join(shown.remarks))
        self.picture.show_plots(*filter(None, [shown.plot]))
        self.caption.setText(shown.plot.caption if shown.plot else "")
        self._show_tables(ShownTables())
        self._job = self._tasks.run(
            "Testing", partial(shown_tables, shown), self._show_tables, failed=self._complain
        )

    def _show_tables(self, shown: ShownTables) -> None:
        tables = {
            self.ratios: shown.ratios,
            self.tests: shown.tests,
            self.numbers: shown.numbers,
            self.by_session: shown.by_session,
        }
        for view, table in tables.items():
            view.show_table(table)
            self.tables.setTabToolTip(self.tables.indexOf(view), table.caption)

    def _describe(self) -> None:
        """Write the methods only while they are on show, as that reads every animal's sample."""
        results = self._studying.results
        if self.tables.currentWidget() is self.methods and results and results is not self._described:
            self._described = results
            self._methods_job = self._tasks.run(
                "Writing the methods",
                lambda _: methods_paragraph(results),
                self._show_methods,
                failed=self._complain,
                replacing=self._methods_job,
            )

    def _show_methods(self, text: str) -> None:
        self.methods.setPlainText(text)
