"""What the mouse does on the trace: select a stretch, move or resize a mark, or measure."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import QLineF, QPointF, Qt, QTimer
from PySide6.QtGui import QMouseEvent, QPainter

from eegviewer.core.events import Event
from eegviewer.gui.model.clock import format_duration
from eegviewer.gui.model.document import Span
from eegviewer.gui.panes.rows import ChannelRows
from eegviewer.gui.widgets import drawing, theme
from eegviewer.review import event_edits

GRIP = 5
"""Pixels within which an edge can be grabbed."""
DRAG = 4
"""Pixels that the mouse must travel before a click becomes a drag, so that a click never shifts a mark."""


def baseline_edge_at(pixels: np.ndarray, x: float) -> tuple[int, int] | None:
    """The interval and the side (0 or 1) within reach of `x`, given the baseline's edges in pixels."""
    if not len(pixels) or np.abs(pixels - x).min() > GRIP:
        return None
    return divmod(int(np.abs(pixels - x).argmin()), 2)


def with_edge_at(baseline: np.ndarray, edge: tuple[int, int], time: float) -> np.ndarray:
    moved = baseline.copy()
    moved[edge] = time
    moved.sort(axis=1)
    return moved[moved[:, 1] > moved[:, 0]]


class TraceMouse:
    def __init__(self, pane: ChannelRows) -> None:
        self._pane = pane
        self.measuring = False
        self.one_channel = False
        """Whether a plain drag selects on the channels it crosses rather than on all."""
        self._origin: QPointF | None = None
        self._origin_time = 0.0
        self._modifiers = Qt.KeyboardModifier.NoModifier
        self._dragging = False
        self._held: tuple[Event, str] | None = None
        self.moved: Event | None = None
        self._baseline_edge: tuple[int, int] | None = None
        self._moved_baseline: np.ndarray | None = None
        self._ruler: tuple[float, float, float, float] | None = None
        self._point = QPointF()
        self._pulling = QTimer(pane, interval=30)
        self._pulling.timeout.connect(self._pull)

    def baseline(self) -> np.ndarray:
        return self._pane.document.baseline if self._moved_baseline is None else self._moved_baseline

    def event_at(self, point: QPointF) -> tuple[Event, str] | None:
        """The event under a point and the part of it: "onset", "end" or "body". Selected, then short, first."""
        pane = self._pane
        document = self._pane.document
        x = point.x()
        events, hits = document.events, []
        for row in events.rows_touching(pane.time_at(x - GRIP), pane.time_at(x + GRIP))[:200]:
            event = events[row]
            in_header = point.y() < pane.plot.top()
            if not in_header and not any(
                top <= point.y() <= top + height for top, height in pane.bands(event.channels)
            ):
                continue
            left, right = pane.x_at(event.onset), pane.x_at(event.end)
            reach = min(GRIP, (right - left) / 3)
            part = (
                "body"
                if right - left < 1
                else "onset"
                if x <= left + reach
                else "end"
                if x >= right - reach
                else "body"
            )
            hits.append(
                ((event.id not in document.selected, not left <= x <= right, event.duration), event, part)
            )
        return min(hits, key=lambda hit: hit[0])[1:] if hits else None

    def press(self, mouse: QMouseEvent) -> None:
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
        self._ruler = None
        free = self.measuring or self._modifiers & Qt.KeyboardModifier.ShiftModifier
        self._held = None if free else self.event_at(point)
        self._baseline_edge = (
            None if free or self._held else baseline_edge_at(pane.x_at(self.baseline()), point.x())
        )

    def move(self, mouse: QMouseEvent) -> None:
        point = mouse.position()
        if self._origin is None:
            self._show_cursor(point)
            return
        travel = point - self._origin
        self._dragging |= (travel.manhattanLength() if self.measuring else abs(travel.x())) >= DRAG
        if not self._dragging:
            return
        self._point = point
        self._follow()
        if self._beyond() and not self._pulling.isActive():
            self._pulling.start()

    def _beyond(self) -> float:
        x, plot = self._point.x(), self._pane.plot
        return 0.0 if self.measuring else min(x - plot.left(), 0) + max(x - plot.right(), 0)

    def _pull(self) -> None:
        """Held past an edge, the mouse keeps scrolling, the faster the further; so a mark may outgrow the page."""
        if self._origin is None or not (beyond := self._beyond()):
            self._pulling.stop()
        elif not self._pane.loader.busy:
            self._pane.viewport.scroll(float(np.sign(beyond)) * min(0.005 + abs(beyond) / 2000, 0.06))
            self._follow()

    def _follow(self) -> None:
        pane, point = self._pane, self._point
        assert self._origin is not None
        time = pane.time_at(min(max(point.x(), pane.plot.left()), pane.plot.right()))
        if self.measuring:
            self._ruler = (self._origin_time, self._origin.y(), time, point.y())
        elif self._held and not self._modifiers & Qt.KeyboardModifier.ControlModifier:
            self.moved = self._shifted(*self._held, time - self._origin_time)
        elif self._baseline_edge:
            self._moved_baseline = with_edge_at(self._pane.document.baseline, self._baseline_edge, time)
        else:
            start, stop = sorted((self._rounded(self._origin_time), self._rounded(time)))
            span = Span(start, stop, self._crossed_channels(self._origin.y(), point.y()))
            self._pane.document.select_span(span if stop > start else None)
        pane.update()

    def _crossed_channels(self, first: float, second: float) -> tuple[str, ...]:
        if self.one_channel == bool(self._modifiers & Qt.KeyboardModifier.ControlModifier):
            return ()
        display, (top, bottom) = self._pane.display, sorted(map(self._pane.row_at, (first, second)))
        return tuple(display.signals.channels[index].name for index in display.rows[top : bottom + 1])

    def _rounded(self, time: float) -> float:
        """To the decimals that a pixel can tell apart."""
        viewport = self._pane.viewport
        return min(
            round(time, 1 - int(np.floor(np.log10(viewport.span / self._pane.columns)))), viewport.duration
        )

    def _shifted(self, event: Event, part: str, by: float) -> Event:
        duration = self._pane.viewport.duration
        if part == "body":
            return replace(
                event, onset=max(min(self._rounded(event.onset + by), duration - event.duration), 0.0)
            )
        held, fixed = (event.onset, event.end) if part == "onset" else (event.end, event.onset)
        onset, end = sorted((fixed, max(self._rounded(held + by), 0.0)))
        return replace(event, onset=onset, duration=end - onset)

    def release(self, mouse: QMouseEvent) -> None:
        if self._origin is None or mouse.button() != Qt.MouseButton.LeftButton:
            return
        self.move(mouse)
        document = self._pane.document
        review = self._pane.document.review
        moved = self.moved
        baseline = self._moved_baseline
        held = self._held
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
        elif clicked and held and self._modifiers & Qt.KeyboardModifier.ControlModifier:
            others = [key for key in document.selected if key != held[0].id]
            document.select(others if held[0].id in document.selected else [*others, held[0].id])
        elif clicked:
            document.select([held[0].id] if held else [])

    def abandon(self) -> None:
        """End a drag without an edit."""
        if self._origin is not None:
            self._origin = self._held = self.moved = self._baseline_edge = self._moved_baseline = None
            self._pane.update()

    def _show_cursor(self, point: QPointF) -> None:
        pane, shapes = self._pane, Qt.CursorShape
        if self.measuring:
            shape = shapes.CrossCursor
        elif hit := self.event_at(point):
            shape = shapes.OpenHandCursor if hit[1] == "body" else shapes.SizeHorCursor
        else:
            shape = (
                shapes.SizeHorCursor
                if baseline_edge_at(pane.x_at(self.baseline()), point.x())
                else shapes.ArrowCursor
            )
        pane.setCursor(shape)

    def measurement(self) -> tuple[float, float, str] | None:
        """The ruler's seconds, and its height in the unit of the channel that it started on."""
        if not (self.measuring and self._ruler):
            return None
        start, top, stop, bottom = self._ruler
        display = self._pane.display
        channel = self._pane.channel_at(top)
        return (
            abs(stop - start),
            abs(bottom - top) / display.pixels_per_mm * display.units_per_mm(channel),
            channel.unit,
        )

    def draw(self, painter: QPainter) -> None:
        measured, pane = self.measurement(), self._pane
        if not (measured and self._ruler):
            return
        (start, top, stop, bottom), (seconds, amplitude, unit) = self._ruler, measured
        left, right = pane.x_at(start), pane.x_at(stop)
        painter.setPen(drawing.pen(theme.VERMILION, 2))
        painter.drawLines([QLineF(left, top, right, top), QLineF(right, top, right, bottom)])
        frequency = f" · {1 / seconds:.3g} Hz" if seconds else ""
        words = f"{format_duration(seconds)}{frequency} · {amplitude:.4g} {unit}"
        drawing.tag(painter, max(left, right) + 8, min(top, bottom) - 22, words, pane.plot)
