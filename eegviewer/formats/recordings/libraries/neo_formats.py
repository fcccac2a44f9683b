"""Spike2, Axon, Micromed, Intan, TDT and Plexon, whose headers and indexes neo's raw readers parse.

neo's public interface closes up Plexon's pauses, misplaces ABF tags and Micromed notes, and drops Spike2's
start, so this adapter takes the readers' tables as they are. The tests hold each against a known file.
"""

import logging
import re
import struct
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.checked_file import CheckedFile
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.libraries.calling import (
    from_unix,
    import_reader,
    plain_text,
    reading,
    with_units,
)
from eegviewer.formats.recordings.libraries.storage import RecordFile, ScatteredBlocks, block_stretches
from eegviewer.formats.recordings.limits import check_count
from eegviewer.formats.recordings.matrix import Matrix
from eegviewer.formats.recordings.streams import Stream, StreamChannel, StreamRecording, StreamSegment

_SPIKE2_ADC = 1
_SPIKE2_WAVEFORMS = (_SPIKE2_ADC, 9)
_SPIKE2_SKIPPED = (0, 6, 7)
"""Channels that are off, and those of spike shapes or of marks with numbers."""


@dataclass
class _FileContents:
    """What a format's adapter found in a file."""

    streams: list[Stream] = field(default_factory=list)
    start: datetime | None = None
    marks: list[Event] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    companions: list[Path] = field(default_factory=list)
    counted: bool = False
    """Whether the marks are timed by counting stored samples."""
    utc: bool = False


def _parsed(reader: Any) -> Any:
    reader.logger.setLevel(logging.ERROR)
    reader.parse_header()
    return reader


def _column(row: np.void, unit: str | None = None) -> StreamChannel:
    return StreamChannel(
        plain_text(row["name"]),
        plain_text(row["units"]) if unit is None else unit,
        row["gain"],
        row["offset"],
    )


def _in_blocks(blocks: ScatteredBlocks, times: np.ndarray, rate: float, column: StreamChannel) -> Stream:
    rate, stretches = block_stretches(blocks.rows, blocks.sizes, times, rate)
    return Stream(rate, [column], blocks.fill, stretches, finite=blocks.dtype.kind != "f")


def _segments(
    reader: Any, path: Path, rate: float, columns: list[StreamChannel], times: list[float]
) -> Stream:
    """The stream of a reader whose segments follow each other in one interleaved block."""
    parts = [reader.get_analogsignal_buffer_description(0, index, "0") for index in range(len(times))]
    sizes = [int(part["shape"][0]) for part in parts]
    dtype = np.dtype(parts[0]["dtype"])
    offset = int(parts[0]["file_offset"])
    matrix = Matrix(CheckedFile(path), dtype, len(columns), sum(sizes), offset=offset)
    return matrix.stream(
        rate, columns, list(map(StreamSegment, times, np.cumsum([0, *sizes]).tolist(), sizes))
    )


def _spike2_marks(title: str, items: np.ndarray, tick: float) -> Iterator[Event]:
    names = items.dtype.names or ()
    for item in items:
        label = plain_text(item["label"]) if "label" in names else ""
        if not label and "marker" in names:
            code = int(item["marker"]) & 0xFF
            label = f"{title} {chr(code) if 32 < code < 127 else code}"
        yield Event(int(item["tick"]) * tick, 0.0, label or title)


def _spike2(rawio: Any, path: Path, progress: Progress) -> _FileContents:
    reader = rawio.Spike2RawIO(str(path), try_signal_grouping=False, ced_units=False)
    try:
        _parsed(reader)
    except Exception:
        # It gives up on channels that pause at different times, but only after indexing them all.
        if not hasattr(reader, "_sig_t_starts"):
            raise
    contents = _FileContents()
    file = CheckedFile(path)
    tick = float(reader._time_factor)
    module = rawio.spike2rawio
    for number, about in enumerate(reader._channel_infos):
        table = reader._all_data_blocks[number]
        kind = int(about["kind"])
        title = plain_text(about["title"])
        if kind in _SPIKE2_WAVEFORMS and about["blocks"] < 0:
            raise EegViewerError(f"{path.name} is too long for neo; export it from Spike2 as MATLAB or EDF.")
        if kind in _SPIKE2_SKIPPED:
            continue
        table = table[table["size"] > 0]
        if not len(table):
            continue
        blocks = ScatteredBlocks(file, module.get_channel_dtype(about), table["pos"], table["size"])
        if kind not in _SPIKE2_WAVEFORMS:
            check_count(path.name, len(contents.marks) + int(blocks.sizes.sum()))
            contents.marks += _spike2_marks(title, blocks.read(), tick)
            continue
        scaling = (
            (float(about["scale"]) / 6553.6, float(about["offset"])) if kind == _SPIKE2_ADC else (1.0, 0.0)
        )
        info = {
            key: value.item() for key, value in reader._global_info.items() if isinstance(value, np.generic)
        }
        rate = float(f"{1 / module.get_sample_interval(info, about):.12g}")
        column = StreamChannel(title, plain_text(about["unit"]), *scaling)
        contents.streams.append(_in_blocks(blocks, table["start_time"] * tick, rate, column))
        if table["end_time"][-1] < about["max_chan_time"]:
            contents.notes.append(
                f"Only the first {table['end_time'][-1] * tick:.6g} s of {title!r} could be read."
            )
    hundredths, second, minute, hour, day, month, year = struct.unpack("<6BH", file.bytes_at(52, 8).tobytes())
    with suppress(ValueError):
        contents.start = datetime(
            year, month, day, hour=hour, minute=minute, second=second, microsecond=hundredths * 10_000
        )
    return contents


def _axon(rawio: Any, path: Path, progress: Progress) -> _FileContents:
    reader = _parsed(rawio.AxonRawIO(str(path)))
    info = reader._axon_info
    channels = reader.header["signal_channels"]
    # The interval is stored in single precision.
    rate = float(f"{channels['sampling_rate'][0]:.7g}")
    rate = float(round(rate)) if abs(rate - round(rate)) < 2e-7 * rate else rate
    old = info["fFileVersionNumber"] < 2
    unit = float((info if old else info["protocol"])["fSynchTimeUnit"])
    # With no unit, times count the samples of all channels together.
    tick = unit * 1e-6 or 1 / (rate * len(channels))
    times = [reader.segment_t_start(0, index) for index in range(reader.segment_count(0))]
    times = times if unit else [time / len(channels) for time in times]
    stream = _segments(reader, path, rate, [_column(row) for row in channels], times)
    total = info["lActualAcqLength"] if old else info["sections"]["DataSection"]["llNumEntries"]
    if sum(stretch.rows for stretch in stream.stretches) != total // len(channels):
        raise EegViewerError(f"The sweeps of {path.name} do not add up; save it from Clampfit as ATF.")
    tags = [(tag["lTagTime"], tag["sComment"]) for tag in info["listTag"]]
    if old and tags:
        # neo takes the number of the tags' block for a number of bytes.
        raw = CheckedFile(path).bytes_at(int(info["lTagSectionPtr"]) * 512, 64 * len(tags))
        tags = list(struct.iter_unpack("<i56s4x", raw.tobytes()))
    marks = [Event(int(time) * tick, 0.0, plain_text(text) or "Tag") for time, text in tags]
    return _FileContents([stream], info["rec_datetime"], marks)


def _micromed(rawio: Any, path: Path, progress: Progress) -> _FileContents:
    reader = _parsed(rawio.MicromedRawIO(str(path)))
    channels = reader.header["signal_channels"]
    units = {"1": "V", "percent": "%", "dimensionless": "1"}
    rate = float(channels["sampling_rate"][0])
    columns = [_column(row, units.get(row["units"])) for row in channels]
    times = [reader.segment_t_start(0, index) for index in range(reader.segment_count(0))]
    contents = _FileContents([_segments(reader, path, rate, columns, times)], counted=True)
    contents.start = reader.raw_annotations["blocks"][0]["rec_datetime"]
    for name, segments in zip(reader.header["event_channels"]["name"], reader._raw_events, strict=True):
        for item in np.concatenate(segments):
            first = int(item["start"])
            last = max(int(item["stop"]), first) if name.startswith("Event") else first
            label = plain_text(item["label"]) if name == "Note" else f"{name} {item['label']}"
            contents.marks.append(Event(first / rate, (last - first) / rate, label))
    return contents


def _intan(rawio: Any, path: Path, progress: Progress) -> _FileContents:
    reader = _parsed(rawio.IntanRawIO(str(path), ignore_integrity_checks=True))
    contents = _FileContents()
    channels = reader.header["signal_channels"]
    data = reader._raw_data
    main = float(channels["sampling_rate"].max())
    attached = reader.file_format == "header-attached"
    if attached:
        clock = RecordFile(CheckedFile(path), data.dtype, data.offset, ["timestamp"])
    else:
        clock = RecordFile(
            CheckedFile(path.with_name("time.dat")), np.dtype([("timestamp", "<i4")]), 0, ["timestamp"]
        )
    _, stretches = clock.stretches("timestamp", 1 / main, main, progress)
    # The count goes on from the session's earlier files, and each name has its own file's start.
    stretches = [stretch._replace(time=stretch.time - stretches[0].time) for stretch in stretches]
    left_out = []
    for name, key in reader.header["signal_streams"][["name", "id"]].tolist():
        rows = channels[channels["stream_id"] == key]
        columns = [_column(row) for row in rows]
        if re.search("digital|stim", name, re.IGNORECASE):
            left_out += [column.label for column in columns]
            continue
        if attached:
            records = RecordFile(clock.file, data.dtype, data.offset, rows["id"].tolist())
            stores = [(columns, records.fill, records.count * records.length)]
        else:
            # There is a file for each channel, or one for each type of signal.
            if isinstance(data[name], list):
                arrays = list(zip(data[name], [[column] for column in columns], strict=True))
            else:
                arrays = [(data[name], columns)]
            stores = []
            for array, stored_columns in arrays:
                file = Path(array.filename)
                contents.companions.append(file)
                matrix = Matrix(CheckedFile(file), array.dtype, len(stored_columns), len(array))
                stores.append((stored_columns, matrix.fill, len(array)))
        for stored_columns, fill, count in stores:
            # In files of their own, the slower channels are stored at the full rate.
            divider = max(round(clock.count * clock.length / count), 1)
            segments = [
                StreamSegment(time, first // divider, min(length // divider, count - first // divider))
                for time, first, length in stretches
            ]
            contents.streams.append(Stream(main / divider, stored_columns, fill, segments, finite=True))
    if left_out:
        contents.notes.append(f"Digital and stimulation channels are left out: {listed(left_out, 4)}.")
    if stamp := re.search(r"_(\d{6}_\d{6})$", path.stem if attached else path.absolute().parent.name):
        with suppress(ValueError):
            contents.start = datetime.strptime(stamp[1], "%y%m%d_%H%M%S")
    return contents


def _tdt(rawio: Any, path: Path, progress: Progress) -> _FileContents:
    reader = _parsed(rawio.TdtRawIO(str(path)))
    table = reader._tsq[0]
    origin = float(reader._global_t_start)
    shared = CheckedFile(path.with_suffix(".tev"))
    contents = _FileContents(start=from_unix(origin), utc=True, companions=[shared.path])
    for number, row in enumerate(reader.header["signal_channels"]):
        if not len(index := reader._sigs_index[0][number]):
            continue
        offered_file = Path(reader._sigs_data_buf[0][number].filename)
        store = row["name"].rpartition(" ")[0]
        # neo offers a store another store's SEV file if there is no other.
        file = (
            CheckedFile(offered_file)
            if offered_file.suffix.lower() == ".sev" and f"_{store}_" in offered_file.name
            else shared
        )
        dtype = np.dtype(row["dtype"])
        size = reader._sig_sample_per_chunk[int(row["stream_id"])]
        blocks = ScatteredBlocks(file, dtype, index["offset"], np.full(len(index), size))
        # neo says µV for all. Floats are volts, and the scale of whole numbers is not in the files.
        column = _column(row, "V" if dtype.kind == "f" else "")
        contents.streams.append(
            _in_blocks(blocks, index["timestamp"] - origin, float(row["sampling_rate"]), column)
        )
    strobes = table[table["evtype"] == rawio.tdtrawio.EVTYPE_STRON]
    check_count(path.name, len(strobes))
    for name, time, value in zip(
        strobes["evname"], strobes["timestamp"], strobes["offset"].view("f8"), strict=True
    ):
        contents.marks.append(Event(float(time - origin), 0.0, f"{plain_text(name)} {value:g}"))
    return contents


def _plexon(rawio: Any, path: Path, progress: Progress) -> _FileContents:
    reader = _parsed(rawio.PlexonRawIO(str(path), progress_bar=False))
    contents = _FileContents(start=reader.raw_annotations["blocks"][0]["rec_datetime"])
    file = CheckedFile(path)
    tick = 1 / float(reader._global_ssampling_rate)
    for row in reader.header["signal_channels"]:
        table = reader._data_blocks[5][int(row["id"])]
        blocks = ScatteredBlocks(file, np.dtype("<i2"), table["pos"], table["size"] // 2)
        rate = float(row["sampling_rate"])
        column = _column(row, "mV")
        contents.streams.append(_in_blocks(blocks, table["timestamp"] * tick, rate, column))
    for name, key, _ in reader.header["event_channels"].tolist():
        for time, value in reader._data_blocks[4][int(key)][["timestamp", "label"]].tolist():
            contents.marks.append(Event(time * tick, 0.0, plain_text(name) + (f" {value}" if value else "")))
    return contents


_FORMATS: dict[str, Callable[[Any, Path, Progress], _FileContents]] = {
    "spike2": _spike2,
    "axon": _axon,
    "micromed": _micromed,
    "intan": _intan,
    "tdt": _tdt,
    "plexon": _plexon,
}


def open_with_neo(kind: str, path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in a file of the format `kind`. neo finds the samples, and they are read here."""
    rawio = import_reader("neo.rawio", path)
    with reading(path, "neo"), redirect_stdout(sys.stderr), warnings.catch_warnings(action="ignore"):
        contents = _FORMATS[kind](rawio, path, progress)
    streams = with_units(contents.streams, details, contents.notes)
    recording = StreamRecording(
        path,
        streams,
        start=contents.start,
        marks=contents.marks,
        counted=contents.counted,
        utc=contents.utc,
        warnings=contents.notes,
    )
    recording.companions = tuple(contents.companions)
    return recording
