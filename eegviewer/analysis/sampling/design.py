"""Cutting a recording into stretches, sorting them into strata by a run's score, and drawing from those."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.scores import Scores

STRETCH = 10.0
_SHORT_STRETCH = 7.5
_BRIEF = 2.0
"""Seconds, about; and the same for events that are typically briefer than the last."""
LEAST = 2
"""Stretches from each stratum, without which it has no variance."""
_MARGIN = 0.25
_SLIVER = 2.0
_UNCUT = 60.0
_DOUBTFUL = 20
_LAYOUTS = (
    (40, (1 / 3, 2 / 3), (0.45, 0.75, 0.92)),
    (16, (0.5,), (0.8,)),
    (0, (), ()),
)
"""From how many stretches on, the quantiles of the score that divide those with proposals, and the others."""


@dataclass(frozen=True)
class Stratum:
    """Stretches that are alike, and what the detector found in all of them."""

    size: int
    count: int
    seconds: float


@dataclass(frozen=True, eq=False)
class SampleDesign:
    """All that an estimate needs, so that it outlives the run that it was drawn for."""

    spans: np.ndarray
    """The stretches drawn, in the order in which they are shown."""
    stratum: np.ndarray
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


def centres(events: EventTable) -> np.ndarray:
    return events.onset + events.duration / 2


def row_at(spans: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Which of some sorted, disjoint spans holds each time; -1 for none. An edge belongs to the later one."""
    rows = np.searchsorted(spans[:, 0], times + 1e-9, side="right") - 1
    return np.where((rows >= 0) & (times + 1e-9 < spans[rows, 1]), rows, -1)


def covered(spans: np.ndarray, by: np.ndarray) -> np.ndarray:
    return np.diff(intervals.covered_before(by, spans))[:, 0]


def size_biased(amounts: np.ndarray) -> float:
    """The size of the lump that a unit of the total typically lies in."""
    return float(amounts @ amounts / amounts.sum()) if amounts.sum() > 0 else 0.0


def _stretches(frame: np.ndarray, proposals: EventTable, length: float) -> np.ndarray:
    """A cut that would divide a proposal moves to its nearer end, so that a proposal is judged whole."""
    blocks = intervals.union(proposals.spans + np.array([-_MARGIN, _MARGIN]))
    blocks = blocks[blocks[:, 1] - blocks[:, 0] <= _UNCUT]
    parts = []
    for start, stop in frame.tolist():
        cuts = np.linspace(start, stop, max(round((stop - start) / length), 1) + 1)[1:-1]
        if len(blocks):
            rows = row_at(blocks, cuts)
            ends = blocks[rows]
            cuts = np.where(rows < 0, cuts, np.where(cuts < ends.mean(axis=1), ends[:, 0], ends[:, 1]))
        cuts = np.unique(cuts[(cuts > start + _SLIVER) & (cuts < stop - _SLIVER)].round(3))
        edges = np.concatenate([[start], cuts[np.diff(cuts, prepend=-np.inf) >= _SLIVER], [stop]])
        parts.append(np.column_stack([edges[:-1], edges[1:]]))
    return np.concatenate(parts)


def _highest(stretches: np.ndarray, times: np.ndarray, values: np.ndarray) -> np.ndarray:
    found = np.full(len(stretches) + 1, -np.inf)
    np.fmax.at(found, row_at(stretches, times), values)
    return found[:-1]


def _by_score(stretches: np.ndarray, scores: Scores, proposals: EventTable) -> np.ndarray:
    """Rows from the lowest score up: that of the weakest proposal, else of the best candidate, else of the tracks."""
    tracked = np.full(len(stretches), -np.inf)
    for track in scores.tracks:
        tracked = np.fmax(
            tracked, (_highest(stretches, track.times, track.values) - track.offset) / track.scale
        )
    weakest = -_highest(stretches, centres(proposals), -proposals.score)
    return np.lexsort(
        (tracked, _highest(stretches, centres(scores.candidates), scores.candidates.score), weakest)
    )


class Stratification:
    """The strata of one run at one threshold. `seconds`, the first budget, decides only how fine they are."""

    def __init__(self, frame: np.ndarray, scores: Scores, proposals: EventTable, seconds: float) -> None:
        if not (math.isfinite(seconds) and seconds > 0):
            raise EegViewerError(f"A sample takes a positive number of seconds, not {seconds:g}.")
        self.frame = intervals.union(frame)
        if not intervals.total(self.frame):
            raise EegViewerError("There is no usable signal to draw a sample from.")
        self._typical = float(np.median(proposals.duration)) if len(proposals) else _BRIEF
        self.stretches = _stretches(
            self.frame, proposals, _SHORT_STRETCH if self._typical < _BRIEF else STRETCH
        )
        self.proposals = proposals.sorted()
        self._lengths = np.diff(self.stretches)[:, 0]
        self._counts = np.bincount(
            row_at(self.stretches, centres(proposals)) + 1, None, len(self._lengths) + 1
        )[1:]
        self._seconds = covered(self.stretches, proposals.spans)
        order = _by_score(self.stretches, scores, proposals)
        flagged = ((self._counts > 0) | (self._seconds > 1e-6))[order]
        self._quiet = order[~flagged]
        for least, *cuts in _LAYOUTS:
            self._divide(order[flagged], *cuts)
            if seconds >= max(least * STRETCH, self._least_seconds()):
                break

    def _divide(
        self, flagged: np.ndarray, of_flagged: tuple[float, ...], of_quiet: tuple[float, ...]
    ) -> None:
        """Also guesses each stratum's spread of errors, which steers the effort and never the estimate."""
        self._members: list[np.ndarray] = []
        self._spreads: list[float] = []
        for rows, cuts in ((flagged, of_flagged), (self._quiet, of_quiet)):
            for low, high in pairwise((0.0, *cuts, 1.0)):
                if len(own := rows[round(low * len(rows)) : round(high * len(rows))]):
                    self._members.append(own)
                    self._spreads.append(self._spread(own, low, high, len(flagged), rows is flagged))

    def _spread(self, rows: np.ndarray, low: float, high: float, flagged: int, is_flagged: bool) -> float:
        if is_flagged:
            return (0.6 - 0.15 * (low + high) / 2) * math.sqrt(max(self._counts[rows].mean(), 1))
        # Half the misses are taken to be anywhere, and half to crowd under the threshold.
        share = (high - low + high**8 - low**8) / 2
        return math.sqrt(min(0.5 * max(flagged, 1) * share / len(rows), 0.3))

    def _least_seconds(self) -> float:
        return sum(float(np.sort(self._lengths[rows])[-LEAST:].sum()) for rows in self._members)

    def _queue(self, seed: int, seconds: float) -> list[tuple[int, int]]:
        """Strata and rows in the order of drawing: each goes where it lowers the variance most for its length."""
        rng = np.random.default_rng(seed)
        shuffled = [rng.permutation(rows).tolist() for rows in self._members]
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
        waiting = [(-math.inf, 0, index) for index in range(len(shuffled))]
        queue = []
        spent = 0.0
        while waiting:
            _, taken, index = heapq.heappop(waiting)
            spent += self._lengths[shuffled[index][taken]]
            if spent > seconds + 1e-9:
                if taken < LEAST:
                    raise EegViewerError(
                        f"A sample of this run takes {math.ceil(self._least_seconds())} s or more."
                    )
                break
            queue.append((index, shuffled[index][taken]))
            if (taken := taken + 1) < len(shuffled[index]):
                gain = math.inf if taken < LEAST else worths[index] / math.sqrt(taken * (taken + 1))
                heapq.heappush(waiting, (-gain, taken, index))
        return queue

    def draw(self, seed: int, budgets: Sequence[float]) -> SampleDesign:
        """`budgets` are the seconds in all, at first and after each enlargement, which keeps what was drawn."""
        if not 0 <= seed < 2**63:
            raise EegViewerError(f"The seed must be a whole number from 0 up, not {seed}.")
        queue = np.array(self._queue(seed, budgets[-1]))
        spent = np.cumsum(self._lengths[queue[:, 1]])
        # The least that an estimate takes comes first, so that one can be shown early.
        first = sum(min(len(rows), LEAST) for rows in self._members)
        rounds = np.searchsorted(np.add(budgets, 1e-9), spent) + (np.arange(len(queue)) >= first)
        stratum, rows = queue[np.lexsort((np.random.default_rng([seed, 1]).random(len(queue)), rounds))].T
        reach = min(max(10 * self._typical, STRETCH), 2 * _UNCUT)
        near = intervals.union(self.stretches[rows] + np.array([-reach, reach]))
        return SampleDesign(
            spans=self.stretches[rows],
            stratum=stratum,
            strata=self.strata,
            frame=self.frame,
            proposals=self.proposals.take(self.proposals.rows_touching_any(near)),
            reach=reach,
            clump=(max(size_biased(self._counts), 1.0), size_biased(self._seconds) or STRETCH),
            doubtful=self.stretches[self._quiet[::-1][:_DOUBTFUL]],
        )

    @property
    def strata(self) -> tuple[Stratum, ...]:
        return tuple(
            Stratum(len(rows), int(self._counts[rows].sum()), round(float(self._seconds[rows].sum()), 6))
            for rows in self._members
        )
