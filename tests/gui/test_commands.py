"""Commands and dialogs act on what the user meant, and tell a blind rater nothing."""

import pytest

from eegviewer.core.events import Event, EventTable, Status
from eegviewer.gui.dialogs.bulk import BulkDialog
from eegviewer.gui.dialogs.detector import SuggestionDialog
from eegviewer.gui.dialogs.event import EventDialog
from eegviewer.gui.dialogs.history import HistoryDialog
from eegviewer.gui.model.document import Span
from eegviewer.review import layer_edits
from eegviewer.review.state import Kind
from tests.gui.driving import click, hint, menu, press, settle, shown
from tests.gui.test_views import score_blind


def add_layer(window, name, *marks):
    events = EventTable.of(marks)
    window.session.document.do(layer_edits.add_layer(window.session.review, name, Kind.IMPORTED, events))
    return window.session.document.layer.id


@pytest.mark.parametrize(("action", "kind"), [("type_event", EventDialog), ("bulk", BulkDialog)])
def test_a_dialog_keeps_to_its_layer_when_a_run_ends_meanwhile(window, action, kind):
    mine = add_layer(window, "Mine", Event(10, 1, "swd", score=1, status=Status.PROPOSED))
    menu(window, action)
    add_layer(window, "Run")
    click(shown(window, kind).ok)
    assert len(window.session.review.events(mine).accepted()) == 1


def test_merging_keeps_to_the_channels_of_the_selected_stretch(window):
    add_layer(window, "Found", *(Event(at, 1, "swd", (f"EEG{n}",)) for at, n in ((2, 1), (3, 2), (5, 1))))
    window.session.document.select_span(Span(1, 7, ("EEG1",)))
    press(window, "M")
    events = window.session.document.events
    assert [(e.onset, e.end, e.channels) for e in events] == [(2, 6, ("EEG1",)), (3, 4, ("EEG2",))]


def test_suggested_baselines_do_not_cover_the_trace(window):
    menu(window, "suggest")
    settle(window)
    trace = window.workspace.trace
    assert shown(window, SuggestionDialog).x() >= trace.mapToGlobal(trace.plot.topRight()).x()


def test_blind_scoring_starts_without_earlier_notes_or_selection(window):
    window.messages.warn("The baseline holds a marked event at 70 s.")
    window.messages.hint("swd proposed 2 events.")
    window.session.document.select_span(Span(70, 75))
    score_blind(window)
    assert not (window.messages.text() or window.banner.toast.isVisible() or window.session.document.span)


def test_undoing_the_end_of_blind_scoring_closes_the_history(window):
    score_blind(window)
    menu(window, "finish_blind")
    menu(window, "history")
    menu(window, "undo")
    settle(window)
    assert not window.findChildren(HistoryDialog)


@pytest.mark.parametrize("action", ["suggest", "baseline"])
def test_a_blind_rater_learns_nothing_of_baselines(window, action):
    score_blind(window)
    window.session.document.select_span(Span(0, 60))
    menu(window, action)
    settle(window)
    assert "scoring blind" in hint(window)
