"""The Siena database's `Seizures-list`: for each seizure a file and clock times, typed by hand."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from eegviewer.core.dates import DAY, parse_time, seconds_of_day
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.formats.annotations.event_context import ImportedEvents, Unsure, some
from eegviewer.formats.annotations.layouts import common
from eegviewer.formats.annotations.source import AnnotationFile

_LINE = re.compile(r"\s*(file\s*name|(registration|seizure)?\s*(start|end)\s+time)\s*:?(.*)", re.IGNORECASE)
_CLOCK = re.compile(r"(?<!\d)([012]? ?\d)[.:]([0-5]\d)[.:]([0-5]\d)(?!\d)")


@dataclass
class _Entry:
    start: float | None = None
    times: list[float] = field(default_factory=list)
    """Of day; each seizure's start and then its end."""
    warnings: list[str] = field(default_factory=list)


def _clock(where: str, text: str, warnings: list[str]) -> float:
    """The seconds after midnight in a line. Of several times, the electrical onset is preferred."""
    if not (matches := list(_CLOCK.finditer(text))):
        raise EegViewerError(f"{where}: {text.strip()[:40]!r} is not a time such as 19.58.36.")
    electric = [match for match in matches if re.match(r"\W*electri", text[match.end() :], re.IGNORECASE)]
    match = (electric or matches)[0]
    if len(matches) > 1:
        warnings.append(f"{where} gives {len(matches)} times; {match[0].strip()} was used.")
    return parse_time(match[0].replace(" ", "").replace(".", ":"))


def _entries(name: str, text: str) -> dict[str, _Entry]:
    """What the list says of each file, by its name."""
    entries: dict[str, _Entry] = {}
    entry = _Entry()
    for number, line in enumerate(text.split("\n"), 1):
        if not (match := _LINE.match(line[:300])):
            continue
        where = f"{name}, row {number}"
        of_file = (match[2] or "").lower() == "registration"
        if not match[3]:
            entry = entries.setdefault(match[4].strip(), _Entry())
        elif of_file and match[3].lower() == "start":
            entry.start = _clock(where, match[4], entry.warnings)
        elif not of_file:
            if match[3].lower() != (expected := "end" if len(entry.times) % 2 else "start"):
                raise EegViewerError(f"{where}: expected a seizure's {expected}.")
            entry.times.append(_clock(where, match[4], entry.warnings))
    return entries


def _chosen(source: AnnotationFile, entries: dict[str, _Entry]) -> _Entry:
    """The entry for the recording: by its name, or else by its time of day."""

    def key(name: str) -> str:
        """The lists have the letter O for some zeros."""
        return Path(name).stem.lower().replace("o", "0")

    timeline, listed = source.timeline, some(list(entries))
    if not timeline.name:
        if len(entries) != 1:
            raise Unsure(
                f"{source.name} covers {len(entries)} recordings ({listed}); which one is meant?",
                "--recording FILE",
            )
        return next(iter(entries.values()))
    if named := [entry for name, entry in entries.items() if key(name) == key(timeline.name)]:
        return _Entry(
            start=named[0].start,
            times=[time for entry in named for time in entry.times],
            warnings=[warning for entry in named for warning in entry.warnings],
        )
    for name, entry in entries.items():
        if timeline.start and entry.start == int(seconds_of_day(timeline.start)):
            entry.warnings.append(
                f"{source.name} does not list {timeline.name}; {name!r} starts when it does, and was used."
            )
            return entry
    raise EegViewerError(f"{source.name} does not list {timeline.name}; it lists {listed}.")


def read(source: AnnotationFile) -> ImportedEvents | None:
    """The seizures that a Siena list gives for the recording; None for any other file."""
    if not re.search(r"(?im)^\s*registration\s+start\s+time\s*:", source.head):
        return None
    text, warnings = source.text()
    entry = _chosen(source, _entries(source.name, text))
    timeline = source.timeline
    # Where the two starts differ, it is the list that has the slip of the pen.
    start = seconds_of_day(timeline.start) if timeline.start else entry.start
    if start is None or len(entry.times) % 2:
        raise EegViewerError(f"{source.name} lacks the start of the registration, or the end of a seizure.")
    pairs = zip(entry.times[::2], entry.times[1::2], strict=True)
    events = EventTable.of(
        Event((first - start) % DAY, (last - first) % DAY, "seizure") for first, last in pairs
    )
    warnings += [*entry.warnings, *common.other_start(source, entry.start)]
    if len(odd := events.take((events.duration > 3600) | (events.end > (timeline.duration or 2 * DAY) + 1))):
        warnings.append(
            f"{source.name}: the seizure at {odd.onset[0]:g} s lasts {odd.duration[0]:g} s; check its end."
        )
    return ImportedEvents(events, tuple(warnings), timeline, layout="Siena")
