import numpy as np
import pytest
from scipy.signal import periodogram

from eegviewer.core.recording import ArrayRecording
from eegviewer.features.sleep_bands import BANDS, sleep_bands

RATE = 200


def bands_of(samples):
    recording = ArrayRecording([samples], RATE)
    return sleep_bands(recording, recording)


def test_band_powers_are_scipys_despite_a_large_offset():
    samples = 1e6 + np.random.default_rng(0).normal(size=10 * RATE).cumsum()
    taper = np.hanning(2 * RATE)
    frequencies, power = periodogram(samples[3 * RATE : 5 * RATE], RATE, taper, scaling="spectrum")
    power *= taper.sum() ** 2 / 2
    expected = [power[(frequencies >= low) & (frequencies <= high)].mean() for low, high in BANDS.values()]
    assert bands_of(samples).eeg[3] == pytest.approx(np.log10(expected), abs=1e-4)


def test_only_flat_windows_have_no_power():
    samples = np.random.default_rng(0).normal(size=10 * RATE)
    samples[4 * RATE : 7 * RATE] = 0.1
    samples[2 * RATE - 1] = samples[0]
    assert np.flatnonzero(np.isnan(bands_of(samples).eeg).any(axis=1)).tolist() == [4, 5]
