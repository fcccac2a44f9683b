"""The trace's right-click menus: for a channel, an event, or a stretch."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QContextMenuEvent
from PySide6.QtWidgets import QMenu

from eegviewer.core.events import Event
from eegviewer.core.kinds import KINDS
from eegviewer.gui.model.document import Span
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.panes.rows import ChannelRows
from eegviewer.review import event_edits, layer_edits


def add_entry(scope: Scope, menu: QMenu, text: str, act: Callable[[], object]) -> None:
    menu.addAction(scope.messages.public(text).replace("&", "&&")).triggered.connect(
        lambda: scope.guarded(act)()
    )


def _channel_entries(pane: ChannelRows, menu: QMenu, index: int) -> None:
    display = pane.display
    add = partial(add_entry, pane.scope, menu)
    name = display.signals.channels[index].name
    recorded = display.recorded(index).name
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
        lambda: pane.document.do(
            layer_edits.set_bad_channels(pane.document.review, set(display.bad) ^ {recorded})
        ),
    )
    kinds = menu.addMenu(f"Kind: {display.kind(index)}")
    for kind in KINDS:
        add_entry(pane.scope, kinds, kind, partial(pane.document.set_kinds, {recorded: kind}))
    pane.scope.fill_menu(menu, "channels")


def _label_entries(pane: ChannelRows, menu: QMenu, title: str) -> None:
    labels = menu.addMenu(title)
    for item in pane.labels.items:
        add_entry(
            pane.scope, labels, f"{item.name}\t{item.key}", partial(pane.scope.ask, "apply_label", item.name)
        )


def show_trace_menu(pane: ChannelRows, click: QContextMenuEvent, hit: tuple[Event, str] | None) -> None:
    point = QPointF(click.pos())
    document = pane.document
    review = pane.document.review
    time = pane.time_at(point.x())
    menu = QMenu(pane)
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    add = partial(add_entry, pane.scope, menu)
    if point.x() < pane.plot.left():
        _channel_entries(pane, menu, pane.display.rows[pane.row_at(point.y())])
    elif document.span:
        _label_entries(pane, menu, "Add an event")
        pane.scope.fill_menu(menu, "baseline", "scored", "unusable", "usable", "spectrum")
    elif hit:
        event = hit[0]
        layer = document.layer.id
        channel = pane.channel_at(point.y()).name
        if event.id not in document.selected:
            document.select([event.id])
        pane.scope.fill_menu(menu, "accept", "reject", "reopen", "edit_event")
        _label_entries(pane, menu, "Relabel")
        add("Split here", lambda: document.do(event_edits.split(review, layer, event.id, time)))
        for text, channels in ((f"Only on {channel}", (channel,)), ("On all channels", ())):
            add(text, partial(pane.scope.ask, "event_channels", event.id, channels))
        pane.scope.fill_menu(menu, "merge", "delete")
    else:
        _label_entries(pane, menu, "Current label")
        pane.scope.fill_menu(menu, "ruler", "fit", "channels", "figure")
    stretches = pane.unusable.table
    under = pane.channel_at(point.y()).name
    stretches = stretches.take(stretches.rows_touching(time, time))
    for stretch in stretches.take(stretches.lies_on([under])) if point.x() >= pane.plot.left() else ():
        add(
            f"This stretch of {under} is usable",
            partial(pane.unusable.judge, Span(stretch.onset, stretch.end, (under,)), True),
        )
    rest = [row for row in document.baseline if not row[0] <= time <= row[1]]
    if len(rest) < len(document.baseline):
        add("Remove this baseline", lambda: document.set_baseline(rest))
    menu.popup(click.globalPos())
