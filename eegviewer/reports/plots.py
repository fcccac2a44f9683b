"""Plots as plain data. `figures` draws them, for files, pages and the window alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from numpy.typing import ArrayLike

# Okabe and Ito's colour-blind safe set.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#8A8F98"
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
INK = "ink"
"""The colour of the text: black on paper, and light in a dark window."""


@dataclass(frozen=True, eq=False)
class PlotSeries:
    """Values of y at values of x, in the units of the plot's axes."""

    x: ArrayLike
    y: ArrayLike
    name: str = ""
    """For the legend."""
    colour: str = ""
    """Empty takes the next of the palette."""


@dataclass(frozen=True, eq=False)
class Line(PlotSeries):
    """A line through the values, which breaks where `y` is NaN. `x` must ascend."""

    dashed: bool = False
    thin: bool = False


@dataclass(frozen=True, eq=False)
class Points(PlotSeries):
    """A dot at each x and y."""

    hollow: bool = False
    marker: str = "o"
    """Its shape, as matplotlib names it."""


@dataclass(frozen=True, eq=False)
class ErrorBars(PlotSeries):
    """A marker at each x and y, on a bar from `low` to `high`."""

    low: ArrayLike = ()
    high: ArrayLike = ()
    marker: str = "o"
    across: bool = False
    """Whether the bars run along x."""


@dataclass(frozen=True, eq=False)
class Bars(PlotSeries):
    """Bars from zero, centred on `x`."""

    width: float = 0.8


@dataclass(frozen=True, eq=False)
class ShadedBand(PlotSeries):
    """The area from `y` up to `high`, such as an interval around a mean."""

    high: ArrayLike = ()


@dataclass(frozen=True, eq=False)
class Shade:
    """Spans of x, of shape (n, 2), tinted from top to bottom, such as the dark phase."""

    name: str
    spans: np.ndarray
    colour: str = GREY


@dataclass(frozen=True)
class Guide:
    """A dashed line across the plot, at `x` or at `y`."""

    name: str = ""
    x: float | None = None
    y: float | None = None
    colour: str = GREY
    dotted: bool = False


@dataclass(frozen=True, eq=False)
class Lane:
    """One row of a barcode: spans of shape (n, 2). Lanes are stacked from the top and name the y axis."""

    name: str
    spans: np.ndarray
    colour: str = ""
    observed: np.ndarray | None = None
    """Spans that are tinted behind them, to tell no events from no recording."""
    bold: bool = False
    """Whether short spans are drawn as thick ticks, which suits rare events."""


@dataclass(frozen=True, eq=False)
class ColourScale:
    """The key to an image of falls in blue and rises in red, with no change in the middle of its levels."""

    title: str
    ticks: Sequence[tuple[float, str]]
    """Values of the image, each with its words."""


@dataclass(frozen=True, eq=False)
class Image:
    """`values` has shape (columns, rows), row 0 at the bottom. `x` and `y` are its outer edges."""

    values: np.ndarray
    x: tuple[float, float]
    y: tuple[float, float]
    levels: tuple[float, float]
    name: str = ""
    """Stands in its upper left corner."""
    scale: ColourScale | None = None
    """A plot's images share the first one's."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Boxes:
    """Rectangles over spans of x, of shape (n, 2), each from its `bottom` to its `top`."""

    name: str = ""
    spans: np.ndarray
    bottom: np.ndarray
    top: np.ndarray
    colour: str = ""
    opacity: float = 1.0


@dataclass(frozen=True)
class Heading:
    """Words that stand over the columns at x = `first` to `last`."""

    name: str
    first: int
    last: int


Mark = PlotSeries | Guide | Shade | Lane | Image | Boxes


@dataclass(frozen=True, eq=False)
class Plot:
    """One pair of axes with its words and its marks, which are drawn in order."""

    title: str
    x_label: str
    y_label: str
    marks: Sequence[Mark]
    caption: str = ""
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    log_x: bool = False
    log_y: bool = False
    x_names: Sequence[str] = ()
    """Names for x = 0, 1, 2, ..., in place of numbers."""
    wide: bool = False
    """It takes a whole row of the page; others stand two to a row."""
    whole_x: bool = False
    """Whether x is labelled at whole numbers only, as days are."""
    headings: Sequence[Heading] = ()
    y_names: Sequence[str] = ()
    """Names for y = 0, 1, 2, ..., from the top down."""
    y_notes: Sequence[str] = ()
    """Words to the right of each of those rows."""
    y_ticks: Sequence[tuple[float, str]] = ()
    """Places on the y axis with their words, instead of its own numbers."""
    size_mm: tuple[float, float] | None = None
    """The exact width and height of its file, which then holds no title and no caption."""

    @property
    def row_names(self) -> Sequence[str]:
        """The names down its y axis, if that has rows and no numbers."""
        return self.y_names or [lane.name for lane in self.lanes]

    @property
    def texts(self) -> list[str]:
        """All the words that are drawn in it or under it."""
        named = [item.name for item in (*self.marks, *self.headings)]
        labels = [self.title, self.x_label, self.y_label, self.caption]
        return [*labels, *named, *self.x_names, *self.y_names, *self.y_notes]

    @property
    def lanes(self) -> list[Lane]:
        """The marks that are lanes, from the top down."""
        return [mark for mark in self.marks if isinstance(mark, Lane)]

    def coloured(self) -> list[tuple[Mark, str]]:
        """Each mark with its colour, which is the next of the palette if it has none."""
        palette = cycle(PALETTE)
        coloured: list[tuple[Mark, str]] = []
        for mark in self.marks:
            if isinstance(mark, Image):
                coloured.append((mark, ""))
            else:
                coloured.append((mark, mark.colour or next(palette)))
        return coloured


def thinned(x: ArrayLike, y: ArrayLike, columns: int = 1000) -> tuple[np.ndarray, np.ndarray]:
    """A long line as the lowest and highest value of each of `columns` pieces, so that no peak is lost."""
    xs = np.asarray(x, dtype=float)
    ys = np.asarray(y, dtype=float)
    if len(xs) <= 2 * columns:
        return xs, ys
    first = np.unique(np.searchsorted(xs, np.linspace(xs[0], xs[-1], columns, endpoint=False)))
    extremes = np.column_stack([np.fmin.reduceat(ys, first), np.fmax.reduceat(ys, first)])
    return np.repeat(xs[first], 2), extremes.ravel()


def time_unit(duration: float) -> tuple[float, str]:
    """The seconds in a unit that suits an axis of this length, and the axis's label."""
    if duration > 4 * 3600:
        return 3600.0, "Time, h"
    if duration > 5 * 60:
        return 60.0, "Time, min"
    return 1.0, "Time, s"
