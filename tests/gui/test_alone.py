"""Panes, docks and views work with no main window, and ask for the rest by signals."""

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from eegviewer import open_recording
from eegviewer.core.events import Event
from eegviewer.gui.docks.events import EventsDock
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.labels import Labels
from eegviewer.gui.model.runs import Runs
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.session import Session
from eegviewer.gui.model.unusable import UnusableStretches
from eegviewer.gui.model.viewport import Viewport
from eegviewer.gui.panes.barcode import BarcodePane
from eegviewer.gui.panes.trace import TracePane
from eegviewer.gui.views.gallery import Gallery
from eegviewer.gui.widgets.banner import Banner
from eegviewer.review import event_edits
from eegviewer.review.review import Review
from tests.gui.driving import LEFT, at, click, click_button, drag, settle


@pytest.fixture
def scope(qtbot):
    scope = Scope()
    yield scope
    scope.closing.emit()
    scope.tasks.cancel_all()


@pytest.fixture
def review(bursts):
    review = Review(open_recording(bursts))
    yield review
    review.close()


def unusable(scope, document, display):
    return UnusableStretches(
        scope, document, display, Runs(scope, document, display, scope.tasks), scope.tasks
    )


def alone(qtbot, widget):
    qtbot.addWidget(widget)
    widget.resize(900, 400)
    widget.show()
    settle(widget)
    return widget


def test_the_trace_moves_a_mark_and_asks_for_its_dialog(qtbot, scope, review, bursts):
    recording, document = open_recording(bursts), Document(scope, review)
    display = Display(scope, recording, (), np.full(2, 50.0))
    trace = alone(
        qtbot,
        TracePane(
            scope,
            Viewport(scope, recording),
            display,
            document,
            Labels(scope),
            unusable(scope, document, display),
        ),
    )
    document.do(event_edits.add(review, document.layer.id, Event(2, 2, "swd")))
    drag(trace, at(trace, 3), at(trace, 6))
    assert document.events.spans.tolist() == [pytest.approx([5, 7], abs=0.03)]
    with qtbot.waitSignal(scope.action_asked) as asked:
        QTest.mouseDClick(trace, LEFT, pos=at(trace, 6).toPoint())
    assert asked.args[0] == "edit_event"


def test_the_barcode_navigates(qtbot, scope, review, bursts):
    recording, document = open_recording(bursts), Document(scope, review)
    viewport, display = Viewport(scope, recording), Display(scope, recording, (), np.full(2, 50.0))
    barcode = alone(
        qtbot, BarcodePane(scope, viewport, document, Labels(scope), unusable(scope, document, display))
    )
    click(barcode, at(barcode, 80))
    assert viewport.start == pytest.approx(75, abs=0.2)


def test_a_dock_and_a_view_ask_by_signals(qtbot, scope, review, bursts):
    session = Session(scope, open_recording(bursts), review, np.full(2, 50.0))
    with qtbot.waitSignal(session.action_asked) as asked:
        click_button(alone(qtbot, EventsDock(session)), "Next")
    assert asked.args[0] == "next"
    gallery = Gallery.reveal(session)
    with qtbot.waitSignal(session.key_unused):
        QTest.keyClick(gallery, Qt.Key.Key_N)
    session.closing.emit()
    assert not gallery.isVisible()


def test_an_offer_in_the_banner_acts_once_and_goes(qtbot, scope):
    banner, taken = alone(qtbot, Banner(scope)), []
    scope.messages.offer("A backup is newer.", {"Restore it": lambda: taken.append(1)})
    click_button(banner, "Restore it")
    assert taken == [1] and not banner.warning.isVisible()
