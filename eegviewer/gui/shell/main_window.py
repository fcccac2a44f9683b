"""The main window: menus, the pages, and the status bar."""

from pathlib import Path

from PySide6.QtCore import QByteArray, QEvent, Qt
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QFileOpenEvent, QIcon, QKeyEvent
from PySide6.QtWidgets import QApplication, QDialog, QMainWindow, QWidget

from eegviewer.core.files import resource
from eegviewer.core.settings import damage_warnings, preference, remember
from eegviewer.gui.model import remembered
from eegviewer.gui.model.app import App
from eegviewer.gui.model.carried_view import CarriedView
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.session import Session
from eegviewer.gui.shell.blinding import BlindScoringGuard
from eegviewer.gui.shell.kind_habits import KindHabits
from eegviewer.gui.shell.lasting_modes import LastingModes
from eegviewer.gui.shell.menus import KeyRouter, Menus
from eegviewer.gui.shell.opener import Opener
from eegviewer.gui.shell.pages import Pages
from eegviewer.gui.shell.runtime import InterpreterSettings
from eegviewer.gui.shell.status import StatusBar
from eegviewer.gui.widgets import files, theme
from eegviewer.gui.widgets.banner import Banner
from eegviewer.gui.widgets.basics import confirm
from eegviewer.gui.workspace import Workspace


class MainWindow(QMainWindow):
    """A window that shows the welcome page, a study or a recording, and answers what its widgets ask for."""

    workspace: Workspace
    """There is one whenever there is a session."""

    def __init__(self) -> None:
        super().__init__()
        theme.apply(preference("theme", theme.LIGHT.name))
        self._runtime = InterpreterSettings(self)
        app = App(self)
        self.app = app
        self.messages = app.messages
        self._dismissed_warnings: set[str] = set()
        self._closed_behind_study: Path | None = None
        """The recording that was closed last, if the study's page was on show then."""
        self._lasting_modes = LastingModes()
        self.banner = Banner(app)
        self.messages.dismissed.connect(self._note_dismissed)
        self.pages = Pages(app)
        self.setCentralWidget(self.pages)

        self.opener = Opener(app, self)
        self.menus = Menus(self, app)
        self.keys = KeyRouter(self.menus)
        self.status = StatusBar(app.tasks, self.banner)
        self.setStatusBar(self.status)
        self.opener.opened.connect(self._start_session)
        app.close_asked.connect(self.end_session)
        app.study_shown.connect(self.pages.show_study)
        app.recording_asked.connect(self._show_recording)
        self.menus.session_action_due.connect(self._show_recording)
        self.menus.triggered.connect(self._report_settings)
        self.pages.turned.connect(self._update_title)
        self._serve(app)
        self.messages.disguised.connect(self._update_title)

        self.setWindowTitle("eegviewer")
        self.setWindowIcon(QIcon(str(resource("icon.svg"))))
        self.setAcceptDrops(True)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        if not self.restoreGeometry(QByteArray.fromBase64(preference("geometry", "").encode())):
            room = self.screen().availableSize()
            self.resize(min(room.width(), 1600), min(room.height() - 30, 960))
        self._report_settings()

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
        scope.view_shown.connect(self.pages.show_analysis)
        scope.key_unused.connect(self.keys.press)
        scope.keys_released.connect(self.keys.leave_editor)

    def _adopt(self, window: QWidget) -> None:
        """Make this window the parent of a new dialog or view."""
        # A dialog of the main window would bring that in front of the view from which it was asked for.
        active = QApplication.activeWindow()
        from_view = active and active.parent() is self and not isinstance(active, QDialog)
        parent = active if from_view and isinstance(window, QDialog) else self
        window.setParent(parent, window.windowFlags())

    def _start_session(self, session: Session) -> None:
        self.app.session = session
        self._serve(session)
        remembered.restore_view(session, self.app.previous_view)
        previous = self.app.previous_view
        is_carried = previous is not None and previous.suits(session)
        KindHabits(session, has_view=is_carried or "view" in remembered.recalled(session.path))
        BlindScoringGuard(session, self, self.pages.analyses)
        self.workspace = Workspace(session)
        self.menus.workspace = self.workspace
        self.pages.set_workspace(self.workspace)
        # A study opens its recording again when the files have been joined anew.
        if self.pages.current is not self.pages.study or session.path != self._closed_behind_study:
            self.pages.turn_to(self.workspace)
        self._closed_behind_study = None
        self.status.follow(session)
        self._lasting_modes.resume(self.workspace)
        self.menus.refresh()
        self._update_title()
        if session.review.value("videos", {}).get("videos") and self.pages.current is self.workspace:
            self.trigger("toggle_video")
        self.app.session_started.emit()
        self._report_settings()

    def _show_recording(self) -> None:
        if self.session and self.pages.current is not self.workspace:
            self.pages.turn_to(self.workspace)

    def _report_settings(self) -> None:
        """Warn of each damaged preference that has been met, until the user has dismissed that."""
        shown = self._dismissed_warnings | set(self.messages.standing)
        if unread := [text for text in damage_warnings() if text not in shown]:
            self.messages.warn(*unread)

    def _update_title(self) -> None:
        session = self.session
        name = f"{session.alias or session.path.name} – " if session else ""
        if self.pages.current is self.pages.study:
            name = f"{self.pages.current.windowTitle()} – "
        # To Qt, a single [*] is the place for its mark of unsaved changes.
        self.setWindowTitle(f"{name}eegviewer".replace("[*]", "[*][*]"))
        self.setProperty(files.OPEN_RECORDING, str(session.path) if session else "")

    def _note_dismissed(self, texts: list[str]) -> None:
        self._dismissed_warnings.update(texts)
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
        self._lasting_modes = LastingModes.of(self.workspace)
        self.workspace.remember_layout()
        session.close()
        self.app.session = None
        self.menus.workspace = None
        self.status.follow(None)
        self._closed_behind_study = session.path if self.pages.current is self.pages.study else None
        self.pages.set_workspace(None)
        session.deleteLater()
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
