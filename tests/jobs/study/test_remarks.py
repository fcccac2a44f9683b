"""What a study says of dead leads, and of an animal without events."""

import numpy as np
from scipy import signal

from eegviewer import open_recording
from eegviewer.detectors.registry import get_detector
from eegviewer.jobs.detect import DetectRequest, detect
from eegviewer.simulation.writing import write_simulated
from tests.studies import START, add_marks


def test_a_dead_lead_is_named_and_no_events_come_with_what_was_searched(cli, tmp_path):
    noise = np.random.default_rng(0).normal(0, [[15], [3]], (2, 300 * 100))
    samples = np.array([signal.lfilter([1], [1, -0.9], noise[0]), noise[1]])
    write_simulated(tmp_path / "m.edf", samples, 100, ("EEG1", "EEG2"), (), start=START)
    recording = open_recording(tmp_path / "m.edf")
    detection = detect(
        recording,
        DetectRequest("seizure", get_detector("seizure").settings("rodent", {}), baseline_auto=True),
    )
    assert "Unusable signal was left out: EEG2 5 min (dead)." in detection.notes
    add_marks(tmp_path / "m.edf", layer="seizure", run=detection.run, threshold=2.5)

    (tmp_path / "study.csv").write_text("recording,animal,group\nm.edf,m,a\n", encoding="utf-8")
    counted = cli(
        "burden", tmp_path / "study.csv", "--layer", "seizure", "--label", "seizure", "-o", tmp_path / "o.csv"
    )
    assert "only noise, mains or a flat line: EEG2." in counted.err
    assert (
        "No events in the 5.0 min of usable signal that were searched: seizure at threshold 2.5 on EEG1"
        in counted.err
    )
