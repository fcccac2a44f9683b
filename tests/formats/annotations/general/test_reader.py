"""The general reader accepts what it can account for, and says what it assumed."""

import pytest

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import GRADE
from eegviewer.formats.annotations.event_context import Unsure
from eegviewer.formats.annotations.exchange import split_stages
from tests.formats.reading import night, triples

START = 1578009000
"""The recording's start as a Unix time, if its clock is UTC."""
MINUTE = 1 / 60
RODENT = [(0, 20, "W"), (20, 30, "NREM"), (50, 10, "REM")]


@pytest.mark.parametrize(
    "text",
    [
        "10,12.5,2.5\n700,704,4\n",
        "2.5\t10\t12.5\n4\t700\t704\n",
        "10 2.5 12.5\n700 4 704\n",
        "23:50:10,23:50:12.5,2.5\n00:01:40,00:01:44,4\n",
        "02/01/2020;23:50:10;23:50:12,5;2,5\n03/01/2020;00:01:40;00:01:44;4\n",
        "alku,loppu,kesto\n10,12.5,2.5\n700,704,4\n",
        "Start,End,Length\n[s],[s],[ms]\n10,12.5,2500\n700,704,4000\n",
        "Start time,Duration\nhh:mm:ss,(s)\n23:50:10,2.5\n00:01:40,4\n",
        "clock time,start,end\n23:50:10,10,12.5\n00:01:40,700,704\n",
        "Start date,Start time,Duration\n2020-01-02,23:50:10,2.5\n2020-01-03,00:01:40,4\n",
        'start,duration\n"Jan 2, 2020 11:50:10 PM",2.5\n"Jan 3, 2020 12:01:40 AM",4\n',
        "Alku,Loppu,Kesto\ns,s,s\n10,12.5,2.5\n700,704,4\n",
        "Date,Start,Duration\n43832,23:50:10,2.5\n43833,00:01:40,4\n",
        "start,end,duration\n10,12.5,\n700,704,4\n",
        "start,duration\n43832.9931712963,2.5\n43833.0011574074,4\n",
    ],
)
def test_columns_that_account_for_themselves(read, text):
    assert read(text, recording=night()).events.spans.tolist() == [[10, 12.5], [700, 704]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("10,12.5,9\n700,704,4\n", "no headings"),
        ("Alku,Seconds\n23:50:10,30\n23:55:00,7\n", "'Alku' or 'Seconds'"),
        ("Alku,sec\n10,30\n700,7\n", "'Alku' or 'sec'"),
        ("Aika,stage\n0,W\n10,NREM\n30,REM\n", "rises like a time"),
        ("epoch,stage\n0,W\n30,N2\n60,REM\n", "may hold times"),
        ("Wake\t70\nNREM\t190\nREM\t370\n", "no headings"),
        ("stage,duration\nW,70\nNREM,190\nREM,370\nW,380\n", "only rises"),
        ("".join(f"{30 * n}\t{n // 3}\n" for n in range(9)), "--stages"),
        ("1 2\n2 2\n3 3\n4 1\n", "--stages"),
        ("W\nNREM\nREM\n", "--epoch"),
    ],
)
def test_what_cannot_be_accounted_for_is_asked_about(read, text, words):
    with pytest.raises(Unsure, match=words):
        read(text, recording=night())


@pytest.mark.parametrize(
    ("text", "answers"),
    [
        ("W\nW\nN\nN\nN\nR\n", {}),
        ("Wake\nWake\nSWS\nSWS\nSWS\nPS\n", {}),
        ("Epoch length: 10 s\nEpoch,Score\n1,W\n2,W\n3,NR\n4,NR\n5,NR\n6,R\n", {}),
        ("2\n2\n3\n3\n3\n1\n", {"stages": "accusleep"}),
        ("7\n7\n0\n0\n0\n1\n", {"stages": "7=wake, 0=NREM, 1=REM"}),
        ("state,duration\nWake,20\nNREM,30\nREM,10\n", {}),
        ("Wake\t20\nNREM\t50\nREM\t60\n", {"columns": {"end": "2"}}),
        ("start,end,Ana\n0,20,W\n20,50,S\n50,60,P\n", {}),
        ("onset,duration,value\n0,20,1\n20,30,2\n50,10,3\n", {"stages": "sirenia"}),
    ],
)
def test_rodent_hypnograms(read, text, answers):
    stages, others = split_stages(read(text, recording=night(hours=MINUTE), **answers).events)
    assert (triples(stages), len(others)) == (RODENT, 0)


def test_an_inferred_epoch_is_named_and_a_given_one_is_not(read):
    text = "Wake\n" * 12 + "NREM\n" * 12
    found = read(text, recording=night(hours=MINUTE))
    assert found.doubtful and found.epoch == 2.5 and "epoch of 2.5 s was assumed" in found.warnings[0]
    found = read(text, recording=night(hours=MINUTE), epoch=1)
    assert (found.events.end[-1], found.warnings) == (24, ())


def test_a_labs_further_states_stay_events_and_missing_epochs_stay_unscored(read):
    rows = zip(
        (0, 4, 8, 12, 16, 40, 44), ("W", "W", "Seizure", "NREM", "NREM", "Artifact", "REM"), strict=True
    )
    stages, others = split_stages(read("time,stage\n" + "".join(f"{t},{s}\n" for t, s in rows)).events)
    assert triples(stages)[-3:] == [(16, 4, "NREM"), (40, 4, "?"), (44, 4, "REM")]
    assert triples(others) == [(8, 4, "Seizure")]


@pytest.mark.parametrize("answers", [{}, {"stages": "aasm"}])
@pytest.mark.parametrize(
    "text",
    [
        "start,end,stage\n100,130,3\n900,940,5\n2000,2060,4\n",
        "start,stage\n100,3\n900,5\n2000,4\n",
        "start,duration,stage\n100,31,NREM\n900,45.5,W\n2000,62,NREM\n",
    ],
)
def test_events_with_a_stage_are_no_hypnogram_whatever_the_hint(read, text, answers):
    found = read(text, **answers)
    stages, others = split_stages(found.events)
    assert (len(stages), others.onset.tolist(), others.label.present()) == (0, [100, 900, 2000], [""])
    assert "no hypnogram" in found.warnings[0] and "--stages" not in found.warnings[0]


def test_the_grades_within_a_seizure_are_no_hypnogram(read):
    found = read("start,end,stage\n100,110,2\n110,131,3\n131,160,5\n", recording=night())
    assert found.events.measures["stage"].tolist() == [2, 3, 5]


def test_a_blank_row_is_an_epoch_only_if_the_recording_shows_it(read):
    text = "stage\n\nW\nNREM\nNREM\nNREM\nREM\n"
    found = read(text, recording=night(hours=MINUTE), epoch=10)
    assert triples(found.events) == [(10, 10, "W"), *RODENT[1:]] and "were counted" in found.warnings[0]
    found = read(text, recording=night(hours=MINUTE), epoch=12)
    assert found.events[0].onset == 0 and "not counted" in found.warnings[0]


def test_only_codings_that_fit_are_offered(read):
    with pytest.raises(Unsure) as asked:
        read("0\n0\n2\n5\n")
    assert "rk (0 W" in asked.value.option and "aasm" not in asked.value.option
    assert "no wake" in read("1\n2\n2\n3\n", stages="aasm", epoch=4).warnings[0]


@pytest.mark.parametrize(
    "heading", ["Racine", "grade", "Seizure stage", "Racine score (0-5)", "Behavioural score"]
)
def test_a_grade_column(read, heading):
    found = read(f"start,end,{heading}\n1,2,3\n5,6,Stage 4\n8,9,V\n12,13,\n20,21,3-4\n")
    assert [event.measures.get(GRADE) for event in found.events] == [3, 4, 5, None, None]
    assert found.events[4].note == "grade 3-4" and "row 6" in found.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "start,end,stage\n100,130,III\n400,460,V\n",
        "start,end,stage\n100,130,Stage 3\n400,460,Stage 5\n",
        "start,end,stage,type\n100,130,3,seizure\n400,460,5,seizure\n",
    ],
)
def test_the_stage_of_a_seizure_is_its_grade(read, text):
    found = read(text)
    assert found.events.measures[GRADE].tolist() == [3, 5] and "read as the grade" in found.warnings[0]


def test_a_stage_can_be_made_the_grade_and_a_probability_is_none(read):
    assert read("start,stage\n100,3\n900,5\n", columns={"grade": "2"}).events[1].measures == {GRADE: 5}
    assert GRADE not in read("start,end,seizure score\n1,2,0.93\n").events.measures


@pytest.mark.parametrize(("step", "hours"), [(1, 0), (1, -3), (1000, 5.5)])
def test_unix_times(read, step, hours):
    times = [(START - 3600 * hours + second) * step for second in (10, 12.5, 590, 594)]
    text = "start,stop\n{:.1f},{:.1f}\n{:.1f},{:.1f}\n".format(*times)
    found = read(text, recording=night(hours=10 * MINUTE))
    assert found.events.spans.tolist() == [[10, 12.5], [590, 594]] and "time zone" in found.warnings[0]


def test_a_zone_that_the_times_do_not_prove_is_asked_for(read):
    text = f"start,duration\n{START + 36000},2\n"
    with pytest.raises(Unsure, match="--zone"):
        read(text, recording=night(hours=24))
    for zone, onset in (("UTC", 36000), ("UTC-3", 25200), ("Europe/Berlin", 39600)):
        assert read(text, recording=night(hours=24), zone=zone).events[0].onset == onset
    assert read("start\n2020-01-02T22:50:10Z\n", recording=night(), zone="+01:00").events[0].onset == 10
    with pytest.raises(EegViewerError, match="Unknown time zone"):
        read(text, recording=night(), zone="Mars")


def test_rows_of_several_animals_are_pointed_out(read):
    assert "more than one 'Animal ID'" in read("Animal ID,start,end\nM1,1,2\nM2,5,6\n").warnings[0]
