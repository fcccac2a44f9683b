"""Spike2, Axon, Micromed, TDT and Plexon, whose headers and indexes neo's raw readers parse.

neo's public interface closes up Plexon's pauses, misplaces ABF tags and Micromed notes, and drops Spike2's
start, so this adapter takes the readers' tables as they are. The tests hold each against a known file.
"""

import logging
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.checked_file import CheckedFile
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.libraries.calling import from_unix, import_reader, plain_text
from eegviewer.formats.recordings.libraries.contents import FileContents, consulting
from eegviewer.formats.recordings.libraries.storage import ScatteredBlocks, block_stretches
from eegviewer.formats.recordings.limits import check_count
from eegviewer.formats.recordings.matrix import Matrix
from eegviewer.formats.recordings.streams import Stream, StreamChannel, StreamSegment

SPIKE2_STEPS_PER_UNIT = 6553.6
"""The stored steps in one unit of a channel whose scale is 1."""
_SPIKE2_ADC = 1
_SPIKE2_WAVEFORMS = (_SPIKE2_ADC, 9)
_SPIKE2_OFF = 0
_SPIKE2_WITH_NUMBERS = (6, 7)
"""Channels of spike shapes, and of marks with numbers."""
_MICROMED_MOST_SEGMENTS = 100


def _parsed(reader: Any) -> Any:
    # Its own handler would print what `consulting` passes on.
    for handler in logging.getLogger("neo").handlers:
        if type(handler) is logging.StreamHandler:
            handler.setLevel(logging.CRITICAL)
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


def spike2_marker_label(title: str, code: int) -> str:
    """The label of a marker: its channel's title, and its key or the number of its code."""
    return f"{title} {chr(code) if 32 < code < 127 else code}"


def _spike2_marks(title: str, items: np.ndarray, tick: float) -> Iterator[Event]:
    names = items.dtype.names or ()
    for item in items:
        label = plain_text(item["label"]) if "label" in names else ""
        if not label and "marker" in names:
            label = spike2_marker_label(title, int(item["marker"]) & 0xFF)
        yield Event(int(item["tick"]) * tick, 0.0, label or title)


def _spike2(rawio: Any, path: Path, progress: Progress) -> FileContents:
    reader = rawio.Spike2RawIO(str(path), try_signal_grouping=False, ced_units=False)
    try:
        _parsed(reader)
    except Exception:
        # It gives up on channels that pause at different times, but only after indexing them all.
        if not hasattr(reader, "_sig_t_starts"):
            raise
    contents = FileContents()
    file = CheckedFile(path)
    tick = float(reader._time_factor)
    module = rawio.spike2rawio
    marks: list[Event] = []
    left_out = []
    for number, about in enumerate(reader._channel_infos):
        table = reader._all_data_blocks[number]
        kind = int(about["kind"])
        title = plain_text(about["title"])
        if kind in _SPIKE2_WAVEFORMS and about["blocks"] < 0:
            raise EegViewerError(f"{path.name} is too long for neo; export it from Spike2 as MATLAB or EDF.")
        if kind == _SPIKE2_OFF:
            continue
        table = table[table["size"] > 0]
        if not len(table):
            continue
        if kind in _SPIKE2_WITH_NUMBERS:
            left_out.append(title)
            continue
        blocks = ScatteredBlocks(file, module.get_channel_dtype(about), table["pos"], table["size"])
        if kind not in _SPIKE2_WAVEFORMS:
            check_count(path.name, len(marks) + int(blocks.sizes.sum()))
            marks += _spike2_marks(title, blocks.read(), tick)
            continue
        scaling = (
            (float(about["scale"]) / SPIKE2_STEPS_PER_UNIT, float(about["offset"]))
            if kind == _SPIKE2_ADC
            else (1.0, 0.0)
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
    contents.marks = marks
    contents.leave_out("Spike shapes and marks with numbers", left_out)
    hundredths, second, minute, hour, day, month, year = struct.unpack("<6BH", file.bytes_at(52, 8).tobytes())
    with suppress(ValueError):
        contents.start = datetime(
            year, month, day, hour=hour, minute=minute, second=second, microsecond=hundredths * 10_000
        )
    return contents


def _axon(rawio: Any, path: Path, progress: Progress) -> FileContents:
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
    return FileContents([stream], info["rec_datetime"], marks)


def _micromed(rawio: Any, path: Path, progress: Progress) -> FileContents:
    reader = _parsed(rawio.MicromedRawIO(str(path)))
    channels = reader.header["signal_channels"]
    units = {"1": "V", "percent": "%", "dimensionless": "1"}
    rate = float(channels["sampling_rate"][0])
    columns = [_column(row, units.get(row["units"])) for row in channels]
    times = [reader.segment_t_start(0, index) for index in range(reader.segment_count(0))]
    contents = FileContents([_segments(reader, path, rate, columns, times)], counted=True)
    start = reader.raw_annotations["blocks"][0]["rec_datetime"]
    # neo reads the byte of years since 1900 as signed.
    contents.start = start.replace(year=start.year + 256) if start.year < 1900 else start
    if len(times) == _MICROMED_MOST_SEGMENTS:
        contents.notes.append(f"Any pause after its {len(times)}th segment is closed up.")
    marks = []
    for name, segments in zip(reader.header["event_channels"]["name"], reader._raw_events, strict=True):
        for item in np.concatenate(segments):
            first = int(item["start"])
            last = max(int(item["stop"]), first) if name.startswith("Event") else first
            label = plain_text(item["label"]) if name == "Note" else f"{name} {item['label']}"
            marks.append(Event(first / rate, (last - first) / rate, label))
    contents.marks = marks
    return contents


def _tdt(rawio: Any, path: Path, progress: Progress) -> FileContents:
    reader = _parsed(rawio.TdtRawIO(str(path)))
    table = reader._tsq[0]
    origin = float(reader._global_t_start)
    shared = CheckedFile(path.with_suffix(".tev"))
    contents = FileContents(start=from_unix(origin), utc=True, companions=[shared.path])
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
    module = rawio.tdtrawio
    strobes = table[table["evtype"] == module.EVTYPE_STRON]
    check_count(path.name, len(strobes))
    contents.marks = [
        Event(float(time - origin), 0.0, f"{plain_text(name)} {value:g}")
        for name, time, value in zip(
            strobes["evname"], strobes["timestamp"], strobes["offset"].view("f8"), strict=True
        )
    ]
    others = table[np.isin(table["evtype"], (module.EVTYPE_SNIP, module.EVTYPE_SCALAR, module.EVTYPE_STROFF))]
    names = [plain_text(name) for name in np.unique(others["evname"])]
    contents.leave_out("Spike shapes, scalars and the ends of epochs", names)
    return contents


def _plexon_correction(module: Any, path: Path) -> float:
    """The factor for neo's gain of a continuous channel, which it takes from the bits of a spike's sample."""
    with path.open("rb") as file:
        header = module.read_as_dict(file, module.GlobalHeader)
    if header["Version"] < 103 or not header["BitsPerSlowSample"]:
        return 1.0
    return 2.0 ** (int(header["BitsPerSpikeSample"]) - int(header["BitsPerSlowSample"]))


def _plexon(rawio: Any, path: Path, progress: Progress) -> FileContents:
    reader = _parsed(rawio.PlexonRawIO(str(path), progress_bar=False))
    contents = FileContents(start=reader.raw_annotations["blocks"][0]["rec_datetime"])
    file = CheckedFile(path)
    correction = _plexon_correction(rawio.plexonrawio, path)
    tick = 1 / float(reader._global_ssampling_rate)
    for row in reader.header["signal_channels"]:
        table = reader._data_blocks[5][int(row["id"])]
        blocks = ScatteredBlocks(file, np.dtype("<i2"), table["pos"], table["size"] // 2)
        rate = float(row["sampling_rate"])
        column = replace(_column(row, "mV"), gain=row["gain"] * correction)
        contents.streams.append(_in_blocks(blocks, table["timestamp"] * tick, rate, column))
    contents.marks = [
        Event(time * tick, 0.0, plain_text(name) + (f" {value}" if value else ""))
        for name, key, _ in reader.header["event_channels"].tolist()
        for time, value in reader._data_blocks[4][int(key)][["timestamp", "label"]].tolist()
    ]
    contents.leave_out("Spike shapes", list(dict.fromkeys(reader.header["spike_channels"]["name"].tolist())))
    return contents


_FORMATS: dict[str, Callable[[Any, Path, Progress], FileContents]] = {
    "spike2": _spike2,
    "axon": _axon,
    "micromed": _micromed,
    "tdt": _tdt,
    "plexon": _plexon,
}


def open_with_neo(kind: str, path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in a file of the format `kind`. neo finds the samples, and they are read here."""
    rawio = import_reader("neo.rawio", path)
    notes: list[str] = []
    with consulting(path, "neo", notes):
        contents = _FORMATS[kind](rawio, path, progress)
    contents.notes += notes
    return contents.recording(path, details)
