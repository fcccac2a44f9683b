import edfio
import numpy as np
import pytest
from scipy import signal

from eegviewer import open_recording
from eegviewer.core.progress import Cancelled
from eegviewer.simulation.demo import write_demo
from eegviewer.simulation.rat import Scenario, simulate_rat


def test_the_seed_decides_the_recording():
    first, again, other = (simulate_rat(Scenario(duration=300), seed).samples for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_nothing_happens_in_the_quiet_start():
    simulated = simulate_rat(Scenario(duration=1200))
    assert simulated.discharges[0].onset == 210
    assert min(event.onset for event in simulated.distractors) > 210
    assert {event.label for event in simulated.distractors} == {"theta", "spindle", "movement", "chewing"}


def test_the_demo_says_it_is_simulated_and_marks_its_discharges(tmp_path):
    path = tmp_path / "demo.edf"
    write_demo(path)
    edf = edfio.read_edf(path)
    assert (edf.duration, [s.sampling_frequency for s in edf.signals]) == (4800, [200] * 4)
    assert "Simulated" in edf.local_patient_identification
    recording = open_recording(path)
    assert not recording.warnings
    assert len(recording.annotations) > 30
    for event in recording.annotations:
        samples = recording.read(0, event.onset, event.end)
        frequencies, power = signal.periodogram(samples, 200)
        assert event.label == "swd"
        assert 6 < frequencies[power.argmax()] < 9
        assert samples.std() > 1.5 * recording.read(0, 0, 200).std()


def test_a_cancelled_demo_leaves_no_file(tmp_path):
    def cancel(fraction):
        if fraction > 0.9:
            raise Cancelled

    with pytest.raises(Cancelled):
        write_demo(tmp_path / "demo.edf", cancel)
    assert not list(tmp_path.iterdir())
