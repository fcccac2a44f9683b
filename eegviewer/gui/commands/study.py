"""Working through the recordings of a folder. These take the main window, as none need be open."""

from typing import TYPE_CHECKING

from eegviewer.core.errors import EegViewerError
from eegviewer.gui.model.studying import Studying
from eegviewer.gui.widgets import files

if TYPE_CHECKING:
    from eegviewer.gui.shell.main_window import MainWindow


def open_study(window: "MainWindow") -> None:
    from eegviewer.gui.views.study import StudyView

    if folder := files.ask_folder(window, "A folder of recordings, or of batch results"):
        Studying.of(window).load(folder, then=lambda: StudyView.reveal(window))


def next_recording(window: "MainWindow") -> None:
    """Outside a study, the open recording's folder becomes one."""
    studying = Studying.of(window)
    if window.session and studying.current is None and not studying.is_opening:
        studying.load(window.session.path.parent, then=studying.open_next)
    elif studying.study.members:
        studying.open_next()
    else:
        raise EegViewerError("Open a recording or a study folder first.")
