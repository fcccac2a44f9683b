"""Ways in which a key or a default used to spoil someone's work."""

import shutil

import pytest
from PySide6.QtWidgets import QPushButton

from eegviewer.core.events import GRADE, Event, EventTable
from eegviewer.gui.commands.study import open_path
from eegviewer.gui.dialogs.sample import SampleDialog
from eegviewer.gui.panes.sampling import SamplingBar
from eegviewer.gui.panes.stages import StagesPane
from eegviewer.gui.shell.toolbar import Toolbar
from eegviewer.gui.views.study.view import StudyView
from eegviewer.gui.widgets import basics
from eegviewer.review import layer_edits
from eegviewer.review.state import Kind
from tests.edf_files import noise_with_bursts, write_edf
from tests.gui.driving import (
    at,
    choose,
    click,
    click_button,
    drag,
    hint,
    mark,
    menu,
    press,
    run_detector,
    settle,
    shown,
    type_baseline,
    unfold_detect,
)
from tests.gui.test_mode_walk import write_animal
from tests.gui.test_quick_sampling import study_of, write_rat
from tests.gui.test_similarity_window import SPINDLES, find_more, night  # noqa: F401
from tests.gui.test_sleep import begin, bouts


def add_layer(window, name, events, kind=Kind.IMPORTED):
    window.session.document.do(
        layer_edits.add_layer(window.session.review, name, kind, EventTable.of(events))
    )


def labels(window):
    return window.session.document.events.label.tolist()


def next_animal(window):
    before = window.session.path
    press(window, "Ctrl+PgDown")
    settle(window)
    assert window.session.path != before


@pytest.fixture
def first_of_two(window, bursts):
    write_edf(bursts.with_name("second.edf"), noise_with_bursts(channels=1), 200)
    return window


def test_grading_lasts_into_the_next_animal_and_until_it_is_left(show, first_of_two, bursts):
    window = first_of_two
    window.app.open(bursts.with_name("second.edf"))
    settle(window)
    mark(window, 10, 12)
    window.app.open(bursts)
    settle(window)
    press(window, "K")
    next_animal(window)
    assert window.banner.mode.isVisible() and "Grading" in window.banner.mode.text()
    press(window, "Home", "N", "3")
    (event,) = window.session.document.events
    assert (event.label, event.measures[GRADE]) == ("seizure", 3)

    trace = window.workspace.trace
    drag(trace, at(trace, 15), at(trace, 17))
    press(window, "Esc", "R", "Esc")  # These drop the stretch and the ruler.
    assert window.workspace.events.grading.on and not trace.mouse.measuring
    click(window.banner.mode)
    assert not window.workspace.events.grading.on and not window.banner.mode.isVisible()


def test_sleep_scoring_lasts_through_undo_and_into_the_next_animal(first_of_two):
    window = first_of_two
    press(window, "K")
    begin(window)
    assert not window.workspace.events.grading.on
    press(window, "2", "Ctrl+Z", "Ctrl+Z", "3")
    assert bouts(window) == [(0, 4, "REM")] and not labels(window)

    next_animal(window)
    assert "Scoring sleep" in window.banner.mode.text() and shown(window, StagesPane)
    assert not window.session.review.history
    press(window, "2", "1", "K")
    assert bouts(window) == [(0, 4, "NREM"), (4, 4, "W")] and not labels(window)
    assert "Grading" in window.banner.mode.text() and not window.findChild(StagesPane).isVisible()


def test_in_a_study_grading_lasts_and_each_layer_keeps_its_label(show, tmp_path):
    for name, every in (("a", 30), ("b", 45)):
        write_rat(tmp_path / f"{name}.edf", every=every, seconds=300)
    study = study_of(tmp_path, {"a": "vehicle", "b": "drug"})
    window = show()
    open_path(window.app, study.path)
    settle(window)
    press(window, "Ctrl+PgDown")
    settle(window)
    window.session.labels.give_scale("swd", "1-4")
    press(window, "K")
    next_animal(window)
    press(window, "3", "Esc")
    document = window.session.document
    assert set(labels(window)) == {"swd"} and document.events[0].measures[GRADE] == 3

    add_layer(window, "spikes", [Event(5, 0.1, "spike")])
    path = window.session.path
    window.app.open(next(other for other in tmp_path.glob("*.edf") if other != path))
    settle(window)
    window.app.open(path)
    settle(window)
    choose(window.workspace.events.layer, "spikes")
    mark(window, 7, 8)
    assert labels(window) == ["spike", "spike"]
    assert window.findChild(StudyView).kind.currentText() == "Kind?"


def test_a_persons_stages_have_their_own_numbers(show, tmp_path):
    window = show(write_edf(tmp_path / "long.edf", noise_with_bursts(channels=1), 100))
    click_button(window.workspace.side.question, "Sleep")
    press(window, "Home")
    begin(window)
    press(window, "0", "1", "2", "3", "4", "5", "9")
    assert [stage for _, _, stage in bouts(window)] == ["W", "N1", "N2", "N3", "N3", "REM", "?"]


def test_a_new_event_gets_the_label_of_its_layer(window):
    mark(window, 2, 3)
    add_layer(window, "spikes", [Event(5, 0.1, "sharp wave"), Event(6, 0.1, "sharp wave")])
    assert shown(window, Toolbar).label.currentText() == "sharp wave"
    mark(window, 10, 11)
    assert labels(window) == ["sharp wave"] * 3

    type_baseline(window, 0, 60)
    run_detector(window, "band-power")
    press(window, "N", "3")
    mark(window, 20, 21)
    assert labels(window).count("artefact") == 1 and window.session.document.current.label == "seizure"
    press(window, "L")
    mark(window, 30, 31)
    mark(window, 34, 35, "4")
    press(window, "L", "L", "L")
    mark(window, 38, 39)
    assert labels(window) == ["seizure", "seizure", "spike", "spike"]


def compare_tab(window):
    dock = window.workspace.show_compare()
    settle(window)
    return dock


def misses(dock):
    return dock.comparing.comparison.verdicts()[1].label.tolist()


def test_a_technicians_notes_are_no_missed_seizures(show, window, bursts):
    notes = [Event(10, 0, "Eyes closed"), Event(20, 15, "HV"), Event(50, 0, "Seizure button")]
    add_layer(window, "Ward", [*notes, Event(70, 5, "Seizure"), Event(100, 3, "sz"), Event(110, 3, "sz")])
    type_baseline(window, 0, 60)
    run_detector(window, "band-power")
    dock = compare_tab(window)
    assert dock.reference.label.currentText() == "Seizure, sz" and misses(dock) == ["sz"]
    assert "Left out of Ward: Eyes closed" in dock.notes.text()

    choose(dock.reference.label, "All labels")
    settle(window)
    assert len(misses(dock)) == 4 and "All labels of Ward count, also" in dock.notes.text()
    window.close()
    assert compare_tab(show(bursts)).reference.label.currentText() == "All labels"


def test_compare_asks_when_no_label_tells(window):
    add_layer(window, "Ward", [Event(20, 15, "olhos fechados"), Event(70, 5, "crise")])
    type_baseline(window, 0, 60)
    run_detector(window, "band-power")
    dock = compare_tab(window)
    assert dock.comparing.comparison is None and "Choose which label of Ward" in dock.status.text()
    choose(dock.reference.label, "crise")
    settle(window)
    assert misses(dock) == []


def test_stages_that_a_run_left_out_are_not_offered_as_not_run(night, show):  # noqa: F811
    add_layer(
        night, "Stages", [Event(0, 150, "W"), Event(150, 150, "N2"), Event(300, 50, "REM")], Kind.HYPNOGRAM
    )
    run_detector(night, "spindle")
    onsets = night.session.document.events.onset.tolist()
    assert onsets and 150 <= min(onsets) <= max(onsets) < 300
    path = night.session.path
    night.close()
    window = show(path)
    assert "has not been run" not in window.messages.text()
    menu(window, "extend")
    settle(window)
    assert "leaves out other sleep stages" in hint(window)
    assert window.session.document.events.onset.tolist() == onsets


def test_similarity_names_the_examples_that_it_had(night):  # noqa: F811
    mark(night, 1, 2)
    add_layer(night, "Ana", SPINDLES.take(slice(6)))
    find_more(night)
    box = unfold_detect(night).examples
    assert box.currentText() == "Examples: 6 events labelled spindle in Ana"
    press(night, "N", "Return", "Return", "Esc")
    find_more(night)
    assert night.session.document.layer.run.inputs["examples"] == (
        "6 events labelled spindle in Ana, and 2 events labelled spindle in similarity"
    )
    click(unfold_detect(night).run_button)
    settle(night)
    assert len(night.session.runs.active.output.inputs["examples"]) == 8


def test_a_painting_in_the_middle_of_an_undo_finds_no_stale_lane(window):
    add_layer(window, "Ana", [Event(5, 1, "spike")])
    begin(window)
    window.session.runs.changed.connect(lambda: window.workspace.barcode.grab())
    press(window, "Ctrl+Z", "Ctrl+Z", "Ctrl+Y", "Ctrl+Z")
    assert [lane.name for lane in window.workspace.barcode.lanes] == ["Baseline", "My marks"]


def start_sample(window, method):
    menu(window, "validate")
    dialog = shown(window, SampleDialog)
    choose(dialog.method, method)
    click(dialog.ok)
    window.activateWindow()
    settle(window)


def test_done_after_the_sample_was_undone_only_says_so(show, tmp_path, monkeypatch):
    monkeypatch.setattr(basics, "pick", lambda parent, question, answers: answers[0])
    window = show(write_animal(tmp_path / "rat.edf", 30))
    start_sample(window, "Short")
    (done,) = [item for item in shown(window, SamplingBar).findChildren(QPushButton) if "Done" in item.text()]
    press(window, "Ctrl+Z")
    click(done)
    assert hint(window) == "No sample is being scored."
    press(window, "Ctrl+Y")
    assert "Sample paused" in window.banner.mode.text()
    menu(window, "remove_layer")
    assert window.session.document.blind


def test_keys_do_not_edit_behind_a_quick_sample_and_back_stops_at_its_start(show, tmp_path):
    window = show(write_animal(tmp_path / "rat.edf", 30))
    start_sample(window, "Quick")
    press(window, "[", "PgDown", "]")
    assert not labels(window) and "Pause the sample" in hint(window)
    press(window, "Return")
    settle(window)
    press(window, "Ctrl+Z", "P")
    assert "first screen" in hint(window) and window.session.document.blind


def test_a_file_that_does_not_say_what_it_is_gets_no_proposal(show, window, bursts):
    assert shown(window, Toolbar).kind.currentText() == "Kind?"
    assert not any(button.toolTip() for button in window.workspace.side.question.buttons.values())
    named = show(shutil.copy(bursts, bursts.with_name("mouse 2.edf")))
    assert shown(named, Toolbar).kind.currentText() == "Mouse?"
