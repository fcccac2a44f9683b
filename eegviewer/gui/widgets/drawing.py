"""Drawing primitives that the panes share."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from os.path import commonprefix

import numpy as np
import shiboken6
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QFontMetrics, QImage, QPaintEngine, QPainter, QPen, QPolygonF

from eegviewer.core import intervals
from eegviewer.core.events import Status
from eegviewer.core.recording import MICROVOLT
from eegviewer.gui.widgets import theme

Line = tuple[np.ndarray, np.ndarray, str]
"""x, y and colour."""

LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
CENTRE = Qt.AlignmentFlag.AlignCenter
STATUS_MARKS = {Status.PROPOSED: "?", Status.ACCEPTED: "✓", Status.REJECTED: "✗"}
_ELIDE = Qt.TextElideMode.ElideRight
_colour = lru_cache(maxsize=64)(QColor)


@lru_cache(maxsize=64)
def pen(colour: str, width: float = 1.0, style: Qt.PenStyle = Qt.PenStyle.SolidLine) -> QPen:
    return QPen(QBrush(QColor(colour)), width, style, Qt.PenCapStyle.FlatCap)


def _polygon(x: np.ndarray, y: np.ndarray) -> QPolygonF:
    """Filled through its memory: a QPointF for each point would take a hundred times as long."""
    polygon = QPolygonF()
    polygon.resize(len(x))
    points = np.frombuffer(shiboken6.VoidPtr(polygon.data(), 16 * len(x), True), np.float64)  # type: ignore[call-arg, arg-type, call-overload]
    points[0::2], points[1::2] = x, y
    return polygon


def polylines(painter: QPainter, lines: Iterable[Line], *, smooth: bool = False) -> None:
    """A hairline through each, broken at NaN."""
    # Qt draws a line of one device pixel far faster than any other, so a dense screen gets two of them.
    # Only a saved figure, if it is a drawing or has few points, can afford a true width.
    raster = painter.paintEngine().type() == QPaintEngine.Type.Raster
    hairline = raster and not (smooth and isinstance(painter.device(), QImage))
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, smooth)
    ratio = painter.deviceTransform().m11()
    for x, y, colour in lines:
        painter.setPen(pen(colour, 0 if hairline else 0.7))
        for begin, end in intervals.true_runs(~np.isnan(y)) if math.isnan(y.sum()) else [(0, len(y))]:
            if end - begin > 1:
                polygon = _polygon(x[begin:end], y[begin:end])
                painter.drawPolyline(polygon)
                if hairline and ratio > 1.7:
                    polygon.translate(QPointF(0.7 / ratio, 0.7 / ratio))
                    painter.drawPolyline(polygon)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)


def polyline(painter: QPainter, x: np.ndarray, y: np.ndarray, colour: str, *, smooth: bool = False) -> None:
    polylines(painter, [(x, y, colour)], smooth=smooth)


@lru_cache(maxsize=16)
def _unclipped(align: Qt.AlignmentFlag) -> int:
    return int(align | Qt.TextFlag.TextDontClip)


def text(painter: QPainter, box: QRectF, words: str, colour: str, align: Qt.AlignmentFlag = LEFT) -> None:
    """One line, shortened to fit."""
    painter.setPen(_colour(colour))
    shortened = painter.fontMetrics().elidedText(" ".join(words.split()), _ELIDE, int(box.width()))
    painter.drawText(box, _unclipped(align), shortened)


def told_apart(names: Sequence[str], metrics: QFontMetrics, width: int) -> list[str]:
    """Each shortened to fit. Those that would then look alike keep the words in which they differ."""
    short = [metrics.elidedText(name, Qt.TextElideMode.ElideMiddle, width) for name in names]
    for same in {text for text in short if short.count(text) > 1}:
        places = [place for place, text in enumerate(short) if text == same]
        shared = commonprefix([names[place] for place in places])  # noqa: RUF071
        start = max(len(re.sub(r"[^\W_]*$", "", shared)), len(shared) - 4)
        for place in places:
            short[place] = metrics.elidedText("…" * bool(start) + names[place][start:], _ELIDE, width)
    return short


def amount(value: float, unit: str) -> str:
    if unit == MICROVOLT and value >= 1000:
        value, unit = (value / 1e6, "V") if value >= 1e6 else (value / 1000, "mV")
    return f"{value:.3g} {unit}".strip()


def tag(painter: QPainter, x: float, y: float, words: str, within: QRectF) -> None:
    """A line of text on a patch of paper, kept inside `within`."""
    metrics = painter.fontMetrics()
    width = metrics.horizontalAdvance(words) + 10
    height = metrics.height() + 2
    left = max(min(x, within.right() - width), within.left())
    top = max(min(y, within.bottom() - height), within.top())
    box = QRectF(left, top, width, height)
    painter.fillRect(box, theme.tint(theme.current().paper, 225))
    text(painter, box, words, theme.current().text, CENTRE)


def grouped_pixel_runs(
    lefts: np.ndarray, rights: np.ndarray, groups: np.ndarray, area: QRectF
) -> list[tuple[int, list[list[int]]]]:
    """For each group, the stretches of pixels that its intervals cover, each at least one wide."""
    origin, width = int(area.left()), int(area.width())
    if len(groups) and (rights.min() < origin or lefts.max() > origin + width):
        inside = (rights >= origin) & (lefts <= origin + width)
        lefts = lefts[inside]
        rights = rights[inside]
        groups = groups[inside]
    if not len(groups):
        return []
    # For each group and column, how far the intervals that start there reach.
    reach = np.full((groups.max() + 1, width), -np.inf)
    cells = lefts.clip(origin, origin + width - 1).astype(np.intp)
    cells += groups * width - origin
    np.maximum.at(reach.ravel(), cells, rights)
    covered = np.isfinite(reach) | (np.maximum.accumulate(reach, axis=1) > origin + np.arange(width))
    return [
        (group, (intervals.true_runs(row) + origin).tolist())
        for group, row in enumerate(covered)
        if row.any()
    ]


def pixel_runs(lefts: np.ndarray, rights: np.ndarray, area: QRectF) -> list[list[int]]:
    if len(lefts) == 1:  # As usual for a baseline or a selection, and far quicker.
        left = float(lefts[0])
        right = float(rights[0])
        first = int(area.left())
        last = int(area.right())
        start = int(min(max(left, first), last - 1))
        return (
            [[start, max(min(math.ceil(right), last), start + 1)]] if right >= first and left <= last else []
        )
    found = grouped_pixel_runs(lefts, rights, np.zeros(len(lefts), dtype=np.intp), area)
    return found[0][1] if found else []


def rectangles(painter: QPainter, boxes: list[QRectF], brush: QBrush | QColor) -> None:
    if boxes:
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(brush)
        painter.drawRects(boxes)
        painter.setBrush(Qt.BrushStyle.NoBrush)


def bars(painter: QPainter, runs: list[list[int]], top: float, height: float, brush: QBrush | QColor) -> None:
    rectangles(painter, [QRectF(left, top, right - left, height) for left, right in runs], brush)
