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
    ExportDialog(session).open()


def import_annotations(session: Session, path: Path | None = None) -> None:
    session.document.require_sight()
    if not (path := path or files.ask_open(None, "Import annotations", _KINDS)):
        return
    if path.suffix.lower() == ".review":
        session.ask("merge_reviews", path)
        return
    source = AnnotationFile(path, session.recording)

    def show(first: Attempt) -> None:
        """The dialog opens only if there is something to see or to answer in it."""
        table = first.table
        found = first.found
        error = first.error
        if error and (is_tally(table) if table is not None else not isinstance(error, Unsure)):
            raise error
        if found and not (len(found.events) or found.scored or len(found.sheets) > 1):
            session.messages.warn(*map(without_options, found.warnings))
            raise EegViewerError(f"{source.name} holds no events, so no layer was added.")
        ImportDialog(session, source, first, partial(_add_layers, session, source.path)).open()

    session.tasks.run(f"Reading {path.name}", partial(attempt, source), show)


def _add_layers(session: Session, path: Path, tried: Attempt) -> None:
    """Sleep stages get a layer of their own. One undo takes back the whole import."""
    session.document.require_sight()
    found = tried.found
    stages = tried.stages
    others = tried.others
    review = session.review
    assert found
    name = path.stem + f" ({found.sheet})" * (len(found.sheets) > 1)
    # Scored spans without events say that there are none.
    marks = bool(len(others) or not len(stages))
    layers = [(name + " stages" * marks, Kind.HYPNOGRAM, stages)] * bool(len(stages))
    changes: list[Change] = []
    for title, kind, events in [*layers, *[(name, Kind.IMPORTED, others)] * marks]:
        changes += layer_edits.add_layer(review, title, kind, events, scored=found.scored).changes
    if found.rater:
        made = [change.layer for change in changes if isinstance(change, LayerChange)]
        changes += [ValueChange(f"rater {layer}", None, found.rater) for layer in made]
    session.document.do(Edit(f"Import {path.name} ({counted(len(found.events))})", tuple(changes)))
    session.messages.warn(*map(without_options, found.warnings))
    added = [counted(len(others))] * marks + ["a hypnogram"] * bool(len(stages))
    session.messages.hint(f"Imported {' and '.join(added)} from {path.name}.")
