"""The study view's page of differences between groups: how time is cut up, a figure, and its numbers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit, QSplitter, QTabWidget, QVBoxLayout, QWidget

from eegviewer.analysis.burden import MINUTE
from eegviewer.analysis.study.group_comparisons import group_means
from eegviewer.analysis.study.tables import MEASURES, TESTS
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress
from eegviewer.formats.tables.text import parse_number
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.model.tasks import BackgroundJob, Tasks
from eegviewer.gui.views.study.parts import PageTableView
from eegviewer.gui.widgets.basics import ChoiceBox, label, row
from eegviewer.gui.widgets.plot_picture import PlotPicture
from eegviewer.jobs.study import writing
from eegviewer.jobs.study.findings import Findings
from eegviewer.jobs.study.overview import moments_of
from eegviewer.jobs.study.page_tables import as_table, tests_table
from eegviewer.reports.page import PageTable
from eegviewer.reports.plots import Plot
from eegviewer.reports.study_figures import RASTER, TITLES

_MOST_ROWS = 20_000
_NOTHING = PageTable((), ())
_WHAT_IS_TESTED = "Totals, phases, stages and before and after are tested"


@dataclass(frozen=True)
class _FigureWithTables:
    plot: Plot
    animals: PageTable
    groups: PageTable = _NOTHING
    tests: PageTable = _NOTHING


def _count(findings: Findings, name: str, progress: Progress) -> _FigureWithTables:
    """The figure with this name and the numbers behind it. Runs off the GUI thread."""
    tables = findings.tables
    plot = writing.figure(findings, name)
    if name == RASTER:
        return _FigureWithTables(plot, animals=as_table(tables.events(), most=_MOST_ROWS))
    progress(0.5)
    return _FigureWithTables(
        plot,
        animals=as_table(tables.long(name), most=_MOST_ROWS),
        groups=as_table(group_means(tables, name, tables.plan.measure), most=_MOST_ROWS),
        tests=tests_table(tables, name),
    )


def _seconds_of(minutes: str) -> float:
    try:
        return MINUTE * parse_number(minutes or "0")
    except ValueError:
        raise EegViewerError(f"Type a number of minutes, not {minutes!r}.") from None


def _choice_of(titles: Mapping[str, str], chosen: Callable[[str], object]) -> ChoiceBox:
    return ChoiceBox(((title, name) for name, title in titles.items()), chosen)


class DifferencesPage(QWidget):
    """The fields of the study's plan, one figure, and its numbers by animal, by group and as tests."""

    def __init__(self, studying: OpenStudy, tasks: Tasks, complain: Callable[[Exception], object]) -> None:
        super().__init__()
        self._studying = studying
        self._tasks = tasks
        self._complain = complain
        self._job: BackgroundJob | None = None
        self._on_show: tuple[Findings | None, str] = (None, "")
        """The findings and the name of the figure that were last asked for."""

        self.figure = _choice_of(TITLES, lambda _: self.refresh())
        self.figure.choose("bin")
        self.measure = _choice_of(MEASURES, partial(self._change_plan, "measure"))
        self.moment = ChoiceBox(chosen=partial(self._change_plan, "moment"))
        self.tests = _choice_of(TESTS, partial(self._change_plan, "tests"))
        self.bin = self._plan_field("bin", _seconds_of, placeholder="", width=60)
        self.reach = self._plan_field("reach", _seconds_of, placeholder="all", width=60)
        self.lights = self._plan_field("lights", str, placeholder="as 07:00-19:00", width=110)

        self.picture = PlotPicture(tasks, complain)
        self.caption = label(wrap=True, faint=True)
        self.by_animal = PageTableView()
        self.by_group = PageTableView()
        self.by_test = PageTableView()
        self.tables = QTabWidget(documentMode=True)
        self.tables.addTab(self.by_animal, "Each animal")
        self.tables.addTab(self.by_group, "Groups")
        self.tables.addTab(self.by_test, "Tests")
        self._lay_out()

    def _lay_out(self) -> None:
        splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        splitter.addWidget(self.picture)
        splitter.addWidget(self.tables)
        splitter.setSizes([300, 150])

        what: list[str | QWidget] = ["Show", self.figure, "  Measure", self.measure]
        how: list[str | QWidget] = ["  Time from", self.moment, "  Tests", self.tests]
        lengths: list[str | QWidget] = ["Bin (min)", self.bin, "  Before and after (min)", self.reach]
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 6, 0, 0)
        layout.addLayout(row(*what, *how))
        layout.addLayout(row(*lengths, "  Lights on", self.lights, None))
        layout.addWidget(splitter, 1)
        layout.addWidget(self.caption)

    def _plan_field(
        self, name: str, parse: Callable[[str], Any], *, placeholder: str, width: int
    ) -> QLineEdit:
        field = QLineEdit(placeholderText=placeholder)
        field.setFixedWidth(width)

        def entered() -> None:
            if field.isModified():
                field.setModified(False)
                self._change_plan(name, field.text().strip(), parse)

        field.editingFinished.connect(entered)
        return field

    def _change_plan(self, name: str, text: str, parse: Callable[[str], Any] = str) -> None:
        try:
            self._studying.change(plan=replace(self._studying.study.plan, **{name: parse(text)}))
        except EegViewerError as error:
            self._show_plan()
            self._complain(error)

    def _show_plan(self) -> None:
        study = self._studying.study
        plan = study.plan
        self.moment.offer([("each animal's first sample", ""), *((name, name) for name in moments_of(study))])
        self.moment.choose(plan.moment)
        self.measure.choose(plan.measure)
        self.tests.choose(plan.tests)

        texts = {
            self.bin: f"{plan.bin / MINUTE:.6g}",
            self.reach: f"{plan.reach / MINUTE:.6g}" if plan.reach else "",
            self.lights: plan.lights,
        }
        for field, text in texts.items():
            if not field.isModified():  # What is being typed stays.
                field.setText(text)

    def refresh(self) -> None:
        """Show the plan and, if the findings or the chosen figure have changed, count and draw again."""
        self._show_plan()
        findings = self._studying.findings
        name = self.figure.value
        if (findings, name) == self._on_show:
            return

        self._on_show = (findings, name)
        self.stop()
        if findings is None:
            self._clear(self._studying.problem or "Counting…")
        elif lack := findings.tables.lack(name):
            self._clear(lack)
        else:
            self._job = self._tasks.run(
                "Counting", partial(_count, findings, name), self._show, failed=self._fail
            )

    def stop(self) -> None:
        """Cancel any counting and drawing that is under way."""
        self.picture.stop()
        if self._job:
            self._job.cancel()

    def _fail(self, error: Exception) -> None:
        self._clear("")
        self._complain(error)

    def _clear(self, reason: str) -> None:
        self.picture.show_plots()
        self.caption.setText(reason)
        for view in (self.by_animal, self.by_group, self.by_test):
            view.show_table(_NOTHING)

    def _show(self, counted: _FigureWithTables) -> None:
        self.picture.show_plots(counted.plot)
        self.caption.setText(f"{counted.plot.caption} {counted.animals.caption}")
        self.by_animal.show_table(counted.animals)
        for view, table in ((self.by_group, counted.groups), (self.by_test, counted.tests)):
            view.show_table(table)
            self.tables.setTabEnabled(self.tables.indexOf(view), bool(table.rows))
        tests_tip = counted.tests.caption if counted.tests.rows else _WHAT_IS_TESTED
        self.tables.setTabToolTip(self.tables.indexOf(self.by_test), tests_tip)
