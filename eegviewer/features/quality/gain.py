"""Changes of an amplifier's gain: sudden, the same in every band, steady afterwards, and lasting.

A seizure that runs to the end of a recording is sudden and lasting too, but it changes the spectrum and evolves.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_SIDE = 20
"""Rows, of a second each, that are compared on either side of a step."""
_SUDDEN = (4, 0.55)
"""Within so many rows the level must make this share of its step."""
_STEADY = 0.35
"""The most that the level may vary after the step: the SD of its 4 s means, in doublings."""
_HOLDS = 300
"""Rows for which the new level must last, unless the recording ends first."""
_MOSTLY = 0.8
"""A rise too small to be a convulsion need hold only for this part of them, since one may interrupt it."""
_SIZES = (0.55, 2.15)
"""Doublings of the steps that are followed. A larger rise is better shown as one long false alarm than hidden."""
_SIZES_NEAR_END = (0.72, 1.35)
"""The same for a rise that is not seen to last: about a doubling."""


def undo_gain_steps(levels: Sequence[np.ndarray], bands: int) -> list[int]:
    """Take steps away from the baseline out of each channel's levels, in place, and give their rows.

    Levels are doublings over the baseline, a row a second, with the `bands` in the first columns.
    """
    total = np.zeros((len(levels[0]), bands), np.float32)
    count = np.zeros(len(levels[0]), np.float32)
    for own in levels:
        alive = np.isfinite(own[:, 0])
        total += own[:, :bands] if alive.all() else np.where(alive[:, None], own[:, :bands], 0)
        count += alive
    rows = np.flatnonzero(count)
    mean, found = total[rows], []
    del total
    mean /= count[rows, None]
    # The mean of many channels is steadier, so its bands must agree more closely.
    tolerance = 0.3 + 0.3 / np.sqrt(len(levels))
    # Going backwards finds a gain that differed before the baseline.
    for ordered, series in ((rows, mean), (rows[::-1], mean[::-1])):
        for first, last in _steps(series, tolerance):
            before = ordered[first - _SIDE : first]
            after = ordered[first : first + _SIDE]
            old = series[first - _SIDE : first].mean()
            new = series[first : first + _SIDE].mean()
            if abs(new) <= abs(old):  # Now that earlier steps are undone, it is the end of a seizure.
                continue
            shared = new - old
            for own in levels:
                step = own[after, :bands].mean() - own[before, :bands].mean()
                own[ordered[first:last]] -= step if np.isfinite(step) else shared
            series[first:last] -= shared
            found.append(int(ordered[first]))
    return sorted(found)


def _means(level: np.ndarray, size: int) -> np.ndarray:
    """Of the `size` rows from each on."""
    return np.convolve(level, np.full(size, 1 / size, np.float32), "valid")


def _jumps(level: np.ndarray, means: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows at which the level changes most suddenly, with its lasting and its sudden change there."""
    from scipy import ndimage

    reach, step = _SUDDEN[0], means[_SIDE:] - means[:-_SIDE]
    brief = _means(level, reach)
    jump = brief[_SIDE + 1 :][: len(step)] - brief[_SIDE - reach - 1 :][: len(step)]
    along = np.sign(step) * jump
    at = np.flatnonzero(
        (np.abs(step) > _SIZES[0]) & (along == ndimage.maximum_filter1d(along, 2 * reach + 3))
    )
    return at + _SIDE, step[at], jump[at]


def _steps(bands: np.ndarray, tolerance: float) -> list[tuple[int, int]]:
    """The row at which each new gain begins, and that at which the level is back."""
    from scipy import ndimage

    if len(bands) <= 2 * _SIDE:
        return []
    level, (reach, share) = bands.mean(axis=1), _SUDDEN
    means = _means(level, _SIDE)
    rows, step, jump = _jumps(level, means)
    before = means[rows - _SIDE]
    sign = np.sign(step)
    size = np.abs(step)
    smallest, largest = np.where(rows + _HOLDS <= len(level), *np.array([_SIZES, _SIZES_NEAR_END])[..., None])
    seen = (size > smallest) & (step < largest) & ((rows + _HOLDS <= len(level)) | (step > 0))
    away = np.abs(before + step) > np.abs(before)
    starts: dict[int, int] = {}
    possible = np.flatnonzero((sign * jump > share * size) & seen & away)
    for at in possible[np.argsort(-np.abs(step + jump)[possible], kind="stable")].tolist():
        row = int(rows[at])
        change = bands[row : row + _SIDE].mean(axis=0) - bands[row - _SIDE : row].mean(axis=0)
        unrest = sliding_window_view(level[row + 1 : row + _SIDE], reach).mean(axis=1).std()
        # The top band is the steadiest, so it shows best whether the change was sudden.
        at_once = bands[row + 1 : row + 1 + reach, -1].mean() - bands[row - 1 - reach : row - 1, -1].mean()
        alike = np.ptp(change) < tolerance and at_once / step[at] > share
        held = sign[at] * (means[row : row + 2 * _HOLDS] - before[at]) > 0.3 * size[at]
        harmless = 0 < step[at] < _SIZES_NEAR_END[1] and row + _HOLDS <= len(level)
        lasts = held[:_HOLDS].mean() >= (_MOSTLY if harmless else 1)
        # A seizure may interrupt a fall too. It is back on its level afterwards, unlike a suppression.
        lasts |= step[at] < 0 and held.sum() >= _MOSTLY * 2 * _HOLDS
        if alike and lasts and unrest < _STEADY and all(abs(row - other) >= _SIDE for other in starts):
            starts[row] = at
    trend = ndimage.median_filter(level, _HOLDS + 1, mode="reflect") if starts else level
    found = []
    for row, at in sorted(starts.items()):
        back = np.flatnonzero(sign[at] * (trend[row + _HOLDS :] - before[at]) < size[at] / 3)
        # Too low a level for a moment does no harm, but too high a one would be an alarm.
        found.append((row, row + _HOLDS + int(back[0] + sign[at] * _SIDE) if len(back) else len(level)))
    return found
