"""CHB-MIT's summaries: the seizures of each of a patient's files, in seconds."""

import re
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.formats.annotations.event_context import ImportedEvents, Unsure, some
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.tables.text import is_number, parse_number

_FILE_NAME = re.compile(r"^[ \t]*File +Name *: *(.*\S)", re.IGNORECASE | re.MULTILINE)
_SEIZURE = re.compile(
    r"\s*Seizure\s*\d*\s*(Start|End)\s+Time\s*:\s*(.*?)\s*(?:seconds?|s)?\s*", re.IGNORECASE
)
_SEIZURE_COUNT = re.compile(r"\s*Number\s+of\s+Seizures\s+in\s+File\s*:\s*(\d{1,9})\s*", re.IGNORECASE)


def _section(source: AnnotationFile, text: str) -> tuple[int, int]:
    """Where in the text the part about the recording starts and stops."""
    name = source.name
    recording_name = source.timeline.name
    heads = list(_FILE_NAME.finditer(text))
    wanted = Path(recording_name).stem.lower()
    chosen = [
        index
        for index, head in enumerate(heads)
        if not wanted or head[1].lower().removesuffix(".edf") == wanted
    ]
    listed = some([head[1] for head in heads])
    if not chosen:
        raise EegViewerError(f"{name} does not list {recording_name}; it lists {listed}.")
    if len(chosen) > 1 and wanted:
        raise EegViewerError(f"{name} lists {recording_name} more than once.")
    if len(chosen) > 1:
        raise Unsure(
            f"{name} covers {len(heads)} recordings ({listed}); which one is meant?", "--recording FILE"
        )
    edges = [*(head.start() for head in heads), len(text)]
    return edges[chosen[0]], edges[chosen[0] + 1]


def _seizures(name: str, lines: list[str], first_row: int, warnings: list[str]) -> EventTable:
    """The seizures in the lines about one recording."""
    times: list[float] = []
    declared = number = None
    for number, line in enumerate(lines, first_row):
        if count := _SEIZURE_COUNT.fullmatch(line[:200]):
            declared = int(count[1])
        elif match := _SEIZURE.fullmatch(line[:200]):
            # Paired by order: the seizure numbers in these files are sometimes wrong.
            expected = "end" if len(times) % 2 else "start"
            if match[1].lower() != expected or not is_number(match[2]) or len(match[2]) > 9:
                raise EegViewerError(f"{name}, row {number}: expected a seizure's {expected} in seconds.")
            times.append(parse_number(match[2]))
            if expected == "end" and times[-1] < times[-2]:
                raise EegViewerError(f"{name}, row {number}: the seizure ends before it starts.")
    if len(times) % 2:
        raise EegViewerError(f"{name}, row {number}: the last seizure has no end.")
    events = [
        Event(start, end - start, "seizure") for start, end in zip(times[::2], times[1::2], strict=True)
    ]
    if declared not in (None, len(events)):
        warnings.append(f"{name} announces {declared} seizures in this file but lists {len(events)}.")
    return EventTable.of(events)


def read(source: AnnotationFile) -> ImportedEvents | None:
    """The seizures listed for the recording, or for the only file in the summary; None for another file."""
    if not _FILE_NAME.search(source.head) or not re.search(r"(?i)Number\s+of\s+Seizures\s+in", source.head):
        return None
    text, warnings = source.text()
    start, stop = _section(source, text)
    first_row = text.count("\n", 0, start) + 1
    events = _seizures(source.name, text[start:stop].split("\n"), first_row, warnings)
    return ImportedEvents(events, tuple(warnings), source.timeline, layout="CHB-MIT")
