"""What the windows beside the main one have in common."""

import threading

import pytest
from PySide6.QtCore import QEvent, QPointF
from PySide6.QtWidgets import QApplication

from eegviewer.core.errors import EegViewerError
from eegviewer.gui.dialogs.features import FeatureDialog, PeriIctalDialog
from eegviewer.gui.dialogs.rater import RaterDialog
from eegviewer.gui.panes.features import FeaturePane
from eegviewer.gui.views.hfo_rates import RatesView
from eegviewer.gui.widgets.charts import Chart, View
from tests.gui.driving import at, click, click_button, hint, mark, menu, press, settle, shown


@pytest.fixture
def rates(window):
    menu(window, "hfo_rates")
    return shown(window, RatesView)


def score_blind(window):
    menu(window, "new_rater")
    dialog = shown(window, RaterDialog)
    dialog.name.setText("Rater")
    dialog.blind.setChecked(True)
    click(dialog.ok)
    settle(window)


def test_a_return_to_blind_scoring_closes_the_views_of_scores_and_other_layers(window):
    mark(window, 70, 75, "1")
    score_blind(window)
    menu(window, "finish_blind")
    for action, kind in (("features", FeatureDialog), ("peri_ictal", PeriIctalDialog)):
        menu(window, action)
        click(shown(window, kind).ok)
        settle(window)
    pane = shown(window, FeaturePane)
    click(pane, at(pane, 30))
    for action in ("bank", "spike_map", "probe", "hfo_rates"):
        menu(window, action)
    settle(window)
    assert len(window.findChildren(View)) == 6
    menu(window, "undo")
    settle(window)
    menu(window, "bank")
    assert "scoring blind" in hint(window)
    assert not window.findChildren(View)


def test_delete_in_a_list_spares_the_event_selected_on_the_trace(window):
    mark(window, 3, 4)
    menu(window, "hfo_rates")
    view = shown(window, RatesView)
    click(view.listing.viewport(), QPointF(10, 8))
    view.listing.setFocus()
    press(view, "Delete")
    assert window.session.document.current and len(window.session.document.events) == 1


def test_a_save_says_so_and_ends_the_complaint_about_the_last(rates, answer, tmp_path):
    for name, said in (("absent/a.tsv", ""), ("a.tsv", "Saved a.tsv.")):
        answer(tmp_path / name)
        click_button(rates, "Export table…")
        settle(rates.window())
        assert (rates.written.text(), "Cannot write" in rates.problem.text()) == (said, not said)


def test_saves_outlive_their_view(rates, tmp_path):
    window, go = rates.window(), threading.Event()

    def fail(progress):
        go.wait(30)
        raise EegViewerError("The disk is full.")

    rates.write(tmp_path / "a.tsv", lambda progress: go.wait(30) and progress(0.5))
    rates.write(tmp_path / "b.tsv", fail)
    rates.close()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    go.set()
    settle(window)
    assert (hint(window), window.messages.text()) == ("Saved a.tsv.", "The disk is full.")


def test_points_are_shapes_in_a_drawing(window, answer, tmp_path):
    view, chart = View.reveal(window.session, "Points"), Chart()
    view.body.addWidget(chart)
    chart.points([1, 2, 3], [3, 1, 2], "#123456")
    settle(window)
    path = answer(tmp_path / "points.svg")
    click_button(view, "Save figure…")
    settle(window)
    assert path.read_text().count('fill="#123456"') == 3
