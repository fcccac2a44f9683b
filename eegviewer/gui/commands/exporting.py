"""Writing the published tables: scores, 0/1 flags, and seconds of events per minute."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.progress import Progress
from eegviewer.formats.annotations.score_tables import write_trace
from eegviewer.formats.tables.writing import write_table
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import files

_STEP = 0.5
"""Seconds between the rows of a corrected 0/1 table, as in the band-power paper."""


def _export(
    session: Session,
    title: str,
    ending: str,
    write: Callable[[Path, Progress], object],
    kinds: str = files.TABLES,
) -> None:
    """Ask where to save, suggesting the recording's name with this ending, and write there in the background."""
    if path := files.ask_save(None, title, files.beside(session.path, ending), kinds):
        session.outputs.write(path, partial(write, path))


def trace(session: Session) -> None:
    """Export the active run's scores, with a 0/1 flag for those above the threshold."""
    tracks = session.runs.require_active().scores.tracks
    threshold = session.runs.threshold

    def write(path: Path, progress: Progress) -> None:
        write_trace(path, tracks, threshold, progress)

    _export(session, "Export score and 0/1", "_trace.tsv", write)


def corrected_flags(session: Session) -> None:
    """Export a 0/1 flag for every half second of recorded time, which is 1 within an event that is not
    rejected.
    """
    spans = session.document.events.without_rejected().spans
    recording = session.recording

    def write(path: Path, progress: Progress) -> None:
        times = np.arange(1, int(recording.duration / _STEP + 1e-9)) * _STEP
        times = times[intervals.contains(recording.segments, times)]
        rows = zip(times.tolist(), intervals.contains(spans, times).astype(int).tolist(), strict=True)
        write_table(path, ["time", "flag"], rows)

    _export(session, "Export the corrected 0/1 table", "_flags.tsv", write)


def minutes(session: Session) -> None:
    """Export the seconds of events in each minute.

    The events are those that pass the queue's filters, apart from that for status, so that one label can be
    counted. Rejected ones are left out.
    """
    events = session.document.events
    layer = session.document.layer
    events = events.take(replace(session.reviewing.queue, status=None).matches(events)).without_rejected()
    labels = ", ".join(events.label.present()[:4]) or "events"

    def write(path: Path, progress: Progress) -> None:
        from eegviewer.jobs.minutes import export_minutes
        from eegviewer.jobs.observed import counted_time_of_layer

        time = counted_time_of_layer(session.recording, session.review, layer, progress=progress)
        export_minutes(path, session.recording, events, time)

    _export(session, f"Export seconds per minute of {labels}", "_minutes.tsv", write)
