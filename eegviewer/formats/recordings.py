"""Choosing the reader for a recording."""

import os
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording import Recording
from eegviewer.formats.edf import EdfRecording


def open_recording(path: str | os.PathLike[str]) -> Recording:
    """Open a recording without reading its samples. Raises `EegViewerError` if it cannot be used."""
    file = Path(path)
    try:
        if not file.exists():
            raise EegViewerError(f"{file} does not exist.")
        if not file.is_file():
            raise EegViewerError(f"{file} is a folder or a device, not a recording.")
        if not file.stat().st_size:
            raise EegViewerError(f"{file.name} is empty.")
        return EdfRecording(file)
    except OSError as error:
        raise EegViewerError(f"Cannot read {file}: {error.strerror}.") from error


def require_signals(recording: Recording) -> None:
    if not recording.channels:
        name = recording.path.name if recording.path else "The file"
        raise EegViewerError(
            f"{name} holds annotations but no signals; import it into its recording instead."
        )
