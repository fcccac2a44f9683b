"""Moving the files of a time line to where another time zone puts them."""

import math
import uuid
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from eegviewer.core.errors import EegViewerError
from eegviewer.formats.recordings.timeline.clocks import seconds_after, zone_named
from eegviewer.formats.recordings.timeline.placing import DRIFT_SECONDS
from eegviewer.formats.recordings.timeline.plan import TimelineFile, TimelinePlan

_ROUNDING_SECONDS = 2.0
"""A file that lies this near to the start in its header was placed by that."""
_NOTES_ON_THE_ZONE = ("--time-zone", "The clock changed before", "the clock went through twice")


def in_time_zone(plan: TimelinePlan, time_zone: str, is_utc: Callable[[TimelineFile], bool]) -> TimelinePlan:
    """Return the time line as it would have been joined with this zone, or with none if that is empty.

    No file has to be there. `is_utc` says whether the start in a file's header is in UTC.
    """
    if time_zone == plan.time_zone or plan.anchor is None:
        return replace(plan, time_zone=time_zone)
    old_zone = zone_named(plan.time_zone)
    new_zone = zone_named(time_zone)
    starts = [_start(entry, plan.anchor, old_zone, new_zone, is_utc(entry)) for entry in plan.entries]

    # The anchor is the start of the file that was joined first, and changes as that does.
    first = min(range(len(starts)), key=lambda index: abs(plan.entries[index].onset))
    old_start, new_start, _ = starts[first]
    anchor = plan.anchor + (new_start - old_start)

    rate = max(channel.rate for channel in plan.channels)
    entries: list[TimelineFile] = []
    old_end = new_end = -math.inf
    for entry, (_, start, rounding) in zip(plan.entries, starts, strict=True):
        earliest = new_end - max(old_end - entry.onset, 0.0)
        onsets = [onset + rounding for onset in seconds_after(anchor, start, new_zone)]
        onset = next((onset for onset in onsets if onset >= earliest - DRIFT_SECONDS), None)
        if onset is None:
            raise EegViewerError(
                f"With {f'the time zone {time_zone}' if time_zone else 'no time zone'}, {entry.path.name} would "
                f"overlap {entries[-1].path.name}. The recorder's clock does not fit that, so nothing was changed."
            )
        onset = math.ceil(max(onset, earliest) * rate - 1e-3) / rate
        if abs(onset - entry.onset) * rate < 1:
            onset = entry.onset
        notes = tuple(note for note in entry.notes if not any(words in note for words in _NOTES_ON_THE_ZONE))
        entries.append(replace(entry, onset=onset, notes=notes))
        old_end = max(old_end, entry.end)
        new_end = max(new_end, entries[-1].end)

    # Within one identity an onset names a file for good, and reviews of earlier releases rely on that.
    has_moved = any(old.onset != new.onset for old, new in zip(plan.entries, entries, strict=True))
    identity = uuid.uuid4().hex if has_moved else plan.identity
    return replace(plan, identity=identity, anchor=anchor, entries=tuple(entries), time_zone=time_zone)


def _start(
    entry: TimelineFile, anchor: datetime, old_zone: ZoneInfo | None, new_zone: ZoneInfo | None, is_utc: bool
) -> tuple[datetime, datetime, float]:
    """Return a file's start by the old zone's clock and by the new one's, and the seconds that it lay off it."""
    if entry.stated:
        old_start, new_start = (
            _local(entry.stated, zone) if is_utc else entry.stated for zone in (old_zone, new_zone)
        )
        for onset in seconds_after(anchor, old_start, old_zone):
            if abs(entry.onset - onset) < _ROUNDING_SECONDS:
                return old_start, new_start, entry.onset - onset

    # Its start was typed, or came from its name.
    seconds = round(entry.onset)
    anchor_in_utc = anchor.replace(tzinfo=old_zone or UTC).astimezone(UTC)
    start = _local(anchor_in_utc + timedelta(seconds=seconds), old_zone)
    return start, start, entry.onset - seconds


def _local(utc: datetime, zone: ZoneInfo | None) -> datetime:
    return utc.replace(tzinfo=UTC).astimezone(zone or UTC).replace(tzinfo=None)
