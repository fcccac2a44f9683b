"""The study view's page of results: how time is cut up, a figure, and its numbers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit, QSplitter, QTabWidget, QVBoxLayout, QWidget

from eegviewer.analysis.study.group_comparisons import group_means
from eegviewer.analysis.study.tables import MEASURES, TESTS
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress
from eegviewer.formats.tables.text import parse_number
from eegviewer.gui.model.modes.studying import Studying
from eegviewer.gui.model.tasks import BackgroundJob, Tasks
from eegviewer.gui.views.study.parts import ResultRowsModel
from eegviewer.gui.widgets.basics import ChoiceBox, label, row
from eegviewer.gui.widgets.plot_picture import PlotPicture
from eegviewer.jobs.study import writing
from eegviewer.jobs.study.findings import Findings
from eegviewer.jobs.study.page_tables import as_table, tests_table
from eegviewer.reports.page import PageTable
from eegviewer.reports.plots import Plot
from eegviewer.reports.study_figures import RASTER, TITLES

_MOST_ROWS = 20_000
_NOTHING = PageTable((), ())


@dataclass(frozen=True)
class _Shown:
    plot: Plot
    animals: PageTable
    groups: PageTable = _NOTHING
    tests: PageTable = _NOTHING


def _results(findings: Findings, name: str, progress: Progress) -> _Shown:
    tables = findings.tables
    plot = writing.figure(findings, name)
    if name == RASTER:
        return _Shown(plot, as_table(tables.events(), most=_MOST_ROWS))
    progress(0.5)
    groups = as_table(group_means(tables, name, tables.plan.measure), most=_MOST_ROWS)
    return _Shown(plot, as_table(tables.long(name), most=_MOST_ROWS), groups, tests_table(tables, name))


def _seconds(minutes: str) -> float:
    try:
        return 60 * parse_number(minutes or "0")
    except ValueError:
        raise EegViewerError(f"Type a number of minutes, not {minutes!r}.") from None


class ResultsPage(QWidget):
    def __init__(self, studying: Studying, tasks: Tasks, complain: Callable[[Exception], object]) -> None:
        super().__init__()
        self._studying = studying
        self._tasks = tasks
        self._complain = complain
        self._job: BackgroundJob | None = None
        self._drawn: tuple[Findings | None, str] = (None, "")
        self.figure = ChoiceBox(((title, name) for name, title in TITLES.items()), lambda _: self.refresh())
        self.figure.choose("bin")
        self.measure = ChoiceBox(((t, name) for name, t in MEASURES.items()), partial(self._plan, "measure"))
        self.moment = ChoiceBox(chosen=partial(self._plan, "moment"))
        self.tests = ChoiceBox(((title, name) for name, title in TESTS.items()), partial(self._plan, "tests"))
        self.bin = self._field("bin", _seconds, "", 60)
        self.reach = self._field("reach", _seconds, "all", 60)
        self.lights = self._field("lights", str, "07:00-19:00", 110)
        self.picture = PlotPicture(tasks, complain)
        self.caption = label(wrap=True, faint=True)
        self.by_animal = ResultRowsModel()
        self.by_group = ResultRowsModel()
        self.by_test = ResultRowsModel()
        self.tables = QTabWidget(documentMode=True)
        for rows, title in (
            (self.by_animal, "Each animal"),
            (self.by_group, "Groups"),
            (self.by_test, "Tests"),
        ):
            self.tables.addTab(rows, title)
        split = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        split.addWidget(self.picture)
        split.addWidget(self.tables)
        split.setSizes([300, 150])
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 6, 0, 0)
        layout.addLayout(
            row(
                "Show",
                self.figure,
                "  Measure",
                self.measure,
                "  Time from",
                self.moment,
                "  Tests",
                self.tests,
            )
        )
        layout.addLayout(
            row(
                "Bin (min)",
                self.bin,
                "  Before and after (min)",
                self.reach,
                "  Lights on",
                self.lights,
                None,
            )
        )
        layout.addWidget(split, 1)
        layout.addWidget(self.caption)

    def _field(self, name: str, parse: Callable[[str], Any], hint: str, width: int) -> QLineEdit:
        field = QLineEdit(placeholderText=f"as {hint}" if name == "lights" else hint)
        field.setFixedWidth(width)

        def entered() -> None:
            if field.isModified():
                field.setModified(False)
                self._plan(name, field.text().strip(), parse)

        field.editingFinished.connect(entered)
        return field

    def _plan(self, name: str, value: Any, parse: Callable[[Any], Any] = lambda value: value) -> None:
        try:
            self._studying.change(plan=replace(self._studying.study.plan, **{name: parse(value)}))
        except EegViewerError as error:
            self._show_plan()
            self._complain(error)

    def _show_plan(self) -> None:
        study = self._studying.study
        plan = self._studying.study.plan
        self.moment.offer([("each animal's first sample", ""), *((name, name) for name in study.moments)])
        for choice, value in (
            (self.measure, plan.measure),
            (self.moment, plan.moment),
            (self.tests, plan.tests),
        ):
            choice.choose(value)
        texts = (f"{plan.bin / 60:.6g}", f"{plan.reach / 60:.6g}" * bool(plan.reach), plan.lights)
        for field, text in zip((self.bin, self.reach, self.lights), texts, strict=True):
            if not field.isModified():
                field.setText(text)

    def refresh(self) -> None:
        self._show_plan()
        wanted = findings, name = self._studying.findings, self.figure.value
        if wanted == self._drawn:
            return
        self._drawn = wanted
        self.stop()
        if findings is None:
            self._clear(self._studying.problem or "Counting…")
        elif lack := findings.tables.lack(name):
            self._clear(lack)
        else:
            self._job = self._tasks.run(
                "Counting", partial(_results, findings, name), self._show, failed=self._fail
            )

    def stop(self) -> None:
        self.picture.stop()
        if self._job:
            self._job.cancel()

    def _fail(self, error: Exception) -> None:
        self._clear("")
        self._complain(error)

    def _clear(self, why: str) -> None:
        self.picture.show_plots()
        self.caption.setText(why)
        for rows in (self.by_animal, self.by_group, self.by_test):
            rows.show_table(_NOTHING)

    def _show(self, shown: _Shown) -> None:
        self.picture.show_plots(shown.plot)
        self.caption.setText(f"{shown.plot.caption} {shown.animals.caption}")
        for place, table in enumerate((shown.animals, shown.groups, shown.tests)):
            (self.by_animal, self.by_group, self.by_test)[place].show_table(table)
            self.tables.setTabEnabled(place, bool(table.rows) or not place)
        self.tables.setTabToolTip(
            2,
            shown.tests.caption
            if shown.tests.rows
            else "Totals, phases, stages and before and after are tested",
        )
