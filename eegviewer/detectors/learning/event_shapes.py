"""What the signal looks like at each event, in a few numbers that suit any kind of event."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.blocks import BLOCK_SAMPLES
from eegviewer.core.progress import Progress, parallel_map, silent
from eegviewer.core.recording import Recording

_CYCLES = (1, 2, 4, 8, 16, 32, 64)
"""Edges of the octave bands, in cycles per window."""
_READ_THROUGH = 1 << 15
"""Samples between events that cost less to read than to skip."""


def shape_names(window: float) -> list[str]:
    """The name of each column of `event_shapes`, for windows of this many seconds."""
    bands = [f"share of {low / window:g}-{high / window:g} Hz" for low, high in pairwise(_CYCLES)]
    return [
        "signal size",
        "rise over the signal before",
        "rise over the signal after",
        "skewness",
        "kurtosis",
        *bands,
    ]


def _describe(thirds: np.ndarray) -> np.ndarray:
    """A row of `shape_names` for each event, from its three windows: before it, about it and after it."""
    size = thirds.shape[2]
    thirds = thirds - thirds.mean(axis=2, keepdims=True)
    power = np.einsum("ijk,ijk->ij", thirds, thirds) / size
    power[~(power > 0) | np.isinf(power)] = np.nan
    level = np.log(power)
    middle = thirds[:, 1] / np.sqrt(power[:, 1:2])
    squares = middle * middle
    spectrum = np.abs(np.fft.rfft(middle * np.hanning(size).astype(np.float32))[:, : _CYCLES[-1]]) ** 2
    bands = np.column_stack([spectrum[:, low:high].sum(axis=1) for low, high in pairwise(_CYCLES)])
    shares = np.log(bands / bands.sum(axis=1, keepdims=True) + 1e-6)
    shares[:, np.array(_CYCLES[:-1]) >= size / 2] = np.nan
    moments = [(squares * middle).mean(axis=1), np.log((squares * squares).mean(axis=1))]
    return np.column_stack(
        [level[:, 1], level[:, 1] - level[:, 0], level[:, 1] - level[:, 2], *moments, shares]
    )


class _EventRead(NamedTuple):
    """Events on one channel that lie close enough to be read at once."""

    channel: int
    window_samples: int
    rows: np.ndarray
    firsts: np.ndarray
    """The first sample of the window before each event, ascending."""

    @property
    def cost(self) -> int:
        """The work of reading and describing them, in samples."""
        return max(self.firsts[-1] - self.firsts[0], self.window_samples * len(self.rows), _READ_THROUGH // 8)

    def samples(self, recording: Recording) -> np.ndarray:
        """A row of three windows for each event."""
        length = 3 * self.window_samples
        samples = recording.read_samples([self.channel], int(self.firsts[0]), int(self.firsts[-1]) + length)[
            0
        ]
        return np.lib.stride_tricks.sliding_window_view(samples, length)[self.firsts - self.firsts[0]]


def _plan_reads(
    recording: Recording, channels: np.ndarray, centres: np.ndarray, window: float
) -> list[_EventRead]:
    """Reads that cover every event, none of them longer or fuller than a block."""
    reads = []
    for index in np.unique(channels).tolist():
        rows = np.flatnonzero(channels == index)
        rate = recording.channels[index].rate
        rows = rows[np.argsort(centres[rows])]
        size = max(round(window * rate), 4)
        firsts = np.rint(centres[rows] * rate - 1.5 * size).astype(np.int64)
        apart = intervals.clusters(firsts, firsts + 3 * size, _READ_THROUGH)
        blocks = np.flatnonzero(np.diff(firsts // BLOCK_SAMPLES)) + 1
        crowded = np.arange(0, len(rows), max(1, BLOCK_SAMPLES // size))
        edges = np.unique(np.concatenate([apart, blocks, crowded, [len(rows)]]))
        reads += [
            _EventRead(index, size, rows[begin:end], firsts[begin:end]) for begin, end in pairwise(edges)
        ]
    return reads


def _in_batches(reads: list[_EventRead]) -> list[list[_EventRead]]:
    """Small reads with one window length together, since for them the cost of each numpy call is what counts."""
    batches: list[list[_EventRead]] = []
    cost = 0
    for read in reads:
        if not batches or cost > 2 * BLOCK_SAMPLES or read.window_samples != batches[-1][0].window_samples:
            batches.append([])
            cost = 0
        batches[-1].append(read)
        cost += read.cost
    return batches


def event_shapes(
    recording: Recording,
    channels: np.ndarray,
    centres: np.ndarray,
    window: float,
    progress: Progress = silent,
) -> np.ndarray:
    """A row of `shape_names` for the `window` seconds about each centre; NaN where there is no signal."""
    batches = _in_batches(_plan_reads(recording, channels, centres, window))

    def describe(batch: list[_EventRead]) -> np.ndarray:
        windows = np.concatenate([read.samples(recording) for read in batch], dtype=np.float32)
        with np.errstate(all="ignore"):
            return _describe(windows.reshape(len(windows), 3, -1))

    shapes = np.full((len(centres), len(shape_names(window))), np.nan)
    for batch, described in zip(batches, parallel_map(describe, batches, progress), strict=True):
        shapes[np.concatenate([read.rows for read in batch])] = described
    return shapes
