from dataclasses import replace

import numpy as np
import pytest

from eegviewer import EegViewerError
from eegviewer.analysis.sampling.estimates import estimate
from eegviewer.analysis.sampling.quick_counts import joined_strata, observe_quick
from eegviewer.analysis.sampling.quick_design import UNCOUNTED, Pace, QuickStratification
from eegviewer.analysis.sampling.quick_units import quick_units, row_length
from eegviewer.analysis.sampling.stopping import precision_of
from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.scores import Scores
from tests.sampled_days import FIGURES, coverage, day, draws_until, quick_draws, quick_estimate


@pytest.fixture(scope="module")
def hours():
    return day(300, 8, 0.8, 40, duration=6 * 3600)


def units_of(known, **options):
    return quick_units(known.frame, known.scores, known.proposals, **options)


def drawn(known, effort, seed=0, **options):
    return QuickStratification([units_of(known)], effort, **options).draw(seed, [effort])[0]


def test_a_census_is_exact(hours):
    census = quick_estimate(drawn(hours, 5000), hours.marks)
    for name, truth in hours.truth().items():
        assert census[name] == pytest.approx((truth,) * 3)


def test_the_estimate_is_unbiased_and_its_intervals_hold(hours):
    estimates, truth = quick_draws(hours, 200, 300)[0], hours.truth()
    for name in ("count", "seconds"):
        values = [figures[name].value for figures in estimates]
        assert np.mean(values) == pytest.approx(truth[name], abs=3 * np.std(values) / 300**0.5)
    assert min(coverage(estimates, name, truth[name]) for name in FIGURES) >= 0.93


def test_only_the_marks_that_touch_the_sample_matter(hours):
    sample = drawn(hours, 200)
    touching = hours.marks.take(hours.marks.rows_touching_any(intervals.union(sample.spans)))
    assert len(touching) < len(hours.marks) / 2
    assert dict(quick_estimate(sample, touching)) == dict(quick_estimate(sample, hours.marks))


@pytest.mark.parametrize("pace", [Pace(), Pace(tile=2.5, row=7.0)])
def test_it_keeps_to_the_effort(hours, pace):
    sample = drawn(hours, 300, pace=pace)
    assert 280 <= len(sample.tiles) * pace.tile + len(sample.rows) * pace.row <= 300
    assert np.diff(sample.rows).max() <= 60
    with pytest.raises(EegViewerError, match="s or more"):
        drawn(hours, 4, pace=pace)


def test_every_usable_second_and_proposal_can_be_drawn_and_no_other(hours):
    known = replace(hours, frame=np.array([[0, 903.3], [1400, 1401], [1500, 2000]]))
    samples = [drawn(known, 30, seed) for seed in range(60)]
    assert intervals.union(np.concatenate([s.rows for s in samples])).tolist() == known.frame.tolist()
    tiles = intervals.union(np.concatenate([sample.tiles for sample in samples]))
    usable = intervals.contains(known.frame, hours.proposals.onset) | intervals.contains(
        known.frame, hours.proposals.end
    )
    assert intervals.contains(tiles, hours.proposals.onset).tolist() == usable.tolist()


@pytest.mark.parametrize(("event", "row"), [(0.07, 7.5), (0.8, 15), (1.6, 30), (7, 60), (90, 60)])
def test_rows_follow_the_length_of_the_events(event, row):
    assert row_length(np.full(5, event)) == row


def test_overlapping_proposals_share_a_tile_and_are_counted_each():
    proposals = EventTable.from_arrays([10, 10.2, 50], [1, 1, 1], score=[2, 3, 4])
    units = quick_units(np.array([[0, 100.0]]), Scores(()), proposals)
    (sample,) = QuickStratification([units], 100).draw(0, [100])
    assert sorted(sample.tiles.tolist()) == [[10, 11.2], [50, 51]]
    figures = quick_estimate(sample, proposals.take([0, 1]))
    assert (figures.proposed, figures["count"].value, figures["seconds"].value) == pytest.approx((3, 2, 1.2))


def test_checks_are_drawn_tiles_whose_rows_are_shown_and_add_nothing(hours):
    sample = drawn(hours, 300)
    assert len(sample.checks) == 6 and (sample.row_stratum == UNCOUNTED).any()
    assert all(check in sample.tiles.tolist() for check in sample.checks.tolist())
    assert intervals.contains(sample.rows, sample.checks.mean(axis=1)).all()
    counted = sample.row_stratum != UNCOUNTED
    without = replace(sample, rows=sample.rows[counted], row_stratum=sample.row_stratum[counted])
    assert dict(quick_estimate(without, hours.marks)) == dict(quick_estimate(sample, hours.marks))


def test_enlarging_keeps_what_was_drawn_in_its_order(hours):
    design = QuickStratification([units_of(hours)], 100)
    for seed in range(10):
        (first,), (larger,) = design.draw(seed, [100]), design.draw(seed, [100, 400])
        assert (
            larger.tiles[: len(first.tiles)].tolist() == first.tiles.tolist() != sorted(first.tiles.tolist())
        )
        assert larger.rows[: len(first.rows)].tolist() == first.rows.tolist()
        assert len(np.unique(larger.rows[:, 0])) == len(larger.rows) > 3 * len(first.rows)


def test_going_on_to_a_precision_keeps_the_coverage(hours):
    estimates, _ = draws_until(hours, 60, 0.15, 150)
    assert max(map(precision_of, estimates)) <= 0.15
    assert coverage(estimates, "count", len(hours.marks)) >= 0.93


def test_effort_is_pooled_over_more_animals_than_it_has_rows():
    animals = [day(40, 8, 0.6 if place % 2 else 1.0, 3, duration=3600, seed=place) for place in range(40)]
    units = [
        units_of(known, pools={"drug" if place % 2 else "vehicle": known.frame})
        for place, known in enumerate(animals)
    ]
    design = QuickStratification(units, 120)
    totals = {"drug": [], "vehicle": []}
    for seed in range(40):
        samples = design.draw(seed, [120])
        assert min(len(sample.rows) for sample in samples) == 0
        parts = [
            part for s, known in zip(samples, animals, strict=True) for part in observe_quick(s, known.marks)
        ]
        for pool, values in totals.items():
            values.append(estimate(joined_strata(part for part in parts if part.pool == pool))["count"].value)
    for values in totals.values():
        assert np.mean(values) == pytest.approx(800, abs=3 * np.std(values) / 40**0.5)
