"""The detector `spike`, and what it must have in common with `spike-som`."""

import numpy as np
import pytest
from scipy import signal

from eegviewer.analysis.agreement.matching import match
from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.contract import Request
from eegviewer.detectors.running import run_detector
from eegviewer.detectors.spike.detector import DETECTOR
from eegviewer.features.spectral import stretches
from eegviewer.simulation.transients import SPIKE_SHAPES, blink_wave, coloured_noise, spike_wave
from tests import spike_data
from tests.edf_files import write_edf
from tests.sleep_data import resampled
from tests.spike_data import BONN_RATE, bonn, detect, plant, score

RATE = 200
TIMES = np.arange(60 * RATE) / RATE
both = pytest.mark.parametrize("name", ["spike", "spike-som"])


def background(seed=0):
    return 20 * coloured_noise(np.random.default_rng(seed), len(TIMES), RATE)


def spikes_at(*onsets, height=200, duration=0.06):
    return height * sum(spike_wave(TIMES - onset, duration) for onset in onsets)


@pytest.mark.parametrize("shape", SPIKE_SHAPES)
@pytest.mark.parametrize("duration", [0.05, 0.15])
def test_reports_the_wave_itself(shape, duration):
    samples = background() + 300 * spike_wave(TIMES - 30, duration, shape)
    (event,) = score("spike", ArrayRecording(samples, RATE, ["EEG T3-A1"]))[1]
    assert (event.onset, event.end) == pytest.approx((30, 30 + duration), abs=0.025)
    assert event.measures["amplitude"] == pytest.approx(510 if "-" in shape else 300, rel=0.3)
    assert event.measures["frequency"] == pytest.approx(1 / duration, rel=0.35)


def test_a_spike_on_several_channels_is_one_event():
    samples = [background(0) + spikes_at(20), background(1) - spikes_at(20.01, 40), background(2)]
    events = score("spike", ArrayRecording(samples, RATE, ["C3", "C4", "O1"]))[1]
    assert events.channels.tolist() == [("C3", "C4"), ("C4",)]


def test_gain_polarity_offset_and_hum_change_nothing():
    samples = background() + spikes_at(10, 25, 47)
    changed = 5000 - 0.01 * (samples + 100 * np.sin(2 * np.pi * 50 * TIMES))
    np.testing.assert_allclose(detect("spike", changed, RATE).onset, [10, 25, 47], atol=0.02)


def test_finds_each_spike_of_a_short_run():
    onsets = 30 + np.arange(6) / 3
    events = detect("spike", background() + spikes_at(*onsets, height=300), RATE)
    np.testing.assert_allclose(events.onset, onsets, atol=0.02)


def test_a_blink_is_left_out_on_every_channel():
    blink = blink_wave(TIMES - 30, 0.24)
    recording = ArrayRecording(
        [background(0) + 500 * blink, background(1) + 170 * blink], RATE, ["Fp1", "F3"]
    )
    assert len(score("spike", recording, reject_blinks=False)[1]) == 1
    scores, events = score("spike", recording)
    assert not len(events)
    assert "left out as blinks: 1." in scores.notes[0]
    assert not any(track.flags(5.2).any() for track in scores.tracks)


def test_keeps_to_sleep_stages():
    settings = DETECTOR.settings(None, {"stages": "N2"})
    recording = ArrayRecording(background() + spikes_at(10, 45), RATE)
    request = Request(recording, settings, hypnogram=EventTable.from_arrays([30], 30, label="N2"))
    assert DETECTOR.events(run_detector(DETECTOR, request), settings).onset == pytest.approx([45], abs=0.02)


@both
def test_nothing_is_found_in_gaps_dropouts_or_flat_channels(name):
    samples = background() + spikes_at(10, 22, 50)
    samples[35 * RATE : 40 * RATE] = 0
    scores, events = score(name, ArrayRecording([samples, 0 * samples], RATE, ["A", "B"], gaps=[(20, 25.3)]))
    assert match(EventTable.from_arrays([10, 50], 0.06), events, 60).tp == 2
    assert not intervals.contains([(20, 25.3), (35, 40)], events.onset).any()
    assert "Flat or empty, so nothing can be found there: B." in scores.notes


@both
def test_events_do_not_depend_on_the_block_size(name, monkeypatch):
    samples = background() + spikes_at(9.98, 19.99, 30.2, 39.5)
    whole = detect(name, samples, RATE)
    monkeypatch.setattr(stretches, "STRETCH_SECONDS", 10)
    assert len(whole) >= 4
    np.testing.assert_allclose(detect(name, samples, RATE).spans, whole.spans, atol=1e-3)


@both
@pytest.mark.parametrize(("rate", "seconds", "words"), [(64, 10, "at least 100 Hz"), (200, 0.5, "unbroken")])
def test_refuses_slow_or_short_recordings(name, rate, seconds, words, cli, tmp_path):
    np.savetxt(path := tmp_path / "short.txt", background()[: int(rate * seconds)])
    cli("detect", path, "--rate", rate, "--unit", "uV", "--detector", name, "-o", tmp_path / "e.tsv").refused(
        words
    )


@both
def test_command_writes_events_and_trace(name, cli, tmp_path):
    path = write_edf(tmp_path / "a.edf", background() + spikes_at(30), RATE)
    outcome = cli("detect", path, "--detector", name, "-o", tmp_path / "e.tsv", "--trace", tmp_path / "t.tsv")
    assert outcome.status == 0
    assert ("simulated" in outcome.err) == (name == "spike-som")
    trace = np.genfromtxt(tmp_path / "t.tsv", names=True, delimiter="\t")
    assert trace["flag"][np.abs(trace["time"] - 30) < 0.6].any()
    onsets = np.genfromtxt(tmp_path / "e.tsv", names=True, delimiter="\t")["onset"]
    assert np.abs(onsets - 30).min() < 0.02


@both
def test_counts_survive_resampling(name, data):
    recording = ArrayRecording(plant(bonn()[30:40].ravel(), BONN_RATE, 0)[0], BONN_RATE)
    count = len(score(name, recording)[1])
    assert count > 40
    for rate in (100, 512):
        assert len(score(name, resampled(recording, rate))[1]) == pytest.approx(count, rel=0.05)


def test_meets_its_targets_on_real_recordings(data):
    assert sum(len(detect("spike", row, BONN_RATE)) for row in bonn()) <= 0.5 * 23.6
    planted = [plant(row, BONN_RATE, seed) for seed, row in enumerate(bonn())]
    hits = [match(marks, detect("spike", samples, BONN_RATE), 24).reference_hit for samples, marks in planted]
    assert np.mean(hits) >= 0.9
    assert (
        np.mean(
            [
                len(detect("spike", row, spike_data.FIELD_RATE)) > 0
                for row in spike_data.field_potentials()[::4]
            ]
        )
        >= 0.95
    )
    assert (
        np.mean([len(detect("spike", row, spike_data.BLINK_RATE)) > 0 for row in spike_data.blinks()]) <= 0.05
    )


def test_a_towering_spike_with_a_slow_wave_is_no_blink():
    onsets = (10, 20, 30, 40)
    slow = sum(np.exp(-(((TIMES - onset - 0.24) / 0.1) ** 2)) for onset in onsets)
    sharp = sum(np.clip(1 - np.abs(TIMES - onset - 0.03) / 0.03, 0, 1) for onset in onsets)
    events = detect("spike", background() + 600 * sharp - 150 * slow, RATE)
    np.testing.assert_allclose(events.measure("peak_time"), np.add(onsets, 0.03), atol=0.01)


@pytest.mark.parametrize(("shape", "duration"), [("negative", 0.14), ("positive", 0.18)])
def test_a_towering_rounded_sharp_wave_is_no_blink(shape, duration):
    wave = spike_wave(TIMES - 30, duration, shape, "bell", slow_wave=0.3)
    assert detect("spike", background() + 600 * wave, RATE).onset == pytest.approx([30], abs=0.03)


def test_a_quick_blink_is_known_by_its_tail_on_an_unnamed_channel():
    high_pass = signal.butter(1, 1, "high", fs=RATE)
    samples = background() + 600 * signal.lfilter(*high_pass, blink_wave(TIMES - 30, 0.2).clip(0))
    assert len(detect("spike", samples, RATE, reject_blinks=False))
    assert not len(detect("spike", samples, RATE))
