"""Where an event began, in the table and the editor."""

from PySide6.QtWidgets import QLabel, QTableView

from eegviewer.core.events import Event
from eegviewer.core.seizures import LEADING, onset_channels, reached_channels
from eegviewer.gui.commands.events import add_event, set_channels
from eegviewer.gui.dialogs.event import EventDialog
from tests.gui.driving import click, press, settle, shown


def test_onset_leads_are_shown_and_survive_a_change_of_channels(window):
    session = window.session
    add_event(session, Event(30, 5, "seizure", ("c", "b", "a"), measures={LEADING: 1}))
    settle(window)
    table = window.findChild(QTableView, "event_table").source
    assert table.text(0, LEADING) == "c"
    press(window, "F2")
    dialog = shown(window, EventDialog)
    assert {"Began on", "c", "Reached", "b, a"} <= {label.text() for label in dialog.findChildren(QLabel)}
    click(dialog.ok)

    set_channels(session, session.document.current.id, ("a", "c", "d"))
    event = session.document.current
    assert (onset_channels(event), reached_channels(event)) == (("c",), ("a", "d"))
    set_channels(session, event.id, ("a", "d"))
    assert onset_channels(session.document.current) == ()
