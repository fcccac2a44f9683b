"""Inking a channel's line: kept to its row, and lighter where it is dense."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from eegviewer.core import intervals
from eegviewer.gui.widgets import drawing, theme

_COVER = (0.1, 0.5)
_STRENGTH = (1.0, 0.55)
"""The ink fades between these strengths as a line comes to cover those shares of its row."""
_OVERFLOW_STRENGTH = (0.5, 0.1)
_PALE_STRENGTH = 0.45
_LEAST_TALL_COLUMNS = 4
"""A briefer rise in an envelope, such as a single spike, stays pale."""
_STRENGTH_STEPS = 20
_FARTHEST_Y = 1e4
"""Pixels. Lines are cut to this, far outside the pane, before Qt gets them."""


class RowLine(NamedTuple):
    """A line in pixels, of which only the part inside `clip` is drawn, if that is given."""

    x: np.ndarray
    y: np.ndarray
    colour: str
    clip: QRectF | None = None


@lru_cache(maxsize=256)
def _mixed(ink: str, paper: str, steps: int) -> str:
    share = steps / _STRENGTH_STEPS
    pairs = zip(QColor(ink).getRgb(), QColor(paper).getRgb(), strict=True)  # type: ignore[call-overload]
    return QColor(*(round(share * of_ink + (1 - share) * of_paper) for of_ink, of_paper in pairs)).name()


def _faded(ink: str, cover: float, strengths: tuple[float, float]) -> str:
    """Return the ink mixed with the paper. A see-through pen would be several times slower."""
    density = min(max((cover - _COVER[0]) / (_COVER[1] - _COVER[0]), 0.0), 1.0)
    strength = strengths[0] + density * (strengths[1] - strengths[0])
    return _mixed(ink, theme.current().paper, round(strength * _STRENGTH_STEPS))


def _widened(mask: np.ndarray) -> np.ndarray:
    """Return the mask with the neighbours of each true point true as well."""
    wider = mask.copy()
    wider[1:] |= mask[:-1]
    wider[:-1] |= mask[1:]
    return wider


def row_lines(
    x: np.ndarray, y: np.ndarray, ink: str, row: QRectF, *, is_envelope: bool, overflow: float = 0.0
) -> tuple[RowLine, list[RowLine]]:
    """Return a channel's line within its row, and faint ones for what reaches up to `overflow` pixels beyond.

    A line is cut off at the edge and never flattened, which would look like a clipping amplifier.
    """
    inside = np.clip(y, row.top() - 2, row.bottom() + 2)
    steps = np.abs(inside[1:] - inside[:-1])
    travel = float(steps.sum())
    if np.isnan(travel):
        travel = float(np.nansum(steps))
    cover = travel / max(row.width() * row.height(), 1.0)
    colour = _faded(ink, cover, _STRENGTH)
    if not len(y) or not (np.fmin.reduce(y) < row.top() or np.fmax.reduce(y) > row.bottom()):
        return RowLine(x, y, colour), []

    # An envelope's strokes are upright, so shortening them changes no slope and spares most of the drawing.
    if not is_envelope:
        inside = np.clip(y, -_FARTHEST_Y, _FARTHEST_Y)
    line = RowLine(x, inside, colour, row)
    if not overflow:
        return line, []
    faint = _faded(ink, cover, _OVERFLOW_STRENGTH)
    above = QRectF(row.left(), row.top() - overflow, row.width(), overflow)
    below = QRectF(row.left(), row.bottom(), row.width(), overflow)
    parts = []
    for box, beyond in ((above, y < row.top()), (below, y > row.bottom())):
        if beyond.any():
            # Between two excursions the line runs along the row's middle, where the clip hides it.
            drawn = _widened(beyond)
            kept = _widened(drawn)
            heights = np.where(drawn, y, row.center().y())[kept]
            limits = (box.top() - 2, box.bottom() + 2) if is_envelope else (-_FARTHEST_Y, _FARTHEST_Y)
            parts.append(RowLine(x[kept], np.clip(heights, *limits), faint, box))
    return line, parts


def envelope_lines(x: np.ndarray, y: np.ndarray, ink: str, row: QRectF, *, tall: float) -> list[RowLine]:
    """Return an envelope within its row: pale, and in full ink where it stays over `tall` pixels high.

    A long row is solid ink from end to end, in which a large event would otherwise differ only by its outline.
    """
    runs = intervals.true_runs(np.abs(y[0::2] - y[1::2]) > tall)
    runs = runs[runs[:, 1] - runs[:, 0] >= _LEAST_TALL_COLUMNS]
    is_tall = intervals.contains(runs, np.arange(len(y)) // 2 + 0.5)
    inside = np.clip(y, row.top(), row.bottom() - 1)
    pale = _mixed(ink, theme.current().paper, round(_PALE_STRENGTH * _STRENGTH_STEPS))
    return [RowLine(x, inside, pale), RowLine(x, np.where(is_tall, inside, np.nan), ink)]


def draw_lines(painter: QPainter, lines: Iterable[RowLine], *, smooth: bool = False) -> None:
    """Draw the lines in order, each within its own clip and the painter's."""
    for line in lines:
        if line.clip is None:
            drawing.polyline(painter, line.x, line.y, line.colour, smooth=smooth)
        else:
            painter.save()
            painter.setClipRect(line.clip.toRect(), Qt.ClipOperation.IntersectClip)
            drawing.polyline(painter, line.x, line.y, line.colour, smooth=smooth)
            painter.restore()
