from dataclasses import replace

import numpy as np
import pytest

from eegviewer import open_recording
from eegviewer.analysis.agreement.measures import compare
from eegviewer.core.errors import EegViewerError
from eegviewer.core.montages import select_channels
from eegviewer.core.recording import ArrayRecording
from eegviewer.core.seizures import LEADING, onset_channels, reached_channels
from eegviewer.detectors.swd import scanning
from eegviewer.detectors.swd import trains as swd_trains
from eegviewer.detectors.swd.detector import DETECTOR
from eegviewer.formats.annotations.exchange import read_events
from tests import hard_rats
from tests.benchmarks.accuracy import swd as accuracy
from tests.detecting import altered, detect
from tests.spoiling import samples_of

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
    assert (event.onset, event.end) == pytest.approx((60, 68), abs=0.6 / frequency + 0.03)
    assert event.measures["spikes"] == pytest.approx(8 * frequency, abs=1)
    assert event.measures["frequency"] == pytest.approx(frequency, rel=0.03)
    # The wave runs from -80 to 200 µV, and noise adds to the extremes.
    assert 280 < event.measures["amplitude"] < 330


@pytest.mark.parametrize(
    ("frequency", "harmonics"), [(7, (3, 0.3)), (12, (3,)), (3, (1, 0.6, 0.4)), (50, (5,))]
)
def test_theta_spindles_slower_trains_and_mains_are_not_discharges(frequency, harmonics):
    recording = ArrayRecording(trains((60, 68), frequency=frequency, harmonics=harmonics), RATE)
    assert not len(detect("swd", recording, BASELINE)[1])


@pytest.mark.parametrize(("preset", "frequency"), [("rat", 20), ("rat", 14), ("human", 10), ("human", 7)])
def test_a_faster_train_is_not_reported_at_a_subharmonic(preset, frequency):
    assert not len(
        detect("swd", ArrayRecording(trains((60, 68), frequency=frequency), RATE), BASELINE, preset)[1]
    )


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


def test_results_depend_on_neither_block_size_nor_threads(monkeypatch):
    recording = ArrayRecording([trains((60, 65), seconds=400), trains((319, 329), seconds=400)], RATE)
    scores, events = detect("swd", recording, BASELINE)
    monkeypatch.setattr(scanning, "BLOCK_SAMPLES", 1500)
    monkeypatch.setattr(swd_trains, "WAITING_SPIKES", 1)
    monkeypatch.setenv("EEGVIEWER_THREADS", "1")
    again, same = detect("swd", recording, BASELINE)
    np.testing.assert_array_equal(again.tracks[1].values, scores.tracks[1].values)
    assert list(same) == list(events)
    assert [event.measures["spikes"] for event in events] == pytest.approx([35, 70], abs=1)


@pytest.mark.parametrize(
    ("rate", "options", "words"), [(40, {}, "55 Hz"), (RATE, {"low": 2}, "three cycles")]
)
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
    events = detect("swd", rat, baseline)[1]
    result = compare(truth, events, rat.duration, scored=[700, rat.duration])
    assert result.events.f1 >= 0.93
    assert result.bins.r2 >= 0.98
    assert 0.9 <= result.bins.slope <= 1.1
    assert accuracy.edge_errors(truth, events).max() <= 0.15


def test_irregular_and_short_real_discharges(data):
    assert accuracy.wag_rij((38, 62)) >= 0.9
    found, marked, false, _ = accuracy.short_discharges()
    assert found >= 0.8 * marked
    assert false <= 1


@pytest.mark.parametrize("preset", ["rat", "mouse"])
def test_normal_rodents_have_none(data, preset):
    for path in (data / "rodent-normal").glob("*.edf"):
        eeg = altered(select_channels(recording := open_recording(path), [recording.channels[0].name]))
        assert not len(detect("swd", eeg, (0, 60), preset)[1])


def test_blinks_and_alpha_are_not_absences(data):
    for stem in ("unfiltered/S022R04", "alpha/Subject04_1", "alpha/Subject07_1"):
        assert not len(
            detect("swd", open_recording(data / "human-awake" / f"{stem}.edf"), (0, 30), "human")[1]
        )
    (absence,) = detect("swd", open_recording(data / "human-absence" / "absence.edf"), (0, 8), "human")[1]
    assert (absence.onset, absence.end) == pytest.approx((9.27, 15), abs=0.15)


def test_discharges_with_uneven_cycles_are_found():
    recording, truth = hard_rats.hard_rat("spike train", 7, 1200, jitter=0.1)
    events = detect("swd", recording, hard_rats.BASELINE)[1]
    assert compare(truth, events, recording.duration).events.recall >= 0.9


@pytest.mark.parametrize(("channels", "speed"), [((), 1), ((), 1.4), (("Fp1", "Fp2"), 1)])
def test_a_run_of_blinks_is_no_absence(data, channels, speed):
    recording = select_channels(open_recording(data / "more" / "human-awake" / "S032R08.edf"), channels)
    names = [channel.name for channel in recording.channels]
    faster = ArrayRecording(samples_of(recording), 160 * speed, names)
    assert not len(detect("swd", faster, (40, 80), "human", threshold=0.2)[1])


def test_a_real_absence_is_not_taken_for_blinks(data):
    (path,) = (data / "human-absence").glob("*.edf")
    (event,) = detect("swd", open_recording(path), (0, 8), "human")[1]
    assert event.duration > 5 and {"FP1", "O1"} <= set(event.channels)


@pytest.mark.parametrize(("others", "kind"), [(1, "healthy"), (15, "healthy"), (1, "noise"), (15, "mains")])
def test_a_real_discharge_on_one_lead_is_found_beside_any_others(data, others, kind):
    focus = altered(open_recording(data / "rat-absence" / "gaers.edf"), RATE).read(0)[
        500 * RATE : 1100 * RATE
    ]
    alone = detect("swd", ArrayRecording(focus, RATE), (0, 200))[1]
    rows = np.random.default_rng(0).normal(0, focus.std() / 20, (others, len(focus)))
    if kind == "healthy":
        rows = [np.resize(np.roll(focus[: 200 * RATE], 999 * row), len(focus)) for row in range(others)]
    elif kind == "mains":
        rows += focus.std() * np.sin(2 * np.pi * 50 * np.arange(len(focus)) / RATE)
    names = [*(f"EEG{row}" for row in range(others)), "Focus"]
    events = detect("swd", ArrayRecording([*rows, focus], RATE, names), (0, 200))[1]
    assert len(alone) >= 2
    np.testing.assert_allclose(events.spans, alone.spans)
    assert {(event.channels, onset_channels(event)) for event in events} == {(("Focus",), ("Focus",))}


def test_a_discharge_names_the_leads_where_it_began_apart_from_those_it_reached():
    rows = [trains((64, 70)), trains(), trains((60, 68)), trains((60.2, 68)), trains((62, 68))]
    scores, (event,) = detect("swd", ArrayRecording(rows, RATE, list("ABCDE")), BASELINE)
    assert (onset_channels(event), reached_channels(event)) == (("C", "D"), ("E", "A"))

    released = {name: values for name, values in scores.candidates.measures.items() if name != LEADING}
    stored = replace(scores, candidates=replace(scores.candidates, measures=released))
    (event,) = DETECTOR.events(stored, DETECTOR.settings())
    assert event.channels == tuple("ACDE") and LEADING not in event.measures
