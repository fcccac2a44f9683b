"""What the mouse does on the trace: select a stretch, move or resize a mark, or measure."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QPointF, Qt, QTimer
from PySide6.QtGui import QMouseEvent, QPainter

from eegviewer.core.events import Event
from eegviewer.gui.model.document import Document, Span
from eegviewer.gui.panes.base import Pane
from eegviewer.gui.panes.rows import ChannelRows
from eegviewer.gui.panes.ruler import Ruler
from eegviewer.review import event_edits

GRIP = 5
"""Pixels within which an edge can be grabbed."""
DRAG = 4
"""Pixels that the mouse must travel before a click becomes a drag, so that a click never shifts a mark."""

_MOST_CANDIDATES = 200
"""Of the events under the mouse, only so many are looked at."""
_PULL_INTERVAL_MS = 30


class EventHit(NamedTuple):
    """An event under the mouse, and the part of it that a drag would move: "onset", "end" or "body"."""

    event: Event
    part: str


def part_at(x: float, left: float, right: float) -> str:
    """Return the part of an event that lies at `x`, given its edges in pixels."""
    width = right - left
    if width < 1:
        return "body"
    reach = min(GRIP, width / 3)
    if x <= left + reach:
        return "onset"
    if x >= right - reach:
        return "end"
    return "body"


def with_part_moved(pane: Pane, event: Event, part: str, by: float) -> Event:
    """Return the event with its "onset", "end" or "body" moved by so many seconds, within the recording."""
    if part == "body":
        onset = max(min(pane.rounded(event.onset + by), pane.viewport.duration - event.duration), 0.0)
        return replace(event, onset=onset)
    dragged_edge = event.onset if part == "onset" else event.end
    fixed_edge = event.end if part == "onset" else event.onset
    onset, end = sorted((fixed_edge, max(pane.rounded(dragged_edge + by), 0.0)))
    return replace(event, onset=onset, duration=end - onset)


def select_clicked(document: Document, hit: EventHit | None, *, adding: bool) -> None:
    """Select the clicked event alone or, when `adding`, add it to the selection or take it out."""
    if hit is None:
        document.select([])
    elif not adding:
        document.select([hit.event.id])
    elif hit.event.id in document.selected:
        document.select([event_id for event_id in document.selected if event_id != hit.event.id])
    else:
        document.select([*document.selected, hit.event.id])


def baseline_edge_at(pixels: np.ndarray, x: float) -> tuple[int, int] | None:
    """Return the interval and its side (0 start, 1 stop) within reach of `x`, given the baseline in pixels."""
    if not len(pixels) or np.abs(pixels - x).min() > GRIP:
        return None
    return divmod(int(np.abs(pixels - x).argmin()), 2)


def with_edge_at(baseline: np.ndarray, edge: tuple[int, int], time: float) -> np.ndarray:
    """Return a copy of the baseline with one edge moved to `time`. An interval left without length is
    dropped.
    """
    moved = baseline.copy()
    moved[edge] = time
    moved.sort(axis=1)
    return moved[moved[:, 1] > moved[:, 0]]


class TraceMouse:
    """Follows one press, drag and release on the trace. Only the release makes an edit."""

    def __init__(self, pane: ChannelRows) -> None:
        self._pane = pane
        self.measuring = False
        self.one_channel = False
        """Whether a plain drag selects on the channels it crosses rather than on all."""
        self._origin: QPointF | None = None
        self._origin_time = 0.0
        self._modifiers = Qt.KeyboardModifier.NoModifier
        self._dragging = False
        self._held: EventHit | None = None
        self.moved: Event | None = None
        """The event that is being dragged, as it would be if it were let go now."""
        self._baseline_edge: tuple[int, int] | None = None
        self._moved_baseline: np.ndarray | None = None
        self.ruler: Ruler | None = None
        self._point = QPointF()
        self._pulling = QTimer(pane, interval=_PULL_INTERVAL_MS)
        self._pulling.timeout.connect(self._pull)

    def baseline(self) -> np.ndarray:
        """Return the baseline to draw, as rows of (start, stop) in seconds, with any edge that is being
        dragged.
        """
        return self._pane.document.baseline if self._moved_baseline is None else self._moved_baseline

    def event_at(self, point: QPointF) -> EventHit | None:
        """Return the active layer's event under a point, if there is one.

        Of several, a selected one wins, then one that holds the point, and then the shortest.
        """
        pane = self._pane
        document = pane.document
        events = document.events
        x = point.x()
        y = point.y()
        in_header = y < pane.plot.top()
        ranks: list[tuple[bool, bool, float]] = []
        hits = []
        for row in events.rows_touching(pane.time_at(x - GRIP), pane.time_at(x + GRIP))[:_MOST_CANDIDATES]:
            event = events[row]
            if in_header or any(top <= y <= top + height for top, height in pane.bands(event.channels)):
                left = pane.x_at(event.onset)
                right = pane.x_at(event.end)
                ranks.append((event.id not in document.selected, not left <= x <= right, event.duration))
                hits.append(EventHit(event, part_at(x, left, right)))
        return hits[ranks.index(min(ranks))] if hits else None

    @property
    def _with_control(self) -> bool:
        return bool(self._modifiers & Qt.KeyboardModifier.ControlModifier)

    def press(self, mouse: QMouseEvent) -> None:
        """Take hold of what is under the mouse. A press on a channel's name or a layer's lane chooses that."""
        pane = self._pane
        document = self._pane.document
        point = mouse.position()
        if mouse.button() != Qt.MouseButton.LeftButton:
            return
        if point.x() < pane.plot.left() - GRIP:
            self._pane.display.update(focus_name=pane.channel_at(point.y()).name)
            return
        for layer, top, height in pane.lanes():
            if top <= point.y() <= top + height:
                document.activate(layer.id)
        self._origin = point
        self._origin_time = pane.time_at(point.x())
        self._modifiers = mouse.modifiers()
        self._dragging = False
        self.ruler = None
        self._held = None
        self._baseline_edge = None
        if self.measuring or self._modifiers & Qt.KeyboardModifier.ShiftModifier:
            return
        self._held = self.event_at(point)
        if self._held is None:
            self._baseline_edge = baseline_edge_at(pane.x_at(self.baseline()), point.x())

    def move(self, mouse: QMouseEvent) -> None:
        """Carry on a drag or, without one, show by the cursor's shape what a drag would do."""
        point = mouse.position()
        if self._origin is None:
            self._show_cursor(point)
            return
        travel = point - self._origin
        distance = travel.manhattanLength() if self.measuring else abs(travel.x())
        if distance >= DRAG:
            self._dragging = True
        if not self._dragging:
            return
        self._point = point
        self._follow()
        if self._beyond() and not self._pulling.isActive():
            self._pulling.start()

    def _beyond(self) -> float:
        """Return the pixels by which the mouse is past the plot's edge: negative to the left, 0 within."""
        if self.measuring:
            return 0.0
        x = self._point.x()
        plot = self._pane.plot
        return min(x - plot.left(), 0) + max(x - plot.right(), 0)

    def _pull(self) -> None:
        """Scroll while the mouse is held past an edge, the faster the further, so that a mark may outgrow the page."""
        beyond = self._beyond()
        if self._origin is None or not beyond:
            self._pulling.stop()
        elif not self._pane.loader.busy:
            pages = min(0.005 + abs(beyond) / 2000, 0.06)
            self._pane.viewport.scroll(pages if beyond > 0 else -pages)
            self._follow()

    def _follow(self) -> None:
        """Bring whatever is being dragged to where the mouse is."""
        pane = self._pane
        point = self._point
        assert self._origin is not None
        time = pane.time_at(min(max(point.x(), pane.plot.left()), pane.plot.right()))
        if self.measuring:
            pressed = QPointF(pane.x_at(self._origin_time), self._origin.y())
            snaps = not self._modifiers & Qt.KeyboardModifier.ShiftModifier
            self.ruler = Ruler(pane, pressed, QPointF(pane.x_at(time), point.y()), snaps=snaps)
        elif self._held and not self._with_control:
            self.moved = with_part_moved(pane, self._held.event, self._held.part, time - self._origin_time)
        elif self._baseline_edge:
            self._moved_baseline = with_edge_at(self._pane.document.baseline, self._baseline_edge, time)
        else:
            start, stop = sorted((pane.rounded(self._origin_time), pane.rounded(time)))
            span = Span(start, stop, self._crossed_channels(self._origin.y(), point.y()))
            self._pane.document.select_span(span if stop > start else None)
        pane.update()

    def _crossed_channels(self, first_y: float, second_y: float) -> tuple[str, ...]:
        """Return the channels of a dragged stretch; none means all. Ctrl gives the opposite of the toolbar's choice."""
        if self.one_channel == self._with_control:
            return ()
        display = self._pane.display
        top, bottom = sorted((self._pane.row_at(first_y), self._pane.row_at(second_y)))
        return tuple(display.signals.channels[index].name for index in display.rows[top : bottom + 1])

    def release(self, mouse: QMouseEvent) -> None:
        """Make the edit that the drag stands for, or select what was clicked."""
        if self._origin is None or mouse.button() != Qt.MouseButton.LeftButton:
            return
        self.move(mouse)
        document = self._pane.document
        review = self._pane.document.review
        moved = self.moved
        baseline = self._moved_baseline
        hit = self._held
        clicked = not self._dragging
        self.abandon()
        if moved:
            document.select([moved.id])
            document.do(
                event_edits.change(
                    review, document.layer.id, moved.id, onset=moved.onset, duration=moved.duration
                )
            )
        elif baseline is not None:
            document.set_baseline(baseline)
        elif clicked:
            select_clicked(document, hit, adding=self._with_control)

    def abandon(self) -> None:
        """End a drag without an edit."""
        if self._origin is not None:
            self._origin = None
            self._held = None
            self.moved = None
            self._baseline_edge = None
            self._moved_baseline = None
            self._pane.update()

    def _show_cursor(self, point: QPointF) -> None:
        pane = self._pane
        shapes = Qt.CursorShape
        if self.measuring:
            shape = shapes.CrossCursor
        elif hit := self.event_at(point):
            shape = shapes.OpenHandCursor if hit.part == "body" else shapes.SizeHorCursor
        elif baseline_edge_at(pane.x_at(self.baseline()), point.x()):
            shape = shapes.SizeHorCursor
        else:
            shape = shapes.ArrowCursor
        pane.setCursor(shape)

    def measurement(self) -> tuple[float, float, str] | None:
        """Return the ruler's length in seconds, its amplitude, and that amplitude's unit; None without a ruler."""
        if not (self.measuring and self.ruler):
            return None
        reading = self.ruler.reading
        return reading.seconds, reading.amplitude, reading.unit

    def draw(self, painter: QPainter) -> None:
        """Draw the ruler, if there is one."""
        if self.measuring and self.ruler:
            self.ruler.draw(painter)
