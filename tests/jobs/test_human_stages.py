"""A person's stages through YASA."""

import sys

import numpy as np
import pytest

from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording import ArrayRecording
from eegviewer.core.stages import HUMAN_STAGES
from eegviewer.formats.annotations.exchange import read_events
from eegviewer.jobs.human_stages import HumanChannels, usual_human_channels
from eegviewer.jobs.inputs import Selection
from eegviewer.jobs.stage import STAGER, StageRequest, stage
from eegviewer.simulation.transients import simulate_sleep
from eegviewer.simulation.writing import write_simulated
from tests.benchmarks.accuracy.human_staging import expert_stages
from tests.real_data import DATA
from tests.sleep_data import excerpt

HUMAN = StageRequest(STAGER.settings("human"))


def sleep_edf(path):
    write_simulated(path, simulate_sleep(310).read(0)[None], 200, ["C3-A2"], [])
    return path


@pytest.mark.parametrize(
    ("names", "wanted"),
    [
        (["F4-M1", "C3-M2", "C4-M1", "E1-M2", "EMG Leg", "Chin"], HumanChannels("C4-M1", "E1-M2", "Chin")),
        (["Fp1", "C3", "A1", "A2", "ECG"], HumanChannels("C3-A2")),
        (["EEG Pz-Oz", "EEG Fpz-Cz", "EOG horizontal"], HumanChannels("EEG Fpz-Cz", "EOG horizontal")),
    ],
)
def test_the_usual_channels(names, wanted):
    recording = ArrayRecording(np.zeros((len(names), 100)), 100, names)
    assert usual_human_channels(recording, Selection()) == wanted


@pytest.mark.filterwarnings("ignore:Trying to unpickle")
def test_stages_and_confidence_are_yasas_own():
    import mne
    import yasa

    samples = simulate_sleep(600, rate=100).read(0)
    raw = mne.io.RawArray(samples[None] * 1e-6, mne.create_info(["C3"], 100, "eeg"), verbose=False)
    theirs = yasa.SleepStaging(raw, "C3").predict()
    ours = stage(ArrayRecording(samples, 100, ["C3"]), HUMAN).hypnogram
    assert ours.label.tolist() == [name.replace("WAKE", "W") for name in theirs.hypno]
    assert ours.score == pytest.approx(theirs.proba.max(axis=1).to_numpy(), abs=1e-3)


def test_a_gap_is_unscored_and_a_dead_emg_is_left_out():
    eeg = simulate_sleep(600, rate=256).read(0)
    recording = ArrayRecording([eeg, np.zeros(len(eeg))], 256, ["C4-M1", "Chin"], gaps=[(125, 185)])
    staging = stage(recording, HUMAN)
    assert staging.hypnogram.onset[staging.hypnogram.label.equals("?")].tolist() == [120, 150]
    assert any("without it" in note for note in staging.notes)


@pytest.mark.skipif(not (DATA / "sleep-spindles").is_dir(), reason="the DREAMS excerpts are absent")
def test_most_of_a_real_half_hour_is_staged_as_the_expert_did():
    proposed = np.array(stage(excerpt(2), HUMAN).hypnogram.label.tolist())
    assert np.mean(proposed == expert_stages(2)) > 0.6


def test_the_command_writes_stages_that_a_detector_takes(cli, tmp_path):
    path = sleep_edf(tmp_path / "night.edf")
    assert (
        "stage --preset human" in cli("detect", path, "--detector", "spindle", "-o", tmp_path / "a.tsv").err
    )
    result = cli("stage", path, "--preset", "human", "-o", tmp_path / "stages.tsv")
    assert result.status == 0
    assert "Staged by YASA" in result.err
    stages = read_events(tmp_path / "stages.tsv").events
    assert set(stages.label.present()) <= set(HUMAN_STAGES)
    assert stages.duration.sum() == 300

    options = ("--detector", "spindle", "--hypnogram", tmp_path / "stages.tsv", "-o", tmp_path / "b.tsv")
    result = cli("detect", path, *options)
    assert result.status == 0
    assert "--preset human" not in result.err


def test_without_the_extra_or_with_another_epoch_the_message_says_what_to_do(monkeypatch):
    recording = simulate_sleep(60)
    with pytest.raises(EegViewerError, match="30 s only"):
        stage(recording, StageRequest(STAGER.settings("human", {"epoch": 20})))
    monkeypatch.setitem(sys.modules, "yasa", None)
    with pytest.raises(EegViewerError, match=r"eegviewer\[sleep\].*pip install"):
        stage(recording, HUMAN)
