import numpy as np
import pandas as pd
import pytest

from eegviewer.gui.views.hfo_close_up import CloseUpView
from eegviewer.gui.views.hfo_rates import RatesView
from tests.edf_files import write_edf
from tests.gui.driving import chart_point, click, click_button, mark, menu, press, run_detector, settle, shown
from tests.gui.test_views import score_blind
from tests.hfo_signals import add_shapes, background, burst


@pytest.fixture
def detected(show, tmp_path):
    """30 s at 1 kHz: one ripple on A, three on <b>B, none on C."""
    rng = np.random.default_rng(0)
    rows = [
        add_shapes(background(rng, 30, 1000, (80, 250)), 1000, centres, burst(rng, (130, 140), 8))
        for centres in ([5], [10, 15, 20], [])
    ]
    window = show(write_edf(tmp_path / "depth.edf", rows, 1000, ["A", "<b>B", "C"]))
    run_detector(window, "hfo", "ripple")
    return window


def test_the_close_up_follows_the_review(detected, answer, tmp_path):
    menu(detected, "hfo_inspect")
    view = shown(detected, CloseUpView)
    assert "press N" in view.heading.text()
    press(view, "N")
    settle(detected)
    assert "ripple on A" in view.heading.text()
    assert view.seen.times[np.nanargmax(view.seen.rms)] == pytest.approx(5, abs=0.03)
    click_button(view, "Reject (X)")
    settle(detected)
    assert "ripple on <b>B" in view.heading.text()
    answer(tmp_path / "event.tsv")
    click_button(view, "Export table…")
    settle(detected)
    table = pd.read_csv(tmp_path / "event.tsv", sep="\t")
    assert table.time[table.rms > table.threshold].min() == pytest.approx(
        detected.session.document.current.onset
    )


def test_a_blind_rater_gets_no_threshold(detected):
    score_blind(detected)
    detected.activateWindow()
    mark(detected, 4.9, 5.1)
    menu(detected, "hfo_inspect")
    settle(detected)
    _, rows = shown(detected, CloseUpView).table()
    assert np.isnan(rows).all(axis=0).tolist() == [False] * 4 + [True]


def test_rates_are_ranked_and_follow_the_review(detected, answer, tmp_path, qtbot):
    menu(detected, "hfo_rates")
    view = shown(detected, RatesView)
    settle(detected)
    assert [(view.listing.text(row, 1), round(float(view.listing.text(row, 2)), 1)) for row in range(3)] == [
        ("<b>B", 6),
        ("A", 2),
        ("C", 0),
    ]
    click(view.chart.viewport(), chart_point(view.chart, 1, 2))
    assert detected.session.display.focus_name == "C"
    press(view, "N", "X", "Return")
    qtbot.waitUntil(lambda: view.ranked.counts.sum() == 3, timeout=60_000)
    click_button(view, "Count accepted events only")
    answer(tmp_path / "rates.tsv")
    click_button(view, "Export table…")
    settle(detected)
    assert pd.read_csv(tmp_path / "rates.tsv", sep="\t").events.tolist() == [1, 0, 0]


def test_both_views_say_why_they_are_empty(window):
    menu(window, "hfo_rates")
    assert "Run hfo" in shown(window, RatesView).heading.text()
    mark(window, 3, 4)
    menu(window, "hfo_inspect")
    settle(window)
    assert "too slowly" in shown(window, CloseUpView).problem.text()
