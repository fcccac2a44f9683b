import numpy as np
import pytest
from scipy import signal

from eegviewer.core.filters import Filters, read_filtered
from eegviewer.core.recording import ArrayRecording

RATE = 256
NOISE = np.random.default_rng(0).normal(0, 20, RATE * 120) + 5000


@pytest.mark.parametrize(
    ("filters", "design"),
    [
        (Filters(high_pass=0.5), signal.butter(2, 0.5, "highpass", fs=RATE)),
        (Filters(low_pass=35), signal.butter(2, 35, fs=RATE)),
        (Filters(notch=60), signal.iirnotch(60, 30, fs=RATE)),
    ],
)
def test_pages_join_and_equal_scipys_filter_run_both_ways(filters, design):
    recording = ArrayRecording(NOISE, RATE)
    pages = [
        read_filtered(recording, [0], at * RATE, (at + 10) * RATE, filters)[0] for at in range(30, 90, 10)
    ]
    assert np.concatenate(pages) == pytest.approx(
        signal.filtfilt(*design, NOISE)[30 * RATE : 90 * RATE], abs=0.02
    )


def test_nothing_crosses_a_gap():
    stepped = np.where(np.arange(len(NOISE)) < 55 * RATE, 0.0, 1000.0)
    filtered = read_filtered(
        ArrayRecording(stepped, RATE, gaps=[(54.9, 55.1)]), [0], 50 * RATE, 60 * RATE, Filters(1)
    )
    assert np.isnan(filtered).sum() == 51
    assert np.nanmax(np.abs(filtered)) < 1e-6
