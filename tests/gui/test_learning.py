import threading

import numpy as np
import pandas as pd
import pytest

from eegviewer.core.events import Status
from eegviewer.detectors.learning import teaching
from eegviewer.detectors.learning.model import Model
from eegviewer.gui.views.learned import LearnedView
from eegviewer.review.queue import LEARNED
from tests.edf_files import write_edf
from tests.gui.driving import (
    chart_point,
    click,
    click_button,
    drag,
    hint,
    menu,
    press,
    run_detector,
    settle,
    shown,
)
from tests.taught import RATE, is_wanted, two_kinds


@pytest.fixture
def detected(show, tmp_path):
    def opened(seed=0):
        window = show(write_edf(tmp_path / f"{seed}.edf", two_kinds(seed), RATE))
        run_detector(window, "spike", "scalp")
        return window

    return opened


def review(window, count):
    press(window, "N")
    for wanted in is_wanted(window.session.document.events)[:count]:
        press(window, "Return" if wanted else "X")


def test_says_what_it_lacks(window):
    press(window, "Ctrl+L")
    assert "Run a detector first" in hint(window)
    run_detector(window, "spike")
    press(window, "Ctrl+L")
    settle(window)
    assert "Too few decisions" in hint(window)


def test_learning_is_one_edit_that_spares_decisions_and_carries_over(detected, answer, tmp_path):
    window = detected()
    document = window.session.document
    review(window, 20)
    before = list(document.events)
    press(window, "Ctrl+L")
    settle(window)
    assert list(document.events)[:20] == before[:20]
    assert not np.isnan(document.events.measure(LEARNED)[20:]).any()
    view = shown(window, LearnedView)
    press(view, "Ctrl+Z")
    assert list(document.events) == before
    assert "learn again" in view.problem.text()
    click_button(view, "Learn again")
    settle(window)

    drag(view.chances.viewport(), chart_point(view.chances, 0.5, 1), chart_point(view.chances, 0.4, 1))
    assert view.cutoff.value() == pytest.approx(0.4, abs=0.02)
    click_button(view, view.withdraw.text())
    left = teaching.undecided(document.events)
    assert len(left) >= 26
    assert is_wanted(left).mean() > 0.85
    assert list(document.events)[:20] == before[:20]
    click_button(view, "Review likeliest first")
    assert document.current.measures[LEARNED] == left.measure(LEARNED).max()

    answer(tmp_path / "model.json")
    click_button(view, "Save model…")
    settle(window)
    following = detected(seed=1)
    menu(following, "apply_model")
    settle(following)
    events = following.session.document.events
    assert shown(following, LearnedView).cutoff.value() == view.cutoff.value()
    assert np.mean((events.measure(LEARNED) > 0.5) == is_wanted(events)) > 0.85


def test_a_saved_model_keeps_the_same_events_in_the_window_and_the_command(detected, answer, cli, tmp_path):
    taught = detected()
    review(taught, 20)
    model = answer(tmp_path / "model.json")
    menu(taught, "save_model")
    settle(taught)

    window = detected(seed=1)
    proposed = len(window.session.document.events)
    menu(window, "apply_model")
    settle(window)
    view = shown(window, LearnedView)
    click_button(view, view.withdraw.text())
    kept = window.session.document.events

    cli("detect", tmp_path / "1.edf", "--detector", "spike", "--learned", model, "-o", tmp_path / "kept.tsv")
    from_command = pd.read_csv(tmp_path / "kept.tsv", sep="\t")
    assert 0 < len(kept) < proposed
    assert kept.onset.tolist() == pytest.approx(from_command["onset"].tolist(), abs=1e-6)


def test_the_view_keeps_to_its_own_layer_and_closes_with_it(detected, answer, tmp_path):
    window = detected()
    review(window, 6)
    press(window, "Ctrl+L")
    settle(window)
    view = shown(window, LearnedView)
    run_detector(window, "spike-som")
    click(window.pages.rail.buttons["analyses"])
    path = answer(tmp_path / "model.json")
    click_button(view, "Save model…")
    settle(window)
    assert Model.load(path).detector == "spike"
    while window.session.review.next_undo:
        menu(window, "undo")
    settle(window)
    assert not window.findChildren(LearnedView)


def test_a_decision_made_while_it_learns_stands(detected, monkeypatch):
    window, go, learn = detected(), threading.Event(), teaching.learn
    monkeypatch.setattr(teaching, "learn", lambda *arguments: go.wait(30) and learn(*arguments))
    review(window, 6)
    press(window, "Ctrl+L", "X")
    go.set()
    settle(window)
    events = window.session.document.events
    assert events.status[6] == Status.REJECTED
    assert np.isnan(events.measure(LEARNED)).tolist() == [True] * 7 + [False] * (len(events) - 7)
