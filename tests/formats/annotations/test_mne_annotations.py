"""A mark must be on the same sample in MNE as it is here, by whichever way it gets there."""

from datetime import UTC, date, datetime, time

import edfio
import mne
import numpy as np
import pytest

from eegviewer import open_recording
from eegviewer.core.events import GRADE, Event, EventTable
from eegviewer.formats.annotations.exchange import read_events, to_mne, write_events

RAMP = np.arange(2000.0)
"""At 100 Hz, so that a sample's value tells where it is."""


def fif(folder, zone=None, dated=True, first=0):
    info = mne.create_info(["A", "B"], 100, "eeg")
    raw = mne.io.RawArray(np.vstack([RAMP, RAMP]) * 1e-6, info, first, verbose="error")
    raw.set_meas_date(datetime(2021, 3, 17, 22, 30, tzinfo=UTC) if dated else None)
    with raw.info._unlock():
        raw.info["utc_offset"] = zone
    raw.save(folder / "r_raw.fif", verbose="error")
    return folder / "r_raw.fif"


def edf(folder, labels="AB", microsecond=0, paused=False):
    signals = [edfio.EdfSignal(RAMP, 100, label=label, physical_dimension="uV") for label in labels]
    about, clock = edfio.Recording(startdate=date(2021, 3, 17)), time(22, 30, 0, microsecond)
    raw = edfio.Edf(signals, recording=about, starttime=clock, annotations=[]).to_bytes()
    for second in range(10, 20) if paused else ():
        raw = raw.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 30)).replace(b"EDF+C", b"EDF+D")
    (folder / "r.edf").write_bytes(raw)
    return folder / "r.edf"


FILES = {
    "east": lambda folder: fif(folder, "+0100"),
    "west": lambda folder: fif(folder, "-0300"),
    "cropped": lambda folder: fif(folder, "+0100", first=300),
    "undated": lambda folder: fif(folder, dated=False, first=300),
    "half second": lambda folder: edf(folder, microsecond=500_000),
    "repeated labels": lambda folder: edf(folder, "AA"),
    "paused": lambda folder: edf(folder, paused=True),
}


@pytest.mark.parametrize("way", ["python", "mne", "mne-csv"])
@pytest.mark.parametrize("kind", FILES)
def test_marks_land_on_their_samples(tmp_path, kind, way):
    recording = open_recording(FILES[kind](tmp_path))
    raw = mne.io.read_raw(recording.path, verbose="error")
    on = (recording.channels[1].name,)
    events = EventTable.of([Event(5, 1, "a", on, measures={GRADE: 3}), Event(recording.duration - 3, 2, "b")])
    if way == "python":
        raw.set_annotations(to_mne(events, recording))
    else:
        path = tmp_path / ("a.txt" if way == "mne" else "a.csv")
        write_events(path, events, format=way, recording=recording)
        raw.set_annotations(mne.read_annotations(path))
        assert list(read_events(path, recording=recording).events) == list(events)
    samples = mne.events_from_annotations(raw, verbose="error")[0][:, 0] - raw.first_samp
    assert raw.get_data(1)[0, samples] * 1e6 == pytest.approx([500, 1700], abs=0.1)
    assert [recording.read(1, onset)[0] for onset in events.onset] == pytest.approx([500, 1700], abs=0.1)
    first = raw.annotations[-2]
    assert (first["ch_names"], float(first["extras"][GRADE])) == ((raw.ch_names[1],), 3)


@pytest.mark.parametrize("suffix", [".txt", ".csv"])
@pytest.mark.parametrize("kind", FILES)
def test_marks_made_in_mne_come_back_to_their_samples(tmp_path, kind, suffix):
    recording = open_recording(FILES[kind](tmp_path))
    raw = mne.io.read_raw(recording.path, verbose="error")
    raw.set_annotations(mne.Annotations([5, 15], [1, 2], "ab", ch_names=[raw.ch_names[1:], []]))
    raw.annotations.save(tmp_path / f"a{suffix}", verbose="error")
    events = read_events(tmp_path / f"a{suffix}", recording=recording).events
    assert [recording.read(1, onset)[0] for onset in events.onset] == pytest.approx([500, 1500], abs=0.1)
    assert (events.duration.tolist(), events[0].channels) == ([1, 2], (recording.channels[1].name,))


def test_a_bipolar_pair_goes_to_its_electrodes(tmp_path):
    recording = open_recording(edf(tmp_path))
    events = EventTable.of([Event(1, 1, "a", ("A-B",)), Event(2, 1, "b", ("absent",))])
    raw = mne.io.read_raw(recording.path, verbose="error").set_annotations(to_mne(events, recording))
    assert list(raw.annotations.ch_names) == [("A", "B"), ()]
