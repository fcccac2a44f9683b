"""Leads that were never alive."""

import tracemalloc

import edfio
import numpy as np
import pytest
from scipy import signal

from eegviewer import open_recording
from eegviewer.core.montages import select_channels
from eegviewer.core.recording import ArrayRecording, Channel, Recording
from eegviewer.core.unusable import DEAD, NO_FACTS, SignalFacts, Verdict
from eegviewer.features.quality.usable import find_unusable, screen
from eegviewer.jobs.cohort.remarks import dead_leads_remark

RATE = 250


def leads(count, seconds=120):
    """Stand-ins for EEG, with a falling spectrum."""
    return signal.lfilter([1], [1, -0.95], np.random.default_rng(1).normal(0, 15, (count, seconds * RATE)))


def dead_lead(noise=3.0, mains=0.0, frequency=50, seconds=120):
    hum = mains * np.sin(2 * np.pi * frequency / RATE * np.arange(seconds * RATE))
    return hum + np.random.default_rng(2).normal(0, noise, seconds * RATE)


def dead_spans(recording):
    unusable = find_unusable(recording)
    return [(*event.channels, event.onset, event.end) for event in unusable if event.label == DEAD]


@pytest.mark.parametrize("options", [{}, {"mains": 300}, {"mains": 300, "noise": 0, "frequency": 60}])
def test_noise_or_mains_alone_is_unusable(tmp_path, options):
    assert dead_spans(ArrayRecording([*leads(1), dead_lead(**options)], RATE, ["a", "b"])) == [("b", 0, 120)]
    signals = [edfio.EdfSignal(dead_lead(seconds=600, **options), RATE, label="b", physical_dimension="uV")]
    edfio.Edf(signals).write(tmp_path / "alone.edf")
    assert dead_spans(open_recording(tmp_path / "alone.edf")) == [("b", 0, 600)]


def test_eeg_under_mains_or_steady_muscle_stays_usable():
    samples = leads(4) * [[1], [1], [1], [0.02]]
    samples[1] += dead_lead(mains=2000)
    samples[2] += dead_lead(noise=400)
    assert not dead_spans(ArrayRecording(samples, RATE))


def test_a_lead_that_is_plugged_in_late_is_usable_from_then():
    samples = leads(2, 300)
    samples[1, : 250 * RATE] = dead_lead(seconds=250)
    assert dead_spans(ArrayRecording(samples, RATE, ["a", "b"])) == [("b", 0, 250)]


def test_no_lead_of_healthy_people_or_rodents_is_dead(data):
    for path in [*data.glob("**/human-awake/**/*.edf"), *data.glob("**/rodent-normal/*.edf")]:
        assert not dead_spans(open_recording(path)), path.name


@pytest.mark.parametrize("count", [1, 2, 3, 6])
def test_an_average_reference_leaves_a_dead_lead_out(count):
    live = leads(count)
    recording = ArrayRecording([*live, dead_lead(mains=500)], RATE)
    masked = screen(select_channels(recording, montage="average")).masked
    np.testing.assert_allclose(masked.read(0), live[0] - (live.mean(axis=0) if count > 1 else 0), atol=1e-6)
    assert np.isnan(masked.read(count)).all()


def test_the_remark_names_only_leads_that_were_never_alive():
    samples = np.array([*leads(2, 900), dead_lead(seconds=900), np.zeros(900 * RATE)])
    samples[1, 40 * RATE :] = dead_lead(seconds=860)
    signals = select_channels(ArrayRecording(samples, RATE, ["live", "lost", "noise", "zeros"]))
    (remark,) = dead_leads_remark(signals, NO_FACTS)
    assert [name in remark.partition(":")[2] for name in ("live", "lost", "noise", "zeros")] == [0, 0, 1, 1]
    assert not dead_leads_remark(signals, SignalFacts(verdicts=(Verdict(0, 900, usable=True),)))


def test_a_year_between_two_minutes_takes_no_memory():
    year = 365 * 86400.0

    class TwoMinutes(Recording):
        def _fill(self, channels, first, out):
            out[:] = np.random.default_rng(0).normal(0, 20, out.shape)

    recording = TwoMinutes([Channel("EEG", RATE, "µV")], year + 60, gaps=[(60, year)])
    find_unusable(ArrayRecording(leads(1), RATE))
    tracemalloc.start()
    unusable = find_unusable(recording)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not len(unusable)
    assert peak < 5e6
