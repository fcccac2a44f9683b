"""Drawing events. Status shows by shape as well as colour: solid, dashed, or hatched and grey."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QPainter

from eegviewer.core import intervals
from eegviewer.core.events import Event, EventTable, Status
from eegviewer.core.montages import electrode
from eegviewer.gui import theme
from eegviewer.gui.panes import drawing
from eegviewer.gui.panes.base import Pane

Bands = Callable[[tuple[str, ...]], Sequence[tuple[float, float]]]
"""Gives the top and height of each stretch of rows that an event on these channels covers."""

_HEIGHTS = {Status.REJECTED: 0.25, Status.PROPOSED: 0.6, Status.ACCEPTED: 1.0}


@lru_cache(maxsize=1024)
def row_ranges(channels: tuple[str, ...], names: tuple[str, ...]) -> list[list[int]]:
    """The rows for an event's channels. Those of another montage go to the rows that share an electrode."""
    matched = np.array([not channels or name in channels for name in names])
    if not matched.any():
        wanted = {part for name in channels for part in electrode(name).split("-")} - {"avg"}
        single = all(len(set(electrode(name).split("-")) - {"avg"}) == 1 for name in channels)
        parts = [set(electrode(name).split("-")) - {"avg"} for name in names]
        matched = np.array([bool(own & wanted) and (single or own <= wanted) for own in parts])
    return intervals.true_runs(matched).tolist()


def draw_lane(pane: Pane, painter: QPainter, events: EventTable, top: float, height: float) -> None:
    """Any number of events as bars: accepted ones full height, proposed ones lower, rejected ones a stub."""
    lefts, rights = pane.x_at(events.onset), pane.x_at(events.end)
    colours = [pane.session.labels.colour(label) for label in events.label.values]
    palette = list(dict.fromkeys(colours))
    shade = np.array([palette.index(colour) for colour in colours], dtype=int)[events.label.codes]
    for status, share in _HEIGHTS.items():
        having = events.status.equals(status)
        for number in np.flatnonzero(np.bincount(shade[having])):
            rows = having & (shade == number)
            colour = theme.GREY if status == Status.REJECTED else palette[number]
            runs = drawing.pixel_runs(lefts[rows], rights[rows], pane.plot)
            drawing.bars(painter, runs, top + height * (1 - share), height * share, QColor(colour))


def draw_event(
    pane: Pane, painter: QPainter, event: Event, bands: Bands, header: QRectF, selected: bool
) -> None:
    """One event over its channels, with its name in the header."""
    rejected = event.status == Status.REJECTED
    colour = theme.GREY if rejected else pane.session.labels.colour(event.label)
    left = round(max(pane.x_at(event.onset), header.left() - 9))
    right = max(round(min(pane.x_at(event.end), header.right() + 9)), left + 1)
    style = Qt.PenStyle.SolidLine if event.status == Status.ACCEPTED else Qt.PenStyle.DashLine
    if rejected:
        fill = QBrush(theme.tint(colour, 120), Qt.BrushStyle.BDiagPattern)
    else:
        fill = QBrush(theme.tint(colour, 52 if event.status == Status.ACCEPTED else 30))
    painter.setPen(drawing.pen(theme.current().text, 2) if selected else drawing.pen(colour, 0, style))
    for top, height in bands(event.channels):
        painter.fillRect(QRectF(left, top, right - left, height), fill)
        painter.drawLines([QLineF(x, top, x, top + height) for x in (left, right)])
    painter.fillRect(
        QRectF(left, header.top(), max(right - left, 2), header.height()), theme.tint(colour, 120)
    )
    if selected:
        painter.drawRect(QRectF(left, header.top() + 1, right - left, header.height() - 1))


def draw_names(pane: Pane, painter: QPainter, events: Sequence[Event], header: QRectF) -> None:
    """Each name has the room up to the next event."""
    lefts = [max(pane.x_at(event.onset), header.left()) + 3 for event in events]
    for event, left, following in zip(events, lefts, [*lefts[1:], header.right()], strict=False):
        if following - left > 14:
            words = f"{drawing.STATUS_MARKS[event.status]} {event.label}" + (
                f" ({event.note})" if event.note else ""
            )
            box = QRectF(left, header.top(), following - left - 3, header.height())
            drawing.text(painter, box, words, theme.current().text)
