"""`spindle` and `k-complex`, and what they share with `similarity`."""

import numpy as np
import pytest

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.core.recording import ArrayRecording
from eegviewer.features.spectral import stretches
from eegviewer.simulation.transients import coloured_noise, k_complex_wave, simulate_sleep, spindle_wave
from tests import sleep_data as dreams
from tests.edf_files import write_edf
from tests.sleep_data import counts, f1, run

NIGHT = simulate_sleep(600)
SAMPLES, TIMES = NIGHT.read(0), np.arange(600 * 200) / 200
PLANTED = EventTable.of(NIGHT.annotations)
each_detector = pytest.mark.parametrize("name", ["spindle", "k-complex", "similarity"])


def planted(name):
    return PLANTED.take(PLANTED.label.equals("k-complex" if name == "k-complex" else "spindle"))


def found(name, recording=NIGHT, **options):
    return run(name, recording, planted(name).take(slice(10)), **options)[1]


def quiet(seconds=60):
    return 3 * coloured_noise(np.random.default_rng(1), seconds * 200, 200)


@each_detector
def test_planted_events_are_found(name):
    assert f1(counts(planted(name), found(name))) > 0.93


@pytest.mark.parametrize(("duration", "frequency"), [(0.8, 11.8), (1.5, 13.0), (2.5, 14.7)])
def test_a_spindle_has_its_true_extent_amplitude_and_frequency(duration, frequency):
    samples = quiet() + 30 * spindle_wave(TIMES[:12000] - 30, duration, frequency)
    (event,) = run("spindle", ArrayRecording(samples, 200))[1]
    assert (event.onset, event.end) == pytest.approx((30, 30 + duration), abs=0.13 * duration)
    assert event.measures["amplitude"] == pytest.approx(60, rel=0.12)
    assert event.measures["frequency"] == pytest.approx(frequency, abs=0.15)


def test_alpha_beta_muscle_and_long_sigma_are_not_spindles():
    times = TIMES[:24000]
    samples = quiet(120) + 40 * (spindle_wave(times - 20, 1.5, 9.5) + spindle_wave(times - 40, 1.5, 19))
    samples += np.random.default_rng(0).normal(0, 80, len(times)) * (np.abs(times - 60) < 1)
    samples += 30 * spindle_wave(times - 80, 8, 13)
    assert len(run("spindle", ArrayRecording(samples, 200))[1]) == 0


@pytest.mark.parametrize("name", ["spindle", "k-complex"])
@pytest.mark.parametrize("slope", [0, 1, 2])
def test_noise_gives_under_one_event_in_two_minutes(name, slope):
    noise = coloured_noise(np.random.default_rng(0), 1800 * 100, 100, slope=slope)
    assert len(run(name, ArrayRecording(noise, 100))[1]) < 15


def test_a_k_complex_has_its_true_extent_and_obeys_polarity_and_amplitude():
    recording = ArrayRecording(quiet() + 200 * k_complex_wave(TIMES[:12000] - 30, 1.0), 200)
    (event,) = run("k-complex", recording, polarity="negative", min_amplitude=75)[1]
    assert (event.onset, event.end) == pytest.approx((30, 31), abs=0.1)
    assert event.measures["amplitude"] == pytest.approx(200, rel=0.1)
    assert event.measures["frequency"] == pytest.approx(1, abs=0.15)
    assert len(run("k-complex", recording, polarity="positive", min_amplitude=150)[1]) == 0
    assert len(run("k-complex", recording, min_amplitude=250)[1]) == 0


@each_detector
def test_gain_polarity_offset_and_hum_change_nothing(name):
    changed = ArrayRecording(-0.01 * SAMPLES + 500 + np.sin(2 * np.pi * 50 * TIMES), 200)
    assert found(name, changed).spans == pytest.approx(found(name).spans, abs=0.02)


@each_detector
@pytest.mark.parametrize("rate", [50, 173.61, 512])
def test_resampling_keeps_the_events(name, rate):
    assert f1(counts(found(name), found(name, dreams.resampled(NIGHT, rate)))) > 0.97


@each_detector
def test_the_size_of_the_stretches_does_not_matter(name, monkeypatch):
    whole = found(name)
    monkeypatch.setattr(stretches, "STRETCH_SECONDS", 80)
    pieces = found(name)
    assert pieces.spans == pytest.approx(whole.spans, abs=0.02)
    assert pieces.score == pytest.approx(whole.score, abs=0.05)


@each_detector
def test_no_event_touches_a_gap_or_a_dropout(name):
    inside = planted(name).onset[[14, 18, 22]] + 0.4
    holes = np.column_stack([inside, inside + 3])
    samples = np.where(intervals.contains(holes[1], TIMES), np.nan, SAMPLES)
    samples[intervals.contains(holes[2], TIMES)] = 900
    events = found(name, ArrayRecording(samples, 200, gaps=holes[0]))
    assert intervals.total(intervals.intersection(events.spans, holes)) < 0.02
    assert f1(counts(planted(name), events)) > 0.85


@each_detector
def test_channels_are_scored_apart_or_joined_and_a_flat_one_is_named(name):
    recording = ArrayRecording([SAMPLES, 0 * SAMPLES, 2 * SAMPLES], 200, ["C3", "Dead", "C4"])
    scores, apart = run(name, recording, planted(name).take(slice(10)))
    joined = found(name, recording, join_channels=True)
    assert "Dead" in " ".join(scores.notes)
    assert len(apart) == 2 * len(joined) > 0
    assert joined.channels.present() == [("C3", "C4")]


@each_detector
def test_flags_agree_with_events(name):
    scores, events = run(name, NIGHT, planted(name).take(slice(10)), threshold=3.5 * (name == "k-complex"))
    (track,) = scores.tracks
    flags = track.flags(3.5 * (name == "k-complex"))
    assert flags[intervals.contains(events.spans, track.times)].all()
    assert not flags[~intervals.contains(events.spans + np.array([-0.06, 0.06]), track.times)].any()


@each_detector
def test_stages_limit_the_events(name):
    hypnogram = EventTable.of([Event(0, 200, "W"), Event(200, 200, "N2"), Event(400, 200, "REM")])
    every = found(name, hypnogram=hypnogram, stages="all")
    kept = found(name, hypnogram=hypnogram, stages="w, rem")
    assert kept.onset.tolist() == every.onset[np.abs(every.spans.mean(axis=1) - 300) > 100].tolist()
    assert len(found(name, hypnogram=hypnogram, stages="auto")) == len(every) - len(kept) > 0
    for options, words in [
        ({"stages": "N2"}, "needs a hypnogram"),
        ({"stages": "N3", "hypnogram": hypnogram}, "has no N3"),
        ({"stages": "deep", "hypnogram": hypnogram}, "Unknown sleep stage"),
    ]:
        with pytest.raises(EegViewerError, match=words):
            found(name, **options)


@pytest.mark.parametrize("name", ["spindle", "k-complex"])
def test_short_and_flat_signals(name):
    assert len(run(name, ArrayRecording(np.zeros(4000), 200))[1]) == 0
    assert len(run(name, ArrayRecording(quiet(2), 200))[1]) == 0
    with pytest.raises(EegViewerError, match="no unbroken stretch"):
        run(name, ArrayRecording(SAMPLES[:50], 200))


@each_detector
def test_too_low_a_rate_is_refused(name, cli, tmp_path):
    path = write_edf(tmp_path / "slow.edf", SAMPLES[:4000], 40)
    cli("detect", path, "--detector", name, "-o", tmp_path / "out.tsv").refused("50 Hz", "40 Hz")


def test_the_command_writes_amplitude_and_frequency(cli, tmp_path):
    path, output = write_edf(tmp_path / "night.edf", SAMPLES, 200), tmp_path / "out.tsv"
    assert cli("detect", path, "--detector", "spindle", "-o", output).status == 0
    header, *rows = output.read_text(encoding="utf-8").splitlines()
    assert {"amplitude", "frequency"} <= set(header.split("\t"))
    assert len(rows) == pytest.approx(len(planted("spindle")), abs=3)


def test_spindles_of_dreams(data):
    tallies = [counts(dreams.both_experts(n), run("spindle", dreams.excerpt(n))[1]) for n in dreams.EXCERPTS]
    assert f1(sum(tallies)) >= 0.74


def test_k_complexes_of_dreams(data):
    hits, extra, _ = sum(
        counts(marks, run("k-complex", epoch)[1]) for epoch, marks in dreams.k_complex_epochs()
    )
    assert hits >= 12
    assert extra <= 5
