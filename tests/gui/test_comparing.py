import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QDesktopServices, QWheelEvent
from PySide6.QtWidgets import QApplication

from eegviewer.core.events import EventTable
from eegviewer.gui.dialogs.report import ReportDialog
from eegviewer.gui.views.agreement import AgreementView
from eegviewer.gui.views.tuning import TuningView
from eegviewer.review import layer_edits
from eegviewer.review.review import OWN_LAYER
from eegviewer.review.state import Kind
from tests.gui.driving import (
    choose,
    click,
    click_button,
    hint,
    mark,
    menu,
    plot_point,
    press,
    run_detector,
    settle,
    shown,
    type_baseline,
)
from tests.reviews import add_marks


@pytest.fixture
def dock(window):
    """Marks on both bursts and at 20 s, against band-power at its lax published threshold."""
    add_marks(window.session.review, (20, 22), (70, 75), (100, 103))
    type_baseline(window, 0, 60)
    run_detector(window, "band-power")
    dock = window.workspace.show_compare()
    settle(window)
    return dock


def counts(dock):
    return tuple(int(dock.sheet.values[name]) for name in ("Hits", "Misses", "False alarms"))


def test_an_empty_tab_says_what_to_do(window):
    dock = window.workspace.show_compare()
    assert "two sets of events" in dock.status.text()
    click_button(dock, "Charts…")
    assert "two sets of events" in hint(window)
    click_button(dock, "Report…")
    assert "nothing to report" in hint(window)


def test_figures_and_verdicts_follow_the_rule_the_spans_and_the_edits(window, dock):
    document, proposed = window.session.document, len(window.session.document.events)
    assert counts(dock) == (2, 1, proposed - 2)
    assert "2 false alarms lie within a hit" in dock.notes.text()
    assert document.verdicts.misses.onset.tolist() == [20]
    choose(dock.rule, "Any overlap")
    settle(window)
    assert counts(dock)[2] == proposed - 4
    window.workspace.trace.setFocus()
    press(window, "Home", "D")
    assert hint(window).startswith(("Miss", "False alarm"))
    # Rejecting a false alarm does not make the detector better.
    press(window, "Home", "N", "X")
    settle(window)
    assert counts(dock)[2] == proposed - 4
    document.do(layer_edits.change_layer(document.review, OWN_LAYER, "Scored", scored=((69.0, 76.0),)))
    settle(window)
    assert counts(dock) == (1, 0, 0)
    assert "7 s of 120 s" in dock.status.text()
    click_button(dock, dock.in_barcode.text())
    assert document.verdicts is None


def test_among_many_events_the_figures_catch_up_at_a_pause(window, dock, qtbot):
    document, many = window.session.document, EventTable.from_arrays(np.linspace(110, 119, 5001), 0.001)
    choose(dock.reference.source, "My marks")
    document.do(layer_edits.add_layer(document.review, "Many", Kind.IMPORTED, many))
    document.activate(OWN_LAYER)
    settle(window)
    assert sum(counts(dock)[:2]) == 3
    mark(window, 40, 42)
    qtbot.waitUntil(lambda: sum(counts(dock)[:2]) == 4, timeout=60_000)


def test_blind_scoring_hides_everything(window, dock):
    click_button(dock, "Charts…")
    document = window.session.document
    document.do(layer_edits.change_layer(document.review, OWN_LAYER, "Blind", blind=True))
    settle(window)
    assert not dock.sheet.values and not dock.test.source.isVisible()
    assert not window.findChildren(AgreementView)
    menu(window, "report")
    assert "blind" in hint(window)


def test_a_file_with_a_label_and_a_tally(window, dock, answer, tmp_path):
    answer(tmp_path / "other.tsv").write_text("onset\tduration\ttrial_type\n70\t5\tswd\n20\t2\tnoise\n")
    choose(dock.test.source, "A file")
    settle(window)
    assert counts(dock) == (2, 1, 0)
    choose(dock.test.label, "swd")
    settle(window)
    assert counts(dock) == (1, 2, 0)
    answer(tmp_path / "tally.csv").write_text("minute,seconds\n1,0\n2,10\n")
    choose(dock.reference.source, "A hand tally")
    settle(window)
    assert dock.sheet.values["Slope"] == "0.5" and "F1" not in dock.sheet.values
    answer(tmp_path / "tally.csv").write_text("minute,seconds\n1,99\n")
    choose(dock.reference.source, "A hand tally")
    settle(window)
    assert "99 seconds" in window.messages.text() and dock.sheet.values["Slope"] == "0.5"


def test_charts_show_the_minutes_and_the_band(window, dock):
    click_button(dock, "Charts…")
    view = shown(window, AgreementView)
    settle(window)
    assert list(view.minutes.plots[0].marks[0].y) == [2, 8]
    click(view.minutes, plot_point(view.minutes, 0, 90, 5))
    assert window.session.viewport.start < 90 < window.session.viewport.stop
    view.tabs.setCurrentIndex(1)
    settle(window)
    outside, inside = view.contrasts.plots[0].marks[:2]
    assert inside.x[np.argmax(inside.y / outside.y)] == pytest.approx(8, abs=0.5)
    assert len(view.contrasts.areas) == 2
    assert ("Minute 2", 8, "Seconds in My marks") in view.table()[1]


def test_a_chart_zooms_with_the_wheel_and_is_saved_with_its_heading(window, dock, answer, tmp_path, qtbot):
    click_button(dock, "Charts…")
    view = shown(window, AgreementView)
    settle(window)
    picture = view.minutes
    whole = picture.areas[0].x_range

    def turn_wheel(notches):
        point = plot_point(picture, 0, 90, 5)
        keys = (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier)
        turn = QPoint(0, 120 * notches)
        event = QWheelEvent(point, point, QPoint(), turn, *keys, Qt.ScrollPhase.NoScrollPhase, False)
        QApplication.sendEvent(picture, event)

    turn_wheel(4)
    qtbot.waitUntil(lambda: np.ptp(picture.areas[0].x_range) < np.ptp(whole) / 4, timeout=30_000)
    click(picture, plot_point(picture, 0, 85, 5))
    viewport = window.session.viewport
    assert viewport.start + viewport.span / 2 == pytest.approx(85, abs=0.2)
    click(picture, plot_point(picture, 1, 4, 4))
    assert viewport.start + viewport.span / 2 == pytest.approx(85, abs=0.2)
    turn_wheel(-6)
    qtbot.waitUntil(lambda: picture.areas[0].x_range == whole, timeout=30_000)

    path = answer(tmp_path / "agreement.svg")
    click_button(view, "Save figure…")
    settle(window)
    assert "Reference: My marks." in path.read_text(encoding="utf-8")


def test_a_click_on_the_tuning_chart_chooses_a_threshold(window, dock):
    click_button(dock, "Tune…")
    settle(window)
    view = shown(window, TuningView)
    wanted = view.tuning.thresholds[-1]
    click(view.chart, plot_point(view.chart, 0, wanted, 0.5))
    assert (view.figures.text(view.figures.rowCount() - 1, 0), f"chosen: {wanted:g}") == (
        "Chosen",
        view.chart.plots[0].marks[-1].name,
    )


def test_tuning_applies_the_best_in_one_click_and_warns_afterwards(window, dock):
    before = float(dock.sheet.values["F1"])
    click_button(dock, "Tune…")
    settle(window)
    view = shown(window, TuningView)
    best = view.tuning.thresholds[view.tuning.best]
    assert "optimistic" in view.caveat.text() and "optimistic" not in dock.notes.text()
    click(view.apply_button)
    settle(window)
    assert window.session.document.layer.threshold == best
    assert float(dock.sheet.values["F1"]) > before and "optimistic" in dock.notes.text()
    assert counts(dock)[:2] == (2, 1)
    window.workspace.trace.setFocus()
    press(window, "Ctrl+Z")
    settle(window)
    assert float(dock.sheet.values["F1"]) == before and "optimistic" not in dock.notes.text()


def test_the_report_has_the_tab_s_comparison(window, dock, answer, tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", opened.append)
    path = answer(tmp_path / "report.html")
    choose(dock.rule, "Any overlap")
    menu(window, "report")
    click(shown(window, ReportDialog).ok)
    settle(window)
    assert "<td>Hits</td><td>2</td><td>By event: any overlap</td>" in path.read_text(encoding="utf-8")
    assert [url.fileName() for url in opened] == [path.name]


def test_the_sides_stay_until_the_user_changes_them(window, show):
    type_baseline(window, 0, 60)
    run_detector(window, "band-power")
    press(window, "N", "Return")
    dock, document = window.workspace.show_compare(), window.session.document
    settle(window)
    assert dock.reference.source.currentText() == "band-power (reviewed)"
    assert "built from band-power (detected)" in dock.notes.text()
    document.activate(OWN_LAYER)
    window.workspace.trace.setFocus()
    mark(window, 70, 75)
    document.do(layer_edits.add_layer(document.review, "Agreed", Kind.CONSENSUS, document.events))
    settle(window)
    assert dock.reference.source.currentText() == "band-power (reviewed)"
    choose(dock.reference.source, "My marks")
    path = window.session.path
    window.close()
    assert show(path).workspace.show_compare().reference.source.currentText() == "My marks"


def test_one_mark_is_not_taken_for_a_scored_recording(window):
    add_marks(window.session.review, (70, 75))
    type_baseline(window, 0, 60)
    run_detector(window, "band-power")
    menu(window, "tune")
    settle(window)
    view = shown(window, TuningView)
    assert view.tuning is None and "takes two marks" in view.problem.text()
    choose(view.extent, "in the whole")
    settle(window)
    assert "Over the whole recording" in view.heading.text()
