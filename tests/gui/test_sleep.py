import numpy as np
import pytest
from PySide6.QtCore import QPointF

from eegviewer.core.events import Status
from eegviewer.core.stages import stage_at
from eegviewer.gui.dialogs.sleep import ProposeDialog, ScoreDialog, StageAgreementDialog
from eegviewer.gui.model.modes.staging import StageScoring
from eegviewer.gui.panes.stages import StagesPane
from tests.edf_files import write_edf
from tests.gui.driving import at, choose, click, drag, hint, mark, menu, press, settle, shown
from tests.sleeping_mice import RATE, sleeping_mouse


def bouts(window):
    return [
        (e.onset, e.duration, e.label)
        for e in window.session.review.events(window.session.review.layers[-1].id)
    ]


def begin(window, layer="A new one", stages=None):
    press(window, "Shift+S")
    dialog = shown(window, ScoreDialog)
    choose(dialog.layer, layer)
    if stages:
        choose(dialog.stages, stages)
    click(dialog.ok)
    window.activateWindow()
    settle(window)


def test_one_key_scores_an_epoch_and_two_hypnograms_are_compared(window):
    mark(window, 9, 10)
    press(window, "Home")
    begin(window)
    press(window, "1", "2", "2", "3", "Left", "Left", "1", "3", "Ctrl+Z", "2", "7")
    assert bouts(window) == [(0, 4, "W"), (4, 4, "NREM"), (8, 4, "W"), (12, 4, "NREM")]
    assert "No stage has the key 7" in hint(window)
    table = window.workspace.events.table.source
    assert table.text(0, "stage at onset") == "NREM"  # The epoch of W began with the discharge.
    window.session.viewport.show(40, 30)
    trace = window.workspace.trace
    drag(trace, at(trace, 43.5), at(trace, 56.6))
    press(window, "3", "Esc")
    assert bouts(window)[-1] == (44, 12, "REM")
    assert not window.findChild(StagesPane).isVisible()
    mark(window, 80, 81, "2")
    assert window.session.document.events[1].label == "swd"

    press(window, "Home")
    begin(window, stages="W, N1")
    press(window, "2", "3", "Esc")
    assert bouts(window) == [(0, 30, "N2"), (30, 30, "N3")]
    menu(window, "compare_stages")
    settle(window)
    dialog = shown(window, StageAgreementDialog)
    assert "Kappa 0.000" in dialog.summary.text() and "28 s that both scored" in dialog.summary.text()
    assert [dialog.table.text(row, 2) for row in range(3)] == ["8", "8", "12"]


def test_proposed_stages_are_corrected_from_the_most_doubtful_on(show, tmp_path):
    samples, _ = sleeping_mouse(0, 1200)
    window = show(path := write_edf(tmp_path / "mouse.edf", samples, RATE, ["Cortex", "Neck"]))
    menu(window, "propose_stages")
    dialog = shown(window, ProposeDialog)
    assert (dialog.eeg.checked(), dialog.emg.checked()) == (["Cortex"], ["Neck"])
    click(dialog.ok)
    window.activateWindow()
    settle(window)
    scoring, document = window.findChild(StageScoring), window.session.document
    before = scoring.hypnogram
    first, second = before.take(np.argsort(before.score, kind="stable")[:2])
    press(window, "N")
    assert (document.span.start, document.span.stop) == (first.onset, first.end)
    press(window, "3")
    assert document.span.start == second.onset
    press(window, "Return")
    longest = before[before.duration.argmax()]
    window.session.viewport.centre(longest.onset + 10)
    strip = shown(window, StagesPane)
    click(strip, QPointF(strip.x_at(longest.onset + 10), 5))
    press(window, "0")
    window.close()
    review = show(path).session.review
    after = review.events(review.layers[-1].id)
    times = [first.onset, second.onset, longest.onset + 7, longest.onset + 10, longest.onset + 13]
    assert stage_at(after, times).tolist() == ["REM", second.label, longest.label, "?", longest.label]
    assert after.duration.sum() == pytest.approx(1200) and after.status.equals(Status.ACCEPTED).sum() == 3
