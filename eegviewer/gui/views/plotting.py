"""The plots of the reports, drawn in the window."""

import html
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QGridLayout, QWidget

from eegviewer.gui.widgets.charts import Chart
from eegviewer.reports.plots import Bars, Guide, Line, Plot, Points, thinned

_MAX_POINTS = 5000


def _distinct(places: np.ndarray) -> np.ndarray:
    """Of very many points, one for each cell of a fine grid, so that no outlier is lost."""
    places = places[np.isfinite(places).all(axis=1)]
    if len(places) <= _MAX_POINTS:
        return places
    cells = np.rint((places - places.min(axis=0)) / (np.ptp(places, axis=0) + 1e-300) * 200)
    return places[np.unique(cells @ [1, 201], return_index=True)[1]]


def draw(chart: Chart, plot: Plot) -> None:
    """Lines, points, bars and guides. The panes of the main window show what lanes and images would."""
    item = chart.plotItem
    item.clear()
    if item.legend:
        item.legend.clear()
    item.setLogMode(y=plot.log_y)
    chart.entitle(plot.title, plot.x_label, plot.y_label)
    for mark, colour in plot.coloured():
        if isinstance(mark, Line):
            x, y = thinned(mark.x, mark.y)
            chart.line(x, y, colour, mark.name, width=2 if len(x) < 300 else 1, dashed=mark.dashed)
        elif isinstance(mark, Points):
            places = _distinct(np.column_stack([mark.x, mark.y]).astype(float))
            chart.points(places[:, 0], places[:, 1], colour, mark.name)
        elif isinstance(mark, Bars):
            centres = np.asarray(mark.x, dtype=float)
            edges = np.append(centres, centres[-1] + mark.width) - mark.width / 2
            chart.histogram(edges, np.nan_to_num(mark.y), colour, mark.name)
        elif isinstance(mark, Guide):
            line = chart.rule(
                mark.x if mark.x is not None else mark.y or 0.0, colour, vertical=mark.x is not None
            )
            if mark.name and item.legend:
                item.legend.addItem(pg.PlotDataItem(pen=line.pen), html.escape(mark.name))
    item.enableAutoRange()
    item.getAxis("bottom").setTicks([list(enumerate(plot.x_names))] if plot.x_names else None)
    if plot.x_range:
        item.setXRange(*plot.x_range, padding=0)
    if plot.y_range:
        item.setYRange(*plot.y_range)


def plot_widget(plot: Plot) -> Chart:
    chart = Chart(legend=True)
    draw(chart, plot)
    return chart


class PlotGrid(QWidget):
    """Two plots to a row, or one wide one. The charts are reused, so that a new result does not flicker."""

    def __init__(self) -> None:
        super().__init__()
        self.charts: list[Chart] = []
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)

    def show_plots(self, plots: Sequence[Plot]) -> None:
        self.charts += [Chart(legend=True) for _ in range(len(plots) - len(self.charts))]
        cell = 0
        for chart, plot in zip(self.charts, plots, strict=False):
            cell += cell % 2 * plot.wide
            self._grid.addWidget(chart, cell // 2, cell % 2, 1, 1 + plot.wide)
            cell += 1 + plot.wide
            draw(chart, plot)
        for index, chart in enumerate(self.charts):
            chart.setVisible(index < len(plots))
