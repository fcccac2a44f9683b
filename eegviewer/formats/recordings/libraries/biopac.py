"""Biopac's AcqKnowledge files, through bioread, which reads only from start to end."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording, unique_names
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.libraries.calling import library, plain_text, reading, with_units
from eegviewer.formats.recordings.sample_cache import Facts, Gathering, decoded, stored_matrix
from eegviewer.formats.recordings.streams import StreamChannel, StreamRecording, StreamSegment, stretches_from


def _decode(bioread: Any, path: Path, progress: Progress, facts: Facts) -> Iterator[np.ndarray]:
    with ExitStack() as stack, path.open("rb") as file, reading(path, "bioread"):
        gathering = Gathering(stack)
        reader = bioread.reader_for_streaming(file)
        channels = reader.datafile.channels
        for index in range(len(channels)) if reader.is_compressed else ():
            progress(index / len(channels))
            samples = bioread.read(str(path), [index]).channels[index].raw_data
            gathering.add(index, samples.astype(channels[index].dtype))
        for chunk in () if reader.is_compressed else reader.stream():
            progress(file.tell() / path.stat().st_size)
            for index, piece in enumerate(chunk):
                gathering.add(index, piece.buffer)
        facts["offsets"] = np.cumsum([0, *map(gathering.size, range(len(channels)))]).tolist()
        for index in range(len(channels)):
            yield from gathering.blocks(index)


def open_biopac(path: Path, details: Details, progress: Progress) -> Recording:
    bioread, notes = library("bioread", path), list[str]()
    with reading(path, "bioread"):
        header = bioread.read_headers(str(path))
    if not header or not header.channels:
        raise EegViewerError(f"{path.name} is damaged, or is not an AcqKnowledge file.")
    size = sum(channel.data_length for channel in header.channels)
    source, facts = decoded(path, "biopac", size, partial(_decode, bioread, path, progress))
    base = float(header.samples_per_second)
    markers = header.event_markers or []
    appended = [
        m for m in markers if m.type_code == "apnd" or (not m.type_code and m.text.startswith("Segment "))
    ]
    dated = sorted(
        (m.sample_index, m.date_created_utc.replace(tzinfo=None)) for m in appended if m.date_created_utc
    )
    start = dated[0][1] if dated and dated[0][0] == 0 else None
    stamps = [(row, (moment - start).total_seconds()) for row, moment in dated] if start else [(0, 0.0)]
    if len(appended) > len(stamps):
        notes.append(f"It has {len(appended)} segments, not all with a time; those are shown end to end.")
    names = unique_names(plain_text(channel.name) for channel in header.channels)
    streams = []
    for name, channel, offset in zip(names, header.channels, facts["offsets"], strict=False):
        divider = int(channel.frequency_divider)
        count = int(channel.point_count)
        stretches = [
            StreamSegment(time, -(-row // divider), -(-(row + rows) // divider) + -row // divider)
            for time, row, rows in stretches_from(stamps, base, count * divider, 1.0)
        ]
        column = StreamChannel(name, plain_text(channel.units), channel.raw_scale_factor, channel.raw_offset)
        matrix = stored_matrix(source, offset, channel.dtype.str, 1, count)
        streams.append(matrix.stream(base / divider, [column], stretches))
    own = {channel.order_num: (name,) for name, channel in zip(names, header.channels, strict=True)}
    marks = [
        Event(
            m.sample_index / base,
            0.0,
            plain_text(m.text) or m.type or "Marker",
            own.get(m.channel_number, ()),
        )
        for m in markers
    ]
    streams = with_units(streams, details, notes)
    return StreamRecording(path, streams, start=start, marks=marks, counted=True, utc=True, warnings=notes)
