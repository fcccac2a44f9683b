"""What R, EEGLAB, OpenBCI, PhysioNet and people's own spreadsheets write."""

import json

import numpy as np
import pyedflib
import pytest

from eegviewer import EegViewerError, open_recording
from eegviewer.core.events import Event, EventTable
from eegviewer.formats.annotations.exchange import read_events, write_events

ROWS = [f"{a:.3f},{b:.3f}" for a, b in np.random.default_rng(0).normal(0, 30, (600, 2))]


@pytest.mark.parametrize(
    "text",
    [
        "onset,duration,label\nms,s,\n10500,2,a b\n4510000,0.25,c\n",
        "onset,duration,label\n10.5 s,2 s,a b\n4510s,250 ms,c\n",
        "t_start,t_end,label\n10.5,12.5,a b\n4510,4510.25,c\n",
        "sz_start,sz_end,label\n10.5,12.5,a b\n4510,4510.25,c\n",
        "Time from start (ms),Duration (s),label\n10500,2,a b\n4510000,0.25,c\n",
        "start,duration,label\n0:10.5,2,a b\n75:10,0.25,c\n",
        '"onset" "duration" "label"\n"1" 10.5 2 "a b"\n"2" 4510 0.25 "c"\n',
        "onset duration label\n1 10.5 2 a_b\n2 4510 0.25 c\n",
        "onset\tduration\tlabel\n1\t10.5\t2\ta b\n2\t4510\t0.25\tc\n",
    ],
)
def test_tables_that_need_no_options(read, text):
    events = [(event.onset, event.duration, event.label.replace("_", " ")) for event in read(text).events]
    assert events == [(10.5, 2, "a b"), (4510, 0.25, "c")]


@pytest.mark.parametrize("text", ['[{"onset":1}]', "onset,duration\n1,2 s\n5,200\n"])
def test_what_is_not_plain_is_refused(read, text):
    with pytest.raises(EegViewerError):
        read(text)


def test_a_latency_may_be_in_samples(read):
    text = "number\tlatency\ttype\n1\t100\tsquare\n"
    assert read(text).doubtful and "read as seconds, not samples" in read(text).warnings[0]
    assert not read("latency (s),type\n1.5,square\n").warnings


@pytest.mark.parametrize(
    ("name", "format", "label"), [("a.txt", "edfbrowser", "'=1"), ("a.edf", "edf", "a\tb")]
)
def test_labels_that_a_format_can_hold_come_back(tmp_path, name, format, label):
    assert not write_events(tmp_path / name, EventTable.of([Event(1, 2, label)]), format=format)
    assert read_events(tmp_path / name).events[0].label == label
    if format == "edf":
        with pyedflib.EdfReader(str(tmp_path / name)) as reader:
            assert reader.readAnnotations()[2][0] == label


def test_nested_settings_are_not_taken_for_a_sidecar(tmp_path):
    settings = json.dumps({"subject": {"weight": 310}})
    (tmp_path / "rat.json").write_text(settings)
    assert "no sidecar" in write_events(tmp_path / "rat.tsv", EventTable.of())[0]
    assert (tmp_path / "rat.json").read_text() == settings


def opened(tmp_path, heading, rows):
    path = tmp_path / "signal.csv"
    path.write_text("\n".join([heading, *rows]) + "\n")
    return open_recording(path, rate=250, unit="uV")


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("C3,C4,marker", lambda n, cells: f"{cells},{'stim' * (n == 500)}"),
        ("Sample Index,C3,C4", lambda n, cells: f"{n % 256},{cells}"),
        ("'C3','C4'\n'uV','uV'", lambda n, cells: cells),
        ("time,C3,C4\ns,-,-", lambda n, cells: f"{n / 250},{cells}"),
    ],
)
def test_only_the_signals_become_channels(tmp_path, heading, row):
    recording = opened(tmp_path, heading, map(row, range(600), ROWS))
    assert [channel.name for channel in recording.channels] == ["C3", "C4"]
    assert recording.read(1).tolist() == [float(cells.split(",")[1]) for cells in ROWS]


def test_text_that_is_no_ordinary_recording_says_why(tmp_path):
    assert "transpose" in opened(tmp_path, "", [",".join(ROWS)] * 2).warnings[0]
    with pytest.raises(EegViewerError, match="table of events"):
        opened(tmp_path, "[vis1_Spindles/C3-A1]", ["282.24\t0.72", "311.72\t1.54"])
    with pytest.raises(EegViewerError, match=r"'\(1.5\)' is not a number"):
        opened(tmp_path, "time,C3", [f"{n / 250},(1.5)" for n in range(50)])


def test_brainvision_files_renamed_in_capitals(tmp_path):
    (tmp_path / "RAT.VHDR").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=old.eeg\n"
        "NumberOfChannels=1\nSamplingInterval=1000\n[Binary Infos]\nBinaryFormat=INT_16\n"
        "[Channel Infos]\nCh1=C3,,1\n"
    )
    np.arange(5, dtype="<i2").tofile(tmp_path / "RAT.EEG")
    assert open_recording(tmp_path / "RAT.VHDR").read(0).tolist() == [0, 1, 2, 3, 4]
