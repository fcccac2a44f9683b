"""Review files of every released format open whole. The examples are SQL dumps, and are never regenerated."""

import hashlib
import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from eegviewer import open_recording
from eegviewer.core.events import GRADE, Event, Status
from eegviewer.jobs.merge import merge_reviews
from eegviewer.review import exchange
from eegviewer.review.storage.codec import event_to_json
from eegviewer.review.storage.database import ReviewFile
from eegviewer.review.storage.store import review_path
from tests.formats.recordings.test_pauses import persyst
from tests.reviews import add_marks, onsets, opened

FROZEN = Path(__file__).parents[1] / "frozen"
FOLDER = "0771114288959443-eeeb155086314ac8"


def thaw(version, path, *statements):
    path.parent.mkdir(parents=True, exist_ok=True)
    with closing(sqlite3.connect(path)) as database:
        database.executescript((FROZEN / f"review-{version}.sql").read_text(encoding="utf-8"))
        database.executescript(";".join(statements))
    return path


def old_copy(user_home, kind, path):
    """Where version 1 kept a spare or a backup."""
    digest = hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:16]
    return user_home / kind / f"{path.stem}-{digest}.{kind}.review"


def added_by_version_1(number, onset):
    event = event_to_json(Event(onset, 1, id=number))
    history = f"'2026-12-20T10:00:{number}+00:00', 'rater', 'Add event at {onset} in My marks'"
    return f"INSERT INTO events VALUES (1, {number}, '{event}'); INSERT INTO history VALUES ({history})"


@pytest.mark.parametrize("place", ["beside", "spare", "both"])
def test_version_1(path, reopen, user_home, place):
    if place != "spare":
        before = thaw(1, review_path(path)).read_bytes()
    if place != "beside":
        thaw(1, old_copy(user_home, "spare", path))
    review = reopen()
    assert place != "beside" or review_path(path).read_bytes() == before
    review.note("anything", 1)
    review = reopen()
    assert not review.store.messages
    assert ReviewFile(review_path(path)).output_keys() == {"d08fc2924347662f"}
    own, detected, blind = review.layers
    mark = Event(1.25, 2.5, "crise é", ("EEG1",), note="=1+1")
    assert list(review.events(own.id)) == [mark]
    assert (review.baseline.tolist(), review.bad_channels, review.viewed.tolist()) == (
        [[0, 60]],
        ["EMG"],
        [[0, 10]],
    )
    assert [(e.onset, e.score, e.status, e.measures) for e in review.events(detected.id)] == [
        (70, 9, Status.REJECTED, {"frequency": 8}),
        (100, 8, Status.PROPOSED, {"frequency": 6}),
    ]
    assert review.state.events[detected.id].status[1] == Status.DELETED
    assert (detected.run.detector, detected.settings, detected.run.baseline) == (
        "band-power",
        {"threshold": 2.5, "low": 7},
        ((0, 60),),
    )
    assert (blind.name, blind.blind, blind.scored) == ("B", True, ((5, 50),))
    assert [entry.author for entry in review.history] == ["rater"] * 7
    output = review.output(detected.run.output)
    assert output.events.onset.tolist() == [70, 80, 100]
    assert output.scores.tracks[0].flags(2.5).tolist() == [False, True]
    assert list(output.inputs["examples"]) == [mark]


def test_a_version_1_spare_goes_on_from_its_review_after_a_rename(path, user_home):
    thaw(1, review_path(path))
    thaw(1, old_copy(user_home, "spare", path), added_by_version_1(20, 7))
    with opened(path.parent.rename(path.parent.with_name("renamed")) / path.name) as review:
        assert onsets(review) == {"My marks": [1.25, 7], "band-power": [70, 100]}


@pytest.mark.parametrize("name", ["rat.edf", "renamed.edf"])
@pytest.mark.parametrize("kind", ["backup", "spare"])
def test_version_1_copies_are_found_whatever_the_recording_is_called(path, user_home, kind, name):
    thaw(1, old_copy(user_home, kind, path))
    with opened(path.rename(path.with_name(name))) as review:
        offered = [offer.version.state for offer in exchange.offers(review)]
        (state,) = offered or [review.state]
        assert bool(offered) == ((kind, name) != ("spare", "rat.edf"))
        assert state.events[1].onset.tolist() == [1.25]
        assert exchange.earlier_versions(review)


def test_a_version_1_backup_is_the_witness_of_a_replaced_review(path, reopen, user_home):
    thaw(1, old_copy(user_home, "backup", path), added_by_version_1(20, 7))
    thaw(1, review_path(path), added_by_version_1(21, 8))
    found = onsets(reopen())
    assert found == {"My marks": [1.25, 7], "band-power": [70, 100], "My marks (other copy)": [1.25, 8]}


def test_a_later_version_1_review_updates_what_was_merged_from_it(path, reopen, tmp_path):
    review = reopen()
    merge_reviews(review, [thaw(1, tmp_path / "a.review")])
    assert merge_reviews(review, [later := thaw(1, tmp_path / "b.review", added_by_version_1(20, 7))]).edit
    assert not merge_reviews(review, [later]).edit
    assert onsets(review) == {"My marks (rater)": [1.25, 7], "band-power": [70, 100]}


def test_marks_made_while_pauses_were_closed_up_stay_on_their_samples(tmp_path):
    """Its pauses are at 10 s and 20 s of the closed-up file, whose samples count up at 100 Hz."""
    path = persyst(tmp_path)
    marks = [added_by_version_1(20 + number, onset) for number, onset in enumerate((9, 10, 19.5, 25))]
    thaw(1, review_path(path), *marks, "DELETE FROM facts WHERE key = 'recording'")
    recording = open_recording(path)
    for _ in range(2):
        with opened(path) as review:
            events = review.events(1).take(slice(1, 5))
            assert [round(recording.read(0, at, at + 0.01)[0]) for at in events.onset] == [
                900,
                1000,
                1950,
                2500,
            ]
            assert events.duration.tolist() == [1, 1, 51.5, 1]
            assert review.layers[-1].scored == ((5, 10), (40, 50), (100.5, 130.5))
            add_marks(review, (109, 110))


@pytest.mark.parametrize("place", ["beside", "on this computer"])
def test_version_2(path, user_home, place):
    thaw(2, review_path(path) if place == "beside" else user_home / "reviews" / FOLDER / "current.review")
    path.write_bytes(path.read_bytes().replace(b"X X X X    ", b"Rat X X X  ", 1))
    with opened(path) as review:
        own, run, merged = review.layers
        assert list(review.events(own.id)) == [Event(1, 1, "seizure", measures={GRADE: 4})]
        assert (merged.name, review.rater_of(merged), onsets(review)[merged.name]) == (
            "My marks (bob)",
            "bob",
            [9],
        )
        assert (run.run.covered, review.baseline.tolist()) == (((0, 110),), [[0, 60]])
        assert review.output(run.run.output).events.onset.tolist() == [70]
        assert [(e.author, e.source) for e in review.history][-2:] == [("bob", "bob"), ("ann", "")]
        assert not any("has changed" in message for message in review.store.messages)
