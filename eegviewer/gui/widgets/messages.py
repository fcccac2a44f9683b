"""Telling the user things without stopping them."""

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QFrame, QWidget

from eegviewer.gui.widgets.basics import button, configure, label, row

_LINES = 4


class Messages(QFrame):
    """Warnings stay in this banner until dismissed. Hints float over `host` for a few seconds."""

    dismissed = Signal(list)

    def __init__(self, host: QWidget) -> None:
        super().__init__()
        configure(self, objectName="messages")
        self._lines: list[str] = []
        self.muted: list[str] = []
        """Warnings that are not shown again."""
        self._text = label(wrap=True)
        self._text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._text.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._text.setForegroundRole(QPalette.ColorRole.WindowText)
        layout = row(self._text, button("Dismiss", self.dismiss))
        layout.setStretch(0, 1)
        layout.setContentsMargins(8, 3, 4, 3)
        self.setLayout(layout)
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

    def text(self) -> str:
        return "\n".join(self._lines)

    def warn(self, *texts: str) -> None:
        known = {"", *self._lines, *self.muted}
        self._lines += [text for text in dict.fromkeys(texts) if text not in known]
        self._refresh()

    def withdraw(self, text: str) -> None:
        self._lines = [line for line in self._lines if line != text]
        self._refresh()

    def dismiss(self) -> None:
        """Takes away the warnings that show, which uncovers any earlier ones."""
        self.dismissed.emit(self._lines[-_LINES:])
        del self._lines[-_LINES:]
        self._refresh()

    def clear(self) -> None:
        self._lines.clear()
        self.toast.hide()
        self._refresh()

    def _refresh(self) -> None:
        earlier = [f"({len(self._lines) - _LINES} earlier)"] if len(self._lines) > _LINES else []
        self._text.setText("\n".join(earlier + self._lines[-_LINES:]))
        self.setVisible(bool(self._lines))

    def hint(self, text: str) -> None:
        self.toast.setText(text)
        width = min(self.toast.fontMetrics().horizontalAdvance(text) + 48, self._host.width() - 40)
        self.toast.resize(width, self.toast.heightForWidth(width))
        self.toast.move((self._host.width() - width) // 2, 56)
        self.toast.show()
        self.toast.raise_()
        self._fade.start(2500 + 35 * len(text))
