"""Measures of single waves. Each takes windows with the apex in the middle and upward; NaN is no signal."""

import re

import numpy as np

from eegviewer.features.peaks import reach_above

RATE = 200
"""Hz at which a wave's shape is measured."""
MIDDLE = RATE // 2
"""A wave is measured in one second of samples, with its apex here."""
SLOW_RATE = 20
"""Hz at which its slow wave is measured."""
FAR = 2
"""Seconds on each side that a wave's height is compared with."""
REPEATS_WITHIN = 4.0
"""Seconds within which a like wave counts as a repeat."""
_STEP = RATE // 50
"""Slopes are taken over 20 ms."""
_BY_THE_EYES = re.compile(r"\b(fp[12z]|af[3478z])\b|eog")
_FAR_FROM_THE_EYES = re.compile(r"[ctpo]{1,2}(\d+|z)(-([ctpoa]{1,2}(\d+|z)|avg))?")

Measures = dict[str, np.ndarray]


_MEDIAN_ABSOLUTE = 0.6745
_ABSOLUTE_80 = 1.282
"""The median and the 80th percentile of a Gaussian signal's absolute value, in SDs."""


def windows(
    values: np.ndarray, rows: np.ndarray, columns: np.ndarray, reach: int, every: int = 1
) -> np.ndarray:
    """A window for each (row, column): every `every`-th value within `reach` columns of it.

    Each place must lie that far from the ends.
    """
    view = np.lib.stride_tricks.sliding_window_view(values, 2 * reach + 1, axis=1)
    return view[..., ::every][rows, columns - reach]


def quantiles(values: np.ndarray, *levels: float) -> list[np.ndarray]:
    """For each level, that quantile of each row, ignoring NaN."""
    ranked = np.sort(values)
    last = np.maximum(np.count_nonzero(~np.isnan(values), axis=1) - 1, 0)
    return [ranked[np.arange(len(ranked)), (level * last).round().astype(int)] for level in levels]


def log_ratio(over: np.ndarray, under: np.ndarray | float) -> np.ndarray:
    """The natural logarithm of `over / under`, with the ratio kept between 0.3 and 1,000."""
    return np.log(np.clip(over / np.maximum(under, 1e-20), 0.3, 1e3))


def _rms(values: np.ndarray) -> np.ndarray:
    """The RMS of each row, ignoring NaN; NaN if ten values or fewer are left."""
    known = ~np.isnan(values)
    values = np.where(known, values, 0)
    counts = np.count_nonzero(known, axis=1)
    return np.sqrt(np.einsum("wt,wt->w", values, values) / np.where(counts > 10, counts, np.nan))


def _span(first: float, last: float) -> slice:
    """The samples of a wave's window from `first` to `last` seconds after the apex."""
    return slice(MIDDLE + round(first * RATE), MIDDLE + round(last * RATE) + 1)


def near_measures(waves: np.ndarray) -> Measures:
    """The measures of shape, from the second about each apex.

    `width` is in seconds at half height. The others are logarithms of ratios: `sharpness` and `steepness`
    against the slopes nearby, `jump` of one flank against the other, and `wide` and `narrow` against a usual
    spike.
    """
    height = waves[:, MIDDLE]
    slopes = waves[:, _STEP:] - waves[:, :-_STEP]
    middle = slopes.shape[1] // 2
    flanks = slopes[:, middle - 18 : middle + 19]
    rising = flanks.max(axis=1)
    falling = -flanks.min(axis=1)
    # Slopes are high about a peak of alpha or a twitch of muscle, but low in a spike's slow wave.
    unrest = _rms(np.hstack([slopes[:, : middle - 20], slopes[:, middle + 21 :]]))
    lesser_side = height - np.maximum(
        waves[:, _span(-0.06, 0)].min(axis=1), waves[:, _span(0, 0.06)].min(axis=1)
    )
    before, after = reach_above(waves[:, _span(-0.2, 0.2)], height / 2)
    width = (before + after) / RATE
    return {
        "sharpness": log_ratio(lesser_side, unrest),
        "steepness": log_ratio(np.maximum(rising, falling), unrest),
        "jump": (log_ratio(np.maximum(rising, falling), np.minimum(rising, falling)) - 0.4).clip(0, 2),
        "width": width,
        "wide": np.log(np.maximum(width / 0.04, 1)),
        "narrow": np.log(0.03 / width.clip(0.01, 0.03)),
    }


def flank_measures(waves: np.ndarray) -> Measures:
    """What lies beside each wave, as shares of its height from 0 to 0.7.

    `after_wave` is the mean level in the time of its slow wave. A spike's slow wave keeps to one side, while the
    waves of sleep swing through zero. `run_up` is the SD before it, which is high within a run of such waves.
    """
    height = waves[:, MIDDLE]
    after_wave = np.abs(np.nan_to_num(waves[:, _span(0.08, 0.28)]).mean(axis=1))
    run_up = np.nan_to_num(waves[:, _span(-0.5, -0.06)].std(axis=1))
    return {"after_wave": np.minimum(after_wave / height, 0.7), "run_up": np.minimum(run_up / height, 0.7)}


def height_measures(far: np.ndarray, height: np.ndarray) -> Measures:
    """Each wave's `height` and `rarity`, as logarithms against the signal around it, and that signal's SD in
    µV, `spread`.

    `far` holds FAR seconds on each side, at half the rate. The wave and the time in which its slow wave would
    lie are left out.
    """
    lag = np.linspace(-FAR, FAR, far.shape[1])
    common, rare = quantiles(np.abs(far[:, (lag < -0.15) | (lag > 0.55)]), 0.8, 0.97)
    return {
        "height": log_ratio(height, common),
        "rarity": log_ratio(height, rare),
        "spread": common / _ABSOLUTE_80,
    }


def slow_wave(slow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The size of the slow activity just after the wave, and the logarithm of that in its usual SDs, 0 to 2."""
    lag = (np.arange(slow.shape[1]) - slow.shape[1] // 2) / SLOW_RATE
    sizes = np.abs(slow)
    size = np.nan_to_num(np.fmax.reduce(sizes[:, (lag > 0.12) & (lag < 0.37)], axis=1))
    (usual,) = quantiles(sizes[:, (lag < -0.2) | (lag > 0.7)], 0.5)
    return size, log_ratio(size, usual / _MEDIAN_ABSOLUTE).clip(0, 2)


def repetition(waves: np.ndarray, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
    """For each wave, from 0 to 1, how alike in shape and size the most similar wave nearby on the same row
    is.

    The waves must be sorted by row and time.
    """
    waves = np.nan_to_num(waves[:, _span(-0.15, 0.3)][:, ::2])
    waves -= waves.mean(axis=1, keepdims=True)
    power = np.einsum("wt,wt->w", waves, waves) + 1e-30
    best = np.zeros(len(waves))
    for lag in range(1, len(waves)):
        apart = times[lag:] - times[:-lag]
        near = np.flatnonzero((rows[lag:] == rows[:-lag]) & (apart < REPEATS_WITHIN))
        if not len(near):
            break
        near = near[apart[near] > 0.3]
        alike = 2 * np.einsum("wt,wt->w", waves[near], waves[near + lag]) / (power[near] + power[near + lag])
        for partners in (near, near + lag):
            best[partners] = np.maximum(best[partners], alike)
    return np.maximum(2 * best - 1, 0)


def extent(waves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many samples each wave reaches before and after its apex, with the second phase of a biphasic wave."""
    waves = np.nan_to_num(waves)
    height = waves[:, MIDDLE]
    half = reach_above(waves, height / 2)
    foot = reach_above(waves, 0.1 * height)
    before, after = (np.minimum(1.1 * far, 2.5 * near) for far, near in zip(foot, half, strict=True))
    lag = np.arange(waves.shape[1]) - MIDDLE
    following = np.where((lag > after[:, None]) & (lag < (2 * after + before)[:, None]), -waves, 0)
    trough = following.argmax(axis=1)
    depth = following.max(axis=1)
    back = (-waves < 0.5 * depth[:, None]) & (lag > lag[trough, None])
    # As far again as it takes to get half way back: the background may keep it from the baseline itself.
    end = 2 * lag[back.argmax(axis=1)] - lag[trough] - 1
    biphasic = (depth > 0.55 * height) & (end > after) & (end - after < 1.5 * (before + after))
    return before, np.where(biphasic, end, after)


def _ends_in_tail(waves: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Whether each wave has the undershoot that a high-pass gives a blink: deep at once, then slowly fading.

    A spike's second phase is over sooner, and its slow wave takes longer to build.
    """
    crossing = MIDDLE + (waves[:, MIDDLE : MIDDLE + RATE // 5] < 0).argmax(axis=1, keepdims=True)
    early, late = (
        -np.take_along_axis(waves, crossing + np.arange(round(first * RATE), round(last * RATE)), 1).mean(1)
        for first, last in ((0.01, 0.05), (0.08, 0.16))
    )
    return (
        (early > np.maximum(0.1 * waves[:, MIDDLE], 1.5 * spread))
        & (late > 0.3 * early)
        & (late < 1.4 * early)
    )


def like_blinks(waves: np.ndarray, measures: Measures, names: list[str], rows: np.ndarray) -> np.ndarray:
    """Whether each wave looks like a blink, judged from one channel.

    It must be nowhere steep, and either towering with a blink's tail, or wide on an electrode by the eyes.
    `names` are the channels' electrodes, and `rows` says which channel each wave is on.
    """
    by_eyes = np.array([bool(_BY_THE_EYES.search(name)) for name in names])[rows]
    far_from_eyes = np.array([bool(_FAR_FROM_THE_EYES.fullmatch(name)) for name in names])[rows]
    height = waves[:, MIDDLE]
    width = measures["width"]
    spread = measures["spread"]
    steepest = np.abs(np.diff(waves[:, _span(-0.1, 0.1)])).max(axis=1) * RATE
    towering = (height > 8 * spread) & (width > 0.036) & _ends_in_tail(waves, spread) & ~far_from_eyes
    wide = (height > 4 * spread) & (width > 0.085) & by_eyes
    return (height > 0.021 * steepest) & (towering | wide)
