"""The multichannel trace."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, QSignalBlocker, Qt
from PySide6.QtGui import QBrush, QColor, QContextMenuEvent, QMouseEvent, QPainter, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QScrollBar

from eegviewer.core.kinds import EEG, OTHER, kind_of
from eegviewer.core.progress import Progress
from eegviewer.core.recording import MICROVOLT
from eegviewer.features.envelopes import Curve
from eegviewer.gui.model.clock import format_duration, round_up
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.labels import Labels
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.unusable import UnusableStretches
from eegviewer.gui.model.viewport import Viewport
from eegviewer.gui.panes import marks
from eegviewer.gui.panes.base import LEFT_GUTTER, Load
from eegviewer.gui.panes.rows import NAMES_HEIGHT, ChannelRows
from eegviewer.gui.panes.smoothing import LineSmoother
from eegviewer.gui.panes.trace_menu import show_trace_menu
from eegviewer.gui.panes.trace_mouse import TraceMouse
from eegviewer.gui.widgets import drawing, theme
from eegviewer.gui.widgets.basics import configure

_MOST_DRAWN_SINGLY = 1000
_SMOOTH_POINTS = 30_000
"""In an enlarged picture of more points than this, antialiasing costs more than it shows."""


@dataclass(frozen=True, eq=False)
class TraceRow:
    curve: Curve
    middle: float


class TracePane(ChannelRows):
    def __init__(
        self,
        scope: Scope,
        viewport: Viewport,
        display: Display,
        document: Document,
        labels: Labels,
        unusable: UnusableStretches,
    ) -> None:
        super().__init__(scope, viewport, display, document, labels, unusable)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMinimumHeight(140)
        self.mouse = TraceMouse(self)
        self.scroller = configure(QScrollBar(self), focusPolicy=Qt.FocusPolicy.NoFocus)
        self.scroller.valueChanged.connect(self._scroll_to)
        self._page: list[TraceRow] = []
        self._smoothing = LineSmoother(self)
        self._pixels_per_mm = 0.0
        self._display_changes = 0
        for signal in (
            document.events_changed,
            document.selection_changed,
            document.values_changed,
            unusable.changed,
        ):
            signal.connect(self.update_plot)
        document.layers_changed.connect(self.update)
        self.labels.changed.connect(self.update)
        self.scope.interrupted.connect(self.mouse.abandon)
        self.display.changed.connect(self._display_changed)

    def value_at(self, x: float, y: float) -> float:
        """The sample drawn nearest to this point, in its channel's unit."""
        row = self.row_at(y)
        if row >= len(self._page) or not len(self._page[row].curve.times):
            return np.nan
        curve = self._page[row].curve
        return float(curve.values[np.abs(curve.times - self.time_at(x)).argmin()])

    def _scroll_to(self, row: int) -> None:
        self.display.scroll_rows(row - self.display.first_row)

    def _place_scroller(self) -> None:
        display = self.display
        with QSignalBlocker(self.scroller):
            self.scroller.setRange(0, len(display.shown) - len(display.rows))
            self.scroller.setPageStep(len(display.rows))
            self.scroller.setValue(display.first_row)
        self.scroller.setGeometry(0, int(self.plot.top()), 12, int(self.plot.height()))
        self.scroller.setVisible(self.scroller.maximum() > 0)

    def _display_changed(self) -> None:
        self._display_changes += 1
        self._place_scroller()
        if self._pixels_per_mm != self.display.pixels_per_mm:
            self._pixels_per_mm = self.display.pixels_per_mm
            self.viewport.set_width(self.columns / self._pixels_per_mm)
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._pixels_per_mm = 0.0
        self.display.set_height(self.plot.height())

    def load_for(self, start: float, stop: float) -> Load:
        envelopes = self.display.envelopes
        rows = tuple(self.display.rows)
        columns = round(self.columns * min(self.devicePixelRatioF(), 1.5))

        def load(progress: Progress) -> list[TraceRow]:
            return [
                TraceRow(curve, _middle(curve.values))
                for curve in envelopes.curves(rows, start, stop, columns, progress)
            ]

        return (envelopes, rows, start, stop, columns), load

    def draw(self, painter: QPainter) -> None:
        plot, ticks = self.plot, self.ticks()
        self.draw_time_axis(painter, ticks)
        if self.gutters_due:
            self._draw_channel_names(painter)
            self._draw_scale_bar(painter)
            drawing.text(
                painter,
                QRectF(6, 0, LEFT_GUTTER - 12, NAMES_HEIGHT),
                self.document.layer.name,
                theme.current().faint,
            )
        self.draw_frame(painter)
        painter.setClipRect(QRectF(plot.left(), 0, plot.width(), plot.bottom()))
        self._draw_baseline(painter)
        if self.display.grid:
            painter.setPen(drawing.pen(theme.current().grid, 0))
            painter.drawLines(
                [QLineF(x, plot.top(), x, plot.bottom()) for x in (round(self.x_at(t)) for t, _ in ticks)]
            )
        self.draw_gaps(painter)
        self._draw_unusable(painter)
        self._draw_events(painter)
        painter.setClipRect(plot)
        self._page = self.loaded(painter) or []
        if self._page and painter.device() is self:
            self._smoothing.draw(painter, (self._page, self._display_changes), self._lines)
            self.document.mark_viewed(*self.times)
        elif self._page:
            smooth = sum(len(row.curve.values) for row in self._page) <= _SMOOTH_POINTS
            drawing.polylines(painter, self._lines(), smooth=smooth)
        self._draw_samples(painter)
        self._frame_current(painter)
        self._draw_span(painter)
        self.mouse.draw(painter)

    def _lines(self) -> Iterator[drawing.Line]:
        display = self.display
        top = self.plot.top()
        height = self.row_height
        times = x = np.zeros(0)
        for place, (index, row) in enumerate(zip(display.rows, self._page, strict=True)):
            scale = display.pixels_per_mm / display.units_per_mm(display.signals.channels[index])
            # A DC offset is taken out only if it would push the trace out of its row.
            zero = row.middle if abs(row.middle) * scale > height / 2 else 0.0
            scale *= 1 if display.negative_up else -1
            y = row.curve.values * scale + (top + (place + 0.5) * height - zero * scale)
            if row.curve.times is not times:
                times, x = row.curve.times, self.x_at(row.curve.times)
            np.minimum(np.maximum(y, -1e4, out=y), 1e4, out=y)
            yield x, y, theme.GREY if display.is_bad(index) else theme.current().ink

    def _draw_samples(self, painter: QPainter) -> None:
        """As dots, where they are far enough apart."""
        sparse = [
            len(row.curve.times) * 12 < self.columns and not row.curve.is_envelope for row in self._page
        ]
        for x, y, colour in compress(self._lines(), sparse) if any(sparse) else ():
            dots = np.column_stack([x, y])[np.isfinite(y)].tolist()
            drawing.rectangles(
                painter, [QRectF(at - 1.5, level - 1.5, 3, 3) for at, level in dots], QColor(colour)
            )

    def _draw_channel_names(self, painter: QPainter) -> None:
        display = self.display
        colours = theme.current()
        height = self.row_height
        focus, top = display.focus, self.plot.top()
        painter.save()
        if height < painter.fontMetrics().height() - 2:
            font = painter.font()
            font.setPixelSize(max(int(height), 6))
            painter.setFont(font)
        line = painter.fontMetrics().height()
        for place, index in enumerate(display.rows):
            channel = display.signals.channels[index]
            bad = display.is_bad(index)
            box = QRectF(4, top + (place + 0.5) * height - line / 2, LEFT_GUTTER - 10, line)
            if index == focus:
                painter.fillRect(box.adjusted(-2, 0, 3, 0), theme.tint(colours.accent, 45))
            own = display.factors.get(channel.name, 1.0) != 1.0 or not channel.is_voltage
            roomy = height > 2 * line
            name = ("✗ " if bad else "") + self._title(index) + (" *" if own and not roomy else "")
            drawing.text(painter, box, name, colours.faint if bad else colours.text, drawing.RIGHT)
            if own and roomy:
                scale = f"{drawing.amount(display.units_per_mm(channel), channel.unit)}/mm"
                drawing.text(painter, box.translated(0, line), scale, colours.faint, drawing.RIGHT)
        painter.restore()

    def _title(self, index: int) -> str:
        name = self.public(self.display.signals.channels[index].name)
        kind = self.display.kind(index)
        evident = kind.lower() in name.lower() or (
            kind in (EEG, OTHER) and kind == kind_of(self.display.recorded(index))
        )
        return name if evident else f"{name} ({kind})"

    def _draw_unusable(self, painter: QPainter) -> None:
        table = self.unusable.table
        if not len(rows := table.rows_touching(*self.times)):
            return
        table = table.take(rows)
        height = self.row_height
        top = self.plot.top()
        for place, index in enumerate(self.display.rows):
            own = table.take(table.channels.equals((self.display.signals.channels[index].name,)))
            for cause in own.label.present():
                runs = self.runs(own.spans[own.label.equals(cause)])
                drawing.bars(painter, runs, top + place * height, height, theme.tint(theme.GREY, 45))
                drawing.bars(
                    painter,
                    runs,
                    top + place * height,
                    height,
                    QBrush(theme.tint(theme.VERMILION, 110), Qt.BrushStyle.FDiagPattern),
                )
                for left, right in (run for run in runs if run[1] - run[0] > 40 and height > 14):
                    drawing.text(
                        painter,
                        QRectF(left + 3, top + place * height, right - left - 4, 15),
                        cause,
                        theme.current().warning_text,
                    )

    def _draw_scale_bar(self, painter: QPainter) -> None:
        display = self.display
        plot = self.plot
        colours = theme.current()
        line = painter.fontMetrics().height()
        left = plot.right() + 6
        width = self.width() - left - 1
        notes = ["− up" if display.negative_up else "+ up"]
        applied = display.filters.usable_at(max(display.signals.channels[i].rate for i in display.rows))
        cut_offs = zip(("HP", "LP", "N"), vars(applied).values(), strict=True)
        notes += [f"{name} {value:g} Hz" for name, value in cut_offs if value] or ["no filter"]
        if len(display.rows) < len(display.shown):
            notes.append(
                f"{display.first_row + 1}–{display.first_row + len(display.rows)}/{len(display.shown)}"
            )
        for place, note in enumerate(notes):
            drawing.text(painter, QRectF(left, plot.top() + place * line, width, line), note, colours.faint)
        microvolts = round_up(display.gain * 5)
        seconds = round_up(self.viewport.span * 22 / self.columns)
        bottom = plot.bottom() - line - 4
        length = microvolts / display.gain * display.pixels_per_mm
        painter.setPen(drawing.pen(colours.text, 2))
        painter.drawLine(QLineF(left + 1, bottom + 1, left + 1, bottom - length))
        painter.drawLine(QLineF(left, bottom, left + seconds * self.columns / self.viewport.span, bottom))
        if any(display.signals.channels[index].is_voltage for index in display.rows):
            drawing.text(
                painter,
                QRectF(left + 6, bottom - length, width - 6, length),
                drawing.amount(microvolts, MICROVOLT),
                colours.text,
            )
        drawing.text(painter, QRectF(left, bottom + 2, width, line), format_duration(seconds), colours.text)

    def _draw_baseline(self, painter: QPainter) -> None:
        plot = self.plot
        for left, right in self.runs(self.mouse.baseline()):
            painter.fillRect(
                QRectF(left, plot.top(), right - left, plot.height()), theme.tint(theme.GREEN, 28)
            )
            painter.fillRect(QRectF(left, plot.bottom() - 4, right - left, 4), QColor(theme.GREEN))
            drawing.text(
                painter, QRectF(left + 4, plot.bottom() - 21, right - left - 4, 16), "baseline", theme.GREEN
            )

    def _draw_events(self, painter: QPainter) -> None:
        document = self.document
        header = QRectF(LEFT_GUTTER, 0, self.columns, NAMES_HEIGHT)
        for layer, top, height in self.lanes():
            events = document.events_of(layer.id)
            if len(rows := events.rows_touching(*self.times)):
                marks.draw_lane(self, painter, self.labels, events.take(rows), top, height)
        events = document.events
        rows = events.rows_touching(*self.times)
        if len(rows) > _MOST_DRAWN_SINGLY:
            marks.draw_lane(self, painter, self.labels, events.take(rows), 0, NAMES_HEIGHT)
            rows = rows[np.isin(events.id[rows], document.selected)][:_MOST_DRAWN_SINGLY]
        if len(rows):
            marks.draw_events(self, painter, events, rows, header, self.mouse.moved)

    def _frame_current(self, painter: QPainter) -> None:
        """Over the signal, which in a seizure would hide it."""
        if (event := self.mouse.moved or self.document.current) and painter.device() is self:
            left, right = (min(max(self.x_at(time), 0), self.width()) for time in (event.onset, event.end))
            painter.setPen(drawing.pen(theme.current().accent, 2))
            for top, height in self.bands(event.channels):
                painter.drawRect(QRectF(round(left), top, round(right - left), height))

    def _draw_span(self, painter: QPainter) -> None:
        span = self.document.span
        if span is None:
            return
        for left, right in self.runs([span.start, span.stop]):
            for top, height in self.bands(span.channels):
                painter.fillRect(
                    QRectF(left, top, right - left, height), theme.tint(theme.current().accent, 48)
                )
            words = format_duration(span.stop - span.start)
            if painter.device() is self:
                words += f" · B: baseline · E: {self.labels.current}"
            drawing.tag(painter, left + 2, self.plot.top() + 2, words, self.plot)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        with self.scope.hinting():
            self.mouse.press(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.mouse.move(event)
        super().mouseMoveEvent(event)

    @property
    def pointer_x(self) -> float | None:
        return None if self.pointer is None else self.pointer.x()

    def detail_at(self, point: QPointF) -> str:
        x, y = point.x(), point.y()
        channel, value = self.channel_at(y), self.value_at(x, y)
        detail = channel.name if np.isnan(value) else f"{channel.name}   {value:.5g} {channel.unit}"
        other = next((layer.name for layer, top, height in self.lanes() if top <= y <= top + height), "")
        return f"layer {other}" if other else detail

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        with self.scope.hinting():
            self.mouse.release(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self.mouse.event_at(event.position()):
            self.scope.ask("edit_event")

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        show_trace_menu(self, event, self.mouse.event_at(QPointF(event.pos())))

    def wheelEvent(self, event: QWheelEvent) -> None:
        if event.position().x() >= LEFT_GUTTER:
            super().wheelEvent(event)
        elif event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.display.scale_channel(
                self.channel_at(event.position().y()).name, 2 ** (-event.angleDelta().y() / 120)
            )
        else:
            self.display.scroll_rows(-int(np.sign(event.angleDelta().y())))


def _middle(values: np.ndarray) -> float:
    """Halfway between the quartiles, which suits an envelope too, from enough of the points to be steady."""
    sample = values[:: max(len(values) // 128, 1) | 1]
    sample = np.sort(sample[np.isfinite(sample)])
    return float(sample[len(sample) // 4] + sample[len(sample) * 3 // 4]) / 2 if len(sample) else 0.0
