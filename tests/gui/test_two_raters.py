"""Two raters work through one study at the same time, each at their own computer."""

import pytest

from eegviewer.analysis.agreement.consensus import consensus
from eegviewer.core.events import GRADE, Event, EventTable
from eegviewer.gui.dialogs.consensus import ConsensusDialog
from eegviewer.jobs.join import JoinRequest, join
from eegviewer.jobs.scorings import side_name, sides
from eegviewer.jobs.study.design import Outcome
from eegviewer.jobs.study.study_file import save_study
from tests.gui.driving import click, mark, menu, settle, shown
from tests.gui.test_queue import new_rater
from tests.gui.test_study import cells, opened, review, study_view
from tests.jobs.study.test_running import made
from tests.studies import write_file


@pytest.fixture
def folder(tmp_path):
    for offset, name in enumerate(("rat1_1", "rat1_2", "rat2")):
        write_file(tmp_path / f"trial/{name}.edf", 60 * offset)
    save_study(made(tmp_path / "trial", outcome=Outcome("Ann", ("seizure",))))
    return tmp_path / "trial"


@pytest.fixture
def sit(show, answer, folder, tmp_path, monkeypatch):
    """`sit(computer)` opens the study's first animal there; `sit(computer, window)` returns to that window."""

    def at_computer(computer, window=None):
        monkeypatch.setenv("EEGVIEWER_HOME", str(tmp_path / computer))
        if window is None:
            window = show()
            review(window, opened(window, answer, folder), 0)
        window.activateWindow()
        window.session.autosave.save()
        settle(window)
        return window

    return at_computer


def seen(window):
    document = window.session.document
    return {layer.name: len(document.events_of(layer.id)) for layer in document.layers if layer.id > 2}


def test_a_blind_rater_blinds_nobody_else_and_takes_no_undo_away(sit):
    ann = sit("ann")
    new_rater(ann, "Ann")
    bob = sit("bob")
    new_rater(bob, "Bob", blind=True)
    mark(sit("ann", ann), 2, 3)
    mark(ann, 8, 9)
    mark(sit("bob", bob), 5, 6)
    assert (seen(bob), seen(sit("ann", ann))) == ({"Bob": 1}, {"Ann": 2})
    assert "Bob" not in [side_name(ann.session.review, side) for side in sides(ann.session.review)]
    assert "Bob is scoring blind" in " ".join(ann.session.messages.standing)
    menu(ann, "undo")
    menu(sit("bob", bob), "finish_blind")
    assert seen(bob) == seen(sit("ann", ann)) == {"Ann": 1, "Bob": 1}
    assert "Bob is scoring blind" not in " ".join(ann.session.messages.standing)


def test_two_raters_are_blind_at_once(sit):
    new_rater(ann := sit("ann"), "Ann", blind=True)
    new_rater(bob := sit("bob"), "Bob", blind=True)
    mark(sit("ann", ann), 2, 3)
    sit("bob", bob).close()
    sit("ann", ann).close()
    assert (seen(sit("ann")), seen(sit("bob"))) == ({"Ann": 1}, {"Bob": 0})


def test_a_rater_lasts_into_the_next_animal_and_the_next_day(sit):
    new_rater(bob := sit("bob"), "Bob", blind=True)
    menu(bob, "finish_blind")
    bob.close()
    bob = sit("bob")
    assert (bob.session.document.layer.name, bob.session.document.blind) == ("Bob", None)
    review(bob, study_view(bob), 1)
    assert bob.session.document.blind.name == bob.session.review.author == "Bob"
    menu(bob, "finish_blind")
    menu(bob, "stop_rater")
    review(bob, study_view(bob), 0)
    assert bob.session.review.author != "Bob"


def test_an_animal_that_a_rater_only_opened_is_not_counted_as_free_of_events(sit):
    new_rater(ann := sit("ann"), "Ann")
    mark(ann, 2, 3)
    review(ann, study_view(ann), 1)
    assert ann.session.document.layer.name == "Ann"
    marked, only_opened = cells(study_view(ann).animals, "Events")
    assert marked == [1] and only_opened != [0]


def test_the_study_s_counts_follow_marks_made_at_another_computer(sit, qtbot):
    view = study_view(sit("bob"))
    ann = sit("ann")
    review(ann, study_view(ann), 1)
    new_rater(ann, "Ann")
    mark(ann, 2, 3)
    qtbot.waitUntil(lambda: cells(view.animals, "Events")[1:] == [[1]], timeout=30_000)


def test_a_consensus_does_not_count_a_file_that_came_later(sit, show, folder):
    window = sit("ann")
    for name in ("Ann", "Bob"):
        new_rater(window, name)
        mark(window, 2, 3)
    menu(window, "consensus")
    click(shown(window, ConsensusDialog).ok)
    settle(window)
    path, duration = window.session.path, window.session.recording.duration
    window.close()
    write_file(folder / "rat1_3.edf", 600)
    join(JoinRequest((folder / "rat1_3.edf",), path))
    window = show(path)
    menu(window, "consensus")
    click(shown(window, ConsensusDialog).ok)
    settle(window)
    assert "is there already" in window.session.messages.text()
    for layer in window.session.review.layers[-2:]:
        ((start, stop),) = window.session.review.scored_in(layer)
        assert start == 0 and duration <= stop <= 600


def test_a_consensus_keeps_the_grades_that_agree():
    def graded(*grades):
        return EventTable.of(
            Event(10 * row, 10, "seizure", measures={GRADE: grade}) if row % 2 else Event(10 * row, 0, "x")
            for row, grade in enumerate(grades)
        )

    agreed = consensus([graded(0, 3, 0, 3, 0, 5), graded(0, 3, 0, 4, 0, None)], 2)
    seizures = [event for event in agreed if event.label == "seizure"]
    assert [event.measures.get(GRADE) for event in seizures] == [3, None, 5]
    assert [event.note for event in seizures] == ["", "The raters' grades differ: 3, 4", ""]
