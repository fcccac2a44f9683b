"""Tests of a difference between two means, with effect sizes, and a correction for making many."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class MeanTest:
    """The second mean less the first. What the data leave undefined is NaN."""

    difference: float = math.nan
    t: float = math.nan
    df: float = math.nan
    p: float = math.nan
    """Two-sided."""
    effect: float = math.nan
    """Hedges' g."""


def _tested(difference: float, spread: float, result: Any) -> MeanTest:
    df = float(result.df)
    unbiased = 1 - 3 / (4 * df - 1) if df > 1 else math.nan
    return MeanTest(
        difference=difference,
        t=float(result.statistic),
        df=df,
        p=float(result.pvalue),
        effect=unbiased * difference / spread,
    )


def welch_test(first: np.ndarray, second: np.ndarray) -> MeanTest:
    """Like the test, the effect size assumes no common variance: it is in units of the two SDs' RMS."""
    from scipy.stats import ttest_ind

    if not len(first) or not len(second):
        return MeanTest()
    difference = float(second.mean() - first.mean())
    counts = np.array([len(first), len(second)])
    if counts.min() < 2 or not (np.ptp(first) or np.ptp(second)):
        return MeanTest(difference)
    spread = math.sqrt((first.var(ddof=1) + second.var(ddof=1)) / 2)
    # scipy warns of a group whose values are all the same, such as controls without a seizure.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return _tested(difference, spread, ttest_ind(second, first, equal_var=False))


def paired_test(differences: np.ndarray) -> MeanTest:
    """The effect size is in SDs of the differences."""
    from scipy.stats import ttest_1samp

    if not len(differences):
        return MeanTest()
    if not np.ptp(differences):
        return MeanTest(float(differences[0]))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return _tested(
            float(differences.mean()), float(differences.std(ddof=1)), ttest_1samp(differences, 0.0)
        )


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's adjusted p-values. NaN stays, and does not count as a test."""
    adjusted = np.array(p_values, dtype=float)
    order = np.argsort(adjusted)[: np.count_nonzero(~np.isnan(adjusted))]
    adjusted[order] = np.minimum(np.maximum.accumulate(adjusted[order] * np.arange(len(order), 0, -1)), 1)
    return adjusted.tolist()
