"""Turning the table of actions into menus, and routing keys to them."""

import sys
from functools import partial
from importlib import import_module
from inspect import signature

from PySide6.QtCore import QKeyCombination, QObject, Qt, QTimer, Signal
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSpinBox,
    QComboBox,
    QLineEdit,
    QMainWindow,
    QMenu,
    QWidget,
)

from eegviewer.gui.model import remembered
from eegviewer.gui.model.app import App
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.gui.shell import actions
from eegviewer.gui.widgets.basics import configure
from eegviewer.gui.workspace import Workspace

_Key = Qt.Key
_Modifier = Qt.KeyboardModifier
_MACOS_OWN = ("Ctrl+H", "Ctrl+M")
"""Hide and Minimise."""


def _keys(action: actions.Action) -> list[QKeySequence]:
    return [QKeySequence(key) for key in action.keys if sys.platform != "darwin" or key not in _MACOS_OWN]


class Menus(QObject):
    """The menu bar, built from the table of actions, and the one place where an action is carried out."""

    session_action_due = Signal()
    """An action on the open recording comes next, which must not happen out of sight."""
    triggered = Signal()

    def __init__(self, window: QMainWindow, app: App) -> None:
        super().__init__(window)
        self._window = window
        self._app = app
        self.workspace: Workspace | None = None
        self._loading: BackgroundJob | None = None
        self.table: dict[str, actions.Action] = {}
        self.items: dict[str, QAction] = {}
        for menu in actions.MENUS:
            self._fill(window.menuBar().addMenu(menu.title), menu)
        for action in actions.UNLISTED:
            self._item(action)
        self.refresh()

    def _item(self, action: actions.Action) -> QAction:
        item = configure(
            QAction(action.text, self._window), objectName=action.id, checkable=action.checked is not None
        )
        item.setShortcuts(_keys(action))
        item.triggered.connect(lambda: self.trigger(action.id))
        self._window.addAction(item)
        self.table[action.id] = action
        self.items[action.id] = item
        return item

    def _fill(self, widget: QMenu, menu: actions.Menu) -> None:
        widget.aboutToShow.connect(
            partial(self._list_recent, widget) if menu.title == actions.RECENT else self.refresh
        )
        for entry in menu.entries:
            if entry is None:
                widget.addSeparator()
            elif isinstance(entry, actions.Menu):
                self._fill(widget.addMenu(entry.title), entry)
            else:
                widget.addAction(self._item(entry))
        if any(entry and entry.first_for for entry in menu.entries):
            entries = list(zip(menu.entries, widget.actions(), strict=True))
            widget.aboutToShow.connect(partial(self._put_suited_first, widget, entries))

    def _put_suited_first(
        self, menu: QMenu, entries: list[tuple[actions.Action | actions.Menu | None, QAction]]
    ) -> None:
        """Order a menu as the table has it, but for the entries that suit the open kind of recording."""
        kind = self._app.session.kind.value.name if self._app.session else ""
        suited = [item for entry, item in entries if entry and kind in entry.first_for]
        others = [item for _, item in entries if item not in suited]
        menu.addActions([*suited, *others])  # Qt moves an entry that the menu has already.

    def _list_recent(self, menu: QMenu) -> None:
        menu.clear()
        for path in remembered.recent_files():
            menu.addAction(str(path).replace("&", "&&")).triggered.connect(
                lambda _checked=False, path=path: self._app.open(path)
            )
        if menu.isEmpty():
            menu.addAction("Nothing yet").setEnabled(False)

    def refresh(self) -> None:
        """Enable and tick the entries as the window now stands."""
        for key, action in self.table.items():
            self.items[key].setEnabled(action.on_window or self.workspace is not None)
            if action.checked and (self.workspace or action.on_window):
                self.items[key].setChecked(action.checked(self.workspace))  # type: ignore[arg-type]

    def named(self, *names: str) -> list[QAction]:
        """Return the entries with these ids, up to date, for a context menu."""
        self.refresh()
        return [self.items[name] for name in names]

    def trigger(self, key: str, arguments: tuple[object, ...] = ()) -> None:
        """Carry out the action with this id, or what a mode does in its place. A refusal becomes a hint."""
        action = self.table[key]
        app = self._app
        if not (action.on_window or app.session):
            return
        if app.session and app.session.alias and key in actions.REVEALS_NAMES:
            app.messages.hint(
                "That would show which animal this is, so it waits until the review is unmasked."
            )
            return
        if self._load_first(key, arguments):
            return
        if not action.on_window:
            self.session_action_due.emit()

        module, function = action.handler.split(":")
        # Paging may lengthen a drag. Any other command would change what is being dragged.
        if app.session and module != "navigation":
            app.session.interrupted.emit()
        if app.session and (instead := app.session.overridden(key)):
            app.guarded(instead)()
            return

        command = getattr(import_module(f"eegviewer.gui.commands.{module}"), function)
        parts = {"app": app, "session": app.session, "workspace": self.workspace, "window": self._window}
        wanted_parts = [parts[name] for name in signature(command).parameters if name in parts]
        with app.hinting():
            command(*wanted_parts, *action.arguments, *arguments)
        self.triggered.emit()

    def _load_first(self, key: str, arguments: tuple[object, ...]) -> bool:
        """Return whether the action must wait for a slow import. If so, start that, and trigger it afterwards."""
        if key not in actions.SLOW_TO_LOAD:
            return False
        module = f"eegviewer.gui.{actions.SLOW_TO_LOAD[key]}"
        if module in sys.modules:
            return False
        self._loading = self._app.tasks.run(
            "Loading",
            lambda _: import_module(module),
            lambda _: self.trigger(key, arguments),
            replacing=self._loading,
        )
        return True


def _is_editor(widget: QWidget | None) -> bool:
    return isinstance(widget, QLineEdit | QAbstractSpinBox) or (
        isinstance(widget, QComboBox) and widget.isEditable()
    )


class KeyRouter:
    """Single keys act from anywhere in the window, except where the focused widget has a use for them."""

    def __init__(self, menus: Menus) -> None:
        self._menus = menus
        self._bound = {key.toString(): action.id for action in menus.table.values() for key in _keys(action)}
        self._following: QWidget | None = None
        self._leaving = QTimer(menus, singleShot=True, interval=0)
        self._leaving.timeout.connect(self._leave)

    def belongs_to_focus(self, event: QKeyEvent, focus: QWidget | None) -> bool:
        """Return whether the focused widget has a use for this key, so that it is no shortcut."""
        if event.modifiers() & _Modifier.ControlModifier:
            return False
        if isinstance(focus, QAbstractButton):
            return event.key() == _Key.Key_Space
        listing = isinstance(focus, QAbstractItemView | QComboBox)
        return _is_editor(focus) or (listing and event.key() in (_Key.Key_Up, _Key.Key_Down))

    def leave_editor(self, following: QWidget | None = None) -> None:
        """Give the keyboard to `following`, or back to the trace.

        It happens after the present key is dealt with, so that the Enter that ends an entry accepts no event.
        """
        if not (self._leaving.isActive() and following is None):
            self._following = following
            self._leaving.start()

    def _leave(self) -> None:
        if self._menus.workspace and self._menus.workspace.isVisible():
            (self._following or self._menus.workspace.trace).setFocus()

    def press(self, event: QKeyEvent, focus: QWidget | None) -> None:
        """Trigger the action of a key that nothing else took, as in a window beside the main one."""
        if self.belongs_to_focus(event, focus):
            if event.key() in (_Key.Key_Return, _Key.Key_Enter, _Key.Key_Escape):
                self.leave_editor()
            return
        modifiers = event.modifiers() & ~_Modifier.KeypadModifier
        # Keys such as + and ? need Shift on some keyboards, so the key is also tried without it.
        for tried_modifiers in (modifiers, modifiers & ~_Modifier.ShiftModifier):
            keys = QKeySequence(QKeyCombination(tried_modifiers, _Key(event.key())))
            if action := self._bound.get(keys.toString()):
                self._menus.trigger(action)
                return
