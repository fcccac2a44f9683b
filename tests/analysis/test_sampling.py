import math

import numpy as np
import pytest

from eegviewer import EegViewerError
from eegviewer.analysis.sampling.design import Stratification, Stratum, covered
from eegviewer.analysis.sampling.estimates import StratumCounts, estimate, observe
from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.scores import Scores
from tests.sampled_days import DAY, FIGURES, coverage, day, draws


@pytest.fixture(scope="module")
def hour():
    return day(80, 8, 0.7, 20, duration=3600)


def design_of(known, seconds):
    return Stratification(known.frame, known.scores, known.proposals, seconds)


def test_a_census_is_exact_though_events_cross_the_edges(hour):
    found = estimate(observe(design_of(hour, 3600).draw(0, [3600]), hour.marks))
    for name, truth in hour.truth().items():
        assert found[name] == pytest.approx((truth,) * 3)


def test_the_estimate_is_unbiased_and_its_intervals_hold(hour):
    estimates, truth = draws(hour, 600, 400)[0], hour.truth()
    for name in ("count", "seconds"):
        values = [own[name].value for own in estimates]
        assert np.mean(values) == pytest.approx(truth[name], abs=3 * np.std(values) / 400**0.5)
    assert min(coverage(estimates, name, truth[name]) for name in FIGURES) >= 0.93


def test_with_many_errors_it_is_the_textbook_interval():
    rng = np.random.default_rng(0)
    proposed, true = rng.poisson(3, (2, 2, 2000)).astype(float)
    sizes, totals = (10_000, 40_000), (30_000, 120_000)
    parts = [
        StratumCounts(Stratum(size, total, 0), (1, 1), y, 0 * y, x, 0 * x, np.minimum(x, y))
        for size, total, x, y in zip(sizes, totals, proposed, true, strict=True)
    ]
    value = sum(totals) + np.dot(sizes, (true - proposed).mean(axis=1))
    variance = sum(n * (n - 2000) * d.var(ddof=1) / 2000 for n, d in zip(sizes, true - proposed, strict=True))
    found = estimate(parts)["count"]
    assert found.value == pytest.approx(value)
    assert (found.high - found.low) / 2 == pytest.approx(1.96 * variance**0.5, rel=0.03)


def test_no_error_seen_still_leaves_room_for_some(hour):
    found = estimate(observe(design_of(hour, 300).draw(0, [300]), hour.proposals))
    assert found["count"].low + 5 < found["count"].value == len(hour.proposals) < found["count"].high - 5
    assert found["precision"].low < 0.9 and found["recall"].low < 0.9 and found["recall"].value == 1


def test_rare_events_leave_the_misses_unbounded():
    known = day(2, 60, 0.5, 6, duration=7 * DAY, seed=1)
    sample = design_of(known, 900).draw(0, [900])
    found = estimate(observe(sample, known.marks))
    assert not found.bounded and found["count"].high == math.inf and found["recall"].low == 0
    below = known.scores.candidates.take(known.scores.candidates.score <= 1)
    assert covered(sample.doubtful[:1], below.spans[[below.score.argmax()]]) > 0


def test_every_usable_stretch_can_be_drawn_and_no_other(hour):
    frame = np.array([[0, 203.3], [400, 401], [500, 700]])
    design = Stratification(frame, hour.scores, hour.proposals, 200)
    samples = [design.draw(seed, [200]).spans for seed in range(60)]
    assert intervals.union(np.concatenate(samples)).tolist() == frame.tolist()
    assert all(
        np.diff(own).sum() == pytest.approx(intervals.total(own)) and intervals.total(own) <= 200
        for own in samples
    )


def test_enlarging_keeps_the_stretches_and_their_shuffled_order(hour):
    design = design_of(hour, 400)
    first, larger = design.draw(7, [400]), design.draw(7, [400, 900])
    assert larger.spans[: len(first.spans)].tolist() == first.spans.tolist() != sorted(first.spans.tolist())
    assert 850 < intervals.total(larger.spans) <= 900
    early = np.arange(len(first.spans)) < 2 * len(first.strata)
    assert observe(first, hour.marks, early) and observe(first, hour.marks, np.roll(early, 1) & early) is None


def test_a_run_without_proposals_and_a_budget_too_small():
    design = Stratification(np.array([[0, 600.0]]), Scores(()), EventTable.of(), 100)
    found = estimate(observe(design.draw(0, [100]), EventTable.from_arrays(np.arange(5, 600, 10), 0)))
    assert found["count"].value == 60 and math.isnan(found["precision"].value) and found["recall"].value == 0
    with pytest.raises(EegViewerError, match="20 s or more"):
        design.draw(0, [15])
