import json
from pathlib import Path

import pytest

import eegviewer
from eegviewer.analysis.sampling.estimates import estimate, observe
from eegviewer.core.events import EventTable
from eegviewer.jobs.sampling.record import from_plain
from eegviewer.review import layer_edits
from eegviewer.review.review import Review
from eegviewer.simulation.rat import Scenario, simulate_rat
from tests.edf_files import write_edf
from tests.real_data import ROOT
from tests.sampled_days import quick_estimate

DRAW = ("validate", "rat.edf", "--detector", "swd", "--baseline", 0, 200, "--minutes", 4, "--seed", 1)


@pytest.fixture(scope="module")
def rat():
    return simulate_rat(Scenario(duration=1200, rate=100))


@pytest.fixture
def recording(rat, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [*(f"{e.onset}\t{e.duration}\tswd" for e in rat.discharges), "0\t200\tartefact"]
    Path("marks.tsv").write_text("\n".join(["onset\tduration\ttrial_type", *rows]))
    return eegviewer.open_recording(write_edf(tmp_path / "rat.edf", rat.samples, 100))


def test_the_command_and_a_script_agree(recording, rat, cli):
    assert "0 of " in cli(*DRAW, "-o", "stretches.tsv").err
    sample = eegviewer.draw_sample(
        eegviewer.detect(recording, "swd", baseline=[(0, 200)]), seconds=240, seed=1
    )
    assert [e.onset for e in eegviewer.read_events("stretches.tsv")] == pytest.approx(
        sorted(a for a, _ in sample.spans)
    )
    for more in ((), ("--more", 3)):
        cli("validate", "rat.edf", *more)
        outcome = cli("validate", "rat.edf", "--marks", "marks.tsv", "--json")
        sample = sample.enlarged(180) if more else sample
        touching = (e for e in rat.discharges if any(e.onset < b and e.end > a for a, b in sample.spans))
        expected, printed = sample.estimate(touching), json.loads(outcome.out)
        assert all(printed[name] == pytest.approx(expected[name]) for name in expected)
        assert "artefact do not count" in outcome.err
    assert expected["count"].low <= len(rat.discharges) <= expected["count"].high


def test_the_report_says_how_it_was_validated_until_the_threshold_moves(recording, cli):
    said = cli(*DRAW, "--marks", "marks.tsv").out
    paragraph = said.strip().splitlines()[-1]
    assert all(
        words in paragraph for words in ("detector swd", "threshold", "seed 1", "difference estimator")
    )
    assert "blind" not in paragraph
    with Review(recording) as review:
        run = next(layer for layer in review.layers if layer.run)
        review.do(layer_edits.set_threshold(review, run.id, 2 * run.threshold, EventTable.of()))
    after = cli("validate", "rat.edf")
    assert after.out == said and "A fresh sample is needed" in after.err
    cli("validate", "rat.edf", "--more", 1).refused("fresh")
    assert "favours doubtful" in cli("compare", "Sample", "swd", "--recording", "rat.edf").err
    cli("report", "rat.edf", "-o", "page.html")
    page = Path("page.html").read_text(encoding="utf-8")
    assert paragraph[-60:] in page and "A fresh sample is needed" in page


def test_refusals_leave_no_review(recording, cli):
    cli("validate", "rat.edf").refused("no run")
    cli(*DRAW, "--minutes", 0.1).refused("s or more")
    cli(*DRAW, "--minutes", "nan").refused("more than 0")
    cli(*DRAW, "--seed", -1).refused("seed")
    assert not Path("rat.edf.review").exists()


def test_the_frozen_sample_gives_its_estimate():
    plain = json.loads((ROOT / "tests/frozen/sample-1.json").read_text(encoding="utf-8"))
    sample = from_plain(plain).sample
    found = estimate(observe(sample, sample.proposals))
    assert found["count"].value == sum(count for _, count, _ in plain["strata"]) > 0
    with pytest.raises(eegviewer.EegViewerError, match="newer"):
        from_plain(plain | {"version": 2})


QUICK = ("validate", "rat.edf", "--detector", "swd", "--baseline", 0, 200, "--effort", 20, "--seed", 1)


def test_the_quick_sample_is_the_same_by_command_and_script(recording, rat, cli):
    assert "tiles and rows are scored" in cli(*QUICK, "-o", "sample.tsv").err
    run = eegviewer.detect(recording, "swd", baseline=[(0, 200)])
    sample = eegviewer.draw_sample(run, effort=20, seed=1)
    assert sample.spans == sample.tiles + sample.rows and len(sample.tiles) + 2 * len(sample.rows) <= 20
    assert {round(tile.onset, 6) for tile in sample.tiles} <= {round(event.onset, 6) for event in run.events}
    listed = [line.split("\t") for line in Path("sample.tsv").read_text().splitlines()[1:]]
    assert [float(cells[0]) for cells in listed] == pytest.approx([start for start, _ in sample.spans])
    assert [cells[3] for cells in listed] == ["tile"] * len(sample.tiles) + ["row"] * len(sample.rows)

    printed = json.loads(cli("validate", "rat.edf", "--marks", "marks.tsv", "--json").out)
    assert printed["count"] == pytest.approx(sample.estimate(rat.discharges)["count"])
    while more := sample.effort_to_reach(0.05, rat.discharges):
        sample = sample.enlarged(more)
        assert f"about {more:.0f} s of work were added" in cli("validate", "rat.edf", "--precision", 5).err
        printed = json.loads(cli("validate", "rat.edf", "--marks", "marks.tsv", "--json").out)
    value, low, high = printed["count"]
    assert printed["count"] == pytest.approx(sample.estimate(rat.discharges)["count"])
    assert low <= len(rat.discharges) <= high <= low + 0.1 * value and printed["rows"] > 6
    assert "were added" not in cli("validate", "rat.edf", "--precision", 5).err


def test_a_sample_has_one_size_and_a_precision_needs_a_quick_one(recording, cli):
    run = eegviewer.detect(recording, "swd", baseline=[(0, 200)])
    for sizes in ({}, {"seconds": 300, "effort": 300}):
        with pytest.raises(eegviewer.EegViewerError, match="either effort"):
            eegviewer.draw_sample(run, **sizes)
    cli(*DRAW, "--precision", 5).refused("quick sample")
    cli(*QUICK, "--precision", 0).refused("between 0 and 100")
    cli(*QUICK, "--effort", 3).refused("s or more")
    assert not Path("rat.edf.review").exists()


def test_the_frozen_quick_sample_gives_its_estimate():
    plain = json.loads((ROOT / "tests/frozen/quick-sample-1.json").read_text(encoding="utf-8"))
    drawn = from_plain(plain)
    figures = quick_estimate(drawn.sample, drawn.sample.proposals)
    assert figures["count"].value == sum(stratum["totals"]["count"] for stratum in plain["strata"]) > 0
    assert (drawn.progress.tiles_done, drawn.progress.tile_time, drawn.precision) == (12, 9.5, 0.1)
    with pytest.raises(eegviewer.EegViewerError, match="newer"):
        from_plain(plain | {"version": 2})
