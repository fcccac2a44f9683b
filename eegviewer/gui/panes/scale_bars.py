"""The scale bars beside the trace: one for each gain, next to a channel that has it, and one for time."""

from PySide6.QtCore import QLineF, QRectF
from PySide6.QtGui import QPainter

from eegviewer.core.durations import format_duration
from eegviewer.core.scales import format_amount
from eegviewer.gui.model.clock import round_up
from eegviewer.gui.panes.base import RIGHT_GUTTER, Pane
from eegviewer.gui.panes.rows import ChannelRows
from eegviewer.gui.widgets import drawing, theme

_LEAST_HEIGHT = 14
_LEAST_WIDTH = 22
_LEAST_ROW_HEIGHT = 36
"""These three are in pixels. A lower row has no bar of its own."""
_INSET = 6


def draw_amplitude_bar(pane: Pane, painter: QPainter, bottom: float, per_pixel: float, unit: str) -> None:
    """Draw an upright bar of a round amount in the right gutter, for a gain of `per_pixel` units a pixel."""
    amount = round_up(per_pixel * _LEAST_HEIGHT)
    length = amount / per_pixel
    left = pane.plot.right() + _INSET
    colour = theme.current().text
    painter.setPen(drawing.pen(colour, 2))
    painter.drawLine(QLineF(left + 1, bottom, left + 1, bottom - length))
    box = QRectF(left + _INSET, bottom - length, RIGHT_GUTTER - 2 * _INSET, length)
    drawing.text(painter, box, format_amount(amount, unit), colour)


def draw_scale_bars(pane: ChannelRows, painter: QPainter, free_from: float) -> None:
    """Draw the trace's bars in the right gutter, below the y of `free_from`."""
    display = pane.display
    plot = pane.plot
    line = painter.fontMetrics().height()
    corner = plot.bottom() - line - 4
    left = plot.right() + _INSET
    seconds = round_up(pane.viewport.span * _LEAST_WIDTH / pane.columns)
    painter.setPen(drawing.pen(theme.current().text, 2))
    painter.drawLine(QLineF(left, corner, left + seconds * pane.columns / pane.viewport.span, corner))
    words = format_duration(seconds)
    drawing.text(painter, QRectF(left, corner + 2, RIGHT_GUTTER - _INSET, line), words, theme.current().text)

    # A run of neighbouring rows with one gain shares a bar, which stands beside the last of them.
    channels = [display.signals.channels[index] for index in display.rows]
    scales = [(display.units_per_mm(channel), channel.unit) for channel in channels]
    run_top = free_from
    for place, (per_mm, unit) in enumerate(scales):
        if scales[place + 1 : place + 2] == [(per_mm, unit)]:
            continue
        foot = pane.y_of_row(place) + pane.row_height / 2
        bottom = min(foot - 3, corner)
        if place + 1 < len(scales):
            # At the foot of a tall row, it could be taken for the next row's.
            bottom = min(bottom, max(pane.y_of_row(place) + _LEAST_HEIGHT, run_top + _LEAST_ROW_HEIGHT))
        if bottom - run_top >= _LEAST_ROW_HEIGHT:
            draw_amplitude_bar(pane, painter, bottom, per_mm / display.pixels_per_mm, unit)
        run_top = max(foot, free_from)
