"""Lab Streaming Layer's XDF, through pyxdf, which reads only from start to end."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from datetime import datetime, timedelta
from functools import partial
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.libraries.calling import import_reader, reading
from eegviewer.formats.recordings.libraries.contents import FileContents, consulting
from eegviewer.formats.recordings.libraries.storage import true_rate
from eegviewer.formats.recordings.limits import MAX_GAPS, check_count
from eegviewer.formats.recordings.sample_cache import ArraySpool, Facts, decoded, stored_matrix
from eegviewer.formats.recordings.streams import StreamChannel, StreamSegment, kind_named


class _Stop(BaseException):
    """Carries an exception past pyxdf, which takes any other for damage to the file and reads on."""


def _text(node: Any, *keys: str) -> Any:
    for key in keys:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node or ""


def _is_signal(info: dict[str, Any]) -> bool:
    return _text(info, "channel_format") != "string" and float(_text(info, "nominal_srate")) > 0


def _timing(stamps: np.ndarray, nominal: float) -> tuple[float, list[tuple[float, int, int, float]]]:
    """The rate, and for each stretch its time, first row, rows and own seconds a sample."""
    off = np.diff(stamps) * nominal - 1
    # Where samples are stamped as they arrive, only a long wait is a pause.
    exact = len(off) and np.median(np.abs(off)) < 0.01 and (off < -0.5).sum() <= 1
    cuts = np.flatnonzero(np.abs(off) > (0.75 if exact else max(nominal, 10))) + 1
    if len(cuts) > MAX_GAPS:
        raise ValueError(f"it is broken by more than {MAX_GAPS:,} gaps")
    stretches = []
    for row, piece in zip([0, *cuts.tolist()], np.split(stamps, cuts), strict=True):
        every = max(len(piece) // 100_000, 1)
        rows_and_times = (np.arange(0, len(piece), every), piece[::every] - piece[0])
        step, first = np.polyfit(*rows_and_times, 1) if len(piece) > 2 else (1 / nominal, 0.0)
        stretches.append((float(piece[0] + first), row, len(piece), float(step) if step > 0 else 1 / nominal))
    return true_rate(nominal, len(stamps), sum(rows * step for _, _, rows, step in stretches)), stretches


def _columns(info: dict[str, Any]) -> list[tuple[str, str, str]]:
    count = int(_text(info, "channel_count"))
    listed = _text(info, "desc", "channels")
    nodes = listed.get("channel", []) if isinstance(listed, dict) else []
    return [
        (
            _text(node, "label") or _text(node, "name") or f"{_text(info, 'name')} {index + 1}",
            _text(node, "unit"),
            _text(node, "type") or _text(info, "type"),
        )
        for index, node in enumerate(nodes if len(nodes) == count else [None] * count)
    ]


def _decode(pyxdf: Any, path: Path, progress: Progress, facts: Facts) -> Iterator[np.ndarray]:
    with ExitStack() as stack:
        spool = ArraySpool(stack)
        dtypes = {}
        size = path.stat().st_size
        done = 0

        def take(values: Any, stamps: np.ndarray, stream: Any, key: int) -> tuple[Any, np.ndarray, Any]:
            nonlocal done
            if not _is_signal(stream["info"]):
                return values, stamps, stream
            done += values.nbytes
            dtypes[key] = values.dtype.str
            try:
                progress(min(done / size, 1.0))
                spool.add(key, values)
            except Exception as error:
                raise _Stop from error
            return np.empty((len(values), 0)), stamps, stream

        logger = logging.getLogger("pyxdf")
        log = BufferingHandler(1 << 30)
        logger.addHandler(log)
        stack.callback(logger.removeHandler, log)
        facts.update(notes=[], empty=[])
        # pyxdf leaves the file open when it refuses one for this.
        with path.open("rb") as file:
            if path.suffix.lower() == ".xdf" and file.read(4) != b"XDF:":
                raise EegViewerError(f"{path.name} is not an XDF file, or its beginning is damaged.")
        try:
            with consulting(path, "pyxdf", facts["notes"]):
                streams, header = pyxdf.load_xdf(path, on_chunk=take, dejitter_timestamps=False)
        except _Stop as stop:
            raise stop.__cause__ or stop from None
        facts.update(streams=[], marks=[], date=_text((header or {}).get("info"), "datetime"))
        facts["damaged"] = any(record.levelno >= logging.ERROR for record in log.buffer)
        offset = 0
        for stream in sorted(streams, key=lambda stream: _text(stream["info"], "type").upper() != "EEG"):
            info = stream["info"]
            stamps = stream["time_stamps"]
            key = stream["info"]["stream_id"]
            if key in dtypes and len(stamps):
                nominal = float(_text(info, "nominal_srate"))
                with reading(path, "pyxdf"):
                    rate, timing = _timing(stamps, nominal)
                about = {
                    "name": _text(info, "name"),
                    "columns": _columns(info),
                    "nominal": nominal,
                    "rate": rate,
                }
                facts["streams"].append(about | {"timing": timing, "offset": offset, "dtype": dtypes[key]})
                offset += spool.size(key)
                yield from spool.blocks(key)
            elif _is_signal(info):
                facts["empty"].append(_text(info, "name"))
            else:
                check_count(path.name, len(facts["marks"]) + len(stamps))
                labels = (" ".join(map(str, values)).strip() for values in stream["time_series"])
                facts["marks"] += zip(stamps.tolist(), labels, strict=True)


def _on_its_sample(time: float, stream: dict[str, Any], starts: np.ndarray) -> float:
    """A marker's time in seconds, moved with its samples: a stretch is shown at the stream's rate, not its
    own.
    """
    first, _, rows, step = stream["timing"][max(int(np.searchsorted(starts, time, "right")) - 1, 0)]
    inside = min(max(time - first, 0.0), rows * step)
    return time - inside + inside / step / stream["rate"]


def open_xdf(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in an XDF file, with its irregular streams as events. The samples are decoded once and
    cached.
    """
    decode = partial(_decode, import_reader("pyxdf", path), path, progress)
    source, facts = decoded(path, "xdf with notes", path.stat().st_size, decode)
    notes = ["Part of it is damaged or cut short, and was skipped."] if facts["damaged"] else []
    notes += facts["notes"]
    streams = []
    for about in facts["streams"]:
        stretches = [StreamSegment(time, row, rows) for time, row, rows, _ in about["timing"]]
        columns = [
            StreamChannel(label, unit, kind=kind_named(kind)) for label, unit, kind in about["columns"]
        ]
        rows = stretches[-1].row + stretches[-1].rows
        matrix = stored_matrix(source, about["offset"], about["dtype"], len(columns), rows)
        streams.append(matrix.stream(about["rate"], columns, stretches))
        if abs(about["rate"] / about["nominal"] - 1) > 1e-3:
            notes.append(
                f"{about['name']} states {about['nominal']:g} Hz, but is read at the {about['rate']:.6g} Hz that "
                "its time stamps show."
            )
    zero = None
    marks = []
    if streams:
        main = facts["streams"][0]
        starts = np.array([row[0] for row in main["timing"]])
        marks = [Event(_on_its_sample(time, main, starts), 0.0, label) for time, label in facts["marks"]]
        with suppress(ValueError):
            opened = datetime.fromisoformat(facts["date"]).replace(tzinfo=None)
            zero = opened - timedelta(seconds=min(stream.stretches[0].time for stream in streams))
    contents = FileContents(streams, start=zero, marks=marks, notes=notes)
    contents.leave_out("Streams without samples", facts["empty"])
    return contents.recording(path, details)
