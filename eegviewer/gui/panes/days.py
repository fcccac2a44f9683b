"""The barcode's lane of a long recording: its days, their dark phase, and where its files begin."""

from bisect import bisect_right
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
from PySide6.QtCore import QLineF, QRectF
from PySide6.QtGui import QPainter

from eegviewer.core import intervals
from eegviewer.core.dates import DAY
from eegviewer.core.errors import EegViewerError
from eegviewer.gui.model.viewport import Viewport
from eegviewer.gui.panes.base import Pane
from eegviewer.gui.widgets import drawing, theme


def has_lane(viewport: Viewport) -> bool:
    """Return whether the barcode needs this lane: for a time line, or over 6 hours with a known start."""
    return bool(viewport.parts or (viewport.clock.start and viewport.duration > DAY / 4))


def midnights(viewport: Viewport) -> np.ndarray:
    """Return the seconds of each midnight, from the one before the first sample; empty if the start is
    unknown.
    """
    if not (start := viewport.clock.start):
        return np.zeros(0)
    since = start - datetime.combine(start.date(), datetime.min.time(), start.tzinfo)
    return np.arange(-since.total_seconds(), viewport.duration, DAY)


def dark_spans(viewport: Viewport) -> np.ndarray:
    """Return the dark phases as rows of (start, stop) in seconds; empty if the lights or the start are
    unknown.
    """
    if viewport.lights and len(days := midnights(viewport)):
        from eegviewer.analysis.study.lights import Lights

        with suppress(EegViewerError):
            lights = Lights.parse(viewport.lights)
            starts = np.append(days[0] - DAY, days) + lights.off
            nights = np.column_stack([starts, starts + (lights.on - lights.off) % DAY])
            return intervals.intersection(nights, [0, viewport.duration])
    return intervals.as_spans(())


def describe(viewport: Viewport, time: float) -> str:
    """Return the date and the file's name at this second, as far as they are known."""
    start = viewport.clock.start
    words = []
    if start:
        words.append(f"{start + timedelta(seconds=time):%a %Y-%m-%d}")
    if viewport.parts:
        begun = bisect_right(viewport.parts, time, key=lambda part: part.onset)
        part = viewport.parts[max(begun - 1, 0)]
        if time <= part.end:
            words.append(f"{part.path.name} (missing)" if part.missing else part.path.name)
    return "   ".join(words)


def draw_lane(pane: Pane, painter: QPainter, top: float, height: float) -> None:
    """Draw the dark phases, the files' edges and the dates, in a lane with this top and height in pixels."""
    viewport = pane.viewport
    colours = theme.current()
    nights = dark_spans(viewport)
    pane.shade(painter, nights, theme.tint(theme.GREY, 40))
    drawing.bars(painter, pane.pixel_runs(nights), top, height, theme.tint(theme.BLUE, 60))

    edges = pane.x_at(np.array([part.onset for part in viewport.parts[1:]]))
    # Closer than this they would be one bar.
    if len(edges) * 3 < pane.columns:
        painter.setPen(drawing.pen(colours.faint))
        painter.drawLines([QLineF(x, top + height - 4, x, top + height) for x in edges.round().tolist()])
    if viewport.clock.start:
        _draw_dates(pane, painter, viewport.clock.start, top, height)


def _draw_dates(pane: Pane, painter: QPainter, start: datetime, top: float, height: float) -> None:
    """Draw a line and a date at every midnight, or at every few if the dates would overlap."""
    viewport = pane.viewport
    colours = theme.current()
    plot = pane.plot
    midnight_xs = pane.x_at(midnights(viewport)).clip(plot.left(), None)
    room = painter.fontMetrics().horizontalAdvance("30 Mar") + 8
    days_per_label = int(np.ceil(room * viewport.duration / DAY / pane.columns))
    edges = [*midnight_xs[::days_per_label].tolist(), plot.right()]
    for place, (left, right) in enumerate(pairwise(edges)):
        day = start + timedelta(days=place * days_per_label)
        painter.fillRect(QRectF(round(left), 0, 1, top + height), theme.tint(colours.faint, 90))
        if right - left >= room - 1:
            drawing.text(
                painter, QRectF(left + 3, top - 1, room, height - 1), f"{day.day} {day:%b}", colours.text
            )
