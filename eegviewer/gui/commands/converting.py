"""Writing the recording in another format, and correcting how it is read."""

from eegviewer.gui.dialogs.convert import ConvertDialog
from eegviewer.gui.dialogs.details import ask_details
from eegviewer.gui.session import Session


def convert(session: Session) -> None:
    ConvertDialog(session).open()


def change_details(session: Session) -> None:
    window, path = session.window, session.path
    if (details := ask_details(window, path)) is not None:
        window.opener.open(path, details=details)
