"""Finding out whether a time line's files are still the ones that were joined, without decoding thousands.

A file is looked at once after each change on disk. This computer remembers the outcome, and with it the prints
of files that an earlier release joined without any.
"""

import hashlib
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypedDict

from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.files import user_folder
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.core.signal_print import has_signal, identifies, signal_print
from eegviewer.core.stored_json import JsonFormat
from eegviewer.formats.recordings.timeline.corrections import misread_start_warning, start_may_be_misread
from eegviewer.formats.recordings.timeline.plan import TimelineFile, TimelinePlan

Opener = Callable[..., Recording]
"""`open_recording`, which opens time lines too and so is handed in."""

_ALWAYS_DECODED = 24
_DECODING_SECONDS = 0.3
"""After that many files and this long, an opening relies on checksums, or leaves a file for the next time."""
_CHECKSUM_BLOCKS = 4
_CHECKSUM_BLOCK_BYTES = 8192


class _SeenFiles(TypedDict):
    files: dict[str, tuple[str, str]]
    """By a file's place in the time line: its stamp when it was found to be right, and its print."""


_SEEN_FORMAT = JsonFormat(name="list of checked files", schema=_SeenFiles)


class ReplacedFile(EegViewerError):
    """Another file has taken the name of one that was joined."""

    def __init__(self, message: str, *, has_other_start: bool = False) -> None:
        super().__init__(message)
        self.has_other_start = has_other_start


@dataclass
class CheckedFiles:
    """What was found of a time line's files. They are named by their indices in the plan."""

    entries: list[TimelineFile] = field(default_factory=list)
    """The plan's entries, with the prints that it lacked as far as they are known."""
    stamps: dict[int, str] = field(default_factory=dict)
    """The `stamp_of` each file that is there and is the right one. The others cannot be read today."""
    misdated: set[int] = field(default_factory=set)
    """Those of the others that have the right size and another start, which suggests names that are mixed up.
    Reading one is an error, where any other is a gap."""
    warnings: list[str] = field(default_factory=list)


def stamp_of(entry: TimelineFile) -> str:
    """Return a text that changes whenever the file is written or replaced. It begins with the size in bytes."""
    status = [path.stat() for path in (entry.path, *entry.companions)][-1]
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def checksum_of(path: Path) -> str:
    """Return a checksum of a few blocks from all over a file; empty for a folder."""
    if not path.is_file():
        return ""
    size = path.stat().st_size
    checksum = 0
    with path.open("rb", buffering=0) as file:
        for block in range(_CHECKSUM_BLOCKS):
            file.seek(size * (2 * block + 1) // (2 * _CHECKSUM_BLOCKS))
            checksum = zlib.crc32(file.read(_CHECKSUM_BLOCK_BYTES), checksum)
    return f"{checksum:08x}"


def open_entry(entry: TimelineFile, opener: Opener) -> Recording:
    """Return the recording of one of a time line's files. Raises if it is no longer the file that was joined."""
    recording = opener(entry.path, **entry.details)
    if difference := difference_from(entry, recording):
        message = f"{entry.path.name} is not the file that was joined: {difference}."
        raise ReplacedFile(message, has_other_start=recording.start != entry.stated)
    return recording


def difference_from(entry: TimelineFile, recording: Recording) -> str:
    """Return a clause that says why a recording is not this entry's file; empty if it is, or has only grown."""
    if recording.duration < entry.duration - 1e-6:
        return "it is shorter"
    if recording.start != entry.stated and not identifies(entry.signal) and not start_may_be_misread(entry):
        return "it starts at another time"
    if entry.signal and not has_signal(recording, entry.signal):
        return "it holds another signal"
    return ""


def check_files(
    plan: TimelinePlan, opener: Opener, *, thorough: bool = False, progress: Progress = silent
) -> CheckedFiles:
    """Return which files are there as they were joined. If `thorough`, each one gets its print, however slowly."""
    seen = _recall(plan)
    now_seen = {}
    checked = CheckedFiles()
    missing = []
    grown = []
    decoded_count = 0
    deadline = time.monotonic() + _DECODING_SECONDS

    for index, entry in enumerate(plan.entries):
        progress(index / len(plan.entries))
        place = f"{entry.onset!r} {entry.size} {entry.path.name}"
        seen_stamp, seen_signal = seen.get(place, ("", ""))
        if seen_signal and not entry.signal:
            entry = replace(entry, signal=seen_signal)
        has_time = thorough or decoded_count < _ALWAYS_DECODED or time.monotonic() < deadline
        try:
            stamp = stamp_of(entry)
            is_same_size = stamp.startswith(f"{entry.size} ")
            is_as_seen = (stamp, entry.signal) == (seen_stamp, seen_signal)
            if not (is_same_size and (is_as_seen or (not has_time and _looks_unchanged(entry)))):
                decoded_count += 1
                recording = open_entry(entry, opener)
                entry = replace(entry, signal=entry.signal or signal_print(recording, entry.duration))
                checked.warnings += misread_start_warning(entry, recording)
                if recording.duration > entry.duration + 1e-6:
                    grown.append(entry.path.name)
            checked.stamps[index] = stamp
        except OSError as error:
            missing.append(Path(error.filename or entry.path).name)
        except EegViewerError as error:
            if is_same_size and isinstance(error, ReplacedFile) and error.has_other_start:
                checked.misdated.add(index)
                checked.warnings.append(f"{error} Put the right one back, or join again if it was renamed.")
            else:
                checked.warnings.append(f"{error} It is shown as a gap, and its marks are kept.")
        checked.entries.append(entry)
        if entry.signal:
            now_seen[place] = (checked.stamps.get(index, ""), entry.signal)

    if now_seen != seen:
        with suppress(OSError, EegViewerError):
            _SEEN_FORMAT.write(_seen_path(plan), {"files": now_seen})
    if missing:
        checked.warnings.append(f"Missing, and shown as a gap with its marks kept: {listed(missing)}.")
    if grown:
        checked.warnings.append(f"Longer now than when joined: {listed(grown)}. Join again to see the rest.")
    return checked


def _looks_unchanged(entry: TimelineFile) -> bool:
    """Return whether a file's checksum is as it was. Without a print there is nothing to compare it with."""
    if not entry.signal:
        return True
    return bool(entry.checksum) and entry.checksum == checksum_of((entry.path, *entry.companions)[-1])


def _seen_path(plan: TimelinePlan) -> Path:
    name = hashlib.sha256(plan.identity.encode(errors="replace")).hexdigest()[:32]
    return user_folder("timelines") / f"{name}.json"


def _recall(plan: TimelinePlan) -> dict[str, tuple[str, str]]:
    with suppress(OSError, EegViewerError):
        return _SEEN_FORMAT.read(_seen_path(plan))["files"]
    return {}
