import numpy as np

from eegviewer.detectors.spike_som.spike_map import SPIKE
from eegviewer.detectors.spike_som.training import default_map
from eegviewer.gui.views.spike_map import SpikeMapView
from tests.edf_files import write_edf
from tests.gui.driving import choose, click, click_button, mark, menu, press, run_detector, settle, shown
from tests.taught import ONSETS, RATE, two_kinds


def open_map(show, tmp_path):
    quiet = np.random.default_rng(0).normal(0, 20, 240 * RATE)
    window = show(write_edf(tmp_path / "a.edf", [two_kinds(), quiet], RATE, ["T3", "<b>O1"]))
    menu(window, "spike_map")
    return window, shown(window, SpikeMapView)


def test_from_the_default_map_to_an_epoch_on_the_trace(show, answer, tmp_path):
    window, view = open_map(show, tmp_path)
    assert view.origin.text() == "Training epochs: 90 simulated"
    assert "Run spike-som" in view.moment.text()
    click_button(view, "Run with this map")
    settle(window)
    press(window, "N")
    nodes = {name: node for node, names in view.grid.landed.items() for name in names}
    assert view.grid.map.node_classes[nodes["T3"]] == SPIKE != view.grid.map.node_classes[nodes["<b>O1"]]

    click(view.grid, view.grid.cell(nodes["<b>O1"]).center())
    assert "Here now: <b>O1" in view.heading.text()
    click(view.grid, view.grid.cell(nodes["T3"]).center())
    last = view.list.item(view.list.rowCount() - 1, 0)
    view.list.scrollToItem(last)
    click(view.list.viewport(), view.list.visualItemRect(last).center())
    span, viewport = window.session.document.span, window.session.viewport
    assert 20 < viewport.start < span.start < viewport.stop
    assert "T3" in view.grid.landed[nodes["T3"]]
    path = answer(tmp_path / "epochs.tsv")
    click_button(view, "Export table…")
    settle(window)
    assert len(path.read_text().splitlines()) == view.list.rowCount() + 1


def test_a_map_trained_on_marks_is_saved_and_loaded(show, answer, tmp_path):
    window, view = open_map(show, tmp_path)
    for onset in ONSETS[:6]:
        mark(window, onset - 0.1, onset + 0.2)
    dock = window.workspace.detect
    choose(dock.detectors, "spike-som")
    choose(dock.examples, "Examples from My marks")
    run_detector(window, "spike-som")
    click(window.pages.rail.buttons["analyses"])
    trained = view.grid.map
    assert (trained.labels == SPIKE).sum() == 6
    assert "from a recording" in view.origin.text()
    path = answer(tmp_path / "map.json")
    click_button(view, "Save map…")
    settle(window)
    click_button(view, "Load map…")
    settle(window)
    assert window.session.document.layer.run.settings["map"] == str(path)
    assert view.grid.map is not trained
    np.testing.assert_array_equal(view.grid.map.weights, trained.weights)
    assert not np.allclose(trained.weights, default_map().weights)
    path.write_text("onset\tduration\n")
    click_button(view, "Load map…")
    settle(window)
    assert "is not a spike map" in view.problem.text()
