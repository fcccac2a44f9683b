"""From a lab's file names, spreadsheets and videos to a study's animals and sessions."""

from pathlib import Path

import pytest

from eegviewer.core.errors import EegViewerError
from eegviewer.formats.tables.session_tables import read_session_table
from eegviewer.jobs.cohort.animals import DosingSession, checked_animals
from eegviewer.jobs.cohort.file_names import other_animal_in
from eegviewer.jobs.study.name_sessions import notes_on_repeats, sessions_from_names
from eegviewer.jobs.study.pasting import copied_table, proposed_roles, read_lab_table
from eegviewer.jobs.study.proposing import propose
from eegviewer.jobs.study.session_sheet import SessionSheet, TypedSession, with_typed_sessions
from eegviewer.jobs.study.sheet import AnimalSheet
from eegviewer.jobs.study.videos import videos_by_animal
from tests.jobs.study.test_proposing import FOLDER, found, seen

CROSSOVER = "G01_20240304_veh@0 G01_20240307_ETX50@72 G02_20240304_ETX50@0 G02_20240307_veh@72"


@pytest.mark.parametrize(
    ("files", "animals"),
    [
        ("KA101_2025-03-03_10_00_00_export@0 KA101_2025-03-03_11_00_00_export@1", {"KA101": 2}),
        ("KA101_04Mar2024_part1_final@0 KA102_04Mar2024_part1_final@0", {"KA101": 1, "KA102": 1}),
        ("C1/KA101/KA101_240304_070000@0 C1/KA101/KA101_240304_080000@1", {"KA101": 2}),
        ("ETX50@0 ETX100@1", {"ETX50": 1, "ETX100": 1}),
        ("G7_ETX_50@0 G7_ETX_100@72", {"G7_ETX_50": 1, "G7_ETX_100": 1}),
        ("KA101_20240304@0 KA102_20240305@24", {"KA101": 1, "KA102": 1}),
        ("G7_001@0 G7_002@24", {"G7": 2}),
        ("G7_0700@0 G7_0800@1", {"G7": 2}),
        (CROSSOVER, {"G01": 2, "G02": 2}),
        ("G01_ETX50@0 G01_ETX100@72 G02_ETX100@0 G02_ETX50@72", {"G01": 2, "G02": 2}),
        ("ETX50_G1@0 ETX50_G2@0 ETX100_G1@72 ETX100_G2@72", {"G1": 2, "G2": 2}),
        ("C1_A7@0 C1_A8@24 C2_B1@0", {"C1_A7": 1, "C1_A8": 1, "C2_B1": 1}),
    ],
)
def test_names_give_animals_and_neither_suffixes_nor_doses(files, animals):
    assert {name: count for name, _, count in found(propose(FOLDER, seen(files)))} == animals


def test_an_animal_on_several_dates_is_noticed_and_its_sessions_are_proposed():
    files = seen(CROSSOVER)
    animals = propose(FOLDER, files)
    assert "G01 has veh, ETX50" in notes_on_repeats(animals, files)[0]
    proposed = [session[:3] for session in sessions_from_names(animals, files)]
    assert proposed == [
        ("G01", "veh", "0"),
        ("G01", "ETX50", "50"),
        ("G02", "ETX50", "50"),
        ("G02", "veh", "0"),
    ]
    continuous = seen("G1_01@0 G1_02@1")
    assert not notes_on_repeats(propose(FOLDER, continuous), continuous)


@pytest.fixture
def sheet():
    return AnimalSheet(propose(FOLDER, seen("KA101@0 KA102@0")))


@pytest.mark.parametrize("heading", ["Mouse ID", "participant_id", "Tier-Nr."])
def test_a_lab_s_headings_are_placed_and_facts_are_kept(sheet, heading):
    text = f"Genotype\t{heading}\tTreatment\tSex\nKO\tsub-KA102\tDrug\tF\nWT\tka 101\tVehicle\tM\nWT\tKA101\t\tm\n"
    assert sheet.paste(text, [(0, 0)]) == []
    assert [
        (animal.group, animal.facts["Genotype"], animal.facts["Sex"].upper()) for animal in sheet.finished()
    ] == [
        ("Vehicle", "WT", "M"),
        ("Drug", "KO", "F"),
    ]
    assert AnimalSheet(sheet.finished()).header[4:6] == ["Genotype", "Sex"]


def test_an_unknown_heading_is_left_to_the_user_and_rows_that_disagree_are_named(sheet):
    table = copied_table("Mouse\tArm\nKA101\tA\nKA102\tB\nKA102\tC\n", sheet.names)
    assert proposed_roles(table, sheet.names) == ["animal", None]
    assert sheet.take(table, ["animal", "group"]) == [
        "Differs between an animal's rows, and was not pasted: Arm of KA102."
    ]
    assert [animal.group for animal in sheet.animals] == ["A", ""]


def test_a_table_of_dosings_becomes_sessions_wherever_it_is_pasted(sheet, tmp_path):
    text = (
        "Rat;Date;Time;Drug;Dose (mg/kg)\n"
        "KA101;2024-03-04;10:30;veh;0\nKA101;2024-03-07;10:35;ETX;2,5\nKA102;2024-03-04;10:40;etx;2,5\n"
    )
    expected = [
        (DosingSession("veh", "2024-03-04 10:30", 0), DosingSession("ETX", "2024-03-07 10:35", 2.5)),
        (DosingSession("ETX", "2024-03-04 10:40", 2.5),),
    ]
    (tmp_path / "doses.csv").write_text(text, encoding="utf-16")
    table, _ = read_lab_table(tmp_path / "doses.csv")
    sessions = SessionSheet([TypedSession("KA101", "old", "", "2024-01-01 10:00")])
    assert sessions.take(table, proposed_roles(table, sheet.names), sheet.animals) == []
    assert [animal.sessions for animal in with_typed_sessions(sheet.animals, sessions.sessions)] == expected

    sheet.paste(text, [(0, 0)])
    assert [animal.sessions for animal in sheet.finished()] == expected
    assert [animal.group for animal in sheet.finished()] == ["", "ETX"]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (("KA109", "veh", "", "2024-03-04 10:30"), "Row 2: Unknown animal 'KA109'"),
        (("KA102", "", "", "2024-03-04 10:30"), "needs a condition"),
        (("KA102", "veh", "high", "2024-03-04 10:30"), "the dose 'high'"),
        (("KA102", "veh", "1 g", "2024-03-04 10:30"), "one unit"),
        (("KA102", "veh", "", "2024-03-04"), "2024-03-04"),
        (("KA101", "ETX", "", "2024-03-04 10:30"), "two sessions"),
    ],
)
def test_a_slip_in_a_session_is_named(sheet, second, message):
    first = TypedSession("KA101", "veh", "5 mg", "2024-03-04 10:30")
    with pytest.raises(EegViewerError, match=message):
        with_typed_sessions(sheet.animals, [first, TypedSession(*second)])


def test_videos_go_by_folder_or_name_and_never_to_an_animal_they_do_not_name():
    animals = checked_animals(propose(FOLDER, seen("KA101/a@0 KA102/a@0")))
    names = ["KA101/cam1", "KA101/day1/KA101_x", "KA101/KA102_x", "KA102/KA777", "films/ka_102_x", "films/x"]
    by_animal, notes = videos_by_animal(animals, [FOLDER / f"{name}.mp4" for name in names], FOLDER)
    assert [[path.stem for path in by_animal[animal.id]] for animal in animals] == [
        ["cam1", "KA101_x"],
        ["ka_102_x"],
    ]
    assert "names KA102" in notes[0] and "names KA777" in notes[1] and "x.mp4" in notes[2]


@pytest.mark.parametrize(
    ("video", "recording", "other"),
    [
        ("KA102_2025-03-03_10_00_00", "KA101", "KA102"),
        ("Rat 2 cam1", "rat1_day3", "Rat 2"),
        ("rat01_day4", "rat1_day3", ""),
        ("rat1_rat2", "rat2", ""),
        ("cam2_20250303", "cam1_KA101", ""),
    ],
)
def test_a_video_s_name_may_be_another_animal_s(video, recording, other):
    assert other_animal_in(Path(video).stem, recording) == other


def dosing_log(doses):
    rows = [
        f"KA10{rat},0{day}/05/2025,10:30,{'ETX' if dose else 'Vehicle'},{dose}"
        for rat, own_doses in enumerate(doses, 1)
        for day, dose in enumerate(own_doses, 1)
    ]
    return "\n".join(["Rat #,Date of expt,Inj. time,Compound,Dose (mg/kg)", *rows])


@pytest.mark.parametrize(
    ("doses", "conditions"),
    [
        ([(0, 25, 100), (100, 0, 25)], ["Vehicle", "ETX 25", "ETX 100", "ETX 100", "Vehicle", "ETX 25"]),
        ([(0, 7.5), (7.9, 0)], ["Vehicle", "ETX", "ETX", "Vehicle"]),
    ],
)
def test_a_dosing_log_gives_a_condition_for_each_dose_in_window_and_command(
    sheet, tmp_path, doses, conditions
):
    sheet.paste(dosing_log(doses), [(0, 0)])
    pasted = [session for animal in sheet.finished() for session in animal.sessions]
    (tmp_path / "log.csv").write_text(dosing_log(doses))
    read, _ = read_session_table(tmp_path / "log.csv")
    for sessions in (pasted, read):
        assert [session.condition for session in sessions] == conditions
        assert sessions[1].time == "02/05/2025 10:30"


def test_beside_doses_the_user_is_asked_about_an_unknown_column_of_times(sheet):
    table = copied_table("Rat\tDrug\tDose\tGiven\nKA101\tETX\t5\t2025-05-01 10:30\n", sheet.names)
    assert proposed_roles(table, sheet.names) == ["animal", "group", "dose", None]
