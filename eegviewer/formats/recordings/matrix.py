"""Samples that are one rectangular block of numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress
from eegviewer.formats.recordings.checked_file import READ_BYTES, CheckedFile
from eegviewer.formats.recordings.limits import MAX_GAPS
from eegviewer.formats.recordings.streams import Stream, StreamChannel, StreamSegment


@dataclass(frozen=True, eq=False)
class Matrix:
    """Numbers in a file or in memory: sample by sample if `interleaved`, else channel by channel."""

    source: CheckedFile | np.ndarray
    dtype: np.dtype
    channels: int
    samples: int
    interleaved: bool = True
    offset: int = 0

    @classmethod
    def of_array(
        cls, source: CheckedFile | np.ndarray, dtype: np.dtype, shape: tuple[int, int], offset: int = 0
    ) -> "Matrix":
        """The matrix of an array whose last axis varies fastest. Its longer axis is time."""
        return cls(
            source,
            dtype,
            channels=min(shape),
            samples=max(shape),
            interleaved=shape[0] >= shape[1],
            offset=offset,
        )

    def _numbers(self, first: int, count: int) -> np.ndarray:
        if isinstance(self.source, np.ndarray):
            return self.source[first : first + count]
        size = self.dtype.itemsize
        return self.source.bytes_at(self.offset + first * size, count * size).view(self.dtype)

    def fill(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        """Write the stored numbers of these channels, from sample `first` on, into all of `out`."""
        step = max(1, READ_BYTES // (self.dtype.itemsize * (self.channels if self.interleaved else 1)))
        # A signalling NaN, as a wrong sample type produces, warns when it is widened.
        with np.errstate(invalid="ignore"):
            for at in range(0, out.shape[1], step):
                piece = out[:, at : at + step]
                count = piece.shape[1]
                if self.interleaved:
                    rows = self._numbers((first + at) * self.channels, count * self.channels)
                    for row, channel in zip(piece, channels, strict=True):
                        row[:] = rows[channel :: self.channels]
                else:
                    for row, channel in zip(piece, channels, strict=True):
                        row[:] = self._numbers(channel * self.samples + first + at, count)

    def missing_rows(self, progress: Progress) -> np.ndarray:
        """The runs of samples at which no channel has a number."""
        runs = [np.zeros((0, 2), int)]
        step = max(1024, (1 << 20) // self.channels)
        for first in range(0, self.samples if self.dtype.kind == "f" else 0, step):
            progress(first / self.samples)
            block = np.empty((self.channels, min(step, self.samples - first)))
            self.fill([0], first, block[:1])
            if not np.isfinite(block[0]).all():
                self.fill(range(self.channels), first, block)
                runs.append(first + intervals.true_runs(np.isfinite(block).sum(axis=0) == 0))
                if sum(map(len, runs)) > MAX_GAPS:
                    raise EegViewerError(f"The samples are broken by more than {MAX_GAPS:,} gaps.")
        return intervals.union(np.concatenate(runs)).astype(int)

    def stream(
        self,
        rate: float,
        columns: Sequence[StreamChannel],
        stretches: Sequence[StreamSegment] = (),
        missing: np.ndarray | None = None,
    ) -> Stream:
        """These samples as a stream at `rate` Hz: unbroken from time 0, unless `stretches` say otherwise."""
        stretches = stretches or [StreamSegment(0.0, 0, self.samples)]
        return Stream(
            rate=rate,
            columns=columns,
            fill=self.fill,
            stretches=stretches,
            missing=() if missing is None else missing,
            finite=self.dtype.kind != "f",
        )
