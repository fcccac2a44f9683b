"""Pictures of the field on the scalp: a voltage map, and the electrodes' traces around one moment."""

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPainterPath, QPaintEvent
from PySide6.QtWidgets import QWidget

from eegviewer.analysis.scalp_field import FieldStretch, ScalpElectrodes, voltage_map
from eegviewer.core.electrode_positions import seen_from_above
from eegviewer.core.scales import format_amount
from eegviewer.gui.model.clock import round_up
from eegviewer.gui.widgets import drawing, theme

_SHADES = np.array([(20, 85, 165), (120, 175, 220), (250, 250, 250), (245, 160, 120), (185, 30, 40)])
"""Red, green and blue from the most negative voltage to the most positive."""
_STEPS = 6
"""Bands of colour on each side of zero. Their edges are lines of equal voltage."""
_LINE = 16
"""Pixels of a line of text."""
_MOST_NAMED = 32
"""With more electrodes, only the extremes are named."""
_NAME_WIDTH = 36
"""Pixels."""


def _coloured(shares: np.ndarray) -> QImage:
    """Return an image of values from -1 to 1."""
    banded = np.rint(shares.clip(-1, 1) * _STEPS) / _STEPS
    stops = np.linspace(-1, 1, len(_SHADES))
    red, green, blue = (np.interp(banded, stops, shade).astype(np.uint32) for shade in _SHADES.T)
    pixels = np.ascontiguousarray(0xFF000000 | red << 16 | green << 8 | blue)
    height, width = pixels.shape
    return QImage(pixels.data, width, height, width * 4, QImage.Format.Format_RGB32).copy()


def colour_limit(voltages: np.ndarray) -> float:
    """Return the round number of µV, either side of zero, that holds all these voltages."""
    return round_up(float(np.nan_to_num(np.abs(voltages)).max()) or 1.0, (1, 1.5, 2, 3, 4, 5, 6, 8, 10))


def draw_head(
    painter: QPainter, box: QRectF, electrodes: ScalpElectrodes, voltages: np.ndarray, limit: float
) -> np.ndarray:
    """Draw the map of `voltages` up to `limit` µV in `box`, nose up, and return each electrode's pixel."""
    radius = min(box.width(), box.height()) / 2.25
    centre = box.center() + QPointF(0, 0.05 * radius)
    disc = QRectF(centre.x() - radius, centre.y() - radius, 2 * radius, 2 * radius)
    outline = QPainterPath()
    outline.addEllipse(disc)

    painter.save()
    painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
    picture = voltage_map(electrodes, voltages)
    if picture is not None:
        painter.setClipPath(outline)
        painter.drawImage(disc, _coloured(picture / limit))
        painter.setClipping(False)
    outline.moveTo(centre + QPointF(-0.13, -0.99) * radius)
    outline.lineTo(centre + QPointF(0, -1.14) * radius)
    outline.lineTo(centre + QPointF(0.13, -0.99) * radius)
    painter.strokePath(outline, drawing.pen(theme.current().faint, 1.5))
    painter.restore()
    flat = seen_from_above(electrodes.positions) * [1, -1] * radius / electrodes.radius
    return flat + np.array([centre.x(), centre.y()])


class HeadMap(QWidget):
    """A voltage map with its electrodes and its scale of colours."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(200, 220)
        self.setAccessibleName("Voltage map")
        self.electrodes: ScalpElectrodes | None = None
        self.voltages = np.zeros(0)
        self._limit = 1.0

    def show_voltages(self, electrodes: ScalpElectrodes, voltages: np.ndarray, limit: float) -> None:
        """Show each electrode's µV, with the full colours at `limit` either side of zero."""
        self.electrodes = electrodes
        self.voltages = voltages
        self._limit = limit
        self.update()

    def clear(self) -> None:
        """Show nothing."""
        self.electrodes = None
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        colours = theme.current()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(colours.paper))
            if self.electrodes is None:
                return
            side = min(self.width(), self.height() - 2 * _LINE)
            head = QRectF((self.width() - side) / 2, (self.height() - 2 * _LINE - side) / 2, side, side)
            pixels = draw_head(painter, head, self.electrodes, self.voltages, self._limit)
            sides = QRectF(head.left() + 8, head.top() + 8, side - 16, _LINE)
            drawing.text(painter, sides, "Left", colours.faint)
            drawing.text(painter, sides, "Right", colours.faint, drawing.RIGHT)
            if np.isfinite(self.voltages).any():
                self._draw_electrodes(painter, self.electrodes.names, pixels)
                self._draw_scale(painter, QRectF(head.left() + 8, head.bottom() + 4, side - 16, _LINE))
            else:
                drawing.text(painter, head, "No signal here", colours.faint, drawing.CENTRE)

    def _draw_electrodes(self, painter: QPainter, names: tuple[str, ...], pixels: np.ndarray) -> None:
        extremes = (np.nanargmin(self.voltages), np.nanargmax(self.voltages))
        for row, (x, y) in enumerate(pixels.tolist()):
            if np.isnan(self.voltages[row]):
                continue
            is_deep = abs(self.voltages[row]) > 0.7 * self._limit
            colour = theme.LIGHT.paper if is_deep else theme.LIGHT.text
            if len(names) <= _MOST_NAMED or row in extremes:
                box = QRectF(x - _NAME_WIDTH, y - _LINE / 2, 2 * _NAME_WIDTH, _LINE)
                drawing.text(painter, box, names[row], colour, drawing.CENTRE)
            else:
                painter.fillRect(QRectF(x - 1, y - 1, 3, 3), QColor(colour))

    def _draw_scale(self, painter: QPainter, box: QRectF) -> None:
        amount = format_amount(self._limit, "µV")
        words = painter.fontMetrics().horizontalAdvance(f"+{amount}") + 6
        painter.drawImage(box.adjusted(words, 4, -words, -4), _coloured(np.linspace(-1, 1, 200)[None]))
        drawing.text(painter, box, f"−{amount}", theme.current().faint)
        drawing.text(painter, box, f"+{amount}", theme.current().faint, drawing.RIGHT)


class FieldTraces(QWidget):
    """Each electrode's trace over a short stretch, in chains from left to right, with a line at one moment."""

    moment_chosen = Signal(float)
    """A click or a drag, in the stretch's seconds."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(190, 220)
        self.setAccessibleName("The electrodes' traces")
        self._electrodes: ScalpElectrodes | None = None
        self.stretch: FieldStretch | None = None
        self._moment = 0.0
        self._negative_up = True

    def show_stretch(
        self, electrodes: ScalpElectrodes, stretch: FieldStretch, moment: float, *, negative_up: bool
    ) -> None:
        """Show this stretch, with the line at the second `moment`."""
        self._electrodes = electrodes
        self.stretch = stretch
        self._moment = moment
        self._negative_up = negative_up
        self.update()

    def clear(self) -> None:
        """Show nothing."""
        self.stretch = None
        self.update()

    @property
    def plot(self) -> QRectF:
        """The pixels that the traces run across."""
        return QRectF(self.rect()).adjusted(_NAME_WIDTH + 4, _LINE, -8, -2 * _LINE)

    def paintEvent(self, event: QPaintEvent) -> None:
        colours = theme.current()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(colours.paper))
            if self.stretch is None or self._electrodes is None:
                return
            box = self.plot
            times = self.stretch.times
            per_second = box.width() / (times[-1] - times[0])
            line = box.left() + (self._moment - times[0]) * per_second
            painter.setPen(drawing.pen(theme.ORANGE))
            painter.drawLine(QLineF(line, 0, line, box.bottom()))

            rows = self._electrodes.by_chain
            spacing = box.height() / len(rows)
            per_microvolt = max(1.5 * spacing, _LINE) / colour_limit(self.stretch.voltages)
            downward = per_microvolt if self._negative_up else -per_microvolt
            x = box.left() + (times - times[0]) * per_second
            named_every = int(np.ceil(0.75 * _LINE / spacing))
            for place, row in enumerate(rows):
                middle = box.top() + (place + 0.5) * spacing
                y = middle + self.stretch.voltages[row] * downward
                drawing.polyline(painter, x, y, colours.ink, smooth=True)
                if place % named_every == 0:
                    name_box = QRectF(4, middle - _LINE / 2, _NAME_WIDTH, _LINE)
                    drawing.text(painter, name_box, self._electrodes.names[row], colours.text)
            self._draw_scale_bar(painter, per_second, per_microvolt)

    def _draw_scale_bar(self, painter: QPainter, per_second: float, per_microvolt: float) -> None:
        amount = round_up(_LINE / 2 / per_microvolt)
        right = self.plot.right()
        bottom = self.height() - 4
        painter.setPen(drawing.pen(theme.current().accent, 2))
        painter.drawLine(QLineF(right - 0.1 * per_second, bottom, right + 1, bottom))
        painter.drawLine(QLineF(right, bottom, right, bottom - amount * per_microvolt))
        words = f"{'−' if self._negative_up else '+'} up · 0.1 s · {format_amount(amount, 'µV')}"
        box = QRectF(0, bottom - _LINE - 2, right - 5, _LINE)
        drawing.text(painter, box, words, theme.current().faint, drawing.RIGHT)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.stretch is not None and event.buttons() & Qt.MouseButton.LeftButton:
            ends = self.stretch.times[[0, -1]]
            time = np.interp(event.position().x(), (self.plot.left(), self.plot.right()), ends)
            self.moment_chosen.emit(float(time))
