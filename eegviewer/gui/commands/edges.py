"""The keys for an event's edges: going to them, and setting them."""

from eegviewer.core.durations import format_duration
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.gui.commands import events
from eegviewer.gui.model.document import Span
from eegviewer.gui.model.session import Session
from eegviewer.gui.panes.base import Pane
from eegviewer.gui.workspace import Workspace

_FURTHEST_SECONDS = 300.0
"""An event that is still selected, but further away than this, is not the one that the user means."""


def to_end(session: Session) -> None:
    """Show the end of the selected event or stretch, with what follows it."""
    session.viewport.show_end(_selected_span(session).stop)


def to_onset(session: Session) -> None:
    """Show the onset of the selected event or stretch again, with what precedes it."""
    span = _selected_span(session)
    session.viewport.show_onset(span.start, span.stop)


def _selected_span(session: Session) -> Span:
    document = session.document
    if document.span is None:
        document.require_current()
    return document.require_span()


def _here(session: Session, workspace: Workspace) -> float:
    """Return the second under the mouse; without that, the video's if it shows, or else the page's middle."""
    if workspace.shows_rows:
        if (time := workspace.time_in_rows) is None:
            raise EegViewerError("Point at the moment in the rows first.")
        return time
    panes: list[Pane] = [workspace.trace, workspace.close_up]
    for pane in panes:
        if pane.pointer is not None and pane.plot.left() <= pane.pointer.x() <= pane.plot.right():
            return pane.rounded(pane.time_at(pane.pointer.x()))
    if session.review.value("videos", {}).get("videos"):
        from eegviewer.gui.panes.video import VideoCursor

        cursor = workspace.trace.findChild(VideoCursor)
        if cursor and cursor.isVisible():
            return round(cursor.seconds, 3)
    return workspace.trace.rounded(session.viewport.start + session.viewport.span / 2)


def _event_near(session: Session, time: float) -> Event | None:
    event = session.document.current
    return (
        event if event and event.onset - _FURTHEST_SECONDS <= time <= event.end + _FURTHEST_SECONDS else None
    )


def _set_times(session: Session, event: Event, onset: float, end: float) -> None:
    if (onset, end) != (event.onset, event.end):
        events.change_event(session, event.id, onset=onset, duration=end - onset)
    clock = session.viewport.clock
    times = f"{clock.format(onset, 2)} to {clock.format(end, 2)}"
    session.messages.hint(f"The {event.label or 'event'} now lasts {format_duration(end - onset)}: {times}.")


def starts_here(session: Session, workspace: Workspace) -> None:
    """Move the selected event's onset here. Without one, or after its end, start a new event."""
    time = _here(session, workspace)
    event = _event_near(session, time)
    if event and time < event.end:
        _set_times(session, event, time, event.end)
    else:
        session.document.start_event(time)
        session.messages.hint(f"A new {session.labels.current} starts here. Press ] at its end, or Esc.")


def ends_here(session: Session, workspace: Workspace) -> None:
    """Finish the event that was started with a key, or else move the selected event's end here."""
    document = session.document
    time = _here(session, workspace)
    event = _event_near(session, time)
    onset = event.onset if event else document.started
    if onset is None:
        raise EegViewerError("Select an event near here first, or start one with [.")
    if time <= onset:
        raise EegViewerError("An event cannot end before it starts.")
    if event:
        _set_times(session, event, onset, time)
    else:
        document.select_span(Span(onset, time))
        events.add(session)
