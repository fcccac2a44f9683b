"""The figures, workbook, report and methods of `eegviewer results`, on small files."""

from dataclasses import replace

import openpyxl
import pytest
from python_calamine import CalamineWorkbook

import eegviewer
from eegviewer.core.events import Event, EventTable, Status
from eegviewer.detectors.registry import get_detector
from eegviewer.formats.tables import workbooks
from eegviewer.jobs.study import kept_readings
from eegviewer.jobs.study.findings import findings_of
from eegviewer.jobs.study.methods import findings_methods, methods_paragraph
from eegviewer.jobs.study.results import read_results
from eegviewer.jobs.study.results_request import ResultsRequest, study_as_asked
from eegviewer.jobs.study.storage import read_study
from eegviewer.jobs.study.study_file import save_study
from eegviewer.reports.detector_words import detector_sentences
from eegviewer.reports.study_options import FigureOptions
from eegviewer.review.state import StoredRun
from tests.studies import add_marks, write_file

COUNTS = {"rat_x0041_b": ("Vehicle", 6), "v2": ("Vehicle", 4), "d1": ("a/b", 1), "d2": ("a/b", 0)}
PERIODS = ("baseline=-20s..0", "treated=0..40s")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def table(tmp_path):
    lines = ["recording,animal,group,sex,dosing"]
    for index, (animal, (group, count)) in enumerate(COUNTS.items()):
        events = [Event(onset, 1, "swd") for onset in (2, 8, *range(21, 21 + 4 * count, 4))]
        add_marks(write_file(tmp_path / f"{index}.edf"), *events)
        lines.append(f"{index}.edf,{animal},{group},{'MF'[index % 2]},2024-03-04 18:58:20")
    (tmp_path / "animals.csv").write_text("\n".join(lines))
    return tmp_path / "animals.csv"


@pytest.fixture
def results(cli, table):
    periods = [word for period in PERIODS for word in ("--period", period)]
    return lambda *options: cli(
        "results", table, "--from", "dosing", "--events", "Seizures:swd", *periods, *options
    )


def sheets_of(path):
    book = CalamineWorkbook.from_path(path)
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def test_the_workbook_report_and_figures(results, tmp_path):
    outputs = (
        "--workbook",
        tmp_path / "a.xlsx",
        "--report",
        tmp_path / "a.html",
        "--figures",
        tmp_path / "f",
    )
    assert results(*outputs, "--bin", 18, "--measure", "count", "--size", "60x45").status == 0
    book = sheets_of(tmp_path / "a.xlsx")
    assert book["Prism periods, swd"][:4] == [
        ["swd: Events", "Vehicle", "Vehicle", "a/b", "a/b"],
        ["period", *COUNTS],
        ["baseline", 2, 2, 2, 2],
        ["treated", 6, 4, 1, 0],
    ]
    assert book["Prism time, swd"][1][0] == "start, hours"
    assert book["Prism time, swd"][2:] == [
        [-0.01, "", "", "", ""],
        [-0.005, 2, 2, 2, 2],
        [0, 5, 4, 1, 0],
        [0.005, 1, 0, 0, 0],
        [0.01, "", "", "", ""],
    ]
    assert len(book["Events"]) == 1 + 8 + 11 and "ratio" in book["Effects"][0]

    methods = book["Methods"][0][0]
    for words in (
        "4 animals in parallel groups: Vehicle (n = 2) and a/b (n = 2).",
        "Their sex was M in 2 and F in 2.",
        "baseline (−20 s to 0) and treated (0 to 40 s)",
        "0.0667 h of usable, scored signal",
        "marked by hand",
        "Fisher's exact test",
    ):
        assert words in methods
    assert "McNemar" not in methods and "trend" not in methods
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "4 animals in parallel groups" in page
    assert page.count("<svg") == len(list((tmp_path / "f").glob("*.pdf"))) == 8
    assert "swd in the layer Seizures" in (tmp_path / "f/captions.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--size=89", "WIDTHxHEIGHT"),
        ("--size=3x2", "40 to 500 mm"),
        ("--time-range=2h..1h", "start before it stops"),
        ("--colour=Vehicle=red", "#rrggbb"),
        ("--colour=Vehicel=#ff0000", "Unknown condition"),
        ("--measure=speed", "Unknown measure"),
        ("--workbook=all.csv", "ends in .xlsx"),
    ],
)
def test_a_wrong_option_is_refused_before_anything_is_written(results, tmp_path, option, message):
    results(option, "--figures", tmp_path / "f").refused(message)
    assert not (tmp_path / "f").exists()


def test_the_methods_tell_the_detector_the_review_and_exclusions(table):
    study, _ = study_as_asked(
        ResultsRequest(table, moment="dosing", periods=PERIODS, events=("Seizures:swd",))
    )
    results = read_results(study.with_exclusion(study.animals[1].id, "its cap came off"))
    settings = get_detector("swd").settings(overrides={"min_duration": 2})
    run = StoredRun("swd", settings, ("EEG",), "", (), (), eegviewer.__version__, "", "")

    def detected(result):
        (recording,) = result.recordings
        judged = [replace(event, status=Status.REJECTED) for event in list(recording.events)[:1]]
        events = EventTable.of([*judged, Event(50, 1, "swd", status=Status.PROPOSED), Event(55, 1, "swd")])
        return replace(result, recordings=(replace(recording, run=run, events=events),))

    old = results.findings["swd"]
    findings = findings_of(old.study, [*map(detected, old.animal_results)])
    for methods in (
        methods_paragraph(replace(results, findings={"swd": findings})),
        findings_methods(findings),
    ):
        assert (
            "from 3 animals" in methods and "v2 (Vehicle), was excluded, because its cap came off." in methods
        )
        assert "“min duration” was 2 s and all other settings were the defaults." in methods
        assert "accepted or added 3 events and rejected 3; the 3 left unreviewed were counted." in methods
        assert "was not validated" in methods
    assert "“merge gap” was 1 s" in detector_sentences("SWD", "swd", "", "0.0.1", settings)


def test_a_study_keeps_its_options_for_figures(table, tmp_path):
    options = FigureOptions(spread="interval", size_mm=(89.0, 60.0), colours=(("a/b", "#112233"),))
    save_study(replace(read_study(table)[0], path=tmp_path / "s.study", figures=options))
    assert read_study(tmp_path / "s.study")[0].figures == options


def test_burden_s_prism_sheets_are_in_hours_or_days(cli, table, tmp_path):
    for width, rows in (1800, ["start, hours", -0.5, 0]), (86400, ["start, days", -1, 0]):
        options = ("--layer", "Seizures", "--label", "swd", "--from", "dosing", "--bin", width)
        cli("burden", table, *options, "--workbook", tmp_path / "b.xlsx")
        assert [row[0] for row in sheets_of(tmp_path / "b.xlsx")["Prism count"][1:]] == rows


def test_long_sheets_go_on_and_text_stays_as_typed(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_SHEET_ROWS", 3)
    rows = [["rat_x0041_b"], ["=a _x0041_x0042_ "], ["_x005F_"]]
    more = {"a/b" * 20: [["h"], *rows], "A:B" * 20: [["h"]]}
    workbooks.write_workbook(tmp_path / "w.xlsx", ["h"], rows, more=more, continued=True)
    book = sheets_of(tmp_path / "w.xlsx")
    assert list(book.values()) == [[["h"], *rows[:2]], [["h"], rows[2]]] * 2 + [[["h"]]]
    assert list(book)[:2] == ["Table", "Table (2)"] and max(map(len, book)) <= 31
    assert list(openpyxl.load_workbook(tmp_path / "w.xlsx")["Table"].values)[1:] == list(map(tuple, rows[:2]))


def test_a_script_s_study_reads_again_only_what_has_changed(table, monkeypatch):
    readings = []
    read = kept_readings.read_outcomes
    monkeypatch.setattr(kept_readings, "read_outcomes", lambda *given: readings.append(1) or read(*given))
    study = eegviewer.open_study(table)

    def total(**options):
        rows = study.results(**{"events": "Seizures:swd", **options})
        return sum(row["value"] for row in rows if row["measure"] == "count")

    assert (total(), total(from_="dosing", period=PERIODS[1], control="a/b"), len(readings)) == (19, 11, 1)
    assert (total(least_duration=2), total(), len(readings)) == (0, 19, 3)
    (table.parent / "0.edf.review").rename(table.parent / "kept")
    (table.parent / "0.edf").rename(table.parent / "old.edf")
    add_marks(write_file(table.parent / "0.edf", offset=1), Event(3, 1, "swd"))
    assert total() == 12
