"""The review queue, raters and the history."""

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QKeyEvent

from eegviewer.core.events import EventTable, Status
from eegviewer.gui.dialogs.bulk import BulkDialog
from eegviewer.gui.dialogs.consensus import ConsensusDialog
from eegviewer.gui.dialogs.history import HistoryDialog, RunDetailsDialog
from eegviewer.gui.dialogs.rater import RaterDialog
from eegviewer.gui.dialogs.scored import ScoredSpansDialog
from eegviewer.gui.model.document import Verdicts
from eegviewer.gui.views.gallery import Gallery
from eegviewer.gui.widgets import theme
from eegviewer.review import layer_edits
from eegviewer.review.state import Kind
from tests.gui.driving import (
    NO_KEYS,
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
    type_into,
)


@pytest.fixture
def queued(window):
    """Proposals at 10, 30, 50 and 70 s, scored 3, 9, 1 and 5, with the threshold at 4.5."""
    events = EventTable.from_arrays([10, 30, 50, 70], [1, 2, 3, 20], label="swd", score=[3, 9, 1, 5])
    window.session.document.do(
        layer_edits.add_layer(window.session.review, "Found", Kind.IMPORTED, events, threshold=4.5)
    )
    return window


def statuses(window):
    return "".join(event.status[0] for event in window.session.document.events)


def visits(window, count):
    onsets = []
    for _ in range(count):
        press(window, "N")
        onsets.append(window.session.document.current.onset)
    press(window, "Esc", "Home")
    return onsets


def test_one_key_decides_and_centres_the_next(queued):
    viewport = queued.session.viewport
    press(queued, "N", "Return")
    assert viewport.start + viewport.span / 2 == 31
    press(queued, "X", "X")
    assert (viewport.start, viewport.span) == (67.5, 10)
    assert queued.workspace.events.count.text() == "1 left · 1 accepted · 2 rejected"
    press(queued, "P", "U")
    assert (statuses(queued), viewport.span) == ("arpp", 10)


def test_orders_filters_and_sorting_by_a_column(queued):
    dock = queued.workspace.events
    choose(dock.order, "Highest score")
    assert visits(queued, 4) == [30, 70, 10, 50]
    choose(dock.order, "Least certain")
    assert visits(queued, 4) == [70, 10, 50, 30]
    header = dock.table.horizontalHeader()
    for _ in range(2):
        click(header.viewport(), QPointF(header.sectionViewportPosition(2) + 15, 8))
    assert [dock.table.model().index(row, 2).data() for row in range(4)] == ["20", "3", "2", "1"]
    type_into(dock.search, "SW >2,5")
    assert dock.table.model().rowCount() == 2
    click(dock.table.viewport(), dock.table.visualRect(dock.table.model().index(1, 1)).center())
    press(queued, "X")
    assert statuses(queued) == "pprp"


def test_bulk_decisions_spare_what_was_decided(queued):
    press(queued, "N", "Return")
    click_button(queued, "Bulk")
    dialog = shown(queued, BulkDialog)
    choose(dialog.decision, "Reject")
    type_into(dialog.limit, "6")
    click(dialog.ok)
    assert statuses(queued) == "aprr"
    press(queued, "Ctrl+Z")
    assert statuses(queued) == "appp"


def test_the_gallery_rejects_the_crossed_and_accepts_the_rest(queued, qtbot):
    press(queued, "G")
    gallery = shown(queued, Gallery)
    qtbot.waitUntil(lambda: gallery.thumbnails.drawn, timeout=60_000)
    click(gallery.thumbnails, gallery.thumbnails.cell(2).center())
    assert queued.session.document.current.onset == 50
    press(gallery, "Return")
    assert statuses(queued) == "aara"
    press(gallery, "Ctrl+Z")
    assert statuses(queued) == "pppp"


def test_viewed_stretches_are_tracked_and_kept(window, show, bursts):
    for key in ("PgDown", "End", "Home"):
        press(window, key)
        settle(window)
    press(window, "V")
    settle(window)
    mark(window, 24, 26)
    window.close()
    assert show(bursts).session.review.viewed.tolist() == [[0, 30], [110, 120]]


def new_rater(window, name, blind=False):
    menu(window, "new_rater")
    dialog = shown(window, RaterDialog)
    type_into(dialog.name, name)
    if blind:
        click(dialog.blind, QPointF(6, 8))
    click(dialog.ok)
    settle(window)


def test_a_blind_rater_sees_nothing_else_even_after_reopening(window, show, bursts):
    type_baseline(window, 0, 60)
    run_detector(window, "band-power")
    new_rater(window, "A", blind=True)
    window.close()
    window = show(bursts)
    assert [lane.name for lane in window.workspace.barcode.lanes] == ["Baseline", "A"]
    assert window.workspace.score.track is None
    panel, barcode = window.workspace.detect.baseline, window.workspace.barcode
    lane, on_trace = barcode.lanes[0].top + 5, window.workspace.trace.mouse.baseline()
    assert barcode.grab().toImage().pixelColor(at(barcode, 20, lane).toPoint()) != QColor(theme.GREEN)
    assert (panel.table.rowCount(), len(on_trace)) == (0, 0)
    drag(barcode, at(barcode, 80, lane), at(barcode, 90, lane))
    assert "scoring blind" in hint(window)
    assert not window.workspace.detect.run_button.isEnabled()
    assert window.workspace.detect.examples.isHidden()
    for action in ("history", "consensus", "next_layer"):
        menu(window, action)
    assert not window.findChildren(HistoryDialog)
    assert window.session.document.layer.name == "A"
    menu(window, "finish_blind")
    assert len(window.workspace.barcode.lanes) == 4
    assert window.session.review.baseline.tolist() == [[0, 60]] and panel.table.rowCount() == 1
    assert barcode.grab().toImage().pixelColor(at(barcode, 20, lane).toPoint()) == QColor(theme.GREEN)


def test_consensus_scored_spans_and_history(window):
    new_rater(window, "A")
    mark(window, 20, 24)
    new_rater(window, "B")
    mark(window, 22, 26)
    menu(window, "scored_spans")
    dialog = shown(window, ScoredSpansDialog)
    dialog.lines.setPlainText("0 - 0:01:00\n\n80 to 90,5")
    click(dialog.ok)
    menu(window, "consensus")
    click(shown(window, ConsensusDialog).ok)
    settle(window)
    document = window.session.document
    assert document.events.spans == pytest.approx(np.array([[22, 24]]), abs=0.02)
    assert document.layer.scored == ((0, 60), (80, 90.5))
    press(window, "Ctrl+H")
    table = shown(window, HistoryDialog).table
    assert [
        table.text(row, 1) for row in range(table.rowCount()) if table.text(row, 2).startswith("Add seizure")
    ] == ["B", "A"]


def test_a_runs_original_output_and_settings_survive_correction(window):
    type_baseline(window, 0, 60)
    run_detector(window, "band-power")
    original = list(window.session.document.events)
    press(window, "N", "Del")
    menu(window, "run_details")
    table = shown(window, RunDetailsDialog).table
    assert {table.text(row, 0): table.text(row, 1) for row in range(table.rowCount())}["Baseline"] == "0-60 s"
    menu(window, "original")
    assert list(window.session.document.events) == original


def test_one_key_steps_through_the_disagreements(queued):
    events, missed = queued.session.document.events, EventTable.from_arrays([40], [1])
    queued.session.document.set_verdicts(Verdicts(events.take([0]), missed, events.take([1, 2])))
    said = []
    for key in ("D", "D", "D", "D", "Shift+D"):
        press(queued, key)
        said.append(hint(queued))
    assert said == [
        "False alarm: 1 of 3",
        "Miss: 2 of 3",
        "False alarm: 3 of 3",
        "There is no later disagreement.",
        "Miss: 2 of 3",
    ]
    assert events.status.present() == [Status.PROPOSED]


def test_blind_scoring_hides_where_others_looked_and_what_they_left_open(queued, show, bursts):
    press(queued, "N", "N", "N")
    settle(queued)
    press(queued, "Ctrl+H")
    new_rater(queued, "A", blind=True)
    assert not queued.findChildren(HistoryDialog)
    assert queued.session.document.viewed.tolist() == [[0, 10]]
    assert queued.session.review.viewed.max() > 50
    queued.close()
    session = show(bursts).session
    assert (session.review.author, session.document.viewed.tolist()) == ("A", [[0, 10]])


def test_one_undo_too_many_asks_before_ending_blind_scoring(queued, monkeypatch):
    answers = [True, False]
    monkeypatch.setattr("eegviewer.gui.commands.events.confirm", lambda *_: answers.pop())
    new_rater(queued, "A", blind=True)
    mark(queued, 2, 4)
    press(queued, "Ctrl+Z", "Ctrl+Z")
    assert queued.session.document.blind
    press(queued, "Ctrl+Z")
    assert not queued.session.document.blind


def test_crossing_out_all_keeps_what_was_crossed_and_a_held_enter_decides_nothing(queued, qtbot):
    press(queued, "G")
    gallery = shown(queued, Gallery)
    qtbot.waitUntil(lambda: gallery.thumbnails.drawn, timeout=60_000)
    gallery.keyPressEvent(QKeyEvent(QKeyEvent.Type.KeyPress, Qt.Key.Key_Return, NO_KEYS, autorep=True))
    click(gallery.thumbnails, gallery.thumbnails.cell(2).center())
    press(gallery, "X", "Return", "Esc")
    assert statuses(queued) == "rrrr"
    assert not any(view.isVisible() for view in queued.findChildren(Gallery))


def test_a_long_event_keeps_the_paper_speed(queued, show, bursts):
    viewport = queued.session.viewport
    menu(queued, "preset_clinical")
    press(queued, *"NNNNP")
    assert viewport.paper_speed == 30
    press(queued, "N")
    assert viewport.paper_speed == 30
    assert viewport.start == pytest.approx(70 - viewport.span / 4)
    queued.close()
    assert show(bursts).session.viewport.paper_speed == 30
