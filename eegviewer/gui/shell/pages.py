"""What lies between the menus and the status bar: the rail, one page, and the analyses beside it."""

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QFrame, QHBoxLayout, QSplitter, QStackedWidget, QVBoxLayout, QWidget

from eegviewer.core.recording_kinds import SCALP, SLEEP
from eegviewer.gui.model.app import App
from eegviewer.gui.shell.analysis_dock import AnalysisDock
from eegviewer.gui.shell.rail import Rail
from eegviewer.gui.shell.toolbar import Toolbar
from eegviewer.gui.shell.welcome import Welcome
from eegviewer.gui.widgets.basics import configure
from eegviewer.gui.workspace import Workspace

_USUAL_ANALYSIS_SHARE = 0.52
_MOST_ANALYSIS_SHARE = 0.64
"""Of the width that the page and the analyses have together."""
_MODE_EDGE_HEIGHT = 3
_WIDEST_SCREEN = 16_000
_LEAST_PAGE_SIZE = (420, 360)
"""These three are in pixels."""


class Pages(QWidget):
    """Shows the welcome page, the study or the recording. The other two keep their state meanwhile."""

    turned = Signal()
    """Another page is on show."""

    def __init__(self, app: App) -> None:
        super().__init__()
        self._app = app
        self.welcome = Welcome(app)
        self.study: QWidget | None = None
        self.workspace: Workspace | None = None
        self._toolbar: Toolbar | None = None
        self._stack = QStackedWidget()
        # Otherwise the widest page would set it, even while another is on show.
        self._stack.setMinimumSize(*_LEAST_PAGE_SIZE)
        self._stack.addWidget(self.welcome)
        self.analyses = AnalysisDock()
        self.analyses.hide()
        self.rail = Rail(self._choose)
        self._across = QSplitter(Qt.Orientation.Horizontal, childrenCollapsible=False, handleWidth=3)
        self._across.addWidget(self._stack)
        self._across.addWidget(self.analyses)
        self.mode_edge = configure(QFrame(self._stack), objectName="mode_edge")
        """A coloured line over the top of the trace while a mode has taken over keys."""

        self._column = configure(QVBoxLayout(), spacing=0)
        self._column.addWidget(self._across, 1)
        layout = configure(QHBoxLayout(self), spacing=0)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.rail)
        layout.addLayout(self._column, 1)

        self.analyses.changed.connect(self._follow_analyses)
        app.messages.mode_changed.connect(self._refresh)
        self._refresh()

    @property
    def current(self) -> QWidget:
        """The page on show."""
        return self._stack.currentWidget() or self.welcome

    def turn_to(self, page: QWidget) -> None:
        """Show this page, and give it the keyboard."""
        if page is not self.current:
            self._stack.setCurrentWidget(page)
            # Analyses belong to the page that they were opened from, and wait in the rail.
            self.analyses.hide()
        page.setFocus()
        self._refresh()
        self.turned.emit()

    def set_workspace(self, workspace: Workspace | None) -> None:
        """Take up the page of a newly opened recording or, with None, drop that of the closed one."""
        if self.workspace and self._toolbar:
            if self.current is self.workspace:
                self._stack.setCurrentWidget(self.welcome)
                # Later, because the next recording may take its place at once.
                QTimer.singleShot(0, self, self._fall_back_to_study)
            self._toolbar.hide()
            self._stack.removeWidget(self.workspace)
            for part in (self._toolbar, self.workspace):
                # Taken out of the tree at once, so that a search by name finds the next recording's panes.
                for child in part.findChildren(QWidget):
                    child.setObjectName("")
                part.deleteLater()
        self.workspace = workspace
        self._toolbar = Toolbar(workspace) if workspace else None
        if workspace and self._toolbar:
            self._column.insertWidget(0, self._toolbar)
            self._stack.addWidget(workspace)
            workspace.arranged.connect(self._refresh)
            workspace.room_asked.connect(self._fold_analyses)
        self._refresh()

    def _fall_back_to_study(self) -> None:
        if self.study and not self.workspace:
            self.turn_to(self.study)

    def show_study(self, page: QWidget) -> None:
        """Show the study's page, which is kept from then on."""
        if page is not self.study:
            self.study = page
            self._stack.addWidget(page)
        self.turn_to(page)

    def show_analysis(self, view: QWidget) -> None:
        """Dock a view beside the page, and give it the keyboard. One that the user has floated is raised."""
        if view.isWindow() and view.isVisible():
            view.raise_()
            view.activateWindow()
            return
        self.analyses.add(view)
        view.show()
        self._unfold_analyses()
        view.setFocus()

    def _unfold_analyses(self) -> None:
        width = self._across.width()
        needed = self.analyses.views[self.analyses.currentIndex()].minimumSizeHint().width() + 24
        now = self.analyses.width() if self.analyses.isVisible() else _USUAL_ANALYSIS_SHARE * width
        share = round(max(now, min(needed, _MOST_ANALYSIS_SHARE * width)))
        self.analyses.show()
        self._refresh()
        self._across.setSizes([width - share, share])

    def _fold_analyses(self) -> None:
        self.analyses.hide()
        self.turn_to(self.current)

    def _follow_analyses(self) -> None:
        if not self.analyses.views:
            self._fold_analyses()

    def _choose(self, name: str) -> None:
        """Answer a click in the rail."""
        if name == "welcome":
            self.turn_to(self.welcome)
        elif name == "study":
            self._app.ask("show_study")
        elif name == "analyses":
            if self.analyses.isHidden():
                self._unfold_analyses()
            else:
                self._fold_analyses()
        elif name == "rows":
            self._app.ask("rows")
        elif name == "trends":
            self._app.ask("trends")
        elif name == "video":
            self._app.ask("toggle_video")
        elif self.workspace and name == "recording":
            self.turn_to(self.workspace)
        elif self.workspace:
            self.workspace.toggle(name)
        self._refresh()

    def _refresh(self) -> None:
        workspace = self.workspace
        on_recording = workspace is not None and self.current is workspace
        if self._toolbar:
            self._toolbar.setVisible(on_recording)
        if workspace:
            workspace.set_crowded(not self.analyses.isHidden())

        pages = {"welcome": self.welcome, "study": self.study, "recording": workspace}
        entries = {name: page is self.current for name, page in pages.items() if page}
        if workspace and on_recording:
            entries |= {part: workspace.shows(part) for part in workspace.parts}
            entries["rows"] = workspace.shows_rows
            if workspace.session.kind.value in (SCALP, SLEEP):
                entries.setdefault("trends", False)
        if self.analyses.views:
            entries["analyses"] = not self.analyses.isHidden()
        self.rail.present(entries)
        is_trace_alone = workspace is not None and on_recording and workspace.is_trace_alone
        self.rail.setHidden(len(entries) == 1 or is_trace_alone)
        self._show_mode_edge(on_recording and self._app.messages.mode is not None)

    def _show_mode_edge(self, on: bool) -> None:
        # As wide as any screen, so that it need not follow the window's size.
        self.mode_edge.setGeometry(0, 0, _WIDEST_SCREEN, _MODE_EDGE_HEIGHT)
        self.mode_edge.setVisible(on)
        self.mode_edge.raise_()
