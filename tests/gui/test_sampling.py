import numpy as np
import pytest

from eegviewer.gui.dialogs.sample import SampleDialog
from eegviewer.gui.model.sampling import Sampling
from eegviewer.gui.panes.sampling import SamplingBar
from eegviewer.gui.views.validation import ValidationView
from eegviewer.simulation.rat import Scenario, simulate_rat
from tests.edf_files import write_edf
from tests.gui.driving import (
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


def give(window, minutes):
    dialog = shown(window, SampleDialog)
    dialog.minutes.setValue(minutes)
    click(dialog.ok)
    settle(window)


def score(window, truth, stretches=1000):
    """As a rater who sees the truth."""
    session = window.session
    sampling = session.findChild(Sampling)
    for _ in range(min(stretches, int((~sampling.done).sum()))):
        start, stop = sampling.spans[sampling.place]
        assert session.viewport.start <= start and stop <= session.viewport.stop
        assert [layer.id for layer in session.document.layers] == [sampling.layer] and not session.runs.active
        for event in truth:
            if (
                event.onset < stop
                and event.end > start
                and not len(session.document.events.rows_touching(event.onset, event.end))
            ):
                mark(window, event.onset, event.end, "Return")
        session.viewport.centre((start + stop) / 2)
        press(window, "Return")
    settle(window)


def test_a_sample_is_scored_blind_paused_resumed_and_enlarged(show, tmp_path):
    rat = simulate_rat(Scenario(duration=900, rate=100, length=(3, 8)))
    window = show(write_edf(tmp_path / "rat.edf", rat.samples, 100))
    menu(window, "validate")
    assert "Run a detector first" in hint(window)
    type_baseline(window, 0, 200)
    run_detector(window, "swd")
    menu(window, "validate")
    give(window, 3)
    score(window, rat.discharges, 10)
    sampling, bar = window.session.findChild(Sampling), shown(window, SamplingBar)
    assert "95 %" in bar.figures.text() and bar.heading.text().startswith("Stretch 11 of")
    press(window, "N")
    assert sampling.place == 10
    press(window, "Ctrl+Z")
    assert (sampling.place, sampling.done.sum()) == (9, 9)

    window.close()
    window = show(tmp_path / "rat.edf")
    sampling = window.session.findChild(Sampling)
    assert sampling.place == 9
    click_button(shown(window, SamplingBar), "Pause")
    settle(window)
    assert not window.session.document.blind
    click_button(shown(window, ValidationView), "Resume")
    settle(window)
    score(window, rat.discharges)
    first = sampling.spans
    click_button(shown(window, ValidationView), "Enlarge…")
    give(window, 1)
    assert np.array_equal(sampling.spans[: len(first)], first) and sampling.place == len(first)
    score(window, rat.discharges)

    view = shown(window, ValidationView)
    assert "blind to the detector" in view.methods.toPlainText()
    assert float(view.table()[1][0][2].split()[0]) == pytest.approx(len(rat.discharges), abs=1)
    assert set(window.session.document.events.label.present()) == {"swd"}
    click_button(view, "Look below the threshold")
    assert len(window.session.document.events) == 20
