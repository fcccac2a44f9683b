import numpy as np
import pytest
from scipy import stats
from statsmodels.duration.survfunc import survdiff

from eegviewer.analysis.statistics import Wait, log_rank_permutation_p, log_rank_test, mann_whitney
from eegviewer.analysis.study.courses import EventTimeCourse
from eegviewer.analysis.study.group_comparisons import group_tests
from eegviewer.analysis.study.tables import AnalysisPlan, Tables
from eegviewer.core.events import EventTable


def test_mann_whitney_is_exact_with_ties():
    assert mann_whitney(np.zeros(6), np.array([0.0, 0, 3, 5, 7, 9]))[1] == pytest.approx(2 * 28 / 924)
    assert mann_whitney(np.zeros(4), np.zeros(3))[1] == 1
    rng = np.random.default_rng(0)
    for sizes in [(3, 7), (6, 4), (5, 5)]:
        first, second = rng.poisson(1, sizes[0]), rng.poisson(2.5, sizes[1])
        expected = stats.mannwhitneyu(first, second, method=stats.PermutationMethod(n_resamples=np.inf))
        assert mann_whitney(first, second) == pytest.approx(tuple(expected))


def test_log_rank_counts_an_animal_only_while_it_is_watched():
    rng = np.random.default_rng(2)
    entries = rng.uniform(0, 30, 20)
    exits = entries + rng.uniform(1, 80, 20)
    happened = rng.random(20) < 0.7
    waits = [
        Wait(np.array([[a, b]]), b if event else np.nan)
        for a, b, event in zip(entries, exits, happened, strict=True)
    ]
    chi_square, p = survdiff(exits, happened, np.arange(20) < 9, entry=entries)
    statistic, found = log_rank_test(waits[:9], waits[9:])
    assert (statistic**2, found) == pytest.approx((chi_square, p))


@pytest.mark.parametrize("scored_from", [200, 3000])
def test_identical_groups_do_not_differ_by_what_was_scored(scored_from):
    courses = []
    for group, start in {"a": 0, "b": scored_from}.items():
        for number in range(6):
            onsets = np.arange(50 + 90 * number, 6000, 600)
            events = EventTable.from_arrays(onsets[onsets >= start], 5)
            courses.append(
                EventTimeCourse(f"{group}{number}", group, 6000, np.array([[start, 6000.0]]), events)
            )
    (row,) = group_tests(Tables(courses, AnalysisPlan()), "total", "latency")
    assert row.p > 0.05


def test_log_rank_by_permutation_agrees_with_scipy_s_statistic_dealt_every_way():
    times = np.array([3.0, 5, 5, 9, 20, 4, 12, 20, 20])
    waits = [Wait(np.array([[0, 20.0]]), time if time < 20 else np.nan) for time in times]

    def statistic(*groups):
        return abs(stats.logrank(*(stats.CensoredData.right_censored(g, g == 20) for g in groups)).statistic)

    expected = stats.permutation_test((times[:4], times[4:]), statistic, alternative="greater").pvalue
    assert log_rank_permutation_p(waits[:4], waits[4:]) == pytest.approx(expected)
    apart = [Wait(np.array([[0, 99.0]]), time) for time in range(1, 25)]
    assert 0 < log_rank_permutation_p(apart[:12], apart[12:]) < 0.001
