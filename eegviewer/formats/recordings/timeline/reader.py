"""A time line as a recording. Its files are opened as they are read, and only a few are kept."""

import hashlib
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta, timezone
from functools import lru_cache
from pathlib import Path

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress, part
from eegviewer.core.recording import Part, Recording
from eegviewer.formats.recordings.file_identity import file_stamps
from eegviewer.formats.recordings.timeline.checking import Opener, check_files, open_entry, stamp_of
from eegviewer.formats.recordings.timeline.clocks import UTC_CLOCK_NOTE, zone_named
from eegviewer.formats.recordings.timeline.corrections import as_read_today
from eegviewer.formats.recordings.timeline.matching import find_channels, rate_ratio, read_at_rate
from eegviewer.formats.recordings.timeline.plan import TimelineFile, TimelinePlan

_KEPT_OPEN = 12
_NOTES_SHOWN = 12


def few_notes(
    notes: Iterable[str], rest: str = "remarks stand beside their files in the time line's text"
) -> list[str]:
    """The first distinct notes, and a line that says how many more there are."""
    distinct = list(dict.fromkeys(notes))
    more = len(distinct) - _NOTES_SHOWN
    return distinct[:_NOTES_SHOWN] + ([f"{more:,} more {rest}."] if more > 0 else [])


def _shown_extent(entry: TimelineFile) -> tuple[float, float] | None:
    return (entry.shown[0][0], entry.shown[-1][1]) if entry.shown else None


class TimelineRecording(Recording):
    """The files of a time line as one recording. Time 0 is the first sample of the earliest."""

    def __init__(self, path: Path, plan: TimelinePlan, opener: Opener) -> None:
        plan = as_read_today(plan, opener)
        checked = check_files(plan, opener)
        self._entries = checked.entries
        self._stamps = checked.stamps
        self._opener = opener
        self._first_stamps: object = None
        self._files_key = ""
        self._lock = threading.Lock()
        self._open_files: dict[int, tuple[Recording, list[int | None]]] = {}
        origin = plan.entries[0].onset
        self.identity = plan.identity
        self.start_is_utc = not plan.time_zone and any(
            UTC_CLOCK_NOTE in entry.notes for entry in plan.entries
        )
        with suppress(EegViewerError):
            # Its seconds run on through a change of the clocks, so its clock keeps the anchor's offset.
            offset = (
                plan.anchor.replace(tzinfo=zone_named(plan.time_zone)).utcoffset() if plan.anchor else None
            )
            self.zone = None if offset is None else timezone(offset)
        self.parts = tuple(
            Part(
                path=entry.path,
                onset=entry.onset - origin,
                duration=entry.duration,
                missing=index not in checked.stamps and index not in checked.misdated,
                joined=entry.joined,
                details=entry.details,
                key=repr(entry.onset),
                signal=entry.signal,
                stated=entry.stated,
                shown=_shown_extent(entry),
            )
            for index, entry in enumerate(checked.entries)
        )
        rows = sorted(
            (file.onset + begin, file.onset + end, index)
            for index, file in enumerate(self.parts)
            for begin, end in (() if file.missing else plan.entries[index].shown)
        )
        self._spans = intervals.as_spans([row[:2] for row in rows])
        self._owners = [row[2] for row in rows]
        self._reach = np.maximum.accumulate(self._spans[:, 1])
        duration = max(file.end for file in self.parts)
        gaps = intervals.complement(self._spans, 0.0, duration)
        super().__init__(
            plan.channels,
            duration,
            path=path,
            start=plan.anchor and plan.anchor + timedelta(seconds=origin),
            gaps=gaps[np.diff(gaps)[:, 0] * max(channel.rate for channel in plan.channels) > 0.5],
            warnings=few_notes(checked.warnings, "warnings are about files that have changed")
            + few_notes(note for entry in plan.entries for note in entry.notes),
        )

    def open_part(self, index: int) -> Recording:
        """As `Recording.open_part`. A file that has changed since the time line was opened is checked again."""
        entry = self._entries[index]
        with suppress(OSError):
            if entry.signal and stamp_of(entry) == self._stamps.get(index):
                return self._opener(entry.path, **entry.details)
        return open_entry(entry, self._opener)

    def _open(self, index: int) -> tuple[Recording, list[int | None]]:
        """A file, and where it has each of the time line's channels."""
        entry = self._entries[index]
        recording = self.open_part(index)
        places = find_channels(recording.channels, [channel.name for channel in self.channels])
        for at, (channel, place) in enumerate(zip(self.channels, places, strict=True)):
            if channel.name in entry.lacks:
                places[at] = None
            elif place is None or recording.channels[place].unit != channel.unit:
                raise EegViewerError(
                    f"{entry.path.name} no longer has {channel.name!r} as when it was joined."
                )
        return recording, places

    def _file(self, index: int) -> tuple[Recording, list[int | None]]:
        """As `_open`, keeping the files that were used last open."""
        with self._lock:
            self._open_files[index] = (
                self._open_files.pop(index) if index in self._open_files else self._open(index)
            )
            if len(self._open_files) > max(_KEPT_OPEN, 2 * len(self._entries[index].lacks)):
                del self._open_files[next(iter(self._open_files))]
            return self._open_files[index]

    def _pieces(self, channel_index: int, first: int, last: int) -> Iterator[tuple[int, int, int]]:
        """Each file that has samples from `first` up to `last`, and which those are."""
        channel = self.channels[channel_index]
        for row in range(int(np.searchsorted(self._reach, (first - 1) / channel.rate)), len(self._spans)):
            begin, end = map(channel.sample_at, self._spans[row].tolist())
            if begin >= last:
                break
            if max(begin, first) < min(end, last):
                yield self._owners[row], max(begin, first), min(end, last)

    def _fill(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        channel = self.channels[channels[0]]
        pieces = list(self._pieces(channels[0], first, first + out.shape[1]))
        blank = not pieces or pieces[0][2] - pieces[0][1] < out.shape[1] or self._entries[pieces[0][0]].lacks
        if blank:
            out[:] = np.nan
        for index, low, high in pieces:
            recording, places = self._file(index)
            base = channel.sample_at(self.parts[index].onset)
            target = out[:, low - first : high - first]
            places_by_row = {
                row: place for row, at in enumerate(channels) if (place := places[at]) is not None
            }
            file_channels = list(places_by_row.values())
            alike = len(file_channels) == len(channels) and all(
                recording.channels[p].rate == channel.rate for p in file_channels
            )
            if alike and high - base <= recording.sample_count(file_channels[0]):
                recording._fill(file_channels, low - base, target)
                continue
            for row, place in places_by_row.items():
                ratio = _ratio(recording.channels[place].rate, channel.rate, self.parts[index].duration)
                if not ratio:
                    raise EegViewerError(f"{self.parts[index].path.name} has another rate than when joined.")
                target[row] = read_at_rate(recording, place, ratio, low - base, high - base)

    def read_stored(self, channels: Sequence[int], first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
        """As `Recording.read_stored`. Samples that lie in one file at the same rate come straight from it."""
        channel = self.channels[channels[0]]
        pieces = list(self._pieces(channels[0], first, last))
        if len(pieces) == 1 and pieces[0][1:] == (first, last):
            recording, places = self._file(pieces[0][0])
            file_channels = [place for at in channels if (place := places[at]) is not None]
            if len(file_channels) == len(channels) and all(
                recording.channels[p].rate == channel.rate for p in file_channels
            ):
                base = channel.sample_at(self.parts[pieces[0][0]].onset)
                if last - base <= recording.sample_count(file_channels[0]):
                    return recording.read_stored(file_channels, first - base, last - base)
        return super().read_stored(channels, first, last)

    def files_key(self) -> str:
        """As `Recording.files_key`, from its plan and its files' stamps. No file is opened."""
        present = [entry for entry, file in zip(self._entries, self.parts, strict=True) if not file.missing]
        stamps = file_stamps([path for entry in present for path in (entry.path, *entry.companions)])
        self._first_stamps = self._first_stamps or stamps
        if not stamps or stamps != self._first_stamps:
            return ""
        if not self._files_key:
            files = [
                (entry.onset, entry.shown, entry.details, entry.lacks, entry.signal) for entry in present
            ]
            described = ascii((stamps, files, self.channels, self.segments.tolist()))
            self._files_key = hashlib.sha256(described.encode()).hexdigest()[:32]
        return self._files_key

    def samples_key(self, channel_index: int, first: int, last: int) -> str:
        """As `Recording.samples_key`. Samples of one file have that file's key, wherever it lies in time."""
        channel = self.channels[channel_index]
        pieces = []
        for index, low, high in self._pieces(channel_index, first, last):
            recording, places = self._file(index)
            place = places[channel_index]
            if place is None:
                continue
            base = channel.sample_at(self.parts[index].onset)
            key = recording.samples_key(place, low - base, high - base)
            if not key:
                return ""
            if recording.channels[place].rate != channel.rate:
                key = f"({key} at {channel.rate!r} Hz)"
            pieces.append((low - first, high - first, key))
        if len(pieces) == 1 and pieces[0][:2] == (0, last - first):
            return pieces[0][2]
        return f"({pieces} of {last - first})"

    def recorded_rate(self, channel_index: int, sample: int) -> float:
        """The rate in Hz of the file that holds this sample; the time line's own where none does."""
        for index, _, _ in self._pieces(channel_index, sample, sample + 1):
            recording, places = self._file(index)
            if (place := places[channel_index]) is not None:
                return recording.channels[place].rate
        return self.channels[channel_index].rate

    def _scan_annotations(self, progress: Progress) -> Iterable[Event]:
        events: dict[Event, int] = {}
        repeats: list[Event] = []
        for index, file in enumerate(self.parts):
            progress(index / len(self.parts))
            if file.missing:
                continue
            recording, places = self._open(index)
            file_names = {channel.name for channel in recording.channels}
            timeline_names = {
                recording.channels[place].name: channel.name
                for channel, place in zip(self.channels, places, strict=True)
                if place is not None
            }
            known = len(recording.warnings)
            for event in recording.load_annotations(part(progress, index, len(self.parts))):
                channels = tuple(
                    timeline_names.get(name, name)
                    for name in event.channels
                    if name in timeline_names or name not in file_names
                )
                # One on another animal's channels is not ours; one that two files both hold counts once.
                if channels or not event.channels:
                    moved = replace(event, onset=round(event.onset + file.onset, 7), channels=channels)
                    if moved in events and events[moved] == index:
                        repeats.append(moved)
                    events.setdefault(moved, index)
            self.warnings += [f"{file.path.name}: {note}" for note in recording.warnings[known:]]
        return [*events, *repeats]


_ratio = lru_cache(maxsize=64)(rate_ratio)
