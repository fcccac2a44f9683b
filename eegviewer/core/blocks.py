"""Reading a channel piece by piece, so that memory does not grow with the recording."""

from collections.abc import Iterable, Sequence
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
        begin, end = max(self.first - margin, self.segment[0]), min(self.last + margin, self.segment[1])
        samples = recording.read_samples([self.channel], begin, end)[0]
        missing = (begin - (self.first - margin), self.last + margin - end)
        return np.pad(samples, missing, mode="reflect") if any(missing) else samples


def read_single(recording: Recording, channels: Sequence[int], first: int, last: int) -> np.ndarray:
    """As `Recording.read_samples`, in single precision, which halves the work of whatever follows."""
    out = np.empty((len(channels), last - first), np.float32)
    begin = min(max(first, 0), last)
    end = max(min(last, recording.sample_count(channels[0])), begin)
    out[:, : begin - first] = out[:, end - first :] = np.nan
    if begin < end:
        recording._fill(channels, begin, out[:, begin - first : end - first])
    return out


def bridge(samples: np.ndarray) -> np.ndarray:
    """Draw straight lines, in place, across what is not finite in a row, and give those index ranges."""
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
    blocks = []
    for index in range(len(recording.channels)) if channels is None else channels:
        sample_at = recording.channels[index].sample_at
        for segment in recording.segments:
            limits = (sample_at(segment[0]), sample_at(segment[1]))
            for start, stop in [segment] if within is None else intervals.intersection(segment, within):
                last = sample_at(stop)
                blocks += [
                    Block(index, first, min(first + size, last), limits)
                    for first in range(sample_at(start), last, size)
                ]
    return blocks
