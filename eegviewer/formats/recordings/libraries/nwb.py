"""Neurodata Without Borders 2, through h5py: its electrical series, other signals, and its marks."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording, microvolts_per
from eegviewer.formats.recordings.checked_file import CheckedFile, opened_hdf5
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.libraries.calling import plain_text, reading
from eegviewer.formats.recordings.libraries.contents import FileContents
from eegviewer.formats.recordings.limits import check_count, check_size
from eegviewer.formats.recordings.streams import Stream, StreamChannel, StreamSegment
from eegviewer.formats.recordings.time_column import TimeColumnScanner, TimeSteps, steps_between

_BLOCK = 1 << 20
_NAMES = ("label", "channel_name", "name", "channel_label")
_LABELS = ("label", "labels", "stage", "state", "sleep_stage", "type", "tags")
_MARK_SERIES = ("AnnotationSeries", "IntervalSeries")


@contextmanager
def _opened(file: CheckedFile) -> Iterator[Any]:
    try:
        with reading(file.path, "h5py"), opened_hdf5(file.path) as root:
            yield root
    finally:
        file.check()


def _kind(item: Any) -> str:
    return plain_text(item.attrs.get("neurodata_type", ""))


def _name(item: Any) -> str:
    return str(item.name.rpartition("/")[2])


def _groups(root: Any) -> list[Any]:
    """The groups that have a type of data. `visititems` follows no links, so nothing comes from another file."""
    groups: list[Any] = []

    def note(_path: str, item: Any) -> None:
        if hasattr(item, "keys") and _kind(item):
            groups.append(item)

    root.visititems(note)
    return groups


def _is_series(group: Any) -> bool:
    return "data" in group and ("timestamps" in group or "starting_time" in group)


def _fill(file: CheckedFile, name: str, channels: Sequence[int], first: int, out: np.ndarray) -> None:
    low = min(channels)
    high = max(channels) + 1
    step = max(_BLOCK // (high - low), 1)
    with _opened(file) as root:
        data = root[name]
        for at in range(0, out.shape[1], step):
            rows = slice(first + at, first + min(at + step, out.shape[1]))
            block = data[rows, low:high].T if data.ndim == 2 else data[rows][None]
            out[:, at : at + step] = block[[channel - low for channel in channels]]


def _timing(series: Any, rows: int, progress: Progress) -> tuple[float, list[StreamSegment]] | None:
    """The rate in Hz and the segments of a series, or None if its samples were not taken at a steady rate."""
    if "starting_time" in series:
        start = series["starting_time"]
        return float(start.attrs["rate"]), [StreamSegment(float(start[()]), 0, rows)]
    stamps = series["timestamps"]
    if len(stamps) != rows or not (pace := TimeSteps.of(steps_between(stamps[:10_000]))):
        return None
    scanner = TimeColumnScanner(pace, wraps=False)
    for first in range(0, rows, _BLOCK):
        progress(first / rows)
        scanner.add(stamps[first : first + _BLOCK])
    rate, jumps = scanner.result(1.0)
    if not rate:
        return None
    edges = [0, *(row for row, _ in jumps), rows]
    return rate, [StreamSegment(float(stamps[row]), row, end - row) for row, end in pairwise(edges)]


def _columns(series: Any, count: int) -> list[StreamChannel]:
    data = series["data"]
    name = _name(series)
    labels = [name] if count == 1 else [f"{name} {index + 1}" for index in range(count)]
    with suppress(KeyError, StopIteration, IndexError):
        table = series.file[series["electrodes"].attrs["table"]]
        texts = next(table[key][()] for key in _NAMES if key in table)
        named = [plain_text(texts[row]) for row in series["electrodes"][()]]
        labels = named if len(named) == count else labels
    gains = float(data.attrs.get("conversion", 1)) * np.asarray(
        series.get("channel_conversion", np.ones(count))
    )
    unit = plain_text(data.attrs.get("unit", ""))
    offset = float(data.attrs.get("offset", 0))
    return [
        StreamChannel(label, unit, float(gain), offset) for label, gain in zip(labels, gains, strict=True)
    ]


def _times(series: Any) -> list[float]:
    if "timestamps" in series:
        return list(series["timestamps"][()].tolist())
    start = series["starting_time"]
    return list((start[()] + np.arange(len(series["data"])) / start.attrs["rate"]).tolist())


def _intervals(series: Any) -> Iterator[Event]:
    """The events of an IntervalSeries, in which a positive code opens an interval and its negative closes it."""
    codes = series["data"][()].tolist()
    several = len({abs(code) for code in codes} - {0}) > 1
    opened: dict[int, float] = {}

    def event(code: int, start: float, stop: float) -> Event:
        return Event(start, stop - start, f"{_name(series)} {abs(code)}" if several else _name(series))

    for time, code in zip(_times(series), codes, strict=True):
        if code > 0:
            if code in opened:
                yield event(code, opened[code], opened[code])
            opened[code] = time
        elif code < 0:
            yield event(code, opened.pop(-code, time), time)
    yield from (event(code, time, time) for code, time in opened.items())


def _cells(table: Any, key: str) -> list[str]:
    """The text of a column in each row. The items of a ragged column are joined."""
    texts = [plain_text(text) for text in table[key][()]]
    if f"{key}_index" not in table:
        return texts
    ends = [0, *table[f"{key}_index"][()].tolist()]
    return [", ".join(texts[first:last]) for first, last in pairwise(ends)]


def _table_rows(table: Any) -> Iterator[Event]:
    """The events of a table of intervals. One column is their label, and other text goes into their notes."""
    import h5py

    starts = table["start_time"][()].tolist()
    stops = table["stop_time"][()].tolist()
    columns = [plain_text(name) for name in table.attrs.get("colnames", list(table))]
    wordy = [key for key in columns if key in table and h5py.check_string_dtype(table[key].dtype)]
    known = [key for key in _LABELS if key in table]
    likely = [key for key in wordy if any(word in key.lower() for word in _LABELS)]
    label_key = next(iter(known + likely + wordy), None)
    labels = _cells(table, label_key) if label_key else [""] * len(starts)
    others = {key: _cells(table, key) for key in wordy if key != label_key}
    for row, (start, stop, label) in enumerate(zip(starts, stops, labels, strict=True)):
        note = "; ".join(f"{key}: {cells[row]}" for key, cells in others.items() if cells[row])
        yield Event(start, stop - start if stop > start else 0.0, label or _name(table), note=note)


def _marks(file: CheckedFile, progress: Progress) -> Iterator[Event]:
    with _opened(file) as root:
        for group in _groups(root):
            if _kind(group) in _MARK_SERIES:
                check_count(file.path.name, len(group["data"]))
            if _kind(group) == "AnnotationSeries":
                for time, text in zip(_times(group), group["data"][()], strict=True):
                    yield Event(time, 0.0, plain_text(text))
            elif _kind(group) == "IntervalSeries":
                yield from _intervals(group)
            elif "start_time" in group and "stop_time" in group:
                check_count(file.path.name, len(group["start_time"]))
                yield from _table_rows(group)


def _stream(file: CheckedFile, series: Any, progress: Progress) -> Stream | None:
    """The stream of a series, or None unless it is samples of this file at a steady rate."""
    data = series.get("data")
    if data is None or data.external or data.is_virtual or data.file != series.file:
        return None
    usable = data.dtype.kind in "iuf" and data.ndim in (1, 2) and data.size
    if not usable or not (timing := _timing(series, len(data), progress)):
        return None
    rate, segments = timing
    count = data.shape[1] if data.ndim == 2 else 1
    check_size(file.path, count, len(data))
    return Stream(rate, _columns(series, count), partial(_fill, file, data.name), segments)


def _chosen_series(all_series: list[Any], variable: str | None) -> tuple[list[Any], list[Any]]:
    """The electrical and the acquired series, or the one that was asked for; and the other voltages."""
    if variable:
        if not (named := [series for series in all_series if _name(series) == variable]):
            raise unknown("series", variable, map(_name, all_series))
        return named, []
    main = [series for series in all_series if _kind(series) == "ElectricalSeries"]
    plain = [series for series in all_series if _kind(series) == "TimeSeries"]
    main += [series for series in plain if series.name.startswith("/acquisition/")]
    processed = [
        series
        for series in plain
        if series.name.startswith("/processing/")
        and microvolts_per(plain_text(getattr(series.get("data"), "attrs", {}).get("unit", "")))
    ]
    return main, processed


def _first_time(streams: Sequence[Stream]) -> float:
    return min(stream.stretches[0].time for stream in streams)


def open_nwb(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in an NWB file: its evenly sampled signals, or the series that `details.variable` names."""
    file = CheckedFile(path)
    contents = FileContents(marks=partial(_marks, file))
    zone = None
    with _opened(file) as root:
        groups = _groups(root)
        all_series = [group for group in groups if _is_series(group) and _kind(group) not in _MARK_SERIES]
        main, processed = _chosen_series(all_series, details.variable)
        streams = {series.name: _stream(file, series, progress) for series in main + processed}
        contents.streams = [stream for stream in streams.values() if stream]
        main_streams = [stream for series in main if (stream := streams[series.name])]
        uneven = [name.rpartition("/")[2] for name, stream in streams.items() if not stream]
        contents.leave_out("Series that are not samples of this file at a steady rate", uneven)
        if not details.variable:
            others = [_name(series) for series in all_series if series.name not in streams]
            contents.leave_out("Other series, which --variable opens,", others)
        events = [_name(group) for group in groups if "Events" in _kind(group) and not _is_series(group)]
        contents.leave_out("Events in the layout of an extension", events)
        with suppress(KeyError, ValueError):
            stated = root.get("timestamps_reference_time") or root["session_start_time"]
            start = datetime.fromisoformat(plain_text(stated[()]))
            contents.start = start.replace(tzinfo=None)
            contents.utc = start.utcoffset() == timedelta(0)
            zone = None if contents.utc else start.tzinfo
    if not contents.streams:
        raise EegViewerError(f"{path.name} holds no series of samples at a steady rate.")
    recording = contents.recording(path, details)
    recording.zone = zone
    if 0 < len(main_streams) < len(contents.streams):
        # Release 0.2 left out the processed series, which may begin before the others.
        recording.former_times = ((0.0, _first_time(main_streams) - _first_time(contents.streams)),)
    return recording
