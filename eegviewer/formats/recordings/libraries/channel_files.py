"""Neuralynx and Open Ephys's first format: a file of timed records for each channel, laid out as neo knows.

neo's readers for them take whole folders, refuse channels that pause apart, and fill gaps with zeros.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.events import Event
from eegviewer.core.progress import Progress, part
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.checked_file import CheckedFile
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.file_sets import channel_files, opened_at
from eegviewer.formats.recordings.libraries.calling import (
    from_unix,
    import_reader,
    plain_text,
    reading,
    zone_offset,
)
from eegviewer.formats.recordings.libraries.storage import RecordFile
from eegviewer.formats.recordings.limits import check_count
from eegviewer.formats.recordings.streams import Stream, StreamChannel, StreamRecording

_NEURALYNX_HEADER_BYTES = 16384
_OPEN_EPHYS_HEADER_BYTES = 1024
_TTL_EVENT = 3
_RISING_EDGE = 1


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


def open_neuralynx(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in the set of .ncs files that this one belongs to, with the events of its .nev files."""
    module = import_reader("neo.rawio.neuralynxrawio.neuralynxrawio", path)
    files = channel_files(path)
    streams = []
    dtype = np.dtype(module.NeuralynxRawIO._ncs_dtype)
    for done, file in enumerate(files):
        with reading(file, "neo"), warnings.catch_warnings(action="ignore"):
            header = module.NlxHeader(str(file), props_only=True)
            gain = header["bit_to_microVolt"][0] * (-1 if header.get("input_inverted") is True else 1)
            column = StreamChannel(header["channel_names"][0], "uV", gain)
            rate = float(header["sampling_rate"])
            records = RecordFile(CheckedFile(file), dtype, _NEURALYNX_HEADER_BYTES, valid="nb_valid")
            streams.append(_stream(records, 1e-6, rate, column, part(progress, done, len(files))))

    opened = opened_at(path)
    first = _first_time(streams)
    zero = opened - timedelta(seconds=first) if opened else None
    if opened and first > 1e9 and (exact := from_unix(first)):
        # Newer programs count from 1970 in UTC, which is exact; the header shows the time zone.
        zero = datetime(1970, 1, 1) + zone_offset(opened, exact)

    def marks(progress: Progress) -> Iterator[Event]:
        for file in sorted(path.parent.glob("*.[nN][eE][vV]")):
            for item in _all_records(file, module.nev_dtype, _NEURALYNX_HEADER_BYTES):
                time = int(item["timestamp"]) * 1e-6
                # The folder may hold the events of other sessions too.
                if -1 <= time - first <= recording.duration + 1:
                    yield Event(time, 0.0, plain_text(item["event_string"]) or f"TTL {item['ttl_input']}")

    recording: Recording = StreamRecording(path, streams, start=zero, marks=marks)
    recording.companions = tuple(file for file in files if file != path)
    return recording


def open_continuous(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in the set of .continuous files that this one belongs to, with its TTLs and messages."""
    module = import_reader("neo.rawio.openephysrawio", path)
    files = channel_files(path)
    streams = []
    for done, file in enumerate(files):
        with reading(file, "neo"):
            header = module.read_file_header(file)
            name = header["channel"].strip("'")
            rate = header["sampleRate"]
            column = StreamChannel(name, "V" if re.match("ADC|AUX", name) else "uV", header["bitVolts"])
            records = RecordFile(
                CheckedFile(file), np.dtype(module.continuous_dtype), _OPEN_EPHYS_HEADER_BYTES
            )
            streams.append(_stream(records, 1 / rate, rate, column, part(progress, done, len(files))))
    opened = opened_at(path)
    # A session's later experiments have their number after each name.
    number = re.search(r"(?:CH|ADC|AUX|_)\d+(_\d+)$", path.stem)
    suffix = number[1] if number else ""

    def marks(progress: Progress) -> Iterator[Event]:
        with suppress(FileNotFoundError):
            for item in _all_records(
                path.with_name(f"all_channels{suffix}.events"), module.events_dtype, _OPEN_EPHYS_HEADER_BYTES
            ):
                if item["event_type"] == _TTL_EVENT and item["event_id"] == _RISING_EDGE:
                    yield Event(int(item["timestamp"]) / rate, 0.0, f"TTL {int(item['chan_id']) + 1}")
        with suppress(FileNotFoundError):
            text = path.with_name(f"messages{suffix}.events").read_text("utf-8", "replace")
            for sample, message in re.findall(r"(?m)^\0?(\d+),? +(.+)$", text):
                if not re.match("Software [Tt]ime|Processor: |Start Time for", message):
                    yield Event(int(sample) / rate, 0.0, plain_text(message))

    zero = opened - timedelta(seconds=_first_time(streams)) if opened else None
    recording = StreamRecording(path, streams, start=zero, marks=marks)
    recording.companions = tuple(file for file in files if file != path)
    return recording
