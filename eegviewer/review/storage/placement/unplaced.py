"""Telling the user about the work that has no place on a time line."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from eegviewer.core.errors import listed
from eegviewer.core.events import EventTable
from eegviewer.review.raters import blind_here, raters_here
from eegviewer.review.state import UNPLACED, Layer, State
from eegviewer.review.storage.placement.layout import FileLayout
from eegviewer.review.storage.placement.work import SetAside, TimedWork

UNPLACED_OPENING = "Cannot be placed, and so kept aside and not counted"
"""How the warning begins, by which a window knows to offer the list."""
_STRETCH_WORDS = {"baseline": "part of the baseline", "scored": "scored spans"}


@dataclass(frozen=True, eq=False)
class UnplacedMarks:
    """The marks of one layer that begin in one file, and have no place on the time line."""

    layer: Layer
    file: str
    """The name that the file had."""
    events: EventTable
    """In the file's own seconds."""


def _set_aside(state: State) -> Iterator[tuple[Layer | None, SetAside]]:
    """Yield all that is set aside, with its layer. A rater who is scoring blind gets only their own."""
    blind_layers = blind_here(state, raters_here())
    owners: list[Layer | None] = [*blind_layers] if blind_layers else [None, *state.layers.values()]
    for layer in owners:
        for plain in state.values.get(f"{UNPLACED} {layer.id}" if layer else UNPLACED) or []:
            yield layer, SetAside.from_plain(plain)


def _file_rows(layout: FileLayout, times: np.ndarray) -> np.ndarray:
    """Return the index of the file in which, or after which, each time lies."""
    rows = np.array([index for index, file in enumerate(layout.files) if file.shown])
    onsets = [layout.files[row].onset for row in rows]
    return rows[np.maximum(np.searchsorted(onsets, times + 1e-7) - 1, 0)]


def _name(layout: FileLayout, row: int) -> str:
    file = layout.files[row]
    return file.name or f"the file that began at {file.onset:,.0f} s"


def unplaced_marks(state: State) -> list[UnplacedMarks]:
    """Return the marks that are set aside, by layer and file, without the deleted ones."""
    marks = []
    for layer, aside in _set_aside(state):
        if layer is None:
            continue
        events = aside.work.events.without_deleted()
        rows = _file_rows(aside.layout, events.onset)
        for row in np.unique(rows).tolist():
            in_file = events.take(rows == row)
            in_file = replace(in_file, onset=in_file.onset - aside.layout.files[row].onset)
            marks.append(UnplacedMarks(layer, _name(aside.layout, row), in_file))
    return marks


def _other_work(work: TimedWork) -> list[str]:
    """Return the words for what there is besides events. Where somebody has merely looked is not worth any."""
    words = [text for name, text in _STRETCH_WORDS.items() if len(work.stretches.get(name, ()))]
    if work.verdicts:
        words.append("stretches marked usable or unusable")
    if work.videos:
        words.append("links to videos")
    if "sample" in work.values:
        words.append("a random sample")
    return words


def unplaced_note(state: State) -> str:
    """Return a warning that says what has no place and in which files it lies; empty if all has one."""
    counts: dict[str, int] = {}
    other_work: list[str] = []
    files: list[str] = []
    for layer, aside in _set_aside(state):
        work = aside.work
        events = work.events.without_deleted()
        if layer and len(events):
            counts[layer.name] = counts.get(layer.name, 0) + len(events)
        other_work += _other_work(work)
        starts = [
            events.onset,
            *(work.stretches[name][:, 0] for name in work.stretches.keys() & _STRETCH_WORDS),
        ]
        if "sample" not in work.values:
            rows = np.unique(_file_rows(aside.layout, np.concatenate(starts)))
            files += [_name(aside.layout, row) for row in rows.tolist()]

    things = [f"{count:,} {'mark' if count == 1 else 'marks'} of {name}" for name, count in counts.items()]
    things += dict.fromkeys(other_work)
    if not things:
        return ""
    where = f" ({listed(list(dict.fromkeys(files)), 4)})" if files else ""
    return (
        f"{UNPLACED_OPENING}: {listed(things, 12)}. The signal that this was made "
        f"on{where} is not on the time line as it was. It all returns when that signal is joined again."
    )
