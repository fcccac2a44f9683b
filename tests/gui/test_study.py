import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from eegviewer.gui.views import study as study_view
from eegviewer.gui.views.study import StudyView
from tests.edf_files import noise_with_bursts, write_edf
from tests.gui.driving import (
    choose,
    click,
    click_button,
    hint,
    mark,
    menu,
    press,
    run_detector,
    settle,
    shown,
    type_baseline,
)
from tests.gui.test_views import score_blind


@pytest.fixture
def folder(tmp_path):
    for number in (1, 3):
        bursts = [(70, 75), (100, 103)]
        marks = [(70, 5, "swd"), *[(100, 3, "swd")] * (number == 1)]
        write_edf(tmp_path / f"rat{number}.edf", noise_with_bursts(bursts=bursts), 200, annotations=marks)
    (tmp_path / "rat2.edf").write_text("broken")
    return tmp_path


def opened_study(window, answer, folder):
    answer(folder)
    menu(window, "study")
    settle(window)
    return shown(window, StudyView)


def cells(table, line, *names):
    header = [table.horizontalHeaderItem(column).text() for column in range(table.columnCount())]
    return [table.text(line, header.index(name)) for name in names]


def test_batch_results_are_reviewed_recording_by_recording(show, answer, cli, folder, qtbot):
    cli(
        "batch",
        folder,
        "--detector",
        "band-power",
        "--set",
        "threshold=100",
        "--baseline",
        0,
        60,
        "-o",
        folder / "out",
        "--jobs",
        1,
    )
    window = show()
    view = opened_study(window, answer, folder)
    table = view.recordings
    assert cells(table, 0, "Recording", "Judged", "Left", "Per hour") == ["rat1", "0", "2", "60"]
    assert "rat2.edf" in cells(table, 1, "Events of")[0]
    click(table.viewport(), table.visualItemRect(table.item(0, 0)).center())
    QTest.keyClick(table, Qt.Key.Key_Return)
    settle(window)
    assert window.session.runs.active and len(window.session.document.events) == 2
    press(window, "N", "Return", "X")
    qtbot.waitUntil(lambda: cells(table, 0, "Judged", "Left", "Events") == ["2", "0", "1"], timeout=60_000)
    assert "1 of 3 recordings reviewed" in view.heading.text()

    for _ in range(2):
        press(window, "Ctrl+PgDown")
        settle(window)
    assert window.session.path.name == "rat3.edf" and len(window.session.document.events) == 2
    press(window, "Ctrl+PgDown")
    assert "last recording" in hint(window)
    click_button(view, "Open")
    settle(window)
    assert [layer.name for layer in window.session.review.layers if layer.run] == ["band-power"]

    view.tabs.setCurrentIndex(1)
    choose(view.reference, "In the file")
    settle(window)
    rows = [cells(view.agreement, line, "Animal", "Marks", "Precision") for line in range(3)]
    assert rows == [["rat1", "2", "1"], ["rat3", "1", "0.5"], ["Pooled", "3", "0.75"]]
    page = answer(folder / "study.html")
    click_button(view, "Report…")
    settle(window)
    assert "<td>Pooled</td><td>In the file</td>" in page.read_text(encoding="utf-8")


def test_the_open_recording_s_detector_runs_on_all(show, answer, folder, monkeypatch):
    monkeypatch.setattr(study_view, "confirm", lambda *_: True)
    window = show(folder / "rat1.edf")
    view = opened_study(window, answer, folder)
    click_button(view, "Run on all…")
    assert "run a detector" in view.problem.text()
    type_baseline(window, 0, 60)
    run_detector(window, "band-power")
    window.session.runs.set_threshold(100)
    settle(window)
    click_button(view, "Run on all…")
    settle(window)
    assert cells(view.recordings, 2, "Left", "Events of") == ["2", "band-power (batch)"]
    assert "rat2.edf" in window.messages.text()


def test_the_next_recording_needs_no_study(show, folder):
    (folder / "rat2.edf").unlink()
    window = show(folder / "rat1.edf")
    press(window, "Ctrl+PgDown")
    settle(window)
    assert window.session.path.name == "rat3.edf"
    assert not list(folder.glob("*.review"))


def test_the_study_follows_a_recording_that_was_opened_past_it(show, answer, folder, qtbot):
    window = show()
    view = opened_study(window, answer, folder)
    window.opener.open(folder / "rat1.edf")
    settle(window)
    mark(window, 3, 4)
    qtbot.waitUntil(
        lambda: cells(view.recordings, 0, "Recording", "Events") == ["▶ rat1", "1"], timeout=60_000
    )
    score_blind(window)
    qtbot.waitUntil(lambda: cells(view.recordings, 0, "Events") == ["–"], timeout=60_000)
