"""A channel as spectra of overlapping stretches, from which any band can be had at any whole rate.

A method built on this sees the same samples whatever the rate of the file. It needs only numpy.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import TypeVar

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.progress import Progress, parallel_map, silent
from eegviewer.core.recording import Recording

Result = TypeVar("Result")

STRETCH_SECONDS = 240
MARGIN = 8
"""Seconds read on each side. The outermost one is faded out, so that the two ends meet."""
FLAT_SECONDS = 1.0
"""A value held this long is a dropout, not signal."""
_MAX_SAMPLES = 1 << 21
_QUICK_TAPS = 11
"""numpy correlates several times faster with a window no longer than this."""

Band = tuple[float, float, float, float]
"""In Hz: where the gain starts to rise, reaches one, starts to fall and reaches zero."""


@lru_cache(maxsize=64)
def _gain(band: Band, seconds: int) -> np.ndarray:
    frequencies = np.arange(math.ceil(band[3] * seconds)) / seconds
    return (np.sin(np.interp(frequencies, band, (0, np.pi / 2, np.pi / 2, 0))) ** 2).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Stretch:
    """`seconds` of one channel from `start`, margins included, mirrored where the signal ends."""

    channel: int
    start: int
    seconds: int
    own: tuple[float, float]
    """The times it answers for; those of different stretches never overlap."""
    spectrum: np.ndarray
    signal_spans: np.ndarray
    """Where there is signal: no gap, NaN or dropout."""

    def passed(self, band: Band) -> np.ndarray:
        """The spectrum through a zero-phase band-pass, up to the end of the band."""
        gain = _gain(band, self.seconds)[: len(self.spectrum)]
        return self.spectrum[: len(gain)] * gain

    def filtered(self, band: Band, rate: int) -> np.ndarray:
        return np.fft.irfft(self.passed(band), self.seconds * rate, norm="forward")

    def analytic(self, band: Band, rate: int) -> np.ndarray:
        """The band's analytic signal, shifted down by `band[0]` Hz. `rate` need only cover its width."""
        part = self.passed(band)[round(band[0] * self.seconds) :]
        return np.fft.ifft(2 * part, self.seconds * rate, norm="forward")

    def times(self, rate: int) -> np.ndarray:
        return np.arange(self.start * rate, (self.start + self.seconds) * rate) / rate

    def own_rows(self, rate: int) -> slice:
        first, last = (math.ceil((time - self.start) * rate - 1e-6) for time in self.own)
        return slice(first, last)

    def owns(self, times: np.ndarray) -> np.ndarray:
        return (times >= self.own[0] - 1e-9) & (times < self.own[1] - 1e-9)

    def has_signal(self, rate: int) -> np.ndarray:
        mask = np.zeros(self.seconds * rate, dtype=bool)
        for first, last in np.ceil((self.signal_spans - self.start) * rate - 1e-6).clip(0).astype(int):
            mask[first:last] = True
        return mask

    def holds(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """Whether each interval has signal throughout."""
        if not len(self.signal_spans):
            return np.zeros(len(starts), dtype=bool)
        span = np.searchsorted(self.signal_spans[:, 0], starts + 1e-6, side="right") - 1
        return (span >= 0) & (stops <= self.signal_spans[span, 1] + 1e-6)


@lru_cache(maxsize=64)
def _length(needed: int, rate: float) -> int:
    """Seconds that transform quickly and hold as nearly a whole number of samples as can be."""
    quick = [n for n in range(needed, 2 * needed) if 30**12 % n == 0]
    return min(quick, key=lambda n: round(abs(n * rate - round(n * rate)), 3))


def read_stretch(recording: Recording, channel: int, own: tuple[float, float], highest: float) -> Stretch:
    """The stretch about `own`, which lies within one segment, with frequencies up to `highest` Hz."""
    rate, sample_at = recording.channels[channel].rate, recording.channels[channel].sample_at
    later = int(np.searchsorted(recording.segments[:, 0], own[0], side="right"))
    segment = recording.segments[max(0, later - 1)]
    start = math.floor(own[0]) - MARGIN
    seconds = _length(math.ceil(own[1]) + MARGIN - start, rate)
    first, count = sample_at(start), round(seconds * rate)
    begin, end = max(first, sample_at(segment[0])), min(first + count, sample_at(segment[1]))
    samples = recording.read_samples([channel], begin, end)[0]
    finite = np.isfinite(samples)
    held = intervals.true_runs(samples[1:] == samples[:-1])
    for low, high in held[held[:, 1] - held[:, 0] >= FLAT_SECONDS * rate]:
        finite[low : high + 1] = False
    spans = np.clip((intervals.true_runs(finite) + begin) / rate, *segment)
    if not finite.any():
        samples, begin, end = np.zeros(count), first, first + count
    elif not finite.all():
        samples = np.interp(np.arange(len(samples)), np.flatnonzero(finite), samples[finite])
    padded = np.subtract(samples, samples.mean(), out=np.empty(len(samples), np.float32))
    if len(padded) < count:
        padded = np.pad(padded, (begin - first, first + count - end), mode="reflect")
    fade = np.sin(np.linspace(0, np.pi / 2, math.ceil(rate))) ** 2
    padded[: len(fade)] *= fade
    padded[-len(fade) :] *= fade[::-1]
    spectrum = np.fft.rfft(padded, norm="forward")[: math.ceil(highest * seconds)]
    if late := first / rate - start:
        spectrum *= np.exp(-2j * np.pi * late / seconds * np.arange(len(spectrum)))
    return Stretch(channel, start, seconds, own, spectrum, spans)


def plan_stretches(recording: Recording) -> list[tuple[float, float]]:
    """The times that each stretch answers for."""
    fastest = max(channel.rate for channel in recording.channels)
    size = STRETCH_SECONDS if fastest * STRETCH_SECONDS <= _MAX_SAMPLES else STRETCH_SECONDS // 5
    return [
        (max(float(at), start), min(float(at + size), stop))
        for start, stop in recording.segments.tolist()
        for at in range(int(start // size) * size, math.ceil(stop), size)
    ]


def map_stretches(
    recording: Recording, highest: float, function: Callable[[Stretch], Result], progress: Progress = silent
) -> Iterator[list[Result]]:
    """For one channel after another, `function` of each of its stretches, computed on all cores."""
    plan = plan_stretches(recording)
    tasks = [(channel, own) for channel in range(len(recording.channels)) for own in plan]
    results = parallel_map(lambda task: function(read_stretch(recording, *task, highest)), tasks, progress)
    for _ in recording.channels:
        yield list(islice(results, len(plan)))
    progress(1.0)


@lru_cache(maxsize=16)
def _hann(size: int) -> np.ndarray:
    window = np.hanning(size + 2)[1:-1]
    return window / window.sum()


def smooth(values: np.ndarray, size: int) -> np.ndarray:
    """A centred Hann average over `size` values, which must be odd."""
    window, padded = _hann(size).astype(values.dtype), np.zeros(len(values) + size - 1, values.dtype)
    padded[size // 2 : size // 2 + len(values)] = values
    if size > 4 * _QUICK_TAPS:
        return np.correlate(padded, window)
    smoothed = np.correlate(padded, window[:_QUICK_TAPS])[: len(values)]
    for at in range(_QUICK_TAPS, size, _QUICK_TAPS):
        smoothed += np.correlate(padded[at:], window[at : at + _QUICK_TAPS])[: len(values)]
    return smoothed


def running_quantile(
    values: np.ndarray, reach: int, hop: int, quantile: float = 0.5, every: int = 1
) -> np.ndarray:
    """A quantile of every `every`-th value within `reach` rows, taken each `hop` rows and interpolated.

    NaN is left out. `reach` and `hop` are multiples of `every`.
    """
    padded = np.pad(values[::every], (reach // every, (reach + hop) // every), constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * (reach // every) + 1)[:: hop // every]
    ranked = np.sort(windows, axis=1)
    counts = np.count_nonzero(ranked == ranked, axis=1)
    levels = ranked[np.arange(len(ranked)), (np.maximum(counts - 1, 0) * quantile).round().astype(int)]
    known = np.flatnonzero(counts)
    if not len(known):
        return np.full_like(values, np.nan)
    return np.interp(np.arange(len(values)), known * hop, levels[known]).astype(values.dtype)


def stretch_at(recording: Recording, channel: int, time: float, highest: float) -> Stretch:
    """The shortest stretch about one moment."""
    return read_stretch(recording, channel, (time, time), highest)
