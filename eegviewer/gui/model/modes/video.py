"""The video of a recording: the cursor, playing, and the picture to show, which is decoded off the GUI thread."""

import threading
import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import NamedTuple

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

_LOOP_MARGIN_SECONDS = 1.0
_FAST_PAGING_SECONDS = 0.12
"""While pages turn faster than this, decoding waits, because it would take the cores from them."""
_MOST_LAG_SECONDS = 0.2
"""The real time by which the picture may trail while playing. Beyond that the trace waits for it."""
_NO_VIDEO_HERE = "No video at this time"


class _FrameRequest(NamedTuple):
    """A frame to decode: `seconds` is the video's own time, and `size` is in device pixels."""

    path: Path
    seconds: float
    size: tuple[int, int]
    look: VideoLook


@dataclass(frozen=True, eq=False)
class VideoFrame:
    """What a video shows from `time` until `until`, in its own seconds."""

    path: Path
    time: float
    until: float
    pixels: np.ndarray


class VideoPlayer(QObject):
    """Keeps `picture` at the video frame that belongs to `cursor`, a second of the recording."""

    changed = Signal()
    """Anything that the pane shows."""

    def __init__(self, scope: Scope, document: Document, viewport: Viewport) -> None:
        super().__init__(scope)
        self._folder = scope.path.parent
        self._messages = scope.messages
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
        self._cursor_share = 0.5
        """Where the cursor is on the page, from 0 at the left to 1 at the right."""
        self._selected = document.selected
        self._request: _FrameRequest | None = None
        self._requested_at = 0.0
        self._played_at = 0.0
        self._reader = FootageReader()
        self._decoding = threading.Lock()
        self._loader = Loader(self)
        self._loader.changed.connect(self._refresh)
        self._player = QTimer(self, interval=20, timerType=Qt.TimerType.PreciseTimer)
        self._player.timeout.connect(self._advance)
        self._turned_at = 0.0
        self.pause = QTimer(self, singleShot=True, interval=round(1000 * _FAST_PAGING_SECONDS))
        self.pause.timeout.connect(self._refresh)
        viewport.changed.connect(self._follow_view)
        document.selection_changed.connect(self._follow_selection)
        document.saved.connect(self._follow_links)
        scope.closing.connect(self._close)
        if (event := document.current) and self._in_view(event.onset):
            self.move_cursor(event.onset)

    @property
    def place(self) -> tuple[VideoLink, float] | None:
        """The video that belongs on show, and the time in its own seconds; None where there is no video."""
        if self.loose:
            return self.loose
        link = self.footage.link_at(self.cursor)
        return (link, self.footage.video_time(link, self.cursor)) if link else None

    def set_size(self, size: tuple[int, int] | None) -> None:
        """Set the picture's width and height in device pixels. None, while nobody sees it, stops decoding."""
        self._size = size
        if size is None:
            self.play(False)
        self._refresh()

    def set_look(self, **fields: object) -> None:
        """Change the picture's `crop` or `gamma`, and note them in the review."""
        self.look = replace(self.look, **fields)  # type: ignore[arg-type]
        self._document.review.note(LOOK_FACT, asdict(self.look))
        self._refresh()

    def set_footage(self, footage: Footage, text: str) -> None:
        """Replace the linked videos, as an edit that the history describes with `text`."""
        self._document.do(
            layer_edits.set_fact(self._document.review, FACT, footage.to_fact(self._folder), text)
        )

    def _follow_links(self) -> None:
        fact = self._document.review.value(FACT, {})
        if fact is not self._fact and fact != self._fact:
            self._fact = fact
            self.loose = None
            self.footage = Footage.from_fact(fact, self._folder)
            self._refresh()

    def _in_view(self, moment: float) -> bool:
        return self.viewport.start <= moment <= self.viewport.stop

    def move_cursor(self, moment: float) -> None:
        """Put the cursor at this second of the recording, and fetch its frame."""
        self.cursor = min(max(moment, 0.0), self.viewport.duration)
        if self._in_view(self.cursor):
            self._cursor_share = (self.cursor - self.viewport.start) / self.viewport.span
        self._refresh()

    def _follow_selection(self) -> None:
        before = self._selected
        self._selected = self._document.selected
        if before[-1:] != self._selected[-1:] and (event := self._document.current):
            self.move_cursor(event.onset)

    def _follow_view(self) -> None:
        """Keep the cursor at its time while that is on the page, and otherwise at its place on the screen."""
        event = self._document.current
        viewport = self.viewport
        before = self._turned_at
        self._turned_at = time.monotonic()
        paging_fast = self._turned_at - before < _FAST_PAGING_SECONDS
        if paging_fast and not (self.playing or self._in_view(self.cursor)):
            self.pause.start()
        if self._in_view(self.cursor):
            self.move_cursor(self.cursor)
        elif event and self._in_view(event.onset):
            self.move_cursor(event.onset)
        else:
            self.move_cursor(viewport.start + min(max(self._cursor_share, 0.05), 0.95) * viewport.span)

    def _go(self, link: VideoLink, seconds: float) -> None:
        if self.loose:
            self.loosen(link, seconds)
            return
        self.move_cursor(self.footage.recording_time(link, seconds))
        if not self._in_view(self.cursor):
            self.viewport.centre(self.cursor)

    def step(self, forward: bool) -> None:
        """Pause, and go one frame forward or back."""
        self.play(False)
        if not (place := self.place):
            raise EegViewerError("There is no video at the cursor.")
        if picture := self.picture:
            # Just past either end of this frame lies its neighbour.
            seconds = picture.until + 1e-3 if forward else max(picture.time - 2e-3, -1e-3)
            self._go(place[0], seconds)

    def loosen(self, link: VideoLink | None = None, seconds: float = 0.0) -> None:
        """Let the video be moved apart from the trace, to match a moment."""
        if not self.footage.links:
            raise EegViewerError("Link a video first.")
        if link is None:
            link, seconds = self.place or (self.footage.nearest(self.cursor), 0.0)
        self.loose = (link, min(max(seconds, 0.0), link.duration - 1e-3))
        self._refresh()

    def name_of(self, link: VideoLink) -> str:
        """Return a video's file name or, in a masked review, its number, as the name may tell the animal."""
        if not self._messages.is_masked:
            return link.path.name
        return f"Video {[other.path for other in self.footage.links].index(link.path) + 1}"

    def end_matching(self, *, keep: bool) -> None:
        """Tie the video to the cursor again. With `keep`, store that this frame shows the cursor's moment."""
        self.play(False)
        if keep and self.loose:
            link, seconds = self.loose
            seconds = self.picture.time if self.picture else seconds
            text = f"Match {seconds:.3f} s of {self.name_of(link)} with {self.cursor:.3f} s"
            self.set_footage(self.footage.matched(link, seconds, self.cursor), text)
        self.loose = None
        self._refresh()

    @property
    def playing(self) -> bool:
        """Whether the video is playing."""
        return self._player.isActive()

    def play(self, on: bool) -> None:
        """Start or pause the video. While it plays, the page follows it."""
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
        if self._loader.busy and self._played_at - self._requested_at > _MOST_LAG_SECONDS / 2:
            return
        viewport = self.viewport
        ahead = min(self._played_at - before, _MOST_LAG_SECONDS / 2) * viewport.play_speed
        if self.loose:
            link, seconds = self.loose
            self.loosen(link, seconds + ahead)
            return

        moment = self.cursor + ahead
        looped_event = self._document.current if self.looping else None
        if looped_event:
            loop_start = looped_event.onset - _LOOP_MARGIN_SECONDS
            loop_stop = min(looped_event.end + _LOOP_MARGIN_SECONDS, viewport.duration)
            if not loop_start <= moment <= loop_stop:
                moment = loop_start
        self.move_cursor(moment)
        if not self._in_view(self.cursor) or (not looped_event and self._cursor_share > 0.5):
            viewport.centre(self.cursor)
        if moment >= viewport.duration:
            self.play(False)

    def _refresh(self) -> None:
        """Ask for the frame that belongs on show, and meanwhile show no other."""
        place = self.place
        if place is None or self._size is None:
            self.picture = None
            self._request = None
            self.problem = _NO_VIDEO_HERE if self.footage.links else "No video is linked"
        elif self.pause.isActive() and not self.loose:
            self.picture = None
            self._request = None
            self.problem = ""
        else:
            link, seconds = place
            self._fetch(_FrameRequest(link.path, seconds, self._size, self.look))
        self.changed.emit()

    def _fetch(self, wanted: _FrameRequest) -> None:
        """Have this frame decoded if need be, and drop the picture if it is too far from that frame."""
        if self._request:
            self._collect()
        picture = self.picture if self.picture and self.picture.path == wanted.path else None
        lag = _MOST_LAG_SECONDS * self.viewport.play_speed if self.playing else 0.0
        is_exact = picture is not None and picture.time <= wanted.seconds + 6e-4 < picture.until
        is_near = picture is not None and picture.time <= wanted.seconds < picture.until + lag
        if not (is_exact or is_near):
            self.picture = None
        if not self._needs_decoding(wanted, is_exact, lag):
            return

        self._request = wanted
        self._requested_at = time.monotonic()
        if self.picture is None:
            self.problem = ""
        # A neighbouring frame takes a few milliseconds, and waiting for it spares a flicker.
        is_neighbour = picture is not None and not self.playing and 0 < wanted.seconds - picture.time < 0.2
        self._collect(wait=0.02 if is_neighbour else 0)

    def _needs_decoding(self, wanted: _FrameRequest, is_on_show: bool, lag: float) -> bool:
        """Return whether to ask for `wanted` now. A frame under way is left to finish if it is recent enough."""
        last = self._request
        if last is None:
            return not self._loader.busy
        if wanted == last or (is_on_show and wanted.size == last.size and wanted.look == last.look):
            return False
        last_is_recent = last.path == wanted.path and 0 <= wanted.seconds - last.seconds <= 2 * lag
        return not (last_is_recent and self._loader.busy)

    def _collect(self, wait: float = 0.0) -> None:
        """Start the current request if it is new, and take its picture if that is ready within `wait` seconds."""
        assert self._request
        path, seconds, size, look = self._request

        def decode(progress: Progress) -> VideoFrame | None:
            with self._decoding:
                progress(0)
                frame = self._reader.video(path).frame_at(seconds, lambda: progress(0))
                if frame is None:
                    return None
                return VideoFrame(path, frame.time, frame.until, frame.pixels(size, look.crop, look.gamma))

        job = self._loader.get(self._request, decode, wait)
        if not job.finished.is_set():
            return
        self.picture = job.result
        if job.error:
            self.problem = "This video cannot be read" if self._messages.is_masked else describe(job.error)
        else:
            self.problem = "" if job.result else _NO_VIDEO_HERE

    def _close(self) -> None:
        self._player.stop()
        self.pause.stop()
        self._size = None
        self._loader.stop()
        with self._decoding:
            self._reader.close()
