"""The trace's right-click menus: for a channel, an event, or a stretch."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QContextMenuEvent
from PySide6.QtWidgets import QMenu

from eegviewer.gui.commands import events
from eegviewer.gui.model.session import Session
from eegviewer.review import event_edits, layer_edits

if TYPE_CHECKING:
    from eegviewer.gui.panes.trace import TracePane


def add_entry(session: Session, menu: QMenu, text: str, act: Callable[[], object]) -> None:
    menu.addAction(text.replace("&", "&&")).triggered.connect(lambda: session.guarded(act)())


def _channel_entries(session: Session, menu: QMenu, index: int) -> None:
    display, add = session.display, partial(add_entry, session, menu)
    name = display.signals.channels[index].name
    recorded = display.source.channels[display.signals.derivations[index].channel].name
    order = [other for other in display.ordered_names if other != name]
    place = display.order.index(index)
    add(f"Enlarge {name}", lambda: display.scale_channel(name, 0.5))
    add(f"Shrink {name}", lambda: display.scale_channel(name, 2))
    add("Use the common gain", lambda: display.scale_channel(name, None))
    menu.addSeparator()
    for text, to in (("Move up", max(place - 1, 0)), ("Move down", place + 1)):
        add(text, partial(display.arrange, [*order[:to], name, *order[to:]], display.hidden))
    add("Hide", lambda: display.arrange(display.ordered_names, display.hidden | {name}))
    add(
        f"Mark {recorded} as {'good' if recorded in display.bad else 'bad'}",
        lambda: session.document.do(
            layer_edits.set_bad_channels(session.review, set(display.bad) ^ {recorded})
        ),
    )
    menu.addActions(session.window.actions_named("channels"))


def _label_entries(session: Session, menu: QMenu, title: str) -> None:
    labels = menu.addMenu(title)
    for item in session.labels.items:
        add_entry(
            session, labels, f"{item.name}\t{item.key}", partial(events.apply_label, session, item.name)
        )


def show_trace_menu(pane: "TracePane", click: QContextMenuEvent) -> None:
    session, point = pane.session, QPointF(click.pos())
    document, review, time = session.document, session.review, pane.time_at(point.x())
    menu = QMenu(pane)
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    add = partial(add_entry, session, menu)
    if point.x() < pane.plot.left():
        _channel_entries(session, menu, session.display.rows[pane.row_at(point.y())])
    elif document.span:
        _label_entries(session, menu, "Add an event")
        menu.addActions(session.window.actions_named("baseline", "scored", "spectrum"))
    elif hit := pane.mouse.event_at(point):
        event, layer, channel = hit[0], document.layer.id, pane.channel_at(point.y()).name
        if event.id not in document.selected:
            document.select([event.id])
        menu.addActions(session.window.actions_named("accept", "reject", "reopen", "edit_event"))
        _label_entries(session, menu, "Relabel")
        add("Split here", lambda: document.do(event_edits.split(review, layer, event.id, time)))
        for text, channels in ((f"Only on {channel}", (channel,)), ("On all channels", ())):
            add(text, partial(events.change_event, session, event.id, channels=channels))
        menu.addActions(session.window.actions_named("merge", "delete"))
    else:
        _label_entries(session, menu, "Current label")
        menu.addActions(session.window.actions_named("ruler", "fit", "channels", "figure"))
    rest = [row for row in document.baseline if not row[0] <= time <= row[1]]
    if len(rest) < len(document.baseline):
        add("Remove this baseline", lambda: document.set_baseline(rest))
    menu.popup(click.globalPos())
