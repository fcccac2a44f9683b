"""Staging a study's animals in the window, and going through their doubtful epochs."""

import pytest

from eegviewer.core.events import Event, EventTable, Status
from eegviewer.core.stages import stage_at
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.gui.dialogs.study.sleep import StudySleepDialog
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.review.review import Review
from eegviewer.review.stage_edits import propose_stages, proposed_layer
from tests.gui.driving import click_button, hint, press, settle, shown, type_into
from tests.gui.test_study import made, review, study_view
from tests.studies import write_sleeping_mouse


@pytest.fixture
def mice(tmp_path):
    folder = tmp_path / "mice"
    folder.mkdir()
    for number in (1, 2, 3):
        write_sleeping_mouse(folder / f"mouse{number}.edf", seed=number)
    return folder


def stage_all(window, view, epoch="4"):
    click_button(view, "Stage all…")
    dialog = shown(window, StudySleepDialog)
    type_into(dialog.epoch, epoch)
    click_button(dialog, "Stage all")
    settle(window)


def test_stage_all_also_stages_the_open_animal_and_keeps_its_corrections(window, answer, mice):
    view = made(window, answer, mice)
    stage_all(window, view)
    results = OpenStudy.of(window.app).results
    assert results.table.rows(outcome="NREM", measure="percent")["value"] == pytest.approx([50] * 3, abs=3)

    review(window, view, 0)
    window.app.ask("doubtful_epochs")
    press(window, "3")
    corrected = window.app.session.review.events(proposed_layer(window.app.session.review).id).accepted()
    assert corrected.label.tolist() == ["REM"]

    stage_all(window, study_view(window), "10")
    open_review = window.app.session.review
    layer = proposed_layer(open_review)
    assert open_review.value(f"epoch {layer.id}", None) == 10
    assert stage_at(open_review.events(layer.id), corrected.onset).tolist() == ["REM"]


def test_doubtful_epochs_are_queued_across_the_animals(window, answer, mice):
    for name, doubts in (("mouse1", (0.8, 0.6)), ("mouse2", (1, 1)), ("mouse3", (0.7, 1))):
        bouts = [Event(80 * (1 + place), 8, "W", score=score) for place, score in enumerate(doubts)]
        with Review(open_recording(mice / f"{name}.edf")) as stored:
            stored.do(propose_stages(stored, EventTable.of(bouts).with_all(status=Status.PROPOSED)))
    view = made(window, answer, mice)
    click_button(view, "Review 3 doubtful")

    visited = []
    for key in ("2", "N", "Return"):
        settle(window)
        session = window.app.session
        visited.append((session.path.stem, session.document.span.start))
        press(window, key)
    assert visited == [("mouse1", 160), ("mouse1", 80), ("mouse3", 80)]
    assert "last doubtful" in hint(window)
    study_view(window)
    assert OpenStudy.of(window.app).queue.doubtful_count == 1
