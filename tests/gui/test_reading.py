"""The reading station: moving, scales, montages, filters and figures."""

import re

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QImage

from eegviewer.core.filters import Filters
from eegviewer.gui.dialogs.form import TextDialog
from eegviewer.gui.dialogs.viewing.calibration import CalibrationDialog
from eegviewer.gui.dialogs.viewing.channels import ChannelsDialog
from eegviewer.gui.dialogs.viewing.montages import MontageDialog
from eegviewer.gui.dialogs.viewing.spectrogram import SpectrogramDialog
from eegviewer.gui.shell.toolbar import Toolbar
from eegviewer.gui.views.spectrum import SpectrumView
from eegviewer.gui.widgets import theme
from tests.edf_files import noise_with_bursts, write_edf
from tests.gui.driving import (
    at,
    choose,
    click,
    drag,
    hint,
    mark,
    menu,
    press,
    run_detector,
    settle,
    shown,
    tick,
    type_baseline,
    type_into,
    wheel,
)

CTRL = Qt.KeyboardModifier.ControlModifier


def ink(pane):
    """Which pixels of the plot are dark, as (rows, columns)."""
    image = pane.grab(pane.plot.toRect()).toImage().convertToFormat(QImage.Format.Format_Grayscale8)
    pixels = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), image.bytesPerLine())
    return pixels[:, : image.width()] < 170


def enter(window, name, text):
    type_into(getattr(shown(window, Toolbar), name).lineEdit(), text)
    press(window, "Return")
    settle(window)


@pytest.fixture
def scalp(show, tmp_path):
    names = ["EEG Fp1-REF", "EEG F7-REF", "EEG T3-REF", "EEG T5-REF", "EEG O1-REF"]
    return show(write_edf(tmp_path / "scalp.edf", noise_with_bursts(channels=5), 200, names))


def test_keys_wheel_and_barcode_move_the_view(window):
    viewport, trace, barcode = window.session.viewport, window.workspace.trace, window.workspace.barcode
    for key, start in (
        ("PgDown", 10),
        ("Right", 11),
        ("End", 110),
        ("PgDown", 110),
        ("Left", 109),
        ("PgUp", 99),
        ("Home", 0),
    ):
        press(window, key)
        assert viewport.start == start
    wheel(trace, at(trace, 5), -2)
    assert viewport.start == 2
    point = at(trace, 4)
    wheel(trace, point, 3, CTRL)
    assert (viewport.span, trace.time_at(point.x())) == pytest.approx((5.12, 4))
    click(barcode, at(barcode, 80))
    assert viewport.start + viewport.span / 2 == pytest.approx(80, abs=0.2)
    press(window, "Ctrl+G")
    dialog = shown(window, TextDialog)
    type_into(dialog.text, "1:30")
    click(dialog.ok)
    assert viewport.start == 90


def test_space_plays_and_pauses(window, qtbot):
    menu(window, "speed_20")
    press(window, "Space")
    qtbot.waitUntil(lambda: window.session.viewport.start > 2, timeout=60_000)
    press(window, "Space")
    assert not window.session.viewport.playing


def test_panes_share_one_axis_until_toggled(window):
    panes = [window.findChild(type(pane), pane.objectName()) for pane in window.workspace.panes]
    panes.remove(window.workspace.close_up)  # It has an axis of its own.
    assert [pane.objectName() for pane in panes] == ["trace", "spectrogram", "score", "barcode"]
    assert len({pane.mapToGlobal(QPointF(pane.x_at(3.3), 0)).x() for pane in panes[:3]}) == 1
    press(window, "W")
    assert [pane.times for pane in panes] == [(0, 10), *[(0, 120)] * 3]


@pytest.mark.parametrize(("size", "unit"), [(1, "uV"), (0.02, "mV")])
def test_the_first_gain_suits_a_human_and_a_rat(show, tmp_path, size, unit):
    trace = show(write_edf(tmp_path / "r.edf", noise_with_bursts() * size, 200, unit=unit)).workspace.trace
    assert 0.1 < ink(trace).any(axis=1).mean() < 0.6


def test_scales_are_true_after_calibration(show, tmp_path):
    square = np.where(np.arange(6000) // 100 % 4 == 1, 100.0, 0.0) + np.random.default_rng(0).normal(
        0, 0.05, 6000
    )
    window = show(write_edf(tmp_path / "square.edf", square, 100))
    trace = window.workspace.trace
    menu(window, "calibrate")
    dialog = shown(window, CalibrationDialog)
    type_into(dialog.length, "100")
    click(dialog.ok)
    enter(window, "gain", "10")
    enter(window, "page", "30 mm/s")
    rows = np.flatnonzero(ink(trace).any(axis=1))
    assert rows[-1] - rows[0] == pytest.approx(50, abs=1)  # 100 µV at 10 µV/mm and 5 pixels a mm.
    assert ink(trace)[rows[0] : rows[0] + 2, :450].any(axis=0).sum() == pytest.approx(150, abs=3)
    assert rows[-1] == pytest.approx(trace.plot.height() / 2, abs=2)
    menu(window, "negative_up")
    assert np.flatnonzero(ink(trace).any(axis=1))[0] == pytest.approx(trace.plot.height() / 2, abs=2)
    press(window, "R")
    drag(trace, at(trace, 1, 100), at(trace, 1.5, 150))
    assert trace.mouse.measurement() == (pytest.approx(0.5, abs=0.01), pytest.approx(100), "µV")
    press(window, "+", "+", "-")
    assert window.session.display.gain == 7


def test_one_sample_shows_when_zoomed_out_to_the_whole(show, tmp_path):
    samples = np.random.default_rng(0).normal(0, 1, 3600 * 200)
    samples[500_001] = 40
    window = show(write_edf(tmp_path / "spike.edf", samples, 200))
    press(window, "Ctrl+0")
    settle(window)
    trace = window.workspace.trace
    columns = np.flatnonzero(ink(trace)[10])
    assert len(columns)
    assert trace.time_at(columns.mean() + trace.plot.left()) == pytest.approx(2500, abs=8)


def test_a_gap_is_drawn_as_a_gap(show, data, tmp_path):
    path = tmp_path / "gap.edf"
    path.write_bytes((data / "formats/quirks/edfd_gap_annot.edf").read_bytes())
    window = show(path)
    trace = window.workspace.trace
    inked = ink(trace).any(axis=0)
    middle = len(inked) // 2
    assert inked[5 : middle - 5].all()
    assert not inked[middle + 5 :].any()


def test_montages_and_the_run_that_uses_one(scalp):
    toolbar, display = shown(scalp, Toolbar), scalp.session.display
    choose(toolbar.montage, "Depth")
    assert "cannot be made" in hint(scalp)
    assert toolbar.montage.currentText() == "As recorded"
    choose(toolbar.montage, "Longitudinal")
    assert display.ordered_names[:2] == ["Fp1-F7", "F7-T7"]
    choose(toolbar.montage, "Reference or")
    dialog = shown(scalp, MontageDialog)
    dialog.tabs.setCurrentIndex(1)
    type_into(dialog.name.lineEdit(), "mine")
    dialog.lines.setPlainText("fp1-o1\nT7-Cz")
    click(dialog.ok)
    assert "T7-Cz" in dialog.problem.text()
    dialog.lines.setPlainText("fp1-o1\nT7")
    click(dialog.ok)
    assert toolbar.montage.currentText() == "mine"
    type_baseline(scalp, 0, 60)
    run_detector(scalp, "band-power")
    run = scalp.session.document.layer.run
    assert (run.montage, run.channels) == ("mine", ("fp1-o1", "EEG T3-REF"))


def test_hidden_bad_and_scrolled_channels(scalp):
    display = scalp.session.display
    menu(scalp, "channels")
    dialog = shown(scalp, ChannelsDialog)
    tick(dialog.shown, "EEG F7-REF")
    tick(dialog.bad, "EEG O1-REF")
    type_into(dialog.rows, "2")
    click(dialog.ok)
    assert display.rows == [0, 2]
    press(scalp, "Down", "Down", "Down")
    assert display.rows == [3, 4]
    type_baseline(scalp, 0, 60)
    run_detector(scalp, "band-power")
    assert "EEG O1-REF" not in scalp.session.document.layer.run.channels
    assert scalp.workspace.detect.channels == []  # Still all good ones, whichever are marked bad next.


def test_presets_and_filters_show_in_the_toolbar(window):
    toolbar = shown(window, Toolbar)
    menu(window, "preset_clinical")
    assert [toolbar.gain.currentText(), *(box.currentText() for box in toolbar.filters.values())] == [
        "7 µV/mm",
        "1 Hz",
        "70 Hz",
        "off",
    ]
    assert toolbar.page.currentText().startswith("30 mm/s")
    type_into(toolbar.filters["high_pass"].lineEdit(), "90")
    press(window, "Return")
    assert "must be below" in hint(window)
    choose(toolbar.filters["notch"], "50")
    assert window.session.display.filters == Filters(1, 70, 50)


def test_the_view_is_remembered(window, show, bursts):
    menu(window, "preset_sleep")
    menu(window, "time_clock")
    menu(window, "show_score")
    menu(window, "dark")
    press(window, "PgDown")
    menu(window, "spectrogram")
    dialog = shown(window, SpectrogramDialog)
    type_into(dialog.high, "25")
    choose(dialog.channel, "EEG2")
    click(dialog.ok)
    window.close()
    again = show(bursts)
    viewport, display = again.session.viewport, again.session.display
    assert (viewport.start, viewport.span, viewport.clock.format(30)) == (30, 30, "03:04:35")
    assert (display.gain, display.filters, display.spectrogram.high, display.focus) == (
        7,
        Filters(0.3, 35),
        25,
        1,
    )
    assert theme.current() is theme.DARK
    assert not again.workspace.shows("score")


def test_the_spectrum_of_a_selection(window):
    mark(window, 70.5, 74.5, "Ctrl+F")
    settle(window)
    assert float(re.search(r"[\d.]+", shown(window, SpectrumView).peak.text())[0]) == pytest.approx(
        8, abs=0.2
    )


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_the_view_is_saved_as_a_figure(window, answer, tmp_path, suffix, start):
    path = answer(tmp_path / f"figure.{suffix}")
    menu(window, "figure")
    settle(window)
    assert path.read_bytes().startswith(start)
    assert path.stat().st_size > 20_000
    if suffix == "svg":
        assert ">EEG2<" in path.read_text(encoding="utf-8")
        assert "<polyline" in path.read_text(encoding="utf-8")


def test_a_figure_holds_no_prompts_and_no_filter_that_was_not_applied(window, answer, tmp_path):
    trace, path = window.workspace.trace, answer(tmp_path / "figure.svg")
    window.session.display.set_filters(Filters(1, 250))
    drag(trace, at(trace, 2), at(trace, 4))
    settle(window)
    menu(window, "figure")
    settle(window)
    words = re.findall("HP 1|LP 250|Drag here|will show|B: baseline", path.read_text(encoding="utf-8"))
    assert words == ["HP 1"]


def test_typed_units_are_converted_or_refused(window):
    toolbar, display = shown(window, Toolbar), window.session.display
    for box, text in (
        (toolbar.gain, "70 uV/cm"),
        (toolbar.gain, "3 V"),
        (toolbar.filters["low_pass"], "0.03 kHz"),
    ):
        type_into(box.lineEdit(), text)
        press(window, "Return")
    assert (display.gain, display.filters.low_pass) == pytest.approx((7, 30))
