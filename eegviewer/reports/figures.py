"""Drawing plots with matplotlib, on white: as a file for a paper, or inside a page.

Import this module only where it is used, as matplotlib is slow to load.
"""

import io
import re
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.ticker import FuncFormatter, NullFormatter
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.core.errors import unknown
from eegviewer.core.files import replacing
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
def _styled() -> Iterator[None]:
    with _drawing, warnings.catch_warnings(), matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph|Data has no positive|constrained_layout|Attempt")
        yield


def _finite(values: ArrayLike) -> np.ndarray:
    numbers = np.asarray(values, dtype=float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _boxes(axes: Axes, edges: Sequence[ArrayLike], **style: Any) -> Any:
    """Left, right, bottom and top edges, as one shape."""
    rows = np.column_stack(np.broadcast_arrays(*map(_finite, edges)))
    rows = rows[np.isfinite(rows).all(axis=1)]
    corners = np.stack([rows[:, [0, 1, 1, 0]], rows[:, [2, 2, 3, 3]]], axis=-1)
    patch = axes.add_artist(PathPatch(Outline.make_compound_path_from_polys(corners), **style))
    upright = "transform" not in style
    axes.update_datalim(corners.reshape(-1, 2), updatey=upright)
    return patch


def _joined(spans: np.ndarray, plot: Plot) -> np.ndarray:
    spans = intervals.as_spans(spans)
    width = np.ptp(plot.x_range or (spans if len(spans) else [0]))
    return intervals.union(spans, float(width) / _COLUMNS)


def _mark(axes: Axes, plot: Plot, mark: Mark, colour: str) -> Any:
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
        row = plot.lanes.index(mark)
        if mark.observed is not None:
            _boxes(
                axes,
                [*_joined(mark.observed, plot).T, row - 0.38, row + 0.38],
                color=colour,
                alpha=0.12,
                lw=0,
            )
        return _boxes(axes, [*_joined(mark.spans, plot).T, row - 0.38, row + 0.38], color=colour, lw=0.5)
    x, y = _finite(mark.x), _finite(mark.y)
    if isinstance(mark, Bars):
        alpha = 1 if sum(isinstance(other, Bars) for other in plot.marks) == 1 else 0.6
        floor = np.min(y, initial=1, where=y > 0) / 2 if plot.log_y else 0
        edges = [x - mark.width / 2, x + mark.width / 2, floor, y]
        bars = _boxes(axes, edges, color=colour, alpha=alpha, lw=0.3, rasterized=len(x) > _MANY_POINTS)
        bars.sticky_edges.y.append(floor)
        return bars
    if isinstance(mark, ShadedBand):
        style: dict[str, Any] = {"color": colour, "alpha": 0.2, "lw": 0, "rasterized": len(x) > _COLUMNS}
        return axes.fill_between(x, y, _finite(mark.high), **style)
    if isinstance(mark, Line):
        width = 1.3 if len(x) < 500 else 0.6
        return axes.plot(*thinned(x, y), "--" if mark.dashed else "-", color=colour, linewidth=width)[0]
    assert isinstance(mark, Points)
    return axes.plot(x, y, "o", color=colour, ms=4.5, mew=0, alpha=0.75, rasterized=len(x) > _MANY_POINTS)[0]


def _short(text: str, length: int = 28) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def draw(axes: Axes, plot: Plot) -> None:
    if plot.log_y:
        axes.set_yscale("log", nonpositive="mask")
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    drawn = [(_mark(axes, plot, mark, colour), mark) for mark, colour in plot.coloured()]
    axes.autoscale_view()
    if plot.log_y and not 0 < axes.dataLim.y1 < np.inf:
        axes.set_ylim(1, 10)
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    if plot.x_names:
        crowded = sum(max(map(len, name.split("\n"))) for name in plot.x_names) > (110 if plot.wide else 50)
        slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if crowded else {}
        axes.set_xticks(range(len(plot.x_names)), map(_short, plot.x_names), **slant)
        axes.set_xlim(-0.6, len(plot.x_names) - 0.4)
    if plot.lanes:
        axes.set_yticks(range(len(plot.lanes)), [_short(lane.name) for lane in plot.lanes])
        axes.set_ylim(len(plot.lanes) - 0.5, -0.5)
    for limit, wanted in ((axes.set_xlim, plot.x_range), (axes.set_ylim, plot.y_range)):
        if wanted and wanted[0] != wanted[1]:
            limit(wanted)
    if keys := [(a, _short(m.name, 40)) for a, m in drawn if not isinstance(m, Lane | Image) and m.name]:
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
        axes.legend(*zip(*keys, strict=True), ncols=5 if plot.wide else 2, fontsize=8, **place)


def _height(plot: Plot) -> float:
    """Inches."""
    return min(0.9 + 0.22 * len(plot.lanes), 40) if plot.lanes else 2.4 if plot.wide else 3.0


def _figure(plots: Sequence[Plot], titled: bool, inches: tuple[float, float] | None = None) -> Figure:
    heights = [_height(plot) + 0.3 * titled for plot in plots]
    width = 9.6 if any(plot.wide for plot in plots) else 4.7
    figure = Figure(inches or (width, sum(heights)), layout="constrained")
    grid = figure.subplots(len(plots), squeeze=False, height_ratios=heights)
    for axes, plot in zip(grid[:, 0], plots, strict=True):
        draw(axes, plot)
        if titled:
            legend = axes.get_legend()
            rows = -(-len(legend.texts) // (5 if plot.wide else 2)) if legend else 0
            axes.set_title(plot.title, pad=6 + 13 * rows)
    return figure


def save_figure(path: Path, *plots: Plot, captioned: bool = False) -> None:
    """One plot, or several one under another, in the format of the file's extension."""
    if (suffix := path.suffix.lower()) not in FORMATS:
        raise unknown("type of figure", path.suffix, FORMATS)
    with _styled(), replacing(path) as scratch:
        figure = _figure(plots, titled=True)
        if captioned:
            caption = " ".join(plot.caption for plot in plots)
            lines = textwrap.wrap(caption, round(19 * figure.get_figwidth()))
            figure.set_figheight(figure.get_figheight() + 0.12 * len(lines))
            figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=6.5)
        figure.savefig(scratch, format=suffix[1:], dpi=300)


def png(plot: Plot, dpi: float = 100, inches: tuple[float, float] | None = None) -> bytes:
    """For showing in the window just what would be saved."""
    with _styled(), io.BytesIO() as data:
        _figure([plot], True, inches).savefig(data, format="png", dpi=dpi)
        return data.getvalue()


def inline_svg(plot: Plot) -> str:
    """An <svg> element without the title, which takes the width that the page gives it."""
    with _styled(), io.StringIO() as text:
        unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        _figure([plot], titled=False).savefig(text, format="svg", dpi=130, metadata=unsigned)
        # A page needs no namespaces, and without them it names no outside address.
        return re.sub(
            r'(?s).*?<svg [^>]*?(viewBox="[^"]*")[^>]*', r'<svg role="img" \1', text.getvalue(), count=1
        )
