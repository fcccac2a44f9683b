"""What is on show while a quick sample is scored: its tiles or rows in place of the trace, and a bar of what to do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPointF, QRectF, Qt
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from eegviewer.analysis.sampling.quick_design import TILE
from eegviewer.core.errors import describe
from eegviewer.core.filters import Filters, read_filtered
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.core.scales import format_amount
from eegviewer.features.envelopes import Curve, reduce_series
from eegviewer.gui.model import colours
from eegviewer.gui.model.modes.quick_sampling import QuickScoring, SamplePanel
from eegviewer.gui.model.session import Session
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.gui.panes import ink
from eegviewer.gui.widgets import drawing, theme
from eegviewer.gui.widgets.basics import button, label, row
from eegviewer.jobs.sampling.quick_scoring import marked_in_rows

_TILE_COLUMNS = 3
_POINTS = 1400
"""The columns to which a panel's signal is reduced."""
_GAP = 4
_FOOT = 18
"""Pixels between panels, and under them for the scale."""
_LEAST_DRAG = 4
"""A press and release closer than this many pixels is a click."""
_BACKGROUND_SWINGS = 3.0
"""Without tiles, a line has room for this many times the background's usual swing."""


@dataclass(frozen=True, eq=False)
class _ScreenSignal:
    """The curves of each panel of a screen, and the amplitude that fills a line, by channel."""

    curves: list[list[Curve]]
    ranges: dict[int, float]


def _read_curve(
    signals: Recording, filters: Sequence[Filters], channel: int, shown: tuple[float, float]
) -> Curve:
    rate = signals.channels[channel].rate
    first = max(round(shown[0] * rate), 0)
    last = min(round(shown[1] * rate), signals.sample_count(channel))
    samples = read_filtered(signals, [channel], first, last, filters[channel])[0]
    finite = samples[np.isfinite(samples)]
    centred = samples - (np.median(finite) if len(finite) else 0.0)
    return reduce_series(np.arange(first, last) / rate, centred, shown[0], shown[1], _POINTS)


def _swing(curve: Curve) -> float:
    """Return the peak-to-peak amplitude of a curve, without its rarest extremes; NaN if it has no signal."""
    finite = curve.values[np.isfinite(curve.values)]
    return 2 * float(np.percentile(np.abs(finite), 99.5)) if len(finite) else math.nan


def _read_screen(
    signals: Recording,
    filters: Sequence[Filters],
    panels: Sequence[SamplePanel],
    first_tiles: Sequence[SamplePanel],
    progress: Progress,
) -> _ScreenSignal:
    """Return a screen's signal. The sample's first tiles set the gain, so an event looks alike on every screen."""
    curves = []
    for place, panel in enumerate(panels):
        progress(place / len(panels))
        curves.append([_read_curve(signals, filters, channel, panel.shown) for channel in panel.channels])

    ranges = {}
    for channel in {channel for panel in panels for channel in panel.channels}:
        progress(1.0)
        if first_tiles:
            swings = [_swing(_read_curve(signals, filters, channel, tile.span)) for tile in first_tiles]
        else:
            swings = [
                _BACKGROUND_SWINGS * _swing(lines[panels[0].channels.index(channel)]) for lines in curves
            ]
        known = [swing for swing in swings if swing > 0]
        ranges[channel] = 1.2 * float(np.median(known)) if known else 1.0
    return _ScreenSignal(curves, ranges)


class QuickSamplePage(QWidget):
    """The sample's tiles or rows, in which the mouse judges and marks."""

    def __init__(self, session: Session, scoring: QuickScoring) -> None:
        super().__init__()
        self.setObjectName("quick_sample")
        self.setAccessibleName("The tiles and rows of the sample")
        self._session = session
        self._scoring = scoring
        self._panels: list[SamplePanel] = []
        self._signal: _ScreenSignal | None = None
        self._problem = ""
        self._job: BackgroundJob | None = None
        self._zoom = 1.0
        self._pressed: tuple[SamplePanel, float] | None = None
        self._mouse_x = 0.0
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        scoring.changed.connect(self._follow)

    def _follow(self) -> None:
        scoring = self._scoring
        gain_keys = {"gain_up": lambda: self._zoom_by(1.4), "gain_down": lambda: self._zoom_by(1 / 1.4)}
        self._session.override(self, gain_keys if scoring.layer is not None else {})
        if scoring.panels is not self._panels:
            self._panels = scoring.panels
            self._pressed = None
            self._read()
        self.update()

    def _zoom_by(self, factor: float) -> None:
        self._zoom = min(max(self._zoom * factor, 0.05), 20)
        self.update()

    def _read(self) -> None:
        self._signal = None
        self._problem = ""
        drawn = self._scoring.drawn
        if not self._panels or drawn is None:
            return
        display = self._session.display
        signals = display.signals
        filters = display.channel_filters
        panels = self._panels
        first_tiles = self._scoring.tile_panels(drawn, 0)
        self._job = self._session.tasks.run(
            "Reading the sample",
            lambda progress: _read_screen(signals, filters, panels, first_tiles, progress),
            self._show,
            failed=self._fail,
            replacing=self._job,
        )

    def _show(self, signal: _ScreenSignal) -> None:
        if len(signal.curves) == len(self._panels):
            self._signal = signal
            self._scoring.screen_appeared()
            self.update()

    def _fail(self, error: Exception) -> None:
        self._problem = describe(error)
        self.update()

    def box_of(self, panel: SamplePanel) -> QRectF:
        """Return where a panel is drawn, in pixels."""
        columns = _TILE_COLUMNS if self._scoring.kind == TILE else 1
        lines = math.ceil(len(self._panels) / columns)
        if len(panel.channels) <= 2 or self._scoring.kind == TILE:
            lines = max(lines, 4)  # A last screen with few panels does not blow them up.
        width = (self.width() - _GAP) / columns
        height = (self.height() - _GAP - _FOOT) / lines
        line, column = divmod(self._panels.index(panel), columns)
        return QRectF(_GAP + column * width, _GAP + line * height, width - _GAP, height - _GAP)

    def x_at(self, panel: SamplePanel, times: np.ndarray) -> np.ndarray:
        """Return the x, in pixels, of these seconds in a panel."""
        box = self.box_of(panel)
        start, stop = panel.shown
        return box.left() + (times - start) / (stop - start) * box.width()

    def _time_at(self, panel: SamplePanel, x: float) -> float:
        box = self.box_of(panel)
        return float(np.interp(x, [box.left(), box.right()], panel.shown))

    def _band(self, panel: SamplePanel, span: Sequence[float]) -> QRectF:
        box = self.box_of(panel)
        left, right = self.x_at(panel, np.array(span)).clip(box.left(), box.right()).tolist()
        return QRectF(left, box.top(), max(right - left, 2), box.height())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._session.release_keys()
        under = [panel for panel in self._panels if self.box_of(panel).contains(event.position())]
        if under and self._signal and event.button() == Qt.MouseButton.LeftButton:
            self._pressed = (under[0], event.position().x())
            self._mouse_x = event.position().x()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._mouse_x = event.position().x()
        if self._pressed:
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._pressed is None:
            return
        panel, pressed_x = self._pressed
        self._pressed = None
        start, stop = sorted(self._time_at(panel, x) for x in (pressed_x, event.position().x()))
        with self._session.hinting():
            if abs(event.position().x() - pressed_x) < _LEAST_DRAG:
                self._scoring.click(panel, start)
            else:
                self._scoring.drag(panel, start, stop)
        self.update()

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.accept()  # What lies underneath must not scroll.

    def paintEvent(self, event: QPaintEvent) -> None:
        look = theme.current()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), look.window)
            if self._signal is None:
                drawing.text(
                    painter, QRectF(self.rect()), self._problem or "Reading…", look.faint, drawing.CENTRE
                )
                return
            for panel, curves in zip(self._panels, self._signal.curves, strict=True):
                painter.setClipRect(self.box_of(panel))
                painter.fillRect(self.box_of(panel), look.paper)
                self._draw_events(painter, panel)
                self._draw_signal(painter, panel, curves, self._signal.ranges)
                self._draw_foreground(painter, panel)
            painter.setClipping(False)
            self._draw_scale(painter, self._signal.ranges)

    def _draw_events(self, painter: QPainter, panel: SamplePanel) -> None:
        """Shade what the detector proposed, and what the expert has marked."""
        assert self._scoring.drawn is not None
        proposed = theme.tint(theme.current().accent, 50)
        if self._scoring.kind != TILE:
            for span in marked_in_rows(self._scoring.drawn.sample).tolist():
                if span[1] > panel.shown[0] and span[0] < panel.shown[1]:
                    painter.fillRect(self._band(panel, span), proposed)
        elif not panel.rejected and not panel.marks:
            painter.fillRect(self._band(panel, panel.span), proposed)

        marks = list(panel.marks)
        if self._pressed and self._pressed[0] is panel:
            start, stop = sorted(self._time_at(panel, x) for x in (self._pressed[1], self._mouse_x))
            marks.append((start, stop))
        for mark in marks:
            painter.fillRect(self._band(panel, mark), theme.tint(colours.ORANGE, 90))

    def _draw_signal(
        self, painter: QPainter, panel: SamplePanel, curves: Sequence[Curve], ranges: dict[int, float]
    ) -> None:
        look = theme.current()
        display = self._session.display
        box = self.box_of(panel)
        height = box.height() / len(curves)
        upwards = -1 if display.negative_up else 1
        for line, (channel, curve) in enumerate(zip(panel.channels, curves, strict=True)):
            line_box = QRectF(box.left(), box.top() + height * line, box.width(), height)
            x = self.x_at(panel, curve.times)
            y = line_box.center().y() - upwards * height * curve.values * self._zoom / ranges[channel]
            colour = look.faint if panel.rejected else look.ink
            inked, _ = ink.row_lines(x, y, colour, line_box, is_envelope=curve.is_envelope)
            ink.draw_lines(painter, [inked])
            if len(curves) > 1:
                name = self._session.messages.public(display.signals.channels[channel].name)
                drawing.tag(painter, box.left(), line_box.top(), name, box)

    def _draw_foreground(self, painter: QPainter, panel: SamplePanel) -> None:
        """Veil a row's context, or give a tile's length and verdict."""
        box = self.box_of(panel)
        if self._scoring.kind != TILE:
            veil = theme.tint(theme.current().window, 150)
            painter.fillRect(self._band(panel, (panel.shown[0], panel.span[0])), veil)
            painter.fillRect(self._band(panel, (panel.span[1], panel.shown[1])), veil)
            return
        verdict = "✗ Rejected" if panel.rejected else f"✓ {panel.span[1] - panel.span[0]:.2g} s"
        drawing.tag(painter, box.right(), box.bottom(), "✓ As you marked it" if panel.marks else verdict, box)
        if panel.rejected:
            painter.setPen(drawing.pen(colours.VERMILION, 4))
            painter.drawRect(box)
            painter.setPen(drawing.pen(colours.VERMILION, 1))
            painter.drawLine(box.topLeft(), QPointF(box.right(), box.bottom()))

    def _draw_scale(self, painter: QPainter, ranges: dict[int, float]) -> None:
        panel = self._panels[0]
        channel = self._session.display.signals.channels[panel.channels[0]]
        size = format_amount(ranges[panel.channels[0]] / self._zoom, channel.unit)
        words = f"A line of {self._session.messages.public(channel.name)} is {size} high. + and - change the gain."
        if self._scoring.kind != TILE:
            words = f"The clear part of a row is {panel.span[1] - panel.span[0]:.3g} s long. {words}"
        foot = QRectF(2 * _GAP, self.height() - _FOOT, self.width() - 4 * _GAP, _FOOT)
        drawing.text(painter, foot, words, theme.current().faint)


class QuickSampleBar(QWidget):
    """The expert's instructions, progress and buttons, shown while a quick sample is scored."""

    def __init__(self, session: Session, scoring: QuickScoring) -> None:
        super().__init__()
        self._scoring = scoring
        self.heading = label(bold=True)
        self.advice = label(wrap=True)
        back = button("Back (P)", session.guarded(scoring.go_back), "Score the last screen again")
        done = button("Next screen (Enter)", session.guarded(scoring.finish_screen), primary=True)
        pause = button("Pause", session.guarded(scoring.pause), "Finished screens are kept")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 2, 8, 2)
        layout.setSpacing(2)
        layout.addLayout(row(self.heading, None, back, done, pause))
        layout.addWidget(self.advice)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.setMaximumHeight(5 * self.fontMetrics().height())
        scoring.changed.connect(self._follow)

    def _follow(self) -> None:
        scoring = self._scoring
        if scoring.drawn is None or not scoring.panels:
            return
        sample = scoring.drawn.sample
        progress = scoring.drawn.progress
        if scoring.kind == TILE:
            units, done, total = "Tiles", progress.tiles_done, len(sample.tiles)
            advice = f"Click each tile that is not a true {scoring.label}. If its edges are wrong, drag over the event."
        else:
            units, done, total = "Rows", progress.rows_done, len(sample.rows)
            advice = (
                f"Drag over each {scoring.label} that is not shaded and touches a clear part, whole. A click removes "
                "your mark. A few true events may have been left unshaded as a check."
            )
        minutes, seconds = divmod(round(progress.time_taken), 60)
        self.heading.setText(
            f"{units} {done + 1:,} to {done + len(scoring.panels):,} of {total:,}, after {minutes}:{seconds:02}"
        )
        self.advice.setText(advice)


class QuickSampleScreen(QWidget):
    """The page and its bar, laid over the trace and its panes for as long as the sample is scored."""

    def __init__(self, session: Session, area: QWidget, scoring: QuickScoring) -> None:
        super().__init__(area)
        self._area = area
        self._scoring = scoring
        self.setAutoFillBackground(True)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 4)
        layout.addWidget(QuickSamplePage(session, scoring), 1)
        layout.addWidget(QuickSampleBar(session, scoring))
        area.installEventFilter(self)
        scoring.changed.connect(self._follow)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Follow the size of the area, and let every event through."""
        if event.type() == QEvent.Type.Resize:
            self.setGeometry(self._area.rect())
        return False

    def _follow(self) -> None:
        self.setGeometry(self._area.rect())
        self.setVisible(self._scoring.layer is not None)
        self.raise_()
