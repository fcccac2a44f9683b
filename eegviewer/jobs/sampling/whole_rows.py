"""What it takes to read a whole recording as rows, where events are too rare for a sample to bound the misses."""

from collections.abc import Collection

import numpy as np

from eegviewer.analysis.sampling.validation import WholeRows
from eegviewer.core.events import EventTable
from eegviewer.core.recording import Recording
from eegviewer.core.screens import LINES_ON_A_SCREEN, row_length_for, screen_starts

_CONVULSION_SECONDS = 20.0
"""What a seizure is taken to last at least, since a run's few proposals may all be brief false ones."""
_UNKNOWN_SECONDS = 3.0
"""For other events of which none was proposed."""


def whole_rows(recording: Recording, labels: Collection[str], proposals: EventTable) -> WholeRows:
    """Return the length of row that suits events with these labels and proposals, and the screens of one channel."""
    typical = float(np.median(proposals.duration)) if len(proposals) else _UNKNOWN_SECONDS
    if "seizure" in labels:
        typical = max(typical, _CONVULSION_SECONDS)
    row_seconds = row_length_for(typical)
    return WholeRows(row_seconds, len(screen_starts(recording.segments, LINES_ON_A_SCREEN * row_seconds)))
