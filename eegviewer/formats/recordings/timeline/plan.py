"""The `.timeline` file: JSON with a line for each file."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import replacing
from eegviewer.core.recording import MAX_CHANNELS, Channel
from eegviewer.formats.recordings.details import RATES, Details

SUFFIX = ".timeline"
FORMAT, VERSION = "eegviewer timeline", 1
MAX_FILES = 100_000
MAX_SECONDS = 5 * 365 * 86400.0
_MAX_BYTES = 64 << 20

Spans = tuple[tuple[float, float], ...]


@dataclass(frozen=True, kw_only=True)
class TimelineFile:
    """One file. Once it has its `onset`, no later joining changes that."""

    path: Path
    onset: float
    """Seconds from the plan's anchor to its first sample; negative before the anchor."""
    duration: float
    shown: Spans
    """In its own seconds: all but its gaps and what another file already covers."""
    stated: datetime | None
    """The start in its header, by which it is recognised."""
    size: int
    lacks: tuple[str, ...] = ()
    """The time line's channels that it does not have."""
    companions: tuple[Path, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict, hash=False)
    joined: int = 1
    notes: tuple[str, ...] = ()
    """What was assumed or left out, to be said at each opening."""

    @property
    def end(self) -> float:
        return self.onset + self.duration


@dataclass(frozen=True, kw_only=True)
class TimelinePlan:
    identity: str
    anchor: datetime | None
    """The clock time of onset 0. It stays when earlier files are added."""
    channels: tuple[Channel, ...]
    entries: tuple[TimelineFile, ...]
    """In order of onset."""
    time_zone: str = ""


def write_plan(path: Path, plan: TimelinePlan) -> None:
    folder = path.resolve().parent
    head = {
        "format": FORMAT,
        "version": VERSION,
        "identity": plan.identity,
        "anchor": plan.anchor and plan.anchor.isoformat(),
        "time_zone": plan.time_zone,
    }
    lists = {
        "channels": [
            {"name": c.name, "rate": c.rate, "unit": c.unit, "calibrated": c.calibrated, "kind": c.kind}
            for c in plan.channels
        ],
        "files": [_row(entry, folder) for entry in plan.entries],
    }
    fields = [f'"{key}": {json.dumps(value)}' for key, value in head.items()]
    for key, rows in lists.items():
        lines = ",\n".join(f"    {json.dumps(row, ensure_ascii=False)}" for row in rows)
        fields.append(f'"{key}": [\n{lines}\n  ]')
    with replacing(path) as scratch:
        # A name that is not valid Unicode becomes a JSON escape, and comes back as it was.
        scratch.write_text("{\n  " + ",\n  ".join(fields) + "\n}\n", "utf-8", "backslashreplace")


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # On another Windows drive.
        return path.as_posix()


def _row(entry: TimelineFile, folder: Path) -> dict[str, Any]:
    optional = {
        "lacks": entry.lacks,
        "companions": [_relative(path, folder) for path in entry.companions],
        "details": dict(entry.details),
        "notes": entry.notes,
    }
    return {
        "path": _relative(entry.path, folder),
        "onset": entry.onset,
        "duration": entry.duration,
        "shown": entry.shown,
        "stated": entry.stated and entry.stated.isoformat(),
        "size": entry.size,
        "joined": entry.joined,
    } | {key: value for key, value in optional.items() if value}


def _within(value: Any, low: float, high: float) -> float:
    if not (math.isfinite(value) and low <= value <= high):
        raise ValueError(f"{value} is out of range")
    return float(value)


def _moment(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text).replace(tzinfo=None) if text else None


def _entry(row: dict[str, Any], folder: Path) -> TimelineFile:
    def located(name: str) -> Path:
        if name.lower().endswith(SUFFIX):
            raise ValueError("it lists a time line")
        return Path(os.path.normpath(folder / name.replace("\\", "/")))

    duration = _within(row["duration"], 0, MAX_SECONDS)
    return TimelineFile(
        path=located(row["path"]),
        onset=_within(row["onset"], -MAX_SECONDS, MAX_SECONDS),
        duration=duration,
        shown=tuple((_within(a, 0, b), _within(b, 0, duration)) for a, b in row["shown"]),
        stated=_moment(row["stated"]),
        size=int(row["size"]),
        lacks=tuple(map(str, row.get("lacks", ()))),
        companions=tuple(map(located, row.get("companions", ()))),
        details=Details(**row["details"]).given() if "details" in row else {},
        joined=int(row["joined"]),
        notes=tuple(map(str, row.get("notes", ()))),
    )


def read_plan(path: Path) -> TimelinePlan:
    with path.open("rb") as file:
        text = file.read(_MAX_BYTES)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise EegViewerError(f"{path.name} is damaged, or is not a time line: {error}.") from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise EegViewerError(f"{path.name} is not a time line; make one with: eegviewer join")
    if isinstance(content.get("version"), int) and content["version"] > VERSION:
        raise EegViewerError(f"{path.name} was saved by a newer eegviewer; update to open it.")
    folder = path.resolve().parent
    try:
        _within(len(content["files"]), 1, MAX_FILES)
        _within(len(content["channels"]), 1, MAX_CHANNELS)
        channels = [
            Channel(
                name=str(c["name"]),
                rate=_within(c["rate"], *RATES),
                unit=str(c["unit"]),
                label=c["name"],
                calibrated=c["calibrated"],
                kind=c["kind"],
            )
            for c in content["channels"]
        ]
        return TimelinePlan(
            identity=str(content["identity"]),
            anchor=_moment(content["anchor"]),
            channels=tuple(channels),
            entries=tuple(sorted((_entry(row, folder) for row in content["files"]), key=lambda e: e.onset)),
            time_zone=str(content["time_zone"]),
        )
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise EegViewerError(f"The time line {path.name} is damaged: {cause}.") from error
