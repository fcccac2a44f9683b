import numpy as np
import pytest
from scipy.signal import butter, sosfilt
from sklearn.metrics import cohen_kappa_score, confusion_matrix

from eegviewer import EegViewerError, Event, open_recording
from eegviewer.analysis.agreement.stage_agreement import compare_stages
from eegviewer.core.events import EventTable
from eegviewer.core.recording import ArrayRecording
from eegviewer.core.stages import seconds_in_stages, stage_at, stages_of_events
from eegviewer.formats.annotations.exchange import read_events
from eegviewer.jobs.stage import StageRequest, stage
from eegviewer.review.queue import LEAST_CERTAIN, Queue
from tests.edf_files import write_edf
from tests.sleeping_mice import RATE, sleeping_mouse


def staged(eeg, emg, rate=RATE, **settings):
    return stage(ArrayRecording([eeg, emg], rate, ["EEG", "Neck"]), StageRequest(settings))


@pytest.fixture(scope="module")
def mouse():
    return sleeping_mouse(0)


@pytest.fixture(scope="module")
def real(data):
    recording = open_recording(data / "rodent-normal" / "mouse_sleep.edf")
    return recording.read(0), recording.read(1), recording.channels[0].rate


@pytest.mark.parametrize(("seed", "epoch"), [(1, 4), (2, 2.5), (3, 10)])
def test_simulated_mice(seed, epoch):
    samples, truth = sleeping_mouse(seed)
    hypnogram = staged(*samples, epoch=epoch).hypnogram
    assert compare_stages(truth, hypnogram).kappa > 0.85
    assert np.allclose(hypnogram.onset % epoch, 0) and hypnogram.end[-1] == 3600


def test_gain_and_rectifying_do_not_matter(mouse):
    (eeg, emg), _ = mouse
    plain = staged(eeg, emg).hypnogram
    assert compare_stages(plain, staged(eeg * 1e3, emg / 50).hypnogram).kappa > 0.999
    envelope = np.convolve(np.abs(emg), np.ones(RATE // 2), "same")
    hum = 30 * np.sin(2 * np.pi * 50 * np.arange(len(emg)) / RATE)
    for changed in (np.abs(emg), envelope, emg + 5000, emg + hum):
        assert compare_stages(plain, staged(eeg, changed).hypnogram).kappa > 0.93


def test_doubtful_epochs_come_first_and_hold_the_errors(mouse):
    samples, truth = mouse
    hypnogram = staged(*samples).hypnogram
    ordered = hypnogram.take(Queue(LEAST_CERTAIN).rows(hypnogram))
    assert (np.diff(ordered.score) >= 0).all()
    doubtful, sure = (
        compare_stages(truth, ordered.take(m)) for m in (ordered.score < 0.9, ordered.score >= 0.9)
    )
    assert doubtful.agreement < 0.85 < 0.95 < sure.agreement


def test_a_missing_stage_is_not_invented(data):
    samples, truth = sleeping_mouse(4, without=["REM"])
    hypnogram = staged(*samples).hypnogram
    assert seconds_in_stages(hypnogram).get("REM", 0) < 20
    assert compare_stages(truth, hypnogram).kappa > 0.85
    awake = stage(open_recording(data / "rodent-normal" / "mouse_awake.edf"), StageRequest())
    assert seconds_in_stages(awake.hypnogram) == {"W": 600}
    assert "all is W" in awake.notes[0]


def test_a_real_mouse_wakes_when_stimulated_and_sleeps_between(real):
    eeg, emg, rate = real
    hypnogram = staged(eeg, emg, rate).hypnogram
    assert (
        stage_at(hypnogram, [90, 540, 1070, 1510, 300, 750, 900, 1400]).tolist() == ["W"] * 4 + ["NREM"] * 4
    )
    assert compare_stages(hypnogram, staged(eeg, np.abs(emg), rate).hypnogram).agreement > 0.95
    asleep = slice(int(700 * rate), int(1000 * rate))
    assert seconds_in_stages(staged(eeg[asleep], emg[asleep], rate).hypnogram)["NREM"] > 280


@pytest.mark.parametrize("frequency", [3, 7.5])
def test_a_seizure_without_movement_is_not_sleep(real, frequency):
    eeg, emg, rate = real
    times = np.arange(int(20 * rate)) / rate
    wave = -np.exp(-((((times % (1 / frequency)) - 0.04) / 0.008) ** 2)) + 0.3 * np.sin(
        2 * np.pi * frequency * times
    )
    seizing = eeg.copy()
    seizing[int(800 * rate) : int(820 * rate)] += 3 * eeg.std() * (wave - wave.mean()) / wave.std()
    hypnogram = staged(seizing, emg, rate).hypnogram
    assert stage_at(hypnogram, [790, 801, 810, 819, 830]).tolist() == ["NREM", "W", "W", "W", "NREM"]


def test_lost_signal_is_unscored_and_a_dead_emg_is_said(mouse):
    (eeg, emg), truth = mouse
    lost = np.where(np.arange(len(eeg)) // (600 * RATE) == 2, 0, eeg)
    staging = staged(lost, emg)
    assert stage_at(staging.hypnogram, [1210, 1790]).tolist() == ["?", "?"]
    assert compare_stages(truth, staging.hypnogram).kappa > 0.85
    assert "hardly changes" in staged(eeg, np.random.default_rng(0).normal(size=len(eeg))).notes[-1]


def test_the_command(cli, mouse, tmp_path):
    samples, truth = mouse
    output = tmp_path / "stages.tsv"
    done = cli(
        "stage",
        write_edf(tmp_path / "a.edf", samples, RATE, ["EEG", "EMG"]),
        "--preset",
        "rodent",
        "-o",
        output,
    )
    assert "from EEG, with EMG for the tone" in done.err
    assert compare_stages(truth, read_events(output).events).kappa > 0.85
    unnamed = write_edf(tmp_path / "b.edf", samples, RATE, ["1", "2"])
    cli("stage", unnamed, "--preset", "rodent", "-o", output).refused("EMG", "--emg")
    assert cli("stage", unnamed, "--preset", "rodent", "--emg", "2", "-o", output).status == 0
    cli("stage", unnamed, "--preset", "fish", "-o", output).refused("rodent")


def test_agreement_equals_scikit_learn_over_the_epochs_that_both_scored():
    rng = np.random.default_rng(0)
    first = rng.choice(["W", "N2", "N3", "REM", "?"], 200)
    second = np.where(rng.random(200) < 0.6, first, rng.choice(["W", "N2", "N3", "REM"], 200))
    both = first != "?"
    tables = [
        EventTable.of(Event(30 * i, 30, str(s)) for i, s in enumerate(side)) for side in (first, second)
    ]
    found = compare_stages(*tables)
    assert found.kappa == pytest.approx(cohen_kappa_score(first[both], second[both]))
    assert (found.seconds == 30 * confusion_matrix(first[both], second[both], labels=found.stages)).all()
    pooled = compare_stages(tables[0], EventTable.of([Event(0, 6000, "NREM")]))
    assert pooled.stages == ("W", "NREM", "REM") and "count as NREM" in pooled.summary
    with pytest.raises(EegViewerError, match="no time in common"):
        compare_stages(tables[0], EventTable.of([Event(9000, 4, "W")]))


def test_sleep_that_rests_on_the_slope_alone_is_doubtful(data):
    path = data / "more" / "rodent-normal" / "mouse_awake_low_passed.edf"
    staging = stage(open_recording(path), StageRequest())
    assert (staging.hypnogram.score < 0.9).all()
    assert any("doubtful" in note and "low-pass" in note for note in staging.notes)


def test_a_real_mouses_brief_wakings_are_found_and_a_change_of_posture_is_none(real):
    eeg, emg, rate = real
    hypnogram = staged(eeg, emg, rate).hypnogram
    bursts_of_emg = [238, 326, 390, 426, 474, 778, 854, 922]
    assert stage_at(hypnogram, bursts_of_emg).equals("W").all()
    assert "REM" not in seconds_in_stages(hypnogram)
    tenser = emg.copy()
    tenser[int(1290 * rate) : int(1460 * rate)] *= 1.7
    assert seconds_in_stages(staged(eeg, tenser, rate).hypnogram, [1300, 1450])["NREM"] > 135


def test_a_seizure_out_of_sleep_has_the_stage_before_it(real):
    eeg, emg, rate = (np.copy(part) for part in real)
    rows = slice(int(801 * rate), int(831 * rate))
    eeg[rows] += 15 * eeg.std() * np.cos(np.pi * 7 * np.arange(rows.stop - rows.start) / rate) ** 20
    emg[rows] *= 10
    hypnogram = staged(eeg, emg, float(rate)).hypnogram
    marks = EventTable.of([Event(801, 30, "seizure"), Event(815, 16, "seizure")])
    assert stage_at(hypnogram, marks.onset).tolist() == ["W", "W"]
    assert stages_of_events(hypnogram, marks).tolist() == ["NREM", "NREM"]


def test_stillness_tells_sleep_where_waking_is_nearly_as_slow():
    random = np.random.default_rng(0)
    eeg, emg = random.normal(0, 20, (2, 1800 * RATE))
    moving = np.arange(len(eeg)) < 1100 * RATE
    slow_waves = sosfilt(butter(1, [1, 4], "bandpass", fs=RATE, output="sos"), random.normal(0, 1, len(eeg)))
    eeg += slow_waves * np.where(moving, 130, 180)
    emg[moving] *= 5
    seconds = seconds_in_stages(staged(eeg, emg).hypnogram)
    assert seconds == pytest.approx({"W": 1100, "NREM": 700}, abs=12)


def test_interictal_spikes_are_no_wakings(real):
    eeg, emg, rate = real
    spiking = eeg.copy()
    shape = np.interp(np.arange(rate // 10) / rate, [0, 0.02, 0.05], [0, -15 * eeg.std(), 0])
    for second in range(161, 500, 20):
        first = round((second - 0.02) * rate)
        spiking[first : first + len(shape)] += shape
    plain, spiked = (seconds_in_stages(staged(signal, emg, rate).hypnogram) for signal in (eeg, spiking))
    assert spiked["W"] == pytest.approx(plain["W"], abs=8)
