"""Samples read from where a library's index says they are.

neo's own reads go through memory maps, which stay open and end the process if the file is cut short.
"""

import time
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from eegviewer.core.progress import Progress, part
from eegviewer.formats.recordings.checked_file import READ_BYTES, SKIP_BYTES, CheckedFile
from eegviewer.formats.recordings.matrix import Matrix
from eegviewer.formats.recordings.sample_cache import IN_MEMORY_BYTES, Facts, decoded
from eegviewer.formats.recordings.streams import StreamSegment

_STILL_RECORDING_SECONDS = 60.0


@dataclass(frozen=True)
class RecordFile:
    """A file of like records, whose fields hold one channel's samples each."""

    file: CheckedFile
    dtype: np.dtype
    offset: int
    fields: Sequence[str] = ("samples",)
    valid: str = ""
    """The field that counts the samples in use, if a record need not be full."""

    @property
    def count(self) -> int:
        """The number of whole records in the file."""
        return max(self.file.size - self.offset, 0) // self.dtype.itemsize

    @property
    def is_cut_short(self) -> bool:
        """Whether the file ends in the middle of its header or of a record."""
        return self.file.size != self.offset + self.count * self.dtype.itemsize

    @property
    def length(self) -> int:
        """The samples of one channel in one record."""
        return int(np.prod(self.dtype[self.fields[0]].shape))

    def read(self, first: int, count: int) -> np.ndarray:
        """`count` records from record `first` on, as a structured array."""
        size = self.dtype.itemsize
        return self.file.bytes_at(self.offset + first * size, count * size).view(self.dtype)

    def fill(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        """Write the stored numbers of these channels, from sample `first` on, into all of `out`."""
        length = self.length
        last = first + out.shape[1]
        step = max(1, READ_BYTES // self.dtype.itemsize)
        end = -(-last // length)
        for record in range(first // length, end, step):
            records = self.read(record, min(step, end - record))
            at = record * length
            low = max(first, at)
            high = min(last, at + len(records) * length)
            piece = out[:, low - first : high - first]
            for row, channel in zip(piece, channels, strict=True):
                row[:] = records[self.fields[channel]].reshape(-1)[low - at : high - at]
            if self.valid and (records[self.valid] < length).any():
                unused = np.arange(length) >= records[self.valid][:, None]
                piece[:, unused.reshape(-1)[low - at : high - at]] = np.nan

    def _unfilled_records(self, progress: Progress) -> np.ndarray:
        """The numbers of the records that are not full. Only reading all shows them, so the answer is cached."""

        def scan(facts: Facts) -> Iterable[np.ndarray]:
            step = READ_BYTES // self.dtype.itemsize + 1
            facts["unfilled"] = []
            for first in range(0, self.count, step):
                progress(first / self.count)
                sizes = self.read(first, min(step, self.count - first))[self.valid]
                facts["unfilled"] += (first + np.flatnonzero(sizes < self.length)).tolist()
            return ()

        if not self.valid:
            return np.zeros(0, int)
        # A file that is still being recorded changes during any scan, and so cannot be cached.
        is_settled = time.time() - self.file.path.stat().st_mtime > _STILL_RECORDING_SECONDS
        size = min(self.file.size, IN_MEMORY_BYTES + 1) if is_settled else 0
        return np.array(decoded(self.file.path, "unfilled records", size, scan)[1]["unfilled"], int)

    def stretches(
        self, clock: str, tick: float, rate: float, progress: Progress
    ) -> tuple[float, list[StreamSegment]]:
        """The true rate in Hz and the unbroken segments, by the field `clock`, which counts in `tick`
        seconds.

        Only near a jump, or a record that is not full, are the times of all records read.
        """

        def times(records: np.ndarray) -> np.ndarray:
            return records[clock].reshape(len(records), -1)[:, 0] * tick

        step = max(2, 4 * READ_BYTES // self.dtype.itemsize)
        length = self.length
        inspected = []
        unfilled_steps = set((self._unfilled_records(part(progress, 0, 1.1)) // step).tolist())
        rest = part(progress, 10, 11) if self.valid else progress
        for first in range(0, self.count, step):
            rest(first / self.count)
            numbers = np.unique([first, min(first + step, self.count) - 1])
            records = np.concatenate([self.read(number, 1) for number in numbers.tolist()], dtype=self.dtype)
            jumps = abs(np.diff(times(records)).sum() * rate - (numbers[-1] - first) * length) > 1.5
            if jumps or first // step in unfilled_steps:
                numbers = np.arange(first, numbers[-1] + 1)
                records = self.read(first, len(numbers))
            sizes = np.minimum(records[self.valid], length) if self.valid else np.full(len(numbers), length)
            inspected.append((numbers * length, sizes.astype(int), times(records)))
        if not inspected:
            return rate, []
        rows, sizes, stamps = map(np.concatenate, zip(*inspected, strict=True))
        return block_stretches(rows, sizes, stamps, rate, length)


def true_rate(nominal: float, rows: float, seconds: float) -> float:
    """The stated rate, unless `rows` samples in `seconds` show that it would put them at wrong times."""
    if seconds <= 0 or abs(rows / nominal - seconds) <= max(2 / nominal, 0.02, 2e-5 * seconds):
        return nominal
    return float(f"{rows / seconds:.8g}")


def block_stretches(
    rows: np.ndarray, sizes: np.ndarray, times: np.ndarray, rate: float, full: int = 0
) -> tuple[float, list[StreamSegment]]:
    """The true rate and the stretches of blocks with these first rows, sizes and times.

    Blocks that have room for `full` rows may be left out between two that are in step.
    """
    steps = np.diff(times)
    apart = np.diff(rows)
    usual = float(np.median(steps * rate / np.maximum(apart, 1))) if len(steps) > 3 else 1.0
    pace = (usual if abs(usual - 1) < 0.05 else 1.0) / rate
    broken = (np.abs(steps - apart * pace) > 1.5 / rate) | (sizes[:-1] < full)
    firsts = np.flatnonzero(np.concatenate([[True], broken]))
    lasts = np.append(firsts[1:], len(rows)) - 1
    rate = true_rate(
        rate, float((rows[lasts] - rows[firsts]).sum()), float((times[lasts] - times[firsts]).sum())
    )
    counts = rows[lasts] + sizes[lasts] - rows[firsts]
    return rate, list(map(StreamSegment, times[firsts].tolist(), rows[firsts].tolist(), counts.tolist()))


class JoinedMatrices:
    """Blocks of the same channels, whose rows are counted as if they followed each other."""

    def __init__(self, matrices: Sequence[Matrix]) -> None:
        self._matrices = matrices
        edges = list(accumulate((matrix.samples for matrix in matrices), initial=0))
        self.firsts = edges[:-1]
        """The row at which each block begins."""
        self.rows = edges[-1]

    def fill(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        """Write the stored numbers of these channels, from row `first` on, into all of `out`."""
        last = first + out.shape[1]
        for index in range(bisect_right(self.firsts, first) - 1, bisect_right(self.firsts, last - 1)):
            matrix = self._matrices[index]
            begin = self.firsts[index]
            low = max(first, begin)
            high = min(last, begin + matrix.samples)
            matrix.fill(channels, low - begin, out[:, low - first : high - first])


class ScatteredBlocks:
    """One channel whose samples lie in blocks anywhere in a file."""

    def __init__(self, file: CheckedFile, dtype: np.dtype, offsets: np.ndarray, sizes: np.ndarray) -> None:
        self.file = file
        self.dtype = dtype
        self.offsets = offsets.astype(np.int64)
        self.sizes = sizes.astype(np.int64)
        self.rows = np.cumsum(self.sizes) - self.sizes
        if ((self.offsets < 0) | (self.offsets + self.sizes * dtype.itemsize > file.size)).any():
            raise ValueError("it is cut short, or its index is damaged")

    def read(self, first: int = 0, last: int | None = None) -> np.ndarray:
        """The stored numbers from sample `first` up to `last`; by default all."""
        last = int(self.sizes.sum()) if last is None else last
        size = self.dtype.itemsize
        at = slice(
            max(int(np.searchsorted(self.rows, first, "right")) - 1, 0), np.searchsorted(self.rows, last)
        )
        begins = self.offsets[at] + np.maximum(first - self.rows[at], 0) * size
        ends = self.offsets[at] + np.minimum(last - self.rows[at], self.sizes[at]) * size
        # Blocks that lie close together are read at once.
        skipped = begins[1:] - ends[:-1]
        cuts = (skipped < 0) | (skipped > SKIP_BYTES) | (np.diff(begins // READ_BYTES) != 0)
        groups = np.split(np.column_stack([begins, ends]), np.flatnonzero(cuts) + 1) if len(ends) else []
        pieces = [np.zeros(0, np.uint8)]
        for group in groups:
            base = int(group[0, 0])
            raw = self.file.bytes_at(base, int(group[-1, 1]) - base)
            pieces.append(np.concatenate([raw[begin:end] for begin, end in (group - base).tolist()]))
        return np.concatenate(pieces).view(self.dtype)

    def fill(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        """Write the stored numbers from sample `first` on into all of `out`."""
        out[:] = self.read(first, first + out.shape[1])
