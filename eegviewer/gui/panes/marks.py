"""Drawing events. Status shows by shape as well as colour: solid, dashed, or hatched and grey."""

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
_PLACES = {Status.DELETED: 0} | {status: place for place, status in enumerate(_HEIGHTS)}


def draw_lane(
    pane: Pane, painter: QPainter, labels: Labels, events: EventTable, top: float, height: float
) -> None:
    """Any number of events as bars: accepted ones full height, proposed ones lower, rejected ones a stub."""
    colours = {label: labels.colour(label) for label in events.label.values}
    palette = list(dict.fromkeys(colours.values()))
    statuses = list(_HEIGHTS)
    shades = events.label.map(lambda label: palette.index(colours[label]), np.intp)
    looks = events.status.map(_PLACES.__getitem__, np.intp) * len(palette) + shades
    for look, runs in drawing.grouped_pixel_runs(
        pane.x_at(events.onset), pane.x_at(events.end), looks, pane.plot
    ):
        status = statuses[look // len(palette)]
        colour = theme.GREY if status == Status.REJECTED else palette[look % len(palette)]
        share = _HEIGHTS[status]
        drawing.bars(painter, runs, top + height * (1 - share), height * share, QColor(colour))


@lru_cache(maxsize=64)
def _style(colour: str, status: Status) -> tuple[QBrush, QPen, QColor]:
    """Fill, edge and header."""
    if status == Status.REJECTED:
        colour = theme.GREY
        fill = QBrush(theme.tint(theme.GREY, 120), Qt.BrushStyle.BDiagPattern)
    else:
        fill = QBrush(theme.tint(colour, 52 if status == Status.ACCEPTED else 30))
    line = Qt.PenStyle.SolidLine if status == Status.ACCEPTED else Qt.PenStyle.DashLine
    return fill, drawing.pen(colour, 0, line), theme.tint(colour, 120)


def draw_events(
    pane: ChannelRows,
    painter: QPainter,
    events: EventTable,
    rows: np.ndarray,
    header: QRectF,
    moved: Event | None,
) -> None:
    """These rows over their channels, named in the header. Those that look alike are drawn in one call."""
    spans = np.column_stack([events.onset[rows], events.end[rows]])
    ids = events.id[rows]
    if moved:
        spans[ids == moved.id] = moved.onset, moved.end
    pixels = np.rint(pane.x_at(spans).clip(header.left() - 9, header.right() + 9))
    labels, statuses, channels = (
        column.take(rows).tolist() for column in (events.label, events.status, events.channels)
    )
    selected = set(pane.document.selected)
    depth = header.height()
    bands = pane.bands_for_now()
    bands_of = {names: bands(names) for names in set(channels)}
    groups: dict[tuple[str, Status, bool], tuple[list[QRectF], list[QLineF], list[QRectF]]] = {}
    for (left, right), key, label, status, names in zip(
        pixels.tolist(), ids.tolist(), labels, statuses, channels, strict=True
    ):
        areas, edges, heads = groups.setdefault((label, status, key in selected), ([], [], []))
        heads.append(QRectF(left, 0, max(right - left, 2), depth))
        for top, height in bands_of[names]:
            areas.append(QRectF(left, top, right - left, height))
            edges += QLineF(left, top, left, top + height), QLineF(right, top, right, top + height)
    for (label, status, chosen), (areas, edges, heads) in sorted(
        groups.items(), key=lambda group: group[0][2]
    ):
        fill, edge, head = _style(pane.labels.colour(label), status)
        drawing.rectangles(painter, areas, fill)
        drawing.rectangles(painter, heads, head)
        painter.setPen(drawing.pen(theme.current().text, 2) if chosen else edge)
        if edges:
            painter.drawLines(edges)
        if chosen:
            painter.drawRects([box.adjusted(0, 1, 0, 0) for box in heads])
    # Each name has the room up to the next event.
    lefts = np.maximum(pixels[:, 0], header.left()) + 3
    room = np.diff(lefts, append=header.right()) - 3
    for place in np.flatnonzero(room > 11).tolist():
        grade = events.measures[GRADE][rows[place]] if GRADE in events.measures else np.nan
        note = ", ".join(
            filter(None, ["" if np.isnan(grade) else f"grade {grade:g}", events.note[rows[place]]])
        )
        words = f"{drawing.STATUS_MARKS[statuses[place]]} {labels[place]}" + (f" ({note})" if note else "")
        drawing.text(painter, QRectF(lefts[place], 0, room[place], depth), words, theme.current().text)
