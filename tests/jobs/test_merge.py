"""Raters' reviews come together by the command, and nobody's marks are lost or doubled."""

import shutil
from datetime import datetime, timedelta

import pytest

from eegviewer import open_recording
from eegviewer.core.events import GRADE, Event, EventTable, Status
from eegviewer.jobs.merge import merge_reviews, take_in_files
from eegviewer.review import event_edits, exchange, layer_edits
from eegviewer.review.review import OWN_LAYER, Review
from eegviewer.review.state import Kind
from eegviewer.review.storage.store import review_path
from tests.edf_files import noise_with_bursts, write_edf
from tests.reviews import add_marks, add_run, onsets, opened


@pytest.fixture
def ann(tmp_path):
    (tmp_path / "ann").mkdir()
    return write_edf(tmp_path / "ann" / "rat.edf", noise_with_bursts(), 200)


@pytest.fixture
def bob(ann):
    (ann.parents[1] / "bob").mkdir()
    return shutil.copy(ann, ann.parents[1] / "bob" / "coded.edf")


def marked(path, *starts, author=None):
    with opened(path, author or path.parent.name) as review:
        add_marks(review, *[(start, start + 1) for start in starts])
        return onsets(review)


def test_layers_arrive_whole_and_only_once(cli, ann, bob):
    marked(ann, 1)
    with opened(bob, "bob") as review:
        add_marks(review, (2, 3))
        review.do(event_edits.grade(review, OWN_LAYER, review.events(OWN_LAYER).id, 4))
        review.do(layer_edits.change_layer(review, OWN_LAYER, "Scored", scored=((0.0, 50.0),)))
        run, _ = add_run(review, open_recording(bob))
        review.do(event_edits.decide(review, run, review.events(run).id[:1], Status.REJECTED))
        decided = list(review.events(run))
    theirs = review_path(bob).read_bytes()
    assert "New layers: My marks (bob), band-power." in cli("merge", ann, review_path(bob)).err
    once = review_path(ann).read_bytes()
    assert "Nothing new" in cli("merge", ann, review_path(bob), review_path(ann)).err
    assert (review_path(ann).read_bytes(), review_path(bob).read_bytes()) == (once, theirs)
    review_path(bob).unlink()
    with opened(ann) as review:
        own, his, run = review.layers
        assert (review.rater_of(own), review.rater_of(his), his.scored) == ("ann", "bob", ((0, 50),))
        assert list(review.events(his.id)) == [Event(2, 1, "seizure", measures={GRADE: 4})]
        assert list(review.events(run.id)) == decided
        assert len(review.output(run.run.output).events) == len(decided)
        assert [entry.author for entry in review.history] == ["ann", *["bob"] * 5, review.history[-1].author]


def test_a_later_version_updates_and_an_earlier_one_does_not(cli, ann, bob, tmp_path):
    marked(bob, 2)
    early = shutil.copy(review_path(bob), tmp_path / "early.review")
    cli("merge", ann, early)
    with opened(bob, "bob") as review:
        review.do(event_edits.delete(review, OWN_LAYER, review.events(OWN_LAYER).id))
        add_marks(review, (3, 4))
    assert "Updated to a later version: My marks (bob)" in cli("merge", ann, review_path(bob)).err
    assert "Nothing new" in cli("merge", ann, early).err
    assert marked(ann) == {"My marks (bob)": [3]}


def test_where_both_changed_a_layer_both_are_kept_and_each_goes_on(cli, ann, bob):
    marked(ann, 1)
    shutil.copy(review_path(ann), review_path(bob))
    marked(ann, 2)
    marked(bob, 3)
    assert "Both sides changed My marks" in cli("merge", ann, review_path(bob)).err
    marked(bob, 4)
    cli("merge", ann, review_path(bob))
    assert marked(ann) == {"My marks": [1, 2], "My marks (bob)": [1, 3, 4]}
    cli("merge", bob, review_path(ann))
    assert marked(bob) == {"My marks": [1, 3, 4], "My marks (ann)": [1, 2]}


def test_one_undo_takes_a_merge_back_and_it_can_be_made_again(ann, bob):
    marked(bob, 2)
    with opened(ann, "ann") as review:
        merge_reviews(review, [review_path(bob)])
        marked(bob, 3)
        merge_reviews(review, [review_path(bob)])
        review.undo()
        assert onsets(review) == {"My marks (bob)": [2]}
        review.undo()
    with opened(ann, "ann") as review:
        assert onsets(review) == {}
        merge_reviews(review, [review_path(bob)])
        assert onsets(review) == {"My marks (bob)": [2, 3]}
        assert sum(entry.author == "bob" for entry in review.history) == 2


def test_refusals_change_nothing(cli, ann, bob, tmp_path):
    other = write_edf(tmp_path / "rat.edf", noise_with_bursts()[:, ::-1], 200)
    marked(other, 5)
    marked(bob, 2)
    cli("merge", ann, review_path(bob), review_path(other)).refused("another recording")
    cli("merge", ann, bob).refused("no review file")
    cli("merge", ann, tmp_path / "none.review").refused("No such file")
    cli("merge", ann).refused("at least one")
    cli("merge", ann, "--from-files").refused("time line")
    with opened(ann):
        cli("merge", ann, review_path(bob)).refused("another window")
    assert not review_path(ann).exists()


def test_a_copy_with_an_anonymised_header_is_the_same_recording(cli, ann, bob):
    content = bytearray(bob.read_bytes())
    content[8:20] = b"X X X Coded "
    bob.write_bytes(content)
    marked(bob, 2)
    assert cli("merge", ann, review_path(bob)).err.strip() == "New layer: My marks (bob)."


def test_a_review_to_give_away_shows_nothing_and_comes_back_under_its_rater(ann, bob):
    with opened(ann, "ann") as review:
        add_marks(review, (1, 2))
        review.do(layer_edits.set_baseline(review, [(0, 60)]))
        exchange.write_blank(review, review_path(bob), "Bob", [(0.0, 50.0)])
    with opened(bob, "Bob") as review:
        assert (onsets(review), len(review.baseline), review.store.messages) == ({}, 0, [])
        assert review.layers[-1].blind and not exchange.offers(review)
        review.do(event_edits.add(review, review.layers[-1].id, Event(7, 1)))
    with opened(ann, "ann") as review:
        assert merge_reviews(review, [review_path(bob)]).warnings == ("Bob had not finished scoring blind.",)
        his = review.layers[-1]
        assert (his.name, his.blind, his.scored, onsets(review)["Bob"]) == ("Bob", False, ((0, 50),), [7])


@pytest.fixture
def hours(tmp_path):
    """Three files of 120 s and two channels, which start 1000 s apart."""
    paths = []
    for n in range(3):
        paths.append(write_edf(tmp_path / f"{n}.edf", noise_with_bursts(channels=2, seed=n), 200))
        with paths[-1].open("r+b") as file:
            file.seek(176)
            file.write(f"{datetime(2024, 3, 1, 7) + timedelta(seconds=1000 * n):%H.%M.%S}".encode())
            file.seek(88)
            file.write(b"Startdate 01-MAR-2024 X X X".ljust(80) + b"01.03.24")
    return paths


def test_every_time_keeps_its_clock_time_when_an_earlier_file_is_joined(cli, hours, tmp_path):
    line, other = tmp_path / "rat.timeline", tmp_path / "bob.timeline"
    for path in (line, other):
        cli("join", *hours[1:], "-o", path)
    marked(other, 1005, author="bob")
    with opened(line, "ann") as review:
        add_marks(review, (5, 6))
        review.do(layer_edits.set_baseline(review, [(0, 60)]))
        review.do(layer_edits.change_layer(review, OWN_LAYER, "Scored", scored=((0.0, 50.0),)))
        review.do(layer_edits.set_fact(review, "video", [{"at": 2.0, "of": {"spans": [[1, 2]]}}], "Link"))
        review.mark_viewed(0, 10, review.layer(OWN_LAYER))
        run, _ = add_run(review, open_recording(line))
        found, key = review.events(run), review.layer(run).run.output
        times = review.output(key).scores.tracks[0].times
    cli("join", hours[0], "-o", line)
    assert cli("merge", line, review_path(other)).status == 0
    hours[1].unlink()
    for writable in (False, True, True):
        with Review(open_recording(line), writable=writable) as review:
            assert not review.store.messages
            assert (onsets(review)["My marks"], onsets(review)["My marks (bob)"]) == ([1005], [2005])
            assert (review.baseline.tolist(), review.viewed.tolist()) == ([[1000, 1060]], [[1000, 1010]])
            assert review.layer(OWN_LAYER).scored == ((1000, 1050),)
            assert review.layer(run).run.baseline == ((1000, 1060),)
            assert review.value("video", None) == [{"at": 1002, "of": {"spans": [[1001, 1002]]}}]
            assert review.events(run).spans == pytest.approx(found.spans + 1000)
            assert review.output(key).events.spans == pytest.approx(found.spans + 1000)
            assert review.output(key).scores.tracks[0].times == pytest.approx(times + 1000)
            oldest = exchange.read_earlier(review, exchange.earlier_versions(review)[-1])
            assert oldest.state.events[OWN_LAYER].onset.tolist() == [1005]


def test_the_single_files_marks_are_taken_in_on_the_time_lines_channels(cli, hours, tmp_path):
    line = tmp_path / "rat.timeline"
    first, second = (channel.name for channel in open_recording(hours[0]).channels)
    cli("join", *hours, "--channel", first, "-o", line)
    for path in hours[:2]:
        with opened(path) as review:
            events = EventTable.of([Event(5, 1, channels=(first, second)), Event(9, 1, channels=(second,))])
            review.do(layer_edits.add_layer(review, "Ann", Kind.RATER, events, scored=((0.0, 50.0),)))
    assert "Ann: 2 events from 2 files" in cli("merge", line, "--from-files").err
    assert "Nothing new" in cli("merge", line, "--from-files").err
    marked(hours[2], 7)
    assert "name no channel" in cli("merge", line, "--from-files").err
    marked(hours[2], 8)
    with opened(line) as review:
        take_in_files(review, open_recording(line))
        assert onsets(review) == {
            "My marks": [2007],
            "Ann": [5, 1005],
            "My marks (2.edf, edited since)": [2007, 2008],
        }
        hers = review.layers[1]
        assert (hers.scored, review.events(hers.id).channels.present()) == (
            ((0, 50), (1000, 1050)),
            [(first,)],
        )
