import json

import numpy as np
import pytest
from scipy import optimize, stats
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from eegviewer.analysis.agreement import pairing
from eegviewer.analysis.agreement.matching import RULES
from eegviewer.analysis.agreement.measures import compare, compare_tallies, pool
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable


def table(*spans, **columns):
    rows = np.array(spans, dtype=float).reshape(-1, 2)
    return EventTable.from_arrays(rows[:, 0], rows[:, 1] - rows[:, 0], **columns)


def scattered(rng, count, room=100):
    return EventTable.from_arrays(rng.uniform(0, room, count), rng.lognormal(0.5, 1, count))


def counts(agreement):
    return agreement.events.tp, agreement.events.fp, agreement.events.fn


def overlaps(a, b):
    return np.minimum.outer(a.end, b.end) - np.maximum.outer(a.onset, b.onset)


def ious(a, b):
    return overlaps(a, b) / (np.maximum.outer(a.end, b.end) - np.minimum.outer(a.onset, b.onset))


def most_pairs(allowed):
    return allowed[optimize.linear_sum_assignment(allowed, maximize=True)].sum()


@pytest.mark.parametrize(("seed", "count"), [*((seed, 60) for seed in range(20)), (20, 700)])
def test_rules_equal_brute_force(seed, count):
    rng = np.random.default_rng(seed)
    a, b = scattered(rng, count), scattered(rng, count - 9)
    assert compare(a, b, 200).events.tp == most_pairs(ious(a, b) >= 0.2)
    distance = np.abs(np.subtract.outer(a.spans.mean(axis=1), b.spans.mean(axis=1)))
    assert compare(a, b, 200, rule="peak", tolerance=1).events.tp == most_pairs(distance <= 1)
    touching, events = overlaps(a, b) > 0, compare(a, b, 200, rule="overlap").events
    assert (events.reference_hit == touching.any(axis=1)).all()
    assert (events.test_false == ~touching.any(axis=0)).all()


@pytest.mark.parametrize("seed", range(40))
def test_szcore_equals_timescoring(seed):
    rng = np.random.default_rng(seed)
    sides = [np.cumsum(rng.exponential(150, 40) + 0.3).reshape(-1, 2) for _ in range(2)]
    duration = int(max(side.max() for side in sides)) + 5
    oracle = EventScoring(*(Annotation([tuple(row) for row in side], 10, duration * 10) for side in sides))
    events = compare(table(*sides[0]), table(*sides[1]), duration, rule="szcore").events
    assert (events.tp, events.fp, events.fn) == (oracle.tp, oracle.fp, oracle.refTrue - oracle.tp)
    assert events.false_alarms_per_hour * 24 == pytest.approx(oracle.fpRate)


@pytest.mark.parametrize("rule", ["iou", "peak"])
def test_the_closer_of_two_rivals_is_the_hit(rule):
    one, two = table((10, 11)), table((9.6, 10.6), (10.1, 11))
    assert compare(one, two, 60, rule=rule).events.test_hit.tolist() == [False, True]
    events = compare(two, one, 60, rule=rule).events
    assert events.reference_hit.tolist() == [False, True]
    assert (events.onset_error, events.onset_bias) == pytest.approx((0.1, -0.1))


def test_peak_times_take_the_place_of_centres():
    wave = table((10, 14), measures={"peak_time": [10.2]})
    assert counts(compare(table((10.1, 10.1)), wave, 60, rule="peak")) == (1, 0, 0)


def test_piled_up_events_get_a_close_lower_bound(monkeypatch):
    rng = np.random.default_rng(0)
    a, b = scattered(rng, 900, room=20), scattered(rng, 900, room=20)
    monkeypatch.setattr(pairing, "MAX_CANDIDATES", 60_000)
    events, best = compare(a, b, 200).events, most_pairs(ious(a, b) >= 0.2)
    assert 0.9 * best <= events.tp <= best
    assert events.reference_hit.sum() == events.test_hit.sum() == events.tp
    assert "lower bound" in events.rule


@pytest.mark.parametrize("rule", RULES)
def test_a_hundred_thousand_nested_events_match_themselves(rule):
    reach = np.arange(1, 100_001) / 100
    nested = EventTable.from_arrays(1000 - reach, 2 * reach)
    events = compare(nested, nested, 2000, rule=rule).events
    assert events.f1 == 1
    assert "lower bound" not in events.rule


@pytest.mark.parametrize("rule", RULES)
def test_empty_layers_and_points_are_defined(rule):
    points = table((5, 5), (500, 500))
    assert counts(compare(points, points, 600, rule=rule)) == (2, 0, 0)
    assert counts(compare(points, table(), 600, rule=rule)) == (0, 0, 2)
    assert counts(compare(table(), points, 600, rule=rule)) == (0, 2, 0)
    summary = json.loads(json.dumps(compare(table(), table(), 600, rule=rule).summary(), allow_nan=False))
    assert summary["events"]["f1"] is summary["time"]["kappa"] is summary["bins"]["r2"] is None
    assert summary["time"]["specificity"] == 1


def test_edges():
    assert counts(compare(table((0.1, 1.1)), table((0.9, 1.1)), 60)) == (1, 0, 0)
    assert counts(compare(table((0, 1)), table((1, 2)), 60, rule="overlap")) == (0, 1, 1)
    assert counts(compare(table((0, 1)), table((1, 1)), 60, rule="overlap")) == (1, 0, 0)


def test_time_and_bins_equal_a_count_of_samples():
    rng = np.random.default_rng(1)
    sides = [np.column_stack([s := rng.integers(0, 600, 40), s + rng.integers(1, 15, 40)]) for _ in range(2)]
    x, y = (np.array([((s[:, 0] <= t) & (t < s[:, 1])).any() for t in range(600)]) for s in sides)
    result = compare(table(*sides[0]), table(*sides[1]), 600)
    chance = x.mean() * y.mean() + (1 - x.mean()) * (1 - y.mean())
    assert result.time.kappa == pytest.approx(((x == y).mean() - chance) / (1 - chance))
    assert (result.time.sensitivity, result.time.specificity) == pytest.approx(
        (y[x].mean(), 1 - y[~x].mean())
    )
    manual, automatic = x.reshape(-1, 60).sum(axis=1), y.reshape(-1, 60).sum(axis=1)
    line, bins = stats.linregress(manual, automatic), result.bins
    assert (bins.slope, bins.intercept, bins.r2) == pytest.approx(
        (line.slope, line.intercept, line.rvalue**2)
    )
    difference = automatic - manual
    assert bins.limits == pytest.approx(difference.mean() + np.array([-1.96, 1.96]) * stats.tstd(difference))


def test_only_scored_spans_count():
    result = compare(
        table((10, 20), (130, 140)), table((50, 55), (130, 135), (170, 172)), 600, scored=[120, 240]
    )
    assert counts(result) == (1, 1, 0)
    assert result.events.test_false.tolist() == [False, False, True]
    assert not result.events.reference_missed.any()
    assert result.events.false_alarms_per_hour == 30
    assert result.bins.starts.tolist() == [120, 180]
    assert result.time.specificity == pytest.approx(108 / 110)


def test_tallies_skip_blank_and_unscored_minutes():
    bins = compare_tallies([9, 1, np.nan, 2, 3, 7], [0, 2, 5, 4, 6], scored=[30, 600])
    assert bins.starts.tolist() == [60, 180, 240]
    assert (bins.slope, bins.intercept, bins.r2, bins.bias) == pytest.approx((2, 0, 1, 2))


def test_pooling_equals_the_recordings_laid_end_to_end():
    first = compare(table((10, 20), (70, 72)), table((11, 20)), 120)
    second = compare(table((5, 9)), table((5, 8), (90, 95)), 120)
    whole = compare(table((10, 20), (70, 72), (125, 129)), table((11, 20), (125, 128), (210, 215)), 240)
    assert pool([first, second]).summary() == whole.summary()
    with pytest.raises(EegViewerError, match="same rule"):
        pool([first, compare(table(), table(), 60, rule="peak")])
