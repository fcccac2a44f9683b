"""Telling the user things without stopping them: warnings, which stay until dismissed, and passing hints."""

import re
from collections.abc import Callable

from PySide6.QtCore import QObject, Signal

_MOST_SHOWN = 4

Answers = dict[str, Callable[[], object]]
"""The buttons of a warning: each one's text, and what it does."""


class Messages(QObject):
    """The standing warnings of a window, and the way by which hints reach it."""

    changed = Signal()
    cleared = Signal()
    hinted = Signal(str)
    dismissed = Signal(list)
    disguised = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._warnings: dict[str, Answers] = {}
        self._disguises: dict[str, str] = {}
        self._hidden_pattern = ""
        self.muted: list[str] = []
        """Warnings that are not shown again."""

    def set_disguises(self, disguises: dict[str, str]) -> None:
        """Set the names that a masked review must not show, each with the text that stands for it."""
        # Within a sentence, a name such as 1 or A is more likely to be something else.
        names = sorted((name for name in disguises if len(name) > 2), key=len, reverse=True)
        self._disguises = disguises
        self._hidden_pattern = "|".join(map(re.escape, names))
        self.disguised.emit()
        self.changed.emit()

    def public(self, text: str) -> str:
        """Return `text` as a masked review may show it, with each hidden name replaced."""
        if text in self._disguises or not self._hidden_pattern:
            return self._disguises.get(text, text)
        # A name counts only where no letter or digit touches it.
        whole_name = rf"(?<![^\W_])({self._hidden_pattern})(?![^\W_])"
        return re.sub(whole_name, lambda match: self._disguises[match[1]], text)

    def text(self) -> str:
        """Return all standing warnings, one on each line, the oldest first."""
        return "\n".join(self._warnings)

    @property
    def shown(self) -> dict[str, Answers]:
        """The latest warnings, for which the banner has room, each with its buttons."""
        return dict(list(self._warnings.items())[-_MOST_SHOWN:])

    @property
    def earlier(self) -> int:
        """The number of standing warnings that the `shown` ones cover up."""
        return max(len(self._warnings) - _MOST_SHOWN, 0)

    def hint(self, text: str) -> None:
        """Show a passing message."""
        self.hinted.emit(self.public(text))

    def warn(self, *texts: str) -> None:
        """Add these warnings, apart from empty and muted ones and those that stand already."""
        for text in texts:
            if text and text not in self.muted:
                self._warnings.setdefault(text, {})
        self.changed.emit()

    def offer(self, text: str, answers: Answers) -> None:
        """Show a warning with a button for each answer. Choosing one withdraws it."""
        self._warnings.pop(text, None)
        self._warnings[text] = answers
        self.changed.emit()

    def withdraw(self, *texts: str) -> None:
        """Take these warnings away because they no longer hold. They may be shown again later."""
        self._warnings = {text: answers for text, answers in self._warnings.items() if text not in texts}
        self.changed.emit()

    def dismiss(self) -> None:
        """Take away the warnings on show because the user has read them, which uncovers earlier ones."""
        self.dismissed.emit(list(self.shown))
        self.withdraw(*self.shown)

    def clear(self) -> None:
        """Take away all warnings and the current hint."""
        self.withdraw(*self._warnings)
        self.cleared.emit()
