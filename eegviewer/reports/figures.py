"""Drawing plots with matplotlib: as a file for a paper, inside a page, or as a picture in the window.

Import this module only where it is used, as matplotlib is slow to load.
"""

import io
import math
import re
import textwrap
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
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
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import offset_copy
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.core.errors import unknown
from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress, silent
from eegviewer.reports.lettering import font_settings, lettering_warnings
from eegviewer.reports.plots import (
    INK,
    Bars,
    Boxes,
    ErrorBars,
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
_FEW_DECADES = 3
"""A logarithmic axis of more is labelled only at powers of ten."""
_LANE_HEIGHT = 0.76
"""As a share of its row."""
_NARROW_INCHES = 4.7
_WIDE_INCHES = 9.6
_TITLE_INCHES = 0.3
_AXIS_INCHES = 0.6
"""About what the y axis takes of a plot's width."""
_TITLE_LETTERS_PER_INCH = 12
_LETTER_WIDTH = 0.62
"""About how wide a letter is, as a share of the font's size."""
_LEGEND_KEY_LETTERS = 5
"""What a legend's key and the space around it take, in letters."""
_POINTS_PER_INCH = 72
_MM_PER_INCH = 25.4
_LEAST_ROW_POINTS = 4.5
"""Where rows are closer than this, only some are named."""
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
_PRINT_STYLE: Any = {
    "font.size": 7,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
}
"""For a figure of a given size, which is printed as it is. Journals ask for letters of 5 to 7 points."""
_drawing = threading.RLock()
"""matplotlib's style and fonts are shared by all threads."""


@contextmanager
def styled(texts: Iterable[str] = ()) -> Iterator[None]:
    """Give one thread at a time the use of matplotlib, in our style and with fonts for these `texts`."""
    with _drawing, warnings.catch_warnings(), matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE | font_settings("".join(texts)))
        warnings.filterwarnings(
            "ignore",
            "Glyph|Matplotlib currently does not support|Data has no positive|constrained_layout|Attempt",
        )
        yield


def _texts(plots: Sequence[Plot]) -> list[str]:
    return [text for plot in plots for text in plot.texts]


def figure_warnings(plots: Sequence[Plot]) -> list[str]:
    """Return a warning for each reason why some of the plots' words cannot be drawn as they were typed."""
    with _drawing:
        return lettering_warnings(_texts(plots))


def _font_size() -> float:
    return float(matplotlib.rcParams["font.size"])


def _letters_in(inches: float) -> float:
    return inches * _POINTS_PER_INCH / (_LETTER_WIDTH * _font_size())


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
    return _boxes(axes, [*_joined(lane.spans, plot).T, *heights], color=colour, lw=1.4 if lane.bold else 0.5)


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
    width = 0.6 if line.thin or len(x) >= _LONG_LINE else 1.3
    return axes.plot(*thinned(x, y), "--" if line.dashed else "-", color=colour, linewidth=width)[0]


def _draw_error_bars(axes: Axes, bars: ErrorBars, colour: str) -> Any:
    x = _finite(bars.x)
    y = _finite(bars.y)
    middle = x if bars.across else y
    lengths = np.abs([middle - _finite(bars.low), _finite(bars.high) - middle])
    size = _font_size() * {"_": 1.0, "s": 0.6}.get(bars.marker, 0.42)
    style: dict[str, Any] = {"xerr" if bars.across else "yerr": lengths, "marker": bars.marker, "ms": size}
    drawn = axes.errorbar(x, y, color=colour, ls="", elinewidth=0.9, capsize=0.22 * _font_size(), **style)
    drawn.lines[0].set_markeredgewidth(1.6 if bars.marker == "_" else 0)
    return drawn.lines[0]


def _draw_points(axes: Axes, points: Points, colour: str) -> Any:
    x = _finite(points.x)
    style: dict[str, Any] = {"ms": _font_size() / 2, "mew": 0, "alpha": 0.75}
    if points.hollow:
        style |= {"mfc": "none", "mew": 0.8}
    elif points.marker != "o":  # A sign, and not one of many values.
        style |= {
            "ms": _font_size() * 0.8,
            "alpha": 1,
            "mew": 0.5,
            "mec": matplotlib.rcParams["axes.facecolor"],
        }
    many = len(x) > _MANY_POINTS
    return axes.plot(x, _finite(points.y), points.marker, color=colour, rasterized=many, **style)[0]


def _draw_image(axes: Axes, plot: Plot, image: Image) -> Any:
    low, high = image.levels
    shown: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "none"}
    if image.scale:
        shown["cmap"] = matplotlib.colormaps["RdBu_r"].with_extremes(bad="#BBBBBB")
    drawn = axes.imshow(image.values.T, extent=(*image.x, *image.y), vmin=low, vmax=high, **shown)
    if image.name:
        axes.annotate(
            _shortened(image.name, 40),
            xy=(0, image.y[1]),
            xycoords=axes.get_yaxis_transform(),
            xytext=(3, -3),
            textcoords="offset points",
            va="top",
            color="black",
            size=_font_size() - 1,
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1},
        )
    if image.scale and image is next(mark for mark in plot.marks if isinstance(mark, Image)):
        key = axes.figure.colorbar(drawn, cax=axes.inset_axes((1.03, 0, 0.03, 1)), label=image.scale.title)
        values, words = zip(*image.scale.ticks, strict=True)
        key.set_ticks(values, labels=words)
    return drawn


def _draw_mark(axes: Axes, plot: Plot, mark: Mark, colour: str) -> Any:
    """Draw one mark, and return the artist that stands for it in the legend."""
    if colour == INK:
        colour = matplotlib.rcParams["text.color"]
    if isinstance(mark, Boxes):
        # An edge keeps in sight a box that is narrower than a pixel, but would darken one that is not opaque.
        outline = 0.3 if mark.opacity == 1 else 0
        sides = [*mark.spans.T, mark.bottom, mark.top]
        return _boxes(axes, sides, color=colour, alpha=mark.opacity, lw=outline)
    if isinstance(mark, ErrorBars):
        return _draw_error_bars(axes, mark, colour)
    if isinstance(mark, Points):
        return _draw_points(axes, mark, colour)
    if isinstance(mark, Image):
        return _draw_image(axes, plot, mark)
    if isinstance(mark, Guide):
        dashed: dict[str, Any] = {
            "color": colour,
            "linestyle": ":" if mark.dotted else "--",
            "linewidth": 0.8,
        }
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

    assert isinstance(mark, ShadedBand)
    x = _finite(mark.x)
    style: dict[str, Any] = {"color": colour, "alpha": 0.2, "lw": 0, "rasterized": len(x) > _COLUMNS}
    return axes.fill_between(x, _finite(mark.y), _finite(mark.high), **style)


def _shortened(text: str, length: int = 28) -> str:
    """The text with the middle of any long line left out, as names often differ only at their ends."""
    half = length // 2
    lines = text.split("\n")
    return "\n".join(line if len(line) <= length else f"{line[: half - 1]}…{line[-half:]}" for line in lines)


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
    elif plot.log_x and plot.x_range:
        decades = math.log10(plot.x_range[1] / plot.x_range[0])
        most_decades = 1.7 if plot.y_names else _FEW_DECADES
        axes.xaxis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if decades < most_decades else (1,), numticks=6)
        )


def _name_rows(axes: Axes, plot: Plot, height: float) -> None:
    """Name the rows of a plot `height` inches high, in smaller letters or only in part if they are close."""
    names = plot.row_names
    row_points = max(height - 1, height / 2) * _POINTS_PER_INCH / len(names)
    step = math.ceil(_LEAST_ROW_POINTS / row_points)
    rows = range(0, len(names), step)
    size = min(_font_size(), row_points * step)
    axes.set_yticks(rows, [_shortened(names[row]) for row in rows], fontsize=size)
    axes.set_ylim(len(names) - 0.5, -0.6 if plot.y_names else -0.5)
    for row in rows if plot.y_notes else ():
        axes.text(
            1.02, row, plot.y_notes[row], transform=axes.get_yaxis_transform(), va="center", size=0.9 * size
        )


def _draw_headings(axes: Axes, plot: Plot, width: float) -> None:
    """Write each heading above the axes, over a line that spans its columns."""
    letters_a_column = _letters_in(width - _AXIS_INCHES) / max(len(plot.x_names), 1)
    above: dict[str, Any] = {
        "transform": axes.get_xaxis_transform(),
        "color": matplotlib.rcParams["text.color"],
    }
    for heading in plot.headings:
        letters = max(round(1.15 * letters_a_column * (heading.last - heading.first + 1)), 8)
        axes.plot([heading.first - 0.35, heading.last + 0.4], [1.02, 1.02], lw=0.6, clip_on=False, **above)
        middle = (heading.first + heading.last) / 2
        axes.text(middle, 1.035, _shortened(heading.name, letters), ha="center", va="bottom", **above)


def _set_limits_and_names(axes: Axes, plot: Plot, width: float, height: float) -> None:
    axes.autoscale_view()
    if plot.log_y and not 0 < axes.dataLim.y1 < np.inf:
        axes.set_ylim(1, 10)
    if plot.log_x and plot.log_y and np.ptp(np.log10(axes.get_ylim())) > _FEW_DECADES:
        axes.yaxis.set_major_locator(LogLocator())
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    if plot.x_names:
        names = [_shortened(name) for name in plot.x_names]
        longest = max(len(line) for name in names for line in name.split("\n"))
        slant: dict[str, Any] = {}
        if longest * len(names) > _letters_in(width - _AXIS_INCHES):
            names = [name.replace("\n", ", ") for name in names]
            slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        axes.set_xticks(range(len(names)), names, **slant)
        axes.set_xlim(-0.6, len(plot.x_names) - 0.4)
    if plot.whole_x:
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if plot.row_names:
        _name_rows(axes, plot, height)
    if plot.y_ticks:
        axes.set_yticks(*zip(*plot.y_ticks, strict=True))
    for set_limits, limits in ((axes.set_xlim, plot.x_range), (axes.set_ylim, plot.y_range)):
        if limits and limits[0] != limits[1]:
            set_limits(limits)


def _draw(axes: Axes, plot: Plot, titled: bool, width: float, height: float) -> None:
    """Draw the plot, of this size in inches, with its legend above the axes and its title above that."""
    _set_scales(axes, plot)
    artists = []
    names = []
    for mark, colour in plot.coloured():
        artist = _draw_mark(axes, plot, mark, colour)
        if not isinstance(mark, Lane | Image) and mark.name:
            artists.append(artist)
            names.append(_shortened(mark.name, 40))
    _set_limits_and_names(axes, plot, width, height)
    _draw_headings(axes, plot, width)

    legend_rows = 0
    heading_points = 2 * _font_size() if plot.headings else 0
    if names:
        room = _letters_in(width - _AXIS_INCHES * (1 + bool(plot.y_notes))) * 1.2
        fitting = max(int(room / (max(map(len, names)) + _LEGEND_KEY_LETTERS)), 1)
        legend_rows = math.ceil(len(names) / fitting)
        raised = offset_copy(axes.transAxes, axes.get_figure(root=True), y=heading_points, units="points")
        axes.legend(
            artists,
            names,
            ncols=math.ceil(len(names) / legend_rows),
            fontsize=_font_size() - 1,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            bbox_transform=raised,
            borderaxespad=0,
            handlelength=1.4,
            handletextpad=0.5,
            columnspacing=1.2,
        )
    if titled:
        # Not matplotlib's own wrapping, which reads a user's dollar signs as a formula whatever the style says.
        letters = max(round(_TITLE_LETTERS_PER_INCH * (width - _AXIS_INCHES)), 1)
        axes.set_title(textwrap.fill(plot.title, letters), pad=6 + 13 * legend_rows + heading_points, y=1)


def _height(plot: Plot) -> float:
    """Inches, without the title."""
    if plot.y_names:
        lines = max(name.count("\n") for name in plot.y_names) + 1
        return min(1.2 + 0.25 * lines * len(plot.y_names), 40)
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
            height = figure.get_figheight() * heights[row_number] / sum(heights)
            _draw(figure.add_subplot(cell), plot, titled, figure.get_figwidth() / len(row), height)
    return figure


def _add_caption(figure: Figure, caption: str) -> None:
    """In small print under the plots, for which the figure grows."""
    lines = textwrap.wrap(caption, round(_CAPTION_LETTERS_PER_INCH * figure.get_figwidth()))
    figure.set_figheight(figure.get_figheight() + _CAPTION_LINE_INCHES * len(lines))
    figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=6.5)


def save_figure(
    path: Path, *plots: Plot, captioned: bool = False, columns: int = 1, note: str = ""
) -> list[str]:
    """Write plots, `columns` to a row, in the format of the file's extension, and return warnings.

    Under them stand their captions, if `captioned`, and the `note`. If the first plot has a size, the file has
    exactly that, and keeps those words in its properties.
    """
    suffix = path.suffix.lower()
    if suffix not in FORMATS:
        raise unknown("type of figure", path.suffix, FORMATS)
    captions = [plot.caption for plot in plots] if captioned else []
    caption = " ".join([*captions, note]).strip()
    with styled([*_texts(plots), note]), replacing(path) as scratch:
        if plots and plots[0].size_mm:
            matplotlib.rcParams.update(_PRINT_STYLE)
            width, height = (side / _MM_PER_INCH for side in plots[0].size_mm)
            figure = _figure(plots, titled=False, columns=columns, inches=(width, height))
            properties = {"Subject" if suffix == ".pdf" else "Description": caption}
            figure.savefig(scratch, format=suffix[1:], dpi=600, metadata=properties)
        else:
            figure = _figure(plots, titled=True, columns=columns)
            if caption:
                _add_caption(figure, caption)
            figure.savefig(scratch, format=suffix[1:], dpi=300)
    return figure_warnings(plots)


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
    with styled(_texts(plots)), io.BytesIO() as png:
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
    with styled(plot.texts), io.StringIO() as text:
        unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        _figure([plot], titled=False).savefig(text, format="svg", dpi=130, metadata=unsigned)
        # A page needs no namespaces, and without them it names no outside address.
        return re.sub(
            r'(?s).*?<svg [^>]*?(viewBox="[^"]*")[^>]*', r'<svg role="img" \1', text.getvalue(), count=1
        )
