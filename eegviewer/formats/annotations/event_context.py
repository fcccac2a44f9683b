"""What reading or writing events needs to know besides the events."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Any

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Categories, EventTable
from eegviewer.core.recording import Recording
from eegviewer.formats.tables.cells import Table

MAX_SECONDS = 1e9
"""Thirty years. A later onset is a time stamp or a mistake."""
Spans = tuple[tuple[float, float], ...]


class Times(StrEnum):
    """What the times in a file count. `CLOCK` is the time of day, and `ELAPSED` is h:mm:ss from the start."""

    SECONDS = "seconds"
    MILLISECONDS = "milliseconds"
    MINUTES = "minutes"
    HOURS = "hours"
    SAMPLES = "samples"
    CLOCK = "clock"
    ELAPSED = "elapsed"


@dataclass(frozen=True)
class RecordingFacts:
    """The recording that events belong to, as far as it is known."""

    name: str = ""
    start: datetime | None = None
    duration: float | None = None
    rates: tuple[float, ...] = ()
    channels: tuple[str, ...] = ()

    @classmethod
    def of(cls, recording: Recording | None) -> "RecordingFacts":
        """The facts of a recording, with its duration in seconds and its rates in Hz; empty ones for None."""
        if recording is None:
            return cls()
        return cls(
            name=recording.path.name if recording.path else "",
            start=recording.start,
            duration=recording.duration if recording.channels else None,
            rates=tuple(sorted({channel.rate for channel in recording.channels})),
            channels=tuple(channel.name for channel in recording.channels),
        )

    def channel_like(self, name: str) -> tuple[str, ...]:
        """The one channel that another program means by `EEG-C3` or `C3 (eeg)`.

        If the recording has no such channel the result is empty, which for an event means all channels.
        """
        if not self.channels:
            return (name,) if name else ()
        known = {channel.casefold(): channel for channel in self.channels}
        forms = (name, re.sub(r" \(.*\)$", "", name), re.sub(r"^[A-Za-z]{3}[-. ]", "", name))
        return next(((known[form.casefold()],) for form in forms if form.casefold() in known), ())


@dataclass(frozen=True)
class ImportOptions:
    """The user's answers about a file. Whatever is not given is worked out from the file."""

    columns: Mapping[str, str | int | None] = field(default_factory=dict)
    """By role: a heading or a number from 1 as text, an index, or None for no such column."""
    times: Times | None = None
    rate: float | None = None
    epoch: float | None = None
    stages: str | None = None
    """What the numbers of sleep stages mean: the name of a coding, or pairs such as `1=W,2=NREM,3=REM`."""
    rename_stages: bool = True
    """Whether labels such as `Sleep stage 2` get the names of `core.stages`."""
    sheet: str | None = None
    """The name, or number from 1, of a workbook's sheet; in a file with several raters, the rater."""
    zone: str | None = None
    """The time zone of the recording's clock, for times that count in UTC."""


@dataclass(frozen=True)
class ImportedEvents:
    """The events of a file, in seconds from the recording's start, with how they were read."""

    events: EventTable
    warnings: tuple[str, ...] = ()
    timeline: RecordingFacts = field(default_factory=RecordingFacts)
    doubtful: bool = False
    """The columns of a table were chosen among several possibilities: worth showing to the user."""
    scored: Spans = ()
    """Where the rater looked. Empty means everywhere, or that the file does not say."""
    rater: str = ""
    by_clock: bool = False
    """The file has a start of its own, by which its events were placed."""
    moved: float | None = None
    """The seconds that this added to the times in the file."""
    layout: str = ""
    """The program whose layout was recognised."""
    columns: Mapping[str, int] = field(default_factory=dict)
    """The column of a table that had each role."""
    epoch: float | None = None
    """The seconds for which each row of a list of stages was taken to stand."""
    sheets: tuple[str, ...] = ()
    """All that `ImportOptions.sheet` could choose; `sheet` was read."""
    sheet: str = ""


class Unsure(EegViewerError):
    """A file can be read once the user says more. `question` suits a window; the message adds the option."""

    def __init__(self, question: str, option: str) -> None:
        super().__init__(f"{question} Say so with: eegviewer events {option}")
        self.question = question
        self.option = option


def unsure(table: Table, cause: str, option: str, row: int | None = None) -> Unsure:
    """The error that asks the user about a table or one of its rows; `option` is how to answer."""
    return Unsure(f"{table.name}: {cause}." if row is None else str(table.error(row, cause)), option)


def translated(column: Categories, function: Callable[[Any], Any]) -> Categories:
    """`function` of each row, called once per distinct value."""
    return Categories.concatenate([Categories(column.codes, tuple(map(function, column.values)))])


def counted(count: int, noun: str = "event") -> str:
    """A count with its noun, such as `1 event` or `1,200 events`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(names: list[str]) -> str:
    """The first four names, quoted, for a message."""
    return ", ".join(repr(name[:40]) for name in names[:4]) + (", ..." if len(names) > 4 else "")
