"""Neurodata Without Borders 2, through h5py: its electrical series, and other signals that were acquired."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError, listed, unknown
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.checked_file import CheckedFile
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.libraries.calling import plain_text, reading, with_units
from eegviewer.formats.recordings.limits import check_count, check_size
from eegviewer.formats.recordings.streams import Stream, StreamChannel, StreamRecording, StreamSegment
from eegviewer.formats.recordings.time_column import Pace, TimeColumnScanner, steps_between

_BLOCK = 1 << 20
_NAMES = ("label", "channel_name", "name", "channel_label")
_LABELS = ("label", "labels", "stage", "state", "sleep_stage", "type", "tags")


@contextmanager
def _opened(file: CheckedFile) -> Iterator[Any]:
    import h5py

    try:
        with reading(file.path, "h5py"), h5py.File(file.path, "r", locking=False) as root:
            yield root
    finally:
        file.check()


def _groups(root: Any, *kinds: str) -> list[Any]:
    """The groups of these types of data. `visititems` follows no links, so nothing comes from another file."""
    groups: list[Any] = []

    def note(_name: str, item: Any) -> None:
        if plain_text(item.attrs.get("neurodata_type", "")) in kinds:
            groups.append(item)

    root.visititems(note)
    return groups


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
    if len(stamps) != rows or not (pace := Pace.of(steps_between(stamps[:10_000]))):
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
    name = series.name.rpartition("/")[2]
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


def _marks(file: CheckedFile, progress: Progress) -> Iterator[Event]:
    with _opened(file) as root:
        for series in _groups(root, "AnnotationSeries"):
            check_count(file.path.name, len(series["timestamps"]))
            for time, text in zip(series["timestamps"][()].tolist(), series["data"][()], strict=True):
                yield Event(time, 0.0, plain_text(text))
        for table in _groups(root, "TimeIntervals"):
            check_count(file.path.name, len(table["start_time"]))
            starts = table["start_time"][()].tolist()
            stops = table["stop_time"][()].tolist()
            key = next((key for key in _LABELS if key in table), None)
            texts = [plain_text(text) for text in table[key][()]] if key else [""] * len(starts)
            if f"{key}_index" in table:
                ends = [0, *table[f"{key}_index"][()].tolist()]
                texts = [", ".join(texts[first:last]) for first, last in pairwise(ends)]
            for start, stop, text in zip(starts, stops, texts, strict=True):
                yield Event(
                    start, stop - start if stop > start else 0.0, text or table.name.rpartition("/")[2]
                )


def open_nwb(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in an NWB file: all its evenly sampled series, or the one that `details.variable` names."""
    file = CheckedFile(path)
    streams = []
    uneven = []
    notes: list[str] = []
    with _opened(file) as root:
        all_series = _groups(root, "ElectricalSeries")
        all_series += [
            series for series in _groups(root, "TimeSeries") if series.name.startswith("/acquisition/")
        ]
        if details.variable:
            names = [series.name.rpartition("/")[2] for series in all_series]
            if details.variable not in names:
                raise unknown("series", details.variable, names)
            all_series = [
                series for series, name in zip(all_series, names, strict=True) if name == details.variable
            ]
        for series in all_series:
            data = series["data"]
            elsewhere = data.external or data.is_virtual or data.file != root
            usable = not elsewhere and data.dtype.kind in "iuf" and data.ndim in (1, 2) and data.size
            timing = _timing(series, len(data), progress) if usable else None
            if not timing:
                uneven.append(series.name.rpartition("/")[2])
                continue
            rate, segments = timing
            count = data.shape[1] if data.ndim == 2 else 1
            check_size(path, count, len(data))
            streams.append(Stream(rate, _columns(series, count), partial(_fill, file, data.name), segments))
        start = None
        with suppress(KeyError, ValueError):
            stated = root.get("timestamps_reference_time") or root["session_start_time"]
            start = datetime.fromisoformat(plain_text(stated[()])).replace(tzinfo=None)
    if not streams:
        raise EegViewerError(f"{path.name} holds no series of samples at a steady rate.")
    if uneven:
        notes.append(f"Left out, as not samples of this file at a steady rate: {listed(uneven)}.")
    streams = with_units(streams, details, notes)
    return StreamRecording(path, streams, start=start, marks=partial(_marks, file), warnings=notes)
