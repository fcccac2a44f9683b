"""What the signal looks like at each event, in a few numbers that suit any kind of event."""

from itertools import pairwise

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
    """`thirds` holds, for each event, the windows before it, about it and after it."""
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


def event_shapes(
    recording: Recording,
    channels: np.ndarray,
    centres: np.ndarray,
    window: float,
    progress: Progress = silent,
) -> np.ndarray:
    """A row of `shape_names` for the `window` seconds about each centre; NaN where there is no signal."""
    tasks = []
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
        tasks += [(index, size, rows[begin:end], firsts[begin:end]) for begin, end in pairwise(edges)]

    def read(index: int, size: int, firsts: np.ndarray) -> np.ndarray:
        samples = recording.read_samples([index], int(firsts[0]), int(firsts[-1]) + 3 * size)[0]
        return np.lib.stride_tricks.sliding_window_view(samples, 3 * size)[firsts - firsts[0]]

    # Small reads are described together, since for them the cost of each numpy call is what counts.
    batches: list[list[tuple[int, int, np.ndarray, np.ndarray]]] = []
    load = 0
    for task in tasks:
        if not batches or load > 2 * BLOCK_SAMPLES or task[1] != batches[-1][0][1]:
            batches.append([])
            load = 0
        batches[-1].append(task)
        load += max(task[3][-1] - task[3][0], task[1] * len(task[2]), _READ_THROUGH // 8)

    def work(batch: list[tuple[int, int, np.ndarray, np.ndarray]]) -> np.ndarray:
        windows = np.concatenate(
            [read(index, size, firsts) for index, size, _, firsts in batch], dtype=np.float32
        )
        with np.errstate(all="ignore"):
            return _describe(windows.reshape(len(windows), 3, -1))

    shapes = np.full((len(centres), len(shape_names(window))), np.nan)
    for batch, described in zip(batches, parallel_map(work, batches, progress), strict=True):
        shapes[np.concatenate([task[2] for task in batch])] = described
    return shapes
