"""Features over time, and around seizures."""

from functools import partial

from eegviewer.core.settings import remember
from eegviewer.features.contract import FeatureRequest
from eegviewer.gui.dialogs.features import FeatureDialog, PeriIctalDialog
from eegviewer.gui.model.features import ComputedFeature
from eegviewer.gui.model.session import Session
from eegviewer.gui.panes.features import FeaturePane
from eegviewer.gui.workspace import Workspace
from eegviewer.reports.peri_ictal import PeriIctalResults


def _on_show(workspace: Workspace) -> ComputedFeature | None:
    pane = workspace.findChild(FeaturePane, "features")
    return pane.computed if pane else None


def compute(session: Session, workspace: Workspace) -> None:
    """Ask which feature to compute, and show it in a pane under the trace."""
    session.document.require_sight()
    FeatureDialog(session, _on_show(workspace), partial(_show_feature, session, workspace)).open()


def band_power(session: Session, workspace: Workspace) -> None:
    """As `compute`, with the feature `power` chosen."""
    remember(feature="power")
    compute(session, workspace)


def peri_ictal(session: Session, workspace: Workspace) -> None:
    """Ask which feature to compare before, during and after seizures, and show the results."""
    session.document.require_sight()
    PeriIctalDialog(session, _on_show(workspace), partial(_show_study, session)).open()


def log_log(session: Session, request: FeatureRequest, channel: int, time: float) -> None:
    """Show the DFA plot of one channel's segment at `time`, in seconds."""
    from eegviewer.gui.views.dfa import LogLogView

    LogLogView.reveal(session, request, channel, time)


def _show_feature(session: Session, workspace: Workspace, computed: ComputedFeature) -> None:
    if pane := workspace.findChild(FeaturePane, "features"):
        pane.present(computed)
        workspace.reveal("features")
    else:
        workspace.add_pane(
            FeaturePane(
                scope=session,
                viewport=session.viewport,
                display=session.display,
                document=session.document,
                computed=computed,
            )
        )
    session.messages.warn(*computed.result.notes)
    # A page of the trace would hold only a value or two.
    if not session.viewport.whole and 10 * computed.result.series[0].window > session.viewport.span:
        session.viewport.set_whole(True)
        session.messages.hint(
            "The panes under the trace now span the whole recording; click them to move about."
        )


def _show_study(session: Session, study: PeriIctalResults) -> None:
    from eegviewer.gui.views.peri_ictal import PeriIctalView

    session.document.require_sight()
    PeriIctalView.reveal(session, study)
