"""Baselines, runs and the threshold."""

import threading

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF
from PySide6.QtTest import QTest

from eegviewer.core.events import Status
from eegviewer.detectors.band_power import BandPower
from eegviewer.gui.dialogs.detector import ChannelChoiceDialog, DetectorSettingsDialog, SuggestionDialog
from eegviewer.gui.model.runs import LoadedRun
from tests.edf_files import noise_with_bursts, write_edf
from tests.gui.driving import (
    LEFT,
    at,
    choose,
    click,
    drag,
    hint,
    mark,
    menu,
    move,
    press,
    run_detector,
    settle,
    shown,
    tick,
    type_baseline,
    type_into,
)


def baseline(window):
    return pytest.approx(window.session.review.baseline.ravel().tolist(), abs=0.3)


def test_baselines_are_dragged_typed_adjusted_and_removed(window):
    trace, barcode, panel = window.workspace.trace, window.workspace.barcode, window.workspace.detect.baseline
    mark(window, 2, 8, "B")
    drag(barcode, at(barcode, 20, 8), at(barcode, 40, 8))
    drag(barcode, at(barcode, 80, 25), at(barcode, 90, 25))
    press(window, "B")
    type_baseline(window, "0:00:50", "60,5")
    assert baseline(window) == [2, 8, 20, 40, 50, 60.5, 80, 90]
    drag(trace, at(trace, 8), at(trace, 9))
    drag(barcode, at(barcode, 40, 8), at(barcode, 45, 8))
    assert baseline(window) == [2, 9, 20, 45, 50, 60.5, 80, 90]
    click(panel.table.viewport(), panel.table.visualItemRect(panel.table.item(1, 0)).center())
    click(panel.remove)
    panel.table.item(0, 1).setText("12")
    assert baseline(window) == [2, 12, 50, 60.5, 80, 90]
    type_baseline(window, 500, 700)
    assert "outside the recording" in hint(window)


def test_times_can_be_typed_with_enter_alone(window):
    type_into(window.workspace.detect.baseline.start, "10")
    press(window, "Return")
    settle(window)
    press(window, "5", "0", "Return")
    assert baseline(window) == [10, 50]


def test_a_short_flat_or_marked_baseline_is_warned_of(show, tmp_path):
    samples = noise_with_bursts(channels=2)
    samples[1, : 200 * 20] = 0
    window = show(write_edf(tmp_path / "flat.edf", samples, 200))
    warning = window.workspace.detect.baseline.warning
    type_baseline(window, 0, 10)
    assert "short" in warning.text()
    assert "flat on EEG2" in warning.text()
    click(window.workspace.detect.baseline.remove)
    type_baseline(window, 25, 65)
    assert not warning.isVisible()
    mark(window, 30, 32)
    assert "holds a marked event (seizure at 30" in warning.text()


def test_a_suggestion_counts_only_once_confirmed(window):
    click(window.workspace.detect.baseline.suggest)
    settle(window)
    dialog = shown(window, SuggestionDialog)
    assert not len(window.session.review.baseline)
    viewport, span = window.session.viewport, window.session.document.span
    assert viewport.start <= span.start < span.stop <= viewport.stop
    click(dialog.ok)
    assert viewport.span == 10
    spans = window.session.review.baseline
    assert len(spans)
    assert not ((spans[:, 0] < 75) & (spans[:, 1] > 70)).any()


def test_a_disabled_run_says_what_it_lacks(window):
    dock = window.workspace.detect
    choose(dock.detectors, "band-power")
    assert not dock.run_button.isEnabled()
    assert "baseline" in dock.lacking.text()
    choose(dock.detectors, "similarity")
    assert "examples" in dock.lacking.text()


def test_settings_and_channels_reach_the_run(window):
    dock = window.workspace.detect
    type_baseline(window, 0, 60)
    choose(dock.detectors, "band-power")
    click(dock.settings_button)
    dialog = shown(window, DetectorSettingsDialog)
    type_into(dialog.fields.fields["min_duration"], "two")
    click(dialog.ok)
    assert "min_duration must be a number" in dialog.problem.text()
    type_into(dialog.fields.fields["min_duration"], "2,5")
    click(dialog.ok)
    click(dock.channel_button)
    dialog = shown(window, ChannelChoiceDialog)
    tick(dialog.names, "EEG1")
    click(dialog.ok)
    run_detector(window, "band-power")
    assert [(round(e.onset), e.channels) for e in window.session.document.events] == [
        (70, ("EEG2",)),
        (100, ("EEG2",)),
    ]
    assert window.session.document.layer.run.channels == ("EEG2",)


def test_dragging_the_threshold_is_live_and_spares_decisions(window):
    type_baseline(window, 0, 60)
    run_detector(window, "band-power")
    score, document = window.workspace.score, window.session.document
    press(window, "N", "X")
    settle(window)
    (rejected,) = [event for event in document.events if event.status == Status.REJECTED]
    before, picture, live = len(document.events), window.workspace.barcode.grab().toImage(), []

    def look():
        settle(window)
        live.extend([len(document.events), window.workspace.barcode.grab().toImage() != picture])

    drag(
        score,
        QPointF(400, score.threshold_y),
        QPointF(400, score.threshold_y + score.height() / 7),
        midway=look,
    )
    settle(window)
    assert live == [len(document.events), True]
    assert len(document.events) > before
    assert document.layer.threshold < 2.5
    assert rejected in list(document.events)
    press(window, "Ctrl+Z")
    assert (len(document.events), document.layer.threshold) == (before, 2.5)


def test_slow_previews_keep_coming_while_the_mouse_moves(window, monkeypatch):
    type_baseline(window, 0, 60)
    run_detector(window, "band-power")
    score, document, asked, go = window.workspace.score, window.session.document, [], threading.Event()
    propose, shown_counts = LoadedRun.propose, []

    def held(run, threshold):
        asked.append(threshold)
        go.wait(60)
        return propose(run, threshold)

    monkeypatch.setattr(LoadedRun, "propose", held)
    document.events_changed.connect(lambda: shown_counts.append(len(document.events)))
    y = round(score.threshold_y)
    QTest.mousePress(score, LEFT, pos=QPoint(400, y))
    for step in (4, 8, 12, 16):
        move(score, QPointF(400, y + step), LEFT)
    go.set()
    settle(window)
    runs = window.session.runs
    assert len(asked) == 2 and asked[0] > asked[1] == runs.threshold
    assert shown_counts == [len(propose(runs.active, threshold)) for threshold in asked]
    press(window, "Escape")
    assert (document.previewing, runs.threshold) == (False, 2.5)


def test_a_run_is_off_the_gui_thread_and_can_be_cancelled(window, monkeypatch, qtbot):
    threads = []

    def endless(self, request, progress):
        threads.append(threading.current_thread())
        while True:
            progress(0.4)
            threading.Event().wait(0.005)

    monkeypatch.setattr(BandPower, "score", endless)
    type_baseline(window, 0, 60)
    choose(window.workspace.detect.detectors, "band-power")
    click(window.workspace.detect.run_button)
    qtbot.waitUntil(
        lambda: window.status.cancel.isVisible() and window.status.progress.value() > 30, timeout=60_000
    )
    press(window, "PgDown")
    assert window.session.viewport.start == 10
    click(window.status.cancel)
    settle(window)
    assert threads != [threading.main_thread()]
    assert len(window.session.review.layers) == 1
    assert window.workspace.detect.run_button.isEnabled()


def test_both_published_tables_are_exported(window, answer, tmp_path):
    type_baseline(window, 0, 60)
    run_detector(window, "band-power")
    for action in ("export_trace", "export_minutes", "export_corrected"):
        answer(tmp_path / f"{action}.tsv")
        menu(window, action)
        settle(window)
    trace, minutes, corrected = (
        np.genfromtxt(tmp_path / f"export_{name}.tsv", names=True, delimiter="\t")
        for name in ("trace", "minutes", "corrected")
    )
    either = trace["flag"].reshape(2, -1).max(axis=0)
    assert corrected["flag"].tolist() == either.tolist()
    assert minutes["seconds"].sum() == either.sum() / 2
    assert minutes["seconds"][1] >= 8


def test_escape_abandons_a_threshold_drag(window):
    type_baseline(window, 0, 60)
    run_detector(window, "band-power")
    score, document = window.workspace.score, window.session.document
    grip = QPointF(400, score.threshold_y)
    drag(score, grip, grip + QPointF(0, 15), midway=lambda: (settle(window), press(window, "Esc")))
    settle(window)
    assert (window.session.runs.threshold, document.previewing) == (2.5, False)
