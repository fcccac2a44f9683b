"""The tables of the band-power paper: a 0/1 flag per window, and seconds of events per minute."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from eegviewer.core.events import Categories
from eegviewer.core.progress import Progress, silent
from eegviewer.core.scores import Track
from eegviewer.formats.tables.writing import write_columns, write_table


def write_trace(path: Path, tracks: Sequence[Track], threshold: float, progress: Progress = silent) -> None:
    """Write a row for each window of each track: its time in seconds, its score, the threshold and a 0/1
    flag.
    """
    counts = [len(track.times) for track in tracks]
    empty = np.zeros(0, np.uint8)
    columns: list[np.ndarray | Categories] = [
        np.concatenate([empty, *(track.times for track in tracks)]),
        Categories(
            np.repeat(np.arange(len(tracks), dtype=np.int32), counts), tuple(t.channel for t in tracks)
        ),
        np.concatenate([empty, *(track.values for track in tracks)]),
        np.repeat([float(track.level(threshold)) for track in tracks], counts),
        np.concatenate([empty, *(track.flags(threshold) for track in tracks)]),
    ]
    write_columns(path, ["time", "channel", "score", "threshold", "flag"], columns, progress)


def write_minutes(path: Path, seconds_by_minute: Mapping[int, float]) -> None:
    """Write a row for each minute given. The keys count from 0, and the table's minutes from 1."""
    rows = ((minute + 1, minute * 60, seconds) for minute, seconds in seconds_by_minute.items())
    write_table(path, ["minute", "start", "seconds"], rows)
