"""Where a time lies among stacked rows, which are read like lines of text."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import QPointF, QRectF

from eegviewer.core import intervals
from eegviewer.gui.widgets import drawing


@dataclass(frozen=True, eq=False)
class RowGrid:
    """`count` rows of `row_seconds` each from the second `start`, laid out in `plot`, which is in pixels."""

    plot: QRectF
    start: float
    row_seconds: float
    count: int
    lines: int
    """The channels in each row."""

    @property
    def stop(self) -> float:
        """The second at which the last row ends."""
        return self.start + self.count * self.row_seconds

    @property
    def row_height(self) -> float:
        """In pixels."""
        return self.plot.height() / self.count

    @property
    def seconds_per_pixel(self) -> float:
        """The time that one column of a row stands for."""
        return self.row_seconds / self.plot.width()

    def start_of(self, row: int) -> float:
        """Return the second at which this row begins. The top one is 0."""
        return self.start + row * self.row_seconds

    def row_box(self, row: int) -> QRectF:
        """Return the rectangle of a row, on whole pixels."""
        top = round(self.plot.top() + row * self.row_height)
        bottom = round(self.plot.top() + (row + 1) * self.row_height)
        return QRectF(self.plot.left(), top, self.plot.width(), bottom - top)

    def line_box(self, row: int, line: int) -> QRectF:
        """Return the rectangle of one channel in a row."""
        box = self.row_box(row)
        height = box.height() / self.lines
        return QRectF(box.left(), box.top() + line * height, box.width(), height)

    def row_at(self, y: float) -> int:
        """Return the row nearest to this y."""
        return min(max(int((y - self.plot.top()) / self.row_height), 0), self.count - 1)

    def line_at(self, y: float) -> int:
        """Return the place, within its row, of the channel nearest to this y."""
        box = self.row_box(self.row_at(y))
        return min(max(int((y - box.top()) / box.height() * self.lines), 0), self.lines - 1)

    def time_in(self, row: int, x: float) -> float:
        """Return the second at this x in a row. Beyond the row's ends, time goes on."""
        return self.start_of(row) + (x - self.plot.left()) * self.seconds_per_pixel

    def time_at(self, point: QPointF) -> float:
        """Return the second at a point."""
        return self.time_in(self.row_at(point.y()), point.x())

    def point_of(self, time: float) -> QPointF:
        """Return the point of this second, halfway up its row."""
        row, offset = divmod(time - self.start, self.row_seconds)
        return QPointF(
            self.plot.left() + offset / self.seconds_per_pixel, self.row_box(int(row)).center().y()
        )

    def boxes(self, spans: ArrayLike, least_width: float = 1.0) -> list[QRectF]:
        """Return the rectangles that these spans, in seconds, cover: one for each row that a span runs through.

        Spans that touch on the screen are joined, and a narrow one is widened to `least_width` pixels.
        """
        width = int(self.plot.width())
        pixels = (intervals.as_spans(spans) - self.start) / self.seconds_per_pixel
        pixels = pixels[(pixels[:, 1] >= 0) & (pixels[:, 0] < width * self.count)]
        pixels = pixels[(pixels[:, 1] > 0) | (pixels[:, 0] == 0)]
        if not len(pixels):
            return []
        margins = np.maximum(least_width - (pixels[:, 1] - pixels[:, 0]), 0) / 2
        end_to_end = QRectF(0, 0, width * self.count, 1)
        rows = [self.row_box(row) for row in range(self.count)]
        boxes = []
        for first, last in drawing.pixel_runs(pixels[:, 0] - margins, pixels[:, 1] + margins, end_to_end):
            for row in range(first // width, (last - 1) // width + 1):
                left = max(first - row * width, 0)
                right = min(last - row * width, width)
                box = rows[row]
                boxes.append(QRectF(box.left() + left, box.top(), right - left, box.height()))
        return boxes
