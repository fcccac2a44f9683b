"""Trends over the whole recording: each hemisphere's spectrogram, their asymmetry, and amplitude-integrated EEG."""

from functools import partial

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter

from eegviewer.features.trends import ASYMMETRY_BAND, FREQUENCIES, Trends, compute_trends
from eegviewer.gui.model.session import Session
from eegviewer.gui.panes.base import LEFT_GUTTER, RIGHT_GUTTER, Load, Pane
from eegviewer.gui.widgets import drawing, theme
from eegviewer.gui.widgets.colour_maps import coloured

_LEAST_HEIGHT = 124
"""Pixels."""
_STRIP_EDGES = (0.0, 0.24, 0.48, 0.68, 1.0)
"""Down the pane: left, right, asymmetry and aEEG."""
_LEFT, _RIGHT, _ASYMMETRY, _AEEG = range(4)
_COLOUR_PERCENTILES = (5, 99.5)
_MOST_DECIBELS = 50
"""From one end of the colour scale to the other, so that a huge artefact does not darken the rest."""
_MOST_ASYMMETRY = 60
"""Per cent, at either edge of its strip."""
_AEEG_LINES = (5, 10, 25, 50)
"""µV."""


def aeeg_height(microvolts: np.ndarray) -> np.ndarray:
    """Return the share of the strip's height: linear up to 10 µV at the middle, then logarithmic up to 100 µV."""
    logarithmic = np.log10(np.clip(microvolts, 10, 100)) / 2
    return np.where(microvolts < 10, microvolts / 20, logarithmic)


class TrendsPane(Pane):
    """Four strips over the whole recording, with a box at the page. A click or a drag goes there."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, session.viewport, "trends")
        self._session = session
        self.trends: Trends | None = None
        """Those that were drawn last."""
        self.setMinimumHeight(_LEAST_HEIGHT)
        session.display.changed.connect(self.update)
        session.document.values_changed.connect(self.update)

    @property
    def shows_whole(self) -> bool:
        """Always True, since trends are for finding one's way in the whole recording."""
        return True

    def load_for(self, start: float, stop: float) -> Load:
        """Return the work of computing the trends, and its key."""
        bad = self._session.display.bad
        facts = self._session.document.facts
        return (bad, repr(facts)), partial(compute_trends, self._session.recording, bad, facts)

    def strip(self, place: int) -> QRectF:
        """Return the rectangle of one of the four strips, from 0 at the top."""
        top, bottom = (round(share * self.height()) for share in _STRIP_EDGES[place : place + 2])
        return QRectF(LEFT_GUTTER, top + 1, self.columns, bottom - top - 2)

    def draw(self, painter: QPainter) -> None:
        """Draw the strips, which are kept as a picture, and the page's box over them."""
        self.trends = self.loaded(painter)
        if self.trends is not None:
            key = (self.trends, self._session.display.colour_map, self._session.alias)
            self.draw_cached(painter, key, partial(self._draw_strips, self.trends))
        self.draw_frame(painter)

    def _draw_strips(self, trends: Trends, painter: QPainter) -> None:
        with np.errstate(divide="ignore"):
            decibels = 10 * np.log10(trends.density)
        known = decibels[np.isfinite(decibels)]
        low, high = np.percentile(known, _COLOUR_PERCENTILES) if len(known) else (0.0, 1.0)
        high = min(high, low + _MOST_DECIBELS)
        self._draw_titles(painter, trends, f"{low:.0f}…{high:.0f} dB")

        painter.setClipRect(self.plot)
        edges = self.x_at(np.arange(decibels.shape[1] + 1) * trends.step)
        for side in (_LEFT, _RIGHT):
            image = coloured(decibels[side].T[::-1], low, high, self._session.display.colour_map)
            box = self.strip(side)
            box.setRight(edges[-1])
            painter.drawImage(box, _shrunk(image, box))
        self._draw_asymmetry(painter, trends.asymmetry_index, edges)
        self._draw_aeeg(painter, trends, edges)
        self.draw_gaps(painter)

    def _draw_titles(self, painter: QPainter, trends: Trends, colour_scale: str) -> None:
        """Write each strip's name on its left, and its scale on its right."""
        colours = theme.current()
        band = f"{FREQUENCIES[0]:g}–{FREQUENCIES[-1]:g} Hz"
        count = len(trends.pairs)
        left_name, right_name = map(self.public, trends.aeeg_pair)
        faint = colours.faint
        names = (
            [(f"Left, {count} ch.", colours.left_ink)],
            [(f"Right, {count} ch.", colours.right_ink)],
            [("Asymmetry", colours.text)],
            [(f"aEEG {left_name}", colours.left_ink), (right_name, colours.right_ink)],
        )
        scales = (
            [(band, faint)],
            [(colour_scale, faint)],
            [(f"L {_MOST_ASYMMETRY} %", colours.left_ink), (f"R {_MOST_ASYMMETRY} %", colours.right_ink)],
            [("100 µV", faint), ("10", faint), ("0", faint)],
        )
        for place in range(len(names)):
            strip = self.strip(place)
            height = strip.height() / len(names[place])
            for line, (words, colour) in enumerate(names[place]):
                box = QRectF(4, strip.top() + line * height, LEFT_GUTTER - 10, height)
                drawing.text(painter, box, words, colour, drawing.RIGHT)
            lines = len(scales[place])
            middles = (
                np.linspace(strip.top() + 5, strip.bottom() - 5, lines) if lines > 1 else [strip.center().y()]
            )
            for middle, (words, colour) in zip(middles, scales[place], strict=True):
                drawing.text(
                    painter, QRectF(strip.right() + 5, middle - 8, RIGHT_GUTTER - 5, 16), words, colour
                )

    def _draw_asymmetry(self, painter: QPainter, index: np.ndarray, edges: np.ndarray) -> None:
        """Draw bars from the middle: upwards where the left has more power, and downwards where the right has."""
        colours = theme.current()
        strip = self.strip(_ASYMMETRY)
        middle = np.full(len(index), strip.center().y())
        ends = middle + np.clip(index / _MOST_ASYMMETRY, -1, 1) * strip.height() / 2
        _draw_band(painter, edges, np.minimum(ends, middle), middle, QColor(colours.left_ink))
        _draw_band(painter, edges, middle, np.maximum(ends, middle), QColor(colours.right_ink))
        painter.setPen(drawing.pen(colours.faint, 0))
        painter.drawLine(QLineF(strip.left(), middle[0], strip.right(), middle[0]))

    def _draw_aeeg(self, painter: QPainter, trends: Trends, edges: np.ndarray) -> None:
        colours = theme.current()
        strip = self.strip(_AEEG)
        painter.setPen(drawing.pen(colours.grid, 0))
        levels = strip.bottom() - aeeg_height(np.array([*_AEEG_LINES, 100])) * strip.height()
        painter.drawLines([QLineF(strip.left(), y, strip.right(), y) for y in levels.tolist()])
        for margins, ink in zip(trends.aeeg, (colours.left_ink, colours.right_ink), strict=True):
            lower, upper = strip.bottom() - aeeg_height(margins.T) * strip.height()
            _draw_band(painter, edges, np.minimum(upper, lower - 1), lower, theme.tint(ink, 120))

    def detail_at(self, point: QPointF) -> str:
        """Return the values of the strip at this point, and the channels that they come from."""
        trends = self.trends
        if trends is None:
            return ""
        column = min(int(self.time_at(point.x()) / trends.step), trends.density.shape[1] - 1)
        place = sum(point.y() >= self.strip(below).top() for below in (_RIGHT, _ASYMMETRY, _AEEG))
        if place == _AEEG:
            sides = zip(trends.aeeg_pair, trends.aeeg[:, column], strict=True)
            words = [
                f"{name} {lower:.0f}–{upper:.0f} µV" for name, (lower, upper) in sides if np.isfinite(lower)
            ]
            return f"aEEG   {', '.join(words) or 'no usable signal'}"
        if place == _ASYMMETRY:
            index = trends.asymmetry_index[column]
            if np.isnan(index):
                return "no usable signal"
            low, high = ASYMMETRY_BAND
            return (
                f"Asymmetry {abs(index):.0f} % to the {'right' if index > 0 else 'left'}, {low:g}–{high:g} Hz"
            )
        strip = self.strip(place)
        hertz = np.interp(point.y(), [strip.top(), strip.bottom()], FREQUENCIES[[-1, 0]])
        return f"{hertz:.1f} Hz   mean of {', '.join(pair[place] for pair in trends.pairs)}"

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if event.buttons() & Qt.MouseButton.LeftButton:
            self.viewport.centre(self.time_at(event.position().x()))
        super().mouseMoveEvent(event)


def _shrunk(image: QImage, box: QRectF) -> QImage:
    """Return the image with no more pixels than the box. They are averaged, so that no column or band is dropped."""
    width = min(image.width(), max(round(box.width()), 1))
    height = min(image.height(), max(round(box.height()), 1))
    return image.scaled(
        width, height, Qt.AspectRatioMode.IgnoreAspectRatio, Qt.TransformationMode.SmoothTransformation
    )


def _draw_band(
    painter: QPainter, edges: np.ndarray, tops: np.ndarray, bottoms: np.ndarray, colour: QColor
) -> None:
    """Fill each column, between two of `edges`, from its top to its bottom; all are in pixels. NaN leaves it empty."""
    columns = np.column_stack([edges[:-1], tops, np.diff(edges), bottoms - tops])
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, bool(edges[1] - edges[0] < 1))
    drawing.rectangles(painter, [QRectF(*box) for box in columns[columns[:, 3] > 0].tolist()], colour)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
