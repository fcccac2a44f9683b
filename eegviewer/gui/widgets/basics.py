"""Small widgets that docks and dialogs share. Users' text is never read as markup."""

from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from html import escape
from typing import Any, TypeVar

from PySide6.QtCore import QObject, QSignalBlocker, QSize, Qt, QTimer
from PySide6.QtGui import QPainter, QPaintEvent, QPalette
from PySide6.QtWidgets import (
    QAbstractItemView,
    QApplication,
    QComboBox,
    QDialog,
    QHBoxLayout,
    QLabel,
    QListWidget,
    QListWidgetItem,
    QMessageBox,
    QPushButton,
    QScrollArea,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from eegviewer.gui.widgets.icons import set_icon

_Object = TypeVar("_Object", bound=QObject)


def configure(target: _Object, **properties: object) -> _Object:
    """Set Qt properties by name, and return `target`.

    Constructors take these properties too, but their type stubs omit the inherited ones.
    """
    for name, value in properties.items():
        if isinstance(value, Enum):  # Before PySide6 6.10, setProperty refuses one.
            getattr(target, f"set{name[0].upper()}{name[1:]}")(value)
        elif not target.setProperty(name, value):
            raise AttributeError(f"{type(target).__name__} has no property {name}")
    return target


def label(text: str = "", *, wrap: bool = False, bold: bool = False, faint: bool = False) -> QLabel:
    """Return a label that shows `text` as it is, never as markup."""
    widget = QLabel(text)
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setWordWrap(wrap)
    if bold:
        font = widget.font()
        font.setBold(True)
        widget.setFont(font)
    if faint:
        widget.setForegroundRole(QPalette.ColorRole.PlaceholderText)
    return widget


def title_label(text: str = "", scale: float = 1.5) -> QLabel:
    """Return the title of a page, `scale` times the size of usual text."""
    widget = label(text, bold=True)
    font = widget.font()
    font.setPointSizeF(font.pointSizeF() * scale)
    widget.setFont(font)
    return widget


class WarningLabel(QLabel):
    """A line in the colour of warnings, which takes no room while it is empty."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setForegroundRole(QPalette.ColorRole.BrightText)
        self.hide()

    def say(self, text: str) -> None:
        """Show `text`, or hide the label if the text is empty."""
        self.setText(text)
        self.setVisible(bool(text))


class OneLineLabel(QLabel):
    """A label that gives way when room is short. It then ends after a whole word, and its tool tip has it all."""

    def __init__(self, *, faint: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        if faint:
            self.setForegroundRole(QPalette.ColorRole.PlaceholderText)

    def setText(self, text: str) -> None:
        """Show this text, with any line breaks as spaces."""
        super().setText(text.replace("\n", " "))
        self.setToolTip(f"<p>{escape(text)}</p>" if text else "")

    def minimumSizeHint(self) -> QSize:
        """Return the least size, in pixels, which does not depend on the length of the text."""
        return QSize(0, super().minimumSizeHint().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        words = self.text()
        if self.fontMetrics().horizontalAdvance(words) > self.width():
            cut = self.fontMetrics().elidedText(words, Qt.TextElideMode.ElideRight, self.width() - 4)
            words = f"{cut.rpartition(' ')[0]} …"
        with QPainter(self) as painter:
            painter.setPen(self.palette().color(self.foregroundRole()))
            painter.drawText(self.rect(), int(self.alignment()), words)


def button(
    text: str,
    clicked: Callable[[], object],
    tip: str = "",
    *,
    icon: str = "",
    primary: bool = False,
    quiet: bool = False,
) -> QPushButton:
    """Return a button that calls `clicked`. A `primary` one is filled with colour, and a `quiet` one has no frame.

    It takes no focus from a click, so the keys keep working on the trace.
    """
    widget = QPushButton(text)
    widget.setAutoDefault(False)
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    widget.setToolTip(tip)
    widget.setProperty("primary", primary)
    widget.setProperty("quiet", quiet)
    if icon:
        set_icon(widget, icon)
    widget.clicked.connect(lambda: clicked())
    return widget


def icon_button(icon: str, clicked: Callable[[], object], tip: str) -> QPushButton:
    """Return a button that is only an icon, which `tip` explains."""
    return configure(button("", clicked, tip, icon=icon, quiet=True), accessibleName=tip)


class Fold(QWidget):
    """A heading that shows or hides `body` when it is clicked."""

    def __init__(self, title: str, body: QWidget, *, is_open: bool = False) -> None:
        super().__init__()
        self.body = body
        self.heading = button(title, self._toggle, quiet=True)
        self.heading.setObjectName("fold")
        self.heading_row = row(self.heading)
        """What is added here stays in view while the body is hidden."""
        self.heading_row.setStretch(0, 1)
        layout = configure(QVBoxLayout(self), spacing=4)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(self.heading_row)
        layout.addWidget(body)
        self.set_open(is_open)

    def _toggle(self) -> None:
        self.set_open(not self.is_open)
        dialog = self.window()
        is_scrolled = any(area.isAncestorOf(self) for area in dialog.findChildren(QScrollArea))
        if isinstance(dialog, QDialog) and not is_scrolled:
            # Later, when its layout has taken up the change.
            QTimer.singleShot(0, dialog, lambda: dialog.resize(dialog.width(), dialog.sizeHint().height()))

    def set_open(self, is_open: bool) -> None:
        """Show or hide the body."""
        self.is_open = is_open
        self.body.setVisible(is_open)
        set_icon(self.heading, "arrow-down-s-line" if is_open else "arrow-right-s-line")


def row(*items: QWidget | str | None) -> QHBoxLayout:
    """Return a layout of the items side by side. A string becomes a label, and None becomes stretch."""
    layout = QHBoxLayout()
    layout.setSpacing(4)
    for item in items:
        if item is None:
            layout.addStretch()
        elif isinstance(item, str):
            layout.addWidget(label(item))
        else:
            layout.addWidget(item, 1 if isinstance(item, QComboBox) else 0)
    return layout


class ChoiceBox(QComboBox):
    """A combo box of (text, value) that keeps Python values as they are."""

    def __init__(
        self, options: Iterable[tuple[str, Any]] = (), chosen: Callable[[Any], object] | None = None
    ) -> None:
        super().__init__()
        self._options: list[tuple[str, Any]] = []
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)
        self.setMaxVisibleItems(24)
        self.offer(options)
        if chosen:
            self.activated.connect(lambda: chosen(self.value))

    @property
    def value(self) -> Any:
        """The value of the chosen option, or None if there are no options."""
        return self._options[self.currentIndex()][1] if self.currentIndex() >= 0 else None

    def choose(self, value: Any) -> None:
        """Select the option with this value, if there is one, without calling back."""
        values = [option_value for _, option_value in self._options]
        if value in values:
            self.setCurrentIndex(values.index(value))

    def offer(self, options: Iterable[tuple[str, Any]]) -> None:
        """Replace the options, keeping the chosen value if it is still among them."""
        had_options = bool(self._options)
        before = self.value
        options = list(options)
        if options == self._options:
            return
        with QSignalBlocker(self):
            self._options = options
            self.clear()
            self.addItems([text for text, _ in options])
            if had_options:
                self.choose(before)
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)


class CheckList(QListWidget):
    """A list of names, each with a tick box."""

    def __init__(self, names: Iterable[str], checked: Iterable[str] = ()) -> None:
        super().__init__()
        ticked = set(checked)
        for name in names:
            item = QListWidgetItem(name, self)
            item.setCheckState(Qt.CheckState.Checked if name in ticked else Qt.CheckState.Unchecked)

    def names(self) -> list[str]:
        """Return all the names, in the order shown."""
        return [self.item(index).text() for index in range(self.count())]

    def checked_rows(self) -> list[int]:
        """Return the indices of the ticked rows."""
        return [
            index for index in range(self.count()) if self.item(index).checkState() == Qt.CheckState.Checked
        ]

    def checked(self) -> list[str]:
        """Return the ticked names, in the order shown."""
        return [self.item(index).text() for index in self.checked_rows()]

    def all_or_none(self) -> QHBoxLayout:
        """Return a row of two buttons, which tick and untick everything."""
        return row(
            button("All", lambda: self.check_all(True)), button("None", lambda: self.check_all(False)), None
        )

    def check_all(self, on: bool) -> None:
        """Tick every name, or untick every name if `on` is false."""
        for index in range(self.count()):
            self.item(index).setCheckState(Qt.CheckState.Checked if on else Qt.CheckState.Unchecked)


class TextTable(QTableWidget):
    """A small table of text, selected by row."""

    def __init__(self, header: Sequence[str], *, editable: bool = False) -> None:
        super().__init__(0, len(header))
        self.setHorizontalHeaderLabels(list(header))
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setHighlightSections(False)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setWordWrap(False)
        if not editable:
            self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)

    def fill(self, rows: Sequence[Sequence[object]]) -> None:
        """Replace the table's contents with these rows. Numbers are rounded for reading."""
        with QSignalBlocker(self):
            self.setRowCount(len(rows))
            for number, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    # Items are reused: one may be in the middle of announcing its own change.
                    if item := self.item(number, column):
                        item.setText(format_number(cell))
                    else:
                        self.setItem(number, column, QTableWidgetItem(format_number(cell)))

    def text(self, number: int, column: int) -> str:
        """Return the text in row `number` and `column`, without the spaces around it."""
        item = self.item(number, column)
        return item.text().strip() if item else ""

    def selected_rows(self) -> list[int]:
        """Return the indices of the selected rows, in rising order."""
        return sorted(index.row() for index in self.selectionModel().selectedRows())


def format_number(value: object, digits: int = 3) -> str:
    """Return any value as the text of a cell: a float to `digits` figures, and None or NaN as a dash."""
    is_nan = value != value
    if value is None or is_nan:
        return "–"
    if isinstance(value, float):
        return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"
    return str(value)


def over(parent: QWidget | None) -> Any:
    """Return the widget that a question appears over: `parent`, or for None the active window."""
    return parent or QApplication.activeWindow()


def pick(parent: QWidget | None, question: str, answers: Sequence[str]) -> str | None:
    """Ask a question, and return the chosen answer, or None for Cancel, which is the default."""
    box = QMessageBox(
        QMessageBox.Icon.Question, "eegviewer", question, QMessageBox.StandardButton.Cancel, over(parent)
    )
    box.setTextFormat(Qt.TextFormat.PlainText)
    buttons = {answer: box.addButton(answer, QMessageBox.ButtonRole.AcceptRole) for answer in answers}
    box.setDefaultButton(QMessageBox.StandardButton.Cancel)
    box.exec()
    box.deleteLater()
    for answer, answer_button in buttons.items():
        if box.clickedButton() is answer_button:
            return answer
    return None


def confirm(parent: QWidget | None, question: str, yes: str) -> bool:
    """Ask a question, and return whether the user pressed the button with the text `yes`."""
    return pick(parent, question, [yes]) is not None


def tell(parent: QWidget | None, title: str, text: str) -> None:
    """Show a message in a box of its own, without waiting for it to be closed."""
    box = QMessageBox(QMessageBox.Icon.NoIcon, title, text, QMessageBox.StandardButton.Close, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.open()
