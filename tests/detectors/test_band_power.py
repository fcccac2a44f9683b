import numpy as np
import pytest

from eegviewer import open_recording
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Cancelled
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors import band_power
from tests.detecting import altered, detect
from tests.edf_files import noise_with_bursts
from tests.published import published

BASELINE = [(0, 30), (40.5, 60)]


def assert_published(track, samples, rate, baseline=BASELINE, **steps):
    times, scores, threshold, flags = published(samples, rate, baseline, **steps)
    np.testing.assert_allclose(track.times, times)
    np.testing.assert_allclose(track.values, scores, rtol=1e-9)
    assert track.level(2.5) == pytest.approx(threshold, rel=1e-9)
    assert np.array_equal(track.flags(2.5), flags)
    assert 0 < flags.sum() < len(flags)


@pytest.mark.parametrize("block", [1, 999, 6400, 13_001])
def test_every_window_equals_scipy_whatever_the_block_size(block, monkeypatch):
    samples = noise_with_bursts() + 300
    whole = detect("band-power", ArrayRecording(samples, 200), BASELINE)[0].tracks[0]
    monkeypatch.setattr(band_power, "BLOCK_SAMPLES", block)
    track = detect("band-power", ArrayRecording(samples, 200), BASELINE)[0].tracks[0]
    assert_published(track, samples[0], 200)
    np.testing.assert_allclose(track.values, whole.values, rtol=1e-13)


def test_the_real_rat_equals_scipy_at_200_hz(data):
    rat = altered(open_recording(data / "rat-absence" / "gaers.edf"), 200)
    assert_published(detect("band-power", rat, (500, 700))[0].tracks[0], rat.read(0), 200, [(500, 700)])


@pytest.mark.parametrize("rate", [50, 100, 256, 500, 2000])
def test_other_rates_equal_scipy(rate):
    samples = noise_with_bursts(rate)
    assert_published(
        detect("band-power", ArrayRecording(samples, rate), BASELINE)[0].tracks[0], samples[0], rate
    )


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({"preset": "ptz"}, {"band": (10, 20), "window": 2}),
        ({"low": 0, "high": 100}, {"band": (0, 100)}),
        ({"low": 0, "high": 8}, {"band": (0, 8)}),
    ],
)
def test_the_ptz_preset_and_other_bands_equal_scipy(options, steps):
    samples = noise_with_bursts()
    scores, _ = detect("band-power", ArrayRecording(samples, 200), BASELINE, **options)
    assert_published(scores.tracks[0], samples[0], 200, **steps)


@pytest.mark.parametrize("rate", [92.5926, 125, 173.61])
def test_times_do_not_drift_when_half_a_window_is_no_whole_number_of_samples(rate):
    recording = ArrayRecording(noise_with_bursts(rate, 2000, [(1990, 1995)]), rate)
    scores, events = detect("band-power", recording, BASELINE, threshold=50)
    assert np.array_equal(np.unique(np.diff(scores.tracks[0].times)), [0.5])
    assert events.spans.tolist() == [[1989.75, 1995.25]]


def test_each_of_many_channels_has_its_own_threshold():
    samples = noise_with_bursts(channels=70) * np.arange(1, 71)[:, None]
    scores, events = detect("band-power", ArrayRecording(samples, 200), BASELINE, threshold=50)
    for track, row in zip(scores.tracks, samples, strict=True):
        assert_published(track, row, 200)
    assert len(events) == 140
    joined = detect("band-power", ArrayRecording(samples, 200), BASELINE, threshold=50, join_channels=True)[1]
    assert [len(event.channels) for event in joined] == [70, 70]


def test_no_window_or_event_crosses_a_gap():
    samples = noise_with_bursts(bursts=[(70, 90)])
    recording = ArrayRecording(samples, 200, gaps=[(78, 80.2)])
    scores, events = detect("band-power", recording, BASELINE, threshold=50, merge_gap=30)
    assert events.spans.tolist() == [[69.75, 77.75], [80.75, 90.25]]
    times, expected, _, _ = published(samples[0], 200, BASELINE)
    np.testing.assert_allclose(scores.tracks[0].values, expected[(times <= 77.5) | (times >= 81)])


def test_merging_comes_before_the_minimum_length():
    recording = ArrayRecording(noise_with_bursts(bursts=[(70, 72), (74, 76), (100, 102)]), 200)
    assert len(detect("band-power", recording, BASELINE, threshold=50)[1]) == 3
    events = detect("band-power", recording, BASELINE, threshold=50, merge_gap=1.5, min_duration=3)[1]
    assert events.spans.tolist() == [[69.75, 76.25]]


@pytest.mark.parametrize("name", ["band-power", "swd", "seizure"])
class TestEveryBaselineDetector:
    def test_a_flat_channel_is_named_and_left_out(self, name):
        samples = noise_with_bursts(channels=2)
        samples[1] = 12.3
        scores, events = detect(name, ArrayRecording(samples, 200, ["live", "dead"]), BASELINE)
        assert scores.notes[-1] == "Left out, because the baseline is flat or unusable there: dead."
        assert all(event.channels == ("live",) for event in events)

    @pytest.mark.parametrize(
        ("samples", "baseline", "words"),
        [
            (np.full(20_000, 0.1), (0, 50), "flat"),
            (np.full(20_000, np.nan), (0, 50), "flat"),
            (np.arange(20_000), (3.1, 3.2), "too short"),
            (np.arange(100), (0, 0.5), "no unbroken stretch"),
        ],
    )
    def test_what_gives_no_threshold_is_refused(self, name, samples, baseline, words):
        with pytest.raises(EegViewerError, match=words):
            detect(name, ArrayRecording(samples, 200), baseline)

    def test_missing_samples_on_one_channel_spoil_only_their_own_windows(self, name):
        samples = noise_with_bursts(bursts=[])
        samples[0, 2000:2100] = samples[0, 18_000:19_000] = np.nan
        track = detect(name, ArrayRecording(samples, 200), BASELINE)[0].tracks[0]
        assert np.isfinite(track.values[track.times > 100]).all()
        assert not track.flags(1.6)[(track.times > 91) & (track.times < 94)].any()

    def test_progress_rises_to_one_and_can_cancel(self, name):
        recording, seen = ArrayRecording(noise_with_bursts(), 200), []
        detect(name, recording, BASELINE, progress=seen.append)
        assert seen == sorted(seen)
        assert seen[-1] == 1

        def cancel(fraction):
            raise Cancelled

        with pytest.raises(Cancelled):
            detect(name, recording, BASELINE, progress=cancel)
