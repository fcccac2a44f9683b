"""The trace's right-click menus: for a channel, an event, or a stretch."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QContextMenuEvent
from PySide6.QtWidgets import QMenu

from eegviewer.core.events import Event
from eegviewer.core.kinds import EEG, KINDS
from eegviewer.gui.model.document import Span
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.panes.rows import ChannelRows
from eegviewer.review import event_edits, layer_edits

_SPAN_ACTIONS = ("baseline", "scored", "unusable", "usable", "spectrum", "trace_figure")


def add_entry(scope: Scope, menu: QMenu, text: str, act: Callable[[], object]) -> None:
    """Add a menu entry that calls `act`. Its text is shown literally, with masked names replaced."""
    menu.addAction(scope.messages.public(text).replace("&", "&&")).triggered.connect(
        lambda: scope.guarded(act)()
    )


def _channel_entries(pane: ChannelRows, menu: QMenu, index: int) -> None:
    display = pane.display
    add = partial(add_entry, pane.scope, menu)
    name = display.signals.channels[index].name
    recorded = display.recorded(index).name
    others = [other for other in display.ordered_names if other != name]
    place = display.order.index(index)

    def move_to(new_place: int) -> None:
        display.arrange([*others[:new_place], name, *others[new_place:]], display.hidden)

    def toggle_bad() -> None:
        bad = set(display.bad).symmetric_difference([recorded])
        pane.document.do(layer_edits.set_bad_channels(pane.document.review, bad))

    add(f"Enlarge {name}", lambda: display.scale_channel(name, 0.5))
    add(f"Shrink {name}", lambda: display.scale_channel(name, 2))
    add("Use the common gain", lambda: display.scale_channel(name, None))
    kind = display.kind(index)
    if kind != EEG and display.signals.channels[index].is_voltage:
        add(f"Filters and gain of {kind} channels…", partial(pane.scope.ask, "kind_settings", kind))
    menu.addSeparator()
    add("Move up", partial(move_to, max(place - 1, 0)))
    add("Move down", partial(move_to, place + 1))
    add("Hide", lambda: display.arrange(display.ordered_names, display.hidden | {name}))
    add(f"Mark {recorded} as {'good' if recorded in display.bad else 'bad'}", toggle_bad)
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


def _event_entries(pane: ChannelRows, menu: QMenu, event: Event, time: float, channel: str) -> None:
    document = pane.document
    layer = document.layer.id
    add = partial(add_entry, pane.scope, menu)
    pane.scope.fill_menu(menu, "accept", "reject", "reopen", "edit_event")
    _label_entries(pane, menu, "Relabel")
    add("Split here", lambda: document.do(event_edits.split(document.review, layer, event.id, time)))
    add(f"Only on {channel}", partial(pane.scope.ask, "event_channels", event.id, (channel,)))
    add("On all channels", partial(pane.scope.ask, "event_channels", event.id, ()))
    pane.scope.fill_menu(menu, "merge", "delete", "trace_figure")


def _unusable_entries(pane: ChannelRows, menu: QMenu, time: float, channel: str) -> None:
    table = pane.unusable.table
    at_this_time = table.take(table.rows_touching(time, time))
    for stretch in at_this_time.take(at_this_time.lies_on([channel])):
        mark_usable = partial(pane.unusable.judge, Span(stretch.onset, stretch.end, (channel,)), usable=True)
        add_entry(pane.scope, menu, f"This stretch of {channel} is usable", mark_usable)


def show_trace_menu(pane: ChannelRows, click: QContextMenuEvent, clicked_event: Event | None) -> None:
    """Pop up the menu for what was right-clicked. An event that gets a menu is also selected."""
    document = pane.document
    point = QPointF(click.pos())
    time = pane.time_at(point.x())
    channel = pane.channel_at(point.y()).name
    in_gutter = point.x() < pane.plot.left()
    menu = QMenu(pane)
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

    if in_gutter:
        _channel_entries(pane, menu, pane.display.rows[pane.row_at(point.y())])
    elif document.span:
        _label_entries(pane, menu, "Add an event")
        pane.scope.fill_menu(menu, *_SPAN_ACTIONS)
    elif clicked_event:
        if clicked_event.id not in document.selected:
            document.select([clicked_event.id])
        _event_entries(pane, menu, clicked_event, time=time, channel=channel)
    else:
        _label_entries(pane, menu, "Current label")
        pane.scope.fill_menu(menu, "ruler", "fit", "channels", "trace_figure")

    if not in_gutter:
        _unusable_entries(pane, menu, time, channel)
    other_baselines = [span for span in document.baseline if not span[0] <= time <= span[1]]
    if len(other_baselines) < len(document.baseline):
        add_entry(pane.scope, menu, "Remove this baseline", lambda: document.set_baseline(other_baselines))
    menu.popup(click.globalPos())
