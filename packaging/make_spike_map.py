"""Train the map that `spike-som` uses without examples: `python packaging/make_spike_map.py [OUTPUT]`."""

import sys
from pathlib import Path

from eegviewer.core.events import EventTable
from eegviewer.core.progress import silent
from eegviewer.detectors.spike_som.detector import DETECTOR
from eegviewer.detectors.spike_som.spike_map import SPIKE, SpikeMap, Training
from eegviewer.detectors.spike_som.training import DEFAULT_MAP, training_from
from eegviewer.simulation.transients import simulate_epochs


def make_map() -> SpikeMap:
    """A map trained on simulated epochs, the same each time."""
    recording = simulate_epochs(per_class=18, seed=0)
    epochs, _ = training_from(recording, EventTable.of(recording.annotations), SPIKE, silent)
    return SpikeMap.train(Training(epochs.windows, epochs.labels, ~epochs.simulated), DETECTOR.settings())


if __name__ == "__main__":
    make_map().save(
        Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "resources" / DEFAULT_MAP
    )
