"""The field on the scalp."""

from eegviewer.analysis.scalp_field import scalp_electrodes
from eegviewer.gui.model.session import Session


def _require_field(session: Session) -> None:
    scalp_electrodes(session.recording, session.display.bad, session.display.kinds)


def voltage_map(session: Session) -> None:
    """Show the voltage map that follows the pointer and the selected spike."""
    from eegviewer.gui.views.voltage_map import VoltageMapView

    _require_field(session)
    VoltageMapView.reveal(session)


def spike_groups(session: Session) -> None:
    """Show the active layer's proposals, grouped by the electrode of their peak."""
    from eegviewer.gui.views.spike_groups import SpikeGroupsView

    _require_field(session)
    SpikeGroupsView.reveal(session).list.setFocus()
