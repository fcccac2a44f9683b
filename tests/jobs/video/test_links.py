import json
from pathlib import Path

import numpy as np
import pytest

from eegviewer import EegViewerError, open_recording
from eegviewer.jobs.video.links import Footage, VideoLink, link_videos
from tests.edf_files import write_edf
from tests.videos import pictures_in, shown_time, write_video


@pytest.fixture
def recording(tmp_path):
    """It starts on 2 January 2020 at 03:04:05, and has one pulse, at 22 s."""
    samples = np.random.default_rng(0).normal(0, 1, 6000)
    samples[2198:2203] = 200
    return open_recording(write_edf(tmp_path / "rat.edf", samples, 100))


def test_a_folder_is_placed_by_names_and_a_damaged_file_is_named(recording, tmp_path):
    (folder := tmp_path / "video").mkdir()
    for name in ("02-01-2020 03-04-15.mp4", "02-01-2020 03-04-25.mkv"):
        write_video(folder / name, 4)
    (folder / "broken.avi").write_bytes(b"x" * 99)
    footage, notes = link_videos(recording, [folder], Footage())
    assert footage.spans == pytest.approx(np.array([[10, 14], [20, 24]]))
    assert "D-M-Y" in footage.timing(footage.links[0])
    assert len(notes) == 1 and "broken.avi" in notes[0]
    assert footage.link_at(15) is None
    assert footage.video_time(footage.link_at(21.5), 21.5) == 1.5


def test_metadata_gives_the_start_and_without_it_the_start_is_said_to_be_assumed(recording, tmp_path):
    dated = write_video(tmp_path / "a.mp4", 2, metadata={"creation_time": "2020-01-02T03:04:35Z"})
    footage, notes = link_videos(recording, [dated], Footage())
    assert (footage.links[0].start, notes) == (30, [])
    plain = [write_video(tmp_path / f"part{number}.mp4", 2) for number in (10, 2)]
    footage, notes = link_videos(recording, plain, Footage())
    assert [(link.path.stem, link.start) for link in footage.links] == [("part2", 0), ("part10", 2)]
    assert "assumed" in notes[0] and "assumed" in footage.timing(footage.links[0])


def test_one_match_moves_a_camera_and_a_second_corrects_its_drift():
    first, second = (VideoLink(Path(f"v/{n}.mp4"), 3600.0 * n, 3600, "its name") for n in range(2))
    other = VideoLink(Path("v/phone.mp4"), 50, 10)
    footage = Footage((first, second, other)).matched(first, 100, 103)
    assert footage.spans[:, 0].tolist() == [3, 3603, 50]
    footage = footage.matched(second, 100, 3705)
    assert footage.recording_time(first, 1900) == pytest.approx(1904)
    assert footage.video_time(second, 5506) == pytest.approx(1900)
    assert "+2.00 s an hour" in footage.timing(first)
    assert footage.matched(first, 101, 103).recording_time(first, 101) == 103
    with pytest.raises(EegViewerError, match="contradicts"):
        footage.matched(first, 200, 50)
    assert footage.unmatched().spans[0, 0] == 0


def test_moved_videos_keep_their_matches_when_linked_again(recording, tmp_path):
    footage, _ = link_videos(recording, [write_video(tmp_path / "a.mp4", 2)], Footage())
    footage = footage.matched(footage.links[0], 1, 31)
    (tmp_path / "moved").mkdir()
    moved = (tmp_path / "a.mp4").rename(tmp_path / "moved" / "a.mp4")
    footage, _ = link_videos(recording, [moved.parent], footage)
    assert (footage.paths, footage.spans.tolist()) == ([moved], [[30, 32]])


def test_the_frozen_links_open_wherever_the_folder_is(tmp_path):
    stored = json.loads((Path(__file__).parents[2] / "frozen" / "videos-1.json").read_text())
    footage = Footage.from_fact(stored, tmp_path / "eeg")
    assert footage.paths == [tmp_path / "video" / "20240101_090010.mp4"]
    assert footage.spans.tolist() == [[12.5, 612.5]]
    assert footage.to_fact(tmp_path / "eeg") == stored
    with pytest.raises(EegViewerError, match="newer"):
        Footage.from_fact({"version": 2}, tmp_path)


def test_a_clip_shows_the_video_above_the_trace_of_the_same_moment(cli, recording, tmp_path):
    video, clip = write_video(tmp_path / "cage.mkv", 5), tmp_path / "clip.mp4"
    words = ("clip", recording.path, "--video", video, "--video-start", 18.5, "-o", clip)
    done = cli(*words, "--start", 21, "--stop", 24)
    assert done.status == 0 and "0.5 s of the clip have no video" in done.err
    pictures = pictures_in(clip)
    assert len(pictures) == 60
    for time, picture in pictures[:50:7]:
        upper, lower = np.split(picture, 2)
        assert shown_time(upper) == pytest.approx(np.floor((2.5 + time) * 10 + 1e-6) / 10)
        ink = (lower[40:140].max(axis=2) < 150).sum(axis=0)
        assert ink.argmax() / len(ink) == pytest.approx(0.5 + (1 - time) / 10, abs=0.006)
    assert np.split(pictures[-1][1], 2)[0][:100].max() < 30
    cli(*words, "--start", 40, "--stop", 45).refused("no video between")
    cli(*words, "--start", 50, "--stop", 70).refused("0-60 s")
    cli(*words[:4], "--start", 0, "--stop", 1, "-o", clip).refused("--video-start")
    cli(*words[:6], "--start", 20, "--stop", 21, "-o", video).refused("replace an input")
    cli("clip", recording.path, "--start", 0, "--stop", 1, "-o", clip).refused("--video")


def test_a_name_whose_two_readings_both_fit_is_reported(recording, tmp_path):
    recording.duration = 40 * 86400.0
    video = write_video(tmp_path / "02-01-2020 03-04-15.mp4", 2)
    footage, notes = link_videos(recording, [video], Footage())
    assert footage.links[0].start == 10
    assert "two ways" in notes[0]
