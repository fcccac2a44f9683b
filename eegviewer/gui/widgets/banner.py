"""The one line of messages: the active mode, a passing hint and the standing warnings, with a log behind it."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QPoint, Qt, QTimer
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QFrame, QHBoxLayout, QPushButton, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from eegviewer.gui.model.scope import Scope
from eegviewer.gui.widgets.basics import OneLineLabel, button, configure, icon_button, label, row

_LOG_SIZE = (720, 340)
_WARNING_BESIDE_HINT = 220
"""Both in pixels."""
_LEAST_HINT_MS = 4000
_HINT_MS_PER_LETTER = 50


def _answer_buttons(scope: Scope, warning: str) -> list[QPushButton]:
    """Return a button for each answer to a standing warning. A click withdraws the warning, and acts."""

    def answer(act: Callable[[], object]) -> None:
        scope.messages.withdraw(warning)
        scope.guarded(act)()

    answers = scope.messages.standing[warning]
    return [button(words.replace("&", "&&"), partial(answer, act)) for words, act in answers.items()]


class Banner(QWidget):
    """The line of messages. Its size does not depend on what it says, so a message moves nothing."""

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        configure(self, objectName="messages")
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._scope = scope
        messages = scope.messages
        self._answers: list[QPushButton] = []

        self.warning = OneLineLabel()
        self._warning_line = configure(QFrame(), objectName="warning_line")
        self._warning_row = row(self.warning, button("Dismiss", messages.dismiss, quiet=True))
        self._warning_row.setContentsMargins(8, 0, 0, 0)
        self._warning_line.setLayout(self._warning_row)
        self.mode = configure(
            button("", scope.guarded(self._leave_mode), "Leave this mode"), objectName="mode"
        )
        self.mode_keys = OneLineLabel()
        self.toast = OneLineLabel()
        self.log_button = icon_button("history-line", self._show_log, "All messages")

        line = configure(QHBoxLayout(self), spacing=8)
        line.setContentsMargins(4, 0, 0, 0)
        for part in (self._warning_line, self.toast, self.mode_keys, self.mode, self.log_button):
            line.insertWidget(0, part)
        line.addStretch()

        self.toast.hide()
        self._fade = QTimer(self, singleShot=True)
        self._fade.timeout.connect(self._end_hint)
        messages.changed.connect(self._show_warnings)
        messages.hinted.connect(self._hint)
        messages.cleared.connect(self._end_hint)
        messages.mode_changed.connect(self._show_mode)
        self._show_warnings()
        self._show_mode()

    def _show_warnings(self) -> None:
        messages = self._scope.messages
        warnings = list(messages.standing)
        for old in self._answers:
            old.hide()
            old.deleteLater()
        self._answers = _answer_buttons(self._scope, warnings[-1]) if warnings else []
        for answer in self._answers:
            self._warning_row.insertWidget(self._warning_row.count() - 1, answer)
            answer.show()
        self.warning.setText(messages.public(warnings[-1]) if warnings else "")
        self._warning_line.setVisible(bool(warnings))
        self.log_button.setText(f"{len(warnings)} warnings" if len(warnings) > 1 else "")

    def _show_mode(self) -> None:
        mode = self._scope.messages.mode
        self.mode.setVisible(mode is not None)
        self.mode_keys.setVisible(mode is not None and self.toast.isHidden())
        if mode:
            self.mode.setText(f"{mode.name}  ×".replace("&", "&&"))
            self.mode_keys.setText(mode.keys)

    def _leave_mode(self) -> None:
        if mode := self._scope.messages.mode:
            mode.leave()

    def _hint(self, text: str) -> None:
        self.toast.setText(text)
        self.toast.show()
        self.warning.setMaximumWidth(_WARNING_BESIDE_HINT)
        self._show_mode()
        self._fade.start(_LEAST_HINT_MS + _HINT_MS_PER_LETTER * len(text))

    def _end_hint(self) -> None:
        self.toast.hide()
        self.warning.setMaximumWidth(self.maximumWidth())
        self._show_mode()

    def _show_log(self) -> None:
        log = MessageLog(self._scope, self)
        log.move(self.mapToGlobal(QPoint(0, -log.height() - 4)))
        log.show()


class MessageLog(QFrame):
    """A pop-up with each message in full: the standing warnings with their buttons, then the rest, newest first."""

    def __init__(self, scope: Scope, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Popup)
        configure(self, objectName="message_log")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(*_LOG_SIZE)
        messages = scope.messages
        entries = QWidget()
        self._column = configure(QVBoxLayout(entries), spacing=8)

        times = {entry.text: f"{entry.time:%H:%M}" for entry in messages.log}
        for warning in reversed(messages.standing):
            self._add(times.get(warning, ""), messages.public(warning), _answer_buttons(scope, warning))
        for entry in reversed(messages.log):
            if entry.text not in messages.standing:
                self._add(f"{entry.time:%H:%M}", messages.public(entry.text), None)
        if not self._column.count():
            self._column.addWidget(label("No messages yet.", faint=True))
        self._column.addStretch()

        area = configure(QScrollArea(), widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        area.setWidget(entries)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(1, 1, 1, 1)
        layout.addWidget(area)
        messages.cleared.connect(self.close)

    def _add(self, time: str, text: str, answers: list[QPushButton] | None) -> None:
        """Add a line. `answers` is None unless it is a standing warning."""
        words = label(text, wrap=True)
        words.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        if answers is not None:
            words.setForegroundRole(QPalette.ColorRole.BrightText)
        line = configure(QHBoxLayout(), spacing=10)
        line.addWidget(label(time, faint=True))
        line.addWidget(words, 1)
        for answer in answers or ():
            answer.clicked.connect(self.close)
            line.addWidget(answer)
        self._column.addLayout(line)
