"""What the panes draw, against plain numpy and scipy."""

import numpy as np
import pytest
from scipy import signal

from eegviewer.core.filters import Filters
from eegviewer.core.recording import ArrayRecording
from eegviewer.features.envelopes import Envelopes
from eegviewer.features.spectral.spectrogram import SpectrogramSettings, mean_spectrum, spectrogram

RATE = 200
SAMPLES = np.random.default_rng(0).normal(0, 1, RATE * 4000)


def test_each_column_holds_its_lowest_and_highest_sample():
    (curve,) = Envelopes(ArrayRecording(SAMPLES, RATE), Filters()).curves([0], 100, 150, 500)
    columns = SAMPLES[100 * RATE : 150 * RATE].reshape(500, -1)
    assert (
        np.sort(curve.values.reshape(500, 2)).tolist()
        == np.column_stack([columns.min(1), columns.max(1)]).tolist()
    )


@pytest.mark.parametrize("span", [0.1, 7, 333, 2000, 3999])
def test_no_zoom_loses_a_spike(span):
    samples = SAMPLES.copy()
    samples[400_003] = 99
    envelopes = Envelopes(ArrayRecording(samples, RATE), Filters())
    (curve,) = envelopes.curves([0], 2000 - span / 2, 2000 + span / 2, 1000)
    assert np.nanmax(curve.values) == 99
    assert curve.times[np.nanargmax(curve.values)] == pytest.approx(2000.015, abs=span / 1000 + 1e-9)


def test_the_spectrogram_puts_a_burst_at_its_time_and_frequency():
    times = np.arange(RATE * 60) / RATE
    samples = SAMPLES[: len(times)] + 50 * np.sin(2 * np.pi * 12 * times) * (np.abs(times - 33) < 0.5)
    picture = spectrogram(ArrayRecording(samples, RATE), 0, 30, 40, 800, SpectrogramSettings())
    cell = np.unravel_index(picture.decibels.argmax(), picture.decibels.shape)
    edges = (picture.times, picture.frequencies)
    centre = [
        low + (high - low) * (at + 0.5) / count
        for (low, high), at, count in zip(edges, cell, picture.decibels.shape, strict=True)
    ]
    assert centre == [pytest.approx(33, abs=0.06), pytest.approx(12, abs=0.4)]


def test_the_spectrum_of_a_stretch_is_welchs():
    _, density = mean_spectrum(ArrayRecording(SAMPLES, RATE), 0, 10, 50)
    _, expected = signal.welch(SAMPLES[2000:10000], RATE, signal.windows.hamming(800), nfft=1024)
    assert density == pytest.approx(expected)
