"""The window. Only this package imports Qt."""

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from eegviewer.gui.shell.main_window import MainWindow

__all__ = ["open_window"]


def open_window(path: str | os.PathLike[str] | None = None) -> "MainWindow":
    """Show a main window on a recording. A QApplication must be running.

    It returns once the recording is open, or the window is showing why it could not be.
    """
    from pathlib import Path

    from eegviewer.gui.shell.main_window import MainWindow

    window = MainWindow()
    if path is not None:
        window.opener.open(Path(path), wait=0.5)
    window.show()
    window.opener.finish()
    return window
