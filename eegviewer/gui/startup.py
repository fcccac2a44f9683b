"""Starting Qt, and saying what to install when it cannot start."""

import ctypes
import os
import re
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from eegviewer.core.errors import EegViewerError, describe

if TYPE_CHECKING:
    from PySide6.QtWidgets import QApplication

    from eegviewer.gui.shell.main_window import MainWindow

DEBIAN_PACKAGES = (
    "libegl1 libgl1 libglib2.0-0 libfontconfig1 libdbus-1-3 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 "
    "libxcb-image0 libxcb-keysyms1 libxcb-render-util0 libxcb-shape0 libxcb-xinerama0"
)
NO_DISPLAY = (
    "The window needs a display, and none answers. Start eegviewer from a desktop, connect with ssh -X, or install "
    "xvfb and use xvfb-run. Commands such as info and detect work without one."
)
_COMPILING_DELAY = 1.0
"""Seconds, in which the first page is read and drawn."""


def missing_library(error: Exception) -> str:
    """Return a message that says what to install, given the error from loading Qt."""
    library = re.search(r"lib[\w.+-]+\.so[\d.]*", str(error))
    if not library:
        return f"Qt cannot be loaded ({error}). Install it again with: pip install --force-reinstall PySide6-Essentials"
    return (
        f"Qt lacks the system library {library[0]}. On Debian or Ubuntu run: sudo apt install {DEBIAN_PACKAGES} "
        f"(on Fedora: sudo dnf install '{library[0]}()(64bit)')."
    )


def _why_no_platform(detail: str) -> str:
    """Return a message for Qt's fatal error that it cannot open windows: a missing library, or no display."""
    from PySide6.QtCore import QLibraryInfo

    if sys.platform != "linux" or os.environ.get("QT_QPA_PLATFORM", "xcb") not in ("", "xcb", "wayland"):
        return f"Qt cannot start: {' '.join(detail.split())}"
    try:
        ctypes.CDLL(
            str(Path(QLibraryInfo.path(QLibraryInfo.LibraryPath.PluginsPath), "platforms", "libqxcb.so"))
        )
    except OSError as error:
        return missing_library(error)
    return NO_DISPLAY


def _application() -> "QApplication":
    """Return the new application. If Qt cannot open windows, the process ends with an explanation."""
    try:
        from PySide6.QtCore import QEvent, QtMsgType, qInstallMessageHandler
        from PySide6.QtWidgets import QApplication
    except ImportError as error:
        raise EegViewerError(missing_library(error)) from error

    class Application(QApplication):
        def event(self, event: QEvent) -> bool:
            """macOS sends a double-clicked file as an event, not as an argument."""
            if event.type() == QEvent.Type.FileOpen:
                return any(
                    window.event(event) for window in self.topLevelWidgets() if window.inherits("QMainWindow")
                )
            return super().event(event)

    def explain(kind: QtMsgType, context: object, text: str) -> None:
        # Qt aborts the process as soon as this returns from a fatal message.
        if kind == QtMsgType.QtFatalMsg:
            print(f"eegviewer: {_why_no_platform(text)}", file=sys.stderr, flush=True)
            os._exit(2)

    previous = qInstallMessageHandler(explain)
    application = Application(["eegviewer"])
    qInstallMessageHandler(previous)  # type: ignore[arg-type]
    application.setDesktopFileName("eegviewer")
    return application


def _compile_detectors() -> None:
    from eegviewer.jobs.compiling import compile_in_background

    compile_in_background()


def run(begin: Callable[["MainWindow"], None]) -> int:
    """Run the application until its last window closes, and return the exit code.

    `begin` gives the first window its work.
    """
    application = _application()
    from eegviewer.gui.shell.main_window import MainWindow

    window = MainWindow()

    def report(kind: type[BaseException], error: BaseException, trace: object) -> None:
        if isinstance(error, KeyboardInterrupt):
            application.closeAllWindows()
            return
        sys.__excepthook__(kind, error, error.__traceback__)
        window.messages.warn(describe(error))

    sys.excepthook = report
    begin(window)
    window.show()
    compiling = threading.Timer(_COMPILING_DELAY, _compile_detectors)
    compiling.daemon = True
    compiling.start()
    return application.exec()
