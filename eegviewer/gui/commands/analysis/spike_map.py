"""Opening the map of `spike-som`."""

from eegviewer.detectors.spike_som.detector import DETECTOR
from eegviewer.gui.model.session import Session
from eegviewer.gui.views.spike_map import SpikeMapView


def show_map(session: Session) -> None:
    """Show the spike map of the active run, or else of the detector's newest run."""
    document = session.document
    document.require_sight()
    runs = [layer.id for layer in document.layers if layer.run and layer.run.detector == DETECTOR.name]
    if runs and document.layer.id not in runs:
        document.activate(runs[-1])
    SpikeMapView.reveal(session)
