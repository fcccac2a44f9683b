"""Recordings made of streams: channels that share a rate and their pauses. Every format but EDF is read so."""

import math
import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress
from eegviewer.core.recording import MICROVOLT, Channel, Recording, microvolts_per, unique_names
from eegviewer.formats.recordings.details import RATES
from eegviewer.formats.recordings.limits import MAX_GAPS, check_count, check_size

Fill = Callable[[Sequence[int], int, np.ndarray], None]
"""Writes the stored numbers of these columns, from this row on, into all of an array (columns, rows)."""
Marks = Callable[[Progress], Iterable[Event]]

_NO_UNIT = re.compile(r"n/?a|none|null|unknown|[^a-z0-9%]*|.*[?\0-\x1f\ufffd].*|.*[^a-z/ ] ?v|mkv|mcv", re.I)
_KINDS = {"emg": "EMG", "ecg": "ECG", "ekg": "ECG", "eog": "EOG", "stim": "stimulus"} | dict.fromkeys(
    ("resp", "temp", "sao2", "spo2", "light", "sound", "event", "temperature", "gsr"), "other"
)
_MAX_SECONDS = 1e9
_HARMLESS_OVERLAP_SECONDS = 0.05
UTC_NOTE = "Its start is stored, and shown, in UTC. A time line made with --time-zone shows local time."


def is_unstated(unit: str) -> bool:
    """Whether a unit is blank, or garbled as µV is by a wrong encoding."""
    return not microvolts_per(unit) and bool(_NO_UNIT.fullmatch(unit.strip()))


def no_unit_note(labels: Sequence[str]) -> str:
    """The warning that these channels state no unit."""
    return (
        f"No unit is stated for {listed(labels, 4)}. If they are voltages, give it: --unit, or File > Change "
        "rate, unit or layout."
    )


def kind_named(word: str) -> str:
    """The `Channel.kind` of a file's type of signal. Not EEG, which programs write for any channel."""
    return _KINDS.get(word.lower(), "")


@dataclass(frozen=True)
class StreamChannel:
    """One channel of a stream: a stored number times `gain`, plus `offset`, is in `unit`."""

    label: str
    unit: str
    gain: float = 1.0
    offset: float = 0.0
    kind: str = ""


class StreamSegment(NamedTuple):
    """Rows with no pause among them, the first of which was taken at `time` seconds."""

    time: float
    row: int
    rows: int


@dataclass(frozen=True)
class Stream:
    """Channels that are sampled together, at `rate` Hz, and the function that reads their stored numbers."""

    rate: float
    columns: Sequence[StreamChannel]
    fill: Fill
    stretches: Sequence[StreamSegment]
    missing: Sequence[Sequence[int]] | np.ndarray = ()
    """Runs of rows that hold no number."""
    finite: bool = False
    """Whether it is known to hold no infinity."""


def stretches_from(
    stamps: Iterable[tuple[int, float]], rate: float, rows: int, tolerance: float = 0.0
) -> list[StreamSegment]:
    """The unbroken segments among `rows` rows, from `stamps`: some rows, the first included, and their
    seconds.

    A row whose time is off by more than `tolerance` seconds begins a new segment.
    """
    tolerance = max(tolerance, 1.5 / rate)
    firsts: list[tuple[float, int]] = []
    for row, time in stamps:
        if row >= rows:
            continue
        if not firsts:
            firsts.append((time, row))
            continue
        latest_time, latest_row = firsts[-1]
        if row == latest_row:
            firsts[-1] = (time, row)
        elif row > latest_row and abs(time - latest_time - (row - latest_row) / rate) > tolerance:
            firsts.append((time, row))
    ends = [row for _, row in firsts[1:]] + [rows]
    return [StreamSegment(time, row, end - row) for (time, row), end in zip(firsts, ends, strict=False)]


def _filled_segments(stream: Stream) -> list[StreamSegment]:
    return [segment for segment in stream.stretches if segment.rows > 0]


class _PlacedStream:
    """A stream on the recording's grid of samples. A stretch that starts too early follows the one before."""

    def __init__(self, stream: Stream, origin: float) -> None:
        self.stream = stream
        self.gains, self.offsets = np.array(
            [
                np.multiply((column.gain, column.offset), microvolts_per(column.unit) or 1.0)
                for column in stream.columns
            ]
        ).T
        self.stretches = _filled_segments(stream)
        self.places: list[int] = []
        """The recording's sample at which each stretch begins."""
        self.end = 0
        self.pushed = 0
        """The most samples by which a stretch had to be delayed."""
        for stretch in self.stretches:
            late = (stretch.time - origin) * stream.rate
            # A converter takes its channels in turn, all within one sample.
            place = 0 if 0 <= late < 0.99 else round(late)
            self.pushed = max(self.pushed, self.end - place)
            self.places.append(max(place, self.end))
            self.end = self.places[-1] + stretch.rows

    def place_of(self, row: float) -> float:
        """The recording's sample at which a stored row lies."""
        index = max(bisect_right(self.stretches, row + 1e-6, key=lambda stretch: stretch.row) - 1, 0)
        return self.places[index] + row - self.stretches[index].row

    def spans(self) -> np.ndarray:
        """The seconds in which it has samples."""
        stored = [
            (place, place + segment.rows) for place, segment in zip(self.places, self.stretches, strict=True)
        ]
        lost = [(self.place_of(first), self.place_of(last - 1) + 1) for first, last in self.stream.missing]
        return intervals.intersection(stored, intervals.complement(lost, 0, self.end)) / self.stream.rate

    def fill(self, columns: list[int], first: int, out: np.ndarray) -> None:
        last = first + out.shape[1]
        if len(self.places) > 1 or first < self.places[0] or last > self.end:
            out[:] = np.nan
        for index in range(max(bisect_right(self.places, first) - 1, 0), bisect_right(self.places, last - 1)):
            place = self.places[index]
            stretch = self.stretches[index]
            low = max(first, place)
            high = min(last, place + stretch.rows)
            if low < high:
                self.stream.fill(columns, stretch.row + low - place, out[:, low - first : high - first])
        with np.errstate(over="ignore", invalid="ignore"):
            out *= self.gains[columns, None]
            if self.offsets.any():
                out += self.offsets[columns, None]
        if not self.stream.finite:
            out[np.isinf(out)] = np.nan


def _channels_of(streams: Sequence[Stream]) -> list[Channel]:
    columns = [(stream.rate, column) for stream in streams for column in stream.columns]
    names = unique_names(column.label for _, column in columns)
    return [
        Channel(
            name=name,
            rate=rate,
            unit=MICROVOLT if microvolts_per(column.unit) else column.unit,
            label=column.label,
            kind=column.kind,
        )
        for name, (rate, column) in zip(names, columns, strict=True)
    ]


class StreamRecording(Recording):
    """A recording that is made of one or more streams. Time 0 is the first sample of the earliest."""

    raw: Any = None
    """The MNE `Raw` that its samples are read through, if they are."""

    def __init__(
        self,
        path: Path | None,
        streams: Sequence[Stream],
        *,
        start: datetime | None = None,
        marks: Marks | Sequence[Event] = (),
        counted: bool = False,
        utc: bool = False,
        warnings: Iterable[str] = (),
    ) -> None:
        """`start` is the clock at time 0 of the stretches and the marks, which may lie before the first sample.

        Marks that are `counted` are timed by the first stream's stored samples, so without its pauses.
        """
        self._counted = counted
        self.start_is_utc = bool(utc and start)
        self._name = path.name if path else "The array"
        self._marks = marks
        notes = list(dict.fromkeys(warnings))
        empty = [
            column.label for stream in streams if not _filled_segments(stream) for column in stream.columns
        ]
        if empty:
            notes.append(f"Channels without samples are left out: {listed(empty, 4)}.")
        streams = [stream for stream in streams if stream.columns and _filled_segments(stream)]
        check_size(path, sum(len(stream.columns) for stream in streams) or 1, len(streams))
        self._origin = min(_filled_segments(stream)[0].time for stream in streams)
        for stream in streams:
            self._check(stream)
        placed_streams = [_PlacedStream(stream, self._origin) for stream in streams]
        delay = max((placed.pushed - 1) / placed.stream.rate for placed in placed_streams)
        if delay > _HARMLESS_OVERLAP_SECONDS:
            notes.append(
                f"Its times run backwards or overlap; the samples are shown one after another, up to {delay:.6g} s "
                "later than their own times."
            )

        self._sources = [
            (placed, column) for placed in placed_streams for column in range(len(placed.stream.columns))
        ]
        duration = max(placed.end / placed.stream.rate for placed in placed_streams)
        try:
            start = start + timedelta(seconds=self._origin) if start else None
        except OverflowError:
            start = None
        if self.start_is_utc:
            notes.append(UTC_NOTE)
        gaps = intervals.complement(
            np.concatenate([placed.spans() for placed in placed_streams]), 0, duration
        )
        super().__init__(_channels_of(streams), duration, path=path, start=start, gaps=gaps, warnings=notes)

    def _check(self, stream: Stream) -> None:
        if not RATES[0] <= stream.rate <= RATES[1]:
            raise EegViewerError(f"{self._name} has a damaged header: its rate is {stream.rate:g} Hz.")
        if len(stream.stretches) > MAX_GAPS + 1:
            raise EegViewerError(f"{self._name} is broken by more than {MAX_GAPS:,} gaps.")
        if not all(
            abs(segment.time - self._origin) * stream.rate < 2**52 for segment in _filled_segments(stream)
        ):
            raise EegViewerError(f"{self._name} is damaged: the times of its samples are impossible.")
        if bad := [
            column.label for column in stream.columns if not math.isfinite(column.gain + column.offset)
        ]:
            raise EegViewerError(f"{self._name} has a damaged header: the scale of {bad[0]!r} is no number.")

    def _with_pauses_opened(self, events: Iterable[Event]) -> list[Event]:
        placed = self._sources[0][0]
        if len(placed.places) == 1 and placed.places[0] == placed.stretches[0].row:
            return list(events)
        rate = placed.stream.rate
        moved = []
        for event in events:
            onset = placed.place_of(event.onset * rate) / rate
            end = (placed.place_of(event.end * rate - 0.5) + 0.5) / rate
            crosses = end - onset > event.duration + 0.5 / rate
            moved.append(replace(event, onset=onset, duration=end - onset if crosses else event.duration))
        return moved

    @property
    def origin(self) -> float:
        """The second of the first sample, on the clock of the streams' segments."""
        return self._origin

    def note_pauses(self) -> None:
        """Fill in `pauses`, for a format that was once shown closed up, so that a review's marks follow their
        samples.
        """
        placed = self._sources[0][0]
        pairs = zip(placed.stretches, placed.places, strict=True)
        rate = placed.stream.rate
        self.pauses = tuple(
            (stretch.row / rate, place / rate) for stretch, place in pairs if place != stretch.row
        )

    def _fill(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        sources = [self._sources[index] for index in channels]
        begin = 0
        for end in range(1, len(sources) + 1):
            if end == len(sources) or sources[end][0] is not sources[begin][0]:
                sources[begin][0].fill([column for _, column in sources[begin:end]], first, out[begin:end])
                begin = end

    def _scan_annotations(self, progress: Progress) -> Iterable[Event]:
        events = list(self._marks(progress) if callable(self._marks) else self._marks)
        check_count(self._name, len(events))
        if self._counted:
            events = self._with_pauses_opened(events)
        elif self._origin:
            events = [replace(event, onset=round(event.onset - self._origin, 7)) for event in events]
        possible = [event for event in events if abs(event.onset) + event.duration < _MAX_SECONDS]
        if len(possible) < len(events):
            self.warnings.append(
                f"Marks with an impossible time are left out: {len(events) - len(possible):,}."
            )
        return possible
