"""Telling the user things without stopping them: warnings, which stay until dismissed, and passing hints."""

import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from PySide6.QtCore import QObject, Signal

_MOST_LOGGED = 100

Answers = dict[str, Callable[[], object]]
"""The buttons of a warning: each one's text, and what it does."""


@dataclass(frozen=True)
class LogEntry:
    """A hint or a warning, and when it came."""

    time: datetime
    text: str


@dataclass(frozen=True)
class ActiveMode:
    """How the window shows a mode in which keys or the mouse do something else than usual."""

    name: str
    keys: str
    """What they do meanwhile, in a few words."""
    leave: Callable[[], object]


class Messages(QObject):
    """The standing warnings and the active mode of a window, and the way by which hints reach it."""

    changed = Signal()
    cleared = Signal()
    hinted = Signal(str)
    dismissed = Signal(list)
    disguised = Signal()
    mode_changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._warnings: dict[str, Answers] = {}
        self._modes: dict[QObject, ActiveMode] = {}
        self._disguises: dict[str, str] = {}
        self._hidden_pattern = ""
        self.muted: list[str] = []
        """Warnings that are not shown again."""
        self.log: deque[LogEntry] = deque(maxlen=_MOST_LOGGED)
        """The latest messages, the oldest first. Show their texts through `public`."""

    @property
    def mode(self) -> ActiveMode | None:
        """The mode that was entered last, of those that are active."""
        return next(reversed(self._modes.values()), None)

    def show_mode(self, owner: QObject, mode: ActiveMode | None) -> None:
        """Show that `owner` is in this mode, until it gives None."""
        self._modes.pop(owner, None)
        if mode:
            self._modes[owner] = mode
        self.mode_changed.emit()

    def end_modes(self) -> None:
        """Show no mode any more, because the recording that they belonged to is closing."""
        self._modes.clear()
        self.mode_changed.emit()

    def set_disguises(self, disguises: dict[str, str]) -> None:
        """Set the names that a masked review must not show, each with the text that stands for it."""
        # Within a sentence, a name such as 1 or A is more likely to be something else.
        names = sorted((name for name in disguises if len(name) > 2), key=len, reverse=True)
        self._disguises = disguises
        self._hidden_pattern = "|".join(map(re.escape, names))
        self.disguised.emit()
        self.changed.emit()

    @property
    def is_masked(self) -> bool:
        """Whether names are being hidden from the rater."""
        return bool(self._disguises)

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
    def standing(self) -> dict[str, Answers]:
        """The standing warnings with their buttons, the oldest first. The last one is on show."""
        return dict(self._warnings)

    def _note(self, text: str) -> None:
        if not self.log or self.log[-1].text != text:
            self.log.append(LogEntry(datetime.now(), text))

    def hint(self, text: str) -> None:
        """Show a passing message."""
        self._note(text)
        self.hinted.emit(self.public(text))

    def warn(self, *texts: str) -> None:
        """Add these warnings, apart from empty and muted ones and those that stand already."""
        for text in texts:
            if text and text not in self.muted and text not in self._warnings:
                self._warnings[text] = {}
                self._note(text)
        self.changed.emit()

    def offer(self, text: str, answers: Answers) -> None:
        """Show a warning with a button for each answer. Choosing one withdraws it."""
        self._warnings.pop(text, None)
        self._warnings[text] = answers
        self._note(text)
        self.changed.emit()

    def withdraw(self, *texts: str) -> None:
        """Take these warnings away because they no longer hold. They may be shown again later."""
        self._warnings = {text: answers for text, answers in self._warnings.items() if text not in texts}
        self.changed.emit()

    def dismiss(self) -> None:
        """Take away the warning on show because the user has read it, which uncovers the one before."""
        on_show = list(self._warnings)[-1:]
        self.dismissed.emit(on_show)
        self.withdraw(*on_show)

    def clear(self) -> None:
        """Take away all warnings, the current hint and the log, none of which a blind rater may see."""
        self.withdraw(*self._warnings)
        self.log.clear()
        self.cleared.emit()
