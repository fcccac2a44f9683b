from pathlib import Path

import pytest

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.formats.annotations.exchange import write_events
from eegviewer.jobs.batch.results import assign_names
from eegviewer.jobs.cohort.members import gather


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("1\n2\n")


def listed(folder, *paths, **options):
    return [m.path.relative_to(folder).as_posix() for m in gather(paths or [folder], **options)[0]]


def test_a_folder_gives_its_recordings_and_not_what_lies_beside_them(tmp_path):
    touch(
        tmp_path,
        "r10.EDF",
        "r2.edf",
        "._r2.edf",
        "r2.edf.review",
        "notes.txt",
        "d/b.vhdr",
        "d/b.dat",
        "out/x.edf",
    )
    assert listed(tmp_path, skip=[tmp_path / "out"]) == ["d/b.vhdr", "r2.edf", "r10.EDF"]
    assert listed(tmp_path, tmp_path / "r2.edf", tmp_path / "d/../r2.edf", tmp_path / "r1*") == [
        "r2.edf",
        "r10.EDF",
    ]
    touch(tmp_path, "text/a.txt", "text/a_events.tsv")
    assert listed(tmp_path, tmp_path / "text") == ["text/a.txt"]
    (tmp_path / "empty").mkdir()
    with pytest.raises(EegViewerError, match="holds no recordings"):
        gather([tmp_path / "empty"])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("recording,group,channels,baseline\nd/é.edf,WT,C3|F3-F4,0-30.5; 40-70\nb.edf,wt,,auto\n", "utf-8"),
        ('File;Group;Channels;Baseline (s)\r\nd\\é.edf;WT;C3, F3-F4;"0 - 30,5; 40 to 70"\r\nb.edf;WT;;Auto\r\n',
         "utf-16"),
        ("path\tgroup\tchannel\tbaseline\tbaseline_start\tbaseline_stop\n"
         "d/é.edf\tWT\tC3;F3-F4\t0 30.5\t40\t70\nb.edf\tWT\tn/a\tauto\t\t\n", "utf-8-sig"),
    ],
)  # fmt: skip
def test_a_table_as_people_type_it(tmp_path, text, encoding):
    (tmp_path / "cohort.csv").write_bytes(text.encode(encoding))
    first, second = gather([tmp_path / "cohort.csv"])[0]
    assert (first.path, first.channels) == (tmp_path / "d/é.edf", ("C3", "F3-F4"))
    assert first.baseline == ((0, 30.5), (40, 70))
    assert (second.group, second.channels, second.baseline_auto) == ("WT", (), True)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a.edf,5", "row 2: write the baseline"),
        ("a.edf,9-5", "start before"),
        ("a.edf,\na.edf,", "row 3.*twice"),
        (",1-2", "no recording"),
    ],
)
def test_a_faulty_table_names_the_row(tmp_path, rows, cause):
    (tmp_path / "cohort.csv").write_text(f"recording,baseline\n{rows}\n")
    with pytest.raises(EegViewerError, match=cause):
        gather([tmp_path / "cohort.csv"])


def test_names_never_collide_and_earlier_ones_stay():
    paths = [
        Path("/s", name) for name in ("a/rat.edf", "b/RAT.edf", "one.edf", "x.edf", "x.bdf", "a_rat.edf")
    ]
    assert assign_names(paths[:5], {}) == ["a_rat", "b_RAT", "one", "x.edf", "x.bdf"]
    assert len({name.casefold() for name in assign_names(paths, {})}) == 6
    assert assign_names(paths[:2], {paths[0]: "rat"}) == ["rat", "b_RAT"]
    assert assign_names(paths[1:2], {paths[0]: "rat"}) == ["b_RAT"]


def test_portuguese_headings_and_accents_as_macos_writes_them(tmp_path):
    touch(tmp_path, "cr\u00f4nico.edf")
    (tmp_path / "ratos.csv").write_text("Arquivo;Grupo\ncro\u0302nico.edf;controle\n", encoding="utf-8")
    ((member,), _) = gather([tmp_path / "ratos.csv"])
    assert (member.path.exists(), member.group) == (True, "controle")


@pytest.mark.parametrize(
    "text",
    [
        "a.edf\nrat 2.edf\n",
        "file,group\na.edf,WT\nrat 2.edf,KO\nTotal,2\n",
        "file,group\na.edf,WT\nrat 2.edf,KO\n" + ",\n" * 30,
    ],
)
def test_a_bare_list_and_the_foot_of_a_spreadsheet(tmp_path, text):
    (tmp_path / "cohort.csv").write_text(text)
    assert listed(tmp_path, tmp_path / "cohort.csv") == ["a.edf", "rat 2.edf"]


@pytest.mark.parametrize("text", ["a.edf,WT\nb.edf,KO\n", "a.edf,1\nb.edf,2\n"])
def test_columns_without_headings_are_not_guessed(tmp_path, text):
    (tmp_path / "cohort.csv").write_text(text)
    with pytest.raises(EegViewerError, match="has no headings; add a first row"):
        gather([tmp_path / "cohort.csv"])


def test_a_wide_text_recording_that_names_its_source_is_no_table(tmp_path):
    (tmp_path / "a.txt").write_text("Exported from a.edf\n" + (",".join(["-12.3456"] * 64) + "\n") * 50)
    assert listed(tmp_path, tmp_path / "a.txt") == ["a.txt"]


def test_annotations_and_samples_beside_a_recording_are_not_members(tmp_path):
    touch(tmp_path, "a.edf", "b.vhdr", "b.eeg")
    write_events(tmp_path / "a-hypnogram.edf", EventTable.from_arrays([0], 30, label="W"))
    assert listed(tmp_path) == ["a.edf", "b.vhdr"]
    assert listed(tmp_path, tmp_path / "b.*") == ["b.vhdr"]


@pytest.mark.parametrize(
    "text",
    [
        'recording,baseline_start,baseline_stop\na.edf,3.05E+01,"1,200.5"\n',
        'recording,baseline\na.edf,"3.05E+01-1,200.5"\n',
        "recording;baseline\na.edf;305e-1 - 1.200,5\n",
        "recording;baseline start;baseline stop\na.edf;3,05E+01;1 200,5\n",
    ],
)
def test_baselines_as_spreadsheets_write_numbers(tmp_path, text):
    (tmp_path / "cohort.csv").write_text(text)
    assert gather([tmp_path / "cohort.csv"])[0][0].baseline == ((30.5, 1200.5),)


def test_one_file_serves_several_animals_if_each_has_its_own_channels(tmp_path):
    table = tmp_path / "cohort.csv"
    table.write_text("file,animal,channels,injection\nrack.edf,a,1,2024-03-04 10:00\nrack.edf,b,2|3,\n")
    (first, second), warnings = gather([table])
    assert (first.key, second.key) == ((tmp_path / "rack.edf", "a"), (tmp_path / "rack.edf", "b"))
    assert (first.others, warnings) == ({"injection": "2024-03-04 10:00"}, [])
    for channels, cause in (("", "give the channels of a and of b"), ("1|2", "channel 1 for a and for b")):
        table.write_text(f"file,animal,channels\nrack.edf,a,1\nrack.edf,b,{channels}\n")
        with pytest.raises(EegViewerError, match=f"row 3.*{cause}"):
            gather([table])
