"""BORIS, Luna, MiSleep, BIDS levels, bare lists of epochs, and rows of starts and ends."""

import json

import pytest

from eegviewer import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.formats.annotations.exchange import ImportOptions, read_events, write_events
from tests.formats.reading import night, triples


@pytest.fixture
def read(tmp_path):
    def read(text, name="a.csv", **options):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
        return read_events(path, recording=night(), reading=ImportOptions(**options))

    return read


def test_boris_aggregated(read):
    imported = read(
        "Observation id,Description,Subject,Behavior,Behavior type,Start (s),Stop (s),Duration (s),Comment start\n"
        "c1,day 3,r1,rearing,STATE,15.500,23.750,8.250,tall\nc1,day 3,r2,jerk,POINT,30.040,30.040,NA,\n"
    )
    assert triples(imported.events) == [(15.5, 8.25, "rearing"), (30.04, 0, "jerk")]
    assert imported.events[0].note == "r1; tall" and "more than one subject" in imported.warnings[0]


@pytest.mark.parametrize("heading", ["Status", "Behavior type"])
def test_boris_starts_and_stops_are_paired_for_each_subject(read, heading):
    rows = [
        "10,r1,clonus,START",
        "12,r2,clonus,START",
        "13,r1,jerk,POINT",
        "15,r1,clonus,STOP",
        "19,r2,clonus,STOP",
    ]
    imported = read("\n".join([f"Time,Subject,Behavior,{heading}", *rows, "50,r1,clonus,START"]))
    assert triples(imported.events) == [
        (10, 5, "clonus"),
        (12, 7, "clonus"),
        (13, 0, "jerk"),
        (50, 0, "clonus"),
    ]
    assert any("1 row without a partner" in warning for warning in imported.warnings)


@pytest.mark.parametrize("header", ["class\tinstance\tchannel\tstart\tstop\tmeta\n", "# spike | a spike\n"])
def test_luna(read, header):
    rows = [
        "a . . 0 +30 .",
        "b i1 C3 41.2 50 x=1",
        "c . . e:3 e:4 .",
        "d . . 00:00:00 ... .",
        "e . . 0+00:11:00 . .",
    ]
    events = read(header + "\n".join(row.replace(" ", "\t") for row in rows), "a.annot").events
    assert triples(events) == [(0, 30, "a"), (41.2, 8.8, "b"), (60, 60, "c"), (600, 60, "d"), (660, 0, "e")]
    assert (events[1].channels, events[1].note) == (("C3",), "i1; x=1")
    with pytest.raises(EegViewerError, match="row 2"):
        read(header + "a\t.\t.\t9\t3\t.", "a.annot")


def test_misleep(read):
    imported = read(
        "READ ONLY! DO NOT EDIT!\nAcquisition time: 2020-01-02 23:50:00\n=====Marker=====\n02:23:50:10, 10.5, dose\n"
        "=====Start-End=====\n02:23:50:20, 20.0, 1, 02:23:50:22, 22.5, 0, spindle\n=====Sleep stage=====\n"
        "02:23:50:00, 0, 1, 02:23:51:59, 119, 0, 3, Wake\n02:23:52:00, 120, 1, 02:23:52:59, 179, 0, 1, NREM\n",
        "a.txt",
    )
    assert triples(imported.events) == [
        (0, 120, "W"),
        (10.5, 0, "dose"),
        (20, 2.5, "spindle"),
        (120, 60, "NREM"),
    ]
    assert not imported.warnings


@pytest.mark.parametrize("column", ["stage", "value", "stage_hum"])
def test_bids_levels_are_inherited_and_the_nearest_sidecar_wins(read, tmp_path, column):
    def describe(name, *stages):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(json.dumps({column: {"Levels": dict(zip("123", stages, strict=True))}}))

    (tmp_path / "dataset_description.json").write_text("{}")
    describe("task-sleep_events.json", "Wake", "NREM", "REM")
    describe("task-other_events.json", "NREM", "REM", "Wake")
    describe("sub-2/sub-2_events.json", "REM", "Wake", "NREM")
    table = f"onset\tduration\t{column}\n0\t4\t1\n4\t4\t2\n8\t4\t3\n"
    for subject, stages in (("1", ["W", "NREM", "REM"]), ("2", ["REM", "W", "NREM"])):
        events = read(table, f"sub-{subject}/ses-a/eeg/sub-{subject}_ses-a_task-sleep_events.tsv").events
        assert [event.label for event in events] == stages


@pytest.mark.parametrize(
    "text",
    [
        "0,0,0,1,1,2,2,2",
        "0 0 0 1 1 2 2 2\n",
        "W;W;W;N1;N1;N2;N2;N2;",
        "0\t0\n0\t1\n0\t0\n1\t0\n1\t0\n2\t0\n2\t1\n2\t0",
    ],
)
def test_epochs_on_one_line_or_with_a_flag(read, text):
    events = read(text, "a.txt", stages="aasm", epoch=10).events
    assert triples(events) == [(0, 30, "W"), (30, 20, "N1"), (50, 30, "N2")]


def test_rows_of_stages_and_flags_are_never_taken_for_onsets(read):
    with pytest.raises(EegViewerError, match="--stages"):
        read("2\t0\n" * 15 + "3\t1\n" * 15, "a.txt")


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("Seizure start", "Seizure end"),
        ("Seizure_onset", "seizure_offset"),
        ("Start of Seizure", "End of Seizure"),
    ],
)
def test_starts_and_ends_are_paired_and_it_is_said(read, tmp_path, start, end):
    imported = read(
        f"time,label\n5,{end}\n10,{start}\n12,weekend\n40,{end}\n90,{start}\n100,{start}\n130,{end}\n"
    )
    expected = [(5, 0, end), (10, 30, "Seizure"), (12, 0, "weekend"), (90, 0, start), (100, 30, "Seizure")]
    assert triples(imported.events) == expected
    assert "paired into 2 events. 2 rows without a partner" in imported.warnings[-1]


def test_our_own_tables_come_back_unpaired(read, tmp_path):
    events = EventTable.of([Event(1, 0, "Infusion start"), Event(9, 0, "Infusion end")])
    write_events(tmp_path / "ours.csv", events)
    assert triples(read_events(tmp_path / "ours.csv").events) == triples(events)
