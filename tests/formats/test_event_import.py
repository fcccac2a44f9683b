"""Annotations as other tools write them and as people type them."""

from dataclasses import replace
from datetime import date, datetime, time, timedelta

import edfio
import mne
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegviewer import open_recording
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.core.progress import Cancelled
from eegviewer.core.recording import ArrayRecording
from eegviewer.formats.annotations import Reading, read_events, split_stages, write_events
from eegviewer.formats.event_context import Times, Unsure
from tests.edf_files import write_edf

EXPECTED = [Event(10.5, 2.0, "ausência"), Event(1210.0, 4.25, "crise")]


def night(start=datetime(2020, 1, 2, 23, 50), hours=2.0):
    """A recording at 200 Hz that runs past midnight."""
    recording = ArrayRecording(np.broadcast_to(0.0, (2, int(hours * 720_000))), 200, ["C3", "C4"])
    recording.start = start
    return recording


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", recording=None, name="marks.csv", **answers):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_events(tmp_path / name, recording=recording, reading=Reading(**answers))

    return run


@pytest.mark.parametrize(
    "text",
    [
        "onset\tduration\ttrial_type\n10.5\t2\tausência\n1210\t4.25\tcrise\n",
        "ONSET,DURATION,LABEL\r\n\r\n10.5,2,ausência\r\n,,\r\n1210,4.25,crise",
        "Início (s);Fim (s);Rótulo\r10,5;12,5;ausência\r1.210,0;1.214,25;crise\r",
        "Rato 3, dia 2;;\nInício:;10:00;\n\nInício;Duração;Tipo\n10,5;2;ausência\n1210;4,25;crise\n",
        'sep=,\nStart Time,End Time,Event\n"10,5","12,5",ausência\n1210,"1214,25",crise\n',
        "type,onset,duration\ncrise,1210,4.25\nausência,10.5,2\n",
        "start_ms | duration_ms | name\n10500 | 2000 | ausência\n1210000 | 4250 | crise\n",
        "Amostra inicial;Amostra final;Evento\n2100;2500;ausência\n242000;242850;crise\n",
        "position,duration,channel,type,name\n2100,400,-1,1,ausência\n242000,850,-1,2,crise\n",
        "Hora de início;Hora de término;Descrição\n23:50:10,5;23:50:12,5;ausência\n00:10:10;00:10:14,25;crise\n",
        "start,duration,label\n11:50:10.5 PM,0:02,ausência\n12:10:10 AM,0:04.25,crise\n",
        "start,end,label\n0:10.5,0:12.5,ausência\n20:10.0,20:14.25,crise\n",
        "Onset;Duration;Annotation\n23:50:10.5000000;2;ausência\n24:10:10.0000000;4.25;crise\n",
        "Onset,Duration,Annotation\n2020-01-02T23:50:10.5000000,2,ausência\n2020-01-03T00:10:10,4.25,crise\n",
        "Onset,Duration,Annotation\n+10.5000000,2,ausência\n+1210.0000000,4.25,crise\n",
        "Data;Hora;Duração;Evento\n02/01/2020;23h50m10,5s;2;ausência\n03/01/2020;00:10:10;4,25;crise\n",
        "Start Time,End Time,Annotation\n01/02/20 23:50:10.5,01/02/20 23:50:12.5,ausência\n"
        "01/03/20 00:10:10,01/03/20 00:10:14.25,crise\n",
        "start,duration,label\n2 Jan 2020 23:50:10.5,2,ausência\n3 janeiro 2020 00:10:10,4.25,crise\n",
        "onset duration label\n  10.5   2   ausência\n 1210 4.25 crise\n",
        "10,5\t2\tausência\n1210\t4,25\tcrise\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_one_list_in_many_spellings(read, text, encoding):
    events = read(text, encoding, night()).events
    assert [replace(event, measures={}) for event in events] == EXPECTED


@pytest.mark.parametrize("encoding", ["cp1252", "mac_roman", "cp850"])
def test_a_code_page_is_recognised_and_named(read, encoding):
    imported = read("Início;Duração;Rótulo\n1;2;crise tônica\n", encoding)
    assert imported.events[0] == Event(1, 2, "crise tônica")
    assert "not UTF-8" in imported.warnings[0]


def test_cyrillic_and_one_damaged_byte(read):
    assert read("onset,label\n1,приступ\n", "cp1251").events[0].label == "приступ"
    imported = read("onset,label\n1,ausência tônica\n2,".encode().decode("latin-1") + "\x96", "latin-1")
    assert imported.events[0].label == "ausência tônica" and "damaged" in imported.warnings[0]


def test_a_workbook_with_a_title_times_a_formula_and_another_sheet(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Rato 3"], [], ["Início", "Duração", "Rótulo"], [time(23, 50, 10, 500000), 2, "=1+1"]):
        book.active.append(row)
    book.active.append([time(0, 10, 10), "4,25", "crise"])
    book.create_sheet("Notas").append(["x"])
    book.save(tmp_path / "marks.xlsx")
    imported = read_events(tmp_path / "marks.xlsx", recording=night())
    assert list(imported.events) == [Event(10.5, 2, "=1+1"), EXPECTED[1]]
    assert "'Notas'" in imported.warnings[0] and "row 1" in imported.warnings[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("onset,duration\n1,2\nabc,3\n", "row 3: onset 'abc' is not a number"),
        ("onset,duration\n1,2\n\n5,-3\n", "row 4: the duration is negative"),
        ("start,end\n10,2\n", "row 2: the event ends before it starts"),
        ("onset,duration\ninf,2\n", "row 2"),
        ("onset,duration\n1e999,2\n", "row 2: onset '1e999' is too large"),
        ("onset,duration\n1700000000,2\n", "row 2: the time is over 30 years"),
        ("onset,duration,label\n1,5,2,0,swd\n", "row 2: it has 5 cells"),
        ("onset\tduration\n1,234\t2\n", "row 2: onset '1,234' could be a decimal or 1234"),
        ("onset;duration\n1.234;2,5\n", "row 2: onset '1.234' could be a decimal"),
        ("onset,onset,duration\n1,2,3\n", "two columns"),
        (
            "start,end\n43832.12784722,43832.12787037\n",
            "row 2: the times look like a spreadsheet's day numbers",
        ),
        ("a,b\n1,2\n", "names an onset"),
        ("10\t20\n", "no headings"),
        ("[C3-A1]\n" + "1.5\n-2.5\n" * 20, "like a signal"),
        ("10,2\n20,3\n", "row 1: '10,2' may be one number or two"),
        ("sample,label\n100,a\n", "--rate"),
        ("start,label\n23:50:10,a\n", "row 2: '23:50:10' is a clock time"),
        ("onset,duration,description\n2020-01-02 03:04:07,1,a\n", "--recording"),
        ("minute,seconds\n1,5\n2,0\n", "tally"),
        ("0\n0\n2\n2\n4\n", "--stages"),
        ("stage\nW\nN7\n", "row 3: 'N7' is not a sleep stage"),
        (" \n\n", "empty"),
    ],
)
def test_an_ambiguous_or_wrong_file_gets_its_row_and_cause(read, text, words):
    with pytest.raises(EegViewerError, match=words):
        read(text)


def test_a_single_column_of_decimal_commas_is_one_column(read):
    assert read("onset\n10,5\n20,25\n31\n").events.onset.tolist() == [10.5, 20.25, 31]
    assert read("10,5\n20,25\n", columns={"onset": "1"}).events.onset.tolist() == [10.5, 20.25]


def test_a_column_without_a_heading_is_an_end_if_it_always_follows_the_onset(read):
    imported = read("10\t12\n20\t25\n40\t41\n")
    assert imported.events.duration.tolist() == [2, 5, 1]
    assert imported.doubtful and "onset, end" in imported.warnings[0]


def test_fault_34_rows_without_an_onset_are_counted_and_the_label_can_be_chosen(read):
    text = "onset\tduration\ttrial_type\tvalue\n1\tn/a\tgo\t7\nn/a\t1\tgo\t8\n3\t1\tn/a\t9\n"
    imported = read(text)
    assert [(e.onset, e.duration, e.label) for e in imported.events] == [(1, 0, "go"), (3, 1, "")]
    assert imported.warnings == ("marks.csv: skipped row 3 with no onset.",) and imported.doubtful
    assert read(text, columns={"label": "value"}).events.label.tolist() == ["7", "9"]
    assert read(text.replace("go", "n/a")).events.label.tolist() == ["7", "9"]


def test_durations_that_may_be_wrong_are_pointed_out(read):
    assert "instants with 'Dauer'" in read("start,Dauer\n1,2\n").warnings[0]
    assert "disagree in row 3" in read("start,end,duration\n1,3,2\n5,7,2000\n").warnings[0]


def test_a_label_that_looks_like_a_number_does_not_set_the_decimal_mark(read):
    assert read("onset;label\n1,234;2.5\n").events[0] == Event(1.234, 0, "2.5")
    assert read("onset\tlabel\n1.234\t2,5\n").events[0] == Event(1.234, 0, "2,5")


def test_no_row_or_column_is_dropped_silently(read):
    imported = read('onset,label,rater\n1,"a,x\n# pause\nonset,label,rater\n2,b",y\n')
    assert imported.events.label.tolist() == ['"a', 'b"']
    assert [
        w for w in ("quotation", "2 rows (3, 4)", "'rater'") if w not in " ".join(imported.warnings)
    ] == []


def test_events_outside_the_recording_and_unknown_channels_are_kept_and_reported(read):
    imported = read('onset,channel\n5,"c3, C4"\n6,C3-C4\n9000,Pz\n', recording=night())
    assert imported.events.channels.tolist() == [("C3", "C4"), ("C3-C4",), ("Pz",)]
    assert "1 event of 3 outside" in imported.warnings[0] and imported.warnings[1].endswith("channel 'Pz'.")


def test_the_sidecar_names_the_delimiter_of_channels(read, tmp_path):
    (tmp_path / "a.json").write_text('{"channel": {"Delimiter": "+"}}')
    assert read("onset\tduration\tchannel\n1\t2\tC3+C4\n", name="a.tsv").events[0].channels == ("C3", "C4")


def test_clock_times_around_midnight_and_over_days(read):
    assert read("start,end\n23:59:58,00:00:03\n", recording=night()).events[0] == Event(598, 5)
    assert read("hora\n23:49:00\n", recording=night()).events[0].onset == -60
    imported = read("clock time\n23:55:00\n12:00:00\n23:55:00\n01:00:00\n", recording=night(hours=48))
    assert imported.events.onset.tolist() == [300, 43800, 86700, 90600]
    assert "in order" in imported.warnings[0]


def test_a_time_that_fits_as_clock_and_as_elapsed_is_asked_about(read):
    with pytest.raises(Unsure, match="both fit"):
        read("start\n00:10:00\n", recording=night())
    for times, onset in ((Times.CLOCK, 1200), (Times.ELAPSED, 600)):
        assert read("start\n00:10:00\n", recording=night(), times=times).events[0].onset == onset


def test_day_and_month_are_not_guessed(read):
    with pytest.raises(EegViewerError, match="day/month"):
        read("start\n05/06/2020 10:00:00\n", recording=night())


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


SUMMARY = """Data Sampling Rate: 256 Hz

File Name: chb02_16.edf
Number of Seizures in File: 0

File Name: chb02_16+.edf
File Start Time: 24:01:02
Number of Seizures in File: 2
Seizure Start Time:  130 seconds
Seizure End Time: 212 seconds
Seizure 2 Start Time: 2972 seconds
Seizure 1 End Time: 3053 seconds
"""


def test_a_chb_mit_summary_gives_the_seizures_of_the_recording(read, tmp_path):
    recording = night()
    recording.path = write_edf(tmp_path / "chb02_16+.edf", np.arange(10.0), 10)
    assert read(SUMMARY, recording=recording).events.spans.tolist() == [[130, 212], [2972, 3053]]
    with pytest.raises(EegViewerError, match="row 10: expected a seizure's end"):
        read(SUMMARY.replace("Seizure End Time: 212 seconds\n", ""), recording=recording)
    with pytest.raises(Unsure, match="2 recordings"):
        read(SUMMARY)


MARKERS = """Brain Vision Data Exchange Marker File, Version 1.0
[Marker Infos]
Mk1=New Segment,,1,1,0,20200102235000000000
Mk2=Comment,a\\1 b,201,100,2
Mk3=Stimulus,S  1,oops,1,0
"""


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
    assert list(read_events(tmp_path / "a.csv", reading=Reading(rename_stages=False)).events) == events


def test_too_many_events_are_refused_before_they_are_parsed(tmp_path):
    (tmp_path / "a.csv").write_text("onset,duration\n" + "1,2\n" * 2_000_001)
    steps = []
    with pytest.raises(EegViewerError, match="2,000,000"):
        read_events(tmp_path / "a.csv", progress=steps.append)
    assert not steps


def _samples(folder):
    events = EventTable.of([Event(1.5, 2, "é", ("C3",), 0.5), Event(9, 1, "x")])
    for name, suffix in (
        ("bids", "tsv"),
        ("xlsx", "xlsx"),
        ("szcore", "tsv"),
        ("mne", "txt"),
        ("edf", "edf"),
    ):
        write_events(folder / f"whole.{suffix}", events, format=name, recording=night())
        yield (folder / f"whole.{suffix}").read_bytes()
    stamp = night().start + timedelta(seconds=5)
    typed = f"Data;Início;Fim\n{stamp:%d/%m/%Y;%H:%M:%S};00:00:01\n"
    yield from (text.encode() for text in (SUMMARY, MARKERS, typed, "[Hypnogram]\n5\n2\n", "1.5\t2\n9\t1\n"))


def test_damaged_files_give_events_or_a_clear_error(tmp_path):
    pieces = st.binary(max_size=3) | st.sampled_from(
        [b"\n", b",", b'"', b"\t", b"9" * 400, b":", b"-", b"e9", b";"]
    )
    edits = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), pieces), min_size=1, max_size=3)

    @settings(max_examples=400, derandomize=True, deadline=None, database=None)
    @given(st.sampled_from(list(_samples(tmp_path))), edits, st.booleans())
    def check(raw, edits, alone):
        for place, length, piece in edits:
            at = int(place * len(raw))
            raw = raw[:at] + piece + raw[at + length :]
        (tmp_path / "damaged").write_bytes(raw)
        try:
            events = read_events(tmp_path / "damaged", recording=None if alone else night()).events
        except EegViewerError as error:
            assert "damaged" in str(error)
        else:
            assert np.isfinite(events.spans).all() and (events.duration >= 0).all()

    check()
