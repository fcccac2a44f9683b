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

Band = tuple[float, float, float, float]
"""In Hz: where the gain starts to rise, reaches one, starts to fall and reaches zero."""


@lru_cache(maxsize=64)
def _gain(band: Band, seconds: int) -> np.ndarray:
    """The band's gain in each bin of a stretch of so many seconds, with raised-cosine edges."""
    frequencies = np.arange(math.ceil(band[3] * seconds)) / seconds
    return (np.sin(np.interp(frequencies, band, (0, np.pi / 2, np.pi / 2, 0))) ** 2).astype(np.float32)


@dataclass(frozen=True, eq=False)
class SpectralStretch:
    """`seconds` of one channel from `start`, margins included, mirrored where the signal ends."""

    channel: int
    start: int
    seconds: int
    own_span: tuple[float, float]
    """The times it answers for; those of different stretches never overlap."""
    spectrum: np.ndarray
    signal_spans: np.ndarray
    """Where there is signal: no gap, NaN or dropout."""

    def passed(self, band: Band) -> np.ndarray:
        """The spectrum through a zero-phase band-pass, up to the end of the band."""
        gain = _gain(band, self.seconds)[: len(self.spectrum)]
        return self.spectrum[: len(gain)] * gain

    def filtered(self, band: Band, rate: int) -> np.ndarray:
        """The band's signal in µV, at `rate` samples a second, margins included."""
        return filtered(self.spectrum[None], band, self.seconds, rate)[0]

    def analytic(self, band: Band, rate: int) -> np.ndarray:
        """The band's analytic signal, shifted down by `band[0]` Hz. `rate` need only cover its width."""
        return analytic(self.spectrum[None], [band], self.seconds, rate)[0, 0]

    def times(self, rate: int) -> np.ndarray:
        """The time in seconds of each sample at this rate, margins included."""
        return np.arange(self.start * rate, (self.start + self.seconds) * rate) / rate

    def own_rows(self, rate: int) -> slice:
        """The samples at this rate that lie in `own_span`."""
        first, last = (math.ceil((time - self.start) * rate - 1e-6) for time in self.own_span)
        return slice(first, last)

    def owns(self, times: np.ndarray) -> np.ndarray:
        """Whether each of these seconds lies in `own_span`."""
        return (times >= self.own_span[0] - 1e-9) & (times < self.own_span[1] - 1e-9)

    def has_signal(self, rate: int) -> np.ndarray:
        """Whether each sample at this rate has signal."""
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
def _quick_length(needed: int, rate: float) -> int:
    """Seconds that transform quickly and hold as nearly a whole number of samples as can be."""
    quick = [n for n in range(needed, 2 * needed) if 30**12 % n == 0]
    return min(quick, key=lambda n: round(abs(n * rate - round(n * rate)), 3))


def _may_need_bridging(samples: np.ndarray, rate: float) -> bool:
    """A quick test for missing or held values, which never misses one but may see one that is not there."""
    step = max(1, int(FLAT_SECONDS * rate / 4))
    same = np.diff(samples[::step]) == 0
    return bool((same[1:] & same[:-1]).any()) or (
        samples.dtype.kind == "f" and not np.isfinite(samples.sum())
    )


def _bridge(samples: np.ndarray, rate: float) -> np.ndarray:
    """Draw lines across missing and held values, in place, and return the index ranges that had signal."""
    known = np.isfinite(samples)
    held = intervals.true_runs(samples[1:] == samples[:-1])
    for low, high in held[held[:, 1] - held[:, 0] >= FLAT_SECONDS * rate]:
        known[low : high + 1] = False
    runs = intervals.true_runs(known)
    lost = np.flatnonzero(~known)
    if not len(runs):
        samples[:] = 0
    elif len(lost):
        ends = (runs - [0, 1]).ravel()
        samples[lost] = np.interp(lost, ends, samples[ends])
    return runs


@lru_cache(maxsize=16)
def _fade(count: int) -> np.ndarray:
    return (np.sin(np.linspace(0, np.pi / 2, count)) ** 2).astype(np.float32)


def _centred_and_bridged(stored: np.ndarray, rate: float) -> tuple[np.ndarray, list[np.ndarray]]:
    """The rows in single precision, without their offsets and dropouts; and each one's index ranges with signal."""
    centred = np.empty(stored.shape, np.float32)
    ranges = []
    for row, target in zip(stored, centred, strict=True):
        samples = row
        if _may_need_bridging(row, rate):
            samples = row.astype(float)
            ranges.append(_bridge(samples, rate))
        else:
            ranges.append(np.array([[0, len(row)]]))
        # An offset goes before the precision does.
        offset = samples[:: 1 + len(samples) // 997].mean()
        np.subtract(samples, offset, out=target, dtype=np.result_type(samples, target))
    return centred, ranges


def read_stretches(
    recording: Recording, channels: Sequence[int], own_span: tuple[float, float], highest: float
) -> list[SpectralStretch]:
    """The stretches about `own_span`, which lies within one segment, with frequencies up to `highest` Hz.

    The channels must have one rate.
    """
    from scipy import fft

    rate = recording.channels[channels[0]].rate
    sample_at = recording.channels[channels[0]].sample_at
    later = int(np.searchsorted(recording.segments[:, 0], own_span[0], side="right"))
    segment = recording.segments[max(0, later - 1)]
    start = math.floor(own_span[0]) - MARGIN
    seconds = _quick_length(math.ceil(own_span[1]) + MARGIN - start, rate)
    first = sample_at(start)
    count = round(seconds * rate)
    begin = max(first, sample_at(segment[0]))
    end = min(first + count, sample_at(segment[1]))
    if begin >= end:
        begin = first
        end = first + count

    stretches = []
    step = max(1, _MAX_SAMPLES // count)
    fade = _fade(math.ceil(rate))
    for at in range(0, len(channels), step):
        batch = channels[at : at + step]
        stored, scaling = recording.read_stored(batch, begin, end)
        padded, ranges_by_channel = _centred_and_bridged(stored, rate)
        spans = [np.clip((ranges + begin) / rate, *segment) for ranges in ranges_by_channel]
        if end - begin < count:
            padded = np.pad(padded, ((0, 0), (begin - first, first + count - end)), mode="reflect")
        padded[:, : len(fade)] *= fade
        padded[:, -len(fade) :] *= fade[::-1]
        gains = (scaling[:, :1] / count).astype(np.float32)
        spectra = fft.rfft(padded)[:, : math.ceil(highest * seconds)] * gains
        # The first sample may lie a fraction after the whole second, which a turn of phase makes up for.
        late = first / rate - start
        if late:
            spectra *= np.exp(-2j * np.pi * late / seconds * np.arange(spectra.shape[1]))
        stretches += [
            SpectralStretch(
                channel=channel,
                start=start,
                seconds=seconds,
                own_span=own_span,
                spectrum=spectrum,
                signal_spans=signal,
            )
            for channel, spectrum, signal in zip(batch, spectra, spans, strict=True)
        ]
    return stretches


def read_stretch(
    recording: Recording, channel: int, own_span: tuple[float, float], highest: float
) -> SpectralStretch:
    """As `read_stretches`, for one channel."""
    return read_stretches(recording, [channel], own_span, highest)[0]


def _band_spectra(
    spectra: np.ndarray, bands: Sequence[Band], seconds: int, size: int, shift: bool
) -> np.ndarray:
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
    """As `SpectralStretch.filtered`, for rows of spectra at once, which is several times quicker."""
    from scipy import fft

    size = seconds * rate
    return fft.irfft(
        _band_spectra(spectra, [band], seconds, size // 2 + 1, shift=False)[:, 0], size, norm="forward"
    )


def analytic(
    spectra: np.ndarray, bands: Sequence[Band], seconds: int, rate: int, shift: bool = True
) -> np.ndarray:
    """As `SpectralStretch.analytic`, by spectrum and band. Without `shift` the bands keep their frequencies."""
    from scipy import fft

    placed = _band_spectra(2 * spectra, bands, seconds, seconds * rate, shift)
    return fft.ifft(placed, norm="forward", overwrite_x=True)


def plan_stretches(recording: Recording) -> list[tuple[float, float]]:
    """The `own_span` of each stretch of the recording, in seconds. None crosses a gap."""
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
    tasks = [(group, own_span) for group in groups for own_span in plan]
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

    def on_each(stretches: list[SpectralStretch]) -> list[Result]:
        return [function(stretch) for stretch in stretches]

    mapped = map_groups(recording, groups, highest, on_each, progress)
    for group, parts in zip(groups, mapped, strict=True):
        for part in parts:
            for channel, result in zip(group, part, strict=True):
                results[channel].append(result)
    return results


def stretch_at(recording: Recording, channel: int, time: float, highest: float) -> SpectralStretch:
    """The shortest stretch about one moment."""
    return read_stretch(recording, channel, (time, time), highest)
