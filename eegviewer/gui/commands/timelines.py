"""Joining files into a time line, and its days."""

from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.settings import remember
from eegviewer.gui.dialogs.form import TextDialog
from eegviewer.gui.dialogs.join import JoinDialog
from eegviewer.gui.dialogs.unplaced import UnplacedDialog
from eegviewer.gui.model.app import App
from eegviewer.gui.model.session import Session
from eegviewer.jobs.join import JoinResult


def join(app: App, *paths: Path) -> None:
    """Open the dialog that joins files into a new time line, starting with these."""
    JoinDialog(app, paths, None, lambda joined: _open(app, joined)).open()


def add_files(app: App, session: Session, *paths: Path) -> None:
    """Open the dialog that adds files to the open time line. A single recording starts a new one."""
    if not session.recording.parts:
        join(app, session.path, *paths)
        return
    JoinDialog(session, paths, session.path, lambda joined: _open(app, joined)).open()


def unplaced(session: Session) -> None:
    """List the marks that are kept aside because their signal is not on the time line."""
    UnplacedDialog(session).open()


def _open(app: App, joined: JoinResult) -> None:
    """Open a time line that has just been written. If it was open before, the page stays on the same signal."""
    start = app.session.viewport.start if app.session and app.session.path == joined.path else None

    def greet(session: Session) -> None:
        session.messages.warn(*joined.warnings)
        noun = "file" if joined.files == 1 else "files"
        session.messages.hint(
            f"{joined.path.name} has {joined.files:,} {noun}, {joined.added:,} of them new."
        )
        if start is not None:
            session.viewport.show(start + joined.shift)

    app.open(joined.path, then=greet)


def lights(session: Session) -> None:
    """Ask for the hours in which the lights are on, and remember them."""
    from eegviewer.analysis.study.lights import Lights

    def use(text: str) -> None:
        lights = "" if text.lower() == "none" else str(Lights.parse(text))
        remember(lights=lights)
        session.viewport.set_lights(lights)

    if session.recording.start is None:
        raise EegViewerError("This recording does not say when it started, so it has no days.")
    about = "When the lights are on, such as 07:00-19:00, or none. The barcode shades the dark phase."
    TextDialog(
        scope=session, title="Lights", about=about, text=session.viewport.lights or "07:00-19:00", entered=use
    ).open()
