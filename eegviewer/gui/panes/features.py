"""A feature on the shared time axis: one channel's curves, or every channel as a heat map."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter
from PySide6.QtWidgets import QVBoxLayout

from eegviewer.core.progress import Progress
from eegviewer.features.contract import Series
from eegviewer.features.envelopes import Curve, reduce_series
from eegviewer.formats.tables.writing import write_table
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.features import ComputedFeature
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.viewport import Viewport
from eegviewer.gui.panes.base import AXIS_HEIGHT, LEFT_GUTTER, RIGHT_GUTTER, Load, Pane
from eegviewer.gui.widgets import drawing, files, theme
from eegviewer.gui.widgets.basics import ChoiceBox, button, format_number, row
from eegviewer.gui.widgets.colour_maps import coloured

_HEADER = 26
"""Pixels above the plot, for the title and the controls."""
_MOST_LANES = 3


def segment_at(series: Series, times: np.ndarray, slack: float = 0.0) -> np.ndarray:
    """Return for each time the index of the nearest segment that holds it, give or take `slack` seconds; or
    -1.
    """
    if not len(series.times):
        return np.full(len(times), -1)
    nearest = np.searchsorted((series.times[1:] + series.times[:-1]) / 2, times)
    return np.where(np.abs(series.times[nearest] - times) <= series.window / 2 + slack + 1e-6, nearest, -1)


def heat_row(series: Series, name: str, edges: np.ndarray) -> np.ndarray:
    """Return a value of the column `name` for each pixel, given the pixels' edges in seconds.

    It is the mean of the segments centred in the pixel, or else the segment that covers it, or else NaN.
    """
    values = series.values[name]
    cuts = np.searchsorted(series.times, edges)
    # Where no segment covers a pixel, the index -1 picks the NaN at the end.
    heat = np.append(values, np.nan)[segment_at(series, (edges[1:] + edges[:-1]) / 2)]

    pixels_with_centres = np.flatnonzero(np.diff(cuts))
    first_segments = cuts[pixels_with_centres]
    finite = np.isfinite(values[: cuts[-1]])
    counts = np.add.reduceat(finite, first_segments, dtype=float)
    sums = np.add.reduceat(np.where(finite, values[: cuts[-1]], 0), first_segments)
    heat[pixels_with_centres] = sums / np.where(counts, counts, np.nan)
    return heat


def _curve(series: Series, name: str, start: float, stop: float, columns: int) -> Curve:
    """Return a curve that holds each value for the length of its segment, and breaks where no segment lies."""
    curve = reduce_series(series.times, series.values[name], start, stop, columns)
    if curve.is_envelope or not len(curve.times):
        return curve
    middles = (curve.times[1:] + curve.times[:-1]) / 2
    half = series.window / 2
    lefts = np.maximum(curve.times - half, np.append(-np.inf, middles))
    rights = np.minimum(curve.times + half, np.append(middles, np.inf))
    # Each segment gives three points. The third is NaN, and so breaks the line, unless the next one follows on.
    joined = np.append(lefts[1:] - rights[:-1] < half, False)
    values = np.column_stack([curve.values, curve.values, np.where(joined, curve.values, np.nan)])
    return Curve(np.clip(np.column_stack([lefts, rights, rights]), start, stop).ravel(), values.ravel())


class FeaturePane(Pane):
    """A computed feature under the trace, as one channel's curves or a heat map of all channels."""

    def __init__(
        self,
        scope: Scope,
        viewport: Viewport,
        display: Display,
        document: Document,
        computed: ComputedFeature,
    ) -> None:
        super().__init__(scope, viewport, "features")
        self.display = display
        self.document = document
        self.setMinimumHeight(130)
        self.shape = ChoiceBox([("Curves", False), ("Heat map", True)], lambda _: self._offer_values())
        self.value = ChoiceBox((), lambda _: self.update())
        self.value.setMinimumContentsLength(12)
        controls = row(
            None, self.shape, self.value, button("Export…", self._export), button("Hide", self.hide)
        )
        for index in (1, 2):
            controls.setStretch(index, 0)
        controls.setStretch(0, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 1, 2, 0)
        layout.addLayout(controls)
        layout.addStretch()
        self.display.changed.connect(self.update)
        self.document.layers_changed.connect(self.update)
        self.present(computed)

    def present(self, computed: ComputedFeature) -> None:
        """Show this result in place of the earlier one."""
        self.computed = computed
        self._offer_values()

    def _offer_values(self) -> None:
        names = self.computed.result.columns
        options: list[tuple[str, tuple[str, ...]]] = [(self._title(name), (name,)) for name in names]
        if 1 < len(names) <= _MOST_LANES and not self._is_heat_map:
            options.insert(0, ("All values", tuple(names)))
        self.value.offer(options)
        self.update()

    @property
    def _is_heat_map(self) -> bool:
        return bool(self.shape.value)

    def _title(self, name: str) -> str:
        return self.computed.feature.column(name).title

    @property
    def plot(self) -> QRectF:
        """The rectangle between the controls and the time axis."""
        return QRectF(LEFT_GUTTER, _HEADER, self.columns, self.height() - _HEADER - AXIS_HEIGHT)

    @property
    def channel(self) -> int:
        """The index of the series of the channel in focus, or else 0."""
        names = [series.channel for series in self.computed.result.series]
        focus = self.display.focus_name
        return names.index(focus) if focus in names else 0

    def load_for(self, start: float, stop: float) -> Load:
        """Return the work of making the page's curves or heat rows, and its key."""
        result = self.computed.result
        names = self.value.value
        columns = self.columns
        channel = None if self._is_heat_map else self.channel

        def load(progress: Progress) -> list[np.ndarray] | list[Curve]:
            if channel is None:
                edges = np.linspace(start, stop, columns + 1)
                return [heat_row(series, names[0], edges) for series in result.series]
            return [_curve(result.series[channel], name, start, stop, columns) for name in names]

        return (result, names, channel, start, stop, columns), load

    def draw(self, painter: QPainter) -> None:
        """Draw the curves or the heat map under a title. A blind rater sees neither."""
        if self.document.blind:
            self.draw_message(painter, "Features are hidden while you score blind.")
        elif loaded := self.loaded(painter):
            if self._is_heat_map:
                self._draw_heat(painter, loaded)
            else:
                self._draw_curves(painter, loaded)
            self.draw_gaps(painter)
        feature = self.computed.feature
        series = self.computed.result.series[self.channel]
        subject = (
            f"{self._title(self.value.value[0])} of every channel" if self._is_heat_map else series.channel
        )
        box = QRectF(6, 0, self.shape.x() - 12, _HEADER)
        advice = " (click a segment for its log-log plot)" if feature.name == "dfa" else ""
        drawing.text(painter, box, f"{feature.name}: {subject}{advice}", theme.current().text)
        self.draw_time_axis(painter, self.ticks())
        self.draw_frame(painter)

    def _draw_range(self, painter: QPainter, name: str, lane: QRectF, left: float) -> None:
        for value, top in zip(self.computed.ranges[name], (lane.bottom() - 15, lane.top()), strict=True):
            box = QRectF(left, top, self.width() - left, 15)
            drawing.text(painter, box, format_number(value), theme.current().faint)

    def _draw_curves(self, painter: QPainter, curves: list[Curve]) -> None:
        plot = self.plot
        colours = theme.current()
        height = plot.height() / len(curves)
        for place, (name, curve) in enumerate(zip(self.value.value, curves, strict=True)):
            lane = QRectF(plot.left(), plot.top() + place * height, plot.width(), height)
            low, high = self.computed.ranges[name]
            y = lane.bottom() - 4 - (height - 8) * np.clip((curve.values - low) / (high - low), 0, 1)
            drawing.polyline(painter, self.x_at(curve.times), y, colours.accent)
            painter.fillRect(QRectF(0, lane.top(), self.width(), 1), QColor(colours.grid))
            drawing.text(
                painter, QRectF(6, lane.top(), LEFT_GUTTER - 10, height), self._title(name), colours.text
            )
            self._draw_range(painter, name, lane, plot.right() + 6)

    def _draw_heat(self, painter: QPainter, rows: list[np.ndarray]) -> None:
        plot = self.plot
        colours = theme.current()
        name = self.value.value[0]
        painter.drawImage(plot, coloured(np.array(rows), *self.computed.ranges[name], "viridis"))
        ramp = coloured(np.linspace(1, 0, 64)[:, None], 0, 1, "viridis")
        painter.drawImage(QRectF(self.width() - RIGHT_GUTTER + 6, plot.top(), 9, plot.height()), ramp)
        self._draw_range(painter, name, plot, plot.right() + 19)
        height = plot.height() / len(rows)
        rows_per_name = int(np.ceil(self.fontMetrics().height() / height))
        focus = self.channel
        for place in range(focus % rows_per_name, len(rows), rows_per_name):
            box = QRectF(6, plot.top() + (place + 0.5) * height - 8, LEFT_GUTTER - 10, 16)
            words = self.computed.result.series[place].channel + (" ▸" if place == focus else "")
            drawing.text(
                painter, box, words, colours.text if place == focus else colours.faint, drawing.RIGHT
            )

    def _under(self, point: QPointF) -> tuple[int, int] | None:
        """Return the indices of the series and the segment (-1 for none) at a point; None outside the plot."""
        plot = self.plot
        series = self.computed.result.series
        if not plot.contains(point) or self.document.blind:
            return None
        place = min(int((point.y() - plot.top()) / plot.height() * len(series)), len(series) - 1)
        channel = place if self._is_heat_map else self.channel
        pixel = np.ptp(self.times) / self.columns
        return channel, int(segment_at(series[channel], np.array([self.time_at(point.x())]), pixel)[0])

    def detail_at(self, point: QPointF) -> str:
        """Return the channel at this point and all of its segment's values, as text."""
        under = self._under(point)
        if under is None:
            return ""
        channel, segment = under
        series = self.computed.result.series[channel]
        words = [series.channel]
        if segment >= 0:
            for name, values in series.values.items():
                words.append(f"{self._title(name)} {format_number(float(values[segment]))}")
        return "   ".join(words)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        under = self._under(event.position())
        if under is None or event.button() != Qt.MouseButton.LeftButton:
            return
        super().mousePressEvent(event)
        channel, segment = under
        series = self.computed.result.series[channel]
        self.display.reveal([series.channel])
        if self.computed.feature.name == "dfa" and segment >= 0:
            self.scope.ask("log_log", self.computed.request, channel, float(series.times[segment]))

    def _export(self) -> None:
        result = self.computed.result
        suggested = files.beside(self.scope.path, f"_{self.computed.feature.name}.tsv")
        with self.scope.hinting():
            if path := files.ask_save(self, "Export the values", suggested):
                self.scope.outputs.write(
                    path, lambda progress: write_table(path, result.header, result.rows(progress))
                )
