"""The study view: where each animal stands, the results, and the detector against manual marks."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Self

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent, QKeyEvent
from PySide6.QtWidgets import QApplication, QCheckBox, QMenu, QPlainTextEdit, QTabWidget, QVBoxLayout, QWidget
from shiboken6 import isValid

from eegviewer.analysis.agreement.comparison import Criteria
from eegviewer.analysis.agreement.matching import RULES
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.progress import Progress
from eegviewer.gui.model.app import App
from eegviewer.gui.model.modes.studying import Studying
from eegviewer.gui.views.study.parts import Doing, ResultRowsModel
from eegviewer.gui.views.study.results import ResultsPage
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import ChoiceBox, WarningLabel, button, confirm, label, row
from eegviewer.gui.widgets.plot_picture import PlotPicture
from eegviewer.jobs.batch.results import Results
from eegviewer.jobs.cohort.agreement import agreement_notes, agreement_plots, agreement_table
from eegviewer.jobs.cohort.results import AnimalResult
from eegviewer.jobs.outputs import check_outputs
from eegviewer.jobs.scorings import FILE_LAYER_NAME
from eegviewer.jobs.study import writing
from eegviewer.jobs.study.burden import files_of
from eegviewer.jobs.study.cluster_table import write_study_table
from eegviewer.jobs.study.findings import Findings, layers_of
from eegviewer.jobs.study.workbook import write_study_workbook
from eegviewer.reports.page import PageTable
from eegviewer.reports.study_figures import RASTER

_PROGRESS = ("Judged", "Left", "Viewed, %")
_FIGURES = ("Group", "Files", "Hours counted", "Events", "Per hour", "Remarks")
_NO_AGREEMENT = (
    "Choose the layer of manual marks. Only animals that have marks of the outcome's labels there count."
)
_WORKBOOKS = "Excel (*.xlsx)"
Write = Callable[[Path, Findings, Progress], object]


def _progress(own: AnimalResult | None) -> list[object]:
    recorded = sum(read.recorded for read in own.recordings) if own else 0
    if not (own and recorded):
        return [None] * len(_PROGRESS)
    viewed = round(100 * sum(read.viewed for read in own.recordings) / recorded)
    return [own.decided, own.undecided, viewed] if own.sources else [None, None, viewed]


def _figures(own: AnimalResult | None) -> list[object]:
    if own is None:
        return [None, None, None, "Not read yet"]
    hours = intervals.total(own.course.observed) / 3600 if own.course else 0
    counted = (
        [hours, len(own.course.events), len(own.course.events) / hours]
        if own.course and hours
        else [None] * 3
    )
    return [*counted, " ".join([own.problem, *own.notes]).strip()]


def _page(*parts: QWidget) -> tuple[QWidget, QVBoxLayout]:
    page = QWidget()
    layout = QVBoxLayout(page)
    layout.setContentsMargins(0, 6, 0, 0)
    for part in parts:
        layout.addWidget(part, isinstance(part, ResultRowsModel | PlotPicture))
    return page, layout


class StudyView(QWidget):
    def __init__(self, app: App, asks: Mapping[str, Callable[[], object]]) -> None:
        """`asks` open the dialogs for the `animals`, the `outcome` and a `run`."""
        super().__init__()
        self.scope = app
        self.tasks = app.tasks
        self._studying = studying = Studying.of(app)
        app.window_made.emit(self)
        app.closing.connect(self.close)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.heading = label(wrap=True, bold=True)
        self.problem = WarningLabel()
        self.written = label(faint=True)
        self.animals = ResultRowsModel()
        self.agreement = ResultRowsModel()
        self.animals.activated.connect(lambda: self._guarded(self._review))
        self.masked = QCheckBox("Hide names and groups")
        self.masked.setToolTip(
            "Review the animals in a shuffled order, without their names, groups or results"
        )
        self.masked.clicked.connect(lambda on: studying.change(masked=on))
        self.results = ResultsPage(studying, app.tasks, self.complain)
        self.reference = ChoiceBox(chosen=lambda name: studying.change(reference=name))
        self.rule = ChoiceBox(
            [(t, name) for name, t in RULES.items()], lambda rule: studying.judge_by(Criteria(rule))
        )
        self.rule.choose(studying.criteria.rule)
        self.caption, self.plots = label(wrap=True), PlotPicture(app.tasks, self.complain)
        self.warnings = QPlainTextEdit(readOnly=True)
        self.edit = self._button("Edit animals…", asks["animals"])
        first, layout = _page(self.animals)
        run = self._button("Run on all…", asks["run"], "Run one detector on every animal")
        review = self._button("Review", self._review, "Open the selected animal; Ctrl+PgDown opens the next")
        batch = self._button("Batch results…", self._take_batch, "Take in the proposals of eegviewer batch")
        sample = self._button(
            "Validate on a sample…",
            asks["validate"],
            "Score random stretches blind, to correct each group's burden",
        )
        layout.addLayout(row(self.edit, run, review, self.masked, None, sample, batch))
        third, layout = _page(self.agreement, self.caption, self.plots)
        layout.insertLayout(0, row("Manual marks", self.reference, "Rule", self.rule))
        self.tabs = QTabWidget(documentMode=True)
        for page, title in zip(
            (first, self.results, third, self.warnings),
            ("Animals", "Results", "Manual against automatic", "Warnings"),
            strict=True,
        ):
            self.tabs.addTab(page, title)
        self.tabs.currentChanged.connect(self._refresh)
        self.more = button("More", lambda: None)
        self.more.setMenu(self._menu())
        self._exports = [
            self._saver("Workbook…", ".xlsx", _WORKBOOKS, write_study_workbook),
            self._button(
                "Save figure…", self._save_figure, "The figure of the Results page, as PDF, SVG or PNG"
            ),
            self._saver(
                "Report…", ".html", files.PAGES, lambda path, found, _: writing.write_report(path, found)
            ),
            self.more,
        ]
        top = row(
            self.heading, self._button("Outcome…", asks["outcome"], "Choose the layer and labels that count")
        )
        top.setStretch(0, 1)
        self.frame = QVBoxLayout(self)
        self.frame.addLayout(top)
        self.frame.addWidget(self.problem)
        self.frame.addWidget(self.tabs, 1)
        self.frame.addLayout(
            row(Doing(lambda: studying.busy), self.written, None, *self._exports, button("Close", self.close))
        )
        room = self.screen().availableSize()
        self.resize(min(1040, room.width() - 40), min(720, room.height() - 60))
        studying.changed.connect(self._refresh)
        self._refresh()

    @classmethod
    def on_show(cls, app: App) -> Self | None:
        views = (own for own in QApplication.topLevelWidgets() if isinstance(own, cls))
        return next((view for view in views if view.isVisible() and view.scope is app), None)

    def _button(self, text: str, act: Callable[[], object], tip: str = "") -> QWidget:
        return button(text, partial(self._guarded, act), tip)

    def _saver(self, text: str, ending: str, kinds: str, write: Write) -> QWidget:
        return self._button(text, partial(self._save, ending, kinds, write))

    def _menu(self) -> QMenu:
        def table(path: Path, found: Findings, _: Progress) -> None:
            write_study_table(path, found.study)

        menu = QMenu(self)
        for text, act in (
            ("Export the table on show…", self._export_table),
            ("Save all figures…", self._save_figures),
            (
                "Export the animals for eegviewer batch…",
                partial(self._save, "-animals.csv", files.TABLES, table),
            ),
        ):
            menu.addAction(text).triggered.connect(lambda _=False, act=act: self._guarded(act))
        return menu

    def _guarded(self, act: Callable[[], object]) -> None:
        self.problem.say("")
        try:
            act()
        except (EegViewerError, OSError) as error:
            self.complain(error)

    def complain(self, error: Exception) -> None:
        (self.problem.say if isValid(self) else self.scope.messages.warn)(describe(error))

    def _refresh(self) -> None:
        studying, study = self._studying, self._studying.study
        self.setWindowTitle(f"Study {study.path.stem}".replace("[*]", "[*][*]"))
        self.problem.say("")
        found = studying.findings
        first_step = "No outcome yet: press Run on all, or choose marks that you have."
        self.heading.setText(
            found.statement if found else f"Outcome: {study.outcome}." if study.outcome else first_step
        )
        self.masked.setChecked(study.masked)
        for widget in (self.edit, *self._exports):
            widget.setEnabled(not study.masked)
        notes = (
            []
            if study.masked
            else [*studying.said, *(found.notes if found else [studying.problem] * bool(study.outcome))]
        )
        notes = list(filter(None, notes))
        self.warnings.setPlainText("\n\n".join(notes[:500]) or "None.")
        self.tabs.setTabText(3, f"Warnings ({len(notes):,})" if notes else "Warnings")
        for page in range(1, self.tabs.count()):
            self.tabs.setTabEnabled(page, not study.masked)
        (self._show_animals, self.results.refresh, self._show_agreement, list)[self.tabs.currentIndex()]()

    def _show_animals(self) -> None:
        studying = self._studying
        study = self._studying.study
        rows = []
        current = studying.current
        for turn, place in enumerate(study.order, 1):
            animal = study.animals[place]
            own = studying.animal_results.get(place)
            name = "▶ " * (place == current) + (f"Masked {turn}" if study.masked else animal.name)
            figures = [] if study.masked else [animal.group or None, len(animal.files), *_figures(own)]
            rows.append([name, *figures[:2], *_progress(own), *figures[2:]])
        named: tuple[str, ...] = () if study.masked else _FIGURES
        self.animals.show_table(PageTable(("Animal", *named[:2], *_PROGRESS, *named[2:]), rows))

    def _show_agreement(self) -> None:
        study = self._studying.study
        animal_results = list(self._studying.animal_results.values())
        names = dict.fromkeys([*layers_of(animal_results), FILE_LAYER_NAME, *filter(None, [study.reference])])
        self.reference.offer([("None chosen", ""), *((name, name) for name in names)])
        self.reference.choose(study.reference)
        table = agreement_table(animal_results)
        self.agreement.show_table(table)
        self.caption.setText(" ".join([table.caption or _NO_AGREEMENT, *agreement_notes(animal_results)[:3]]))
        self.plots.show_plots(*agreement_plots(animal_results))

    def _review(self) -> None:
        studying = self._studying
        line = self.animals.currentIndex().row()
        waiting = [
            at
            for at in studying.study.order
            if at in studying.animal_results and studying.animal_results[at].undecided
        ]
        studying.open(studying.study.order[line] if line >= 0 else [*waiting, *studying.study.order][0])
        # It would lie over the trace.
        self.close()

    def _take_batch(self) -> None:
        if folder := files.ask_folder(self, "The folder that a batch wrote"):
            if not Results(folder).members():
                raise EegViewerError(f"{folder} holds no batch results.")
            self._studying.take_batch(folder)

    def _findings(self) -> Findings:
        if self._studying.findings is None:
            raise EegViewerError(self._studying.problem or "The reviews are still being read.")
        return self._studying.findings

    def _write(self, path: Path, write: Write) -> None:
        """Once the findings hold the latest edits."""
        self._studying.refresh()
        if not self._studying.up_to_date:
            QTimer.singleShot(50, self.scope, partial(self._write_later, path, write))
            return
        found = self._findings()

        def saved(_: object) -> None:
            (self.written.setText if isValid(self) else self.scope.messages.hint)(f"Saved {path.name}.")

        self.scope.outputs.write(path, partial(write, path, found), saved, self.complain)

    def _write_later(self, path: Path, write: Write) -> None:
        try:
            self._write(path, write)
        except EegViewerError as error:
            self.complain(error)

    def _save(self, ending: str, kinds: str, write: Write) -> None:
        study = self._findings().study
        if path := files.ask_save(self, "Save", files.beside(study.path, ending), kinds):

            def checked(path: Path, found: Findings, progress: Progress) -> None:
                check_outputs([path], files_of(found.study))
                write(path, found, progress)

            self._write(path, checked)

    def _save_figure(self) -> None:
        name = self.results.figure.value

        def write(path: Path, found: Findings, _: Progress) -> None:
            from eegviewer.reports.figures import save_figure

            save_figure(path, writing.figure(found, name), captioned=True)

        self._save(f"-{name}.pdf", "PDF (*.pdf);;SVG drawing (*.svg);;PNG picture (*.png)", write)

    def _save_figures(self) -> None:
        found = self._findings()
        if folder := files.ask_folder(self, "A folder for the figures"):
            there = any(path.exists() for path in writing.figure_paths(folder, found))
            if not there or confirm(self, f"{folder.name} has figures of these names.", "Replace them"):
                self._write(folder, writing.write_figures)

    def _export_table(self) -> None:
        name = self.results.figure.value
        agreement = self.tabs.currentIndex() == 2
        name = name if self.tabs.currentWidget() is self.results else "total"

        def write(path: Path, found: Findings, _: Progress) -> None:
            if agreement:
                writing.write_agreement(path, found)
            else:
                writing.write_burden(path, found, None if name == RASTER else name)

        self._save(f"-{'agreement' if agreement else name}.tsv", files.TABLES, write)

    def closeEvent(self, event: QCloseEvent) -> None:
        self._studying.changed.disconnect(self._refresh)
        self.results.stop()
        self.plots.stop()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Enter opens an animal here, and must not go on to accept an event."""
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.scope.key_unused.emit(event, self.focusWidget())
