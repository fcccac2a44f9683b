"""The `.timeline` file: JSON with a line for each file."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from eegviewer.core.recording import MAX_CHANNELS, Channel
from eegviewer.core.stored_json import InvalidField, JsonFormat, JsonObject
from eegviewer.formats.recordings.details import RATES, Details

SUFFIX = ".timeline"
MAX_FILES = 100_000
MAX_SECONDS = 5 * 365 * 86400.0

Spans = tuple[tuple[float, float], ...]


@dataclass(frozen=True, kw_only=True)
class TimelineFile:
    """One file. Once it has its `onset`, only another time zone changes that."""

    path: Path
    onset: float
    """Seconds from the plan's anchor to its first sample; negative before the anchor."""
    duration: float
    shown: Spans
    """In its own seconds: all but its gaps and what another file already covers."""
    stated: datetime | None
    """The start in its header."""
    size: int
    signal: str = ""
    """Its `signal_print`; empty if an earlier release joined it."""
    checksum: str = ""
    """Of a few of its bytes, by which an unchanged file is known without being decoded."""
    lacks: tuple[str, ...] = ()
    """The time line's channels that it does not have."""
    companions: tuple[Path, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict, hash=False)
    joined: int = 1
    """Which joining added it, counting from 1."""
    notes: tuple[str, ...] = ()
    """What was assumed or left out, to be said at each opening."""

    @property
    def end(self) -> float:
        """Seconds from the plan's anchor to the end of this file."""
        return self.onset + self.duration


@dataclass(frozen=True, kw_only=True)
class TimelinePlan:
    """Which files make up an animal's recording, and where each lies in time."""

    identity: str
    anchor: datetime | None
    """The clock time of onset 0. It stays when earlier files are added."""
    channels: tuple[Channel, ...]
    entries: tuple[TimelineFile, ...]
    """In order of onset."""
    time_zone: str = ""


class _StoredChannel(TypedDict):
    name: str
    rate: float
    unit: str
    calibrated: bool
    kind: str


class _StoredTimelineFile(TypedDict):
    path: Path
    onset: float
    duration: float
    shown: Spans
    stated: datetime | None
    size: int
    joined: int
    signal: NotRequired[str]
    checksum: NotRequired[str]
    lacks: NotRequired[tuple[str, ...]]
    companions: NotRequired[tuple[Path, ...]]
    details: NotRequired[Details]
    notes: NotRequired[tuple[str, ...]]


class _StoredTimeline(TypedDict):
    identity: str
    anchor: datetime | None
    time_zone: str
    channels: list[_StoredChannel]
    files: list[_StoredTimelineFile]


def _one_row_a_line(content: JsonObject) -> str:
    """JSON in which each channel and each file has one line, so that a person can read it."""
    fields = []
    for key, value in content.items():
        if isinstance(value, list):
            rows = ",\n".join(f"    {json.dumps(row, ensure_ascii=False)}" for row in value)
            fields.append(f'  "{key}": [\n{rows}\n  ]')
        else:
            fields.append(f'  "{key}": {json.dumps(value)}')
    return "{\n" + ",\n".join(fields) + "\n}"


TIMELINE_FORMAT = JsonFormat(
    name="time line", tag="eegviewer timeline", schema=_StoredTimeline, to_text=_one_row_a_line
)


def write_plan(path: Path, plan: TimelinePlan) -> None:
    """Save a time line, with its files' paths relative to its own folder."""
    channels = [
        {
            "name": channel.name,
            "rate": channel.rate,
            "unit": channel.unit,
            "calibrated": channel.calibrated,
            "kind": channel.kind,
        }
        for channel in plan.channels
    ]
    fields = {
        "identity": plan.identity,
        "anchor": plan.anchor,
        "time_zone": plan.time_zone,
        "channels": channels,
        "files": [_stored_file(entry) for entry in plan.entries],
    }
    TIMELINE_FORMAT.write(path, fields, folder=path.resolve().parent)


def _stored_file(entry: TimelineFile) -> dict[str, Any]:
    required = {
        "path": entry.path,
        "onset": entry.onset,
        "duration": entry.duration,
        "shown": entry.shown,
        "stated": entry.stated,
        "size": entry.size,
        "joined": entry.joined,
    }
    optional = {
        "signal": entry.signal,
        "checksum": entry.checksum,
        "lacks": entry.lacks,
        "companions": entry.companions,
        "details": entry.details,
        "notes": entry.notes,
    }
    return required | {key: value for key, value in optional.items() if value}


def read_plan(path: Path) -> TimelinePlan:
    """The plan in a `.timeline` file, with absolute paths. None of the recordings is opened."""
    stored = TIMELINE_FORMAT.read(path, folder=path.resolve().parent)
    try:
        _check_range("number of files", len(stored["files"]), 1, MAX_FILES)
        _check_range("number of channels", len(stored["channels"]), 1, MAX_CHANNELS)
        channels = [_channel(row, f"channels[{index}]") for index, row in enumerate(stored["channels"])]
        entries = [_timeline_file(row, f"files[{index}]") for index, row in enumerate(stored["files"])]
    except InvalidField as error:
        raise TIMELINE_FORMAT.damaged(path, error) from error
    return TimelinePlan(
        identity=stored["identity"],
        anchor=_without_zone(stored["anchor"]),
        channels=tuple(channels),
        entries=tuple(sorted(entries, key=lambda entry: entry.onset)),
        time_zone=stored["time_zone"],
    )


def _check_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InvalidField(f"its {name}, {value:g}, is not between {low:g} and {high:g}")


def _without_zone(moment: datetime | None) -> datetime | None:
    return moment.replace(tzinfo=None) if moment else None


def _channel(row: _StoredChannel, place: str) -> Channel:
    _check_range(f"'{place}.rate'", row["rate"], *RATES)
    return Channel(label=row["name"], **row)


def _timeline_file(row: _StoredTimelineFile, place: str) -> TimelineFile:
    _check_range(f"'{place}.onset'", row["onset"], -MAX_SECONDS, MAX_SECONDS)
    _check_range(f"'{place}.duration'", row["duration"], 0, MAX_SECONDS)
    for start, stop in row["shown"]:
        _check_range(f"'{place}.shown'", stop, 0, row["duration"])
        _check_range(f"'{place}.shown'", start, 0, stop)

    companions = row.get("companions", ())
    if any(path.name.lower().endswith(SUFFIX) for path in (row["path"], *companions)):
        raise InvalidField(f"its '{place}' is itself a time line")
    return TimelineFile(
        path=row["path"],
        onset=row["onset"],
        duration=row["duration"],
        shown=row["shown"],
        stated=_without_zone(row["stated"]),
        size=row["size"],
        signal=row.get("signal", ""),
        checksum=row.get("checksum", ""),
        lacks=row.get("lacks", ()),
        companions=companions,
        details=row.get("details", Details()).given(),
        joined=row["joined"],
        notes=row.get("notes", ()),
    )
