"""Reading and writing events."""

import csv
from dataclasses import dataclass
from pathlib import Path

from eegviewer.core.events import Event, EventTable
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.tables import write_table


@dataclass(frozen=True)
class Imported:
    events: EventTable
    warnings: tuple[str, ...] = ()


def read_events(path: Path, *, recording: Recording | None = None, progress: Progress = silent) -> Imported:
    """The events of a file, sorted by onset."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = csv.DictReader(file, delimiter="\t")
        events = [Event(float(row["onset"]), float(row["duration"]), row["trial_type"]) for row in rows]
    return Imported(EventTable.of(events).sorted())


def write_events(
    path: Path, events: EventTable, *, recording: Recording | None = None, progress: Progress = silent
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
