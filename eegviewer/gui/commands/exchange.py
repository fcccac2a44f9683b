"""Importing annotations as layers, and exporting a layer."""

from functools import partial
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, part
from eegviewer.formats.annotations.event_context import Unsure, counted
from eegviewer.formats.annotations.event_reading import events_from_table, read_event_table
from eegviewer.formats.annotations.exchange import Imported, Reading, read_events, split_stages
from eegviewer.formats.annotations.tallies import is_tally
from eegviewer.formats.tables.reading import Table
from eegviewer.gui.dialogs.columns import ColumnsDialog
from eegviewer.gui.dialogs.export import ExportDialog
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import files
from eegviewer.review import layer_edits
from eegviewer.review.changes import Edit
from eegviewer.review.state import Kind

_KINDS = f"Annotations (*.tsv *.csv *.txt *.xlsx *.edf *.bdf *.vmrk);;{files.EVERYTHING}"


def export_events(session: Session) -> None:
    ExportDialog(session).open()


def import_annotations(session: Session, path: Path | None = None) -> None:
    session.document.require_sight()
    if not (source := path or files.ask_open(None, "Import annotations", _KINDS)):
        return

    def read(progress: Progress) -> Imported | Table:
        """The table itself, if the user should look at its columns."""
        recording = session.recording
        if (table := read_event_table(source, part(progress, 0, 2))) is None:
            try:
                return read_events(source, recording=recording, progress=progress)
            except Unsure as error:
                raise EegViewerError(error.question) from None
        try:
            found = events_from_table(source, table, Reading(), recording, part(progress, 1, 2))
        except EegViewerError:
            if is_tally(table):
                raise
            return table
        return table if found.doubtful else found

    def show(found: Imported | Table) -> None:
        if isinstance(found, Table):
            _ask_columns(session, source, found)
        else:
            _add_layers(session, source, found)

    session.tasks.run(f"Reading {source.name}", read, show)


def _ask_columns(session: Session, path: Path, table: Table) -> None:
    def chosen(answers: Reading) -> None:
        read = partial(events_from_table, path, table, answers, session.recording)
        session.tasks.run(f"Reading {path.name}", read, partial(_add_layers, session, path))

    ColumnsDialog(session, path, table, chosen).open()


def _add_layers(session: Session, path: Path, found: Imported) -> None:
    """Sleep stages get a layer of their own. One undo takes back the whole import."""
    session.document.require_sight()
    session.messages.warn(*found.warnings)
    if not len(found.events):
        raise EegViewerError(f"{path.name} holds no events, so no layer was added.")
    stages, others = split_stages(found.events)
    layers = (
        (f"{path.stem} stages" if len(others) else path.stem, Kind.HYPNOGRAM, stages),
        (path.stem, Kind.IMPORTED, others),
    )
    edits = [layer_edits.add_layer(session.review, *layer) for layer in layers if len(layer[2])]
    text = f"Import {path.name} ({counted(len(found.events))})"
    session.document.do(Edit(text, tuple(change for edit in edits for change in edit.changes)))
    added = [counted(len(others))] * bool(len(others)) + ["a hypnogram"] * bool(len(stages))
    session.messages.hint(f"Imported {' and '.join(added)} from {path.name}.")
