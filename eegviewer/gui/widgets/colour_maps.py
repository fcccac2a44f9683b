"""Colour maps for images, taken from the tables that pyqtgraph ships."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PySide6.QtGui import QImage

NAMES = ("viridis", "inferno", "cividis", "grey")


@cache
def _table(name: str) -> np.ndarray:
    """Return the map's 256 ARGB colours, followed by a transparent one.

    The file is read directly, because importing pyqtgraph slows the start.
    """
    package = find_spec("pyqtgraph")
    path = Path(package.origin or "").parent / "colors" / "maps" / f"{name}.csv" if package else Path()
    if path.is_file():
        rows = [
            line.split(",") for line in path.read_text(encoding="utf-8").splitlines() if line[:1].isdigit()
        ]
        shades = np.array(rows, dtype=float)[np.linspace(0, len(rows) - 1, 256).astype(int), :3]
    else:
        shades = np.linspace(1, 0, 256)[:, None].repeat(3, axis=1)
    red, green, blue = np.rint(shades * 255).astype(np.uint32).T
    return np.append(0xFF000000 | red << 16 | green << 8 | blue, np.uint32(0))


def coloured(values: np.ndarray, low: float, high: float, name: str) -> QImage:
    """Return an image of `values`, coloured from `low` to `high` by the map `name`.

    The first row is on top, and NaN is transparent.
    """
    levels = ((values - low) * (255 / (high - low or 1))).clip(0, 255)
    pixels = np.ascontiguousarray(_table(name)[np.where(np.isnan(levels), 256, levels).astype(np.intp)])
    opaque = not np.isnan(levels).any()
    layout = QImage.Format.Format_RGB32 if opaque else QImage.Format.Format_ARGB32_Premultiplied
    return QImage(pixels.data, pixels.shape[1], pixels.shape[0], pixels.shape[1] * 4, layout).copy()
