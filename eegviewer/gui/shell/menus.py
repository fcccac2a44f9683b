"""Turning the table of actions into menus, and routing keys to them."""

from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from PySide6.QtCore import QKeyCombination, QObject, Qt, QTimer
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSpinBox,
    QComboBox,
    QLineEdit,
    QMenu,
    QWidget,
)

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.gui.model import remembered
from eegviewer.gui.shell import actions
from eegviewer.gui.widgets.basics import configure

if TYPE_CHECKING:
    from eegviewer.gui.shell.main_window import MainWindow

_Key, _Modifier = Qt.Key, Qt.KeyboardModifier


class Menus(QObject):
    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window = window
        self.table: dict[str, actions.Action] = {}
        self.items: dict[str, QAction] = {}
        for menu in actions.MENUS:
            self._fill(window.menuBar().addMenu(menu.title), menu)
        for digit in actions.DIGITS:
            self._item(digit)
        self.refresh()

    def _item(self, action: actions.Action) -> QAction:
        item = configure(
            QAction(action.text, self._window), objectName=action.id, checkable=action.checked is not None
        )
        item.setShortcuts([QKeySequence(key) for key in action.keys])
        item.triggered.connect(lambda: self.trigger(action.id))
        self._window.addAction(item)
        self.table[action.id], self.items[action.id] = action, item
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

    def _list_recent(self, menu: QMenu) -> None:
        menu.clear()
        for path in remembered.recent_files():
            menu.addAction(str(path).replace("&", "&&")).triggered.connect(
                lambda _=False, p=path: self._window.opener.open(p)
            )
        if menu.isEmpty():
            menu.addAction("Nothing yet").setEnabled(False)

    def refresh(self) -> None:
        session = self._window.session
        for key, action in self.table.items():
            self.items[key].setEnabled(action.on_window or session is not None)
            if action.checked and (session or action.on_window):
                self.items[key].setChecked(action.checked(session))  # type: ignore[arg-type]

    def trigger(self, key: str) -> None:
        action, window = self.table[key], self._window
        subject = window if action.on_window else window.session
        module, function = action.handler.split(":")
        # Paging may lengthen a drag. Any other command would change what is being dragged.
        if window.session and module != "moving":
            window.session.interrupted.emit()
        try:
            if subject is not None:
                getattr(import_module(f"eegviewer.gui.commands.{module}"), function)(
                    subject, *action.arguments
                )
        except (EegViewerError, OSError) as error:
            window.messages.hint(describe(error))


def _is_editor(widget: QWidget | None) -> bool:
    return isinstance(widget, QLineEdit | QAbstractSpinBox) or (
        isinstance(widget, QComboBox) and widget.isEditable()
    )


class Keys:
    """Single keys act from anywhere in the window, except where the focused widget has a use for them."""

    def __init__(self, window: "MainWindow") -> None:
        self._window = window
        self._bound = {
            QKeySequence(key).toString(): a.id for a in window.menus.table.values() for key in a.keys
        }
        self._following: QWidget = window
        self._leaving = QTimer(window, singleShot=True, interval=0)
        self._leaving.timeout.connect(self._leave)

    def belongs_to_focus(self, event: QKeyEvent, focus: QWidget | None) -> bool:
        if event.modifiers() & _Modifier.ControlModifier:
            return False
        if isinstance(focus, QAbstractButton):
            return event.key() == _Key.Key_Space
        listing = isinstance(focus, QAbstractItemView | QComboBox)
        return _is_editor(focus) or (listing and event.key() in (_Key.Key_Up, _Key.Key_Down))

    def leave_editor(self, following: QWidget | None = None) -> None:
        """Hand the keys on, or back to the trace; afterwards, so that the Enter that ends an entry accepts no event."""
        if self._window.session and not (self._leaving.isActive() and following is None):
            self._following = following or self._window.workspace.trace
            self._leaving.start()

    def _leave(self) -> None:
        if self._window.session:
            self._following.setFocus()

    def press(self, event: QKeyEvent, focus: QWidget | None) -> None:
        """For a key that nothing else took, as in a window beside the main one."""
        if self.belongs_to_focus(event, focus):
            if event.key() in (_Key.Key_Return, _Key.Key_Enter, _Key.Key_Escape):
                self.leave_editor()
            return
        modifiers = event.modifiers() & ~_Modifier.KeypadModifier
        for held in (modifiers, modifiers & ~_Modifier.ShiftModifier):
            if action := self._bound.get(QKeySequence(QKeyCombination(held, _Key(event.key()))).toString()):
                self._window.trigger(action)
                return
