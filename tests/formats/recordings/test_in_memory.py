from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from eegviewer import EegViewerError, open_recording

SAMPLES = np.random.default_rng(0).normal(size=(3, 400))


@pytest.mark.parametrize(
    "array", [SAMPLES, SAMPLES.T, SAMPLES.T.copy(), SAMPLES.tolist(), SAMPLES.repeat(2, 1)[:, ::2]]
)
def test_an_array_in_any_order(array):
    recording = open_recording(array, rate=200, unit="mV", names="ABC")
    assert (recording.duration, recording.channels[2].name) == (2, "C")
    assert_allclose(recording.read_samples([2, 0], 0, 400), 1000 * SAMPLES[[2, 0]])


def test_missing_samples_of_an_array_are_gaps():
    masked = np.ma.array(SAMPLES[0], mask=np.arange(400) // 100 == 1)
    for array in (masked, masked.filled(np.nan)):
        assert open_recording(array, rate=100, unit="uV").gaps == [(1, 2)]


@pytest.mark.parametrize(
    ("array", "options", "words"),
    [
        (SAMPLES, {"unit": None}, "needs its unit"),
        (SAMPLES, {"names": ["A"]}, "3 channels"),
        (SAMPLES[None], {}, "two dimensions"),
        (None, {}, "a path"),
        ([], {}, "no samples"),
        ([[1, 2], [3]], {}, "same length"),
    ],
)
def test_what_is_no_recording(array, options, words):
    with pytest.raises(EegViewerError, match=words):
        open_recording(array, **{"rate": 1, "unit": "V"} | options)


def test_a_cropped_raw_keeps_its_clock_marks_and_kinds_whatever_is_done_to_it_later():
    mne = pytest.importorskip("mne")
    raw = mne.io.RawArray(SAMPLES * 1e-6, mne.create_info(3, 100, ["eeg", "emg", "stim"]), verbose="error")
    raw.set_meas_date(datetime(2020, 1, 2, tzinfo=UTC)).set_annotations(mne.Annotations(2.5, 1, "sz"))
    recording = open_recording(raw.crop(1))
    raw.crop(1)
    assert (recording.start, recording.annotations[0].onset) == (datetime(2020, 1, 2, 0, 0, 1), 1.5)
    assert [(c.unit, c.kind) for c in recording.channels] == [("µV", ""), ("µV", "EMG"), ("", "stimulus")]
    assert_allclose(recording.read_samples([1, 0], 0, 300), SAMPLES[[1, 0], 100:])
