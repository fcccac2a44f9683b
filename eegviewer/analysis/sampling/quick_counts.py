"""What the expert's marks show in each tile and row of a quick sample.

Every mark counts once over the whole recording: in the tile that it overlaps most, or else as a miss that the rows
share by its time in each. The counts then go to the same estimator as those of the ordinary sample.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from eegviewer.analysis.sampling.design import LEAST_PER_STRATUM, Stratum, count_in, covered
from eegviewer.analysis.sampling.estimates import POINT_SECONDS, StratumCounts, matched_pairs
from eegviewer.analysis.sampling.quick_design import TILE, QuickDesign
from eegviewer.analysis.sampling.quick_units import tile_spans
from eegviewer.core import intervals
from eegviewer.core.events import EventTable

_SAME_TIME = 1e-6


def _credited_tiles(marks: EventTable, tiles: np.ndarray, reach: float) -> np.ndarray:
    """Return, for each mark, the place of the tile that it overlaps most; -1 for a miss."""
    firsts = np.searchsorted(tiles[:, 1], marks.onset, side="right")
    lasts = np.searchsorted(tiles[:, 0], marks.end, side="left")
    touches = (lasts > firsts) & (marks.duration <= reach)
    credited = np.where(touches, firsts, -1)
    for mark in np.flatnonzero(touches & (lasts - firsts > 1)):
        touched = np.clip(tiles[firsts[mark] : lasts[mark]], marks.onset[mark], marks.end[mark])
        credited[mark] += np.diff(touched)[:, 0].argmax()
    return credited


def _unshared_spans(marks: EventTable) -> np.ndarray:
    """Return the spans of sorted marks, less any time that an earlier mark covers, so that it counts once."""
    covered_until = np.concatenate([[-np.inf], np.maximum.accumulate(marks.end)])[:-1]
    starts = np.minimum(np.maximum(marks.onset, covered_until), marks.end)
    return np.column_stack([starts, marks.end])


def _misses_in(rows: np.ndarray, misses: EventTable, frame: np.ndarray) -> np.ndarray:
    """Return the number of missed events in each row, which is a fraction for one that crosses an edge."""
    counts = np.zeros(len(rows))
    for start, stop, usable in zip(misses.onset, misses.end, covered(misses.spans, frame), strict=True):
        if usable > POINT_SECONDS:
            counts += np.diff(np.clip(rows, start, stop))[:, 0] / usable
        else:
            counts += (rows[:, 0] <= start) & (start < rows[:, 1])
    return counts


def observe_quick(
    sample: QuickDesign, marks: EventTable, done: np.ndarray | None = None
) -> list[StratumCounts]:
    """Return the counts of each stratum, in the tiles and rows that are `done`; by default in all.

    `done` follows `sample.spans`. The strata are this recording's parts: `joined_strata` makes them whole.
    """
    done = np.ones(len(sample.spans), bool) if done is None else done
    tile_is_done = done[: len(sample.tiles)]
    row_is_done = done[len(sample.tiles) :]
    marks = marks.sorted()
    marks = marks.take(marks.rows_touching_any(intervals.union(sample.spans[done])))

    # The tiles near the sample decide which of them a mark belongs to. Only the drawn ones are then kept.
    proposals = sample.proposals
    nearby = tile_spans(proposals)
    drawn = np.searchsorted(nearby[:, 0], sample.tiles[:, 0] + _SAME_TIME) - 1
    tile_of_mark = _credited_tiles(marks, nearby, sample.reach)
    is_miss = tile_of_mark < 0
    mark_spans = _unshared_spans(marks)

    def sum_by_tile(tile_of_item: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(tile_of_item, weights, minlength=len(nearby))[drawn].astype(float)

    tile_of_proposal = np.searchsorted(nearby[:, 0], proposals.onset + _SAME_TIME) - 1
    matched_proposals = matched_pairs(marks, proposals)[0][:, 1]
    in_tiles = {
        "count": sum_by_tile(tile_of_mark[~is_miss]),
        "seconds": sum_by_tile(tile_of_mark[~is_miss], covered(mark_spans[~is_miss], sample.frame)),
        "proposed": sum_by_tile(tile_of_proposal),
        "proposed_seconds": covered(sample.tiles, intervals.intersection(proposals.spans, sample.frame)),
        "hits": sum_by_tile(tile_of_proposal[matched_proposals]),
    }
    nothing = np.zeros(len(sample.rows))
    in_rows = {
        "count": _misses_in(sample.rows, marks.take(is_miss), sample.frame),
        "seconds": covered(sample.rows, mark_spans[is_miss]),
        "proposed": nothing,
        "proposed_seconds": nothing,
        "hits": nothing,
    }

    parts = []
    for place, stratum in enumerate(sample.strata):
        if not stratum.totals.size:
            continue
        if stratum.kind == TILE:
            scored = (sample.tile_stratum == place) & tile_is_done
            values = in_tiles
            clump = sample.tile_clump
        else:
            scored = (sample.row_stratum == place) & row_is_done
            values = in_rows
            clump = sample.row_clump
        parts.append(
            StratumCounts(
                stratum=stratum.totals,
                clump=clump,
                count=values["count"][scored],
                seconds=values["seconds"][scored],
                proposed=values["proposed"][scored],
                proposed_seconds=values["proposed_seconds"][scored],
                hits=values["hits"][scored],
                kind=stratum.kind,
                pool=stratum.pool,
                band=stratum.band,
            )
        )
    return parts


def joined_strata(parts: Iterable[StratumCounts]) -> list[StratumCounts] | None:
    """Return whole strata from the parts of one sample's recordings; None while a stratum has too few units scored.

    Any choice of recordings will do: what a random sample has of them is a random sample of them.
    """
    parts_by_stratum: dict[tuple[str, str, int], list[StratumCounts]] = {}
    for part in parts:
        parts_by_stratum.setdefault((part.pool, part.kind, part.band), []).append(part)

    strata = []
    for same in parts_by_stratum.values():
        totals = Stratum(
            size=sum(part.stratum.size for part in same),
            count=sum(part.stratum.count for part in same),
            seconds=sum(part.stratum.seconds for part in same),
        )
        if sum(len(part.count) for part in same) < min(LEAST_PER_STRATUM, totals.size):
            return None
        strata.append(
            replace(
                same[0],
                stratum=totals,
                clump=(max(part.clump[0] for part in same), max(part.clump[1] for part in same)),
                count=np.concatenate([part.count for part in same]),
                seconds=np.concatenate([part.seconds for part in same]),
                proposed=np.concatenate([part.proposed for part in same]),
                proposed_seconds=np.concatenate([part.proposed_seconds for part in same]),
                hits=np.concatenate([part.hits for part in same]),
            )
        )
    return strata


def accepted_checks(sample: QuickDesign, marks: EventTable) -> np.ndarray:
    """Return, for each check, whether the expert's marks show its tile to be a true event."""
    if not len(sample.checks):
        return np.zeros(0, bool)
    in_time = np.argsort(sample.checks[:, 0])
    accepted = np.zeros(len(in_time), bool)
    accepted[in_time] = count_in(sample.checks[in_time], marks.spans.mean(axis=1)) > 0
    return accepted
