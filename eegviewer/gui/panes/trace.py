"""The multichannel trace."""

import math
from dataclasses import dataclass
from itertools import compress

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, QSignalBlocker, Qt
from PySide6.QtGui import QBrush, QColor, QContextMenuEvent, QMouseEvent, QPainter, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QScrollBar

from eegviewer.core.durations import format_duration
from eegviewer.core.events import Event
from eegviewer.core.filters import Filters
from eegviewer.core.kinds import ECG, EEG, OTHER, kind_of
from eegviewer.core.progress import Progress
from eegviewer.core.scales import format_amount
from eegviewer.features.envelopes import Curve, middle_level
from eegviewer.gui.model.display import EVENT_SHARE_OF_ROW, Display
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.labels import Labels
from eegviewer.gui.model.page_layout import PLAIN_INK
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.unusable import UnusableStretches
from eegviewer.gui.model.viewport import Viewport
from eegviewer.gui.panes import guides, ink, marks, notes
from eegviewer.gui.panes.base import LEFT_GUTTER, WHEEL_NOTCH, Load
from eegviewer.gui.panes.rows import NAMES_HEIGHT, NOTES_HEIGHT, ChannelRows
from eegviewer.gui.panes.scale_bars import draw_scale_bars
from eegviewer.gui.panes.smoothing import LineSmoother
from eegviewer.gui.panes.trace_menu import show_trace_menu
from eegviewer.gui.panes.trace_mouse import GRIP, TraceMouse
from eegviewer.gui.widgets import drawing, theme
from eegviewer.gui.widgets.basics import configure

_MOST_DRAWN_SINGLY = 1000
"""With more events on the page, they are drawn as bars in the header."""
_SMOOTH_POINTS = 30_000
"""In an enlarged picture of more points than this, antialiasing costs more than it shows."""
_PIXELS_BETWEEN_DOTS = 12
"""Samples that lie further apart than this are also drawn as dots."""
_NOTE_REACH = 60
"""Pixels right of a note's time within which the mouse counts as over its text."""
_MOST_OFFSET = 0.125
"""A DC offset of more than this share of a row is taken out."""
_OVERFLOW_ROWS = 1.0
"""A person's trace goes on faintly for so many rows beyond its own, so that a large wave keeps its shape."""


@dataclass(frozen=True, eq=False)
class TraceRow:
    """One channel's curve on the page, and its DC level in the channel's unit."""

    curve: Curve
    middle: float


class TracePane(ChannelRows):
    """The page of signal, with its events, baseline and selection."""

    def __init__(
        self,
        scope: Scope,
        viewport: Viewport,
        display: Display,
        document: Document,
        labels: Labels,
        unusable: UnusableStretches,
    ) -> None:
        super().__init__(
            scope=scope,
            viewport=viewport,
            display=display,
            document=document,
            labels=labels,
            unusable=unusable,
        )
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
        """Return the sample drawn nearest to this point, in its channel's unit; NaN if there is none."""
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
        """Return the work of reading a `TraceRow` for each channel on the screen, and its key."""
        envelopes = self.display.envelopes
        rows = tuple(self.display.rows)
        columns = round(self.columns * min(self.devicePixelRatioF(), 1.5))

        def load(progress: Progress) -> list[TraceRow]:
            return [
                TraceRow(curve, middle_level(curve.values))
                for curve in envelopes.curves(rows, start, stop, columns, progress)
            ]

        return (envelopes, rows, start, stop, columns), load

    def draw(self, painter: QPainter) -> None:
        """Draw the gutters, then what lies behind the signal, the signal, and the selection over it."""
        plot = self.plot
        ticks = self.ticks()
        self.draw_time_axis(painter, ticks)
        if self.gutters_due:
            self._draw_channel_names(painter)
            draw_scale_bars(self, painter, free_from=self._draw_display_notes(painter))
            name_box = QRectF(6, 0, LEFT_GUTTER - 12, NAMES_HEIGHT)
            drawing.text(painter, name_box, self.document.layer.name, theme.current().faint)
        self.draw_frame(painter)

        # What lies behind the signal may reach into the header.
        painter.setClipRect(QRectF(plot.left(), 0, plot.width(), plot.bottom()))
        self._draw_baseline(painter)
        if self.display.grid:
            self._draw_grid(painter, ticks)
        self.draw_gaps(painter)
        self._draw_unusable(painter)
        self._draw_events(painter)
        if self.display.epochs and self.display.is_clinical:
            guides.draw_slow_wave_guides(self, painter)

        painter.setClipRect(plot)
        self._draw_signal(painter)
        self._draw_samples(painter)
        if painter.device() is self:
            self._draw_selection(painter)

    def _draw_grid(self, painter: QPainter, ticks: list[tuple[float, str]]) -> None:
        plot = self.plot
        xs = [round(self.x_at(time)) for time in guides.grid_times(self, ticks)]
        painter.setPen(drawing.pen(theme.current().grid, 0))
        painter.drawLines([QLineF(x, plot.top(), x, plot.bottom()) for x in xs])

    def _draw_signal(self, painter: QPainter) -> None:
        """Draw the channels' lines. The page counts as viewed only on the screen, and not in a figure."""
        self._page = self.loaded(painter) or []
        if not self._page:
            return
        if painter.device() is self:
            self._smoothing.draw(painter, (self._page, self._display_changes), self._lines)
            self.document.mark_viewed(*self.times)
        else:
            smooth = sum(len(row.curve.values) for row in self._page) <= _SMOOTH_POINTS
            ink.draw_lines(painter, self._lines(), smooth=smooth)

    def _y_of(self, place: int, top: float, height: float) -> np.ndarray:
        """Return the y in pixels of each point of the curve in this row, given the row's top and height."""
        display = self.display
        row = self._page[place]
        channel = display.signals.channels[display.rows[place]]
        scale = display.pixels_per_mm / display.units_per_mm(channel)
        zero = row.middle if abs(row.middle) * scale > height * _MOST_OFFSET else 0.0
        fitted_range = display.event_range(channel)
        if display.is_clinical and display.kind(display.rows[place]) == ECG:
            fitted_range = _range_of_beats(row.curve.values)
        if fitted_range:
            # Spikes point one way, so the line moves off the middle just as far as they need.
            low, high = fitted_range
            reach = EVENT_SHARE_OF_ROW * height / 2 / scale
            if high - low <= 2 * reach and low <= row.middle <= high:
                zero = min(max(zero, high - reach), low + reach)
        if not display.points_down(display.rows[place]):
            scale = -scale  # On the screen, y grows downwards.
        return row.curve.values * scale + (top + height / 2 - zero * scale)

    def drawn_points(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the x and y in pixels of the line in this row; both are empty while the page is being read."""
        if len(self._page) != len(self.display.rows):
            return np.zeros(0), np.zeros(0)
        height = self.row_height
        return self.x_at(self._page[row].curve.times), self._y_of(row, self.row_tops[row], height)

    def _lines(self) -> list[ink.RowLine]:
        """Return the lines to draw: first what overflows any row, so that it lies under the rows' own lines."""
        display = self.display
        plot = self.plot
        height = self.row_height
        overflow = _OVERFLOW_ROWS * height if display.is_clinical and not display.overlap else 0.0
        times = np.zeros(0)
        x = np.zeros(0)
        tops = self.row_tops
        overflows = []
        lines = []
        for place, (index, row) in enumerate(zip(display.rows, self._page, strict=True)):
            # Channels of one rate share their times, which are then converted only once.
            if row.curve.times is not times:
                times = row.curve.times
                x = self.x_at(times)
            top = tops[place]
            box = plot if display.overlap else QRectF(plot.left(), top, plot.width(), height)
            colour = (
                theme.GREY if display.is_bad(index) else getattr(theme.current(), display.layout.inks[place])
            )
            y = self._y_of(place, top, height)
            line, beyond = ink.row_lines(
                x, y, colour, box, is_envelope=row.curve.is_envelope, overflow=overflow
            )
            lines.append(line)
            overflows += beyond
        return overflows + lines

    def _draw_samples(self, painter: QPainter) -> None:
        """Draw the samples as dots, where they are far enough apart."""
        sparse = [
            len(row.curve.times) * _PIXELS_BETWEEN_DOTS < self.columns and not row.curve.is_envelope
            for row in self._page
        ]
        if not any(sparse):
            return
        for line in compress(self._lines()[-len(sparse) :], sparse):
            box = line.clip or self.plot
            points = np.column_stack([line.x, line.y])[(line.y >= box.top()) & (line.y <= box.bottom())]
            dots = [QRectF(dot_x - 1.5, dot_y - 1.5, 3, 3) for dot_x, dot_y in points.tolist()]
            drawing.rectangles(painter, dots, QColor(line.colour))

    def _draw_channel_names(self, painter: QPainter) -> None:
        display = self.display
        colours = theme.current()
        height = self.row_height
        focus = display.focus
        own_filters = display.own_filters
        painter.save()
        if height < painter.fontMetrics().height() - 2:
            font = painter.font()
            font.setPixelSize(max(int(height), 6))
            painter.setFont(font)
        line = painter.fontMetrics().height()
        for place, index in enumerate(display.rows):
            channel = display.signals.channels[index]
            bad = display.is_bad(index)
            box = QRectF(4, self.y_of_row(place) - line / 2, LEFT_GUTTER - 10, line)
            if index == focus:
                painter.fillRect(box.adjusted(-2, 0, 3, 0), theme.tint(colours.accent, 45))
            has_own_scale = (
                not math.isclose(display.factors.get(channel.name, 1.0), 1.0) or not channel.is_voltage
            )
            details = []
            if has_own_scale:
                details.append(f"{format_amount(display.units_per_mm(channel), channel.unit)}/mm")
            if channel.name in own_filters:
                details.append(_pass_band(own_filters[channel.name].usable_at(channel.rate)))
            shown_details = details[: max(int(height / line) - 1, 0)]
            name = self._title(index)
            if bad:
                name = f"✗ {name}"
            if shown_details != details:
                name += " *"
            ink_name = display.layout.inks[place]
            colour = colours.text if ink_name == PLAIN_INK else getattr(colours, ink_name)
            box.translate(0, -line * len(shown_details) / 2)
            drawing.text(painter, box, name, colours.faint if bad else colour, drawing.RIGHT)
            for below, detail in enumerate(shown_details, 1):
                drawing.text(painter, box.translated(0, below * line), detail, colours.faint, drawing.RIGHT)
        painter.restore()

    def _title(self, index: int) -> str:
        """Return a channel's name, with its kind if the name does not tell it."""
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
        hatching = QBrush(theme.tint(theme.VERMILION, 110), Qt.BrushStyle.FDiagPattern)
        for top, index in zip(self.row_tops, self.display.rows, strict=True):
            on_channel = table.take(table.channels.equals((self.display.signals.channels[index].name,)))
            for cause in on_channel.label.present():
                runs = self.pixel_runs(on_channel.spans[on_channel.label.equals(cause)])
                drawing.bars(painter, runs, top, height, theme.tint(theme.GREY, 45))
                drawing.bars(painter, runs, top, height, hatching)
                for left, right in runs:
                    has_room_for_cause = right - left > 40 and height > 14
                    if has_room_for_cause:
                        box = QRectF(left + 3, top, right - left - 4, 15)
                        drawing.text(painter, box, cause, theme.current().warning_text)

    def _draw_display_notes(self, painter: QPainter) -> float:
        """Write the polarity, filters and range of channels into the right gutter. Returns the y below them."""
        display = self.display
        remarks = ["− up" if display.negative_up else "+ up"]
        fastest_rate = max(display.signals.channels[index].rate for index in display.rows)
        applied = display.filters.usable_at(fastest_rate)
        cut_offs = {"HP": applied.high_pass, "LP": applied.low_pass, "N": applied.notch}
        remarks += [f"{name} {hertz:g} Hz" for name, hertz in cut_offs.items() if hertz] or ["no filter"]
        if display.fits_events and painter.device() is self:
            remarks.append("event gain" if display.is_fitted_to_event else "auto gain")
        if len(display.rows) < len(display.shown):
            last_row = display.first_row + len(display.rows)
            remarks.append(f"{display.first_row + 1}–{last_row}/{len(display.shown)}")

        plot = self.plot
        line = painter.fontMetrics().height()
        left = plot.right() + 6
        for place, note in enumerate(remarks):
            box = QRectF(left, plot.top() + place * line, self.width() - left - 1, line)
            drawing.text(painter, box, note, theme.current().faint)
        return plot.top() + len(remarks) * line

    def _draw_baseline(self, painter: QPainter) -> None:
        plot = self.plot
        marked = self.mouse.baseline()
        for left, right in self.pixel_runs(marked if len(marked) else self.document.baseline_of_run):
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
                marks.draw_lane(self, painter, self.labels, events.take(rows), top=top, height=height)
        notes.draw_notes(self, painter)

        events = document.events
        rows = events.rows_touching(*self.times)
        if len(rows) > _MOST_DRAWN_SINGLY:
            marks.draw_lane(self, painter, self.labels, events.take(rows), top=0, height=NAMES_HEIGHT)
            rows = rows[np.isin(events.id[rows], document.selected)][:_MOST_DRAWN_SINGLY]
        if len(rows):
            marks.draw_events(self, painter, events, rows, header=header, moved=self.mouse.moved)

    def show_moved(self, event: Event | None) -> None:
        """Draw this event in place of itself, while its edge is dragged in another pane. None ends that."""
        self.mouse.moved = event
        self.update_plot()

    def _draw_selection(self, painter: QPainter) -> None:
        """Draw what is selected or being measured, over the signal, which in a seizure would hide it."""
        if event := self.mouse.moved or self.document.current:
            marks.frame_event(self, painter, event)
        if self.document.started is not None:
            self._draw_started(painter, self.document.started)
        self._draw_span(painter)
        self.mouse.draw(painter)

    def _draw_started(self, painter: QPainter, onset: float) -> None:
        """Tint the page from the onset of an event whose end has yet to be set."""
        plot = self.plot
        accent = theme.current().accent
        if onset < self.times[1]:
            self.shade(painter, [onset, self.times[1]], theme.tint(accent, 24))
            x = max(round(self.x_at(onset)), plot.left() - 2)
            painter.setPen(drawing.pen(accent, 2))
            painter.drawLine(QLineF(x, plot.top(), x, plot.bottom()))
            since = self.viewport.clock.format(onset, 1)
            drawing.tag(
                painter, x + 4, plot.top() + 2, f"{self.labels.current} from {since} · ]: ends here", plot
            )

    def _draw_span(self, painter: QPainter) -> None:
        span = self.document.span
        if span is None:
            return
        if self.display.epochs:
            guides.draw_epoch_in_hand(self, painter, self.display.epochs, span)
            return
        for left, right in self.pixel_runs([span.start, span.stop]):
            for top, height in self.bands(span.channels):
                painter.fillRect(
                    QRectF(left, top, right - left, height), theme.tint(theme.current().accent, 48)
                )
            words = f"{format_duration(span.stop - span.start)} · B: baseline · E: {self.labels.current}"
            drawing.tag(painter, left + 2, self.plot.top() + 2, words, self.plot)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        with self.scope.hinting():
            self.mouse.press(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.mouse.move(event)
        super().mouseMoveEvent(event)

    @property
    def pointer_x(self) -> float | None:
        """The x of the mouse in pixels, or None while it is not over the trace."""
        return None if self.pointer is None else self.pointer.x()

    def detail_at(self, point: QPointF) -> str:
        """Return the layer whose lane is there with its note in full, or else the channel and its value."""
        in_notes = NAMES_HEIGHT <= point.y() < NAMES_HEIGHT + NOTES_HEIGHT
        for layer, top, height in self.lanes():
            in_lane = top <= point.y() <= top + height
            if in_lane or in_notes:
                events = self.document.events_of(layer.id)
                rows = events.rows_touching(
                    self.time_at(point.x() - _NOTE_REACH), self.time_at(point.x() + GRIP)
                )
                words = notes.words_of(layer, events[rows[-1]]) if len(rows) else ""
                if words or in_lane:
                    return f"layer {layer.name}   {words}".strip()
        channel = self.channel_at(point.y())
        value = self.value_at(point.x(), point.y())
        words = channel.name if np.isnan(value) else f"{channel.name}   {value:.5g} {channel.unit}"
        if filters := self.display.own_filters.get(channel.name):
            gain = format_amount(self.display.units_per_mm(channel), channel.unit)
            words += f"   ({gain}/mm, {_pass_band(filters.usable_at(channel.rate))})"
        return words

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        with self.scope.hinting():
            self.mouse.release(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self.mouse.event_at(event.position()):
            self.scope.ask("edit_event")

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        hit = self.mouse.event_at(QPointF(event.pos()))
        show_trace_menu(self, event, hit.event if hit else None)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if event.position().x() >= LEFT_GUTTER:
            super().wheelEvent(event)
        elif event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            notches = event.angleDelta().y() / WHEEL_NOTCH
            self.display.scale_channel(self.channel_at(event.position().y()).name, 2**-notches)
        else:
            self.display.scroll_rows(-int(np.sign(event.angleDelta().y())))


def _range_of_beats(values: np.ndarray) -> tuple[float, float] | None:
    """Return the lowest and highest value of an ECG on the page; None if it has none."""
    known = values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if len(known) else None


def _pass_band(filters: Filters) -> str:
    """Return what these filters let through, such as "10–100 Hz"."""
    if filters.high_pass and filters.low_pass:
        return f"{filters.high_pass:g}–{filters.low_pass:g} Hz"
    if filters.high_pass:
        return f"> {filters.high_pass:g} Hz"
    return f"< {filters.low_pass:g} Hz" if filters.low_pass else "unfiltered"
