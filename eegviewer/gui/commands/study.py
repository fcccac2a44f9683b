"""Working through the recordings of a folder. These take the app, as none need be open."""

from eegviewer.core.errors import EegViewerError
from eegviewer.gui.model.app import App
from eegviewer.gui.model.studying import Studying
from eegviewer.gui.widgets import files


def open_study(app: App) -> None:
    from eegviewer.gui.views.study import StudyView

    if folder := files.ask_folder(None, "A folder of recordings, or of batch results"):
        Studying.of(app).load(folder, then=lambda: StudyView.reveal(app))


def next_recording(app: App) -> None:
    """Outside a study, the open recording's folder becomes one."""
    studying = Studying.of(app)
    if app.session and studying.current is None and not studying.is_opening:
        studying.load(app.session.path.parent, then=studying.open_next)
    elif studying.study.members:
        studying.open_next()
    else:
        raise EegViewerError("Open a recording or a study folder first.")
