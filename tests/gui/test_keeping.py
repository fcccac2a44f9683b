"""Raters pass reviews to each other, and marks that went astray are reached from the window."""

import shutil

from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent

from eegviewer.gui.dialogs.rater import GiveDialog
from eegviewer.gui.dialogs.versions import VersionsDialog
from eegviewer.review.exchange import write_blank
from eegviewer.review.storage.store import review_path
from tests.accidents import Lab, failing, labels_in
from tests.edf_files import noise_with_bursts, write_edf
from tests.gui.driving import click, click_button, mark, menu, press, settle, shown, type_into
from tests.reviews import add_marks, onsets, opened


def drop(window, path):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path))])
    buttons, keys = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    window.dropEvent(QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, data, buttons, keys))
    settle(window)


def said(window):
    return window.session.messages.text()


def starts(window):
    return {name: [round(time) for time in times] for name, times in onsets(window.session.review).items()}


def marked(path, start, author="bob"):
    with opened(path, author) as review:
        add_marks(review, (start, start + 1))
    return review_path(path)


def test_a_second_rater_scores_blind_and_the_marks_come_back(window, show, bursts, answer, tmp_path):
    (tmp_path / "bob").mkdir()
    his = shutil.copy(bursts, tmp_path / "bob" / bursts.name)
    mark(window, 2, 3)
    menu(window, "give")
    dialog = shown(window, GiveDialog)
    type_into(dialog.name, "Bob")
    answer(tmp_path)
    click(dialog.ok)
    assert "your own review" in dialog.problem.text()
    answer(his.parent)
    click(dialog.ok)
    bobs = show(his)
    assert (starts(bobs), said(bobs), bobs.session.document.blind.name) == ({}, "", "Bob")
    mark(bobs, 5, 6)
    menu(bobs, "finish_blind")
    bobs.close()
    window.activateWindow()
    drop(window, review_path(his))
    assert starts(window) == {"My marks": [2], "Bob": [5]}
    assert window.session.document.layer.name == "My marks"
    assert "New layer: Bob" in said(window)
    menu(window, "undo")
    assert "New layer" not in said(window)
    assert starts(window) == {"My marks": [2]}
    answer(review_path(his))
    menu(window, "import")
    settle(window)
    assert starts(window) == {"My marks": [2], "Bob": [5]}
    drop(window, marked(write_edf(tmp_path / "other.edf", noise_with_bursts(seed=3), 200), 1))
    assert "another recording" in said(window) and len(starts(window)) == 2


def test_a_rater_who_drops_the_review_that_they_were_given_can_start(window, bursts, tmp_path):
    (tmp_path / "mail").mkdir()
    write_blank(window.session.review, given := tmp_path / "mail" / "bursts.edf.review", "Bob")
    drop(window, given)
    click_button(window, "Start as Bob")
    settle(window)
    mark(window, 5, 6)
    assert (starts(window), window.session.review.history[-1].author) == ({"Bob": [5]}, "Bob")


def test_a_time_line_offers_the_marks_of_its_files(show, bursts, cli, tmp_path):
    marked(bursts, 4)
    cli("join", bursts, "-o", tmp_path / "rat.timeline")
    window = show(tmp_path / "rat.timeline")
    assert not starts(window)
    click_button(window, "Take them in")
    settle(window)
    assert starts(window) == {"My marks": [4]}


def test_an_outage_shows_until_the_marks_are_home(window, bursts):
    mark(window, 2, 3)
    with failing(bursts.parent):
        mark(window, 5, 6)
        press(window, "Ctrl+S")
        settle(window)
        assert window.status.saved.text() == "Saved on this computer only"
        assert "on this computer only" in said(window)
    window.session.autosave.check()
    settle(window)
    assert (window.status.saved.text(), said(window)) == ("Saved in bursts.edf.review", "")


def test_a_review_replaced_under_an_idle_window_is_noticed(window, bursts, tmp_path):
    mark(window, 2, 3)
    shutil.move(marked(shutil.copy(bursts, tmp_path / "his.edf"), 7), review_path(bursts))
    window.session.autosave.check()
    settle(window)
    assert "Both sets of layers are kept" in said(window)
    assert starts(window) == {"My marks": [2], "My marks (bob)": [7]}


def test_a_deleted_review_is_offered_and_an_earlier_version_brought_back(show, bursts):
    marked(bursts, 1)
    marked(bursts, 2).unlink()
    window = show(bursts)
    assert "no review beside" in said(window) and not starts(window)
    click_button(window, "Restore them")
    settle(window)
    assert starts(window) == {"My marks": [1, 2]}
    menu(window, "versions")
    settle(window)
    dialog = shown(window, VersionsDialog)
    dialog.versions.setFocus()
    press(dialog, "End")
    settle(window)
    assert (dialog.layers.text(0, 2), dialog.layers.text(0, 3), dialog.marks.rowCount()) == (
        "1",
        "differs",
        1,
    )
    click(dialog.ok)
    assert list(starts(window).values()) == [[1, 2], [1]]


def test_after_any_accidents_every_mark_is_reached_from_the_window(show, tmp_path):
    lab = Lab(tmp_path, 123, takes_offers=False)
    lab.run(60)
    for who, made in lab.made.items():
        with lab.at(who):
            window, row = show(lab.path), 0
            while made - lab.deleted - labels_in(window.session.review.state):
                menu(window, "versions")
                settle(window)
                dialog = shown(window, VersionsDialog)
                row += 1
                assert row <= dialog.versions.count(), lab.log
                dialog.versions.setCurrentRow(row - 1)
                settle(window)
                click(dialog.ok)
                for refusing in window.findChildren(VersionsDialog):
                    refusing.reject()
                settle(window)
            window.close()
