"""The spectrogram of one channel at the resolution of a screen."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegviewer.core import intervals
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.features.spectral import spectra

_READ_SAMPLES = 1 << 18
_MAX_ROWS = 512


@dataclass(frozen=True, eq=False)
class Spectrogram:
    """Power density in dB over 1 µV²/Hz, between `times` in seconds and `frequencies` in Hz."""

    decibels: np.ndarray
    """Shape (columns, rows); NaN where every window touches a gap."""
    times: tuple[float, float]
    frequencies: tuple[float, float]
    """Like `times`, the outer edges of the first and last cell."""


@dataclass(frozen=True)
class SpectrogramSettings:
    """The length of the windows in seconds, and the frequencies to show in Hz."""

    window: float = 1.0
    low: float = 0.0
    high: float = 40.0


class _Transform:
    """Turns windows of samples into columns of the picture, averaging bins where there are too many to show."""

    def __init__(self, rate: float, settings: SpectrogramSettings) -> None:
        self.rate = rate
        self.size = max(4, round(settings.window * rate))
        step = rate / spectra.fft_length(self.size)
        high = min(settings.high, rate / 2)
        first = int(min(settings.low, high) / step)
        last = min(math.ceil(high / step), round(rate / 2 / step))
        self._group = math.ceil((last - first + 1) / _MAX_ROWS)
        self.rows = (last - first + 1) // self._group
        self._bins = slice(first, first + self.rows * self._group)
        self.frequencies = ((first - 0.5) * step, (self._bins.stop - 0.5) * step)

    def power(self, windows: np.ndarray) -> np.ndarray:
        # The mean is removed because a DC amplifier's offset would leak over the whole picture.
        power = spectra.power_spectra(windows - windows.mean(axis=1, keepdims=True), self.rate)[:, self._bins]
        return power.reshape(len(power), self.rows, self._group).mean(axis=2)


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power + 1e-20)


def spectrogram(
    recording: Recording,
    channel: int,
    start: float,
    stop: float,
    columns: int,
    settings: SpectrogramSettings,
    progress: Progress = silent,
) -> Spectrogram:
    """The channel's spectrogram between these seconds, in about `columns` columns at most.

    A column wider than half a window is the mean of all the windows in it, so nothing is skipped.
    """
    rate = recording.channels[channel].rate
    transform = _Transform(rate, settings)
    window = transform.size / rate
    width = max((stop - start) / columns, window / 10)
    # On a fixed grid, so that the picture slides instead of shimmering as the view moves.
    first = math.floor(start / width)
    last = math.ceil(stop / width)
    per_column = math.ceil(width / (window * 0.75))
    count = (last - first) * per_column
    hop = width / per_column

    total = np.zeros((last - first, transform.rows))
    used = np.zeros(last - first)
    at_once = max(1, _READ_SAMPLES // spectra.fft_length(transform.size))
    # Only the blocks of windows that reach recorded signal are read, so that a long gap costs nothing.
    block_starts = np.arange(0, count, at_once)
    block_spans = first * width + (block_starts[:, None] + [0, at_once]) * hop
    recorded_seconds = np.diff(intervals.covered_before(recording.segments, block_spans))[:, 0]
    for at in block_starts[recorded_seconds > 0].tolist():
        progress(at / count)
        index = np.arange(at, min(at + at_once, count))
        firsts = np.rint((first * width + (index + 0.5) * hop - window / 2) * rate).astype(np.int64)
        samples = recording.read_samples([channel], firsts[0], firsts[-1] + transform.size)[0]
        power = transform.power(sliding_window_view(samples, transform.size)[firsts - firsts[0]])
        whole = np.isfinite(power[:, 0])
        column, begins, counts = np.unique(index[whole] // per_column, return_index=True, return_counts=True)
        if len(column):
            total[column] += np.add.reduceat(power[whole], begins)
            used[column] += counts
    mean = total / np.where(used, used, np.nan)[:, None]
    return Spectrogram(
        _decibels(mean).astype(np.float32), (first * width, last * width), transform.frequencies
    )


def usual_decibels(recording: Recording, channel: int, settings: SpectrogramSettings) -> tuple[float, float]:
    """The ends, in dB, of a colour range that suits the whole recording, so that colours compare between
    pages.
    """
    recorded = recording.channels[channel]
    transform = _Transform(recorded.rate, settings)
    firsts = map(recorded.sample_at, intervals.spread(recording.segments, 32, settings.window))
    power = transform.power(
        np.concatenate([recording.read_samples([channel], first, first + transform.size) for first in firsts])
    )
    levels = np.sort(_decibels(power[power > 0]))
    if not len(levels):
        return 0.0, 40.0
    return float(levels[len(levels) // 10]), float(levels[len(levels) * 99 // 100]) + 6


def mean_spectrum(
    recording: Recording, channel: int, start: float, stop: float, progress: Progress = silent
) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies in Hz and the mean density in µV²/Hz between these seconds; NaN if there is no signal.

    It uses Welch's method, with windows of up to 4 s.
    """
    recorded = recording.channels[channel]
    first = recorded.sample_at(start)
    last = recorded.sample_at(stop)
    size = max(4, min(last - first, round(4 * recorded.rate)))
    firsts = range(first, max(last - size, first) + 1, size // 2)
    total = np.zeros(spectra.fft_length(size) // 2 + 1)
    used = 0
    for done, at in enumerate(firsts):
        progress(done / len(firsts))
        samples = recording.read_samples([channel], at, at + size)[0]
        if np.isfinite(samples).all():
            total += spectra.power_spectra(samples - samples.mean(), recorded.rate)
            used += 1
    return spectra.frequencies(size, recorded.rate), total / (used if used else np.nan)
