"""A review becomes the same request by every route, and a stored run can be repeated."""

import html
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from eegviewer.core.events import Event, EventTable
from eegviewer.core.unusable import FACT, SignalFacts, Verdict
from eegviewer.formats.annotations.exchange import read_events
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.detect import DetectRequest, detect
from eegviewer.jobs.detect.from_review import REVIEW_FIRST, TABLE_FIRST, request_for
from eegviewer.jobs.study.cluster_table import write_study_table
from eegviewer.jobs.study.design import Outcome
from eegviewer.jobs.study.running import run_on_all
from eegviewer.jobs.study.storage import read_study
from eegviewer.review import layer_edits
from eegviewer.review.hypnogram_choice import choose_hypnogram
from eegviewer.review.review import Review
from eegviewer.review.state import Kind, RunConditions
from eegviewer.review.storage.codec import unpack_output
from eegviewer.simulation.writing import write_simulated
from tests.edf_files import noise_with_bursts, write_edf
from tests.jobs.study.test_running import BURSTS, FROZEN, grown, made, review_of, write_bursts
from tests.studies import START, read_rows, write_file

OUTCOME = Outcome("band-power", ("swd",))
MARKED, LISTED, TYPED = ((1.0, 2.0),), ((3.0, 4.0),), ((5.0, 6.0),)


def run_layer(path):
    review = Review(open_recording(path), writable=False)
    layer = next(layer for layer in review.layers if layer.run)
    return layer, review.events(layer.id)


def printed_command_gives(cli, path, monkeypatch):
    monkeypatch.chdir(path.parent)
    assert cli("report", path, "-o", "page.html").status == 0
    page = Path("page.html").read_text(encoding="utf-8")
    words = shlex.split(html.unescape(re.search("<pre>(.*?)</pre>", page)[1]))
    outcome = cli(*words[1:])
    assert outcome.status == 0, outcome.err
    return read_events(Path("reproduced.tsv")).events


def mark_unusable(review, start, stop):
    facts = SignalFacts(verdicts=(Verdict(start, stop),))
    review.do(layer_edits.set_fact(review, FACT, facts.to_plain(), "Mark unusable"))


@pytest.mark.parametrize(
    ("order", "marked", "listed", "typed", "expected", "note"),
    [
        (REVIEW_FIRST, MARKED, LISTED, (), MARKED, "from the review, not from the table."),
        (REVIEW_FIRST, MARKED, "auto", (), MARKED, "from the review, not from the table."),
        (REVIEW_FIRST, (), LISTED, (), LISTED, None),
        (TABLE_FIRST, MARKED, LISTED, TYPED, LISTED, "from the table, not from --baseline or the review."),
        (TABLE_FIRST, MARKED, "auto", (), (), "from the table, not from the review."),
        (TABLE_FIRST, MARKED, (), TYPED, TYPED, "from --baseline, not from the review."),
        (TABLE_FIRST, MARKED, MARKED, (), MARKED, None),
        (TABLE_FIRST, (), (), (), (), None),
    ],
)
def test_which_baseline_wins_is_said(tmp_path, order, marked, listed, typed, expected, note):
    path = write_file(tmp_path / "rat.edf")
    row = Member(path, baseline_auto=True) if listed == "auto" else Member(path, baseline=listed)
    with Review(open_recording(path)) as review:
        review.do(layer_edits.set_baseline(review, marked))
        asked = DetectRequest("swd", baseline=typed, baseline_auto=not typed)
        completed = request_for(asked, review, row, baseline_order=order)
    assert (completed.request.baseline, completed.request.baseline_auto) == (expected, not expected)
    assert completed.notes == ((f"The baseline comes {note}",) if note else ())


@pytest.mark.parametrize("channels", ["", "A|B"])
def test_batch_and_run_on_all_leave_out_a_bad_channel(cli, tmp_path, channels):
    path = tmp_path / "rat.edf"
    write_simulated(path, noise_with_bursts(channels=2), 200, ["A", "B"], (), start=START)
    table = tmp_path / "animals.csv"
    table.write_text(f"recording,animal,channels,baseline\nrat.edf,rat,{channels},0-60\n")
    with Review(open_recording(path)) as review:
        review.do(layer_edits.set_bad_channels(review, ["A"]))
    assert cli("batch", table, "--detector", "band-power", "--jobs", 1, "-o", tmp_path / "out").status == 0
    assert run_on_all(replace(read_study(table)[0], detect=BURSTS, outcome=OUTCOME)).done == 1
    assert read_rows(tmp_path / "out/summary.csv", "channels") == [["B"]]
    assert run_layer(path)[0].run.channels == ("B",)


def test_batch_and_run_on_all_keep_to_the_reviews_hypnogram(cli, tmp_path):
    times = np.arange(240 * 200) / 200
    samples = np.random.default_rng(1).normal(0, 10, len(times))
    for centre in (40, 80, 160, 200):
        samples += 60 * np.exp(-(((times - centre) / 0.5) ** 2)) * np.sin(2 * np.pi * 13 * times)
    path = tmp_path / "night.edf"
    write_simulated(path, samples[None], 200, ["C3"], (), start=START)
    table = tmp_path / "people.csv"
    table.write_text("recording,animal\nnight.edf,ann\n")
    request = DetectRequest("spindle", {"stages": "N2"})
    study = replace(read_study(table)[0], detect=request, outcome=Outcome("spindle", ("spindle",)))

    for stages, seconds in ((("W", "N2"), [160, 200]), (("N2", "W"), [40, 80])):
        hypnogram = EventTable.of([Event(0, 120, stages[0]), Event(120, 120, stages[1])])
        with Review(open_recording(path)) as review:
            review.do(layer_edits.add_layer(review, "Stages", Kind.HYPNOGRAM, hypnogram))
            review.do(choose_hypnogram(review.state, review.layers[-1]))
        words = ["batch", table, "--detector", "spindle", "--set", "stages=N2", "-o", tmp_path / "out"]
        assert "1 done" in cli(*words, "--jobs", 1).err
        assert run_on_all(study).done == 1
        batched = read_events(tmp_path / "out/night.tsv").events
        np.testing.assert_allclose(batched.spans.mean(axis=1), seconds, atol=0.5)
        np.testing.assert_allclose(run_layer(path)[1].spans, batched.spans)
    assert "1 reused" in cli(*words, "--jobs", 1).err
    assert run_on_all(study).unchanged == 1


def test_the_table_for_a_cluster_holds_what_run_on_all_would_use(tmp_path):
    for name in "abcd":
        write_file(tmp_path / f"{name}.edf")
    with Review(open_recording(tmp_path / "b.edf")) as review:
        review.do(layer_edits.set_baseline(review, [(1 / 3, 40)]))
    rows = ["a.edf,a,0-10.125; 20-45,stages.csv", "b.edf,b,0-30,", "c.edf,c,auto,", "d.edf,d,,"]
    (tmp_path / "animals.csv").write_text("\n".join(["recording,animal,baseline,hypnogram", *rows]))
    (tmp_path / "cluster").mkdir()
    write_study_table(tmp_path / "cluster/table.csv", read_study(tmp_path / "animals.csv")[0])

    members = [animal.recordings[0] for animal in read_study(tmp_path / "cluster/table.csv")[0].animals]
    assert [member.baseline for member in members] == [((0, 10.125), (20, 45)), ((1 / 3, 40),), (), ()]
    assert [member.baseline_auto for member in members] == [False, False, True, False]
    assert members[0].inputs == {"hypnogram": tmp_path / "stages.csv"}


def test_the_printed_command_repeats_daily_baselines_after_new_files(cli, tmp_path, monkeypatch):
    for day, gain in enumerate((1.0, 0.1)):
        write_bursts(tmp_path / f"rat1_{day}.edf", 86400 * day, gain, seconds=1000)
    study = made(tmp_path, detect=BURSTS, outcome=OUTCOME, daily_baselines=True)
    path = study.animals[0].timeline
    with review_of(study) as review:
        review.do(layer_edits.set_baseline(review, [(0, 150)]))
    run_on_all(study)
    # More of the second day, which has to share that day's baseline, and a third day.
    write_bursts(tmp_path / "rat1_2.edf", 86400 + 2000, 0.2, seconds=1000)
    write_bursts(tmp_path / "rat1_3.edf", 2 * 86400, 0.3, seconds=1000)
    assert run_on_all(grown(study)).done == 1

    layer, events = run_layer(path)
    assert len(events) >= 8
    whole = detect(open_recording(path), replace(BURSTS, baseline=((0, 150),), baseline_daily=True))
    assert layer.run.baseline == whole.run.baseline
    np.testing.assert_allclose(
        printed_command_gives(cli, path, monkeypatch).spans, events.spans, rtol=0, atol=1e-6
    )


def test_the_printed_command_has_the_unusable_stretches_of_then(cli, tmp_path, monkeypatch):
    for number in (1, 2):
        write_bursts(tmp_path / f"rat1_{number}.edf", 400 * number)
    request = DetectRequest("swd")
    study = made(tmp_path, detect=request, outcome=Outcome("swd", ("swd",)))
    with review_of(study) as review:
        mark_unusable(review, 160, 180)
    run_on_all(study)
    with review_of(study) as review:
        mark_unusable(review, 290, 310)

    # An earlier file moves every time by 400 s.
    write_bursts(tmp_path / "rat1_0.edf", 0)
    path = grown(study).animals[0].timeline
    printed_command_gives(cli, path, monkeypatch)
    page = Path("page.html").read_text(encoding="utf-8")
    assert re.findall(r"--unusable \S+ \S+", page) == ["--unusable 560.0 580.0"]
    assert "also searches 6.7 min that this run has not scored" in page


def test_the_first_format_of_a_runs_conditions_opens():
    output = unpack_output((FROZEN / "run-conditions-1.npz").read_bytes())
    facts = SignalFacts({"Neck": "EMG"}, (Verdict(10, 20, ("A",)),))
    assert output.conditions == RunConditions(facts, True, ((0, 150),), "model.json")
    assert unpack_output((FROZEN / "swd-run-1.npz").read_bytes()).conditions is None


def test_batch_and_run_on_all_keep_to_the_stages_in_the_file(cli, tmp_path):
    times = np.arange(240 * 200) / 200
    samples = np.random.default_rng(1).normal(0, 10, len(times))
    for centre in (40, 160):
        samples += 60 * np.exp(-(((times - centre) / 0.5) ** 2)) * np.sin(2 * np.pi * 13 * times)
    stages = [(0, 120, "Sleep stage W"), (120, 120, "Sleep stage 2")]
    path = write_edf(tmp_path / "night.edf", samples, 200, ["C3"], annotations=stages)
    table = tmp_path / "people.csv"
    table.write_text("recording,animal\nnight.edf,ann\n")
    assert cli("batch", table, "--detector", "spindle", "--jobs", 1, "-o", tmp_path / "out").status == 0
    outcome = Outcome("spindle", ("spindle",))
    assert (
        run_on_all(replace(read_study(table)[0], detect=DetectRequest("spindle"), outcome=outcome)).done == 1
    )
    for events in (read_events(tmp_path / "out/night.tsv").events, run_layer(path)[1]):
        np.testing.assert_allclose(events.spans.mean(axis=1), [160], atol=0.5)
