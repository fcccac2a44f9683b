"""Agreement charts, tuning and the report. They take their reference and rule from the Compare tab."""

from eegviewer.gui.docks.compare import CompareDock
from eegviewer.gui.model.session import Session


def _dock(session: Session) -> CompareDock:
    session.document.require_sight()
    dock = session.window.workspace.show_compare()
    assert isinstance(dock, CompareDock)
    return dock


def charts(session: Session) -> None:
    from eegviewer.gui.views.agreement import AgreementView

    dock = _dock(session)
    dock.require_sides()
    AgreementView.reveal(session, dock)


def tune(session: Session) -> None:
    from eegviewer.gui.views.tuning import TuningView

    TuningView.reveal(session, _dock(session))


def report(session: Session) -> None:
    from eegviewer.gui.dialogs.report import ReportDialog

    ReportDialog(session, _dock(session)).open()
