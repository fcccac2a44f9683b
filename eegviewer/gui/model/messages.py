"""Telling the user things without stopping them: warnings, which stay until dismissed, and passing hints."""

import re
from collections.abc import Callable

from PySide6.QtCore import QObject, Signal

_SHOWN = 4


class Messages(QObject):
    changed = Signal()
    cleared = Signal()
    hinted = Signal(str)
    dismissed = Signal(list)
    disguised = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._lines: dict[str, dict[str, Callable[[], object]]] = {}
        self._disguises: dict[str, str] = {}
        self._hidden = ""
        self.muted: list[str] = []
        """Warnings that are not shown again."""

    def set_disguises(self, disguises: dict[str, str]) -> None:
        """Names that must not be shown, each with what stands for it."""
        # Within a sentence, a name such as 1 or A is more likely to be something else.
        names = sorted((name for name in disguises if len(name) > 2), key=len, reverse=True)
        self._disguises = disguises
        self._hidden = "|".join(map(re.escape, names))
        self.disguised.emit()
        self.changed.emit()

    def public(self, text: str) -> str:
        """As it may be shown in a masked review."""
        if text in self._disguises or not self._hidden:
            return self._disguises.get(text, text)
        return re.sub(rf"(?<![^\W_])({self._hidden})(?![^\W_])", lambda name: self._disguises[name[1]], text)

    def text(self) -> str:
        return "\n".join(self._lines)

    @property
    def shown(self) -> dict[str, dict[str, Callable[[], object]]]:
        """The latest warnings, each with what it offers."""
        return dict(list(self._lines.items())[-_SHOWN:])

    @property
    def earlier(self) -> int:
        return max(len(self._lines) - _SHOWN, 0)

    def hint(self, text: str) -> None:
        self.hinted.emit(self.public(text))

    def warn(self, *texts: str) -> None:
        self._lines |= {text: {} for text in texts if text not in ("", *self._lines, *self.muted)}
        self.changed.emit()

    def offer(self, text: str, answers: dict[str, Callable[[], object]]) -> None:
        """A warning with a button for each answer. Choosing one withdraws it."""
        self._lines.pop(text, None)
        self._lines[text] = answers
        self.changed.emit()

    def withdraw(self, *texts: str) -> None:
        self._lines = {text: answers for text, answers in self._lines.items() if text not in texts}
        self.changed.emit()

    def dismiss(self) -> None:
        """Takes away the warnings that show, which uncovers any earlier ones."""
        self.dismissed.emit(list(self.shown))
        self.withdraw(*self.shown)

    def clear(self) -> None:
        self.withdraw(*self._lines)
        self.cleared.emit()
