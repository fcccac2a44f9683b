from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.signal import filtfilt, find_peaks

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.core.progress import silent
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.discharge import DETECTOR
from eegviewer.detectors.synchrony.locking import agreement
from eegviewer.features.probe.discharges import BridgedSignal, find_discharges, find_excursions
from eegviewer.features.probe.epochs import cut_epochs
from eegviewer.features.probe.lead_times import lead_times, marked_seizures
from eegviewer.features.probe.stimuli import find_stimuli
from eegviewer.features.probe_feature import FEATURE
from eegviewer.simulation.stimulated import Protocol, simulate_animal
from tests.probe import known

RESPONDER = Protocol(420, rate=250, locks_at=300, seizure=(390, 10))
NOWHERE = np.zeros((0, 2))


def warn(recording, baseline=(0, 200)):
    return known.detect("synchrony", recording, baseline, stimulus="STIM")


@pytest.mark.parametrize("seed", range(3))
def test_a_warning_follows_locking_and_reports_its_lead(seed):
    events, scores = warn(simulate_animal(RESPONDER, seed).recording())
    assert 300 < events.onset[0] <= 330
    assert events[0].measures["lead_time"] == pytest.approx(390 - events.onset[0])
    assert f"lead time of {390 - events.onset[0]:.1f} s" in scores.notes[-1]


@pytest.mark.parametrize(
    "changes", [{"discharges_from": None}, {"discharge_rate": 0.5}, {"discharge_rate": 2}]
)
def test_controls_raise_no_warning(changes):
    events, scores = warn(simulate_animal(Protocol(900, rate=250, seizure=(850, 30), **changes)).recording())
    assert not len(events)
    assert "had no warning" in scores.notes[-1]


@pytest.mark.parametrize("seed", range(3))
def test_rhythmic_trains_and_a_response_that_was_always_there_stay_well_short(seed):
    steady = simulate_animal(Protocol(900, rate=250, evoked=150, discharges_from=None), seed).recording()
    for _, scores in (warn(steady), known.detect("synchrony", known.rhythmic_trains(seed), (0, 200))):
        assert np.nanmax(scores.tracks[0].values) < 0.9


def test_agreement_matches_its_definition():
    animal = simulate_animal(RESPONDER)
    settings = FEATURE.settings(None, {"stimulus": "STIM"})
    epochs = cut_epochs(
        animal.recording(), 0, find_stimuli(animal.recording(), settings, known.NONE), settings
    )
    rows = np.delete(epochs.read(0, 170), epochs.blank, axis=1)
    rows = stats.zscore(rows, axis=1) / np.sqrt(rows.shape[1])
    found = agreement(epochs, np.arange(len(epochs.stimuli)) < 50, 12, silent)
    for last in (90, 169):
        departures = rows[last - 11 : last + 1] - rows[:50].mean(axis=0)
        products = (departures @ departures.T)[np.triu_indices(12, 1)] - rows[:50].var(
            axis=0, ddof=1
        ).sum() / 50
        assert found[last] == pytest.approx(products.mean() / np.sqrt(np.mean(products**2)))


def test_neither_a_warning_nor_its_evidence_crosses_a_gap():
    animal = simulate_animal(replace(RESPONDER, seizure=None))
    stop = animal.pulses[175] + 1.6
    events, _ = warn(ArrayRecording(animal.samples, 250, ["EEG", "STIM"], gaps=[(stop, 370)]))
    assert len(events) == 2
    assert events.end[0] == pytest.approx(stop) and 385 < events.onset[1] < events.end[1] <= 420


def test_a_seizure_free_stretch_is_no_seizure():
    marks = EventTable.of([Event(0, 200, "seizure-free"), Event(390, 10, "SZ"), Event(500, 5, "fit")])
    assert marked_seizures(marks).tolist() == [[390, 400]]
    assert marked_seizures(marks, "Fit").tolist() == [[500, 505]]


def test_the_future_changes_no_score_even_if_it_holds_more_baseline():
    animal = simulate_animal(RESPONDER)
    whole = warn(animal.recording(), [(0, 200), (340, 380)])[1].tracks[0]
    cut = warn(ArrayRecording(animal.samples[:, : 330 * 250], 250, ["EEG", "STIM"]))[1].tracks[0]
    assert 328 < cut.times[-1] <= 330
    np.testing.assert_allclose(cut.values, whole.values[: len(cut.values)])
    assert np.isnan(whole.values[whole.times < 200]).all()


@pytest.mark.parametrize(("baseline", "cause"), [((0, 10), "too short"), ((300, 420), "past data only")])
def test_a_baseline_that_cannot_serve(baseline, cause):
    with pytest.raises(EegViewerError, match=cause):
        warn(simulate_animal(RESPONDER).recording(), baseline)


def test_a_warning_counts_for_the_next_seizure_only_and_not_for_ever():
    warnings = np.array([[10, 20], [500, 520], [560, 640], [705, 720]])
    seizures = np.array([[600, 610], [700, 710], [2000, 2010]])
    np.testing.assert_array_equal(lead_times(warnings, seizures), [100, np.nan, np.nan])


@pytest.fixture(scope="module")
def discharging():
    return simulate_animal(Protocol(260, period=None, discharge_rate=0.7))


def test_discharges_match_the_method_written_out(discharging):
    smooth = filtfilt(np.ones(3) / 3, 1, discharging.samples[0], padtype="constant")
    slope = np.diff(smooth, prepend=smooth[0])
    marks = np.abs(slope - slope[:200_000].mean()) > 3 * slope[:200_000].std()
    peaks, found = find_peaks(np.convolve(marks, np.hamming(251), "same"), 22, distance=125)
    centres = [peak - 125 + smooth[peak - 125 : peak + 126].argmin() for peak in peaks]
    events, _ = known.detect("discharge", ArrayRecording(discharging.samples[0], 1000))
    np.testing.assert_allclose(events.onset, np.array(centres) / 1000 - 0.128)
    np.testing.assert_allclose(events.score, found["peak_heights"], atol=0.01)
    assert len(events) > 30


@pytest.mark.parametrize("rate", [250, 1000, 2048])
def test_discharges_are_found_at_any_rate_and_artefacts_are_not(rate):
    animal = simulate_animal(Protocol(160, rate, discharges_from=60, discharge_size=600))
    events, _ = known.detect("discharge", animal.recording(), (0, 60), stimulus="STIM")
    assert len(events) >= 0.9 * len(animal.discharges)
    assert known.nearest(events.onset + 0.128, animal.discharges)[1].max() < 0.045
    assert events.channels.present() == [("EEG",)]


def test_blocks_and_gaps_change_nothing(discharging):
    recording = ArrayRecording(discharging.samples[0], 1000, gaps=[(220.05, 230.02)])
    blanks = np.arange(1, 260, 2.0)[:, None] + [-0.01, 0.01]
    signal = BridgedSignal(recording, 0, blanks, NOWHERE)
    whole, pieces = (
        find_discharges(s, DETECTOR.settings(), silent) for s in (signal, replace(signal, block_samples=3001))
    )
    for name in ("centres", "densities", "track_times", "track"):
        np.testing.assert_array_equal(getattr(whole, name), getattr(pieces, name))
    assert not np.any((whole.centres > 220.05) & (whole.centres < 230.02))
    small = find_excursions(replace(signal, block_samples=3001), silent)
    for name, values in find_excursions(signal, silent).items():
        np.testing.assert_allclose(values, small[name])


def test_a_flat_channel_is_refused():
    with pytest.raises(EegViewerError, match="flat"):
        known.detect("discharge", ArrayRecording(np.full(5000, 0.1), 1000))


def test_excursions_pass_3_sd_and_last_20_ms():
    samples = np.tile([1.0, -1.0], 5000)
    for first, count, value in ((6000, 51, 5), (7001, 31, -8), (8000, 11, 9), (9000, 61, 2)):
        samples[first : first + count] = value
    found = find_excursions(
        BridgedSignal(ArrayRecording(samples, 1000), 0, NOWHERE, np.array([[0, 5]])), silent
    )
    assert np.column_stack(list(found.values())).tolist() == [[6.0, 0.051, 5], [7.001, 0.031, -8]]
