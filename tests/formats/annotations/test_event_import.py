"""Tables of events as people type and save them."""

from dataclasses import replace
from datetime import time, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.formats.annotations.event_context import Times, Unsure
from eegviewer.formats.annotations.exchange import read_events, write_events
from tests.formats.reading import EXPECTED, MARKERS, SUMMARY, night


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
    assert imported.doubtful and imported.warnings == (
        "marks.csv: skipped row 3 with no onset.",
        "marks.csv: no duration in row 2; the duration is 0.",
    )
    assert read(text, columns={"label": "value"}).events.label.tolist() == ["7", "9"]
    assert read(text.replace("go", "n/a")).events.label.tolist() == ["7", "9"]


def test_durations_that_may_be_wrong_are_pointed_out(read):
    assert "instants with 'Kesto'" in read("start,Kesto\n1,2\n").warnings[0]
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


def test_too_many_events_are_refused_before_they_are_parsed(tmp_path):
    (tmp_path / "a.csv").write_text("onset,duration\n" + "1,2\n" * 2_000_001)
    steps = []
    with pytest.raises(EegViewerError, match="2,000,000"):
        read_events(tmp_path / "a.csv", progress=steps.append)
    assert not any(steps)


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
