"""Sets of one-channel files that make up one recording, known by the text at the top of each."""

import os
import re
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from eegviewer.core.dates import month_number

SET_SUFFIXES = (".ncs", ".continuous")
_CLOCK = r"(?P<hour>\d\d?):(?P<minute>\d\d?):(?P<second>\d\d?)"
_OPENED = (
    rf"-TimeCreated\s+(?P<year>\d{{4}})/(?P<month>\d\d?)/(?P<day>\d\d?) {_CLOCK}",
    rf"Opened[^\d\n]*(?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d{{4}})[^\d\n]*{_CLOCK}",
    # Open Ephys did not pad these numbers; only six digits are sure.
    r"date_created = '(?P<day>\d\d?)-(?P<month>\w{3})-(?P<year>\d{4}) "
    r"(?P<hour>\d\d):?(?P<minute>\d\d):?(?P<second>\d\d)'",
)
_SAME_START_SECONDS = 5.0


def name_order(path: Path) -> list[Any]:
    """A key that sorts `2.edf` before `10.edf`."""
    pieces = re.split(r"(\d+)", str(path).casefold(), flags=re.ASCII)
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def _head(path: Path) -> str:
    with path.open("rb") as file:
        return file.read(4096).decode("latin-1")


def _opened(head: str) -> datetime | None:
    for match in filter(None, (re.search(pattern, head) for pattern in _OPENED)):
        with suppress(ValueError):
            fields = match.groupdict()
            month = month_number(fields["month"]) or 0
            hour, minute, second = (int(fields[name]) for name in ("hour", "minute", "second"))
            return datetime(
                int(fields["year"]), month, int(fields["day"]), hour=hour, minute=minute, second=second
            )
    return None


def opened_at(path: Path) -> datetime | None:
    """The local time at which the recorder opened this file, if its header says."""
    return _opened(_head(path))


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
            opened = _opened(head) or datetime.min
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
