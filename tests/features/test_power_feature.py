"""The feature `power`, against scipy and MNE."""

import csv

import numpy as np
import pytest
from scipy.signal import periodogram

from eegviewer.core.recording import ArrayRecording
from eegviewer.features.spectral.bands import DEFAULT_BANDS
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.features import MeasureRequest, measure
from tests.edf_files import noise_with_bursts, write_edf


def first_series(recording, **settings):
    return measure(recording, MeasureRequest("power", settings)).result.series[0]


def test_real_signal_gives_what_mne_does(data):
    welch = pytest.importorskip("mne.time_frequency").psd_array_welch
    recording = open_recording(data / "full-montage" / "chb01_03_background.edf")
    series = first_series(recording, mains="keep")
    rate = recording.channels[0].rate
    size = round(4 * rate)
    density, frequencies = welch(
        recording.read(0), rate, n_fft=size, window="hann", average=None, verbose=False
    )
    for band in DEFAULT_BANDS:
        expected = density[(frequencies >= band.low) & (frequencies < band.high)].sum(axis=0) / 4
        assert series.values[band.name] == pytest.approx(expected, rel=1e-4)
    in_range = (frequencies >= 1) & (frequencies < 80)
    assert np.array_equal(
        series.values["peak_frequency"], frequencies[in_range][density[in_range].argmax(axis=0)]
    )


@pytest.mark.parametrize(("rate", "window"), [(200, 4), (173.61, 4), (256, 2.5), (1017.25, 1)])
def test_any_rate_and_window_give_what_scipy_does(rate, window):
    samples = np.random.default_rng(0).normal(1e6, 20, round(61 * rate))
    series = first_series(ArrayRecording(samples, rate), window=window, bands="slow=0-3, fast=20-85")
    assert series.times == pytest.approx((np.arange(len(series.times)) + 0.5) * window)
    assert len(series.times) >= 60 // window

    size = round(window * rate)
    firsts = np.rint((series.times - window / 2) * rate).astype(int).clip(max=len(samples) - size)
    frequencies, density = periodogram(samples[firsts[:, None] + np.arange(size)], rate, "hann")
    slow, fast, total = (
        density[:, (frequencies >= low) & (frequencies < high)].sum(axis=1) * rate / size
        for low, high in ((0, 3), (20, 85), (0, 85))
    )
    assert series.values["slow"] == pytest.approx(slow, rel=1e-4)
    assert series.values["fast_relative"] == pytest.approx(fast / total, rel=1e-4)


def test_no_epoch_crosses_a_gap():
    samples = np.random.default_rng(0).normal(0, 20, 6000)
    series = first_series(ArrayRecording(samples, 200, gaps=[(9, 15)]))
    assert series.times.tolist() == [2, 6, 18, 22, 26]
    assert np.isfinite(series.values["gamma"]).all()


def test_the_commands_take_it(tmp_path, cli):
    path = tmp_path / "rat.edf"
    write_edf(path, noise_with_bursts(bursts=((60, 80),)), 200, annotations=[(60, 20, "seizure")])
    options = ("--feature", "power", "--set", "bands=rhythm=7-9, fast=90-120")
    outcome = cli("features", path, *options, "-o", tmp_path / "power.tsv")
    assert "No value for fast=90-120 Hz in EEG1" in outcome.err
    with (tmp_path / "power.tsv").open(encoding="utf-8") as file:
        ictal = next(row for row in csv.DictReader(file, delimiter="\t") if float(row["time"]) == 70)
    assert float(ictal["rhythm"]) == pytest.approx(150**2 / 2, rel=0.05)
    assert (float(ictal["peak_frequency"]), ictal["fast"]) == (8, "n/a")

    outcome = cli("peri-ictal", path, *options, "--before", 20, "--after", 20, "-o", tmp_path / "around")
    assert outcome.status == 0, outcome.err
    assert "rhythm" in (tmp_path / "around" / "groups.tsv").read_text(encoding="utf-8")
