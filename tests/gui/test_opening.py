"""Ways in, and what the window says when a file is not as it should be."""

import os
import subprocess
import sys
from importlib import import_module

import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication, QListWidget, QMessageBox

from eegviewer.gui import startup
from eegviewer.gui.dialogs.importing import ImportDialog
from eegviewer.gui.dialogs.sheet import SheetTable
from eegviewer.gui.shell import actions
from tests.edf_files import noise_with_bursts, write_edf
from tests.gui.driving import (
    LEFT,
    NO_KEYS,
    click,
    click_button,
    hint,
    mark,
    menu,
    press,
    settle,
    shown,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*QDragEnterEvent")  # Older Qt has only that constructor.


def drop(window, path):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path))])
    details = (Qt.DropAction.CopyAction, data, LEFT, NO_KEYS)
    QApplication.sendEvent(window, QDragEnterEvent(QPointF(300, 300).toPoint(), *details))
    QApplication.sendEvent(window, QDropEvent(QPointF(300, 300), *details))
    settle(window)


def test_opening_by_dialog_drop_and_recent_list(show, answer, bursts, tmp_path):
    other = write_edf(tmp_path / "other.edf", noise_with_bursts(), 200, annotations=[(5, 1, "<b>x</b>")])
    window = show()
    answer(bursts)
    click_button(window, "Open a recording…")
    settle(window)
    assert window.session.path == bursts
    drop(window, other)
    assert window.windowTitle().startswith("other.edf")
    assert [event.label for event in window.session.review.events(2)] == ["<b>x</b>"]
    press(window, "Ctrl+W")
    recent = shown(window, QListWidget)
    click(recent.viewport(), recent.visualItemRect(recent.item(1)).center())
    settle(window)
    assert window.session.path == bursts
    assert not list(tmp_path.glob("*.review"))


@pytest.mark.parametrize(
    ("content", "words"), [(None, "does not exist"), (b"", "is empty"), (b"%PDF" * 99, "bad.edf")]
)
def test_a_bad_file_leaves_the_open_one_alone(window, bursts, tmp_path, content, words):
    if content is not None:
        (tmp_path / "bad.edf").write_bytes(content)
    drop(window, tmp_path / "bad.edf")
    assert words in shown(window, QMessageBox).text() and not window.messages.text()
    assert window.session.path == bursts


def test_a_second_window_is_read_only(window, show, bursts):
    mark(window, 20, 22)
    second = show(bursts)
    assert "open in another window" in second.messages.text()
    mark(second, 30, 32)
    assert "read-only" in hint(second)
    assert len(second.session.document.events) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not let an open file be moved")
def test_a_vanished_recording_is_reported_and_its_marks_wait(window, show, bursts, qtbot):
    mark(window, 20, 22)
    away = bursts.rename(bursts.with_name("away.edf"))
    qtbot.waitUntil(lambda: "moved or deleted" in window.messages.text(), timeout=60_000)
    mark(window, 30, 32)
    window.close()
    review = bursts.with_name("bursts.edf.review")
    assert "marks are safe in bursts.edf.review" in show(review).messages.text()
    away.rename(bursts)
    assert len(show(review).session.document.events) == 2


def test_an_export_never_replaces_the_recording(window, answer, bursts):
    before = bursts.read_bytes()
    answer(bursts)
    menu(window, "export_minutes")
    settle(window)
    assert "never replaced" in hint(window)
    assert bursts.read_bytes() == before


def test_every_action_has_a_handler_and_keys_of_its_own():
    table = [action for item in actions.MENUS for action in actions.actions_in(item)] + list(actions.UNLISTED)
    for action in table:
        module, function = action.handler.split(":")
        assert callable(getattr(import_module(f"eegviewer.gui.commands.{module}"), function))
    for names in ([action.id for action in table], [key for action in table for key in action.keys]):
        assert len(names) == len(set(names))


def test_the_shortcut_sheet(window):
    press(window, "F1")
    table = shown(window, SheetTable).table
    assert ("X", "Reject and advance") in [
        (table.text(row, 0), table.text(row, 1)) for row in range(table.rowCount())
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack a display")
def test_without_a_display_it_says_what_to_do():
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    outcome = subprocess.run(
        [sys.executable, "-m", "eegviewer"], env=environment, capture_output=True, text=True, timeout=120
    )
    assert outcome.returncode == 2
    (line,) = outcome.stderr.splitlines()
    assert "needs a display" in line or "apt install" in line


def test_a_missing_library_is_named_with_its_package():
    advice = startup.missing_library(ImportError("libEGL.so.1: cannot open shared object file"))
    assert "libEGL.so.1" in advice
    assert "apt install libegl1" in advice


def test_a_dropped_table_of_events_becomes_a_layer(window, tmp_path):
    (tmp_path / "marks.csv").write_text("onset,duration,label\n5,2,swd\n")
    drop(window, tmp_path / "marks.csv")
    click(shown(window, ImportDialog).ok)
    settle(window)
    assert window.session.document.events.spans.tolist() == [[5, 7]]
