"""The parts that the probe's two windows share: a form beside charts, and the choice of table to export."""

import html
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QGridLayout,
    QHBoxLayout,
    QProgressBar,
    QScrollArea,
    QStackedWidget,
    QVBoxLayout,
    QWidget,
)

from eegviewer.analysis.probe import Columns, rows_of
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.parameters import Method, Parameter
from eegviewer.core.progress import Progress
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import ChoiceBox, WarningLabel, button, label
from eegviewer.gui.widgets.charts import Table, View
from eegviewer.gui.widgets.settings_form import SettingsForm

_SIDE_WIDTH = 270
_NOTES_SHOWN = 4
_MOST_NOTES = 40
"""Those beyond the ones shown, up to this many, are in the tool tip."""


def form_of(
    method: Method, without: Collection[Parameter] = (), channels: Sequence[str] = ()
) -> SettingsForm:
    """A form for a method's parameters, but for those in `without`."""
    parameters = tuple(parameter for parameter in method.parameters if parameter not in without)
    return SettingsForm(
        type("Subset", (Method,), {"name": method.name, "parameters": parameters})(), channels=channels
    )


class Panel(QWidget):
    """Controls go in `side` and charts in `grid`; until `present` is called, a line says what to do."""

    def __init__(self, view: "PanelView", about: str, empty: str) -> None:
        super().__init__()
        self.view = view
        self.tables: Mapping[str, Callable[[], Columns]] = {}
        self.job: BackgroundJob | None = None
        self.problem = WarningLabel()
        self.notes = WarningLabel()
        controls = QWidget()
        self.side = QVBoxLayout(controls)
        self.side.setContentsMargins(6, 6, 6, 6)
        self.side.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.side.addWidget(label(about, wrap=True, faint=True))
        scroller = QScrollArea(widgetResizable=True)
        scroller.setFrameShape(QScrollArea.Shape.NoFrame)
        scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroller.setFixedWidth(_SIDE_WIDTH)
        scroller.setWidget(controls)
        self.figure = QWidget()
        self.grid = QGridLayout(self.figure)
        self.grid.setContentsMargins(0, 0, 0, 0)
        self.grid.setSpacing(2)
        self.empty = label(empty, wrap=True, faint=True)
        self.empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.empty)
        self._pages.addWidget(self.figure)

        right = QVBoxLayout()
        whole = QHBoxLayout(self)
        for widget, stretch in ((self.problem, 0), (self._pages, 1), (self.notes, 0)):
            right.addWidget(widget, stretch)
        whole.addWidget(scroller)
        whole.addLayout(right, 1)

    @property
    def has_result(self) -> bool:
        """Whether the charts are on show, and not the line that says what to do."""
        return self._pages.currentWidget() is self.figure

    def add_button(self, text: str, clicked: Callable[[], object], tip: str = "") -> Any:
        """A new button among the controls, whose errors are shown in the panel."""
        widget = button(text, lambda: self.attempt(clicked), tip)
        self.side.addWidget(widget)
        return widget

    def attempt(self, action: Callable[[], object]) -> None:
        """Call `action`, and show any error that the user can act on."""
        self.problem.say("")
        try:
            action()
        except (EegViewerError, OSError) as error:
            self.complain(error)

    def complain(self, error: Exception) -> None:
        """Show an error above the charts."""
        self.problem.say(describe(error))

    def compute(self, title: str, work: Callable[[Progress], Any], done: Callable[[Any], object]) -> None:
        """Run `work` in the background, in place of any that the panel began before, and then call `done`."""
        self.job = self.view.tasks.run(
            title,
            work,
            lambda result: self.attempt(lambda: done(result)),
            failed=self.complain,
            replacing=self.job,
        )

    def present(self, tables: Mapping[str, Callable[[], Columns]], notes: Sequence[str] = ()) -> None:
        """Show the charts with these warnings, and offer these tables for export."""
        self.tables = tables
        distinct = list(dict.fromkeys(notes))
        lines = distinct[:_NOTES_SHOWN]
        if len(distinct) > _NOTES_SHOWN:
            lines.append(f"And {len(distinct) - _NOTES_SHOWN} more: point here.")
        self.notes.say("\n".join(lines))
        further = distinct[_NOTES_SHOWN:_MOST_NOTES]
        self.notes.setToolTip("".join(f"<p>{html.escape(note)}</p>" for note in further))
        self._pages.setCurrentWidget(self.figure)
        self.view.offer_exports()

    def withdraw(self) -> None:
        """Hide the charts, whose result no longer holds."""
        self.tables = {}
        self.notes.say("")
        self._pages.setCurrentWidget(self.empty)
        self.view.offer_exports()


def tables_of(result: Any, *names: str) -> dict[str, Callable[[], Columns]]:
    """A function for each of these tables of a result, so that it is made only when exported."""

    def maker(name: str) -> Callable[[], Columns]:
        return lambda: result.tables()[name]

    return {name: maker(name) for name in names}


class PanelView(View):
    """A window of panels, whose exports come from the one on show.

    It has its own progress bar, since it hides the main one.
    """

    def __init__(self, scope: Scope, title: str) -> None:
        super().__init__(scope, title)
        self.table_choice = ChoiceBox()
        self._bar = QProgressBar()
        self.table_choice.setMinimumContentsLength(14)
        self.table_choice.setToolTip("The table to export")
        self._cancel = button("Cancel", self._cancel_jobs)
        self.footer.insertWidget(1, self.table_choice)
        self.footer.insertWidget(0, self._cancel)
        self.footer.insertWidget(0, self._bar)
        self._ticker = QTimer(self, interval=100)
        self._ticker.timeout.connect(self._show_progress)
        self.tasks.changed.connect(self._show_progress)
        self._show_progress()

    @property
    def panel(self) -> Panel:
        """The panel on show."""
        raise NotImplementedError

    def _show_progress(self) -> None:
        jobs = [job for job in self.tasks.jobs if not job.cancelled]
        self._bar.setVisible(bool(jobs))
        self._cancel.setVisible(bool(jobs))
        if jobs:
            self._bar.setFormat(f"{jobs[-1].title}: %p%")
            self._bar.setValue(round(100 * jobs[-1].fraction))
            self._ticker.start()
        else:
            self._ticker.stop()

    def _cancel_jobs(self) -> None:
        running = [job for job in self.tasks.jobs if not job.cancelled]
        if running:
            running[-1].cancel()
        self._show_progress()

    def offer_exports(self) -> None:
        """Offer the tables and the figure of the panel on show."""
        panel = self.panel
        self.figure = panel.figure
        self.table_choice.offer((name.replace("-", " ").capitalize(), name) for name in panel.tables)
        self.table_choice.setVisible(len(panel.tables) > 1)
        for widget in (self.table_button, self.figure_button):
            widget.setEnabled(panel.has_result)
            widget.setToolTip("" if panel.has_result else "There is no result here yet.")

    def table(self) -> Table:
        """The chosen table of the panel on show."""
        columns = self.panel.tables[self.table_choice.value]()
        return list(columns), rows_of(columns)

    def _suggested(self, suffix: str) -> Path:
        """A name for each table, so that one export does not offer to replace another."""
        return files.beside(self.scope.path, f"_{self.table_choice.value}{suffix}")

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """This window hides the trace, so single keys must not edit events there unseen."""
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            super().keyPressEvent(event)

    def closeEvent(self, event: Any) -> None:
        for panel in self.findChildren(Panel):
            if panel.job:
                panel.job.cancel()
        super().closeEvent(event)
