"""Which means and tests a study reports. Each animal gives one value, so the animal is the unit of them all."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from itertools import combinations

import numpy as np

from eegviewer.analysis import statistics
from eegviewer.analysis.study.cuts import Columns
from eegviewer.analysis.study.tables import KEYS, Tables
from eegviewer.core import intervals

TESTED_CUTS = ("total", "period", "phase", "stage")


def group_means(tables: Tables, cut: str, measure: str) -> Columns:
    """One row for each group and cell of time, with the `n`, `mean`, `sd`, `low` and `high` of the measure."""
    cell_names, values = tables.compared(cut, measure)
    by_group = [statistics.means(values[:, places]) for places in tables.groups.values()]

    columns = {"group": np.repeat(np.array(list(tables.groups), dtype=object), len(cell_names))}
    if KEYS[cut]:
        columns[KEYS[cut]] = np.array(cell_names * len(by_group), dtype=object)
    for field in fields(statistics.Means):
        columns[field.name] = np.concatenate([getattr(means, field.name) for means in by_group])
    return columns


@dataclass(frozen=True)
class GroupTest:
    """One row of a table of tests. What the data leave undefined is NaN, and every p is two-sided."""

    of: str
    """The cell of time in which groups are compared, or the group in which cells are."""
    between: str
    animals: str
    """How many are on each side, as `6 / 7`."""
    test: str
    difference: float = math.nan
    """The second mean less the first."""
    statistic: float = math.nan
    p: float = math.nan
    p_holm: float = math.nan
    """Adjusted for all the tests of its table."""
    p_permutation: float = math.nan
    """Of the log-rank test, whose own p is too small with few animals."""


def _two_groups(cell: str, pair: Mapping[str, np.ndarray], by_ranks: bool) -> GroupTest:
    first, second = pair.values()
    welch = statistics.welch_test(first, second)
    statistic, p = statistics.mann_whitney(first, second) if by_ranks else (welch.t, welch.p)
    return GroupTest(
        of=cell,
        between=" / ".join(pair),
        animals=f"{len(first)} / {len(second)}",
        test="Mann-Whitney U test" if by_ranks else "Welch's t-test",
        difference=welch.difference,
        statistic=statistic,
        p=p,
    )


def _all_groups(cell: str, samples: list[np.ndarray]) -> GroupTest:
    sizes = [len(sample) for sample in samples]
    group_codes = np.repeat(np.arange(len(sizes)), sizes)
    result = statistics.kruskal_dunn(np.concatenate(samples)[:, None], group_codes)
    return GroupTest(
        of=cell,
        between="all groups",
        animals=" / ".join(map(str, sizes)),
        test="Kruskal-Wallis test",
        statistic=result.statistic[0],
        p=result.p[0],
    )


def _between_groups(cell: str, values: np.ndarray, tables: Tables) -> Iterator[GroupTest]:
    """The tests of one cell, given each animal's value in it."""
    by_ranks = tables.plan.tests == "ranks"
    samples = {group: values[places][np.isfinite(values[places])] for group, places in tables.groups.items()}
    if by_ranks and len(samples) > 2 and np.isfinite(values).any():
        yield _all_groups(cell, list(samples.values()))
    for pair in combinations(samples.items(), 2):
        yield _two_groups(cell, dict(pair), by_ranks)


def _within_group(group: str, between: str, differences: np.ndarray, by_ranks: bool) -> GroupTest:
    """The paired test of two cells, given each animal's change from one to the other."""
    differences = differences[np.isfinite(differences)]
    paired = statistics.paired_test(differences)
    statistic, p = statistics.signed_rank_test(differences) if by_ranks else (paired.t, paired.p)
    return GroupTest(
        of=group,
        between=between,
        animals=str(len(differences)),
        test="Wilcoxon signed-rank test" if by_ranks else "Paired t-test",
        difference=paired.difference,
        statistic=statistic,
        p=p,
    )


def _measure_tests(tables: Tables, cut: str, measure: str) -> Iterator[GroupTest]:
    cell_names, values = tables.wide(cut, measure)
    by_cell = dict(zip(map(str, cell_names), values, strict=True))
    for cell, cell_values in by_cell.items():
        yield from _between_groups(cell, cell_values, tables)
    if len(cell_names) == 2:
        yield from _between_groups(f"{cell_names[1]} less {cell_names[0]}", values[1] - values[0], tables)

    by_ranks = tables.plan.tests == "ranks"
    for group, places in tables.groups.items():
        for first, second in combinations(by_cell, 2):
            changes = by_cell[second][places] - by_cell[first][places]
            yield _within_group(group, f"{first} / {second}", changes, by_ranks)


def _latency_tests(tables: Tables) -> Iterator[GroupTest]:
    """An animal without an event waited at least as long as it was watched; leaving it out would bias the test."""
    _, (latencies,) = tables.wide("total", "latency")
    waits: dict[str, list[statistics.Wait]] = {group: [] for group in tables.groups}
    for group, places in tables.groups.items():
        for place in places:
            course = tables.courses[place]
            watched = intervals.intersection(course.observed - course.origin, [0.0, math.inf])
            if len(watched):
                waits[group].append(statistics.Wait(watched, latencies[place]))

    for first, second in combinations(waits, 2):
        statistic, p = statistics.log_rank_test(waits[first], waits[second])
        yield GroupTest(
            of="all",
            between=f"{first} / {second}",
            animals=f"{len(waits[first])} / {len(waits[second])}",
            test="Log-rank test",
            statistic=statistic,
            p=p,
            p_permutation=statistics.log_rank_permutation_p(waits[first], waits[second]),
        )


def group_tests(tables: Tables, cut: str, measure: str) -> list[GroupTest]:
    """The tests of a measure, with Holm's correction over them all.

    Groups are compared in each cell of time and, where there are two cells, by their animals' change from one to
    the other. Cells are compared within each group. Time courses are not tested bin by bin, and latency is tested
    only in total.
    """
    if cut not in TESTED_CUTS or (measure == "latency" and cut != "total"):
        return []
    tests = list(_latency_tests(tables) if measure == "latency" else _measure_tests(tables, cut, measure))
    adjusted = statistics.holm([test.p for test in tests])
    return [replace(test, p_holm=p_holm) for test, p_holm in zip(tests, adjusted, strict=True)]
