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
