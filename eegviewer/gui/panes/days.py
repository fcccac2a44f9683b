"""The barcode's lane of a long recording: its days, their dark phase, and where its files begin."""

from bisect import bisect_right
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
from PySide6.QtCore import QLineF, QRectF
from PySide6.QtGui import QPainter

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.gui.model.viewport import Viewport
from eegviewer.gui.panes.base import Pane
from eegviewer.gui.widgets import drawing, theme

_DAY = 86400


def has_lane(viewport: Viewport) -> bool:
    return bool(viewport.parts or (viewport.clock.start and viewport.duration > _DAY / 4))


def midnights(viewport: Viewport) -> np.ndarray:
    """From the one before the first sample."""
    if not (start := viewport.clock.start):
        return np.zeros(0)
    since = start - datetime.combine(start.date(), datetime.min.time(), start.tzinfo)
    return np.arange(-since.total_seconds(), viewport.duration, _DAY)


def dark_spans(viewport: Viewport) -> np.ndarray:
    if viewport.lights and len(days := midnights(viewport)):
        from eegviewer.analysis.study.courses import Lights

        with suppress(EegViewerError):
            lights = Lights.parse(viewport.lights)
            starts = np.append(days[0] - _DAY, days) + lights.off
            nights = np.column_stack([starts, starts + (lights.on - lights.off) % _DAY])
            return intervals.intersection(nights, [0, viewport.duration])
    return intervals.as_spans(())


def describe(viewport: Viewport, time: float) -> str:
    start, parts = viewport.clock.start, viewport.parts
    words = [f"{start + timedelta(seconds=time):%a %Y-%m-%d}"] if start else []
    part = parts[max(bisect_right(parts, time, key=lambda part: part.onset) - 1, 0)] if parts else None
    if part and time <= part.end:
        words.append(part.path.name + " (missing)" * part.missing)
    return "   ".join(words)


def draw_lane(pane: Pane, painter: QPainter, top: float, height: float) -> None:
    viewport = pane.viewport
    colours = theme.current()
    plot = pane.plot
    pane.shade(painter, dark_spans(viewport), theme.tint(theme.GREY, 40))
    drawing.bars(painter, pane.runs(dark_spans(viewport)), top, height, theme.tint(theme.BLUE, 60))
    edges = pane.x_at(np.array([part.onset for part in viewport.parts[1:]]))
    # Closer than this they would be one bar.
    if len(edges) * 3 < pane.columns:
        painter.setPen(drawing.pen(colours.faint))
        painter.drawLines([QLineF(x, top + height - 4, x, top + height) for x in edges.round().tolist()])
    if not (start := viewport.clock.start):
        return
    days = pane.x_at(midnights(viewport)).clip(plot.left(), None)
    room = painter.fontMetrics().horizontalAdvance("30 Mar") + 8
    every = int(np.ceil(room * viewport.duration / _DAY / pane.columns))
    ends = [*days[every::every].tolist(), plot.right()]
    for place, (left, right) in enumerate(zip(days[::every].tolist(), ends, strict=True)):
        day = start + timedelta(days=place * every)
        painter.fillRect(QRectF(round(left), 0, 1, top + height), theme.tint(colours.faint, 90))
        if right - left >= room - 1:
            drawing.text(
                painter, QRectF(left + 3, top - 1, room, height - 1), f"{day.day} {day:%b}", colours.text
            )
