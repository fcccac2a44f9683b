"""An animal's files as one recording in the window, and runs that come in parts."""

import threading
from datetime import datetime, timedelta
from importlib import import_module

import edfio
import numpy as np
import pytest
from PySide6.QtWidgets import QTableWidgetItem

from eegviewer.core.events import Status
from eegviewer.gui.dialogs.form import TextDialog
from eegviewer.gui.dialogs.join import JoinDialog
from eegviewer.gui.model import runs
from eegviewer.gui.panes import days
from eegviewer.jobs import detect
from tests.edf_files import noise_with_bursts, write_edf
from tests.gui.driving import (
    choose,
    click,
    click_button,
    hint,
    menu,
    press,
    run_detector,
    settle,
    shown,
    tick,
    type_baseline,
    type_into,
)

NOON = datetime(2024, 3, 1, 12)


def write(folder, hour, dated=True):
    """120 s, with bursts at 70 and 100 s."""
    start, path = NOON + timedelta(hours=hour), folder / f"rack{hour + 10}.edf"
    signals = [
        edfio.EdfSignal(row, 200, label=f"rat{n}", physical_dimension="uV")
        for n, row in enumerate(noise_with_bursts(channels=2), 1)
    ]
    edfio.Edf(
        signals, recording=edfio.Recording(startdate=start.date() if dated else None), starttime=start.time()
    ).write(path)
    return path


def add(window, answer, *paths):
    dialog = shown(window, JoinDialog)
    answer(*paths)
    click_button(dialog, "Add a folder…" if paths[0].is_dir() else "Add files…")
    settle(window)
    return dialog


def test_a_folder_is_joined_run_added_to_and_the_run_extended(show, answer, tmp_path):
    folder = tmp_path / "rack"
    folder.mkdir()
    write(folder, 0), write(folder, 14)
    window = show()
    press(window, "Ctrl+J")
    dialog = add(window, answer, folder)
    tick(dialog.channels, "rat1")
    answer(folder / "rat2")
    click(dialog.ok)
    settle(window)
    assert window.session.path == folder / "rat2.timeline"
    assert [channel.name for channel in window.session.recording.channels] == ["rat2"]
    assert days.describe(window.session.viewport, 14 * 3600 + 5) == "Sat 2024-03-02   rack24.edf"
    menu(window, "lights")
    type_into(shown(window, TextDialog).text, "7-19")
    click(shown(window, TextDialog).ok)
    assert days.dark_spans(window.session.viewport).tolist() == [[7 * 3600, 14 * 3600 + 120]]
    type_baseline(window, 0, 60)
    run_detector(window, "band-power")
    press(window, "N", "X")
    before = window.session.document.events
    menu(window, "add_files")
    click(add(window, answer, write(folder, -2), write(folder, 20)).ok)
    settle(window)
    assert "has not been run on 240 s" in window.messages.text()
    click_button(window.banner, "Extend the run")
    settle(window)
    after = window.session.document.events
    assert len(after) == 2 * len(before) and "has not been run" not in window.messages.text()
    assert after.onset[after.status.equals(Status.REJECTED)].tolist() == [before.onset[0] + 7200]
    assert sum(bool(layer.run) for layer in window.session.document.layers) == 1


def test_the_dialog_stays_until_a_missing_start_is_given(show, answer, tmp_path):
    window = show()
    window.opener.drop(write(tmp_path, 0), write(tmp_path, 1, dated=False))
    settle(window)
    dialog = shown(window, JoinDialog)
    answer(tmp_path / "rat.timeline")
    click(dialog.ok)
    settle(window)
    assert "rack11.edf" in dialog.problem.text() and "--" not in dialog.problem.text()
    dialog.files.setItem(1, 1, QTableWidgetItem("2024-03-01 13:00"))
    click(dialog.ok)
    settle(window)
    assert [part.onset for part in window.session.recording.parts] == [0, 3600]


@pytest.fixture
def first_part(show, tmp_path, qtbot, monkeypatch):
    """A window whose run has delivered the first 120 s of 480, and the event that lets it go on."""
    window, go, whole = (
        show(write_edf(tmp_path / "long.edf", np.tile(noise_with_bursts(), 4), 200)),
        threading.Event(),
        detect.detect,
    )
    import_module("eegviewer.jobs.detect.incremental")
    monkeypatch.setattr(runs, "_QUICK_SAMPLES", 0)
    monkeypatch.setattr(runs, "_FIRST_SECONDS", {120: 480})
    monkeypatch.setattr(detect, "detect", lambda *given: go.wait(60) and whole(*given))
    type_baseline(window, 0, 60)
    choose(window.workspace.detect.detectors, "band-power")
    dock = window.workspace.detect
    dock.set_settings("band-power", dock.settings | {"threshold": 12.0})
    click(window.workspace.detect.run_button)
    qtbot.waitUntil(lambda: bool(window.session.runs.active), timeout=60_000)
    yield window, go
    go.set()


def test_review_starts_on_the_first_part_and_goes_on_undisturbed(first_part, qtbot):
    window, go = first_part
    document, threshold = window.session.document, window.session.runs.threshold + 1
    assert document.events.onset.round(-1).tolist() == [70, 100] and "first 120 s" in hint(window)
    window.session.runs.set_threshold(threshold)
    qtbot.waitUntil(lambda: document.layer.threshold == threshold, timeout=60_000)
    press(window, "N", "X")
    current = document.current
    go.set()
    settle(window)
    assert document.current == current and (document.layer.threshold, document.layer.scored) == (
        threshold,
        (),
    )
    assert document.events.status.tolist() == [Status.REJECTED] + [Status.PROPOSED] * 7


def test_a_cancelled_run_counts_only_what_it_scored_and_can_be_extended(first_part):
    window, go = first_part
    window.session.runs.cancel()
    go.set()
    settle(window)
    document = window.session.document
    assert document.layer.scored == ((0, 120),) and len(document.events) == 2
    click_button(window.banner, "Extend the run")
    settle(window)
    assert document.layer.scored == () and len(document.events) == 8
