"""Proposing a person's stages in the window."""

from eegviewer.gui.dialogs.human_stages import HumanStagesDialog
from eegviewer.gui.model.modes.staging import StageScoring
from tests.gui.driving import click, click_button, menu, press, run_detector, settle, shown
from tests.jobs.test_human_stages import sleep_edf


def test_a_spindle_run_without_stages_offers_them_and_runs_again(show, tmp_path):
    window = show(sleep_edf(tmp_path / "night.edf"))
    run_detector(window, "spindle")
    layer = window.session.document.layer
    click_button(window, "Propose stages and run again…")
    settle(window)
    click(shown(window, HumanStagesDialog).ok)
    settle(window, timeout=180)
    assert window.session.document.layer.id == layer.id
    assert "hypnogram" in window.session.document.layer.run.inputs
    assert "Without a hypnogram" not in window.messages.text()


def test_n_goes_to_the_epoch_that_yasa_is_least_sure_of(show, tmp_path):
    window = show(sleep_edf(tmp_path / "night.edf"))
    menu(window, "propose_human_stages")
    settle(window)
    click(shown(window, HumanStagesDialog).ok)
    settle(window, timeout=180)
    assert window.session.review.layers[-1].name.startswith("Stages by YASA")
    hypnogram = window.session.findChild(StageScoring).hypnogram
    press(window, "N")
    assert window.session.document.span.start == hypnogram.onset[hypnogram.score.argmin()]
