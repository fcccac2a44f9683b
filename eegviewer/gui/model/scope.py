"""What a widget has of its surroundings: somewhere to work and to report, and signals to ask for the rest."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.gui.model.messages import Messages
from eegviewer.gui.model.outputs import OutputWriter
from eegviewer.gui.model.tasks import Tasks


class Scope(QObject):
    """A widget's way to background tasks, messages and the actions of the main window.

    The main window answers the signals. Without one they go unheard, and the widget still works.
    """

    action_asked = Signal(str, object)
    entries_asked = Signal(object, object)
    opening_asked = Signal(object, object, object)
    window_made = Signal(object)
    """A dialog or a view, to be kept over the main window."""
    view_shown = Signal(object)
    """A view, to be docked beside the trace or brought to the front there."""
    key_unused = Signal(object, object)
    """A key event that a view had no use for, and the widget in focus there."""
    keys_released = Signal(object)
    pointed = Signal(str)
    """What is under the mouse, for the status bar."""
    interrupted = Signal()
    """Something is about to change under the mouse, so a drag must end without an edit."""
    digits_taken = Signal(object)
    """This mode now has the digit keys, so any other that had them must end."""
    closing = Signal()

    def __init__(self, outer: QObject | None = None) -> None:
        """A scope inside another shares its messages and its output writer. Tasks end with their own scope."""
        super().__init__(outer)
        self.path = Path("study")
        """What suggested file names start from."""
        self._overrides: dict[QObject, Mapping[str, Callable[[], object]]] = {}
        self.tasks = Tasks(self)
        self.messages: Messages
        self.outputs: OutputWriter
        if isinstance(outer, Scope):
            self.messages = outer.messages
            self.outputs = outer.outputs
        else:
            self.messages = Messages(self)
            self.outputs = OutputWriter(self.tasks, self.messages)
        self.tasks.failed.connect(self.messages.warn)

    def ask(self, action: str, *arguments: object) -> None:
        """Ask the main window to carry out an entry of the table of actions, by its id."""
        self.action_asked.emit(action, arguments)

    def override(self, mode: QObject, actions: Mapping[str, Callable[[], object]]) -> None:
        """Let a mode answer these actions, and so their keys, until it gives none. The latest mode wins."""
        self._overrides.pop(mode, None)
        self._overrides[mode] = actions

    def overridden(self, action: str) -> Callable[[], object] | None:
        """Return what a mode does in place of this action, or None if no mode has taken it over."""
        for actions in reversed(self._overrides.values()):
            if action in actions:
                return actions[action]
        return None

    def fill_menu(self, menu: QObject, *actions: str) -> None:
        """Ask the main window to add these actions, by their ids, to a menu."""
        self.entries_asked.emit(menu, actions)

    def open(
        self, path: Path, details: dict[str, Any] | None = None, then: Callable[..., object] | None = None
    ) -> None:
        """Ask for a recording to be opened. `then` is called with its session."""
        self.opening_asked.emit(path, details, then)

    def release_keys(self, following: QObject | None = None) -> None:
        """Give the keyboard to `following`, or back to the trace, because typing has ended."""
        self.keys_released.emit(following)

    @contextmanager
    def hinting(self) -> Iterator[None]:
        """Return a context in which a refusal or a file error becomes a hint. It goes around what a click or
        key does.
        """
        try:
            yield
        except (EegViewerError, OSError) as error:
            self.messages.hint(describe(error))

    def guarded(self, act: Callable[..., object]) -> Callable[..., None]:
        """Return `act` as a slot that runs within `hinting`."""

        def slot(*arguments: object) -> None:
            with self.hinting():
                act(*arguments)

        return slot
