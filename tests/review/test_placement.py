"""A time line's marks, spans and runs stay on their samples, whatever happens to its files and its plan."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from eegviewer import EegViewerError, open_recording
from eegviewer.core.events import Event, EventTable, Status
from eegviewer.core.signal_print import has_signal, identifies, signal_print
from eegviewer.core.unusable import SignalFacts, Verdict
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.detect import DetectRequest, detect
from eegviewer.jobs.join import JoinRequest, join
from eegviewer.jobs.merge import merge_reviews, take_in_files
from eegviewer.jobs.observed import counted_time_of_layer
from eegviewer.jobs.sampling import drawing
from eegviewer.jobs.study.sampling import PendingSample
from eegviewer.jobs.video.links import Footage, VideoLink, stored_footage
from eegviewer.review import event_edits, exchange, layer_edits
from eegviewer.review.finished_runs import apply_run
from eegviewer.review.review import OWN_LAYER
from eegviewer.review.samples import is_sample
from eegviewer.review.state import Kind
from eegviewer.review.storage.placement.layout import FileLayout
from eegviewer.review.storage.store import review_path
from tests.reviews import add_run, opened
from tests.timelines import (
    BEFORE_SUMMER_TIME,
    BERLIN,
    NOON,
    AnimalsFiles,
    after,
    joined,
    mark,
    samples_in,
    under_marks,
    unplaced_labels,
    write_file,
)

FROZEN = Path(__file__).parents[1] / "frozen"


@pytest.fixture
def timeline(tmp_path):
    return tmp_path / "rat.timeline"


@pytest.fixture
def spring(tmp_path):
    """Two files that follow each other across the hour that summer time skips."""
    starts = BEFORE_SUMMER_TIME, after(3660, BEFORE_SUMMER_TIME)
    return [write_file(tmp_path / f"{number}.edf", start, number) for number, start in enumerate(starts)]


@pytest.fixture
def three(tmp_path):
    return [write_file(tmp_path / f"{name}.edf", after(60 * row), row) for row, name in enumerate("abc")]


@pytest.fixture
def undated(tmp_path):
    return [write_file(tmp_path / f"{name}.edf", None, row) for row, name in enumerate("abc")]


def now_under_marks(timeline):
    with opened(timeline) as review:
        return under_marks(review)


def test_a_print_survives_a_new_header_and_growth_and_tells_one_channel_from_another(tmp_path):
    signal = signal_print(open_recording(write_file(tmp_path / "a.edf", NOON, 1, sync=True)))
    assert identifies(signal)
    assert has_signal(open_recording(write_file(tmp_path / "b.edf", None, 1, 90, sync=True)), signal)
    assert not has_signal(open_recording(write_file(tmp_path / "c.edf", NOON, 2, sync=True)), signal)
    assert not identifies(signal_print(open_recording(write_file(tmp_path / "d.edf", NOON, None, sync=True))))


@pytest.mark.parametrize("anew", [False, True])
def test_a_time_zone_moves_the_marks_with_their_files_and_back(timeline, spring, anew):
    before = mark(joined(timeline, *spring), early=10, late=3670)
    joined(timeline, *spring, anew=anew, time_zone=BERLIN)
    assert (open_recording(timeline).duration, now_under_marks(timeline)) == (120, before)
    before = mark(timeline, across=59)
    joined(timeline, *spring, anew=anew, forget_time_zone=True)
    assert (open_recording(timeline).duration, now_under_marks(timeline)) == (3720, before)


def test_a_zone_that_does_not_fit_the_clock_changes_nothing(timeline, tmp_path):
    files = [
        write_file(tmp_path / f"{hour}.edf", after(3600 * hour, BEFORE_SUMMER_TIME), hour) for hour in (1, 2)
    ]
    text = joined(timeline, *files).read_text()
    with pytest.raises(EegViewerError, match=r"2\.edf would overlap 1\.edf"):
        joined(timeline, *files, time_zone=BERLIN)
    assert timeline.read_text() == text


def test_a_lost_time_line_is_made_again_with_an_earlier_file(timeline, three):
    before = mark(joined(timeline, *three[1:]), one=10, across=59)
    joined(timeline, *three, anew=True)
    with opened(timeline) as review:
        assert (under_marks(review), review.store.messages) == (before, [])
        assert review.events(OWN_LAYER).onset.tolist() == [70, 119]


@pytest.mark.parametrize("anew", [False, True])
def test_undated_files_of_one_size_are_moved_and_renamed(timeline, undated, tmp_path, anew):
    before = mark(joined(timeline, *undated, end_to_end=True), a=10, c=130)
    (tmp_path / "new").mkdir()
    moved = [file.rename(tmp_path / "new" / f"{name}.edf") for file, name in zip(undated, "cba", strict=True)]
    joined(timeline, *moved, anew=anew, end_to_end=True)
    assert (len(open_recording(timeline).parts), now_under_marks(timeline)) == (3, before)


def test_a_file_of_zeros_takes_no_other_files_marks(timeline, tmp_path, three):
    zeros = write_file(tmp_path / "zeros.edf", after(-60), None)
    mark(joined(timeline, zeros, *three), flat=10, a=70)
    joined(timeline, write_file(tmp_path / "other.edf", after(500), None), *three, anew=True)
    with opened(timeline) as review:
        assert (list(under_marks(review)), unplaced_labels(review)) == (["a"], {"flat"})


def test_a_file_of_the_same_size_and_date_is_noticed_and_never_shown(timeline, three, tmp_path):
    before = mark(joined(timeline, *three), b=70)
    status = three[1].stat()
    kept = shutil.copy(three[1], tmp_path / "kept")
    write_file(three[1], after(60), 99)
    os.utime(three[1], ns=(status.st_atime_ns, status.st_mtime_ns))
    recording = open_recording(timeline)
    assert recording.gaps == [(60, 120)]
    assert "b.edf is not the file that was joined: it holds another signal" in recording.warnings[0]
    with pytest.raises(EegViewerError, match=r"b\.edf is not the file that was joined"):
        joined(timeline, *three)

    with opened(joined(timeline, *three, anew=True)) as review:
        assert under_marks(review) == {} and "1 mark of My marks" in review.store.messages[0]
        (marks,) = review.unplaced
        assert (marks.file, marks.events.onset.tolist()) == ("b.edf", [10])
    shutil.copy(kept, three[1])
    assert now_under_marks(joined(timeline, *three, anew=True)) == before


def test_a_file_that_is_replaced_while_the_time_line_is_open_is_not_read(timeline, three):
    recording = open_recording(joined(timeline, *three))
    write_file(three[1], after(60), 99)
    with pytest.raises(EegViewerError, match="another signal"):
        recording.read(0, 70, 71)


def test_the_same_files_with_another_animals_channels_get_no_marks(timeline, three):
    mark(joined(timeline, *three, channels=("EEG1",)), one=10)
    with opened(joined(timeline, *three, channels=("EEG2",), anew=True)) as review:
        assert (under_marks(review), unplaced_labels(review)) == ({}, {"one"})
    assert list(now_under_marks(joined(timeline, *three, anew=True))) == ["one"]


def test_a_joining_with_a_typed_start_can_be_repeated(timeline, undated):
    starts = {file: after(100 * row) for row, file in enumerate(undated)}
    text = joined(timeline, *undated, starts=starts).read_text()
    assert join(JoinRequest(tuple(undated), timeline, starts=starts)).added == 0
    assert timeline.read_text() == text


def fill(review):
    """One of everything that has a time, in each of three files. Returns the layers of the run, stages and sample."""
    recording = review.identity.recording
    run, _ = add_run(review, recording, baseline=((30.0, 150.0),), threshold=1.5)
    review.do(event_edits.decide(review, run, review.events(run).id[::2], Status.ACCEPTED))
    review.do(layer_edits.set_baseline(review, [(30, 150)]))
    review.do(layer_edits.change_layer(review, OWN_LAYER, "Scored", scored=((50, 130),)))
    bouts = EventTable.of([Event(0, 90, "W"), Event(90, 90, "NREM")])
    review.do(layer_edits.add_layer(review, "stages", Kind.HYPNOGRAM, bouts))
    stages = review.layers[-1].id
    facts = SignalFacts(verdicts=(Verdict(start=115, stop=125, channels=(), usable=False),))
    review.do(layer_edits.set_fact(review, "signal", facts.to_plain(), "Unusable"))
    folder = recording.path.parent
    footage = Footage((VideoLink(folder / "cam.mp4", 58, 30, matches=((5, 64),)),))
    review.do(layer_edits.set_fact(review, "videos", footage.to_fact(folder), "Link"))
    drawn = drawing.draw_for_layer(recording, review, review.layer(run), drawing.SampleRequest(60, 1))
    review.do(drawing.add_sample(review, drawn))
    return run, stages, review.layers[-1].id


def on_samples(review, run, stages, sample):
    """The samples under all that `fill` made, in no order of time."""
    recording = review.identity.recording

    def under(spans):
        return sorted(samples_in(recording, *spans))

    layer = review.layer(run)
    output = review.output(layer.run.output)
    track = output.scores.tracks[0]
    bouts = review.events(stages)
    footage, _ = stored_footage(review, recording.path)
    shown_at = footage.recording_time(footage.links[0], 10)
    assert (np.diff(track.times) > 0).all()
    return {
        "proposals": sorted(
            (event.status, under([(event.onset, event.end)])) for event in review.events(run)
        ),
        "scores": sorted(
            (value, under([(time, time + 0.1)]))
            for time, value in zip(track.times, track.values, strict=True)
        ),
        "usable": under(output.scores.usable),
        "run baseline": under(layer.run.baseline),
        "baseline": under(review.baseline),
        "scored": under(review.layer(OWN_LAYER).scored),
        "stages": {stage: under(bouts.spans[bouts.label.equals(stage)]) for stage in ("W", "NREM")},
        "verdicts": under(
            (one.start, one.stop) for one in SignalFacts.from_plain(review.value("signal", None)).verdicts
        ),
        "video": under([(shown_at, shown_at + 1)]),
        "sample": [under([span]) for span in drawing.drawn_of(review, sample).sample.spans],
    }


def test_everything_follows_when_the_files_part_and_another_comes_between(timeline, undated, tmp_path):
    starts = dict(zip(undated, map(after, (0, 60, 120)), strict=True))
    with opened(joined(timeline, *undated, starts=starts)) as review:
        layers = fill(review)
        before = on_samples(review, *layers)
    starts = dict(zip(undated, map(after, (0, 1000, 3000)), strict=True))
    with opened(joined(timeline, *undated, starts=starts, anew=True)) as review:
        assert on_samples(review, *layers) == before and not review.store.messages
        review.do(event_edits.add(review, OWN_LAYER, Event(1, 1, "saved")))

    between = write_file(tmp_path / "between.edf", after(2000), 7)
    with opened(joined(timeline, between)) as review:
        scored = review.layer(OWN_LAYER).scored
        assert scored == ((50, 60), (1000, 1060), (3000, 3010))
        assert review.baseline.tolist() == [[30, 60], [1000, 1060], [3000, 3030]]


def test_everything_is_set_aside_with_its_file_and_returns_with_it(timeline, three):
    with opened(joined(timeline, *three)) as review:
        run, stages, sample = layers = fill(review)
        before = on_samples(review, *layers)
    with opened(joined(timeline, three[0], three[2], anew=True)) as review:
        (note,) = review.store.messages
        assert all(
            words in note for words in ("b.edf", "baseline", "videos", "sample", "scored spans", "of stages")
        )
        assert review.baseline.tolist() == [[30, 60], [120, 150]]
        assert review.events(stages).spans.tolist() == [[0, 60], [120, 180]]
        assert not is_sample(review, review.layer(sample)) and not len(
            review.events(run).rows_touching(61, 119)
        )
        times = review.output(review.layer(run).run.output).scores.tracks[0].times
        assert len(times) and not ((times > 60) & (times < 120)).any()
        review.do(event_edits.add(review, OWN_LAYER, Event(1, 1, "saved")))
    with opened(joined(timeline, *three)) as review:
        assert on_samples(review, *layers) == before and not review.store.messages
        assert review.layer(sample).scored == ()


def test_a_layer_whose_scored_spans_are_all_aside_is_scored_nowhere(timeline, three):
    with opened(joined(timeline, *three)) as review:
        review.do(layer_edits.change_layer(review, OWN_LAYER, "Scored", scored=((130, 140),)))
    with opened(joined(timeline, *three[:2], anew=True)) as review:
        time = counted_time_of_layer(review.identity.recording, review, review.layer(OWN_LAYER))
        assert not len(time.observed)


def test_only_the_decisions_return_to_a_run_that_has_changed_meanwhile(timeline, three):
    with opened(joined(timeline, *three)) as review:
        run, _ = add_run(review, review.identity.recording, threshold=1.5)
        in_last = review.events(run).take(review.events(run).onset > 121)
        review.do(event_edits.decide(review, run, in_last.id[:1], Status.ACCEPTED))
    with opened(joined(timeline, *three[:2], anew=True)) as review:
        review.do(layer_edits.set_threshold(review, run, 9.0, EventTable.of()))
    with opened(joined(timeline, *three)) as review:
        assert len(in_last) > 1 and review.events(run).onset.tolist() == in_last.onset[:1].tolist()


def test_a_run_lands_in_a_window_that_opened_before_an_earlier_file_was_joined(timeline, three):
    with opened(joined(timeline, *three[1:])) as review:
        recording = open_recording(joined(timeline, *three))
        request = DetectRequest("band-power", settings={"threshold": 1.5}, baseline=((0.0, 180.0),))
        detection = detect(recording, request)
        run = type(detection.run)(**vars(detection.run) | {"output": review.keep_output(detection.output)})
        review.do(apply_run(review, run, detection.events, made_on=FileLayout.of(recording)))
        layer = review.layers[-1].id
        onsets = detection.events.onset
        assert review.events(layer).onset.tolist() == pytest.approx((onsets[onsets >= 60] - 60).tolist())
    with opened(timeline) as review:
        assert review.events(layer).onset.tolist() == pytest.approx(onsets.tolist())
        assert review.layer(layer).run.covered == run.covered
        assert review.output(run.output).events.onset.tolist() == pytest.approx(onsets.tolist())


def test_single_files_marks_are_not_taken_in_twice_by_a_new_time_line(timeline, three):
    mark(three[2], own=5)
    for files in (three[1:], three):
        timeline.unlink(missing_ok=True)
        with opened(joined(timeline, *files)) as review:
            take_in_files(review, review.identity.recording)
            assert [len(review.events(layer.id)) for layer in review.layers] == [1]


def animal(folder, seed, *, zeros=False):
    seeds = (None if zeros else seed, seed + 1)
    files = [
        write_file(folder / f"day{day + 1}.edf", after(60 * day), seeds[day], sync=True) for day in (0, 1)
    ]
    return joined(folder / "rat.timeline", *files)


@pytest.mark.parametrize("zeros", [False, True])
def test_another_animals_review_is_refused_though_its_files_have_the_same_names(tmp_path, zeros):
    ours, theirs = (animal(tmp_path / f"rat{seed}", seed, zeros=zeros) for seed in (10, 20))
    mark(theirs, one=70)
    with opened(ours) as review, pytest.raises(EegViewerError, match="review of another recording"):
        merge_reviews(review, [review_path(theirs)])


def test_single_files_that_share_only_a_sync_pulse_are_told_apart(tmp_path):
    ours, theirs = (write_file(tmp_path / f"{seed}.edf", NOON, seed, sync=True) for seed in (1, 2))
    mark(theirs, one=10)
    with opened(ours) as review:
        assert not exchange.offers(review)
        with pytest.raises(EegViewerError, match="review of another recording"):
            merge_reviews(review, [review_path(theirs)])


def test_a_review_that_shares_only_later_files_under_other_names_is_merged(timeline, three, tmp_path):
    (tmp_path / "bob").mkdir()
    copies = [Path(shutil.copy(file, tmp_path / "bob" / f"x{file.name}")) for file in three[1:]]
    later = write_file(tmp_path / "bob" / "d.edf", after(180), 9)
    theirs = joined(tmp_path / "bob" / "mine.timeline", *copies, later)
    made = mark(theirs, shared=10, only_theirs=130)
    with opened(joined(timeline, *three)) as review:
        merged = merge_reviews(review, [review_path(theirs)])
        layer = review.layers[-1].id
        assert under_marks(review, layer) == {"shared": made["shared"]}
        assert "d.edf" in merged.warnings[0]
    with opened(joined(timeline, later)) as review:
        assert under_marks(review, layer) == made


def thawed(name, timeline):
    """A frozen time line and its review, beside files that are written again."""
    shutil.copy(FROZEN / f"{name}.timeline", timeline)
    with closing(sqlite3.connect(review_path(timeline))) as db:
        db.executescript((FROZEN / f"{name}.review.sql").read_text())
    return timeline


@pytest.fixture
def released(timeline, spring):
    """As 3357912 stored them, with marks at 10 s of each file."""
    thawed("spring-released", timeline)
    return {
        label: samples_in(open_recording(file), (10, 12))
        for label, file in zip(("early", "late"), spring, strict=True)
    }


def test_a_released_time_line_opens_whole_and_gains_its_prints(
    timeline, spring, released, tmp_path, monkeypatch
):
    with opened(timeline) as review:
        assert (under_marks(review), review.store.messages) == (released, [])
    monkeypatch.setenv("EEGVIEWER_HOME", str(tmp_path / "another computer"))
    renamed = [file.rename(file.with_name(f"{9 - row}.edf")) for row, file in enumerate(spring)]
    with opened(joined(timeline, *renamed, anew=True, time_zone=BERLIN)) as review:
        assert (under_marks(review), review.store.messages) == (released, [])


def test_a_joining_gives_a_released_time_line_its_prints_and_moves_nothing(timeline, spring, released):
    before = json.loads(timeline.read_text())
    now = json.loads(joined(timeline, *spring).read_text())
    assert all(identifies(file.pop("signal")) and file.pop("checksum") for file in now["files"])
    assert now == before


@pytest.mark.parametrize("renamed", [False, True])
@pytest.mark.parametrize("zone", ["", BERLIN])
def test_a_released_review_that_never_gained_prints_follows_by_name_or_clock(
    timeline, spring, released, renamed, zone
):
    if renamed:
        spring = [file.rename(file.with_name(f"{int(file.stem) + 1}.edf")) for file in spring[::-1]]
    earlier = write_file(
        timeline.with_name("0.edf" if renamed else "x.edf"), after(-60, BEFORE_SUMMER_TIME), 9
    )
    with opened(joined(timeline, earlier, *spring, anew=True, time_zone=zone)) as review:
        assert under_marks(review) == released
        assert "only by name and clock time" in review.store.messages[0]


def test_another_animals_released_review_is_refused(timeline, spring, released, tmp_path):
    files = [
        write_file(tmp_path / "rat2" / file.name, open_recording(file).start, 50 + row)
        for row, file in enumerate(spring)
    ]
    ours = joined(tmp_path / "rat2" / "rat.timeline", *files)
    with opened(ours) as review, pytest.raises(EegViewerError, match="review of another recording"):
        merge_reviews(review, [review_path(timeline)])


def test_the_frozen_review_with_marks_set_aside_opens_and_they_return(timeline, spring):
    with opened(thawed("spring-aside", timeline)) as review:
        assert (list(under_marks(review)), unplaced_labels(review)) == (["early"], {"late"})
        assert not review.identity.recording.warnings
    with opened(joined(timeline, *spring)) as review:
        assert review.events(OWN_LAYER).onset.tolist() == [10, 3670]
        assert review.baseline.tolist() == [[20, 60], [3660, 3700]]


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("seed", range(int(os.environ.get("ACCIDENT_SEEDS", "3"))))
def test_the_samples_under_every_mark_stay_the_same_through_any_accidents(tmp_path, seed, dated):
    animals_files = AnimalsFiles(tmp_path, seed, dated=dated)
    animals_files.run(30)
    assert animals_files.made


def test_commands_work_and_warn_while_marks_and_all_scored_spans_are_aside(timeline, three, cli, tmp_path):
    mark(joined(timeline, *three), first=10, last=130)
    with opened(timeline) as review:
        fill(review)
        review.do(layer_edits.change_layer(review, OWN_LAYER, "Scored", scored=((125, 140),)))
    joined(timeline, *three[:2], anew=True)
    for command in (
        ["info"],
        ["events", "--layer", "My marks", "-o", tmp_path / "all.csv"],
        ["report", "-o", tmp_path / "page.html"],
    ):
        outcome = cli(command[0], timeline, *command[1:])
        assert outcome.status == 0 and "1 mark of My marks" in outcome.err, outcome
    assert "last" not in (tmp_path / "all.csv").read_text()


def test_a_sample_is_refused_by_a_window_whose_time_line_is_out_of_date(timeline, three):
    with opened(joined(timeline, *three[1:])) as review:
        layout = FileLayout.of(open_recording(joined(timeline, *three)))
        with pytest.raises(EegViewerError, match="has changed since it was opened"):
            PendingSample(Member(timeline), None, None, layout).edit(review)


def test_damaged_marks_among_those_set_aside_are_damage_to_the_review(timeline, spring):
    path = review_path(thawed("spring-aside", timeline))
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE facts SET json = replace(json, 'UEsD', 'AAAA') WHERE key = 'unplaced 1'")
    with opened(timeline) as review:
        assert "is damaged" in review.store.messages[0]


@pytest.mark.parametrize(("eeg_microvolts", "is_known"), [(0, False), (10, True)])
def test_eeg_under_strong_hum_identifies_a_file_and_a_tone_or_counter_does_not(eeg_microvolts, is_known):
    times = np.arange(16000) / 160
    hum = 900 * np.sin(2 * np.pi * 59.97 * times) + np.random.default_rng(0).normal(
        0, eeg_microvolts, len(times)
    )
    recording = open_recording(np.array([hum.round(), np.arange(len(times)) % 256]), rate=160, unit="uV")
    assert identifies(signal_print(recording)) == is_known
