import json
import re
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

import eegviewer
from eegviewer.core.events import GRADE, Event, EventTable
from eegviewer.jobs.compare import CompareRequest, ScoringChoice, compare, note_sources
from eegviewer.jobs.report import likely_choice
from eegviewer.jobs.scorings import Side
from eegviewer.review import layer_edits
from eegviewer.review.review import OWN_LAYER, Review
from eegviewer.review.state import Kind
from tests.edf_files import noise_with_bursts, write_edf
from tests.reviews import add_marks, add_run


@pytest.fixture
def recording(tmp_path, monkeypatch):
    """Its last third is a dropout."""
    monkeypatch.chdir(tmp_path)
    samples = noise_with_bursts(bursts=[(62, 66), (70, 74)])
    samples[..., 80 * 200 :] = 0
    write_edf(tmp_path / "rat.edf", samples, 200)
    return eegviewer.open_recording("rat.edf")


def add_layer(review, name, events, kind=Kind.RATER):
    review.do(layer_edits.add_layer(review, name, kind, EventTable.of(events)))
    return review.layers[-1].id


@pytest.mark.parametrize("rule", ["iou", "overlap"])
def test_weighted_kappa_of_grades_is_scikit_learns(rule):
    rng = np.random.default_rng(1)
    first = rng.choice([0, 1, 3, 5], 40)
    second = np.clip(first + rng.integers(-1, 3, 40), 0, 5)
    ana, bo = ([Event(10 * n, 5, measures={GRADE: g}) for n, g in enumerate(own)] for own in (first, second))
    unmatched, ungraded = Event(500, 5, measures={GRADE: 5}), Event(600, 5)
    found = eegviewer.compare([*ana, ungraded], [unmatched, ungraded, *bo[::-1]], 700, rule=rule).to_dict()
    for name, weights in (("kappa", "linear"), ("quadratic_kappa", "quadratic")):
        expected = cohen_kappa_score(first, second, labels=range(6), weights=weights)
        assert found["grades"][name] == pytest.approx(expected)
    assert found["grades"]["count"] == 40


def test_a_side_that_was_built_from_the_other_is_named(recording):
    with Review(recording) as review:
        add_marks(review, (62.31, 66), (70.12, 74))
        add_layer(review, "Bo", [Event(62.4, 3), Event(70.2, 4)])
        add_layer(review, "Copy", review.events(OWN_LAYER))
        note_sources(review, add_layer(review, "Agreed", [Event(63, 2)], Kind.CONSENSUS), ["My marks", "Bo"])
        add_run(review, recording, threshold=100)

        def dependent(reference, test):
            found = compare(
                recording, CompareRequest(ScoringChoice(reference), ScoringChoice(test)), review=review
            )
            return any("not independent" in note for note in found.notes)

        review.do(layer_edits.change_layer(review, OWN_LAYER, "Score", scored=((0, 100),)))
        assert dependent("Agreed", "Bo") and dependent("Bo", "Agreed") and dependent("My marks", "Copy")
        assert dependent("band-power", "band-power")
        assert not any(dependent(*pair) for pair in [("My marks", "Bo"), ("Agreed", "band-power")])


def test_marks_of_another_kind_of_event_are_no_default_reference(recording):
    with Review(recording) as review:
        run, _ = add_run(review, recording, threshold=100, label="k-complex")
        add_marks(review, (10, 11), label="Spindle")
        add_layer(review, "spindles_expert2.txt", [Event(20, 1)], Kind.IMPORTED)
        assert likely_choice(review, run) is None
        found = compare(
            recording, CompareRequest(ScoringChoice("My marks"), ScoringChoice("band-power")), review=review
        )
        assert any("has spindles" in note for note in found.notes)
        add_marks(review, (62, 66), label="KC")
        assert likely_choice(review, run) == ScoringChoice(Side(OWN_LAYER), ("KC",))


def test_rates_are_over_usable_time_and_within_each_stage(recording, cli):
    with Review(recording) as review:
        add_run(review, recording, threshold=100)
        add_marks(review, (70, 74))
        add_layer(review, "Sleep", [Event(0, 60, "W"), Event(60, 60, "N2")], Kind.HYPNOGRAM)
    assert cli("report", "rat.edf", "-o", "page.html").status == 0
    cells = re.sub("</td><td>", " | ", Path("page.html").read_text(encoding="utf-8"))
    per_hour, minutes, in_stage, false = (
        float(re.search(pattern, cells)[1])
        for pattern in (
            r"seizure \| 0 \| 2 \| 0 \| ([\d.]+)",
            r"seizure \| N2 \| ([\d.]+)",
            r"seizure \| N2 \| [\d.]+ \| 2 \| ([\d.]+)",
            r"False alarms per hour \| ([\d.]+)",
        )
    )
    assert [per_hour, minutes, in_stage, false] == pytest.approx([90, 1 / 3, 360, 45], rel=0.02)
    assert "seizure | W | 1 | 0 | 0" in cells


def test_a_run_that_kept_to_some_stages_is_rated_over_those(recording, cli):
    Path("sleep.tsv").write_text("onset\tduration\ttrial_type\n0\t40\tW\n40\t80\tN2\n")
    options = ("--detector", "spindle", "--hypnogram", "sleep.tsv", "-o", "out", "--jobs", 1)
    assert cli("batch", "rat.edf", *options).status == 0
    seconds = Path("out/summary.csv").read_text(encoding="utf-8").split("done,")[1].split(",")[0]
    assert float(seconds) == pytest.approx(40, abs=1)


def test_two_hypnograms_are_compared_by_stage(cli, tmp_path):
    for name, change in (("a", 60), ("b", 90)):
        (tmp_path / f"{name}.tsv").write_text(
            f"onset\tduration\ttrial_type\n0\t{change}\tW\n{change}\t{120 - change}\tN2\n"
        )
    words = ("compare", tmp_path / "a.tsv", tmp_path / "b.tsv", "--duration", 120)
    assert "Kappa 0.500" in cli(*words).out
    assert json.loads(cli(*words, "--json").out)["stages"]["seconds"] == [[60, 0], [30, 30]]
