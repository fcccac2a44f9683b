"""What the tests of annotation readers share."""

from datetime import datetime

import numpy as np

from eegviewer.core.events import Event
from eegviewer.core.recording import ArrayRecording

EXPECTED = [Event(10.5, 2.0, "ausência"), Event(1210.0, 4.25, "crise")]


def night(start=datetime(2020, 1, 2, 23, 50), hours=2.0):
    """A recording at 200 Hz that runs past midnight."""
    recording = ArrayRecording(np.broadcast_to(0.0, (2, int(hours * 720_000))), 200, ["C3", "C4"])
    recording.start = start
    return recording
