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
    """Return a pen with flat ends, `width` pixels wide. It is cached, so do not change it."""
    return QPen(QBrush(QColor(colour)), width, style, Qt.PenCapStyle.FlatCap)


def _polygon(x: np.ndarray, y: np.ndarray) -> QPolygonF:
    """Return the points as a polygon.

    It is filled through its memory, because a QPointF for each point would take a hundred times as long.
    """
    polygon = QPolygonF()
    polygon.resize(len(x))
    points = np.frombuffer(shiboken6.VoidPtr(polygon.data(), 16 * len(x), True), np.float64)  # type: ignore[call-arg, arg-type, call-overload]
    points[0::2], points[1::2] = x, y
    return polygon


def polylines(painter: QPainter, lines: Iterable[Line], *, smooth: bool = False) -> None:
    """Draw a thin line through each set of points, given in pixels. A NaN breaks the line."""
    # Qt draws a line of one device pixel far faster than any other, so a dense screen gets two of them.
    # Only a saved figure, if it is a drawing or has few points, can afford a true width.
    raster = painter.paintEngine().type() == QPaintEngine.Type.Raster
    hairline = raster and not (smooth and isinstance(painter.device(), QImage))
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, smooth)
    ratio = painter.deviceTransform().m11()
    for x, y, colour in lines:
        painter.setPen(pen(colour, 0 if hairline else 0.7))
        has_gaps = math.isnan(y.sum())
        unbroken_parts = intervals.true_runs(~np.isnan(y)) if has_gaps else [(0, len(y))]
        for begin, end in unbroken_parts:
            if end - begin > 1:
                polygon = _polygon(x[begin:end], y[begin:end])
                painter.drawPolyline(polygon)
                if hairline and ratio > 1.7:
                    polygon.translate(QPointF(0.7 / ratio, 0.7 / ratio))
                    painter.drawPolyline(polygon)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)


def polyline(painter: QPainter, x: np.ndarray, y: np.ndarray, colour: str, *, smooth: bool = False) -> None:
    """Draw one thin line through points given in pixels. A NaN breaks the line."""
    polylines(painter, [(x, y, colour)], smooth=smooth)


@lru_cache(maxsize=16)
def _unclipped(align: Qt.AlignmentFlag) -> int:
    return int(align | Qt.TextFlag.TextDontClip)


def text(painter: QPainter, box: QRectF, words: str, colour: str, align: Qt.AlignmentFlag = LEFT) -> None:
    """Draw `words` on one line in `box`, shortened to fit."""
    painter.setPen(_colour(colour))
    shortened = painter.fontMetrics().elidedText(" ".join(words.split()), _ELIDE, int(box.width()))
    painter.drawText(box, _unclipped(align), shortened)


def told_apart(names: Sequence[str], metrics: QFontMetrics, width: int) -> list[str]:
    """Return the names, each shortened to `width` pixels.

    Those that would then look alike keep the words in which they differ.
    """
    short = [metrics.elidedText(name, Qt.TextElideMode.ElideMiddle, width) for name in names]
    for same in {text for text in short if short.count(text) > 1}:
        places = [place for place, text in enumerate(short) if text == same]
        shared = commonprefix([names[place] for place in places])  # noqa: RUF071
        start = max(len(re.sub(r"[^\W_]*$", "", shared)), len(shared) - 4)
        for place in places:
            ending = "…" + names[place][start:] if start else names[place]
            short[place] = metrics.elidedText(ending, _ELIDE, width)
    return short


def tag(painter: QPainter, x: float, y: float, words: str, within: QRectF) -> None:
    """Draw a line of text on a patch of paper at `x`, `y`, moved so as to stay inside `within`."""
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
    """Return, for each group, its number and the [left, right] runs of pixels that its intervals cover.

    `lefts` and `rights` are in pixels. Runs are cut to `area`, and each is at least one pixel wide.
    """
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
    """Return the [left, right] runs of pixels in `area` that the intervals cover, each at least one wide."""
    if len(lefts) == 1:  # As usual for a baseline or a selection, and far quicker.
        left = float(lefts[0])
        right = float(rights[0])
        first = int(area.left())
        last = int(area.right())
        if not (right >= first and left <= last):
            return []
        start = int(min(max(left, first), last - 1))
        stop = max(min(math.ceil(right), last), start + 1)
        return [[start, stop]]
    groups = grouped_pixel_runs(lefts, rights, np.zeros(len(lefts), dtype=np.intp), area)
    if not groups:
        return []
    _, runs = groups[0]
    return runs


def rectangles(painter: QPainter, boxes: list[QRectF], brush: QBrush | QColor) -> None:
    """Fill the boxes, without outlines."""
    if boxes:
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(brush)
        painter.drawRects(boxes)
        painter.setBrush(Qt.BrushStyle.NoBrush)


def bars(painter: QPainter, runs: list[list[int]], top: float, height: float, brush: QBrush | QColor) -> None:
    """Fill a bar of `height` pixels for each [left, right] run of pixels."""
    rectangles(painter, [QRectF(left, top, right - left, height) for left, right in runs], brush)
