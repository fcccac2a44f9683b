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
    LEAST,
    SampleDesign,
    Stratum,
    centres,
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
_RARE = 2.0
_FEW = 50
_ENOUGH_MISSES = 8
"""Unseen misses that could be this many times the proposals, and more than a few, are not bounded."""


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

    @property
    def weight(self) -> float:
        """The stretches that each scored one stands for."""
        return self.stratum.size / len(self.count)


@dataclass(frozen=True, eq=False)
class Estimate(Mapping[str, Interval]):
    """`count`, `seconds`, `precision` and `recall`. Without proposals, precision is NaN."""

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


def _counts(sample: SampleDesign, spans: np.ndarray, marks: EventTable) -> np.ndarray:
    """Each mark counts once over the whole recording, by a rule that depends on no other mark.

    One that overlaps a proposal counts where that does, so the two cancel. Any other is shared among the
    stretches by its time in each.
    """
    counts, found = np.zeros(len(spans) + 1), sample.proposals
    inside = covered(marks.spans, sample.frame)
    for start, stop, whole in zip(marks.onset, marks.end, inside, strict=True):
        rows = found.rows_touching(start, stop) if stop - start <= sample.reach else np.zeros(0, np.intp)
        overlaps = np.minimum(found.end[rows], stop) - np.maximum(found.onset[rows], start)
        at = np.clip(centres(found.take(rows[np.argsort(-overlaps, kind="stable")[:1]])), start, stop)
        if len(at) and row_at(sample.frame, at)[0] >= 0:
            counts[row_at(spans, at)] += 1
        elif whole > 1e-6:
            counts[:-1] += np.diff(np.clip(spans, start, stop))[:, 0] / whole
        else:
            counts[row_at(spans, np.array([start]))] += 1
    return counts[:-1]


def _hits(sample: SampleDesign, spans: np.ndarray, marks: EventTable) -> np.ndarray:
    """By `compare`'s usual rule. Points have no overlap to speak of, so they go by its rule for peaks."""
    found = replace(sample.proposals, measures={})  # As it is stored.
    points = any(len(own) and np.median(own.duration) < 1e-6 for own in (marks, found))
    pairs = np.asarray(match(replace(marks, measures={}), found, math.inf, "peak" if points else "iou").pairs)
    at = centres(found)[pairs[:, 1]]
    at = marks.onset[pairs[:, 0]] if points else np.clip(at, *marks.spans[pairs[:, 0]].T)
    return np.bincount(row_at(spans, at) + 1, minlength=len(spans) + 1)[1:]


def observe(
    sample: SampleDesign, marks: EventTable, done: np.ndarray | None = None
) -> list[StratumCounts] | None:
    """What the marks say of the stretches that are `done`, by default all. None while a stratum has too few."""
    rows = np.arange(len(sample.spans)) if done is None else np.flatnonzero(done)
    rows = rows[np.argsort(sample.spans[rows, 0])]
    spans = sample.spans[rows]
    within = [sample.stratum[rows] == index for index in range(len(sample.strata))]
    if any(own.sum() < min(LEAST, stratum.size) for own, stratum in zip(within, sample.strata, strict=True)):
        return None
    marks = marks.sorted()
    marks = marks.take(marks.rows_touching_any(intervals.union(spans)))
    found = sample.proposals
    columns = (
        _counts(sample, spans, marks),
        covered(spans, marks.spans),
        np.bincount(row_at(spans, centres(found)) + 1, minlength=len(spans) + 1)[1:],
        covered(spans, found.spans),
        _hits(sample, spans, marks),
    )
    return [
        StratumCounts(stratum, sample.clump, *(column[own] for column in columns))
        for own, stratum in zip(within, sample.strata, strict=True)
    ]


def _sum(parts: Sequence[StratumCounts], values: Sequence[np.ndarray]) -> float:
    return float(sum(part.weight * own.sum() for part, own in zip(parts, values, strict=True)))


def _covariance(
    parts: Sequence[StratumCounts], first: Sequence[np.ndarray], second: Sequence[np.ndarray]
) -> float:
    """Of two such sums, with the correction for a finite population."""
    return sum(
        part.stratum.size * (part.weight - 1) * float(np.cov(x, y)[0, 1])
        for part, x, y in zip(parts, first, second, strict=True)
        if part.weight > 1
    )


def _step(parts: Sequence[StratumCounts], room: Sequence[float]) -> float:
    """What one more error adds to a sum, if errors fall on the strata in proportion to `room`."""
    open_room = np.array([own * (1 - 1 / part.weight) for part, own in zip(parts, room, strict=True)])
    return (
        float(open_room @ [part.weight - 1 for part in parts] / open_room.sum()) if open_room.sum() else 0.0
    )


def _reach(variance: float, slope: float, z: float) -> float:
    """How far a sum of errors may be off in a direction in which its variance changes by `slope`."""
    half = _UNSEEN * slope / 2
    return half + math.sqrt(half**2 + z**2 * variance)


def _spread(
    parts: Sequence[StratumCounts], errors: Sequence[np.ndarray], room: Sequence[float], clump: float
) -> tuple[float, float, float]:
    """Of errors of one sign: their variance, and what one more and one fewer would change it by, for its size."""
    variance = max(_covariance(parts, errors, errors), 0.0)
    # Many small errors at edges do not make an unseen one smaller than an event.
    typical = max(size_biased(np.concatenate([*errors, [clump]])), clump)
    weighted = np.concatenate([(part.weight - 1) * own for part, own in zip(parts, errors, strict=True)])
    # A stratum in which most stretches err has no more skew one way than the other.
    sparse = np.concatenate([np.full(len(own), max(1 - 2 * np.mean(own > 0), 0)) for own in errors])
    fewer = float(weighted**3 @ sparse / (weighted @ weighted)) if weighted.any() else 0.0
    return variance, max(typical * _step(parts, room), fewer), -fewer


def _total(
    parts: Sequence[StratumCounts],
    known: float,
    errors: Sequence[np.ndarray],
    seen: float,
    clump: float,
    z: float,
) -> Interval:
    """`known` plus the estimated errors, and at least what was `seen`.

    Errors are few, so their sum is skewed. Additions and removals each get score limits, which allow that more
    errors would also vary more, and the two are combined as by Zou and Donner (2008).
    """
    value = known + _sum(parts, errors)
    variance = _covariance(parts, errors, errors)
    added, more_added, fewer_added = _spread(
        parts, [np.maximum(own, 0) for own in errors], [part.stratum.size for part in parts], clump
    )
    removed, more_removed, fewer_removed = _spread(
        parts,
        [np.maximum(-own, 0) for own in errors],
        [part.stratum.count * bool(known) for part in parts],
        clump,
    )
    scale = max(variance, 0.0) / (added + removed) if added + removed else 1.0
    up = math.hypot(_reach(scale * added, more_added, z), _reach(scale * removed, fewer_removed, z))
    down = math.hypot(_reach(scale * added, fewer_added, z), _reach(scale * removed, more_removed, z))
    return Interval(max(value, seen), max(value - down, seen), max(value, seen) + up)


def _precision(parts: Sequence[StratumCounts], proposed: int, clump: float, z: float) -> Interval:
    """Clopper and Pearson's limits at the effective sample size (Korn and Graubard, 1998)."""
    from scipy.special import betaincinv

    errors = [part.hits - part.proposed for part in parts]
    share = min(max(1 + _sum(parts, errors) / proposed, 0.0), 1.0)
    variance = _covariance(parts, errors, errors)
    if not (step := clump * _step(parts, [part.stratum.count for part in parts])):
        return Interval(share, share, share)
    size = proposed / step
    if variance > 0 and 0 < share < 1:
        size = min(size, share * (1 - share) * proposed**2 / variance * (1.96 / z) ** 2)
    low = betaincinv(share * size, (1 - share) * size + 1, 0.025) if share else 0.0
    high = betaincinv(share * size + 1, (1 - share) * size, 0.975) if share < 1 else 1.0
    return Interval(share, float(low), float(high))


def _recall(hits: Interval, misses: Interval, correlation: float) -> Interval:
    """The limits of hits and of misses, each carried through the ratio, and then combined."""

    def ratio(found: float, missed: float, empty: float) -> float:
        return found / (found + missed) if found + missed > 0 else empty

    def combined(first: float, second: float) -> float:
        return math.sqrt(first**2 + second**2 + 2 * correlation * first * second)

    if not hits.value + misses.value > 0:
        return Interval(math.nan, 0.0, 1.0)
    value = ratio(hits.value, misses.value, math.nan)
    down = combined(value - ratio(hits.low, misses.value, value), value - ratio(hits.value, misses.high, 0))
    up = combined(ratio(hits.high, misses.value, 1) - value, ratio(hits.value, misses.low, value) - value)
    low = ratio(hits.low, misses.high, 0)
    high = ratio(hits.high, misses.low, 1)
    return Interval(value, max(value - down, low), min(value + up, high))


def estimate(parts: Sequence[StratumCounts]) -> Estimate:
    """Of one recording or, with the strata of several, of all together."""
    from scipy.special import stdtrit

    z = float(stdtrit(max(sum(len(part.count) - 1 for part in parts), 1), 0.975))
    proposed = sum(part.stratum.count for part in parts)
    seconds = sum(part.stratum.seconds for part in parts)
    clump, clump_seconds = np.max([part.clump for part in parts], axis=0).tolist()
    seen, seen_seconds, seen_hits = (
        float(sum(getattr(part, name).sum() for part in parts)) for name in ("count", "seconds", "hits")
    )
    missed = [part.count - part.hits for part in parts]
    false = [part.proposed - part.hits for part in parts]
    count = _total(
        parts=parts,
        known=proposed,
        errors=[part.count - part.proposed for part in parts],
        seen=seen,
        clump=clump,
        z=z,
    )
    time = _total(
        parts=parts,
        known=seconds,
        errors=[p.seconds - p.proposed_seconds for p in parts],
        seen=seen_seconds,
        clump=clump_seconds,
        z=z,
    )
    misses = _total(parts=parts, known=0, errors=missed, seen=max(seen - seen_hits, 0), clump=clump, z=z)
    precision = _precision(parts, proposed, clump, z) if proposed else Interval(math.nan, math.nan, math.nan)
    hits = Interval(*(share * proposed if proposed else 0.0 for share in precision))
    spread = math.sqrt(max(_covariance(parts, missed, missed) * _covariance(parts, false, false), 0))
    recall = _recall(hits, misses, max(_covariance(parts, missed, false) / spread, 0) if spread else 0)
    unseen = _UNSEEN * _step(parts, [part.stratum.size for part in parts])
    bounded = (
        unseen <= max(_RARE * proposed, _FEW) or sum(int((own > 0).sum()) for own in missed) >= _ENOUGH_MISSES
    )
    if not bounded:
        # A miss that chance put in the sample would stand for thousands, so only what is certain counts below.
        count = Interval(count.value, min(count.low, max(hits.low, seen)), math.inf)
        time = Interval(time.value, seen_seconds, math.inf)
        recall = Interval(recall.value, 0.0, 1.0)
    figures = {"count": count, "seconds": time, "precision": precision, "recall": recall}
    return Estimate(figures, proposed, seconds, bounded)
