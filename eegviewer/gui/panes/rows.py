"""Where the trace's channels and lanes lie. Its drawing, its mouse and its menus all build on this."""

from bisect import bisect_right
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

NAMES_HEIGHT = 17
"""Pixels at the top of the trace, for the names of the active layer's events."""
NOTES_HEIGHT = 14
"""Pixels under the names, for the text of other layers' events."""
LANES_HEIGHT = 10
"""Pixels under that text, for the lanes of other layers."""
_MOST_LANES = 3

Bands = Callable[[tuple[str, ...]], Sequence[tuple[float, float]]]
"""Gives the top and height of each stretch of rows that an event on these channels covers."""


def _electrodes(channel: str) -> set[str]:
    return set(electrode(channel).split("-")) - {"avg"}


@lru_cache(maxsize=1024)
def row_ranges(channels: tuple[str, ...], names: tuple[str, ...]) -> list[list[int]]:
    """Return the [first, one past the last] of each run of rows on which an event is drawn.

    `channels` are the event's, and `names` the rows'. An event from another montage goes to the rows that
    share its electrodes.
    """
    matched = [not channels or name in channels for name in names]
    if not any(matched):
        wanted = {part for name in channels for part in _electrodes(name)}
        all_referential = all(len(_electrodes(name)) == 1 for name in channels)
        matched = []
        for name in names:
            electrodes = _electrodes(name)
            matched.append(bool(electrodes & wanted) and (all_referential or electrodes <= wanted))
    return intervals.true_runs(np.array(matched)).tolist()


def other_layers(document: Document) -> list[Layer]:
    """Return the layers whose events are drawn as thin lanes beside those of the active one."""
    active = document.layer.id
    return [
        layer
        for layer in document.drawn_layers
        if layer.id != active and layer.kind != Kind.HYPNOGRAM and len(document.events_of(layer.id))
    ][-_MOST_LANES:]


class ChannelRows(Pane):
    """The geometry of the trace: a row for each channel on the screen, under a header for events."""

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
        """Always False, since the trace shows only the page."""
        return False

    @property
    def plot(self) -> QRectF:
        """The rectangle of the channels' rows, between the header and the time axis."""
        top = NAMES_HEIGHT + NOTES_HEIGHT + LANES_HEIGHT
        return QRectF(LEFT_GUTTER, top, self.columns, self.height() - top - AXIS_HEIGHT)

    @property
    def row_height(self) -> float:
        """The height of one channel's row, in pixels."""
        return self.plot.height() / self.display.layout.height

    def row_at(self, y: float) -> int:
        """Return the number of the row nearest to this y, from 0 at the top."""
        tops = self.display.layout.tops
        rows_down = (y - self.plot.top()) / self.row_height
        row = max(bisect_right(tops, rows_down) - 1, 0)
        is_nearer_next = row + 1 < len(tops) and tops[row + 1] - rows_down < rows_down - tops[row] - 1
        return row + 1 if is_nearer_next else row

    @property
    def row_tops(self) -> list[float]:
        """The y of each row's top, in pixels. A person's page has gaps between some rows."""
        top = self.plot.top()
        height = self.row_height
        return [top + rows_down * height for rows_down in self.display.layout.tops]

    def y_of_row(self, row: int) -> float:
        """Return the y of a row's middle, in pixels."""
        return self.plot.top() + (self.display.layout.tops[row] + 0.5) * self.row_height

    def channel_at(self, y: float) -> Channel:
        """Return the channel in the row nearest to this y."""
        display = self.display
        return display.signals.channels[display.rows[self.row_at(y)]]

    def drawn_points(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the x and y in pixels of the line in this row; both are empty while the page is being read."""
        raise NotImplementedError

    def bands(self, channels: tuple[str, ...]) -> Sequence[tuple[float, float]]:
        """Return the top and height, in pixels, of each run of rows that an event on these channels covers."""
        return self.band_finder()(channels)

    def band_finder(self) -> Bands:
        """Return a function like `bands` for the present layout, which is quicker for many events."""
        display = self.display
        tops = self.row_tops
        height = self.row_height
        names = tuple(display.signals.channels[index].name for index in display.rows)
        return lambda channels: [
            (tops[first], tops[last - 1] + height - tops[first])
            for first, last in row_ranges(channels, names)
        ]

    def lanes(self) -> list[tuple[Layer, float, float]]:
        """Return the other layers that show under the names, each with its top and height in pixels."""
        others = other_layers(self.document)
        height = LANES_HEIGHT / max(len(others), 2)
        top = NAMES_HEIGHT + NOTES_HEIGHT
        return [(layer, top + place * height, height - 1) for place, layer in enumerate(others)]
