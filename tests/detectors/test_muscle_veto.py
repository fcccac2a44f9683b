"""An EMG vetoes only what looks like muscle in the EEG, and vetoed time is no part of a rate."""

from dataclasses import replace

import numpy as np
import openpyxl
import pytest

from eegviewer import open_recording
from eegviewer.core import intervals
from eegviewer.core.recording import ArrayRecording
from eegviewer.core.unusable import MUSCLE, SignalFacts, Verdict
from eegviewer.detectors.contract import Request
from eegviewer.detectors.running import run_detector
from eegviewer.detectors.swd.detector import DETECTOR
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.study.design import Outcome
from eegviewer.jobs.study.findings import read_findings
from eegviewer.jobs.study.running import run_on_all
from eegviewer.jobs.study.storage import read_study
from eegviewer.jobs.study.workbook import write_study_workbook
from tests.detecting import altered, detect
from tests.detectors.test_swd import BASELINE, RATE, trains
from tests.edf_files import write_edf
from tests.spliced_mouse import spliced_mouse
from tests.spoiling import samples_of, with_chewing

CHEWING = [(100, 130)]


@pytest.fixture(scope="module")
def chewing_rat():
    """A discharge at 60-68 s, and then chewing."""
    return with_chewing(ArrayRecording(trains((60, 68), seconds=200), RATE), CHEWING, size=8)


def test_spikes_are_found_alike_awake_and_asleep(data):
    recording, stages, peaks = spliced_mouse(2400, spike_every=20)
    scores, events = detect("spike", recording, (), "rodent")
    near = np.abs(events.measure("peak_time") - peaks[:, None]) < 0.1
    for stage in ("W", "NREM"):
        assert near.any(axis=1)[stages[peaks] == stage].mean() > 0.95
    assert (~near.any(axis=0)).sum() <= 2
    assert intervals.total(scores.usable) > 2390


@pytest.mark.parametrize(
    ("name", "baseline"), [("rat-absence/gaers", (500, 700)), ("rodent-absence/wagrij", (0, 24))]
)
def test_real_discharges_are_kept_while_the_animal_moves(data, name, baseline):
    still = altered(open_recording(data / f"{name}.edf"), 200)
    expected = detect("swd", still, baseline)[1]
    eeg = samples_of(still)
    moving = intervals.contains(expected.spans, np.arange(eeg.shape[1]) / 200)
    emg = np.random.default_rng(0).normal(0, 10 + 150 * moving)
    names = [*(channel.name for channel in still.channels), "EMG"]
    events = detect("swd", ArrayRecording([*eeg, emg], 200, names), baseline)[1]
    assert len(expected) > 1
    np.testing.assert_array_equal(events.spans, expected.spans)


@pytest.mark.parametrize(("name", "preset"), [("swd", None), ("spike", "intracranial")])
def test_chewing_is_vetoed_and_leaves_the_time_that_counts(chewing_rat, name, preset):
    def in_chewing(events):
        return intervals.contains(CHEWING, events.onset + events.duration / 2).sum()

    assert in_chewing(detect(name, ArrayRecording(chewing_rat.read(0), RATE), BASELINE, preset)[1]) > 0
    scores, events = detect(name, chewing_rat, BASELINE, preset)
    assert in_chewing(events) == 0
    lost = intervals.complement(scores.usable, 0, 200)
    assert intervals.total(lost) > 1 and lost[0, 0] > 99 and lost[-1, 1] < 131
    assert scores.unusable.label.present() == [MUSCLE]
    assert any("Vetoed as chewing" in note for note in scores.notes)


def test_what_the_user_marks_usable_is_not_vetoed(chewing_rat):
    facts = SignalFacts(verdicts=(Verdict(90, 140, usable=True),))
    request = Request(chewing_rat, DETECTOR.settings(), intervals.as_spans(BASELINE), facts=facts)
    scores = run_detector(DETECTOR, request)
    assert scores.usable.tolist() == [[0, 200]]
    assert len(DETECTOR.events(scores, request.settings)) > 1


def test_a_study_leaves_out_vetoed_time_and_its_workbook_says_so(chewing_rat, tmp_path):
    write_edf(tmp_path / "rat.edf", samples_of(chewing_rat), RATE, ["EEG", "EMG"])
    (tmp_path / "animals.csv").write_text("recording,animal,baseline\nrat.edf,rat,0-40\n")
    study, _ = read_study(tmp_path / "animals.csv")
    study = replace(study, detect=DetectRequest("swd"), outcome=Outcome("swd", ("swd",)))
    assert run_on_all(study).done == 1
    findings = read_findings(study)
    total = findings.tables.long("total")
    assert total["count"][0] == 1 and total["recorded"][0] == pytest.approx(170, abs=3)
    write_study_workbook(tmp_path / "study.xlsx", findings)
    settings = str(list(openpyxl.load_workbook(tmp_path / "study.xlsx")["Settings"].values))
    assert "Vetoed as chewing" in settings and "left out of the rates" in settings
