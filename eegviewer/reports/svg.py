"""Drawing a plot as inline SVG, whose size depends on its pixels and not on the amount of data."""

import base64
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.reports.plots import Bars, Guide, Image, Lane, Line, Mark, Plot, Series, thinned

_LEFT, _RIGHT, _TOP, _BOTTOM = 84, 16, 8, 42
_LANE_HEIGHT = 26
_VIRIDIS = np.array([(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37)])
_TEXT = Markup('<text x="{:.1f}" y="{:.1f}" text-anchor="{}">{}</text>')
_STROKE = Markup('<path d="{}" fill="none" stroke="{}" stroke-width="{}" stroke-dasharray="{}"/>')
_FILL = Markup('<path d="{}" fill="{}" opacity="{}"/>')


@dataclass(frozen=True)
class _Axis:
    """From values to pixels. `low` and `high` are logarithms on a logarithmic axis."""

    low: float
    high: float
    start: float
    stop: float
    log: bool = False

    def __call__(self, values: ArrayLike) -> np.ndarray:
        share = (_scaled(values, self.log) - self.low) / (self.high - self.low)
        return self.start + share * (self.stop - self.start)

    def ticks(self) -> list[tuple[float, str]]:
        rough = (self.high - self.low) / max(abs(self.stop - self.start) / 60, 4)
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
        step = math.ceil(step) if self.log and self.high - self.low > 1.5 else step
        values = np.arange(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1) * step
        return [
            (v, f"{float(f'{v:.3g}'):g}" if self.log else f"{v:.8g}")
            for v in (10.0**values if self.log else values)
        ]


def _scaled(values: ArrayLike, log: bool) -> np.ndarray:
    numbers = np.asarray(values, dtype=float)
    return np.log10(np.where(numbers > 0, numbers, np.nan)) if log else numbers


def _extent(mark: Mark) -> tuple[ArrayLike, ArrayLike]:
    if isinstance(mark, Bars):
        return np.add.outer(mark.x, [-mark.width / 2, mark.width / 2]), np.append(mark.y, 0)
    if isinstance(mark, Lane):
        return mark.spans, ()
    return np.array(mark.x, dtype=float), np.array(mark.y, dtype=float)


def _limits(parts: list[ArrayLike], log: bool, margin: float) -> tuple[float, float]:
    values = _scaled(np.concatenate([[], *map(np.ravel, parts)]), log)
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    if high - low <= 1e-9 * abs(high):
        return (low - 0.5, high + 0.5) if low else (0.0, 1.0)
    return low - margin * (high - low), high + margin * (high - low)


def png(image: Image) -> bytes:
    """The image in 255 shades of viridis, with NaN in white."""
    low, high = image.levels
    shades = np.clip((image.values.T[::-1] - low) / ((high - low) or 1), 0, 1) * 254
    rows = np.pad(np.nan_to_num(shades, nan=255).astype(np.uint8), ((0, 0), (1, 0)))
    palette = [np.interp(np.linspace(0, 4, 255), range(5), part) for part in _VIRIDIS.T]
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", *image.values.shape, 8, 3, 0, 0, 0),
        b"PLTE": np.column_stack(palette).astype(np.uint8).tobytes() + b"\xff" * 3,
        b"IDAT": zlib.compress(rows.tobytes()),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks.items()
    )


def _boxes(left: ArrayLike, right: ArrayLike, top: ArrayLike, bottom: ArrayLike) -> str:
    rows = np.column_stack(np.broadcast_arrays(left, right, top, bottom))
    rows = rows[np.isfinite(rows).all(axis=1)]
    return "".join(f"M{a:.1f} {c:.1f}H{max(b, a + 0.7):.1f}V{d:.1f}H{a:.1f}z" for a, b, c, d in rows)


def _series(mark: Series, colour: str, x: _Axis, y: _Axis, alone: bool) -> Markup:
    if isinstance(mark, Bars):
        left, right = (x(np.add(mark.x, side * mark.width / 2)) for side in (-1, 1))
        return _FILL.format(
            _boxes(left, right, y(mark.y), y.start if y.log else y(0)), colour, 1 if alone else 0.6
        )
    xs, ys = thinned(mark.x, mark.y) if isinstance(mark, Line) else (mark.x, mark.y)
    places = np.column_stack([x(xs), y(ys)])
    good = np.isfinite(places).all(axis=1)
    if isinstance(mark, Line):
        runs = (
            "M" + " ".join(f"{a:.1f},{b:.1f}" for a, b in places[i:j]) for i, j in intervals.true_runs(good)
        )
        width = 1.6 if len(places) < 500 else 0.8
        return _STROKE.format("".join(runs), colour, width, "6 4" if mark.dashed else "none")
    dots = "".join(f"M{a:.0f} {b:.0f}h0" for a, b in np.unique(places[good].round(), axis=0))
    return Markup('<g stroke-linecap="round" opacity="0.7">{}</g>').format(
        _STROKE.format(dots, colour, 6, "none")
    )


def _marks(plot: Plot, x: _Axis, y: _Axis) -> Iterator[Markup]:
    alone = sum(isinstance(mark, Bars) for mark in plot.marks) == 1
    for mark, colour in plot.coloured():
        if isinstance(mark, Series):
            yield _series(mark, colour, x, y, alone)
        elif isinstance(mark, Lane):
            top = _TOP + _LANE_HEIGHT * plot.lanes.index(mark)
            left, right = intervals.union(x(mark.spans), 0.3).T
            yield _FILL.format(_boxes(left, right, top + 3, top + _LANE_HEIGHT - 3), colour, 1)
        elif isinstance(mark, Image):
            (left, right), (bottom, top) = x(mark.x), y(mark.y)
            yield Markup(
                '<image x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" preserveAspectRatio="none" '
                'href="data:image/png;base64,{}"/>'
            ).format(left, top, right - left, bottom - top, base64.b64encode(png(mark)).decode())
        elif mark.x is not None:
            yield _STROKE.format(f"M{x(mark.x):.1f} {y.start}V{y.stop}", colour, 1.4, "6 4")
        elif mark.y is not None and np.isfinite(y(mark.y)):
            yield _STROKE.format(f"M{x.start} {y(mark.y):.1f}H{x.stop}", colour, 1.4, "6 4")


def _short(text: str, length: int) -> str:
    return text if len(text) <= length else text[: max(length - 1, 1)] + "…"


def _frame(plot: Plot, x: _Axis, y: _Axis) -> Iterator[Markup]:
    room = int((x.stop - x.start) / 6.5 / max(len(plot.x_names), 1))
    for value, text in [(i, _short(name, room)) for i, name in enumerate(plot.x_names)] or x.ticks():
        yield _STROKE.format(f"M{x(value):.1f} {y.start}v4", "#626973", 1, "none")
        yield _TEXT.format(x(value), y.start + 17, "middle", text)
    for index, lane in enumerate(plot.lanes):
        yield _TEXT.format(_LEFT - 6, _TOP + _LANE_HEIGHT * (index + 0.65), "end", _short(lane.name, 12))
    for value, text in [] if plot.lanes else y.ticks():
        yield _STROKE.format(f"M{x.start} {y(value):.1f}H{x.stop}", "#E1E4E9", 1, "none")
        yield _TEXT.format(_LEFT - 6, y(value) + 4, "end", text)
    yield _STROKE.format(f"M{x.start} {y.stop}V{y.start}H{x.stop}", "#626973", 1, "none")
    yield _TEXT.format((x.start + x.stop) / 2, y.start + 35, "middle", plot.x_label)
    upright = _TEXT.format(-(y.start + y.stop) / 2, 26, "middle", plot.y_label)
    yield Markup('<g transform="rotate(-90)">{}</g>').format(upright)


def svg(plot: Plot) -> Markup:
    width = 960 if plot.wide else 470
    inner = width - _LEFT - _RIGHT, _LANE_HEIGHT * len(plot.lanes) or (170 if plot.wide else 230)
    extents = [_extent(mark) for mark in plot.marks]
    x_margin, y_margin = (0.0, 0.0) if any(isinstance(mark, Image) for mark in plot.marks) else (0.02, 0.04)
    across = _limits(
        [plot.x_range] if plot.x_range else [e[0] for e in extents], False, x_margin * (not plot.x_range)
    )
    up = _limits(
        [plot.y_range] if plot.y_range else [e[1] for e in extents], plot.log_y, y_margin * (not plot.y_range)
    )
    if plot.x_names:
        across = -0.6, len(plot.x_names) - 0.4
    x, y = _Axis(*across, _LEFT, width - _RIGHT), _Axis(*up, _TOP + inner[1], _TOP, plot.log_y)
    # The inner <svg> clips the marks to the axes.
    return Markup(
        '<svg viewBox="0 0 {0} {1}" role="img" aria-label="{2}" font-size="12">{3}'
        '<svg x="{4}" y="{5}" width="{6}" height="{7}" viewBox="{4} {5} {6} {7}">{8}</svg></svg>'
    ).format(
        width,
        _TOP + inner[1] + _BOTTOM,
        plot.title,
        Markup().join(_frame(plot, x, y)),
        _LEFT,
        _TOP,
        *inner,
        Markup().join(_marks(plot, x, y)),
    )


def legend(plot: Plot) -> list[tuple[str, str, str]]:
    """The name, colour and symbol of each named series or guide."""

    def symbol(mark: Series | Guide) -> str:
        if isinstance(mark, Guide) or (isinstance(mark, Line) and mark.dashed):
            return "╍"
        return "━" if isinstance(mark, Line) else "■" if isinstance(mark, Bars) else "●"

    return [(m.name, c, symbol(m)) for m, c in plot.coloured() if isinstance(m, Series | Guide) and m.name]
