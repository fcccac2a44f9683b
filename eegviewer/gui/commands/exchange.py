"""Importing annotations as layers, and exporting a layer."""

from functools import partial
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.formats.annotations.beside import SUFFIXES
from eegviewer.formats.annotations.event_context import Unsure, counted
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.annotations.tallies import is_tally
from eegviewer.gui.dialogs.export import ExportDialog
from eegviewer.gui.dialogs.importing import Attempt, ImportDialog, attempt, without_options
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import files
from eegviewer.review import layer_edits
from eegviewer.review.changes import Change, Edit, LayerChange, ValueChange
from eegviewer.review.state import Kind

_ENDINGS = " ".join(
    f"*{suffix}" for suffix in (*SUFFIXES, ".XML", ".edf", ".bdf", ".vmrk", ".mat", ".review")
)
_KINDS = f"Annotations ({_ENDINGS});;{files.EVERYTHING}"


def export_events(session: Session) -> None:
    """Open the dialog for exporting a layer's events."""
    ExportDialog(session).open()


def import_annotations(session: Session, path: Path | None = None) -> None:
    """Read a file of annotations in the background, and open the import dialog on it.

    Without `path`, the user is asked for one. A review file is merged instead.
    """
    session.document.require_sight()
    if path is None:
        path = files.ask_open(None, "Import annotations", _KINDS)
    if not path:
        return
    if path.suffix.lower() == ".review":
        session.ask("merge_reviews", path)
        return
    source = AnnotationFile(path, session.recording)

    def show(first: Attempt) -> None:
        """The dialog opens only if there is something to see or to answer in it."""
        table = first.table
        imported = first.found
        error = first.error
        if error:
            # The dialog can mend a table that is no tally, and ask what the reader was unsure of.
            dialog_can_help = isinstance(error, Unsure) if table is None else not is_tally(table)
            if not dialog_can_help:
                raise error
        if imported and not (len(imported.events) or imported.scored or len(imported.sheets) > 1):
            session.messages.warn(*map(without_options, imported.warnings))
            raise EegViewerError(f"{source.name} holds no events, so no layer was added.")
        ImportDialog(session, source, first, partial(_add_layers, session, source.path)).open()

    session.tasks.run(f"Reading {path.name}", partial(attempt, source), show)


def _add_layers(session: Session, path: Path, tried: Attempt) -> None:
    """Add what was read as layers, with one of its own for sleep stages. One undo takes back the whole
    import.
    """
    session.document.require_sight()
    imported = tried.found
    stages = tried.stages
    others = tried.others
    review = session.review
    assert imported
    name = f"{path.stem} ({imported.sheet})" if len(imported.sheets) > 1 else path.stem
    has_stages = len(stages) > 0
    # Even an empty layer is wanted, since scored spans without events say that there are none.
    needs_event_layer = len(others) > 0 or not has_stages

    changes: list[Change] = []
    if has_stages:
        title = f"{name} stages" if needs_event_layer else name
        changes += layer_edits.add_layer(
            review, title, Kind.HYPNOGRAM, stages, scored=imported.scored
        ).changes
    if needs_event_layer:
        changes += layer_edits.add_layer(review, name, Kind.IMPORTED, others, scored=imported.scored).changes
    if imported.rater:
        new_layers = [change.layer for change in changes if isinstance(change, LayerChange)]
        changes += [ValueChange(f"rater {layer}", None, imported.rater) for layer in new_layers]
    session.document.do(Edit(f"Import {path.name} ({counted(len(imported.events))})", tuple(changes)))

    session.messages.warn(*map(without_options, imported.warnings))
    added = []
    if needs_event_layer:
        added.append(counted(len(others)))
    if has_stages:
        added.append("a hypnogram")
    session.messages.hint(f"Imported {' and '.join(added)} from {path.name}.")
