"""Videos as cameras really write them: turned, with wide pixels, sparsely stamped, raw, and dated in UTC."""

import struct
from datetime import datetime, timedelta, timezone
from fractions import Fraction

import av
import numpy as np
import pytest

from eegviewer.core.errors import EegViewerError
from eegviewer.formats.video.reader import VideoReader
from eegviewer.jobs.video.links import Footage, link_videos
from tests.formats.reading import night
from tests.videos import coded, shown_time, write_video


def write_h264(path, count, *, container=None, options=None, aspect=None):
    with av.open(str(path), "w", format=container) as file:
        stream = file.add_stream("libx264", rate=10, options=options or {})
        stream.width, stream.height, stream.pix_fmt = 192, 64, "yuv420p"
        stream.codec_context.gop_size = 25
        if aspect:
            stream.codec_context.sample_aspect_ratio = aspect
        for index in range(count):
            frame = av.VideoFrame.from_ndarray(coded(100 * index), format="rgb24")
            frame.pts = index
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return path


@pytest.mark.parametrize(
    ("container", "options"), [("mpeg", {}), ("vob", {"bf": "0"}), ("mpeg", {"crf": "45"})]
)
def test_h264_of_a_low_bit_rate_in_a_program_stream(tmp_path, container, options):
    with VideoReader(write_h264(tmp_path / "a.mpg", 600, container=container, options=options)) as video:
        assert video.duration() == pytest.approx(60, abs=0.01)
        for index in [*np.random.default_rng(0).integers(0, 600, 40), *range(600), 0]:
            assert shown_time(video.frame_at(index / 10 + 0.05).pixels()) == pytest.approx(index / 10)


def test_a_turned_video_with_wide_pixels_is_shown_as_it_was_filmed(tmp_path):
    path = write_h264(tmp_path / "a.mp4", 20, aspect=Fraction(2))
    content = bytearray(path.read_bytes())
    # The track's matrix, for a quarter turn clockwise.
    struct.pack_into(">5i", content, content.rindex(b"tkhd") + 44, 0, 1 << 16, 0, -(1 << 16), 0)
    path.write_bytes(content)
    with VideoReader(path) as video:
        assert video.size == (64, 384)
        for fit, shape in ((None, (384, 64, 3)), ((192, 192), (192, 32, 3))):
            pixels = video.frame_at(1.3).pixels(fit)
            assert pixels.shape == shape and shown_time(np.rot90(pixels)) == 1.3


def test_a_raw_stream_is_named_with_the_way_to_convert_it(tmp_path):
    with pytest.raises(EegViewerError, match=r"raw H\.264.*ffmpeg"):
        VideoReader(write_h264(tmp_path / "a.h264", 5))


@pytest.mark.parametrize(
    ("stored", "utc", "start", "words"),
    [
        ("2020-01-02T12:10:00Z", False, 7800, "read as UTC"),
        ("2020-01-02T12:10:00Z", True, 600, ""),
        ("2020-01-02T10:10:00Z", False, 600, ""),
        ("2020-01-02T15:10:00Z", False, 11_400, "read as local time"),
    ],
)
def test_creation_time_is_utc_unless_that_cannot_be(tmp_path, stored, utc, start, words):
    recording = night(datetime(2020, 1, 2, 12), hours=4)
    recording.start_is_utc = utc
    recording.zone = timezone(timedelta(hours=2))
    path = write_video(tmp_path / "a.mp4", 2, metadata={"creation_time": stored})
    footage, notes = link_videos(recording, [path], Footage())
    assert footage.links[0].start == start
    assert words in notes[0] if words else not notes
