"""What a person's page is read against: a line for each second and, in sleep scoring, the epoch and 75 µV."""

import math

from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QPainter

from eegviewer.core.kinds import EEG
from eegviewer.core.montages import electrode
from eegviewer.gui.model.display import EpochGrid
from eegviewer.gui.model.document import Span
from eegviewer.gui.panes.rows import NAMES_HEIGHT, ChannelRows
from eegviewer.gui.widgets import drawing, theme

SLOW_WAVE_MICROVOLTS = 75
"""The least peak-to-peak amplitude of a slow wave of stage N3."""
_LEAST_PIXELS_PER_SECOND = 15
_LEAST_GUIDE_PIXELS = 5
_MOST_GUIDE_SHARE = 0.8
"""Of a row's height, if every row is to have guides."""
_HALF_MILLISECOND = 0.0005


def grid_times(pane: ChannelRows, ticks: list[tuple[float, str]]) -> list[float]:
    """Return the seconds at which the grid has lines: the ticks, and on a person's page every second if they fit."""
    times = [time for time, _ in ticks]
    start, stop = pane.times
    has_room = pane.columns / (stop - start) >= _LEAST_PIXELS_PER_SECOND
    if not (pane.display.is_clinical and has_room and len(times) > 1 and times[1] - times[0] > 1):
        return times
    return [times[0] + second for second in range(math.ceil(start - times[0]), math.ceil(stop - times[0]))]


def slow_wave_guides(pane: ChannelRows) -> list[QLineF]:
    """Return two lines, 75 µV apart, about the middle of each EEG row.

    If those of neighbouring rows would run together, only the first frontal channel has them, or else the first.
    """
    display = pane.display
    plot = pane.plot
    pixels_apart = {}
    frontal_rows = []
    for row, index in enumerate(display.rows):
        channel = display.signals.channels[index]
        apart = SLOW_WAVE_MICROVOLTS / display.units_per_mm(channel) * display.pixels_per_mm
        if display.kind(index) == EEG and channel.is_voltage and apart >= _LEAST_GUIDE_PIXELS:
            pixels_apart[row] = apart
            if electrode(channel.name).startswith(("f3", "f4", "fz")):
                frontal_rows.append(row)
    rows = list(pixels_apart)
    if any(apart > _MOST_GUIDE_SHARE * pane.row_height for apart in pixels_apart.values()):
        rows = (frontal_rows or rows)[:1]
    levels = [pane.y_of_row(row) + way * pixels_apart[row] / 2 for row in rows for way in (-1, 1)]
    return [QLineF(plot.left(), y, plot.right(), y) for y in levels]


def draw_slow_wave_guides(pane: ChannelRows, painter: QPainter) -> None:
    """Draw the 75 µV guides, with their size beside the first."""
    if lines := slow_wave_guides(pane):
        faint = theme.current().faint
        painter.setPen(drawing.pen(theme.current().text, 0, Qt.PenStyle.DashLine))
        painter.drawLines(lines)
        box = QRectF(pane.plot.right() - 204, 0, 200, NAMES_HEIGHT)
        drawing.text(painter, box, f"dashed: {SLOW_WAVE_MICROVOLTS} µV apart", faint, drawing.RIGHT)


def epoch_title(epochs: EpochGrid, span: Span, duration: float) -> str:
    """Return words such as "Epoch 12 of 960" for the epochs of a stretch. The first whole epoch is number 1."""
    first = epochs.number_at(span.start + _HALF_MILLISECOND)
    last = epochs.number_at(span.stop - _HALF_MILLISECOND)
    count = epochs.number_at(duration - _HALF_MILLISECOND)
    return f"Epoch {first} of {count}" if last <= first else f"Epochs {first}–{last} of {count}"


def draw_epoch_in_hand(pane: ChannelRows, painter: QPainter, epochs: EpochGrid, span: Span) -> None:
    """Frame the epochs that a key would score, and write their number above. Only a rodent's are tinted."""
    plot = pane.plot
    colours = theme.current()
    painter.save()
    painter.setClipRect(QRectF(plot.left(), 0, plot.width(), plot.bottom()))
    for left, right in pane.pixel_runs([span.start, span.stop]):
        box = QRectF(left, plot.top(), right - left, plot.height())
        if not pane.display.is_clinical:
            painter.fillRect(box, theme.tint(colours.accent, 30))
        painter.setPen(drawing.pen(colours.accent, 2))
        painter.drawRect(box.adjusted(1, 1, -1, -1))
        font = painter.font()
        font.setBold(True)
        painter.setFont(font)
        header = QRectF(plot.left(), 0, plot.width(), plot.top())
        drawing.tag(painter, left, 0, epoch_title(epochs, span, pane.viewport.duration), header)
    painter.restore()
