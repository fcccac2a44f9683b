from functools import partial

import numpy as np
import pytest

from eegviewer import open_recording
from eegviewer.analysis.agreement import compare
from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors import swd
from eegviewer.formats.annotations.exchange import read_events
from tests import hard_rats
from tests.detecting import altered, detect

RATE = 200
BASELINE = (0, 40)


def trains(*spans, frequency=7.0, harmonics=(1, 0.6, 0.4), seconds=100):
    """Noise of 10 µV with trains whose fundamental has 100 µV."""
    times = np.arange(seconds * RATE) / RATE
    wave = sum(h * np.cos(2 * np.pi * k * frequency * times) for k, h in enumerate(harmonics, 1))
    inside = sum((times >= start) & (times < stop) for start, stop in spans)
    return np.random.default_rng(0).normal(0, 10, len(times)) + 100 * wave * inside


@pytest.mark.parametrize(("preset", "frequency"), [("rat", 5), ("rat", 11), ("mouse", 6.5), ("human", 3)])
def test_an_event_has_the_times_frequency_and_amplitude_of_its_train(preset, frequency):
    (event,) = detect("swd", ArrayRecording(trains((60, 68), frequency=frequency), RATE), BASELINE, preset)[1]
    assert (event.onset, event.end) == pytest.approx((60, 68), abs=0.3)
    assert event.measures["frequency"] == pytest.approx(frequency, rel=0.03)
    # The wave runs from -80 to 200 µV, and noise adds to the extremes.
    assert 280 < event.measures["amplitude"] < 330


@pytest.mark.parametrize(
    ("frequency", "harmonics"), [(7, (3, 0.3)), (12, (3,)), (3, (1, 0.6, 0.4)), (50, (5,))]
)
def test_theta_spindles_slower_trains_and_mains_are_not_discharges(frequency, harmonics):
    recording = ArrayRecording(trains((60, 68), frequency=frequency, harmonics=harmonics), RATE)
    assert not len(detect("swd", recording, BASELINE)[1])


def test_a_heartbeat_that_is_also_in_the_baseline_is_not_a_discharge():
    assert not len(detect("swd", ArrayRecording(trains((0, 100), frequency=6), RATE), BASELINE)[1])


def test_a_baseline_that_is_mostly_seizure_still_works():
    events = detect("swd", ArrayRecording(trains((5, 30), (60, 63)), RATE), BASELINE)[1]
    np.testing.assert_allclose(events.spans, [(5, 30), (60, 63)], atol=0.3)


def test_a_gap_ends_a_discharge():
    recording = ArrayRecording(trains((60, 80), (95, 100)), RATE, gaps=[(68, 70)])
    events = detect("swd", recording, BASELINE, merge_gap=10)[1]
    np.testing.assert_allclose(events.spans, [(60, 68), (70, 80), (95, 100)], atol=0.4)


def test_merging_and_the_minimum_length():
    recording = ArrayRecording(trains((60, 63), (65, 68), (80, 83)), RATE)
    assert len(detect("swd", recording, BASELINE)[1]) == 3
    events = detect("swd", recording, BASELINE, merge_gap=3, min_duration=4)[1]
    np.testing.assert_allclose(events.spans, [(60, 68)], atol=0.3)


def test_one_event_names_the_channels_that_show_it():
    recording = ArrayRecording([trains((60, 65)), trains(), trains((61, 67))], RATE, ["a", "b", "c"])
    assert [event.channels for event in detect("swd", recording, BASELINE)[1]] == [("a", "c")]
    assert len(detect("swd", recording, BASELINE, join_channels=False)[1]) == 2


def test_scores_do_not_depend_on_the_block_size(monkeypatch):
    recording = ArrayRecording(trains((60, 65)), RATE)
    whole = detect("swd", recording, BASELINE)[0].tracks[0]
    monkeypatch.setattr(swd, "map_windows", partial(swd.map_windows, block_samples=1500))
    np.testing.assert_allclose(
        detect("swd", recording, BASELINE)[0].tracks[0].values, whole.values, atol=1e-6
    )


@pytest.mark.parametrize(("rate", "options", "words"), [(40, {}, "55 Hz"), (RATE, {"low": 2}, "four cycles")])
def test_settings_that_cannot_show_harmonics_are_refused(rate, options, words):
    with pytest.raises(EegViewerError, match=words):
        detect("swd", ArrayRecording(trains(), rate), BASELINE, **options)


@pytest.mark.parametrize("waveform", [*hard_rats.WAVEFORMS, "gaers"])
def test_hard_simulations(waveform):
    recording, truth = hard_rats.hard_gaers(7) if waveform == "gaers" else hard_rats.hard_rat(waveform, 7)
    assert (
        compare(truth, detect("swd", recording, hard_rats.BASELINE)[1], recording.duration).events.f1 >= 0.95
    )


@pytest.mark.parametrize(
    ("baseline", "rate", "gain"),
    [((30, 110), None, 1), ((260, 440), None, 1), ((500, 700), None, 1), ((455, 485), 1000, -1e-3)],
)
def test_the_real_rat(data, baseline, rate, gain):
    rat = altered(open_recording(data / "rat-absence" / "gaers.edf"), rate, gain)
    truth = read_events(data / "rat-absence" / "gaers_events.tsv").events
    result = compare(truth, detect("swd", rat, baseline)[1], rat.duration, scored=[700, rat.duration])
    assert result.events.f1 >= 0.93
    assert result.bins.r2 >= 0.98
    assert 0.9 <= result.bins.slope <= 1.1


def test_discharges_with_uneven_cycles_are_found():
    recording, truth = hard_rats.hard_rat("spike train", 7, 1200, jitter=0.1)
    events = detect("swd", recording, hard_rats.BASELINE)[1]
    assert compare(truth, events, recording.duration).events.recall >= 0.9
