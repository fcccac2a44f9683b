"""The toolbar, the banner, opening, and writing files."""

import threading

import pytest
from PySide6.QtCore import QPoint
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QComboBox

from eegviewer.core.settings import preference
from eegviewer.gui.dialogs.viewing.channels import ChannelsDialog
from eegviewer.gui.model import outputs
from eegviewer.gui.shell.toolbar import Toolbar
from eegviewer.gui.widgets import figures
from eegviewer.gui.widgets.charts import Chart, View
from tests.gui.driving import click_button, mark, menu, press, settle, shown, type_into


@pytest.mark.parametrize("width", [700, 960, 1920])
def test_the_whole_toolbar_shows_at_any_width(window, width):
    window.resize(width, 700)
    settle(window)
    boxes = shown(window, Toolbar).findChildren(QComboBox)
    assert window.width() == width
    assert all(box.isVisible() and box.mapTo(window, QPoint(box.width(), 0)).x() <= width for box in boxes)
    assert (len({box.mapTo(window, QPoint()).y() // 20 for box in boxes}) == 1) == (width == 1920)


@pytest.mark.parametrize(
    ("name", "text", "after"), [("gain", "70 uV / cm", "7 µV/mm"), ("page", "1 min 30", "10 s")]
)
def test_no_part_of_a_typed_amount_is_ignored(window, name, text, after):
    box = getattr(shown(window, Toolbar), name)
    type_into(box.lineEdit(), text)
    press(window, "Return")
    assert box.currentText().startswith(after)


def test_a_filter_that_was_typed_but_not_entered_does_not_stay_on_show(window):
    box = shown(window, Toolbar).filters["notch"]
    type_into(box.lineEdit(), "50")
    window.workspace.trace.setFocus()
    assert box.currentText() == "off"


def test_a_dismissed_warning_about_the_file_stays_away(show, bursts):
    whole = bursts.read_bytes()
    bursts.write_bytes(whole[:-100])
    window = show(bursts)
    assert window.messages.text()
    click_button(window, "Dismiss")
    for content, warned in ((whole[:-100], False), (whole[:-10_000], True)):
        press(window, "Ctrl+W")
        bursts.write_bytes(content)
        window.opener.open(bursts)
        settle(window)
        assert bool(window.messages.text()) == warned


def test_a_usual_view_is_remembered_without_its_channels(window):
    press(window, "Ctrl+W")
    assert "EEG2" not in str(preference("recordings", {}))


@pytest.mark.parametrize("cancelled", [False, True])
def test_an_opening_does_not_find_its_review_locked_by_the_last(show, bursts, cancelled):
    window = show()
    window.opener.open(bursts)
    assert window.app.tasks.jobs[0].finished.wait(60)
    if cancelled:
        window.app.tasks.jobs[0].cancel()
        settle(window)
        window = show()
    window.opener.open(bursts)
    assert window.app.tasks.jobs[-1].finished.wait(60)
    settle(window)
    assert not window.session.review.store.refusal


def test_closing_the_recording_lets_an_export_finish(window, answer, tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "_PATIENCE", 60)
    mark(window, 3, 4)
    path = answer(tmp_path / "minutes.tsv")
    go = threading.Event()
    window.app.outputs.write(
        tmp_path / "slow", lambda progress: (go.wait(60), progress(1), (tmp_path / "slow").touch())
    )
    menu(window, "export_minutes")
    threading.Timer(0.1, go.set).start()
    press(window, "Ctrl+W")
    assert window.session is None and path.exists() and (tmp_path / "slow").exists()


@pytest.mark.parametrize("stop", [False, True])
def test_closing_asks_before_abandoning_a_long_export(window, tmp_path, monkeypatch, stop):
    monkeypatch.setattr(outputs, "_PATIENCE", 0)
    monkeypatch.setattr("eegviewer.gui.shell.main_window.confirm", lambda *_: stop)
    path, go = tmp_path / "slow", threading.Event()
    window.app.outputs.write(path, lambda progress: (go.wait(60), progress(1), path.touch()))
    press(window, "Ctrl+W")
    go.set()
    settle(window)
    assert (window.session is None, path.exists()) == (stop, not stop)


def test_a_picture_is_written_in_the_background_at_its_true_size(window, answer, tmp_path, monkeypatch):
    threads, replacing = [], figures.replacing
    monkeypatch.setattr(
        figures, "replacing", lambda path: threads.append(threading.current_thread()) or replacing(path)
    )
    path = answer(tmp_path / "view.png")
    menu(window, "figure")
    settle(window)
    assert threads and threading.main_thread() not in threads
    image, millimetres = (
        QImage(str(path)),
        window.workspace.trace.width() / window.session.display.pixels_per_mm,
    )
    assert 1000 * image.width() / image.dotsPerMeterX() == pytest.approx(millimetres, rel=1e-3)


@pytest.mark.parametrize("width", [400, 900])
def test_a_legend_lies_within_its_chart_and_off_the_data(window, width, qtlog):
    view, chart = View.reveal(window.session, "Lines"), Chart("Title", "x", "y", legend=True)
    view.body.addWidget(chart)
    for number in range(6):
        chart.line([0, 1], [number, -number], name=f"Channel number {number}")
    view.resize(width, 400)
    settle(window)
    plot = chart.plotItem
    boxes = [part.sceneBoundingRect() for entry in plot.legend.items for part in entry]
    assert len(boxes) == 12 and len({(box.x(), box.y()) for box in boxes}) == 12
    for box in boxes:
        assert plot.sceneBoundingRect().adjusted(0, 0, 0, 3).contains(box)
        assert box.top() > plot.vb.sceneBoundingRect().bottom()
    plot.clear()
    assert not plot.legend.childItems() and not any("Layout" in said.message for said in qtlog.records)


def test_an_empty_tick_box_shows_in_the_dark(window):
    menu(window, "dark")
    menu(window, "channels")
    names = shown(window, ChannelsDialog).bad
    place = names.visualItemRect(names.item(0))
    image = names.viewport().grab().toImage()
    assert max(image.pixelColor(x, place.center().y()).lightness() for x in range(1, 8)) > 80
