"""Biopac's AcqKnowledge files, through bioread, which reads only from start to end."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording, unique_names
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.libraries.calling import import_reader, plain_text, reading
from eegviewer.formats.recordings.libraries.contents import FileContents, consulting
from eegviewer.formats.recordings.sample_cache import ArraySpool, Facts, decoded, stored_matrix
from eegviewer.formats.recordings.streams import StreamChannel, StreamSegment, stretches_from


def _decode(bioread: Any, path: Path, progress: Progress, facts: Facts) -> Iterator[np.ndarray]:
    with ExitStack() as stack, path.open("rb") as file, reading(path, "bioread"):
        spool = ArraySpool(stack)
        reader = bioread.reader_for_streaming(file)
        channels = reader.datafile.channels
        if reader.is_compressed:
            for index in range(len(channels)):
                progress(index / len(channels))
                samples = bioread.read(str(path), [index]).channels[index].raw_data
                spool.add(index, samples.astype(channels[index].dtype))
        else:
            for chunk in reader.stream():
                progress(file.tell() / path.stat().st_size)
                for index, piece in enumerate(chunk):
                    spool.add(index, piece.buffer)
        facts["offsets"] = np.cumsum([0, *map(spool.size, range(len(channels)))]).tolist()
        for index in range(len(channels)):
            yield from spool.blocks(index)


def _segment_times(markers: list[Any], notes: list[str]) -> tuple[datetime | None, list[tuple[int, float]]]:
    """The start in UTC, and the first sample of each appended segment with its seconds from the start."""
    appended = [
        marker
        for marker in markers
        if marker.type_code == "apnd" or (not marker.type_code and marker.text.startswith("Segment "))
    ]
    dated = sorted(
        (marker.sample_index, marker.date_created_utc.replace(tzinfo=None))
        for marker in appended
        if marker.date_created_utc
    )
    start = dated[0][1] if dated and dated[0][0] == 0 else None
    stamps = [(row, (moment - start).total_seconds()) for row, moment in dated] if start else [(0, 0.0)]
    if len(appended) > len(stamps):
        notes.append(f"It has {len(appended)} segments, not all with a time; those are shown end to end.")
    return start, stamps


def _at_divided_rate(segment: StreamSegment, divider: int) -> StreamSegment:
    """A segment in the rows of a channel that takes every `divider`th sample of the base rate."""
    first = math.ceil(segment.row / divider)
    last = math.ceil((segment.row + segment.rows) / divider)
    return StreamSegment(segment.time, first, last - first)


def open_biopac(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in an .acq file, whose samples are decoded once and cached."""
    bioread = import_reader("bioread", path)
    notes: list[str] = []
    with consulting(path, "bioread", notes):
        header = bioread.read_headers(str(path))
    if not header or not header.channels:
        raise EegViewerError(f"{path.name} is damaged, or is not an AcqKnowledge file.")
    size = sum(channel.data_length for channel in header.channels)
    source, facts = decoded(path, "biopac", size, partial(_decode, bioread, path, progress))
    base = float(header.samples_per_second)
    markers = header.event_markers or []
    start, stamps = _segment_times(markers, notes)

    names = unique_names(plain_text(channel.name) for channel in header.channels)
    streams = []
    for name, channel, offset in zip(names, header.channels, facts["offsets"], strict=False):
        divider = int(channel.frequency_divider)
        count = int(channel.point_count)
        stretches = [
            _at_divided_rate(segment, divider)
            for segment in stretches_from(stamps, base, count * divider, tolerance=1.0)
        ]
        column = StreamChannel(name, plain_text(channel.units), channel.raw_scale_factor, channel.raw_offset)
        matrix = stored_matrix(source, offset, channel.dtype.str, 1, count)
        streams.append(matrix.stream(base / divider, [column], stretches))
    channel_names = {channel.order_num: (name,) for name, channel in zip(names, header.channels, strict=True)}
    marks = [
        Event(
            marker.sample_index / base,
            0.0,
            plain_text(marker.text) or marker.type or "Marker",
            channel_names.get(marker.channel_number, ()),
        )
        for marker in markers
    ]
    contents = FileContents(streams, start=start, marks=marks, notes=notes, counted=True, utc=True)
    return contents.recording(path, details)
