"""Cutting a recording into stretches, sorting them into strata by a run's score, and drawing from those."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eegviewer.analysis.burden import CountedTime, counted_onsets
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.scores import Scores

STRETCH_SECONDS = 10.0
"""The usual length of a stretch."""
LEAST_PER_STRATUM = 2
"""Stretches drawn from each stratum, without which it has no variance."""

_BRIEF_EVENT_SECONDS = 2.0
SHORT_STRETCH_SECONDS = 7.5
"""The length of a stretch if the typical proposal is briefer than `_BRIEF_EVENT_SECONDS`."""
_MARGIN_SECONDS = 0.25
"""No cut falls nearer to a proposal than this."""
_SLIVER_SECONDS = 2.0
"""No cut leaves a stretch shorter than this."""
_LONGEST_UNCUT_SECONDS = 60.0
"""A proposal, or a chain of them, is cut after all if it is longer than this."""
DOUBTFUL_STRETCHES = 20
_ROUNDING = 1e-9


class _Layout(NamedTuple):
    """How finely the stretches are divided into strata."""

    least_stretches: int
    """The size of sample from which this layout is used."""
    flagged_quantiles: tuple[float, ...]
    """The quantiles of the score that divide the stretches with proposals."""
    quiet_quantiles: tuple[float, ...]
    """The same for the stretches without."""


_LAYOUTS = (
    _Layout(40, (1 / 3, 2 / 3), (0.45, 0.75, 0.92)),
    _Layout(16, (0.5,), (0.8,)),
    _Layout(0, (), ()),
)


@dataclass(frozen=True)
class Stratum:
    """Stretches that are alike, and what the detector found in all of them."""

    size: int
    """The number of its stretches."""
    count: int
    """The number of proposals in them."""
    seconds: float
    """The time that those proposals cover."""


@dataclass(frozen=True, eq=False)
class SampleDesign:
    """All that an estimate needs, so that it outlives the run that it was drawn for. Times are in seconds."""

    spans: np.ndarray
    """The stretches drawn, in the order in which they are shown."""
    stratum: np.ndarray
    """For each stretch, its place in `strata`."""
    strata: tuple[Stratum, ...]
    frame: np.ndarray
    """The time that was drawn from."""
    proposals: EventTable
    """Those within `reach` seconds of a stretch drawn."""
    reach: float
    clump: tuple[float, float]
    """The events, and their seconds, that a stretch typically holds if it holds any."""
    doubtful: np.ndarray
    """The highest-scoring stretches without a proposal, highest first. They are no part of the sample."""
    centres_only: bool = False
    """True for a sample of an earlier release, whose strata lack the proposals centred outside the frame."""

    def anchors(self, proposals: EventTable) -> np.ndarray:
        """The `anchor_times` of these proposals, as this sample's strata counted them."""
        return anchor_times(proposals, self.frame, centres_only=self.centres_only)


def _centres(events: EventTable) -> np.ndarray:
    return events.onset + events.duration / 2


def anchor_times(proposals: EventTable, frame: np.ndarray, *, centres_only: bool = False) -> np.ndarray:
    """For each proposal, the time in seconds that decides which stretch it belongs to.

    That is its centre, since a rater's mark of the same event is surest to reach there. If the centre lies in a
    dropout, it is where the counting rule puts the event, so that the strata add up to the run's count.
    """
    centres = _centres(proposals)
    if centres_only:
        return centres
    everywhere = intervals.as_spans([-np.inf, np.inf])
    onsets = counted_onsets(proposals, CountedTime(scored=everywhere, observed=frame))
    return np.where((row_at(frame, centres) < 0) & np.isfinite(onsets), onsets, centres)


def row_at(spans: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Which of some sorted, disjoint spans holds each time; -1 for none. An edge belongs to the later one."""
    rows = np.searchsorted(spans[:, 0], times + _ROUNDING, side="right") - 1
    return np.where((rows >= 0) & (times + _ROUNDING < spans[rows, 1]), rows, -1)


def count_in(spans: np.ndarray, times: np.ndarray) -> np.ndarray:
    """How many of these times lie in each of some sorted, disjoint spans."""
    rows = row_at(spans, times)
    return np.bincount(rows[rows >= 0], minlength=len(spans))


def covered(spans: np.ndarray, by: np.ndarray) -> np.ndarray:
    """The seconds of each of `spans` that the intervals `by` cover."""
    return np.diff(intervals.covered_before(by, spans))[:, 0]


def size_biased(amounts: np.ndarray) -> float:
    """The size-biased mean: the size of the lump that a unit of the total typically lies in."""
    return float(amounts @ amounts / amounts.sum()) if amounts.sum() > 0 else 0.0


def _cut_into_stretches(frame: np.ndarray, proposals: EventTable, length: float) -> np.ndarray:
    """Spans of about `length` seconds that tile the frame.

    A cut that would divide a proposal moves to its nearer end, so that a proposal is judged whole.
    """
    blocks = intervals.union(proposals.spans + np.array([-_MARGIN_SECONDS, _MARGIN_SECONDS]))
    blocks = blocks[blocks[:, 1] - blocks[:, 0] <= _LONGEST_UNCUT_SECONDS]

    stretches = []
    for start, stop in frame.tolist():
        count = max(round((stop - start) / length), 1)
        cuts = np.linspace(start, stop, count + 1)[1:-1]
        if len(blocks):
            rows = row_at(blocks, cuts)
            ends = blocks[rows]
            nearer_ends = np.where(cuts < ends.mean(axis=1), ends[:, 0], ends[:, 1])
            cuts = np.where(rows < 0, cuts, nearer_ends)
        cuts = np.unique(cuts[(cuts > start + _SLIVER_SECONDS) & (cuts < stop - _SLIVER_SECONDS)].round(3))
        cuts = cuts[np.diff(cuts, prepend=-np.inf) >= _SLIVER_SECONDS]
        edges = np.concatenate([[start], cuts, [stop]])
        stretches.append(np.column_stack([edges[:-1], edges[1:]]))
    return np.concatenate(stretches)


def highest_in(stretches: np.ndarray, times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The highest of the values whose times lie in each stretch; -inf if there is none."""
    # The last place collects the values outside every stretch, whose row is -1.
    highest = np.full(len(stretches) + 1, -np.inf)
    np.fmax.at(highest, row_at(stretches, times), values)
    return highest[:-1]


def _by_score(
    stretches: np.ndarray, scores: Scores, proposals: EventTable, anchors: np.ndarray
) -> np.ndarray:
    """The rows of the stretches, from the lowest score up.

    They are ordered by their weakest proposal, then by their best candidate, and then by the score over time.
    """
    best_tracked = np.full(len(stretches), -np.inf)
    for track in scores.tracks:
        highest = highest_in(stretches, track.times, track.values)
        best_tracked = np.fmax(best_tracked, (highest - track.offset) / track.scale)
    best_candidate = highest_in(stretches, _centres(scores.candidates), scores.candidates.score)
    weakest_proposal = -highest_in(stretches, anchors, -proposals.score)
    return np.lexsort((best_tracked, best_candidate, weakest_proposal))


class Stratification:
    """The strata of one run at one threshold. `seconds`, the first budget, decides only how fine they are.

    A stretch is *flagged* if a proposal touches it, and *quiet* if none does.
    """

    def __init__(
        self,
        frame: np.ndarray,
        scores: Scores,
        proposals: EventTable,
        seconds: float,
        *,
        centres_only: bool = False,
    ) -> None:
        if not (math.isfinite(seconds) and seconds > 0):
            raise EegViewerError(f"A sample takes a positive number of seconds, not {seconds:g}.")
        self.frame = intervals.union(frame)
        if not intervals.total(self.frame):
            raise EegViewerError("There is no usable signal to draw a sample from.")
        self.proposals = proposals.sorted()
        self._centres_only = centres_only

        self._typical_duration = _BRIEF_EVENT_SECONDS
        if len(proposals):
            self._typical_duration = float(np.median(proposals.duration))
        length = SHORT_STRETCH_SECONDS if self._typical_duration < _BRIEF_EVENT_SECONDS else STRETCH_SECONDS
        self.stretches = _cut_into_stretches(self.frame, proposals, length)

        anchors = anchor_times(proposals, self.frame, centres_only=centres_only)
        self._lengths = np.diff(self.stretches)[:, 0]
        self._counts = count_in(self.stretches, anchors)
        self._seconds = covered(self.stretches, proposals.spans)

        order = _by_score(self.stretches, scores, proposals, anchors)
        is_flagged = ((self._counts > 0) | (self._seconds > 1e-6))[order]
        self._flagged = order[is_flagged]
        self._quiet = order[~is_flagged]
        for layout in _LAYOUTS:
            self._divide(layout)
            if seconds >= max(layout.least_stretches * STRETCH_SECONDS, self._least_seconds()):
                break

    def _divide(self, layout: _Layout) -> None:
        """Sort the stretches into strata, and guess the SD of each stratum's errors.

        The guess steers the effort, and never the estimate.
        """
        self._members: list[np.ndarray] = []
        self._spreads: list[float] = []
        kinds = (
            (self._flagged, layout.flagged_quantiles, self._flagged_spread),
            (self._quiet, layout.quiet_quantiles, self._quiet_spread),
        )
        for rows, quantiles, guess_spread in kinds:
            for low, high in pairwise((0.0, *quantiles, 1.0)):
                members = rows[round(low * len(rows)) : round(high * len(rows))]
                if len(members):
                    self._members.append(members)
                    self._spreads.append(guess_spread(members, low, high))

    def _flagged_spread(self, rows: np.ndarray, low: float, high: float) -> float:
        """The likely SD of errors between two quantiles of the score. Weak proposals are false more often."""
        return (0.6 - 0.15 * (low + high) / 2) * math.sqrt(max(self._counts[rows].mean(), 1))

    def _quiet_spread(self, rows: np.ndarray, low: float, high: float) -> float:
        """The same for misses. Half are taken to be anywhere, and half to crowd under the threshold."""
        share_of_misses = (high - low + high**8 - low**8) / 2
        return math.sqrt(min(0.5 * max(len(self._flagged), 1) * share_of_misses / len(rows), 0.3))

    def _least_seconds(self) -> float:
        """The budget that is sure to give every stratum its least number of stretches."""
        return sum(float(np.sort(self._lengths[rows])[-LEAST_PER_STRATUM:].sum()) for rows in self._members)

    def _worths(self) -> np.ndarray:
        """How much effort each stratum deserves, by Neyman's allocation with a stretch's length as its cost."""
        worths = np.array(
            [
                len(rows) * spread / math.sqrt(self._lengths[rows].mean())
                for rows, spread in zip(self._members, self._spreads, strict=True)
            ]
        )
        # Precision matters too, so stretches with proposals get a quarter of the effort at least.
        flagged = np.array([stratum.count > 0 for stratum in self.strata])
        if flagged.any():
            worths[flagged] *= max(worths[~flagged].sum() / worths[flagged].sum() / 3, 1)
        return worths

    def _queue(self, seed: int, seconds: float) -> list[tuple[int, int]]:
        """The stratum and row of each stretch that `seconds` pay for, in the order of drawing.

        Each draw goes to the stratum where it lowers the variance most for its length.
        """
        rng = np.random.default_rng(seed)
        shuffled = [rng.permutation(rows).tolist() for rows in self._members]
        worths = self._worths()

        # A heap of (-gain from the next stretch, stretches taken so far, stratum).
        waiting = [(-math.inf, 0, stratum) for stratum in range(len(shuffled))]
        queue = []
        spent = 0.0
        while waiting:
            _, taken, stratum = heapq.heappop(waiting)
            row = shuffled[stratum][taken]
            spent += self._lengths[row]
            if spent > seconds + _ROUNDING:
                if taken < LEAST_PER_STRATUM:
                    least = math.ceil(self._least_seconds())
                    raise EegViewerError(f"A sample of this run takes {least} s or more.")
                break

            queue.append((stratum, row))
            taken += 1
            if taken < len(shuffled[stratum]):
                gain = math.inf
                if taken >= LEAST_PER_STRATUM:
                    gain = worths[stratum] / math.sqrt(taken * (taken + 1))
                heapq.heappush(waiting, (-gain, taken, stratum))
        return queue

    def _shuffled(self, queue: np.ndarray, seed: int, budgets: Sequence[float]) -> np.ndarray:
        """The queue in the order of showing: round by round, and at random within a round.

        Each budget is a round. The least that an estimate takes comes before all, so that one is shown early.
        """
        spent = np.cumsum(self._lengths[queue[:, 1]])
        rounds = np.searchsorted(np.add(budgets, _ROUNDING), spent)
        least_for_an_estimate = sum(min(len(rows), LEAST_PER_STRATUM) for rows in self._members)
        rounds[least_for_an_estimate:] += 1
        lots = np.random.default_rng([seed, 1]).random(len(queue))
        return queue[np.lexsort((lots, rounds))]

    def draw(self, seed: int, budgets: Sequence[float]) -> SampleDesign:
        """A random sample of the stretches.

        `budgets` are the seconds in all, at first and after each enlargement, which keeps what was drawn.
        """
        if not 0 <= seed < 2**63:
            raise EegViewerError(f"The seed must be a whole number from 0 up, not {seed}.")
        queue = np.array(self._queue(seed, budgets[-1]))
        stratum, rows = self._shuffled(queue, seed, budgets).T

        reach = min(max(10 * self._typical_duration, STRETCH_SECONDS), 2 * _LONGEST_UNCUT_SECONDS)
        nearby = intervals.union(self.stretches[rows] + np.array([-reach, reach]))
        return SampleDesign(
            spans=self.stretches[rows],
            stratum=stratum,
            strata=self.strata,
            frame=self.frame,
            proposals=self.proposals.take(self.proposals.rows_touching_any(nearby)),
            reach=reach,
            clump=(max(size_biased(self._counts), 1.0), size_biased(self._seconds) or STRETCH_SECONDS),
            doubtful=self.stretches[self._quiet[::-1][:DOUBTFUL_STRETCHES]],
            centres_only=self._centres_only,
        )

    @property
    def strata(self) -> tuple[Stratum, ...]:
        """Each stratum's size and totals: the flagged ones first, and each kind from the lowest score up."""
        return tuple(
            Stratum(
                size=len(rows),
                count=int(self._counts[rows].sum()),
                seconds=round(float(self._seconds[rows].sum()), 6),
            )
            for rows in self._members
        )
