"""Drawing events. Status shows by shape as well as colour: solid, dashed, or hatched and grey."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QPainter, QPen

from eegviewer.core.events import GRADE, Event, EventTable, Status
from eegviewer.gui.model.labels import Labels
from eegviewer.gui.panes.base import Pane
from eegviewer.gui.panes.rows import ChannelRows
from eegviewer.gui.widgets import drawing, theme

_HEIGHTS = {Status.REJECTED: 0.25, Status.PROPOSED: 0.6, Status.ACCEPTED: 1.0}
"""The share of a lane's height that a bar gets. Later ones are drawn over earlier ones."""
_PLACES = {Status.DELETED: 0} | {status: place for place, status in enumerate(_HEIGHTS)}
_LEAST_NAME_WIDTH = 11
"""Pixels."""
NARROW_PIXELS = 20
"""A narrower event has no edges drawn, which would hide it or pass for part of it."""
_HALO_PIXELS = 14
"""The least width of an event's tint and head."""


@dataclass
class _EventShapes:
    """The shapes of events that look alike, collected so that each kind is drawn in one call."""

    areas: list[QRectF] = field(default_factory=list)
    halos: list[QRectF] = field(default_factory=list)
    edges: list[QLineF] = field(default_factory=list)
    heads: list[QRectF] = field(default_factory=list)


def draw_lane(
    pane: Pane, painter: QPainter, labels: Labels, events: EventTable, *, top: float, height: float
) -> None:
    """Draw any number of events as bars: accepted ones at full height, proposed ones lower, rejected ones as
    stubs.
    """
    colours = {label: labels.colour(label) for label in events.label.values}
    palette = list(dict.fromkeys(colours.values()))
    statuses = list(_HEIGHTS)
    colour_numbers = events.label.map(lambda label: palette.index(colours[label]), np.intp)
    # One number stands for an event's status and colour, so that numpy can group the events.
    styles = events.status.map(_PLACES.__getitem__, np.intp) * len(palette) + colour_numbers
    groups = drawing.grouped_pixel_runs(pane.x_at(events.onset), pane.x_at(events.end), styles, pane.plot)
    for style, runs in groups:
        status_number, colour_number = divmod(style, len(palette))
        status = statuses[status_number]
        colour = theme.GREY if status == Status.REJECTED else palette[colour_number]
        share = _HEIGHTS[status]
        drawing.bars(painter, runs, top + height * (1 - share), height * share, QColor(colour))


@lru_cache(maxsize=64)
def _style(colour: str, status: Status) -> tuple[QBrush, QPen, QColor]:
    """Return an event's fill, the pen for its edges, and the colour of its head."""
    if status == Status.REJECTED:
        colour = theme.GREY
        fill = QBrush(theme.tint(theme.GREY, 120), Qt.BrushStyle.BDiagPattern)
    else:
        fill = QBrush(theme.tint(colour, 24 if status == Status.ACCEPTED else 16))
    line = Qt.PenStyle.SolidLine if status == Status.ACCEPTED else Qt.PenStyle.DashLine
    return fill, drawing.pen(colour, 0, line), theme.tint(colour, 120)


def draw_events(
    pane: ChannelRows,
    painter: QPainter,
    events: EventTable,
    rows: np.ndarray,
    *,
    header: QRectF,
    moved: Event | None,
) -> None:
    """Draw these rows of `events` over their channels, with their names in the header.

    `moved` is an event that is being dragged, and is drawn in its new place.
    """
    spans = np.column_stack([events.onset[rows], events.end[rows]])
    ids = events.id[rows]
    if moved:
        spans[ids == moved.id] = moved.onset, moved.end
    pixels = np.rint(pane.x_at(spans).clip(header.left() - 9, header.right() + 9))
    labels = events.label.take(rows).tolist()
    statuses = events.status.take(rows).tolist()
    channels = events.channels.take(rows).tolist()
    selected = set(pane.document.selected) if painter.device() is pane else set()
    depth = header.height()
    bands = pane.band_finder()
    bands_of = {names: bands(names) for names in set(channels)}

    groups: dict[tuple[str, Status, bool], _EventShapes] = defaultdict(_EventShapes)
    for (left, right), event_id, label, status, names in zip(
        pixels.tolist(), ids.tolist(), labels, statuses, channels, strict=True
    ):
        shapes = groups[label, status, event_id in selected]
        if right - left < NARROW_PIXELS:
            # On a crowded page, wider marks would run together.
            width = max(right - left, min(_HALO_PIXELS, header.width() / len(rows) / 3), 2)
            halo_left = round((left + right - width) / 2)
            shapes.heads.append(QRectF(halo_left, 0, width, depth))
            shapes.halos += [QRectF(halo_left, top, width, height) for top, height in bands_of[names]]
            continue
        shapes.heads.append(QRectF(left, 0, right - left, depth))
        for top, height in bands_of[names]:
            shapes.areas.append(QRectF(left, top, right - left, height))
            shapes.edges.append(QLineF(left, top, left, top + height))
            shapes.edges.append(QLineF(right, top, right, top + height))

    # The selected ones come last, so that they lie on top.
    for drawing_selected in (False, True):
        for (label, status, is_selected), shapes in groups.items():
            if is_selected == drawing_selected:
                _draw_shapes(painter, shapes, pane.labels.colour(label), status, is_selected)

    # Each name has the room up to the next event.
    starts = np.maximum(pixels[:, 0], header.left())
    is_narrow = pixels[:, 1] - pixels[:, 0] < NARROW_PIXELS
    lefts = np.where(is_narrow, np.maximum(pixels[:, 1], starts + _HALO_PIXELS / 2) + 5, starts + 3)
    room = np.append(starts[1:], header.right()) - lefts - 3
    for place in np.flatnonzero(room > _LEAST_NAME_WIDTH).tolist():
        words = f"{drawing.STATUS_MARKS[statuses[place]]} {labels[place]}{_remark(events, rows[place])}"
        drawing.text(painter, QRectF(lefts[place], 0, room[place], depth), words, theme.current().text)


def _draw_shapes(
    painter: QPainter, shapes: _EventShapes, colour: str, status: Status, selected: bool
) -> None:
    fill, edge, head = _style(colour, status)
    drawing.rectangles(painter, shapes.areas, fill)
    drawing.rectangles(painter, shapes.halos, fill if status == Status.REJECTED else theme.tint(colour, 64))
    drawing.rectangles(painter, shapes.heads, head)
    painter.setPen(edge)
    if shapes.edges:
        painter.drawLines(shapes.edges)
    if selected:
        painter.setPen(drawing.pen(theme.current().accent, 2))
        painter.drawRects([box.adjusted(0, 1, 0, 0) for box in shapes.heads])


def _remark(events: EventTable, row: int) -> str:
    """Return an event's grade and note in brackets, to follow its label; empty if it has neither."""
    parts = []
    if GRADE in events.measures and not np.isnan(events.measures[GRADE][row]):
        parts.append(f"grade {events.measures[GRADE][row]:g}")
    if note := events.note[row]:
        parts.append(note)
    return f" ({', '.join(parts)})" if parts else ""


def frame_event(pane: ChannelRows, painter: QPainter, event: Event) -> None:
    """Frame the selected event on its channels. A narrow one gets corners that stand clear of its signal."""
    left, right = (round(min(max(pane.x_at(time), 0), pane.width())) for time in (event.onset, event.end))
    painter.setPen(drawing.pen(theme.current().accent, 2))
    for top, height in pane.bands(event.channels):
        upper = top + 1
        lower = top + height - 1
        if right - left >= NARROW_PIXELS:
            painter.drawRect(QRectF(left, upper, right - left, lower - upper))
            continue
        arm = min(_HALO_PIXELS, height / 3)
        for x, inwards in ((left - _HALO_PIXELS, 5), (right + _HALO_PIXELS, -5)):
            for y, along in ((upper, arm), (lower, -arm)):
                painter.drawLines([QLineF(x, y, x + inwards, y), QLineF(x, y, x, y + along)])
