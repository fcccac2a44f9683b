"""The spectrum of each epoch of a recording, computed once and kept in the signal cache.

Epochs do not overlap, and are counted from the first sample of each file. So a file has the same epochs alone as
in a time line, and keeps them when others are added.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.montages import DerivedRecording
from eegviewer.core.recording import Recording
from eegviewer.core.signal_cache import Arrays, cached_by_channel

EPOCH = 4.0
"""Seconds."""
_METHOD = ("epoch spectra", 1)
_KEPT_STEP = 105.0
"""Hz. Spectra are kept up to a multiple of this, so that most changes of band find them in the cache."""
_CHUNK_SECONDS = 7200.0
_CHUNK_SAMPLES = 1 << 22
"""A chunk has at most these seconds, and about these samples of each channel."""
_CHANNELS_AT_ONCE = 4
_TRANSFORMED_SAMPLES = 1 << 17
"""Samples that are transformed in one call; more would not stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class EpochChunk:
    """Consecutive epochs of a few channels of one rate, with no gap or change of file among them."""

    channels: tuple[int, ...]
    rate: float
    length: float
    """The seconds of an epoch."""
    firsts: np.ndarray
    """The first sample of each epoch."""
    starts: np.ndarray
    """The second at which each epoch begins."""

    @property
    def size(self) -> int:
        """The samples of an epoch."""
        return max(round(self.length * self.rate), 2)

    @property
    def bin_width(self) -> float:
        """The Hz from one bin of a spectrum to the next."""
        return self.rate / self.size

    @property
    def samples(self) -> tuple[int, int]:
        """Its first sample, and the one after its last."""
        return int(self.firsts[0]), int(self.firsts[-1]) + self.size

    @property
    def layout(self) -> tuple[float, int, int]:
        """What, besides its `samples`, decides its epochs."""
        return self.rate, self.size, int((self.firsts - self.firsts[0]).sum())


def _as_opened(recording: Recording, channel: int) -> tuple[Recording, int]:
    """The recording beneath any montage, and the index there of the channel that this one starts from."""
    while isinstance(recording, DerivedRecording):
        channel = recording.derivations[channel].channel
        recording = recording.source
    return recording, channel


def highest_frequency(recording: Recording, channel: int, chunk: EpochChunk) -> float:
    """Half the rate, in Hz, at which these epochs were recorded. A time line may show a file at a higher rate."""
    source, index = _as_opened(recording, channel)
    return min(chunk.rate, source.recorded_rate(index, int(chunk.firsts[0]))) / 2


def _unbroken_stretches(recording: Recording) -> list[tuple[float, float, float]]:
    """The start and stop of each stretch of one file without a gap, and that file's onset, in seconds."""
    parts = _as_opened(recording, 0)[0].parts
    onsets = {part.onset + part.shown[0]: part.onset for part in parts if part.shown and not part.missing}
    starts = sorted(onsets) or [0.0]
    stretches = []
    for start, stop in zip(starts, [*starts[1:], recording.duration], strict=True):
        for first, last in intervals.intersection(recording.segments, [start, stop]).tolist():
            stretches.append((first, last, onsets.get(start, 0.0)))
    return stretches


def epoch_chunks(recording: Recording, length: float = EPOCH) -> list[EpochChunk]:
    """All whole epochs of `length` seconds on all channels. Each channel's chunks are in order of time."""
    if not recording.channels:
        return []
    chunks = []
    stretches = _unbroken_stretches(recording)
    for same_rate in recording.rate_groups():
        channel = recording.channels[same_rate[0]]
        size = max(round(length * channel.rate), 2)
        count = max(min(int(_CHUNK_SECONDS / length), _CHUNK_SAMPLES // size), 1)
        groups = [
            same_rate[at : at + _CHANNELS_AT_ONCE] for at in range(0, len(same_rate), _CHANNELS_AT_ONCE)
        ]
        for start, stop, onset in stretches:
            low = channel.sample_at(start)
            high = channel.sample_at(stop)
            if high - low < size:
                continue
            slack = 0.5 / channel.rate
            end = math.floor((stop - onset + slack) / length)
            for number in range(math.ceil((start - onset - slack) / length), end, count):
                offsets = np.arange(number, min(number + count, end)) * length
                firsts = channel.sample_at(onset) + np.rint(offsets * channel.rate).astype(np.int64)
                chunks += [
                    EpochChunk(
                        channels=tuple(group),
                        rate=channel.rate,
                        length=length,
                        firsts=firsts.clip(low, high - size),
                        starts=onset + offsets,
                    )
                    for group in groups
                ]
    return chunks


def _channel_spectra(numbers: np.ndarray, gain: float, chunk: EpochChunk, bin_count: int) -> Arrays:
    """The `chunk_spectra` of one channel, whose samples are `numbers` times `gain`, plus any constant."""
    size = chunk.size
    offsets = chunk.firsts - chunk.firsts[0]
    is_even = bool((np.diff(offsets) == size).all())
    windows = np.lib.stride_tricks.sliding_window_view(numbers, size)
    taper = np.hanning(size + 1)[:-1]
    # The transform divides by the size, and the density is one-sided.
    scaled_taper = (taper * size * abs(gain) * math.sqrt(2 / (chunk.rate * np.sum(taper**2)))).astype(
        np.float32
    )

    density = np.empty((len(offsets), bin_count), np.float32)
    line_length = np.empty(len(offsets), np.float32)
    step = max(_TRANSFORMED_SAMPLES // size, 1)
    for at in range(0, len(offsets), step):
        rows = slice(at, at + step)
        epochs = windows[::size][rows] if is_even else windows[offsets[rows]]
        if epochs.dtype.itemsize > 2:
            epochs = epochs - epochs[:, :1]  # Single precision would lose a small signal on a large offset.
        epochs = epochs.astype(np.float32)
        steps = epochs[:, 1:] - epochs[:, :-1]
        line_length[rows] = np.einsum("ij->i", np.abs(steps, out=steps))
        epochs -= np.einsum("ij->i", epochs)[:, None] / size
        epochs *= scaled_taper
        spectrum = np.fft.rfft(epochs, norm="forward")[:, :bin_count]
        np.add(np.square(spectrum.real), np.square(spectrum.imag), out=density[rows])

    density[:, 0] /= 2
    if 2 * (bin_count - 1) == size:
        density[:, -1] /= 2
    line_length *= abs(gain) * chunk.rate / (size - 1)
    return {"density": density, "line_length": line_length}


def chunk_spectra(
    recording: Recording, chunk: EpochChunk, channels: Sequence[int], up_to: float
) -> list[Arrays]:
    """For each of these channels of the chunk, two arrays with a row for each epoch, NaN where samples are missing.

    `density` is the one-sided density in µV²/Hz, after the mean is taken off and under a Hann window. Its bins
    reach `up_to` Hz at least, or half the sampling rate. `line_length` is the summed size of the steps from
    sample to sample, in µV/s.
    """
    kept_to = _KEPT_STEP * max(math.ceil(up_to / _KEPT_STEP), 1)
    bin_count = min(math.ceil(kept_to / chunk.bin_width), chunk.size // 2) + 1

    def compute(lacking: list[int]) -> list[Arrays]:
        rows, scaling = recording.read_stored(lacking, *chunk.samples)
        with np.errstate(invalid="ignore", over="ignore"):
            return [
                _channel_spectra(row, gain, chunk, bin_count)
                for row, gain in zip(rows, scaling[:, 0].tolist(), strict=True)
            ]

    return cached_by_channel(recording, channels, chunk.samples, (_METHOD, chunk.layout, bin_count), compute)
