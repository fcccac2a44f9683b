"""Warnings above the page, and hints floating over it."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QFrame, QPushButton, QWidget

from eegviewer.gui.model.scope import Scope
from eegviewer.gui.widgets.basics import button, configure, label, row


class Banner(QFrame):
    """The warnings above the page with the buttons that answer them, and the hint that floats over `host`."""

    def __init__(self, scope: Scope, host: QWidget) -> None:
        super().__init__()
        configure(self, objectName="messages")
        self._scope = scope
        messages = scope.messages
        self._answers: list[QPushButton] = []
        self._text = label(wrap=True)
        self._text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._text.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._text.setForegroundRole(QPalette.ColorRole.WindowText)
        self._row = row(self._text, button("Dismiss", messages.dismiss))
        self._row.setStretch(0, 1)
        self._row.setContentsMargins(8, 3, 4, 3)
        self.setLayout(self._row)
        self.setAutoFillBackground(True)
        self.setBackgroundRole(QPalette.ColorRole.LinkVisited)
        self.hide()
        self._host = host
        self.toast = label(wrap=True)
        self.toast.setParent(host)
        self.toast.setStyleSheet("background: #30353D; color: white; border-radius: 5px; padding: 7px 12px")
        self.toast.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.toast.hide()
        self._fade = QTimer(self, singleShot=True)
        self._fade.timeout.connect(self.toast.hide)
        messages.changed.connect(self._refresh)
        messages.hinted.connect(self._hint)
        messages.cleared.connect(self.toast.hide)

    def _refresh(self) -> None:
        shown = self._scope.messages.shown
        earlier = self._scope.messages.earlier
        lines = [self._scope.messages.public(text) for text in shown]
        if earlier:
            lines.insert(0, f"({earlier} earlier)")
        self._text.setText("\n".join(lines))
        for old in self._answers:
            old.hide()
            old.deleteLater()
        self._answers = [
            button(words.replace("&", "&&"), partial(self._answer, text, act))
            for text, answers in shown.items()
            for words, act in answers.items()
        ]
        for answer in self._answers:
            self._row.insertWidget(self._row.count() - 1, answer)
        self.setVisible(bool(shown))

    def _answer(self, text: str, act: Callable[[], object]) -> None:
        self._scope.messages.withdraw(text)
        self._scope.guarded(act)()

    def _hint(self, text: str) -> None:
        self.toast.setText(text)
        width = min(self.toast.fontMetrics().horizontalAdvance(text) + 48, self._host.width() - 40)
        self.toast.resize(width, self.toast.heightForWidth(width))
        # Low, where it covers the spectrogram sooner than the trace.
        self.toast.move((self._host.width() - width) // 2, self._host.height() * 2 // 3)
        self.toast.show()
        self.toast.raise_()
        self._fade.start(2500 + 35 * len(text))
