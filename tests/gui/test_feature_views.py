import numpy as np
import pandas as pd
import pytest
from PySide6.QtCore import QPointF, Qt

from eegviewer.core.events import EventTable
from eegviewer.features.contract import Series
from eegviewer.gui.dialogs.detector import ChannelChoiceDialog
from eegviewer.gui.dialogs.features import FeatureDialog, PeriIctalDialog
from eegviewer.gui.model import remembered
from eegviewer.gui.panes.features import FeaturePane, heat_row
from eegviewer.gui.views.dfa import LogLogView
from eegviewer.gui.views.peri_ictal import PeriIctalView
from eegviewer.review.state import Kind, Layer
from tests.gui.driving import at, choose, click, click_button, menu, settle, shown, type_into
from tests.hfo_signals import write_seizure_edf


@pytest.fixture
def seizure(show, tmp_path):
    return show(write_seizure_edf(tmp_path / "one.edf"))


def compute(window, title):
    menu(window, "features")
    dialog = shown(window, FeatureDialog)
    choose(dialog.feature, title)
    click(dialog.ok)
    settle(window)
    return shown(window, FeaturePane)


def test_dfa_as_curves_heat_map_log_log_plot_and_table(seizure, answer, tmp_path, cli):
    pane = compute(seizure, "Detrended")
    assert pane.x_at(150) == seizure.workspace.score.x_at(150)
    choose(pane.shape, "Heat map")
    settle(seizure)
    picture = pane.grab().toImage()
    assert (
        picture.pixelColor(at(pane, 150).toPoint()).green()
        > 200
        > 60
        > picture.pixelColor(at(pane, 50).toPoint()).green()
    )
    click(pane, QPointF(pane.x_at(150), pane.plot.bottom() - 5))
    settle(seizure)
    assert seizure.session.display.focus_name == "EEG2"
    assert seizure.session.viewport.start < 150 < seizure.session.viewport.stop
    answer(tmp_path / "window.tsv")
    click_button(pane, "Export…")
    settle(seizure)
    cli("features", tmp_path / "one.edf", "--feature", "dfa", "-o", tmp_path / "command.tsv")
    assert (tmp_path / "window.tsv").read_bytes() == (tmp_path / "command.tsv").read_bytes()
    expected = pd.read_csv(tmp_path / "command.tsv", sep="\t").iloc[15 + 7]
    fits = shown(seizure, LogLogView).plot.fits
    assert [fit.alpha for fit in fits] == pytest.approx([expected.alpha1, expected.alpha2])
    click_button(pane, "Hide")
    assert compute(seizure, "HFO rate") is pane
    assert pane.value.currentText() == "HFO rate"


def test_a_bad_setting_keeps_the_form_open_until_it_is_mended(seizure):
    menu(seizure, "features")
    dialog = shown(seizure, FeatureDialog)
    type_into(dialog.fields.fields["window"], "long")
    click(dialog.ok)
    assert dialog.isVisible()
    assert "window must be a number" in dialog.problem.text()
    type_into(dialog.fields.fields["window"], "10")
    click_button(dialog, "All good voltage channels…")
    picker = shown(seizure, ChannelChoiceDialog)
    picker.names.item(0).setCheckState(Qt.CheckState.Unchecked)
    click(picker.ok)
    click(dialog.ok)
    settle(seizure)
    (series,) = shown(seizure, FeaturePane).computed.result.series
    assert (series.channel, series.window) == ("EEG2", 10)


def test_a_pixel_shows_the_mean_of_its_segments_or_the_one_that_covers_it():
    series = Series("A", np.array([5.0, 15, 45]), 10, {"x": np.array([1.0, 3, np.nan])})
    assert heat_row(series, "x", np.arange(0, 61, 20)) == pytest.approx([2, np.nan, np.nan], nan_ok=True)
    assert heat_row(series, "x", np.arange(6, 25, 2)) == pytest.approx(
        [1, 1, *[3] * 5, np.nan, np.nan], nan_ok=True
    )
    assert np.isnan(heat_row(series, "x", np.arange(25, 30))).all()


def test_peri_ictal_over_several_recordings_equals_the_command(seizure, answer, tmp_path, cli):
    others = [write_seizure_edf(tmp_path / f"{seed}.edf", seed) for seed in (1, 2)]
    menu(seizure, "peri_ictal")
    dialog = shown(seizure, PeriIctalDialog)
    type_into(dialog.labels, "fit")
    click(dialog.ok)
    settle(seizure)
    assert "No seizure is marked" in seizure.messages.text()
    menu(seizure, "peri_ictal")
    dialog = shown(seizure, PeriIctalDialog)
    type_into(dialog.groups.fields["before"], "60")
    answer(*others)
    click_button(dialog, "Add…")
    click(dialog.ok)
    settle(seizure)
    view = shown(seizure, PeriIctalView)
    assert len(view.picture.areas) == 3
    choose(view.value, "α2")
    assert "α2" in view.picture.plots[0].title
    answer(tmp_path / "window")
    click_button(view, "Export all tables and the report…")
    settle(seizure)
    cli(
        "peri-ictal",
        tmp_path / "one.edf",
        *others,
        "--feature",
        "dfa",
        "--before",
        60,
        "-o",
        tmp_path / "command",
    )
    for name in ("groups.tsv", "tests.tsv"):
        assert (tmp_path / "window" / name).read_bytes() == (tmp_path / "command" / name).read_bytes()


def test_further_recordings_are_kept_and_read_as_they_were_before(seizure, answer, tmp_path):
    path = answer(tmp_path / "text.txt")
    np.savetxt(path, np.random.default_rng(0).normal(0, 10, 60 * 256))
    menu(seizure, "peri_ictal")
    dialog = shown(seizure, PeriIctalDialog)
    assert dialog.width() >= dialog.layout().minimumSize().width()
    click_button(dialog, "Add…")
    click(dialog.ok)
    settle(seizure)
    assert "Open it once" in seizure.messages.text()
    remembered.remember_details(path, {"rate": 256.0, "unit": "uV"})
    menu(seizure, "peri_ictal")
    click(shown(seizure, PeriIctalDialog).ok)
    settle(seizure)
    assert len(shown(seizure, PeriIctalView).study.recordings) == 2


def test_the_probe_runs_on_a_stimulus_layer_and_seizures_beside_the_recording(show, tmp_path):
    window = show(write_seizure_edf(tmp_path / "one.edf", label="noise"))
    (tmp_path / "one_events.tsv").write_text("onset\tduration\ttrial_type\n137\t38\tseizure\n")
    window.session.document.provide(
        Layer(99, "Pulses", Kind.STIMULI), EventTable.from_arrays(np.arange(10, 290, 10), 0)
    )
    pane = compute(window, "Stimulation")
    assert len(pane.computed.result.series[0].times) == 28
    assert pane.value.count() == len(pane.computed.result.columns)
    menu(window, "peri_ictal")
    click(shown(window, PeriIctalDialog).ok)
    settle(window)
    assert [row.segments for row in shown(window, PeriIctalView).study.summaries[:4]] == [0, 13, 4, 11]
