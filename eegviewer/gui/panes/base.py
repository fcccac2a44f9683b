"""What every pane has: a time axis between two gutters of fixed width, so that all align to the pixel."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from PySide6.QtCore import QEvent, QLineF, QPointF, QRect, QRectF, Qt, QTimer
from PySide6.QtGui import (
    QBrush,
    QColor,
    QFocusEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPixmap,
    QWheelEvent,
)
from PySide6.QtWidgets import QWidget

from eegviewer.core import intervals
from eegviewer.core.errors import describe
from eegviewer.core.progress import Progress
from eegviewer.gui.model.loader import Loader
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.viewport import Viewport
from eegviewer.gui.widgets import drawing, theme
from eegviewer.gui.widgets.basics import configure

LEFT_GUTTER = 104
RIGHT_GUTTER = 72
AXIS_HEIGHT = 18
"""These three are in pixels."""
WHEEL_NOTCH = 120
"""The angle that Qt reports for one notch of a mouse wheel."""
_ZOOM_PER_NOTCH = 0.8
_PAGES_PER_NOTCH = 0.1

Load = tuple[Hashable, Callable[[Progress], Any]]
"""What a pane needs to read for a page: a key for the cache, and the work."""


class Pane(QWidget):
    """A strip of the window that draws something against the shared time axis.

    A subclass implements `draw`. If it needs the disk, it also implements `load_for`, and calls `loaded`
    while it draws. Positions are in pixels of the widget, and times in seconds.
    """

    def __init__(self, scope: Scope, viewport: Viewport, name: str) -> None:
        super().__init__()
        configure(self, objectName=name)
        self.scope = scope
        self.viewport = viewport
        self.public = scope.messages.public
        self.gutters_due = True
        """False while only the plot is being painted."""
        self._last_time_scale: object = None
        self.pointer: QPointF | None = None
        self._uses_loader = False
        self._cached_picture: tuple[object, QPixmap] | None = None
        self.loader = Loader(self)
        self.loader.changed.connect(self.update)
        self.scope.closing.connect(self.loader.stop)
        self.viewport.changed.connect(self._view_changed)
        self._prefetch_timer = QTimer(self, singleShot=True, interval=0)
        self._prefetch_timer.timeout.connect(self._prefetch)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setMouseTracking(True)
        self.setMinimumSize(LEFT_GUTTER + RIGHT_GUTTER + 120, 48)

    @property
    def shows_whole(self) -> bool:
        """Whether the axis covers the whole recording, and not only the page."""
        return self.viewport.whole

    @property
    def times(self) -> tuple[float, float]:
        """The seconds at the left and right edges of the plot."""
        viewport = self.viewport
        return (0.0, viewport.duration) if self.shows_whole else (viewport.start, viewport.stop)

    @property
    def plot(self) -> QRectF:
        """The rectangle between the gutters in which the data are drawn."""
        return QRectF(LEFT_GUTTER, 0, self.columns, self.height())

    @property
    def columns(self) -> int:
        """The width of the plot in pixels, at least 1."""
        return max(self.width() - LEFT_GUTTER - RIGHT_GUTTER, 1)

    def x_at(self, time: Any) -> Any:
        """Return the x in pixels of a time in seconds, or of an array of times."""
        start, stop = self.times
        return (time - start) * (self.columns / (stop - start)) + LEFT_GUTTER

    def time_at(self, x: float) -> float:
        """Return the time in seconds at this x, kept within the recording."""
        start, stop = self.times
        return min(
            max(start + (x - LEFT_GUTTER) * (stop - start) / self.columns, 0.0),
            self.viewport.duration,
        )

    def rounded(self, time: float) -> float:
        """Return a time in seconds, rounded to the decimals that a pixel can tell apart."""
        start, stop = self.times
        decimals = 1 - int(np.floor(np.log10((stop - start) / self.columns)))
        return min(round(time, decimals), self.viewport.duration)

    def draw(self, painter: QPainter) -> None:
        """Draw the pane's contents, on the screen or into a figure."""
        raise NotImplementedError

    def load_for(self, start: float, stop: float) -> Load:
        """Return what must be read for this page.

        The key holds everything that the result depends on. The work runs on another thread, and must not
        touch Qt.
        """
        raise NotImplementedError

    def update_plot(self) -> None:
        """Ask for the plot to be painted again, without the gutters."""
        self.update(LEFT_GUTTER, 0, self.columns, self.height())

    def _view_changed(self) -> None:
        """Repaint what a new page changes. A plain scroll leaves the gutters alone, which spares most of the
        text.
        """
        viewport = self.viewport
        time_scale = (viewport.span, viewport.whole, viewport.clock)
        rescaled = time_scale != self._last_time_scale
        self._last_time_scale = time_scale
        if self._uses_loader and self.isVisible() and not self.shows_whole:
            # Asked for now, the panes' pages are read together and not each in turn as it is painted.
            self.loader.prefetch(*self.load_for(*self.times))
        if rescaled or self.loader.busy or self.shows_whole:
            self.update()
        else:
            self.update_plot()
            if self.plot.bottom() < self.height():
                self.update(0, self.height() - AXIS_HEIGHT, self.width(), AXIS_HEIGHT)

    def render_to(self, painter: QPainter) -> None:
        """Paint the background and the contents with any painter, and leave its state as it was."""
        painter.save()
        painter.setFont(self.font())
        painter.setClipRect(self.rect())
        painter.fillRect(self.rect(), QColor(theme.current().paper))
        self.draw(painter)
        painter.restore()

    def paintEvent(self, event: QPaintEvent) -> None:
        plot = self.plot.toRect()
        region = event.region()
        left_gutter = QRect(0, 0, plot.left(), plot.bottom())
        right_gutter = QRect(plot.right() + 1, 0, RIGHT_GUTTER, plot.bottom())
        self.gutters_due = region.intersects(left_gutter) or region.intersects(right_gutter)
        with QPainter(self) as painter:
            self.render_to(painter)
        self.gutters_due = True
        self._report_pointer()  # The page may have moved under a resting mouse.

    def draw_cached(self, painter: QPainter, key: object, draw: Callable[[QPainter], object]) -> None:
        """Paint what `draw` does, from a picture that is made again only when `key`, the size or the theme
        changes.
        """
        ratio = self.devicePixelRatioF()
        key = (key, self.size(), ratio, theme.current())
        if self._cached_picture is None or self._cached_picture[0] != key:
            picture = QPixmap(self.size() * ratio)
            picture.setDevicePixelRatio(ratio)
            picture.fill(Qt.GlobalColor.transparent)
            with QPainter(picture) as picture_painter:
                picture_painter.setFont(self.font())
                draw(picture_painter)
            self._cached_picture = (key, picture)
        painter.drawPixmap(0, 0, self._cached_picture[1])

    def loaded(self, painter: QPainter) -> Any:
        """Return the result of `load_for` for the page. Without one yet, draw the reason and return None."""
        self._uses_loader = True
        job = self.loader.get(*self.load_for(*self.times))
        if job.error:
            self.draw_message(painter, describe(job.error))
        elif job.result is None:
            self.draw_message(painter, f"Reading… {job.fraction:.0%}")
        elif not self.shows_whole:
            self._prefetch_timer.start()
        return job.result

    def _prefetch(self) -> None:
        viewport = self.viewport
        # After a page or a step, the same again is likely; after a jump, it is not.
        if abs(viewport.last_move) <= viewport.span * 1.001 and not viewport.playing:
            start = viewport.clamped(viewport.start + viewport.last_move)
            self.loader.prefetch(*self.load_for(start, start + viewport.span))

    def draw_message(self, painter: QPainter, words: str) -> None:
        """Write a faint message in the middle of the plot."""
        painter.setPen(QColor(theme.current().faint))
        painter.drawText(
            self.plot.adjusted(20, 0, -20, 0), int(drawing.CENTRE | Qt.TextFlag.TextWordWrap), words
        )

    def pixel_runs(self, spans: Any) -> list[list[int]]:
        """Return the [left, right] pixel columns of the plot that these spans, in seconds, cover."""
        pixels = self.x_at(intervals.as_spans(spans))
        return drawing.pixel_runs(pixels[:, 0], pixels[:, 1], self.plot) if len(pixels) else []

    def shade(self, painter: QPainter, spans: Any, brush: QBrush | QColor) -> None:
        """Fill these spans, in seconds, over the full height of the plot."""
        drawing.bars(painter, self.pixel_runs(spans), self.plot.top(), self.plot.height(), brush)

    def draw_gaps(self, painter: QPainter) -> None:
        """Hatch the stretches in which nothing was recorded."""
        if len(gaps := self.viewport.gaps):
            self.shade(painter, gaps, QColor(theme.current().window))
            self.shade(painter, gaps, QBrush(theme.tint(theme.GREY, 110), Qt.BrushStyle.DiagCrossPattern))

    def ticks(self) -> list[tuple[float, str]]:
        """Return the time axis's ticks, each as its seconds and its label, as many as have room."""
        clock = self.viewport.clock
        start, stop = self.times
        decimals = 3 if stop - start < 5 else 0
        label_width = self.fontMetrics().horizontalAdvance(clock.format(stop, decimals)) + 24
        return clock.ticks(start, stop, self.columns / max(label_width, 56))

    def draw_time_axis(self, painter: QPainter, ticks: list[tuple[float, str]]) -> None:
        """Draw these ticks, and the name of the time mode, along the bottom of the pane."""
        faint = theme.current().faint
        top = self.height() - AXIS_HEIGHT
        painter.setPen(drawing.pen(faint))
        for time, words in ticks:
            x = round(self.x_at(time))
            painter.drawLine(QLineF(x, top, x, top + 3))
            painter.drawText(QRectF(x - 70, top + 2, 140, AXIS_HEIGHT - 2), int(drawing.CENTRE), words)
        unit = {"seconds": "s", "elapsed": "elapsed", "clock": "clock"}.get(self.viewport.clock.mode, "")
        drawing.text(painter, QRectF(6, top + 2, 56, AXIS_HEIGHT - 2), unit, faint)

    def draw_frame(self, painter: QPainter) -> None:
        """Draw the plot's edges and, over the whole recording, a box where the page is."""
        plot = self.plot
        viewport = self.viewport
        painter.setPen(drawing.pen(theme.current().grid))
        painter.drawRect(plot.adjusted(-1, 0, 0, -1))
        if self.shows_whole:
            left, right = self.x_at(np.array(viewport.in_sight))
            box = QRectF(left, plot.top() + 1, max(right - left, 3), plot.height() - 2)
            painter.fillRect(box, theme.tint(theme.current().accent, 50))
            painter.setPen(drawing.pen(theme.current().text))
            painter.drawRect(box)

    def detail_at(self, point: QPointF) -> str:
        """Return words for what lies at this point, for the status bar."""
        return ""

    def _report_pointer(self) -> None:
        if self.pointer is not None:
            time = self.time_at(self.pointer.x())
            clock = self.viewport.clock
            unit = " s" if clock.mode == "seconds" else ""
            self.scope.pointed.emit(
                f"{clock.format(time, 3)}{unit}   {self.public(self.detail_at(self.pointer))}"
            )

    def leaveEvent(self, event: QEvent) -> None:
        self.pointer = None
        self.scope.pointed.emit("")

    def focusOutEvent(self, event: QFocusEvent) -> None:
        """A menu or a dialog takes the release of the button that a drag is waiting for."""
        self.scope.interrupted.emit()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.pointer = event.position()
        if not self.shows_whole:
            self.viewport.pointed.emit(self.time_at(self.pointer.x()))
        self._report_pointer()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.shows_whole and event.button() == Qt.MouseButton.LeftButton:
            self.viewport.centre(self.time_at(event.position().x()))

    def wheelEvent(self, event: QWheelEvent) -> None:
        notches = (event.angleDelta().y() or event.angleDelta().x()) / WHEEL_NOTCH
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            about = None if self.shows_whole else self.time_at(event.position().x())
            self.viewport.zoom(_ZOOM_PER_NOTCH**notches, about)
        else:
            self.viewport.scroll(-_PAGES_PER_NOTCH * notches)
