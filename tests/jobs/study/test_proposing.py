from datetime import timedelta
from pathlib import Path

import pytest

from eegviewer.core.errors import EegViewerError
from eegviewer.jobs.study.proposing import FileHeader, propose, with_new_files
from eegviewer.jobs.study.sheet import AnimalSheet
from tests.studies import START

FOLDER = Path("/lab")


def seen(text, channels=("EEG",)):
    """Each word is a file and the hour at which it starts."""
    pairs = (word.split("@") for word in text.split())
    return [
        FileHeader(FOLDER / f"{n}.edf", channels, START + timedelta(hours=int(at)), 3600) for n, at in pairs
    ]


def found(animals):
    return [(own.name, own.group, len(own.files)) for own in animals]


@pytest.mark.parametrize(
    ("files", "animals"),
    [
        ("rat1@0 rat2@1 rat10@2", [("rat1", "", 1), ("rat2", "", 1), ("rat10", "", 1)]),
        ("day1/Rat_1_00@0 day2/rat1_00@24 day1/rat2_00@0", [("rat2", "", 1), ("Rat_1", "", 2)]),
        ("WT/A7/0001@0 WT/A7/0002@1 KO/B2/0001@0 KO/B2/0002@1", [("B2", "KO", 2), ("A7", "WT", 2)]),
        ("WT/rat1/x@0 KO/rat1/x@0", [("KO rat1", "KO", 1), ("WT rat1", "WT", 1)]),
        ("G7_2024-03-04_07-00@0 G7_2024-03-04_08-00@1 G8_20240304T070000@0", [("G7", "", 2), ("G8", "", 1)]),
        ("G7_001@0 G7_002@1 G8_001@0 G8_002@1", [("G7", "", 2), ("G8", "", 2)]),
        ("GAERS_1@0 GAERS_2@0", [("GAERS_1", "", 1), ("GAERS_2", "", 1)]),
        ("A/recording@0 B/recording@0", [("A", "", 1), ("B", "", 1)]),
        ("A/eeg_h01@0 A/eeg_h02@1 B/eeg_h01@0", [("A", "", 2), ("B", "", 1)]),
    ],
)
def test_animals_from_folders_and_names(files, animals):
    assert sorted(found(propose(FOLDER, seen(files)))) == sorted(animals)


def test_animals_from_channels():
    rack = seen("rack_01@0 rack_02@1", ("Rat 1 EEG", "Rat 1 EMG", "Rat 2 EEG", "Light"))
    assert [(own.name, own.channels, len(own.files)) for own in propose(FOLDER, rack)] == [
        ("Rat 1", ("Rat 1 EEG", "Rat 1 EMG"), 2),
        ("Rat 2", ("Rat 2 EEG",), 2),
    ]
    plain = seen("rack_01@0 rack_02@1", ("EEG1", "EEG2"))
    assert found(propose(FOLDER, plain)) == [("rack", "", 2)]
    assert found(propose(FOLDER, plain, "channels")) == [("rack EEG1", "", 2), ("rack EEG2", "", 2)]


def test_new_files_follow_an_animal_that_was_renamed():
    sheet = AnimalSheet(propose(FOLDER, seen("rack_01@0 rack_02@1", ("A", "B")), "channels"))
    sheet.type(0, 0, "Remy")
    grown = with_new_files(FOLDER, sheet.animals, seen("rack_01@0 rack_02@1 rack_03@2 rat9@0", ("A", "B")))
    assert found(grown) == [("Remy", "", 3), ("rack B", "", 3), ("rat9", "", 1)]
    assert (grown[0].channels, grown[1].channels) == (("A",), ("B",))


@pytest.fixture
def sheet():
    return AnimalSheet(propose(FOLDER, seen("rat1@0 rat2@0 rat3@0")))


@pytest.mark.parametrize("between", ["\t", ",", ";"])
def test_a_pasted_table_is_matched_by_name(sheet, between):
    text = "Rat|Weight|Treatment|Surgery\r\n03|25|drug|2024-03-01 10:00\r\nRat 1|240|Drug|2024-03-02 10:00\r\n7||x|\r\n"
    said = sheet.paste(text.replace("|", between), [(0, 1)])
    assert said == ["Matches no one row: 7.", "Nothing was pasted for: rat2.", "Columns not used: Weight."]
    assert [(own.group, own.moments) for own in sheet.finished()] == [
        ("Drug", {"Surgery": "2024-03-02 10:00"}),
        ("", {"Surgery": ""}),
        ("Drug", {"Surgery": "2024-03-01 10:00"}),
    ]


def test_pasting_without_headings(sheet):
    sheet.paste("WT\n", [(0, 1), (2, 1)])
    sheet.paste("rat2\tKO\nrat1\tHet\n", [(0, 0)])
    assert found(sheet.animals) == [("rat1", "Het", 1), ("rat2", "KO", 1), ("rat3", "WT", 1)]
    with pytest.raises(EegViewerError, match="does not fit"):
        sheet.paste("a\nb\n", [(2, 1)])


def test_rows_of_one_name_are_one_animal_and_slips_are_named(sheet):
    sheet.type(1, 0, "RAT1")
    assert found(sheet.finished()) == [("rat1", "", 2), ("rat3", "", 1)]
    sheet.type(2, 2, "EGG")
    with pytest.raises(EegViewerError, match="rat3: Unknown channel 'EGG'"):
        sheet.finished(seen("rat3@0"))
    sheet.type(0, 4, "Tuesday")
    with pytest.raises(EegViewerError, match="injection of rat1 is not a date"):
        sheet.finished()
