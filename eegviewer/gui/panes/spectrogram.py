"""The spectrogram of the channel in focus."""

from functools import lru_cache

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QContextMenuEvent, QMouseEvent, QPainter

from eegviewer.core.progress import Progress
from eegviewer.features.spectral.spectrogram import Spectrogram, spectrogram, usual_decibels
from eegviewer.gui.model.clock import round_up
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.runs import Runs
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.viewport import Viewport
from eegviewer.gui.panes.base import LEFT_GUTTER, Load, Pane
from eegviewer.gui.widgets import drawing, theme
from eegviewer.gui.widgets.colour_maps import coloured


class SpectrogramPane(Pane):
    """The spectrogram of the channel in focus. `levels` are the ends of its colour scale, in dB."""

    def __init__(self, scope: Scope, viewport: Viewport, display: Display, runs: Runs) -> None:
        super().__init__(scope, viewport, "spectrogram")
        self.display = display
        self._runs = runs
        self.setToolTip("Click a channel's name to show it here. Double-click for the settings.")
        self._usual_decibels = lru_cache(maxsize=128)(usual_decibels)
        self.levels = (0.0, 40.0)
        self.display.changed.connect(self.update)
        self._run: object = None
        self._runs.changed.connect(self._follow_run)

    def _follow_run(self) -> None:
        if self._run is not self._runs.active:
            self._run = self._runs.active
            self.update()

    @property
    def frequencies(self) -> tuple[float, float]:
        """The lowest and highest frequency on show, in Hz, up to half the channel's rate."""
        display = self.display
        high = min(display.spectrogram.high, display.signals.channels[display.focus].rate / 2)
        low = display.spectrogram.low if display.spectrogram.low < high else 0.0
        return low, high

    def y_at(self, frequency: float) -> float:
        """Return the y in pixels of a frequency in Hz."""
        low, high = self.frequencies
        return self.height() * (high - frequency) / (high - low)

    def load_for(self, start: float, stop: float) -> Load:
        """Return the work of computing the page's spectrogram and the channel's usual dB range, and its key."""
        display = self.display
        usual_decibels_of = self._usual_decibels
        signals = display.signals
        channel = display.focus
        settings = display.spectrogram
        columns = self.columns

        def load(progress: Progress) -> tuple[Spectrogram, tuple[float, float]]:
            power = spectrogram(
                recording=signals,
                channel=channel,
                start=start,
                stop=stop,
                columns=columns,
                settings=settings,
                progress=progress,
            )
            return power, usual_decibels_of(signals, channel, settings)

        return (signals, channel, settings, start, stop, columns), load

    def draw(self, painter: QPainter) -> None:
        """Draw the spectrogram with its frequency axis and colour bar."""
        display = self.display
        plot = self.plot
        if self.gutters_due:
            self._draw_axis(painter)
        if loaded := self.loaded(painter):
            picture, usual_levels = loaded
            self.levels = display.colour_range or usual_levels
            if self.gutters_due:
                self._draw_colour_bar(painter)
            painter.setClipRect(plot)
            left, right = map(self.x_at, picture.times)
            bottom, top = map(self.y_at, picture.frequencies)
            image = coloured(picture.decibels.T[::-1], self.levels[0], self.levels[1], display.colour_map)
            painter.drawImage(QRectF(left, top, right - left, bottom - top), image)
            self.draw_gaps(painter)
            self._draw_band(painter)
        self.draw_frame(painter)

    def _draw_axis(self, painter: QPainter) -> None:
        display = self.display
        colours = theme.current()
        low, high = self.frequencies
        step = round_up((high - low) / max(self.height() / 30, 2.5))
        for frequency in np.arange(np.ceil(low / step), high / step + 1e-9) * step:
            y = min(max(self.y_at(frequency), 8), self.height() - 8)
            drawing.text(
                painter,
                QRectF(LEFT_GUTTER - 42, y - 8, 38, 16),
                f"{frequency:g}",
                colours.faint,
                drawing.RIGHT,
            )
        name = self.public(display.signals.channels[display.focus].name)
        drawing.text(painter, QRectF(6, self.height() / 2 - 17, LEFT_GUTTER - 36, 16), name, colours.text)
        drawing.text(painter, QRectF(6, self.height() / 2, 40, 16), "Hz", colours.faint)

    def _draw_colour_bar(self, painter: QPainter) -> None:
        left = self.plot.right() + 6
        faint = theme.current().faint
        ramp = coloured(np.linspace(1, 0, 64)[:, None], 0, 1, self.display.colour_map)
        painter.drawImage(QRectF(left, 4, 9, self.height() - 8), ramp)
        for level, top in zip(self.levels, (self.height() - 19, 3), strict=True):
            drawing.text(painter, QRectF(left + 13, top, 52, 16), f"{level:.0f} dB", faint)

    def _draw_band(self, painter: QPainter) -> None:
        """Draw dashed lines at the edges of the band that the active detector looks at."""
        run = self._runs.active
        plot = self.plot
        if run and (band := run.detector.band(run.settings)):
            painter.setPen(drawing.pen("#FFFFFF", 0, Qt.PenStyle.DashLine))
            painter.drawLines([QLineF(plot.left(), y, plot.right(), y) for y in map(self.y_at, band)])

    def detail_at(self, point: QPointF) -> str:
        """Return the frequency at this point, as text."""
        low, high = self.frequencies
        return f"{high - (high - low) * point.y() / self.height():.1f} Hz"

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.scope.ask("spectrogram")

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        self.scope.ask("spectrogram")
