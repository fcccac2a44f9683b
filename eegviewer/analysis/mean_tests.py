"""Tests of a difference between two means, with effect sizes, and a correction for making many."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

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


def _tested(difference: float, error: float, spread: float, df: float) -> MeanTest:
    from scipy.special import stdtr

    t = difference / error
    unbiased = 1 - 3 / (4 * df - 1) if df > 1 else math.nan
    return MeanTest(difference, t, df, float(2 * stdtr(df, -abs(t))), unbiased * difference / spread)


def welch_test(first: np.ndarray, second: np.ndarray) -> MeanTest:
    """Like the test, the effect size assumes no common variance: it is in units of the two SDs' RMS."""
    if not len(first) or not len(second):
        return MeanTest()
    difference, counts = float(second.mean() - first.mean()), np.array([len(first), len(second)])
    if counts.min() < 2 or not (np.ptp(first) or np.ptp(second)):
        return MeanTest(difference)
    variances = np.array([first.var(ddof=1), second.var(ddof=1)])
    shares = variances / counts
    df = float(1 / ((shares / shares.sum()) ** 2 / (counts - 1)).sum())
    return _tested(difference, math.sqrt(shares.sum()), math.sqrt(variances.mean()), df)


def paired_test(differences: np.ndarray) -> MeanTest:
    """The effect size is in SDs of the differences."""
    if not len(differences):
        return MeanTest()
    if not np.ptp(differences):
        return MeanTest(float(differences[0]))
    spread, count = float(differences.std(ddof=1)), len(differences)
    return _tested(float(differences.mean()), spread / math.sqrt(count), spread, count - 1.0)


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's adjusted p-values. NaN stays, and does not count as a test."""
    adjusted = np.array(p_values, dtype=float)
    order = np.argsort(adjusted)[: np.count_nonzero(~np.isnan(adjusted))]
    adjusted[order] = np.minimum(np.maximum.accumulate(adjusted[order] * np.arange(len(order), 0, -1)), 1)
    return adjusted.tolist()
