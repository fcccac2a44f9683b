"""Trends against known signals and SciPy's spectra."""

import numpy as np
import pytest
from scipy.signal import welch

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import silent
from eegviewer.core.recording import ArrayRecording
from eegviewer.core.unusable import SignalFacts, Verdict
from eegviewer.features.amplitude_integrated import amplitude_margins
from eegviewer.features.trends import FREQUENCIES, compute_trends

RATE = 200
NAMES = ["F3", "F4", "C3", "C4"]


def noise(seconds=120):
    return np.random.default_rng(0).normal(0, 20, (4, seconds * RATE))


def test_each_side_has_the_mean_density_of_its_channels():
    samples = noise()
    samples[1::2] *= 2
    trends = compute_trends(ArrayRecording(samples, RATE, NAMES))
    frequencies, density = welch(samples, RATE, nperseg=4 * RATE, noverlap=0)
    expected = density[:, np.isin(frequencies, FREQUENCIES)]
    for side in (0, 1):
        assert trends.density[side].mean(axis=0) == pytest.approx(expected[side::2].mean(axis=0), rel=1e-3)


def test_twice_the_amplitude_on_the_right_is_an_asymmetry_of_60_per_cent():
    samples = noise()
    samples[1::2] = 2 * samples[::2]
    assert compute_trends(ArrayRecording(samples, RATE, NAMES)).asymmetry_index == pytest.approx(60, abs=0.01)


def test_a_flat_bad_or_condemned_lead_is_not_taken_for_asymmetry():
    samples = noise()
    samples[1::2] = samples[::2]
    samples[0, 40 * RATE : 80 * RATE] = 0
    samples[0, 100 * RATE : 104 * RATE] *= 3
    recording = ArrayRecording(samples, RATE, NAMES)
    facts = SignalFacts(verdicts=(Verdict(100, 104, ("F3",), False),))
    assert compute_trends(recording, facts=facts).asymmetry_index == pytest.approx(0, abs=0.01)
    assert compute_trends(recording, bad=["F3"]).pairs == (("C3", "C4"),)


@pytest.mark.parametrize(("hertz", "microvolts"), [(10, 50), (4, 50 * 0.4**0.6), (0.5, 0), (50, 0)])
def test_the_aeeg_of_a_sine_is_its_weighted_peak_to_peak_amplitude(hertz, microvolts):
    sine = 300 + 25 * np.sin(2 * np.pi * hertz * np.arange(1300 * RATE) / RATE)
    usable = np.array([[0.0, 100.0], [200.0, 1300.0]])
    margins = amplitude_margins(ArrayRecording(sine[None], RATE), 0, np.arange(0, 1301, 20.0), usable, silent)
    assert np.isnan(margins[5:10]).all()
    assert np.delete(margins, np.s_[5:10], axis=0) == pytest.approx(microvolts, abs=0.5)


def test_without_sides_there_are_no_trends():
    with pytest.raises(EegViewerError, match="10-20"):
        compute_trends(ArrayRecording(noise(8), RATE))
