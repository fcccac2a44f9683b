"""The text of other layers' events, such as a technician's notes, written above their lanes."""

from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QPainter

from eegviewer.core.events import Event
from eegviewer.gui.panes.rows import NAMES_HEIGHT, NOTES_HEIGHT, ChannelRows
from eegviewer.gui.widgets import drawing, theme
from eegviewer.review.state import Layer

_MOST_NOTES = 60
"""Of one layer on one page. More could not be read."""
_GAP = 8
_LEAST_ROOM = 60
"""Pixels. A note with less room before the next one is written together with it."""


def words_of(layer: Layer, event: Event) -> str:
    """Return the label and the note of another layer's event. A detector's label alone says nothing new."""
    if layer.run and not event.note:
        return ""
    return ": ".join(filter(None, (event.label, event.note)))


def draw_notes(pane: ChannelRows, painter: QPainter) -> None:
    """Write the words of the other layers' events on the page, with a dotted line down from each instant."""
    plot = pane.plot
    notes: list[tuple[float, str]] = []
    instants = []
    for layer, _, _ in pane.lanes():
        events = pane.document.events_of(layer.id)
        rows = events.rows_touching(*pane.times)
        if layer.run:
            rows = rows[events.note.take(rows).map(bool)]
        for event in events.take(rows) if 0 < len(rows) <= _MOST_NOTES else ():
            x = round(max(pane.x_at(event.onset), plot.left()))
            notes.append((x, pane.public(words_of(layer, event))))
            if not event.duration:
                instants.append(QLineF(x, NAMES_HEIGHT, x, plot.bottom()))
    if instants:
        painter.setPen(drawing.pen(theme.current().faint, 0, Qt.PenStyle.DotLine))
        painter.drawLines(instants)

    groups: list[tuple[float, list[str]]] = []
    for left, words in sorted(note for note in notes if note[1]):
        if not groups or left - groups[-1][0] >= _LEAST_ROOM:
            groups.append((left, []))
        groups[-1][1].append(words)
    # The last is moved left if it would run off the page.
    for place, (left, texts) in enumerate(groups):
        words = " · ".join(dict.fromkeys(texts))
        right = groups[place + 1][0] - _GAP if place + 1 < len(groups) else plot.right()
        if place == len(groups) - 1 and (place == 0 or right - left < _LEAST_ROOM):
            earliest = left - _LEAST_ROOM / 2 if place else plot.left()
            left = max(min(left, right - painter.fontMetrics().horizontalAdvance(words) - 4), earliest)
        box = QRectF(left + 3, NAMES_HEIGHT, right - left - 3, NOTES_HEIGHT)
        drawing.text(painter, box, words, theme.current().text)
