"""Saving what widgets show as PNG, SVG or PDF."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from PySide6.QtCore import QBuffer, QMarginsF, QPoint, QRect, QSize, QSizeF, Qt
from PySide6.QtGui import QImage, QPageSize, QPaintDevice, QPainter, QPdfWriter, QPen
from PySide6.QtWidgets import QGraphicsView, QWidget

from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress

MM_PER_INCH = 25.4
_PNG_SCALE = 3
"""A PNG has this many pixels across for each one on the screen."""


def paint(device: QPaintDevice, widgets: Sequence[QWidget], scale: float = 1.0) -> None:
    """Draw the widgets on a device, one under the other, enlarged by `scale`."""
    with QPainter(device) as painter:
        painter.scale(scale, scale)
        for widget in widgets:
            if hasattr(widget, "render_to"):
                widget.render_to(painter)
            else:
                widget.render(painter, QPoint())
            painter.translate(0, widget.height())


@contextmanager
def _thicker_charts(widgets: Sequence[QWidget]) -> Iterator[None]:
    """pyqtgraph's pens keep their width in pixels, which in an enlarged picture would be too thin."""
    items = [
        item for widget in widgets for view in widget.findChildren(QGraphicsView) for item in view.items()
    ]
    pens = [getattr(item, "opts", {}).get("pen") or getattr(item, "currentPen", None) for item in items]
    widths = [(pen, pen.widthF()) for pen in pens if isinstance(pen, QPen)]
    for pen, width in widths:
        pen.setWidthF(max(width, 1) * _PNG_SCALE)
    try:
        yield
    finally:
        for pen, width in widths:
            pen.setWidthF(width)


def _svg(widgets: Sequence[QWidget], size: QSize, pixels_per_mm: float) -> bytes:
    from PySide6.QtSvg import QSvgGenerator

    drawing = QSvgGenerator()
    buffer = QBuffer()
    dpi = widgets[0].logicalDpiX()
    drawing.setOutputDevice(buffer)
    drawing.setResolution(dpi)
    drawing.setSize(size * (dpi / MM_PER_INCH / pixels_per_mm))
    drawing.setViewBox(QRect(QPoint(), size))
    drawing.setTitle("eegviewer")
    drawing.setDescription("")
    paint(drawing, widgets)
    return bytes(buffer.data().data())


def _pdf(widgets: Sequence[QWidget], size: QSize, pixels_per_mm: float) -> bytes:
    buffer = QBuffer()
    dpi = widgets[0].logicalDpiX()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    page = QPdfWriter(buffer)
    page.setResolution(dpi)
    millimetres = QSizeF(size) / pixels_per_mm
    page.setPageSize(
        QPageSize(millimetres, QPageSize.Unit.Millimeter, "", QPageSize.SizeMatchPolicy.ExactMatch)
    )
    page.setPageMargins(QMarginsF())
    paint(page, widgets, dpi / MM_PER_INCH / pixels_per_mm)
    return bytes(buffer.data().data())


def _picture(widgets: Sequence[QWidget], size: QSize, pixels_per_mm: float) -> QImage:
    image = QImage(size * _PNG_SCALE, QImage.Format.Format_RGB32)
    image.fill(Qt.GlobalColor.white)
    with _thicker_charts(widgets):
        paint(image, widgets, _PNG_SCALE)
    # Only now, because it would change the size of the text.
    dots_per_metre = round(1000 * _PNG_SCALE * pixels_per_mm)
    image.setDotsPerMeterX(dots_per_metre)
    image.setDotsPerMeterY(dots_per_metre)
    return image


def figure_writer(
    widgets: Sequence[QWidget], path: Path, pixels_per_mm: float = 0.0
) -> Callable[[Progress], None]:
    """Draw the widgets now, one under the other. The slow part, encoding and writing, is returned for a thread.

    Millimetres stay true, and in SVG and PDF lines and text stay editable.
    """
    size = QSize(max(widget.width() for widget in widgets), sum(widget.height() for widget in widgets))
    suffix = path.suffix.lower()
    draw = {".svg": _svg, ".pdf": _pdf}.get(suffix, _picture)
    drawn = draw(widgets, size, pixels_per_mm or widgets[0].logicalDpiX() / MM_PER_INCH)

    def write(progress: Progress) -> None:
        with replacing(path) as scratch:
            if isinstance(drawn, bytes):
                scratch.write_bytes(drawn)
            elif not drawn.save(str(scratch)):
                raise EegViewerError(f"Cannot write {path}.")
            progress(1.0)

    return write
