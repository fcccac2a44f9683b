"""Reading a recording's file, which may be replaced or taken away at any moment.

Memory maps would end the process with SIGBUS when the file is cut short, and on Windows block its deletion.
"""

import os
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError

READ_BYTES = 2 << 20
"""How much to read at once: what stays in the processor's cache while it is decoded."""
SKIP_BYTES = 16 << 10
"""Fewer unwanted bytes than this cost less to read than to step over."""
_EDF_RECORD_COUNT = slice(236, 244)


def _state(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns


@contextmanager
def opened_hdf5(path: Path) -> Iterator[Any]:
    """The root of an HDF5 file, for reading. It takes no lock, so that the file's own program is not kept out."""
    import h5py

    with ExitStack() as stack:
        try:
            root = h5py.File(path, "r", locking=False)
        except OSError:
            # HDF5 refuses a file that this process has open with other settings, unless it comes as a stream.
            root = h5py.File(stack.enter_context(path.open("rb")), "r")
        with root:
            yield root


class CheckedFile:
    """A file that is open only during a read. It may grow, but a read never returns another version's bytes."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        with FileIO(self.path) as file:
            self._seen = _state(os.fstat(file.fileno()))
            self.size = self._seen[0]
            self._digest = self._sample(file)

    def _sample(self, file: FileIO) -> int:
        """A checksum of the start, the middle and the end, less what a recorder that is still writing
        changes.
        """
        file.seek(0)
        head = bytearray(file.read(min(self.size, 16384)))
        del head[_EDF_RECORD_COUNT]
        digest = zlib.crc32(head)
        for offset in (self.size // 2, self.size - 2048) if self.size > 16384 else ():
            file.seek(offset)
            digest = zlib.crc32(file.read(2048), digest)
        return digest

    def _changed(self) -> EegViewerError:
        return EegViewerError(f"{self.path.name} has changed on disk since it was opened; open it again.")

    @contextmanager
    def _opened(self) -> Iterator[FileIO]:
        try:
            with FileIO(self.path) as file:
                yield file
                # Afterwards, so that a change during the read is seen too.
                if (now := _state(os.fstat(file.fileno()))) != self._seen:
                    if now[0] < self.size or self._sample(file) != self._digest:
                        raise self._changed()
                    self._seen = now
        except OSError as error:
            raise EegViewerError(
                f"{self.path.name} can no longer be read ({error.strerror}). Was it moved, or its disk unplugged?"
            ) from error

    def check(self) -> None:
        """Raise if the file has changed or gone. This is for a file that a library reads."""
        with self._opened():
            pass

    def _read_into(self, file: FileIO, offset: int, target: memoryview) -> None:
        file.seek(offset)
        while target:
            if not (count := file.readinto(target)):
                raise self._changed()
            target = target[count:]

    def bytes_at(self, offset: int, length: int) -> np.ndarray:
        """`length` bytes from `offset` on. Raises if the file has changed or gone."""
        out = np.empty(length, np.uint8)
        with self._opened() as file:
            self._read_into(file, offset, out.data)
        return out

    def rows_at(self, offset: int, count: int, stride: int, width: int) -> np.ndarray:
        """`count` rows of `width` bytes that start `stride` bytes apart."""
        if count < 1:
            return np.empty((0, width), np.uint8)
        if stride - width < SKIP_BYTES:
            whole = self.bytes_at(offset, (count - 1) * stride + width)
            return np.ndarray((count, width), np.uint8, whole.data, 0, (stride, 1))
        out = np.empty(count * width, np.uint8)
        view = out.data
        with self._opened() as file:
            for row in range(count):
                self._read_into(file, offset + row * stride, view[row * width : (row + 1) * width])
        return out.reshape(count, width)
