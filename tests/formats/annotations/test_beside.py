import numpy as np

from eegviewer import open_recording
from eegviewer.core.events import Event, EventTable
from eegviewer.formats.annotations.beside import events_beside
from eegviewer.formats.annotations.exchange import write_events
from tests.edf_files import write_edf


def test_only_this_recordings_files_of_events_are_found(tmp_path):
    recording = open_recording(write_edf(tmp_path / "rat1.edf", np.arange(1000.0), 10))
    write_edf(tmp_path / "rat1_day2.edf", np.arange(1000.0), 10, annotations=[(1, 2, "x")])
    for name in ("Rat1 seizures.csv", "rat12.csv", "rat1_day2_sz.csv", "other.csv"):
        (tmp_path / name).write_text("start,end\n1,2\n")
    (tmp_path / "rat1_stages.txt").write_text("1\n2\n2\n3\n")
    (tmp_path / "rat1_notes.txt").write_text("Implanted on Monday.\n")
    (tmp_path / "rat1.csv").write_text("time,EEG\n0,5\n0.1,-3\n")
    write_events(tmp_path / "rat1_export.tsv", EventTable.of([Event(1, 2, "sz")]))
    theirs = ["Rat1 seizures.csv", "rat1_stages.txt"]
    assert [path.name for path in events_beside(recording, our_exports=False)] == theirs
    assert {path.name for path in events_beside(recording)} == {*theirs, "rat1_export.tsv"}


def test_the_names_of_bids(tmp_path):
    recording = open_recording(write_edf(tmp_path / "sub-1_task-a_eeg.edf", np.arange(1000.0), 10))
    (tmp_path / "sub-1_task-a_events.tsv").write_text("onset\tduration\n1\t2\n")
    (tmp_path / "sub-1_task-a_channels.tsv").write_text("name\ttype\tunits\nC3\tEEG\tuV\n")
    assert events_beside(recording) == [tmp_path / "sub-1_task-a_events.tsv"]
