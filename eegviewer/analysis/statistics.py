"""The statistical tests and intervals that we report, on plain arrays. Models are in `linear_models`.

Each p is two-sided. Whatever the data leave undefined is NaN, never an error. scipy is slow to import, so each
function imports what it needs.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from eegviewer.analysis.burden import ratio
from eegviewer.core import intervals

CONFIDENCE = 0.95
_MOST_EXACT_RANKS = 100
_MOST_DEALS = 20_000


@dataclass(frozen=True, eq=False)
class Means:
    """For each row, the number of values, their mean and sample SD, and Student's 95 % interval of the mean."""

    n: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    low: np.ndarray
    high: np.ndarray


def means(values: np.ndarray) -> Means:
    """The mean of each row of `values` (rows, animals), in their unit, over the animals that have a value.

    The SD and the interval need two of them.
    """
    from scipy.special import stdtrit

    n = np.isfinite(values).sum(axis=1)
    mean = ratio(np.nansum(values, axis=1), n)
    squared_deviations = np.nansum((values - mean[:, None]) ** 2, axis=1)
    sd = np.sqrt(ratio(squared_deviations, n - 1))

    critical_t = stdtrit(np.maximum(n - 1, 1), (1 + CONFIDENCE) / 2)
    half_width = critical_t * ratio(sd, np.sqrt(n))
    return Means(n=n, mean=mean, sd=sd, low=mean - half_width, high=mean + half_width)


@dataclass(frozen=True)
class MeanTest:
    """The result of a t-test."""

    difference: float = math.nan
    """The second mean less the first, in the unit of the values."""
    t: float = math.nan
    df: float = math.nan
    p: float = math.nan
    effect: float = math.nan
    """Hedges' g."""


def _with_effect_size(difference: float, sd: float, scipy_result: Any) -> MeanTest:
    df = float(scipy_result.df)
    hedges_correction = 1 - 3 / (4 * df - 1) if df > 1 else math.nan
    return MeanTest(
        difference=difference,
        t=float(scipy_result.statistic),
        df=df,
        p=float(scipy_result.pvalue),
        effect=hedges_correction * difference / sd,
    )


def welch_test(first: np.ndarray, second: np.ndarray) -> MeanTest:
    """Welch's t-test of two independent samples.

    Like the test, the effect size assumes no common variance: it is in units of the RMS of the two SDs.
    """
    from scipy.stats import ttest_ind

    if not len(first) or not len(second):
        return MeanTest()
    difference = float(second.mean() - first.mean())
    both_constant = np.ptp(first) == 0 and np.ptp(second) == 0
    if min(len(first), len(second)) < 2 or both_constant:
        return MeanTest(difference)

    sd = math.sqrt((first.var(ddof=1) + second.var(ddof=1)) / 2)
    # scipy warns of a group whose values are all the same, such as controls without a seizure.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return _with_effect_size(difference, sd, ttest_ind(second, first, equal_var=False))


def paired_test(differences: np.ndarray) -> MeanTest:
    """The paired t-test, given each pair's difference. The effect size is in SDs of the differences."""
    from scipy.stats import ttest_1samp

    if not len(differences):
        return MeanTest()
    if np.ptp(differences) == 0:
        return MeanTest(float(differences[0]))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        result = ttest_1samp(differences, 0.0)
        return _with_effect_size(float(differences.mean()), float(differences.std(ddof=1)), result)


def _exact_rank_sum_p(first: np.ndarray, second: np.ndarray) -> float:
    """Twice the smaller tail of the first sample's rank sum, over all ways to deal the values into two such samples."""
    from scipy.stats import rankdata

    # Tied values share a rank, which is a whole number once it is doubled.
    ranks = np.rint(2 * rankdata(np.concatenate([first, second]))).astype(int)
    ways = np.zeros((len(first) + 1, ranks.sum() + 1))  # By the number of values taken, and their rank sum.
    ways[0, 0] = 1
    for rank in ranks.tolist():
        ways[1:, rank:] += ways[:-1, :-rank].copy()

    chances = ways[-1] / ways[-1].sum()
    observed = ranks[: len(first)].sum()
    return float(min(1.0, 2 * chances[: observed + 1].sum(), 2 * chances[observed:].sum()))


def mann_whitney(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """Mann-Whitney's U and its p, leaving out NaN.

    With ties, p is exact for up to 100 values in all. Without, it is scipy's, which is exact for small groups.
    """
    from scipy.stats import mannwhitneyu

    first = first[np.isfinite(first)]
    second = second[np.isfinite(second)]
    if not len(first) or not len(second):
        return math.nan, math.nan
    result = mannwhitneyu(first, second)
    count = len(first) + len(second)
    if len(np.union1d(first, second)) < count <= _MOST_EXACT_RANKS:
        return float(result.statistic), _exact_rank_sum_p(*sorted([first, second], key=len))
    return float(result.statistic), float(result.pvalue)


def fisher_test(first: np.ndarray, second: np.ndarray) -> float:
    """The p of Fisher's exact test, given the yes or no of each animal in two groups."""
    from scipy.stats import fisher_exact

    if not len(first) or not len(second):
        return math.nan
    return float(fisher_exact([[group.sum(), (~group).sum()] for group in (first, second)]).pvalue)


def mcnemar_test(first: np.ndarray, second: np.ndarray) -> float:
    """The p of McNemar's exact test, given the same animals' yes or no under two conditions."""
    from scipy.stats import binomtest

    if not len(first):
        return math.nan
    changed = int((first != second).sum())
    return float(binomtest(int((first & ~second).sum()), changed).pvalue) if changed else 1.0


def signed_rank_test(differences: np.ndarray) -> tuple[float, float]:
    """Wilcoxon's statistic and its p, given each pair's difference. Pairs that do not differ are left out."""
    from scipy.stats import wilcoxon

    changes = differences[differences != 0]
    if not len(changes):
        return math.nan, math.nan
    result = wilcoxon(changes)
    return float(result.statistic), float(result.pvalue)


@dataclass(frozen=True, eq=False)
class Wait:
    """One animal's wait for its first event. Times are seconds from when the wait began."""

    watched: np.ndarray
    """The spans in which an event would have been found."""
    first_event: float
    """NaN if it had none."""

    def at_risk(self, times: np.ndarray) -> np.ndarray:
        """Whether the animal was being watched at each time, and had had no event before it."""
        return intervals.contains(self.watched, times) & ~(times > self.first_event)

    def without_gaps(self) -> "Wait":
        """The wait on a clock that stands still while the animal is not watched."""
        first_event = math.nan
        if not math.isnan(self.first_event):
            first_event = round(float(intervals.covered_before(self.watched, self.first_event)), 6)
        return Wait(intervals.as_spans([0.0, intervals.total(self.watched)]), first_event)


def _log_rank_statistics(waits: Sequence[Wait], in_first: np.ndarray) -> np.ndarray:
    """The first group's excess of events, in its standard deviations, for each row of `in_first` (ways, animals).

    It is NaN where no event tells the groups apart.
    """
    first_events = np.array([wait.first_event for wait in waits])
    times = np.unique(first_events[np.isfinite(first_events)])
    happens = first_events[:, None] == times
    at_risk = np.array([wait.at_risk(times) for wait in waits]) | happens

    events = happens.sum(axis=0)
    animals = at_risk.sum(axis=0)
    share = (in_first @ at_risk) / animals
    excess = in_first @ happens.sum(axis=1) - share @ events
    variance = (share * (1 - share)) @ (events * (animals - events) / np.maximum(animals - 1, 1))
    return ratio(excess, np.sqrt(variance))


def _compared_waits(first: Sequence[Wait], second: Sequence[Wait]) -> tuple[list[Wait], float]:
    """The waits of both groups as they are compared, and their log-rank statistic."""
    waits = [*first, *second]
    as_given = (np.arange(len(waits)) < len(first)).astype(float)[None]
    if math.isnan(_log_rank_statistics(waits, as_given)[0]):
        waits = [wait.without_gaps() for wait in waits]
    return waits, float(_log_rank_statistics(waits, as_given)[0])


def log_rank_test(first: Sequence[Wait], second: Sequence[Wait]) -> tuple[float, float]:
    """The log-rank statistic and its large-sample p; NaN if a group is empty or no animal had an event.

    An animal is at risk only while it is watched, which scipy's test cannot express. If the two groups were never
    at risk together, their waits are compared in watched seconds.
    """
    if not first or not second:
        return math.nan, math.nan
    _, statistic = _compared_waits(first, second)
    return statistic, math.erfc(abs(statistic) / math.sqrt(2))


def log_rank_permutation_p(first: Sequence[Wait], second: Sequence[Wait]) -> float:
    """The share of ways to deal the animals into two such groups that give a log-rank statistic as far from 0.

    It keeps its level in small groups, where the large-sample p is too small. Past `_MOST_DEALS` ways, that many
    are drawn at random, the same ones each time.
    """
    if not first or not second:
        return math.nan
    waits, statistic = _compared_waits(first, second)
    if math.isnan(statistic):
        return math.nan
    if math.comb(len(waits), len(first)) <= _MOST_DEALS:
        chosen = np.array(list(combinations(range(len(waits)), len(first))))
        in_first = np.zeros((len(chosen), len(waits)))
        np.put_along_axis(in_first, chosen, 1.0, axis=1)
    else:
        in_first = np.tile(np.arange(len(waits)) < len(first), (_MOST_DEALS, 1)).astype(float)
        # The first way stays the true one, so that p is never 0.
        in_first[1:] = np.random.default_rng(0).permuted(in_first[1:], axis=1)
    return float(np.mean(np.abs(_log_rank_statistics(waits, in_first)) >= abs(statistic) - 1e-9))


@dataclass(frozen=True, eq=False)
class RankTests:
    """Kruskal-Wallis and Dunn's tests of many columns, which lie along the last axis.

    A column in which fewer than two groups have a value has NaN.
    """

    statistic: np.ndarray
    """Kruskal-Wallis's H."""
    p: np.ndarray
    pairwise: np.ndarray
    """Dunn's p, unadjusted, of shape (groups, groups, columns)."""

    @property
    def uniqueness(self) -> np.ndarray:
        """For each group and column, 1 minus its largest p against the others; NaN where one has no value.

        A group that has no value in any column is not counted.
        """
        compared = np.isfinite(self.pairwise).any(axis=2, keepdims=True)
        largest_p = np.where(compared, self.pairwise, 0.0).max(axis=1)
        return np.where(compared.any(axis=1), 1 - largest_p, np.nan)


def kruskal_dunn(values: np.ndarray, groups: np.ndarray) -> RankTests:
    """The tests of each column of `values` (animals, columns) across `groups`, which are numbered from 0.

    They allow for ties and leave out NaN.
    """
    from scipy import stats

    present = np.isfinite(values)
    # Missing values rank last, so they leave the ranks of the others alone.
    ranks = stats.rankdata(np.where(present, values, np.inf), axis=0)
    ranks = np.where(present, ranks, 0.0)

    membership = (groups == np.arange(groups.max() + 1)[:, None]).astype(float)
    group_sizes = membership @ present
    animal_count = present.sum(axis=0)
    group_count = (group_sizes > 0).sum(axis=0)

    with np.errstate(divide="ignore", invalid="ignore"):
        mean_ranks = membership @ ranks / group_sizes
        middle_rank = (animal_count + 1) / 2
        # The variance of the ranks themselves carries the correction for ties.
        variance = (present * (ranks - middle_rank) ** 2).sum(axis=0) / (animal_count - 1)
        variance = np.where((group_count > 1) & (variance > 0), variance, np.nan)
        statistic = np.nansum(group_sizes * (mean_ranks - middle_rank) ** 2, axis=0) / variance
        standard_errors = np.sqrt(variance * (1 / group_sizes[:, None] + 1 / group_sizes))
        z = (mean_ranks[:, None] - mean_ranks) / standard_errors

    pairwise = 2 * stats.norm.sf(np.abs(z))
    pairwise[np.diag_indices(len(membership))] = np.nan
    return RankTests(statistic=statistic, p=stats.chi2.sf(statistic, group_count - 1), pairwise=pairwise)


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's adjusted p-values, in the order given. NaN stays, and does not count as a test."""
    adjusted = np.array(p_values, dtype=float)
    test_count = np.count_nonzero(~np.isnan(adjusted))
    ascending = np.argsort(adjusted)[:test_count]
    scaled = adjusted[ascending] * np.arange(test_count, 0, -1)
    adjusted[ascending] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted.tolist()
