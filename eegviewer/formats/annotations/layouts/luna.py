"""Luna's .annot: class, instance, channel, start, stop and meta, with a dot for an empty cell."""

import re
from dataclasses import replace

from eegviewer.core.dates import DAY, parse_time, seconds_of_day
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.formats.annotations.event_context import MAX_SECONDS, ImportedEvents, Unsure
from eegviewer.formats.annotations.layouts import common
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.recordings.limits import check_count

_HEADER = re.compile(r"(?im)^\W*class\W+instance\W+channel\W+start\W+stop\b")
_COLUMNS = {
    3: ("class", "start", "stop"),
    4: ("class", "instance", "start", "stop"),
    5: ("class", "instance", "channel", "start", "stop"),
    6: ("class", "instance", "channel", "start", "stop", "meta"),
}
_UNTIL_NEXT = "..."
_USUAL_EPOCH = 30.0


def _seconds(source: AnnotationFile, cell: str, *, is_stop: bool = False) -> float:
    """The second that a cell names: as a number, an epoch (`e:3`), elapsed time (`0+1:00:00`) or time of day."""
    if epoch := re.fullmatch(r"e:(\d+)(?::([\d.]+))?(?::([\d.]+))?", cell):
        length = float(epoch[2] or _USUAL_EPOCH)
        return (int(epoch[1]) - 1) * float(epoch[3] or length) + (length if is_stop else 0.0)
    if elapsed := re.fullmatch(r"0\+(\d+):(\d+):([\d.]+)", cell):
        return 3600 * int(elapsed[1]) + 60 * int(elapsed[2]) + float(elapsed[3])
    if ":" not in cell:
        return float(cell.replace(",", "."))
    clock = parse_time(cell)
    if not source.timeline.start:
        raise Unsure(f"{source.name} has times of day, which need the recording's start.", "--recording FILE")
    return (clock - seconds_of_day(source.timeline.start)) % DAY


def _event(source: AnnotationFile, row: dict[str, str]) -> Event:
    """The event of a row. One that lasts until the next has a duration of -1."""
    onset = _seconds(source, row["start"])
    stop = row["stop"] or row["start"]
    if stop == _UNTIL_NEXT:
        duration = -1.0
    else:
        duration = (
            float(stop.replace(",", ".")) if stop[0] == "+" else _seconds(source, stop, is_stop=True) - onset
        )
    if not (abs(onset) < MAX_SECONDS and (0 <= duration < MAX_SECONDS or stop == _UNTIL_NEXT)):
        raise ValueError("no span")
    names = filter(None, row.get("channel", "").split(","))
    channels = tuple(channel for name in names for channel in source.timeline.channel_like(name) or (name,))
    note = "; ".join(filter(None, (row.get("instance"), row.get("meta"))))
    return Event(round(onset, 9), round(duration, 9), row["class"], channels, note=note)


def read(source: AnnotationFile) -> ImportedEvents | None:
    """The events in a Luna annotation file; None for any other file."""
    has_header = _HEADER.search(source.head)
    is_plain = source.path.suffix.lower() == ".annot" and re.search(r"(?m)^[^#\s].*\s\.\s", source.head)
    if source.reading.columns or not (has_header or is_plain):
        return None
    text, warnings = source.text()
    delimiter = next((mark for mark in "\t;," if has_header and mark in has_header[0]), "\t")
    events = []
    for number, line in enumerate(text.splitlines(), 1):
        cells = [
            cell.strip().strip('"') for cell in (line.split(delimiter) if delimiter in line else line.split())
        ]
        if not any(cells) or line.lstrip().startswith("#") or _HEADER.match(line):
            continue
        cells = ["" if cell == "." else cell for cell in cells]
        cells[5:] = ["; ".join(filter(None, cells[5:]))] if len(cells) > 5 else []
        try:
            events.append(_event(source, dict(zip(_COLUMNS[len(cells)], cells, strict=True))))
        except (KeyError, ValueError, IndexError):
            raise EegViewerError(
                f"{source.name}, row {number}: it has no start and later stop in seconds, epochs or times of day."
            ) from None
        check_count(source.name, len(events))
    table = EventTable.of(events)
    ends = [*table.onset[1:].tolist(), source.timeline.duration or 0.0]
    for row in (table.duration < 0).nonzero()[0].tolist():
        events[row] = replace(events[row], duration=max(round(ends[row] - events[row].onset, 9), 0.0))
    return common.warned(ImportedEvents(EventTable.of(events), (), source.timeline, layout="Luna"), *warnings)
