"""Nihon Kohden's .EEG, with the names in its .21E file and the marks in its .LOG file.

Only the usual names of the electrodes come from MNE. Its reader closes up pauses, drops marks that are not
UTF-8, misses files whose endings are in lower case, and takes the stub in an EEG-1200A file for the recording.
"""

import re
import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.checked_file import CheckedFile
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.identifying import file_beside
from eegviewer.formats.recordings.libraries.calling import import_reader
from eegviewer.formats.recordings.libraries.contents import FileContents, consulting, cut_short_note
from eegviewer.formats.recordings.libraries.storage import JoinedMatrices
from eegviewer.formats.recordings.matrix import Matrix
from eegviewer.formats.recordings.streams import Stream, StreamChannel, StreamSegment, stretches_from
from eegviewer.formats.tables.encodings import detect_encoding

_MODEL = re.compile(rb"(?:EEG|QI|DAE)-\w+ +V\d\d\.\d\d")
_BLOCK_COUNT_AT = 0x91
_BLOCK_LIST_AT = 0x92
_EXTENDED_POINTER_AT = 0x3EE
_LIST_ENTRY_BYTES = 20
_CHANNEL_ENTRY_BYTES = 10
_LOG_ENTRY_BYTES = 45
_SUB_LOGS_FROM = 22
"""The blocks from this one on continue the entries of the first blocks, with more text and microseconds."""
_DC_INPUTS = range(42, 74)
_MARK_INPUTS = (76, 77)


@dataclass(frozen=True)
class _DataBlock:
    """An unbroken run of samples. Each row ends in one more number, which is no channel."""

    start: datetime | None
    rate: int
    electrodes: tuple[int, ...]
    offset: int
    rows: int

    @property
    def row_bytes(self) -> int:
        """The size of one sample of all channels."""
        return 2 * (len(self.electrodes) + 1)


def _number(file: CheckedFile, offset: int, form: str) -> int:
    size = struct.calcsize(form)
    if offset + size > file.size:
        raise EegViewerError(f"{file.path.name} is cut short or damaged: its header leads past its end.")
    return int(struct.unpack(f"<{form}", file.bytes_at(offset, size).tobytes())[0])


def _moment(digits: str, form: str = "%y%m%d%H%M%S") -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(digits, form)
    return None


def _data_block(file: CheckedFile, at: int) -> _DataBlock:
    rate = _number(file, at + 0x1A, "H") & 0x3FFF
    count = _number(file, at + 0x26, "B")
    first_entry = at + 0x27
    return _DataBlock(
        start=_moment(file.bytes_at(at + 0x14, 6).tobytes().hex()),
        rate=rate,
        electrodes=tuple(
            _number(file, first_entry + _CHANNEL_ENTRY_BYTES * row, "B") for row in range(count)
        ),
        offset=first_entry + _CHANNEL_ENTRY_BYTES * count,
        rows=_number(file, at + 0x1C, "I") * rate // 10,
    )


def _extended_block(file: CheckedFile, pointer: int, stub: _DataBlock) -> _DataBlock:
    """The block in which an EEG-1200A keeps its samples, which run to the end of the file."""
    at = _number(file, _number(file, pointer + 18, "I") + 20, "I")
    count = _number(file, at + 68, "H")
    electrodes = tuple(_number(file, at + 72 + _CHANNEL_ENTRY_BYTES * row, "H") for row in range(count))
    block = replace(stub, electrodes=electrodes, offset=at + 72 + _CHANNEL_ENTRY_BYTES * count)
    return replace(block, rows=-(-(file.size - block.offset) // block.row_bytes))


def _data_blocks(file: CheckedFile, notes: list[str]) -> list[_DataBlock]:
    model = _MODEL.match(file.bytes_at(0, min(16, file.size)).tobytes())
    if not model:
        raise EegViewerError(f"{file.path.name} is damaged, or is not a Nihon Kohden recording.")
    blocks: list[_DataBlock] = []
    for control in range(_number(file, _BLOCK_COUNT_AT, "B")):
        at = _number(file, _BLOCK_LIST_AT + _LIST_ENTRY_BYTES * control, "I")
        for entry in range(_number(file, at + 17, "B")):
            address = _number(file, at + 18 + _LIST_ENTRY_BYTES * entry, "I")
            if blocks and address + 0x27 > file.size:
                notes.append(cut_short_note([file.path.name]))
                break
            blocks.append(_data_block(file, address))
    if not blocks:
        raise EegViewerError(f"{file.path.name} holds no samples.")
    advice = "In the Nihon Kohden program, export it as EDF."
    if b"1200" in model[0] and (pointer := _number(file, _EXTENDED_POINTER_AT, "I")):
        if len(blocks) > 1:
            raise EegViewerError(
                f"{file.path.name} is an EEG-1200A recording with pauses, which cannot be read here. {advice}"
            )
        notes.append("The EEG-1200A layout is read from descriptions; check it against the maker's viewer.")
        return [_extended_block(file, pointer, blocks[0])]
    if len({(block.rate, block.electrodes) for block in blocks}) > 1:
        raise EegViewerError(f"The channels or the rate of {file.path.name} change after a pause. {advice}")
    return blocks


def _encoding_of(raw: bytes) -> str:
    """The encoding of a log or a list of names, which is that of the computer that wrote it."""
    with suppress(UnicodeDecodeError):
        raw.decode("utf-8")
        return "utf-8"
    with suppress(UnicodeDecodeError):
        # An accent and the letter after it decode as Japanese too, but then in the middle of a word.
        text = raw.decode("cp932")
        if not re.search(r"[a-z][^\0-\x7f]|[^\0-\x7f][a-z]|[\uff61-\uff9f]", text):
            return "cp932"
    return detect_encoding(raw)


def _names(path: Path, electrodes: Sequence[int], usual: Sequence[str], notes: list[str]) -> list[str]:
    names = dict(enumerate(usual))
    if listing := file_beside(path, [".21e"]):
        raw = listing.read_bytes()
        text = raw.decode(_encoding_of(raw), "replace")
        for section in re.findall(r"(?ms)^\[[^\]\n]*(?:ELECTRODE|REFERENCE)[^\]\n]*\](.*?)(?=^\[|\Z)", text):
            names |= {int(code): name.strip() for code, name in re.findall(r"(?m)^(\d+)=(.*)$", section)}
    else:
        notes.append(f"{path.stem}.21E is missing, so the channels have the usual names of their inputs.")
    labels = [names.get(code, f"Input {code + 1}") for code in electrodes]
    # Repeated names are numbered as MNE does it, since stored marks name their channels so.
    totals = Counter(labels)
    return [
        f"{label}-{labels[:index].count(label)}" if totals[label] > 1 else label
        for index, label in enumerate(labels)
    ]


def _column(name: str, electrode: int) -> StreamChannel:
    is_direct = electrode in _DC_INPUTS or electrode in _MARK_INPUTS
    unit, lowest, highest = ("mV", -12002.9, 12002.56) if is_direct else ("uV", -3200.0, 3199.902)
    kind = "stimulus" if electrode in _MARK_INPUTS else ""
    return StreamChannel(name, unit, gain=(highest - lowest) / 65535, offset=lowest, kind=kind)


def _log_block(log: bytes, number: int) -> list[bytes]:
    listed_at = _BLOCK_LIST_AT + _LIST_ENTRY_BYTES * number
    at = int.from_bytes(log[listed_at : listed_at + 4], "little")
    count = log[at + 0x12] if 0 < at < len(log) - 0x12 else 0
    return [log[at + 0x14 + _LOG_ENTRY_BYTES * row :][:_LOG_ENTRY_BYTES] for row in range(count)]


def _log_entries(log: bytes, notes: list[str]) -> Iterator[tuple[bytes, int, float, datetime | None]]:
    """Each entry's text, whole seconds of recorded signal, fraction of a second, and time by the clock."""
    count = log[_BLOCK_COUNT_AT] if len(log) > _BLOCK_COUNT_AT else 0
    unreadable = 0
    for number in range(count):
        entries = _log_block(log, number)
        additions = _log_block(log, number + _SUB_LOGS_FROM) if count < _SUB_LOGS_FROM else []
        if len(additions) != len(entries):
            additions = [b""] * len(entries)
        for entry, addition in zip(entries, additions, strict=True):
            if len(entry) < 26 or not entry[20:26].isdigit():
                unreadable += 1
                continue
            seconds = 3600 * int(entry[20:22]) + 60 * int(entry[22:24]) + int(entry[24:26])
            fraction = int(addition[24:30]) / 1e6 if addition[24:30].isdigit() else 0.0
            text = (entry[:20] + addition[:20]).replace(b"\0", b"").strip()
            yield text, seconds, fraction, _moment(entry[27:39].decode("latin-1"))
    if unreadable:
        notes.append(f"Entries of its log that have no readable time are left out: {unreadable:,}.")


def _onset(recorded: float, by_clock: float | None, segments: Sequence[StreamSegment], rate: int) -> float:
    """The second of a mark, gaps included. The log counts recorded seconds, and the clock settles a doubt."""
    segment = next(segment for segment in reversed(segments) if segment.row <= recorded * rate)
    counted = segment.time + recorded - segment.row / rate
    if by_clock is None or len(segments) == 1 or abs(by_clock - counted) < 2:
        return counted
    in_signal = any(0 <= by_clock - other.time <= other.rows / rate for other in segments)
    return by_clock if in_signal else counted


def _marks(path: Path, contents: FileContents, rate: int) -> list[Event]:
    if not (log := file_beside(path, [".log"])):
        contents.notes.append(f"{path.stem}.LOG is missing, so it has no marks.")
        return []
    entries = list(_log_entries(log.read_bytes(), contents.notes))
    encoding = _encoding_of(b"\n".join(text for text, *_ in entries))
    marks = []
    for text, seconds, fraction, clock in entries:
        by_clock = (clock - contents.start).total_seconds() + fraction if clock and contents.start else None
        onset = _onset(seconds + fraction, by_clock, contents.streams[0].stretches, rate)
        marks.append(Event(onset, 0.0, text.decode(encoding, "replace")))
    return marks


def _start_of_examination(path: Path) -> datetime | None:
    patient = file_beside(path, [".pnt"])
    return _moment(patient.read_bytes()[0x40:0x4E].decode("latin-1"), "%Y%m%d%H%M%S") if patient else None


def open_nihon_kohden(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in a Nihon Kohden .EEG file, with each block of samples at its own start."""
    usual_names = import_reader("mne.io.nihon.nihon", path)._default_chan_labels
    contents = FileContents(gaps_are_new=True)
    file = CheckedFile(path)
    with consulting(path, "The reader", contents.notes):
        blocks = _data_blocks(file, contents.notes)
        first = blocks[0]
        matrices = []
        for block in blocks:
            rows = min(block.rows, max(file.size - block.offset, 0) // block.row_bytes)
            if rows < block.rows:
                contents.notes.append(cut_short_note([path.name]))
            matrices.append(
                Matrix(file, np.dtype("<u2"), len(block.electrodes) + 1, rows, offset=block.offset)
            )
        samples = JoinedMatrices(matrices)
        if not samples.rows:
            raise EegViewerError(f"{path.name} holds no samples.")
        stamps = [(0, 0.0)]
        for row, block in zip(samples.firsts[1:], blocks[1:], strict=True):
            if block.start and first.start:
                stamps.append((row, (block.start - first.start).total_seconds()))
        if len(stamps) < len(blocks):
            contents.notes.append(
                f"It has {len(blocks)} segments, not all with a time; those are shown end to end."
            )
        # The blocks' starts are whole seconds.
        segments = stretches_from(stamps, first.rate, samples.rows, tolerance=0.999)
        names = _names(path, first.electrodes, usual_names, contents.notes)
        columns = list(map(_column, names, first.electrodes))
        contents.streams = [Stream(float(first.rate), columns, samples.fill, segments, finite=True)]
        contents.start = first.start or _start_of_examination(path)
        contents.marks = _marks(path, contents, first.rate)
    return contents.recording(path, details)
