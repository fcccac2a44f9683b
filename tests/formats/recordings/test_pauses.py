"""Pauses are gaps, and a file's own marks stay on their samples."""

from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from eegviewer import open_recording

STORED = np.arange(3000, dtype="<i2")
"""Ten seconds at 100 Hz three times, the second starting at 40 s and the third at 100.5 s."""


def brainvision(folder, stamps=("0317235930000000", "0318000010000000", "0318000110500000")):
    STORED.tofile(folder / "a.eeg")
    (folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\nMarkerFile=a.vmrk\n"
        "NumberOfChannels=1\nSamplingInterval=10000\n[Binary Infos]\nBinaryFormat=INT_16\n"
        "[Channel Infos]\nCh1=C3,,1,uV\n"
    )
    lines = [f"New Segment,,{1000 * n + 1},1,0,{stamp and '2021' + stamp}" for n, stamp in enumerate(stamps)]
    lines += [",before,901,100,0", ",across,1901,200,0", ",after,2501,0,0"]
    (folder / "a.vmrk").write_text("".join(f"Mk{n}={line}\n" for n, line in enumerate(lines, 1)))
    return folder / "a.vhdr"


def persyst(folder, times="0=86370\n500=86375.002\n1000=86410\n2000=86470.5"):
    pytest.importorskip("mne")
    STORED.tofile(folder / "a.dat")
    (folder / "a.lay").write_text(
        "[FileInfo]\nFile=a.dat\nSamplingRate=100\nCalibration=1\nWaveformCount=1\nDataType=0\n[ChannelMap]\n"
        "C3=1\n[Patient]\nSex=\nHand=\nBirthDate=-\nTestDate=2021.03.17\nTestTime=23:59:30\n"
        f"[SampleTimes]\n{times}\n[Comments]\n9,1,0,0,before\n19,2,0,0,across\n25,0,0,0,after\n"
    )
    return folder / "a.lay"


@pytest.mark.parametrize(
    "write",
    [
        brainvision,
        persyst,
        lambda f: persyst(f, "0=86370\n1000=10\n2000=70.5"),
        lambda f: persyst(f, "1000=10\n2000=70.5"),
    ],
)
def test_pauses_over_midnight(tmp_path, write):
    recording = open_recording(write(tmp_path))
    assert (recording.start, recording.duration) == (datetime(2021, 3, 17, 23, 59, 30), 110.5)
    assert recording.gaps == [(10, 40), (50, 100.5)]
    assert recording.pauses == ((10, 40), (20, 100.5))
    assert_array_equal(recording.read(0, 49.99, 100.51).round(), [1999, *[np.nan] * 5050, 2000])
    marks = [(e.label, e.onset, e.duration) for e in recording.annotations if e.label != "New Segment"]
    assert marks == [("before", 9, 1), ("across", 49, 52.5), ("after", 105.5, 0)]


@pytest.mark.parametrize(("later", "words"), [("", "no time"), ("0317235900000000", "backwards")])
def test_a_segment_without_a_usable_time_follows_on_with_a_warning(tmp_path, later, words):
    recording = open_recording(brainvision(tmp_path, ("0317235930000000", later)))
    assert (recording.duration, recording.gaps, recording.pauses) == (30, [], ())
    assert words in recording.warnings[0]
