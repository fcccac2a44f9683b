import pytest

from eegviewer import EegViewerError
from eegviewer.core.events import GRADE
from eegviewer.gui.dialogs.event import EventDialog
from eegviewer.gui.model.labels import parse_scale
from tests.gui.driving import choose, click, click_button, hint, mark, press, settle, shown


def grades(window):
    return [event.measures.get(GRADE) for event in window.session.document.events]


def test_a_digit_grades_and_goes_on_and_grades_filter_the_queue(show, window, bursts):
    for onset, key in ((10, "1"), (30, "3"), (50, "1"), (70, "1")):
        mark(window, onset, onset + 2, key)
    press(window, "Esc", "K")
    dock = window.workspace.events
    assert "4\N{NO-BREAK SPACE}rearing" in dock.scale.text() and not dock.grades.isVisible()
    press(window, "3", "9")
    assert "from 0 to 5" in hint(window)
    press(window, "5", "Ctrl+Z", "4", "0")
    assert grades(window) == [3, None, 4, 0] and "left to grade" in hint(window)
    mark(window, 90, 92, "2")
    assert grades(window)[-1] == 2
    for option, rows in (
        ("3 or more", [0, 2]),
        ("Ungraded", [1]),
        ("Grade 0", [3]),
        ("Any", [0, 1, 2, 3, 4]),
    ):
        choose(dock.grades, option)
        assert window.session.reviewing.rows.tolist() == rows
    press(window, "Esc", "Home", "N", "F2")
    dialog = shown(window, EventDialog)
    choose(dialog.grade, "none")
    click(dialog.ok)
    window.close()
    assert grades(show(bursts)) == [None, None, 4, 0, 2]


def test_a_label_without_a_scale_is_offered_one(window):
    mark(window, 10, 12, "2")
    press(window, "K")
    settle(window)
    click_button(window.banner, "Use the Racine scale")
    press(window, "5")
    assert grades(window) == [5] and window.session.document.events[0].label == "swd"


def test_scales_as_people_write_them():
    assert list(parse_scale(" racine ")) == list(parse_scale("0–5")) == [0, 1, 2, 3, 4, 5]
    assert parse_scale("1: mild, brief; 2 = severe") == {1: "mild, brief", 2: "severe"}
    assert parse_scale("") == {}
    for text in ("mild, severe", "5-0", "1 a, 1 b", "0-10", "9 a, 10 b"):
        with pytest.raises(EegViewerError, match="no scale"):
            parse_scale(text)
