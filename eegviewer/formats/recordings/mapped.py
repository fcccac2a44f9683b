"""Short-lived memory maps of a recording's file."""

import mmap
import os
from pathlib import Path

import numpy as np

from eegviewer.core.errors import EegViewerError

MAP_BYTES = 16 << 20
"""How much to map at once. Mapped pages count as resident memory until the map is dropped."""


class MappedFile:
    """Maps are made per read, so the file is never held open and its loss is an error, not a crash."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self._opened = path.stat()
        self._head = self._read_head()

    def _read_head(self) -> bytes:
        with self.path.open("rb") as file:
            # An EDF's identification and start: a recorder that is still writing changes neither.
            return file.read(min(184, self._opened.st_size))

    def bytes_at(self, offset: int, length: int) -> np.ndarray:
        """A read-only view of `length` bytes. The map goes when the last view of it does."""
        try:
            with self.path.open("rb") as file:
                now = os.fstat(file.fileno())
                touched = now.st_mtime_ns != self._opened.st_mtime_ns
                if now.st_size < self._opened.st_size or (touched and self._read_head() != self._head):
                    raise EegViewerError(
                        f"{self.path.name} has changed on disk since it was opened; open it again."
                    )
                skip = offset % mmap.ALLOCATIONGRANULARITY
                view = mmap.mmap(file.fileno(), length + skip, access=mmap.ACCESS_READ, offset=offset - skip)
        except OSError as error:
            raise EegViewerError(
                f"{self.path.name} can no longer be read ({error.strerror}). Was it moved, or its disk unplugged?"
            ) from error
        return np.frombuffer(view, np.uint8, length, skip)
