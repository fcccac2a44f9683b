"""Drawing a quick sample: tiles of proposals to judge, and rows of signal to search for misses.

Tiles and rows are each sorted into strata by score, and drawn at random within a stratum, so every proposal and
every usable second has a known chance. A stratum may reach over several recordings, which is how a study's
effort is pooled.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eegviewer.analysis.sampling.design import DOUBTFUL_STRETCHES, LEAST_PER_STRATUM, Stratum, row_at
from eegviewer.analysis.sampling.quick_units import ROW_LENGTHS, QuickUnits
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable

TILE = "tile"
ROW = "row"
UNCOUNTED = -1
"""The stratum of a row that is shown only as a check of the expert's attention."""

_MOST_CHECKS = 6
_SECONDS_PER_CHECK = 45.0
"""There is one check for this much effort, up to `_MOST_CHECKS`."""
_FINE_STRATA_SECONDS = 90.0
"""The effort for each pool from which its tiles and rows are divided by score."""
_ROUNDING = 1e-9

_BANDS = {
    TILE: ((0.0, 0.5, 1.0), (0.62, 0.38)),
    ROW: ((0.0, 0.88, 1.0), (0.7, 0.3)),
}
"""The quantiles of the score that bound each stratum, and the share of the errors that is expected in each. Weak
proposals are false more often, and misses crowd under the threshold. The shares steer the effort, and never the
estimate. They are mild, because a detector can also be blind to an event."""


class Pace(NamedTuple):
    """The seconds that the expert takes to judge one tile, and to search one row."""

    tile: float = 1.0
    row: float = 2.0

    def of(self, kind: str) -> float:
        """Return the seconds for one unit of this kind."""
        return self.tile if kind == TILE else self.row


ASSUMED_PACE = Pace()
"""What is assumed until the expert's own pace has been measured."""


@dataclass(frozen=True)
class QuickStratum:
    """One recording's part of a stratum. The parts that have the same `key` were drawn from together."""

    pool: str
    kind: str
    band: int
    """Its place among the pool's strata of this kind, from the lowest scores up."""
    totals: Stratum
    time: float
    """The seconds that its rows cover; 0 for tiles."""

    @property
    def key(self) -> tuple[str, str, int]:
        """What the parts of one stratum have in common."""
        return self.pool, self.kind, self.band


@dataclass(frozen=True, eq=False)
class QuickDesign:
    """All that an estimate needs of one recording's quick sample. Times are in seconds."""

    tiles: np.ndarray
    """The spans of the tiles drawn, in the order in which they are shown."""
    tile_stratum: np.ndarray
    """For each tile, its place in `strata`."""
    rows: np.ndarray
    row_stratum: np.ndarray
    """The same for each row, or `UNCOUNTED`."""
    checks: np.ndarray
    """The spans of the tiles whose proposals are left unmarked in the rows."""
    strata: tuple[QuickStratum, ...]
    frame: np.ndarray
    """The time that was drawn from."""
    proposals: EventTable
    """Those of every tile within `reach` seconds of a tile or row that was drawn."""
    reach: float
    row_seconds: float
    tile_clump: tuple[float, float]
    row_clump: tuple[float, float]
    doubtful: np.ndarray
    """The rows that score highest away from any proposal, highest first. They are no part of the sample."""

    @property
    def spans(self) -> np.ndarray:
        """The tiles, and then the rows."""
        return np.concatenate([self.tiles, self.rows])

    @property
    def rows_are_stretches(self) -> bool:
        """Whether the events are too brief for stacked rows, so that each row needs a page of its own."""
        return self.row_seconds < ROW_LENGTHS[0]


class _PooledStratum(NamedTuple):
    """The units of one stratum, over all the recordings."""

    key: tuple[str, str, int]
    members: np.ndarray
    """For each unit, the place of its recording and its own place among that recording's tiles or rows."""
    error_share: float

    @property
    def kind(self) -> str:
        """Whether the units are tiles or rows."""
        return self.key[1]


class _Draw(NamedTuple):
    """One tile or row that is shown."""

    kind: str
    stratum: int
    recording: int
    unit: int
    round: int
    """0 for the first effort, and one more for each enlargement."""


def _by_score(recordings: Sequence[QuickUnits], pool: str, kind: str) -> np.ndarray:
    """Return the `members` of all of a pool's tiles or rows, from the lowest score up."""
    members = [np.zeros((0, 2), np.intp)]
    scores = [np.zeros((0, 2))]
    for place, units in enumerate(recordings):
        if pool not in units.pools:
            continue
        pool_of_unit = units.tile_pool if kind == TILE else units.row_pool
        inside = np.flatnonzero(pool_of_unit == units.pools.index(pool))
        members.append(np.column_stack([np.full(len(inside), place), inside]))
        if kind == TILE:
            scores.append(np.column_stack([units.tile_scores[inside], np.zeros(len(inside))]))
        else:
            scores.append(units.row_scores[inside])
    first_score, second_score = np.concatenate(scores).T
    return np.concatenate(members)[np.lexsort((second_score, first_score))]


def _in_order_of_showing(draws: Sequence[_Draw], units: QuickUnits, rng: np.random.Generator) -> list[_Draw]:
    """Return the draws round by round, and by lot within a round. A lot is the same however the sample grows."""
    lots = {TILE: rng.random(len(units.tiles)), ROW: rng.random(len(units.rows))}
    return sorted(draws, key=lambda draw: (draw.round, lots[draw.kind][draw.unit]))


class QuickStratification:
    """The strata of one or more recordings' runs. `effort`, the first budget, decides only how fine they are."""

    def __init__(self, recordings: Sequence[QuickUnits], effort: float, pace: Pace = ASSUMED_PACE) -> None:
        if not (math.isfinite(effort) and effort > 0):
            raise EegViewerError(f"A quick sample takes a positive number of seconds, not {effort:g}.")
        self._recordings = recordings
        self._pace = pace
        pools = list(dict.fromkeys(pool for units in recordings for pool in units.pools))
        is_fine = effort / len(pools) >= _FINE_STRATA_SECONDS * max(pace.tile, pace.row / 2)

        self._strata: list[_PooledStratum] = []
        for pool in pools:
            for kind in (TILE, ROW):
                ordered = _by_score(recordings, pool, kind)
                quantiles, shares = _BANDS[kind] if is_fine else ((0.0, 1.0), (1.0,))
                for band, ((low, high), share) in enumerate(zip(pairwise(quantiles), shares, strict=True)):
                    members = ordered[round(low * len(ordered)) : round(high * len(ordered))]
                    if len(members):
                        self._strata.append(_PooledStratum((pool, kind, band), members, share))

    @property
    def least_effort(self) -> float:
        """The seconds that give every stratum enough units for a variance."""
        return sum(
            min(len(stratum.members), LEAST_PER_STRATUM) * self._pace.of(stratum.kind)
            for stratum in self._strata
        )

    def _queue(self, seed: int, budgets: Sequence[float]) -> list[_Draw]:
        """Return the units that the budgets pay for, in the order of drawing.

        Each draw goes to the stratum where it lowers the variance most for its time, by Neyman's allocation. A
        budget that cannot pay for the next unit ends there, so a larger one only adds to the queue.
        """
        rng = np.random.default_rng(seed)
        shuffled = [rng.permutation(len(stratum.members)) for stratum in self._strata]

        # A heap of (-gain from the next unit, units taken so far, stratum).
        waiting = [(-math.inf, 0, place) for place in range(len(self._strata))]
        queue = []
        spent = 0.0
        while waiting:
            _, taken, place = heapq.heappop(waiting)
            stratum = self._strata[place]
            cost = self._pace.of(stratum.kind)
            spent += cost
            if spent > budgets[-1] + _ROUNDING:
                break
            recording, unit = stratum.members[shuffled[place][taken]].tolist()
            in_round = sum(spent > budget + _ROUNDING for budget in budgets)
            queue.append(_Draw(stratum.kind, place, recording, unit, in_round))

            taken += 1
            if taken < len(stratum.members):
                gain = math.inf
                if taken >= LEAST_PER_STRATUM:
                    gain = len(stratum.members) * stratum.error_share / (cost * taken * (taken + 1))
                heapq.heappush(waiting, (-gain, taken, place))
        return queue

    def _check_count(self, effort: float) -> int:
        """Return how many checks the first effort has room for."""
        if not any(stratum.kind == TILE for stratum in self._strata):
            return 0
        affordable = (effort - self.least_effort) // self._pace.row
        return int(min(effort // _SECONDS_PER_CHECK, affordable, _MOST_CHECKS))

    def _checks(self, queue: Sequence[_Draw], count: int, seed: int) -> list[tuple[_Draw, _Draw]]:
        """Return pairs of a tile to leave unmarked and the row that holds it.

        They are drawn from the better-scoring half of the first round's tiles, which the expert is likely to accept.
        """
        tiles = [draw for draw in queue if draw.kind == TILE and draw.round == 0]
        tiles.sort(key=lambda draw: -self._recordings[draw.recording].tile_scores[draw.unit])
        likely = tiles[: max(len(tiles) // 2, count)]

        pairs = {}
        for place in np.random.default_rng([seed, 2]).permutation(len(likely))[:count]:
            tile = likely[place]
            units = self._recordings[tile.recording]
            row = int(row_at(units.rows, units.tiles[[tile.unit]].mean(axis=1))[0])
            if row >= 0:
                pairs[tile.recording, row] = (tile, _Draw(ROW, UNCOUNTED, tile.recording, row, 0))
        return list(pairs.values())

    def draw(self, seed: int, efforts: Sequence[float]) -> list[QuickDesign]:
        """Return each recording's part of a random sample.

        `efforts` are the expert's seconds in all, at first and after each enlargement, which keeps what was drawn.
        """
        if not 0 <= seed < 2**63:
            raise EegViewerError(f"The seed must be a whole number from 0 up, not {seed}.")
        if efforts[0] + _ROUNDING < self.least_effort:
            raise EegViewerError(f"A quick sample of this takes {math.ceil(self.least_effort)} s or more.")
        check_count = self._check_count(efforts[0])
        queue = self._queue(seed, [effort - check_count * self._pace.row for effort in efforts])
        checks = self._checks(queue, check_count, seed)

        # A row of a check that is also drawn is shown once, in the first round, and counts.
        shown = {(draw.kind, draw.recording, draw.unit): draw for draw in queue}
        for _, row in checks:
            drawn_row = shown.get((ROW, row.recording, row.unit), row)
            shown[ROW, row.recording, row.unit] = drawn_row._replace(round=0)

        designs = []
        for place, units in enumerate(self._recordings):
            draws = [draw for draw in shown.values() if draw.recording == place]
            draws = _in_order_of_showing(draws, units, np.random.default_rng([seed, 1, place]))
            unmarked = [tile.unit for tile, _ in checks if tile.recording == place]
            designs.append(self._design_of(place, draws, unmarked))
        return designs

    def _part_of(self, stratum: _PooledStratum, recording: int) -> QuickStratum:
        """Return what one recording has of a stratum, which may be nothing."""
        units = self._recordings[recording]
        members = stratum.members[stratum.members[:, 0] == recording, 1]
        totals = Stratum(size=len(members), count=0, seconds=0.0)
        if stratum.kind == TILE:
            totals = Stratum(
                size=len(members),
                count=int(units.tile_counts[members].sum()),
                seconds=float(units.tile_seconds[members].sum()),
            )
        pool, kind, band = stratum.key
        time = float(np.diff(units.rows[members]).sum()) if kind == ROW else 0.0
        return QuickStratum(pool=pool, kind=kind, band=band, totals=totals, time=time)

    def _design_of(self, recording: int, draws: Sequence[_Draw], unmarked: Sequence[int]) -> QuickDesign:
        units = self._recordings[recording]
        tile_draws = [draw for draw in draws if draw.kind == TILE]
        row_draws = [draw for draw in draws if draw.kind == ROW]
        tiles = units.tiles[[draw.unit for draw in tile_draws]]
        rows = units.rows[[draw.unit for draw in row_draws]]

        # A tile is no longer than the reach, so twice the reach takes in all of any tile within it.
        margin = 2 * units.reach
        nearby = intervals.union(np.concatenate([tiles, rows]) + np.array([-margin, margin]))
        best_first = np.lexsort((units.row_scores[:, 1], units.row_scores[:, 0]))[::-1]
        return QuickDesign(
            tiles=tiles,
            tile_stratum=np.array([draw.stratum for draw in tile_draws], np.intp),
            rows=rows,
            row_stratum=np.array([draw.stratum for draw in row_draws], np.intp),
            checks=units.tiles[list(unmarked)],
            strata=tuple(self._part_of(stratum, recording) for stratum in self._strata),
            frame=units.frame,
            proposals=units.proposals.take(units.proposals.rows_touching_any(nearby)),
            reach=units.reach,
            row_seconds=units.row_seconds,
            tile_clump=units.tile_clump,
            row_clump=units.row_clump,
            doubtful=units.rows[best_first[:DOUBTFUL_STRETCHES]],
        )
