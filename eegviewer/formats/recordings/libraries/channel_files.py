"""Neuralynx and Open Ephys's first format: a file of timed records for each channel, laid out as neo knows.

neo's readers for them take whole folders, refuse channels that pause apart, and fill gaps with zeros.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import listed
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress, part
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.checked_file import CheckedFile
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.file_sets import channel_files, closed_at, opened_at, was_left_open
from eegviewer.formats.recordings.libraries.calling import from_unix, import_reader, plain_text, reading
from eegviewer.formats.recordings.libraries.contents import FileContents, consulting, cut_short_note
from eegviewer.formats.recordings.libraries.storage import RecordFile
from eegviewer.formats.recordings.limits import check_count
from eegviewer.formats.recordings.streams import Stream, StreamChannel

_NEURALYNX_HEADER_BYTES = 16384
_OPEN_EPHYS_HEADER_BYTES = 1024
_TTL_EVENT = 3
_RISING_EDGE = 1
_ZONE_HOURS = sorted(
    [*range(-12, 15), -9.5, -3.5, -2.5, 3.5, 4.5, 5.5, 5.75, 6.5, 8.75, 9.5, 10.5, 12.75, 13.75]
)
_CLOCK_SLACK = timedelta(seconds=60)
"""How far the amplifier's clock may be from that of the computer, which writes the header."""


def _stream(
    records: RecordFile, tick: float, rate: float, column: StreamChannel, progress: Progress
) -> Stream:
    rate, stretches = records.stretches("timestamp", tick, rate, progress)
    return Stream(rate, [column], records.fill, stretches, finite=True)


def _all_records(path: Path, dtype: Any, offset: int) -> np.ndarray:
    records = RecordFile(CheckedFile(path), np.dtype(dtype), offset)
    check_count(path.name, records.count)
    return records.read(0, records.count)


def _first_time(streams: list[Stream]) -> float:
    return min((stream.stretches[0].time for stream in streams if stream.stretches), default=0.0)


def _end_time(stream: Stream) -> float:
    last = stream.stretches[-1]
    return last.time + last.rows / stream.rate


def _note_short_files(contents: FileContents, files: Sequence[RecordFile]) -> None:
    """Name the files that end within a record, and the channels that end well before the others."""
    if cut := [records.file.path.name for records in files if records.is_cut_short]:
        contents.notes.append(cut_short_note(cut))
    filled = [pair for pair in zip(contents.streams, files, strict=True) if pair[0].stretches]
    # Channels of different rates end with records of different lengths.
    end = max(
        (_end_time(stream) - 0.99 * records.length / stream.rate for stream, records in filled), default=0
    )
    early = [
        stream.columns[0].label
        for stream, records in filled
        if _end_time(stream) < end and not records.is_cut_short
    ]
    if early:
        contents.notes.append(f"These channels are cut short, and end before the others: {listed(early, 4)}.")


def _neuralynx_zero(path: Path, first: float, last: float, notes: list[str]) -> datetime | None:
    """The local time at which the stamps were 0. The samples run from `first` to `last` seconds after it.

    The file is opened when acquisition starts, which may be long before Record is pressed.
    """
    opened = opened_at(path)
    closed = closed_at(path)
    if not opened:
        return None
    length = timedelta(seconds=last - first)
    # Newer programs count from 1970 in UTC, which is exact, and the header's times show the zone.
    exact = from_unix(first) if first > 1e9 else None
    starts = [exact + timedelta(hours=hours) for hours in _ZONE_HOURS] if exact else []
    starts = [start for start in starts if -_CLOCK_SLACK <= start - opened <= timedelta(days=1)]
    starts = [start for start in starts if closed and start + length <= closed + _CLOCK_SLACK] or starts
    if len(starts) > 1 and starts[0] - opened > 5 * _CLOCK_SLACK:
        notes.append(
            f"Its header does not settle the time zone. The start is taken as {starts[0]:%H:%M:%S}, but may be "
            f"{starts[1]:%H:%M:%S}."
        )
    if not starts and closed and closed - length > opened + 5 * _CLOCK_SLACK:
        notes.append(
            f"The start is when the file was opened; recording may have begun as late as {closed - length:%H:%M:%S}."
        )
    return (starts[0] if starts else opened) - timedelta(seconds=first)


def open_neuralynx(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in the set of .ncs files that this one belongs to, with the events of its .nev files."""
    module = import_reader("neo.rawio.neuralynxrawio.neuralynxrawio", path)
    files = channel_files(path)
    contents = FileContents(companions=[file for file in files if file != path])
    record_files = []
    dtype = np.dtype(module.NeuralynxRawIO._ncs_dtype)
    for done, file in enumerate(files):
        with consulting(file, "neo", contents.notes):
            header = module.NlxHeader(str(file), props_only=True)
            gain = header["bit_to_microVolt"][0] * (-1 if header.get("input_inverted") is True else 1)
            column = StreamChannel(header["channel_names"][0], "uV", gain)
            rate = float(header["sampling_rate"])
        records = RecordFile(CheckedFile(file), dtype, _NEURALYNX_HEADER_BYTES, valid="nb_valid")
        record_files.append(records)
        with reading(file, "neo"):
            contents.streams.append(_stream(records, 1e-6, rate, column, part(progress, done, len(files))))
    _note_short_files(contents, record_files)
    if was_left_open(path):
        contents.notes.append("It was not closed by its recorder, so it may be cut short.")
    first = _first_time(contents.streams)
    last = max((_end_time(stream) for stream in contents.streams if stream.stretches), default=first)
    with suppress(OverflowError):
        contents.start = _neuralynx_zero(path, first, last, contents.notes)

    def marks(progress: Progress) -> Iterator[Event]:
        outside = 0
        for file in sorted(path.parent.glob("*.[nN][eE][vV]")):
            for item in _all_records(file, module.nev_dtype, _NEURALYNX_HEADER_BYTES):
                time = int(item["timestamp"]) * 1e-6
                # The folder may hold the events of other sessions too.
                if -1 <= time - first <= recording.duration + 1:
                    yield Event(time, 0.0, plain_text(item["event_string"]) or f"TTL {item['ttl_input']}")
                else:
                    outside += 1
        if outside:
            recording.warnings.append(
                f"Events of the folder from before or after it are left out: {outside:,}."
            )

    contents.marks = marks
    recording = contents.recording(path, Details())
    return recording


def _ttl_files(files: Sequence[Path], rates: Sequence[float], experiment: str) -> dict[Path, float]:
    """The files that may hold a set's TTL events, with the rate in Hz of the samples that each counts.

    Until version 0.6 there was one; now each stream has its own, named as its channels' files begin.
    """
    names = {"all_channels": rates[-1]}
    for file, rate in zip(files, rates, strict=True):
        names[file.stem.removesuffix(experiment).rpartition("_")[0]] = rate
    return {files[0].with_name(f"{name}{experiment}.events"): rate for name, rate in names.items()}


def open_continuous(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in the set of .continuous files that this one belongs to, with its TTLs and messages."""
    module = import_reader("neo.rawio.openephysrawio", path)
    files = channel_files(path)
    contents = FileContents(companions=[file for file in files if file != path])
    record_files = []
    rates = []
    for done, file in enumerate(files):
        with consulting(file, "neo", contents.notes):
            header = module.read_file_header(file)
            name = header["channel"].strip("'")
            rate = float(header["sampleRate"])
            column = StreamChannel(name, "V" if re.match("ADC|AUX", name) else "uV", header["bitVolts"])
        records = RecordFile(CheckedFile(file), np.dtype(module.continuous_dtype), _OPEN_EPHYS_HEADER_BYTES)
        record_files.append(records)
        rates.append(rate)
        with reading(file, "neo"):
            contents.streams.append(
                _stream(records, 1 / rate, rate, column, part(progress, done, len(files)))
            )
    _note_short_files(contents, record_files)
    # A session's later experiments have their number after each name.
    number = re.search(r"(?:CH|ADC|AUX|_)\d+(_\d+)$", path.stem)
    experiment = number[1] if number else ""

    def marks(progress: Progress) -> Iterator[Event]:
        for file, stream_rate in _ttl_files(files, rates, experiment).items():
            with suppress(FileNotFoundError):
                for item in _all_records(file, module.events_dtype, _OPEN_EPHYS_HEADER_BYTES):
                    if item["event_type"] == _TTL_EVENT and item["event_id"] == _RISING_EDGE:
                        yield Event(
                            int(item["timestamp"]) / stream_rate, 0.0, f"TTL {int(item['chan_id']) + 1}"
                        )
        with suppress(FileNotFoundError):
            text = path.with_name(f"messages{experiment}.events").read_text("utf-8", "replace")
            for sample, message in re.findall(r"(?m)^\0?(\d+),? +(.+)$", text):
                if not re.match("Software [Tt]ime|Processor: |Start Time for", message):
                    yield Event(int(sample) / rate, 0.0, plain_text(message))

    contents.marks = marks
    if opened := opened_at(path):
        contents.start = opened - timedelta(seconds=_first_time(contents.streams))
    else:
        contents.notes.append(
            "Neither its header nor its folder's name settles its start, which is left unknown."
        )
    return contents.recording(path, Details())
