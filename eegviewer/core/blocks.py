"""Reading a channel piece by piece, so that memory does not grow with the recording."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.core.recording import Recording

BLOCK_SAMPLES = 1 << 19


@dataclass(frozen=True)
class Block:
    """Samples `first` up to `last` of one channel, within the gap-free stretch `segment`."""

    channel: int
    first: int
    last: int
    segment: tuple[int, int]

    def read(self, recording: Recording, margin: int = 0) -> np.ndarray:
        """The block with `margin` more samples on each side, mirrored where the segment ends."""
        begin = max(self.first - margin, self.segment[0])
        end = min(self.last + margin, self.segment[1])
        samples = recording.read_samples([self.channel], begin, end)[0]
        missing = (begin - (self.first - margin), self.last + margin - end)
        return np.pad(samples, missing, mode="reflect") if any(missing) else samples


def read_rows(
    recording: Recording, channels: Sequence[int], first: int, last: int, dtype: type = np.float64
) -> Iterator[np.ndarray]:
    """The rows of `Recording.read_samples`, each converted only when wanted, so that it stays in the cache."""
    stored, scaling = recording.read_stored(channels, first, last)
    for numbers, (gain, offset) in zip(stored, scaling.tolist(), strict=True):
        row = numbers.astype(dtype, copy=False)
        if gain != 1:
            row *= gain
        if offset:
            row += offset
        yield row


def bridge(samples: np.ndarray) -> np.ndarray:
    """Draw straight lines, in place, across what is not finite in a row. Returns those ranges of indices."""
    holes = intervals.true_runs(~np.isfinite(samples))
    for first, last in holes.tolist():
        ends = [samples[at] for at in (first - 1, last) if 0 <= at < len(samples)] or [0.0]
        samples[first:last] = np.linspace(ends[0], ends[-1], last - first)
    return holes


def plan_blocks(
    recording: Recording,
    channels: Iterable[int] | None = None,
    *,
    within: ArrayLike | None = None,
    size: int = BLOCK_SAMPLES,
) -> list[Block]:
    """Blocks of at most `size` samples, by channel and then by time, covering all or `within`."""
    if channels is None:
        channels = range(len(recording.channels))
    blocks = []
    for index in channels:
        sample_at = recording.channels[index].sample_at
        for segment in recording.segments:
            limits = (sample_at(segment[0]), sample_at(segment[1]))
            spans = [segment] if within is None else intervals.intersection(segment, within)
            for start, stop in spans:
                last = sample_at(stop)
                blocks += [
                    Block(index, first, min(first + size, last), limits)
                    for first in range(sample_at(start), last, size)
                ]
    return blocks
