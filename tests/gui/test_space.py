"""The trace keeps its room, whatever else is open or is being said."""

import pytest
from PySide6.QtCore import QPoint, QPointF
from PySide6.QtWidgets import QLabel

from eegviewer.core.events import Event, EventTable
from eegviewer.gui.views.gallery import Gallery
from eegviewer.gui.views.spectrum import SpectrumView
from eegviewer.gui.widgets.banner import MessageLog
from eegviewer.gui.widgets.pane_stack import HeightRequest, share_heights
from eegviewer.review import layer_edits
from eegviewer.review.state import Kind
from tests.gui.driving import (
    choose,
    click,
    click_button,
    drag,
    mark,
    menu,
    press,
    run_detector,
    settle,
    shown,
    type_baseline,
)


def place_of(widget):
    return widget.mapTo(widget.window(), QPoint()), widget.size()


def add_layer(window, name, kind=Kind.IMPORTED, label="swd"):
    events = EventTable.of([Event(70, 5, label)])
    window.session.document.do(layer_edits.add_layer(window.session.review, name, kind, events))


def lane_names(window):
    return [lane.name for lane in window.workspace.barcode.lanes]


def test_panes_get_their_least_in_order_and_then_share_the_rest():
    requests = [HeightRequest(50, 100), HeightRequest(80, 80), HeightRequest(20, 30)]
    assert share_heights(100, requests) == [75, 0, 25]
    assert share_heights(1000, requests) == [100, 80, 30]
    assert share_heights(0, requests) == [0, 0, 0]


def test_the_trace_keeps_most_of_the_window_with_everything_open(window):
    workspace = window.workspace
    type_baseline(window, 0, 60)
    run_detector(window, "band-power")
    assert all(workspace.shows(part) for part in ("close_up", "spectrogram", "score"))

    add_layer(window, "Stages", Kind.HYPNOGRAM, "W")
    for number in range(12):
        add_layer(window, f"Rater {number}")
    workspace.add_pane(QLabel("A feature", objectName="features", minimumHeight=130))
    workspace.add_bar(QLabel("A mode's bar", minimumHeight=45))
    workspace.show_compare()
    window.messages.warn(*(f"Warning {number}. " * 40 for number in range(9)))
    for size in ((1920, 1080), (1366, 768), (900, 600)):
        window.resize(*size)
        settle(window)
        assert window.size().toTuple() == size
        assert workspace.trace.height() >= 0.55 * size[1]

    window.resize(1366, 768)
    settle(window)
    (active,) = [lane for lane in workspace.barcode.lanes if lane.name == "Rater 11"]
    assert workspace.barcode.isVisible() and active.height >= 14
    assert not workspace.spectrogram.isVisible()
    click(window.pages.rail.buttons["spectrogram"])
    assert workspace.spectrogram.isVisible() and workspace.trace.height() >= 0.55 * 768


def test_a_dragged_pane_stops_at_the_trace_and_keeps_its_height(show, bursts):
    window = show(bursts)
    workspace = window.workspace
    before = workspace.spectrogram.height()
    drag(workspace.spectrogram.parent(), QPointF(200, 1), QPointF(200, -300))
    height = workspace.spectrogram.height()
    assert height > before and workspace.trace.height() >= 0.55 * 768
    window.close()
    assert show(bursts).workspace.spectrogram.height() == pytest.approx(height, abs=1)


def test_messages_and_modes_move_nothing_and_the_log_has_them_all(window):
    before = place_of(window.workspace.trace)
    taken = []
    window.messages.offer("A backup is newer.", {"Restore it": lambda: taken.append(1)})
    window.messages.warn("A long warning. " * 50)
    window.messages.hint("A <b>hint</b>.")
    press(window, "K")
    settle(window)
    assert place_of(window.workspace.trace) == before
    assert window.banner.log_button.text() == "2 warnings"

    click(window.banner.log_button)
    log = shown(window, MessageLog)
    texts = {label.text() for label in log.findChildren(QLabel)}
    assert {"A backup is newer.", "A long warning. " * 50, "A <b>hint</b>."} <= texts
    click_button(log, "Restore it")
    assert taken == [1] and "backup" not in window.messages.text()


@pytest.mark.parametrize(("key", "name"), [("K", "Grading"), ("R", "Ruler")])
def test_a_mode_is_shown_until_it_is_left(window, key, name):
    for leave in (lambda: click(window.banner.mode), lambda: press(window, "Esc")):
        press(window, key)
        assert window.banner.mode.isVisible() and window.banner.mode.text().startswith(name)
        leave()
        assert not (window.banner.mode.isVisible() or window.pages.mode_edge.isVisible())


def test_the_detector_form_omits_a_needless_baseline_and_folds_after_a_run(window):
    dock = window.workspace.detect
    choose(dock.detectors, "spindle")
    assert not dock.baseline.isVisible()
    choose(dock.detectors, "band-power")
    assert dock.baseline.isVisible()
    type_baseline(window, 0, 60)
    height = window.workspace.events.height()
    run_detector(window, "band-power")
    assert dock.threshold.isVisible() and not dock.run_button.isVisible()
    assert window.workspace.events.height() > height + 100


def test_comparison_lanes_come_and_go_with_the_compare_tab(window):
    mark(window, 70, 75)
    add_layer(window, "Theirs")
    dock = window.workspace.show_compare()
    choose(dock.reference.source, "My marks")
    choose(dock.test.source, "Theirs")
    settle(window)
    verdicts = window.session.document.verdicts
    assert "False alarms" in lane_names(window)
    assert (verdicts.reference, verdicts.test) == ("My marks", "Theirs")
    window.workspace.tabs.setCurrentIndex(0)
    assert "False alarms" not in lane_names(window)


def test_analyses_dock_beside_the_trace(window):
    trace = window.workspace.trace
    before = place_of(trace)
    mark(window, 70, 75)
    for action, kind in (("gallery", Gallery), ("spectrum", SpectrumView)):
        menu(window, action)
        settle(window)
        view = shown(window, kind)
        assert view.window() is window and trace.height() == before[1].height()
        assert place_of(view)[0].x() >= place_of(trace)[0].x() + trace.width()

    click(window.pages.rail.buttons["side"])
    settle(window)
    assert window.workspace.side.isVisible() and not view.isVisible()
    click(window.pages.rail.buttons["analyses"])
    click(window.pages.analyses.float_button)
    assert view.isWindow() and view.isVisible()
    shown(window, Gallery).close()
    settle(window)
    assert place_of(trace) == before


def test_a_damaged_setting_is_reported_in_the_window_until_dismissed(show, bursts, user_home):
    (user_home / "settings.json").write_text('{"montages": {"mine": 3}}')
    window = show(bursts)
    assert "montages.mine" in window.banner.warning.text()
    assert "settings.damaged.json" in window.messages.text()
    click_button(window.banner, "Dismiss")
    press(window, "PgDown")
    assert not window.messages.text()
