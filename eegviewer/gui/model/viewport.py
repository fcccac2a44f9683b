"""The stretch of time on show."""

import time

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from eegviewer.core import intervals
from eegviewer.core.recording import Recording
from eegviewer.core.settings import preference, remember
from eegviewer.gui.model.clock import CLOCK, ELAPSED, SECONDS, Clock

_FEWEST_SAMPLES = 10


class Viewport(QObject):
    changed = Signal()

    def __init__(self, parent: QObject, recording: Recording) -> None:
        super().__init__(parent)
        self.duration = recording.duration
        self.gaps = intervals.as_spans(recording.gaps)
        self.parts = recording.parts
        self.lights: str = preference("lights", "")
        """Such as 07:00-19:00, or empty."""
        self._shortest = _FEWEST_SAMPLES / max(channel.rate for channel in recording.channels)
        self.start = 0.0
        self.span = min(10.0, self.duration)
        self.last_move = self.span
        self.whole = False
        """Whether the panes under the trace show the whole recording."""
        self.paper_speed: float | None = None
        """In mm/s, if the span is to follow the width of the window."""
        self._usual: tuple[float, float | None] | None = None
        """The span and paper speed to return to, while the page is widened for a long interval."""
        self._width_mm = 300.0
        mode = preference("time_mode", CLOCK if self.parts else SECONDS if self.duration <= 7200 else ELAPSED)
        self.clock = Clock(ELAPSED if mode == CLOCK and not recording.start else mode, recording.start)
        self.play_speed = 1.0
        self._player = QTimer(self, interval=16, timerType=Qt.TimerType.PreciseTimer)
        self._player.timeout.connect(self._advance)
        self._played_at = 0.0

    @property
    def stop(self) -> float:
        return self.start + self.span

    @property
    def mm_per_second(self) -> float:
        return self._width_mm / self.span

    def show(self, start: float, span: float | None = None) -> None:
        if span is not None:
            self.paper_speed = self._usual = None
            self.span = min(max(span, self._shortest), max(self.duration, self._shortest))
        start = self.clamped(start)
        self.last_move = start - self.start or self.last_move
        self.start = start
        self.changed.emit()

    def clamped(self, start: float) -> float:
        return round(float(max(min(start, self.duration - self.span), 0.0)), 9)

    def scroll(self, pages: float) -> None:
        self.show(self.start + pages * self.span)

    def centre(self, time: float) -> None:
        self.show(time - self.span / 2)

    def reveal(self, start: float, stop: float) -> None:
        """Centre an interval, widening the view if it would otherwise leave no context."""
        self.narrow()
        needed = (stop - start) * 1.25
        usual = (self.span, self.paper_speed)
        if needed > self.span:
            self.show((start + stop - needed) / 2, needed)
            self._usual = usual
        else:
            self.centre((start + stop) / 2)

    def narrow(self) -> None:
        """Return to the page that the user chose, if `reveal` has widened it."""
        if self._usual:
            span, speed = self._usual
            self.show(self.start, span)
            if speed:
                self.set_paper_speed(speed)

    def zoom(self, factor: float, about: float | None = None) -> None:
        about = self.start + self.span / 2 if about is None else about
        span = min(max(self.span * factor, self._shortest), self.duration)
        self.show(about - (about - self.start) * span / self.span, span)

    def set_paper_speed(self, mm_per_second: float) -> None:
        self.paper_speed = mm_per_second
        self._usual = None
        self.span = max(self._width_mm / mm_per_second, self._shortest)
        self.show(self.start)

    def set_width(self, millimetres: float) -> None:
        self._width_mm = millimetres
        if self.paper_speed:
            self.set_paper_speed(self.paper_speed)
        else:
            self.changed.emit()

    def set_whole(self, whole: bool) -> None:
        self.whole = whole
        self.changed.emit()

    def set_lights(self, lights: str) -> None:
        self.lights = lights
        self.changed.emit()

    def set_time_mode(self, mode: str) -> None:
        self.clock = Clock(mode, self.clock.start)
        remember(time_mode=mode)
        self.changed.emit()

    @property
    def playing(self) -> bool:
        return self._player.isActive()

    def play(self, on: bool) -> None:
        self._played_at = time.monotonic()
        if on:
            self._player.start()
        else:
            self._player.stop()

    def _advance(self) -> None:
        before = self._played_at
        self._played_at = time.monotonic()
        self.show(self.start + (self._played_at - before) * self.play_speed)
        if self.stop >= self.duration - 1e-6:
            self._player.stop()
