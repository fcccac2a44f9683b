"""How much a recording may hold."""

from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording import MAX_CHANNELS

MAX_EVENTS = 2_000_000
MAX_GAPS = 100_000


def check_count(name: str, count: int) -> None:
    """Raise if the file `name` has more events than can be read."""
    if count > MAX_EVENTS:
        raise EegViewerError(f"{name} has more than {MAX_EVENTS:,} events, the limit.")


def check_size(path: Path | None, channels: int, samples: int) -> None:
    """Raise unless a recording has some samples, and a number of channels that can be opened."""
    name = path.name if path else "The array"
    if not 0 < channels <= MAX_CHANNELS:
        raise EegViewerError(f"{name} has {channels:,} channels; 1 to {MAX_CHANNELS:,} can be opened.")
    if samples < 1:
        raise EegViewerError(f"{name} holds no samples.")
