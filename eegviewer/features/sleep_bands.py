"""What tells a rodent's sleep stages apart, for each second: EEG power in a few bands, and muscle tone."""

from dataclasses import dataclass

import numpy as np

from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.features.windows import map_windows

BANDS = {"slow": (1, 4.5), "theta": (6, 9.5), "sigma": (10, 20), "gamma": (30, 45), "fast": (20, 45)}
"""In Hz. All lie below the mains; `fast` serves only to recognise seizures."""
LOWEST_EEG_RATE = 80.0

_WINDOW = 2.0
_STEP = 1.0
"""Seconds."""
_MUSCLE_FROM = 10.0
"""Hz; below it an EMG holds movement and drift."""
_MAINS = (50, 60)
_EEG_METHOD = ("sleep bands", 2, BANDS)
_EMG_METHOD = ("muscle sizes", 2)
"""These name the cached results. Raise a number when a change alters that result."""


@dataclass(frozen=True, eq=False)
class SleepBands:
    """Logarithms (base 10) of powers, averaged over the channels that have signal; NaN if none has."""

    times: np.ndarray
    eeg: np.ndarray
    """A column for each of `BANDS`."""
    tone: np.ndarray


def sleep_bands(eeg: Recording, emg: Recording, progress: Progress = silent) -> SleepBands:
    """The EEG's band powers and the muscle tone, in windows of 2 s, one for each second."""
    brain = map_windows(eeg, _WINDOW, _STEP, _band_powers, part(progress, 0, 2), cached_as=_EEG_METHOD)
    muscle = map_windows(emg, _WINDOW, _STEP, _muscle_sizes, part(progress, 1, 2), cached_as=_EMG_METHOD)
    tones = [_tone(channel.values)[:, None] for channel in muscle]
    return SleepBands(brain[0].times, _pooled([channel.values for channel in brain]), _pooled(tones)[:, 0])


def _centred(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each window's mean, and the windows without it in single precision."""
    means = windows.mean(axis=1)
    return means, np.subtract(windows, means[:, None], out=np.empty(windows.shape, np.float32))


def _mean_powers(centred: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Each window's mean power in each row of `bins`, which flags some frequencies; NaN for a flat window."""
    from scipy import fft  # In single precision it is several times as fast as numpy's.

    needed = np.flatnonzero(bins.any(axis=0)).max(initial=0) + 1
    spectra = fft.rfft(centred * np.hanning(centred.shape[1]).astype(np.float32))[:, :needed]
    weights = bins[:, :needed] / bins.sum(axis=1, keepdims=True)
    powers = (spectra.real**2 + spectra.imag**2) @ weights.T.astype(np.float32)
    # Only a window whose ends are equal can be flat.
    suspects = np.flatnonzero(centred[:, 0] == centred[:, -1])
    powers[suspects[np.ptp(centred[suspects], axis=1) == 0]] = np.nan
    return powers


def _band_powers(windows: np.ndarray, rate: float) -> np.ndarray:
    """For each window, the logarithm of the mean power in each of BANDS."""
    frequencies = np.fft.rfftfreq(windows.shape[1], 1 / rate)
    within = np.array([(frequencies >= low) & (frequencies <= high) for low, high in BANDS.values()])
    _, centred = _centred(windows)
    return _log(_mean_powers(centred, within))


def _muscle_sizes(windows: np.ndarray, rate: float) -> np.ndarray:
    """Columns: fast power without the mains, the mean, the mean distance from it, and the minimum."""
    frequencies = np.fft.rfftfreq(windows.shape[1], 1 / rate)
    wanted_bins = frequencies >= min(_MUSCLE_FROM, rate / 4)
    for mains in _MAINS:
        wanted_bins &= (frequencies < mains / 2) | (np.abs((frequencies + mains / 2) % mains - mains / 2) > 2)
    means, centred = _centred(windows)
    sizes = [
        _mean_powers(centred, wanted_bins[None]),
        means,
        np.abs(centred).mean(axis=1),
        windows.min(axis=1),
    ]
    return np.column_stack(sizes).astype(np.float32)


def _tone(sizes: np.ndarray) -> np.ndarray:
    """The logarithm of the muscle's power in each window, from the columns of `_muscle_sizes`.

    A rectified or integrated EMG carries its size in its mean, which in a raw one is only an offset.
    """
    power, mean, spread, lowest = sizes.T
    known = np.isfinite(mean) & (mean != 0)
    if known.sum() > 2 and (lowest[known] >= -0.05 * mean[known]).mean() > 0.99:
        moving = known & (spread > 0)
        mostly_constant = moving.sum() < known.sum() / 2
        if mostly_constant or np.corrcoef(_ranks(mean[moving]), _ranks(spread[moving]))[0, 1] > 0.4:
            return 2 * _log(mean)
    # Rectifying it here gives the stages that a lab's own rectifying would, unless hum drowns the muscle.
    rectified = 2 * _log(spread)
    filtered = _log(power)
    return filtered if _range(filtered) > 1.5 * _range(rectified) else rectified


def _range(values: np.ndarray) -> float:
    """The distance from the 5th to the 98th percentile of the finite values; 0 if there are none."""
    known = values[np.isfinite(values)]
    return float(np.ptp(np.quantile(known, [0.05, 0.98]))) if len(known) else 0.0


def _ranks(values: np.ndarray) -> np.ndarray:
    return np.argsort(np.argsort(values))


def _log(power: np.ndarray) -> np.ndarray:
    return np.log10(np.where(power > 0, power, np.nan))


def _pooled(channels: list[np.ndarray]) -> np.ndarray:
    """The mean over channels, each first brought to the common level, so that losing one makes no step."""
    alive = [values for values in channels if np.isfinite(values).all(axis=1).any()]
    if not alive:
        return channels[0]
    if len(alive) == 1:
        return alive[0]
    levels = [np.nanmedian(values, axis=0) for values in alive]
    total = sum(np.nan_to_num(values - level) for values, level in zip(alive, levels, strict=True))
    count = sum(np.isfinite(values) for values in alive)
    return total / np.where(count, count, np.nan) + np.mean(levels, axis=0)
