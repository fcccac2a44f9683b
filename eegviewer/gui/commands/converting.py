"""Writing the recording in another format, and correcting how it is read."""

from eegviewer.gui.dialogs.convert import ConvertDialog
from eegviewer.gui.dialogs.details import ask_details, remembered_details
from eegviewer.gui.model import remembered
from eegviewer.gui.model.session import Session


def convert(session: Session) -> None:
    ConvertDialog(session).open()


def change_details(session: Session) -> None:
    window, path = session.window, session.path
    before = remembered_details(path)
    if (details := ask_details(window, path)) is not None and window.end_session():
        if details != before:
            # The old gain and page would not suit another unit or rate.
            remembered.note_recording(path, view={})
        window.opener.open(path, details=details)
