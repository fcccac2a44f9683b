"""Carrying a mode on to the next recording, since it lasts until the user leaves it."""

from dataclasses import dataclass

from eegviewer.gui.commands import viewing
from eegviewer.gui.model.modes.staging import StageScoring, StagingSetup
from eegviewer.gui.workspace import Workspace


@dataclass(frozen=True, kw_only=True)
class LastingModes:
    """The modes that were on when a recording was closed.

    Blind scoring and samples are not among them: they belong to one recording, whose review keeps them.
    """

    grading: bool = False
    staging: StagingSetup | None = None
    ruler: bool = False
    row_seconds: float | None = None
    """The length of a row, if the recording was being read as stacked rows."""

    @classmethod
    def of(cls, workspace: Workspace) -> "LastingModes":
        """Return the modes that are on now."""
        scoring = workspace.session.findChild(StageScoring)
        return cls(
            grading=workspace.events.grading.on,
            staging=scoring.setup if scoring else None,
            ruler=workspace.trace.mouse.measuring,
            row_seconds=workspace.rows_screen.rows.row_seconds if workspace.shows_rows else None,
        )

    def resume(self, workspace: Workspace) -> None:
        """Turn them on for a recording that has just opened."""
        session = workspace.session
        if self.grading:
            workspace.events.grading.switch(True, advance=False)
        if self.staging and session.document.blind:
            session.messages.hint("Sleep scoring has ended, as this recording is being scored blind.")
        elif self.staging:
            from eegviewer.gui.commands.analysis.sleep import stage_scoring

            stage_scoring(session, workspace).resume(self.staging)
        if self.ruler:
            viewing.ruler(session, workspace)
        if self.row_seconds:
            workspace.rows_screen.rows.set_length(self.row_seconds)
            workspace.rows_screen.rows.enter()
