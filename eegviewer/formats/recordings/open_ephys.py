"""Open Ephys's binary format: a JSON description, flat samples and NumPy arrays."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.events import Event
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.binary import interleaved_file, npy_header
from eegviewer.formats.recordings.checked_file import CheckedFile
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.file_sets import time_in_folder_name
from eegviewer.formats.recordings.libraries.calling import from_unix, plain_text, reading, zone_offset
from eegviewer.formats.recordings.libraries.contents import FileContents, cut_short_note
from eegviewer.formats.recordings.libraries.storage import RecordFile
from eegviewer.formats.recordings.streams import StreamChannel


def _sample_numbers(folder: Path) -> Path:
    """The file of each sample's number. Before version 0.6 they were called time stamps."""
    return next(filter(Path.is_file, [folder / "sample_numbers.npy"]), folder / "timestamps.npy")


def _utc_start(folder: Path) -> datetime | None:
    with suppress(OSError):
        text = (folder / "sync_messages.txt").read_text("utf-8", "replace")
        if stamp := re.search(r"1970 UTC\): *(\d+)", text):
            return from_unix(int(stamp[1]) / 1000)
    return None


def _start(folder: Path) -> tuple[datetime | None, bool]:
    """The start, and whether it is in UTC. The session's folder is named for the local time of its first recording."""
    local = time_in_folder_name(folder.parent)
    first = folder.parent.parent / "experiment1" / "recording1"
    utc_start = _utc_start(folder)
    session = _utc_start(first)
    if utc_start and session and local:
        return utc_start + zone_offset(local, session), False
    if utc_start:
        return utc_start, True
    return (local if folder == first else None), False


def _marks(path: Path, sources: list[dict[str, Any]], progress: Progress) -> Iterator[Event]:
    for source in sources:
        folder = path.parent / "events" / source["folder_name"]
        with reading(path, "The reader"), suppress(FileNotFoundError):
            times = (np.load(_sample_numbers(folder)) / source["sample_rate"]).tolist()
            if (folder / "text.npy").is_file():
                texts = [plain_text(text) for text in np.load(folder / "text.npy")]
            else:
                lines = next(filter(Path.is_file, [folder / "states.npy"]), folder / "channel_states.npy")
                texts = [f"TTL {line}" if line > 0 else "" for line in np.load(lines)]
            yield from (Event(time, 0.0, text) for time, text in zip(times, texts, strict=False) if text)


def _stream_channel(channel: dict[str, Any]) -> StreamChannel:
    name = str(channel["channel_name"])
    usual_unit = "V" if re.match("ADC|AUX", name) else "uV"
    return StreamChannel(name, channel.get("units") or usual_unit, float(channel["bit_volts"]))


def open_open_ephys(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording that a `structure.oebin` describes, with its TTL and text events."""
    streams = []
    files = []
    notes: list[str] = []
    with reading(path, "The reader"):
        structure = json.loads(path.read_bytes())
        for source in structure["continuous"]:
            folder = path.parent / "continuous" / source["folder_name"]
            rate = float(source["sample_rate"])
            columns = [_stream_channel(channel) for channel in source["channels"]]
            files.append(folder / "continuous.dat")
            matrix = interleaved_file(files[-1], np.dtype("<i2"), len(columns), notes)
            numbers = _sample_numbers(folder)
            _, _, dtype, offset = npy_header(numbers)
            clock = RecordFile(CheckedFile(numbers), np.dtype([("samples", dtype)]), offset)
            _, segments = clock.stretches("samples", 1 / rate, rate, progress)
            # After a crash the two files differ in length.
            if clock.count > matrix.samples:
                notes.append(cut_short_note([f"{folder.name}/continuous.dat"]))
            elif clock.count < matrix.samples:
                notes.append(
                    f"{numbers.name} of {folder.name} is cut short, so any later pause is closed up."
                )
            segments = [stretch for stretch in segments if stretch.row < matrix.samples]
            if segments:
                segments[-1] = segments[-1]._replace(rows=matrix.samples - segments[-1].row)
            streams.append(matrix.stream(rate, columns, segments))
    start, utc = _start(path.absolute().parent)
    first_time = min((stream.stretches[0].time for stream in streams if stream.stretches), default=0)
    zero = start - timedelta(seconds=first_time) if start else None
    sources = structure.get("events", [])
    marks = partial(_marks, path, sources)
    contents = FileContents(streams, start=zero, marks=marks, notes=notes, companions=files, utc=utc)
    folders = [path.parent / "events" / source["folder_name"] for source in sources]
    missing = [folder.name for folder in folders if not _sample_numbers(folder).is_file()]
    contents.leave_out("Events whose files are missing", missing)
    contents.leave_out(
        "Spike shapes", [str(source.get("name", "spikes")) for source in structure.get("spikes", [])]
    )
    return contents.recording(path, Details())
