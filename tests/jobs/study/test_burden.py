import openpyxl
import pytest

from eegviewer.core.events import GRADE, Event, EventTable, Status
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.review import layer_edits
from eegviewer.review.review import Review
from eegviewer.review.state import Kind
from tests.studies import add_marks, read_rows, write_file

FIGURES = ("animal", "start", "recorded", "count", "seconds")


@pytest.fixture
def burden(cli, tmp_path):
    def run(table, *options, columns=FIGURES):
        (tmp_path / "study.csv").write_text(table, encoding="utf-8")
        named = ["--layer", "Seizures", "--label", "swd"] * ("--layer" not in options)
        run.outcome = cli("burden", tmp_path / "study.csv", *named, *options, "-o", tmp_path / "out.csv")
        return read_rows(tmp_path / "out.csv", *columns) if run.outcome.status == 0 else None

    return run


@pytest.fixture
def table(tmp_path):
    """One animal in three files, 18:58 to 19:02, with no file for the third minute."""
    marks = {
        0: [Event(10, 5, "swd"), Event(20, 3, "artefact"), Event(25, 10, "SWD"), Event(55, 5, "swd")],
        60: [Event(0, 4, "swd"), Event(30, 2, "swd", status=Status.REJECTED)],
        180: [Event(5, 2, "swd", status=Status.PROPOSED, measures={GRADE: 4})],
    }
    for offset, events in marks.items():
        add_marks(write_file(tmp_path / f"a{offset}.edf", offset), *events)
    return "recording,animal,group,injection\na180.edf,a,drug,\na0.edf,a,,2024-03-04 18:58:30\na60.edf,A,Drug.,\n"


def test_files_lie_at_their_clock_times_and_a_pause_is_empty(burden, table):
    assert burden(table, "--bin", 60, "--from", "Injection") == [
        ["a", -60, 30, 2, 10],
        ["a", 0, 60, 1, 14],
        ["a", 60, 30, 0, 0],
        ["a", 120, 30, 1, 2],
        ["a", 180, 30, 0, 0],
    ]
    assert "1 of 6 events are undecided" in burden.outcome.err and "count once" in burden.outcome.err
    assert burden(table, "--bin", 60)[2] == ["a", 120, 0, None, None]
    assert burden(table, columns=("group", "count", "undecided", "grade_4")) == [["drug", 4, 1, 1]]
    assert burden(table, "--accepted-only") == [["a", 0, 180, 3, 24]]


def test_lights_split_rows(burden, table):
    columns = ("start", "phase", "recorded", "count")
    assert burden(table, "--lights", "07:00-19:00", columns=columns) == [
        [0, "light", 120, 3],
        [0, "dark", 60, 1],
    ]
    assert burden(table, "--lights", "07:00-18:59", "--bin", 100, columns=columns) == [
        [0, "light", 60, 3],
        [0, "dark", 40, 0],
        [100, "dark", 40, 1],
        [200, "dark", 40, 0],
    ]


def test_animals_in_one_file_keep_their_own_events_and_their_own_dropouts(burden, tmp_path):
    rack = write_file(tmp_path / "rack.edf", names=("r1", "r2"), dead=[(1, 40, 60)])
    add_marks(rack, Event(10, 5, "swd", ("r1",)), Event(11, 6, "swd", ("r2",)), Event(45, 1, "swd", ("r1",)))
    rows = burden("file,animal,channel\nrack.edf,one,R1\nrack.edf,two,r2\n")
    assert rows == [["one", 0, 60, 2, 6], ["two", 0, pytest.approx(40, abs=0.1), 1, 6]]
    assert "two: 33% of its recorded time is unusable" in burden.outcome.err


def test_time_that_nobody_scored_is_not_time_without_events(burden, tmp_path):
    add_marks(write_file(tmp_path / "a.edf"), Event(5, 1, "swd"), Event(40, 1, "swd"), scored=((0, 30),))
    add_marks(write_file(tmp_path / "b.edf"))
    write_file(tmp_path / "c.edf")
    rows = burden("recording\na.edf\nb.edf\nc.edf\n")
    assert rows == [["a", 0, 30, 1, 1], ["b", 0, 60, 0, 0], ["c", 0, 0, None, None]]
    assert "Nothing is scored in Seizures for c.edf" in burden.outcome.err


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-04T18:59:00",
        "04/03/2024 18:59",
        "3/4/2024 6:59 PM",
        "4.3.24 18.59",
        "4 Mar 2024 18h59",
        "18:59",
    ],
)
def test_a_moment_as_people_type_it(burden, tmp_path, text):
    add_marks(write_file(tmp_path / "a.edf", seconds=120))
    assert burden(f"recording;dose time\na.edf;{text}\n", "--from", "dose_time") == [["a", -60, 120, 0, 0]]


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (("", ""), ("--layer", "swd", "--label", "swd"), ("Unknown layer", "Seizures")),
        (("", ""), ("--from", "surgery"), ("surgery", "injection")),
        (("", ""), ("--bin", "0"), ("more than 0",)),
        (("", ""), ("--bin", "0.0001"), ("limit",)),
        (("2024-03-04 18:58:30", ""), ("--from", "injection"), ("a has no injection",)),
        (("2024-03-04 18:58:30", "45355.79"), ("--from", "injection"), ("not a date and time",)),
        (("2024-03-04", "05/06/2024"), ("--from", "injection"), ("days cannot be told from months",)),
        (("A,Drug.,", "A,drug,2024-03-04 18:59"), ("--from", "injection"), ("differs between",)),
    ],
)
def test_bad_input_names_its_cause(burden, table, change, options, words):
    burden(table.replace(*change), *options)
    burden.outcome.refused(*words)


def test_files_that_overlap_are_not_counted_twice(burden, table, tmp_path):
    write_file(tmp_path / "copy.edf", 30)
    burden(table + "copy.edf,a,,\n")
    burden.outcome.refused("a0.edf and copy.edf overlap by 30 s")


def test_the_workbook_figures_and_report(burden, table, tmp_path):
    add_marks(write_file(tmp_path / "b.edf"), Event(40, 1, "swd"))
    outputs = ["--workbook", tmp_path / "all.xlsx", "--report", tmp_path / "all.html"]
    burden(table + "b.edf,=b,<i>,2024-03-04 18:58:30\n", "--bin", 60, "--from", "injection", *outputs)
    book = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(tmp_path / "all.xlsx")}
    last = dict(zip(book["Events"][0], book["Events"][4], strict=True))
    assert (last["file"], last["time_in_file"], last["from_moment"], last["grade"]) == ("a180.edf", 5, 155, 4)
    assert f"{last['clock']:%H:%M:%S}" == "19:01:05"
    assert book["Prism count"][:5] == [
        ("Events", "drug", "<i>"),
        ("start", "a", "=b"),
        (-60, 2, 0),
        (0, 1, 1),
        (60, 0, None),
    ]
    assert "swd in the layer Seizures" in dict(book["Settings"])["Counted"]
    page = (tmp_path / "all.html").read_text(encoding="utf-8")
    assert (
        "<i>" not in page and "Welch" in page and page.count("swd in the layer Seizures") > page.count("<svg")
    )


def test_stages_come_from_the_table_s_file_and_give_their_own_rates(burden, tmp_path):
    add_marks(write_file(tmp_path / "a.edf"), Event(5, 1, "swd"), Event(18, 4, "swd"), Event(50, 1, "swd"))
    (tmp_path / "a.tsv").write_text("onset\tduration\tlabel\n0\t20\tW\n20\t40\tNREM\n")
    columns = ("stage", "recorded", "count", "seconds", "per_hour")
    rows = burden("recording,hypnogram\na.edf,a.tsv\n", "--by", "stage", columns=columns)
    assert rows == [["W", 20, 2, 3, 360], ["NREM", 40, 1, 3, 90]]


def test_a_seizure_out_of_sleep_counts_in_sleep_in_every_table(burden, cli, tmp_path):
    path = write_file(tmp_path / "a.edf", seconds=240)
    add_marks(path, Event(62, 20, "swd", measures={GRADE: 4}), Event(150, 10, "swd"))
    with Review(open_recording(path)) as review:
        stages = EventTable.of([Event(0, 60, "NREM"), Event(60, 180, "W")])
        review.do(layer_edits.add_layer(review, "Stages", Kind.HYPNOGRAM, stages))
    table = "recording,animal,group\na.edf,a,drug\n"
    assert burden(table, "--by", "stage", columns=("stage", "recorded", "count", "seconds", "grade_4")) == [
        ["W", 180, 1, 10, 0],
        ["NREM", 60, 1, 20, 1],
    ]
    assert burden(table, "--bin", 120, columns=("count_NREM", "count_W")) == [[1, 0], [None, 1]]
    assert cli("events", path, "--layer", "Seizures", "-o", tmp_path / "events.csv").status == 0
    assert read_rows(tmp_path / "events.csv", "stage") == [["NREM"], ["W"]]
