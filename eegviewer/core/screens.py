"""A recording as screens of stacked rows: how long a row may be, and how many screens there are."""

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core import intervals

ROW_LENGTHS = (10.0, 20.0, 30.0, 60.0, 120.0, 300.0, 600.0, 900.0, 1800.0)
"""In seconds."""
LINES_ON_A_SCREEN = 12
"""Rows times channels."""
_LEAST_CONVULSION_SECONDS = 10.0
_CONVULSIONS_IN_A_ROW = 90
"""A convulsion is told by its envelope, for which about ten pixels will do."""
_DISCHARGES_IN_A_ROW = 20
"""A briefer event is told by its rhythm, which needs more room."""
LONGEST_ROW_WITH_RHYTHM = 60.0


def row_length_for(event_seconds: float) -> float:
    """Return the seconds of the longest row in which events of this typical length still catch the eye."""
    if event_seconds >= _LEAST_CONVULSION_SECONDS:
        most = _CONVULSIONS_IN_A_ROW * event_seconds
    else:
        most = min(_DISCHARGES_IN_A_ROW * event_seconds, LONGEST_ROW_WITH_RHYTHM)
    return max((length for length in ROW_LENGTHS if length <= most), default=ROW_LENGTHS[0])


def screen_starts(segments: ArrayLike, screen_seconds: float) -> np.ndarray:
    """Return the second at which each screen begins, leaving out those that lie wholly in a gap.

    `segments` are the recorded stretches, as rows of (start, stop) in seconds.
    """
    spans = intervals.as_spans(segments) / screen_seconds
    # The margins keep a rounding error at a screen's edge from adding an empty screen.
    firsts = np.floor(spans[:, 0] + 1e-9).astype(np.intp)
    stops = np.ceil(spans[:, 1] - 1e-9).astype(np.intp)
    return np.unique(intervals.run_indices(firsts, stops - firsts)) * screen_seconds
