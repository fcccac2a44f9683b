"""How long before each seizure a warning began."""

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Parameter
from eegviewer.core.seizures import seizures_among

SEIZURE_LABEL = Parameter(
    "seizure_label", "", "The label of seizures, if it is not seizure, swd or sz.", ours=True
)
HORIZON = 300.0
"""Seconds. A warning that ended longer before a seizure is not credited with it."""


def marked_seizures(events: EventTable, label: str = "") -> np.ndarray:
    """The spans of the events with this label, or else a usual one, joined where they overlap."""
    return intervals.union(seizures_among(events, [label] if label else []).spans)


def first_warnings(warnings: np.ndarray, seizures: np.ndarray) -> np.ndarray:
    """For each seizure, the row of the first sorted warning raised since the seizure before; -1 for none."""
    rows = np.full(len(seizures), -1)
    for index, onset in enumerate(seizures[:, 0]):
        since = seizures[index - 1, 1] if index else -np.inf
        timely = (warnings[:, 0] >= since) & (warnings[:, 0] < onset) & (warnings[:, 1] >= onset - HORIZON)
        if timely.any():
            rows[index] = timely.argmax()
    return rows


def lead_times(warnings: np.ndarray, seizures: np.ndarray) -> np.ndarray:
    """Seconds from the first warning to each seizure; NaN for a seizure that came unannounced."""
    return seizures[:, 0] - np.append(warnings[:, 0], np.nan)[first_warnings(warnings, seizures)]
