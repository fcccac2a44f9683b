"""Lists of events that are not tables: BrainVision markers and CHB-MIT summaries."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path, PureWindowsPath

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.core.progress import Progress, silent
from eegviewer.formats.annotations.event_context import Imported, Timeline, Unsure, check_count, some
from eegviewer.formats.tables.cells import listed_rows
from eegviewer.formats.tables.text import is_number, parse_number, read_text

_BRAINVISION = re.compile(r"\s*Brain ?Vision .*?(Marker|Header) File", re.IGNORECASE)
_MARKER = re.compile(
    r"\s*Mk\d+\s*=([^,]*),([^,]*), *(\d{1,15}) *(?:, *(\d{0,15}) *(?:, *(-?\d{0,4}) *(?:,(.*))?)?)?", re.I
)
_FILE_NAME = re.compile(r"^[ \t]*File +Name *: *(.*\S)", re.IGNORECASE | re.MULTILINE)
_SEIZURE = re.compile(
    r"\s*Seizure\s*\d*\s*(Start|End)\s+Time\s*:\s*(.*?)\s*(?:seconds?|s)?\s*", re.IGNORECASE
)
_SEIZURE_COUNT = re.compile(r"\s*Number\s+of\s+Seizures\s+in\s+File\s*:\s*(\d{1,9})\s*", re.IGNORECASE)


def brainvision_kind(text: str) -> str:
    """`marker`, `header`, or empty for any other text."""
    return match[1].lower() if (match := _BRAINVISION.match(text[:200])) else ""


def _setting(text: str, key: str) -> str:
    match = re.search(rf"^{key} *=(.*)", text, re.IGNORECASE | re.MULTILINE)
    return match[1].strip() if match else ""


def marker_file_of(header: Path, text: str) -> Path:
    named = header.with_name(PureWindowsPath(_setting(text, "MarkerFile")).name or header.name)
    return named if named != header and named.is_file() else header.with_suffix(".vmrk")


def _from_header(header: Path) -> Timeline:
    if not header.is_file():
        return Timeline()
    text, _ = read_text(header)
    interval = _setting(text, "SamplingInterval")
    microseconds = parse_number(interval) if re.fullmatch(r"\d{1,9}([.,]\d+)?", interval) else 0
    names = re.findall(r"^Ch\d+=([^,\n]*),[^,\n]*,", text, re.MULTILINE)
    rates = (1e6 / microseconds,) if microseconds else ()
    return Timeline(rates=rates, channels=tuple(name.replace("\\1", ",") for name in names))


def parse_markers(
    name: str, text: str, rate: float, channels: Sequence[str], progress: Progress = silent
) -> Imported:
    """Labels are `type/description`. The first New Segment is the recording's start, not an event."""
    lines = text.split("\n")
    if len(lines) > 100_000:
        check_count(name, text.count("\nMk") - 1)
    events, malformed, start = [], [], None
    for number, line in enumerate(lines, 1):
        if number % 5000 == 0:
            progress(number / len(lines))
        if not (match := _MARKER.fullmatch(line)):
            malformed += [number] if line.lstrip().lower().startswith("mk") else []
            continue
        kind, description = (field.replace("\\1", ",") for field in match.group(1, 2))
        position, channel = (
            int(match[3]),
            int((match[5] or "").lstrip("-") or 0) * ("-" not in (match[5] or "")),
        )
        if kind.lower() == "new segment" and position <= 1:
            with suppress(ValueError):
                start = datetime.strptime((match[6] or "").strip(), "%Y%m%d%H%M%S%f")
            continue
        on = (tuple(channels[channel - 1 : channel]) or (f"Channel {channel}",)) if channel else ()
        label = "/".join(filter(None, (kind, description)))
        events.append(Event((position - 1) / rate, int(match[4] or 0) / rate, label, on))
    warnings = (f"{name}: skipped {listed_rows(malformed)} of malformed markers.",) if malformed else ()
    return Imported(EventTable.of(events), warnings, Timeline(start=start))


def read_markers(
    path: Path, text: str, header: Path, timeline: Timeline, rate: float | None, progress: Progress
) -> Imported:
    own = _from_header(header)
    rates = (rate,) if rate else own.rates or timeline.rates
    if len(rates) != 1:
        raise Unsure(
            f"{path.name} counts samples, and there is no {header.name} to give their rate.", "--rate HZ"
        )
    found = parse_markers(path.name, text, rates[0], own.channels or timeline.channels, progress)
    return replace(found, timeline=replace(timeline, start=timeline.start or found.timeline.start))


def is_summary(text: str) -> bool:
    head = text[:20_000]
    return bool(_FILE_NAME.search(head) and re.search(r"Number\s+of\s+Seizures", head, re.IGNORECASE))


def read_summary(name: str, text: str, timeline: Timeline) -> Imported:
    """The seizures that a CHB-MIT summary lists for the recording, or for the only file in it."""
    heads = list(_FILE_NAME.finditer(text))
    wanted = Path(timeline.name).stem.lower()
    chosen = [
        i for i, head in enumerate(heads) if not wanted or head[1].lower().removesuffix(".edf") == wanted
    ]
    listed = some([head[1] for head in heads])
    if not chosen:
        raise EegViewerError(f"{name} does not list {timeline.name}; it lists {listed}.")
    if len(chosen) > 1 and wanted:
        raise EegViewerError(f"{name} lists {timeline.name} more than once.")
    if len(chosen) > 1:
        raise Unsure(
            f"{name} covers {len(heads)} recordings ({listed}); which one is meant?", "--recording FILE"
        )
    first, last = [*(head.start() for head in heads), len(text)][chosen[0] : chosen[0] + 2]
    times: list[float] = []
    declared = number = None
    for number, line in enumerate(text[first:last].split("\n"), text.count("\n", 0, first) + 1):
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
    miscounted = f"{name} announces {declared} seizures in this file but lists {len(events)}."
    return Imported(EventTable.of(events), () if declared in (None, len(events)) else (miscounted,), timeline)
