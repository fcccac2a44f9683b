"""From a wave's measures to its score. `python -m tests.benchmarks.accuracy.spike_weights` fits the weights."""

from collections.abc import Mapping

import numpy as np

Weights = Mapping[str, float]

THRESHOLD = 5.2
FLOOR = 3.5
PER_LOG = 10.0
"""About the sum of the weights of the measures of size, so that a wave twice as large scores twice as high."""
EYES = ("poles", "blink", "on_pole")

WEIGHTS: Mapping[str, Weights] = {
    "isolated": {
        "constant": -13.74,
        "match": 1.96,
        "height": 1.77,
        "sharpness": 3.26,
        "steepness": 1.52,
        "slow_wave": 1.85,
        "blink": -8.91,
        "on_pole": -4.04,
        "pulse": -3.7,
        "narrow": -2.93,
        "everywhere": -2.93,
        "jump": -8.78,
    },
    "periodic": {
        "constant": -13.17,
        "steepness": 4.16,
        "repeats": 8.49,
        "poles": -8.22,
        "wide": 2.17,
        "jump": -5.55,
    },
    "lone": {
        "constant": -9.06,
        "match": 3.14,
        "rarity": 6.96,
        "slow_wave": 2.12,
        "wide": -4.26,
        "pulse": -3.38,
        "crowded": -2.82,
        "jump": -10.24,
    },
    "run": {
        "constant": -17.44,
        "match": 4.86,
        "height": 4.24,
        "repeats": 4.19,
        "wide": -5.89,
        "jump": -10.59,
    },
    "rodent": {"constant": -22.7, "height": 5.41, "steepness": 6.09, "slow_share": 13.76, "jump": -8.49},
}
"""A wave has the better of two scores: `isolated` and `periodic` on the scalp, `lone` and `run` elsewhere."""


def score(measures: Mapping[str, np.ndarray], weights: Weights) -> np.ndarray:
    """THRESHOLD where the weighted sum is zero. A measure that is absent counts as zero."""
    terms = (weight * measures[name] for name, weight in weights.items() if name in measures)
    return THRESHOLD * np.exp(sum(terms, np.full(len(measures["match"]), weights["constant"])) / PER_LOG)
