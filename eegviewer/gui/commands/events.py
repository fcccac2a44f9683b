"""Going through events and correcting them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, Status
from eegviewer.gui.model.document import Span
from eegviewer.gui.model.labels import RACINE
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import confirm
from eegviewer.gui.workspace import Workspace
from eegviewer.review import event_edits
from eegviewer.review.changes import Edit, EventChange, LayerChange
from eegviewer.review.state import Kind


def _starts_blind_scoring(edit: Edit) -> bool:
    for change in edit.changes:
        if isinstance(change, LayerChange) and not change.before and change.after and change.after.blind:
            return True
    return False


def _show_change(session: Session, edit: Edit) -> None:
    """Say what an undo or redo did, and go there, so that nothing changes out of sight."""
    session.messages.hint(edit.text)
    change = edit.changes[0]
    if len(edit.changes) > 1 or not isinstance(change, EventChange):
        return
    if session.review.layer(change.layer).kind == Kind.HYPNOGRAM:
        _show_changed_epoch(session, change)
    else:
        _show_changed_event(session, change)


def _show_changed_epoch(session: Session, change: EventChange) -> None:
    """Select the shortest accepted bout of the change. The longer ones are its neighbours, which were cut."""
    scored = [*change.removed.accepted().take(slice(3)), *change.added.accepted().take(slice(3))]
    if epoch := min(scored, key=lambda bout: bout.duration, default=None):
        session.document.select_span(Span(epoch.onset, epoch.end))
        session.viewport.centre((epoch.onset + epoch.end) / 2)


def _show_changed_event(session: Session, change: EventChange) -> None:
    """Select the changed event and bring it onto the page, unless the change was to more than two."""
    viewport = session.viewport
    visible = change.added.without_deleted()
    touched = visible if len(visible) else change.removed
    if 0 < len(touched) <= 2:
        session.document.select(visible.id[:1].tolist())
        if touched.end[0] < viewport.start or touched.onset[0] > viewport.stop:
            session.reviewing.reveal(touched[0])


def undo(session: Session) -> None:
    """Take back the last edit and show where it was. It asks first if that would end blind scoring."""
    edit = session.review.next_undo
    # One Ctrl+Z too many must not show a blind rater everything.
    if edit and session.document.blind and _starts_blind_scoring(edit):
        question = "One more undo ends blind scoring and shows the other layers."
        if not confirm(None, question, "Undo and show them"):
            return
    _show_change(session, session.document.undo())


def redo(session: Session) -> None:
    """Apply again the edit that was undone last, and show where it is."""
    _show_change(session, session.document.redo())


def step(session: Session, forward: bool) -> None:
    """Go to the next or previous event of the queue."""
    session.reviewing.step(forward)


def disagreement(session: Session, forward: bool) -> None:
    """Go to the next or previous miss or false alarm of the comparison, and say which it is."""
    session.messages.hint(session.reviewing.step_disagreement(forward))


def _decide(session: Session, status: Status) -> None:
    if not session.reviewing.decide(status):
        session.messages.hint("No undecided event is left in the queue.")


def accept(session: Session) -> None:
    """Accept the selected events, and go to the next undecided one."""
    _decide(session, Status.ACCEPTED)


def reject(session: Session) -> None:
    """Reject the selected events, and go to the next undecided one."""
    _decide(session, Status.REJECTED)


def grade(session: Session, workspace: Workspace) -> None:
    """Turn grading with the digits on or off. If the events' label has no scale, offer it one first."""
    grading = workspace.events.grading
    labels = session.labels
    document = session.document
    names = [document.current.label] if document.current else document.events.label.present()
    if grading.on or not names or any(map(labels.scale, names)):
        grading.switch(not grading.on)
        return

    def with_racine() -> None:
        labels.give_scale(names[0], RACINE)
        grading.switch(True)

    answers: dict[str, Callable[[], object]] = {
        "Use the Racine scale": session.guarded(with_racine),
        "Give it my own…": lambda: session.ask("labels"),
    }
    session.messages.offer(f"The label {names[0]} has no scale of grades.", answers)


def reopen(session: Session) -> None:
    """Make the selected events undecided again."""
    document = session.document
    document.do(event_edits.decide(session.review, document.layer.id, document.selected, Status.PROPOSED))


def _do_and_select(session: Session, edit: Edit) -> None:
    session.document.do(edit)
    added = next(change.added for change in edit.changes if isinstance(change, EventChange))
    session.document.select(added.without_deleted().id[:1].tolist())


def add_event(session: Session, event: Event) -> None:
    """Add an event to the active layer, and select it."""
    _do_and_select(session, event_edits.add(session.review, session.document.layer.id, event))


def apply_label(session: Session, name: str) -> None:
    """Make this the current label, and give it to the selection.

    A selected stretch becomes an event, and selected events are relabelled. Relabelling a detector's event
    leaves the current label as it is, since the next event that is added there is one that the detector missed.
    """
    document = session.document
    if not (document.selected and document.layer.run):
        session.labels.choose(name)
    if span := document.span:
        add_event(session, Event(span.start, span.stop - span.start, name, span.channels))
    elif document.selected:
        document.do(event_edits.relabel(session.review, document.layer.id, document.selected, name))


def label_by_key(session: Session, key: str) -> None:
    """Apply the label that has this digit key."""
    apply_label(session, session.labels.for_key(key))


def add(session: Session) -> None:
    """Make the selected stretch an event with the current label."""
    if session.document.span is None:
        raise EegViewerError("Drag across the trace first, to select a stretch.")
    apply_label(session, session.labels.current)


def change_event(session: Session, event_id: int, **fields: Any) -> None:
    """Change these fields of one of the active layer's events."""
    session.document.do(event_edits.change(session.review, session.document.layer.id, event_id, **fields))


def set_channels(session: Session, event_id: int, channels: tuple[str, ...]) -> None:
    """Put an event on these channels or, with none, on all."""
    change_event(session, event_id, channels=channels)


def split(session: Session, workspace: Workspace) -> None:
    """Split the selected event at the mouse if that is over the trace, or else in its middle."""
    document = session.document
    trace = workspace.trace
    event = document.require_current()
    x = trace.pointer_x
    time = (event.onset + event.end) / 2 if x is None else round(trace.time_at(x), 4)
    time = workspace.time_in_rows or time
    _do_and_select(session, event_edits.split(session.review, document.layer.id, event.id, time))


def merge(session: Session) -> None:
    """Merge the selected events into one, or those that the selected stretch touches on its channels."""
    document = session.document
    events = document.events.take(document.selected_rows)
    if span := document.span:
        events = document.events.take(document.events.rows_touching(span.start, span.stop))
        events = events.take(events.lies_on(span.channels))
    _do_and_select(session, event_edits.merge(session.review, document.layer.id, events.id))


def delete(session: Session) -> None:
    """Delete the selected events."""
    document = session.document
    document.do(event_edits.delete(session.review, document.layer.id, document.selected))


def deselect(session: Session) -> None:
    """Select nothing."""
    session.document.select([])


def edit(session: Session) -> None:
    """Open the dialog for editing the selected event."""
    from eegviewer.gui.dialogs.event import EventDialog

    event = session.document.require_current()

    def apply(fields: dict[str, Any]) -> None:
        if fields:
            change_event(session, event.id, **fields)

    EventDialog(session, "Edit the event", event, apply).open()


def type_event(session: Session) -> None:
    """Open the dialog for adding an event by its times, starting from the middle of the page."""
    from eegviewer.gui.dialogs.event import EventDialog

    start = round(session.viewport.start + session.viewport.span / 2, 2)
    draft = Event(start, 0.0, session.labels.current)
    EventDialog(
        session, "Add an event", draft, lambda fields: add_event(session, replace(draft, **fields))
    ).open()


def bulk(session: Session) -> None:
    """Open the dialog for accepting or rejecting events by their score."""
    from eegviewer.gui.dialogs.bulk import BulkDialog

    BulkDialog(session).open()


def gallery(session: Session) -> None:
    """Show the gallery, in which many events are judged at a glance."""
    from eegviewer.gui.views.gallery import Gallery

    Gallery.reveal(session)


def labels(session: Session) -> None:
    """Open the dialog for the labels, with their colours, keys and scales."""
    from eegviewer.gui.dialogs.labels import LabelsDialog

    LabelsDialog(session).open()
