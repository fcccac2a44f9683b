"""Adding and correcting events with the mouse and keys."""

import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QContextMenuEvent, QFocusEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMenu

from eegviewer.core.events import Status
from eegviewer.gui.dialogs.event import EventDialog
from eegviewer.gui.dialogs.labels import LabelsDialog
from tests.gui.driving import (
    at,
    click,
    drag,
    hint,
    mark,
    menu,
    move,
    press,
    run_detector,
    settle,
    shown,
    type_baseline,
    type_into,
)

CTRL = Qt.KeyboardModifier.ControlModifier


def spans(window):
    return pytest.approx(window.session.document.events.spans.ravel().tolist(), abs=0.02)


def right_click(pane, point, entry):
    QApplication.sendEvent(
        pane, QContextMenuEvent(QContextMenuEvent.Reason.Mouse, point.toPoint(), point.toPoint())
    )
    popup = shown(pane, QMenu)
    (action,) = [action for action in popup.actions() if action.text().startswith(entry)]
    click(popup, popup.actionGeometry(action).center())


def test_a_digit_makes_an_event_and_then_relabels_it(window):
    mark(window, 20, 22, "4")
    assert spans(window) == [20, 22]
    assert window.session.document.current.label == "spike"
    press(window, "5")
    assert [(e.label, e.status, e.channels) for e in window.session.document.events] == [
        ("spindle", Status.ACCEPTED, ())
    ]
    press(window, "9")
    assert "No label has the key 9" in hint(window)


def test_ctrl_drag_marks_one_channel(window):
    trace = window.workspace.trace
    drag(trace, at(trace, 2, trace.y_of_row(1)), at(trace, 3, trace.y_of_row(1)), CTRL)
    press(window, "E")
    assert window.session.document.current.channels == ("EEG2",)
    right_click(trace, at(trace, 2.5, trace.y_of_row(1)), "On all channels")
    assert window.session.document.current.channels == ()


def test_moving_resizing_and_undoing(window):
    trace = window.workspace.trace
    mark(window, 20, 22)
    drag(trace, at(trace, 21), at(trace, 22))
    assert spans(window) == [21, 23]
    drag(trace, at(trace, 23), at(trace, 24.5))
    assert spans(window) == [21, 24.5]
    drag(trace, at(trace, 21), at(trace, 19))
    assert spans(window) == [19, 24.5]
    press(window, "Ctrl+Z", "Ctrl+Z")
    assert spans(window) == [21, 23]
    press(window, "Ctrl+Y", "Ctrl+Shift+Z")
    assert spans(window) == [19, 24.5]


def test_a_shaky_click_never_shifts_a_mark(window):
    trace = window.workspace.trace
    mark(window, 20, 22)
    before = list(window.session.document.events)
    drag(trace, at(trace, 21), at(trace, 21) + QPointF(2, 1))
    drag(trace, at(trace, 21), at(trace, 23), midway=lambda: press(window, "Esc"))
    assert list(window.session.document.events) == before


def test_split_merge_and_delete_only_the_selected(window):
    trace = window.workspace.trace
    mark(window, 20, 24)
    move(trace, at(trace, 21))
    press(window, "S")
    assert spans(window) == [20, 21, 21, 24]
    click(trace, at(trace, 20.5))
    click(trace, at(trace, 23), CTRL)
    press(window, "M")
    assert spans(window) == [20, 24]
    mark(window, 21, 22)
    press(window, "Esc", "Del")
    assert spans(window) == [20, 24, 21, 22]
    click(trace, at(trace, 21.5))
    press(window, "Del")
    assert spans(window) == [20, 24]


def test_undo_shows_what_it_changed(window):
    mark(window, 100, 102)
    press(window, "Home", "Ctrl+Z")
    assert window.session.viewport.start < 101 < window.session.viewport.stop
    assert hint(window).startswith("Undo: Add seizure")


def test_the_editor_changes_only_what_was_typed(window):
    menu(window, "type_event")
    dialog = shown(window, EventDialog)
    type_into(dialog.onset, "0:00:30,12345")
    type_into(dialog.end, "29")
    click(dialog.ok)
    assert "cannot end before" in dialog.problem.text()
    type_into(dialog.end, "31")
    click(dialog.ok)
    settle(window)
    press(window, "F2")
    dialog = shown(window, EventDialog)
    type_into(dialog.note, "<b>x</b>")
    click(dialog.ok)
    event = window.session.document.current
    assert (event.onset, event.end, event.note) == (30.12345, 31, "<b>x</b>")


def test_labels_keep_their_keys_and_colours(window, show, bursts):
    menu(window, "labels")
    dialog = shown(window, LabelsDialog)
    click(dialog.add)
    QTest.keyClicks(dialog.focusWidget(), "chewing")
    click(dialog.ok)
    window.close()
    again = show(bursts)
    mark(again, 5, 6, "8")
    assert again.session.document.current.label == "chewing"


def test_enter_in_a_field_accepts_no_event(window):
    type_baseline(window, 0, 60)
    run_detector(window, "band-power")
    press(window, "N")
    for field, text in ((window.workspace.events.search, "seiz"), (window.workspace.detect.threshold, "2.5")):
        type_into(field, text)
        press(window, "Return")
        settle(window)
        assert window.focusWidget() is window.workspace.trace
    assert window.session.document.events.status.present() == [Status.PROPOSED]


@pytest.mark.parametrize("key", ["N", "X", "Ctrl+G"])
def test_a_command_in_the_middle_of_a_drag_shifts_no_mark(window, key):
    trace = window.workspace.trace
    mark(window, 50, 52)
    mark(window, 20, 22)

    def interrupt():
        press(window, key)
        if key == "Ctrl+G":  # Its dialog takes the focus.
            QApplication.sendEvent(trace, QFocusEvent(QFocusEvent.Type.FocusOut))

    drag(trace, at(trace, 21), at(trace, 23), midway=interrupt)
    assert spans(window) == [20, 22, 50, 52]


def test_escape_abandons_a_baseline_dragged_in_the_barcode(window):
    barcode = window.workspace.barcode
    drag(barcode, at(barcode, 10, 8), at(barcode, 50, 8), midway=lambda: press(window, "Esc"))
    assert not len(window.session.review.baseline)


def test_a_split_is_at_the_pointer_after_the_page_has_moved_under_it(window):
    trace = window.workspace.trace
    mark(window, 20, 24)
    move(trace, at(trace, 21))
    press(window, "Right", "S")
    assert spans(window) == [20, 22, 22, 24]
