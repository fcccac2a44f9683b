"""Channel kinds and unusable stretches in the window."""

import csv

import pytest
from PySide6.QtCore import QPointF
from PySide6.QtGui import QContextMenuEvent
from PySide6.QtWidgets import QApplication, QMenu

from eegviewer.core.unusable import spans_on
from eegviewer.gui.dialogs.viewing.channels import ChannelsDialog
from eegviewer.gui.model import unusable
from eegviewer.gui.model.document import Span
from tests.edf_files import noise_with_bursts, write_edf
from tests.gui.driving import (
    at,
    choose,
    click,
    mark,
    menu,
    move,
    press,
    run_detector,
    settle,
    shown,
    type_baseline,
)


@pytest.fixture
def untidy(tmp_path):
    """Both EEG channels drop out at 80-90 s, and the second alone at 20-30 s."""
    samples = noise_with_bursts(channels=3)
    samples[:2, 80 * 200 : 90 * 200] = samples[1, 20 * 200 : 30 * 200] = 0
    return write_edf(tmp_path / "untidy.edf", samples, 200, names=["Left", "Right", "Neck"])


def stretches(window, channel):
    settle(window)
    return spans_on(window.session.unusable.table, channel).round(1).tolist()


def test_dropouts_show_and_are_corrected_undone_kept_and_exported(show, untidy, answer, tmp_path):
    window = show(untidy)
    assert stretches(window, "Right") == [[20, 30], [80, 90]]
    assert window.session.unusable.lost.round(1).tolist() == [[80, 90]]
    assert window.workspace.barcode.lanes[-1].name == "Unusable"
    mark(window, 70, 75, "Shift+U")
    assert stretches(window, "Left") == [[70, 75], [80, 90]]
    press(window, "Ctrl+Z")
    assert stretches(window, "Left") == [[80, 90]]
    press(window, "Ctrl+Y")
    trace = window.workspace.trace
    window.session.viewport.centre(25)
    point = at(trace, 25, trace.y_of_row(1)).toPoint()
    QApplication.sendEvent(
        trace, QContextMenuEvent(QContextMenuEvent.Reason.Mouse, point, trace.mapToGlobal(point))
    )
    next(a for a in shown(trace, QMenu).actions() if a.text() == "This stretch of Right is usable").trigger()
    window.close()
    window = show(untidy)
    assert stretches(window, "Right") == [[70, 75], [80, 90]]
    table = answer(tmp_path / "unusable.tsv")
    menu(window, "export_unusable")
    settle(window)
    rows = list(csv.reader(table.read_text(encoding="utf-8").splitlines(), delimiter="\t"))
    assert sum("flat" in row for row in rows) == 2 and sum("marked unusable" in row for row in rows) == 3


def test_a_run_follows_the_kinds_and_the_marked_stretches(show, untidy):
    window = show(untidy)
    type_baseline(window, 30, 65)
    mark(window, 70, 75, "Shift+U")
    run_detector(window, "swd")
    session = window.session
    assert session.document.layer.run.channels == ("Left", "Right") and "Neck (EMG)" in window.messages.text()
    assert session.runs.active.scores.usable.round(1).tolist() == [[0, 70], [75, 80], [90, 120]]
    menu(window, "channels")
    dialog = shown(window, ChannelsDialog)
    click(dialog.kinds.viewport(), QPointF(dialog.kinds.visualItemRect(dialog.kinds.item(1, 0)).center()))
    choose(dialog.kind, "ECG")
    click(dialog.ok)
    run_detector(window, "swd")
    assert session.document.layer.run.channels == ("Left",)
    press(window, "Ctrl+Z", "Ctrl+Z")
    assert session.display.usual == ["Left", "Right"]


def test_a_stretch_marked_under_the_average_holds_for_the_recorded_channel(show, untidy):
    window = show(untidy)
    window.session.display.set_montage("average")
    window.session.document.select_span(Span(5, 9, ("Left-avg",)))
    press(window, "Shift+U")
    window.session.display.set_montage("recorded")
    assert stretches(window, "Left") == [[5, 9], [80, 90]]


def test_a_long_recording_is_searched_only_by_a_run_or_on_request(show, untidy, monkeypatch):
    monkeypatch.setattr(unusable, "SEARCHED_AT_ONCE", 0)
    window = show(untidy)
    mark(window, 70, 75, "Shift+U")
    assert stretches(window, "Left") == [[70, 75]]
    type_baseline(window, 30, 65)
    run_detector(window, "swd")
    assert stretches(window, "Left") == [[70, 75], [80, 90]]
    window.session.document.select_span(Span(72, 85))
    menu(window, "usable")
    assert stretches(window, "Left") == [[70, 72], [85, 90]]
    menu(window, "find_unusable")
    assert stretches(window, "Left") == [[70, 72], [85, 90]]


def test_a_masked_review_shows_neither_file_nor_channel_names(show, untidy):
    window = show(untidy)
    window.session.alias = "Animal 3"
    window.messages.warn("untidy.edf: Right is flat.")
    assert window.windowTitle() == "Animal 3 – eegviewer"
    assert window.banner.warning.text() == "Animal 3: EEG 2 is flat."
    move(window.workspace.trace, at(window.workspace.trace, 3, window.workspace.trace.y_of_row(0)))
    assert "EEG 1" in window.status.pointer.text() and "untidy" not in window.status.saved.text()
    menu(window, "channels")
    assert not window.findChildren(ChannelsDialog)
