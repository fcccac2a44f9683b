"""Reading and writing events: the entry points, and the table of formats that can be written."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.core.events import GRADE, Categories, EventTable, Status
from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.annotations import annotated_edf, event_writers, sidecars
from eegviewer.formats.annotations.embedded import recording_events
from eegviewer.formats.annotations.event_context import ImportedEvents, ImportOptions, RecordingFacts, counted
from eegviewer.formats.annotations.event_reading import read_events
from eegviewer.formats.annotations.event_writers import Export
from eegviewer.formats.annotations.hypnograms import split_stages
from eegviewer.formats.annotations.mne_annotations import to_mne
from eegviewer.formats.recordings.edf.header import has_signals
from eegviewer.formats.recordings.limits import MAX_EVENTS

__all__ = [
    "EXPORT_FORMATS",
    "ExportFormat",
    "ImportOptions",
    "ImportedEvents",
    "export_format",
    "read_events",
    "recording_events",
    "split_stages",
    "table_columns",
    "to_mne",
    "write_events",
]

_EVERYTHING = ("channels", "scores", "statuses", "notes", "measures", "sleep stages")


class ExportFormat(NamedTuple):
    """A format that events can be written in. `name` is for `--format`, and `title` for the window."""

    name: str
    title: str
    extension: str
    write: Callable[[Export], None]
    holds: tuple[str, ...] = _EVERYTHING
    """Besides times, labels and grades."""

    def losses(self, events: EventTable, *, staged: bool = False) -> list[str]:
        """Notes that say what these events have and the format has no place for."""
        present = {
            "channels": any(events.channels.present()),
            "scores": not np.isnan(events.score).all(),
            "statuses": not events.status.equals(Status.ACCEPTED).all(),
            "notes": any(events.note.present()),
            "measures": any(
                n != GRADE and not np.isnan(values).all() for n, values in events.measures.items()
            ),
            "sleep stages": staged,
        }
        lost = [name for name in _EVERYTHING if present[name] and name not in self.holds]
        notes = [f"This format has no place for the events' {', '.join(lost)}."] if lost else []
        if "statuses" in lost and (rejected := int(events.status.equals(Status.REJECTED).sum())):
            notes.append(f"The {counted(rejected, 'rejected event')} will look like any other.")
        return notes


_CHANNELS = ("channels",)
_HEADED = ("channels", "sleep stages")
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
    ExportFormat(
        name="szcore",
        title="SzCORE seizures",
        extension=".tsv",
        write=event_writers.write_szcore,
        holds=(*_HEADED, "scores"),
    ),
    ExportFormat(
        name="mne", title="MNE text", extension=".txt", write=event_writers.write_mne_text, holds=_HEADED
    ),
    ExportFormat(
        name="mne-csv", title="MNE CSV", extension=".csv", write=event_writers.write_mne_csv, holds=_HEADED
    ),
    ExportFormat(
        name="edfbrowser",
        title="EDFbrowser",
        extension=".txt",
        write=event_writers.write_edfbrowser,
        holds=(),
    ),
    ExportFormat(
        name="edf",
        title="EDF+ annotations alone",
        extension=".edf",
        write=annotated_edf.write_alone,
        holds=_CHANNELS,
    ),
    ExportFormat(
        name="edf-copy",
        title="Copy of the recording with annotations",
        extension=".edf",
        write=annotated_edf.write_copy,
        holds=_CHANNELS,
    ),
)
"""The first with an extension is the one that the extension stands for."""


def export_format(path: Path, name: str | None = None) -> ExportFormat:
    """The format with this name, or else the one that the extension stands for."""
    for known in EXPORT_FORMATS:
        if name and known.name == name.lower():
            return known
        if not name and known.extension == path.suffix.lower():
            return known
    if name:
        raise unknown("format", name, (known.name for known in EXPORT_FORMATS))
    extensions = ", ".join(dict.fromkeys(known.extension for known in EXPORT_FORMATS))
    raise EegViewerError(
        f"The name {path.name or path} does not say which format to write; end it in one of {extensions}."
    )


def _check_target(path: Path, chosen: ExportFormat, recording: Recording | None) -> None:
    """Raise if writing to the path would replace a recording or a review."""
    is_recording = recording and recording.path and path.exists() and path.samefile(recording.path)
    if is_recording or path.resolve().suffix.lower() == ".review":
        raise EegViewerError(
            f"Writing {path.name} would replace the recording or a review; choose another name."
        )
    if chosen.name != "edf-copy" and has_signals(path):
        raise EegViewerError(f"{path.name} is a recording, and events would replace it; choose another name.")


def table_columns(
    events: EventTable, hypnogram: EventTable | None = None
) -> dict[str, np.ndarray | Categories]:
    """The columns of our TSV, CSV and workbook, by heading."""
    export = Export(
        path=Path(),
        scratch=Path(),
        events=events,
        timeline=RecordingFacts(),
        recording=None,
        keep_embedded=True,
        progress=silent,
        provenance=sidecars.Provenance(),
        hypnogram=hypnogram,
    )
    return dict(zip(*event_writers.own_table(export), strict=True))


def _write_sidecars(export: Export, chosen: ExportFormat) -> list[str]:
    """Write the files that go beside an export, remove stale ones, and return notes for the user."""
    path = export.path
    provenance = export.provenance
    notes = []
    sidecars.forget_provenance(path, bids=False)
    if export.described and path.suffix.lower() != ".json":
        if not sidecars.write_bids_sidecar(path, export.described, provenance):
            notes.append(
                f"{path.stem}.json is there and does not describe events, so no sidecar was written."
            )
        elif path.suffix.lower() == ".tsv":
            if provenance.scored:
                notes.append(f"The scored spans are in {path.stem}.json; keep the two files together.")
            return notes
    elif path.suffix.lower() == ".tsv":
        sidecars.forget_provenance(path, bids=True)
    if provenance and chosen.name != "xlsx":
        notes += sidecars.write_provenance(path, provenance)
    return notes


def write_events(
    path: Path,
    events: EventTable,
    *,
    format: str | None = None,
    recording: Recording | None = None,
    timeline: RecordingFacts | None = None,
    keep_embedded: bool = True,
    scored: ArrayLike = (),
    rater: str = "",
    hypnogram: EventTable | None = None,
    progress: Progress = silent,
) -> list[str]:
    """Replace `path` atomically with all these events. Returns what the format could not hold.

    `timeline` stands in for a recording that is not at hand. A copy of the recording keeps the
    annotations that it has; without `keep_embedded` the events replace those it had when opened, but for
    sleep stages. `scored` are the spans that the `rater` looked at, if not all. A `hypnogram` adds the stage
    in which each event began.
    """
    chosen = export_format(path, format)
    _check_target(path, chosen, recording)
    timeline = timeline or RecordingFacts.of(recording)
    spans = tuple((start, stop) for start, stop in intervals.union(scored).round(9).tolist())
    provenance = sidecars.Provenance(rater, spans, timeline.start)
    hypnogram = hypnogram if hypnogram is not None and len(hypnogram) else None
    with replacing(path) as scratch:
        export = Export(
            path=path,
            scratch=scratch,
            events=events.sorted(),
            timeline=timeline,
            recording=recording,
            keep_embedded=keep_embedded,
            progress=progress,
            provenance=provenance,
            hypnogram=hypnogram,
        )
        chosen.write(export)
        export.notes.extend(_write_sidecars(export, chosen))

    notes = chosen.losses(events, staged=hypnogram is not None) + export.notes
    if len(events) > MAX_EVENTS:
        # Written all the same: refusing would throw away a long run.
        notes.append(f"With more than {MAX_EVENTS:,} events, eegviewer cannot read this file back.")
    return notes
