"""Power in the window: as an outcome on a study's page, and under one recording's trace."""

import pytest
from PySide6.QtCore import QPointF

from eegviewer.gui.dialogs.features import FeatureDialog
from eegviewer.gui.dialogs.study.power import PowerDialog
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.panes.features import FeaturePane
from eegviewer.jobs.study.storage import read_study
from tests.edf_files import noise_with_bursts, write_edf
from tests.gui.driving import choose, click, menu, settle, shown, type_into
from tests.gui.test_study import made, show_tab
from tests.studies import read_rows


def power_dialog(window, view):
    next(action for action in view.outcomes.menu.actions() if action.text().startswith("Power")).trigger()
    return shown(window, PowerDialog)


def test_a_study_gains_power_as_the_command_gives_it_and_loses_it_again(show, answer, cli, tmp_path):
    for seed in range(3):
        write_edf(tmp_path / f"rat{seed}.edf", noise_with_bursts(seed=seed, channels=2), 200)
    window = show()
    view = made(window, answer, tmp_path)
    studying = view._studying
    assert isinstance(studying, OpenStudy)

    dialog = power_dialog(window, view)
    dialog.bands.setPlainText("theta=9-6")
    click(dialog.ok)
    assert "lower frequency" in dialog.problem.text()
    dialog.bands.setPlainText("delta=1-4\ntheta=6-9")
    type_into(dialog.channels, "EEG2")
    click(dialog.ok)
    settle(window)
    show_tab(window, view, "Results")

    path = studying.study.path
    assert read_study(path)[0].power.channels == ("EEG2",)
    assert cli("results", path, "-o", tmp_path / "out.csv").status == 0
    rows = read_rows(tmp_path / "out.csv", "outcome", "measure", "channel", "value")
    expected = [value for *labels, value in rows if labels == ["theta", "power", "EEG2"]]
    shown_rows = studying.results.table.rows(outcome="theta", measure="power", every_channel=False)
    assert len(expected) == 3
    assert shown_rows["value"] == pytest.approx(expected)

    dialog = power_dialog(window, view)
    assert dialog.bands.toPlainText() == "delta=1-4\ntheta=6-9"
    click(dialog.measured, QPointF(8, dialog.measured.height() / 2))
    click(dialog.ok)
    settle(window)
    assert read_study(path)[0].power is None
    assert studying.results is None


def test_band_power_is_drawn_under_the_trace(show, tmp_path):
    write_edf(tmp_path / "rat.edf", noise_with_bursts(), 200)
    window = show(tmp_path / "rat.edf")
    menu(window, "band_power")
    dialog = shown(window, FeatureDialog)
    click(dialog.ok)
    settle(window)
    pane = shown(window, FeaturePane)
    choose(pane.value, "Alpha power")
    settle(window)
    series = pane.computed.result.series[0]
    assert series.times[series.values["alpha"].argmax()] in (74, 102)
