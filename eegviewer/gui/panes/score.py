"""The active run's score, its draggable threshold, and the histogram of the baseline's scores."""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QContextMenuEvent, QMouseEvent, QPainter
from PySide6.QtWidgets import QMenu

from eegviewer.core import intervals
from eegviewer.core.scores import Track
from eegviewer.features.envelopes import Curve, reduce_series
from eegviewer.gui.model.clock import round_up
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.runs import Runs
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.viewport import Viewport
from eegviewer.gui.panes.base import LEFT_GUTTER, RIGHT_GUTTER, Load, Pane
from eegviewer.gui.panes.trace_menu import add_entry
from eegviewer.gui.widgets import drawing, theme
from eegviewer.review.state import Spans

_GRIP = 7
_SAMPLE = 50_000
_BINS = 40


@dataclass(frozen=True, eq=False)
class ScoreAxis:
    """A track's fixed vertical range, so that heights compare between pages, and its baseline's histogram."""

    log: bool
    low: float
    high: float
    histogram: np.ndarray

    def height_of(self, value: Any) -> Any:
        """0 at the bottom, 1 at the top."""
        return (_warp(value, self.log) - self.low) / (self.high - self.low)

    def value_at(self, height: float) -> float:
        value = self.low + height * (self.high - self.low)
        return 10**value if self.log else value

    def ticks(self, most: float) -> list[float]:
        if self.log and 3 * (self.high - self.low) <= most + 1:
            values = np.outer(10.0 ** np.arange(np.floor(self.low), self.high), (1, 2, 5)).ravel()
            return values[(values >= 10**self.low) & (values <= 10**self.high)].tolist()
        step = round_up((self.high - self.low) / max(most, 1))
        step = max(step, 1) if self.log else step
        places = np.arange(np.ceil(self.low / step), self.high / step) * step + 0.0
        return (10**places if self.log else places).tolist()


def _warp(value: Any, log: bool) -> Any:
    return np.log10(np.maximum(value, 1e-300)) if log else value


def _axis(track: Track, log: bool, threshold: float, baseline: Spans) -> ScoreAxis:
    sample = track.values[:: max(len(track.values) // _SAMPLE, 1)]
    sample = np.sort(sample[np.isfinite(sample) & ((sample > 0) | (not log))])
    level = track.level(threshold)
    ends = [sample[len(sample) // 100], sample[-1 - len(sample) // 2000]] if len(sample) else [1.0]
    if not log and len(sample):
        # A few huge scores must not press the threshold onto the floor.
        ends[1] = min(ends[1], level + 5 * abs(level - sample[len(sample) // 2]))
    warped = _warp(np.array(ends + ([level] if level > 0 or not log else [])), log)
    margin = 0.1 * (np.ptp(warped) or 1.0)
    low = float(warped.min() - margin)
    high = float(warped.max() + margin)
    first, last = np.searchsorted(
        track.times, [np.min(baseline) - 1, np.max(baseline) + 1] if baseline else [0, 0]
    )
    quiet = track.values[first:last][intervals.contains(baseline, track.times[first:last])]
    counts, _ = np.histogram(np.clip(_warp(quiet[np.isfinite(quiet)], log), low, high), _BINS, (low, high))
    return ScoreAxis(log, low, high, counts)


class ScorePane(Pane):
    def __init__(
        self, scope: Scope, viewport: Viewport, display: Display, document: Document, runs: Runs
    ) -> None:
        super().__init__(scope, viewport, "score")
        self.display = display
        self.document = document
        self._runs = runs
        self._axis_of = lru_cache(maxsize=64)(_axis)
        self._axis: ScoreAxis | None = None
        self._axis_track: Track | None = None
        self._chosen: tuple[str, str] | None = None
        """A track picked from the menu, and the focus at that moment."""
        self._dragging = False
        self._pressed_at = 0.0
        self._runs.changed.connect(self.update)
        # The cache holds on to tracks, so it must not outlive their run.
        self._runs.finished.connect(lambda: self._axis_of.cache_clear())
        self.display.changed.connect(self.update)
        self.scope.interrupted.connect(self._abandon)

    @property
    def track(self) -> Track | None:
        run, focus = self._runs.active, self.display.focus_name
        if not run or not run.scores.tracks:
            return None
        wanted = self._chosen[0] if self._chosen and self._chosen[1] == focus else focus
        tracks = run.scores.tracks
        named = [t for t in tracks if t.channel == wanted] or [
            t for t in tracks if t.channel.startswith(f"{wanted} ")
        ]
        return named[0] if named else tracks[0]

    def y_at(self, value: Any) -> Any:
        return self.height() * (1 - np.clip(self._axis.height_of(value), 0.01, 0.99)) if self._axis else 0.0

    @property
    def threshold_y(self) -> float | None:
        track = self.track
        return float(self.y_at(track.level(self._runs.threshold))) if track and self._axis else None

    def load_for(self, start: float, stop: float) -> Load:
        track = self.track
        loaded = self._runs.active
        run = self.document.layer.run
        if not (track and loaded and run):
            return None, lambda progress: None
        columns = self.columns
        axis = partial(
            self._axis_of, track, loaded.detector.log_score, run.settings["threshold"], run.baseline
        )
        return (track, start, stop, columns), lambda _: (
            reduce_series(track.times, track.values, start, stop, columns),
            axis(),
        )

    def draw(self, painter: QPainter) -> None:
        track, run = self.track, self._runs.active
        if track is not self._axis_track:
            # Another track's axis would put the threshold in the wrong place while this one loads.
            self._axis = None
            self._axis_track = track
        if not (track and run):
            self.draw_message(painter, self._what_next())
        elif loaded := self.loaded(painter):
            curve, self._axis = loaded
            if self.gutters_due:
                self._draw_axis(painter, loaded[1], track)
                self._draw_histogram(painter, loaded[1])
            self._draw_threshold(painter)
            painter.setClipRect(self.plot)
            self._draw_curve(painter, curve, track)
            drawing.tag(painter, LEFT_GUTTER + 2, 2, run.detector.score_name, self.plot)
            self._name_threshold(painter)
        self.draw_frame(painter)

    def _what_next(self) -> str:
        document = self.document
        if document.blind:
            return "Scores and other layers are hidden while you score blind."
        if self._runs.running:
            return "The detector is running…"
        if document.layer.run:
            return self._runs.problem or "Loading the scores…"
        if any(layer.run for layer in document.layers):
            return "Choose a detector's layer, in the barcode below, to see its score and threshold."
        return "The detector's score and threshold will show here. Follow steps 1 to 3 in Detect."

    def _draw_curve(self, painter: QPainter, curve: Curve, track: Track) -> None:
        run = self.document.layer.run
        self.shade(painter, run.baseline if run else (), theme.tint(theme.GREEN, 28))
        x, y = self.x_at(curve.times), self.y_at(curve.values)
        drawing.polyline(painter, x, y, theme.current().accent, smooth=not curve.is_envelope)
        self.draw_gaps(painter)
        flagged = curve.times[curve.values > track.level(self._runs.threshold)]
        runs = self.runs(np.column_stack([flagged - track.step / 2, flagged + track.step / 2]))
        drawing.bars(painter, runs, self.height() - 5, 4, QColor(theme.VERMILION))

    def _draw_axis(self, painter: QPainter, axis: ScoreAxis, track: Track) -> None:
        colours = theme.current()
        for value in axis.ticks(self.height() / 28):
            box = QRectF(LEFT_GUTTER - 54, min(max(self.y_at(value) - 8, 0), self.height() - 16), 50, 16)
            drawing.text(painter, box, f"{value:.4g}".replace("e+0", "e"), colours.faint, drawing.RIGHT)
        drawing.text(
            painter,
            QRectF(6, self.height() / 2 - 8, LEFT_GUTTER - 46, 16),
            self.public(track.channel),
            colours.text,
        )

    def _draw_histogram(self, painter: QPainter, axis: ScoreAxis) -> None:
        if not axis.histogram.any():
            return
        left, height = self.plot.right() + 2, self.height() / _BINS
        for place, share in enumerate((axis.histogram / axis.histogram.max()).tolist()):
            if share:
                width = max(share * (RIGHT_GUTTER - 8), 1.5)
                painter.fillRect(
                    QRectF(left, self.height() - (place + 1) * height, width, height), QColor(theme.GREEN)
                )
        drawing.text(painter, QRectF(left + 3, 1, RIGHT_GUTTER - 6, 15), "baseline", theme.GREEN)

    def _draw_threshold(self, painter: QPainter) -> None:
        y = self.threshold_y or 0.0
        painter.fillRect(
            QRectF(LEFT_GUTTER, round(y) - 1, self.width() - LEFT_GUTTER - 4, 2), QColor(theme.VERMILION)
        )

    def _name_threshold(self, painter: QPainter) -> None:
        words = f"↕ threshold {self._runs.threshold:g}"
        drawing.tag(painter, self.plot.right() - 4, (self.threshold_y or 0.0) - 20, words, self.plot)

    def _near_threshold(self, event: QMouseEvent) -> bool:
        return self.threshold_y is not None and abs(event.position().y() - self.threshold_y) <= _GRIP

    def _threshold_under(self, event: QMouseEvent) -> float:
        track = self.track
        height = 1 - event.position().y() / self.height()
        if event.position().y() == self._pressed_at:
            return self.document.layer.threshold or 0.0
        if not (track and self._axis):
            return self._runs.threshold
        return track.threshold_at(self._axis.value_at(min(max(height, 0.0), 1.0)))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._dragging = event.button() == Qt.MouseButton.LeftButton and self._near_threshold(event)
        self._pressed_at = event.position().y()
        if not self._dragging:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._dragging:
            with self.scope.hinting():
                self._runs.preview_threshold(self._threshold_under(event))
        else:
            self.setCursor(
                Qt.CursorShape.SizeVerCursor if self._near_threshold(event) else Qt.CursorShape.ArrowCursor
            )
        super().mouseMoveEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._dragging:
            self._dragging = False
            with self.scope.hinting():
                self._runs.set_threshold(self._threshold_under(event))

    def _abandon(self) -> None:
        if self._dragging:
            self._dragging = False
            self._runs.end_preview()

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        menu, run = QMenu(self), self._runs.active
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.scope.fill_menu(menu, "whole", "tune")
        menu.addSeparator()
        for track in run.scores.tracks[:64] if run else ():
            add_entry(
                self.scope, menu, f"Show {self.public(track.channel)}", partial(self._choose, track.channel)
            )
        menu.popup(event.globalPos())

    def _choose(self, channel: str) -> None:
        self._chosen = (channel, self.display.focus_name)
        self.update()
