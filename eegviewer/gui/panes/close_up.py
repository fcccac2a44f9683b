"""The close-up: the whole of the selected event with 30 s either side, where its edges can be dragged."""

from collections.abc import Mapping

from PySide6.QtCore import QLineF, QPointF, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QWheelEvent

from eegviewer.core.durations import format_duration
from eegviewer.core.event_measures import AMPLITUDE, FREQUENCY, SPIKES
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress
from eegviewer.core.recording import MICROVOLT
from eegviewer.core.scales import format_amount
from eegviewer.core.seizures import onset_channels
from eegviewer.gui.model.close_up import CloseUpRow, read_close_up
from eegviewer.gui.model.session import Session
from eegviewer.gui.model.viewport import CONTEXT_SECONDS
from eegviewer.gui.panes import ink, marks
from eegviewer.gui.panes.base import AXIS_HEIGHT, LEFT_GUTTER, WHEEL_NOTCH, Load, Pane
from eegviewer.gui.panes.rows import row_ranges
from eegviewer.gui.panes.scale_bars import draw_amplitude_bar
from eegviewer.gui.panes.trace_mouse import DRAG, with_part_moved
from eegviewer.gui.widgets import drawing, theme
from eegviewer.review import event_edits

_HEADER_HEIGHT = 18
_LEAST_HEIGHT = 70
_LEAST_ROW_HEIGHT = 34
_GRIP = 7
_HANDLE = QSize(7, 22)
"""These five are in pixels."""
_MANY_ROWS = 12
_NO_LIMIT = 2**24 - 1
"""Qt's greatest height of a widget."""
_FILL = 0.94
"""The share of its row that the largest channel fills."""
_MOST_CANDIDATES = 32
"""So many channels are compared, to find those in which the event stands out most."""
_CONTEXT_LIMITS = (0.25, 600.0)
_WAIT_SECONDS = 0.008


def describe_event(event: Event, measures: Mapping[str, float]) -> str:
    """Return an event's length and measures as a line, such as `43.6 s · 2.1 mV peak to peak · 3 Hz`."""
    parts = [format_duration(event.duration) if event.duration else "an instant"]
    if AMPLITUDE in measures:
        parts.append(f"{format_amount(measures[AMPLITUDE], MICROVOLT)} peak to peak")
    if FREQUENCY in measures:
        parts.append(f"{measures[FREQUENCY]:.3g} Hz")
    if SPIKES in measures:
        parts.append("1 spike" if measures[SPIKES] == 1 else f"{measures[SPIKES]:,.0f} spikes")
    return " · ".join(parts)


class CloseUpPane(Pane):
    """The selected event on its leading channels, at a gain that fits. A box shows where the page is."""

    dragged = Signal(object)
    """The event as it would be if its edge were let go now; None when the drag has ended."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, session.viewport, "close_up")
        self._session = session
        self._document = session.document
        self._display = session.display
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setAccessibleName("Close-up of the selected event")
        self.context = CONTEXT_SECONDS
        """Seconds on either side of the event."""
        self.shown: Event | None = self._document.current
        self._rows: list[CloseUpRow] = []
        self._load: tuple[object, Load] | None = None
        """The work for a stretch, which is kept because choosing the channels would slow every page turn."""
        self._pressed_x: float | None = None
        self._held_edge = ""
        self._moved: Event | None = None
        self._document.selection_changed.connect(self._follow_selection)
        self._document.events_changed.connect(self._follow_selection)
        self._display.changed.connect(self._follow_display)
        self._display.montage_changed.connect(self._forget_rows)
        for signal in (session.labels.changed, session.measures.changed):
            signal.connect(self.update)
        session.interrupted.connect(self._abandon)
        self.setMinimumHeight(_LEAST_HEIGHT)
        if len(self._display.rows) >= _MANY_ROWS:
            self.setFixedHeight(_HEADER_HEIGHT + 2)
        self._open_for_event()

    def _open_for_event(self) -> None:
        """Under many channels it is one line high, which leaves them the room until an event is first selected."""
        if self.maximumHeight() < _LEAST_HEIGHT and self.shown:
            self.setMaximumHeight(_NO_LIMIT)
            self.setMinimumHeight(_LEAST_HEIGHT)

    def sizeHint(self) -> QSize:
        """Return the size, in pixels, that the strip asks for."""
        return QSize(600, 112)

    @property
    def shows_whole(self) -> bool:
        """Always False, since the close-up has a stretch of its own."""
        return False

    @property
    def times(self) -> tuple[float, float]:
        """The seconds at the left and right edges: the event and its context, within the recording."""
        event = self.shown
        duration = self.viewport.duration
        if event is None or event.onset - self.context >= duration or event.end + self.context <= 0:
            return self.viewport.start, self.viewport.stop
        return max(event.onset - self.context, 0.0), min(event.end + self.context, duration)

    @property
    def plot(self) -> QRectF:
        """The rectangle of the rows, between the line of measures and the time axis."""
        return QRectF(LEFT_GUTTER, _HEADER_HEIGHT, self.columns, self.height() - _HEADER_HEIGHT - AXIS_HEIGHT)

    @property
    def rows(self) -> list[CloseUpRow]:
        """The channels on show, from top to bottom: as many as have room."""
        return self._rows[: max(int(self.plot.height() // _LEAST_ROW_HEIGHT), 1)]

    def _follow_selection(self) -> None:
        event = self._document.current
        if event is None or self.shown is None or event.id != self.shown.id:
            self._rows = []
        self.shown = event
        self._open_for_event()
        self._abandon()
        self.update()

    def _follow_display(self) -> None:
        self._load = None
        self.update()

    def _forget_rows(self) -> None:
        self._rows = []

    def _view_changed(self) -> None:
        """Only the box of the page moves, so nothing is read."""
        if self.shown:
            self.update()

    def _channels_of(self, names: tuple[str, ...]) -> list[int]:
        """Return the channels of the montage on show that these names stand for, in the names' order."""
        display = self._display
        shown_names = tuple(display.signals.channels[index].name for index in display.shown)
        places = [
            place
            for name in names
            for first, last in row_ranges((name,), shown_names)
            for place in range(first, last)
        ]
        return [display.shown[place] for place in dict.fromkeys(places)]

    def load_for(self, start: float, stop: float) -> Load:
        """Return the work of reading the `CloseUpRow`s, and its key."""
        event = self.shown
        assert event
        display = self._display
        usual = set(display.usual)
        good = [index for index in display.shown if display.signals.channels[index].name in usual]
        leading = self._channels_of(onset_channels(event))
        candidates = self._channels_of(event.channels) or good or display.shown
        others = [index for index in candidates if index not in leading][:_MOST_CANDIDATES]
        envelopes = display.envelopes
        columns = round(self.columns * min(self.devicePixelRatioF(), 1.5))

        def load(progress: Progress) -> list[CloseUpRow]:
            return read_close_up(
                envelopes,
                event,
                (start, stop),
                leading=leading,
                others=others,
                columns=columns,
                progress=progress,
            )

        return (envelopes, event.onset, event.end, start, stop, tuple(leading), tuple(others), columns), load

    def draw(self, painter: QPainter) -> None:
        """Draw the event's line of measures, its signal, the page's box, and the handles on its edges."""
        colours = theme.current()
        painter.setPen(drawing.pen(colours.grid))
        painter.drawLine(QLineF(0, 0, self.width(), 0))
        drawing.text(painter, QRectF(6, 1, LEFT_GUTTER - 12, _HEADER_HEIGHT), "Whole event", colours.faint)
        if self.shown is None:
            box = QRectF(LEFT_GUTTER, 0, self.columns, self.height())
            advice = "Press N, or click an event, to see all of it here."
            drawing.text(painter, box, advice, colours.faint, drawing.CENTRE)
            return
        stretch = (self.shown, self.times, self.columns)
        if self._load is None or self._load[0] != stretch:
            self._load = (stretch, self.load_for(*self.times))
        job = self.loader.get(*self._load[1], _WAIT_SECONDS)
        # While an edited event is read again, its old curves stay, so that the strip does not blink.
        if job.finished.is_set():
            self._rows = job.result or []
        event = self._moved or self.shown
        plot = self.plot
        self._draw_header(painter, event)

        painter.save()
        painter.setClipRect(plot)
        self._draw_events(painter, event)
        painter.restore()
        display = self._display
        look = (self._rows, self.times, self.viewport.clock, display.negative_up, self._session.alias)
        self.draw_cached(painter, look, self._draw_signal)
        if not self._rows:
            self.draw_message(painter, "The signal cannot be read here." if job.error else "Reading…")
        self._draw_page(painter)
        self._draw_handles(painter, event)

    def _draw_header(self, painter: QPainter, event: Event) -> None:
        measures = {} if self._moved else self._session.measures.of(event)
        words = f"{drawing.STATUS_MARKS[event.status]} {event.label} · {describe_event(event, measures)}"
        box = QRectF(LEFT_GUTTER, 1, self.columns, _HEADER_HEIGHT)
        drawing.text(painter, box, self.public(words), theme.current().text)
        advice = "Drag an edge, or press [ or ] · J goes to the end"
        metrics = painter.fontMetrics()
        if metrics.horizontalAdvance(words) + metrics.horizontalAdvance(advice) + 30 < self.columns:
            drawing.text(painter, box, advice, theme.current().faint, drawing.RIGHT)

    def _draw_events(self, painter: QPainter, event: Event) -> None:
        """Tint the event, and show the layer's other events as a lane along the top."""
        plot = self.plot
        labels = self._session.labels
        self.shade(painter, [event.onset, event.end], theme.tint(labels.colour(event.label), 40))
        events = self._document.events
        rows = events.rows_touching(*self.times)
        if len(rows := rows[events.id[rows] != event.id]):
            marks.draw_lane(self, painter, labels, events.take(rows), top=plot.top(), height=5)

    def _draw_signal(self, painter: QPainter) -> None:
        """Draw what a page turn does not change: the axis, the channels and their scale bar."""
        self.draw_time_axis(painter, self.ticks())
        self.draw_frame(painter)
        self.draw_gaps(painter)
        rows = self.rows
        if not rows:
            return
        plot = self.plot
        colours = theme.current()
        height = plot.height() / len(rows)
        per_pixel = (max(row.high - row.low for row in rows) or 1.0) / (_FILL * height)
        downwards = 1 if self._display.negative_up else -1
        channels = [self._display.signals.channels[row.channel] for row in rows]
        for place, (row, channel) in enumerate(zip(rows, channels, strict=True)):
            box = QRectF(plot.left(), plot.top() + place * height, plot.width(), height)
            y = box.center().y() + downwards * (row.curve.values - (row.low + row.high) / 2) / per_pixel
            line, _ = ink.row_lines(
                self.x_at(row.curve.times), y, colours.ink, box, is_envelope=row.curve.is_envelope
            )
            ink.draw_lines(painter, [line._replace(clip=box)], smooth=True)
            name_box = QRectF(4, box.top(), LEFT_GUTTER - 10, height)
            drawing.text(painter, name_box, self.public(channel.name), colours.text, drawing.RIGHT)
        if len({channel.unit for channel in channels}) == 1:
            draw_amplitude_bar(self, painter, plot.bottom() - 1, per_pixel, channels[0].unit)

    def _draw_page(self, painter: QPainter) -> None:
        plot = self.plot
        accent = theme.current().accent
        for left, right in self.pixel_runs([self.viewport.start, self.viewport.stop]):
            box = QRectF(left, plot.top(), right - left, plot.height() - 1)
            painter.fillRect(box, theme.tint(accent, 22))
            painter.fillRect(QRectF(left, plot.bottom() - 2, right - left, 3), QColor(accent))
            painter.setPen(drawing.pen(accent))
            painter.drawRect(box)

    def _handles(self, event: Event) -> dict[str, QRectF]:
        """Return the handle of each edge. They lie outside the event, so that even a spike's are apart."""
        top = self.plot.top()
        return {
            "onset": QRectF(QPointF(round(self.x_at(event.onset)) - _HANDLE.width(), top), _HANDLE),
            "end": QRectF(QPointF(round(self.x_at(event.end)), top), _HANDLE),
        }

    def _draw_handles(self, painter: QPainter, event: Event) -> None:
        plot = self.plot
        colour = self._session.labels.colour(event.label)
        handles = self._handles(event)
        edges = [handles["onset"].right(), handles["end"].left()]
        if edges[1] - edges[0] >= marks.NARROW_PIXELS:
            painter.setPen(drawing.pen(colour, 2))
            painter.drawLines([QLineF(x, plot.top(), x, plot.bottom()) for x in edges])
        else:
            handles = {edge: box.adjusted(0, 0, 0, -box.height() / 2) for edge, box in handles.items()}
        for box in handles.values():
            painter.fillRect(box, QColor(colour))
            painter.setPen(drawing.pen(theme.current().paper))
            painter.drawLine(QLineF(box.left() + 3, box.top() + 3, box.left() + 3, box.bottom() - 4))

    def _edge_at(self, point: QPointF) -> str:
        """Return "onset" or "end" if that edge is within reach of the point, and otherwise ""."""
        if self.shown is None:
            return ""
        distances = {
            edge: abs(box.center().x() - point.x()) for edge, box in self._handles(self.shown).items()
        }
        edge = min(distances, key=distances.__getitem__)
        return edge if distances[edge] <= _GRIP + _HANDLE.width() / 2 else ""

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.shown and event.button() == Qt.MouseButton.LeftButton:
            self._pressed_x = event.position().x()
            self._held_edge = self._edge_at(event.position())
            if not self._held_edge:
                self._show_on_page(event.position().x())

    def _time_within(self, x: float) -> float:
        return self.time_at(min(max(x, self.plot.left()), self.plot.right()))

    def _show_on_page(self, x: float) -> None:
        self.viewport.centre(self._time_within(x))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        x = event.position().x()
        if self._pressed_x is None or self.shown is None:
            over_edge = self._edge_at(event.position())
            self.setCursor(Qt.CursorShape.SizeHorCursor if over_edge else Qt.CursorShape.ArrowCursor)
        elif not self._held_edge:
            self._show_on_page(x)
        elif self._moved or abs(x - self._pressed_x) >= DRAG:
            self._drag_edge(self.shown, x - self._pressed_x)

    def _drag_edge(self, event: Event, pixels: float) -> None:
        """Move the held edge by so many pixels, and keep it on the trace, where it can be judged in detail."""
        edge = event.onset if self._held_edge == "onset" else event.end
        time = self._time_within(self.x_at(edge) + pixels)
        self._moved = with_part_moved(self, event, self._held_edge, time - edge)
        self.dragged.emit(self._moved)
        viewport = self.viewport
        if not viewport.start + 0.05 * viewport.span <= time <= viewport.stop - 0.05 * viewport.span:
            viewport.centre(time)
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._pressed_x is None or event.button() != Qt.MouseButton.LeftButton:
            return
        self.mouseMoveEvent(event)
        moved = self._moved
        clicked_edge = self._held_edge and moved is None
        self._abandon()
        document = self._document
        if clicked_edge:
            self._show_on_page(event.position().x())
        elif moved and moved != self.shown:
            with self.scope.hinting():
                times = {"onset": moved.onset, "duration": moved.duration}
                document.do(event_edits.change(document.review, document.layer.id, moved.id, **times))

    def _abandon(self) -> None:
        """End a drag without an edit."""
        self._pressed_x = None
        self._held_edge = ""
        if self._moved:
            self._moved = None
            self.dragged.emit(None)
            self.update()

    def wheelEvent(self, event: QWheelEvent) -> None:
        if not event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            super().wheelEvent(event)
        elif self._pressed_x is None:
            least, most = _CONTEXT_LIMITS
            self.context = min(max(self.context * 0.5 ** (event.angleDelta().y() / WHEEL_NOTCH), least), most)
            self.update()
