"""Marks that release 3357912 stored on files whose pauses it closed up: at 1 s, and at 4 s of stored samples."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from eegviewer import Event, open_recording, open_review
from eegviewer.jobs.join import JoinRequest, join
from eegviewer.review.review import Review
from tests.formats.recordings import more_vendor_files as files
from tests.formats.recordings.vendor_files import STORED

pytest.importorskip("mne")
pytest.importorskip("antio")

FROZEN = Path(__file__).parents[1] / "frozen"


def thaw(name, recording):
    with closing(sqlite3.connect(f"{recording}.review")) as database:
        database.executescript((FROZEN / f"{name}.review.sql").read_text("utf-8"))
    return recording


def onsets(path):
    with open_review(open_recording(path)) as review:
        return [event.onset for event in review.events("L")]


def edit(path):
    with open_review(open_recording(path)) as review:
        review.add_layer("More", [Event(2, 1, "x")])


@pytest.mark.parametrize(
    ("name", "write"), [("ant-released", files.ant), ("nihon-released", files.nihon_kohden)]
)
def test_marks_move_with_their_samples_once_and_without_a_false_alarm(tmp_path, name, write):
    path = thaw(name, write(tmp_path))
    review = Review(open_recording(path), writable=False)
    assert not review.identity.change_since(review.state) and not review.store.messages
    review.close()
    assert onsets(path) == pytest.approx([1, 14])
    edit(path)
    assert onsets(path) == pytest.approx([1, 14])


def test_marks_follow_when_the_list_of_pauses_is_lost_and_found(tmp_path):
    path = thaw("ant-released", files.ant(tmp_path))
    edit(path)
    aside = path.with_suffix(".seg").rename(tmp_path / "aside")
    with pytest.warns(UserWarning, match="has changed since"):
        assert onsets(path) == pytest.approx([1, 4])
    aside.rename(path.with_suffix(".seg"))
    assert onsets(path) == pytest.approx([1, 14])


def test_a_released_time_line_gains_its_gaps_and_units_and_its_marks_follow(tmp_path):
    file = files.ant(tmp_path)
    timeline = thaw(
        "ant-timeline-released", Path(shutil.copy(FROZEN / "ant-released.timeline", tmp_path / "a.timeline"))
    )
    for step in (lambda: None, lambda: edit(timeline), lambda: join(JoinRequest((file,), timeline))):
        step()
        recording = open_recording(timeline)
        assert onsets(timeline) == pytest.approx([1, 14])
        assert_allclose(recording.gaps, [(3.072, 13.072)])
        assert recording.channels[1].is_voltage
        assert_allclose(recording.read(1, 14, 14.1), STORED[1, 4000:4100] / 2, atol=0.01)
