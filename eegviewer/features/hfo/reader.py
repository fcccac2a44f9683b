"""The samples that HFO detection sees: continued past the ends of a stretch, and without steady mains harmonics."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegviewer.core.recording import Recording
from eegviewer.features.hfo import kernels
from eegviewer.features.hfo.plan import HfoPlan
from eegviewer.features.windows import window_starts

Stretch = tuple[int, int]
"""The first sample and one past the last between two gaps."""

MAINS = (50, 60)
_PREDICTED_FROM = 512
_PROBES = 12
_STEADY = 0.65
"""Lower over upper quartile of a harmonic's amplitude: 0.46 for noise, 1 for pure hum."""
_SURELY_PASSED = 25.0
_EMPTY = 0.03
"""Of the slope's amplitude at `_SURELY_PASSED` Hz. Even power that falls as 1/f⁴ leaves 0.07 at 375 Hz."""


def stretches(recording: Recording, channel: int) -> list[Stretch]:
    """The channel's unbroken stretches, as ranges of samples."""
    sample_at = recording.channels[channel].sample_at
    limits = [(sample_at(start), sample_at(stop)) for start, stop in recording.segments]
    return [(first, last) for first, last in limits if last > first]


def flat_length(rate: float) -> int:
    """The number of equal samples that make a flat or clipped stretch; quantisation alone repeats fewer."""
    return max(12, round(0.05 * rate))


def harmonics(mains: float, low: float, high: float) -> np.ndarray:
    """The multiples of the mains frequency from `low` to `high` Hz."""
    return mains * np.arange(max(math.ceil(low / mains), 1), math.floor(high / mains) + 1)


def tones(frequencies: np.ndarray, size: int, rate: float) -> np.ndarray:
    """A row of `size` samples of a complex tone of amplitude 1 for each frequency in Hz."""
    return np.exp(2j * np.pi * np.outer(frequencies / rate, np.arange(size)))


def inner_product_sizes(rows: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """The size of each row's inner product with each pattern, in the last axis."""
    kind = np.result_type(rows, np.complex64)
    return np.abs(np.ascontiguousarray(rows, kind) @ patterns.T.conj().astype(kind))


def _amplitudes(recording: Recording, channels: Sequence[int], frequencies: np.ndarray) -> np.ndarray:
    """The amplitude of the signal's slope at each frequency, in windows spread through the recording.

    The shape is (channels, windows, frequencies).
    """
    rate = recording.channels[channels[0]].rate
    starts = window_starts(recording, 1.0, 1.0)
    size = round(rate / 10)
    amplitudes = [np.zeros((len(channels), 0, len(frequencies)))]
    # Windows of 0.2 s part 50 from 60 Hz, and still show a train of bursts as unsteady.
    probe = tones(frequencies, 2 * size, rate) * np.hanning(2 * size)
    probed_starts = starts[:0]
    if len(starts) > 1:
        probed_starts = np.unique(starts[np.linspace(0, len(starts) - 1, _PROBES).astype(int)])
    for start in probed_starts:
        first = round(start * rate)
        samples = recording.read_samples(channels, first, first + 10 * size + 1)
        slopes = np.diff(np.nan_to_num(samples, nan=0, posinf=0, neginf=0))
        amplitudes.append(
            inner_product_sizes(sliding_window_view(slopes, 2 * size, axis=1)[:, ::size], probe)
        )
    return np.concatenate(amplitudes, axis=1)


def steady_harmonics(recording: Recording, channels: Sequence[int], plan: HfoPlan) -> list[np.ndarray]:
    """For each channel, the mains and its harmonics in the bands, where their amplitude holds throughout."""
    near = [
        harmonics(mains, band.low - 10, min(band.high + 10, plan.rate / 2 - 2))
        for mains in MAINS
        for band in plan.bands
    ]
    suspects = np.unique(np.concatenate([MAINS, *near]))
    amplitudes = _amplitudes(recording, channels, suspects)
    if not amplitudes.size:
        return [suspects[:0]] * len(channels)
    lower, upper = np.quantile(amplitudes, [0.25, 0.75], axis=1)
    return [suspects[row] for row in lower > _STEADY * upper]


def low_passed(recording: Recording, channels: Sequence[int], plan: HfoPlan) -> list[bool]:
    """For each channel, whether the middle of a band is too empty for anything but a filter to explain."""
    middles = [(band.low + band.high) / 2 for band in plan.bands]
    amplitudes = _amplitudes(recording, channels, np.array([_SURELY_PASSED, *middles]))
    if not amplitudes.size:
        return [False] * len(channels)
    usual = np.median(amplitudes, axis=1)
    return (usual[:, 1:].min(axis=1) < _EMPTY * usual[:, 0]).tolist()


class Reader:
    """Reads channels of one rate. `hum` holds the frequencies that it removes from each."""

    def __init__(self, recording: Recording, channels: Sequence[int], plan: HfoPlan) -> None:
        self._recording = recording
        self._rate = plan.rate
        frequencies = (
            steady_harmonics(recording, channels, plan) if plan.reject else [np.zeros(0)] * len(channels)
        )
        self.hum = dict(zip(channels, frequencies, strict=True))

    def read(self, channels: Sequence[int], first: int, last: int, stretch: Stretch) -> np.ndarray:
        """Samples `first` up to `last`, predicted past the ends of the stretch.

        A mirror image would break the phase of hum and fast noise there, which rings in the filter like an HFO.
        """
        start, stop = stretch
        known = min(_PREDICTED_FROM, stop - start)
        samples = self._within(channels, max(first, start), min(last, stop), stretch)
        if first < start:
            backwards = self._within(channels, start, start + known, stretch)[:, ::-1].copy()
            samples = np.hstack(
                [[kernels.continuation(row, start - first)[::-1] for row in backwards], samples]
            )
        if last > stop:
            closing = self._within(channels, stop - known, stop, stretch)
            samples = np.hstack([samples, [kernels.continuation(row, last - stop) for row in closing]])
        return samples

    def _within(self, channels: Sequence[int], begin: int, end: int, stretch: Stretch) -> np.ndarray:
        """Samples `begin` up to `end`, which lie inside the stretch, with the hum taken off."""
        samples = self._recording.read_samples(channels, begin, end)
        for row, channel in zip(samples, channels, strict=True):
            if len(self.hum[channel]):
                row -= self._hum(channel, begin, end, stretch)
        return samples

    def _hum(self, channel: int, begin: int, end: int, stretch: Stretch) -> np.ndarray:
        """The harmonics as fitted in Hann windows of 1 s, on a grid that is the same for every block."""
        hop = round(self._rate / 2)
        flat = flat_length(self._rate)
        first = (begin // hop - 1) * hop
        last = (math.ceil(end / hop) + 1) * hop
        samples = self._recording.read_samples([channel], first - flat, last + flat)[0]
        samples[: max(stretch[0] - first + flat, 0)] = np.nan
        samples[stretch[1] - first + flat :] = np.nan
        for start, stop in kernels.dead_runs(samples, flat).tolist():
            samples[start:stop] = np.nan
        # Fitting the slope keeps offsets and slow waves out of windows that an end cuts short.
        slopes = np.diff(samples)[flat - 1 : -flat]
        usable = np.isfinite(slopes)
        window = np.hanning(2 * hop + 1)[:-1]
        pieces = sliding_window_view(np.where(usable, slopes, 0), 2 * hop)[::hop]
        masks = sliding_window_view(usable, 2 * hop)[::hop]
        weight = np.maximum(np.vecdot(masks, window), 1.0)
        fitted = np.zeros(pieces.shape)
        for frequency, tone in zip(
            self.hum[channel], tones(self.hum[channel], 2 * hop, self._rate), strict=True
        ):
            slope = tone * window
            wave = 2 * slope / (1 - np.exp(-2j * np.pi * frequency / self._rate))
            for part, shape in ((slope.real, wave.real), (slope.imag, wave.imag)):
                fitted += np.outer(np.vecdot(pieces, np.ascontiguousarray(part)) / weight, shape)
        hum = (fitted[:-1, hop:] + fitted[1:, :hop]).ravel()[begin - first - hop :][: end - begin]
        # A flat stretch stays flat, to be recognised as such.
        return np.where(np.isnan(samples[begin - first + flat :][: end - begin]), 0, hum)
