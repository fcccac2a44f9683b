"""What a newcomer meets: marking long events, the gallery, printing, montages, and other systems' habits."""

import sys

import numpy as np
import pytest
from PySide6.QtCore import QPointF
from PySide6.QtGui import QFileOpenEvent, QImage, QKeySequence
from PySide6.QtPrintSupport import QPrintDialog
from PySide6.QtWidgets import QApplication

from eegviewer.core.events import EventTable
from eegviewer.gui.commands import printing
from eegviewer.gui.dialogs.detector import DetectorSettingsDialog
from eegviewer.gui.shell.toolbar import Toolbar
from eegviewer.gui.views.gallery import Gallery
from eegviewer.gui.widgets import drawing
from eegviewer.review import layer_edits
from eegviewer.review.state import Kind
from tests.edf_files import write_edf
from tests.gui.driving import (
    at,
    choose,
    click,
    drag,
    mark,
    menu,
    move,
    press,
    run_detector,
    settle,
    shown,
    type_baseline,
    type_into,
)


def pixels(image):
    image = image.convertToFormat(QImage.Format.Format_Grayscale8)
    return np.array(image.constBits()).reshape(image.height(), -1)[:, : image.width()]


def test_settings_go_to_their_own_detector_though_a_run_ends_meanwhile(window):
    dock = window.workspace.detect
    type_baseline(window, 0, 60)
    choose(dock.detectors, "band-power")
    window.session.runs.start(dock.detector, dock.settings)
    dock.detectors.choose("spindle")
    dock.settings_button.click()
    dialog = shown(window, DetectorSettingsDialog)
    settle(window)
    assert dock.detectors.value == "band-power"
    type_into(dialog.fields.fields["threshold"], "1.25")
    click(dialog.ok)
    assert (dock.detectors.value, dock.settings["threshold"]) == ("spindle", 1.25)


def test_an_edge_held_past_the_page_keeps_scrolling(window, qtbot):
    trace, session = window.workspace.trace, window.session
    mark(window, 20, 23)
    beyond = QPointF(trace.plot.right() + 60, trace.plot.center().y())
    drag(
        trace,
        at(trace, 23),
        beyond,
        midway=lambda: qtbot.waitUntil(lambda: session.viewport.start > 27, timeout=60_000),
    )
    assert session.document.events.spans.tolist() == [pytest.approx([20, session.viewport.stop], abs=0.03)]
    rested = session.viewport.start
    qtbot.wait(100)
    assert session.viewport.start == rested


def test_the_time_under_a_resting_pointer_follows_the_page(window):
    trace = window.workspace.trace
    move(trace, at(trace, 4))
    press(window, "PgDown")
    settle(window)
    assert window.status.pointer.text().startswith("14.000 s")


def test_the_trace_is_antialiased_once_it_rests(window, qtbot, monkeypatch):
    trace = window.workspace.trace

    def shades():
        return len(np.unique(pixels(trace.grab(trace.plot.toRect()).toImage())))

    with monkeypatch.context() as restless:
        restless.setattr("eegviewer.gui.panes.smoothing._REST_MS", 3_600_000)
        press(window, "PgDown")
        settle(window)
        assert shades() < 10
    press(window, "PgDown")
    qtbot.waitUntil(lambda: shades() > 50, timeout=60_000)


def test_the_score_takes_room_only_once_there_is_a_run(window):
    score, trace = window.workspace.score, window.workspace.trace
    before = trace.height()
    assert score.height() < 30
    type_baseline(window, 0, 60)
    run_detector(window, "band-power")
    assert score.height() >= 42 and trace.height() < before
    press(window, "Ctrl+Z")
    assert score.height() < 30 and trace.height() == pytest.approx(before, abs=6)


def test_gallery_tiles_share_a_time_scale_and_name_their_channel(window, qtbot, monkeypatch):
    session, words = window.session, []
    events = EventTable.from_arrays(
        np.array([10.0, 70]),
        np.array([1.0, 6]),
        label="swd",
        channels=(session.recording.channels[1].name,),
        status="proposed",
    )
    session.document.do(layer_edits.add_layer(session.review, "Found", Kind.IMPORTED, events))
    press(window, "G")
    tiles = shown(window, Gallery).thumbnails
    qtbot.waitUntil(lambda: tiles.drawn, timeout=60_000)
    lines = []
    monkeypatch.setattr(drawing, "text", lambda _, __, text, *___: words.append(text))
    monkeypatch.setattr(drawing, "polyline", lambda _, x, *__, **___: lines.append(x))
    tiles.grab()
    assert tiles.length == 10 and [np.ptp(x) for x in lines] == pytest.approx(
        [tiles.cell(0).width()] * 2, abs=3
    )
    assert words[0] == words[2] and words[0].startswith("1 s · ") and words[0].endswith("µV")
    assert words[1] == f"10.0 · {session.recording.channels[1].name} · 1 s"


def test_a_saved_page_is_white_and_says_what_it_shows(window, answer, tmp_path):
    menu(window, "dark")
    for name in ("page.png", "page.svg"):
        answer(tmp_path / name)
        menu(window, "figure")
        settle(window)
    assert np.median(pixels(QImage(str(tmp_path / "page.png")))) == 255
    text = (tmp_path / "page.svg").read_text(encoding="utf-8")
    assert f"bursts.edf · {window.session.recording.start:%Y-%m-%d}" in text and "montage: recorded" in text


def test_a_printed_page_states_the_scales_of_the_paper(window, monkeypatch, tmp_path):
    path, captions, caption = tmp_path / "printed.pdf", [], printing.caption
    monkeypatch.setattr(
        QPrintDialog, "exec", lambda dialog: dialog.printer().setOutputFileName(str(path)) or 1
    )
    monkeypatch.setattr(printing, "caption", lambda *given: captions.append(caption(*given)) or captions[-1])
    window.session.display.update(pixels_per_mm=2.0)
    settle(window)
    press(window, "Ctrl+P")
    assert path.read_bytes().startswith(b"%PDF") and path.stat().st_size > 5000
    on_screen, on_paper = (float(lines[1].split()[-2]) for lines in captions)
    assert on_screen > 35 and 20 < on_paper < 25  # 10 s across about 230 mm of the sheet


def test_montages_say_what_is_wrong_with_them(show, tmp_path):
    noise = np.random.default_rng(0).normal(0, 20, (4, 2000))
    window = show(write_edf(tmp_path / "a.edf", noise, 100, names=["FP1-F7", "F7-T7", "T7-P7", "P7-O1"]))
    box = shown(window, Toolbar).montage
    choose(box, "Average")
    assert "meaningless" in window.messages.text()
    choose(box, "Transverse")
    assert "bipolar already" in window.messages.text()
    choose(box, "As recorded")
    assert not window.messages.text()
    window = show(write_edf(tmp_path / "b.edf", noise, 100, names=["Fp1", "F7", "T3", "O1"]))
    choose(shown(window, Toolbar).montage, "Longitudinal")
    assert "lacks 16 of its 18 channels. The recording has no P7, " in window.messages.text().replace(
        "T5", "P7"
    )


def test_a_clinical_recording_is_offered_human_settings_and_the_whole_window(show, tmp_path):
    names = ["Fp1", "Fp2", "F7", "F8", "T3", "T4", "Cz"]
    window = show(
        write_edf(tmp_path / "a.edf", np.random.default_rng(0).normal(0, 20, (7, 2000)), 100, names)
    )
    dock, trace = window.workspace.detect, window.workspace.trace
    assert dock.detectors.value == "seizure"
    choose(dock.detectors, "swd")
    assert dock.presets.value == "human"
    before = trace.size()
    press(window, "A")
    settle(window)
    assert trace.width() == window.width() and trace.height() > before.height() + 80
    press(window, "A")
    settle(window)
    assert trace.size() == before


def test_names_that_differ_only_in_the_middle_are_told_apart(window):
    names = ["Baseline", "Scoring by Anna, second pass", "Scoring by Anke, second pass"]
    short = drawing.told_apart(
        names, metrics := window.fontMetrics(), metrics.horizontalAdvance("…Anna, second")
    )
    assert short[0] == "Baseline" and short[1].startswith("…Anna") and short[2].startswith("…Anke")


def test_an_anonymised_date_is_mentioned_only_with_clock_times(show, bursts):
    with bursts.open("r+b") as file:
        file.seek(88)
        file.write(b"Startdate X X X X".ljust(80))
    window = show(bursts)
    assert not window.messages.text()
    menu(window, "time_clock")
    assert "anonymised" in window.messages.text()


def test_macos_opens_files_by_an_event_and_keeps_its_own_keys(show, bursts, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        window = show()
    assert window.menus.items["history"].shortcuts() == [QKeySequence("Ctrl+Shift+H")]
    QApplication.sendEvent(window, QFileOpenEvent(str(bursts)))
    settle(window)
    assert window.session.path == bursts
