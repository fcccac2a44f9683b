import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Categories, Event, EventTable, Status
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.learning import event_shapes, regression, teaching
from eegviewer.detectors.learning.decisions import read_decisions
from eegviewer.detectors.learning.describing import LEARNED
from eegviewer.detectors.learning.model import Model
from eegviewer.formats.annotations.exchange import read_events
from eegviewer.review import queue
from tests.benchmarks.accuracy.learning import marked_by_both, strictness
from tests.edf_files import write_edf
from tests.real_data import ROOT
from tests.sleep_data import f1
from tests.spike_data import subject_of
from tests.taught import ONSETS, RATE, decided, is_wanted, two_kinds

FROZEN = ROOT / "tests" / "frozen" / "learned_model_v1.json"


@cache
def run(name="spike", **settings):
    subject = subject_of(name, ArrayRecording(two_kinds(), RATE), baseline=[(0, 240)], **settings)
    return subject, subject.events_at(subject.settings["threshold"])


def test_the_queue_knows_the_measure():
    assert LEARNED == queue.LEARNED


def test_regression_is_scikit_learn_s_and_leaves_one_out():
    from sklearn.linear_model import LogisticRegression

    random = np.random.default_rng(0)
    design, counts = random.normal(size=(60, 4)), random.choice([0.5, 1.0], 60)
    real = design[:, 0] + random.normal(size=60) > 0
    fit = regression.fit(design, real, counts, np.zeros(4), np.full(4, 0.5))
    oracle = LogisticRegression(C=0.25, fit_intercept=False, tol=1e-9)
    np.testing.assert_allclose(fit.weights, oracle.fit(design, real, counts).coef_[0], atol=1e-4)
    for row in range(5):
        oracle.fit(design, real, counts * (np.arange(60) != row))
        assert fit.held_out[row] == pytest.approx(oracle.decision_function(design)[row], abs=0.01)


def test_shapes_of_a_burst_whatever_the_rate_and_the_blocks(monkeypatch):
    for rate in (128, 500):
        times = np.arange(20 * rate) / rate
        recording = ArrayRecording(
            np.sin(2 * np.pi * 12 * times) * np.where(abs(times - 10) < 0.5, 10, 1), rate
        )
        arguments = (recording, np.zeros(3, dtype=int), np.array([15.0, 10.0, 0.1]), 1.0)
        shapes = event_shapes.event_shapes(*arguments)
        burst = dict(zip(event_shapes.shape_names(1.0), shapes[1], strict=True))
        assert burst["signal size"] == pytest.approx(np.log(50), abs=0.02)
        assert burst["rise over the signal before"] == pytest.approx(np.log(100), abs=0.02)
        assert burst["kurtosis"] == pytest.approx(np.log(1.5), abs=0.02)
        assert burst["share of 8-16 Hz"] == pytest.approx(0, abs=0.01)
        assert np.isnan(shapes[2]).all()
    monkeypatch.setattr(event_shapes, "BLOCK_SAMPLES", 100)
    np.testing.assert_allclose(event_shapes.event_shapes(*arguments), shapes, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "settings"), [("spike", {}), ("spike-som", {}), ("band-power", {"high": 30, "threshold": 0.5})]
)
def test_learns_what_the_score_does_not_know(name, settings):
    subject, events = run(name, **settings)
    rescored = teaching.learn(subject, decided(events, 30))
    np.testing.assert_array_equal(rescored.proposals.onset, events.onset[30:])
    np.testing.assert_array_equal(rescored.proposals.score, events.score[30:])
    assert np.mean((rescored.proposals.measure(LEARNED) > 0.5) == is_wanted(rescored.proposals)) > 0.85
    assert not len(rescored.found)


def test_learns_a_bad_channel():
    samples = [two_kinds(0), np.roll(two_kinds(0), RATE)]
    subject = subject_of("spike", ArrayRecording(samples, RATE, ["C3", "T4"]))
    events = subject.events_at(5.2)
    first = events.take(slice(30))
    layer = EventTable.of(
        replace(e, status=Status.ACCEPTED if e.channels == ("C3",) else Status.REJECTED) for e in first
    )
    proposals = teaching.learn(
        subject, EventTable.concatenate([layer, events.take(slice(30, None))])
    ).proposals
    np.testing.assert_array_equal(proposals.measure(LEARNED) > 0.5, proposals.channels.equals(("C3",)))


def test_added_events_bring_in_others_that_the_threshold_missed():
    subject, events = run(threshold=14)
    early = [onset for onset in ONSETS[:40:2] if np.abs(events.onset - onset).min() > 1]
    added = EventTable.of(Event(onset - 0.1, 0.3, "spike") for onset in early)
    rescored = teaching.learn(subject, EventTable.concatenate([decided(events, 10), added]).sorted())
    assert is_wanted(rescored.found).sum() >= 5
    assert is_wanted(rescored.found).mean() > 0.8
    assert rescored.found.score.max() <= 14
    assert rescored.found.onset.min() > early[-1] + 1


def test_twenty_decisions_move_the_cut_to_a_strict_rater(data):
    before, after = strictness(marked_by_both)
    assert after[:2].sum() < 0.8 * before[:2].sum()
    assert f1(after) > f1(before) + 0.05


def test_each_kind_of_correction_is_read():
    subject, events = run()
    moved, removed, artefact, noted, rejected = (events[row] for row in range(5))
    layer = [
        replace(moved, status=Status.DELETED),
        replace(moved, onset=moved.onset + 0.01, status=Status.ACCEPTED),
        replace(removed, status=Status.DELETED),
        replace(artefact, label="ECG artefact", status=Status.ACCEPTED),
        replace(noted, note="ask"),
        replace(rejected, status=Status.REJECTED),
        Event(100.4, 0.1),
    ]
    real, false, added = read_decisions(subject, EventTable.of(layer))
    assert real.onset.tolist() == [moved.onset + 0.01]
    assert sorted(false.onset) == [removed.onset, artefact.onset, rejected.onset]
    assert 0 < added.score[0] < 5
    assert not len(teaching.undecided(EventTable.of(layer)))


def test_too_few_or_identical_decisions_are_refused():
    subject, events = run()
    with pytest.raises(EegViewerError, match="So far 1 accepted or added, 1 rejected"):
        teaching.learn(subject, decided(events, 2))
    twins = EventTable.of(
        replace(events[0], status=status) for status in [Status.ACCEPTED, Status.REJECTED] * 2
    )
    with pytest.raises(EegViewerError, match="identical"):
        teaching.learn(subject, twins)


def test_a_saved_model_gives_the_same_probabilities(tmp_path):
    subject, events = run()
    learned = teaching.learn(subject, layer := decided(events, 30))
    learned.model.save(tmp_path / "m.json")
    applied = teaching.apply(Model.load(tmp_path / "m.json"), subject, layer)
    np.testing.assert_allclose(applied.proposals.measure(LEARNED), learned.proposals.measure(LEARNED))
    assert not applied.notes


def test_the_frozen_model_applies_to_the_next_recording(cli, tmp_path):
    path, output = write_edf(tmp_path / "next.edf", two_kinds(5), RATE), tmp_path / "e.tsv"
    command = ["detect", path, "--detector", "spike", "--learned", FROZEN, "-o", output]
    outcome = cli(*command)
    assert outcome.status == 0 and "earlier version of spike" in outcome.err
    events = read_events(output).events
    assert is_wanted(events).sum() >= 36
    assert is_wanted(events).mean() > 0.85
    assert events.measure(LEARNED).min() >= 0.5
    assert "other settings (threshold=" in cli(*command, "--set", "threshold=1000").err
    assert not len(read_events(output).events)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, "replace an input"),
        ({"detector": "spindle"}, "learned on events of spindle"),
        ({"version": 2}, "newer"),
        ({"window": 1e9}, "damaged"),
        ({"weights": [1.0]}, "damaged"),
        ({"format": "eegviewer spike map"}, "not a learned model"),
    ],
)
def test_a_bad_model_is_refused(change, words, cli, tmp_path):
    (model := tmp_path / "m.json").write_text(json.dumps(json.loads(FROZEN.read_text()) | change))
    path, output = write_edf(tmp_path / "a.edf", two_kinds()[:2000], RATE), tmp_path / "e.tsv"
    cli("detect", path, "--detector", "spike", "--learned", model, "-o", output if change else model).refused(
        words
    )


def test_few_rejections_keep_the_model_near_the_score(monkeypatch):
    design = np.column_stack([np.ones(30), np.zeros(30), np.where(np.arange(30) < 2, -2.0, 0.2)])
    arguments = (design, np.arange(30) >= 2, np.ones(30), [teaching.SCORE, "duration"], [])
    cautious = teaching._averaged_fit(*arguments)[0][2]
    monkeypatch.setattr(teaching, "ENOUGH_DECISIONS", 2)
    assert 0 < cautious < 0.2 * teaching._averaged_fit(*arguments)[0][2]


def test_events_unlike_the_accepted_ones_fall_though_no_rejection_is_like_them():
    subject, events = run()
    frequency = np.resize([12.9, 13.0, 13.1], len(events))
    frequency[30:32] = 11.5, 14.5
    twins = replace(events.take(np.zeros(len(events), dtype=int)), measures={"frequency": frequency})
    codes = np.select([np.arange(len(events)) < 27, np.arange(len(events)) < 30], [1, 0], 2)
    layer = replace(twins, status=Categories(codes, (Status.REJECTED, Status.ACCEPTED, Status.PROPOSED)))
    chances = teaching.learn(subject, layer).proposals.measure(LEARNED)
    assert chances[:2].max() < chances[2:].min() - 0.02
