"""MiSleep's annotation file: sections of markers, of spans and of sleep stages, each timed in seconds."""

import re

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.core.stages import UNSCORED
from eegviewer.formats.annotations.event_context import MAX_SECONDS, ImportedEvents
from eegviewer.formats.annotations.hypnograms import stage_named
from eegviewer.formats.annotations.layouts import common
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.recordings.limits import check_count

_SECTION = re.compile(r"(?im)^\W*?={3,}(marker|start-end|sleep sta[gt]e)={3,}")
_ACQUIRED = re.compile(r"Acquisition time: *\S+ (\d+):(\d+):(\d+)")


def _event(section: str, cells: list[str]) -> Event:
    onset = float(cells[1])
    if section == "marker":
        return Event(onset, 0.0, ", ".join(cells[2:]))
    duration = float(cells[4]) - onset
    if not 0 <= duration < MAX_SECONDS:
        raise ValueError("no span")
    if section == "start-end":
        return Event(onset, round(duration, 9), ", ".join(cells[6:]))
    # A bout names its first and its last second, and includes both.
    name = cells[7]
    return Event(onset, duration + 1, UNSCORED if name.upper() == "INIT" else stage_named(name) or name)


def read(source: AnnotationFile) -> ImportedEvents | None:
    """The stages, spans and markers in a MiSleep file; None for any other file."""
    if not _SECTION.search(source.head):
        return None
    text, warnings = source.text()
    section = ""
    events = []
    for number, line in enumerate(text.splitlines(), 1):
        if heading := _SECTION.match(line):
            section = heading[1].lower()
        elif section and line.strip(" ,\t"):
            try:
                events.append(_event(section, [cell.strip() for cell in line.strip(" ,").split(",")]))
            except (ValueError, IndexError):
                raise EegViewerError(
                    f"{source.name}, row {number}: it is no {section} row of MiSleep."
                ) from None
            check_count(source.name, len(events))
    acquired = _ACQUIRED.search(source.head)
    clock = 3600 * int(acquired[1]) + 60 * int(acquired[2]) + int(acquired[3]) if acquired else None
    imported = ImportedEvents(EventTable.of(events), (), source.timeline, layout="MiSleep")
    return common.warned(imported, *warnings, *common.other_start(source, clock))
