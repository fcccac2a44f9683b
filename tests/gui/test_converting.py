"""Saying how a file is to be read, and converting it, with mouse and keys."""

import time

import edfio
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose
from PySide6.QtCore import Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from eegviewer.core.settings import set_preferences
from eegviewer.gui.dialogs.convert import ConvertDialog
from eegviewer.gui.dialogs.details import ask_details, remembered_details
from tests.edf_files import write_edf
from tests.formats.recordings.test_mne_recordings import neuroscan
from tests.gui.driving import choose, click, click_button, hint, mark, menu, settle, shown, type_into

SAMPLES = np.random.default_rng(0).normal(0, 0.05, (3, 4000)).round(4)


def previewed(dialog):
    deadline = time.monotonic() + 60
    while dialog.tasks.jobs:
        assert time.monotonic() < deadline
        QTest.qWait(2)
    return dialog.problem.text()


@pytest.fixture
def when_asked(qtbot):
    """`when_asked(act)` has `act(dialog)` deal with the next modal dialog."""
    timer, waiting = QTimer(interval=5), []

    def look():
        if waiting and (dialog := QApplication.activeModalWidget()):
            try:
                previewed(dialog)
                waiting.pop()(dialog)
                previewed(dialog)
            finally:
                if dialog.isVisible():
                    dialog.reject()

    timer.timeout.connect(look)
    timer.start()
    yield waiting.append
    timer.stop()
    assert not waiting, "nothing was asked"


@pytest.fixture
def text(tmp_path):
    np.savetxt(tmp_path / "rat1.csv", SAMPLES.T, "%.4f", ",", header="A,<b>B</b>,C", comments="")
    return tmp_path / "rat1.csv"


def rate_then_unit(dialog):
    assert "the sampling rate and the unit" in previewed(dialog) and not dialog.ok.isEnabled()
    assert len(dialog.chart.plotItem.listDataItems()) == 3 and "as stored" in dialog.summary.text()
    type_into(dialog.rate, "fast")
    assert "not a plain number" in previewed(dialog)
    type_into(dialog.rate, "200")
    assert previewed(dialog) == "To open it, give the unit."
    assert dialog.chart.plotItem.listDataItems()[0].xData[200] == 1
    choose(dialog.unit, "mV")
    QTest.keyClick(dialog.rate, Qt.Key.Key_Return)


def test_the_window_asks_once_and_the_answer_can_be_changed(show, text, when_asked):
    when_asked(rate_then_unit)
    first = show(text)
    assert_allclose(first.session.recording.read(1), SAMPLES[1] * 1000)
    first.close()
    window = show(text)
    assert window.session.recording.duration == 20

    def halve(dialog):
        assert dialog.rate.text() == "200"
        type_into(dialog.rate, "100")
        click(dialog.ok)

    when_asked(halve)
    menu(window, "details")
    settle(window)
    assert (window.session.recording.duration, remembered_details(text)) == (40, {"rate": 100, "unit": "mV"})
    gain = window.session.display.gain
    when_asked(lambda dialog: (choose(dialog.unit, "µV"), click(dialog.ok)))
    menu(window, "details")
    settle(window)
    assert window.session.display.gain == pytest.approx(gain / 1000)


def test_the_next_file_in_the_folder_is_filled_in_but_still_asked(show, text, when_asked):
    window, other = show(), text.with_stem("rat2")
    other.write_bytes(text.read_bytes())
    when_asked(rate_then_unit)
    ask_details(window.app, text)
    when_asked(lambda dialog: dialog.reject())
    assert (ask_details(window.app, other), remembered_details(other)) == (None, {})
    when_asked(lambda dialog: click(dialog.ok))
    assert ask_details(window.app, other) == {"rate": 200, "unit": "mV"}


def test_choosing_a_matlab_variable(show, tmp_path, when_asked):
    scipy.io.savemat(tmp_path / "a.mat", {"eeg": SAMPLES, "emg": SAMPLES[2], "fs": 250})

    def act(dialog):
        assert "the variable" in previewed(dialog)
        choose(dialog.variable, "emg")
        choose(dialog.unit, "V")
        assert not previewed(dialog) and "250, from the file" in dialog.rate.placeholderText()
        assert "1 channel, 16 s" in dialog.summary.text()
        click(dialog.ok)

    when_asked(act)
    assert_allclose(show(tmp_path / "a.mat").session.recording.read(0), SAMPLES[2] * 1e6)


def test_choosing_a_binary_layout(show, tmp_path, when_asked):
    (SAMPLES.T * 13107).round().astype("<i2").tofile(tmp_path / "rat.bin")

    def act(dialog):
        assert "sample type" in previewed(dialog)
        choose(dialog.known, "UFMG")
        assert not previewed(dialog) and "3 channels, 4 s" in dialog.summary.text()
        click(dialog.ok)

    when_asked(act)
    recording = show(tmp_path / "rat.bin").session.recording
    assert recording.channels[1].name == "Stimulus"
    assert_allclose(recording.read(2), SAMPLES[2] * 1000, atol=0.04)


@pytest.mark.parametrize("stored", [{"rate": "fast"}, {"from_a_later_version": 1}, {"unit": 5}, [1]])
def test_damaged_answers_are_forgotten(text, stored):
    set_preferences(recording_details={str(text.resolve()): stored})
    assert remembered_details(text) == {}


def test_an_edf_file_has_nothing_to_change(window):
    menu(window, "details")
    assert "states its own rate" in hint(window)


def test_converting_a_clip_with_its_marks(window, answer, tmp_path):
    mark(window, 71, 74)
    (event,) = window.session.document.events
    menu(window, "convert")
    dialog = shown(window, ConvertDialog)
    assert (dialog.stretch.currentText(), dialog.stretch.value) == ("The whole recording", (0, 120))
    type_into(dialog.start, "1:00")
    type_into(dialog.stop, "500")
    click(dialog.ok)
    assert "within the recording" in dialog.problem.text()
    type_into(dialog.stop, "80")
    answer(window.session.path)
    click(dialog.ok)
    assert "never replaced" in dialog.problem.text()
    click_button(dialog, "Drop the patient and recording fields, and the date")
    answer(tmp_path / "clip")
    click(dialog.ok)
    settle(window)
    clip = edfio.read_edf(tmp_path / "clip.edf")
    assert (clip.duration, clip.local_recording_identification) == (20, "Startdate X X X X")
    assert_allclose(clip.signals[1].data, window.session.recording.read(1, 60, 80))
    assert [(mark.onset, mark.text) for mark in clip.annotations] == [
        (pytest.approx(event.onset - 60), event.label)
    ]


def test_the_window_and_the_command_write_the_same_clip(window, answer, cli, tmp_path):
    mark(window, 71, 74)
    menu(window, "convert")
    dialog = shown(window, ConvertDialog)
    type_into(dialog.start, "60")
    type_into(dialog.stop, "80")
    from_window = answer(tmp_path / "window.edf")
    click(dialog.ok)
    settle(window)

    recording, marks, from_command = window.session.path, tmp_path / "marks.tsv", tmp_path / "command.edf"
    cli("events", recording, "--layer", "My marks", "-o", marks)
    cli("convert", recording, "--start", 60, "--stop", 80, "--events", marks, "-o", from_command)
    assert from_window.read_bytes() == from_command.read_bytes()
    assert len(edfio.read_edf(from_command).annotations) == 1


def test_an_edf_file_without_a_unit_is_given_one_that_is_remembered(show, tmp_path, when_asked):
    first = show(write_edf(tmp_path / "a.edf", SAMPLES, 200, unit=""))
    when_asked(lambda dialog: (choose(dialog.unit, "mV"), click(dialog.ok)))
    menu(first, "details")
    settle(first)
    first.close()
    assert_allclose(show(tmp_path / "a.edf").session.recording.read(1), SAMPLES[1] * 1000, atol=5)


def test_a_neuroscan_file_is_asked_its_sample_width(show, tmp_path, when_asked):
    expected = neuroscan(tmp_path / "a.cnt", "int32")
    when_asked(lambda dialog: (choose(dialog.dtype, "int32"), click(dialog.ok)))
    assert_allclose(show(tmp_path / "a.cnt").session.recording.read(0), expected[0], rtol=1e-6)
