from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from eegviewer.core.errors import EegViewerError
from eegviewer.formats.video.reader import VideoReader
from eegviewer.formats.video.starts import starts_in_metadata, starts_in_name
from tests.videos import shown_time, write_video


def check_frames(path, times, end):
    asked = [*np.random.default_rng(0).uniform(0, end, 25), *times[:8], *times[::-9], times[-1], 0]
    with VideoReader(path) as video:
        for time in asked:
            frame, expected = video.frame_at(time), times[np.searchsorted(times, time + 6e-4) - 1]
            assert shown_time(frame.pixels()) == pytest.approx(expected, abs=1e-3), time
            assert frame.time == pytest.approx(expected, abs=1e-3)
        assert video.frame_at(-0.01) is None
        assert video.frame_at(end + 0.5) is None
        assert shown_time(video.frame_at(0).pixels()) == 0


@pytest.mark.parametrize(
    ("name", "codec", "first"),
    [
        ("a.mp4", None, 0),
        ("a.mkv", None, 0),
        ("a.mkv", None, 7),
        ("a.avi", None, 0),
        ("a.avi", "libx264", 0),
        ("a.avi", "mjpeg", 0),
        ("a.wmv", None, 0),
        ("vídeo 鼠.ts", "libx264", 3),
    ],
)
def test_every_container_gives_the_frame_of_each_time(tmp_path, name, codec, first):
    path = write_video(tmp_path / name, 12, codec=codec, first=first)
    check_frames(path, np.arange(120) / 10, 12)
    with VideoReader(path) as video:
        assert video.duration() == pytest.approx(12, abs=0.11)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.wmv"])
def test_a_variable_frame_rate_is_followed(tmp_path, name):
    steps = np.random.default_rng(1).choice([0.02, 0.04, 0.1, 0.9], 130, p=[0.3, 0.4, 0.24, 0.06])
    times = np.append(0, steps.cumsum()).round(3)
    check_frames(write_video(tmp_path / name, times=times, rate=25), times, times[-1])


def test_no_frame_stands_for_the_time_that_the_camera_was_off(tmp_path):
    times = np.concatenate([np.arange(20), 300 + np.arange(20)]) / 10
    with VideoReader(write_video(tmp_path / "a.mkv", times=times)) as video:
        assert video.frame_at(15) is None
        assert shown_time(video.frame_at(30.05).pixels()) == 30


def test_a_cut_file_gives_what_it_has_and_nothing_after(tmp_path):
    path = write_video(tmp_path / "a.mkv", 60)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with VideoReader(path) as video:
        assert shown_time(video.frame_at(5).pixels()) == 5
        assert video.frame_at(55) is None


@pytest.mark.parametrize("content", [b"", b"no video" * 500, b"ffconcat version 1.0\nfile other.mp4\n", None])
def test_what_is_no_video_is_named(tmp_path, content):
    write_video(tmp_path / "other.mp4", 1)
    if content is not None:
        (tmp_path / "cage.mp4").write_bytes(content)
    with pytest.raises(EegViewerError, match=r"cage\.mp4"):
        VideoReader(tmp_path / "cage.mp4")


def test_cropping_and_brightening(tmp_path):
    with VideoReader(write_video(tmp_path / "a.mp4", 1)) as video:
        frame = video.frame_at(0.1)
    # 100 is 0010011 from the left.
    assert frame.pixels(crop=(2 / 24, 0, 3 / 24, 1)).mean() > 240
    assert frame.pixels(crop=(3 / 24, 0, 5 / 24, 1)).mean() < 15
    assert frame.pixels((400, 400), (0, 0, 0.5, 1)).shape == (267, 400, 3)
    dim = frame.pixels((50, 50)) / 255
    assert frame.pixels((50, 50), gamma=2) == pytest.approx(255 * dim**0.5, abs=0.51)


@pytest.mark.parametrize(
    "name",
    [
        "cam1_2024-03-25_19-05-07.mp4",
        "20240325190507.avi",
        "rat 12 20240325T190507.mkv",
        "ch01_20240325_190507_20240325_200507.mp4",
        "Cage 25.03.2024 19.05.07.wmv",
        "03-25-2024 07-05-07 PM.mp4",
        "2024-03-25/19h05m07s.mp4",
        "240325-190507.mp4",
    ],
)
def test_starts_in_names(name):
    assert datetime(2024, 3, 25, 19, 5, 7) in starts_in_name(Path(name)).values()


def test_names_and_metadata_without_a_start():
    assert not starts_in_name(Path("rat12_day3_0001.mp4"))
    assert not starts_in_name(Path("2024-03-25.mp4"))
    assert not starts_in_metadata({"creation_time": "1970-01-01T00:00:00.000000Z", "date": "2024"})
