import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from eegviewer.analysis import peri_ictal
from eegviewer.analysis.peri_ictal import PERI_ICTAL, Group, assign_groups
from eegviewer.analysis.statistics import holm, paired_test, welch_test
from eegviewer.core.intervals import as_spans
from eegviewer.features.contract import FeatureResult, Series

SEGMENTS = np.arange(0, 200, 10.0)[:, None] + [0, 10]
SETTINGS = PERI_ICTAL.settings(None, {"before": 30, "after": 30})


def letters(seizures, before=30, after=30):
    return "".join(".<#>"[group] for group in assign_groups(SEGMENTS, as_spans(seizures), before, after)[0])


def grouped(rows, seizures=((100, 120),), settings=SETTINGS):
    series = tuple(Series(f"C{i}", SEGMENTS.mean(axis=1), 10, {"x": row}) for i, row in enumerate(rows))
    return peri_ictal.group_segments("one", FeatureResult(series), as_spans(seizures), settings)


def test_groups_about_one_seizure():
    assert letters([(100, 120)]) == ".......<<<##>>>....."
    assert letters([(99.9, 120.1)]) == ".......<<####>>....."
    assert letters([(100, 100)]) == ".......<<<#>>......."
    assert letters([]) == "." * 20


def test_between_close_seizures_the_nearer_one_decides():
    assert letters([(40, 50), (100, 110)]) == ".<<<#>>><<#>>>......"
    assert letters([(40, 50), (100, 110)], before=50, after=10) == "<<<<#><<<<#>........"


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.integers(-20, 220), st.integers(1, 30)), max_size=5),
    st.integers(0, 60),
    st.integers(0, 60),
)
def test_groups_follow_the_documented_rule(marks, before, after):
    seizures = [(onset, onset + length) for onset, length in marks]

    def letter(start, stop):
        if any(onset < stop and end > start for onset, end in seizures):
            return "#"
        claims = [(start + 5 - end, 0, ">") for _, end in seizures if 0 < start + 5 - end <= after]
        claims += [(onset - start - 5, 1, "<") for onset, _ in seizures if 0 < onset - start - 5 <= before]
        return min(claims)[2] if claims else "."

    assert letters(seizures, before, after) == "".join(letter(*segment) for segment in SEGMENTS)


def test_tests_agree_with_scipy():
    rng = np.random.default_rng(0)
    first, second = rng.normal(0, 1, 12), rng.normal(1, 3, 30)
    for ours, theirs in (
        (welch_test(first, second), stats.ttest_ind(second, first, equal_var=False)),
        (paired_test(second[:12] - first), stats.ttest_rel(second[:12], first)),
    ):
        assert (ours.t, ours.df, ours.p) == pytest.approx((theirs.statistic, theirs.df, theirs.pvalue))


def test_effect_size_of_a_worked_example():
    assert welch_test(np.array([1.0, 2, 3]), np.array([3.0, 4, 5])).effect == pytest.approx(2 * 0.8)


def test_holm_of_a_worked_example():
    assert holm([0.01, np.nan, 0.04, 0.03, 0.005]) == pytest.approx(
        [0.03, np.nan, 0.06, 0.06, 0.02], nan_ok=True
    )
    assert holm([0.7, 0.9]) == [1, 1]


def test_summaries_pool_or_average_channels_and_skip_undefined_values():
    rows = np.arange(40.0).reshape(2, 20)
    rows[1, 11] = np.nan
    assert peri_ictal.summarise([grouped(rows)])[Group.ICTAL][2:] == pytest.approx(
        (17, np.std([10, 11, 30], ddof=1), 3, 2, 1)
    )
    averaged = grouped(rows, settings=SETTINGS | {"average_channels": True})
    assert averaged.of("x", Group.ICTAL).tolist() == [20, 11]
    lags, means = peri_ictal.time_course([grouped(rows)], "x", Group.PRE_ICTAL)
    assert (lags.tolist(), means.tolist()) == ([-25, -15, -5], [17, 18, 19])


def test_the_test_by_recording_pairs_means_and_sees_through_offsets():
    rng = np.random.default_rng(1)
    signals = rng.normal(0, 0.1, (6, 1, 20)) + np.arange(6)[:, None, None] * 10
    signals[:, :, 10:12] += 1
    recordings = [*map(grouped, signals), grouped(signals[0], seizures=())]
    by_segment, by_recording = (
        next(row for row in compare(recordings) if (row.first, row.second) == (Group.PRE_ICTAL, Group.ICTAL))
        for compare in (peri_ictal.compare_segments, peri_ictal.compare_recordings)
    )
    expected = stats.ttest_rel(signals[:, 0, 10:12].mean(axis=1), signals[:, 0, 7:10].mean(axis=1))
    assert (by_recording.counts, by_recording.test.p) == ((6, 6), pytest.approx(expected.pvalue))
    assert by_recording.test.p < by_recording.p_holm < 0.01 < by_segment.test.p


def test_empty_and_constant_groups_get_a_message_and_no_test():
    recordings = [grouped(np.zeros((1, 20)), seizures=[(0, 20)])]
    notes = " ".join(peri_ictal.caveats(recordings, SETTINGS))
    assert "pre-ictal group is empty" in notes
    assert "x does not vary" in notes
    assert all(np.isnan(row.p_holm) for row in peri_ictal.compare_segments(recordings))
