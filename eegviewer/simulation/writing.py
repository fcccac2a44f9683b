"""Writing a simulated signal as EDF+ that says it is simulated."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress, silent

_RANGE = 3276.7
"""µV either way, so that a step is 0.1 µV."""


def write_simulated(
    path: Path,
    samples: np.ndarray,
    rate: int,
    names: Sequence[str],
    events: Iterable[Event],
    progress: Progress = silent,
    start: datetime = datetime(2024, 1, 1, 9),
    subject: str = "Simulated_rat",
) -> None:
    """Write `samples` and `events` to `path` as EDF+.

    `samples` is (channels, n) in µV, and lasts a whole number of seconds.
    """
    import pyedflib

    steps = np.rint(np.clip(samples, -_RANGE, _RANGE) * 10).astype(np.int16)
    records = steps.reshape(len(names), -1, rate).swapaxes(0, 1)
    signal: dict[str, Any] = {
        "dimension": "uV",
        "sample_frequency": rate,
        "transducer": "simulated",
        "prefilter": "",
    }
    signal |= {"physical_min": -_RANGE, "physical_max": _RANGE, "digital_min": -32767, "digital_max": 32767}
    with replacing(path) as scratch:
        with pyedflib.EdfWriter(str(scratch), len(names)) as writer:
            writer.setSignalHeaders([signal | {"label": name} for name in names])
            writer.setPatientName(subject)
            writer.setEquipment("eegviewer")
            writer.setRecordingAdditional("simulated")
            writer.setStartdatetime(start)
            for index, record in enumerate(records):
                if index % 200 == 0:
                    progress(index / len(records))
                writer.blockWriteDigitalShortSamples(record.ravel())
            for event in events:
                writer.writeAnnotation(event.onset, event.duration, event.label)
        # pyedflib buffers its writes and does not raise when they fail.
        if scratch.stat().st_size < steps.nbytes:
            raise EegViewerError(f"Cannot write {path}: the disk seems to be full.")
    progress(1.0)
