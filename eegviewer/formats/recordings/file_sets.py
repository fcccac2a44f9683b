"""Sets of one-channel files that make up one recording, known by the text at the top of each."""

import os
import re
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

from eegviewer.core.dates import month_number

SET_SUFFIXES = (".ncs", ".continuous")
_CLOCK = r"(?P<hour>\d\d?):(?P<minute>\d\d?):(?P<second>\d\d?)"
_HEADER_TIMES = (
    r"-Time{new}\s+(?P<year>\d{{4}})/(?P<month>\d\d?)/(?P<day>\d\d?) ",
    r"{old}[^\d\n]*(?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d{{4}})[^\d\n]*",
)
"""How Neuralynx's newer and older programs write a date, before the time of day."""
_OPEN_EPHYS_TIME = re.compile(r"date_created = '(\d\d?)-(\w{3})-(\d{4}) ([\d:]{3,8})'")
_FOLDER_TIME = re.compile(r"\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d")
_FOLDER_LEAD_SECONDS = 60.0
"""The first files are opened within this time of their folder's being named."""
_SAME_START_SECONDS = 5.0


def name_order(path: Path) -> list[Any]:
    """A key that sorts `2.edf` before `10.edf`."""
    pieces = re.split(r"(\d+)", str(path).casefold(), flags=re.ASCII)
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def _head(path: Path) -> str:
    with path.open("rb") as file:
        return file.read(4096).decode("latin-1")


def _neuralynx_time(head: str, new: str, old: str) -> datetime | None:
    """The time that a header gives under the `new` or the `old` word."""
    matches = (re.search(pattern.format(new=new, old=old) + _CLOCK, head) for pattern in _HEADER_TIMES)
    for match in filter(None, matches):
        with suppress(ValueError):
            parts = {name: int(digits) for name, digits in match.groupdict().items()}
            return datetime(**parts, tzinfo=None)
    return None


def time_in_folder_name(folder: Path) -> datetime | None:
    """The local time for which Open Ephys named this folder or one of the two above it."""
    for name in folder.absolute().parts[:-4:-1]:
        if match := _FOLDER_TIME.search(name):
            with suppress(ValueError):
                return datetime.strptime(match[0], "%Y-%m-%d_%H-%M-%S")
    return None


def _open_ephys_time(head: str, folder: Path) -> datetime | None:
    """The time in the header. It has no leading zeros, so 11512 may be 1:15:12 or 11:05:12."""
    if not (match := _OPEN_EPHYS_TIME.search(head)):
        return None
    day, month, year, clock = match.groups()
    readings = set()
    for hour, minute, second in product((1, 2), repeat=3):
        if parts := re.fullmatch(rf"(\d{{{hour}}}):?(\d{{{minute}}}):?(\d{{{second}}})", clock):
            with suppress(ValueError):
                date_parts = (int(year), month_number(month) or 0, int(day))
                readings.add(datetime(*date_parts, int(parts[1]), int(parts[2]), int(parts[3])))
    if len(readings) > 1 and (named := time_in_folder_name(folder)):
        delays = {reading: (reading - named).total_seconds() for reading in readings}
        later = {reading for reading in readings if delays[reading] > -_SAME_START_SECONDS}
        prompt = sorted(reading for reading in later if delays[reading] < _FOLDER_LEAD_SECONDS)
        readings = set(prompt[:1]) or later
    return readings.pop() if len(readings) == 1 else None


def _opened(head: str, folder: Path) -> datetime | None:
    return _neuralynx_time(head, "Created", "Opened") or _open_ephys_time(head, folder)


def opened_at(path: Path) -> datetime | None:
    """The local time at which the recorder opened this file, if its header says."""
    return _opened(_head(path), path.parent)


def closed_at(path: Path) -> datetime | None:
    """The local time at which Neuralynx's program closed this file, if its header says."""
    return _neuralynx_time(_head(path), "Closed", "Closed")


def was_left_open(path: Path) -> bool:
    """Whether Neuralynx's program ended without closing this file."""
    return "not closed properly" in _head(path)


@lru_cache(maxsize=16)
def _sets(folder: Path, names: tuple[str, ...], changed: int) -> dict[str, list[str]]:
    """For each name, the files of different channels that were opened with it. `changed` keeps the cache
    fresh.
    """
    rows: list[tuple[datetime, int, str, str]] = []
    for name in sorted(names, key=lambda name: ("_CH" not in name, name_order(Path(name)))):
        with suppress(OSError):
            head = _head(folder / name)
            channel = re.search(r"(?:-AcqEntName\s+|header\.channel = )([^\r\n;]+)", head)
            opened = _opened(head, folder) or datetime.min
            source = name.partition("_")[0] if name.lower().endswith(".continuous") else ""
            rows.append((opened, len(rows), name, source + (channel[1] if channel else name)))
    groups: list[tuple[datetime, dict[str, tuple[int, str]]]] = []
    for opened, order, name, channel_key in sorted(rows):
        recent_sets = (
            files for time, files in groups[-8:] if (opened - time).total_seconds() <= _SAME_START_SECONDS
        )
        members = next((files for files in recent_sets if channel_key not in files), None)
        if members is None:
            members = {}
            groups.append((opened, members))
        members[channel_key] = (order, name)
    ordered = ([name for _, name in sorted(members.values())] for _, members in groups)
    return {name: members for members in ordered for name in members}


def channel_files(path: Path) -> list[Path]:
    """The whole set that a file belongs to. The first file stands for the set."""
    folder = path.absolute().parent
    names = (name for name in os.listdir(folder) if name.lower().endswith(path.suffix.lower()))  # noqa: PTH208
    sets = _sets(folder, tuple(name for name in names if name[0] != "."), folder.stat().st_mtime_ns)
    return [path.with_name(name) for name in sets.get(path.name, [path.name])]
