"""Raters, consensus, scored spans, and the record of what was done."""

from eegviewer.core import intervals
from eegviewer.core.durations import format_span
from eegviewer.core.errors import EegViewerError
from eegviewer.core.settings import set_preferences
from eegviewer.gui.dialogs.consensus import ConsensusDialog
from eegviewer.gui.dialogs.form import TextDialog
from eegviewer.gui.dialogs.history import HistoryDialog, RunDetailsDialog
from eegviewer.gui.dialogs.rater import RaterDialog
from eegviewer.gui.dialogs.scored import ScoredSpansDialog
from eegviewer.gui.model.rater import rater_of_study, stop_rater
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import confirm
from eegviewer.review import layer_edits
from eegviewer.review.decisions import is_decided
from eegviewer.review.state import Kind, frozen_spans


def new_rater(session: Session) -> None:
    """Open the dialog that starts a layer for another rater."""
    session.document.require_sight()
    RaterDialog(session).open()


def stop_marking(session: Session) -> None:
    """End the named rater's work through the study, so that its animals open in the outcome's layer again."""
    session.document.require_sight()
    name = rater_of_study(session.study_path)
    if not name:
        raise EegViewerError("No named rater is working through a study on this computer.")
    stop_rater(session.study_path)
    session.messages.hint(f"The study's animals no longer open in the layer of {name}.")


def finish_blind(session: Session) -> None:
    """End blind scoring, which shows the other layers again."""
    layer = session.document.blind
    if layer is None:
        raise EegViewerError("Nobody is scoring blind.")
    session.document.do(
        layer_edits.change_layer(session.review, layer.id, "Finish blind scoring", blind=False)
    )


def consensus(session: Session) -> None:
    """Open the dialog that makes a consensus layer from several raters' layers."""
    session.document.require_sight()
    ConsensusDialog(session).open()


def next_layer(session: Session) -> None:
    """Make the next layer of events the active one. The first follows the last."""
    document = session.document
    ids = [layer.id for layer in document.event_layers]
    document.activate(ids[(ids.index(document.layer.id) + 1) % len(ids)])


def mark_scored(session: Session) -> None:
    """Add the selected stretch to the time in which the active layer was scored."""
    document = session.document
    span = session.document.require_span()
    spans = frozen_spans(intervals.union([*document.layer.scored, (span.start, span.stop)]))
    text = f"Mark {format_span(span.start, span.stop, 1)} as scored"
    document.do(layer_edits.change_layer(session.review, document.layer.id, text, scored=spans))
    document.select_span(None)


def scored_spans(session: Session) -> None:
    """Open the dialog for the stretches in which the active layer was scored."""
    ScoredSpansDialog(session).open()


def rename(session: Session, layer_id: int | None = None) -> None:
    """Ask for a new name for this layer, or else for the active one."""
    document = session.document
    layer = document.layer if layer_id is None else session.review.layer(layer_id)

    def rename_to(name: str) -> None:
        document.do(
            layer_edits.change_layer(session.review, layer.id, f"Rename a layer to {name}", name=name)
        )

    TextDialog(
        scope=session, title="Rename the layer", about="Its new name:", text=layer.name, entered=rename_to
    ).open()


def remove(session: Session, layer_id: int | None = None) -> None:
    """Remove this layer, or else the active one. It asks first if the layer holds marks or decisions."""
    document = session.document
    layer = document.layer if layer_id is None else session.review.layer(layer_id)
    document.require_sight()
    edit = layer_edits.remove_layer(session.review, layer.id)
    decided = int(is_decided(session.review.events(layer.id)).sum())
    question = f"{layer.name} holds {decided:,} marks or decisions. Undo works until you close the recording."
    if not decided or confirm(None, question, "Remove the layer"):
        was_in_use = layer == document.hypnogram
        document.do(edit)
        if was_in_use and document.hypnogram:
            session.messages.warn(f"The hypnogram that counts is now {document.hypnogram.name}.")


def recover_original(session: Session) -> None:
    """Add the active run's events, as first detected, as a layer of their own, so that the corrections stay."""
    events = session.runs.require_active().output.events
    name = f"{session.document.layer.name} original"
    session.document.do(layer_edits.add_layer(session.review, name, Kind.IMPORTED, events))


def run_details(session: Session) -> None:
    """Show how the active layer's run was made."""
    layer = session.document.layer
    if layer.run is None:
        raise EegViewerError(f"{layer.name} was not made by a detector; choose a detector's layer.")
    RunDetailsDialog(session, layer, layer.run).show()


def history(session: Session) -> None:
    """Show the review's edits, with their times and authors."""
    session.document.require_sight()
    HistoryDialog(session).show()


def author(session: Session) -> None:
    """Ask for the name to which the history credits the user's edits, and remember it."""

    def set_author(name: str) -> None:
        set_preferences(author=name)
        session.review.author = name

    TextDialog(
        scope=session,
        title="Your name",
        about="The history credits your edits to:",
        text=session.review.author,
        entered=set_author,
    ).open()
