"""When each file of a time line starts, by its header, its name or the user's word."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.name_dates import moments_in_name
from eegviewer.core.recording import Channel, Recording
from eegviewer.core.signal_print import signal_print
from eegviewer.formats.recordings.file_sets import name_order as name_order
from eegviewer.formats.recordings.streams import UTC_NOTE
from eegviewer.formats.recordings.timeline.checking import checksum_of
from eegviewer.formats.recordings.timeline.plan import Spans

UTC_CLOCK_NOTE = "The files' clock is UTC. For local time, make the time line with --time-zone."
_PLACEHOLDERS = {date(1985, 1, 1), date(1970, 1, 1), date(1900, 1, 1)}
"""What programs write for a date that they do not know or must hide."""


@dataclass
class FileSummary:
    """What joining needs to know of a file, so that the file itself need not be kept open."""

    path: Path
    details: Mapping[str, Any]
    channels: tuple[Channel, ...]
    duration: float
    segments: Spans
    stated: datetime | None
    companions: tuple[Path, ...]
    size: int
    signal: str
    checksum: str
    utc: bool
    start: datetime | None = None
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, path: Path, details: Mapping[str, Any], recording: Recording) -> "FileSummary":
        """The summary of an open recording, which `details` were the keywords for opening."""
        return cls(
            path=path,
            details=details,
            channels=recording.channels,
            duration=recording.duration,
            segments=tuple(map(tuple, recording.segments.tolist())),
            stated=recording.start,
            companions=recording.companions,
            size=(path, *recording.companions)[-1].stat().st_size,
            signal=signal_print(recording),
            checksum=checksum_of((path, *recording.companions)[-1]),
            utc=recording.start_is_utc,
            notes=[f"{path.name}: {note}" for note in recording.warnings if note != UTC_NOTE],
        )


def _set_starts_from_names(sources: Sequence[FileSummary]) -> None:
    """Give each file the start in its name, to the second, and a note that says so.

    Day and month are read in the order that suits all the names. Where that leaves two, the name is not used.
    """
    readings = [moments_in_name(source.path.name) for source in sources]
    for source, moments in zip(sources, readings, strict=True):
        # A name with the year in front says nothing about those that have it behind.
        related = [other for other in readings if other.keys() & moments.keys()]
        starts = {
            moment.replace(microsecond=0)
            for order, moment in moments.items()
            if all(order in other for other in related)
        }
        name = source.path.name
        if len(starts) == 1:
            source.start = starts.pop()
            source.notes.append(f"{name} has no date; its name gives its start as {source.start}.")
        elif moments:
            days = " or ".join(sorted({str(moment.date()) for moment in moments.values()}))
            source.notes.append(f"The date in the name of {name} may be {days}, so it was not used.")


def set_starts(
    sources: Sequence[FileSummary],
    typed_starts: Mapping[Path, datetime],
    zone: ZoneInfo | None,
    *,
    alone: bool,
) -> list[FileSummary]:
    """Give each its `start`, and return those that have none. They are `alone` if no file is joined yet."""
    for source in sources:
        dated = source.stated and source.stated.date() not in _PLACEHOLDERS
        source.start = typed_starts.get(source.path) or (source.stated if dated else None)
        if source.utc and source.start and source.path not in typed_starts:
            if zone:
                source.start = source.start.replace(tzinfo=UTC).astimezone(zone).replace(tzinfo=None)
            else:
                source.notes.append(UTC_CLOCK_NOTE)
    _set_starts_from_names([source for source in sources if not source.start])

    undated = [source for source in sources if not source.start]
    times = [source.stated for source in undated if source.stated]
    if alone and len(times) == len(sources) and all(a != b for a, b in pairwise(times)):
        _by_time_of_day(undated, times)
        return []
    return undated


def _by_time_of_day(sources: Sequence[FileSummary], times: Sequence[datetime]) -> None:
    """Give files whose dates are hidden their starts, each less than a day after the one before."""
    days = 0
    for source, before, time in zip(sources, [times[0], *times], times, strict=False):
        if time.time() < before.time():
            days += 1
        source.start = datetime.combine(times[0].date() + timedelta(days), time.time())
    if len(sources) > 1:
        sources[0].notes.append(
            f"No dates in {listed([source.path.name for source in sources], 3)}: they are taken in the order "
            "of their names, each at its time of day and less than a day after the one before."
        )


def zone_named(name: str) -> ZoneInfo | None:
    """The time zone with a name such as Europe/Berlin; None for an empty name."""
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError) as error:
        raise EegViewerError(f"Unknown time zone {name!r}; give one such as Europe/Berlin.") from error


def seconds_after(anchor: datetime, moment: datetime, zone: ZoneInfo | None) -> list[float]:
    """The seconds that really passed since `anchor`. There are two answers in the hour that a clock goes
    through twice.
    """
    if not zone:
        return [(moment - anchor).total_seconds()]
    base = anchor.replace(tzinfo=zone).utcoffset() or timedelta()
    early, late = (moment.replace(tzinfo=zone, fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    # In the hour that is skipped, the recorder has not changed its clock yet.
    offsets = [early, late][moment.fold :] if early > late else [early]
    return [(moment - anchor + base - offset).total_seconds() for offset in offsets]


def may_be_clock_change(moment: datetime, pause: float) -> bool:
    """Whether a pause that ends at `moment` looks like the hour that summer time skips."""
    season = moment.month in (3, 4, 9, 10) and moment.weekday() == 6
    return season and 3598 <= pause <= 3720 and 1 <= moment.hour + moment.minute / 60 <= 12
