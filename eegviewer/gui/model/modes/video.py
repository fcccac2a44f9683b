"""The video of a recording: the cursor, playing, and the picture to show, which is decoded off the GUI thread."""

import threading
import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
from PySide6.QtCore import QObject, Qt, QTimer, Signal

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.progress import Progress
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.loader import Loader
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.viewport import Viewport
from eegviewer.jobs.video.clip import FootageReader
from eegviewer.jobs.video.links import FACT, LOOK_FACT, Footage, VideoLink, VideoLook, stored_footage
from eegviewer.review import layer_edits

_LOOP_MARGIN = 1.0
_PAGING = 0.12
"""Seconds. While pages turn faster than this, decoding waits, because it would take the cores from them."""
_LAG = 0.2
"""Seconds on the wall by which the picture may trail while playing. Beyond that the trace waits for it."""


@dataclass(frozen=True, eq=False)
class VideoFrame:
    """What a video shows from `time` until `until`, in its own seconds."""

    path: Path
    time: float
    until: float
    pixels: np.ndarray


class VideoPlayer(QObject):
    changed = Signal()
    """Anything that the pane shows."""

    def __init__(self, scope: Scope, document: Document, viewport: Viewport) -> None:
        super().__init__(scope)
        self._folder = scope.path.parent
        self._document = document
        self.viewport = viewport
        self._fact = document.review.value(FACT, {})
        self.footage, self.look = stored_footage(document.review, scope.path)
        self.cursor = viewport.start + viewport.span / 2
        self.loose: tuple[VideoLink, float] | None = None
        """While a moment is being matched, the video's own place, which does not follow the cursor."""
        self.looping = False
        self.picture: VideoFrame | None = None
        self.problem = ""
        """Why there is no picture."""
        self._size: tuple[int, int] | None = None
        self._share = 0.5
        self._selected = document.selected
        self._asked: tuple[Path, float, tuple[int, int], VideoLook] | None = None
        self._asked_at = self._played_at = 0.0
        self._projector = FootageReader()
        self._decoding = threading.Lock()
        self._loader = Loader(self)
        self._loader.changed.connect(self._refresh)
        self._player = QTimer(self, interval=20, timerType=Qt.TimerType.PreciseTimer)
        self._player.timeout.connect(self._advance)
        self._turned_at = 0.0
        self.pause = QTimer(self, singleShot=True, interval=round(1000 * _PAGING))
        self.pause.timeout.connect(self._refresh)
        viewport.changed.connect(self._follow_view)
        document.selection_changed.connect(self._follow_selection)
        document.saved.connect(self._follow_links)
        scope.closing.connect(self._close)
        if (event := document.current) and self._in_view(event.onset):
            self.move_cursor(event.onset)

    @property
    def place(self) -> tuple[VideoLink, float] | None:
        """The video and its second that belong on show."""
        if self.loose:
            return self.loose
        link = self.footage.link_at(self.cursor)
        return (link, self.footage.video_time(link, self.cursor)) if link else None

    def set_size(self, size: tuple[int, int] | None) -> None:
        """Of the picture, in device pixels; None while nobody sees it."""
        self._size = size
        if size is None:
            self.play(False)
        self._refresh()

    def set_look(self, **fields: object) -> None:
        self.look = replace(self.look, **fields)  # type: ignore[arg-type]
        self._document.review.note(LOOK_FACT, asdict(self.look))
        self._refresh()

    def set_footage(self, footage: Footage, text: str) -> None:
        self._document.do(
            layer_edits.set_fact(self._document.review, FACT, footage.to_fact(self._folder), text)
        )

    def _follow_links(self) -> None:
        if (fact := self._document.review.value(FACT, {})) is not self._fact and fact != self._fact:
            self._fact = fact
            self.loose = None
            self.footage = Footage.from_fact(fact, self._folder)
            self._refresh()

    def _in_view(self, moment: float) -> bool:
        return self.viewport.start <= moment <= self.viewport.stop

    def move_cursor(self, moment: float) -> None:
        self.cursor = min(max(moment, 0.0), self.viewport.duration)
        if self._in_view(self.cursor):
            self._share = (self.cursor - self.viewport.start) / self.viewport.span
        self._refresh()

    def _follow_selection(self) -> None:
        before = self._selected
        self._selected = self._document.selected
        if before[-1:] != self._selected[-1:] and (event := self._document.current):
            self.move_cursor(event.onset)

    def _follow_view(self) -> None:
        """The cursor keeps its time while that is on the page, and otherwise its place on the screen."""
        event, viewport = self._document.current, self.viewport
        before = self._turned_at
        self._turned_at = time.monotonic()
        if self._turned_at - before < _PAGING and not (self.playing or self._in_view(self.cursor)):
            self.pause.start()
        if self._in_view(self.cursor):
            self.move_cursor(self.cursor)
        elif event and self._in_view(event.onset):
            self.move_cursor(event.onset)
        else:
            self.move_cursor(viewport.start + min(max(self._share, 0.05), 0.95) * viewport.span)

    def _go(self, link: VideoLink, seconds: float) -> None:
        if self.loose:
            self.loosen(link, seconds)
            return
        self.move_cursor(self.footage.recording_time(link, seconds))
        if not self._in_view(self.cursor):
            self.viewport.centre(self.cursor)

    def step(self, forward: bool) -> None:
        """By one frame."""
        self.play(False)
        if not (place := self.place):
            raise EegViewerError("There is no video at the cursor.")
        if picture := self.picture:
            self._go(place[0], picture.until + 1e-3 if forward else max(picture.time - 2e-3, -1e-3))

    def loosen(self, link: VideoLink | None = None, seconds: float = 0.0) -> None:
        """Let the video be moved apart from the trace, to match a moment."""
        if not self.footage.links:
            raise EegViewerError("Link a video first.")
        link, seconds = (link, seconds) if link else self.place or (self.footage.nearest(self.cursor), 0.0)
        self.loose = (link, min(max(seconds, 0.0), link.duration - 1e-3))
        self._refresh()

    def end_matching(self, *, keep: bool) -> None:
        self.play(False)
        if keep and self.loose:
            link, seconds = self.loose
            seconds = self.picture.time if self.picture else seconds
            text = f"Match {seconds:.3f} s of {link.path.name} with {self.cursor:.3f} s"
            self.set_footage(self.footage.matched(link, seconds, self.cursor), text)
        self.loose = None
        self._refresh()

    @property
    def playing(self) -> bool:
        return self._player.isActive()

    def play(self, on: bool) -> None:
        self._played_at = time.monotonic()
        if on:
            self.viewport.play(False)
            self._player.start()
        else:
            self._player.stop()
        self._refresh()

    def _advance(self) -> None:
        before = self._played_at
        self._played_at = time.monotonic()
        if self._loader.busy and self._played_at - self._asked_at > _LAG / 2:
            return
        ahead = min(self._played_at - before, _LAG / 2) * self.viewport.play_speed
        viewport = self.viewport
        if self.loose:
            self.loosen(self.loose[0], self.loose[1] + ahead)
            return
        moment = self.cursor + ahead
        event = self._document.current if self.looping else None
        if event and not event.onset - _LOOP_MARGIN <= moment <= min(
            event.end + _LOOP_MARGIN, viewport.duration
        ):
            moment = event.onset - _LOOP_MARGIN
        self.move_cursor(moment)
        if not self._in_view(self.cursor) or (not event and self._share > 0.5):
            viewport.centre(self.cursor)
        if moment >= viewport.duration:
            self.play(False)

    def _refresh(self) -> None:
        """Ask for the frame that belongs on show, and meanwhile show no other."""
        place = self.place
        if place is None or self._size is None:
            self.picture = None
            self._asked = None
            self.problem = "No video at this time" if self.footage.links else "No video is linked"
        elif self.pause.isActive() and not self.loose:
            self.picture = None
            self._asked = None
            self.problem = ""
        else:
            self._fetch((place[0].path, place[1], self._size, self.look))
        self.changed.emit()

    def _fetch(self, wanted: tuple[Path, float, tuple[int, int], VideoLook]) -> None:
        if self._asked:
            self._collect()
        path, seconds = wanted[:2]
        picture = self.picture if self.picture and self.picture.path == path else None
        lag = _LAG * self.viewport.play_speed * self.playing
        exact = picture and picture.time <= seconds + 6e-4 < picture.until
        near = picture and picture.time <= seconds < picture.until + lag
        overtaken = self._asked and not (self._asked[0] == path and 0 <= seconds - self._asked[1] <= 2 * lag)
        alike = self._asked and self._asked[2:] == wanted[2:]
        if wanted != self._asked and not (exact and alike) and (overtaken or not self._loader.busy):
            self._asked = wanted
            self._asked_at = time.monotonic()
            if not (exact or near):
                self.picture = None
                self.problem = ""
            # A neighbouring frame takes a few milliseconds, and waiting for it spares a flicker.
            self._collect(0.02 if picture and not self.playing and 0 < seconds - picture.time < 0.2 else 0)
        elif not (exact or near):
            self.picture = None

    def _collect(self, wait: float = 0.0) -> None:
        assert self._asked
        path, seconds, size, look = self._asked

        def decode(progress: Progress) -> VideoFrame | None:
            with self._decoding:
                progress(0)
                frame = self._projector.video(path).frame_at(seconds, lambda: progress(0))
                if frame is None:
                    return None
                return VideoFrame(path, frame.time, frame.until, frame.pixels(size, look.crop, look.gamma))

        job = self._loader.get(self._asked, decode, wait)
        if job.finished.is_set():
            self.picture = job.result
            self.problem = describe(job.error) if job.error else "" if job.result else "No video at this time"

    def _close(self) -> None:
        self._player.stop()
        self.pause.stop()
        self._size = None
        self._loader.stop()
        with self._decoding:
            self._projector.close()
