"""Events over a few seconds of trace, and over the whole recording, before they are anybody's layer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from eegviewer.core import intervals
from eegviewer.core.durations import format_time
from eegviewer.core.events import Event, EventTable
from eegviewer.core.filters import Filters, read_filtered
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.features.envelopes import Curve, reduce_series
from eegviewer.gui.model.tasks import BackgroundJob, Tasks
from eegviewer.gui.widgets import drawing, theme

_MOST_CHANNELS = 3
_SHORTEST_SECONDS = 10.0
_LONGEST_SECONDS = 120.0
_COLUMNS = 900
_MARGIN = 70
"""Pixels left of the trace, for the channels' names."""
_LINE = 16
"""The height of a line of text, in pixels."""


@dataclass(frozen=True)
class _TracePreview:
    start: float
    stop: float
    curves: dict[str, Curve]


def _read(
    signals: Recording, channels: Sequence[int], filters: Sequence[Filters], event: Event, progress: Progress
) -> _TracePreview:
    """Return the filtered signal around `event`, reduced to what the strip can show."""
    length = min(max(2 * event.duration, _SHORTEST_SECONDS), _LONGEST_SECONDS, signals.duration)
    start = min(max(event.onset - length / 4, 0), signals.duration - length)
    curves = {}
    for index in channels:
        progress(0.0)
        channel = signals.channels[index]
        first = channel.sample_at(start)
        last = channel.sample_at(start + length)
        samples = read_filtered(signals, [index], first, last, filters[index])[0]
        curves[channel.name] = reduce_series(
            np.arange(first, last) / channel.rate, samples, start, start + length, _COLUMNS
        )
    return _TracePreview(start, start + length, curves)


class EventStrip(QWidget):
    """A preview of events: the trace around one of them, above a bar of where all of them lie."""

    def __init__(
        self, tasks: Tasks, signals: Recording, channels: Sequence[int], filters: Sequence[Filters]
    ) -> None:
        """`channels` are shown for an event that names none of its own. `filters` has one for each of `signals`."""
        super().__init__()
        self._tasks = tasks
        self._signals = signals
        self._channels = channels
        self._filters = filters
        self._events = EventTable.of()
        self._cover = np.zeros(0, bool)
        self._job: BackgroundJob | None = None
        self.stretch: _TracePreview | None = None
        self.setMinimumHeight(140)
        self.setAccessibleName("The events over the trace")

    def show_events(self, events: EventTable) -> None:
        """Preview these events, starting with the first."""
        edges = np.linspace(0, self._signals.duration, _COLUMNS + 1)
        begun = np.searchsorted(events.onset, edges[1:])
        ended = np.searchsorted(np.sort(events.end), edges[:-1])
        self._events = events
        self._cover = begun > ended
        self.go_to(0)

    def go_to(self, row: int) -> None:
        """Read and show the trace around the event in `row`."""
        self.stop()
        self.stretch = None
        if 0 <= row < len(self._events):
            event = self._events[row]
            signals = self._signals
            filters = self._filters
            event_channels = [
                index for index, channel in enumerate(signals.channels) if channel.name in event.channels
            ]
            channels = (event_channels or self._channels)[:_MOST_CHANNELS]
            self._job = self._tasks.run(
                "Reading the trace",
                lambda progress: _read(signals, channels, filters, event, progress),
                self._show,
            )
        self.update()

    def stop(self) -> None:
        """Cancel any reading that is under way."""
        if self._job:
            self._job.cancel()

    def _show(self, stretch: _TracePreview) -> None:
        self.stretch = stretch
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        colours = theme.current()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), colours.paper)
            box = QRectF(_MARGIN, 0, self.width() - _MARGIN - 6, self.height() - 2 * _LINE - 4)
            self._draw_overview(painter, QRectF(_MARGIN, self.height() - _LINE, box.width(), _LINE - 4))
            if self.stretch:
                self._draw_events(painter, box, self.stretch)
                self._draw_trace(painter, box, self.stretch)

    def _draw_overview(self, painter: QPainter, box: QRectF) -> None:
        colours, step = theme.current(), box.width() / _COLUMNS
        drawing.text(painter, QRectF(4, box.top(), _MARGIN - 8, box.height()), "Whole file", colours.faint)
        painter.fillRect(box, colours.grid)
        for first, last in intervals.true_runs(self._cover).tolist():
            run = QRectF(box.left() + first * step, box.top(), max((last - first) * step, 2), box.height())
            painter.fillRect(run, colours.accent)

    def _draw_events(self, painter: QPainter, box: QRectF, stretch: _TracePreview) -> None:
        colours = theme.current()
        scale = box.width() / (stretch.stop - stretch.start)
        rows = self._events.rows_touching(stretch.start, stretch.stop)[:200]
        free_from = 0.0
        for event in self._events.take(rows):
            left, right = (
                box.left() + (min(max(t, stretch.start), stretch.stop) - stretch.start) * scale
                for t in (event.onset, event.end)
            )
            painter.fillRect(QRectF(left, 0, right - left, box.height()), theme.tint(colours.accent, 45))
            painter.fillRect(QRectF(left, 0, 1, box.height()), colours.accent)
            if left >= free_from and event.end > stretch.start:
                drawing.text(
                    painter,
                    QRectF(left + 3, 0, min(160, box.right() - left), _LINE),
                    event.label,
                    colours.accent,
                )
                free_from = left + min(painter.fontMetrics().horizontalAdvance(event.label), 160) + 6
        if not len(rows):
            drawing.text(
                painter,
                QRectF(box.left(), 0, box.width(), _LINE),
                "This event is outside the recording.",
                colours.warning_text,
                drawing.CENTRE,
            )
        axis = QRectF(box.left(), box.bottom(), box.width(), _LINE)
        for time, align in ((stretch.start, drawing.LEFT), (stretch.stop, drawing.RIGHT)):
            drawing.text(painter, axis, format_time(time, 1), colours.faint, align)

    def _draw_trace(self, painter: QPainter, box: QRectF, stretch: _TracePreview) -> None:
        colours = theme.current()
        height = (box.height() - _LINE) / max(len(stretch.curves), 1)
        for row, (name, curve) in enumerate(stretch.curves.items()):
            top = _LINE + row * height
            drawing.text(painter, QRectF(4, top, _MARGIN - 8, height), name, colours.text)
            known = curve.values[np.isfinite(curve.values)]
            if len(known):
                x = box.left() + (curve.times - stretch.start) / (stretch.stop - stretch.start) * box.width()
                swing = (curve.values - (known.max() + known.min()) / 2) / (np.ptp(known) or 1)
                drawing.polyline(painter, x, top + height * (0.5 - 0.9 * swing), colours.ink)
