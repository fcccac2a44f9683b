"""The layouts of other programs. The recording starts at 23:50 on 2 January 2020."""

import json

import numpy as np
import pytest
from scipy.io import savemat

from eegviewer import open_recording
from eegviewer.core.errors import EegViewerError
from eegviewer.formats.annotations.event_context import Unsure
from eegviewer.formats.annotations.exchange import ImportOptions, read_events, split_stages, write_events
from tests.formats.reading import night, triples

RODENT = [(0, 10, "W"), (10, 10, "NREM"), (20, 10, "REM")]
HUMAN = [(570, 30, "W"), (600, 30, "N2"), (605, 4, "Arousal"), (630, 30, "REM")]
SIRENIA_TSV = """Channels:\t1
Start:\t43832.993056\t01/02/20 23:50:00
Parameters:\t4
NonRem\t7
REM\t2
Unscored\t255
Wake\t3

Date\tTime\tTime Stamp\tTime from Start\tAna_0_Numeric
01/02/20\t23:50:00\t43832.993056\t0.000000\t3
01/02/20\t23:50:10\t43832.993171\t10.000000\t7.000000
01/02/20\t23:50:20\t43832.993287\t20.000000\t2
"""
REMLOGIC = "RemLogic Event Export\nPatient:\tX\nRecording Date:\t02/01/2020\n\nEvents Included:\nR\nW\nN2\n\n"
WONAMBI = """<?xml version="1.0" ?><annotations version="5"><dataset><start_time>2020-01-02T23:50:00</start_time>
</dataset><rater name="Ana"><events><event_type type="Arousal"><event><event_start>605</event_start>
<event_end>609</event_end><event_chan>C3 (eeg), C4 (eeg)</event_chan></event></event_type></events><stages>
<epoch><epoch_start>570</epoch_start><epoch_end>600</epoch_end><stage>Wake</stage></epoch>
<epoch><epoch_start>600</epoch_start><epoch_end>630</epoch_end><stage>NREM2</stage></epoch>
<epoch><epoch_start>630</epoch_start><epoch_end>660</epoch_end><stage>REM</stage></epoch>
</stages></rater><rater name="Rui"><bookmarks><bookmark><bookmark_name>lights</bookmark_name>
<bookmark_start>1</bookmark_start><bookmark_end>1</bookmark_end></bookmark></bookmarks></rater></annotations>"""
SIENA = """PN06
Seizure n 1
File name: PNO6-1.edf
Registration start time: 23.50.00
Registration end time:  01.50.00
Seizure start time: 23.59.55 (CLINICAL ONSET); 23.59.58 (ELECTRIC ONSET)
Seizure end time: 00.00.40

Seizure n 2
File name: PN06-2.edf
Registration start time:08:00:00
Start time: 1 0.00.00
End time: 10.01.00 opure 10.00.30
"""


def xml(root, tag, fields, rows, more=""):
    entries = (
        "".join(f"<{f}>{cell}</{f}>" for f, cell in zip(fields.split(), row, strict=False)) for row in rows
    )
    body = "".join(f"<{tag}>{entry}</{tag}>" for entry in entries)
    return f'<?xml version="1.0" encoding="utf-8"?>\n<{root}>{more}<{tag}s>{body}</{tag}s></{root}>'


LAYOUTS = [
    (
        "Sirenia",
        "Epoch #,Start Time,End Time,Score #, Score\n1,01/02/2020 23:50:00,01/02/2020 23:50:10,1,Wake\n"
        "2,01/02/2020 23:50:10,01/02/2020 23:50:20,130,Non REM X\n"
        "3,01/02/2020 23:50:20,01/02/2020 23:50:30,3,REM\n",
        RODENT,
    ),
    ("Sirenia", SIRENIA_TSV, RODENT),
    (
        "NeuroScore",
        "Time Stamp,Activity,Rodent Sleep\n1/2/2020 11:50:00 PM,3,A\n"
        "1/2/2020 11:50:10 PM,0,S\n1/2/2020 11:50:20 PM,0,P\n",
        RODENT,
    ),
    ("Visbrain", "*Duration_sec\t30.0\n*Datafile\tUnspecified\nAwake\t10.0\nNREM\t20.0\nREM\t30.0\n", RODENT),
    (
        "Elan",
        "time_base 10.000000\nsampling_period 0.005\nepoch_nb 2\nepoch_list\n0\n5\n",
        [(0, 10, "W"), (10, 10, "REM")],
    ),
    (
        "Noxturnal",
        "Anfangszeit;Endzeit;Ereignis;Dauer\n[];[];[];[s]\n02.01.2020 23:59:30;03.01.2020 00:00:00;Wach;30\n"
        "03.01.2020 00:00:00;03.01.2020 00:00:30;N2;30\n03.01.2020 00:00:05;03.01.2020 00:00:09;Arousal;4,0\n"
        "03.01.2020 00:00:30;03.01.2020 00:01:00;REM;30\n",
        HUMAN,
    ),
    (
        "Noxturnal",
        "Alku,Loppu,Tapahtuma,Kesto\n[],[],[],[s]\n23:59:30,00:00:00,W,30\n00:00:00,00:00:30,N2,30\n"
        "00:00:05,00:00:09,Arousal,4\n00:00:30,00:01:00,REM,30\n",
        HUMAN,
    ),
    (
        "RemLogic",
        f"{REMLOGIC}Sleep Stage\tPosition\tTime [hh:mm:ss]\tEvent\tDuration[s]\tLocation\n"
        "W\tLeft\t23.59.30\tSLEEP-S0\t30\tROC-LOC\nS2\tLeft\t00.00.00\tSLEEP-S2\t30\tROC-LOC\n"
        "S2\tLeft\t00.00.05\tArousal\t4\tEEG-C3\nR\tLeft\t00.00.30\tSLEEP-REM\t30\tROC-LOC\n",
        HUMAN,
    ),
    (
        "RemLogic",
        f"{REMLOGIC}Heure [hh:mm:ss]\tEvénement\tDurée[s]\n2020-01-02T23:59:30.000000\tSLEEP-S0\t30\n",
        HUMAN[:1],
    ),
    (
        "RemLogic",
        xml(
            "EventExport",
            "Event",
            "Type StartTime StopTime",
            [("SLEEP-S0", "2020-01-02T23:59:30", "2020-01-03T00:00:00")],
        ),
        HUMAN[:1],
    ),
    (
        "Compumedics",
        xml(
            "CMPStudyConfig",
            "ScoredEvent",
            "Name Start Duration Input",
            [("Arousal", 25, 4, "C3")],
            "<EpochLength>20</EpochLength><SleepStages>"
            + "".join(f"<SleepStage>{n}</SleepStage>" for n in (0, 3, 4, 5, 9))
            + "</SleepStages>",
        ),
        [(0, 20, "W"), (20, 40, "N3"), (25, 4, "Arousal"), (60, 20, "REM"), (80, 20, "?")],
    ),
    (
        "NSRR",
        xml(
            "PSGAnnotation",
            "ScoredEvent",
            "EventConcept Start Duration ClockTime",
            [
                ("Recording Start Time", 0, 7200, "00.00.00 23.50.00"),
                ("Arousal|Arousal ()", 605, 4),
                ("Wake|0", 570, 30),
                ("Stage 2 sleep|2", 600, 30),
                ("REM sleep|5", 630, 30),
            ],
        ),
        HUMAN,
    ),
    ("Wonambi", WONAMBI, HUMAN),
    ("Wonambi", "Wonambi v7.11\nclock start time,start,end,stage\n23:59:30,570,600,Wake\n", HUMAN[:1]),
    (
        "Wonambi",
        "Wonambi v7.11\nIndex,Start time,End time,Stitches,Stage,Cycle,Event type,Channel\nCount,1\nMean,,,,,,,\n"
        "1,605,609,0,NREM2,1,Arousal,C3 (eeg)\n",
        HUMAN[2:3],
    ),
    ("Visbrain", "*Duration_sec 30\n*Datafile my rat.edf\nWake 10\nNREM  20\nREM 30\n", RODENT),
    ("Noxturnal", "Starttid,Händelse,Varaktighet\n[],[],[s]\n03/01/2020 00:00:05,Arousal,4\n", HUMAN[2:3]),
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(("layout", "text", "expected"), LAYOUTS, ids=[case[0] for case in LAYOUTS])
def test_a_known_layout_needs_no_answers(read, layout, text, expected, encoding):
    found = read(text.replace("\n", "\r\n"), encoding, night())
    assert (found.layout, triples(found.events)) == (layout, expected)
    assert not [warning for warning in found.warnings if "outside" in warning or "no channel" in warning]


@pytest.mark.parametrize(("layout", "text", "expected"), LAYOUTS, ids=[case[0] for case in LAYOUTS])
def test_a_converted_file_still_gives_the_same_hypnogram(read, tmp_path, layout, text, expected):
    write_events(tmp_path / "a.tsv", read(text, recording=night(), rename_stages=False).events)
    stages, others = split_stages(read_events(tmp_path / "a.tsv").events)
    assert triples(stages) == [row for row in expected if row[2] != "Arousal"]
    assert triples(others) == [row for row in expected if row[2] == "Arousal"]


def test_sirenia_needs_no_recording(read):
    assert triples(read(SIRENIA_TSV).events) == triples(read(LAYOUTS[0][1]).events) == RODENT


def test_wonambi_gives_one_rater_and_names_the_others(read):
    found = read(WONAMBI, recording=night())
    assert (found.rater, found.events[2].channels) == ("Ana", ("C3", "C4")) and "2 raters" in found.warnings[
        0
    ]
    assert triples(read(WONAMBI, sheet="rui").events) == [(1, 0, "lights")]


@pytest.mark.parametrize("text", [WONAMBI, LAYOUTS[11][1], LAYOUTS[13][1]], ids=["xml", "nsrr", "csv"])
def test_seconds_from_another_start_are_pointed_out(read, text):
    recording = night(night().start.replace(minute=40))
    assert any("recording" in warning for warning in read(text, recording=recording).warnings)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("<svg></svg>", "is XML"),
        (WONAMBI[:400], "damaged or cut short"),
        ('<!DOCTYPE a>\n<CMPStudyConfig><!-- <!ENTITY a "b"> --></CMPStudyConfig>', "entities"),
    ],
)
def test_other_xml_is_named(read, text, words):
    with pytest.raises(EegViewerError, match=words):
        read(text)


def test_sienas_lists_with_their_slips(read, tmp_path):
    recording = night()
    recording.path = tmp_path / "PN06-1.edf"
    recording.path.touch()
    found = read(SIENA, recording=recording)
    assert triples(found.events) == [(598, 42, "seizure")] and "2 times" in found.warnings[0]
    assert triples(read(SIENA[SIENA.index("Seizure n 2") :]).events) == [(7200, 60, "seizure")]
    found = read(SIENA.replace("time: 23.50.00", "time: 20.50.00"), recording=recording)
    assert found.events[0].onset == 598 and "20:50:00" in found.warnings[1]
    with pytest.raises(Unsure, match="2 recordings"):
        read(SIENA)


def test_accusleep_as_matlab_and_as_csv(read, tmp_path):
    savemat(tmp_path / "labels.mat", {"labels": np.array([[2.0], [3], [3], [1], [4]])})
    expected = [(0, 2.5, "W"), (2.5, 5, "NREM"), (7.5, 2.5, "REM"), (10, 2.5, "?")]
    assert triples(read_events(tmp_path / "labels.mat", reading=ImportOptions(epoch=2.5)).events) == expected
    found = read(
        "brain_state,confidence_score\n2,.9\n3,.9\n3,.8\n1,.9\n-1,0\n", recording=night(hours=12.5 / 3600)
    )
    assert triples(found.events) == expected and "1 REM, 2 W, 3 NREM" in found.warnings[-1]
    with pytest.raises(Unsure, match="--stages"):
        read("brain_state\n0\n1\n2\n", epoch=4)


def test_visbrains_numbers_with_their_description(read, tmp_path):
    (tmp_path / "h_description.txt").write_text("time 10.0\nArt -1\nREM 4\nNREM 1\nWake 0\n")
    assert triples(read("0\n1\n4\n", name="h.txt").events) == RODENT


def test_wfdb_annotations(tmp_path):
    wfdb = pytest.importorskip("wfdb")

    def written(suffix, samples, symbols, notes=None, rate=100):
        wfdb.wrann(
            "r", suffix, np.array(samples), list(symbols), aux_note=notes, fs=rate, write_dir=str(tmp_path)
        )
        return tmp_path / f"r.{suffix}"

    assert triples(read_events(written("seizures", [500, 900], "[]")).events) == [(5, 4, "seizure")]
    path = written("st", [100, 3100, 3200], '""N', ["SLEEP-S0 30 W ROC", "SLEEP-S2 30 S2 ROC", ""])
    assert triples(read_events(path).events) == [(1, 30, "W"), (31, 30, "N2"), (32, 0, "N")]
    assert read_events(written("atr", [500], "N", rate=None), recording=night()).events[0].onset == 2.5
    with pytest.raises(EegViewerError, match="definitions"):
        read_events(written("atr", [0], '"', ["## made by hand"]))


def test_every_field_file_of_marks(data):
    cases = [
        (path.parent, json.loads(path.read_text())) for path in sorted(data.glob("field/*/expected.json"))
    ]
    cases = [(folder, case) for folder, case in cases if case["command"][0] == "events"]
    assert len(cases) >= 18
    for folder, case in cases:
        options = dict(zip(case["command"][2::2], case["command"][3::2], strict=True))
        epoch = 10 if folder.name == "epoch-guess" else float(options.get("--epoch", 0))
        found = read_events(
            folder / case["command"][1],
            recording=open_recording(folder / options["--recording"]),
            reading=ImportOptions(stages=options.get("--stages"), epoch=epoch),
        )
        # Epochs of one stage may have been joined, so compare where the rows lie.
        expected = np.c_[case["onsets"], np.add(case["onsets"], case["durations"])]
        assert set(found.events.spans.round(6).ravel()) <= set(expected.round(6).ravel()), folder.name
        assert found.events.duration.sum() == pytest.approx(sum(case["durations"])), folder.name
