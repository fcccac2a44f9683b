"""True totals, precision and recall from a sample, by the stratified difference estimator.

A total is the detector's, plus the sampled differences between rater and detector, each weighted by the
stretches that it stands for (Särndal, Swensson and Wretman, Model Assisted Survey Sampling, 1992).
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eegviewer.analysis.agreement.matching import match
from eegviewer.analysis.sampling.design import (
    LEAST_PER_STRATUM,
    SampleDesign,
    Stratum,
    count_in,
    covered,
    row_at,
    size_biased,
)
from eegviewer.core import intervals
from eegviewer.core.events import EventTable

METHOD = "the stratified difference estimator"
UNBOUNDED = (
    "These events are too rare for a sample of this size to bound the misses: the true count may be any number "
    "above the lower limit. Look through the highest-scoring stretches below the threshold instead."
)
_UNSEEN = 3.0
"""The rule of three: having seen no error, the sample may by chance have passed over this many."""
_MOST_UNSEEN_PER_PROPOSAL = 2.0
_FEW_UNSEEN = 50
_ENOUGH_MISSES = 8
"""The misses are not bounded if the unseen ones could exceed both of the first two limits, unless this many
stretches have shown one."""
_Z_95 = 1.96
POINT_SECONDS = 1e-6
"""An event briefer than this is a point."""


class Interval(NamedTuple):
    """An estimate and its 95 % limits."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class StratumCounts:
    """One stratum's scored stretches: in each, the rater's events and seconds, the detector's, and the hits."""

    stratum: Stratum
    clump: tuple[float, float]
    count: np.ndarray
    seconds: np.ndarray
    proposed: np.ndarray
    proposed_seconds: np.ndarray
    hits: np.ndarray
    kind: str = "stretch"
    """In a quick sample, "tile" or "row"."""
    pool: str = ""
    band: int = 0
    """With the kind and the pool, this tells which stratum of a quick sample these counts are of."""

    @property
    def weight(self) -> float:
        """The number of stretches that each scored one stands for."""
        return self.stratum.size / len(self.count)


@dataclass(frozen=True, eq=False)
class Estimate(Mapping[str, Interval]):
    """The intervals of `count`, `seconds`, `precision` and `recall`, by name. Without proposals, precision is NaN."""

    figures: Mapping[str, Interval]
    proposed: int
    proposed_seconds: float
    bounded: bool
    """If not, the upper limits of the totals are infinite, and the lower limit of recall is 0."""

    def __getitem__(self, name: str) -> Interval:
        return self.figures[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.figures)

    def __len__(self) -> int:
        return len(self.figures)


def _marks_in(sample: SampleDesign, spans: np.ndarray, marks: EventTable) -> np.ndarray:
    """The number of marks in each of these stretches, which may be a fraction.

    Each mark counts once over the whole recording, by a rule that depends on no other mark. One that overlaps a
    proposal counts where that does, so the two cancel. Any other is shared among the stretches by its time in each.
    """
    proposals = sample.proposals
    anchors = sample.anchors(proposals)
    usable_seconds = covered(marks.spans, sample.frame)
    # The last place collects the marks outside every stretch, whose row is -1.
    counts = np.zeros(len(spans) + 1)
    for start, stop, usable in zip(marks.onset, marks.end, usable_seconds, strict=True):
        rows = proposals.rows_touching(start, stop) if stop - start <= sample.reach else np.zeros(0, np.intp)
        overlaps = np.minimum(proposals.end[rows], stop) - np.maximum(proposals.onset[rows], start)
        most_overlapped = rows[np.argsort(-overlaps, kind="stable")[:1]]
        anchor = np.clip(anchors[most_overlapped], start, stop)

        if len(anchor) and row_at(sample.frame, anchor)[0] >= 0:
            counts[row_at(spans, anchor)] += 1
        elif usable > POINT_SECONDS:
            counts[:-1] += np.diff(np.clip(spans, start, stop))[:, 0] / usable
        else:
            counts[row_at(spans, np.array([start]))] += 1
    return counts[:-1]


def matched_pairs(marks: EventTable, proposals: EventTable) -> tuple[np.ndarray, bool]:
    """Return the rows of each mark and proposal that match by `compare`'s usual rule, and whether they are points.

    Points have no overlap to speak of, so they go by its rule for peaks.
    """
    proposals = replace(proposals, measures={})  # As they are stored.
    are_points = any(
        len(events) and np.median(events.duration) < POINT_SECONDS for events in (marks, proposals)
    )
    rule = "peak" if are_points else "iou"
    return np.asarray(match(replace(marks, measures={}), proposals, math.inf, rule).pairs), are_points


def _hits_in(sample: SampleDesign, spans: np.ndarray, marks: EventTable) -> np.ndarray:
    """The number of proposals in each of these stretches that match a mark."""
    proposals = sample.proposals
    pairs, are_points = matched_pairs(marks, proposals)
    mark_rows = pairs[:, 0]
    if are_points:
        return count_in(spans, marks.onset[mark_rows])
    anchors = sample.anchors(proposals)[pairs[:, 1]]
    return count_in(spans, np.clip(anchors, marks.onset[mark_rows], marks.end[mark_rows]))


def observe(
    sample: SampleDesign, marks: EventTable, done: np.ndarray | None = None
) -> list[StratumCounts] | None:
    """The counts of each stratum in the stretches that are `done`, by default all. None while one has too few."""
    rows = np.arange(len(sample.spans)) if done is None else np.flatnonzero(done)
    rows = rows[np.argsort(sample.spans[rows, 0])]
    spans = sample.spans[rows]
    memberships = [sample.stratum[rows] == index for index in range(len(sample.strata))]
    for members, stratum in zip(memberships, sample.strata, strict=True):
        if members.sum() < min(LEAST_PER_STRATUM, stratum.size):
            return None

    marks = marks.sorted()
    marks = marks.take(marks.rows_touching_any(intervals.union(spans)))
    count = _marks_in(sample, spans, marks)
    seconds = covered(spans, marks.spans)
    proposed = count_in(spans, sample.anchors(sample.proposals))
    proposed_seconds = covered(spans, sample.proposals.spans)
    hits = _hits_in(sample, spans, marks)
    return [
        StratumCounts(
            stratum=stratum,
            clump=sample.clump,
            count=count[members],
            seconds=seconds[members],
            proposed=proposed[members],
            proposed_seconds=proposed_seconds[members],
            hits=hits[members],
        )
        for members, stratum in zip(memberships, sample.strata, strict=True)
    ]


def _weighted_sum(strata: Sequence[StratumCounts], values: Sequence[np.ndarray]) -> float:
    """The estimated total over all stretches of a value that is known for each scored one."""
    return float(sum(counts.weight * scored.sum() for counts, scored in zip(strata, values, strict=True)))


def _covariance(
    strata: Sequence[StratumCounts], first: Sequence[np.ndarray], second: Sequence[np.ndarray]
) -> float:
    """The covariance of two weighted sums, with the correction for a finite population."""
    return sum(
        counts.stratum.size * (counts.weight - 1) * float(np.cov(x, y)[0, 1])
        for counts, x, y in zip(strata, first, second, strict=True)
        if counts.weight > 1
    )


def _error_weight(strata: Sequence[StratumCounts], room: Sequence[float]) -> float:
    """What one more error adds to a sum, if errors fall on the strata in proportion to their `room`."""
    # A tile's error is of another sort than a row's, so each kind is taken by itself, and the worse one counts.
    worst = 0.0
    for kind in {counts.kind for counts in strata}:
        of_kind = np.array([counts.kind == kind for counts in strata])
        weights = np.array([counts.weight for counts in strata])[of_kind]
        unscored_room = np.asarray(room)[of_kind] * (1 - 1 / weights)
        if unscored_room.sum():
            worst = max(worst, float(unscored_room @ (weights - 1) / unscored_room.sum()))
    return worst


def _score_margin(variance: float, slope: float, z: float) -> float:
    """How far a sum of errors may be off in a direction in which its variance changes by `slope`."""
    half = _UNSEEN * slope / 2
    return half + math.sqrt(half**2 + z**2 * variance)


class _ErrorSpread(NamedTuple):
    """The variance of a sum of errors of one sign, and its change for each unit that the sum rises or falls."""

    variance: float
    slope_if_more: float
    slope_if_fewer: float


def _error_spread(
    strata: Sequence[StratumCounts], errors: Sequence[np.ndarray], room: Sequence[float], clump: float
) -> _ErrorSpread:
    variance = max(_covariance(strata, errors, errors), 0.0)
    # Many small errors at edges do not make an unseen one smaller than an event.
    typical_error = max(size_biased(np.concatenate([*errors, [clump]])), clump)
    weighted = np.concatenate(
        [(counts.weight - 1) * sizes for counts, sizes in zip(strata, errors, strict=True)]
    )
    # A stratum in which most stretches err has no more skew one way than the other.
    sparseness = np.concatenate([np.full(len(sizes), max(1 - 2 * np.mean(sizes > 0), 0)) for sizes in errors])
    seen_slope = float(weighted**3 @ sparseness / (weighted @ weighted)) if weighted.any() else 0.0
    unseen_slope = typical_error * _error_weight(strata, room)
    return _ErrorSpread(variance, slope_if_more=max(unseen_slope, seen_slope), slope_if_fewer=-seen_slope)


class _Clump(NamedTuple):
    """The typical size of one error that adds to a total, and of one that takes from it."""

    added: float
    removed: float


def _clumps(strata: Sequence[StratumCounts]) -> tuple[_Clump, _Clump]:
    """Return the clumps of the count and of the seconds. A row holds only misses, so it takes nothing away."""
    added = np.max([counts.clump for counts in strata], axis=0).tolist()
    with_proposals = [counts.clump for counts in strata if counts.kind != "row"]
    removed = np.max(with_proposals, axis=0).tolist() if with_proposals else added
    return _Clump(added[0], removed[0]), _Clump(added[1], removed[1])


def _total(
    strata: Sequence[StratumCounts],
    *,
    known: float,
    errors: Sequence[np.ndarray],
    seen: float,
    clump: _Clump,
    z: float,
) -> Interval:
    """`known` plus the estimated errors, and at least what was `seen`.

    Errors are few, so their sum is skewed. Additions and removals each get score limits, which allow that more
    errors would also vary more, and the two are combined as by Zou and Donner (2008).
    """
    value = known + _weighted_sum(strata, errors)

    additions = [np.maximum(sizes, 0) for sizes in errors]
    removals = [np.maximum(-sizes, 0) for sizes in errors]
    room_to_add = [counts.stratum.size for counts in strata]
    room_to_remove = [counts.stratum.count if known else 0 for counts in strata]
    added = _error_spread(strata, additions, room_to_add, clump.added)
    removed = _error_spread(strata, removals, room_to_remove, clump.removed)

    # The two variances are scaled to add up to that of the net errors.
    scale = 1.0
    if added.variance + removed.variance:
        scale = max(_covariance(strata, errors, errors), 0.0) / (added.variance + removed.variance)
    up = math.hypot(
        _score_margin(scale * added.variance, added.slope_if_more, z),
        _score_margin(scale * removed.variance, removed.slope_if_fewer, z),
    )
    down = math.hypot(
        _score_margin(scale * added.variance, added.slope_if_fewer, z),
        _score_margin(scale * removed.variance, removed.slope_if_more, z),
    )
    return Interval(max(value, seen), low=max(value - down, seen), high=max(value, seen) + up)


def _precision(strata: Sequence[StratumCounts], proposed: int, clump: float, z: float) -> Interval:
    """The share of the proposals that are hits; NaN without proposals.

    Its limits are Clopper and Pearson's at the effective sample size (Korn and Graubard, 1998).
    """
    from scipy.special import betaincinv

    if not proposed:
        return Interval(math.nan, math.nan, math.nan)
    errors = [counts.hits - counts.proposed for counts in strata]
    share = min(max(1 + _weighted_sum(strata, errors) / proposed, 0.0), 1.0)
    error_weight = clump * _error_weight(strata, [counts.stratum.count for counts in strata])
    if not error_weight:  # Every proposal has been judged.
        return Interval(share, share, share)

    size = proposed / error_weight
    variance = _covariance(strata, errors, errors)
    if variance > 0 and 0 < share < 1:
        size = min(size, share * (1 - share) * proposed**2 / variance * (_Z_95 / z) ** 2)
    low = betaincinv(share * size, (1 - share) * size + 1, 0.025) if share else 0.0
    high = betaincinv(share * size + 1, (1 - share) * size, 0.975) if share < 1 else 1.0
    return Interval(share, float(low), float(high))


def _recall(hits: Interval, misses: Interval, correlation: float) -> Interval:
    """The share of the true events that are hits.

    The limits of the hits and of the misses are each carried through the ratio, and then combined.
    """

    def share(hit: float, missed: float, if_neither: float) -> float:
        return hit / (hit + missed) if hit + missed > 0 else if_neither

    def combined(first: float, second: float) -> float:
        return math.sqrt(first**2 + second**2 + 2 * correlation * first * second)

    if not hits.value + misses.value > 0:
        return Interval(math.nan, 0.0, 1.0)
    value = share(hits.value, misses.value, math.nan)
    down = combined(value - share(hits.low, misses.value, value), value - share(hits.value, misses.high, 0))
    up = combined(share(hits.high, misses.value, 1) - value, share(hits.value, misses.low, value) - value)
    lowest = share(hits.low, misses.high, 0)
    highest = share(hits.high, misses.low, 1)
    return Interval(value, low=max(value - down, lowest), high=min(value + up, highest))


def _error_correlation(strata: Sequence[StratumCounts], missed: Sequence[np.ndarray]) -> float:
    """The correlation of the misses with the false alarms, or 0 if that is negative or undefined."""
    false_alarms = [counts.proposed - counts.hits for counts in strata]
    variances = _covariance(strata, missed, missed) * _covariance(strata, false_alarms, false_alarms)
    if variances <= 0:
        return 0.0
    return max(_covariance(strata, missed, false_alarms) / math.sqrt(variances), 0)


def _misses_are_bounded(strata: Sequence[StratumCounts], missed: Sequence[np.ndarray], proposed: int) -> bool:
    """Whether the sample is large enough, for events as rare as these, to give the misses an upper limit."""
    unseen = _UNSEEN * _error_weight(strata, [counts.stratum.size for counts in strata])
    stretches_with_misses = sum(int((misses > 0).sum()) for misses in missed)
    few_unseen = unseen <= max(_MOST_UNSEEN_PER_PROPOSAL * proposed, _FEW_UNSEEN)
    return few_unseen or stretches_with_misses >= _ENOUGH_MISSES


def estimate(strata: Sequence[StratumCounts]) -> Estimate:
    """The true count and seconds, precision and recall of one recording or, given all their strata, of several."""
    from scipy.special import stdtrit

    degrees_of_freedom = max(sum(len(counts.count) - 1 for counts in strata), 1)
    z = float(stdtrit(degrees_of_freedom, 0.975))
    proposed = sum(counts.stratum.count for counts in strata)
    proposed_seconds = sum(counts.stratum.seconds for counts in strata)
    clump, clump_seconds = _clumps(strata)
    seen = float(sum(counts.count.sum() for counts in strata))
    seen_seconds = float(sum(counts.seconds.sum() for counts in strata))
    seen_hits = float(sum(counts.hits.sum() for counts in strata))

    count_errors = [counts.count - counts.proposed for counts in strata]
    count = _total(strata, known=proposed, errors=count_errors, seen=seen, clump=clump, z=z)
    time_errors = [counts.seconds - counts.proposed_seconds for counts in strata]
    seconds = _total(
        strata, known=proposed_seconds, errors=time_errors, seen=seen_seconds, clump=clump_seconds, z=z
    )

    missed = [counts.count - counts.hits for counts in strata]
    misses = _total(strata, known=0, errors=missed, seen=max(seen - seen_hits, 0), clump=clump, z=z)
    precision = _precision(strata, proposed, clump.removed, z)
    hits = Interval(*(share * proposed if proposed else 0.0 for share in precision))
    recall = _recall(hits, misses, _error_correlation(strata, missed))

    bounded = _misses_are_bounded(strata, missed, proposed)
    if not bounded:
        # A miss that chance put in the sample would stand for thousands, so only what is certain counts below.
        count = Interval(count.value, low=min(count.low, max(hits.low, seen)), high=math.inf)
        seconds = Interval(seconds.value, low=seen_seconds, high=math.inf)
        recall = Interval(recall.value, low=0.0, high=1.0)
    figures = {"count": count, "seconds": seconds, "precision": precision, "recall": recall}
    return Estimate(figures, proposed=proposed, proposed_seconds=proposed_seconds, bounded=bounded)
