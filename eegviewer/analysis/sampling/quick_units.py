"""Dividing a run into the units of a quick sample: a tile for each proposal, and rows that cover all the time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from eegviewer.analysis.agreement.matching import DEFAULT_TOLERANCE
from eegviewer.analysis.burden import CountedTime, counted_onsets
from eegviewer.analysis.sampling.design import (
    SHORT_STRETCH_SECONDS,
    STRETCH_SECONDS,
    count_in,
    covered,
    highest_in,
    row_at,
    size_biased,
)
from eegviewer.analysis.sampling.estimates import POINT_SECONDS
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.scores import Scores

ROW_LENGTHS = (10.0, 15.0, 20.0, 30.0, 60.0)
"""The seconds that a row may show."""
_ROW_PER_EVENT = 20
"""A row is at most this many typical events long, so that one still catches the eye."""
_LEAST_TILE_SECONDS = 0.2
_FLANK_SECONDS = 2.0
"""The score this near a proposal is raised by it, and says nothing of a miss."""
_ROUNDING = 1e-9


class NothingToSample(EegViewerError):
    """A recording has no usable signal in the time that is to be sampled."""


def row_length(durations: np.ndarray) -> float:
    """Return the seconds of a row in which events of these durations, in seconds, can be seen.

    Events too brief for the shortest row, such as spikes, get the stretches of the ordinary sample. So does a run
    that found nothing, since nothing tells how long its events are.
    """
    if not len(durations):
        return STRETCH_SECONDS
    longest = _ROW_PER_EVENT * float(np.median(durations))
    return max((length for length in ROW_LENGTHS if length <= longest), default=SHORT_STRETCH_SECONDS)


def tile_spans(proposals: EventTable) -> np.ndarray:
    """Return the sorted, disjoint spans of the proposals' tiles, in seconds.

    Proposals that overlap share a tile. A very brief one is widened, so that a mark of its peak is sure to touch
    it, and a point by the tolerance within which points match.
    """
    widening = np.maximum(_LEAST_TILE_SECONDS - proposals.duration, 0) / 2
    widening[proposals.duration < POINT_SECONDS] = DEFAULT_TOLERANCE
    return intervals.union(proposals.spans + np.column_stack([-widening, widening]))


@dataclass(frozen=True, eq=False)
class QuickUnits:
    """Every tile and row of one recording that a quick sample can draw. Times are in seconds."""

    frame: np.ndarray
    """The time that is drawn from."""
    proposals: EventTable
    pools: tuple[str, ...]
    """The names of the parts of the frame that are estimated apart, such as a study's conditions."""
    tiles: np.ndarray
    tile_pool: np.ndarray
    """For each tile, its place in `pools`; -1 if it begins in none, and so cannot be drawn."""
    tile_counts: np.ndarray
    """The proposals in each tile."""
    tile_seconds: np.ndarray
    """The usable time that those proposals cover."""
    tile_scores: np.ndarray
    row_seconds: float
    rows: np.ndarray
    row_pool: np.ndarray
    row_scores: np.ndarray
    """Two columns: the best candidate in each row, and the highest score over time, both away from proposals."""

    @property
    def reach(self) -> float:
        """The longest mark that can be credited to a tile, in seconds. A longer one is shared among the rows."""
        if not len(self.tiles):
            return STRETCH_SECONDS
        lengths = np.diff(self.tiles)[:, 0]
        return max(10 * float(np.median(lengths)), 2 * float(lengths.max()), STRETCH_SECONDS)

    @property
    def tile_clump(self) -> tuple[float, float]:
        """The proposals, and their seconds, that one wrong tile typically holds."""
        return max(size_biased(self.tile_counts), 1.0), size_biased(self.tile_seconds) or STRETCH_SECONDS

    @property
    def row_clump(self) -> tuple[float, float]:
        """The events, and their seconds, that a row with a miss typically lacks.

        Events that come in bursts are missed in bursts. Those that merely share a row by chance are not, and
        chance accounts for as much of the size-biased mean as the plain mean.
        """
        per_row = count_in(self.rows, self.tiles.mean(axis=1))
        burst = max(size_biased(per_row) - float(per_row.mean()), 1.0)
        count, seconds = self.tile_clump
        return burst * count, min(burst * seconds, self.row_seconds)


def _cut_into_rows(spans: np.ndarray, length: float) -> np.ndarray:
    """Return equal rows of at most `length` seconds that cover each of the spans."""
    rows = [np.zeros((0, 2))]
    for start, stop in spans.tolist():
        count = max(math.ceil((stop - start) / length - _ROUNDING), 1)
        edges = np.linspace(start, stop, count + 1)
        rows.append(np.column_stack([edges[:-1], edges[1:]]))
    return np.concatenate(rows)


def _scores_of_rows(rows: np.ndarray, tiles: np.ndarray, scores: Scores) -> np.ndarray:
    """Return `QuickUnits.row_scores`, in which a row without any score has -inf."""
    explained = tiles + np.array([-_FLANK_SECONDS, _FLANK_SECONDS])
    centres = scores.candidates.spans.mean(axis=1)
    elsewhere = ~intervals.contains(explained, centres)
    best_candidate = highest_in(rows, centres[elsewhere], scores.candidates.score[elsewhere])

    best_tracked = np.full(len(rows), -np.inf)
    for track in scores.tracks:
        elsewhere = ~intervals.contains(explained, track.times)
        highest = highest_in(rows, track.times[elsewhere], track.values[elsewhere])
        best_tracked = np.fmax(best_tracked, (highest - track.offset) / track.scale)
    return np.column_stack([best_candidate, best_tracked])


def quick_units(
    frame: np.ndarray,
    scores: Scores,
    proposals: EventTable,
    *,
    row_seconds: float | None = None,
    pools: Mapping[str, np.ndarray] | None = None,
) -> QuickUnits:
    """Return the tiles and rows of a run whose usable time is `frame`.

    `pools` names spans of time, and then only those are drawn from; where two overlap, the first has the time.
    `row_seconds` is by default chosen from the proposals' own length.
    """
    frame = intervals.union(frame)
    if not intervals.total(frame):
        raise NothingToSample("There is no usable signal to draw a sample from.")
    everywhere = intervals.as_spans([-np.inf, np.inf])
    proposals = proposals.sorted()
    onsets = counted_onsets(proposals, CountedTime(scored=everywhere, observed=frame))
    proposals = proposals.take(np.isfinite(onsets))
    onsets = onsets[np.isfinite(onsets)]
    row_seconds = row_seconds or row_length(proposals.duration)

    tiles = tile_spans(proposals)
    tile_of_proposal = np.searchsorted(tiles[:, 0], proposals.onset + _ROUNDING, side="right") - 1
    tile_onsets = np.full(len(tiles), np.inf)
    np.minimum.at(tile_onsets, tile_of_proposal, onsets)
    tile_scores = np.full(len(tiles), -np.inf)
    np.fmax.at(tile_scores, tile_of_proposal, proposals.score)

    pools = {"": frame} if pools is None else pools
    tile_pool = np.full(len(tiles), -1)
    rows_by_pool = []
    unclaimed = frame
    for place, spans in enumerate(pools.values()):
        pool_time = intervals.intersection(unclaimed, spans)
        unclaimed = intervals.difference(unclaimed, spans)
        if len(pool_time):
            tile_pool[row_at(pool_time, tile_onsets) >= 0] = place
        rows_by_pool.append(_cut_into_rows(pool_time, row_seconds))
    rows = np.concatenate([np.zeros((0, 2)), *rows_by_pool])
    if not len(rows):
        raise NothingToSample("None of its usable signal lies in the study's periods.")
    row_pool = np.repeat(np.arange(len(pools)), [len(pool_rows) for pool_rows in rows_by_pool])
    in_time = np.argsort(rows[:, 0])

    return QuickUnits(
        frame=intervals.difference(frame, unclaimed),
        proposals=proposals,
        pools=tuple(pools),
        tiles=tiles,
        tile_pool=tile_pool,
        tile_counts=np.bincount(tile_of_proposal, minlength=len(tiles)),
        tile_seconds=covered(tiles, intervals.intersection(proposals.spans, frame)),
        tile_scores=tile_scores,
        row_seconds=row_seconds,
        rows=rows[in_time],
        row_pool=row_pool[in_time],
        row_scores=_scores_of_rows(rows[in_time], tiles, scores),
    )
