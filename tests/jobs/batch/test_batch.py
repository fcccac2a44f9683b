import csv
import html
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest

from eegviewer import open_recording
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Cancelled
from eegviewer.formats.annotations.exchange import write_events
from eegviewer.jobs.batch import job, workers
from eegviewer.jobs.batch.results import Results
from eegviewer.jobs.batch.running import claimed
from eegviewer.jobs.batch.workers import DIED, attempt, run_locally
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.inputs import Selection
from eegviewer.review import layer_edits
from eegviewer.review.review import Review
from tests.edf_files import noise_with_bursts, write_edf
from tests.real_data import ROOT
from tests.reviews import add_marks

OPTIONS = ("--detector", "band-power", "--set", "threshold=100")
BASELINE = ("--baseline", 0, 60)


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["a/rat.edf", "b/rat.edf", "b/solo.edf"]):
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        bursts = [(70 + 10 * n, 74 + 10 * n) for n in range(seed + 1)]
        write_edf(tmp_path / "in" / name, noise_with_bursts(bursts=bursts, channels=2, seed=seed), 200)
    return tmp_path


@pytest.fixture
def run(cli, study, monkeypatch):
    """A batch whose tasks run in this process, which is quicker than starting workers."""
    monkeypatch.setattr(
        job, "run_locally", lambda tasks, tick, cores: ((i, attempt(t)) for i, t in enumerate(tasks))
    )
    return lambda *words, on="in": cli("batch", on, *OPTIONS, "-o", "out", *words)


def summary():
    with Path("out/summary.csv").open(encoding="utf-8-sig") as file:
        return {row["name"]: row for row in csv.DictReader(file)}


def tables(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.tsv")}


def test_workers_give_what_detect_gives_and_a_bad_file_is_skipped(cli, study):
    Path("in/broken.edf").write_bytes(b"0" * 40)
    outcome = cli("batch", "in", "missing.edf", *OPTIONS, *BASELINE, "-o", "out", "--jobs", 2)
    assert outcome.status == 1
    assert re.search(r"skipped \S*broken.edf", outcome.err) and "missing.edf does not exist" in outcome.err
    assert sorted(tables()) == ["a_rat.tsv", "b_rat.tsv", "solo.tsv"]
    cli("detect", "in/b/rat.edf", *OPTIONS, *BASELINE, "-o", "one.tsv")
    assert tables()["b_rat.tsv"] == Path("one.tsv").read_bytes()
    events = {name: row["events"] for name, row in summary().items()}
    assert events == {"a_rat": "2", "b_rat": "4", "solo": "6", "broken": "n/a", "missing": "n/a"}
    assert "3 of 5 recordings have results" in Path("out/report.html").read_text(encoding="utf-8")
    assert not list(Path("in").rglob("*.review"))


def test_only_what_has_changed_is_done_again(run):
    assert "3 done, 0 reused" in run(*BASELINE).err
    first, before = tables(), summary()
    assert "0 done, 3 reused" in run(*BASELINE, "--preset", "absence", "--jobs", 1).err
    assert summary() == before
    Path("out/solo.tsv").unlink()
    Path("out/a_rat.tsv").write_text("my own corrections")
    assert "2 done, 1 reused" in run(*BASELINE).err
    assert tables() == first
    assert Path("out/a_rat.tsv.1.bak").read_text() == "my own corrections"
    write_edf(Path("in/a/rat.edf"), noise_with_bursts(bursts=[], channels=2), 200)
    Path("out/.batch/solo.json").write_text("{")
    assert "2 done, 1 reused" in run(*BASELINE).err
    assert summary()["a_rat"]["events"] == "0"
    for words in (("--baseline", 0, 50), (*BASELINE, "--channel", "EEG1"), (*BASELINE, "--set", "low=6")):
        assert "3 done, 0 reused" in run(*words).err
    assert len(list(Path("out").glob("*.bak"))) == 1
    assert len(list(Path("out/.batch").glob("*.npz"))) == 3
    assert run(*BASELINE, "--channel", "Cz").status == 1
    assert not tables()


def test_a_study_can_be_moved_and_its_command_repeated(run, cli, study, monkeypatch):
    run(*BASELINE, "--channel", "EEG2")
    page = Path("out/report.html").read_text(encoding="utf-8")
    command = html.unescape(re.search("<pre>(.*?)</pre>", page)[1])
    words = shlex.split(command.replace("\\", "/"))  # Windows' backslash escapes nothing.
    assert "0 done, 3 reused" in cli(*words[1:]).err
    Path("moved").mkdir()
    for name in ("in", "out"):
        shutil.move(name, "moved")
    monkeypatch.chdir("moved")
    assert "0 done, 3 reused" in run(*BASELINE, "--channel", "EEG2").err


def test_a_moved_recording_keeps_its_result_and_a_namesake_never_takes_it(run):
    run(*BASELINE, on="in/a")
    first = tables()
    Path("in/a").rename("in/c")
    assert "0 done, 1 reused" in run(*BASELINE, on="in/c").err
    shutil.rmtree("in/c")
    run(*BASELINE, on="in/b/rat.edf")
    assert sorted(tables()) == ["b_rat.tsv", "rat.tsv"] and tables()["rat.tsv"] == first["rat.tsv"]


def test_a_table_then_the_review_then_a_suggestion_give_the_baseline(run):
    rows = [
        "recording,group,animal,channels,baseline",
        "in/a/rat.edf,=<b>,1,EEG2,5-45",
        "in/b/rat.edf,WT,2,,",
    ]
    Path("cohort.csv").write_text("\n".join([*rows, "in/b/solo.edf,WT,2,,"]))
    with Review(open_recording("in/b/rat.edf")) as review:
        review.do(layer_edits.set_baseline(review, [10, 50]))
        review.do(layer_edits.set_bad_channels(review, ["EEG1"]))
        add_marks(review, (70, 74), (110, 112))
    outcome = run(on="cohort.csv")
    assert outcome.status == 1 and re.search("solo.edf.*baseline", outcome.err)
    assert "1 done, 2 reused" in run("--baseline-auto", on="cohort.csv").err
    found = summary()
    assert [found["a_rat"][key] for key in ("group", "channels", "baseline")] == ["'=<b>", "EEG2", "5-45"]
    assert (found["b_rat"]["baseline"], found["solo"]["status"]) == ("10-50", "done")
    assert found["b_rat"]["channels"] == "EEG2"
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "<td>=&lt;b&gt;</td>" in page
    # One animal, with two recordings of two minutes.
    per_hour = 15 * (int(found["b_rat"]["events"]) + int(found["solo"]["events"]))
    assert f"<td>WT</td><td>1</td><td>2</td><td>{per_hour}</td>" in page
    assert re.search("<td>Pooled</td><td>My marks</td>.*<td>0.5</td><td>0.5</td><td>0.5</td>", page)


def test_refusals_leave_nothing_behind(run, cli):
    run().refused("needs baselines")
    run(*BASELINE, "--jobs", 0).refused("--jobs")
    run("--baseline", 60, 0).refused("before it stops")
    run(*BASELINE, "--montage", "nope").refused("Unknown montage")
    run(*BASELINE, "--set", "nope=1").refused("nope")
    run(*BASELINE, "--examples", "none.tsv").refused("none.tsv")
    run(*BASELINE, "-o", "in/b/solo.edf").refused("as a folder")
    Path("solo.tsv").write_text("onset\tduration\n1\t2\n")
    run(*BASELINE, "--examples", "solo.tsv", "-o", ".").refused("would replace")
    assert not Path("out").exists()
    with claimed(Results(Path("out"))):
        run(*BASELINE).refused("Another batch")


HELD_AFTER_TWO = """
import sys
from eegviewer.cli import main
from eegviewer.jobs.batch import job

def hold(done):
    if done == 2:
        print("held", flush=True)
        sys.stdin.read()

run_batch = job.run_batch
job.run_batch = lambda **keywords: run_batch(**keywords | {"advanced": hold})
main()
"""


def test_a_killed_batch_resumes_and_leaves_no_worker(run, study):
    psutil = pytest.importorskip("psutil")
    words = ["batch", study / "in", *OPTIONS, *BASELINE, "-o", study / "out", "--jobs", 1]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", HELD_AFTER_TWO, *map(str, words)], cwd=ROOT, **pipes
    ) as process:
        assert process.stdout.readline().strip() == b"held"
        assert psutil.Process(process.pid).children()
        process.kill()
        process.stdout.read()  # Ends when the workers, which share it, have gone too.
    kept = {path: path.stat().st_mtime_ns for path in Path("out").glob("*.tsv")}
    Path("out/.batch/.0a1b.part.tsv").write_text("half a table")
    assert len(kept) == 2 and "1 done, 2 reused" in run(*BASELINE).err
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in kept.items())
    assert len(tables()) == 3 and not list(Path("out").rglob(".*.part*"))


def test_animals_numbered_alike_in_two_groups_are_not_pooled(run):
    Path("cohort.csv").write_text("recording,group,animal\nin/a/rat.edf,WT,1\nin/b/rat.edf,KO,1\n")
    for folder in "ab":
        with Review(open_recording(f"in/{folder}/rat.edf")) as review:
            add_marks(review, (70, 74))
    run(*BASELINE, on="cohort.csv")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert re.findall("<td>([^<]*)</td><td>My marks</td>", page) == ["1 (WT)", "1 (KO)", "Pooled"]


def test_a_file_without_signals_is_skipped_and_a_stray_mark_is_no_reference(run):
    write_events(Path("marks.edf"), EventTable.from_arrays([0], 30, label="W"))
    assert "no signals" in run(*BASELINE, on="marks.edf").err
    with Review(open_recording("in/a/rat.edf")) as review:
        add_marks(review, (10, 12))
    run(*BASELINE)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "may be strays" in page and "Pooled" not in page


def test_a_task_that_kills_its_worker_fails_alone():
    tasks = [partial(os._exit, 1), partial(int, "x"), partial(time.sleep, 0)]
    outcomes = dict(run_locally(tasks, lambda: None, 2))
    assert (outcomes[0], outcomes[2]) == (DIED, "")
    assert "ValueError" in outcomes[1]


def test_waiting_for_a_long_task_can_be_cancelled():
    def cancel():
        raise Cancelled

    with pytest.raises(Cancelled):
        list(run_locally([partial(time.sleep, 600)], cancel, 1))


def test_no_more_pipes_are_awaited_at_once_than_windows_allows(monkeypatch):
    monkeypatch.setattr(workers, "wait", lambda pipes, seconds: pipes if len(pipes) <= 63 else [])
    assert workers._ready(list(range(200)), 0) == list(range(200))


def test_files_open_in_excel_cost_only_themselves(run, monkeypatch):
    run(*BASELINE)
    first, held = tables(), {"solo.tsv", "summary.csv"}

    def refusing(method):
        def refuse(path, *others, **options):
            if held & {Path(name).name for name in (path, *others)}:
                raise PermissionError(13, "Being used by another process", str(path))
            return method(path, *others, **options)

        return refuse

    for name in ("unlink", "rename", "replace"):
        monkeypatch.setattr(Path, name, refusing(getattr(Path, name)))
    outcome = run("--baseline", 0, 50)
    assert "2 done, 0 reused, 1 failed" in outcome.err and "solo.tsv is open in another" in outcome.err
    assert tables()["solo.tsv"] == first["solo.tsv"] and Path("out/report.html").exists()
    assert "0-50" in Path("out", re.search(r"summary-\w+.csv", outcome.err)[0]).read_text(encoding="utf-8")
    held.clear()
    assert "1 done, 2 reused" in run("--baseline", 0, 50).err


def test_a_worker_needs_no_settings_file_for_a_custom_montage(study):
    selection = Selection(montage="Mine", pairs=("EEG1-EEG2",))
    request = DetectRequest("band-power", {"threshold": 100}, selection, ((0, 60),))
    assert job.batch(job.BatchRequest((Path("in/a"),), request, Path("out"), cores=1)).done == 1
    assert summary()["rat"]["channels"] == "EEG1-EEG2"


def test_each_animal_of_a_shared_file_has_its_own_result(run):
    Path("cohort.csv").write_text("recording,animal,channels\nin/a/rat.edf,r/1,EEG1\nin/a/rat.edf,r2,EEG2\n")
    assert (
        "2 done" in run(*BASELINE, on="cohort.csv").err and "2 reused" in run(*BASELINE, on="cohort.csv").err
    )
    assert {name: row["channels"] for name, row in summary().items()} == {
        "rat_r%2F1": "EEG1",
        "rat_r2": "EEG2",
    }
    assert Results(Path("out")).members()["rat_r2"].channels == ("EEG2",)


def test_a_time_line_is_run_again_when_one_of_its_files_changes(run, cli):
    assert cli("join", "in/a/rat.edf", "-o", "rat.timeline").status == 0
    assert "1 done" in run(*BASELINE, on="rat.timeline").err and summary()["rat"]["events"] == "2"
    assert "1 reused" in run(*BASELINE, on="rat.timeline").err
    write_edf(Path("in/a/rat.edf"), noise_with_bursts(bursts=[], channels=2), 200)
    assert "1 done" in run(*BASELINE, on="rat.timeline").err and summary()["rat"]["events"] == "0"


def test_the_frozen_folder_opens_and_a_newer_one_is_refused(run):
    shutil.copytree(ROOT / "tests/frozen/batch-1", "out/.batch")
    results = Results(Path("out").absolute())
    assert (results.members()["solo"].path, results.members()["solo"].group) == (
        Path("in/b/solo.edf").absolute(),
        "WT",
    )
    record = results.record("solo")
    assert (record.run.baseline, record.hours[0].count) == (((0, 60),), 3)
    assert results.output("solo", record).events.onset.round().tolist() == [70, 80, 90]
    results.manifest.write_text(json.dumps({"format_version": 2}))
    run(*BASELINE).refused("newer eegviewer")


def test_the_summary_has_the_numbers_of_burden(run, cli):
    Path("cohort.csv").write_text("recording,group\nin/a/rat.edf,WT\nin/b/rat.edf,WT\nin/b/solo.edf,KO\n")
    run(*BASELINE, on="cohort.csv")
    assert cli("burden", "out", "-o", "totals.csv").status == 0
    with Path("totals.csv").open(encoding="utf-8-sig") as file:
        totals = list(csv.DictReader(file))
    assert [row["count"] for row in totals] == ["2", "4", "6"]
    same = {"recorded_seconds": "recorded", "events_per_hour": "per_hour", "event_seconds": "seconds"}
    for row, total in zip(summary().values(), totals, strict=True):
        for ours, theirs in same.items():
            assert float(row[ours]) == pytest.approx(float(total[theirs]))
    # The two of WT have 60 and 120 events an hour.
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert re.search(r"<td>WT</td><td>2</td><td>2</td><td>90 ± 42\.4", page)


def test_recordings_of_one_animal_that_overlap_are_added_up_with_a_warning(run):
    for name, start in (("in/a/rat.edf", b"10.00.00"), ("in/b/rat.edf", b"10.01.00")):
        content = Path(name).read_bytes()
        content = (
            content[:88] + b"Startdate 04-MAR-2024 X X X".ljust(80) + b"04.03.24" + start + content[184:]
        )
        Path(name).write_bytes(content)
    Path("cohort.csv").write_text("recording,group,animal\nin/a/rat.edf,WT,1\nin/b/rat.edf,,1\n")
    run(*BASELINE, on="cohort.csv")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "<td>WT</td><td>1</td><td>2</td><td>90</td>" in page and "its recordings overlap" in page


def test_damaged_scores_cost_only_their_own_row_of_the_summary(run):
    run(*BASELINE)
    next(Path("out/.batch").glob("solo.*.npz")).write_bytes(b"damaged")
    assert re.search("solo is left out of the summary.*delete solo.tsv", run(*BASELINE).err)
    assert {name: row["events"] for name, row in summary().items()} == {
        "a_rat": "2",
        "b_rat": "4",
        "solo": "n/a",
    }
