"""When a video began, as far as its name or metadata tells."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from eegviewer.core.name_dates import moments_in_name

_START_KEYS = ("com.apple.quicktime.creationdate", "creation_time", "date")
_LAST_UNSET_YEAR = 1990
"""A camera whose clock was never set writes an early year, such as 1904 or 1970."""


def starts_in_name(path: Path) -> dict[str, datetime]:
    """Each reading of a date and time in the name, or in the folder's and the file's together.

    The keys say how each was read. A time without seconds is too rough to place a video by.
    """
    for name in (path.stem, f"{path.parent.name}_{path.stem}"):
        if readings := moments_in_name(name, needs_seconds=True):
            return {f"its name, read as {order}": moment for order, moment in readings.items()}
    return {}


def starts_in_metadata(metadata: Mapping[str, str]) -> dict[str, datetime]:
    """Each reading of the start in a video's metadata, under a key that says how it was read.

    The standards ask for UTC, but many cameras write their own clock there, so both readings are given.
    """
    for key in _START_KEYS:
        with suppress(ValueError, OverflowError, OSError):
            text = metadata.get(key, "")
            moment = datetime.fromisoformat(text)
            has_time = len(text) > len("2024-03-04")
            if has_time and moment.year > _LAST_UNSET_YEAR:
                readings = {"its metadata, as written": moment.replace(tzinfo=None)}
                if moment.tzinfo and not moment.utcoffset():
                    local = moment.astimezone().replace(tzinfo=None)
                    readings["its metadata, turned from UTC to this computer's time"] = local
                return readings
    return {}
