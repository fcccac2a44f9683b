"""What the readers of known layouts share."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from eegviewer.core.dates import seconds_of_day, within_half_a_day
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.progress import part
from eegviewer.formats.annotations.event_context import ImportedEvents, RecordingFacts
from eegviewer.formats.annotations.general.draft import TableLayout
from eegviewer.formats.annotations.general.reader import events_in_table
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.recordings.limits import check_count
from eegviewer.formats.tables.cells import Table


def read_as(
    source: AnnotationFile,
    table: Table,
    layout: TableLayout,
    timeline: RecordingFacts | None = None,
    **defaults: Any,
) -> ImportedEvents:
    """The events in a table of a known layout. `defaults` fill the fields of `ImportOptions` that the user
    has left open.
    """
    answers = {name: value for name, value in defaults.items() if not getattr(source.reading, name)}
    reading = replace(source.reading, **answers)
    progress = part(source.progress, 1, 2)
    return events_in_table(table, reading, timeline or source.timeline, progress, layout)


def read_entries(
    source: AnnotationFile,
    name: str,
    roles: Sequence[str],
    rows: Sequence[Sequence[str]],
    channels: Callable[[str], tuple[str, ...]] | None = None,
    **defaults: Any,
) -> ImportedEvents:
    """The entries of a file that is no table, each with a text for each role."""
    check_count(source.name, len(rows))
    if not rows:
        return ImportedEvents(EventTable.of(), (), source.timeline, layout=name)
    source = replace(source, reading=replace(source.reading, columns={}))
    columns = {role: column for column, role in enumerate(roles)}
    layout = TableLayout(name, columns, channels=channels or source.timeline.channel_like)
    return read_as(source, Table.of(source.name, roles, rows), layout, **defaults)


def joined(*parts: ImportedEvents) -> ImportedEvents:
    """The events and warnings of all the parts, with the other facts of the first."""
    events = EventTable.concatenate(part.events for part in parts)
    return replace(parts[0], events=events, warnings=tuple(text for part in parts for text in part.warnings))


def warned(imported: ImportedEvents, *warnings: str) -> ImportedEvents:
    """The same events with these warnings added."""
    return replace(imported, warnings=(*imported.warnings, *warnings))


def other_start(source: AnnotationFile, clock: float | None) -> list[str]:
    """A warning if the file was made for a recording that starts at another time of day."""
    start = source.timeline.start
    if clock is None or start is None or abs(within_half_a_day(clock - seconds_of_day(start))) < 1:
        return []
    stated = datetime.min + timedelta(seconds=clock)
    return [
        f"{source.name} is for a recording that starts at {stated:%H:%M:%S}, but this one starts at {start:%H:%M:%S}."
    ]


def xml_root_name(source: AnnotationFile) -> str:
    """The name of the root element in lower case; empty if the file is not XML."""
    match = re.match(
        r"(?:<\?.*?\?>\s*|<!(?:--.*?--|DOCTYPE[^>]*)>\s*)*<(?:\w+:)?([\w.-]+)[\s>/]", source.head, re.DOTALL
    )
    return match[1].lower() if match else ""


def xml_root(source: AnnotationFile) -> Element:
    """The file's root element, with all tags in lower case and without namespaces."""
    text, _ = source.text()
    if "<!ENTITY" in text:
        raise EegViewerError(f"{source.name} defines XML entities, which no program for scoring does.")
    # Editors save in another encoding and leave the declaration as it was.
    text = re.sub(r"^\s*<\?xml.*?\?>", "", text, flags=re.DOTALL)
    parser = ElementTree.XMLParser()
    try:
        for at in range(0, len(text), 2**20):
            source.progress(at / len(text) / 2)
            parser.feed(text[at : at + 2**20])
        root: Element = parser.close()
    except ElementTree.ParseError as error:
        raise EegViewerError(f"{source.name} is damaged or cut short: {error}.") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return root


def child_texts(elements: Iterable[Element], *tags: str) -> list[list[str]]:
    """For each element, the text of its child with each tag; empty where there is none."""
    return [[(element.findtext(tag) or "").strip() for tag in tags] for element in elements]
