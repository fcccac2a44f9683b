"""The recording that `eegviewer demo` opens."""

from datetime import datetime
from pathlib import Path

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress, part, silent
from eegviewer.simulation.rat import Scenario, simulate_rat

CHANNELS = ("Frontal L", "Frontal R", "Parietal L", "Parietal R")
SCENARIO = Scenario(duration=4800.0, channels=len(CHANNELS), discharge_share=0.45, pause=(10.0, 70.0))
SEED = 1
_RANGE = 3276.7
"""µV either way, so that a step is 0.1 µV."""


def write_demo(path: Path, progress: Progress = silent) -> None:
    """Write 80 minutes of a simulated rat as EDF+, with its true discharges as annotations."""
    import pyedflib

    simulated = simulate_rat(SCENARIO, SEED, part(progress, 0, 1.25))
    rate = round(SCENARIO.rate)
    steps = np.rint(np.clip(simulated.samples, -_RANGE, _RANGE) * 10).astype(np.int16)
    records = steps.reshape(len(CHANNELS), -1, rate).swapaxes(0, 1)
    signal = {"dimension": "uV", "sample_frequency": rate, "transducer": "simulated", "prefilter": ""}
    signal |= {"physical_min": -_RANGE, "physical_max": _RANGE, "digital_min": -32767, "digital_max": 32767}
    with replacing(path) as scratch:
        with pyedflib.EdfWriter(str(scratch), len(CHANNELS)) as writer:
            writer.setSignalHeaders([signal | {"label": name} for name in CHANNELS])
            writer.setPatientName("Simulated_rat")
            writer.setEquipment("eegviewer")
            writer.setRecordingAdditional("simulated")
            writer.setStartdatetime(datetime(2024, 1, 1, 9))
            for index, record in enumerate(records):
                if index % 200 == 0:
                    progress(0.8 + 0.2 * index / len(records))
                writer.blockWriteDigitalShortSamples(record.ravel())
            for event in simulated.discharges:
                writer.writeAnnotation(event.onset, event.duration, event.label)
        # pyedflib buffers its writes and does not raise when they fail.
        if scratch.stat().st_size < steps.nbytes:
            raise EegViewerError(f"Cannot write {path}: the disk seems to be full.")
    progress(1.0)
