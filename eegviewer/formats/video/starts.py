"""When a video began, as far as its name or metadata tells."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from pathlib import Path

from eegviewer.core.name_dates import moments_in_name

_START_KEYS = ("com.apple.quicktime.creationdate", "creation_time", "date")
_LAST_UNSET_YEAR = 1990
"""A camera whose clock was never set writes an early year, such as 1904 or 1970."""
BY_THE_STANDARD = "its metadata"
AS_WRITTEN = "its metadata, read as local time"
"""Many cameras write their own clock where the standards ask for UTC."""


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

    A reading without a zone is by the local clock.
    """
    for key in _START_KEYS:
        with suppress(ValueError):
            text = metadata.get(key, "")
            moment = datetime.fromisoformat(text)
            has_time = len(text) > len("2024-03-04")
            if has_time and moment.year > _LAST_UNSET_YEAR:
                readings = {BY_THE_STANDARD: moment}
                if moment.tzinfo and not moment.utcoffset():
                    readings[AS_WRITTEN] = moment.replace(tzinfo=None)
                return readings
    return {}


def _on_the_clock(moment: datetime, utc: bool, zone: tzinfo | None) -> datetime:
    if utc:
        return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(UTC).replace(tzinfo=None)
    # An offset other than 0 is the camera's own, and so the local one.
    is_in_utc = moment.tzinfo and not moment.utcoffset()
    return (moment.astimezone(zone) if is_in_utc else moment).replace(tzinfo=None)


def video_starts(
    path: Path, metadata: Mapping[str, str], *, utc: bool, zone: tzinfo | None = None
) -> dict[str, datetime]:
    """Each reading of a video's start on a recording's clock, which is in `utc` or else local.

    Local time is that of the `zone`, or else this computer's. The name comes before the metadata, unless only
    the metadata can be compared with the recording's clock without a zone.
    """
    named = starts_in_name(path)
    stored = starts_in_metadata(metadata)
    readings = stored | named if utc else named or stored
    starts = {}
    for how, moment in readings.items():
        with suppress(ValueError, OverflowError, OSError):
            starts[how] = _on_the_clock(moment, utc, zone)
    return starts
