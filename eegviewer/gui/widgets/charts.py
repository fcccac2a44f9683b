"""Interactive charts in the current theme, and the view that holds charts.

Importing this loads pyqtgraph. A chart that is only looked at or clicked is a `PlotPicture` instead.
"""

import html
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QRectF, Qt, Signal
from PySide6.QtGui import QCloseEvent, QKeyEvent, QPalette, QShowEvent
from PySide6.QtWidgets import QApplication, QSizePolicy, QVBoxLayout, QWidget
from shiboken6 import isValid

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.progress import Progress
from eegviewer.formats.tables.writing import write_table
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.widgets import files, theme
from eegviewer.gui.widgets.basics import TextTable, WarningLabel, button, label, row
from eegviewer.gui.widgets.figures import figure_writer
from eegviewer.gui.widgets.plot_picture import PlotPicture

Table = tuple[Sequence[str], Iterable[Sequence[object]]]
_SAMPLE_WIDTH = 22
"""Pixels across a legend's sample of a line."""
_LINE_HEIGHT = 20
"""Pixels from one line of a legend to the next."""


class _Legend(pg.LegendItem):
    """In lines under the axis, where it covers no data."""

    def __init__(self, plot: pg.PlotItem) -> None:
        super().__init__()
        self._plot = plot
        self.setParentItem(plot)
        plot.geometryChanged.connect(self.updateSize)

    def anchor(self, *_: object, **__: object) -> None:
        """It cannot be dragged away."""

    def removeItem(self, item: object) -> None:
        for entry in [entry for entry in self.items if entry[0].item is item]:
            self.items.remove(entry)
            for part in entry:
                self.scene().removeItem(part)
        self.updateSize()

    def clear(self) -> None:
        while self.items:
            self.removeItem(self.items[0][0].item)

    def updateSize(self) -> None:
        """The entries are placed here, not by the inherited grid, whose columns cannot wrap."""
        while self.layout.count():
            self.layout.removeAt(0)
        room = self._plot.width() - 16
        x = 0.0
        y = 0.0
        width = 0.0
        height = 0.0
        for sample, words in self.items:
            size = words.itemRect().size()
            if x and x + _SAMPLE_WIDTH + size.width() > room:
                x = 0.0
                y = height
            sample.setPos(x, y)
            words.setGeometry(
                x + _SAMPLE_WIDTH, y + (_LINE_HEIGHT - size.height()) / 2, size.width(), size.height()
            )
            width = max(width, x + _SAMPLE_WIDTH + size.width())
            height = y + max(_LINE_HEIGHT, size.height() - 6)
            x += _SAMPLE_WIDTH + size.width() + 10
        self._plot.layout.setContentsMargins(1, 1, 1, 1 + height)
        self.setGeometry(
            max((self._plot.width() - width) / 2, 0), self._plot.height() - height, width, height
        )


class Chart(pg.PlotWidget):
    """An interactive chart in the current theme.

    Titles and names given to these methods are escaped; pyqtgraph's own methods read HTML.
    """

    clicked = Signal(float, float)
    """A left click, in the coordinates of the axes."""

    def __init__(self, title: str = "", x: str = "", y: str = "", *, legend: bool = False) -> None:
        super().__init__(enableMenu=False)
        self._words = (title, x, y)
        self.setMinimumSize(160, 120)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        if legend:
            self.plotItem.legend = _Legend(self.plotItem)
        self.scene().sigMouseClicked.connect(self._report_click)
        self.restyle()

    def entitle(self, title: str = "", x: str = "", y: str = "") -> None:
        """Set the title and the labels of both axes."""
        self._words = (title, x, y)
        self.restyle()

    def restyle(self) -> None:
        """Take the colours of the current theme."""
        colours = theme.current()
        title, x, y = map(html.escape, self._words)
        self.setBackground(colours.paper)
        self.plotItem.setTitle(title or None, color=colours.text, size="10pt")
        # Otherwise a long title sets the chart's least width.
        self.plotItem.titleLabel.setMinimumWidth(0)
        for side, words in (("bottom", x), ("left", y)):
            axis = self.plotItem.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen(colours.faint)
            axis.setTextPen(colours.faint)
            axis.setLabel(words or None, color=colours.text)
        if legend := self.plotItem.legend:
            legend.setLabelTextColor(colours.text)

    def line(
        self,
        x: Any,
        y: Any,
        colour: str = theme.BLUE,
        name: str = "",
        *,
        width: float = 1.0,
        dashed: bool = False,
    ) -> Any:
        """Draw a line, broken at NaN, and return its item.

        Keep `width` at 1 for thousands of points: wider lines draw far slower.
        """
        pen = pg.mkPen(colour, width=width, style=Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)
        return self.plotItem.plot(
            x, y, pen=pen, name=html.escape(name) or None, connect="finite", antialias=len(x) < 5000
        )

    def points(
        self, x: Any, y: Any, colour: str = theme.BLUE, name: str = "", *, symbol: str = "o", size: float = 6
    ) -> Any:
        """Draw a symbol `size` pixels across at each point, and return their item."""
        brush = pg.mkBrush(theme.tint(colour, 170))
        return self.plotItem.plot(
            x,
            y,
            pen=None,
            symbol=symbol,
            symbolSize=size,
            symbolPen=None,
            symbolBrush=brush,
            name=html.escape(name) or None,
        )

    def histogram(self, edges: Any, heights: Any, colour: str = theme.BLUE, name: str = "") -> Any:
        """Draw filled steps between `edges`, of which there is one more than of `heights`, and return their
        item.
        """
        fill = theme.tint(colour, 90)
        return self.plotItem.plot(
            edges,
            heights,
            stepMode="center",
            fillLevel=0,
            brush=fill,
            pen=colour,
            name=html.escape(name) or None,
        )

    def rule(self, at: float, colour: str = theme.VERMILION, *, vertical: bool = True) -> Any:
        """Draw a dashed line across the chart at `at`, and return its item."""
        line = pg.InfiniteLine(at, 90 if vertical else 0, pen=pg.mkPen(colour, style=Qt.PenStyle.DashLine))
        self.plotItem.addItem(line)
        return line

    def picture(
        self, values: np.ndarray, x: tuple[float, float], y: tuple[float, float], levels: tuple[float, float]
    ) -> Any:
        """Draw `values[column, row]` in viridis between the outer edges `x` and `y`, and return its item."""
        item = pg.ImageItem(values, levels=levels, colorMap="viridis", axisOrder="col-major")
        item.setRect(QRectF(x[0], y[0], x[1] - x[0], y[1] - y[0]))
        self.plotItem.addItem(item)
        return item

    def _report_click(self, click: Any) -> None:
        box = self.plotItem.vb
        if click.button() == Qt.MouseButton.LeftButton and box.sceneBoundingRect().contains(click.scenePos()):
            point = box.mapSceneToView(click.scenePos())
            self.clicked.emit(point.x(), point.y())


def _restyle(parent: QWidget) -> None:
    for chart in parent.findChildren(Chart):
        chart.restyle()


@contextmanager
def _for_paper(figure: QWidget) -> Iterator[None]:
    """On white in either theme; and points as shapes, since the screen's stamps come out garbled in SVG."""
    items = [item for chart in figure.findChildren(Chart) for item in chart.scene().items()]
    scatters = [item for item in items if isinstance(item, pg.ScatterPlotItem)]
    paper = QPalette()
    paper.setColor(QPalette.ColorRole.Window, theme.LIGHT.paper)
    for role in (QPalette.ColorRole.WindowText, QPalette.ColorRole.Text):
        paper.setColor(role, theme.LIGHT.text)
    paper.setColor(QPalette.ColorRole.Base, theme.LIGHT.paper)
    figure.setPalette(paper)
    for scatter in scatters:
        scatter.setExportMode(True)
    try:
        with theme.on_paper():
            _restyle(figure)
            yield
    finally:
        _restyle(figure)
        figure.setPalette(QPalette())
        for scatter in scatters:
            scatter.setExportMode(False)


class View(QWidget):
    """An analysis, which docks beside the trace. Fill `body`; override `table` to offer its numbers.

    Given a session it closes with it, and when blind scoring starts. Keys that it does not use, such as N, Enter
    and X, go to the main window.
    """

    def __init__(self, scope: Scope, title: str) -> None:
        super().__init__()
        self.scope = scope
        self.tasks = scope.tasks
        scope.window_made.emit(self)
        scope.closing.connect(self.close)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self._is_open = False
        self.problem = WarningLabel()
        self._complaint = ""
        self.figure = QWidget()
        self.body = QVBoxLayout(self.figure)
        self.body.setContentsMargins(0, 0, 0, 0)
        self.table_button = button("Export table…", self.export_table)
        self.table_button.setHidden(type(self).table is View.table)
        self.figure_button = button("Save figure…", self.save_figure)
        self.written = label(faint=True)
        self.written.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.written.setIndent(6)
        self.footer = row(self.written, self.table_button, self.figure_button)
        """Insert further controls at 0."""
        self.footer.setStretch(0, 1)
        self.frame = QVBoxLayout(self)
        """Controls inserted here at 0 stay out of the saved figure."""
        self.frame.addWidget(self.problem)
        self.frame.addWidget(self.figure, 1)
        self.frame.addLayout(self.footer)
        self.resize(900, 620)

    @classmethod
    def on_show(cls, scope: Scope) -> Self | None:
        """The view of this kind that is open for `scope`, if any. It may be folded, or behind another's tab."""
        views = (widget for widget in QApplication.allWidgets() if isinstance(widget, cls))
        return next((view for view in views if view._is_open and view.scope is scope), None)

    @classmethod
    def reveal(cls, scope: Any, *arguments: Any) -> Self:
        """Show `cls(scope, *arguments)`, in place of any that is open. If that was floating, so is the new one."""
        other = cls.on_show(scope)
        view = cls(scope, *arguments)
        if other and other.isWindow():
            view.setGeometry(other.geometry())
            view.show()
        view.bring_forward()
        if other:
            other.close()
        return view

    def bring_forward(self) -> None:
        """Show the view in front of the other analyses."""
        self._is_open = True
        self.scope.view_shown.emit(self)
        self.show()

    def table(self) -> Table:
        """The header and the rows. The rows are read in another thread."""
        raise NotImplementedError

    def complain(self, error: Exception) -> None:
        """Show an error in the view or, if that has been closed, in the main window."""
        self._complaint = describe(error)
        if isValid(self):
            self.problem.say(self._complaint)
        else:
            self.scope.messages.warn(self._complaint)

    def write(self, path: Path, work: Callable[[Progress], object]) -> None:
        """Save `path` in the background. That goes on if the view is closed."""
        # The outcome of the last attempt goes, but notes on the result stay.
        self.written.clear()
        if self.problem.text() == self._complaint:
            self.problem.say("")
        self.scope.outputs.write(path, work, lambda _: self._report_saved(path), self.complain)

    def _report_saved(self, path: Path) -> None:
        text = f"Saved {path.name}."
        if isValid(self):
            self.written.setText(text)
        else:
            self.scope.messages.hint(text)

    def _suggested(self, suffix: str) -> Path:
        words = "".join(letter if letter.isalnum() else " " for letter in self.windowTitle().lower()).split()
        return files.beside(self.scope.path, "_" + "-".join(words[:4]) + suffix)

    def _ask_table_path(self) -> Path | None:
        return files.ask_save(self, "Export the table", self._suggested(".tsv"))

    def export_table(self) -> None:
        """Ask for a file's name, and write `table` there."""
        try:
            header, rows = self.table()
            if path := self._ask_table_path():
                self.write(path, lambda _: write_table(path, header, rows))
        except EegViewerError as error:
            self.complain(error)

    def figure_note(self) -> str:
        """The words to print under saved plots, which leave the view's labels behind."""
        return ""

    def _figure_writer(self, path: Path) -> Callable[[Progress], object]:
        """What writes the figure: the plots on show as a report draws them, or else the widgets as they are."""
        pictures = [
            picture
            for picture in self.figure.findChildren(PlotPicture)
            if picture.isVisibleTo(self) and picture.plots
        ]
        if not pictures:
            with _for_paper(self.figure):
                return figure_writer([self.figure], path)

        plots = pictures[0].zoomed_plots()
        columns = pictures[0].columns
        note = self.figure_note()

        def write(progress: Progress) -> None:
            from eegviewer.reports.figures import save_figure

            save_figure(path, *plots, columns=columns, note=note)

        return write

    def save_figure(self) -> None:
        """Ask for a file's name, and save the charts there as PNG, SVG or PDF."""
        try:
            if path := files.ask_save(self, "Save the figure", self._suggested(".png"), files.FIGURES):
                self.write(path, self._figure_writer(path))
        except EegViewerError as error:
            self.complain(error)

    def event(self, event: QEvent) -> bool:
        """Get each key before the window's shortcuts do."""
        if event.type() == QEvent.Type.ShortcutOverride and isinstance(event, QKeyEvent):
            event.setAccepted(not event.modifiers() & Qt.KeyboardModifier.AltModifier)
            return True
        return super().event(event)

    def showEvent(self, event: QShowEvent) -> None:
        self._is_open = True

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            _restyle(self)

    def closeEvent(self, event: QCloseEvent) -> None:
        self._is_open = False
        self.tasks.forget(self)
        for picture in self.findChildren(PlotPicture):
            picture.stop()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        # Delete on a row of a list is meant for that row, not for the event selected on the trace.
        deleting = event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace)
        if not (deleting and isinstance(self.focusWidget(), TextTable)):
            self.scope.key_unused.emit(event, self.focusWidget())
