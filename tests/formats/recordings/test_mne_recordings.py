"""Formats read through MNE, written here field by field."""

import json
import struct
import sys
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from eegviewer import open_recording
from eegviewer.formats.annotations.exchange import read_events

mne = pytest.importorskip("mne")

STORED = np.random.default_rng(0).integers(-2000, 2000, (1000, 2)).astype("<i2")
"""Five seconds at 200 Hz, in steps of 0.25 µV."""
START = datetime(2020, 1, 2, 3, 4, 5)


def eeglab(folder):
    (STORED / 4).astype("<f4").tofile(folder / "a.fdt")
    fields = {"data": "a.fdt", "nbchan": 2.0, "pnts": 1000.0, "trials": 1.0, "srate": 200.0, "xmin": 0.0}
    fields["chanlocs"] = np.rec.fromrecords([("C3",), ("C4",)], names="labels")
    fields["event"] = np.rec.fromrecords([("spike", 301.0, 100.0)], names="type,latency,duration")
    savemat(folder / "a.set", {"EEG": fields}, appendmat=False)


def persyst(folder):
    STORED.tofile(folder / "a.dat")
    (folder / "a.lay").write_text(
        "[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate=200\nHeaderLength=0\nCalibration=0.25\n"
        "WaveformCount=2\nDataType=0\n[ChannelMap]\nC3=1\nC4=2\n[Patient]\nSex=m\nHand=r\n"
        "BirthDate=01/02/1980\nTestDate=01/02/2020\nTestTime=03:04:05\n[Comments]\n1.5,0.5,0,0,spike\n"
    )


def nicolet(folder):
    STORED.tofile(folder / "a.data")
    (folder / "a.head").write_text(
        f"start_ts={START}.000\nnum_samples=1000\nsample_freq=200\nconversion_factor=0.25\n"
        "num_channels=2\nelec_names=[C3,C4]\n"
    )


def blackrock(folder):
    when = (2020, 1, 4, 2, 3, 4, 5, 0)
    head = struct.pack("<8s2BI16s256s2I8HI", b"NEURALCD", 2, 3, 314 + 2 * 66, b"", b"", 150, 30_000, *when, 2)
    for index, name in enumerate((b"C3", b"C4"), 1):
        ranges, filters = (-32764, 32764, -8191, 8191), (300, 1, 1, 90_000, 1, 1)
        head += struct.pack("<2sH16s2B4h16s2IH2IH", b"CC", index, name, 1, index, *ranges, b"uV", *filters)
    (folder / "a.ns5").write_bytes(head + struct.pack("<B2I", 1, 0, 1000) + STORED.tobytes())


@pytest.mark.parametrize(
    ("write", "name", "start", "marked"),
    [
        (eeglab, "a.set", None, True),
        (eeglab, "a.fdt", None, True),
        (persyst, "a.lay", START, True),
        (persyst, "a.dat", START, True),
        (nicolet, "a.data", START, False),
        (blackrock, "a.ns5", START, False),
    ],
)
def test_samples_units_start_and_annotations(cli, tmp_path, write, name, start, marked):
    write(tmp_path)
    recording, marks = open_recording(tmp_path / name), [(1.5, 0.5, "spike")] * marked
    assert [(c.name, c.rate, c.unit) for c in recording.channels] == [("C3", 200, "µV"), ("C4", 200, "µV")]
    assert_allclose(recording.read(1, 1, 3), STORED[200:600, 1] / 4, rtol=1e-6)
    assert recording.start == start
    for events in (recording.annotations, read_events(recording.path).events):
        assert [(e.onset, e.duration, e.label) for e in events] == marks
    assert json.loads(cli("info", tmp_path / name, "--json").out)["duration"] == 5


def test_the_start_is_local_time_where_the_file_gives_its_zone(tmp_path):
    raw = mne.io.RawArray(STORED.T, mne.create_info(2, 200, "eeg"), verbose="error")
    raw.set_meas_date(START.replace(hour=6, tzinfo=UTC))
    with raw.info._unlock():
        raw.info["utc_offset"] = "-0300"
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    assert open_recording(tmp_path / "a_raw.fif").start == START


def test_eeglab_as_matlab_7_3_names_the_package_that_it_needs(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymatreader", None)
    (tmp_path / "a.set").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM".ljust(512, b"\0"))
    cli("info", tmp_path / "a.set").refused("pip install pymatreader")


def test_an_infinite_sample_reads_as_missing(tmp_path):
    eeglab(tmp_path)
    np.where(np.arange(2000) == 4, np.inf, 1).astype("<f4").tofile(tmp_path / "a.fdt")
    assert np.flatnonzero(np.isnan(open_recording(tmp_path / "a.set").read(0))).tolist() == [2]


def neuroscan(path, dtype, count=0, date=b"03/17/21"):
    stored = np.round(900 * np.sin(np.arange(1000)[:, None] / [20, 31])).astype(dtype)
    head = bytearray(900 + 2 * 75)
    struct.pack_into("10s12s", head, 225, date, b"22:30:00")
    struct.pack_into("<H4xH", head, 370, 2, 200)
    struct.pack_into("<i", head, 864, count)
    struct.pack_into("<i4xi", head, 886, len(head) + stored.nbytes, 1)
    for at, name in ((900, b"C3"), (975, b"C4")):
        struct.pack_into("<10s9x2f32xf8xf", head, at, name, at - 950, 1, 204.8, 0.5)
    path.write_bytes(head + stored.tobytes() + struct.pack("<B2i", 2, 0, 0))
    return stored.T / 2


@pytest.mark.parametrize(("dtype", "other"), [("int16", "int32"), ("int32", "int16")])
@pytest.mark.parametrize("count", [0, 333, 1000])
def test_neuroscan_asks_for_the_width_unless_its_count_gives_it(cli, tmp_path, dtype, other, count):
    expected = neuroscan(path := tmp_path / "a.cnt", dtype, count)
    if count != 1000:
        cli("info", path).refused("--dtype", "int16 or int32")
    recording = open_recording(path, dtype=None if count == 1000 else dtype)
    assert (recording.duration, recording.start, recording.warnings) == (5, datetime(2021, 3, 17, 22, 30), [])
    assert_allclose(recording.read_samples([0, 1], 0, 1000), expected, rtol=1e-6)
    if other == "int16":
        assert "check --dtype" in open_recording(path, dtype=other).warnings[0]


@pytest.mark.parametrize("name", ["a.cdt", "a.cdt.dpa"])
def test_curry(tmp_path, name):
    pytest.importorskip("curryreader")
    (STORED / 4).astype("<f4").tofile(tmp_path / "a.cdt")
    fields = {
        "NumSamples": 1000,
        "NumChannels": 2,
        "NumTrials": 1,
        "SampleFreqHz": 200,
        "SampleTimeUsec": 5000,
    }
    fields |= {
        "DataByteOrder": "INTEL",
        "AmplifierInfo": "x",
        "StartYear": 2020,
        "StartMonth": 1,
        "StartDay": 2,
    }
    fields |= {"StartHour": 3, "StartMin": 4, "StartSec": 5, "StartMillisec": 0}
    text = "".join(f"{key} = {value}\n" for key, value in fields.items())
    text += "DEVICE_PARAMETERS START\nDataUnit = uV\nNumChanThisGroup = 2\nDEVICE_PARAMETERS END\n"
    for key, rows in (("LABELS", "C3\nC4"), ("SENSORS", "-60 0 60\n60 0 60"), ("IMPEDANCE_VALUES", "1 1 ")):
        text += f"\n{key} START\n{key} END\n{key} START_LIST\n{rows}\n{key} END_LIST\n"
    (tmp_path / "a.cdt.dpa").write_text(text)
    recording = open_recording(tmp_path / name)
    assert (recording.start, recording.channels[1].name) == (START, "C4")
    assert_allclose(recording.read(1), STORED[:, 1] / 4, rtol=1e-6)
