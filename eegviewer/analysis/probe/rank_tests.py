"""Rank tests between groups, with ties and missing values."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class RankTests:
    """The last axis is the columns that were tested. NaN where fewer than two groups have a value."""

    statistic: np.ndarray
    p: np.ndarray
    """Kruskal-Wallis."""
    pairwise: np.ndarray
    """Dunn's two-sided p, unadjusted, of shape (groups, groups, columns)."""

    @property
    def uniqueness(self) -> np.ndarray:
        """For each group, 1 minus its largest p against the others; NaN where one of them has no value.

        A group that has no value in any column is not counted.
        """
        compared = np.isfinite(self.pairwise).any(axis=2, keepdims=True)
        largest = np.where(compared, self.pairwise, 0.0).max(axis=1)
        return np.where(compared.any(axis=1), 1 - largest, np.nan)


def kruskal_dunn(values: np.ndarray, groups: np.ndarray) -> RankTests:
    """Test each column of `values` (animals, columns) across `groups`, which are numbered from 0."""
    from scipy import stats

    present = np.isfinite(values)
    # Missing values rank last, so they leave the ranks of the others alone.
    ranks = np.where(present, stats.rankdata(np.where(present, values, np.inf), axis=0), 0.0)
    member = (groups == np.arange(groups.max() + 1)[:, None]).astype(float)
    sizes, total = member @ present, present.sum(axis=0)
    filled = (sizes > 0).sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        means, middle = member @ ranks / sizes, (total + 1) / 2
        # The variance of the ranks themselves carries the correction for ties.
        variance = (present * (ranks - middle) ** 2).sum(axis=0) / (total - 1)
        variance = np.where((filled > 1) & (variance > 0), variance, np.nan)
        statistic = np.nansum(sizes * (means - middle) ** 2, axis=0) / variance
        z = (means[:, None] - means) / np.sqrt(variance * (1 / sizes[:, None] + 1 / sizes))
    pairwise = 2 * stats.norm.sf(np.abs(z))
    pairwise[np.diag_indices(len(member))] = np.nan
    return RankTests(statistic, stats.chi2.sf(statistic, filled - 1), pairwise)


def mann_whitney(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """U and the two-sided p of the values that are there: exact for small groups without ties, as in scipy."""
    from scipy import stats

    first = first[np.isfinite(first)]
    second = second[np.isfinite(second)]
    if not len(first) or not len(second):
        return np.nan, np.nan
    result = stats.mannwhitneyu(first, second)
    return float(result.statistic), float(result.pvalue)
