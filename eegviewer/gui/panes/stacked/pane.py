"""The screen of stacked rows, with its times and scale."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from functools import partial

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt, QTimer
from PySide6.QtGui import QColor, QContextMenuEvent, QMouseEvent, QPainter, QWheelEvent
from PySide6.QtWidgets import QMenu

from eegviewer.core import intervals
from eegviewer.core.durations import format_duration
from eegviewer.core.errors import describe
from eegviewer.core.recording import Channel
from eegviewer.gui.model.clock import CLOCK, ELAPSED, SECONDS, Clock
from eegviewer.gui.model.modes.stacked_rows import StackedRows
from eegviewer.gui.model.session import Session
from eegviewer.gui.panes import days, ink
from eegviewer.gui.panes.base import AXIS_HEIGHT, LEFT_GUTTER, RIGHT_GUTTER, WHEEL_NOTCH, Pane
from eegviewer.gui.panes.scale_bars import draw_amplitude_bar
from eegviewer.gui.panes.stacked import overlays
from eegviewer.gui.panes.stacked.grid import RowGrid
from eegviewer.gui.panes.stacked.mouse import RowsMouse
from eegviewer.gui.panes.stacked.reading import RowReader, RowsSignal, ScreenRequest
from eegviewer.gui.panes.trace_menu import add_entry
from eegviewer.gui.widgets import drawing, theme

_SWINGS_IN_A_LINE = 3.0
"""A line has room for this many times the background's usual swing, so that an event can rise out of it."""
_TALL_SWINGS = 1.25
"""In long rows, only what exceeds this many usual swings is drawn in full ink."""
_MOST_TICKS = 7
_EDGE_WIDTH = 4
"""Pixels, of the bars beside a row that say that it is dark or scored."""


class RowsPane(Pane):
    """The rows. Its time axis is that of one row, and `grid` says where a second of the recording lies."""

    def __init__(self, session: Session, rows: StackedRows, marks_one_channel: Callable[[], bool]) -> None:
        """`marks_one_channel` says whether a plain drag selects on the channels it crosses rather than on all."""
        super().__init__(session, session.viewport, "rows")
        self.setAccessibleName("The recording as stacked rows")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._session = session
        self._rows = rows
        self.mouse = RowsMouse(
            session, rows, pane=self, grid=lambda: self.grid, marks_one_channel=marks_one_channel
        )
        self._reader: tuple[object, RowReader] | None = None
        self._signal: tuple[object, RowsSignal] | None = None
        self._wheel_angle = 0
        self._read_ahead_timer = QTimer(self, singleShot=True, interval=0)
        self._read_ahead_timer.timeout.connect(self._read_ahead)
        document = session.document
        for signal in (
            rows.changed,
            document.events_changed,
            document.selection_changed,
            document.layers_changed,
            session.unusable.changed,
            session.labels.changed,
            session.display.changed,
        ):
            signal.connect(self.update)
        session.interrupted.connect(self.mouse.abandon)

    @property
    def shows_whole(self) -> bool:
        """Always False, since the rows show one screen."""
        return False

    @property
    def times(self) -> tuple[float, float]:
        """The seconds at the left and right edges of a row, counted from its start."""
        return 0.0, self._rows.row_seconds

    @property
    def plot(self) -> QRectF:
        """The rectangle of the rows, between the gutters and above the time axis."""
        return QRectF(LEFT_GUTTER, 0, self.columns, self.height() - AXIS_HEIGHT)

    @property
    def grid(self) -> RowGrid:
        """The layout of the rows on show."""
        rows = self._rows
        return RowGrid(self.plot, rows.start, rows.row_seconds, count=rows.count, lines=len(rows.channels))

    @property
    def pointed_time(self) -> float | None:
        """The second under the mouse, or None while that is not over the rows."""
        if self.pointer is None or not self.isVisible() or not self.plot.contains(self.pointer):
            return None
        return self.rounded(self.grid.time_at(self.pointer))

    @property
    def _channels(self) -> list[Channel]:
        return [self._session.display.signals.channels[index] for index in self._rows.channels]

    def _view_changed(self) -> None:
        self.update()

    def _current_reader(self) -> RowReader:
        display = self._session.display
        source = (display.signals, self._rows.channels, display.filters, display.own_filters)
        if self._reader is None or self._reader[0] != source:
            self._reader = (source, RowReader(*source))
        return self._reader[1]

    def _request(self) -> ScreenRequest:
        rows = self._rows
        columns = round(self.columns * min(self.devicePixelRatioF(), 1.5))
        return ScreenRequest(rows.start, rows.row_seconds, count=rows.count, columns=columns)

    def _loaded_signal(self, painter: QPainter) -> RowsSignal | None:
        """Return the screen's signal. Without it yet, draw the reason and return None."""
        reader = self._current_reader()
        request = self._request()
        # Asking the loader again would cancel the reading ahead.
        if self._signal and self._signal[0] == (reader, request) and not self.loader.busy:
            return self._signal[1]
        job = self.loader.get((reader, request), partial(reader.read, request))
        if job.error:
            self.draw_message(painter, describe(job.error))
        elif job.result is None:
            self.draw_message(painter, f"Reading… {job.fraction:.0%}")
        else:
            self._signal = ((reader, request), job.result)
            self._read_ahead_timer.start()
        return job.result

    def _read_ahead(self) -> None:
        """Read the screen that is likely to come next, and then prepare all the others, nearest first."""
        rows = self._rows
        reader = self._current_reader()
        request = self._request()
        if (start := rows.start_after(forward=not rows.is_going_back)) is not None:
            following = replace(request, start=start)
            self.loader.prefetch((reader, following), partial(reader.read, following))
        screens = rows.screens
        starts = np.roll(screens, -rows.screen_number).tolist()
        others = (reader, request.row_seconds, request.columns)
        self.loader.prefetch(others, partial(reader.prepare, starts, request))

    def draw(self, painter: QPainter) -> None:
        """Draw the times, then what lies behind the signal, the signal, and the selection over it."""
        session = self._session
        grid = self.grid
        names = tuple(channel.name for channel in self._channels)
        overlays.draw_background(painter, session, grid, names)
        self._draw_axis(painter, grid)
        self._draw_gutters(painter, grid)
        overlays.draw_events(painter, session, grid, names, self.mouse.moved)
        signal = self._loaded_signal(painter)
        if signal is None:
            return

        self._draw_scales(painter, grid, signal)
        if painter.device() is not self:
            self._draw_signal(grid, signal, painter)
            return
        key = (signal, self._rows.magnification, session.display.negative_up)
        self.draw_cached(painter, key, partial(self._draw_signal, grid, signal))
        overlays.draw_selection(painter, session, grid, names, self.mouse.moved)
        self._draw_last_opened(painter, grid)
        self._rows.screen_appeared()

    def _draw_last_opened(self, painter: QPainter, grid: RowGrid) -> None:
        """Point at the moment that was opened last, so that the reader finds the place again."""
        moment = self._rows.last_opened
        if moment is not None and grid.start <= moment < grid.stop:
            foot = grid.point_of(moment) + QPointF(0, grid.row_height / 2)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(theme.current().accent))
            painter.drawPolygon([foot + QPointF(0, -7), foot + QPointF(-5, 0), foot + QPointF(5, 0)])

    def _units_per_pixel(self, grid: RowGrid, swing: float) -> float:
        return _SWINGS_IN_A_LINE * swing / self._rows.magnification / (grid.row_height / grid.lines)

    def _draw_signal(self, grid: RowGrid, signal: RowsSignal, painter: QPainter) -> None:
        downwards = 1 if self._session.display.negative_up else -1
        colour = theme.current().ink
        lines = []
        for row, curves in enumerate(signal.curves):
            for place, curve in enumerate(curves):
                box = grid.line_box(row, place)
                scale = downwards / self._units_per_pixel(grid, signal.swings[place])
                y = box.center().y() + scale * curve.values
                x = self.x_at(curve.times)
                if curve.is_envelope and signal.has_long_rows:
                    tall = _TALL_SWINGS * signal.swings[place] * abs(scale)
                    lines += ink.envelope_lines(x, y, colour, box, tall=tall)
                else:
                    lines.append(ink.row_lines(x, y, colour, box, is_envelope=curve.is_envelope)[0])
        ink.draw_lines(painter, lines)

    def _draw_axis(self, painter: QPainter, grid: RowGrid) -> None:
        """Draw the lines between the rows, and the time since a row's start along the bottom."""
        plot = grid.plot
        colours = theme.current()
        times = [time for time, _ in Clock(ELAPSED).ticks(0, grid.row_seconds, _MOST_TICKS)]
        lines = [QLineF(box.bottomLeft(), box.bottomRight()) for box in map(grid.row_box, range(grid.count))]
        xs = [round(self.x_at(time)) for time in times]
        if self._session.display.grid:
            lines += [QLineF(x, plot.top(), x, plot.bottom()) for x in xs]
        painter.setPen(drawing.pen(colours.grid, 0))
        painter.drawLines(lines)
        in_minutes = times[1] >= 60
        for time, x in zip(times[1:], xs[1:], strict=True):
            words = f"+{time / 60:g} min" if in_minutes else f"+{time:g} s"
            box = QRectF(x - 40, plot.bottom() + 1, 80, AXIS_HEIGHT - 2)
            drawing.text(painter, box, words, colours.faint, drawing.CENTRE)

    def _row_titles(self, grid: RowGrid) -> list[tuple[str, str]]:
        """Return the time of each row of the recording, and its date where that is new."""
        clock = self.viewport.clock
        titles = []
        last_date = ""
        for time in map(grid.start_of, range(grid.count)):
            if time >= self.viewport.duration:
                break
            if clock.mode == CLOCK and clock.start:
                moment = clock.start + timedelta(seconds=time)
                date = f"{moment:%a} {moment.day} {moment:%b}"
                titles.append((f"{moment:%H:%M:%S}", "" if date == last_date else date))
                last_date = date
            else:
                titles.append((clock.format(time) + (" s" if clock.mode == SECONDS else ""), ""))
        return titles

    def _draw_gutters(self, painter: QPainter, grid: RowGrid) -> None:
        """Write each row's time on its left, with a bar if it is dark. A bar on its right says that it is scored."""
        colours = theme.current()
        height = painter.fontMetrics().height()
        edges = grid.start + grid.row_seconds * np.arange(grid.count + 1)
        recorded = self._session.recording.segments
        scored = intervals.intersection(self._session.document.layer.scored, recorded)
        recorded_seconds = np.diff(intervals.covered_before(recorded, edges))
        scored_seconds = np.diff(intervals.covered_before(scored, edges))
        is_dark = intervals.contains(days.dark_spans(self.viewport), edges[:-1])
        for row, (time, date) in enumerate(self._row_titles(grid)):
            box = grid.row_box(row)
            has_date = bool(date) and box.height() >= 2 * height
            top = box.center().y() - (height if has_date else height / 2)
            title = QRectF(4, top, LEFT_GUTTER - 14, height)
            drawing.text(painter, title, time, colours.text, drawing.RIGHT)
            if has_date:
                drawing.text(painter, title.translated(0, height), date, colours.faint, drawing.RIGHT)
            edge = QRectF(box.left() - _EDGE_WIDTH - 1, box.top(), _EDGE_WIDTH, box.height())
            if is_dark[row]:
                painter.fillRect(edge, QColor(colours.faint))
            if scored_seconds[row] > max(recorded_seconds[row] - 1e-3, 0):
                painter.fillRect(edge.translated(box.width() + _EDGE_WIDTH + 1, 0), QColor(theme.GREEN))

    def _draw_scales(self, painter: QPainter, grid: RowGrid, signal: RowsSignal) -> None:
        """Name the channels beside the top row, and give each a scale bar beside the bottom row."""
        for place, (channel, swing) in enumerate(zip(self._channels, signal.swings, strict=True)):
            line = grid.line_box(0, place)
            box = QRectF(line.right() + 8, line.top(), RIGHT_GUTTER - 10, line.height())
            drawing.text(painter, box, self.public(channel.name), theme.current().text)
            bottom = grid.line_box(grid.count - 1, place).bottom() - 4
            draw_amplitude_bar(self, painter, bottom, self._units_per_pixel(grid, swing), channel.unit)

    def _report_pointer(self) -> None:
        if self.pointer is None or (time := self.pointed_time) is None:
            return
        clock = self.viewport.clock
        words = clock.format(time, 1) + (" s" if clock.mode == SECONDS else "")
        if hit := self.mouse.event_at(self.pointer):
            event = hit.event
            words += f"   {event.label}, {format_duration(event.duration)}, {event.status}"
        self.scope.pointed.emit(self.public(words))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouse.press(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.mouse.move(event)
        super().mouseMoveEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        with self.scope.hinting():
            self.mouse.release(event)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        session = self._session
        point = QPointF(event.pos())
        hit = self.mouse.event_at(point)
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        if session.document.span:
            session.fill_menu(menu, "add", "baseline", "scored", "unusable", "usable", "trace_figure")
        elif hit:
            if hit.event.id not in session.document.selected:
                session.document.select([hit.event.id])
            session.fill_menu(menu, "accept", "reject", "reopen", "edit_event", "merge", "delete")
        opening = partial(self._rows.open_moment, self.grid.time_at(point))
        add_entry(session, menu, "Open this moment", opening)
        session.fill_menu(menu, "screen_scored", "lights")
        menu.popup(event.globalPos())

    def wheelEvent(self, event: QWheelEvent) -> None:
        # A touchpad sends parts of a notch, which are collected until they make one.
        self._wheel_angle += event.angleDelta().y() or event.angleDelta().x()
        notches = int(self._wheel_angle / WHEEL_NOTCH)
        self._wheel_angle -= notches * WHEEL_NOTCH
        if notches and event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self._rows.step_length(-notches)
        elif notches:
            self._rows.scroll(-notches)
