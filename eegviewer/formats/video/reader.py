"""The frame on show at any time of a video, by the frames' own timestamps."""

import math
import re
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
_RAW_STREAM = re.compile(rb"\0?\0\0\x01[\x06\x09\x27\x40\x46\x47\x67]")
"""How H.264 or H.265 begins outside a container, as a Raspberry Pi's camera writes it."""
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


@dataclass(frozen=True)
class PictureShape:
    """How a video's stored pictures are to be shown."""

    pixel_aspect: float = 1.0
    """A stored pixel's width over its height."""
    quarter_turns: int = 0
    """Anticlockwise, as for a telephone that was held upright."""

    def shown_size(self, picture: Any) -> tuple[int, int]:
        """The width and height of a decoded picture in square pixels, once it is turned."""
        width = max(round(picture.width * self.pixel_aspect), 2)
        return (picture.height, width) if self.quarter_turns % 2 else (width, picture.height)


@dataclass(frozen=True, eq=False)
class Frame:
    """A picture that is on show from `time` until `until`, in seconds from the video's first frame."""

    time: float
    until: float
    decoded: Any
    shape: PictureShape = PictureShape()

    def holds(self, time: float) -> bool:
        """Whether this frame is on show at a time in seconds from the video's first frame."""
        return self.time <= time + _ROUNDING < self.until

    def pixels(
        self, fit: tuple[int, int] | None = None, crop: Crop = WHOLE, gamma: float = 1.0
    ) -> np.ndarray:
        """The picture as RGB bytes of shape (height, width, 3), as large as fits `fit`. A `gamma` above 1
        brightens the shadows.
        """
        width, height = self.shape.shown_size(self.decoded)
        if fit:
            scale = min(fit[0] / (width * (crop[2] - crop[0])), fit[1] / (height * (crop[3] - crop[1])))
            width = max(2, round(width * scale))
            height = max(2, round(height * scale))
        turns = self.shape.quarter_turns
        stored_width, stored_height = (height, width) if turns % 2 else (width, height)
        whole = np.rot90(
            self.decoded.to_ndarray(width=stored_width, height=stored_height, format="rgb24"), turns
        )
        left, top = int(crop[0] * width), int(crop[1] * height)
        part = whole[
            top : max(top + 1, round(crop[3] * height)), left : max(left + 1, round(crop[2] * width))
        ]
        if fit:
            part = part[: fit[1], : fit[0]]
        if gamma == 1:
            return np.ascontiguousarray(part)
        return np.rint(255 * np.linspace(0, 1, 256) ** (1 / gamma)).astype(np.uint8)[
            np.ascontiguousarray(part)
        ]


def _refuse_raw_stream(path: Path) -> None:
    with path.open("rb") as file:
        if _RAW_STREAM.match(file.read(5)):
            raise EegViewerError(
                f"{path.name} is a raw H.264 or H.265 stream, whose frames have no times. Put it into a container at "
                f'the camera\'s frame rate: ffmpeg -r 30 -i "{path.name}" -c copy "{path.stem}_timed.mp4"'
            )


class VideoReader:
    """An open video, for one thread at a time. Reading forwards decodes each frame once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._av = load_av()
        if not path.is_file():
            raise EegViewerError(f"The video {path} is missing.")
        with self._reading():
            _refuse_raw_stream(path)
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
        # An MPEG program stream stamps one frame in each packet, which at a low bit rate holds many.
        self._sparsely_stamped = self._file.format.name == "mpeg"
        self.rate = float(stream.average_rate or stream.guessed_rate or 25)
        self._origin = 0.0
        self._wanted = -math.inf
        self._frames = self._decode()
        if not (first := next(self._frames, None)):
            raise EegViewerError(f"The video {self.path.name} is damaged: it has no frame that can be read.")
        self._origin = first[0]
        self._next = (0.0, first[1])
        self._shown: Frame | None = None
        aspect = float(stream.sample_aspect_ratio or 1)
        self._shape = PictureShape(aspect if 0.1 <= aspect <= 10 else 1.0, round(first[1].rotation / 90) % 4)
        self.size = self._shape.shown_size(first[1])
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
        if stream.duration and self._sparsely_stamped:
            # The stated length ends at the last stamp, so count the frames after it.
            with self._reading():
                self._seek(float(stream.duration * stream.time_base))
                last = max((time for time, _ in self._frames), default=self._next[0])
                self._seek(0.0)
            return last + 1 / self.rate
        if stream.duration and self._file.format.name != "asf":
            return float(stream.duration * stream.time_base)
        if self._file.duration:
            return self._file.duration / self._av.time_base - self._origin
        with self._reading(), self._av.open(str(self.path.absolute())) as again:
            stamps = (packet.pts or packet.dts or 0 for packet in again.demux(video=0))
            return float(max(stamps) * stream.time_base) - self._origin + 1 / self.rate

    def _packets(self, from_start: bool) -> Iterator[Any]:
        """The packets from the file's present position on, without the stamps that belong to another frame."""
        packets = self._file.demux(self._stream)
        if not self._sparsely_stamped:
            yield from packets
            return
        # A frame that began in the packet before takes the stamp of the one after it.
        held = next(packets, None)
        if held is None:
            return
        if not from_start:
            held.pts = held.dts = None
        for index, following in enumerate(packets):
            if index > 0 and held.pts == following.pts:
                held.pts = held.dts = None
            yield held
            held = following
        yield held

    def _decode(self, from_start: bool = True) -> Iterator[tuple[float, Any]]:
        """Each frame from the file's present position on, with its seconds from the first frame."""
        unit = float(self._stream.time_base)
        last = None
        latest = -math.inf
        # Where frames are timed by counting them, none may be skipped.
        may_skip = not (self._by_order or self._sparsely_stamped)
        for packet in self._packets(from_start):
            passed = False
            if packet.pts is not None and may_skip and packet.pts * unit <= self._wanted:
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
                if self._sparsely_stamped:
                    stamp = frame.pts
                if stamp is not None:
                    last = stamp * unit
                elif last is None and self._sparsely_stamped and not from_start:
                    continue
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
            self._frames = self._decode(from_start=not target)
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
                until = self._next[0] if lasts_until_next else begin + 1 / self.rate
                self._shown = Frame(begin, until, picture, self._shape)
        return self._shown if self._shown and self._shown.holds(time) else None
