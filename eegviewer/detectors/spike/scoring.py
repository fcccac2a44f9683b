"""From a wave's measures to its score. `python -m tests.benchmarks.accuracy.spike_weights` fits the weights."""

from collections.abc import Mapping

import numpy as np

Weights = Mapping[str, float]

THRESHOLD = 5.2
"""The default threshold, in SDs of the background."""
FLOOR = 3.5
"""The lowest score that is kept as a candidate, and so the lowest threshold."""
PER_LOG = 10.0
"""About the sum of the weights of the measures of size, so that a wave twice as large scores twice as high."""
EYES = ("poles", "blink", "on_pole")
"""The measures that speak for a blink."""

WEIGHTS: Mapping[str, Weights] = {
    "isolated": {
        "constant": -13.72,
        "match": 1.97,
        "height": 1.74,
        "sharpness": 3.24,
        "steepness": 1.58,
        "slow_wave": 1.84,
        "blink": -8.84,
        "on_pole": -4.04,
        "pulse": -3.77,
        "narrow": -2.95,
        "everywhere": -2.98,
        "jump": -8.82,
    },
    "periodic": {
        "constant": -13.16,
        "steepness": 4.14,
        "repeats": 8.5,
        "poles": -8.21,
        "wide": 2.17,
        "jump": -5.49,
    },
    "lone": {
        "constant": -11.66,
        "match": 3.5,
        "height": 1.3,
        "rarity": 4.27,
        "steepness": 1.27,
        "slow_wave": 2.11,
        "wide": -2.64,
        "pulse": -3.42,
        "crowded": -2.2,
        "jump": -10.69,
    },
    "run": {
        "constant": -17.44,
        "match": 4.86,
        "height": 4.24,
        "repeats": 4.19,
        "wide": -5.89,
        "jump": -10.59,
    },
    "rodent": {
        "constant": -21.83,
        "match": 1.49,
        "height": 4.47,
        "steepness": 5.14,
        "slow_share": 7.01,
        "after_wave": 12.68,
        "run_up": -6.91,
        "jump": -11.46,
    },
}
"""A wave has the better of two scores: `isolated` and `periodic` on the scalp, `lone` and `run` elsewhere."""


def score(measures: Mapping[str, np.ndarray], weights: Weights) -> np.ndarray:
    """Each wave's score, which is THRESHOLD where the weighted sum of its measures is zero.

    A measure that is absent counts as zero.
    """
    total = np.full(len(measures["match"]), weights["constant"])
    for name, weight in weights.items():
        if name in measures:
            total = total + weight * measures[name]
    return THRESHOLD * np.exp(total / PER_LOG)
