"""The stretch of time on show."""

import time

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from eegviewer.core import intervals
from eegviewer.core.recording import Recording
from eegviewer.core.settings import preference, remember
from eegviewer.gui.model.clock import CLOCK, ELAPSED, SECONDS, Clock

_FEWEST_SAMPLES = 10
"""On a page, of the fastest channel."""
_LONGEST_IN_SECONDS = 2 * 3600
"""The axis of a longer recording shows elapsed time by default, and not plain seconds."""
CONTEXT_SECONDS = 30.0
"""So much on either side belongs to reading an event."""
_CONTEXT_OF_PAGE = 0.25
"""The least share of the page that lies before an onset, or after an end, that is gone to."""
_REVEAL_ROOM = 1.25
"""A revealed interval gets a page of at least this many times its length."""


def _initial_clock(recording: Recording) -> Clock:
    """Return the time axis that the user chose last, or else the one that suits this recording."""
    if recording.parts:
        default = CLOCK
    elif recording.duration <= _LONGEST_IN_SECONDS:
        default = SECONDS
    else:
        default = ELAPSED
    mode = preference("time_mode", default)
    if mode == CLOCK and not recording.start:
        mode = ELAPSED
    return Clock(mode, recording.start)


class Viewport(QObject):
    """The page that all panes show: `span` seconds from `start`, counted from the first sample."""

    changed = Signal()
    pointed = Signal(float)
    """The mouse has moved to this second, over a pane that shows the page."""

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
        """Seconds by which the page last moved, negative if backwards. The panes read ahead by as much."""
        self.whole = False
        """Whether the panes under the trace show the whole recording."""
        self.rows: tuple[float, float] | None = None
        """The start and stop of the stacked rows, in seconds, while they stand in place of the page."""
        self.paper_speed: float | None = None
        """In mm/s, if the span is to follow the width of the window."""
        self._page_before_widening: tuple[float, float | None] | None = None
        """The span and paper speed to return to, while the page is widened for a long interval."""
        self._width_mm = 300.0
        self.clock = _initial_clock(recording)
        self.play_speed = 1.0
        self._player = QTimer(self, interval=16, timerType=Qt.TimerType.PreciseTimer)
        self._player.timeout.connect(self._advance)
        self._played_at = 0.0

    @property
    def stop(self) -> float:
        """The end of the page, in seconds."""
        return self.start + self.span

    @property
    def in_sight(self) -> tuple[float, float]:
        """The start and stop, in seconds, of the signal that the user sees: the rows', or else the page's."""
        return self.rows or (self.start, self.stop)

    @property
    def mm_per_second(self) -> float:
        """The paper speed that the page has on this screen."""
        return self._width_mm / self.span

    def show(self, start: float, span: float | None = None) -> None:
        """Show the page from `start`, `span` seconds long if given. It is kept within the recording."""
        if span is not None:
            self.paper_speed = None
            self._page_before_widening = None
            self.span = min(max(span, self._shortest), max(self.duration, self._shortest))
        start = self.clamped(start)
        if start != self.start:
            self.last_move = start - self.start
        self.start = start
        self.changed.emit()

    def clamped(self, start: float) -> float:
        """Return the start nearest to this one, in seconds, at which the page lies within the recording."""
        return round(float(max(min(start, self.duration - self.span), 0.0)), 9)

    def scroll(self, pages: float) -> None:
        """Move by this many pages, or parts of a page; backwards if negative."""
        self.show(self.start + pages * self.span)

    def centre(self, time: float) -> None:
        """Move the page so that this time, in seconds, is in its middle."""
        self.show(time - self.span / 2)

    def show_onset(self, onset: float, end: float) -> None:
        """Go to an event at the same paper speed: a short one is centred, and a long one starts a quarter in."""
        self.narrow()
        self.show(onset - max((self.span - (end - onset)) / 2, _CONTEXT_OF_PAGE * self.span))

    def show_end(self, end: float) -> None:
        """Go to an event's end at the same paper speed, with a quarter of a page after it."""
        self.narrow()
        self.show(end - (1 - _CONTEXT_OF_PAGE) * self.span)

    def reveal(self, start: float, stop: float) -> None:
        """Centre a stretch that is judged as a whole, such as a baseline, widening the page if need be."""
        self.narrow()
        needed = (stop - start) * _REVEAL_ROOM
        chosen_page = (self.span, self.paper_speed)
        if needed > self.span:
            self.show((start + stop - needed) / 2, needed)
            self._page_before_widening = chosen_page
        else:
            self.centre((start + stop) / 2)

    def narrow(self) -> None:
        """Return to the page that the user chose, if `reveal` has widened it."""
        if self._page_before_widening:
            span, speed = self._page_before_widening
            self.show(self.start, span)
            if speed:
                self.set_paper_speed(speed)

    def zoom(self, factor: float, about: float | None = None) -> None:
        """Multiply the page's length by `factor`. The time `about`, by default the middle, stays in its
        place.
        """
        about = self.start + self.span / 2 if about is None else about
        span = min(max(self.span * factor, self._shortest), self.duration)
        self.show(about - (about - self.start) * span / self.span, span)

    def set_paper_speed(self, mm_per_second: float) -> None:
        """Fix the paper speed, so that the page's length follows the width of the window."""
        self.paper_speed = mm_per_second
        self._page_before_widening = None
        self.span = max(self._width_mm / mm_per_second, self._shortest)
        self.show(self.start)

    def set_width(self, millimetres: float) -> None:
        """Take up the width of the trace's plot on the screen."""
        self._width_mm = millimetres
        if self.paper_speed:
            self.set_paper_speed(self.paper_speed)
        else:
            self.changed.emit()

    def set_whole(self, whole: bool) -> None:
        """Choose whether the panes under the trace show the whole recording or the page."""
        self.whole = whole
        self.changed.emit()

    def set_rows(self, rows: tuple[float, float] | None) -> None:
        """Take up the start and stop of the stacked rows, or None when the page is on show again."""
        self.rows = rows
        self.changed.emit()

    def set_lights(self, lights: str) -> None:
        """Set the hours of light, such as 07:00-19:00; empty for none."""
        self.lights = lights
        self.changed.emit()

    def set_time_mode(self, mode: str) -> None:
        """Show times as seconds, elapsed time or clock time, and remember the choice."""
        remember(time_mode=mode)
        self.show_time_as(mode)

    def show_time_as(self, mode: str) -> None:
        """Show times as seconds, elapsed time or clock time, in this recording only."""
        self.clock = Clock(mode, self.clock.start)
        self.changed.emit()

    @property
    def playing(self) -> bool:
        """Whether the page is scrolling by itself."""
        return self._player.isActive()

    def play(self, on: bool) -> None:
        """Start or stop scrolling at `play_speed` times real time."""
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
