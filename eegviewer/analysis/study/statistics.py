"""Groups compared. Each animal gives one value, so the animal is the unit of every interval and test."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from eegviewer.analysis.burden import ratio
from eegviewer.analysis.mean_tests import holm, paired_test, welch_test
from eegviewer.analysis.probe.rank_tests import kruskal_dunn, mann_whitney
from eegviewer.analysis.study.tables import KEYS, Columns, Tables

TESTED_CUTS = ("total", "period", "phase", "stage")
CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class Means:
    """Over the animals that have a value. The interval is Student's, and needs two of them."""

    n: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    low: np.ndarray
    high: np.ndarray


def means(values: np.ndarray) -> Means:
    """`values` has a column for each animal."""
    from scipy.special import stdtrit

    n = np.isfinite(values).sum(axis=1)
    mean = ratio(np.nansum(values, axis=1), n)
    sd = np.sqrt(ratio(np.nansum((values - mean[:, None]) ** 2, axis=1), n - 1))
    half = stdtrit(np.maximum(n - 1, 1), (1 + CONFIDENCE) / 2) * ratio(sd, np.sqrt(n))
    return Means(n=n, mean=mean, sd=sd, low=mean - half, high=mean + half)


def group_means(tables: Tables, cut: str, measure: str) -> Columns:
    """A row for each group and cell."""
    names, values = tables.compared(cut, measure)
    found = [means(values[:, places]) for places in tables.groups.values()]
    columns = {"group": np.repeat(np.array(list(tables.groups), dtype=object), len(names))}
    if KEYS[cut]:
        columns[KEYS[cut]] = np.array(names * len(found), dtype=object)
    return columns | {name: np.concatenate([vars(own)[name] for own in found]) for name in vars(found[0])}


@dataclass(frozen=True)
class Test:
    """What the data leave undefined is NaN. Every p is two-sided."""

    of: str
    between: str
    animals: str
    test: str
    difference: float = math.nan
    """The second mean less the first."""
    statistic: float = math.nan
    p: float = math.nan
    p_holm: float = math.nan
    """Adjusted for all the tests of its table."""


def _two_groups(of: str, pair: Mapping[str, np.ndarray], ranks: bool) -> Test:
    first, second = pair.values()
    welch = welch_test(first, second)
    name, result = "Welch's t-test", (welch.t, welch.p)
    if ranks:
        name = "Mann-Whitney U test"
        result = mann_whitney(first, second)
    return Test(of, " / ".join(pair), f"{len(first)} / {len(second)}", name, welch.difference, *result)


def _between_groups(of: str, values: np.ndarray, tables: Tables) -> Iterator[Test]:
    ranks = tables.plan.tests == "ranks"
    groups = {name: values[at][np.isfinite(values[at])] for name, at in tables.groups.items()}
    if len(groups) > 2 and ranks:
        sizes = [len(own) for own in groups.values()]
        codes = np.repeat(np.arange(len(sizes)), sizes)
        if len(codes):
            found = kruskal_dunn(np.concatenate(list(groups.values()))[:, None], codes)
            counts = " / ".join(map(str, sizes))
            yield Test(
                of=of,
                between="all groups",
                animals=counts,
                test="Kruskal-Wallis test",
                difference=math.nan,
                statistic=found.statistic[0],
                p=found.p[0],
            )
    for pair in combinations(groups.items(), 2):
        yield _two_groups(of, dict(pair), ranks)


def _paired(group: str, names: Sequence[object], differences: np.ndarray, ranks: bool) -> Test:
    differences = differences[np.isfinite(differences)]
    paired = paired_test(differences)
    name, result = "Paired t-test", (paired.t, paired.p)
    if ranks:
        from scipy.stats import wilcoxon

        moved = differences[differences != 0]
        name = "Wilcoxon signed-rank test"
        result = tuple(wilcoxon(moved)) if len(moved) else (math.nan,) * 2
    between = f"{names[0]} / {names[1]}"
    return Test(group, between, str(len(differences)), name, paired.difference, *result)


def _latencies(tables: Tables) -> Iterator[Test]:
    """An animal without an event waited at least until its recording ended; leaving it out would bias the test."""
    from scipy.stats import CensoredData, logrank

    latency = tables.wide("total", "latency")[1][0]
    watched = np.array([c.observed[-1, 1] - c.origin if len(c.observed) else 0.0 for c in tables.courses])
    waits = np.where(np.isnan(latency), watched, latency)
    groups = {name: [at for at in places if watched[at] > 0] for name, places in tables.groups.items()}
    for (one, first), (other, second) in combinations(groups.items(), 2):
        test = Test("all", f"{one} / {other}", f"{len(first)} / {len(second)}", "Log-rank test")
        if first and second and np.isfinite(latency[first + second]).any():
            samples = [
                CensoredData.right_censored(waits[at], np.isnan(latency[at])) for at in (first, second)
            ]
            with np.errstate(divide="ignore", invalid="ignore"):
                found = logrank(*samples)
            test = replace(test, statistic=float(found.statistic), p=float(found.pvalue))
        yield test


def group_tests(tables: Tables, cut: str, measure: str) -> list[Test]:
    """Groups against each other in each cell; cells against each other in each group; and, where there are two
    cells, groups by their animals' change from one to the other. Time courses are not tested bin by bin.
    """
    if cut not in TESTED_CUTS or (measure == "latency" and cut != "total"):
        return []
    names, values = tables.wide(cut, measure)
    if measure == "latency":
        tests = list(_latencies(tables))
    else:
        rows = {str(name): row for name, row in zip(names, values, strict=True)}
        if len(names) == 2:
            rows[f"{names[1]} less {names[0]}"] = values[1] - values[0]
        tests = [test for name, row in rows.items() for test in _between_groups(name, row, tables)]
        tests += [
            _paired(
                group, (names[a], names[b]), (values[b] - values[a])[places], tables.plan.tests == "ranks"
            )
            for group, places in tables.groups.items()
            for a, b in combinations(range(len(names)), 2)
        ]
    return [replace(test, p_holm=p) for test, p in zip(tests, holm([t.p for t in tests]), strict=True)]
