"""Knowing that an open recording's files are, to the byte, those that something was computed from."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording import Recording
from eegviewer.core.signal_print import sampled_values

_Stamp = tuple[int, int, int, int]


def _stamp(status: os.stat_result) -> _Stamp:
    # A program can put back the time of the last write, but not, except on Windows, that of the last change.
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def file_stamps(paths: list[Path]) -> list[_Stamp] | None:
    """The size, times and number of each of these files, and of those in these folders; None if one has gone."""
    try:
        files = [file for path in paths for file in (sorted(path.rglob("*")) if path.is_dir() else [path])]
        return [_stamp(file.stat()) for file in files]
    except OSError:
        return None


class FileIdentity:
    """A recording's `file_identity`: its files' stamps, how they were opened, and samples from all over them.

    No path is part of it, so it outlasts moving or renaming the folder.
    """

    def __init__(self, recording: Recording, details: Mapping[str, Any]) -> None:
        self._details = sorted(details.items())
        self._paths = [path.absolute() for path in (recording.path, *recording.companions) if path]
        self._stamps = file_stamps(self._paths)
        self._digest = ""

    def __call__(self, recording: Recording) -> str:
        """The identity; empty once a file has changed since it was opened, as its header may be outdated."""
        if not self._stamps or file_stamps(self._paths) != self._stamps:
            return ""
        if not self._digest:
            try:
                values = sampled_values(recording)
            except (EegViewerError, OSError):
                return ""
            described = (self._stamps, self._details, recording.channels, recording.segments.tolist(), values)
            self._digest = hashlib.sha256(ascii(described).encode()).hexdigest()[:32]
        return self._digest
