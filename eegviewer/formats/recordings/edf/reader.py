"""The lazy reader of EDF, EDF+, BDF and BDF+."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from functools import partial
from itertools import pairwise, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegviewer.core.events import Event
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import MICROVOLT, Channel, Recording, microvolts_per, unique_names
from eegviewer.formats.recordings.checked_file import READ_BYTES, SKIP_BYTES, CheckedFile
from eegviewer.formats.recordings.edf.header import SignalHeader, read_header
from eegviewer.formats.recordings.edf.tal import parse_tals, record_time
from eegviewer.formats.recordings.limits import check_count
from eegviewer.formats.recordings.streams import is_unstated, kind_named

_PIECE = re.compile(rb".{1,50000}[^\0]*", re.DOTALL)
_MANY_BYTES = 500_000
"""Bytes of annotations. Past this, a second pass that only counts them costs little beside the parsing."""


class RecordRun(NamedTuple):
    """Consecutive records with no gap between them."""

    time: float
    record: int
    records: int


class EdfRecording(Recording):
    """An EDF or BDF file, of which only the records that are asked for are read."""

    def __init__(self, path: Path, unit: str | None = None) -> None:
        """`unit` is for the channels whose own is blank or garbled."""
        self.header = header = read_header(path)
        # Records of no duration hold annotations, and at most a checksum besides.
        signals = [
            signal
            for signal in header.signals
            if signal.samples and not signal.is_annotations and header.record_duration
        ]
        self.unstated = [
            signal
            for signal in signals
            if is_unstated(signal.unit) and signal.calibrated and not self._is_status(signal)
        ]
        self.signals = [
            replace(signal, unit=unit) if unit and signal in self.unstated else signal for signal in signals
        ]
        self._tal_signals = [signal for signal in header.signals if signal.samples and signal.is_annotations]
        self._file = CheckedFile(path)
        self._record_seconds = float(header.record_duration)
        warnings = list(header.warnings)
        names = unique_names(signal.label for signal in self.signals)
        described = [
            self._describe(signal, name, warnings) for signal, name in zip(self.signals, names, strict=True)
        ]
        self._scaling = np.array([scaling for _, scaling in described])
        self._origin = self._time_of(0) or Decimal(0)
        self.stretches = self._find_stretches(warnings)
        ends = [stretch.time + float(stretch.records * header.record_duration) for stretch in self.stretches]
        try:
            start = header.start + timedelta(seconds=float(self._origin)) if header.start else None
        except OverflowError:
            start = None
        super().__init__(
            [channel for channel, _ in described],
            ends[-1],
            path=path,
            start=start,
            gaps=[(end, following.time) for end, following in zip(ends, self.stretches[1:], strict=False)],
            warnings=warnings,
        )

    def _is_status(self, signal: SignalHeader) -> bool:
        return self.header.sample_bytes == 3 and signal.label.lower() == "status"

    def _describe(
        self, signal: SignalHeader, name: str, warnings: list[str]
    ) -> tuple[Channel, tuple[float, float]]:
        """The channel, and the gain and offset that turn its stored numbers into its unit."""
        channel = Channel(name, float(signal.samples / self.header.record_duration), "", signal.label)
        # EDF+ has a label begin with the type of the signal.
        channel = replace(channel, kind=kind_named(signal.label.partition(" ")[0]))
        if self._is_status(signal):
            return channel, (1.0, 0.0)
        if not signal.calibrated:
            warnings.append(
                f"Channel {name!r} is uncalibrated (no usable range); its stored numbers are shown."
            )
            return replace(channel, calibrated=False), (1.0, 0.0)
        factor = microvolts_per(signal.unit)
        gain = (signal.physical[1] - signal.physical[0]) / (signal.digital[1] - signal.digital[0])
        offset = signal.physical[0] - gain * signal.digital[0]
        unit = MICROVOLT if factor else signal.unit
        return replace(channel, unit=unit), (gain * (factor or 1), offset * (factor or 1))

    def records(
        self, first: int, count: int, begin: int = 0, end: int | None = None
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Bytes `begin` up to `end` of these records, a row each, in pieces with the index of their first."""
        size = self.header.record_bytes
        width = (size if end is None else end) - begin
        piece = max(1, READ_BYTES // min(size, width + SKIP_BYTES))
        for record in range(first, first + count, piece):
            offset = self.header.size + record * size + begin
            yield record, self._file.rows_at(offset, min(piece, first + count - record), size, width)

    def signal_bytes(self, records: np.ndarray, signal: SignalHeader, begin: int = 0) -> np.ndarray:
        """One signal's bytes in each row of `records`, whose rows start at byte `begin` of a record."""
        at = signal.offset - begin
        return records[:, at : at + signal.samples * self.header.sample_bytes]

    def _extent(self, signals: Sequence[SignalHeader]) -> tuple[int, int]:
        """The bytes of a record that hold these signals."""
        ends = (signal.offset + signal.samples * self.header.sample_bytes for signal in signals)
        return min((signal.offset for signal in signals), default=0), max(ends, default=0)

    def _time_of(self, record: int) -> Decimal | None:
        if not self._tal_signals:
            return None
        begin, end = self._extent(self._tal_signals[:1])
        _, rows = next(self.records(record, 1, begin, min(end, begin + 64)))
        return record_time(rows.tobytes())

    def _lateness(self, record: int) -> float:
        """How long after its place in an unbroken file a record starts. One with no time follows on."""
        back = 0
        while back < record:
            if (time := self._time_of(record - back)) is not None:
                return float(time - self._origin) - (record - back) * self._record_seconds
            back += 1 + back // 16
        return 0.0

    def _first_later(self, record: int, lateness: float) -> int:
        """The first record after this one that is more than `lateness` seconds late.

        Doubling before bisecting keeps the search short in a file with a gap after every record.
        """
        last = self.header.record_count - 1
        reach = 1
        while record + reach < last and self._lateness(record + reach) <= lateness:
            reach *= 2
        low = record + reach // 2 + 1
        high = min(record + reach, last)
        return bisect_right(range(last), lateness, low, high, key=self._lateness)

    def _find_stretches(self, warnings: list[str]) -> list[RecordRun]:
        """The runs of records without a gap. They are found by bisection, so an unbroken file costs two
        reads.
        """
        count = self.header.record_count
        if not self.signals:
            return [RecordRun(0.0, 0, count)]
        tolerance = max(0.5 * self._record_seconds / max(signal.samples for signal in self.signals), 1e-4)
        starts = [(0, 0.0)]
        final = self._lateness(count - 1)
        while final - starts[-1][1] > tolerance:
            record, late = starts[-1]
            record = self._first_later(record, late + tolerance)
            starts.append((record, self._lateness(record)))
        if final < starts[-1][1] - tolerance:
            warnings.append(
                "Record times run backwards or overlap; those records are shown one after another."
            )
        following = [record for record, _ in starts[1:]] + [count]
        return [
            RecordRun(round(record * self._record_seconds + late, 7), record, after - record)
            for (record, late), after in zip(starts, following, strict=True)
        ]

    def _decode(self, raw: np.ndarray, skip: int, out: np.ndarray) -> None:
        """Write the numbers of neighbouring signals from their bytes in some records, less the first `skip`."""
        if self.header.sample_bytes == 2:
            digital = raw.view("<i2")
        else:
            wide = np.zeros((len(raw), raw.shape[1] // 3, 4), np.uint8)
            wide[..., 1:] = raw.reshape(len(raw), -1, 3)
            digital = wide.view("<i4") >> 8
        digital = digital.reshape(len(raw), len(out), -1).swapaxes(0, 1)
        count = out.shape[1]
        size = digital.shape[2]
        head = min(-skip % size, count)
        whole, tail = divmod(count - head, size)
        out[:, :head] = digital[:, 0, skip : skip + head]
        first_whole = 1 if skip else 0
        whole_records = digital[:, first_whole : first_whole + whole]
        out[:, head : count - tail].reshape(len(out), whole, size)[:] = whole_records
        out[:, count - tail :] = digital[:, -1, :tail]

    def _scale(self, channels: Sequence[int], out: np.ndarray) -> None:
        if out.dtype.kind == "f":
            gains, offsets = self._scaling[list(channels)].T[..., None]
            out *= gains
            if offsets.any():
                out += offsets

    def read_stored(self, channels: Sequence[int], first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
        """The file's own whole numbers and each row's gain and offset; with gaps, the samples themselves."""
        if self.gaps or not 0 <= first < last <= self.sample_count(channels[0]):
            return super().read_stored(channels, first, last)
        out = np.empty((len(channels), last - first), np.int16 if self.header.sample_bytes == 2 else np.int32)
        self._fill_from(channels, first, out)
        return out, self._scaling[list(channels)]

    def _fill_from(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        """Write samples into `out`, from stored sample `first` on. Stored samples are counted without gaps."""
        signals = [self.signals[index] for index in channels]
        size = self.header.sample_bytes
        per_record = signals[0].samples
        last = first + out.shape[1]
        records = range(first // per_record, -(-last // per_record))
        if per_record * size > READ_BYTES // 8:
            # One record may be the whole recording: read only what is asked for.
            for record, (row, signal) in product(records, zip(out[:, None], signals, strict=True)):
                at = record * per_record
                low = max(first, at)
                high = min(last, at + per_record)
                begin = signal.offset + (low - at) * size
                end = signal.offset + (high - at) * size
                self._decode(
                    next(self.records(record, 1, begin, end))[1], 0, row[:, low - first : high - first]
                )
            self._scale(channels, out)
            return
        begin, end = self._extent(signals)
        offsets = np.array([signal.offset - begin for signal in signals])
        breaks = np.flatnonzero(np.diff(offsets) != per_record * size) + 1
        for record, rows in self.records(records.start, len(records), begin, end):
            at = record * per_record
            low = max(first, at)
            high = min(last, at + len(rows) * per_record)
            target = out[:, low - first : high - first]
            for first_row, last_row in pairwise([0, *breaks, len(signals)]):
                raw = rows[:, offsets[first_row] : offsets[last_row - 1] + per_record * size]
                self._decode(raw, low - at, target[first_row:last_row])
            self._scale(channels, target)

    def _fill(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        channel = self.channels[channels[0]]
        per_record = self.signals[channels[0]].samples
        last = first + out.shape[1]
        if self.gaps:
            out[:] = np.nan
        nearest = bisect_right(self.stretches, first, key=lambda stretch: channel.sample_at(stretch.time))
        for index in range(max(nearest - 1, 0), len(self.stretches)):
            stretch = self.stretches[index]
            base = channel.sample_at(stretch.time)
            if base >= last:
                break
            low = max(first, base)
            high = min(last, base + stretch.records * per_record)
            if low < high:
                self._fill_from(
                    channels, stretch.record * per_record + low - base, out[:, low - first : high - first]
                )

    def _tal_pieces(self, progress: Progress) -> Iterator[bytes]:
        """The annotation bytes that hold any text, in pieces of whole TALs small enough to cancel between."""
        count = self.header.record_count
        size = 0
        begin, end = self._extent(self._tal_signals)
        for record, rows in self.records(0, count if self._tal_signals else 0, begin, end):
            progress(record / count)
            for place, signal in enumerate(self._tal_signals):
                raw = self.signal_bytes(rows, signal, begin)
                for row in _rows_with_text(raw):
                    for piece in _PIECE.findall(raw[row].tobytes().rstrip(b"\0 ")):
                        done = (record + (place * len(rows) + row) / len(self._tal_signals)) / count
                        progress(done)
                        if size <= _MANY_BYTES < size + len(piece):
                            self._check_text_count(partial(progress, done))
                        size += len(piece)
                        yield piece

    def _check_text_count(self, tick: Callable[[], None]) -> None:
        """Raise if there are too many annotations. They are counted unparsed: filled fields, less the time
        stamps.
        """
        texts = 0
        for _, rows in self.records(0, self.header.record_count):
            tick()
            for signal in self._tal_signals:
                raw = self.signal_bytes(rows, signal)
                ends = raw == 0x14
                texts += int(np.count_nonzero(ends[:, 1:] > ends[:, :-1]))
                texts -= int(np.count_nonzero(ends[:, :-1] & (raw[:, 1:] == 0)))
            check_count(self._file.path.name, texts)

    def _scan_annotations(self, progress: Progress) -> Iterable[Event]:
        events: list[Event] = []
        skipped = 0
        for piece in self._tal_pieces(part(progress, 0, 1.25)):
            tals, malformed = parse_tals(piece)
            skipped += malformed
            for tal in tals:
                onset = float(tal.onset - self._origin)
                events += [Event(onset, tal.duration, text) for text in tal.texts]
            check_count(self._file.path.name, len(events))
        joined = with_channels(events, {channel.name for channel in self.channels}, part(progress, 4, 5))
        if skipped:
            self.warnings.append(f"{skipped} malformed annotation(s) could not be read and were skipped.")
        return joined


def _rows_with_text(raw: np.ndarray) -> np.ndarray:
    """The records that hold more than a bare time stamp. Most do not, and NumPy passes over them quickly."""
    separator = raw == 0x14
    bare = (separator.sum(axis=1) == 2) & (separator[:, 1:] & separator[:, :-1]).any(axis=1)
    used = np.count_nonzero(raw, axis=1)
    return np.flatnonzero((used > 0) & ~(bare & (used == separator.argmax(axis=1) + 2)))


def _label_and_channel(text: str, names: set[str]) -> tuple[str, str]:
    """The two parts of 'label@@channel', either of which may hold `@` itself.

    With no names to go by, the split is at the start of the last run of them.
    """
    if names:
        places = [
            match.start() for match in re.finditer("(?=@@)", text) if text[match.start() + 2 :] in names
        ]
    else:
        places = [match.start() for match in re.finditer("@@+", text)][-1:]
    return (text[: places[0]], text[places[0] + 2 :]) if places else (text, "")


def with_channels(events: list[Event], names: set[str], progress: Progress = silent) -> list[Event]:
    """The events, with 'text@@channel' on that channel, and the same text on several channels as one event."""
    result: list[Event] = []
    rows: dict[Event, int] = {}
    for done, event in enumerate(events):
        if done % 5000 == 0:
            progress(done / len(events))
        label, channel = _label_and_channel(event.label, names) if "@@" in event.label else ("", "")
        if not channel:
            result.append(event)
            continue
        plain = replace(event, label=label)
        if plain not in rows or channel in result[rows[plain]].channels:
            rows[plain] = len(result)
            result.append(plain)
        result[rows[plain]] = replace(plain, channels=(*result[rows[plain]].channels, channel))
    return result
