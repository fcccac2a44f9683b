"""Changes of an amplifier's gain: sudden, the same in every band, steady afterwards, and lasting.

A seizure that runs to the end of a recording is sudden and lasting too, but it changes the spectrum and evolves.
"""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_SIDE = 20
"""Rows, of a second each, that are compared on either side of a step."""
_SUDDEN_ROWS = 4
_SUDDEN_SHARE = 0.55
"""Within `_SUDDEN_ROWS` the level must make this share of its step."""
_STEADY = 0.35
"""The most that the level may vary after the step: the SD of its 4 s means, in doublings."""
_HOLDS = 300
"""Rows for which the new level must last, unless the recording ends first."""
_MOSTLY = 0.8
"""A rise too small to be a convulsion need hold only for this part of them, since one may interrupt it."""
_SMALLEST_STEP = 0.55
_LARGEST_RISE = 2.15
"""Doublings of the steps that are followed. A larger rise is better shown as one long false alarm than hidden."""
_SMALLEST_RISE_NEAR_END = 0.72
_LARGEST_RISE_NEAR_END = 1.35
"""The same for a rise that is not seen to last: about a doubling."""
_HELD_SHARE = 0.3
"""The new level holds while it keeps this share of its step."""
_LONGEST_BOUT = 1800
"""Rows within which a bout of sleep or waking ends."""
_NEAR_LEVEL = 0.6
_COMMON = 0.1
"""A level is common if this share of the other rows goes `_NEAR_LEVEL` of the way to it."""


class _Jump(NamedTuple):
    """A sudden change of the level, in doublings."""

    row: int
    level_before: np.floating
    step: np.floating
    """The lasting change: the mean of the rows after it minus that of the rows before."""


def undo_gain_steps(levels: Sequence[np.ndarray], bands: int) -> list[int]:
    """Take steps away from the baseline out of each channel's levels, in place, and give their rows.

    Levels are doublings over the baseline, a row a second, with the `bands` in the first columns.
    """
    rows, mean = _mean_of_channels(levels, bands)
    # The mean of many channels is steadier, so its bands must agree more closely.
    tolerance = 0.3 + 0.3 / np.sqrt(len(levels))

    step_rows = []
    # Going backwards finds a gain that differed before the baseline.
    for ordered, series in ((rows, mean), (rows[::-1], mean[::-1])):
        for first, last in _steps(series, tolerance):
            old_level = series[first - _SIDE : first].mean()
            new_level = series[first : first + _SIDE].mean()
            if abs(new_level) <= abs(
                old_level
            ):  # Now that earlier steps are undone, it is the end of a seizure.
                continue

            shared_step = new_level - old_level
            before = ordered[first - _SIDE : first]
            after = ordered[first : first + _SIDE]
            held = ordered[first : min(first + _HOLDS, last)]
            largest_undone = 0.0
            for channel_levels in levels:
                step = channel_levels[after, :bands].mean() - channel_levels[before, :bands].mean()
                step = step if np.isfinite(step) else shared_step
                if _leads_back(channel_levels[held, :bands], step):
                    channel_levels[ordered[first:last]] -= step
                    largest_undone = max(largest_undone, abs(step))
            if largest_undone >= abs(shared_step) / 2:
                series[first:last] -= shared_step
                step_rows.append(int(ordered[first]))
    return sorted(step_rows)


def _leads_back(levels: np.ndarray, step: float) -> bool:
    """Whether taking a step out of these rows of one channel brings them nearer to the baseline.

    The edge of a seizure on one lead can look like a step in the mean of several. Undoing it would hide seizures.
    """
    known = levels[np.isfinite(levels)]
    if not len(known):
        return True
    usual = np.median(known)
    return bool(abs(usual - step) < abs(usual) + _SMALLEST_STEP)


def _mean_of_channels(levels: Sequence[np.ndarray], bands: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows in which some channel has signal, and the mean level of each band over those channels."""
    if len(levels) == 1:
        rows = np.flatnonzero(np.isfinite(levels[0][:, 0]))
        return rows, levels[0].take(rows, axis=0)[:, :bands]

    total = np.zeros((len(levels[0]), bands), np.float32)
    count = np.zeros(len(levels[0]), np.float32)
    for channel_levels in levels:
        alive = np.isfinite(channel_levels[:, 0])
        band_levels = channel_levels[:, :bands]
        total += band_levels if alive.all() else np.where(alive[:, None], band_levels, 0)
        count += alive
    rows = np.flatnonzero(count)
    mean = total[rows]
    mean /= count[rows, None]
    return rows, mean


def _means(level: np.ndarray, size: int) -> np.ndarray:
    """For each row, the mean of the `size` rows that begin with it."""
    return np.convolve(level, np.full(size, 1 / size, np.float32), "valid")


def _jumps(level: np.ndarray, means: np.ndarray) -> list[_Jump]:
    """The sudden changes that lead away from the baseline and have the size of a gain's, the largest first."""
    from scipy import ndimage

    lasting = means[_SIDE:] - means[:-_SIDE]
    brief_means = _means(level, _SUDDEN_ROWS)
    just_after = brief_means[_SIDE + 1 :][: len(lasting)]
    just_before = brief_means[_SIDE - _SUDDEN_ROWS - 1 :][: len(lasting)]
    sudden = just_after - just_before
    suddenness = np.sign(lasting) * sudden
    is_peak = suddenness == ndimage.maximum_filter1d(suddenness, 2 * _SUDDEN_ROWS + 3)
    peaks = np.flatnonzero((np.abs(lasting) > _SMALLEST_STEP) & is_peak)

    rows = peaks + _SIDE
    steps = lasting[peaks]
    before = means[peaks]
    fits_before_end = (rows + _HOLDS <= len(level)) & (steps < _LARGEST_RISE)
    fits_near_end = (steps > _SMALLEST_RISE_NEAR_END) & (steps < _LARGEST_RISE_NEAR_END)
    is_sudden = suddenness[peaks] > _SUDDEN_SHARE * np.abs(steps)
    leads_away = np.abs(before + steps) > np.abs(before)
    possible = np.flatnonzero((fits_before_end | fits_near_end) & is_sudden & leads_away)

    largest_first = possible[np.argsort(-np.abs(steps + sudden[peaks])[possible], kind="stable")]
    return [_Jump(int(rows[at]), before[at], steps[at]) for at in largest_first]


def _alike_in_all_bands(bands: np.ndarray, jumps: list[_Jump], tolerance: float) -> list[_Jump]:
    """The jumps that all bands share. All are tested at once, since a day has hundreds."""
    rows = np.array([jump.row for jump in jumps], int)[:, None]
    steps = np.array([jump.step for jump in jumps])
    side = np.arange(_SIDE)
    changes = bands[rows + side].mean(axis=1) - bands[rows - 1 - side].mean(axis=1)
    # The top band is the steadiest, so it shows best whether the change was sudden.
    top = bands[:, -1]
    near = np.arange(_SUDDEN_ROWS)
    at_once = top[rows + 1 + near].mean(axis=1) - top[rows - 2 - near].mean(axis=1)
    alike = (np.ptp(changes, axis=1) < tolerance) & (at_once / steps > _SUDDEN_SHARE)
    return list(compress(jumps, alike))


def _is_steady(level: np.ndarray, jump: _Jump) -> bool:
    after = level[jump.row + 1 : jump.row + _SIDE]
    return bool(sliding_window_view(after, _SUDDEN_ROWS).mean(axis=1).std() < _STEADY)


def _lasts(level: np.ndarray, means: np.ndarray, jump: _Jump) -> bool:
    changes = means[jump.row : jump.row + 2 * _HOLDS] - jump.level_before
    holds = np.sign(jump.step) * changes > _HELD_SHARE * abs(jump.step)
    is_harmless = 0 < jump.step < _LARGEST_RISE_NEAR_END and jump.row + _HOLDS <= len(level)
    if holds[:_HOLDS].mean() >= (_MOSTLY if is_harmless else 1):
        return True
    # A seizure may interrupt a fall too. It is back on its level afterwards, unlike a suppression.
    return bool(jump.step < 0 and holds.sum() >= _MOSTLY * 2 * _HOLDS)


def _row_of_return(trend: np.ndarray, jump: _Jump) -> int:
    """The row at which the trend is back near its level before the jump; the end if it never is."""
    sign = int(np.sign(jump.step))
    earliest = jump.row + _HOLDS
    back = np.flatnonzero(sign * (trend[earliest:] - jump.level_before) < abs(jump.step) / 3)
    if not len(back):
        return len(trend)
    # Too low a level for a moment does no harm, but too high a one would be an alarm.
    return earliest + int(back[0]) + sign * _SIDE


def _is_bout(means: np.ndarray, jump: _Jump, last: int) -> bool:
    """Whether a jump, over at row `last`, is a bout of sleep or waking: brief, and to a level common elsewhere."""
    if last - jump.row > _LONGEST_BOUT or last >= len(means):
        return False
    elsewhere = np.concatenate([means[: jump.row], means[last:]])
    at_that_level = (elsewhere - jump.level_before) / jump.step > _NEAR_LEVEL
    return bool(len(elsewhere) > 2 * _LONGEST_BOUT and at_that_level.mean() > _COMMON)


def _steps(bands: np.ndarray, tolerance: float) -> list[tuple[int, int]]:
    """The row at which each new gain begins, and that at which the level is back."""
    from scipy import ndimage

    if len(bands) <= 2 * _SIDE:
        return []
    level = (
        np.add.reduce(list(bands.T)) / bands.shape[1]
    )  # Several times quicker than a mean along short rows.
    means = _means(level, _SIDE)

    steps: list[_Jump] = []
    for jump in _alike_in_all_bands(bands, _jumps(level, means), tolerance):
        if any(abs(jump.row - step.row) < _SIDE for step in steps):
            continue
        if _is_steady(level, jump) and _lasts(level, means, jump):
            steps.append(jump)
    if not steps:
        return []

    trend = ndimage.median_filter(level, _HOLDS + 1, mode="reflect")
    returns = [_row_of_return(trend, step) for step in steps]
    return sorted(
        (step.row, last) for step, last in zip(steps, returns, strict=True) if not _is_bout(means, step, last)
    )
