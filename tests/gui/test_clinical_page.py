"""A person's page: groups, sides, polygraphy, guides and trends. A rodent's has none of them."""

import numpy as np
import pytest
from PySide6.QtGui import QColor

from eegviewer.core.filters import Filters
from eegviewer.core.progress import silent
from eegviewer.gui.dialogs.sleep import ScoreDialog
from eegviewer.gui.dialogs.trace_figure import TraceFigureDialog
from eegviewer.gui.dialogs.viewing.kind_settings import KindSettingsDialog
from eegviewer.gui.panes import guides
from eegviewer.gui.panes.stacked.reading import RowReader, ScreenRequest
from eegviewer.gui.widgets import theme
from eegviewer.jobs.trace_figure import trace_figure
from tests.edf_files import write_edf
from tests.gui.driving import at, click, click_button, mark, menu, press, settle, shown

RATE = 250
TIMES = np.arange(120 * RATE) / RATE
LATERAL = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2", "F7", "F8", "T3", "T4", "T5", "T6"]
SCALP = [*LATERAL, "Fz", "Cz", "Pz"]


def noise(count):
    return np.random.default_rng(0).normal(0, 5, (count, len(TIMES)))


@pytest.fixture
def scalp(tmp_path):
    """19 channels, an ECG with R waves of 1.5 mV, and a chin EMG of 60 Hz on a large drift."""
    ecg = 1500 * np.exp(-(((TIMES % 0.8 - 0.4) / 0.012) ** 2)) + noise(1)[0]
    chin = 10 * np.sin(2 * np.pi * 60 * TIMES) + 200 * np.sin(2 * np.pi * 1.1 * TIMES)
    return write_edf(
        tmp_path / "person.edf", np.vstack([noise(19), ecg, chin]), RATE, [*SCALP, "ECG", "Chin"]
    )


def gaps_above(window):
    tops = window.workspace.trace.row_tops
    names = window.session.display.ordered_names
    height = window.workspace.trace.row_height
    return [names[row] for row in range(1, len(tops)) if tops[row] - tops[row - 1] > height + 1]


def drawn(window, name):
    """The page's values of a channel, in µV."""
    display = window.session.display
    index = [channel.name for channel in display.signals.channels].index(name)
    return display.envelopes.curves([index], 10, 20, 5000)[0].values


def test_a_scalp_opens_as_it_is_read_and_keeps_its_ecg_under_every_montage(show, scalp):
    window = show(scalp)
    display, trace = window.session.display, window.workspace.trace
    assert (display.negative_up, window.session.viewport.clock.mode, display.gain) == (True, "clock", 7)
    for key, montage in (("Ctrl+4", "transverse"), ("Ctrl+2", "average"), ("Ctrl+3", "longitudinal")):
        press(window, key)
        assert (display.montage, display.ordered_names[-2:]) == (montage, ["ECG", "Chin"])
    settle(window)
    assert gaps_above(window) == ["Fp2-F8", "Fp1-F3", "Fp2-F4", "Fz-Cz", "ECG", "Chin"]
    assert [trace.row_at(trace.y_of_row(row)) for row in range(20)] == list(range(20))
    assert "ECG" not in display.usual

    picture = trace.grab().toImage()
    for row, sign in ((1, 1), (5, -1)):
        colours = [picture.pixelColor(x, round(trace.y_of_row(row))) for x in range(150, 600)]
        assert sign * np.mean([colour.blue() - colour.red() for colour in colours]) > 10

    ecg = trace.drawn_points(18)[1][1:]
    top = trace.row_tops[18]
    assert top <= ecg.min() < ecg.max() <= top + trace.row_height
    assert np.median(ecg) - ecg.min() > 0.4 * trace.row_height
    press(window, "+", "+")
    assert display.gain < 7 and trace.drawn_points(18)[1][1:] == pytest.approx(ecg)


def test_a_large_eeg_opens_at_a_gain_that_fits_its_rows(show, tmp_path):
    window = show(write_edf(tmp_path / "child.edf", 10 * noise(19), RATE, SCALP))
    trace = window.workspace.trace
    assert 0.1 < np.nanstd(trace.drawn_points(3)[1]) / trace.row_height < 0.25
    menu(window, "preset_clinical")
    assert window.session.display.gain == 7


def test_the_chin_has_its_own_filters_which_can_be_changed_and_are_remembered(show, scalp):
    window = show(scalp)
    menu(window, "preset_sleep")
    assert window.session.display.filters == Filters(0.3, 35)
    assert drawn(window, "Chin").std() == pytest.approx(10 / np.sqrt(2), rel=0.03)

    window.session.ask("kind_settings", "EMG")
    dialog = shown(window, KindSettingsDialog)
    dialog.low_pass.setValue(30)
    dialog.gain.setValue(5)
    click(dialog.ok)
    window.close()
    window = show(scalp)
    display = window.session.display
    assert drawn(window, "Chin").std() < 1
    assert display.units_per_mm(display.signals.channels[-1]) == pytest.approx(5)
    menu(window, "preset_raw")
    assert drawn(window, "Chin").std() > 100


def test_contacts_are_grouped_by_shaft_and_a_rodent_has_even_rows(show, tmp_path):
    names = [f"{shaft}{number}" for number in (1, 10, 2, 3) for shaft in ("HL", "AR")]
    window = show(write_edf(tmp_path / "depth.edf", noise(8), RATE, names))
    assert window.session.display.ordered_names[:5] == ["HL1", "HL2", "HL3", "HL10", "AR1"]
    assert gaps_above(window) == ["AR1"]
    click_button(window.workspace.side.question, "Rat")
    settle(window)
    display = window.session.display
    assert (display.ordered_names, gaps_above(window), set(display.layout.inks)) == (names, [], {"ink"})
    assert not window.pages.rail.buttons["trends"].isVisible()


def test_the_average_on_the_trace_spares_a_lead_that_is_dead(show, tmp_path):
    samples = noise(19)
    samples[4, : 60 * RATE] = 0
    window = show(write_edf(tmp_path / "dead.edf", samples, RATE, SCALP))
    menu(window, "preset_raw")
    press(window, "Ctrl+2")
    settle(window)
    page = samples[:, 10 * RATE - 1 : 20 * RATE + 1]
    assert drawn(window, "Fp1-avg") == pytest.approx(
        page[0] - np.delete(page, 4, axis=0).mean(axis=0), abs=0.01
    )
    assert np.isfinite(drawn(window, "C3-avg")).all()


def test_sleep_scoring_numbers_the_epoch_and_has_guides_on_clean_paper(show, tmp_path):
    window = show(write_edf(tmp_path / "night.edf", noise(3), RATE, ["F4-M1", "C4-M1", "EOG"]))
    session, trace = window.session, window.workspace.trace
    click_button(window.workspace.side.question, "Sleep")
    menu(window, "score_stages")
    dialog = shown(window, ScoreDialog)
    dialog.epoch.setValue(30)
    click(dialog.ok)
    press(window, "Right")
    settle(window)
    assert guides.epoch_title(session.display.epochs, session.document.span, 120) == "Epoch 2 of 4"
    upper, lower, *others = guides.slow_wave_guides(trace)
    assert (lower.y1() - upper.y1()) / session.display.pixels_per_mm * 7 == pytest.approx(75)
    assert len(others) == 2
    corner = at(trace, 40.5, trace.plot.top() + 8).toPoint()
    assert trace.grab().toImage().pixelColor(corner) == QColor(theme.current().paper)
    press(window, "Esc")
    assert session.display.epochs is None


def test_trends_show_a_one_sided_seizure_and_a_click_goes_there(show, tmp_path):
    samples = noise(19)
    for name in ("C4", "T4"):
        samples[SCALP.index(name)] += 60 * np.sin(2 * np.pi * 5 * TIMES) * (abs(TIMES - 90) < 10)
    window = show(write_edf(tmp_path / "focal.edf", samples, RATE, SCALP))
    click(window.pages.rail.buttons["trends"])
    settle(window)
    pane = window.workspace.parts["trends"]
    pane.grab()
    left, right = pane.trends.aeeg[:, 22, 0]
    assert pane.trends.aeeg_pair == ("C3-P3", "C4-P4") and right > 5 * left
    click(pane, at(pane, 90))
    assert window.session.viewport.start < 90 < window.session.viewport.stop
    press(window, "Shift+T")
    assert not window.workspace.shows("trends")


def test_the_rows_and_the_paper_trace_show_each_kind_as_the_page_does(show, scalp):
    window = show(scalp)
    menu(window, "preset_sleep")
    display = window.session.display
    assert (display.channel_filters[0], display.channel_filters[-1]) == (Filters(0.3, 35), Filters(10, 100))
    reader = RowReader(display.signals, (20,), display.filters, display.own_filters)
    (chin,) = reader.read(ScreenRequest(10, 10, count=1, columns=5000), silent).curves[0]
    assert chin.values.std() == pytest.approx(10 / np.sqrt(2), rel=0.03)

    press(window, "Ctrl+T")
    request = shown(window, TraceFigureDialog).request()
    rows = trace_figure(window.session.recording, request).panels[0].rows
    assert [row.name for row in rows if not row.negative_up] == ["ECG"]
    assert rows[0].gain == pytest.approx(7)


def test_the_close_up_is_one_line_until_there_is_an_event(show, scalp):
    window = show(scalp)
    assert window.workspace.close_up.height() <= 20
    mark(window, 2, 3)
    settle(window)
    assert window.workspace.close_up.height() >= 70
