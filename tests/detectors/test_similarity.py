import json
from pathlib import Path

import numpy as np
import pytest

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.similarity.bank import Bank
from eegviewer.detectors.similarity.detector import DETECTOR, alpha_at, threshold_at
from eegviewer.simulation.transients import coloured_noise, simulate_sleep, spike_wave, spindle_wave
from tests import sleep_data as dreams
from tests.edf_files import write_edf
from tests.sleep_data import counts, counts_after, f1, run, table

FROZEN = Path(__file__).parents[1] / "frozen" / "bank-1.json"
NIGHT, OTHER = simulate_sleep(480, 128), simulate_sleep(400, 200, seed=5)


def marks(recording=NIGHT, label="spindle"):
    return EventTable.of(event for event in recording.annotations if event.label == label)


EXAMPLES = marks().take(slice(10))
PATTERNS = {
    "spike": (0.08, lambda t: 120 * spike_wave(t, 0.08, "negative-positive")),
    "theta": (3.0, lambda t: 30 * spindle_wave(t, 3.0, 6)),
    "gamma": (0.5, lambda t: 15 * spindle_wave(t, 0.5, 70)),
}


@pytest.mark.parametrize("wanted", PATTERNS)
def test_a_derived_grid_finds_one_pattern_among_others(wanted):
    times = np.arange(400 * 256) / 256
    samples = 15 * coloured_noise(np.random.default_rng(0), len(times), 256, high=110)
    for slot, (_, wave) in enumerate(PATTERNS.values()):
        samples += wave((times - 5 * slot) % 20 - 1.03)
    onsets = np.arange(20) * 20 + 5 * list(PATTERNS).index(wanted) + 1.03
    truth = table(np.column_stack([onsets, onsets + PATTERNS[wanted][0]]), wanted)
    events = run("similarity", ArrayRecording(samples, 256), truth.take(slice(6)))[1]
    assert f1(counts(truth, events)) > 0.9
    assert events.label.present() == [wanted]


def test_a_large_artefact_is_not_a_large_spindle():
    samples = NIGHT.read(0)
    samples[128 * 305 : 128 * 306] += np.random.default_rng(0).normal(0, 300, 128)
    events = run("similarity", ArrayRecording(samples, 128), EXAMPLES)[1]
    assert not len(events.rows_touching(304.5, 306.5))


def direct_map(samples, start, frequencies):
    """The definition, summed sample by sample."""
    times = np.arange(len(samples)) / 128
    windows = np.exp(-((times - start - np.arange(16)[:, None] / 8) ** 2) / (2 * 0.2**2))
    waves = np.exp(-2j * np.pi * np.outer(frequencies, times)) * samples
    return np.abs(2 * waves @ windows.T / (128 * 0.2 * np.sqrt(2 * np.pi))) ** 2


@pytest.mark.parametrize(
    ("grid", "frequencies"), [("spindle", np.linspace(10, 16, 12)), ("k-complex", np.linspace(0.5, 10, 19))]
)
def test_the_published_rule_is_literal(grid, frequencies):
    samples = NIGHT.read(0, 0, 120)
    starts = np.round(EXAMPLES.onset[:6] * 8) / 8 - 0.25
    examples, times = table(np.column_stack([starts, starts + 1.75])), np.arange(len(samples)) / 128
    padded = [samples * ((times >= start) & (times < start + 1.75)) for start in starts]
    members = np.array(
        [direct_map(each, start, frequencies) for each, start in zip(padded, starts, strict=True)]
    )
    scores, _ = run(
        "similarity", ArrayRecording(samples, 128), examples, grid=grid, rule="published", alpha=9
    )
    bank, (track,) = Bank.of(scores.arrays), scores.tracks
    assert np.abs(bank.members - members).max() < 0.02 * members.max()
    for start in (starts[0], starts[3], 80.0, 90.125, 100.5):
        least = (
            (direct_map(samples, start, frequencies) - bank.mean) ** 2 / bank.members.var(0, ddof=1)
        ).max()
        (value,) = track.values[np.isclose(track.times, start + 1.75 / 2)]
        assert 9 / 10 ** (value / 10) == pytest.approx(least, rel=0.05)
    assert "published rule" in scores.notes[0]


def test_drift_changes_no_event():
    drift = 300 * np.sin(np.arange(480 * 128) / 128 / 40)
    steady, drifting = (
        run("similarity", ArrayRecording(NIGHT.read(0) + d, 128), EXAMPLES)[1] for d in (0, drift)
    )
    np.testing.assert_allclose(drifting.score, steady.score, atol=0.15)


@pytest.mark.parametrize("seconds", [17, 19, 21])
def test_one_overlong_example_does_not_stop_the_published_rule(seconds):
    examples = table([*EXAMPLES.spans, (200, 200 + seconds)])
    bank = Bank.of(run("similarity", NIGHT, examples, grid="spindle", rule="published")[0].arrays)
    assert bank.members.max(axis=(1, 2)).min() > 1


def test_the_preset_grids_are_the_published_ones():
    for preset, (count, low, high) in {"spindle": (12, 10, 16), "k-complex": (19, 0.5, 10)}.items():
        settings = DETECTOR.settings(preset, {"rule": "published"})
        bank = Bank.of(run("similarity", NIGHT, marks(label=preset), **settings)[0].arrays)
        assert bank.mean.shape == (count, 16)
        assert (bank.grid.rate, *bank.grid.frequencies[[0, -1]]) == (8, low, high)


@pytest.mark.parametrize("rule", ["contrast", "published"])
def test_alpha_and_the_threshold_say_the_same(rule):
    options = {"rule": rule, "zero_pad": False}
    scores, usual = run("similarity", NIGHT, EXAMPLES, **options)
    bank, settings = Bank.of(scores.arrays), DETECTOR.settings(None, options)
    alpha = bank.alpha * (0.1 if rule == "contrast" else 1.5)
    settings["threshold"] = float(threshold_at(bank, settings, alpha))
    direct = run("similarity", NIGHT, EXAMPLES, alpha=alpha, **options)[1]
    assert alpha_at(bank, settings) == pytest.approx(alpha)
    assert DETECTOR.events(scores, settings).spans.tolist() == direct.spans.tolist() != usual.spans.tolist()


@pytest.mark.parametrize("rule", ["contrast", "published"])
def test_a_saved_bank_gives_the_same_events_and_examples_can_be_skipped(rule, tmp_path):
    scores, events = run("similarity", NIGHT, EXAMPLES, rule=rule, skip_examples=True)
    Bank.of(scores.arrays).save(tmp_path / "bank.json")
    again = run("similarity", NIGHT, bank=tmp_path / "bank.json", skip_examples=True)[1]
    assert again.spans.tolist() == events.spans.tolist() != []
    assert not intervals.contains(EXAMPLES.spans, events.spans.mean(axis=1)).any()


def test_the_frozen_bank_works_on_another_recording_rate_and_gain():
    events = run("similarity", ArrayRecording(7 * OTHER.read(0), 200), bank=FROZEN, skip_examples=True)[1]
    assert f1(counts(marks(OTHER), events)) > 0.8
    assert events.label.present() == ["spindle"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 2}, "newer"),
        ({"format": "other"}, "not a bank"),
        ({"rate": 10**6}, "'rate'"),
        ({"members": [[1]]}, "'members'"),
        ({"alpha": -1}, "'alpha'"),
        ({"frequencies": list(range(10, 210, 10))}, "at least 400 Hz"),
    ],
)
def test_a_bank_that_cannot_be_used_is_refused(change, words, tmp_path):
    path = tmp_path / "bank.json"
    path.write_text(json.dumps(json.loads(FROZEN.read_text(encoding="utf-8")) | change))
    with pytest.raises(EegViewerError, match=words):
        run("similarity", NIGHT, bank=path)


def test_of_mixed_examples_one_label_is_used():
    for options, label in (
        ({}, "spindle"),
        ({"grid": "k-complex"}, "k-complex"),
        ({"label": "k-complex"}, "k-complex"),
    ):
        scores, events = run("similarity", NIGHT, EventTable.of(NIGHT.annotations[:24]), **options)
        assert f1(counts(marks(label=label), events)) > 0.9
        assert repr(label) in scores.notes[0]


def test_examples_of_background_get_a_warning():
    onsets = np.arange(8) * 8 + 1.0
    scores, _ = run("similarity", NIGHT, table(np.column_stack([onsets, onsets + 1])))
    assert "hardly stand out" in scores.notes[-1]


@pytest.mark.parametrize("rule", ["contrast", "published"])
@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([], ["Too few examples"]),
        ([(13, 1), (24, 1)], ["Too few examples", "has 2"]),
        ([(13, 1)] * 5, ["identical"]),
        ([(13, 1), (23, 1), (33, 1), (43, 1)], ["identical", "no variance"]),
        ([(500, 1), (510, 1), (520, 1)], ["outside the recording"]),
        ([(70, 1), (80, 1), (90, 1)], ["flat"]),
        ([(0, 9), (12, 9), (24, 9)], ["up to 5 s"]),
    ],
)
def test_unusable_examples_get_one_line(rows, words, rule, cli, tmp_path):
    repeating = np.concatenate([np.tile(NIGHT.read(0, 0, 10), 6), np.zeros(128 * 40)])
    path, examples = write_edf(tmp_path / "night.edf", repeating, 128), tmp_path / "examples.tsv"
    examples.write_text("onset\tduration\ttrial_type\n" + "".join(f"{a}\t{b}\tx\n" for a, b in rows))
    options = ["--examples", examples, "--set", f"rule={rule}", "-o", tmp_path / "out.tsv"]
    cli("detect", path, "--detector", "similarity", *options).refused(*words)


def test_twenty_spindles_of_dreams_find_the_rest(data):
    for number in dreams.EXCERPTS:
        truth = dreams.both_experts(number)
        events = run("similarity", dreams.excerpt(number), truth.take(slice(20)))[1]
        assert f1(counts_after(20, truth, events)) >= 0.62
