"""Agreement charts, tuning and the report. They take their reference and rule from the Compare tab."""

from eegviewer.gui.model.session import Session
from eegviewer.gui.workspace import Workspace


def charts(session: Session, workspace: Workspace) -> None:
    """Show the agreement charts of the two sides chosen in the Compare tab."""
    from eegviewer.gui.views.agreement import AgreementView

    comparing = workspace.show_compare().comparing
    comparing.require_sides()
    AgreementView.reveal(session, comparing)


def tune(session: Session, workspace: Workspace) -> None:
    """Show the view that finds the threshold agreeing best with the Compare tab's reference."""
    from eegviewer.gui.views.tuning import TuningView

    TuningView.reveal(session, workspace.show_compare().comparing)


def report(session: Session, workspace: Workspace) -> None:
    """Open the dialog for writing a report on the review."""
    from eegviewer.gui.dialogs.report import ReportDialog

    ReportDialog(session, workspace.show_compare().comparing).open()
