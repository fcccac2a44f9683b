"""Blackrock's .ns1 to .ns6, laid out as MNE knows, with the comments and digital inputs of the .nev beside.

MNE's reader fills pauses with zeros, takes the start's milliseconds for microseconds and reads no marks.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.checked_file import READ_BYTES, CheckedFile
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.identifying import file_beside
from eegviewer.formats.recordings.libraries.calling import import_reader, plain_text, reading
from eegviewer.formats.recordings.libraries.contents import FileContents, consulting, cut_short_note
from eegviewer.formats.recordings.libraries.storage import JoinedMatrices, RecordFile
from eegviewer.formats.recordings.limits import MAX_GAPS, check_size
from eegviewer.formats.recordings.matrix import Matrix
from eegviewer.formats.recordings.streams import Stream, StreamChannel, StreamSegment

_CLOCK_HZ = 30_000
"""The header's period counts these ticks, whatever the time stamps count."""
_NANOSECOND_STAMPS = 10**9
_DIGITAL_INPUT = 0
_COMMENT = 0xFFFF
_UTF16 = 1


def _items(file: CheckedFile, offset: int, fields: Any, count: int = 1) -> np.ndarray:
    dtype = np.dtype(fields)
    if offset + count * dtype.itemsize > file.size:
        raise EegViewerError(f"{file.path.name} is cut short within its header, or is not a Blackrock file.")
    return file.bytes_at(offset, count * dtype.itemsize).view(dtype)


def _column(channel: np.void) -> StreamChannel:
    analog = int(channel["max_analog_val"]) - int(channel["min_analog_val"])
    digital = int(channel["max_digital_val"]) - int(channel["min_digital_val"])
    name = plain_text(channel["electrode_label"])
    kind = "stimulus" if name.lower() in ("status", "trigger") else ""
    return StreamChannel(name, plain_text(channel["units"]), analog / digital, kind=kind)


def _packets(
    file: CheckedFile, header: np.void, packet: np.dtype, columns: list[StreamChannel], notes: list[str]
) -> Stream:
    """The stream of a file that begins a packet of samples after each pause."""
    rate = _CLOCK_HZ / int(header["period"])
    matrices: list[Matrix] = []
    times = []
    at = int(header["bytes_in_headers"])
    while at + packet.itemsize <= file.size and len(matrices) <= MAX_GAPS + 1:
        flag, stamp, stated = _items(file, at, packet)[0].tolist()
        if flag != 1:
            break
        at += packet.itemsize
        room = (file.size - at) // (2 * len(columns))
        # A recorder that crashed never went back to write the count.
        unfinished = not stated and room and file.bytes_at(at, 1)[0] != 1
        rows = room if unfinished else min(stated, room)
        matrices.append(Matrix(file, np.dtype("<i2"), len(columns), rows, offset=at))
        times.append(
            stamp * _CLOCK_HZ // (int(header["timestamp_resolution"]) * int(header["period"])) / rate
        )
        at += 2 * len(columns) * max(stated, rows)
    if at != file.size:
        notes.append(cut_short_note([file.path.name]))
    samples = JoinedMatrices(matrices)
    segments = list(map(StreamSegment, times, samples.firsts, (matrix.samples for matrix in matrices)))
    return Stream(rate, columns, samples.fill, segments, finite=True)


def _stamped_samples(
    file: CheckedFile,
    header: np.void,
    packet: np.dtype,
    columns: list[StreamChannel],
    notes: list[str],
    progress: Progress,
) -> Stream:
    """The stream of a file in which each sample is a packet of its own, timed in nanoseconds."""
    names = [f"channel {index}" for index in range(len(columns))]
    dtype = np.dtype([*packet.descr, *((name, "<i2") for name in names)])
    records = RecordFile(file, dtype, int(header["bytes_in_headers"]), names)
    if records.is_cut_short:
        notes.append(cut_short_note([file.path.name]))
    rate, segments = records.stretches("timestamp", 1e-9, _CLOCK_HZ / int(header["period"]), progress)
    return Stream(rate, columns, records.fill, segments, finite=True)


def _marks(path: Path, origin: float, progress: Progress) -> Iterator[Event]:
    """The comments and the changes of the digital input in a .nev file, in seconds after `origin`."""
    file = CheckedFile(path)
    with reading(path, "The reader"):
        version, offset, size, resolution = struct.unpack("<8xB3x3I", _items(file, 0, "V24").tobytes())
        stamp = np.dtype("<u8" if version >= 3 else "<u4")
        dtype = np.dtype([("time", stamp), ("kind", "<u2"), ("rest", "u1", size - stamp.itemsize - 2)])
        records = RecordFile(file, dtype, offset)
        step = READ_BYTES // size + 1
        for first in range(0, records.count, step):
            progress(first / records.count)
            packets = records.read(first, min(step, records.count - first))
            for packet in packets[np.isin(packets["kind"], (_DIGITAL_INPUT, _COMMENT))]:
                rest = packet["rest"].tobytes()
                if packet["kind"] == _DIGITAL_INPUT:
                    label = f"Digital {int.from_bytes(rest[2:4], 'little')}"
                elif rest[0] == _UTF16:
                    label = plain_text(rest[6:].decode("utf-16-le", "replace"))
                else:
                    label = plain_text(rest[6:])
                yield Event(int(packet["time"]) / resolution - origin, 0.0, label)


def _start(header: np.void) -> datetime | None:
    parts = ("year", "month", "day", "hour", "minute", "second", "millisecond")
    year, month, day, hour, minute, second, millisecond = (int(header[name]) for name in parts)
    with suppress(ValueError):
        return datetime(
            year, month, day, hour=hour, minute=minute, second=second, microsecond=1000 * millisecond
        )
    return None


def open_blackrock(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in an NSx file of version 2.2 or later. Its start is in UTC."""
    layouts = import_reader("mne.io.nsx.nsx", path).nsx_header_dict
    contents = FileContents(utc=True)
    file = CheckedFile(path)
    origin = 0.0
    with consulting(path, "The reader", contents.notes):
        header = _items(file, 0, layouts["basic"])[0]
        if header["file_id"] not in (b"NEURALCD", b"BRSMPGRP"):
            raise EegViewerError(
                f"{path.name} is damaged, or is not a Blackrock file of version 2.2 or later."
            )
        check_size(path, int(header["channel_count"]), 1)
        channels = _items(file, header.dtype.itemsize, layouts["extended"], int(header["channel_count"]))
        columns = [_column(channel) for channel in channels]
        packet = np.dtype(layouts["data>=3" if header["ver_major"] >= 3 else "data>2.1<3"])
        _, stamp, rows = _items(file, int(header["bytes_in_headers"]), packet)[0].tolist()
        if header["timestamp_resolution"] == _NANOSECOND_STAMPS and rows == 1:
            stream = _stamped_samples(file, header, packet, columns, notes=contents.notes, progress=progress)
            # These stamps count from long before the start in the header.
            origin = stamp / _NANOSECOND_STAMPS
            segments = [segment._replace(time=segment.time - origin) for segment in stream.stretches]
            stream = Stream(stream.rate, columns, stream.fill, segments, finite=True)
        else:
            stream = _packets(file, header, packet, columns, contents.notes)
    contents.streams = [stream]
    contents.start = _start(header)
    if events := file_beside(path, [".nev"]):
        contents.marks = partial(_marks, events, origin)
    recording = contents.recording(path, details)
    if recording.gaps:
        # Release 0.2 showed zeros there, at the same times.
        recording.former_times = ((0.0, 0.0),)
    return recording
