"""When a video began, as far as its name or metadata tells."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path

_TIME = r"[ _T.-]{0,3}(?:at )?(\d\d)[-_.:h ]?(\d\d)[-_.:m ]?(\d\d)(?:[.,_]?(\d{3})(?!\d)|(?!\d))s? ?([ap]m)?"
_YEAR_FIRST = re.compile(rf"(?<!\d)((?:19|20)\d\d)[-_. ]?(\d\d)[-_. ]?(\d\d){_TIME}", re.IGNORECASE)
_YEAR_LAST = re.compile(rf"(?<!\d)(\d\d)[-_.]?(\d\d)[-_.]?((?:19|20)\d\d){_TIME}", re.IGNORECASE)
_SHORT_YEAR = re.compile(rf"(?<!\d)(\d\d)[-_.]?(\d\d)[-_.]?(\d\d){_TIME}", re.IGNORECASE)


def starts_in_name(path: Path) -> dict[str, datetime]:
    """Each reading of a date and time in the name, or in the folder's and the file's together."""
    for text in (path.stem, f"{path.parent.name}_{path.stem}"):
        for pattern, orders in (
            (_YEAR_FIRST, ["ymd"]),
            (_YEAR_LAST, ["dmy", "mdy"]),
            (_SHORT_YEAR, ["ymd", "dmy", "mdy"]),
        ):
            readings = {}
            for match in pattern.finditer(text):
                for order in orders:
                    with suppress(ValueError):
                        readings[f"its name, read as {'-'.join(order.upper())}"] = _moment(match, order)
                if readings:
                    return readings
    return {}


def _moment(match: re.Match[str], order: str) -> datetime:
    year, month, day = (int(match[order.index(part) + 1]) for part in "ymd")
    hour = int(match[4]) % 12 + 12 * (match[8].lower() == "pm") if match[8] else int(match[4])
    return datetime(
        year + 2000 * (year < 100), month, day, hour, int(match[5]), int(match[6]), 1000 * int(match[7] or 0)
    )


def starts_in_metadata(metadata: Mapping[str, str]) -> dict[str, datetime]:
    """The standards ask for UTC, but many cameras write their own clock there, so both readings are given."""
    for key in ("com.apple.quicktime.creationdate", "creation_time", "date"):
        with suppress(ValueError, OverflowError, OSError):
            text = metadata.get(key, "")
            moment = datetime.fromisoformat(text)
            if len(text) > 10 and moment.year > 1990:
                readings = {"its metadata, as written": moment.replace(tzinfo=None)}
                if moment.tzinfo and not moment.utcoffset():
                    local = moment.astimezone().replace(tzinfo=None)
                    readings["its metadata, turned from UTC to this computer's time"] = local
                return readings
    return {}
