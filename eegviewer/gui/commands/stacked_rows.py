"""Reading the recording as stacked rows."""

from collections.abc import Sequence

from eegviewer.core.errors import EegViewerError
from eegviewer.gui.commands import viewing
from eegviewer.gui.model.session import Session
from eegviewer.gui.workspace import Workspace


def _enter(session: Session, workspace: Workspace) -> None:
    if workspace.trace.mouse.measuring:
        viewing.ruler(session, workspace)
    workspace.rows_screen.rows.enter()


def toggle(session: Session, workspace: Workspace) -> None:
    """Turn the page into rows, or the rows back into the page."""
    if workspace.shows_rows:
        workspace.rows_screen.rows.leave()
    else:
        _enter(session, workspace)


def read_whole(session: Session, workspace: Workspace, row_seconds: float, channels: Sequence[str]) -> None:
    """Show the first screen of rows of this many seconds, of the first of these channels that is on show."""
    rows = workspace.rows_screen.rows
    display = session.display
    on_show = [display.signals.channels[index].name for index in display.shown]
    usual = [name for name in (*channels, *display.usual) if name in on_show]
    rows.choose_channels((usual or on_show)[:1])
    rows.set_length(row_seconds)
    _enter(session, workspace)
    rows.to_first_screen()


def screen_scored(workspace: Workspace) -> None:
    """Declare the screen of rows scored, and turn to the next."""
    if not workspace.shows_rows:
        raise EegViewerError("That declares a screen of rows scored. Press H for the rows.")
    workspace.rows_screen.rows.declare_scored()
