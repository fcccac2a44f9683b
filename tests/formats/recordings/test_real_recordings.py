"""Other people's files, against other people's readers."""

import warnings
from datetime import datetime

import edfio
import numpy as np
import pyedflib
import pytest
import scipy.io
from numpy.testing import assert_allclose

from eegviewer import open_recording
from tests.real_data import DATA

PUBLIC = sorted(path.name for path in (DATA / "formats/public").glob("*.[eb]df")) or ["absent"]
QUIRKS = sorted(path.stem for path in (DATA / "formats/quirks").glob("*.edf")) or ["absent"]
REFUSED_BY_PYEDFLIB = {"bdf_test.edf", "test.bdf", "test_bdf_stim_channel.bdf", "test_edf_stim_channel.edf"}
FACTORS = {"mV": 1e3, "V": 1e6}


def marks(recording):
    return [(event.onset, event.duration, event.label) for event in recording.annotations]


def is_status(path, label):
    return label == "Status" and path.read_bytes()[0] == 0xFF


@pytest.mark.parametrize("name", PUBLIC)
def test_public_files_agree_with_edfio(data, name):
    path = data / "formats/public" / name
    ours = open_recording(path)
    with warnings.catch_warnings(action="ignore"):
        theirs = (edfio.read_bdf if path.read_bytes()[0] == 0xFF else edfio.read_edf)(path)
    assert [(c.label, c.rate) for c in ours.channels] == [
        (s.label.strip(), pytest.approx(s.sampling_frequency)) for s in theirs.signals
    ]
    for index, signal in enumerate(theirs.signals):
        factor = FACTORS.get(signal.physical_dimension, 1)
        expected = signal.digital if is_status(path, signal.label) else signal.data * factor
        assert_allclose(ours.read(index), expected, atol=1e-6)
    assert sorted(marks(ours)) == sorted((a.onset, a.duration or 0, a.text) for a in theirs.annotations)
    assert ours.start.time() == theirs.starttime


@pytest.mark.parametrize("name", [name for name in PUBLIC if name not in REFUSED_BY_PYEDFLIB])
def test_public_files_agree_with_pyedflib(data, name):
    path = data / "formats/public" / name
    ours = open_recording(path)
    with pyedflib.EdfReader(str(path)) as theirs:
        assert len(ours.channels) == theirs.signals_in_file
        for index, channel in enumerate(ours.channels):
            expected = theirs.readSignal(index, digital=is_status(path, channel.label))
            assert_allclose(
                ours.read(index), expected * FACTORS.get(theirs.getPhysicalDimension(index), 1), atol=1e-6
            )
        assert ours.start.replace(microsecond=0) == theirs.getStartdatetime().replace(microsecond=0)
        assert [event.onset for event in ours.annotations] == pytest.approx(
            sorted(theirs.readAnnotations()[0])
        )


@pytest.mark.parametrize("name", [name for name in QUIRKS if name != "bdf_named_edf"])
def test_each_quirk_gives_the_base_recording(data, name):
    recording = open_recording(data / f"formats/quirks/{name}.edf")
    gaps = {"edfd_gap_annot": [(5, 105)], "edfc_with_gap": [(9, 19)]}.get(name, [])
    count = 800 if name == "truncated" else 1000
    assert recording.gaps == gaps
    assert len(recording.channels) == 3
    assert all(c.calibrated for c in recording.channels) == (name not in ("dash_channels", "phys_equal"))
    for index, channel in enumerate(recording.channels):
        samples = recording.read(index)
        expected = 100 * np.sin(2 * np.pi * (index + 1) * np.arange(count) / 100)
        if channel.calibrated:
            assert (channel.unit, channel.rate) == ("µV", 100)
            assert_allclose(samples[~np.isnan(samples)], expected, atol=0.02)
    times = [mark[:2] for mark in marks(recording)]
    assert (1.5, 2) in times
    assert ((108.25 if name == "edfd_gap_annot" else 8.25, 0) in times) == (name != "truncated")
    assert (len(times) > 2) == (name.startswith("annot_") or name == "tal_no_separator")
    assert name != "tal_no_separator" or (3.14, 0) in times
    if name.startswith(("date_", "time_", "truncated", "nrec_")):
        assert recording.warnings
    else:
        assert recording.start == datetime(2020, 1, 2, 3, 4, 5, 394531 if name == "subsecond_start" else 0)


def test_a_bdf_named_edf(data):
    ours = open_recording(data / "formats/quirks/bdf_named_edf.edf")
    assert_allclose(ours.read(0), edfio.read_bdf(data / "formats/quirks/bdf_named_edf.edf").signals[0].data)


@pytest.mark.parametrize(
    "name", ["formats/public/test.vhdr", "hfo/sub-01_ses-interictalsleep_run-01_ieeg.vhdr"]
)
def test_brainvision_agrees_with_mne(data, name):
    theirs = pytest.importorskip("mne").io.read_raw_brainvision(data / name, verbose="error")
    ours = open_recording(data / name)
    assert [(c.name, c.rate) for c in ours.channels] == [(n, theirs.info["sfreq"]) for n in theirs.ch_names]
    assert ours.start == theirs.info["meas_date"].replace(tzinfo=None)
    voltages = [index for index, channel in enumerate(ours.channels) if channel.is_voltage]
    assert len(voltages) >= 26
    assert_allclose([ours.read(index) for index in voltages], theirs.get_data(voltages) * 1e6, rtol=1e-6)
    assert [e.onset for e in ours.annotations] == pytest.approx(
        [a["onset"] for a in theirs.annotations if a["description"] != "New Segment/"]
    )


@pytest.mark.parametrize(
    ("name", "label", "titles"),
    [("sleep-spindles/excerpt1.txt", "C3-A1", 1), ("spikes/healthy-eyes-closed/O001.txt", "Channel 1", 0)],
)
def test_dreams_and_bonn_text(data, name, label, titles):
    recording = open_recording(data / name, rate=100, unit="uV")
    assert ([channel.name for channel in recording.channels], recording.warnings) == ([label], [])
    assert_allclose(recording.read(0), np.loadtxt(data / name, skiprows=titles))


@pytest.mark.parametrize(
    ("name", "variable", "rate"),
    [
        ("k-complexes/excerpt1_ep18_kcomplex.mat", "x_in", 200),
        ("evoked/Fig1_sampledata.mat", "data", 2048),
        ("spikes/LFP_data_epoched_125_Hz.mat", "X", 125),
    ],
)
def test_matlab_5_agrees_with_scipy(data, name, variable, rate):
    recording = open_recording(data / name, variable=variable, unit="uV")
    theirs = scipy.io.loadmat(data / name, squeeze_me=True)[variable]
    assert recording.channels[0].rate == rate
    assert_allclose(recording.read(len(recording.channels) - 1), theirs.reshape(len(theirs), -1)[:, -1])


def test_matlab_7_3_with_its_rate_and_labels(data):
    import h5py

    recording = open_recording(data / "hfo/ripplelab_01.mat", unit="uV")
    assert [(c.name, c.rate) for c in recording.channels] == [("S1", 1024), ("S2", 1024), ("S3", 1024)]
    with h5py.File(data / "hfo/ripplelab_01.mat") as file:
        assert_allclose(recording.read(2), file["Data"][2])
