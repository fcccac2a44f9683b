"""The main window: menus, a welcome page or one open recording, and the status bar."""

from pathlib import Path

from PySide6.QtCore import QByteArray, QEvent, Qt, Signal
from PySide6.QtGui import QAction, QCloseEvent, QDragEnterEvent, QDropEvent, QIcon, QKeyEvent
from PySide6.QtWidgets import QMainWindow, QStackedWidget, QVBoxLayout, QWidget

from eegviewer.core.files import resource
from eegviewer.core.settings import preference, remember
from eegviewer.gui.model import remembered
from eegviewer.gui.model.session import Session
from eegviewer.gui.model.tasks import Tasks
from eegviewer.gui.shell.blinding import Blinding
from eegviewer.gui.shell.menus import Keys, Menus
from eegviewer.gui.shell.opener import Opener
from eegviewer.gui.shell.outputs import Outputs
from eegviewer.gui.shell.runtime import Runtime
from eegviewer.gui.shell.status import StatusBar
from eegviewer.gui.shell.toolbar import Toolbar
from eegviewer.gui.shell.welcome import Welcome
from eegviewer.gui.shell.workspace import Workspace
from eegviewer.gui.widgets import theme
from eegviewer.gui.widgets.basics import confirm
from eegviewer.gui.widgets.messages import Messages


class MainWindow(QMainWindow):
    session_started = Signal()
    workspace: Workspace
    """There is one whenever there is a session."""

    def __init__(self) -> None:
        super().__init__()
        theme.apply(preference("theme", theme.LIGHT.name))
        self._runtime = Runtime(self)
        self.session: Session | None = None
        self.tasks = Tasks(self)
        """For work that outlives a recording, or needs none."""
        self._pages = QStackedWidget()
        central = QWidget()
        self.messages = Messages(self._pages)
        self.tasks.failed.connect(self.messages.warn)
        self.messages.dismissed.connect(self._note_dismissed)
        layout = self._column = QVBoxLayout(central)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.messages)
        layout.addWidget(self._pages, 1)
        self.setCentralWidget(central)
        self.opener = Opener(self)
        self.outputs = Outputs(self)
        self.menus = Menus(self)
        self.keys = Keys(self)
        self.status = StatusBar(self.tasks)
        self.setStatusBar(self.status)
        self._pages.addWidget(Welcome(self))
        self.setWindowTitle("eegviewer")
        self.setWindowIcon(QIcon(str(resource("icon.svg"))))
        self.setAcceptDrops(True)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        if not self.restoreGeometry(QByteArray.fromBase64(preference("geometry", "").encode())):
            room = self.screen().availableSize()
            self.resize(max(min(room.width(), 1600), 1100), max(min(room.height() - 30, 960), 700))

    def trigger(self, action: str) -> None:
        self.menus.trigger(action)

    def actions_named(self, *names: str) -> list[QAction]:
        self.menus.refresh()
        return [self.menus.items[name] for name in names]

    def add_pane(self, pane: QWidget) -> None:
        """Put a further pane on the shared time axis, under the score."""
        self.workspace.add_pane(pane)

    def start_session(self, session: Session) -> None:
        self.session = session
        remembered.restore_view(session)
        Blinding(session)
        self.workspace = Workspace(session)
        self._toolbar = Toolbar(session)
        self._column.insertWidget(0, self._toolbar)
        self._pages.setCurrentIndex(self._pages.addWidget(self.workspace))
        self.status.follow(session)
        self.menus.refresh()
        self.setWindowTitle(f"{session.path.name} – eegviewer".replace("[*]", "[*][*]"))
        self.workspace.trace.setFocus()
        self.session_started.emit()

    def _note_dismissed(self, texts: list[str]) -> None:
        if self.session:
            remembered.note_dismissed(self.session, texts)

    def end_session(self) -> bool:
        """False if the user chooses to stay with edits that could not be saved, or a file being written."""
        if not self.outputs.finish():
            return False
        session = self.session
        if session is None:
            return True
        session.review.flush()
        unsaved = session.review.store.unsaved
        if unsaved and not confirm(self, unsaved, "Close and lose them"):
            return False
        remembered.save_view(session)
        self.workspace.remember_layout()
        session.close()
        self.session = None
        self.status.follow(None)
        self._toolbar.hide()
        self._pages.removeWidget(self.workspace)
        for part in (self._toolbar, self.workspace, session):
            # Taken out of the tree at once, so that a search by name finds the next recording's panes.
            for child in part.findChildren(QWidget):
                child.setObjectName("")
            part.deleteLater()
        self.messages.clear()
        self.menus.refresh()
        self.setWindowTitle("eegviewer")
        return True

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.end_session():
            event.ignore()
            return
        remember(geometry=bytes(self.saveGeometry().toBase64().data()).decode())
        self.tasks.cancel_all()
        for child in self.findChildren(QWidget, options=Qt.FindChildOption.FindDirectChildrenOnly):
            if child.isWindow():
                child.close()
        self._runtime.release()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ShortcutOverride and isinstance(event, QKeyEvent):
            event.setAccepted(self.keys.belongs_to_focus(event, self.focusWidget()))
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        self.keys.press(event, self.focusWidget())

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        if paths:
            event.acceptProposedAction()
            self.opener.drop(paths[0])
