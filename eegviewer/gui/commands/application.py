"""Commands of the window itself."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from eegviewer import __version__
from eegviewer.core.settings import remember
from eegviewer.formats.recordings.opening import SUFFIXES
from eegviewer.gui.dialogs.sheet import SheetTable
from eegviewer.gui.model.app import App
from eegviewer.gui.widgets import files, theme
from eegviewer.gui.widgets.basics import tell

_RECORDINGS = f"Recordings ({' '.join(f'*{end}' for ends in SUFFIXES.values() for end in ends)} *.review)"


def open_recording(app: App) -> None:
    if path := files.ask_open(None, "Open a recording", f"{_RECORDINGS};;{files.EVERYTHING}"):
        app.open(path)


def raise_window(window: QWidget) -> None:
    window.raise_()
    window.activateWindow()


def close_recording(app: App) -> None:
    app.close_asked.emit()


def quit_window(window: QWidget) -> None:
    window.close()


def toggle_theme(window: QWidget) -> None:
    name = (theme.LIGHT if theme.current() is theme.DARK else theme.DARK).name
    theme.apply(name)
    remember(theme=name)
    for widget in window.findChildren(QWidget):
        QWidget.update(widget)


def shortcuts(app: App, key_sheet: Callable[[], list[tuple[str, str]]]) -> None:
    SheetTable(app, "Keys and mouse", ["Key", "Action"], key_sheet()).show()


def about(window: QWidget) -> None:
    text = f"eegviewer {__version__}\n\nA research tool for reviewing EEG. It has not been validated for clinical use."
    tell(window, "About eegviewer", text)
