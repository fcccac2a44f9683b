"""The frame on show at any time of a video, by the frames' own timestamps."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import core_count

SUFFIXES = (".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".wmv", ".asf", ".mpg", ".mpeg", ".ts", ".mts")
Crop = tuple[float, float, float, float]
"""Left, top, right and bottom, as fractions of the picture."""
WHOLE: Crop = (0.0, 0.0, 1.0, 1.0)

_CONTAINERS = "mov,avi,matroska,asf,mpeg,mpegts"
"""Only these are opened: a playlist under a video's name could otherwise lead to other files or the network."""
_DECODE_AHEAD = 3.0
"""Seconds over which decoding on is quicker than seeking."""
_ROUNDING = 6e-4
"""Some containers keep timestamps in milliseconds."""
_LONGEST_HOLD = 5.0
"""Seconds for which a frame stands for what follows. Beyond that the camera had stopped."""


def load_av() -> ModuleType:
    """The PyAV module. Raises with advice if it is not installed."""
    try:
        import av
    except ImportError as error:
        raise EegViewerError(
            'Video needs PyAV. In the folder of eegviewer, run: pip install ".[all]"'
        ) from error
    return av


@dataclass(frozen=True, eq=False)
class Frame:
    """A picture that is on show from `time` until `until`, in seconds from the video's first frame."""

    time: float
    until: float
    decoded: Any

    def holds(self, time: float) -> bool:
        """Whether this frame is on show at a time in seconds from the video's first frame."""
        return self.time <= time + _ROUNDING < self.until

    def pixels(
        self, fit: tuple[int, int] | None = None, crop: Crop = WHOLE, gamma: float = 1.0
    ) -> np.ndarray:
        """The picture as RGB bytes of shape (height, width, 3), as large as fits `fit`. A `gamma` above 1
        brightens the shadows.
        """
        width, height = self.decoded.width, self.decoded.height
        if fit:
            scale = min(fit[0] / (width * (crop[2] - crop[0])), fit[1] / (height * (crop[3] - crop[1])))
            width = max(2, round(width * scale))
            height = max(2, round(height * scale))
        whole = self.decoded.to_ndarray(width=width, height=height, format="rgb24")
        left, top = int(crop[0] * width), int(crop[1] * height)
        part = whole[
            top : max(top + 1, round(crop[3] * height)), left : max(left + 1, round(crop[2] * width))
        ]
        if fit:
            part = part[: fit[1], : fit[0]]
        if gamma == 1:
            return np.ascontiguousarray(part)
        return np.rint(255 * np.linspace(0, 1, 256) ** (1 / gamma)).astype(np.uint8)[part]


class VideoReader:
    """An open video, for one thread at a time. Reading forwards decodes each frame once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._av = load_av()
        if not path.is_file():
            raise EegViewerError(f"The video {path} is missing.")
        with self._reading():
            options = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "file"}
            self._file = self._av.open(str(path.absolute()), options=options, metadata_errors="replace")
        try:
            with self._reading():
                self._describe()
        except EegViewerError:
            self.close()
            raise

    def _describe(self) -> None:
        if not self._file.streams.video:
            raise EegViewerError(f"{self.path.name} holds no video.")
        self._stream = stream = self._file.streams.video[0]
        # On two cores, threads that each take a frame wait for each other and make a jump slower.
        stream.thread_type = "AUTO" if core_count() > 2 else "SLICE"
        # AVI stores no presentation times, so reordered frames are timed by when they leave the decoder.
        self._by_order = self._file.format.name == "avi"
        self.rate = float(stream.average_rate or stream.guessed_rate or 25)
        self._origin = 0.0
        self._wanted = -math.inf
        self._frames = self._decode()
        if not (first := next(self._frames, None)):
            raise EegViewerError(f"The video {self.path.name} is damaged: it has no frame that can be read.")
        self._origin = first[0]
        self._next = (0.0, first[1])
        self._shown: Frame | None = None
        self.size: tuple[int, int] = (first[1].width, first[1].height)
        self.metadata = {
            key.lower(): text for key, text in {**stream.metadata, **self._file.metadata}.items()
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the file. No frame can be read afterwards."""
        self._file.close()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (self._av.FFmpegError, OSError) as error:
            cause = getattr(error, "strerror", None) or error
            raise EegViewerError(
                f"The video {self.path.name} is damaged or cannot be read: {cause}."
            ) from error

    def duration(self) -> float:
        """Seconds to the end of the last frame. A file whose recorder crashed is read through to find it."""
        stream = self._stream
        if stream.duration and self._file.format.name != "asf":
            return float(stream.duration * stream.time_base)
        if self._file.duration:
            return self._file.duration / self._av.time_base - self._origin
        with self._reading(), self._av.open(str(self.path.absolute())) as again:
            stamps = (packet.pts or packet.dts or 0 for packet in again.demux(video=0))
            return float(max(stamps) * stream.time_base) - self._origin + 1 / self.rate

    def _decode(self) -> Iterator[tuple[float, Any]]:
        """Each frame from the file's present position on, with its seconds from the first frame."""
        unit = float(self._stream.time_base)
        last = None
        latest = -math.inf
        for packet in self._file.demux(self._stream):
            passed = False
            if packet.pts is not None and not self._by_order and packet.pts * unit <= self._wanted:
                passed = packet.pts < latest
                latest = max(latest, packet.pts)
            # A frame that is over before the wanted time is needed only if others are built from it.
            self._stream.codec_context.skip_frame = "NONREF" if passed else "DEFAULT"
            try:
                frames = packet.decode()
            except self._av.InvalidDataError:
                continue
            for frame in frames:
                stamp = frame.dts if self._by_order or frame.pts is None else frame.pts
                if stamp is not None:
                    last = stamp * unit
                elif last is None:
                    last = (frame.pts or 0) * unit
                else:
                    last += 1 / self.rate
                yield last - self._origin, frame

    def _seek(self, time: float) -> None:
        """Some containers land after the time asked for, so go further back until one does not."""
        back = 0.0
        while True:
            target = max(time - back, 0.0)
            stamp = int((target + self._origin) / self._stream.time_base) if target else 0
            self._file.seek(stamp, stream=self._stream)
            self._frames = self._decode()
            self._shown = None
            self._next = next(self._frames, (math.inf, None))
            if self._next[0] <= time + _ROUNDING or not target:
                return
            back = 4 * back + 1

    def frame_at(self, time: float, check: Callable[[], None] = lambda: None) -> Frame | None:
        """The frame on show at `time` seconds; None outside the video and where it has a hole.

        `check` may raise to abandon a long decode.
        """
        if time + _ROUNDING < 0:
            return None
        if self._shown and self._shown.holds(time):
            return self._shown
        with self._reading():
            self._wanted = self._origin + time
            if not self._next[0] - _ROUNDING <= time <= self._next[0] + _DECODE_AHEAD:
                self._seek(time)
            while self._next[0] <= time + _ROUNDING:
                check()
                begin, picture = self._next
                self._next = next(self._frames, (math.inf, None))
                lasts_until_next = self._next[0] - begin <= max(_LONGEST_HOLD, 2 / self.rate)
                self._shown = Frame(
                    begin, self._next[0] if lasts_until_next else begin + 1 / self.rate, picture
                )
        return self._shown if self._shown and self._shown.holds(time) else None
