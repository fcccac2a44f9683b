"""The main window: menus, a welcome page or one open recording, and the status bar."""

from pathlib import Path

from PySide6.QtCore import QByteArray, QEvent, Qt
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QFileOpenEvent, QIcon, QKeyEvent
from PySide6.QtWidgets import QApplication, QDialog, QMainWindow, QStackedWidget, QVBoxLayout, QWidget

from eegviewer.core.files import resource
from eegviewer.core.settings import preference, remember
from eegviewer.gui.model import remembered
from eegviewer.gui.model.app import App
from eegviewer.gui.model.carried_view import CarriedView
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.session import Session
from eegviewer.gui.shell.blinding import BlindScoringGuard
from eegviewer.gui.shell.menus import KeyRouter, Menus
from eegviewer.gui.shell.opener import Opener
from eegviewer.gui.shell.runtime import InterpreterSettings
from eegviewer.gui.shell.status import StatusBar
from eegviewer.gui.shell.toolbar import Toolbar
from eegviewer.gui.shell.welcome import Welcome
from eegviewer.gui.widgets import files, theme
from eegviewer.gui.widgets.banner import Banner
from eegviewer.gui.widgets.basics import confirm
from eegviewer.gui.workspace import Workspace


class MainWindow(QMainWindow):
    """A window that shows the welcome page or one recording, and answers what its widgets ask for."""

    workspace: Workspace
    """There is one whenever there is a session."""

    def __init__(self) -> None:
        super().__init__()
        theme.apply(preference("theme", theme.LIGHT.name))
        self._runtime = InterpreterSettings(self)
        app = App(self)
        self.app = app
        self.messages = app.messages
        self._pages = QStackedWidget()
        central = QWidget()
        self.banner = Banner(app, self._pages)
        self.messages.dismissed.connect(self._note_dismissed)
        self._column = QVBoxLayout(central)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(0)
        self._column.addWidget(self.banner)
        self._column.addWidget(self._pages, 1)
        self.setCentralWidget(central)

        self.opener = Opener(app, self)
        self.menus = Menus(self, app)
        self.keys = KeyRouter(self.menus)
        self.status = StatusBar(self.app.tasks)
        self.setStatusBar(self.status)
        self._pages.addWidget(Welcome(app))
        self.opener.opened.connect(self._start_session)
        app.close_asked.connect(self.end_session)
        self._serve(app)
        self.messages.disguised.connect(self._update_title)

        self.setWindowTitle("eegviewer")
        self.setWindowIcon(QIcon(str(resource("icon.svg"))))
        self.setAcceptDrops(True)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        if not self.restoreGeometry(QByteArray.fromBase64(preference("geometry", "").encode())):
            room = self.screen().availableSize()
            self.resize(min(room.width(), 1600), min(room.height() - 30, 960))

    @property
    def session(self) -> Session | None:
        """The open recording, or None on the welcome page."""
        return self.app.session

    def trigger(self, action: str) -> None:
        """Carry out an entry of the table of actions, by its id."""
        self.menus.trigger(action)

    def _serve(self, scope: Scope) -> None:
        """Answer what the widgets of a scope ask for."""
        scope.action_asked.connect(self.menus.trigger)
        scope.entries_asked.connect(lambda menu, names: menu.addActions(self.menus.named(*names)))
        scope.opening_asked.connect(self.opener.open)
        scope.window_made.connect(self._adopt)
        scope.key_unused.connect(self.keys.press)
        scope.keys_released.connect(self.keys.leave_editor)

    def _adopt(self, window: QWidget) -> None:
        """Keep a new dialog or view over this window."""
        # A dialog of the main window would bring that in front of the view from which it was asked for.
        active = QApplication.activeWindow()
        from_view = active and active.parent() is self and not isinstance(active, QDialog)
        parent = active if from_view and isinstance(window, QDialog) else self
        window.setParent(parent, window.windowFlags())

    def _start_session(self, session: Session) -> None:
        self.app.session = session
        self._serve(session)
        remembered.restore_view(session, self.app.previous_view)
        BlindScoringGuard(session, self)
        self.workspace = Workspace(session)
        self.menus.workspace = self.workspace
        self._toolbar = Toolbar(self.workspace)
        self._column.insertWidget(0, self._toolbar)
        self._pages.setCurrentIndex(self._pages.addWidget(self.workspace))
        self.status.follow(session)
        self.menus.refresh()
        self._update_title()
        self.workspace.trace.setFocus()
        if session.review.value("videos", {}).get("videos"):
            self.trigger("toggle_video")
        self.app.session_started.emit()

    def _update_title(self) -> None:
        session = self.session
        name = f"{session.alias or session.path.name} – " if session else ""
        # To Qt, a single [*] is the place for its mark of unsaved changes.
        self.setWindowTitle(f"{name}eegviewer".replace("[*]", "[*][*]"))
        self.setProperty(files.OPEN_RECORDING, str(session.path) if session else "")

    def _note_dismissed(self, texts: list[str]) -> None:
        if self.session:
            remembered.note_dismissed(self.session, texts)

    def end_session(self) -> bool:
        """Close the open recording, if there is one, and return True.

        Returns False if the user chooses to stay, for edits that could not be saved or a file that is still
        being written.
        """
        writing = self.app.outputs.wait()
        names = ", ".join(path.name for path in writing.values())
        if writing and not confirm(self, f"Still writing {names}.", "Stop writing and close"):
            return False
        for job in writing:
            job.cancel()

        session = self.session
        if session is None:
            return True
        session.review.flush()
        unsaved = session.review.store.unsaved
        if unsaved and not confirm(self, unsaved, "Close and lose them"):
            return False

        remembered.save_view(session)
        self.app.previous_view = CarriedView.of(session)
        self.workspace.remember_layout()
        session.close()
        self.app.session = None
        self.menus.workspace = None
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
        self._update_title()
        return True

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.end_session():
            event.ignore()
            return
        remember(geometry=bytes(self.saveGeometry().toBase64().data()).decode())
        self.app.tasks.cancel_all()
        self.app.closing.emit()
        self._runtime.release()

    def event(self, event: QEvent) -> bool:
        """Keep shortcuts from taking the keys that the focused widget needs, and open the files that macOS
        sends.
        """
        if event.type() == QEvent.Type.ShortcutOverride and isinstance(event, QKeyEvent):
            event.setAccepted(self.keys.belongs_to_focus(event, self.focusWidget()))
            return True
        if isinstance(event, QFileOpenEvent):
            self.opener.open(Path(event.file()))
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
            self.opener.drop(*paths)
