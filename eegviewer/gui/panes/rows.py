"""Where the trace's channels and lanes lie. Its drawing, its mouse and its menus all build on this."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from PySide6.QtCore import QRectF

from eegviewer.core import intervals
from eegviewer.core.montages import electrode
from eegviewer.core.recording import Channel
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.labels import Labels
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.unusable import UnusableStretches
from eegviewer.gui.model.viewport import Viewport
from eegviewer.gui.panes.base import AXIS_HEIGHT, LEFT_GUTTER, Pane
from eegviewer.review.state import Kind, Layer

NAMES_HEIGHT, LANES_HEIGHT = 17, 12
_MOST_LANES = 3

Bands = Callable[[tuple[str, ...]], Sequence[tuple[float, float]]]
"""Gives the top and height of each stretch of rows that an event on these channels covers."""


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


class ChannelRows(Pane):
    def __init__(
        self,
        scope: Scope,
        viewport: Viewport,
        display: Display,
        document: Document,
        labels: Labels,
        unusable: UnusableStretches,
    ) -> None:
        super().__init__(scope, viewport, "trace")
        self.display = display
        self.document = document
        self.labels = labels
        self.unusable = unusable

    @property
    def shows_whole(self) -> bool:
        return False

    @property
    def plot(self) -> QRectF:
        top = NAMES_HEIGHT + LANES_HEIGHT
        return QRectF(LEFT_GUTTER, top, self.columns, self.height() - top - AXIS_HEIGHT)

    @property
    def row_height(self) -> float:
        return self.plot.height() / len(self.display.rows)

    def row_at(self, y: float) -> int:
        return min(max(int((y - self.plot.top()) / self.row_height), 0), len(self.display.rows) - 1)

    def y_of_row(self, row: int) -> float:
        return self.plot.top() + (row + 0.5) * self.row_height

    def channel_at(self, y: float) -> Channel:
        display = self.display
        return display.signals.channels[display.rows[self.row_at(y)]]

    def bands(self, channels: tuple[str, ...]) -> Sequence[tuple[float, float]]:
        return self.bands_for_now()(channels)

    def bands_for_now(self) -> Bands:
        display = self.display
        top = self.plot.top()
        height = self.row_height
        names = tuple(display.signals.channels[index].name for index in display.rows)
        return lambda channels: [
            (top + first * height, (last - first) * height) for first, last in row_ranges(channels, names)
        ]

    def lanes(self) -> list[tuple[Layer, float, float]]:
        """The other layers that show under the names, each with its top and height."""
        document = self.document
        others = [layer for layer in document.drawn_layers if layer.id != document.layer.id]
        others = [
            layer for layer in others if layer.kind != Kind.HYPNOGRAM and len(document.events_of(layer.id))
        ]
        others = others[-_MOST_LANES:]
        height = LANES_HEIGHT / max(len(others), 2)
        return [(layer, NAMES_HEIGHT + 1 + place * height, height - 1) for place, layer in enumerate(others)]
