"""Annotations and hypnograms as other tools write them."""

from datetime import date, datetime, time

import edfio
import mne
import numpy as np
import pytest

from eegviewer import open_recording
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.core.progress import Cancelled
from eegviewer.formats.annotations.event_context import Unsure
from eegviewer.formats.annotations.exchange import ImportOptions, read_events, split_stages, write_events
from tests.edf_files import write_edf
from tests.formats.reading import MARKERS, SUMMARY, night


def test_pinnacle_needs_no_recording(read):
    title = "Experiment ID:\tx\nAnimal ID:\t3\nResearcher:\ty\nDirectory:\tz\n\n\n"
    header = "Number\tStart Time\tEnd Time\tTime From Start\tChannel\tAnnotation\n"
    event = read(f"{title}{header}0\t01/02/20 10:00:05.500\t01/02/20 10:00:08.000\t65.5\tALL\tsz\n").events[0]
    assert (event.onset, event.duration, event.label, event.channels) == (65.5, 2.5, "sz", ())


@pytest.mark.parametrize("suffix", [".txt", ".csv"])
@pytest.mark.parametrize("origin", [None, "2020-01-02 23:51:00.000000"])
def test_what_mne_writes(tmp_path, suffix, origin):
    written = mne.Annotations([2.5, 10], [1, 0], ["spike", "sz"], origin, [("C3", "C4"), ()])
    written.save(tmp_path / f"a{suffix}", verbose="error")
    lead = 60 if origin else 0
    assert list(read_events(tmp_path / f"a{suffix}", recording=night()).events) == [
        Event(lead + 2.5, 1, "spike", ("C3", "C4")),
        Event(lead + 10, 0, "sz"),
    ]


def test_szcore(read):
    header = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"
    imported = read(f"{header}296.00\t40.00\tsz-foc\t0.90\tC3,C4\t2016-11-06 13:43:04\t3600.00\n")
    assert list(imported.events) == [Event(296, 40, "sz_foc", ("C3", "C4"), 0.9)]
    assert (imported.timeline.start, imported.timeline.duration) == (datetime(2016, 11, 6, 13, 43, 4), 3600)
    assert not len(read(f"{header}0.00\t3600.00\tbckg\tn/a\tall\tn/a\t3600.00\n").events)


@pytest.mark.parametrize(
    ("day", "clock", "onset"),
    [(date(2020, 1, 3), time(0, 0, 0, 250000), 605.25), (None, time(23, 51), 65), (None, time(), 5)],
)
def test_an_annotation_only_edf_is_aligned_by_its_start(tmp_path, day, clock, onset):
    about, marks = edfio.Recording(startdate=day), [edfio.EdfAnnotation(5, 1, "x")]
    edfio.Edf([], recording=about, starttime=clock, annotations=marks).write(tmp_path / "a.edf")
    imported = read_events(tmp_path / "a.edf", recording=night())
    assert list(imported.events) == [Event(onset, 1, "x")]
    assert len(imported.warnings) == (onset != 5)


def test_fault_35_the_scan_for_annotations_reports_progress_and_can_be_cancelled(tmp_path):
    path = write_edf(tmp_path / "a.edf", np.arange(100.0), 10, annotations=[(1, 2, "x")])

    def cancel(fraction):
        raise Cancelled

    recording = open_recording(path)
    with pytest.raises(Cancelled):
        read_events(path, recording=recording, progress=cancel)
    assert list(read_events(path, recording=recording).events) == [Event(1, 2, "x")]


def test_a_chb_mit_summary_gives_the_seizures_of_the_recording(read, tmp_path):
    recording = night()
    recording.path = write_edf(tmp_path / "chb02_16+.edf", np.arange(10.0), 10)
    assert read(SUMMARY, recording=recording).events.spans.tolist() == [[130, 212], [2972, 3053]]
    with pytest.raises(EegViewerError, match="row 10: expected a seizure's end"):
        read(SUMMARY.replace("Seizure End Time: 212 seconds\n", ""), recording=recording)
    with pytest.raises(Unsure, match="2 recordings"):
        read(SUMMARY)


def test_brainvision_markers(read):
    imported = read(MARKERS, recording=night(), name="a.vmrk")
    assert list(imported.events) == [Event(1, 0.5, "Comment/a, b", ("C4",))]
    assert "row 5" in imported.warnings[0]


@pytest.mark.parametrize(
    "name", ["formats/public/test.vmrk", "hfo/sub-01_ses-interictalsleep_run-01_ieeg.vmrk"]
)
def test_real_brainvision_markers_agree_with_mne(data, name):
    theirs = mne.read_annotations(data / name)
    for path in (data / name, (data / name).with_suffix(".vhdr")):
        ours = read_events(path).events
        np.testing.assert_allclose(ours.spans, np.c_[theirs.onset, theirs.onset + theirs.duration])
        assert sorted(ours.label.tolist()) == sorted(theirs.description)


def test_real_biosemi_triggers_agree_with_mne(data):
    path = data / "formats/public/test_bdf_stim_channel.bdf"
    raw = mne.io.read_raw_bdf(path, verbose="error")
    theirs = mne.find_events(raw, consecutive=True, shortest_event=1, mask=0xFFFF, verbose="error")
    ours = read_events(path).events
    assert len(theirs) > 3
    assert [(round(e.onset * raw.info["sfreq"]), int(e.label)) for e in ours] == [
        (s, c) for s, _, c in theirs
    ]


def test_the_amplifiers_state_is_not_a_trigger(tmp_path):
    status = np.zeros(1000)
    status[100:150], status[500:510] = 7, 0x8001
    status[300:] -= 2**23
    span = (-(2**23), 2**23 - 1)
    signal = edfio.BdfSignal(status, 100, label="Status", physical_range=span, digital_range=span)
    edfio.Bdf([signal]).write(tmp_path / "a.bdf")
    assert list(read_events(tmp_path / "a.bdf").events) == [Event(1, 0.5, "7"), Event(5, 0.1, "32769")]


def test_real_dreams_files(data):
    for path in (data / "sleep-spindles").glob("[AV]*.txt"):
        imported = read_events(path)
        np.testing.assert_array_equal(imported.events.onset, np.sort(np.loadtxt(path, skiprows=1)[:, 0]))
        assert (imported.events.label.present(), imported.warnings) == (["spindle"], ()), path
    path = data / "sleep-spindles/Hypnogram_excerpt1.txt"
    stages = read_events(path).events
    names = np.array(["N3", "N3", "N2", "N1", "REM", "W"])[np.loadtxt(path, skiprows=1, dtype=int)]
    assert list(np.repeat(stages.label.tolist(), (stages.duration / 5).astype(int))) == list(names)


def test_the_real_sleep_edf_hypnogram_and_summary(data):
    stages, others = split_stages(read_events(data / "formats/public/SC4001EC-Hypnogram.bdf").events)
    assert (len(stages), len(others)) == (154, 0)
    assert set(stages.label.present()) == {"W", "N1", "N2", "N3", "REM", "?"}
    recording = night()
    recording.path = data / "human-seizures/chb01_03.edf"
    with pytest.raises(EegViewerError, match=r"does not list chb01_03\.edf; it lists 'chb08_02\.edf'"):
        read_events(data / "formats/public/chb08-summary.txt", recording=recording)


@pytest.mark.parametrize(
    ("text", "answers"),
    [
        ("W\nW\nN2\nR\n", {}),
        ("Época;Estágio\n1;Vigília\n2;W\n3;S2\n4;REM\n", {}),
        ("1\tWake\n2\tWake\n3\tStage 2\n4\tREM\n", {}),
        ("0\n0\n2\n4\n", {"stages": "aasm"}),
        ("stage\n0\n0\n2\n5\n", {"stages": "rk", "epoch": 30}),
        ("onset,stage\n0,W\n60,N2\n90,REM\n", {}),
        ("onset,duration,label\n0,60,Sleep stage W\n60,30,Sleep stage 2\n90,30,Sleep stage R\n", {}),
    ],
)
def test_hypnograms(read, text, answers):
    stages = read(text, recording=night(hours=1 / 30), **answers).events
    assert list(stages) == [Event(0, 60, "W"), Event(60, 30, "N2"), Event(90, 30, "REM")]


def test_only_sleep_stages_make_a_hypnogram():
    peaks = EventTable.of([Event(1, 0.02, "N1"), Event(2, 0.02, "N2")])
    assert not len(split_stages(peaks)[0])
    stages, others = split_stages(
        EventTable.of([Event(0, 30, "wake"), Event(9, 3, "arousal"), Event(30, 30, "S4")])
    )
    assert (stages.label.tolist(), others.label.tolist()) == (["W", "N3"], ["arousal"])


def test_stages_can_keep_their_labels(tmp_path):
    events = [Event(0, 30, "wake"), Event(30, 30, "rem")]
    write_events(tmp_path / "a.csv", EventTable.of(events))
    assert list(read_events(tmp_path / "a.csv", reading=ImportOptions(rename_stages=False)).events) == events


def test_racine_stages_of_seizures_are_not_sleep(tmp_path):
    (tmp_path / "a.csv").write_text("onset,duration,label\n100,30,Stage 3\n900,45,Stage 4\n2000,60,Stage 5\n")
    events = read_events(tmp_path / "a.csv").events
    assert events.label.tolist() == ["Stage 3", "Stage 4", "Stage 5"] and not len(split_stages(events)[0])
    (tmp_path / "a.csv").write_text("onset,duration,label\n0,30,Stage 2\n30,60,Stage 4\n")
    assert read_events(tmp_path / "a.csv").events.label.tolist() == ["N2", "N3"]
