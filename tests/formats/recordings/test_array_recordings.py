"""MATLAB, .npy, headerless binary, BrainVision and what MNE reads."""

import pickle
import sys
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from eegviewer import EegViewerError, open_recording
from eegviewer.formats.recordings import matrix, sample_cache
from eegviewer.formats.recordings.details import DTYPES
from eegviewer.formats.recordings.matlab import variables as mat_files
from eegviewer.formats.recordings.opening import NeedsDetails
from tests.array_files import write_brainvision, write_mat73

SAMPLES = np.random.default_rng(0).integers(0, 120, (2, 700)).astype(float)
KNOWN = {"rate": 200, "unit": "uV"}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(matrix, "READ_BYTES", 1000)
    monkeypatch.setattr(mat_files, "_BLOCK", 300)
    monkeypatch.setattr(sample_cache, "IN_MEMORY_BYTES", 8000)


def everything(recording, *span):
    return np.array([recording.read(index, *span) for index in range(len(recording.channels))])


@pytest.fixture(params=["5", "7", "7.3"])
def mat(request, tmp_path):
    def as_cells(value):
        if isinstance(value, dict):
            return {key: as_cells(member) for key, member in value.items()}
        return np.array(value, dtype=object) if isinstance(value, list) else value

    def save(**variables):
        if request.param == "7.3":
            write_mat73(tmp_path / "a.mat", variables)
        else:
            scipy.io.savemat(tmp_path / "a.mat", as_cells(variables), do_compression=request.param == "7")
        return tmp_path / "a.mat"

    return save


@pytest.mark.parametrize(
    "array", [SAMPLES, SAMPLES.T, SAMPLES.astype("i2")], ids=["rows", "columns", "int16"]
)
def test_the_longer_axis_of_a_matlab_array_is_time(mat, array):
    recording = open_recording(mat(eeg=array, gain=3.0), **KNOWN)
    assert_array_equal(everything(recording), SAMPLES)
    assert_array_equal(everything(recording, 1, 3), SAMPLES[:, 200:600])


def test_a_struct_that_states_rate_labels_and_unit(mat):
    path = mat(EEG={"data": SAMPLES, "srate": 256.0, "labels": ["Fp1", "Córtex"], "unit": "mV"}, note="x")
    recording = open_recording(path)
    assert [(channel.name, channel.rate) for channel in recording.channels] == [("Fp1", 256), ("Córtex", 256)]
    assert_array_equal(everything(recording), SAMPLES * 1000)
    assert "suggests 256 Hz" in open_recording(path, rate=100).warnings[0]


def test_a_matlab_time_vector_gives_the_rate_only_in_seconds(mat):
    assert open_recording(mat(x=SAMPLES, t=np.arange(700) / 173.61), unit="V").channels[0].rate == 173.61
    with pytest.raises(NeedsDetails, match="--rate"):
        open_recording(mat(x=SAMPLES, times=np.arange(700) * 4.0), unit="V")


def test_one_of_several_variables_must_be_named(mat):
    path = mat(left=SAMPLES[0], both={"right": SAMPLES[1]}, fs=200.0)
    with pytest.raises(NeedsDetails, match=r"left.*--variable"):
        open_recording(path, unit="uV")
    with pytest.raises(NeedsDetails, match="--unit"):
        open_recording(path, variable="left")
    with pytest.raises(EegViewerError, match=r"Unknown variable 'up'.*both.right"):
        open_recording(path, variable="up")
    assert_array_equal(everything(open_recording(path, variable="both.right", unit="uV")), SAMPLES[1:])


@pytest.mark.parametrize(
    ("array", "cause"), [(np.zeros((2, 3, 40)), "3 dimensions"), (SAMPLES * 1j, "real numbers")]
)
def test_arrays_that_are_no_recording(mat, tmp_path, array, cause):
    with pytest.raises(EegViewerError, match=cause):
        open_recording(mat(x=array), **KNOWN)
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(EegViewerError, match=r"dimensions|real numbers"):
        open_recording(tmp_path / "a.npy", **KNOWN)


def test_a_cell_that_holds_itself_and_an_array_larger_than_the_disk(tmp_path):
    write_mat73(tmp_path / "a.mat", {})
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        cell = file.create_dataset("cell", (1, 200), h5py.ref_dtype)
        cell[0] = [cell.ref] * 200
        file.create_dataset("eeg", (2, 10**15), "f8", chunks=(1, 1000))
    with pytest.raises(EegViewerError, match="less room"):
        open_recording(tmp_path / "a.mat", **KNOWN)


def test_a_matlab_file_cut_short(mat):
    path = mat(x=SAMPLES)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(EegViewerError, match="damaged or incomplete"):
        open_recording(path, **KNOWN)


@pytest.mark.parametrize(
    "array",
    [SAMPLES, SAMPLES.T, SAMPLES.T.copy(), np.asfortranarray(SAMPLES), SAMPLES.astype(">i2"), SAMPLES[None]],
)
def test_npy_in_any_order_and_type(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    assert_array_equal(everything(open_recording(tmp_path / "a.npy", rate=200, unit="mV")), SAMPLES * 1000)


def test_samples_missing_in_every_channel_are_a_gap(tmp_path):
    samples = SAMPLES.copy()
    samples[:, 200:400], samples[0, 500] = np.nan, np.inf
    np.save(tmp_path / "a.npy", samples)
    recording = open_recording(tmp_path / "a.npy", **KNOWN)
    assert recording.gaps == [(1, 2)]
    assert_array_equal(everything(recording), np.where(np.isinf(samples), np.nan, samples))


def test_pickles_are_never_loaded(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", np.array([{"eeg": [1, 2]}], dtype=object))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    with pytest.raises(EegViewerError, match="pickled"):
        open_recording(tmp_path / "a.npy", **KNOWN)


@pytest.mark.parametrize(
    ("shape", "cause"), [((5000, 10**9), "4,096"), ((2, 10**12), "cut short"), ((0,), "channels")]
)
def test_a_declared_size_is_checked_before_anything_is_allocated(tmp_path, shape, cause):
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    with pytest.raises(EegViewerError, match=cause):
        open_recording(tmp_path / "a.npy", **KNOWN)


@pytest.mark.parametrize("dtype", DTYPES)
def test_interleaved_binary_of_every_type(tmp_path, dtype):
    stored = SAMPLES.T.astype(dtype.removesuffix("-be"))
    (tmp_path / "a.dat").write_bytes(
        (stored.byteswap() if dtype.endswith("-be") else stored).tobytes() + b"x"
    )
    recording = open_recording(tmp_path / "a.dat", dtype=dtype, channel_count=2, gain=-0.5, **KNOWN)
    assert_array_equal(everything(recording), SAMPLES * -0.5)
    assert "last 1 bytes" in recording.warnings[0]


@pytest.mark.parametrize("first", [0, 48, 0x3131])
def test_the_probing_layout_whatever_its_first_bytes_look_like(tmp_path, first):
    stored = np.tile([first, 0, 0], (2000, 1)).astype("<i2")
    stored[-1] = [13107, -13107, 0]
    stored.tofile(tmp_path / "rat07")
    with pytest.raises(NeedsDetails, match="--dtype TYPE and --channel-count N"):
        open_recording(tmp_path / "rat07", **KNOWN)
    recording = open_recording(tmp_path / "rat07", layout="ufmg-probe")
    assert ([c.name for c in recording.channels], recording.duration) == (["EEG 1", "Stimulus", "EEG 2"], 2)
    assert_allclose(everything(recording)[:, -1], [1000, -1000, 0])
    assert open_recording(tmp_path / "rat07", layout="ufmg-probe", rate=500).duration == 4


@pytest.mark.parametrize("kind", ["INT_16", "INT_32", "IEEE_FLOAT_32"])
@pytest.mark.parametrize(
    ("orientation", "encoding"), [("MULTIPLEXED", "utf-8-sig"), ("VECTORIZED", "cp1252")]
)
def test_brainvision_by_any_of_its_files(tmp_path, kind, orientation, encoding):
    header = write_brainvision(tmp_path, SAMPLES, kind, orientation, encoding)
    for suffix in (".vhdr", ".eeg", ".vmrk"):
        recording = open_recording(header.with_suffix(suffix))
        assert [(c.name, c.rate) for c in recording.channels] == [("Córtex, L", 200), ("EMG", 200)]
        assert (recording.path, recording.start) == (header, datetime(2020, 1, 2, 3, 4, 5, 250000))
        assert_array_equal(everything(recording), SAMPLES * [[0.5], [2000]])
    spike = recording.annotations[-1]
    assert (spike.onset, spike.duration, spike.channels) == (0.5, 0.25, ("EMG",))


def test_brainvision_files_that_were_renamed_or_lost(tmp_path):
    write_brainvision(tmp_path, SAMPLES)
    (tmp_path / "rat.vmrk").unlink()
    for suffix in (".vhdr", ".eeg"):
        (tmp_path / f"rat{suffix}").rename(tmp_path / f"new{suffix}")
    recording = open_recording(tmp_path / "new.vhdr")
    assert_array_equal(recording.read(0), SAMPLES[0] / 2)
    assert "new.eeg is used" in recording.warnings[0] and "'rat.vmrk' is missing" in recording.warnings[1]
    (tmp_path / "new.eeg").unlink()
    with pytest.raises(EegViewerError, match="needs its samples"):
        open_recording(tmp_path / "new.vhdr")


def test_a_format_that_only_mne_reads(tmp_path):
    mne = pytest.importorskip("mne")
    info = mne.create_info(["Cz", "STI"], 200, ["eeg", "stim"])
    raw = mne.io.RawArray(SAMPLES * [[1e-6], [1]], info, first_samp=400, verbose="error")
    raw.set_annotations(mne.Annotations([1.5], [0.5], ["spike"], ch_names=[["Cz"]]))
    raw.set_meas_date(datetime(2020, 1, 2, tzinfo=UTC))
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    recording = open_recording(tmp_path / "a_raw.fif")
    assert [(c.name, c.unit) for c in recording.channels] == [("Cz", "µV"), ("STI", "")]
    assert_allclose(everything(recording, 1, 3), SAMPLES[:, 200:600], rtol=1e-6)
    assert [(e.onset, e.duration, e.label, e.channels) for e in recording.annotations] == [
        (1.5, 0.5, "spike", ("Cz",))
    ]
    assert recording.start == datetime(2020, 1, 2, 0, 0, 2)
    (tmp_path / "b.gdf").write_bytes(b"junk")
    with pytest.raises(EegViewerError, match=r"MNE cannot read b.gdf"):
        open_recording(tmp_path / "b.gdf")


def test_without_mne_the_message_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mne", None)
    (tmp_path / "a.set").write_bytes(b"MATLAB 5.0")
    with pytest.raises(EegViewerError, match="pip install mne"):
        open_recording(tmp_path / "a.set")
