"""The amplitude, frequency and spikes of one stretch of one channel. It needs numpy alone."""

import numpy as np

from eegviewer.features.peaks import around, local_maxima

_SPIKE_REACH = 0.04
"""Seconds to either side within which a spike is the highest sample, so that a polyspike counts once."""
_SPIKE_DEVIATIONS = 4.0
"""A spike, or one next to it in a train, stands out by this many standard deviations of the background."""
_SPIKE_SHARE = 0.4
_NEIGHBOURHOOD = 0.25
"""A spike reaches that share of the highest within these seconds, which leaves out the waves between spikes."""
_DRIFT_SECONDS = 0.5
_WINDOW_SECONDS = 2.0
_LOWEST_HZ = 1.0
_LEVEL_FROM_HZ = 10.0
"""Below this, a peak's power is weighted by its frequency, so that drift and eye movements do not win."""
_FEWEST_SPECTRUM_POINTS = 2048
_FEWEST_RHYTHMIC_SPIKES = 4
_REGULAR_WITHIN = 0.25
_REGULAR_SHARE = 0.7
"""Spikes are rhythmic if this share of their intervals lies within `_REGULAR_WITHIN` of the median."""


def without_drift(samples: np.ndarray, rate: float) -> np.ndarray:
    """Return the samples, which hold no NaN, less their moving mean over half a second."""
    reach = max(round(_DRIFT_SECONDS * rate / 2), 1)
    totals = np.concatenate([[0.0], np.cumsum(samples - samples[0])])
    places = np.arange(len(samples))
    first = np.maximum(places - reach, 0)
    last = np.minimum(places + reach + 1, len(samples))
    return samples - samples[0] - (totals[last] - totals[first]) / (last - first)


def spike_places(samples: np.ndarray, rate: float, background: float) -> np.ndarray:
    """Return the indices of the spikes, which all point the way in which the signal reaches further.

    `background` is the channel's usual standard deviation, in the unit of the samples.
    """
    level = without_drift(samples, rate)
    if np.sum(level**3) < 0:
        level = -level
    reach = max(round(_SPIKE_REACH * rate), 1)
    least = _SPIKE_DEVIATIONS * background
    places = local_maxima(level, reach, least=_SPIKE_SHARE * least)
    if not len(places):
        return places
    highest_near = around(level, places, max(round(_NEIGHBOURHOOD * rate), 1)).max(axis=1)
    return places[(highest_near >= least) & (level[places] >= _SPIKE_SHARE * highest_near)]


def spike_amplitudes(samples: np.ndarray, places: np.ndarray, rate: float) -> np.ndarray:
    """Return the peak-to-peak amplitude of each spike with its wave, in the unit of the samples."""
    reach = round(np.median(np.diff(places)) / 2) if len(places) > 1 else round(2 * _SPIKE_REACH * rate)
    reach = min(max(reach, 1), max(round(_NEIGHBOURHOOD * rate), 1))
    return np.ptp(around(samples, places, reach), axis=1)


def rhythm_of(intervals: np.ndarray) -> float:
    """Return the rate in Hz of spikes that follow at these intervals in seconds; NaN unless they are regular."""
    if len(intervals) + 1 < _FEWEST_RHYTHMIC_SPIKES:
        return np.nan
    regular = np.abs(intervals / np.median(intervals) - 1) <= _REGULAR_WITHIN
    return float(1 / intervals[regular].mean()) if regular.mean() >= _REGULAR_SHARE else np.nan


def spectral_peak(samples: np.ndarray, rate: float) -> float:
    """Return the frequency in Hz of the strongest peak in the spectrum, by Welch's method; NaN if it has none.

    The Hann windows last 2 s at most. A frequency of which less than one cycle fits a window is left out.
    """
    size = min(len(samples), max(round(_WINDOW_SECONDS * rate), 4))
    if size < 4 or not np.ptp(samples):
        return np.nan
    windows = np.lib.stride_tricks.sliding_window_view(samples, size)[:: size // 2]
    tapered = (windows - windows.mean(axis=1, keepdims=True)) * np.hanning(size)
    points = max(4 * size, _FEWEST_SPECTRUM_POINTS)
    power = (np.abs(np.fft.rfft(tapered, points)) ** 2).sum(axis=0)
    frequencies = np.fft.rfftfreq(points, 1 / rate)
    peaks = local_maxima(power)
    peaks = peaks[frequencies[peaks] >= max(_LOWEST_HZ, 0.9 * rate / size)]
    if not len(peaks):
        return np.nan
    weights = np.minimum(frequencies[peaks], _LEVEL_FROM_HZ)
    return float(frequencies[peaks[np.argmax(power[peaks] * weights)]])


def count_swings(values: np.ndarray, least: float) -> int:
    """Return how many rises and falls of at least `least` follow each other. Two make a cycle."""
    swings = 0
    direction = 0
    low = high = float(values[0])
    for value in values.tolist():
        low = min(low, value)
        high = max(high, value)
        if direction <= 0 and value - low >= least:
            swings += 1
            direction = 1
            high = value
        elif direction >= 0 and high - value >= least:
            swings += 1
            direction = -1
            low = value
    return swings
