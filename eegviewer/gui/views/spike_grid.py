"""The 7 x 7 nodes of a spike map, with the examples that each won and the channels that land on it."""

from collections.abc import Mapping, Sequence

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from eegviewer.detectors.spike_som.spike_map import NODES, SIDE, SPIKE, SpikeMap
from eegviewer.gui.widgets import drawing, theme
from eegviewer.gui.widgets.basics import configure

_COLOURS = (theme.VERMILION, theme.SKY, theme.GREY, theme.GREEN, theme.PURPLE, theme.YELLOW, theme.BLUE)
_MARKS = "▲●■◆▼★✚"
_ARROWS = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1, Qt.Key.Key_Up: -SIDE, Qt.Key.Key_Down: SIDE}


def class_style(spike_map: SpikeMap, name: str) -> tuple[str, str]:
    """A colour, and a mark that says the same without colour. Only spikes get the first."""
    index = 0 if name == SPIKE else 1 + (spike_map.classes.index(name) - 1) % (len(_COLOURS) - 1)
    return _COLOURS[index], _MARKS[index]


class SpikeGrid(QWidget):
    """The nodes of a map as cells, of which one is chosen by mouse or arrow keys."""

    chosen = Signal()

    def __init__(self, spike_map: SpikeMap) -> None:
        super().__init__()
        configure(self, objectName="spike_grid", minimumWidth=420, minimumHeight=340)
        self.setToolTip("Click a node, or use the arrow keys, to list its epochs.")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.map = spike_map
        self.node = 0
        self.landed: Mapping[int, Sequence[str]] = {}
        """The names of the channels on each node."""

    def cell(self, node: int) -> QRectF:
        """The rectangle of a node, in pixels."""
        width = self.width() / SIDE
        height = (self.height() - self.fontMetrics().height() - 8) / SIDE
        return QRectF(node % SIDE * width, node // SIDE * height, width, height).adjusted(2, 2, -2, -2)

    def _write(self, painter: QPainter, at: QPointF, right: float, words: str, colour: str) -> QPointF:
        """Returns where the next words may start."""
        metrics = self.fontMetrics()
        words = metrics.elidedText(words, Qt.TextElideMode.ElideRight, int(right - at.x()))
        drawing.text(painter, QRectF(at.x(), at.y(), max(right - at.x(), 0), metrics.height()), words, colour)
        return at + QPointF(metrics.horizontalAdvance(words) + 3, 0)

    def _draw_node(self, painter: QPainter, node: int) -> None:
        colours = theme.current()
        cell = self.cell(node)
        name = self.map.node_classes[node]
        painter.fillRect(cell, QColor(colours.paper))
        if name:
            painter.fillRect(cell, theme.tint(class_style(self.map, name)[0], 80 if name == SPIKE else 45))
        at = cell.topLeft() + QPointF(3, 1)
        counts = self.map.counts[node]
        for index in (-counts).argsort(kind="stable")[: (counts > 0).sum()]:
            colour, mark = class_style(self.map, self.map.classes[index])
            at = self._write(painter, at, cell.right(), mark, colour) - QPointF(2, 0)
            at = self._write(painter, at, cell.right(), str(counts[index]), colours.text)
        line = self.fontMetrics().height() + 1
        names = list(self.landed.get(node, ()))
        room = max(int(cell.height() // line) - 1, 1)
        if len(names) > room:
            names[room - 1 :] = [f"+{len(names) - room + 1} more" if room > 1 else f"{len(names)} channels"]
        for place, words in enumerate(names, start=1):
            tag = QRectF(cell.left() + 3, cell.top() + place * line, cell.width() - 6, line - 1)
            painter.fillRect(tag, QColor(colours.text))
            self._write(painter, tag.topLeft() + QPointF(2, 0), tag.right(), words, colours.paper)
        painter.setPen(drawing.pen(colours.text, 3) if node == self.node else drawing.pen(colours.grid, 1))
        painter.drawRect(cell)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            for node in range(NODES):
                self._draw_node(painter, node)
            at = QPointF(4, self.height() - self.fontMetrics().height() - 3)
            at = self._write(painter, at, self.width(), "Examples won: ", theme.current().faint)
            for name in self.map.classes:
                colour, mark = class_style(self.map, name)
                at = self._write(painter, at, self.width(), mark, colour)
                at = self._write(painter, at, self.width(), name, theme.current().text) + QPointF(10, 0)

    def choose(self, node: int) -> None:
        """Make this the chosen node, and announce it."""
        self.node = node
        self.update()
        self.chosen.emit()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for node in range(NODES):
            if self.cell(node).contains(event.position()):
                self.choose(node)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if step := _ARROWS.get(Qt.Key(event.key())):
            self.choose((self.node + step) % NODES)
        else:
            super().keyPressEvent(event)
