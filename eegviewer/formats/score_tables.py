"""The tables of the band-power paper: a 0/1 flag per window, and seconds of events per minute."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress, silent
from eegviewer.core.scores import Track
from eegviewer.formats.tables import write_table

_ROWS_AT_ONCE = 10_000


def write_trace(path: Path, tracks: Sequence[Track], threshold: float, progress: Progress = silent) -> None:
    def rows() -> Iterator[tuple[object, ...]]:
        for index, track in enumerate(tracks):
            level, flags = float(track.level(threshold)), track.flags(threshold)
            for at in range(0, len(flags), _ROWS_AT_ONCE):
                progress((index + at / len(flags)) / len(tracks))
                columns = (
                    series[at : at + _ROWS_AT_ONCE].tolist() for series in (track.times, track.values, flags)
                )
                for time, score, flag in zip(*columns, strict=True):
                    yield time, track.channel, score, level, int(flag)

    write_table(path, ["time", "channel", "score", "threshold", "flag"], rows())


def write_minutes(path: Path, events: EventTable, duration: float) -> None:
    """Time that events cover on several channels, or twice, counts once."""
    seconds = intervals.seconds_per_bin(events.spans, duration).round(6).tolist()
    write_table(
        path, ["minute", "start", "seconds"], ((i + 1, i * 60, value) for i, value in enumerate(seconds))
    )
