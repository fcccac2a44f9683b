"""Every export, read back by us and by the other tool's own reader."""

import csv
import json
import shutil
from datetime import UTC, date, datetime, time
from pathlib import Path

import edfio
import mne
import numpy as np
import openpyxl
import pandas as pd
import pyedflib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegviewer import open_recording
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import GRADE, Event, EventTable, Status
from eegviewer.core.progress import Cancelled
from eegviewer.formats.annotations.event_context import RecordingFacts
from eegviewer.formats.annotations.exchange import EXPORT_FORMATS, read_events, write_events
from tests.edf_files import write_edf
from tests.formats.reading import triples

FULL = [
    Event(-0.25, 0.0, "=1+1", note="@SUM(A1)"),
    Event(
        1 / 512,
        1.5,
        "crise tônica; 脳波",
        ("EEG1", "EEG2"),
        0.75,
        Status.PROPOSED,
        'a "b",\n\tc',
        {"Hz": 7.25},
    ),
    Event(3.0, 0.1, "<b>x</b>", ("A|B, 2",), -12.5, Status.REJECTED, "'=2"),
    Event(700000.0625, 2.0, "007", measures={"Hz": 1e-7, "end": 3.0}),
]
PLAIN = [Event(2.5, 1.0, "spike", ("EEG1", "EEG2")), Event(4.0625, 0.0, "sz")]
START = datetime(2020, 1, 2, 3, 4, 5)


@pytest.fixture
def recording(tmp_path):
    samples = np.random.default_rng(0).normal(0, 30, (2, 1000))
    return open_recording(write_edf(tmp_path / "rat.edf", samples, 100))


@pytest.fixture
def export(tmp_path, recording):
    def run(name, events, **options):
        path = tmp_path / f"out{next(f.extension for f in EXPORT_FORMATS if f.name == name)}"
        return path, write_events(
            path, EventTable.of(events), format=name, **{"recording": recording} | options
        )

    return run


def from_mne(annotations):
    rows = zip(
        annotations.onset, annotations.duration, annotations.description, annotations.ch_names, strict=True
    )
    return [Event(round(onset, 9), duration, str(label), tuple(on)) for onset, duration, label, on in rows]


@pytest.mark.parametrize("name", ["bids", "csv", "csv-semicolon", "xlsx"])
@pytest.mark.parametrize("events", [FULL, []])
def test_our_own_tables_keep_every_field(export, name, events):
    path, notes = export(name, events)
    imported = read_events(path)
    assert list(imported.events) == events
    assert not imported.warnings
    assert all("formula" in note and name == "bids" for note in notes)


@pytest.mark.parametrize("name", [known.name for known in EXPORT_FORMATS])
def test_every_format_comes_back_with_its_times(export, recording, name):
    path, _ = export(name, PLAIN)
    back = read_events(path, recording=recording).events
    np.testing.assert_allclose(back.spans, EventTable.of(PLAIN).spans, atol=1e-6, rtol=0)
    assert back.label.tolist() == (["sz", "sz"] if name == "szcore" else ["spike", "sz"])
    assert back[0].channels == (() if name == "edfbrowser" else ("EEG1", "EEG2"))
    path, _ = export(name, [])
    assert not len(read_events(path, recording=recording).events)


def test_the_first_released_layout_still_opens():
    assert list(read_events(Path(__file__).parents[2] / "frozen" / "events_v1.tsv").events) == FULL


def test_bids_is_read_by_pandas_and_described_by_its_sidecar(export):
    path, _ = export("bids", FULL)
    frame = pd.read_csv(path, sep="\t", na_values="n/a", dtype={"trial_type": str})
    assert list(frame.columns[:5]) == ["onset", "duration", "trial_type", "channel", "score"]
    assert list(zip(frame.onset, frame.duration, frame.trial_type, strict=True)) == triples(FULL)
    sidecar = json.loads(path.with_suffix(".json").read_text("utf-8"))
    assert set(frame.columns) <= set(sidecar)
    assert frame.channel[1].split(sidecar["channel"]["Delimiter"]) == ["EEG1", "EEG2"]


def test_bids_is_read_by_mne_bids(export):
    read = pytest.importorskip("mne_bids").events_file_to_annotation_kwargs
    found = read(export("bids", PLAIN)[0], verbose=False)
    assert list(zip(found["onset"], found["duration"], found["description"], strict=True)) == triples(PLAIN)


def test_a_sidecar_keeps_what_it_had_and_other_json_is_left_alone(export, tmp_path):
    sidecar = tmp_path / "out.json"
    sidecar.write_text('{"trial_type": {"Description": "mine"}}')
    export("bids", PLAIN)
    assert json.loads(sidecar.read_text())["trial_type"] == {"Description": "mine"}
    sidecar.write_text('{"SamplingFrequency": 200}')
    assert "no sidecar" in export("bids", PLAIN)[1][0]
    assert sidecar.read_text() == '{"SamplingFrequency": 200}'


def test_formulas_stay_text_in_spreadsheets(export):
    sheet = openpyxl.load_workbook(export("xlsx", FULL)[0]).active
    assert (sheet["C2"].value, sheet["C2"].data_type, sheet["A2"].value) == ("=1+1", "s", -0.25)
    with export("csv-semicolon", FULL)[0].open(encoding="utf-8-sig", newline="") as file:
        row = list(csv.reader(file, delimiter=";"))[1]
    assert (row[0], row[2], row[6]) == ("-0,25", "'=1+1", "'@SUM(A1)")


def test_szcore_layout_and_what_it_cannot_hold(export):
    events = [Event(1, 2, "sz-foc-a", ("EEG1", "EEG2"), 0.5), Event(5, 1, "swd", note="x")]
    path, notes = export("szcore", events)
    assert path.read_text().splitlines() == [
        "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration",
        "1\t2\tsz_foc_a\t0.5\tEEG1,EEG2\t2020-01-02 03:04:05\t10",
        "5\t1\tsz\tn/a\tn/a\t2020-01-02 03:04:05\t10",
    ]
    assert "notes" in notes[0] and "'swd'" in notes[1]
    assert "another scale" in export("szcore", [Event(1, 2, "sz", score=7.0)])[1][0]
    assert export("szcore", [])[0].read_text().splitlines()[1].startswith("0\t10\tbckg")


def test_szcore_is_read_by_epilepsy2bids(export):
    peer = pytest.importorskip("epilepsy2bids.annotations")
    events = [Event(index, 0.5, code, ("EEG1", "EEG2")) for index, code in enumerate(peer.EVENT_TYPES)]
    path, notes = export("szcore", events)
    read = peer.Annotations.loadTsv(path).events
    assert [
        Event(e["onset"], e["duration"], e["eventType"].value, tuple(e["channels"])) for e in read
    ] == events
    assert (read[0]["dateTime"], read[0]["recordingDuration"], notes) == (START, 10, [])


def test_mne_text_is_read_by_mne(export):
    read = mne.read_annotations(export("mne", PLAIN)[0])
    assert from_mne(read) == PLAIN
    assert read.orig_time == START.replace(tzinfo=UTC)


def test_fault_32_mne_csv_has_time_stamps(export):
    read = mne.read_annotations(export("mne-csv", PLAIN)[0])
    lead = (read.orig_time - START.replace(tzinfo=UTC)).total_seconds()
    assert list(read.onset + lead) == pytest.approx([2.5, 4.0625], abs=1e-6)
    assert [(e.label, e.channels) for e in from_mne(read)] == [(e.label, e.channels) for e in PLAIN]
    path, notes = export("mne-csv", PLAIN, recording=None)
    assert "1970" in notes[0]
    assert read_events(path).events[0] == PLAIN[0]


def test_fault_33_a_separator_in_a_label_is_quoted_or_replaced_and_reported(export):
    events = [Event(1, 2, "réveil, sz #2")]
    path, notes = export("mne", events)
    assert list(mne.read_annotations(path).description) == ["reveil; sz _2"]
    assert "'réveil, sz #2' became 'reveil; sz _2'" in notes[0]
    path, notes = export("edfbrowser", events)
    assert path.read_text("utf-8") == "Onset,Duration,Annotation\n+1.0000000,2,réveil. sz #2\n"
    assert "no quoting" in notes[0]
    path, notes = export("mne-csv", events)
    assert (list(mne.read_annotations(path).description), notes) == (["réveil, sz #2"], [])


def test_what_a_format_cannot_hold_is_reported(export):
    notes = export("edfbrowser", FULL)[1]
    assert "channels, scores, statuses, notes, measures" in notes[0]
    assert "1 rejected event" in notes[1]


@pytest.mark.parametrize("name", ["edf", "edf-copy"])
def test_faults_27_28_three_thousand_long_accented_labels_in_ten_seconds(export, name):
    label = "descarga ponta-onda generalizada com início súbito à esquerda, não confirmada 脳波 nº"
    events = [Event(round(index / 300, 6), 0.25, f"{label} {index}") for index in range(3000)]
    path, notes = export(name, events)
    assert not notes
    assert list(read_events(path).events) == events
    assert [tuple(annotation) for annotation in edfio.read_edf(path).annotations] == triples(events)
    assert from_mne(mne.read_annotations(path)) == events
    with pyedflib.EdfReader(str(path)) as reader:
        onsets, _, texts = reader.readAnnotations()
    assert list(texts) == [event.label for event in events]
    assert list(onsets) == pytest.approx([event.onset for event in events], abs=1e-7)


@pytest.mark.parametrize("name", ["edf", "edf-copy"])
def test_fault_29_and_pyedflibs_other_limits_do_not_apply(export, name):
    """It cuts text, rounds to 0.1 ms and drops a negative onset."""
    events = [Event(-1.5, 1, "before"), Event(1 / 512, 1 / 512, "é" * 1000), Event(700000.25, 3, "late")]
    path, notes = export(name, events)
    assert [tuple(annotation) for annotation in edfio.read_edf(path).annotations] == triples(events)
    assert "only 512 bytes" in notes[0]


def test_fault_30_channels_and_all_channels_survive(export, recording):
    events = [*PLAIN, Event(6, 2, "pair", ("EEG1-EEG2",))]
    path, notes = export("edf-copy", events)
    assert from_mne(mne.io.read_raw_edf(path, verbose="error").annotations)[:2] == PLAIN
    assert list(read_events(path).events) == events
    assert "EEG1-EEG2" in notes[0]
    path.unlink()
    assert list(read_events(export("edf", events)[0], recording=recording).events) == events


def test_edf_reports_what_it_changes(export):
    twins = [Event(1, 1, "a", ("EEG1",)), Event(1, 1, "a", ("EEG2",)), Event(2, 0, "two\nlines"), Event(3)]
    path, notes = export("edf", twins)
    assert [a.text for a in edfio.read_edf(path).annotations] == ["a@@EEG1", "a@@EEG2", "two lines", "event"]
    assert "one line" in notes[0] and "joined" in notes[1]


@pytest.mark.parametrize("name", ["edf", "edf-copy"])
def test_a_sub_second_start_is_kept_without_noise(export, tmp_path, name):
    start = time(3, 4, 5, 202312)
    signal = edfio.EdfSignal(np.arange(8300.0), 1, label="EEG1")
    about = edfio.Recording(startdate=date(2020, 1, 2))
    edfio.Edf([signal], recording=about, starttime=start, annotations=[]).write(tmp_path / "late.edf")
    path, _ = export(name, [Event(8200.5, 1, "x")], recording=open_recording(tmp_path / "late.edf"))
    read = edfio.read_edf(path)
    assert (read.starttime, read.annotations[0].onset) == (start, pytest.approx(8200.5, abs=1e-9))
    assert b"99999" not in path.read_bytes()
    with pyedflib.EdfReader(str(path)) as strict:
        assert strict.readAnnotations()[0] == pytest.approx([8200.5])


def test_a_copy_keeps_the_recordings_own_annotations_once(export, tmp_path):
    source = write_edf(
        tmp_path / "marked.edf", np.arange(1000.0), 100, annotations=[(1, 2, "a"), (5, None, "b")]
    )
    events = [Event(1, 2, "a"), Event(7, 1, "c")]
    path, notes = export("edf-copy", events, recording=open_recording(source))
    assert [a.text for a in edfio.read_edf(path).annotations] == ["a", "b", "c"]
    assert "own 1 annotation" in notes[0]
    path, _ = export("edf-copy", events, recording=open_recording(source), keep_embedded=False)
    assert [a.text for a in edfio.read_edf(path).annotations] == ["a", "c"]


def test_a_copy_of_corrected_annotations_keeps_the_stages_and_what_the_file_has_gained(export, tmp_path):
    marks = [(0, 10, "Sleep stage W"), (1, 2, "a"), (5, 1, "deleted")]
    opened = open_recording(write_edf(tmp_path / "live.edf", np.arange(1000.0), 100, annotations=marks))
    assert len(opened.annotations) == 3
    write_edf(tmp_path / "live.edf", np.arange(2000.0) % 1000, 100, annotations=[*marks, (15, 1, "new")])
    path, _ = export("edf-copy", [Event(1.5, 2, "a")], recording=opened, keep_embedded=False)
    assert [a.text for a in edfio.read_edf(path).annotations] == ["Sleep stage W", "a", "new"]


@pytest.mark.parametrize("name", [known.name for known in EXPORT_FORMATS])
def test_grades_the_rater_and_scored_spans_survive_every_format(export, recording, name):
    events = [
        Event(1, 2, "sz", measures={GRADE: 4}),
        Event(4, 1, "sz"),
        Event(6, 1, "sz", measures={GRADE: 0}),
    ]
    stages = EventTable.of([Event(0, 5, "NREM"), Event(5, 5, "REM")])
    path, _ = export(name, events, scored=[(0.5, 3), (4, 8.25)], rater="Inês", hypnogram=stages)
    back = read_events(path, recording=recording)
    assert (list(back.events), back.scored, back.rater) == (events, ((0.5, 3), (4, 8.25)), "Inês")
    assert not [warning for warning in back.warnings if name != "edfbrowser"]
    back = read_events(export(name, events)[0], recording=recording)
    assert (back.scored, back.rater) == ((), "")


@pytest.mark.parametrize("name", ["edf", "mne", "mne-csv"])
def test_scored_spans_move_with_events_that_are_placed_by_the_clock(export, recording, name):
    path, _ = export(name, [Event(4, 1, "sz")], scored=[(3, 6)])
    later = recording.path.with_name("later.edf")
    later.write_bytes(recording.path.read_bytes().replace(b"03.04.05", b"03.04.07"))
    back = read_events(path, recording=open_recording(later))
    assert (back.events[0].onset, back.scored) == (2, ((1, 4),))


def test_a_damaged_or_newer_sidecar_is_not_passed_over(export):
    path, notes = export("csv", PLAIN, scored=[(3, 6)])
    assert "out.csv.json" in notes[0]
    sidecar = path.with_name("out.csv.json")
    for entry, words in (
        ({"FormatVersion": 2}, "newer"),
        ({"FormatVersion": 1, "ScoredSpans": [[3]]}, "damaged"),
    ):
        sidecar.write_text(json.dumps({"eegviewer": entry}))
        with pytest.raises(EegViewerError, match=words):
            read_events(path)
    sidecar.write_text('{"eegviewer": {"Scor')
    assert "cannot be read" in read_events(path).warnings[0]


@pytest.mark.parametrize("name", ["scored_v1.tsv", "scored_v1.csv", "scored_v1.xlsx", "scored_v1_edf.edf"])
def test_the_first_scored_spans_and_grades_still_open(name):
    back = read_events(Path(__file__).parents[2] / "frozen" / name)
    assert (back.scored, back.rater) == (((0.5, 3), (4, 8.25)), "Rater A")
    assert list(back.events) == [Event(1, 2, "sz", measures={GRADE: 4})]


def test_the_stage_that_each_event_began_in(export):
    stages = EventTable.of([Event(0, 3, "NREM"), Event(3, 5, "REM")])
    for name, separator in (("bids", "\t"), ("szcore", "\t"), ("mne-csv", ",")):
        assert pd.read_csv(export(name, PLAIN, hypnogram=stages)[0], sep=separator).stage.tolist() == [
            "NREM",
            "REM",
        ]
    assert "sleep stages" in export("edf", PLAIN, hypnogram=stages)[1][0]


def test_a_tab_or_a_line_break_in_a_note_does_not_break_bids_readers(export):
    path, _ = export("bids", [Event(1, 2, "a", note="x\ty\nz"), Event(5, 1, "b")])
    assert {line.count("\t") for line in path.read_text("utf-8").splitlines()} == {6}
    found = pytest.importorskip("mne_bids").events_file_to_annotation_kwargs(path, verbose=False)
    assert list(found["onset"]) == [1, 5]


@pytest.mark.parametrize("name", ["edf", "edf-copy"])
def test_a_channel_that_starts_with_an_at_sign(export, tmp_path, name):
    edfio.Edf([edfio.EdfSignal(np.arange(10.0), 1, label="@C3")]).write(tmp_path / "at.edf")
    events = [Event(1, 2, "sz", ("@C3",), measures={GRADE: 2})]
    assert (
        list(read_events(export(name, events, recording=open_recording(tmp_path / "at.edf"))[0]).events)
        == events
    )


def test_copies_of_real_and_quirky_files_have_the_same_samples(data, tmp_path):
    sources = [open_recording(path) for path in sorted((data / "formats").glob("*/*.[eb]df"))]
    for source in filter(lambda source: source.channels, sources):
        path = tmp_path / ("copy.bdf" if source.header.sample_bytes == 3 else "copy.edf")
        write_events(path, EventTable.of(PLAIN[1:]), format="edf-copy", recording=source)
        copy = open_recording(path)
        assert (copy.duration, copy.gaps, copy.start or None) == (
            source.duration,
            source.gaps,
            source.start or copy.start,
        )
        assert copy.channels == source.channels, source.path
        assert PLAIN[1] in copy.annotations and len(copy.annotations) == len(source.annotations) + 1
        for index in range(len(source.channels)):
            np.testing.assert_array_equal(copy.read(index), source.read(index))
        if not source.gaps and all(channel.calibrated for channel in source.channels):
            with pyedflib.EdfReader(str(path)) as strict:
                assert "sz" in strict.readAnnotations()[2], source.path


def test_a_failed_pyedflib_open_cannot_disturb_reading(recording, tmp_path):
    """Its handles are global and few; ours are neither."""
    before = recording.read(0)
    others = [open_recording(recording.path) for _ in range(70)]
    with pytest.raises(OSError):
        pyedflib.EdfReader(str(tmp_path / "absent.edf"))
    np.testing.assert_array_equal(others[-1].read(0), before)


def test_any_file_name_will_do(recording, tmp_path):
    write_events(tmp_path / "é脳波.edf", EventTable.of(PLAIN), recording=recording)
    assert list(read_events(tmp_path / "é脳波.edf").events) == PLAIN


def test_recordings_and_reviews_are_never_replaced(recording, tmp_path):
    other = Path(shutil.copy(recording.path, tmp_path / "other.edf"))
    for path, name in ((recording.path, "edf-copy"), (other, "edf"), (tmp_path / "rat.edf.review", "csv")):
        with pytest.raises(EegViewerError, match="replace"):
            write_events(path, EventTable.of(PLAIN), format=name, recording=recording)
    assert other.read_bytes() == recording.path.read_bytes()


@pytest.mark.parametrize("name", [known.name for known in EXPORT_FORMATS])
def test_a_cancelled_export_leaves_the_old_file(export, tmp_path, name):
    def cancel(fraction):
        raise Cancelled

    export(name, PLAIN)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(Cancelled):
        export(name, FULL, progress=cancel)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def _texts(excluded):
    letters = st.characters(exclude_categories=["Cs"], exclude_characters=excluded)
    tricky = st.sampled_from(list("=+-@'\",;|\t\n#1. "))
    return st.text(letters | tricky, max_size=12).map(str.strip).filter(lambda text: text.lower() != "n/a")


_TIMES = st.integers(0, 10**12).map(lambda microseconds: microseconds / 1e6)
_EVENTS = st.builds(
    Event,
    _TIMES,
    _TIMES,
    _texts("\r\0\ufffd"),
    st.lists(st.sampled_from(["Fp1", "T8-P8 (2)", "a,b", "x|y", "=Z"]), max_size=2, unique=True).map(tuple),
    st.none() | _TIMES,
    st.sampled_from([Status.PROPOSED, Status.ACCEPTED, Status.REJECTED]),
    _texts("\r\0\ufffd"),
)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.lists(_EVENTS, max_size=6), st.sampled_from(EXPORT_FORMATS[:-1]))
def test_any_events_survive_or_the_change_is_reported(tmp_path_factory, events, known):
    path = tmp_path_factory.getbasetemp() / f"any{known.extension}"
    table = EventTable.of(events).sorted()
    notes = write_events(path, table, format=known.name, timeline=RecordingFacts(start=None, duration=10.0))
    back = read_events(path).events
    if "notes" in known.holds:
        assert list(back) == list(table)
    elif not any("joined" in note for note in notes):
        np.testing.assert_allclose(back.spans, table.spans, atol=1e-6, rtol=0)
        assert back.label.tolist() == table.label.tolist() or any("became" in n or "@@" in n for n in notes)
