"""The voltage map, the groups of spikes and their tiles, on the simulated person."""

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from eegviewer.core.events import EventTable, Status
from eegviewer.gui.model.document import Span
from eegviewer.gui.views.gallery import Gallery
from eegviewer.gui.views.spike_groups import SpikeGroupsView
from eegviewer.gui.views.voltage_map import VoltageMapView
from eegviewer.review import layer_edits
from eegviewer.review.state import Kind
from eegviewer.simulation.demo import SEED
from eegviewer.simulation.person import simulate_person
from tests.gui.driving import at, choose, click, click_button, hint, move, press, settle


@pytest.fixture(scope="module")
def person():
    return simulate_person(SEED)


@pytest.fixture
def scalp(show, person):
    """The simulated person, opened from the welcome page, with 15 spikes and 5 blinks as proposals."""
    window = show()
    click_button(window, "Try the simulated person")
    settle(window)
    session = window.session
    proposals = EventTable.of([*person.spikes[:15], *person.blinks[:5]]).with_all(status=Status.PROPOSED)
    session.document.do(layer_edits.add_layer(session.review, "Found", Kind.IMPORTED, proposals.sorted()))
    session.document.activate(session.review.layers[-1].id)
    settle(window)
    return window


def counts(view):
    return {group.title: len(group.ids) for group in view.groups}


def test_the_map_goes_to_a_spikes_peak_and_follows_the_pointer(scalp, person, qtbot):
    press(scalp, "Shift+M")
    view = VoltageMapView.on_show(scalp.session)
    press(scalp, "N")
    qtbot.waitUntil(lambda: "the event's peak. Most negative: F7" in view.caption.text())

    blink = person.blinks[0]
    scalp.session.viewport.centre(blink.onset)
    move(scalp.workspace.trace, at(scalp.workspace.trace, blink.onset + 0.35 * blink.duration))
    qtbot.waitUntil(lambda: "Most positive: Fp" in view.caption.text())
    assert "peak" not in view.caption.text()


def test_groups_are_decided_as_a_whole_and_the_mind_can_change(scalp):
    document = scalp.session.document
    press(scalp, "Shift+G")
    settle(scalp)
    view = SpikeGroupsView.on_show(scalp.session)
    before = counts(view)
    assert before["F7 negative"] == 15
    assert all(title in ("Fp1 positive", "Fp2 positive") for title in list(before)[1:])

    QTest.keyClick(view.list, Qt.Key.Key_X)
    settle(scalp)
    assert "F7 negative" not in counts(view)
    assert (
        document.events.take(document.events.status.equals(Status.REJECTED)).label.tolist() == ["spike"] * 15
    )
    press(scalp, "Ctrl+Z")
    settle(scalp)
    assert counts(view) == before

    click(view.list.viewport(), view.list.visualItemRect(view.list.item(0)).center())
    click_button(view, "Reject all 15")
    settle(scalp)
    choose(view.status, "Rejected")
    settle(scalp)
    click_button(view, "Accept all 15")
    assert document.events.accepted().label.tolist() == ["spike"] * 15


@pytest.mark.parametrize(
    ("montage", "wanted"), [("recorded", {"F7", "T7", "Fp1", "F3"}), ("longitudinal", {"Fp1-F7", "F7-T7"})]
)
def test_an_opened_group_has_tiles_on_the_peak_with_neighbours(scalp, qtbot, montage, wanted):
    scalp.session.display.set_montage(montage)
    press(scalp, "Shift+G")
    settle(scalp)
    click_button(SpikeGroupsView.on_show(scalp.session), "Open")
    gallery = Gallery.on_show(scalp.session)
    qtbot.waitUntil(lambda: gallery.thumbnails.drawn, timeout=60_000)
    assert gallery.count.text() == "1–12 of 15 undecided"
    for event, tile in zip(gallery.thumbnails.events, gallery.thumbnails.tiles, strict=True):
        assert tile.start + 0.5 == pytest.approx(event.onset + 0.4 * event.duration, abs=0.008)
        assert wanted <= {channel.name for channel in tile.channels}
    click_button(gallery, "Accept the rest and go on")
    assert np.array_equal(scalp.session.document.events.accepted().label.tolist(), ["spike"] * 12)


def test_a_rodent_is_told_what_a_map_needs(window):
    press(window, "Shift+M")
    assert "10-20" in hint(window)
    assert VoltageMapView.on_show(window.session) is None


@pytest.mark.parametrize("montage", ["recorded", "longitudinal"])
def test_a_lead_that_is_unusable_leaves_the_map_and_the_groups(scalp, montage):
    session = scalp.session
    session.display.set_montage(montage)
    press(scalp, "Shift+G")
    session.unusable.judge(Span(0, 300, ("F7",)), usable=False)
    settle(scalp)
    found = counts(SpikeGroupsView.on_show(session))
    assert "F7 negative" not in found
    assert found["T7 negative"] == 15
