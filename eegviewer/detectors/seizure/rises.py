"""How far, and how lastingly, the amplitude of several bands and channels rises over a baseline.

Levels are logarithms to base 2, so differences are doublings. They have a column or row for each band,
and then one for the line length.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.blocks import bridge
from eegviewer.features.windows import running_median

BAND_EDGES = (2.0, 4.0, 8.0, 16.0, 30.0)
"""Hz."""
WINDOW = 2.0
STEP = 1.0
"""Seconds between windows, each of WINDOW seconds."""

BANDS = len(BAND_EDGES) - 1
_LINE_TOP = 45.0
"""Hz. The line length is taken from the spectrum, so that it leaves out the mains."""
_LEADER_WEIGHT = 0.25
"""The say of the band, or channel, that rose most. Alpha, muscle or a loose electrode raise only one."""
_SCALES = ((1.0, 1.0), (0.55, 0.6), (0.3, 0.36))
"""Fractions of `sustain`, and the say of a rise that lasts so long: a brief one must be larger."""
_MAX_DRIFT = 1.0
"""Doublings by which the background may exceed the baseline. The cap keeps a very long seizure visible."""
_DRIFT_STRIDE = 15
"""Windows between the points at which the background is estimated."""
_LONGEST_HOLE = 5
"""Windows without signal that do not interrupt a rise."""
_FADED = (-1.2, 0.5)
"""A channel has no vote while its slow bands lie below the first and its rise below the second."""
_ACTIVE_EMG = 2.5
"""Times its resting level, from which an EMG is active."""
_BLINK_SPREAD = 0.08
"""The share of a blink's power over the eyes that may reach another channel."""


_VOTE_BLOCK = 4096
"""Windows for which the channels vote at a time, which bounds the memory."""


@lru_cache(maxsize=8)
def _weights(size: int, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """The taper, and the weight of each bin's real and imaginary part in each level."""
    frequencies = np.arange(min(round(_LINE_TOP * size / rate), size // 2)) * rate / size
    bins = np.arange(len(frequencies))
    edges = [round(edge * size / rate) for edge in BAND_EDGES]
    weights = [(bins >= low) & (bins < high) for low, high in pairwise(edges)]
    weights.append((bins >= edges[0]) * np.sin(np.pi * frequencies / 100) ** 2)
    taper = (np.hanning(size + 1)[:-1] / size).astype(np.float32)
    return taper, np.repeat(weights, 2, axis=1).astype(np.float32)


def band_levels(windows: np.ndarray, rate: float) -> np.ndarray:
    """A row of levels for each window; NaN where it is flat or more than half is missing."""
    from scipy import fft

    taper, weights = _weights(windows.shape[1], rate)

    def powers(tapered: np.ndarray) -> np.ndarray:
        tapered *= taper
        parts = fft.rfft(tapered).view(np.float32)[:, : weights.shape[1]]
        return np.einsum("wb,lb->wl", np.square(parts), weights)

    with np.errstate(divide="ignore", invalid="ignore"):
        power = powers(windows - windows[:, :1])
        broken = np.flatnonzero(~np.isfinite(power[:, 0]))
        shares = (np.isfinite(windows[broken]) * taper**2).sum(axis=1) / np.sum(taper**2)
        broken = broken[shares > 0.5]
        if len(broken):
            mended = windows[broken]
            for row in mended:
                bridge(row)
            power[broken] = powers(mended - mended[:, :1]) / shares[shares > 0.5, None]
        power[~(power[:, 0] > 0)] = np.nan
        return np.log2(power) / 2


def remove_blinks(
    levels: dict[str, np.ndarray], baselines: dict[str, np.ndarray], eyes: Sequence[str]
) -> None:
    """Take out of `levels`, in place, the slow power that may have spread from the channels `eyes`, or that
    only they show.
    """
    if not eyes:
        return
    resting = {name: np.exp2(2 * baseline[:2]) for name, baseline in baselines.items()}
    blinks = np.fmax.reduce([(np.exp2(2 * levels[name][:, :2]) - 1) * resting[name] for name in eyes])
    spread = _BLINK_SPREAD * np.fmax(blinks, 0)
    for name in baselines.keys() - set(eyes):
        power = np.exp2(2 * levels[name][:, :2])
        levels[name][:, :2] = np.log2(np.maximum(power - spread / resting[name], np.minimum(power, 1))) / 2
    elsewhere = np.fmax.reduce([levels[name][:, :2] for name in baselines.keys() - set(eyes)])
    for name in eyes:
        np.minimum(levels[name][:, :2], np.fmax(elsewhere / 2, 0), out=levels[name][:, :2])


@dataclass(frozen=True, eq=False)
class Rise:
    """One channel's rise over its baseline, in doublings, for each window; NaN where it has no signal."""

    lasting: np.ndarray
    line_length: np.ndarray
    faded: np.ndarray
    """Whether the channel looks like a lead that has come off."""


def channel_rise(
    levels: np.ndarray, ranges: np.ndarray, sustain: float, background: float, muscle: np.ndarray | None
) -> Rise:
    """One channel's rise, from its rows of levels relative to the baseline, which are changed in place.

    `ranges` are the index ranges between gaps. `sustain` and `background` are in seconds. `muscle` is the EMG
    in each window, as a multiple of its resting level.
    """
    from scipy import ndimage

    dead = _fill_holes(levels)
    slow = ndimage.uniform_filter1d(np.minimum(levels[0] + levels[1], 0) / 2, 9, mode="nearest")
    if background:
        for row in levels:
            row -= np.clip(running_median(row, background / STEP, _DRIFT_STRIDE, outside=0), 0, _MAX_DRIFT)

    bands = levels[:BANDS]
    rise = _blend_bands(bands)
    if muscle is not None:
        # Chewing raises the band of its rhythm and the fast ones; a convulsion raises all the slow ones too.
        rise = np.where(muscle > _ACTIVE_EMG, np.minimum(rise, bands[:-1].min(axis=0)), rise)

    for first, last in ranges:
        piece = rise[first:last]
        held = np.max([weight * _held_level(piece, share * sustain) for share, weight in _SCALES], axis=0)
        # The momentary level keeps a seizure from starting before its signal does.
        piece[:] = np.minimum(held, ndimage.median_filter(piece, 5, mode="nearest"))
    line_length = levels[BANDS].copy()
    rise[dead] = np.nan
    line_length[dead] = np.nan
    faded = (slow < _FADED[0]) & (rise < _FADED[1])
    return Rise(lasting=rise, line_length=line_length, faded=faded)


def _fill_holes(levels: np.ndarray) -> np.ndarray:
    """Fill brief holes from their sides and the others with zeros, in place; return a mask of those others."""
    missing = ~np.isfinite(levels).all(axis=0)
    if missing.any():
        holes = intervals.true_runs(missing)
        known = np.flatnonzero(~missing)
        holes = holes[holes[:, 1] - holes[:, 0] <= _LONGEST_HOLE]
        brief = intervals.run_indices(holes[:, 0], holes[:, 1] - holes[:, 0])
        levels[:, missing] = 0
        for row in levels:
            row[brief] = np.interp(brief, known, row[known])
        missing[brief] = False
    return missing


def _held_level(rise: np.ndarray, seconds: float) -> np.ndarray:
    """The level that the rise keeps for three quarters of this time."""
    from scipy import ndimage

    count = round(seconds / STEP) | 1
    # The percentile eats into both ends of a rise, and the maximum gives them back.
    lower = ndimage.rank_filter(rise, count // 4, count, mode="constant")
    return ndimage.maximum_filter1d(lower, count - 2 * (count // 4), mode="constant")


def _blend_bands(bands: np.ndarray) -> np.ndarray:
    """Mostly the second highest of the four, and partly the highest unless that is alpha, which comes and goes."""
    highs = np.maximum(bands[:2], bands[2:])
    lows = np.minimum(bands[:2], bands[2:])
    second = np.maximum(highs.min(axis=0), lows.max(axis=0))
    leader = np.maximum(np.maximum(bands[0], highs[1]), second)
    return _LEADER_WEIGHT * leader + (1 - _LEADER_WEIGHT) * second


def across_channels(rises: Sequence[Rise]) -> tuple[np.ndarray, np.ndarray]:
    """The lasting rise and the line length on which the channels agree, in doublings, for each window."""
    votes = []
    for first in range(0, len(rises[0].lasting), _VOTE_BLOCK):
        block = slice(first, first + _VOTE_BLOCK)
        faded = np.array([rise.faded[block] for rise in rises])
        lasting = np.array([rise.lasting[block] for rise in rises])
        silent = faded & (~faded & ~np.isnan(lasting)).any(axis=0)
        line_length = np.array([rise.line_length[block] for rise in rises])
        votes.append([_vote(np.where(silent, np.nan, rows)) for rows in (lasting, line_length)])
    overall, line_length = np.concatenate(votes, axis=1)
    return overall, line_length


def _vote(rows: np.ndarray) -> np.ndarray:
    """Mostly the second to fourth highest of the channels that have signal, and partly the highest."""
    count = np.count_nonzero(~np.isnan(rows), axis=0)
    ordered = -np.sort(-rows.T, axis=1)
    # Among many channels some are always high, so more must agree, and what they show counts for less.
    rank = np.minimum(np.clip(np.round(count / 5), 2, 4), count).astype(int)
    discount = ((2 / np.maximum(count, 2)) ** 0.1).astype(np.float32)
    agreed = ordered[np.arange(len(ordered)), rank - 1]
    return discount * (_LEADER_WEIGHT * ordered[:, 0] + (1 - _LEADER_WEIGHT) * agreed)
