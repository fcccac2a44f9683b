"""What the mouse does in the rows: select a stretch, move or resize a mark, or open a moment."""

from collections.abc import Callable

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QMouseEvent

from eegviewer.core.events import Event
from eegviewer.gui.model.document import Span
from eegviewer.gui.model.modes.stacked_rows import StackedRows
from eegviewer.gui.model.session import Session
from eegviewer.gui.panes.base import Pane
from eegviewer.gui.panes.stacked.grid import RowGrid
from eegviewer.gui.panes.trace_mouse import DRAG, GRIP, EventHit, part_at, select_clicked, with_part_moved
from eegviewer.review import event_edits

_MOST_CANDIDATES = 200
"""Of the events under the mouse, only so many are looked at."""
_Modifier = Qt.KeyboardModifier


class RowsMouse:
    """Follows one press, drag and release in the rows. Only the release makes an edit."""

    def __init__(
        self,
        session: Session,
        rows: StackedRows,
        *,
        pane: Pane,
        grid: Callable[[], RowGrid],
        marks_one_channel: Callable[[], bool],
    ) -> None:
        self._session = session
        self._document = session.document
        self._rows = rows
        self._pane = pane
        self._grid = grid
        self._marks_one_channel = marks_one_channel
        self._origin: QPointF | None = None
        self._origin_time = 0.0
        self._row = 0
        """The row in which the drag now is."""
        self._with_control = False
        self._dragging = False
        self._held: EventHit | None = None
        self.moved: Event | None = None
        """The event that is being dragged, as it would be if it were let go now."""

    def event_at(self, point: QPointF) -> EventHit | None:
        """Return the active layer's event under a point. A selected one wins, then one that holds the point."""
        grid = self._grid()
        events = self._document.events
        time = grid.time_at(point)
        reach = GRIP * grid.seconds_per_pixel
        near = [events[row] for row in events.rows_touching(time - reach, time + reach)[:_MOST_CANDIDATES]]
        if not near:
            return None

        def rank(event: Event) -> tuple[bool, bool, float]:
            return (
                event.id not in self._document.selected,
                not event.onset <= time <= event.end,
                event.duration,
            )

        event = min(near, key=rank)
        x, left, right = (seconds / grid.seconds_per_pixel for seconds in (time, event.onset, event.end))
        return EventHit(event, part_at(x, left, right))

    def press(self, mouse: QMouseEvent) -> None:
        """Take hold of what is under the mouse."""
        grid = self._grid()
        point = mouse.position()
        time = grid.time_at(point)
        is_on_signal = grid.plot.adjusted(-GRIP, 0, GRIP, 0).contains(point)
        is_recorded = time <= self._session.viewport.duration + GRIP * grid.seconds_per_pixel
        if mouse.button() != Qt.MouseButton.LeftButton or not (is_on_signal and is_recorded):
            return
        self._origin = point
        self._origin_time = time
        self._row = grid.row_at(point.y())
        self._with_control = bool(mouse.modifiers() & _Modifier.ControlModifier)
        self._dragging = False
        self._held = None if mouse.modifiers() & _Modifier.ShiftModifier else self.event_at(point)

    def move(self, mouse: QMouseEvent) -> None:
        """Carry on a drag or, without one, show by the cursor's shape what a drag would do."""
        point = mouse.position()
        if self._origin is None:
            self._show_cursor(point)
            return
        if abs(point.x() - self._origin.x()) >= DRAG:
            self._dragging = True
        if not self._dragging:
            return

        grid = self._grid()
        # A hand that strays over the row's edge must not add a whole row to the mark.
        if abs(point.y() - grid.row_box(self._row).center().y()) > 0.8 * grid.row_height:
            self._row = grid.row_at(point.y())
        time = grid.time_in(self._row, point.x())
        pane = self._pane
        if self._held and not self._with_control:
            self.moved = with_part_moved(pane, self._held.event, self._held.part, time - self._origin_time)
        else:
            start, stop = sorted(pane.rounded(max(edge, 0.0)) for edge in (self._origin_time, time))
            span = Span(start, stop, self._crossed_channels(self._origin.y(), point.y()))
            self._document.select_span(span if stop > start else None)
        pane.update()

    def _crossed_channels(self, first_y: float, second_y: float) -> tuple[str, ...]:
        """Return the channels of a dragged stretch; none means all. Ctrl gives the opposite of the toolbar's choice."""
        if self._marks_one_channel() == self._with_control:
            return ()
        top, bottom = sorted(map(self._grid().line_at, (first_y, second_y)))
        channels = self._session.display.signals.channels
        return tuple(channels[index].name for index in self._rows.channels[top : bottom + 1])

    def release(self, mouse: QMouseEvent) -> None:
        """Make the edit that the drag stands for, or answer the click."""
        if self._origin is None or mouse.button() != Qt.MouseButton.LeftButton:
            return
        self.move(mouse)
        document = self._document
        moved = self.moved
        hit = self._held
        clicked = not self._dragging
        self.abandon()
        if moved:
            document.select([moved.id])
            times = {"onset": moved.onset, "duration": moved.duration}
            document.do(event_edits.change(document.review, document.layer.id, moved.id, **times))
        elif clicked:
            self._click(hit)

    def _click(self, hit: EventHit | None) -> None:
        """Select the clicked event. Anywhere else, and on the event that is selected already, open the page."""
        document = self._document
        is_selected = hit is not None and document.selected == (hit.event.id,)
        select_clicked(document, hit, adding=self._with_control)
        if self._with_control:
            return
        if hit is None:
            self._rows.open_moment(self._origin_time)
        elif is_selected:
            self._rows.open_moment(min(max(self._origin_time, hit.event.onset), hit.event.end))
        else:
            self._session.messages.hint("Enter accepts it and X rejects it. Click it again to open it.")

    def abandon(self) -> None:
        """End a drag without an edit."""
        if self._origin is not None:
            self._origin = None
            self._held = None
            self.moved = None
            self._pane.update()

    def _show_cursor(self, point: QPointF) -> None:
        shapes = Qt.CursorShape
        shape = shapes.ArrowCursor
        if hit := self.event_at(point):
            shape = shapes.OpenHandCursor if hit.part == "body" else shapes.SizeHorCursor
        self._pane.setCursor(shape)
