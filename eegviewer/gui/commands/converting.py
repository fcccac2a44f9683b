"""Writing the recording in another format, and correcting how it is read."""

from eegviewer.gui.dialogs.convert import ConvertDialog
from eegviewer.gui.dialogs.details import ask_details
from eegviewer.gui.model import remembered
from eegviewer.gui.model.app import App
from eegviewer.gui.model.session import Session


def convert(session: Session) -> None:
    """Ask what of the recording to write as EDF+ or BDF+."""
    ConvertDialog(session).open()


def change_details(app: App, session: Session) -> None:
    """Ask for the file's rate, unit and layout again, and reopen it with them."""
    path = session.path
    before = remembered.remembered_details(session.path)
    if (details := ask_details(app, path)) is None:
        return
    app.close_asked.emit()
    if app.session is None:
        if details != before:
            # The old gain and page would not suit another unit or rate.
            remembered.note_recording(path, view={})
        app.open(path, details)
