"""Time lines that an earlier release joined from files that it misread.

It closed up or filled the pauses of some formats, left some voltages without their unit, and got some starts
wrong. Each file keeps its place, so that the marks on it stay on their samples.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording import MICROVOLT, RETIMED_SUFFIXES, Recording
from eegviewer.formats.recordings.timeline.plan import TimelineFile, TimelinePlan

_BLACKROCK = (".ns1", ".ns2", ".ns3", ".ns4", ".ns5", ".ns6")
_MISREAD_SIGNALS = (*RETIMED_SUFFIXES, ".cdt", *_BLACKROCK)
"""The endings of the files whose gaps, length or units may differ from what was joined."""
_MISREAD_STARTS = (".ncs", ".continuous", ".trc", ".eeg", ".mff", ".nwb", *_BLACKROCK)


def _is_from_earlier_release(entry: TimelineFile) -> bool:
    """Whether an earlier release joined this file, and it still has the size that it had then."""
    return (
        not entry.checksum
        and [path.stat() for path in (entry.path, *entry.companions)][-1].st_size == entry.size
    )


def start_may_be_misread(entry: TimelineFile) -> bool:
    """Whether this file's start may differ from the one that was joined without its being another file."""
    return entry.path.suffix.lower() in _MISREAD_STARTS and _is_from_earlier_release(entry)


def misread_start_warning(entry: TimelineFile, recording: Recording) -> list[str]:
    """A warning if the file was joined at a start that is now known to be wrong."""
    if not (entry.stated and recording.start and start_may_be_misread(entry)):
        return []
    if abs((recording.start - entry.stated).total_seconds()) < 1:
        return []
    return [
        f"{entry.path.name} was joined as starting at {entry.stated}, but starts at {recording.start}. It keeps its "
        "place and its marks; for true clock times, make the time line anew."
    ]


def _with_gaps(entry: TimelineFile, recording: Recording) -> TimelineFile:
    if not recording.former_times or not entry.shown:
        return entry
    is_as_long = abs(recording.duration - entry.duration) < 1e-6
    span = entry.shown if is_as_long else [(entry.shown[0][0], recording.duration)]
    shown = intervals.intersection(recording.segments, span)
    return replace(
        entry, duration=recording.duration, shown=tuple((start, stop) for start, stop in shown.tolist())
    )


def as_read_today(plan: TimelinePlan, opener: Callable[..., Recording]) -> TimelinePlan:
    """The plan with the gaps, lengths and units that its files are now known to have."""
    entries = list(plan.entries)
    voltages: set[str] = set()
    for index, entry in enumerate(entries):
        # A file that cannot be opened is reported when the files are checked.
        with suppress(OSError, EegViewerError):
            if entry.path.suffix.lower() in _MISREAD_SIGNALS and _is_from_earlier_release(entry):
                recording = opener(entry.path, **entry.details)
                entries[index] = _with_gaps(entry, recording)
                voltages |= {channel.name for channel in recording.channels if channel.is_voltage}
    channels = tuple(
        replace(channel, unit=MICROVOLT) if not channel.unit and channel.name in voltages else channel
        for channel in plan.channels
    )
    return replace(plan, entries=tuple(entries), channels=channels)
