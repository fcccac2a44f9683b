"""A clip for a talk or a second opinion: the video above the moving trace."""

import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.filters import Filters
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.video.reader import Crop, Frame, VideoReader
from eegviewer.formats.video.writer import write_video
from eegviewer.jobs.inputs import Selection
from eegviewer.jobs.usable_signal import as_drawn
from eegviewer.jobs.video.links import Footage, VideoLink, VideoLook
from eegviewer.reports.moving_trace import MovingTrace, notice

MAX_SECONDS = 3600.0
MAX_CHANNELS = 32
_FRAME_RATES = (20, 60)
_WIDTHS = (640, 1280)
_HEIGHTS = (360, 720)
"""The least and the most of each half, in pixels."""


@dataclass(frozen=True)
class ClipRequest:
    """What a clip shows. `start` and `stop` are seconds of the recording."""

    footage: Footage
    start: float
    stop: float
    selection: Selection = field(default_factory=Selection)
    page: float = 10.0
    """Seconds of trace on show."""
    events: EventTable = field(default_factory=EventTable.of)
    """Shaded in the trace."""
    look: VideoLook = field(default_factory=VideoLook)
    filters: Filters = field(default_factory=Filters)
    own_filters: Mapping[str, Filters] = field(default_factory=dict, hash=False)
    """By name, for the channels that are not to have `filters`."""


class FootageReader:
    """The frame at any time of a recording, with one video open at a time."""

    def __init__(self) -> None:
        self._video: VideoReader | None = None

    def video(self, path: Path) -> VideoReader:
        """The reader of this video. Any other that is open is closed."""
        if not self._video or self._video.path != path:
            self.close()
            self._video = VideoReader(path)
        return self._video

    def frame_at(self, footage: Footage, time: float) -> Frame | None:
        """The frame at this second of the recording, or None where there is no video."""
        link = footage.link_at(time)
        return self.video(link.path).frame_at(footage.video_time(link, time)) if link else None

    def close(self) -> None:
        """Close the video that is open, if any."""
        if self._video:
            self._video.close()
        self._video = None


def check_clip(recording: Recording, request: ClipRequest) -> VideoLink:
    """The clip's first video. Raises if the clip cannot be written."""
    start = request.start
    stop = request.stop
    if not -1e-6 <= start < stop <= recording.duration + 1e-6:
        raise EegViewerError(f"A clip must run forwards, within the recording (0-{recording.duration:g} s).")
    if stop - start > MAX_SECONDS or not 0.1 <= request.page <= 600:
        raise EegViewerError(f"A clip lasts {MAX_SECONDS:g} s at most, and shows 0.1 to 600 s of trace.")
    if len(request.selection.of(recording).channels) > MAX_CHANNELS:
        raise EegViewerError(f"A clip shows {MAX_CHANNELS} channels at most; choose some of them.")
    filmed = intervals.intersection(request.footage.spans, [start, stop])
    link = request.footage.link_at(filmed[0].mean()) if len(filmed) else None
    if not link:
        raise EegViewerError(f"There is no video between {start:g} and {stop:g} s of the recording.")
    return link


def write_clip(
    path: Path, recording: Recording, request: ClipRequest, progress: Progress = silent
) -> list[str]:
    """Write the clip as a video file, and return warnings."""
    link = check_clip(recording, request)
    start = request.start
    stop = request.stop
    facts = request.selection.facts_in(recording)
    signals = as_drawn(request.selection.of(recording), facts, (start, stop))
    with closing(FootageReader()) as reader:
        first = reader.video(link.path)
        rate = int(np.clip(round(first.rate), *_FRAME_RATES))
        size = _half_size(first.size, request.look.crop)
        trace = MovingTrace(
            signals=signals,
            span=(start, stop),
            size=size,
            page=request.page,
            filters=[request.own_filters.get(channel.name, request.filters) for channel in signals.channels],
            events=request.events,
        )
        count = math.ceil((stop - start) * rate - 1e-6)
        blank: list[float] = []

        def pictures() -> Iterator[np.ndarray]:
            for index in range(count):
                progress(index / count)
                time = start + index / rate
                frame = reader.frame_at(request.footage, time)
                if not frame:
                    blank.append(time)
                yield np.vstack([_centred(frame, size, request), trace.picture(time)])

        write_video(path, pictures(), (size[0], 2 * size[1]), rate)
    return [f"{len(blank) / rate:.1f} s of the clip have no video."] if len(blank) > 1 else []


def _half_size(video: tuple[int, int], crop: Crop) -> tuple[int, int]:
    """The width and height in pixels of each half of the clip. Encoders need even numbers."""
    left, top, right, bottom = crop
    cropped_width = video[0] * (right - left)
    cropped_height = video[1] * (bottom - top)
    width = float(np.clip(cropped_width, *_WIDTHS))
    height = float(np.clip(cropped_height * width / cropped_width, *_HEIGHTS))
    return 2 * round(width / 2), 2 * round(height / 2)


def _centred(frame: Frame | None, size: tuple[int, int], request: ClipRequest) -> np.ndarray:
    if not frame:
        return notice("No video at this time", size)
    pixels = frame.pixels(size, request.look.crop, request.look.gamma)
    rows = size[1] - pixels.shape[0]
    columns = size[0] - pixels.shape[1]
    return np.pad(pixels, ((rows // 2, rows - rows // 2), (columns // 2, columns - columns // 2), (0, 0)))
