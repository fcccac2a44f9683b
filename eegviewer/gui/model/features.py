"""A feature that has been computed for the window."""

from dataclasses import dataclass

import numpy as np

from eegviewer.features.contract import Feature, FeatureRequest, FeatureResult


@dataclass(frozen=True, eq=False)
class ComputedFeature:
    """A feature's result, with the request that gave it and the ranges in which to draw it."""

    feature: Feature
    request: FeatureRequest
    result: FeatureResult
    ranges: dict[str, tuple[float, float]]
    """By column, over all channels and times, so that pages and channels compare."""


def value_ranges(result: FeatureResult) -> dict[str, tuple[float, float]]:
    """Return the (low, high) in which to draw each column, in its own unit.

    The most extreme 0.2 % at either end are left out, and the range is never empty.
    """
    ranges = {}
    for name in result.columns:
        values = np.concatenate([series.values[name] for series in result.series])
        values = values[np.isfinite(values)]
        low, high = np.quantile(values, [0.002, 0.998], method="nearest") if len(values) else (0, 0)
        if high <= low:
            high = values.max(initial=low)
        if high <= low:
            high = low + 1
        ranges[name] = (float(low), float(high))
    return ranges
