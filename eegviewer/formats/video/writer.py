"""Writing pictures as a video that any player or slide shows."""

from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import replacing
from eegviewer.formats.video.reader import load_av

WRITTEN_SUFFIXES = (".mp4", ".mov", ".mkv")


def check_video_name(path: Path) -> None:
    """Raise unless the name ends in an extension that clips can be written with."""
    if path.suffix.lower() not in WRITTEN_SUFFIXES:
        raise EegViewerError(f"A clip is written as {', '.join(WRITTEN_SUFFIXES)}; not as {path.name}.")


def write_video(path: Path, pictures: Iterable[np.ndarray], size: tuple[int, int], rate: int) -> None:
    """Replace `path` with a video of RGB pictures at `rate` frames a second. The width and height of `size`
    must be even.
    """
    av = load_av()
    check_video_name(path)
    codec = "libx264" if "libx264" in av.codecs_available else "mpeg4"
    options = {"crf": "18", "preset": "veryfast"} if codec == "libx264" else {"b": "8M"}
    with replacing(path) as scratch:
        try:
            with av.open(str(scratch), "w") as file:
                stream = file.add_stream(codec, rate=rate, options=options)
                stream.width, stream.height, stream.pix_fmt = *size, "yuv420p"
                for index, picture in enumerate(pictures):
                    frame = av.VideoFrame.from_ndarray(picture, format="rgb24")
                    frame.pts = index
                    frame.time_base = Fraction(1, rate)
                    file.mux(stream.encode(frame))
                file.mux(stream.encode())
        except av.FFmpegError as error:
            raise EegViewerError(f"Cannot write {path}: {error.strerror}.") from error
