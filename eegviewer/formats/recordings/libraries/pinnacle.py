"""Pinnacle's .pvfs, through the maker's pypvfs: a container of channels and an SQLite database about them.

pypvfs opens a file only for writing, and writes to it on closing, so it is given a copy.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.core.files import user_folder
from eegviewer.core.progress import Progress, part
from eegviewer.core.recording import Recording, unique_names
from eegviewer.formats.recordings.checked_file import READ_BYTES
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.libraries.calling import from_unix, import_reader
from eegviewer.formats.recordings.libraries.contents import FileContents, consulting, cut_short_note
from eegviewer.formats.recordings.libraries.storage import block_stretches
from eegviewer.formats.recordings.limits import check_count
from eegviewer.formats.recordings.sample_cache import Facts, decoded, stored_matrix
from eegviewer.formats.recordings.streams import StreamChannel

_DATABASES = ("experiment.db3", "experiment_backup.db3")
_SAMPLE_BYTES = 4
_LAST_BLOCK_END_BYTES = 32
_BLOCK_MARKER_BYTES = 8

_Row = dict[str, Any]


def _copy(path: Path, target: Path, progress: Progress) -> None:
    size = path.stat().st_size
    with path.open("rb") as source, target.open("wb") as copy:
        while block := source.read(READ_BYTES):
            progress(min(source.tell() / size, 1.0))
            copy.write(block)


def _tables(container: Any, folder: Path, name: str) -> dict[str, list[_Row]]:
    """The rows of the tables of channels, annotations and sleep scores, from the database or its backup."""
    stored = set(container.get_file_list())
    for database in filter(stored.__contains__, (*_DATABASES, f"{name}.db3")):
        container.extract(database, str(folder / "experiment.db3"))
        try:
            with closing(sqlite3.connect(folder / "experiment.db3")) as connection:
                connection.row_factory = sqlite3.Row
                connection.text_factory = partial(bytes.decode, errors="replace")
                present = {row["name"] for row in connection.execute("SELECT name FROM sqlite_master")}
                wanted = (
                    "experiment_channel_information_table",
                    "experiment_annotation_table",
                    "sleep_scores_table",
                )
                if wanted[0] in present:
                    return {
                        table: [dict(row) for row in connection.execute(f"SELECT * FROM {table}")]
                        for table in wanted
                        if table in present
                    }
        except sqlite3.DatabaseError:
            continue
    raise EegViewerError(f"{name} is damaged or cut short: its list of channels cannot be read.")


def _samples(channel: Any, about: _Row, progress: Progress) -> Iterator[np.ndarray]:
    """The bytes of a channel's samples, by the library's index. `about` gains each block's time and size.

    The library's own `get_data` finds the blocks in the same way, but makes two objects for each sample.
    """
    data = channel._data_file
    entries = channel._indices
    ends = [entry.data_location - channel.DATA_CHUNK_HEADER_SIZE for entry in entries[1:]]
    ends.append(data.get_file_info().size - _LAST_BLOCK_END_BYTES)
    for done, (entry, end) in enumerate(zip(entries, ends, strict=False)):
        progress(done / len(entries))
        wanted = (end - entry.data_location) // _SAMPLE_BYTES * _SAMPLE_BYTES
        if wanted <= 0:
            continue
        data.seek(entry.data_location + channel.DATA_CHUNK_HEADER_SIZE_BEFORE_DATA)
        raw = data.read(wanted)
        # Past the end of a file that is cut short, pypvfs returns zeros, even for the next block's heading.
        following = entries[min(done + 1, len(entries) - 1)]
        data.seek(following.data_location)
        if len(raw) < wanted or not any(data.read(_BLOCK_MARKER_BYTES)):
            about["cut_short"] = True
            return
        about["blocks"].append(
            (entry.start_time.seconds, entry.start_time.subseconds, wanted // _SAMPLE_BYTES)
        )
        yield np.frombuffer(raw, np.uint8)


def _has_index(channel: Any) -> bool:
    channel._index_file.seek(0)
    return bool(channel.read_header())


def _channels(
    module: Any, container: Any, rows: list[_Row], facts: Facts, progress: Progress
) -> Iterator[np.ndarray]:
    stored = set(container.get_file_list())
    for done, row in enumerate(rows):
        stem = (row.get("filename") or "").strip() or row["name"]
        if not {f"{stem}.index", f"{stem}.idat"} <= stored:
            facts["left_out"].append(row["name"])
            continue
        with closing(module.IndexedDataFile(container, stem)) as channel:
            rate = float(f"{channel.get_data_rate():.7g}")
            about = {
                "id": row["id"],
                "name": row["name"],
                "unit": row.get("unit") or "",
                "rate": rate,
                "blocks": [],
            }
            # Where the head of its index is lost, the library keeps its own defaults.
            about["cut_short"] = not _has_index(channel)
            facts["channels"].append(about)
            yield from _samples(channel, about, part(progress, done, len(rows)))


def _decode(module: Any, path: Path, progress: Progress, facts: Facts) -> Iterator[np.ndarray]:
    facts.update(channels=[], left_out=[], notes=[])
    with TemporaryDirectory(dir=user_folder("cache"), ignore_cleanup_errors=True) as scratch:
        copy = Path(scratch) / "copy.pvfs"
        _copy(path, copy, part(progress, 0, 2))
        with (
            consulting(path, "pypvfs", facts["notes"]),
            closing(module.PvfsFile.open(str(copy))) as container,
        ):
            tables = _tables(container, copy.parent, path.name)
            facts["annotations"] = tables.get("experiment_annotation_table", [])
            facts["scored"] = bool(tables.get("sleep_scores_table"))
            check_count(path.name, len(facts["annotations"]))
            rows = sorted(tables["experiment_channel_information_table"], key=lambda row: row["id"] or 0)
            yield from _channels(module, container, rows, facts, part(progress, 1, 2))


def _mark(row: _Row, origin: int, names: dict[int, tuple[str]]) -> Event:
    """An annotation, in seconds after the Unix time `origin`. Its text is its label, or else its type is."""

    def seconds(edge: str) -> float:
        whole = row.get(f"{edge}_time_seconds") or 0
        return float(whole - origin + float(row.get(f"{edge}_time_sub_seconds") or 0))

    comment = str(row.get("comment") or "").strip()
    kind = str(row.get("type") or "").strip()
    return Event(
        onset=seconds("start"),
        duration=max(round(seconds("end") - seconds("start"), 7), 0.0),
        label=comment or kind or "Annotation",
        channels=names.get(row.get("channel_id", -1), ()),
        note=kind if comment and kind != comment else "",
    )


def open_pinnacle(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in a .pvfs file, with its annotations. The samples are decoded once and cached."""
    module = import_reader("pvfs_tools.Core.indexed_data_file", path)
    with path.open("rb") as file:
        if file.read(4) != b"PVFS":
            raise EegViewerError(
                f"{path.name} is damaged, or is not a Pinnacle file. In Sirenia, export it as EDF."
            )
    source, facts = decoded(path, "pinnacle", path.stat().st_size, partial(_decode, module, path, progress))
    channels = facts["channels"]
    origin = min((about["blocks"][0][0] for about in channels if about["blocks"]), default=0)
    contents = FileContents(start=from_unix(origin), notes=list(facts["notes"]), utc=True)
    filled = [about for about in channels if about["blocks"] and about["rate"] > 0]
    offset = 0
    for about in channels:
        whole, fraction, sizes = np.array(about["blocks"]).reshape(-1, 3).T
        sizes = sizes.astype(int)
        if about in filled:
            rate, segments = block_stretches(
                np.cumsum(sizes) - sizes, sizes, whole - origin + fraction, about["rate"]
            )
            matrix = stored_matrix(source, offset, "<f4", 1, int(sizes.sum()))
            contents.streams.append(
                matrix.stream(rate, [StreamChannel(about["name"], about["unit"])], segments)
            )
        offset += int(sizes.sum()) * _SAMPLE_BYTES
    names = unique_names(about["name"] for about in filled)
    by_id = {about["id"]: (name,) for about, name in zip(filled, names, strict=True)}
    contents.marks = [
        _mark(row, origin, by_id) for row in facts["annotations"] if row.get("start_time_seconds")
    ]
    empty = [about["name"] for about in channels if about not in filled]
    contents.leave_out("Video, and channels without samples,", facts["left_out"] + empty)
    if cut := [about["name"] for about in channels if about.get("cut_short")]:
        contents.notes.append(cut_short_note(cut))
    if facts["scored"]:
        contents.notes.append("Its sleep scores are left out; export them from Sirenia and import that file.")
    return contents.recording(path, details)
