"""Reading and writing events: the entry points, and the table of formats that can be written."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.core.events import EventTable, Status
from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.annotations import annotated_edf, event_writers
from eegviewer.formats.annotations.event_context import MAX_EVENTS, Imported, Reading, Timeline, counted
from eegviewer.formats.annotations.event_reading import read_events, recording_events
from eegviewer.formats.annotations.event_writers import Export
from eegviewer.formats.annotations.hypnograms import split_stages
from eegviewer.formats.recordings.edf.header import has_signals

__all__ = [
    "EXPORT_FORMATS",
    "ExportFormat",
    "Imported",
    "Reading",
    "export_format",
    "read_events",
    "recording_events",
    "split_stages",
    "write_events",
]

_EVERYTHING = ("channels", "scores", "statuses", "notes", "measures")


class ExportFormat(NamedTuple):
    name: str
    title: str
    extension: str
    write: Callable[[Export], None]
    holds: tuple[str, ...] = _EVERYTHING
    """Besides times and labels."""

    def losses(self, events: EventTable) -> list[str]:
        """What these events have that the format has no place for."""
        present = {
            "channels": any(events.channels.present()),
            "scores": not np.isnan(events.score).all(),
            "statuses": not events.status.equals(Status.ACCEPTED).all(),
            "notes": any(events.note.present()),
            "measures": any(not np.isnan(values).all() for values in events.measures.values()),
        }
        lost = [name for name in _EVERYTHING if present[name] and name not in self.holds]
        notes = [f"This format has no place for the events' {', '.join(lost)}."] if lost else []
        if "statuses" in lost and (rejected := int(events.status.equals(Status.REJECTED).sum())):
            notes.append(f"The {counted(rejected, 'rejected event')} will look like any other.")
        return notes


_CHANNELS = ("channels",)
EXPORT_FORMATS = (
    ExportFormat("bids", "BIDS events", ".tsv", event_writers.write_bids),
    ExportFormat("csv", "CSV", ".csv", event_writers.write_csv),
    ExportFormat(
        "csv-semicolon",
        "CSV with semicolons and decimal commas",
        ".csv",
        partial(event_writers.write_csv, delimiter=";"),
    ),
    ExportFormat("xlsx", "Excel workbook", ".xlsx", event_writers.write_xlsx),
    ExportFormat("szcore", "SzCORE seizures", ".tsv", event_writers.write_szcore, ("channels", "scores")),
    ExportFormat("mne", "MNE text", ".txt", event_writers.write_mne_text, _CHANNELS),
    ExportFormat("mne-csv", "MNE CSV", ".csv", event_writers.write_mne_csv, _CHANNELS),
    ExportFormat("edfbrowser", "EDFbrowser", ".txt", event_writers.write_edfbrowser, ()),
    ExportFormat("edf", "EDF+ annotations alone", ".edf", annotated_edf.write_alone, _CHANNELS),
    ExportFormat(
        "edf-copy", "Copy of the recording with annotations", ".edf", annotated_edf.write_copy, _CHANNELS
    ),
)
"""The first with an extension is the one that the extension stands for."""


def export_format(path: Path, name: str | None = None) -> ExportFormat:
    """The format with this name, or else the one that the extension stands for."""
    for known in EXPORT_FORMATS:
        if known.name == name.lower() if name else known.extension == path.suffix.lower():
            return known
    if name:
        raise unknown("format", name, (known.name for known in EXPORT_FORMATS))
    extensions = ", ".join(dict.fromkeys(known.extension for known in EXPORT_FORMATS))
    raise EegViewerError(
        f"The name {path.name or path} does not say which format to write; end it in one of {extensions}."
    )


def _check_target(path: Path, chosen: ExportFormat, recording: Recording | None) -> None:
    own = recording and recording.path and path.exists() and path.samefile(recording.path)
    if own or ".review" in (suffix.lower() for suffix in path.resolve().suffixes[-1:]):
        raise EegViewerError(
            f"Writing {path.name} would replace the recording or a review; choose another name."
        )
    if chosen.name != "edf-copy" and has_signals(path):
        raise EegViewerError(f"{path.name} is a recording, and events would replace it; choose another name.")


def write_events(
    path: Path,
    events: EventTable,
    *,
    format: str | None = None,
    recording: Recording | None = None,
    timeline: Timeline | None = None,
    keep_embedded: bool = True,
    progress: Progress = silent,
) -> list[str]:
    """Replace `path` atomically with all these events. Returns what the format could not hold.

    `timeline` stands in for a recording that is not at hand. A copy of the recording keeps the
    annotations that it has, unless `keep_embedded` is false.
    """
    chosen = export_format(path, format)
    _check_target(path, chosen, recording)
    timeline = timeline or Timeline.of(recording)
    with replacing(path) as scratch:
        export = Export(path, scratch, events.sorted(), timeline, recording, keep_embedded, progress)
        chosen.write(export)
    # Written all the same: refusing would throw away a long run.
    too_many = f"With more than {MAX_EVENTS:,} events, eegviewer cannot read this file back."
    return [*chosen.losses(events), *export.notes, *[too_many] * (len(events) > MAX_EVENTS)]
