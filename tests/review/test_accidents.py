"""A review is found again, and loses nothing, when files are replaced, removed, renamed or out of reach."""

import errno
import shutil
import sqlite3
from datetime import datetime, timedelta
from unittest.mock import patch

import pytest

from eegviewer import open_recording
from eegviewer.core.errors import EegViewerError
from eegviewer.jobs.merge import plan_merge
from eegviewer.review import event_edits, exchange, layer_edits
from eegviewer.review.review import OWN_LAYER, Review
from eegviewer.review.storage import backups
from eegviewer.review.storage.database import ReviewFile
from eegviewer.review.storage.store import review_path
from tests.accidents import Lab, failing, labels_in, read_only
from tests.edf_files import noise_with_bursts, write_edf
from tests.reviews import add_marks, add_run, onsets, opened


def mark(review, *starts):
    add_marks(review, *[(start, start + 1) for start in starts])


def marked(path, *starts, author="ann"):
    with opened(path, author) as review:
        mark(review, *starts)
    return review


def in_the_file(path):
    """What a colleague sees."""
    return ReviewFile(review_path(path)).load().state.events[OWN_LAYER].onset.tolist()


def take(review, offer):
    review.do(plan_merge(review, [(offer.version, offer.source)], stands_in=offer.own).edit)


@pytest.fixture
def colleagues(path, tmp_path, monkeypatch):
    """Bob's review of the recording, made on his computer."""
    copy = shutil.copy(path, tmp_path / "rat.edf")
    with monkeypatch.context() as elsewhere:
        elsewhere.setenv("EEGVIEWER_HOME", str(tmp_path / "bob"))
        marked(copy, 9, author="bob")
    return review_path(copy)


@pytest.mark.parametrize("code", [errno.ESTALE, errno.EACCES, errno.EIO])
@pytest.mark.parametrize("then", [lambda review: mark(review, 3), Review.flush, Review.close])
def test_an_edit_made_in_an_outage_is_pending_and_then_goes_home(path, code, then):
    with opened(path) as review:
        mark(review, 1)
        with failing(path.parent, code):
            mark(review, 2)
            review.flush()
            assert "on this computer only" in review.store.away
        then(review)
        assert not review.store.away
        assert in_the_file(path)[:2] == [1, 2]


def test_a_review_that_cannot_be_read_at_opening_is_not_taken_for_empty(path):
    marked(path, 1)
    with patch("sqlite3.connect", side_effect=sqlite3.OperationalError("disk I/O error")) as connect:
        connect.side_effect.sqlite_errorname = "SQLITE_IOERR"
        review = opened(path)
    assert "cannot be read" in review.store.messages[0]
    mark(review, 2)
    review.close()
    assert sorted(onsets(marked(path)).values()) == [[1], [2]]


@pytest.mark.parametrize("while_open", [False, True])
def test_a_colleagues_review_copied_over_ours_keeps_both(path, colleagues, while_open):
    review = opened(path, "ann")
    mark(review, 1)
    shutil.copy(colleagues, review_path(path)) if while_open else None
    review.close()
    if not while_open:
        shutil.copy(colleagues, review_path(path))
        review = marked(path)
    assert "Both sets of layers are kept" in review.store.messages[0]
    again = marked(path)
    assert onsets(review) == onsets(again) == {"My marks": [1], "My marks (bob)": [9]}
    assert not again.store.messages


def test_a_colleague_who_only_looks_causes_no_conflict_and_no_endless_writing(path, tmp_path, monkeypatch):
    with opened(path) as ours:
        mark(ours, 1, 2)
        monkeypatch.setenv("EEGVIEWER_HOME", str(tmp_path / "bob"))
        with opened(path) as theirs:
            theirs.mark_viewed(0, 10, theirs.layer(OWN_LAYER))
            theirs.flush()
            ours.do(event_edits.delete(ours, OWN_LAYER, ours.events(OWN_LAYER).id[:1]))
            theirs.flush()
            assert not (ours.store.messages or ours.store.needs_saving() or theirs.store.needs_saving())
            assert onsets(ours) == onsets(theirs) == {"My marks": [2]}


def test_edits_do_not_wait_again_for_a_share_that_hung(path, monkeypatch):
    monkeypatch.setattr("eegviewer.review.storage.store._HUNG_SECONDS", -1)
    with opened(path) as review:
        with failing(path.parent):
            mark(review, 1)
        mark(review, 2)
        assert review.store.away and not review_path(path).exists()
        review.flush()
        assert in_the_file(path) == [1, 2]


def test_an_older_copy_put_back_keeps_later_edits_and_what_they_deleted(path):
    marked(path, 1)
    older = review_path(path).read_bytes()
    with opened(path) as review:
        review.do(event_edits.delete(review, OWN_LAYER, review.events(OWN_LAYER).id))
        mark(review, 2)
    review_path(path).write_bytes(older)
    review = marked(path)
    assert "older copy" in review.store.messages[0]
    assert onsets(review) == {"My marks": [2], "My marks (older copy)": [1]}


def test_the_review_of_another_recording_is_set_aside(path, tmp_path):
    marked(path, 1)
    other = write_edf(tmp_path / "other.edf", noise_with_bursts(seed=1), 200)
    marked(other, 9)
    shutil.copy(review_path(other), review_path(path))
    review = marked(path)
    assert "another recording" in review.store.messages[0]
    assert (onsets(review), len(list(path.parent.glob("*.other-recording-*")))) == ({"My marks": [1]}, 1)


def test_another_recording_in_the_same_place_gets_none_of_the_marks(path):
    marked(path, 1)
    review_path(path).unlink()
    write_edf(path, noise_with_bursts(seed=1), 200)
    with opened(path) as review:
        assert not (onsets(review) or exchange.offers(review) or review.store.messages)


def test_a_missing_review_is_offered_and_never_overwritten(path):
    with opened(path) as review:
        mark(review, 1)
        review.do(layer_edits.set_baseline(review, [(0, 60)]))
    review_path(path).unlink()
    for _ in range(2):
        with opened(path) as review:
            (offer,) = exchange.offers(review)
            assert (onsets(review), review_path(path).exists()) == ({}, False)
    with opened(path) as review:
        take(review, offer)
        assert (onsets(review), review.baseline.tolist()) == ({"My marks": [1]}, [[0, 60]])
        assert not exchange.offers(review)
    assert in_the_file(path) == [1]


def test_marks_outlive_a_fresh_start_however_much_is_done_after_it(path):
    marked(path, 1)
    review_path(path).unlink()
    for start in range(10, 20):
        review = marked(path, start)
    versions = [exchange.read_earlier(review, found) for found in exchange.earlier_versions(review)]
    assert [v.state.events[OWN_LAYER].onset.tolist() for v in versions][-1] == [1]
    assert len(versions) <= backups.LAST_FEW + 2


def test_a_clean_copy_stays_clean(path, tmp_path):
    with read_only(path.parent):
        marked(path, 1)
    copy = shutil.copy(path, tmp_path / "rat.edf")
    assert (onsets(marked(copy)), review_path(copy).exists()) == ({}, False)


def test_a_folder_renamed_while_open_loses_nothing(path):
    with opened(path) as review:
        mark(review, 1)
        moved = path.parent.rename(path.parent.with_name("renamed")) / path.name
        mark(review, 2, 3)
    assert onsets(marked(moved)) == {"My marks": [1, 2, 3]}
    assert in_the_file(moved) == [1, 2, 3]


def test_a_read_only_disk_may_return_under_another_letter(path):
    for number, letter in enumerate("EFE"):
        path = path.parent.rename(path.parent.with_name(letter)) / path.name
        with read_only(path.parent):
            assert onsets(marked(path, number)) == {"My marks": list(range(number + 1))}


def test_the_review_of_a_renamed_recording_is_offered_on_any_computer(path, tmp_path, monkeypatch):
    with opened(path) as review:
        run, _ = add_run(review, open_recording(path))
    monkeypatch.setenv("EEGVIEWER_HOME", str(tmp_path / "elsewhere"))
    with opened(path.rename(path.with_name("mouse.edf"))) as renamed:
        (offer,) = exchange.offers(renamed)
        assert offer.text.startswith("rat.edf.review")
        exchange.fetch_outputs(renamed, offer.version)
        take(renamed, offer)
        assert len(renamed.output(review.layer(run).run.output).events) == len(review.events(run)) > 0


@pytest.mark.parametrize(
    "name",
    [
        "rat.edf (Bob's conflicted copy 2024-03-01).review",
        "rat.edf-DESKTOP-4F2.review",
        "rat.edf.sync-conflict-20240301-070000-ABCDEFG.review",
        "rat (1).edf.review",
    ],
)
def test_a_conflicted_copy_is_offered_until_it_is_answered(path, colleagues, name):
    marked(path, 1)
    shutil.copy(review_path(path), path.with_name("rat copy.edf.review"))
    shutil.copy(colleagues, path.with_name(name))
    with opened(path) as review:
        (offer,) = exchange.offers(review)
        assert name in offer.text and "1 event, last edited by bob" in offer.text
        exchange.answer(review, offer)
    assert not exchange.offers(marked(path))


def test_scores_that_found_no_room_say_so_and_are_saved_when_there_is(path):
    with opened(path) as review:
        with patch.object(ReviewFile, "write_output", side_effect=EegViewerError("The disk is full.")):
            run, _ = add_run(review, open_recording(path))
            review.flush()
        assert "scores and original output are NOT saved" in review.store.unsaved
        review.flush()
        assert not review.store.unsaved
    assert ReviewFile(review_path(path)).output_keys() == {review.layer(run).run.output}


def test_scores_from_a_read_only_folder_come_home_too(path):
    with read_only(path.parent), opened(path) as review:
        run, _ = add_run(review, open_recording(path))
    marked(path)
    assert ReviewFile(review_path(path)).output_keys() == {review.layer(run).run.output}


def test_an_edit_is_written_with_sqlites_strongest_durability(path):
    statements, connect = {}, sqlite3.connect

    def traced(file, **options):
        database = connect(file, **options)
        database.set_trace_callback(statements.setdefault(file, []).append)
        return database

    with opened(path) as review:
        mark(review, 1)
        with patch("sqlite3.connect", traced):
            mark(review, 2)
    assert statements[review_path(path)][:2] == ["PRAGMA synchronous = EXTRA", "PRAGMA fullfsync = ON"]


def test_generations_thin_out_with_age_and_keep_within_their_size(tmp_path):
    now = datetime(2024, 12, 31, 23, 59)
    every = [backups.Generation(now - timedelta(minutes=20 * n), tmp_path) for n in range(72 * 365)]

    def ages(size):
        dropped = set(backups.surplus(every, [size] * len(every), now))
        return [now - generation.time for generation in every if generation not in dropped]

    kept = ages(1)
    assert kept[:5] == [timedelta(minutes=20 * n) for n in range(5)]
    assert {age.days for age in kept} >= set(range(14))
    assert len(kept) < 60 and 25 * 7 <= kept[-1].days <= 26 * 7
    assert (len(ages(backups.MAX_BYTES // 10)), len(ages(backups.MAX_BYTES * 2))) == (10, 2)


@pytest.mark.parametrize("seed", range(8))
def test_every_completed_edit_survives_any_run_of_accidents(tmp_path, seed):
    """A user who takes every offer has all their marks in the layers; one who takes none, in the backups."""
    lab = Lab(tmp_path, seed, takes_offers=seed % 2 == 0)
    lab.run(60)
    for who, made in lab.made.items():
        with lab.review(who) as review:
            found = labels_in(review.state)
            for earlier in () if lab.takes_offers else exchange.earlier_versions(review):
                found |= labels_in(exchange.read_earlier(review, earlier).state)
        assert made and made - lab.deleted <= found, lab.log
