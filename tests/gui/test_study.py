import re

import openpyxl
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLabel

from eegviewer.gui.dialogs.study.animals import AnimalsDialog
from eegviewer.gui.dialogs.study.outcome import OutcomeDialog
from eegviewer.gui.dialogs.study.run import RunDialog
from eegviewer.gui.views.study.view import StudyView
from eegviewer.simulation.study import LIGHTS, SHEET, write_study
from tests.edf_files import noise_with_bursts, write_edf
from tests.gui.driving import (
    LEFT,
    NO_KEYS,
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
    tick,
    type_baseline,
    type_into,
)
from tests.gui.test_views import score_blind
from tests.studies import read_rows


@pytest.fixture
def folder(tmp_path):
    for number in (1, 3):
        marks = [(70, 5, "swd"), *[(100, 3, "swd")] * (number == 1), (5, 0, "injection")]
        write_edf(tmp_path / f"rat{number}.edf", noise_with_bursts(), 200, annotations=marks)
    (tmp_path / "rat2.edf").write_text("broken")
    return tmp_path


def opened(window, answer, folder, kind=StudyView):
    answer(folder)
    menu(window, "study")
    settle(window)
    return shown(window, kind)


def made(window, answer, folder):
    click_button(opened(window, answer, folder, AnimalsDialog), "Save")
    settle(window)
    return shown(window, StudyView)


def study_view(window):
    menu(window, "show_study")
    settle(window)
    return shown(window, StudyView)


def cells(rows, *names):
    return [[row[list(rows.table.header).index(name)] for name in names] for row in rows.table.rows]


def click_cell(rows, line, column=0):
    click(rows.viewport(), rows.visualRect(rows.model().index(line, column)).center())


def review(window, view, line):
    click_cell(view.animals, line)
    QTest.keyClick(view.animals, Qt.Key.Key_Return)
    settle(window)


def enter(window, field, text):
    type_into(field, text)
    QTest.keyClick(field, Qt.Key.Key_Return)
    settle(window)


def show_tab(window, view, title):
    bar = view.tabs.tabBar()
    click(
        bar, bar.tabRect(next(at for at in range(bar.count()) if bar.tabText(at).startswith(title))).center()
    )
    settle(window)


def show_differences(window, view):
    show_tab(window, view, "Results")
    choose(view.main_result, "Tests of differences")
    settle(window)


def run_on_all(window, view):
    click_button(view, "Run on all…")
    click_button(shown(window, RunDialog), "Run")
    settle(window)


def test_from_a_folder_to_the_workbook(show, answer, cli, tmp_path):
    folder = tmp_path / "trial"
    rats = write_study(folder, file_seconds=60)
    window, dropped = show(), QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(str(folder))])
    window.dropEvent(QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, dropped, LEFT, NO_KEYS))
    settle(window)
    editor = shown(window, AnimalsDialog)
    QApplication.clipboard().setText(
        (folder / SHEET).read_text().replace(",", "\t").replace("rat6\tdrug", "rat6\t")
    )
    QTest.keyClick(editor.grid, Qt.Key.Key_V, Qt.KeyboardModifier.ControlModifier)
    click_cell(editor.grid, 5, 1)
    QTest.keyClick(editor.grid, "D")
    QTest.keyClicks(editor.grid.focusWidget(), "rug")
    click_button(editor, "Save")
    settle(window)
    view = shown(window, StudyView)
    assert cells(view.animals, "Animal", "Group") == [[rat.name, rat.group] for rat in rats]
    run_on_all(window, view)
    assert re.search(r"swd in the layer swd\. (\d+) of \1 events are undecided", view.heading.text())

    # The expert knows the truth: she judges each proposal, adds what was missed, and goes on with N.
    click_button(view, "Review")
    for rat in rats:
        settle(window)
        document, missed = window.session.document, list(rat.discharges)
        assert window.session.path.name == f"{rat.name}.timeline"
        for _ in range(len(document.events)):
            event = document.current
            true = next((own for own in missed if abs(own.onset - event.onset) < 1.5), None)
            true = None if true is rats[0].discharges[0] else true  # This one she would rather draw herself.
            missed = [own for own in missed if own is not true]
            press(window, "Return" if true else "X")
        for event in missed:
            mark(window, event.onset, event.onset + min(event.duration, 5))
        press(window, "Ctrl+PgDown")
    assert "last recording" in hint(window)

    view = study_view(window)
    run_on_all(window, view)
    assert "Nothing is undecided" in view.heading.text()
    show_differences(window, view)
    choose(view.differences.moment, "injection")
    enter(window, view.differences.bin, "1")
    enter(window, view.differences.lights, LIGHTS)
    choose(view.differences.figure, "Before and after")
    settle(window)
    assert view.differences.picture.image and "Paired t-test" in str(view.differences.by_test.table.rows)
    for text, name in (("Workbook…", "results.xlsx"), ("Save figure…", "figure.svg")):
        answer(tmp_path / name)
        click_button(view, text)
        settle(window)
    assert "swd in the layer swd" in (tmp_path / "figure.svg").read_text(encoding="utf-8")

    header, *lines = openpyxl.load_workbook(tmp_path / "results.xlsx")["Time course"].values
    names = ("animal", "start", "recorded", "count", "seconds")
    table = [[line[header.index(name)] for name in names] for line in lines]
    for rat in rats:
        own = [row for row in table if row[0] == rat.name]
        assert sum(row[3] or 0 for row in own) == len(rat.discharges)
        assert sum(row[4] or 0 for row in own) == pytest.approx(
            sum(e.duration for e in rat.discharges), rel=0.15
        )
        for _, start, recorded, count, _ in own:
            low, high = rat.injection + start, rat.injection + start + 60
            assert recorded == pytest.approx(sum(max(min(b, high) - max(a, low), 0) for a, b in rat.recorded))
            # An onset within the detector's error of an edge may fall either side.
            inside = [
                sum(low + slack <= e.onset < high - slack for e in rat.discharges) for slack in (1.5, -1.5)
            ]
            assert inside[0] <= (count or 0) <= inside[1]
    assert cli("burden", folder, "--by", "bin", "-o", tmp_path / "same.csv").status == 0
    assert read_rows(tmp_path / "same.csv", *names) == table


def test_a_batch_s_folder_is_reviewed_recording_by_recording(show, answer, cli, folder):
    options = (
        "--detector",
        "band-power",
        "--set",
        "threshold=100",
        "--set",
        "label=swd",
        "--baseline",
        0,
        60,
    )
    cli("batch", folder, *options, "-o", folder / "out", "--jobs", 1)
    window = show()
    view = opened(window, answer, folder)
    assert cells(view.animals, "Animal", "Judged", "Left", "Per hour")[0] == ["rat1", 0, 2, 60]
    assert "rat2.edf" in cells(view.animals, "Remarks")[1][0]
    review(window, view, 0)
    assert window.session.runs.active and len(window.session.document.events) == 2
    press(window, "Return", "X")
    view = study_view(window)
    assert cells(view.animals, "Animal", "Judged", "Left", "Events")[0] == ["▶ rat1", 2, 0, 1]

    view.tabs.setCurrentIndex(3)
    assert not view.agreement.table.rows
    choose(view.reference, "In the file")
    settle(window)
    assert cells(view.agreement, "Animal", "Marks", "Precision") == [
        ["rat1", 2, 1],
        ["rat3", 1, 0.5],
        ["Pooled", 3, 0.75],
    ]
    view.tabs.setCurrentIndex(0)
    cli("batch", folder, *options, "--set", "threshold=90", "-o", folder / "out", "--jobs", 1)
    answer(folder / "out")
    click_button(view, "Batch results…")
    settle(window)
    assert cells(view.animals, "Judged", "Left", "Events")[0] == [2, 0, 1]
    assert [(own.name, own.threshold) for own in window.session.review.layers if own.run] == [
        ("band-power", 90)
    ]


def test_the_outcome_is_what_the_user_chose_and_no_run_changes_it(show, answer, folder):
    window = show(folder / "rat1.edf")
    view = made(window, answer, folder)
    click_button(view, "Outcome…")
    dialog = shown(window, OutcomeDialog)
    click_button(dialog, "OK")
    assert "Tick the labels" in dialog.problem.text()
    tick(dialog.labels, "swd")
    click_button(dialog, "OK")
    type_baseline(window, 0, 60)
    run_detector(window, "band-power")
    run_on_all(window, view)
    assert "swd in the layer In the file" in view.heading.text()
    assert cells(view.animals, "Animal", "Events") == [["▶ rat1", 2], ["rat3", 1]]
    assert [layer.name for layer in window.session.review.layers if layer.run] == ["band-power"]
    score_blind(window)
    assert cells(study_view(window).animals, "Events") == [[None], [1]]


def test_a_masked_review_shows_no_name_and_runs_on(show, answer, folder):
    window = show()
    view = made(window, answer, folder)
    click_button(view, "Run on all…")
    dialog = shown(window, RunDialog)
    choose(dialog.detector, "band-power")
    type_into(dialog.settings.fields["threshold"], "100")
    click_button(dialog, "Run")
    settle(window)
    click_button(view, "Hide names and groups")
    settle(window)
    assert view.animals.table.rows == [["Masked 1", 0, 2, 0], ["Masked 2", 0, 2, 0]]
    assert not view.tabs.isTabEnabled(1)
    click_button(view, "Review")
    settle(window)
    press(window, "Return", "Return")
    texts = [window.windowTitle(), *(own.text() for own in window.findChildren(QLabel) if own.isVisible())]
    assert "Masked 1" in texts[0] and not re.search(r"rat\d", " ".join(texts))
    press(window, "N")
    settle(window)
    assert "Masked 2" in window.windowTitle()


def test_the_next_recording_needs_no_study(show, folder):
    window = show(folder / "rat1.edf")
    press(window, "Ctrl+PgDown")
    settle(window)
    assert window.session.path.name == "rat3.edf"
    assert not [*folder.glob("*.review"), *folder.glob("*.study")]


def test_the_study_is_a_page_of_the_main_window(show, answer, folder):
    view = made(window := show(), answer, folder)
    assert view.window() is window and not window.pages.welcome.isVisible()
    click_button(view, "Review")
    settle(window)
    assert window.workspace.isVisible() and not view.isVisible()

    mark(window, 1, 2)
    click(window.pages.rail.buttons["study"])
    settle(window)
    press(window, "Del")
    assert view.isVisible() and len(window.session.document.events) == 1
    menu(window, "undo")
    assert window.workspace.isVisible(), "nothing is edited out of sight"
    press(window, "Ctrl+W")
    settle(window)
    assert view.isVisible()


def test_opening_a_study_reads_its_reviews_once(show, answer, folder, monkeypatch):
    made(window := show(), answer, folder)
    titles, run = [], window.app.tasks.run
    monkeypatch.setattr(
        window.app.tasks, "run", lambda title, *a, **k: titles.append(title) or run(title, *a, **k)
    )
    opened(window, answer, folder)
    assert titles.count("Reading the reviews") == 1


def test_gain_and_page_carry_on_even_to_an_animal_seen_before(show, answer, folder):
    window = show()
    view = made(window, answer, folder)
    review(window, view, 0)
    review(window, study_view(window), 2)
    window.session.display.set_gain(33)
    window.session.viewport.show(0, 25)
    review(window, study_view(window), 0)
    assert (window.session.path.name, window.session.display.gain, window.session.viewport.span) == (
        "rat1.edf",
        33,
        25,
    )


def test_a_bids_data_set_opens_with_the_groups_of_its_participants(show, answer, folder, tmp_path):
    data_set = tmp_path / "bids"
    for subject, name in (("sub-01", "rat1.edf"), ("sub-02", "rat3.edf")):
        (data_set / subject / "eeg").mkdir(parents=True)
        (data_set / subject / "eeg" / f"{subject}_task-rest_eeg.edf").write_bytes(
            (folder / name).read_bytes()
        )
    (data_set / "participants.tsv").write_text("participant_id\tgroup\nsub-01\tsaline\nsub-02\tdrug\n")
    view = opened(show(), answer, data_set)
    assert cells(view.animals, "Animal", "Group") == [["sub-01", "saline"], ["sub-02", "drug"]]
