"""The simulated scalp EEG holds what it says, where it says."""

import numpy as np
import pytest
from scipy.signal import find_peaks, welch

from eegviewer.core.electrode_positions import position_of
from eegviewer.simulation.person import CHANNELS, RATE, SEIZURE, simulate_person


@pytest.fixture(scope="module")
def person():
    return simulate_person(1)


def mean_at(person, events, share):
    columns = [round((event.onset + share * event.duration) * RATE) for event in events]
    return person.samples[:19, columns].mean(axis=1)


def test_spikes_are_negative_at_f7_and_blinks_positive_over_the_eyes(person):
    assert CHANNELS[mean_at(person, person.spikes, 0.4).argmin()] == "F7"
    assert {CHANNELS[row] for row in mean_at(person, person.blinks, 0.35).argsort()[-2:]} == {"Fp1", "Fp2"}


def test_the_seizure_is_left_temporal_and_slows(person):
    def peak(name, after):
        first = round((SEIZURE.onset + after) * RATE)
        frequencies, density = welch(person.samples[CHANNELS.index(name), first : first + 6 * RATE], RATE)
        return frequencies[density.argmax()], density.max()

    assert peak("F7", 3)[0] >= 6 > 4 >= peak("F7", 37)[0]
    assert peak("F7", 20)[1] > 30 * peak("F8", 20)[1]


def test_the_heart_beats_68_times_a_minute(person):
    beats, _ = find_peaks(person.samples[CHANNELS.index("ECG"), : 60 * RATE], height=600, distance=50)
    assert len(beats) == pytest.approx(68, abs=1)


def test_electrodes_lie_where_mne_has_them():
    mne = pytest.importorskip("mne")
    theirs = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    for name, place in theirs.items():
        degrees = np.degrees(np.arccos(min(position_of(name) @ place / np.linalg.norm(place), 1)))
        assert degrees < 10, name
