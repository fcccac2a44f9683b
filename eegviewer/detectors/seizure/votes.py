"""How the rises of several channels become one score. All are in doublings over the baseline."""

from collections.abc import Sequence

import numpy as np

from eegviewer.detectors.seizure.rises import LEADER_WEIGHT, Rise

_BLOCK = 4096
"""Windows for which the channels vote at a time, which bounds the memory."""


def highest_lead(rises: Sequence[Rise]) -> np.ndarray:
    """For each window, the lasting rise of the channel that rose most, where one lead is enough."""
    highest = rises[0].lasting.copy()
    count = np.zeros(len(highest), np.int32)
    for rise in rises:
        np.fmax(highest, rise.lasting, out=highest)
        count += ~np.isnan(rise.lasting)
    return _discount(count) * highest


def across_channels(
    rises: Sequence[Rise], neighbours: Sequence[Sequence[int]]
) -> tuple[np.ndarray, np.ndarray]:
    """The lasting rise and the line length on which several channels agree, for each window.

    `neighbours` has, for each channel, the indices of those next to it. Three of those are enough.
    """
    votes = []
    for first in range(0, len(rises[0].lasting), _BLOCK):
        block = slice(first, first + _BLOCK)
        faded = np.array([rise.faded[block] for rise in rises])
        lasting = np.array([rise.lasting[block] for rise in rises])
        silent = faded & (~faded & ~np.isnan(lasting)).any(axis=0)
        lasting[silent] = np.nan
        line_length = np.array([rise.line_length[block] for rise in rises])
        line_length[silent] = np.nan
        votes.append([np.fmax(_vote(lasting), _vote_of_neighbours(lasting, neighbours)), _vote(line_length)])
    overall, line_length = np.concatenate(votes, axis=1)
    return overall, line_length


def _discount(count: np.ndarray) -> np.ndarray:
    """What a rise counts for among so many channels with signal, of which some are always high."""
    return ((2 / np.maximum(count, 2)) ** 0.1).astype(np.float32)


def _vote(rows: np.ndarray) -> np.ndarray:
    """Mostly the second to fourth highest of the channels that have signal, and partly the highest."""
    count = np.count_nonzero(~np.isnan(rows), axis=0)
    ordered = -np.sort(-rows.T, axis=1)
    rank = np.minimum(np.clip(np.round(count / 5), 2, 4), count).astype(int)
    agreed = ordered[np.arange(len(ordered)), rank - 1]
    return _discount(count) * (LEADER_WEIGHT * ordered[:, 0] + (1 - LEADER_WEIGHT) * agreed)


def _vote_of_neighbours(rows: np.ndarray, neighbours: Sequence[Sequence[int]]) -> np.ndarray:
    """The highest level that a channel and two of its neighbours all reach; NaN if none has two."""
    best = np.full(rows.shape[1], -np.inf, rows.dtype)
    levels = np.nan_to_num(rows, nan=-np.inf)
    for level, nearby in zip(levels, neighbours, strict=True):
        if len(nearby) < 2:
            continue
        highest = np.full_like(level, -np.inf)
        second = highest.copy()
        for index in nearby:
            np.maximum(second, np.minimum(highest, levels[index]), out=second)
            np.maximum(highest, levels[index], out=highest)
        np.maximum(best, np.minimum(level, second), out=best)
    best[np.isinf(best)] = np.nan
    return _discount(np.count_nonzero(~np.isnan(rows), axis=0)) * best
