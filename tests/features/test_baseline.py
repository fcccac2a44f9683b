import numpy as np
import pytest

from eegviewer import open_recording
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording import ArrayRecording, Channel, Recording
from eegviewer.features.baseline import suggest_baseline
from eegviewer.simulation.rat import Scenario, simulate_rat
from tests.edf_files import noise_with_bursts

RATE = 100
NOTHING = np.zeros((0, 2))


def noise(seconds, channels=1):
    return np.random.default_rng(0).normal(0, 20, (channels, seconds * RATE))


def overlap(first, second):
    return intervals.total(intervals.intersection(first, second))


def test_it_keeps_clear_of_discharges_and_artefacts():
    rat = simulate_rat(Scenario(1800, channels=2, quiet_start=0))
    spans = suggest_baseline(ArrayRecording(rat.samples, 200), NOTHING)
    loud = [e for e in (*rat.discharges, *rat.distractors) if e.label in ("swd", "movement", "chewing")]
    assert intervals.total(spans) == 120
    assert overlap(spans, [(event.onset, event.end) for event in loud]) < 0.5


@pytest.mark.parametrize("factor", [0, 0.01, 0.3, 5])
def test_flat_suppressed_and_loud_stretches_are_passed_over(factor):
    samples = noise(900, 3)
    samples[1, 300 * RATE : 500 * RATE] *= factor
    samples[2] = 0
    spans = suggest_baseline(ArrayRecording(samples, RATE), NOTHING)
    assert (intervals.total(spans), overlap(spans, (300, 500))) == (120, 0)


def test_no_span_abuts_a_discharge():
    bursts = np.array([(at, at + 6) for at in range(0, 120, 24)])
    spans = suggest_baseline(ArrayRecording(noise_with_bursts(bursts=bursts), 200), NOTHING)
    assert overlap(spans, bursts + np.array([-1, 1])) == 0


def test_it_keeps_clear_of_gaps_and_marks():
    spans = suggest_baseline(
        ArrayRecording(noise(900), RATE, gaps=[(0.5, 300.5)]), np.array([(400, 800), (850, 850)])
    )
    assert intervals.total(spans) >= 30
    assert overlap(spans, [(0.5, 300.5), (398, 802), (848, 852)]) == 0


@pytest.mark.parametrize(
    ("samples", "avoid", "words"),
    [
        (np.ones(9000), NOTHING, "flat"),
        (noise(4), NOTHING, "no stretch"),
        (noise(60), [(0, 55)], "no stretch"),
    ],
)
def test_it_says_why_there_is_none(samples, avoid, words):
    with pytest.raises(EegViewerError, match=words):
        suggest_baseline(ArrayRecording(samples, RATE), avoid)


def test_ten_days_cost_no_more_than_one():
    class Endless(Recording):
        samples_read = 0

        def _fill(self, channels, first, out):
            self.samples_read += out.size
            out[:] = np.random.default_rng(first).normal(size=out.shape)

    one, ten = (Endless([Channel("a", RATE)], days * 86400) for days in (1, 10))
    assert suggest_baseline(one, NOTHING).max() <= 86400
    assert np.ptp(suggest_baseline(ten, NOTHING)) > 5 * 86400
    assert ten.samples_read < 1.1 * one.samples_read


def test_the_real_rat_gets_no_discharge_or_artefact(data):
    spans = suggest_baseline(open_recording(data / "rat-absence" / "gaers.edf"), NOTHING)
    marks = np.loadtxt(data / "rat-absence" / "gaers_events.tsv", skiprows=1, usecols=(0, 1)).cumsum(axis=1)
    assert overlap(spans, [*marks, (120, 131), (199, 202), (244, 254), (462, 476)]) == 0
