"""The ruler, which snaps to the peaks of the drawn signal and counts the cycles between them."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QLineF, QPointF
from PySide6.QtGui import QPainter

from eegviewer.core.durations import format_duration
from eegviewer.core.scales import format_amount
from eegviewer.features.waveform import count_swings
from eegviewer.gui.panes.rows import ChannelRows
from eegviewer.gui.widgets import drawing, theme

_SNAP_ACROSS = 12
_SNAP_BEYOND = 24
"""An end snaps to a peak within so many pixels to either side, unless it is so far above or below the line."""
_SWING_SHARE = 0.45
"""A rise or fall counts towards a cycle if it has this share of the height of the waves at the ends."""


@dataclass(frozen=True)
class RulerReading:
    """What the ruler measures. `cycles` is 0 unless both of its ends lie on peaks."""

    seconds: float
    amplitude: float
    unit: str
    cycles: float = 0.0

    @property
    def frequency(self) -> float:
        """In Hz. Without counted cycles, the ruler is taken to span one."""
        return (self.cycles or 1) / self.seconds if self.seconds else np.nan

    def __str__(self) -> str:
        parts = [format_duration(self.seconds)]
        if self.cycles:
            parts.append("1 cycle" if self.cycles == 1 else f"{self.cycles:g} cycles")
        if self.seconds:
            parts.append(f"{self.frequency:.3g} Hz")
        return " · ".join([*parts, format_amount(self.amplitude, self.unit)])


@dataclass(frozen=True)
class _RulerEnd:
    time: float
    y: float
    point: int | None = None
    """The index of the curve's point on which it lies, if it has snapped."""


class Ruler:
    """One measurement on one row of the trace, from where the mouse was pressed to where it is."""

    def __init__(self, pane: ChannelRows, start: QPointF, stop: QPointF, *, snaps: bool) -> None:
        self._pane = pane
        self._row = pane.row_at(start.y())
        self._x, self._y = pane.drawn_points(self._row)
        self._ends = [self._end_at(point, snaps) for point in (start, stop)]
        self.reading = self._read()

    def _end_at(self, point: QPointF, snaps: bool) -> _RulerEnd:
        peak = self._peak_near(point) if snaps else None
        if peak is None:
            return _RulerEnd(self._pane.time_at(point.x()), point.y())
        return _RulerEnd(self._pane.time_at(float(self._x[peak])), float(self._y[peak]), peak)

    def _peak_near(self, point: QPointF) -> int | None:
        """Return the highest point nearby or, if the mouse is nearer the lowest, that; None if neither is a peak."""
        first, last = np.searchsorted(self._x, [point.x() - _SNAP_ACROSS, point.x() + _SNAP_ACROSS])
        first = max(first - 1, 0)
        y = self._y[first : last + 1]
        if (
            len(y) < 3
            or np.isnan(y).any()
            or not y.min() - _SNAP_BEYOND <= point.y() <= y.max() + _SNAP_BEYOND
        ):
            return None
        inner = y[1:-1]
        tops = 1 + np.flatnonzero((inner < y[:-2]) & (inner <= y[2:]))
        bottoms = 1 + np.flatnonzero((inner > y[:-2]) & (inner >= y[2:]))
        # Of peaks about as high, the one nearer the mouse wins.
        penalty = np.abs(self._x[first : last + 1] - point.x()) / 2
        peaks = []
        if len(tops):
            peaks.append(tops[np.argmin(y[tops] + penalty[tops])])
        if len(bottoms):
            peaks.append(bottoms[np.argmax(y[bottoms] - penalty[bottoms])])
        nearest = min(peaks, key=lambda peak: abs(y[peak] - point.y()), default=None)
        return None if nearest is None else int(first + nearest)

    def _read(self) -> RulerReading:
        """Between two peaks, the amplitude is from the highest to the lowest point; otherwise from end to end."""
        start, stop = self._ends
        display = self._pane.display
        channel = display.signals.channels[display.rows[self._row]]
        per_pixel = display.units_per_mm(channel) / display.pixels_per_mm
        seconds = abs(stop.time - start.time)
        if start.point is None or stop.point is None or start.point == stop.point:
            return RulerReading(seconds, abs(stop.y - start.y) * per_pixel, channel.unit)
        first, last = sorted((start.point, stop.point))
        y = self._y[first : last + 1]
        y = y[np.isfinite(y)]
        upper, lower = np.percentile(y, [10, 90])
        height = min(max(abs(end - upper), abs(end - lower)) for end in (y[0], y[-1]))
        cycles = count_swings(y, _SWING_SHARE * height) / 2 if height else 0.0
        return RulerReading(seconds, float(np.ptp(y)) * per_pixel, channel.unit, cycles)

    def draw(self, painter: QPainter) -> None:
        """Draw the ruler and its reading, with a ring on each end that has snapped."""
        pane = self._pane
        start, stop = (QPointF(pane.x_at(end.time), end.y) for end in self._ends)
        corner = QPointF(stop.x(), start.y())
        painter.setPen(drawing.pen(theme.VERMILION, 2))
        painter.drawLines([QLineF(start, corner), QLineF(corner, stop)])
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, True)
        for end, point in zip(self._ends, (start, stop), strict=True):
            if end.point is not None:
                painter.drawEllipse(point, 4, 4)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        right = max(start.x(), stop.x())
        drawing.tag(painter, right + 8, min(start.y(), stop.y()) - 22, str(self.reading), pane.plot)
