"""The active run's score, its draggable threshold, and the histogram of the baseline's scores."""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QContextMenuEvent, QMouseEvent, QPainter
from PySide6.QtWidgets import QMenu

from eegviewer.core import intervals
from eegviewer.core.progress import Progress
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
"""Pixels within which the threshold line can be grabbed."""
_SCORES_FOR_RANGE = 50_000
"""The axis's range is taken from about so many scores, evenly spread."""
_HISTOGRAM_BINS = 40
_MOST_TRACKS_IN_MENU = 64


@dataclass(frozen=True, eq=False)
class ScoreAxis:
    """A track's fixed vertical range, so that heights compare between pages, and its baseline's histogram.

    On a log axis, `low` and `high` are base-10 logarithms.
    """

    log: bool
    low: float
    high: float
    histogram: np.ndarray

    def height_of(self, value: Any) -> Any:
        """Return how high a score, or an array of them, lies: 0 at the bottom and 1 at the top."""
        return (_warp(value, self.log) - self.low) / (self.high - self.low)

    def value_at(self, height: float) -> float:
        """Return the score at a height between 0 (bottom) and 1 (top)."""
        value = self.low + height * (self.high - self.low)
        return 10**value if self.log else value

    def ticks(self, most: float) -> list[float]:
        """Return round scores to label, about `most` of them or fewer."""
        if self.log and 3 * (self.high - self.low) <= most + 1:
            decades = 10.0 ** np.arange(np.floor(self.low), self.high)
            values = np.outer(decades, (1, 2, 5)).ravel()
            return values[(values >= 10**self.low) & (values <= 10**self.high)].tolist()
        step = round_up((self.high - self.low) / max(most, 1))
        if self.log:
            step = max(step, 1)
        # Adding 0 turns -0 into 0.
        places = np.arange(np.ceil(self.low / step), self.high / step) * step + 0.0
        return (10**places if self.log else places).tolist()


def _warp(value: Any, log: bool) -> Any:
    return np.log10(np.maximum(value, 1e-300)) if log else value


def _axis_range(track: Track, log: bool, threshold: float) -> tuple[float, float]:
    """Return a range that holds nearly all scores and the threshold, as logarithms for a log axis."""
    sample = track.values[:: max(len(track.values) // _SCORES_FOR_RANGE, 1)]
    sample = sample[np.isfinite(sample)]
    if log:
        sample = sample[sample > 0]
    sample = np.sort(sample)
    level = track.level(threshold)

    to_show = [1.0]
    if len(sample):
        lowest = sample[len(sample) // 100]
        highest = sample[-1 - len(sample) // 2000]
        if not log:
            # A few huge scores must not press the threshold onto the floor.
            median = sample[len(sample) // 2]
            highest = min(highest, level + 5 * abs(level - median))
        to_show = [lowest, highest]
    if level > 0 or not log:
        to_show.append(level)

    warped = _warp(np.array(to_show), log)
    margin = 0.1 * (np.ptp(warped) or 1.0)
    return float(warped.min() - margin), float(warped.max() + margin)


def _baseline_scores(track: Track, baseline: Spans) -> np.ndarray:
    """Return the finite scores that lie within the baseline."""
    # Cut to the baseline's extent first, since a track can be days long.
    extent = [np.min(baseline) - 1, np.max(baseline) + 1] if baseline else [0, 0]
    first, last = np.searchsorted(track.times, extent)
    scores = track.values[first:last][intervals.contains(baseline, track.times[first:last])]
    return scores[np.isfinite(scores)]


def _axis(track: Track, log: bool, threshold: float, baseline: Spans) -> ScoreAxis:
    low, high = _axis_range(track, log, threshold)
    baseline_scores = np.clip(_warp(_baseline_scores(track, baseline), log), low, high)
    counts, _ = np.histogram(baseline_scores, _HISTOGRAM_BINS, (low, high))
    return ScoreAxis(log, low, high, counts)


class ScorePane(Pane):
    """The active run's score on one channel, with a threshold line that can be dragged."""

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
        """The scores on show: those picked from the menu, or the focus channel's, or the first. None without
        a run.
        """
        run = self._runs.active
        if not run or not run.scores.tracks:
            return None
        wanted = self.display.focus_name
        if self._chosen:
            chosen_channel, focus_when_chosen = self._chosen
            if focus_when_chosen == wanted:
                wanted = chosen_channel

        tracks = run.scores.tracks
        matching = [track for track in tracks if track.channel == wanted]
        if not matching:
            matching = [track for track in tracks if track.channel.startswith(f"{wanted} ")]
        return matching[0] if matching else tracks[0]

    def y_at(self, value: Any) -> Any:
        """Return the y in pixels of a score or an array of them, kept within the pane; 0 until the axis is
        loaded.
        """
        if self._axis is None:
            return 0.0
        return self.height() * (1 - np.clip(self._axis.height_of(value), 0.01, 0.99))

    @property
    def threshold_y(self) -> float | None:
        """The y of the threshold line in pixels, or None while no score is shown."""
        track = self.track
        return float(self.y_at(track.level(self._runs.threshold))) if track and self._axis else None

    def load_for(self, start: float, stop: float) -> Load:
        """Return the work of reducing the track to a curve for the page and finding its axis, and the key."""
        track = self.track
        loaded = self._runs.active
        run = self.document.layer.run
        if not (track and loaded and run):
            return None, lambda progress: None
        columns = self.columns
        axis = partial(
            self._axis_of, track, loaded.detector.log_score, run.settings["threshold"], run.baseline
        )

        def load(progress: Progress) -> tuple[Curve, ScoreAxis]:
            return reduce_series(track.times, track.values, start, stop, columns), axis()

        return (track, start, stop, columns), load

    def draw(self, painter: QPainter) -> None:
        """Draw the score and its threshold or, without a run, what to do next."""
        track = self.track
        run = self._runs.active
        if track is not self._axis_track:
            # Another track's axis would put the threshold in the wrong place while this one loads.
            self._axis = None
            self._axis_track = track
        if not (track and run):
            self.draw_message(painter, self._what_next())
        elif loaded := self.loaded(painter):
            curve, axis = loaded
            self._axis = axis
            if self.gutters_due:
                self._draw_axis(painter, axis, track)
                self._draw_histogram(painter, axis)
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
        return "The detector's score and threshold will show here. Follow the steps under Detect."

    def _draw_curve(self, painter: QPainter, curve: Curve, track: Track) -> None:
        run = self.document.layer.run
        self.shade(painter, run.baseline if run else (), theme.tint(theme.GREEN, 28))
        x = self.x_at(curve.times)
        y = self.y_at(curve.values)
        drawing.polyline(painter, x, y, theme.current().accent, smooth=not curve.is_envelope)
        self.draw_gaps(painter)
        flagged = curve.times[curve.values > track.level(self._runs.threshold)]
        runs = self.pixel_runs(np.column_stack([flagged - track.step / 2, flagged + track.step / 2]))
        drawing.bars(painter, runs, self.height() - 5, 4, QColor(theme.VERMILION))

    def _draw_axis(self, painter: QPainter, axis: ScoreAxis, track: Track) -> None:
        colours = theme.current()
        for value in axis.ticks(max(self.height() / 28, 2)):
            box = QRectF(LEFT_GUTTER - 54, min(max(self.y_at(value) - 8, 0), self.height() - 16), 50, 16)
            drawing.text(painter, box, f"{value:.4g}".replace("e+0", "e"), colours.faint, drawing.RIGHT)
        name = self.public(track.channel)
        room = LEFT_GUTTER - 40
        # A name such as "All channels" takes two lines.
        lines = [name] if painter.fontMetrics().horizontalAdvance(name) <= room else name.split(maxsplit=1)
        for place, line in enumerate(lines):
            top = self.height() / 2 + 16 * (place - len(lines) / 2)
            drawing.text(painter, QRectF(6, top, room, 16), line, colours.text)

    def _draw_histogram(self, painter: QPainter, axis: ScoreAxis) -> None:
        if not axis.histogram.any():
            return
        left = self.plot.right() + 2
        height = self.height() / _HISTOGRAM_BINS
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
        """Return the threshold that the mouse stands for. At the height of the press, it is exactly the
        stored one.
        """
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
        run = self._runs.active
        tracks = run.scores.tracks if run else ()
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.scope.fill_menu(menu, "whole", "tune")
        menu.addSeparator()
        for track in tracks[:_MOST_TRACKS_IN_MENU]:
            add_entry(
                self.scope, menu, f"Show {self.public(track.channel)}", partial(self._choose, track.channel)
            )
        menu.popup(event.globalPos())

    def _choose(self, channel: str) -> None:
        self._chosen = (channel, self.display.focus_name)
        self.update()
