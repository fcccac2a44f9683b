"""Commands of the window itself."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from eegviewer import __version__
from eegviewer.core.settings import remember
from eegviewer.formats.recordings.opening import SUFFIXES
from eegviewer.gui.dialogs.sheet import SheetTable
from eegviewer.gui.model.app import App
from eegviewer.gui.widgets import files, icons, theme
from eegviewer.gui.widgets.basics import tell

_PATTERNS = " ".join(f"*{suffix}" for suffixes in SUFFIXES.values() for suffix in suffixes)
_RECORDINGS = f"Recordings ({_PATTERNS} *.review)"


def open_recording(app: App) -> None:
    """Ask for a recording or a review file, and open it."""
    if path := files.ask_open(None, "Open a recording", f"{_RECORDINGS};;{files.EVERYTHING}"):
        app.open(path)


def raise_window(window: QWidget) -> None:
    """Bring the main window to the front, and give it the keyboard."""
    window.raise_()
    window.activateWindow()


def close_recording(app: App) -> None:
    """Close the open recording and return to the welcome page, unless the user chooses to stay."""
    app.close_asked.emit()


def quit_window(window: QWidget) -> None:
    """Close the window. It asks first if anything would be lost."""
    window.close()


def toggle_theme(window: QWidget) -> None:
    """Switch between the light and the dark theme, and remember the choice."""
    name = (theme.LIGHT if theme.current() is theme.DARK else theme.DARK).name
    theme.apply(name)
    remember(theme=name)
    icons.follow_theme(window)
    for widget in window.findChildren(QWidget):
        QWidget.update(widget)  # Item views have an `update` of their own, which takes an index.


def shortcuts(app: App, key_sheet: Callable[[], list[tuple[str, str]]]) -> None:
    """Show the table of keys and mouse gestures."""
    SheetTable(app, "Keys and mouse", ["Key", "Action"], key_sheet()).show()


def about(window: QWidget) -> None:
    """Show the version, and that this is a research tool."""
    text = f"eegviewer {__version__}\n\nA research tool for reviewing EEG. It has not been validated for clinical use."
    tell(window, "About eegviewer", text)
