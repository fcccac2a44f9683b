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
from eegviewer.formats.recordings.libraries.calling import from_unix, plain_text, reading
from eegviewer.formats.recordings.libraries.storage import Records
from eegviewer.formats.recordings.streams import StreamChannel, StreamRecording


def _sample_numbers(folder: Path) -> Path:
    """Before version 0.6 they were called time stamps."""
    return next(filter(Path.is_file, [folder / "sample_numbers.npy"]), folder / "timestamps.npy")


def _utc_start(folder: Path) -> datetime | None:
    with suppress(OSError):
        text = (folder / "sync_messages.txt").read_text("utf-8", "replace")
        if stamp := re.search(r"1970 UTC\): *(\d+)", text):
            return from_unix(int(stamp[1]) / 1000)
    return None


def _start(folder: Path) -> tuple[datetime | None, bool]:
    """And whether it is in UTC. The session's folder is named for the local time of its first recording."""
    names = (re.search(r"\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d", parent.name) for parent in folder.parents[:3])
    local = None
    first = folder.parent.parent / "experiment1" / "recording1"
    with suppress(StopIteration, ValueError):
        local = datetime.strptime(next(filter(None, names))[0], "%Y-%m-%d_%H-%M-%S")
    own, session = _utc_start(folder), _utc_start(first)
    if own and session and local:
        return own + timedelta(seconds=900 * round((local - session).total_seconds() / 900)), False
    return own or (local if folder == first else None), bool(own)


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


def open_open_ephys(path: Path, details: Details, progress: Progress) -> Recording:
    streams = []
    files = []
    notes = list[str]()
    with reading(path, "The reader"):
        structure = json.loads(path.read_bytes())
        for source in structure["continuous"]:
            folder = path.parent / "continuous" / source["folder_name"]
            rate = float(source["sample_rate"])
            columns = [
                StreamChannel(
                    name,
                    c.get("units") or ("V" if re.match("ADC|AUX", name) else "uV"),
                    float(c["bit_volts"]),
                )
                for c in source["channels"]
                for name in [str(c["channel_name"])]
            ]
            files.append(folder / "continuous.dat")
            matrix = interleaved_file(files[-1], np.dtype("<i2"), len(columns), notes)
            _, _, dtype, offset = npy_header(numbers := _sample_numbers(folder))
            clock = Records(CheckedFile(numbers), np.dtype([("samples", dtype)]), offset)
            _, found = clock.stretches("samples", 1 / rate, rate, progress)
            # After a crash the two files differ in length.
            found = [stretch for stretch in found if stretch.row < matrix.samples]
            found[-1:] = [stretch._replace(rows=matrix.samples - stretch.row) for stretch in found[-1:]]
            streams.append(matrix.stream(rate, columns, found))
    start, utc = _start(path.absolute().parent)
    zero = start and start - timedelta(seconds=min((s.stretches[0].time for s in streams), default=0))
    marks = partial(_marks, path, structure.get("events", []))
    recording = StreamRecording(path, streams, start=zero, marks=marks, utc=utc, warnings=notes)
    recording.companions = tuple(files)
    return recording
