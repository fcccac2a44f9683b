"""The open study under changes: another computer's, one's own taken back, and those to its files."""

from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from eegviewer.core.events import Event
from eegviewer.gui.dialogs.form import TextDialog
from eegviewer.gui.dialogs.study.animals import AnimalsDialog
from eegviewer.gui.dialogs.study.versions import StudyVersionsDialog
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.jobs.join import JoinRequest, join
from eegviewer.jobs.study.design import Outcome
from eegviewer.jobs.study.scored import layer_named
from eegviewer.jobs.study.store import StudyStore
from eegviewer.jobs.study.study_file import read_study_file, save_study
from tests.gui.driving import click_button, settle, shown, type_into
from tests.gui.test_study import (
    cells,
    click_cell,
    enter,
    opened,
    review,
    run_on_all,
    show_differences,
    study_view,
)
from tests.jobs.study.test_running import BURSTS, made, write_bursts
from tests.studies import add_marks, write_file


@pytest.fixture
def path(tmp_path):
    for offset, name in enumerate(("rat1_1", "rat1_2", "rat2")):
        write_file(tmp_path / f"trial/{name}.edf", 60 * offset)
    study = made(tmp_path / "trial", outcome=Outcome("Seizures", ("swd",)))
    for animal in study.animals:
        add_marks(animal.recordings[0].path, Event(20, 2, "swd"))
    save_study(study)
    return study.path


def group_elsewhere(path, group):
    before = read_study_file(path)
    animals = (replace(before.animals[0], group=group), *before.animals[1:])
    StudyStore(path).save(before, replace(before, animals=animals))


def type_group(editor, line, text):
    click_cell(editor.grid, line, 1)
    QTest.keyClick(editor.grid, text[0])
    QTest.keyClicks(editor.grid.focusWidget(), text[1:])


def test_another_computer_s_correction_outlives_a_change_and_its_undo(show, answer, path, qtbot):
    view = opened(window := show(), answer, path.parent)
    show_differences(window, view)
    group_elsewhere(path, "drug")
    enter(window, view.differences.bin, "1")
    assert (read_study_file(path).animals[0].group, read_study_file(path).plan.bin) == ("drug", 60)
    view.tabs.setCurrentIndex(0)
    click_button(view, "Undo")
    settle(window)
    assert (cells(view.animals, "Group")[0], read_study_file(path).plan.bin) == (["drug"], 3600)
    click_button(view, "Redo")
    settle(window)
    assert read_study_file(path).plan.bin == 60

    group_elsewhere(path, "sham")
    qtbot.waitUntil(lambda: cells(view.animals, "Group")[0] == ["sham"], timeout=20_000)
    click_button(view, "Earlier versions…")
    settle(window)
    dialog = shown(window, StudyVersionsDialog)
    click_cell(dialog.versions, dialog.versions.rowCount() - 1)
    settle(window)
    assert "the group of rat1: sham → none" in dialog.changes.toPlainText()
    click_button(dialog, "Go back to it")
    settle(window)
    assert (read_study_file(path).animals[0].group, read_study_file(path).plan.bin) == ("", 3600)


def test_a_conflict_is_shown_and_settled(show, answer, path):
    view = opened(window := show(), answer, path.parent)
    click_button(view, "Edit animals…")
    editor = shown(window, AnimalsDialog)
    group_elsewhere(path, "drug")
    type_group(editor, 0, "sham")
    click_button(editor, "Save")
    settle(window)
    assert view.conflict.isVisible() and "the group of rat1" in view.conflict.text.text()
    click_button(view, "Use drug")
    settle(window)
    assert not view.conflict.isVisible() and read_study_file(path).animals[0].group == "drug"


def test_an_animal_is_excluded_with_a_reason_and_undo_brings_it_back(show, answer, path):
    view = opened(window := show(), answer, path.parent)
    click_cell(view.animals, 0)
    click_button(view, "Exclude…")
    dialog = shown(window, TextDialog)
    type_into(dialog.text, "its cap came off")
    click_button(dialog, "OK")
    settle(window)
    assert cells(view.animals, "Animal", "Events", "Remarks")[1] == [
        "rat1",
        None,
        "Excluded, because its cap came off.",
    ]
    assert "rat1 is excluded, because its cap came off." in view.warnings.toPlainText()
    click_button(view, "Edit animals…")
    click_button(editor := shown(window, AnimalsDialog), "Look for new files")
    settle(window)
    assert "0 new files, 0 new animals" in editor.problem.text()
    click_button(editor, "Cancel")
    click_cell(view.animals, 0)
    QTest.keyClick(view.animals, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    settle(window)
    assert cells(view.animals, "Animal", "Events") == [["rat1", 1], ["rat2", 1]]


def test_renamed_files_are_found_when_the_study_is_opened(show, answer, path):
    for number, file in enumerate(sorted(path.parent.glob("*.edf"))):
        file.rename(file.with_name(f"day{9 - number}.edf"))
    view = opened(show(), answer, path.parent)
    assert cells(view.animals, "Animal", "Files", "Events") == [["rat1", 2, 1], ["rat2", 1, 1]]
    assert read_study_file(path).animals[1].files[0].path.name == "day7.edf"


def test_a_run_lands_on_its_signal_in_an_open_animal_that_gained_an_earlier_file(show, answer, tmp_path):
    for number in (1, 2):
        write_bursts(tmp_path / f"rat1_{number}.edf", 400 * number)
    save_study(study := made(tmp_path, detect=BURSTS))
    view = opened(window := show(), answer, tmp_path)
    review(window, view, 0)
    write_bursts(tmp_path / "rat1_0.edf", 0)
    join(JoinRequest((tmp_path / "rat1_0.edf",), study.animals[0].timeline))
    run_on_all(window, study_view(window))
    marks = window.session.review
    onsets = marks.events(layer_named(marks, "band-power").id).onset
    assert window.session.recording.duration == 1200
    assert onsets.tolist() == pytest.approx([170, 300, 570, 700, 970, 1100], abs=2)
    assert len(OpenStudy.of(window.app).study.animals[0].files) == 3
