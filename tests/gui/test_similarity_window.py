import csv

import numpy as np
import pytest
from PySide6.QtCore import QPointF

from eegviewer.core import intervals
from eegviewer.core.events import Event, EventTable
from eegviewer.detectors.similarity.bank import Bank
from eegviewer.gui.views.bank import BankView
from eegviewer.review import layer_edits
from eegviewer.review.state import Kind
from eegviewer.simulation.transients import simulate_sleep
from tests.edf_files import write_edf
from tests.gui.driving import chart_point, choose, click, click_button, hint, mark, menu, press, settle, shown
from tests.sleep_data import counts, f1

NIGHT = simulate_sleep(400, 100)
SPINDLES = EventTable.of(event for event in NIGHT.annotations if event.label == "spindle")


@pytest.fixture
def night(show, tmp_path):
    return show(write_edf(tmp_path / "night.edf", NIGHT.read(0), 100))


def add_layer(window, name, kind, events):
    window.session.document.do(layer_edits.add_layer(window.session.review, name, kind, events))


def find_more(window):
    menu(window, "find_more")
    settle(window)
    return Bank.of(window.session.runs.active.scores.arrays)


def bank_view(window):
    menu(window, "bank")
    settle(window)
    return shown(window, BankView)


def search_with_selected(window):
    add_layer(window, "Rater", Kind.IMPORTED, SPINDLES)
    window.session.document.select(window.session.document.events.id[:8].tolist())
    return find_more(window)


def test_marks_lead_to_proposals_and_accepted_ones_join_the_examples(night):
    for count, event in enumerate(SPINDLES.take(slice(6))):
        if count == 2:
            menu(night, "find_more")
            assert "Too few examples" in hint(night)
        mark(night, event.onset, event.end, "5")
    assert len(find_more(night).members) == 6
    proposals = night.session.document.events
    assert proposals.label.present() == ["spindle"]
    assert f1(counts(SPINDLES.take(slice(6, None)), proposals)) > 0.75
    assert not intervals.contains(SPINDLES.spans[:6], proposals.spans.mean(axis=1)).any()
    press(night, "N", "Return", "Return", "X")
    assert len(find_more(night).members) == 8
    first = night.session.document.layer.id
    assert len(find_more(night).members) == 8
    assert night.session.document.layer.id != first


def test_the_view_leads_to_members_and_measures_each_stage(night, answer, tmp_path, qtbot):
    assert len(search_with_selected(night).members) == 8
    view = bank_view(night)
    click(view.members.viewport(), QPointF(view.members.visualItemRect(view.members.item(7, 0)).center()))
    assert night.session.viewport.start < SPINDLES.onset[7] < night.session.viewport.stop
    assert [(curve.stage, curve.marks) for curve in view.curves.curves] == [("All", len(SPINDLES) - 8)]

    add_layer(night, "Stages", Kind.HYPNOGRAM, EventTable.of([Event(0, 200, "N3"), Event(200, 200, "N2")]))
    qtbot.waitUntil(
        lambda: [curve.stage for curve in view.curves.curves] == ["All", "N2", "N3"], timeout=60_000
    )
    choose(view.curves.kind, "By event")
    assert view.curves.charts[0].plotItem.titleLabel.text == "Marks found"
    answer(tmp_path / "curves.csv")
    click_button(view, "Export table…")
    settle(night)
    with (tmp_path / "curves.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["stage"] == "N2"]
    assert float(rows[0]["sensitivity"]) < float(rows[-1]["sensitivity"])
    assert float(rows[0]["specificity"]) > float(rows[-1]["specificity"])


def test_a_clicked_alpha_is_used_saved_and_loaded(night, show, answer, tmp_path):
    bank = search_with_selected(night)
    view, before = bank_view(night), len(night.session.document.events)
    chart = view.curves.charts[0]
    click(chart.viewport(), chart_point(chart, np.log10(bank.alpha / 10), 0.7))
    settle(night)
    assert 0 < len(night.session.document.events) < before
    path = answer(tmp_path / "bank.json")
    click_button(view, "Save bank…")
    settle(night)
    assert Bank.load(path).alpha == pytest.approx(bank.alpha / 10, rel=0.1)

    other = show(write_edf(tmp_path / "other.edf", simulate_sleep(300, 100, seed=3).read(0), 100))
    view = bank_view(other)
    assert "no bank yet" in view.empty.text()
    assert not view.save_button.isEnabled()
    answer(tmp_path / "other.edf")
    click_button(view, "Load bank…")
    settle(other)
    assert "not a bank" in view.problem.text()
    answer(path)
    click_button(view, "Load bank…")
    settle(other)
    assert "8 examples of spindle from night.edf" in view.summary.text()
    assert len(other.session.document.events) > 5
    assert "mark or import" in view.curves.lacking.text()
    press(other, "Ctrl+Z")
    assert view.empty.isVisible()
