"""Lines that are quick while the page moves, and antialiased once it rests."""

import time
from collections.abc import Callable, Iterable, Iterator

from PySide6.QtCore import QObject, Qt, QTimer
from PySide6.QtGui import QPainter, QPixmap

from eegviewer.gui.panes import ink
from eegviewer.gui.panes.base import Pane
from eegviewer.gui.widgets import theme

_REST_MS = 180
_SLICE_SECONDS = 0.006
"""Antialiasing a dense page is slow, so it is done a little at a time, and a key never waits for it."""


class LineSmoother(QObject):
    """Draws a pane's lines plainly at once, and prepares an antialiased picture of them while the page rests."""

    def __init__(self, pane: Pane) -> None:
        super().__init__(pane)
        self._pane = pane
        self._key: object = None
        self._lines: Iterator[ink.RowLine] = iter(())
        self._picture: QPixmap | None = None
        self.done = False
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._go_on)

    def draw(self, painter: QPainter, key: object, lines: Callable[[], Iterable[ink.RowLine]]) -> None:
        """Draw the lines, from the antialiased picture if it is ready. `key` holds all that they depend on."""
        key = (key, self._pane.size(), self._pane.devicePixelRatioF(), theme.current())
        if key == self._key and self.done and self._picture:
            painter.drawPixmap(0, 0, self._picture)
            return
        drawn = list(lines())
        ink.draw_lines(painter, drawn)
        if key != self._key:
            self._key = key
            self._lines = iter(drawn)
            self._picture = None
            self.done = False
            self._timer.start(_REST_MS)

    def _go_on(self) -> None:
        """Antialias lines for one slice of time, and repaint the pane once all are done."""
        if self._picture is None:
            ratio = self._pane.devicePixelRatioF()
            self._picture = QPixmap(self._pane.size() * ratio)
            self._picture.setDevicePixelRatio(ratio)
            self._picture.fill(Qt.GlobalColor.transparent)
        deadline = time.monotonic() + _SLICE_SECONDS
        with QPainter(self._picture) as painter:
            for line in self._lines:
                ink.draw_lines(painter, [line], smooth=True)
                if time.monotonic() > deadline:
                    self._timer.start(0)
                    return
        self.done = True
        self._pane.update_plot()
