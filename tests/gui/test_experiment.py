"""A crossover with several outcomes, from its folder to its ratios, with mouse and keys."""

from datetime import date, time

import edfio
import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication
from scipy import stats

from eegviewer.gui.dialogs.study import run as run_module
from eegviewer.gui.dialogs.study.animals import AnimalsDialog
from eegviewer.gui.dialogs.study.grid import HeadingsDialog
from eegviewer.gui.dialogs.study.outcome import OutcomeDialog
from eegviewer.gui.dialogs.study.periods import PeriodsDialog
from eegviewer.gui.dialogs.study.run import RunDialog
from eegviewer.gui.dialogs.study.sessions import SessionsDialog
from eegviewer.gui.docks.detect import DetectDock
from eegviewer.gui.model.modes.study_runs import StudyRuns
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.panes.video import VideoPane
from eegviewer.gui.views.study.view import StudyView
from eegviewer.jobs.study import animals as reading
from eegviewer.jobs.study.storage import read_study
from eegviewer.jobs.video.links import stored_footage
from tests.edf_files import noise_with_bursts, write_edf
from tests.gui.driving import choose, click_button, menu, settle, shown, type_into
from tests.gui.test_study import cells, enter, made, opened, review, show_tab, study_view
from tests.studies import read_rows
from tests.videos import write_video

COUNTS = {"G01": {"veh": 9, "ETX50": 3}, "G02": {"ETX50": 2, "veh": 7}, "G03": {"veh": 6, "ETX50": 4}}
"""Discharges after the dose, in the order of the days. Every second one is long."""


def paste(window, grid, text):
    QApplication.clipboard().setText(text)
    QTest.keyClick(grid, Qt.Key.Key_V, Qt.KeyboardModifier.ControlModifier)
    settle(window)


def write_crossover(folder):
    """Returns the lab's table of dosings."""
    lines = ["Rat ID\tTreatment\tDose (mg/kg)\tInjection"]
    for seed, (rat, counts) in enumerate(COUNTS.items()):
        for day, (condition, count) in zip((4, 7), counts.items(), strict=True):
            edfio.Edf(
                [
                    edfio.EdfSignal(
                        noise_with_bursts(seed=10 * seed + day)[0], 200, label="EEG", physical_dimension="uV"
                    )
                ],
                recording=edfio.Recording(startdate=date(2024, 3, day)),
                starttime=time(10),
                annotations=[edfio.EdfAnnotation(61 + 5 * n, 1 + 2 * (n % 2), "swd") for n in range(count)],
            ).write(folder / f"{rat}_2024030{day}_{condition}.edf")
            lines.append(f"{rat}\t{condition}\t{0 if condition == 'veh' else 50}\t2024-03-0{day} 10:01")
    return "\n".join(lines)


def test_a_crossover_goes_from_its_folder_to_its_ratios(show, answer, cli, tmp_path, monkeypatch):
    (folder := tmp_path / "trial").mkdir()
    dosings = write_crossover(folder)
    window = show()
    editor = opened(window, answer, folder, AnimalsDialog)
    assert "Recorded on several dates" in editor.problem.text()
    paste(window, editor.grid, "Rat ID\tWeight\tNotes\nG03\t250\tx\nG01\t240\t\nG02\t245\t\n")
    question = shown(window, HeadingsDialog)
    choose(question.boxes[2], "Leave it out")
    click_button(question, "OK")
    click_button(editor, "Save")
    settle(window)

    view = shown(window, StudyView)
    click_button(view, "Outcome…")
    dialog = shown(window, OutcomeDialog)
    choose(dialog.layer, "In the file")
    settle(window)
    click_button(dialog, "OK")
    settle(window)
    next(entry for entry in view.outcomes.menu.actions() if "filter" in entry.text()).trigger()
    dialog = shown(window, OutcomeDialog)
    click_button(dialog, "OK")
    assert "given twice" in dialog.problem.text()
    type_into(dialog.least_duration, "2")
    type_into(dialog.name, "long")
    click_button(dialog, "OK")
    settle(window)

    # From here on, nothing calls for a review to be read again.
    monkeypatch.setattr(reading, "read_scored", None)
    show_tab(window, view, "Design")
    click_button(view, "Sessions…")
    sessions = shown(window, SessionsDialog)
    paste(window, sessions.grid, dosings.replace("G03\tETX50\t50\t2024-03-07", "G03\tETX50\t50\t2024-03-06"))
    click_button(sessions, "Save")
    click_button(view, "Periods…")
    periods = shown(window, PeriodsDialog)
    paste(window, periods.grid, "-1min\t0\n0\t1 hour")
    click_button(periods, "OK")
    assert "Row 2" in periods.problem.text()
    paste(window, periods.grid, "-1min\t0\n0\t1min")
    click_button(periods, "OK")
    settle(window)
    assert "G03 has no signal within an hour" in view.design.flags.text() and view.design.picture.image
    assert cells(view.design.sessions, "Weight", "Left out of")[-1] == ["250", "baseline, treated"]
    click_button(view, "Sessions…")
    sessions = shown(window, SessionsDialog)
    paste(window, sessions.grid, dosings)
    click_button(sessions, "Save")
    settle(window)
    assert not view.design.flags.text()

    show_tab(window, view, "Results")
    page = view.results
    assert (page.choices.figure.value, page.choices.control.value) == ("ratios", "veh")
    for outcome, divisor in (("swd", 1), ("long", 2)):
        choose(page.choices.outcome, outcome)
        settle(window)
        # With equal baselines, the model is a paired t-test of the logarithms.
        logs = [
            np.log((own["ETX50"] // divisor + 0.5) / (own["veh"] // divisor + 0.5)) for own in COUNTS.values()
        ]
        (row,) = page.ratios.table.rows
        for expected in (np.exp(np.mean(logs)), stats.ttest_1samp(logs, 0).pvalue):
            assert any(cell == pytest.approx(expected) for cell in row if isinstance(cell, float)), row

    choose(page.choices.figure, "Time course")
    settle(window)
    enter(window, page.choices.bin, "20")
    assert "s, min, h or d" in view.problem.text()
    enter(window, page.choices.bin, "20s")
    type_into(page.choices.size_mm.first, "80")
    enter(window, page.choices.size_mm.second, "60")
    assert len(page.by_session.table.rows) == 6 * 6
    answer(tmp_path / "course.svg")
    click_button(view, "Save figure…")
    settle(window)
    assert f'width="{80 / 25.4 * 72:.2f}' in (tmp_path / "course.svg").read_text(encoding="utf-8")

    monkeypatch.undo()
    answer(tmp_path / "window.csv")
    view.exports.effects()
    settle(window)
    assert cli("results", folder, "-o", tmp_path / "long.csv", "--effects", tmp_path / "cli.csv").status == 0
    names = ("outcome", "measure", "ratio")
    assert read_rows(tmp_path / "window.csv", *names) == read_rows(tmp_path / "cli.csv", *names)


@pytest.fixture
def two_rats(tmp_path):
    dead_lead = np.arange(24_000) == 0
    for number in (1, 2):
        (tmp_path / f"rat{number}").mkdir()
        write_edf(
            tmp_path / f"rat{number}" / "eeg.edf", np.vstack([noise_with_bursts(seed=number), dead_lead]), 200
        )
    return tmp_path


def run_band_power(window, view, threshold, outcome=None):
    click_button(view, "Run on all…")
    dialog = shown(window, RunDialog)
    choose(dialog.detector, "band-power")
    if outcome:
        choose(dialog.outcome, outcome)
    type_into(dialog.settings.fields["threshold"], threshold)
    click_button(dialog, "Run")
    settle(window)
    return dialog


def counts(window):
    table = OpenStudy.of(window.app).results.table
    return [table.rows(outcome=name, measure="count")["value"].tolist() for name in table.measures]


def test_each_outcome_keeps_its_settings_and_a_change_is_confirmed(show, answer, two_rats, monkeypatch):
    questions = []
    monkeypatch.setattr(run_module, "confirm", lambda _, question, yes: questions.append(question))
    window = show()
    view = made(window, answer, two_rats)
    run_band_power(window, view, "100")
    run_band_power(window, view, "90000", outcome="A new outcome")
    assert counts(window) == [[2, 2], [0, 0]] and not questions
    stored = read_study(two_rats)[0].outcomes
    assert [(setup.outcome.layer, setup.detect.settings["threshold"]) for setup in stored] == [
        ("band-power", 100),
        ("band-power 2", 90000),
    ]

    dialog = run_band_power(window, view, "3")
    assert "threshold from 100 to 3" in questions[0] and counts(window) == [[2, 2], [0, 0]]
    assert dialog.settings.preset.currentText() == "custom" and "90000" in dialog.others.text()
    choose(dialog.detector, "spike")
    choose(dialog.detector, "band-power")
    assert dialog.settings.fields["threshold"].text() == "100"
    click_button(dialog, "Run")
    settle(window)
    assert len(questions) == 1

    warnings = StudyRuns.of(window.app).run_warnings
    click_button(view, "Edit animals…")
    click_button(shown(window, AnimalsDialog), "Save")
    settle(window)
    assert warnings and all(warning in view.warnings.toPlainText() for warning in warnings)

    review(window, view, 0)
    document = window.session.document
    assert not window.findChild(DetectDock).lacking.text() and not len(document.baseline)
    assert document.baseline_of_run.tolist() == [list(span) for span in document.layer.run.baseline] != []


def test_every_animal_s_videos_are_linked_in_one_step(show, answer, two_rats):
    for name in (
        "rat1/20200102_030405.mp4",
        "rat2/rat2_20200102_030405.mp4",
        "rat2/rat1_20200102_030505.mp4",
    ):
        write_video(two_rats / name, 2)
    window = show()
    view = made(window, answer, two_rats)
    review(window, view, 0)
    answer(two_rats)
    click_button(study_view(window), "Link videos…")
    settle(window)
    assert (
        "rat1_20200102_030505.mp4 lies in the folder of rat2, but names rat1" in view.warnings.toPlainText()
    )
    for line, name in enumerate(["20200102_030405.mp4", "rat2_20200102_030405.mp4"]):
        review(window, study_view(window), line)
        assert [
            path.name for path in stored_footage(window.session.review, window.session.path)[0].paths
        ] == [name]


def test_a_video_that_names_another_animal_is_shown_with_a_warning(show, answer, tmp_path):
    write_edf(tmp_path / "KA101.edf", noise_with_bursts(), 200)
    write_video(tmp_path / "KA102_20200102_030405.mp4", 20)
    window = show(tmp_path / "KA101.edf")
    answer(tmp_path)
    menu(window, "link_videos")
    settle(window)
    assert "another animal" in shown(window, VideoPane).foreign.text()
