"""Reading and writing events."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from eegviewer.core.events import Event, EventTable
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.tables import read_table, write_table


class ExportFormat(NamedTuple):
    name: str
    title: str
    extension: str


EXPORT_FORMATS = (ExportFormat("bids", "BIDS events", ".tsv"), ExportFormat("csv", "CSV", ".csv"))


@dataclass(frozen=True)
class Imported:
    events: EventTable
    warnings: tuple[str, ...] = ()


def read_events(path: Path, *, recording: Recording | None = None, progress: Progress = silent) -> Imported:
    """The events of a file, sorted by onset."""
    table = read_table(path, ["onset", "duration"], progress)
    times = (table.numbers(table.require(name)).tolist() for name in ("onset", "duration"))
    events = map(Event, *times, table.texts(table.require("trial_type")))
    return Imported(EventTable.of(events).sorted(), table.warnings)


def write_events(
    path: Path,
    events: EventTable,
    *,
    format: str | None = None,
    recording: Recording | None = None,
    progress: Progress = silent,
) -> list[str]:
    """Replace `path` atomically with all these events. Returns what the format could not hold."""
    header = ["onset", "duration", "trial_type", "channel", "score", "status", "note", *events.measures]
    rows = (
        [e.onset, e.duration, e.label, "|".join(e.channels) or None, e.score, e.status, e.note or None]
        + [e.measures.get(name) for name in events.measures]
        for e in events.sorted()
    )
    write_table(path, header, rows)
    return []
