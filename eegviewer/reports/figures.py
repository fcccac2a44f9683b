"""Drawing plots with matplotlib: as a file for a paper, inside a page, or as a picture in the window.

Import this module only where it is used, as matplotlib is slow to load.
"""

import io
import math
import re
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.core.errors import unknown
from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress, silent
from eegviewer.reports.plots import (
    Bars,
    Guide,
    Image,
    Lane,
    Line,
    Mark,
    Plot,
    Points,
    Shade,
    ShadedBand,
    thinned,
)

FORMATS = (".pdf", ".svg", ".png")
_COLUMNS = 1000
"""Marks closer than this share of an axis are drawn as one, so that size does not grow with the data."""
_MANY_POINTS = 300
"""More points or bars than this are drawn as pixels, which keeps a PDF or SVG small."""
_LONG_LINE = 500
"""A line of this many points is drawn thinner."""
_LANE_HEIGHT = 0.76
"""As a share of its row."""
_NARROW_INCHES = 4.7
_WIDE_INCHES = 9.6
_TITLE_INCHES = 0.3
_AXIS_INCHES = 0.6
"""About what the y axis takes of a plot's width."""
_TITLE_LETTERS_PER_INCH = 12
_TICK_LETTERS_PER_INCH = 11
_CAPTION_LETTERS_PER_INCH = 19
_CAPTION_LINE_INCHES = 0.12
_PAPER_SETTINGS = ("figure.facecolor", "axes.facecolor")
_INK_SETTINGS = ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color")
_STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "text.parse_math": False,  # A dollar sign in a user's label is a dollar sign.
    "svg.fonttype": "none",  # Text stays text, which a drawing program can edit.
    "pdf.fonttype": 42,
}
_drawing = threading.RLock()
"""matplotlib's style and fonts are shared by all threads."""


@contextmanager
def styled() -> Iterator[None]:
    """Give one thread at a time the use of matplotlib, in our style."""
    with _drawing, warnings.catch_warnings(), matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph|Data has no positive|constrained_layout|Attempt")
        yield


@dataclass(frozen=True, kw_only=True)
class PlotArea:
    """Where a plot's axes lie in a picture, and what they span."""

    across: tuple[float, float]
    """The left and right edges, as fractions of the picture's width."""
    up: tuple[float, float]
    """The bottom and top edges, as fractions of its height from the bottom."""
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    log_x: bool
    log_y: bool

    def point_at(self, across: float, up: float) -> tuple[float, float] | None:
        """The point, in the units of the axes, at these fractions of the picture; None outside the axes."""
        if not (self.across[0] <= across <= self.across[1] and self.up[0] <= up <= self.up[1]):
            return None
        return (
            _value_at(across, self.across, self.x_range, self.log_x),
            _value_at(up, self.up, self.y_range, self.log_y),
        )


def _value_at(place: float, edges: tuple[float, float], limits: tuple[float, float], log: bool) -> float:
    if log:
        return float(np.exp(np.interp(place, edges, np.log(limits))))
    return float(np.interp(place, edges, limits))


def _finite(values: ArrayLike) -> np.ndarray:
    """As floats, with NaN for infinities."""
    numbers = np.asarray(values, dtype=float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _boxes(axes: Axes, edges: Sequence[ArrayLike], **style: Any) -> Any:
    """Rectangles from their left, right, bottom and top edges, drawn as one shape."""
    rows = np.column_stack(np.broadcast_arrays(*map(_finite, edges)))
    rows = rows[np.isfinite(rows).all(axis=1)]
    corners = np.stack([rows[:, [0, 1, 1, 0]], rows[:, [2, 2, 3, 3]]], axis=-1)
    patch = axes.add_artist(PathPatch(Outline.make_compound_path_from_polys(corners), **style))
    in_data_units = "transform" not in style
    axes.update_datalim(corners.reshape(-1, 2), updatey=in_data_units)
    return patch


def _joined(spans: np.ndarray, plot: Plot) -> np.ndarray:
    """The spans, joined where they are too close to be told apart."""
    spans = intervals.as_spans(spans)
    if not len(spans):
        return spans
    width = np.ptp(plot.x_range or spans)
    return intervals.union(spans, float(width) / _COLUMNS)


def _draw_lane(axes: Axes, plot: Plot, lane: Lane, colour: str) -> Any:
    row = plot.lanes.index(lane)
    heights = [row - _LANE_HEIGHT / 2, row + _LANE_HEIGHT / 2]
    if lane.observed is not None:
        _boxes(axes, [*_joined(lane.observed, plot).T, *heights], color=colour, alpha=0.12, lw=0)
    return _boxes(axes, [*_joined(lane.spans, plot).T, *heights], color=colour, lw=0.5)


def _draw_bars(axes: Axes, plot: Plot, bars: Bars, colour: str) -> Any:
    x = _finite(bars.x)
    y = _finite(bars.y)
    alone = sum(isinstance(mark, Bars) for mark in plot.marks) == 1
    floor = np.min(y, initial=1, where=y > 0) / 2 if plot.log_y else 0
    edges = [x - bars.width / 2, x + bars.width / 2, floor, y]
    patch = _boxes(
        axes, edges, color=colour, alpha=1 if alone else 0.6, lw=0.3, rasterized=len(x) > _MANY_POINTS
    )
    patch.sticky_edges.y.append(floor)
    return patch


def _draw_line(axes: Axes, plot: Plot, line: Line, colour: str) -> Any:
    x = _finite(line.x)
    y = _finite(line.y)
    if plot.x_range and len(x) > _COLUMNS:
        # Only what shows is thinned, so that a narrow range keeps its detail.
        first, last = np.searchsorted(x, sorted(plot.x_range))
        shown = slice(max(first - 1, 0), last + 1)
        x = x[shown]
        y = y[shown]
    width = 1.3 if len(x) < _LONG_LINE else 0.6
    return axes.plot(*thinned(x, y), "--" if line.dashed else "-", color=colour, linewidth=width)[0]


def _draw_mark(axes: Axes, plot: Plot, mark: Mark, colour: str) -> Any:
    """Draw one mark, and return the artist that stands for it in the legend."""
    if isinstance(mark, Image):
        low, high = mark.levels
        shown: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "none"}
        return axes.imshow(mark.values.T, extent=(*mark.x, *mark.y), vmin=low, vmax=high, **shown)
    if isinstance(mark, Guide):
        dashed: dict[str, Any] = {"color": colour, "linestyle": "--", "linewidth": 1}
        return axes.axhline(mark.y or 0, **dashed) if mark.x is None else axes.axvline(mark.x, **dashed)
    if isinstance(mark, Shade):
        edges = [*_joined(mark.spans, plot).T, 0, 1]
        return _boxes(axes, edges, transform=axes.get_xaxis_transform(), color=colour, alpha=0.2, lw=0)
    if isinstance(mark, Lane):
        return _draw_lane(axes, plot, mark, colour)
    if isinstance(mark, Bars):
        return _draw_bars(axes, plot, mark, colour)
    if isinstance(mark, Line):
        return _draw_line(axes, plot, mark, colour)

    x = _finite(mark.x)
    y = _finite(mark.y)
    if isinstance(mark, ShadedBand):
        style: dict[str, Any] = {"color": colour, "alpha": 0.2, "lw": 0, "rasterized": len(x) > _COLUMNS}
        return axes.fill_between(x, y, _finite(mark.high), **style)
    assert isinstance(mark, Points)
    return axes.plot(x, y, "o", color=colour, ms=4.5, mew=0, alpha=0.75, rasterized=len(x) > _MANY_POINTS)[0]


def _shortened(text: str, length: int = 28) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def _set_scales(axes: Axes, plot: Plot) -> None:
    """Logarithmic axes are labelled with plain numbers."""
    for log, set_scale, axis in (
        (plot.log_x, axes.set_xscale, axes.xaxis),
        (plot.log_y, axes.set_yscale, axes.yaxis),
    ):
        if log:
            set_scale("log", nonpositive="mask")
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
    if plot.log_x and plot.log_y:
        # A log-log plot often spans a decade or less, in which powers of ten alone would label nothing.
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def _set_limits_and_names(axes: Axes, plot: Plot, width: float) -> None:
    axes.autoscale_view()
    if plot.log_y and not 0 < axes.dataLim.y1 < np.inf:
        axes.set_ylim(1, 10)
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    if plot.x_names:
        letters = sum(max(map(len, name.split("\n"))) for name in plot.x_names)
        crowded = letters > _TICK_LETTERS_PER_INCH * width
        slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if crowded else {}
        axes.set_xticks(range(len(plot.x_names)), map(_shortened, plot.x_names), **slant)
        axes.set_xlim(-0.6, len(plot.x_names) - 0.4)
    if plot.lanes:
        axes.set_yticks(range(len(plot.lanes)), [_shortened(lane.name) for lane in plot.lanes])
        axes.set_ylim(len(plot.lanes) - 0.5, -0.5)
    for set_limits, limits in ((axes.set_xlim, plot.x_range), (axes.set_ylim, plot.y_range)):
        if limits and limits[0] != limits[1]:
            set_limits(limits)


def _draw(axes: Axes, plot: Plot, titled: bool, width: float) -> None:
    """Draw the plot, `width` inches wide, with its legend above the axes and its title above that."""
    _set_scales(axes, plot)
    artists = []
    names = []
    for mark, colour in plot.coloured():
        artist = _draw_mark(axes, plot, mark, colour)
        if not isinstance(mark, Lane | Image) and mark.name:
            artists.append(artist)
            names.append(_shortened(mark.name, 40))
    _set_limits_and_names(axes, plot, width)

    legend_columns = 5 if plot.wide else 2
    if names:
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
        axes.legend(artists, names, ncols=legend_columns, fontsize=8, **place)
    if titled:
        legend_rows = math.ceil(len(names) / legend_columns)
        # Not matplotlib's own wrapping, which reads a user's dollar signs as a formula whatever the style says.
        letters = max(round(_TITLE_LETTERS_PER_INCH * (width - _AXIS_INCHES)), 1)
        axes.set_title(textwrap.fill(plot.title, letters), pad=6 + 13 * legend_rows)


def _height(plot: Plot) -> float:
    """Inches, without the title."""
    if plot.lanes:
        return min(0.9 + 0.22 * len(plot.lanes), 40)
    return 2.4 if plot.wide else 3.0


def _rows(plots: Sequence[Plot], columns: int) -> list[list[Plot]]:
    """The plots, `columns` to a row. A wide one has a row to itself, unless all fit in one."""
    if len(plots) <= columns:
        return [list(plots)]
    rows: list[list[Plot]] = []
    for plot in plots:
        if rows and len(rows[-1]) < columns and not plot.wide and not rows[-1][0].wide:
            rows[-1].append(plot)
        else:
            rows.append([plot])
    return rows


def _figure(
    plots: Sequence[Plot], *, titled: bool, columns: int = 1, inches: tuple[float, float] | None = None
) -> Figure:
    """A figure whose axes are those of the plots, in order. Without `inches`, it is as large as they need."""
    rows = _rows(plots, columns)
    columns = max(map(len, rows))
    title_height = _TITLE_INCHES if titled else 0.0
    heights = [max(map(_height, row)) + title_height for row in rows]
    width = _NARROW_INCHES * columns
    if any(plot.wide for plot in plots):
        width = max(width, _WIDE_INCHES)

    figure = Figure(inches or (width, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(len(rows), columns, height_ratios=heights)
    for row_number, row in enumerate(rows):
        for column, plot in enumerate(row):
            cell = grid[row_number, :] if len(row) == 1 else grid[row_number, column]
            _draw(figure.add_subplot(cell), plot, titled, figure.get_figwidth() / len(row))
    return figure


def _add_caption(figure: Figure, caption: str) -> None:
    """In small print under the plots, for which the figure grows."""
    lines = textwrap.wrap(caption, round(_CAPTION_LETTERS_PER_INCH * figure.get_figwidth()))
    figure.set_figheight(figure.get_figheight() + _CAPTION_LINE_INCHES * len(lines))
    figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=6.5)


def save_figure(path: Path, *plots: Plot, captioned: bool = False, columns: int = 1, note: str = "") -> None:
    """Write plots, `columns` to a row, in the format of the file's extension.

    Under them stand their captions, if `captioned`, and the `note`.
    """
    suffix = path.suffix.lower()
    if suffix not in FORMATS:
        raise unknown("type of figure", path.suffix, FORMATS)
    captions = [plot.caption for plot in plots] if captioned else []
    with styled(), replacing(path) as scratch:
        figure = _figure(plots, titled=True, columns=columns)
        if caption := " ".join([*captions, note]).strip():
            _add_caption(figure, caption)
        figure.savefig(scratch, format=suffix[1:], dpi=300)


def picture(
    plots: Sequence[Plot],
    *,
    columns: int = 1,
    dpi: float = 100,
    inches: tuple[float, float] | None = None,
    paper: str = "white",
    ink: str = "black",
    progress: Progress = silent,
) -> tuple[bytes, list[PlotArea]]:
    """The plots as a PNG for the window, and where each lies in it. `paper` and `ink` are the theme's."""
    with styled(), io.BytesIO() as png:
        # One that was cancelled while it waited for its turn ends here.
        progress(0.0)
        colours: Any = dict.fromkeys(_PAPER_SETTINGS, paper) | dict.fromkeys(_INK_SETTINGS, ink)
        matplotlib.rcParams.update(colours)
        figure = _figure(plots, titled=True, columns=columns, inches=inches)
        figure.savefig(png, format="png", dpi=dpi)
        return png.getvalue(), [_area(axes) for axes in figure.axes]


def _area(axes: Axes) -> PlotArea:
    left, bottom, right, top = axes.get_position().extents
    return PlotArea(
        across=(left, right),
        up=(bottom, top),
        x_range=axes.get_xlim(),
        y_range=axes.get_ylim(),
        log_x=axes.get_xscale() == "log",
        log_y=axes.get_yscale() == "log",
    )


def inline_svg(plot: Plot) -> str:
    """An <svg> element without the title, which takes the width that the page gives it."""
    with styled(), io.StringIO() as text:
        unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        _figure([plot], titled=False).savefig(text, format="svg", dpi=130, metadata=unsigned)
        # A page needs no namespaces, and without them it names no outside address.
        return re.sub(
            r'(?s).*?<svg [^>]*?(viewBox="[^"]*")[^>]*', r'<svg role="img" \1', text.getvalue(), count=1
        )
