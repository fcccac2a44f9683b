import numpy as np
import pytest
from scipy import signal

from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.similarity.gabor import Grid, gabor_cells, gabor_window
from eegviewer.features.peaks import local_maxima, reach_above
from eegviewer.features.smoothing import running_quantile, smooth
from eegviewer.features.spectral.stretches import map_stretches, stretch_at


@pytest.mark.parametrize("rate", [50, 173.61, 256])
def test_a_band_comes_out_in_phase_across_stretches_at_any_rate(rate):
    times = np.arange(round(500 * rate)) / rate
    recording = ArrayRecording(
        1e4 + 10 * np.sin(2 * np.pi * 5.3 * times) + 30 * np.sin(2 * np.pi * 20 * times), rate
    )
    (parts,) = map_stretches(recording, 10, lambda each: each.filtered((1, 2, 8, 10), 40)[each.own_rows(40)])
    joined = np.concatenate(parts)[200:-200]
    expected = 10 * np.sin(2 * np.pi * 5.3 * (200 + np.arange(len(joined))) / 40)
    assert len(parts) == 3
    assert np.abs(joined - expected).max() < 0.5


def test_gabor_power_equals_a_short_time_fourier_transform():
    samples = np.random.default_rng(0).normal(0, 10, 128 * 60)
    grid = Grid(8, np.array([10.0, 12.5, 16.0]), np.full(3, 0.2))
    window = signal.windows.gaussian(385, 0.2 * 128)
    transform = signal.ShortTimeFFT(window, 16, 128, fft_mode="onesided2X", mfft=512, scale_to="magnitude")
    expected = np.abs(transform.stft(samples, p0=240, p1=256)[[40, 50, 64]]) ** 2
    stretch = stretch_at(ArrayRecording(samples, 128), 0, 31, grid.highest)
    assert gabor_window(stretch, grid, 30) == pytest.approx(expected, abs=0.02)
    assert gabor_cells(samples, np.arange(len(samples)) / 128 - 30, 128, grid) == pytest.approx(
        expected, abs=0.02
    )


@pytest.mark.parametrize("size", [1, 7, 21, 23, 101])
def test_smoothing_is_a_centred_hann_average(size):
    values, window = np.random.default_rng(0).normal(size=300), signal.windows.hann(size + 2)
    assert smooth(values, size) == pytest.approx(np.convolve(values, window / window.sum(), "same"))


def test_running_quantile_leaves_out_nan():
    values = np.random.default_rng(0).normal(size=200)
    values[52:54] = np.nan
    assert running_quantile(values, 10, 5)[50] == np.nanmedian(values[40:61])


def test_peaks_and_their_reach():
    values = np.array([0, 2, 1, 3, 0, 0, 0, 1, 0.0])
    assert local_maxima(values).tolist() == [1, 3, 7]
    assert local_maxima(values, 2).tolist() == [3, 7]
    assert np.ravel(reach_above(np.array([[0, 2, 4, 0, 0.0]]), np.array([1.0]))).tolist() == [1.5, 0.75]
