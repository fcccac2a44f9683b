"""Sampling on until the count is known to a chosen precision.

To stop at the first moment that the interval is narrow enough would favour samples that had so far passed over the
errors, and their intervals are too narrow. So the interval is looked at only when a round is finished, and a round
is planned to be the last.
"""

import math

from eegviewer.analysis.sampling.estimates import Estimate
from eegviewer.core.errors import EegViewerError

_LEAST_GROWTH = 1.5
_MOST_GROWTH = 3.0
"""A round multiplies the effort by a factor between these two."""
_SPARE = 1.15
"""A round aims at this much more effort than seems needed, so that another is seldom wanted."""


def checked_precision(precision: float) -> float:
    """Return a precision, which is a share of the count such as 0.05, or raise an error if it cannot be one."""
    if not 0 < precision < 1:
        raise EegViewerError(f"A precision lies between 0 and 100 %, not at {100 * precision:g} %.")
    return precision


def precision_of(estimate: Estimate) -> float:
    """Return half the width of the count's interval as a share of the count; infinite if it has no upper limit."""
    count = estimate["count"]
    half_width = (count.high - count.low) / 2
    if not half_width:
        return 0.0
    return half_width / count.value if count.value > 0 else math.inf


def further_effort(estimate: Estimate, effort: float, precision: float) -> float:
    """Return the whole seconds of the next round after `effort` seconds, or 0 if the precision has been reached."""
    shortfall = precision_of(estimate) / checked_precision(precision)
    if shortfall <= 1:
        return 0.0
    # The interval narrows with the effort itself while errors are rare, and with its root once they are common.
    growth = min(max(_SPARE * shortfall**1.5, _LEAST_GROWTH), _MOST_GROWTH)
    return float(math.ceil(effort * (growth - 1)))
