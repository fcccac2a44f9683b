"""How far, and how lastingly, the amplitude of a channel's bands rises over a baseline.

Levels are logarithms to base 2, so differences are doublings. They have a column or row for each band,
then one for what lies above the bands, and one for the line length.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.blocks import bridge
from eegviewer.core.parameters import Settings

BAND_EDGES = (2.0, 4.0, 8.0, 16.0, 30.0)
"""Hz."""
WINDOW = 2.0
STEP = 1.0
"""Seconds between windows, each of WINDOW seconds."""

BANDS = len(BAND_EDGES) - 1
_BETA = BANDS - 1
_ABOVE_BANDS = BANDS
_LINE_LENGTH = BANDS + 1
_LINE_TOP = 45.0
"""Hz. The line length is taken from the spectrum, so that it leaves out the mains."""
LEADER_WEIGHT = 0.25
"""The say of the band, or channel, that rose most. Alpha, muscle or a loose electrode raise only one."""
_SCALES = ((1.0, 1.0), (0.55, 0.6), (0.3, 0.36))
"""Fractions of `sustain`, and the say of a rise that lasts so long: a brief one must be larger."""
_MAX_DRIFT = 1.0
"""Doublings by which the background may exceed the baseline. The cap keeps a very long seizure visible."""
_DRIFT_STRIDE = 15
"""Windows between the points at which the background is estimated."""
_BOUT = 300
"""Seconds over which a bout of sleep is followed, if `background` is longer."""
_BETA_IN_SLEEP = 0.3
"""Doublings of the top band under which a lasting rise of the others is such a bout."""
_LONGEST_HOLE = 5
"""Windows without signal that do not interrupt a rise."""
_FADED = (-1.2, 0.5)
"""A channel has no vote while its slow bands lie below the first and its rise below the second."""
_ACTIVE_EMG = 2.5
"""Times its resting level, from which an EMG is active."""
_MUSCLE_MARGIN = 0.4
"""The EEG looks like muscle while what lies above the bands is within so many doublings of the rise, or over it."""
_BLINK_SPREAD = 0.08
"""The share of a blink's power over the eyes that may reach another channel."""


@lru_cache(maxsize=8)
def _weights(size: int, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """The taper, and the weight of each bin's real and imaginary part in each level."""
    frequencies = np.arange(min(round(_LINE_TOP * size / rate), size // 2)) * rate / size
    bins = np.arange(len(frequencies))
    edges = [round(edge * size / rate) for edge in BAND_EDGES]
    weights = [(bins >= low) & (bins < high) for low, high in pairwise(edges)]
    weights.append(bins >= min(edges[-1], bins[-1]))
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
    levels: np.ndarray, ranges: np.ndarray, settings: Settings, muscle: np.ndarray | None
) -> Rise:
    """One channel's rise, from its rows of levels relative to the baseline, which are changed in place.

    `ranges` are the index ranges between gaps. `muscle` is the EMG in each window, as a multiple of its resting
    level.
    """
    from scipy import ndimage

    dead = _fill_holes(levels)
    slow = ndimage.uniform_filter1d(np.minimum(levels[0] + levels[1], 0) / 2, 9, mode="nearest")
    beta = ndimage.uniform_filter1d(levels[_BETA], 5, mode="nearest")
    if settings["background"]:
        _subtract_background(levels, settings["background"] * 60)

    bands = levels[:BANDS]
    rise = _blend_bands(bands)
    if muscle is not None:
        # A convulsion moves the animal too, so the EMG alone decides nothing.
        excess = ndimage.uniform_filter1d(levels[_ABOVE_BANDS] - rise, 5, mode="nearest")
        is_muscle = (muscle > _ACTIVE_EMG) & (excess > -_MUSCLE_MARGIN)
        # Chewing raises the band of its rhythm and the fast ones; a convulsion raises all the slow ones too.
        rise = np.where(is_muscle, np.minimum(rise, bands[:-1].min(axis=0)), rise)
    if settings["fast"]:
        # Sleep raises the slow bands and leaves the top one behind.
        shortfall = np.maximum(math.log2(settings["fast"]) - beta, 0)
        rise -= np.clip(rise, 0, shortfall)

    sustain = settings["sustain"]
    for first, last in ranges:
        piece = rise[first:last]
        held = np.max([weight * _held_level(piece, share * sustain) for share, weight in _SCALES], axis=0)
        # The momentary level keeps a seizure from starting before its signal does.
        piece[:] = np.minimum(held, ndimage.median_filter(piece, 5, mode="nearest"))
    line_length = levels[_LINE_LENGTH].copy()
    rise[dead] = np.nan
    line_length[dead] = np.nan
    faded = (slow < _FADED[0]) & (rise < _FADED[1])
    return Rise(lasting=rise, line_length=line_length, faded=faded)


def _subtract_background(levels: np.ndarray, seconds: float) -> None:
    """Take the running median over `seconds` out of each row, in place; in a bout of sleep, that over the bout."""
    points = levels[:, ::_DRIFT_STRIDE]
    count = seconds / STEP / _DRIFT_STRIDE
    background = _running_median(points, count)
    if seconds > _BOUT:
        bout = _running_median(points[:BANDS], _BOUT / STEP / _DRIFT_STRIDE)
        asleep = bout[_BETA] < _BETA_IN_SLEEP
        np.maximum(background[:BANDS], bout, out=background[:BANDS], where=asleep)

    # Straight lines between the points.
    slopes = np.diff(background, append=background[:, -1:])
    shares = np.arange(_DRIFT_STRIDE, dtype=np.float32) / _DRIFT_STRIDE
    for row, start, slope in zip(levels, background, slopes, strict=True):
        trend = (start[:, None] + slope[:, None] * shares).ravel()[: len(row)]
        row -= np.clip(trend, 0, _MAX_DRIFT)


def _running_median(rows: np.ndarray, length: float) -> np.ndarray:
    """Each row's median over `length` values.

    A row shorter than that may be mostly event, so the baseline stands in beyond its ends.
    """
    from scipy import ndimage

    count = round(length) | 1  # Odd, so that the median is centred.
    mode = "reflect" if rows.shape[1] >= count - 1 else "constant"
    return np.array([ndimage.median_filter(row, count, mode=mode) for row in rows])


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
    return LEADER_WEIGHT * leader + (1 - LEADER_WEIGHT) * second
