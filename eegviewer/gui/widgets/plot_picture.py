"""The window's static charts: plots drawn by the same code as those of files and pages."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from PySide6.QtCore import QEvent, QPointF, Qt, QTimer, Signal
from PySide6.QtGui import QImage, QMouseEvent, QPainter, QPaintEvent, QResizeEvent, QShowEvent, QWheelEvent
from PySide6.QtWidgets import QSizePolicy, QWidget
from shiboken6 import isValid

from eegviewer.core.progress import Progress
from eegviewer.gui.model.tasks import BackgroundJob, Tasks
from eegviewer.gui.widgets import theme
from eegviewer.reports.plots import Plot

if TYPE_CHECKING:
    from eegviewer.reports.figures import PlotArea

_DOTS_PER_INCH = 100
_REDRAW_AFTER_MS = 150
"""Resizing and the wheel come in bursts, of which only the last is drawn."""
_ZOOM_PER_NOTCH = 1.5
_ANGLE_PER_NOTCH = 120
_DEEPEST_ZOOM = 10_000


class PlotPicture(QWidget):
    """Plots drawn in another thread, at the size that they have here, `columns` to a row or all in one.

    The wheel zooms the x axis of the plot under the mouse.
    """

    clicked = Signal(int, float, float)
    """A left click: the plot's place in `plots`, and the point in the units of its axes."""

    def __init__(self, tasks: Tasks, failed: Callable[[Exception], object], columns: int = 0) -> None:
        super().__init__()
        self.plots: Sequence[Plot] = ()
        self.image: QImage | None = None
        self.areas: Sequence[PlotArea] = ()
        """Where each plot lies in `image`."""
        self._columns = columns
        self._tasks = tasks
        self._failed = failed
        self._job: BackgroundJob | None = None
        self._zoomed: dict[int, tuple[float, float]] = {}
        self._whole: dict[int, tuple[float, float]] = {}
        self._redraw = QTimer(self, singleShot=True, interval=_REDRAW_AFTER_MS)
        self._redraw.timeout.connect(self._draw)
        self.setMinimumHeight(200)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    @property
    def columns(self) -> int:
        """How many plots stand side by side."""
        return self._columns or len(self.plots)

    def show_plots(self, *plots: Plot) -> None:
        """Draw these. The last picture stays until they are ready, and a zoom stays if the titles do."""
        if [plot.title for plot in plots] != [plot.title for plot in self.plots]:
            self._zoomed = {}
        self.plots = plots
        if not plots:
            self.image = None
            self.areas = ()
            self.update()
        self._draw()

    def zoomed_plots(self) -> list[Plot]:
        """The plots, each with the range of x that the wheel has chosen."""
        return [
            replace(plot, x_range=self._zoomed.get(place, plot.x_range))
            for place, plot in enumerate(self.plots)
        ]

    def stop(self) -> None:
        """Give up any drawing that is under way."""
        self._redraw.stop()
        if self._job:
            self._job.cancel()

    def _draw(self) -> None:
        self.stop()
        if not self.plots or not self.isVisible() or self.size().isEmpty():
            return
        plots = self.zoomed_plots()
        columns = self.columns
        dpi = _DOTS_PER_INCH * self.devicePixelRatioF()
        inches = (self.width() / _DOTS_PER_INCH, self.height() / _DOTS_PER_INCH)
        colours = theme.current()

        def work(progress: Progress) -> tuple[QImage, Sequence["PlotArea"]]:
            from eegviewer.reports.figures import picture

            png, areas = picture(
                plots,
                columns=columns,
                dpi=dpi,
                inches=inches,
                paper=colours.paper,
                ink=colours.text,
                progress=progress,
            )
            return QImage.fromData(png), areas

        self._job = self._tasks.run(
            "Drawing", work, self._show, failed=self._failed, after_paint=self.image is None
        )

    def _show(self, drawn: tuple[QImage, Sequence["PlotArea"]]) -> None:
        if not isValid(self):
            return
        self.image, self.areas = drawn
        for place, area in enumerate(self.areas):
            if place not in self._zoomed:
                self._whole[place] = area.x_range
        self.update()

    def _locate(self, position: QPointF) -> tuple[int, float, float] | None:
        """The place of the plot under a point of the widget, and the point in the units of its axes."""
        across = position.x() / self.width()
        up = 1 - position.y() / self.height()
        for place, area in enumerate(self.areas[: len(self.plots)]):
            if point := area.point_at(across, up):
                return place, *point
        return None

    def mousePressEvent(self, event: QMouseEvent) -> None:
        located = self._locate(event.position())
        if located and event.button() == Qt.MouseButton.LeftButton:
            self.clicked.emit(*located)

    def wheelEvent(self, event: QWheelEvent) -> None:
        located = self._locate(event.position())
        if located is None:
            return
        place, x, _ = located
        plot = self.plots[place]
        if plot.log_x or plot.x_names:
            return
        first, last = self._whole[place]
        low, high = self._zoomed.get(place, (first, last))
        factor = _ZOOM_PER_NOTCH ** (-event.angleDelta().y() / _ANGLE_PER_NOTCH)
        low = max(x - (x - low) * factor, first)
        high = min(x + (high - x) * factor, last)
        if (low, high) == (first, last):
            self._zoomed.pop(place, None)
        elif high - low > (last - first) / _DEEPEST_ZOOM:
            self._zoomed[place] = (low, high)
        self.stop()
        self._redraw.start()

    def showEvent(self, event: QShowEvent) -> None:
        self._draw()

    def resizeEvent(self, event: QResizeEvent) -> None:
        if self.image is None:
            self._draw()
        else:
            self._redraw.start()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._redraw.start()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.image is not None:
            with QPainter(self) as painter:
                painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
                painter.drawImage(self.rect(), self.image)
