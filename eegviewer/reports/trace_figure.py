"""Drawing a trace for a paper: the signal, its names and its scale bars, at a true size in millimetres.

Import this module only where it is used, as matplotlib is slow to load.
"""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Rectangle
from matplotlib.textpath import TextToPath

from eegviewer.core.scales import format_amount, round_down
from eegviewer.features.envelopes import Curve
from eegviewer.reports.figures import styled

_MM_PER_INCH = 25.4
_POINTS_PER_MM = 72 / _MM_PER_INCH
_FONT_POINTS = 7
_TRACE_POINTS = 0.4
_BAR_POINTS = 1.0
_GREY = "#7A7A7A"

# These are in millimetres.
_EDGE = 1.0
_GAP = 1.5
_BAR_COLUMN = 14.0
_TIME_BAR_ROW = 5.5
_EVENT_ROW = 5.0
_INSET_GAP = 2.0
_TALLEST_BAR = 10.0
_LONGEST_TIME_BAR = 20.0

_INSET_SHARE = 0.45
"""Of the height that the rows of both panels have."""
_MOST_NAMES_SHARE = 0.25
_MOST_EVENT_NAMES = 6


@dataclass(frozen=True, eq=False)
class FigureRow:
    """One channel. `middle` is the value at the middle of its row, in `unit`, and `gain` is in `unit` per mm."""

    name: str
    unit: str
    curve: Curve
    middle: float
    gain: float
    negative_up: bool = False


@dataclass(frozen=True, eq=False)
class FigurePanel:
    """The rows between two times in seconds."""

    start: float
    stop: float
    rows: Sequence[FigureRow]


@dataclass(frozen=True, kw_only=True)
class FigureLayout:
    """Where the panels lie in a figure of `width` by `height` mm. Heights count down from the top."""

    width: float
    height: float
    has_inset: bool
    has_events: bool

    @property
    def top(self) -> float:
        """The mm above the first row."""
        return _EVENT_ROW if self.has_events else _EDGE

    @property
    def heights(self) -> list[float]:
        """The mm that the rows have in the main panel and, if there is one, in the inset."""
        if not self.has_inset:
            return [self.height - self.top - _TIME_BAR_ROW]
        room = self.height - self.top - 2 * _TIME_BAR_ROW - _INSET_GAP
        return [room * (1 - _INSET_SHARE), room * _INSET_SHARE]


@dataclass(frozen=True, eq=False, kw_only=True)
class TraceFigure:
    """All that the figure shows. Each of `events` is an onset and an end in seconds, and a label."""

    layout: FigureLayout
    panels: Sequence[FigurePanel]
    events: Sequence[tuple[float, float, str]] = ()


@dataclass(frozen=True)
class _PanelBox:
    """A panel's place in mm, from the figure's top left."""

    left: float
    right: float
    top: float
    bottom: float

    def x_at(self, panel: FigurePanel, time: Any) -> Any:
        return self.left + (time - panel.start) * (self.right - self.left) / (panel.stop - panel.start)


def _text_width(text: str) -> float:
    """Return the width of a text in mm."""
    font = FontProperties(size=_FONT_POINTS)
    return float(TextToPath().get_text_width_height_descent(text, font, ismath=False)[0]) / _POINTS_PER_MM


def _shortened(text: str, room: float) -> str:
    while len(text) > 2 and _text_width(text) > room:
        text = text[:-2] + "…"
    return text


def _bar(axes: Axes, x: Sequence[float], y: Sequence[float], name: str) -> None:
    axes.plot(x, y, color="black", linewidth=_BAR_POINTS, solid_capstyle="butt", gid=name)


def _draw_rows(axes: Axes, panel: FigurePanel, box: _PanelBox) -> None:
    height = (box.bottom - box.top) / len(panel.rows)
    points = min(_FONT_POINTS, height * _POINTS_PER_MM)
    for place, row in enumerate(panel.rows):
        centre = box.top + (place + 0.5) * height
        shown = (row.curve.times >= panel.start) & (row.curve.times <= panel.stop)
        y = centre + (1 if row.negative_up else -1) * (row.curve.values[shown] - row.middle) / row.gain
        x = box.x_at(panel, row.curve.times[shown])
        axes.plot(
            x, y, color="black", linewidth=_TRACE_POINTS, solid_joinstyle="round", gid=f"trace {row.name}"
        )
        name = _shortened(row.name, box.left - _GAP - _EDGE + 0.01)
        axes.text(box.left - _GAP, centre, name, ha="right", va="center", fontsize=points)


def _draw_scale_bars(axes: Axes, panel: FigurePanel, box: _PanelBox) -> None:
    """Draw a bar beside each run of rows that share a gain, and the bar of time under the last row."""
    rows = panel.rows
    height = (box.bottom - box.top) / len(rows)
    x = box.right + _GAP
    first = 0
    for place, row in enumerate(rows):
        if place + 1 < len(rows) and (rows[place + 1].gain, rows[place + 1].unit) == (row.gain, row.unit):
            continue
        room = min(0.7 * height * (place + 1 - first), _TALLEST_BAR)
        amount = round_down(room * row.gain)
        length = amount / row.gain
        centre = min(box.top + (place + 0.5) * height, box.top + (place + 1) * height - length / 2)
        words = format_amount(amount, row.unit)
        _bar(axes, [x, x], [centre - length / 2, centre + length / 2], f"bar {row.name} {words}")
        axes.text(x + 1, centre, words, ha="left", va="center", fontsize=_FONT_POINTS)
        first = place + 1

    mm_per_second = (box.right - box.left) / (panel.stop - panel.start)
    seconds = round_down(min(_LONGEST_TIME_BAR, (box.right - box.left) / 4) / mm_per_second)
    left = box.right - seconds * mm_per_second
    words = f"{seconds * 1000:g} ms" if seconds < 1 else f"{seconds:g} s"
    _bar(axes, [left, box.right], [box.bottom + 1.2] * 2, f"bar time {words}")
    axes.text((left + box.right) / 2, box.bottom + 2, words, ha="center", va="top", fontsize=_FONT_POINTS)


def _draw_events(axes: Axes, figure: TraceFigure, box: _PanelBox) -> None:
    panel = figure.panels[0]
    y = box.top - 1.2
    free_from = 0.0
    for onset, end, label in figure.events:
        left, right = box.x_at(panel, np.clip([onset, end], panel.start, panel.stop))
        axes.plot([left, max(right, left + 0.4)], [y, y], color=_GREY, linewidth=1.5, solid_capstyle="butt")
        if len(figure.events) <= _MOST_EVENT_NAMES and left >= free_from:
            words = _shortened(label, figure.layout.width - left - _EDGE)
            axes.text(left, y - 0.6, words, ha="left", va="bottom", fontsize=_FONT_POINTS)
            free_from = left + _text_width(words) + _GAP


def _link_inset(axes: Axes, panels: Sequence[FigurePanel], boxes: Sequence[_PanelBox]) -> None:
    """Frame the enlarged stretch in the main panel, and lead lines from it to the inset."""
    main, inset = boxes
    left, right = main.x_at(panels[0], np.array([panels[1].start, panels[1].stop]))
    style: dict[str, Any] = {"color": _GREY, "linewidth": 0.5}
    axes.add_patch(Rectangle((left, main.top), right - left, main.bottom - main.top, fill=False, **style))
    # Straight down at first, past the bar of time.
    turn = main.bottom + _TIME_BAR_ROW - 1
    for upper, lower in ((left, inset.left), (right, inset.right)):
        axes.plot([upper, upper, lower], [main.bottom, turn, inset.top], linestyle=(0, (3, 2)), **style)


def _draw(figure: TraceFigure) -> Figure:
    layout = figure.layout
    page = Figure((layout.width / _MM_PER_INCH, layout.height / _MM_PER_INCH), facecolor="white")
    axes = page.add_axes((0, 0, 1, 1), xlim=(0, layout.width), ylim=(layout.height, 0))
    axes.set_axis_off()
    widest_name = max(_text_width(row.name) for row in figure.panels[0].rows)
    left = _EDGE + min(widest_name, _MOST_NAMES_SHARE * layout.width) + _GAP
    top = layout.top
    boxes = []
    for panel, height in zip(figure.panels, layout.heights, strict=True):
        box = _PanelBox(left, layout.width - _BAR_COLUMN, top, top + height)
        _draw_rows(axes, panel, box)
        _draw_scale_bars(axes, panel, box)
        boxes.append(box)
        top = box.bottom + _TIME_BAR_ROW + _INSET_GAP
    _draw_events(axes, figure, boxes[0])
    if layout.has_inset:
        _link_inset(axes, figure.panels, boxes)
    rows = figure.panels[0].rows
    if any(row.negative_up for row in rows):
        upright = ", ".join(row.name for row in rows if not row.negative_up)
        words = _shortened(f"negative up, except {upright}", layout.width / 2) if upright else "negative up"
        axes.text(left, layout.height - _EDGE, words, color=_GREY, va="bottom", fontsize=_FONT_POINTS - 1)
    return page


def render(figure: TraceFigure, suffix: str, dpi: float) -> bytes:
    """Return the content of a file of type ".pdf", ".svg" or ".png". Only a PNG depends on `dpi`."""
    with styled(), io.BytesIO() as file:
        _draw(figure).savefig(file, format=suffix.removeprefix("."), dpi=dpi)
        return file.getvalue()
