"""Recordings whose samples are one rectangular block of numbers, as in every format but EDF."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress
from eegviewer.core.recording import MAX_CHANNELS, MICROVOLT, Channel, Recording, microvolts_per, unique_names
from eegviewer.formats.recordings.mapped import MAP_BYTES, MappedFile

MAX_GAPS = 100_000


def check_size(path: Path, channels: int, samples: int) -> None:
    if not 0 < channels <= MAX_CHANNELS:
        raise EegViewerError(f"{path.name} has {channels:,} channels; 1 to {MAX_CHANNELS:,} can be opened.")
    if samples < 1:
        raise EegViewerError(f"{path.name} holds no samples.")


@dataclass(frozen=True, eq=False)
class Matrix:
    """Numbers in a file or in memory: sample by sample if `interleaved`, else channel by channel."""

    source: MappedFile | np.ndarray
    dtype: np.dtype
    channels: int
    samples: int
    interleaved: bool = True
    offset: int = 0

    @classmethod
    def of_array(
        cls, source: MappedFile | np.ndarray, dtype: np.dtype, shape: tuple[int, int], offset: int = 0
    ) -> "Matrix":
        """An array whose last axis varies fastest. Its longer axis is time."""
        return cls(source, dtype, min(shape), max(shape), shape[0] >= shape[1], offset)

    def _numbers(self, first: int, count: int) -> np.ndarray:
        if isinstance(self.source, np.ndarray):
            return self.source[first : first + count]
        size = self.dtype.itemsize
        return self.source.bytes_at(self.offset + first * size, count * size).view(self.dtype)

    def fill(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        step = max(1, MAP_BYTES // (self.dtype.itemsize * (self.channels if self.interleaved else 1)))
        # A signalling NaN, as a wrong sample type produces, warns when it is widened.
        with np.errstate(invalid="ignore"):
            for at in range(0, out.shape[1], step):
                piece = out[:, at : at + step]
                count = piece.shape[1]
                if self.interleaved:
                    rows = self._numbers((first + at) * self.channels, count * self.channels)
                for row, channel in zip(piece, channels, strict=True):
                    row[:] = (
                        rows[channel :: self.channels]
                        if self.interleaved
                        else self._numbers(channel * self.samples + first + at, count)
                    )

    def missing_rows(self, progress: Progress) -> np.ndarray:
        """The runs of samples at which no channel has a number."""
        found = [np.zeros((0, 2), int)]
        step = max(1024, (1 << 20) // self.channels)
        for first in range(0, self.samples if self.dtype.kind == "f" else 0, step):
            progress(first / self.samples)
            block = np.empty((self.channels, min(step, self.samples - first)))
            self.fill([0], first, block[:1])
            if not np.isfinite(block[0]).all():
                self.fill(range(self.channels), first, block)
                found.append(first + intervals.true_runs(np.isfinite(block).sum(axis=0) == 0))
                if sum(map(len, found)) > MAX_GAPS:
                    raise EegViewerError(f"The samples are broken by more than {MAX_GAPS:,} gaps.")
        return intervals.union(np.concatenate(found)).astype(int)


@dataclass(frozen=True)
class Column:
    """How to show one channel of a matrix: `gain` turns its numbers into `unit`."""

    label: str
    unit: str
    gain: float = 1.0


class MatrixRecording(Recording):
    def __init__(
        self,
        path: Path,
        matrix: Matrix,
        rate: float,
        columns: Sequence[Column],
        *,
        start: datetime | None = None,
        jumps: Iterable[Sequence[int]] = (),
        missing: Iterable[Sequence[int]] = (),
        warnings: Iterable[str] = (),
    ) -> None:
        """`jumps` are (row, samples left out before it); `missing` are runs of rows that are all NaN."""
        self._matrix = matrix
        self._gains = np.array([column.gain * (microvolts_per(column.unit) or 1) for column in columns])
        self._rows, self._places = [0], [0]
        gaps = []
        for row, skipped in jumps:
            place = self._places[-1] + row - self._rows[-1]
            gaps.append((place, place + skipped))
            self._rows.append(row)
            self._places.append(place + skipped)
        self._rows.append(matrix.samples)
        gaps += [(self._place_of(first), self._place_of(last - 1) + 1) for first, last in missing]
        channels = [
            Channel(name, rate, MICROVOLT if microvolts_per(column.unit) else column.unit, column.label)
            for name, column in zip(unique_names(column.label for column in columns), columns, strict=True)
        ]
        self._count = self._place_of(matrix.samples - 1) + 1
        super().__init__(
            channels,
            self._count / rate,
            path=path,
            start=start,
            gaps=intervals.union(gaps) / rate,
            warnings=warnings,
        )

    def _place_of(self, row: int) -> int:
        stretch = bisect_right(self._rows, row) - 1
        return self._places[stretch] + row - self._rows[stretch]

    def _fill(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        last = first + out.shape[1]
        if len(self._places) > 1 or last > self._count:
            out[:] = np.nan
        for stretch in range(bisect_right(self._places, first) - 1, bisect_right(self._places, last - 1)):
            place, row = self._places[stretch], self._rows[stretch]
            low, high = max(first, place), min(last, place + self._rows[stretch + 1] - row)
            if low < high:
                self._matrix.fill(channels, row + low - place, out[:, low - first : high - first])
        with np.errstate(over="ignore", invalid="ignore"):
            out *= self._gains[list(channels), None]
        if self._matrix.dtype.kind == "f":
            out[np.isinf(out)] = np.nan
