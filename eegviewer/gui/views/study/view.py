"""The study view: where each animal stands, the results, and the detector against manual marks."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QKeyEvent, QShowEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QMenu,
    QPlainTextEdit,
    QPushButton,
    QStackedWidget,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from eegviewer.analysis.agreement.comparison import Criteria
from eegviewer.analysis.agreement.matching import RULES
from eegviewer.analysis.burden import HOUR
from eegviewer.analysis.study.design import MAIN_RESULTS
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.gui.model.app import App
from eegviewer.gui.model.modes.study_runs import StudyRuns
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.views.study.changes import ChangeButtons, ConflictBar
from eegviewer.gui.views.study.design import DesignPage
from eegviewer.gui.views.study.differences import DifferencesPage
from eegviewer.gui.views.study.exports import StudyExports
from eegviewer.gui.views.study.outcomes import OutcomeBar
from eegviewer.gui.views.study.parts import PageTableView
from eegviewer.gui.views.study.results import ResultsPage
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import ChoiceBox, WarningLabel, button, confirm, label, row, title_label
from eegviewer.gui.widgets.kind_box import KindBox
from eegviewer.gui.widgets.plot_picture import PlotPicture
from eegviewer.jobs.batch.results import Results
from eegviewer.jobs.cohort.agreement import agreement_notes, agreement_plots, agreement_table
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.results import AnimalResult
from eegviewer.jobs.scorings import FILE_LAYER_NAME
from eegviewer.jobs.study.design import exclusion_of
from eegviewer.jobs.study.findings import layers_of
from eegviewer.reports.page import PageTable

_ANIMALS_TAB, _DESIGN_TAB, _RESULTS_TAB, _AGREEMENT_TAB, _WARNINGS_TAB = range(5)
_PROGRESS_HEADINGS = ("Judged", "Left", "Viewed, %")
_FIGURE_HEADINGS = ("Hours counted", "Events", "Per hour", "Remarks")
_NO_OUTCOME = "No outcome yet: press Run on all, or choose marks that you have."
_NO_AGREEMENT = (
    "Choose the layer of manual marks. Only animals that have marks of the outcome's labels there count."
)
_MOST_WARNINGS = 500
_MOST_AGREEMENT_NOTES = 3


def _progress_cells(result: AnimalResult | None) -> list[object]:
    """An animal's values under `_PROGRESS_HEADINGS`."""
    recorded = sum(recording.recorded for recording in result.recordings) if result else 0
    if result is None or not recorded:
        return [None, None, None]
    percent_viewed = round(100 * sum(recording.viewed for recording in result.recordings) / recorded)
    if not result.sources:
        return [None, None, percent_viewed]
    return [result.decided, result.undecided, percent_viewed]


def _figure_cells(result: AnimalResult | None) -> list[object]:
    """An animal's values under `_FIGURE_HEADINGS`."""
    if result is None:
        return [None, None, None, "Not read yet"]
    remarks = " ".join([result.problem, *result.notes]).strip()
    course = result.course
    hours = intervals.total(course.observed) / HOUR if course else 0
    if course is None or not hours:
        return [None, None, None, remarks]
    return [hours, len(course.events), len(course.events) / hours, remarks]


def _group_cell(animal: Animal) -> str | None:
    """Its group or, without one, the conditions of its sessions."""
    return animal.group or ", ".join(session.condition for session in animal.sessions) or None


def _empty_page() -> tuple[QWidget, QVBoxLayout]:
    page = QWidget()
    layout = QVBoxLayout(page)
    layout.setContentsMargins(0, 8, 0, 0)
    return page, layout


class StudyView(QWidget):
    """The page of the open study, with a tab each for animals, design, results, agreement and warnings."""

    def __init__(
        self,
        app: App,
        dialogs: Mapping[str, Callable[..., object]],
        additions: Mapping[str, Callable[[], object]],
    ) -> None:
        """`dialogs` open those for the `animals`, `sessions`, `periods`, the `outcome`, a `run`, the `versions`, to
        `stage`, to `validate`, and to `exclude` a given animal; `videos` links those in a given folder.
        `additions` add outcomes.
        """
        super().__init__()
        self.scope = app
        self.tasks = app.tasks
        self._ask_reason = dialogs["exclude"]
        self._link_videos_in = dialogs["videos"]
        self._studying = OpenStudy.of(app)
        self._runs = StudyRuns.of(app)
        app.closing.connect(self._stop)
        self.setObjectName("study")
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

        self.title = title_label()
        self.title.setContentsMargins(0, 0, 8, 0)
        self.kind = KindBox(lambda name: self._studying.change(recording_kind=name))
        self.heading = label(wrap=True)
        self.problem = WarningLabel()
        self.written = label(faint=True)
        self.results = ResultsPage(self._studying, app.tasks, self.complain)
        self.differences = DifferencesPage(self._studying, app.tasks, self.complain)
        design_buttons: list[QWidget] = [
            self._button("Sessions…", dialogs["sessions"], "Each dosing of each animal, as in a crossover"),
            self._button("Periods…", dialogs["periods"], "Baseline, treatment and washout, from the dose"),
        ]
        self.design = DesignPage(self._studying, app.tasks, self.complain, design_buttons)
        self.outcomes = OutcomeBar(self._studying, self._guarded, dialogs["outcome"], additions)
        self.exports = StudyExports(app, self._studying, self)
        self.exports.saved.connect(self._show_saved)
        self.exports.failed.connect(self.complain)
        self.warnings = QPlainTextEdit(readOnly=True)
        self.conflict = ConflictBar(self._studying, self._guarded)
        self.changes = ChangeButtons(self._studying, self._guarded, dialogs["versions"])
        self.installEventFilter(self.changes)
        self.tabs = QTabWidget(documentMode=True)
        self.tabs.addTab(self._animals_page(dialogs), "Animals")
        self.tabs.addTab(self.design, "Design")
        self.tabs.addTab(self._results_page(), "Results")
        self.tabs.setCornerWidget(self.main_result)
        self.tabs.addTab(self._agreement_page(), "Manual against automatic")
        self.tabs.addTab(self.warnings, "Warnings")
        self.tabs.currentChanged.connect(self._refresh)
        self._exports = self._export_buttons()

        top = row(self.heading, self.outcomes, self.changes)
        top.setStretch(0, 1)
        self.frame = QVBoxLayout(self)
        self.frame.setContentsMargins(16, 12, 16, 12)
        title_row = row(self.title, self.kind, None, self.written, *self._exports)
        title_row.setStretch(1, 0)
        self.frame.addLayout(title_row)
        self.frame.addLayout(top)
        self.frame.addWidget(self.problem)
        self.frame.addWidget(self.conflict)
        self.frame.addWidget(self.tabs, 1)

        self._studying.changed.connect(self._refresh)
        self._refresh()

    @classmethod
    def of(cls, app: App) -> "StudyView | None":
        """This window's page for studies, if it has shown one."""
        window = app.parent()
        return window.findChild(cls) if window else None

    def _animals_page(self, dialogs: Mapping[str, Callable[[], object]]) -> QWidget:
        self.animals = PageTableView()
        self.animals.activated.connect(lambda: self._guarded(self._review))
        self.masked = QCheckBox("Hide names and groups")
        self.masked.setToolTip(
            "Review the animals in a shuffled order, without their names, groups or results"
        )
        self.masked.clicked.connect(lambda checked: self._studying.change(masked=checked))

        self.exclude = self._button(
            "Exclude…", self._exclude, "Leave the selected animal out of the results, or count it again"
        )
        self.edit = self._button("Edit animals…", dialogs["animals"])
        run = self._button("Run on all…", dialogs["run"], "Run each outcome's detector on every animal")
        tip = "Open the selected animal; Ctrl+PgDown opens the next"
        review = button("Review", partial(self._guarded, self._review), tip, icon="pulse-line", primary=True)
        batch = self._button("Batch results…", self._take_batch, "Take in the proposals of eegviewer batch")
        sample = self._button(
            "Validate on a sample…",
            dialogs["validate"],
            "Score random stretches blind, to correct each group's burden",
        )

        self.videos = self._button(
            "Link videos…", self._link_videos, "Give each animal the videos in its folder"
        )

        stage = self._button("Stage all…", dialogs["stage"], "Propose sleep stages for every animal")
        self.doubtful = self._button(
            "",
            self._studying.queue.open_doubtful,
            "Go through the doubtful bouts of sleep stages, animal by animal",
        )

        page, layout = _empty_page()
        layout.addLayout(
            row(
                review,
                run,
                stage,
                self.doubtful,
                self.edit,
                self.exclude,
                self.videos,
                self.masked,
                None,
                sample,
                batch,
            )
        )
        layout.addWidget(self.animals, 1)
        return page

    def _agreement_page(self) -> QWidget:
        studying = self._studying
        self.reference = ChoiceBox(chosen=lambda name: studying.change(reference=name))
        rules = [(title, name) for name, title in RULES.items()]
        self.rule = ChoiceBox(rules, lambda rule: studying.judge_by(Criteria(rule)))
        self.rule.choose(studying.criteria.rule)
        self.agreement = PageTableView()
        self.caption = label(wrap=True)
        self.plots = PlotPicture(self.tasks, self.complain)

        page, layout = _empty_page()
        layout.addLayout(row("Manual marks", self.reference, "Rule", self.rule))
        layout.addWidget(self.agreement, 1)
        layout.addWidget(self.caption)
        layout.addWidget(self.plots, 1)
        return page

    def _results_page(self) -> QWidget:
        self.main_result = ChoiceBox(
            ((title, name) for name, title in MAIN_RESULTS.items()), self._choose_main_result
        )
        self.main_result.setSizeAdjustPolicy(ChoiceBox.SizeAdjustPolicy.AdjustToContents)
        self.main_result.setToolTip(
            "The main result, which the workbook, the report and the saved figures follow"
        )
        self._result_pages = QStackedWidget()
        self._result_pages.addWidget(self.results)
        self._result_pages.addWidget(self.differences)
        return self._result_pages

    def _choose_main_result(self, name: str) -> None:
        self._studying.change(design=replace(self._studying.study.design, main_result=name))

    @property
    def _shows_ratios(self) -> bool:
        return self._studying.study.design.main_result == "ratios"

    def _export_buttons(self) -> list[QWidget]:
        entries: dict[str, Callable[[], object]] = {
            "Save all figures…": self.exports.all_figures,
            "Save the methods…": self.exports.methods,
            "Export the table on show…": self._export_table,
            "Export the long table…": self.exports.long_table,
            "Export all ratios…": self.exports.effects,
            "Export the animals for eegviewer batch…": self.exports.cluster_table,
        }
        menu = QMenu(self)
        for text, action in entries.items():
            menu.addAction(text).triggered.connect(lambda _=False, action=action: self._guarded(action))
        self.more = button("More", lambda: None)
        self.more.setMenu(menu)

        return [
            self._button("Workbook…", self.exports.workbook),
            self._button("Save figure…", self._save_figure, "The figure on show, as PDF, SVG or PNG"),
            self._button("Report…", self.exports.report),
            self.more,
        ]

    def _button(self, text: str, action: Callable[[], object], tip: str = "") -> QPushButton:
        return button(text, partial(self._guarded, action), tip)

    def _guarded(self, action: Callable[[], object]) -> None:
        self.problem.say("")
        try:
            action()
        except (EegViewerError, OSError) as error:
            self.complain(error)

    def complain(self, error: Exception) -> None:
        """Show what went wrong: here or, if another page is on show, in the line of messages."""
        if self.isVisible():
            self.problem.say(describe(error))
        else:
            self.scope.messages.warn(describe(error))

    def _refresh(self) -> None:
        study = self._studying.study
        self.setWindowTitle(f"Study {study.path.stem}")
        if not self.isVisible():
            return
        self.title.setText(study.path.stem)
        self.kind.present(self._studying.known_kind, is_answered=bool(study.recording_kind))
        self.problem.say("")
        self.heading.setText(self._heading_text())
        self._show_warnings()
        self.conflict.refresh()
        self.changes.refresh()
        self.outcomes.refresh()

        self.masked.setChecked(study.masked)
        for widget in (self.edit, self.exclude, self.videos, *self._exports):
            widget.setEnabled(not study.masked)
        for tab in (_DESIGN_TAB, _RESULTS_TAB, _AGREEMENT_TAB, _WARNINGS_TAB):
            self.tabs.setTabEnabled(tab, not study.masked)

        tab = self.tabs.currentIndex()
        self.main_result.choose(study.design.main_result)
        self.main_result.setVisible(tab == _RESULTS_TAB)
        if tab == _ANIMALS_TAB:
            self._show_animals()
        elif tab == _DESIGN_TAB:
            self.design.refresh()
        elif tab == _RESULTS_TAB:
            page = self.results if self._shows_ratios else self.differences
            self._result_pages.setCurrentWidget(page)
            page.refresh()
        elif tab == _AGREEMENT_TAB:
            self._show_agreement()

    def _heading_text(self) -> str:
        if self._studying.findings:
            return self._studying.findings.statement
        outcome = self._studying.study.outcome
        if not outcome and self._studying.results:
            return self._studying.results.statement
        return f"Outcome: {outcome}." if outcome else _NO_OUTCOME

    def _show_warnings(self) -> None:
        studying = self._studying
        notes = [
            *studying.file_messages,
            *studying.setup_warnings,
            *self._runs.run_warnings,
            *self._runs.video_warnings,
            *studying.overview.notes,
        ]
        # Warnings name the animals.
        notes = [] if studying.study.masked else [note for note in notes if note]

        self.warnings.setPlainText("\n\n".join(notes[:_MOST_WARNINGS]) or "None.")
        self.tabs.setTabText(_WARNINGS_TAB, f"Warnings ({len(notes):,})" if notes else "Warnings")

    def _show_animals(self) -> None:
        study = self._studying.study
        current = self._studying.queue.current
        doubtful_count = self._studying.queue.doubtful_count
        self.doubtful.setText(f"Review {doubtful_count:,} doubtful")
        self.doubtful.setVisible(doubtful_count > 0)
        rows: list[list[object]] = []
        for turn, place in enumerate(study.order, 1):
            animal = study.animals[place]
            result = self._studying.animal_results.get(place)
            pointer = "▶ " if place == current else ""
            if study.masked:
                rows.append([f"{pointer}Masked {turn}", *_progress_cells(result)])
            else:
                design = [pointer + animal.name, _group_cell(animal), len(animal.files)]
                rows.append([*design, *_progress_cells(result), *_figure_cells(result)])

        for animal in () if study.masked else study.excluded:
            no_figures = [None] * (len(_PROGRESS_HEADINGS) + len(_FIGURE_HEADINGS) - 1)
            remark = exclusion_of(animal).replace("excluded", "Excluded", 1)
            rows.append([animal.name, animal.group or None, len(animal.files), *no_figures, f"{remark}."])

        if study.masked:
            header = ["Animal", *_PROGRESS_HEADINGS]
        else:
            header = ["Animal", "Group", "Files", *_PROGRESS_HEADINGS, *_FIGURE_HEADINGS]
        self.animals.show_table(PageTable(tuple(header), rows))

    def _show_agreement(self) -> None:
        reference = self._studying.study.reference
        results = list(self._studying.animal_results.values())
        layer_names = [*layers_of(results), FILE_LAYER_NAME]
        if reference:
            layer_names.append(reference)
        self.reference.offer([("None chosen", ""), *((name, name) for name in dict.fromkeys(layer_names))])
        self.reference.choose(reference)

        table = agreement_table(results)
        notes = agreement_notes(results)[:_MOST_AGREEMENT_NOTES]
        self.agreement.show_table(table)
        self.caption.setText(" ".join([table.caption or _NO_AGREEMENT, *notes]))
        self.plots.show_plots(*agreement_plots(results))

    def _review(self) -> None:
        """Open the selected animal or, if none is, the first that has something to decide."""
        order = self._studying.study.order
        results = self._studying.animal_results
        selected_line = self.animals.currentIndex().row()
        if selected_line >= len(order):
            raise EegViewerError("This animal is excluded. To count it again, press Exclude.")
        if selected_line >= 0:
            place = order[selected_line]
        else:
            waiting = (place for place in order if place in results and results[place].undecided)
            place = next(waiting, order[0])
        if place == self._studying.queue.current:
            self.scope.recording_asked.emit()
        self._studying.queue.open(place)

    def _exclude(self) -> None:
        """Ask why the selected animal is to be left out or, if it is left out, whether to count it again."""
        studying = self._studying
        studying.require_idle()
        selected_line = self.animals.currentIndex().row()
        if selected_line < 0:
            raise EegViewerError("Select an animal first.")
        animal = studying.study.all_animals[selected_line]
        if not animal.excluded:
            self._ask_reason(animal)
        elif confirm(self, f"{animal.name} is {exclusion_of(animal)}.", "Count it again"):
            studying.exclude(animal.id, "")

    def _take_batch(self) -> None:
        if folder := files.ask_folder(self, "The folder that a batch wrote"):
            if not Results(folder).members():
                raise EegViewerError(f"{folder} holds no batch results.")
            self._runs.take_batch(folder)

    def _link_videos(self) -> None:
        study = self._studying.study
        if folder := files.ask_folder(
            self, f"The folder with the animals' videos, such as {study.folder.name}"
        ):
            self._link_videos_in(folder)

    def _show_saved(self, name: str, warnings: list[str]) -> None:
        if self.isVisible():
            self.written.setText(f"Saved {name}.")
            self.problem.say(" ".join(warnings))
        else:
            self.scope.messages.hint(f"Saved {name}.")
            self.scope.messages.warn(*warnings)

    def _save_figure(self) -> None:
        if self.tabs.currentIndex() == _DESIGN_TAB and self.design.picture.plots:
            self.exports.plot("design", *self.design.picture.zoomed_plots())
        elif not self._shows_ratios:
            self.exports.figure(self.differences.figure.value)
        else:
            self.exports.figure(self.results.choices.figure.value or "animals")

    def _export_table(self) -> None:
        tab = self.tabs.currentIndex()
        if tab == _AGREEMENT_TAB:
            self.exports.agreement()
        elif tab == _DESIGN_TAB:
            self.exports.table("sessions", self.design.sessions.table)
        elif tab != _RESULTS_TAB:
            self.exports.burden("total")
        elif not self._shows_ratios:
            self.exports.burden(self.differences.figure.value)
        elif isinstance(shown := self.results.tables.currentWidget(), PageTableView):
            self.exports.table("table", shown.table)
        else:
            self.exports.methods()

    def showEvent(self, event: QShowEvent) -> None:
        self._refresh()

    def event(self, event: QEvent) -> bool:
        """Keep the recording's single keys from acting while this page hides it."""
        if event.type() == QEvent.Type.ShortcutOverride and isinstance(event, QKeyEvent):
            event.setAccepted(not event.modifiers() & Qt.KeyboardModifier.AltModifier)
            return True
        return super().event(event)

    def _stop(self) -> None:
        self.design.stop()
        self.results.stop()
        self.differences.stop()
        self.plots.stop()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Enter opens an animal here, and must not go on to accept an event."""
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier or event.key() == Qt.Key.Key_F1:
            self.scope.key_unused.emit(event, self.focusWidget())
