from functools import partial

import numpy as np
import pytest

from eegviewer import open_recording
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.seizure import detector
from eegviewer.formats.annotations.exchange import read_events
from tests.benchmarks.accuracy.seizure import clips, outcomes
from tests.detecting import detect
from tests.spoiling import spoilt

RATE = 100
BASELINE = (0, 60)


def raised(*rises, channels=4, seconds=400, rate=RATE, gaps=()):
    """Noise, multiplied for each rise (start, stop, factor, rows)."""
    samples = np.random.default_rng(0).normal(0, 20, (channels, round(seconds * rate)))
    for start, stop, factor, rows in rises:
        samples[rows, round(start * rate) : round(stop * rate)] *= factor
    return ArrayRecording(samples, rate, [f"E{index}" for index in range(channels)], gaps=gaps)


def spans(recording, **options):
    return detect("seizure", recording, BASELINE, **options)[1].spans


@pytest.mark.parametrize(("channels", "rate"), [(2, 64), (4, 173.61), (23, 256), (128, 100)])
def test_a_seizure_is_one_event_on_the_channels_involved(channels, rate):
    rows = list(range(min(channels, 5) // 2 * 2))
    recording = raised((100, 140, 4, rows), channels=channels, seconds=200, rate=rate)
    (event,) = detect("seizure", recording, BASELINE)[1]
    assert (event.onset, event.end) == pytest.approx((100, 140), abs=1.5)
    assert event.channels == tuple(f"E{row}" for row in rows)


def test_the_score_is_the_rise_in_amplitude():
    (event,) = detect("seizure", raised((100, 200, 5, 0), channels=1), BASELINE)[1]
    assert event.score == pytest.approx(5, rel=0.2)


def test_a_pause_does_not_split_a_seizure_but_a_gap_does():
    rises = (100, 130, 4, ...), (140, 170, 4, ...), (250, 330, 4, ...)
    found = spans(raised(*rises, gaps=[(285, 290)]))
    np.testing.assert_allclose(found, [(100, 170), (250, 285), (290, 330)], atol=1.5)


def test_a_brief_rise_must_be_larger():
    found = spans(raised((100, 108, 2, ...), (200, 208, 8, ...), (300, 302, 50, ...)))
    np.testing.assert_allclose(found, [(200, 208)], atol=1.5)


def test_the_rodent_preset_finds_brief_convulsions_apart():
    found = spans(raised((100, 104, 6, ...), (115, 125, 6, ...)), preset="rodent")
    np.testing.assert_allclose(found, [(100, 104), (115, 125)], atol=1.5)


def test_one_noisy_channel_is_no_seizure_unless_it_rises_far():
    np.testing.assert_allclose(spans(raised((100, 150, 3, 0), (250, 300, 12, 0))), [(250, 300)], atol=2)


def test_a_lasting_change_of_state_is_followed_but_a_very_long_seizure_is_not():
    asleep = raised((1000, 4000, 1.9, ...), (2500, 2560, 3, ...), channels=2, seconds=5000)
    np.testing.assert_allclose(spans(asleep), [(2500, 2560)], atol=10)
    np.testing.assert_allclose(spans(asleep, background=0), [(1000, 4000)], atol=10)
    np.testing.assert_allclose(
        spans(raised((1000, 4000, 5, ...), channels=2, seconds=5000)), [(1000, 4000)], atol=3
    )


def test_scores_do_not_depend_on_the_block_size(monkeypatch):
    recording = raised((100, 140, 4, ...))
    whole = detect("seizure", recording, BASELINE)[0].tracks[0]
    monkeypatch.setattr(detector, "map_windows", partial(detector.map_windows, block_samples=3000))
    np.testing.assert_allclose(
        detect("seizure", recording, BASELINE)[0].tracks[0].values, whole.values, rtol=1e-6
    )


def test_real_seizures_are_found_and_seldom_early(data):
    cases = [(recording, marked) for recording, marked in clips() if marked.onset == 70]
    found, early, single, _ = outcomes(cases)
    assert found == single == len(cases) > 0
    assert early <= 0.05 * len(cases)
    assert outcomes([case for case in clips() if case[1].onset != 70])[0] == 8


@pytest.mark.parametrize("name", ["chb01_03_background", "siena_PN00-1_baseline"])
@pytest.mark.parametrize("stop", [10, 20, 30])
def test_real_background_raises_no_alarm(data, name, stop):
    assert not len(detect("seizure", open_recording(data / "full-montage" / f"{name}.edf"), (0, stop))[1])


def rhythm(recording, start, stop, frequency, size):
    times = np.arange(recording.sample_count(0)) / RATE
    wave = size * np.sin(2 * np.pi * frequency * times) * ((times >= start) & (times < stop))
    return spoilt(recording, lambda samples, rate: samples + wave)


def test_slow_unrest_does_not_start_a_large_seizure_early():
    recording = rhythm(raised((130, 180, 16, ...), channels=2), 115, 130, 4, 13)
    np.testing.assert_allclose(spans(recording), [(130, 180)], atol=2)


@pytest.mark.parametrize("preset", ["human", "rodent"])
def test_a_seizure_begins_with_its_low_fast_activity(preset):
    recording = rhythm(raised((150, 180, 8, ...), channels=1), 120, 150, 36, 35)
    np.testing.assert_allclose(spans(recording, preset=preset), [(120, 180)], atol=2.5)


@pytest.mark.parametrize("rises", [[(300, 1200, 2, ...)], [(300, 800, 4, ...)], [(300, 1200, 0.3, ...)]])
@pytest.mark.parametrize("onset", [450, 600, 650])
def test_a_change_of_gain_is_named_and_followed(rises, onset):
    recording = raised(*rises, (onset, onset + 40, 3, ...), channels=2, seconds=1200)
    scores, events = detect("seizure", recording, BASELINE)
    np.testing.assert_allclose(events.spans, [(onset, onset + 40)], atol=2.5)
    assert "change of gain" in scores.notes[0]


def test_a_higher_gain_before_the_baseline_is_followed_too():
    assert not len(detect("seizure", raised((0, 350, 3, ...), channels=2, seconds=500), (400, 460))[1])


def test_real_kainate_seizures_have_their_onsets(data):
    kainate = open_recording(data / "rodent-seizures" / "kainate.edf")
    truth = read_events(data / "rodent-seizures" / "kainate_events.tsv").events
    np.testing.assert_allclose(spans(kainate, preset="rodent"), truth.spans, atol=4)


def test_healthy_waking_people_raise_no_alarm(data):
    for path in (data / "human-awake").glob("*/*.edf"):
        assert not len(detect("seizure", open_recording(path), (0, 30))[1]), path.name
