"""A channel as spectra of overlapping stretches, from which any band can be had at any whole rate.

A method built on this sees the same samples whatever the rate of the file.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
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
_GROUP = 12
_QUICK_TAPS = 11
"""numpy correlates several times faster with a window no longer than this."""

Band = tuple[float, float, float, float]
"""In Hz: where the gain starts to rise, reaches one, starts to fall and reaches zero."""


@lru_cache(maxsize=64)
def _gain(band: Band, seconds: int) -> np.ndarray:
    frequencies = np.arange(math.ceil(band[3] * seconds)) / seconds
    return (np.sin(np.interp(frequencies, band, (0, np.pi / 2, np.pi / 2, 0))) ** 2).astype(np.float32)


@dataclass(frozen=True, eq=False)
class SpectralStretch:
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
        return filtered(self.spectrum[None], band, self.seconds, rate)[0]

    def analytic(self, band: Band, rate: int) -> np.ndarray:
        """The band's analytic signal, shifted down by `band[0]` Hz. `rate` need only cover its width."""
        return analytic(self.spectrum[None], [band], self.seconds, rate)[0, 0]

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


def _may_need_bridging(samples: np.ndarray, rate: float) -> bool:
    step = max(1, int(FLAT_SECONDS * rate / 4))
    same = np.diff(samples[::step]) == 0
    return bool((same[1:] & same[:-1]).any()) or (
        samples.dtype.kind == "f" and not np.isfinite(samples.sum())
    )


def _bridge(samples: np.ndarray, rate: float) -> np.ndarray:
    """Draws lines across missing and held values, in place. Gives the index ranges that had signal."""
    known = np.isfinite(samples)
    held = intervals.true_runs(samples[1:] == samples[:-1])
    for low, high in held[held[:, 1] - held[:, 0] >= FLAT_SECONDS * rate]:
        known[low : high + 1] = False
    runs = intervals.true_runs(known)
    if not len(runs):
        samples[:] = 0
    elif len(lost := np.flatnonzero(~known)):
        ends = (runs - [0, 1]).ravel()
        samples[lost] = np.interp(lost, ends, samples[ends])
    return runs


@lru_cache(maxsize=16)
def _fade(count: int) -> np.ndarray:
    return (np.sin(np.linspace(0, np.pi / 2, count)) ** 2).astype(np.float32)


def read_stretches(
    recording: Recording, channels: Sequence[int], own: tuple[float, float], highest: float
) -> list[SpectralStretch]:
    """The stretches about `own`, which lies within one segment, with frequencies up to `highest` Hz.

    The channels must have one rate.
    """
    from scipy import fft

    rate = recording.channels[channels[0]].rate
    sample_at = recording.channels[channels[0]].sample_at
    later = int(np.searchsorted(recording.segments[:, 0], own[0], side="right"))
    segment = recording.segments[max(0, later - 1)]
    start = math.floor(own[0]) - MARGIN
    seconds = _length(math.ceil(own[1]) + MARGIN - start, rate)
    first, count = sample_at(start), round(seconds * rate)
    begin = max(first, sample_at(segment[0]))
    end = min(first + count, sample_at(segment[1]))
    if begin >= end:
        begin, end = first, first + count
    stretches = []
    step = max(1, _MAX_SAMPLES // count)
    fade = _fade(math.ceil(rate))
    for some in (channels[at : at + step] for at in range(0, len(channels), step)):
        stored, scaling = recording.read_stored(some, begin, end)
        padded, spans = np.empty(stored.shape, np.float32), []
        for row, target in zip(stored, padded, strict=True):
            if _may_need_bridging(row, rate):
                spans.append(_bridge(row := row.astype(float), rate))
            else:
                spans.append(np.array([[0, len(row)]]))
            # An offset goes before the precision does.
            np.subtract(
                row, row[:: 1 + len(row) // 997].mean(), out=target, dtype=np.result_type(row, target)
            )
        spans = [np.clip((each + begin) / rate, *segment) for each in spans]
        if end - begin < count:
            padded = np.pad(padded, ((0, 0), (begin - first, first + count - end)), mode="reflect")
        padded[:, : len(fade)] *= fade
        padded[:, -len(fade) :] *= fade[::-1]
        gains = (scaling[:, :1] / count).astype(np.float32)
        spectra = fft.rfft(padded)[:, : math.ceil(highest * seconds)] * gains
        if late := first / rate - start:
            spectra *= np.exp(-2j * np.pi * late / seconds * np.arange(spectra.shape[1]))
        stretches += [
            SpectralStretch(
                channel=channel, start=start, seconds=seconds, own=own, spectrum=spectrum, signal_spans=signal
            )
            for channel, spectrum, signal in zip(some, spectra, spans, strict=True)
        ]
    return stretches


def read_stretch(
    recording: Recording, channel: int, own: tuple[float, float], highest: float
) -> SpectralStretch:
    return read_stretches(recording, [channel], own, highest)[0]


def _placed(spectra: np.ndarray, bands: Sequence[Band], seconds: int, size: int, shift: bool) -> np.ndarray:
    """Each spectrum through each band, in rows of `size` bins that an inverse transform can overwrite."""
    out = np.zeros((len(spectra), len(bands), size), np.complex64)
    for row, band in enumerate(bands):
        low = round(band[0] * seconds)
        gain = _gain(band, seconds)[: spectra.shape[1]]
        first = 0 if shift else low
        count = max(min(len(gain) - low, size - first), 0)
        passed = slice(low, low + count)
        np.multiply(spectra[:, passed], gain[passed], out=out[:, row, first : first + count])
    return out


def filtered(spectra: np.ndarray, band: Band, seconds: int, rate: int) -> np.ndarray:
    """As `Stretch.filtered`, for rows of spectra at once, which is several times quicker."""
    from scipy import fft

    size = seconds * rate
    return fft.irfft(_placed(spectra, [band], seconds, size // 2 + 1, False)[:, 0], size, norm="forward")


def analytic(
    spectra: np.ndarray, bands: Sequence[Band], seconds: int, rate: int, shift: bool = True
) -> np.ndarray:
    """As `Stretch.analytic`, by spectrum and band. Without `shift` the bands keep their frequencies."""
    from scipy import fft

    placed = _placed(2 * spectra, bands, seconds, seconds * rate, shift)
    return fft.ifft(placed, norm="forward", overwrite_x=True)


def plan_stretches(recording: Recording) -> list[tuple[float, float]]:
    """The times that each stretch answers for."""
    fastest = max(channel.rate for channel in recording.channels)
    size = STRETCH_SECONDS if fastest * STRETCH_SECONDS <= _MAX_SAMPLES else STRETCH_SECONDS // 5
    return [
        (max(float(at), start), min(float(at + size), stop))
        for start, stop in recording.segments.tolist()
        for at in range(int(start // size) * size, math.ceil(stop), size)
    ]


def channel_groups(recording: Recording, channels: Iterable[int] | None = None) -> list[list[int]]:
    """The channels in groups of one rate, few enough for a stretch of them all to be quick work."""
    groups = []
    for same in recording.rate_groups(channels):
        parts = np.array_split(same, math.ceil(len(same) / _GROUP))
        groups += [part.tolist() for part in parts]
    return groups


def map_groups(
    recording: Recording,
    groups: Sequence[Sequence[int]],
    highest: float,
    function: Callable[[list[SpectralStretch]], Result],
    progress: Progress = silent,
) -> Iterator[Iterator[Result]]:
    """For one group of channels after another, `function` of each of its stretches, computed on all cores."""
    plan = plan_stretches(recording)
    tasks = [(group, own) for group in groups for own in plan]
    results = parallel_map(lambda task: function(read_stretches(recording, *task, highest)), tasks, progress)
    for _ in groups:
        yield islice(results, len(plan))
    progress(1.0)


def map_stretches(
    recording: Recording,
    highest: float,
    function: Callable[[SpectralStretch], Result],
    progress: Progress = silent,
) -> list[list[Result]]:
    """For each channel, `function` of each of its stretches."""
    groups = channel_groups(recording)
    results = [list[Result]() for _ in recording.channels]
    mapped = map_groups(recording, groups, highest, lambda some: [function(each) for each in some], progress)
    for group, parts in zip(groups, mapped, strict=True):
        for part in parts:
            for channel, result in zip(group, part, strict=True):
                results[channel].append(result)
    return results


@lru_cache(maxsize=16)
def _hann(size: int) -> np.ndarray:
    window = np.hanning(size + 2)[1:-1]
    return window / window.sum()


def smooth(values: np.ndarray, size: int) -> np.ndarray:
    """A centred Hann average over `size` values, which must be odd."""
    window = _hann(size).astype(values.dtype)
    padded = np.zeros(len(values) + size - 1, values.dtype)
    padded[size // 2 : size // 2 + len(values)] = values
    if size > 4 * _QUICK_TAPS:
        return np.correlate(padded, window)
    smoothed = np.correlate(padded, window[:_QUICK_TAPS])[: len(values)]
    for at in range(_QUICK_TAPS, size, _QUICK_TAPS):
        smoothed += np.correlate(padded[at:], window[at : at + _QUICK_TAPS])[: len(values)]
    return smoothed


def hopping_quantile(values: np.ndarray, reach: int, hop: int, quantile: float = 0.5) -> np.ndarray:
    """Along the last axis, a quantile of the values within `reach` of every `hop`-th. NaN is left out."""
    margins = [(0, 0)] * (values.ndim - 1) + [(reach, reach + hop)]
    padded = np.pad(values, margins, constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=-1)[..., ::hop, :]
    known = np.zeros((*padded.shape[:-1], padded.shape[-1] + 1), np.int32)
    np.cumsum(padded == padded, axis=-1, out=known[..., 1:])
    counts = (known[..., 2 * reach + 1 :] - known[..., : -2 * reach - 1])[..., ::hop]
    ranks = (np.maximum(counts - 1, 0) * quantile).round().astype(np.intp)[..., None]
    levels = np.empty(counts.shape, values.dtype)
    step = max(1, _MAX_SAMPLES // windows[..., 0, :].size)
    for some in (slice(at, at + step) for at in range(0, levels.shape[-1], step)):
        ranked = windows[..., some, :].copy(order="C")
        ranked.sort()
        levels[..., some] = np.take_along_axis(ranked, ranks[..., some, :], -1)[..., 0]
    return levels


def running_quantile(values: np.ndarray, reach: int, hop: int, quantile: float = 0.5) -> np.ndarray:
    """`hopping_quantile` of one series, interpolated to every row."""
    levels = hopping_quantile(values, reach, hop, quantile)
    known = np.flatnonzero(levels == levels)
    if not len(known):
        return np.full_like(values, np.nan)
    return np.interp(np.arange(len(values)), known * hop, levels[known]).astype(values.dtype)


def stretch_at(recording: Recording, channel: int, time: float, highest: float) -> SpectralStretch:
    """The shortest stretch about one moment."""
    return read_stretch(recording, channel, (time, time), highest)
