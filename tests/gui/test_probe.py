import numpy as np
import pandas as pd
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLineEdit

from eegviewer.features.probe.stimuli import FILLED
from eegviewer.gui.views.probe.groups import GroupsView
from eegviewer.gui.views.probe.workspace import ProbeView
from eegviewer.review.state import Kind
from eegviewer.simulation import experiment
from tests.gui.driving import (
    chart_point,
    choose,
    click,
    click_button,
    mark,
    menu,
    press,
    settle,
    shown,
    type_into,
)
from tests.probe.files import write_animal, write_study


@pytest.fixture
def rat(tmp_path):
    return write_animal(tmp_path / "rat.edf")


@pytest.fixture
def view(show, rat, tmp_path):
    window = show(tmp_path / "rat.edf")
    menu(window, "probe")
    view = shown(window, ProbeView)
    view.resize(1240, 760)
    return view


def run(view, tab, text=None):
    bar = view.tabs.tabBar()
    click(bar, bar.tabRect(view.tabs.indexOf(tab)).center())
    click_button(tab, text or tab.run_button.text())
    settle(view.window())
    assert not tab.problem.text()
    return tab


def click_at(chart, x, y):
    click(chart.viewport(), chart_point(chart, x, y))


def click_cell(table, row, modifiers=Qt.KeyboardModifier.NoModifier):
    click(table.viewport(), QPointF(table.visualItemRect(table.item(row, 0)).center()), modifiers)


def centre(window):
    return window.session.viewport.start + window.session.viewport.span / 2


def test_stimuli_become_a_layer_whose_edits_reach_the_epochs(view, rat, answer, tmp_path):
    window, document = view.window(), view.session.document
    assert (view.channel.value, view.table_button.isEnabled()) == ("EEG", False)
    run(view, view.stimuli, "Recover the stimuli")
    assert document.layer.kind == Kind.STIMULI and document.events.label.equals(FILLED).any()
    tab = run(view, view.tab("evoked"))
    count = len(tab.result.epochs.stimuli)
    click_at(tab.image, rat.pulses[75] + 0.3, 0.12)
    assert centre(window) == pytest.approx(rat.pulses[75] + 0.12, abs=0.02)
    document.select([document.events.id[10]])
    window.workspace.trace.setFocus()
    press(window, "Delete")
    assert "changed" in tab.stale.text()
    run(view, tab)
    assert (len(tab.result.epochs.stimuli), tab.stale.text()) == (count - 1, "")
    click_button(tab, "Average neighbouring epochs")
    choose(view.table_choice, "Averaged image")
    answer(tmp_path / "image.tsv")
    click_button(view, "Export table…")
    answer(tmp_path / "image.png")
    click_button(view, "Save figure…")
    settle(window)
    assert pd.read_csv(tmp_path / "image.tsv", sep="\t").shape == (count, 501)
    assert (tmp_path / "image.png").stat().st_size > 50_000


def test_a_channel_without_pulses_is_explained_in_the_tab(view):
    choose(view.stimuli.form.fields["stimulus"], "EEG")
    type_into(view.stimuli.form.fields["period"], "0.77")
    click_button(view.stimuli, "Recover the stimuli")
    settle(view.window())
    assert "irregular" in view.stimuli.problem.text()
    assert not len(view.marked_stimuli())


def test_the_modes_of_the_embedding_reach_the_measures(view):
    found = run(view, view.tab("embedding")).result
    click_button(view.tab("embedding"), "Use the modes")
    assert view.panel is view.tab("measures")
    assert view.tab("measures").form.settings()["delay"] == found.delay != 8
    table = run(view, view.tab("measures")).tables["measures"]()
    row = int(np.argmax(table["gain"]))
    click_at(view.tab("measures").charts["gain"], table["time"][row], table["gain"][row] - 0.01)
    assert centre(view.window()) == pytest.approx(table["time"][row])


def test_lead_times_follow_the_marks(view):
    tab, window = view.tab("warning"), view.window()
    view.tabs.setCurrentWidget(tab)
    assert not tab.run_button.isEnabled() and "baseline" in tab.lacking.text()
    click_button(tab, "Use the first 67 s as baseline")
    run(view, tab)
    assert "Missing pulses filled in" in tab.notes.text() and "lead time of" not in tab.notes.text()
    raised = view.session.document.events.onset[0]
    assert (tab.leads.text(0, 0), float(tab.leads.text(0, 1))) == (
        "185.0",
        pytest.approx(185 - raised, abs=0.06),
    )
    view.session.document.activate(1)
    view.session.labels.choose("seizure")
    mark(window, 30, 33)
    assert (tab.leads.rowCount(), tab.leads.text(0, 1)) == (2, "no warning")


def test_clusters_are_named_merged_made_labels_and_tracked(view):
    window, document = view.window(), view.session.document
    run(view, view.tab("warning"), "Use the first 67 s as baseline")
    excursions = run(view, view.tab("discharges")).tables["excursions"]()
    row = int(excursions["amplitude"].argmin())
    click_at(view.tab("discharges").plot, excursions["duration"][row] * 1000, excursions["amplitude"][row])
    assert centre(window) == pytest.approx(excursions["onset"][row], abs=0.2)
    tab = run(view, view.tab("sorting"))
    sizes, first = np.bincount(tab.result.clusters), tab.result.members()["cluster 2"][5]
    click_at(tab.image, 0, sizes[0] + 5.5)
    assert centre(window) == pytest.approx(tab.result.times[first])
    click_cell(tab.clusters, 1)
    QTest.keyClick(tab.clusters, Qt.Key.Key_F2)
    editor = tab.clusters.findChild(QLineEdit)
    QTest.keyClicks(editor, "<b>locked")
    QTest.keyClick(editor, Qt.Key.Key_Return)
    settle(window)
    click_cell(tab.clusters, 0)
    click_cell(tab.clusters, 2, Qt.KeyboardModifier.ControlModifier)
    click_button(tab, "Merge the selected clusters")
    click_button(tab, "Label the events")
    labels = document.events.label.tolist()
    assert (labels.count("<b>locked"), labels.count("cluster 1")) == (sizes[1], sizes[0] + sizes[2])
    run(view, tab, "Track the clusters")
    assert view.panel is view.tab("tracking") and set(view.tab("tracking").spans) == {
        "<b>locked",
        "cluster 1",
    }
    menu(window, "undo")
    assert document.events.label.present() == ["discharge"]


def test_the_five_analyses_agree_with_their_commands(view, cli, answer, tmp_path):
    recording, tables = tmp_path / "rat.edf", tmp_path / "tables"

    def command(name, output, *options):
        cli(name, recording, "--set", "stimulus=STIM", "-o", tmp_path / output, *options)
        return tmp_path / output

    def exported(table):
        view.table_choice.choose(table)
        path = answer(tmp_path / f"window-{table}.tsv")
        click_button(view, "Export table…")
        settle(view.window())
        return path.read_bytes()

    run(view, view.tab("evoked"))
    assert exported("response") == command("evoked", "response.tsv").read_bytes()
    run(view, view.tab("embedding"))
    assert exported("epochs") == command("embedding", "epochs.tsv").read_bytes()

    clusters = command("sort", "sorted.tsv", "--tables", tables)
    run(view, view.tab("discharges"))
    assert exported("excursions") == (tables / "excursions.tsv").read_bytes()
    run(view, view.tab("sorting"))
    assert exported("features") == (tables / "features.tsv").read_bytes()

    command("track", "tracked.tsv", "--clusters", clusters, "--tables", tables)
    for _ in range(2):  # The second time replaces the templates of the first.
        run(view, view.tab("sorting"), "Track the clusters")
        assert exported("matches") == (tables / "matches.tsv").read_bytes()

    run(view, view.stimuli, "Recover the stimuli")
    pulses = pd.read_csv(command("stimuli", "pulses.tsv"), sep="\t")
    assert view.session.document.events.onset.tolist() == pytest.approx(pulses["onset"].tolist(), abs=1e-6)


def test_single_keys_do_not_edit_events_behind_the_window(view):
    document = view.session.document
    run(view, view.stimuli, "Recover the stimuli")
    before = list(document.events)
    document.select([before[0].id])
    view.tabs.setFocus()
    press(view, "X", "Delete")
    assert list(document.events) == before
    press(view, "Ctrl+Z")
    assert not len(view.marked_stimuli())


def test_discharges_are_counted_in_their_own_layer(view):
    session, tab = view.session, view.tab("discharges")
    view.tabs.setCurrentWidget(tab)
    compute = tab.compute
    tab.compute = lambda *arguments: (compute(*arguments), session.document.activate(1))
    run(view, tab)
    assert "in the layer discharge" in tab.notes.text()


def test_a_waveform_selected_on_the_trace_is_tracked(show, rat, tmp_path):
    window = show(tmp_path / "rat.edf")
    window.session.viewport.show(0, 2)
    for time in (*rat.discharges[rat.kinds == 0][:2], 199.3):
        window.activateWindow()
        QApplication.processEvents()
        mark(window, time - 0.125, time + 0.125, "T")
        settle(window)
    tab = shown(window, ProbeView).tab("tracking")
    assert list(tab.spans) == ["template 1", "template 2"]
    assert "too near the end" in tab.problem.text() and "converge" in tab.notes.text()
    click_cell(tab.templates, 1)
    click_button(tab, "Remove the selected template")
    settle(window)
    click_button(tab, "Keep the matches as a layer")
    assert window.session.document.events.label.present() == ["template 1"]
    assert len(window.session.document.events) > 30


def test_a_study_opens_an_animal_from_its_heat_map(show, answer, tmp_path):
    window = show()
    menu(window, "groups")
    view = shown(window, GroupsView)
    answer(tmp_path / "onsets.csv").write_text("group,onset,duration\na,1,2\na,2,3\nb,4,5\nb,6,7\n")
    click_button(view, "Choose the table…")
    settle(window)
    assert view.panel.tests.height() > 0.9 * view.panel.figure.height()
    answer(write_study(tmp_path))
    click_button(view, "Choose the table…")
    settle(window)
    panel = view.panel
    assert (panel.measure.currentText(), panel.tests.text(0, 5)) == ("Correlation", "0.0079")
    click_button(view, "Export table…")
    assert "the study's table" in view.problem.text()
    answer(tmp_path / "out.tsv")
    click_button(view, "Export table…")
    settle(window)
    assert "uniqueness responder" in pd.read_csv(tmp_path / "out.tsv", sep="\t")
    choose(panel.measure, "Gain")
    click_at(panel.heat, -20, 3.5)
    settle(window)
    assert (window.session.path.name, centre(window)) == ("rat3.edf", pytest.approx(39, abs=0.3))


def test_the_experiment_opens_labelled_as_simulated(show, monkeypatch):
    monkeypatch.setattr(experiment, "GROUPS", {"responder": 1})
    window = show()
    menu(window, "experiment")
    settle(window)
    assert "simulated" in window.messages.text() and "simulated" in shown(window, ProbeView).windowTitle()
    menu(window, "groups")
    assert shown(window, GroupsView).panel.path.name == experiment.TABLE
