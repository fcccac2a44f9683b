"""The checklist that every adapter of a vendor's format fills in.

A library returns what it understands and drops the rest, so an adapter answers each point from the file:

- the unit of every channel, in `streams`;
- every pause, as the segments of `streams`, so that it becomes a gap;
- the start, and whether it is in UTC;
- every mark;
- a note for anything that is left out, and for each of the library's own warnings.

`tests/formats/recordings/test_checklist.py` holds every adapter to it.
"""

import logging
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from datetime import datetime
from logging.handlers import BufferingHandler
from pathlib import Path

from eegviewer.core.errors import listed
from eegviewer.core.events import Event
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.libraries.calling import reading, with_units
from eegviewer.formats.recordings.streams import Marks, Stream, StreamRecording

_FOR_PROGRAMMERS = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ImportWarning,
    ResourceWarning,
)
_OF_NO_CONCERN = re.compile(
    r"naming conventions|(high|low)pass|head radius|channel (locations|positions)|montage|digiti[sz]|fiducial"
    r"|DigMontage|birth|no event annotations|same electrode|Unknown types found|'boundary' events|preload"
    r"|clock-segments|effective sampling rate|Could not parse meas date|Channel names are not unique|\bc?HPI\b"
    r"|identify sev files",
    re.IGNORECASE,
)
"""Warnings about what is not used here, such as positions, or about what an adapter has dealt with."""
_MOST_LIBRARY_WARNINGS = 6


@dataclass
class FileContents:
    """What an adapter found in a file. Times are in seconds on the clock of the streams' segments."""

    streams: list[Stream] = field(default_factory=list)
    start: datetime | None = None
    """The clock at time 0."""
    marks: Marks | Sequence[Event] = ()
    notes: list[str] = field(default_factory=list)
    companions: list[Path] = field(default_factory=list)
    counted: bool = False
    """Whether the marks are timed by counting stored samples."""
    utc: bool = False
    gaps_are_new: bool = False
    """Whether release 0.2 showed the stored rows one after another, so that marks made then must be moved."""

    def leave_out(self, what: str, names: Sequence[str]) -> None:
        """Note that the things with these names, if there are any, are not shown."""
        if names:
            self.notes.append(f"{what} are left out: {listed(list(names), 4)}.")

    def recording(self, path: Path | None, details: Details) -> StreamRecording:
        """The recording, with the unit that the user gave on each channel that states none."""
        streams = with_units(self.streams, details, self.notes)
        recording = StreamRecording(
            path,
            streams,
            start=self.start,
            marks=self.marks,
            counted=self.counted,
            utc=self.utc,
            warnings=self.notes,
        )
        recording.companions = tuple(self.companions)
        if self.gaps_are_new:
            recording.note_pauses()
            if recording.pauses or recording.gaps:
                recording.former_times = ((0.0, 0.0), *recording.pauses)
        return recording


def cut_short_note(names: Sequence[str]) -> str:
    """The warning that these files end before their last samples do."""
    return f"Cut short, and read as far as the samples are whole: {listed(list(names), 4)}."


@contextmanager
def consulting(path: Path | None, library: str, notes: list[str]) -> Iterator[None]:
    """Call a library: its failure becomes our error, and what it warns of or logs is added to `notes`."""
    logger = logging.getLogger(library.lower())
    log = BufferingHandler(1 << 30)
    log.setLevel(logging.WARNING)
    logger.addHandler(log)
    try:
        # Some libraries print their remarks, which would end up among a command's results.
        with (
            reading(path, library),
            redirect_stdout(sys.stderr),
            warnings.catch_warnings(record=True, action="always") as caught,
        ):
            yield
    finally:
        logger.removeHandler(log)
    texts = [str(item.message) for item in caught if not issubclass(item.category, _FOR_PROGRAMMERS)]
    texts += [record.getMessage() for record in log.buffer]
    distinct = dict.fromkeys(
        " ".join(text.split())[:300] for text in texts if not _OF_NO_CONCERN.search(text)
    )
    notes += [f"{library} warns: {text}" for text in list(distinct)[:_MOST_LIBRARY_WARNINGS]]
    if len(distinct) > _MOST_LIBRARY_WARNINGS:
        notes.append(f"{library} gave {len(distinct) - _MOST_LIBRARY_WARNINGS:,} more warnings.")
