"""Events as a script sees them."""

import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, overload

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Categories, Event, EventTable, Status
from eegviewer.core.recording import Recording
from eegviewer.formats.annotations import exchange
from eegviewer.formats.annotations.event_context import RecordingFacts
from eegviewer.jobs.export import STATUSES, Exported, export
from eegviewer.jobs.outputs import check_outputs, keeping_recordings
from eegviewer.review.state import Spans

if TYPE_CHECKING:
    import mne
    import pandas

PathLike = str | os.PathLike[str]


def warn(notes: Iterable[str]) -> None:
    """Issue each note once as a warning, as from the script's own line if a public function calls this."""
    for note in dict.fromkeys(notes):
        warnings.warn(note, stacklevel=3)


def optional_module(name: str) -> ModuleType:
    """Return a module that is not always installed, or raise an error that says how to get it."""
    try:
        return import_module(name)
    except ImportError as error:
        raise EegViewerError(f'This needs {name}: pip install "eegviewer[all]"') from error


class Events(Sequence[Event]):
    """An immutable sequence of `Event`, in order of onset. Times are seconds from the first sample."""

    def __init__(self, content: Exported, source: Recording | RecordingFacts | None = None) -> None:
        self._content = replace(content, events=content.events.sorted())
        self._source = source

    @property
    def scored(self) -> Spans:
        """The (start, stop) seconds in which they were looked for; empty for everywhere."""
        return self._content.scored

    @property
    def _recording(self) -> Recording | None:
        return self._source if isinstance(self._source, Recording) else None

    def __len__(self) -> int:
        return len(self._content.events)

    def __iter__(self) -> Iterator[Event]:
        return iter(self._content.events)

    @overload
    def __getitem__(self, index: int) -> Event: ...
    @overload
    def __getitem__(self, index: slice) -> "Events": ...
    def __getitem__(self, index: int | slice) -> "Event | Events":
        if isinstance(index, slice):
            return Events(replace(self._content, events=self._content.events.take(index)), self._source)
        return self._content.events[index]

    def __eq__(self, other: object) -> bool:
        return list(self) == list(other) if isinstance(other, Events | list | tuple) else NotImplemented

    def __repr__(self) -> str:
        return f"<{len(self):,} events: {', '.join(self._content.events.label.present()[:5])}>"

    def measured(self) -> "Events":
        """Return the events of a review or a run, each with its amplitude, frequency and spikes in `measures`."""
        return Events(self._content.with_measures(self._recording), self._source)

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return the columns of the TSV: `onset` and `duration` in seconds, `trial_type`, `channel` and so
        on.
        """
        content = self._content.with_measures(self._recording)
        columns = exchange.table_columns(content.events, content.hypnogram or None)
        return optional_module("pandas").DataFrame(
            {
                name: column.tolist() if isinstance(column, Categories) else column
                for name, column in columns.items()
            }
        )

    def to_mne(self) -> "mne.Annotations":
        """Return annotations for `raw.set_annotations`, where `raw` is the same recording.

        Rejected events are left out.
        """
        optional_module("mne")
        return exchange.to_mne(self._content.events.without_rejected(), self._recording)

    def write(self, path: PathLike, format: str | None = None) -> None:
        """Write the events in the format of the extension, or in one that `eegviewer events --format` names."""
        notes = list[str]()
        source = self._recording.path if self._recording else None
        check_outputs([Path(path)], [source], recordings=format == "edf-copy")
        with keeping_recordings(notes.append):
            notes += export(self._source, self._content, Path(path), format)
        warn(notes)


def _with_channel_tuple(event: Event) -> Event:
    """Return the event with its channels as a tuple, where a script may have given one name or a list."""
    if isinstance(event.channels, str):
        return replace(event, channels=(event.channels,))
    return replace(event, channels=tuple(event.channels))


def content_of(events: Iterable[Event]) -> Exported:
    """Return any iterable of `Event` as a checked table, with its scored spans if it knows them."""
    if isinstance(events, Events):
        return events._content
    listed = list(events) if isinstance(events, Iterable) else None
    if listed is None or not all(isinstance(event, Event) for event in listed):
        raise TypeError("Events must be given as an iterable of eegviewer.Event; read_events reads a file.")

    table = EventTable.of(_with_channel_tuple(event) for event in listed)
    is_valid = np.isfinite(table.end) & (table.duration >= 0)
    if not is_valid.all():
        invalid = listed[np.flatnonzero(~is_valid)[0]]
        raise EegViewerError(f"An event needs a finite onset and a duration of 0 s or more: {invalid}.")
    statuses = Categories(table.status.codes, tuple(map(status_named, table.status.values)))
    return Exported(replace(table, status=statuses))


def status_named(name: str) -> Status:
    """Return the status of this name, or raise an error that lists those that a script may use."""
    if name not in STATUSES:
        raise EegViewerError(f"A status is one of {', '.join(STATUSES)}, not {name!r}.")
    return Status(name)


def recording_behind(*event_lists: Iterable[Event]) -> Recording | None:
    """Return the recording that the first of these came from; None if none of them knows one."""
    for events in event_lists:
        if isinstance(events, Events) and events._recording:
            return events._recording
    return None


def read_events(path: PathLike, *, recording: Recording | None = None) -> Events:
    """Return the events of a file of annotations in any format.

    Clock times and sample numbers need the `recording`.
    """
    imported = exchange.read_events(Path(path), recording=recording)
    warn(imported.warnings)
    return Events(Exported(imported.events, imported.scored, imported.rater), recording or imported.timeline)
