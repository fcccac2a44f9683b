"""What is drawn into the rows beside the signal: the dark phase, gaps, unusable signal, events and the selection."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QPainter

from eegviewer.core.durations import format_duration
from eegviewer.core.events import Event, EventTable, Status
from eegviewer.gui.model.session import Session
from eegviewer.gui.panes import days
from eegviewer.gui.panes.rows import other_layers, row_ranges
from eegviewer.gui.panes.stacked.grid import RowGrid
from eegviewer.gui.widgets import drawing, theme

_HEAD_HEIGHT = 4
_LANE_HEIGHT = 3
_LEAST_EVENT_WIDTH = 3
_LEAST_FRAME_WIDTH = 12
_LEAST_NAME_WIDTH = 24
"""These five are in pixels."""
_MOST_NAMED = 150
_MOST_OUTLINED = 600
"""With more events on the screen, their names, and then their outlines, would hide the signal."""
_TINTS = {Status.ACCEPTED: 56, Status.PROPOSED: 36}


def _strips(boxes: Sequence[QRectF], down: float, height: float) -> list[QRectF]:
    """Return a strip of each box, `height` pixels high and `down` from its top, or from its bottom if negative."""
    return [
        QRectF(box.left(), (box.bottom() if down < 0 else box.top()) + down, box.width(), height)
        for box in boxes
    ]


def _on_lines(boxes: Sequence[QRectF], channels: tuple[str, ...], names: tuple[str, ...]) -> list[QRectF]:
    """Return the parts of the rows' boxes that show these `channels`. `names` are the channels of a row."""
    parts = []
    for first, last in row_ranges(channels, names):
        for box in boxes:
            height = box.height() / len(names)
            parts.append(QRectF(box.left(), box.top() + first * height, box.width(), (last - first) * height))
    return parts


def draw_background(painter: QPainter, session: Session, grid: RowGrid, names: tuple[str, ...]) -> None:
    """Draw the dark phase, the gaps, the unusable signal of the channels `names`, and the time after the end."""
    viewport = session.viewport
    window = QColor(theme.current().window)
    drawing.rectangles(painter, grid.boxes(days.dark_spans(viewport)), theme.tint(theme.GREY, 36))
    gaps = grid.boxes(viewport.gaps)
    drawing.rectangles(painter, gaps, window)
    drawing.rectangles(painter, gaps, QBrush(theme.tint(theme.GREY, 110), Qt.BrushStyle.DiagCrossPattern))
    if viewport.duration < grid.stop:
        drawing.rectangles(painter, grid.boxes([viewport.duration, grid.stop]), window)

    table = session.unusable.table
    table = table.take(table.rows_touching(grid.start, grid.stop))
    hatching = QBrush(theme.tint(theme.VERMILION, 110), Qt.BrushStyle.FDiagPattern)
    for name in names:
        boxes = grid.boxes(table.spans[table.channels.equals((name,))])
        drawing.rectangles(painter, _on_lines(boxes, (name,), names), hatching)


def draw_events(
    painter: QPainter, session: Session, grid: RowGrid, names: tuple[str, ...], moved: Event | None
) -> None:
    """Draw the active layer's events over their channels, and the other layers' as thin lanes at each row's foot.

    `moved` is an event that is being dragged, and is drawn in its new place.
    """
    document = session.document
    for place, layer in enumerate(other_layers(document)):
        events = document.events_of(layer.id)
        events = events.take(events.rows_touching(grid.start, grid.stop)).without_rejected()
        for label in events.label.present():
            boxes = grid.boxes(events.spans[events.label.equals(label)], _LEAST_EVENT_WIDTH)
            lane = _strips(boxes, -(place + 1) * (_LANE_HEIGHT + 1), _LANE_HEIGHT)
            drawing.rectangles(painter, lane, QColor(session.labels.colour(label)))

    events = document.events.take(document.events.rows_touching(grid.start, grid.stop))
    spans = events.spans.copy()
    if moved:
        spans[events.id == moved.id] = moved.onset, moved.end
    is_crowded = len(events) > _MOST_OUTLINED
    for status in (Status.REJECTED, Status.PROPOSED, Status.ACCEPTED):
        for label in events.label.present():
            alike = events.status.equals(status) & events.label.equals(label)
            for channels in events.channels.take(np.flatnonzero(alike)).present():
                chosen = spans[alike & events.channels.equals(channels)]
                boxes = grid.boxes(chosen, 1 if is_crowded else _LEAST_EVENT_WIDTH)
                areas = [] if is_crowded else _on_lines(boxes, channels, names)
                _draw_alike(painter, boxes, areas, session.labels.colour(label), status)
    if len(events) <= _MOST_NAMED:
        _draw_names(painter, grid, events, spans)


def _draw_alike(
    painter: QPainter, boxes: list[QRectF], areas: list[QRectF], colour: str, status: Status
) -> None:
    """Draw events of one status: a head along the top of their `boxes`, and a tint over their `areas`."""
    if status == Status.REJECTED:
        drawing.rectangles(painter, areas, QBrush(theme.tint(theme.GREY, 150), Qt.BrushStyle.BDiagPattern))
        drawing.rectangles(painter, _strips(boxes, 1, 1), QColor(theme.GREY))
        return
    drawing.rectangles(painter, areas, theme.tint(colour, _TINTS[status]))
    head_height = _HEAD_HEIGHT if status == Status.ACCEPTED else _HEAD_HEIGHT / 2
    drawing.rectangles(painter, _strips(boxes, 1, head_height), QColor(colour))
    outlined = [area.adjusted(0, 1, -1, -1) for area in areas if area.width() >= _LEAST_FRAME_WIDTH]
    if status == Status.PROPOSED and outlined:
        painter.setPen(drawing.pen(colour, 0, Qt.PenStyle.DashLine))
        painter.drawRects(outlined)


def _draw_names(painter: QPainter, grid: RowGrid, events: EventTable, spans: np.ndarray) -> None:
    """Write each event's status and label after its end, where there is room before the next."""
    height = painter.fontMetrics().height()
    for place, end in enumerate(spans[:, 1].tolist()):
        if not grid.start <= end < grid.stop:
            continue
        point = grid.point_of(end)
        room = grid.plot.right() - point.x()
        if place + 1 < len(spans):
            room = min(room, (spans[place + 1, 0] - end) / grid.seconds_per_pixel)
        if room >= _LEAST_NAME_WIDTH:
            event = events[place]
            box = QRectF(point.x() + 4, point.y() - grid.row_height / 2, room - 6, height)
            words = f"{drawing.STATUS_MARKS[event.status]} {event.label}"
            drawing.text(painter, box, words, theme.current().faint)


def draw_selection(
    painter: QPainter, session: Session, grid: RowGrid, names: tuple[str, ...], moved: Event | None
) -> None:
    """Draw the selected events or stretch, and the onset of an event whose end has yet to be set."""
    document = session.document
    accent = theme.current().accent
    spans = [[moved.onset, moved.end]] if moved else document.events.spans[document.selected_rows]
    if frames := grid.boxes(spans, _LEAST_FRAME_WIDTH):
        painter.setPen(drawing.pen(accent, 2))
        painter.drawRects([frame.adjusted(-1, 1, 1, -1) for frame in frames])

    label = session.labels.current
    if span := document.span:
        boxes = grid.boxes([span.start, span.stop])
        drawing.rectangles(painter, _on_lines(boxes, span.channels, names), theme.tint(accent, 64))
        words = f"{format_duration(span.stop - span.start)} · E: {label}"
    elif document.started is not None:
        boxes = grid.boxes([document.started, document.started], _LEAST_EVENT_WIDTH)
        drawing.rectangles(painter, boxes, QColor(accent))
        words = f"{label} · ]: ends here"
    else:
        return
    if boxes:
        drawing.tag(painter, boxes[-1].right() + 2, boxes[-1].top(), words, grid.plot)
