"""Videos whose frames show their own time, in milliseconds, as 24 black or white columns."""

from fractions import Fraction

import av
import numpy as np

BITS = 24
CODECS = {".mp4": "libx264", ".mkv": "libx264", ".avi": "mpeg4", ".wmv": "wmv2"}


def coded(milliseconds, size=(192, 64)):
    bits = (int(milliseconds) >> np.arange(BITS)) & 1
    row = (255 * bits[np.arange(size[0]) * BITS // size[0]]).astype(np.uint8)
    return np.ascontiguousarray(np.broadcast_to(row[None, :, None], (size[1], size[0], 3)))


def shown_time(pixels):
    """The seconds that a picture shows, which must fill its width."""
    row = pixels[len(pixels) // 2, ((np.arange(BITS) + 0.5) * pixels.shape[1] / BITS).astype(int), 1]
    return int((row > 127) @ (1 << np.arange(BITS))) / 1000


def write_video(path, seconds=6, rate=10, *, times=None, codec=None, first=0.0, metadata=None, added=0.0):
    """Frames at `times`, or evenly. The file's timestamps begin at `first`; frames show their time plus `added`."""
    even = times is None
    times = np.arange(round(seconds * rate)) / rate if even else times
    unit = Fraction(1, rate if even else 1000)
    with av.open(str(path), "w") as file:
        file.metadata.update(metadata or {})
        stream = file.add_stream(codec or CODECS[path.suffix], rate=rate)
        stream.width, stream.height, stream.pix_fmt = 192, 64, "yuvj420p" if codec == "mjpeg" else "yuv420p"
        stream.codec_context.time_base, stream.codec_context.gop_size = unit, 25
        for time in times:
            frame = av.VideoFrame.from_ndarray(coded(round(1000 * (time + added))), format="rgb24")
            frame.pts, frame.time_base = round((time + first) / unit), unit
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return path


def pictures_in(path):
    with av.open(str(path)) as file:
        return [(frame.time, frame.to_ndarray(format="rgb24")) for frame in file.decode(video=0)]
