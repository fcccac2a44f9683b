"""A feature that has been computed for the window."""

from dataclasses import dataclass

import numpy as np

from eegviewer.features.contract import Feature, FeatureRequest, FeatureResult


@dataclass(frozen=True, eq=False)
class ComputedFeature:
    feature: Feature
    request: FeatureRequest
    result: FeatureResult
    ranges: dict[str, tuple[float, float]]
    """By column, over all channels and times, so that pages and channels compare."""


def value_ranges(result: FeatureResult) -> dict[str, tuple[float, float]]:
    ranges = {}
    for name in result.columns:
        values = np.concatenate([series.values[name] for series in result.series])
        values = values[np.isfinite(values)]
        low, high = np.quantile(values, [0.002, 0.998], method="nearest") if len(values) else (0, 0)
        high = high if high > low else values.max(initial=low)
        ranges[name] = float(low), float(high if high > low else low + 1)
    return ranges
