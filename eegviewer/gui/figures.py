"""Saving what widgets show as PNG, SVG or PDF."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from PySide6.QtCore import QMarginsF, QPoint, QRect, QSize, QSizeF, Qt
from PySide6.QtGui import QImage, QPageSize, QPaintDevice, QPainter, QPdfWriter, QPen
from PySide6.QtWidgets import QGraphicsView, QWidget

from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import replacing
from eegviewer.gui.panes.base import Pane

_PNG_SCALE = 3


def _paint(device: QPaintDevice, widgets: Sequence[QWidget], scale: float = 1.0) -> None:
    with QPainter(device) as painter:
        painter.scale(scale, scale)
        for widget in widgets:
            if isinstance(widget, Pane):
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
    found = [getattr(item, "opts", {}).get("pen") or getattr(item, "currentPen", None) for item in items]
    widths = [(pen, pen.widthF()) for pen in found if isinstance(pen, QPen)]
    for pen, width in widths:
        pen.setWidthF(max(width, 1) * _PNG_SCALE)
    try:
        yield
    finally:
        for pen, width in widths:
            pen.setWidthF(width)


def save_figure(widgets: Sequence[QWidget], path: Path) -> None:
    """One under the other. In SVG and PDF, lines and text stay editable and millimetres stay true."""
    size = QSize(max(widget.width() for widget in widgets), sum(widget.height() for widget in widgets))
    first, suffix = widgets[0], path.suffix.lower()
    dpi = first.logicalDpiX()
    pixels_per_mm = first.session.display.pixels_per_mm if isinstance(first, Pane) else dpi / 25.4
    with replacing(path) as scratch:
        if suffix == ".svg":
            from PySide6.QtSvg import QSvgGenerator

            drawing = QSvgGenerator()
            drawing.setFileName(str(scratch))
            drawing.setResolution(dpi)
            drawing.setSize(size * (dpi / 25.4 / pixels_per_mm))
            drawing.setViewBox(QRect(QPoint(), size))
            drawing.setTitle("eegviewer")
            drawing.setDescription("")
            _paint(drawing, widgets)
            del drawing  # Closes its file.
        elif suffix == ".pdf":
            page = QPdfWriter(str(scratch))
            page.setResolution(dpi)
            millimetres = QSizeF(size) / pixels_per_mm
            page.setPageSize(
                QPageSize(millimetres, QPageSize.Unit.Millimeter, "", QPageSize.SizeMatchPolicy.ExactMatch)
            )
            page.setPageMargins(QMarginsF())
            _paint(page, widgets, dpi / 25.4 / pixels_per_mm)
            del page
        else:
            image = QImage(size * _PNG_SCALE, QImage.Format.Format_RGB32)
            image.fill(Qt.GlobalColor.white)
            with _thicker_charts(widgets):
                _paint(image, widgets, _PNG_SCALE)
            image.save(str(scratch))
        if not scratch.stat().st_size:
            raise EegViewerError(f"Cannot write {path}.")
