"""Commands of the window itself."""

from PySide6.QtWidgets import QMessageBox, QWidget

from eegviewer import __version__
from eegviewer.core.settings import remember
from eegviewer.formats.recordings.opening import SUFFIXES
from eegviewer.gui.dialogs.sheet import Sheet
from eegviewer.gui.model.session import Session
from eegviewer.gui.shell.actions import key_sheet
from eegviewer.gui.shell.main_window import MainWindow
from eegviewer.gui.widgets import files, theme

_RECORDINGS = f"Recordings ({' '.join(f'*{end}' for ends in SUFFIXES.values() for end in ends)} *.review)"


def open_recording(window: MainWindow) -> None:
    if path := files.ask_open(window, "Open a recording", f"{_RECORDINGS};;{files.EVERYTHING}"):
        window.opener.open(path)


def demo(window: MainWindow) -> None:
    window.opener.open_demo()


def close_recording(session: Session) -> None:
    session.window.end_session()


def quit_window(window: MainWindow) -> None:
    window.close()


def toggle_theme(window: MainWindow) -> None:
    name = (theme.LIGHT if theme.current() is theme.DARK else theme.DARK).name
    theme.apply(name)
    remember(theme=name)
    for widget in window.findChildren(QWidget):
        QWidget.update(widget)


def shortcuts(window: MainWindow) -> None:
    Sheet(window, "Keys and mouse", ["Key", "Action"], key_sheet()).show()


def about(window: MainWindow) -> None:
    text = f"eegviewer {__version__}\n\nA research tool for reviewing EEG. It has not been validated for clinical use."
    QMessageBox(
        QMessageBox.Icon.NoIcon, "About eegviewer", text, QMessageBox.StandardButton.Close, window
    ).open()
