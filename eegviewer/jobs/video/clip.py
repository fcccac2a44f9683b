"""A clip for a talk or a second opinion: the video above the moving trace."""

import math
from collections.abc import Iterator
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
from eegviewer.jobs.video.links import Footage, VideoLink, VideoLook
from eegviewer.reports.moving_trace import MovingTrace, notice

MAX_SECONDS, MAX_CHANNELS = 3600.0, 32
_WIDTHS, _HEIGHTS = (640, 1280), (360, 720)
"""The least and the most of each half, in pixels."""


@dataclass(frozen=True)
class ClipRequest:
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


class FootageReader:
    """The frame at any time of a recording, with one video open at a time."""

    def __init__(self) -> None:
        self._video: VideoReader | None = None

    def video(self, path: Path) -> VideoReader:
        if not self._video or self._video.path != path:
            self.close()
            self._video = VideoReader(path)
        return self._video

    def frame_at(self, footage: Footage, time: float) -> Frame | None:
        link = footage.link_at(time)
        return self.video(link.path).frame_at(footage.video_time(link, time)) if link else None

    def close(self) -> None:
        if self._video:
            self._video.close()
        self._video = None


def check_clip(recording: Recording, request: ClipRequest) -> VideoLink:
    """Refuse what cannot be written, or else give the clip's first video."""
    start, stop = request.start, request.stop
    if not -1e-6 <= start < stop <= recording.duration + 1e-6:
        raise EegViewerError(f"A clip must run forwards, within the recording (0-{recording.duration:g} s).")
    if stop - start > MAX_SECONDS or not 0.1 <= request.page <= 600:
        raise EegViewerError(f"A clip lasts {MAX_SECONDS:g} s at most, and shows 0.1 to 600 s of trace.")
    if len(request.selection.of(recording).channels) > MAX_CHANNELS:
        raise EegViewerError(f"A clip shows {MAX_CHANNELS} channels at most; choose some of them.")
    filmed = intervals.intersection(request.footage.spans, [start, stop])
    if not (link := request.footage.link_at(filmed[0].mean()) if len(filmed) else None):
        raise EegViewerError(f"There is no video between {start:g} and {stop:g} s of the recording.")
    return link


def write_clip(
    path: Path, recording: Recording, request: ClipRequest, progress: Progress = silent
) -> list[str]:
    """Returns warnings."""
    link = check_clip(recording, request)
    start = request.start
    stop = request.stop
    signals = request.selection.of(recording)
    with closing(FootageReader()) as projector:
        first = projector.video(link.path)
        rate = min(max(round(first.rate), 20), 60)
        size = _half_size(first.size, request.look.crop)
        trace = MovingTrace(
            signals=signals,
            span=(start, stop),
            size=size,
            page=request.page,
            filters=request.filters,
            events=request.events,
        )
        count = math.ceil((stop - start) * rate - 1e-6)
        blank: list[float] = []

        def pictures() -> Iterator[np.ndarray]:
            for index in range(count):
                progress(index / count)
                frame = projector.frame_at(request.footage, time := start + index / rate)
                if not frame:
                    blank.append(time)
                yield np.vstack([_centred(frame, size, request), trace.picture(time)])

        write_video(path, pictures(), (size[0], 2 * size[1]), rate)
    return [f"{len(blank) / rate:.1f} s of the clip have no video."] if len(blank) > 1 else []


def _half_size(video: tuple[int, int], crop: Crop) -> tuple[int, int]:
    width = video[0] * (crop[2] - crop[0])
    height = video[1] * (crop[3] - crop[1])
    wide = min(max(width, _WIDTHS[0]), _WIDTHS[1])
    return 2 * round(wide / 2), 2 * round(min(max(height * wide / width, _HEIGHTS[0]), _HEIGHTS[1]) / 2)


def _centred(frame: Frame | None, size: tuple[int, int], request: ClipRequest) -> np.ndarray:
    if not frame:
        return notice("No video at this time", size)
    pixels = frame.pixels(size, request.look.crop, request.look.gamma)
    rows = size[1] - pixels.shape[0]
    columns = size[0] - pixels.shape[1]
    return np.pad(pixels, ((rows // 2, rows - rows // 2), (columns // 2, columns - columns // 2), (0, 0)))
