"""Editing the labels, their colours and their keys."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QColorDialog

from eegviewer.core.errors import EegViewerError
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.labels import Label
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import theme
from eegviewer.gui.widgets.basics import TextTable, button, row


class LabelsDialog(FormDialog):
    """A table in which the labels are edited, with their keys, colours and scales of grades."""

    def __init__(self, session: Session) -> None:
        super().__init__(
            session,
            "Labels",
            about="Double-click to edit. A key is one digit. A scale of grades is Racine, or 0-4, or "
            "0 none, 1 mild, 2 severe. Events keep the labels and grades they have.",
        )
        self._labels = session.labels
        self.setMinimumWidth(560)
        self.table = TextTable(["Label", "Key", "Colour", "Scale"], editable=True)
        self.table.itemChanged.connect(self._paint)
        self.add = button("Add", self._add)
        self.form.addRow(self.table)
        self.form.addRow(
            row(self.add, button("Remove", self._remove), button("Colour…", self._pick_colour), None)
        )
        self._show(list(session.labels.items))

    def _items(self) -> list[Label]:
        text = self.table.text
        return [
            Label(text(number, 0), text(number, 2), text(number, 1), text(number, 3))
            for number in range(self.table.rowCount())
        ]

    def _show(self, items: list[Label]) -> None:
        self.table.fill([(item.name, item.key, item.colour, item.scale) for item in items])
        self._paint()

    def _paint(self) -> None:
        self.table.blockSignals(True)
        for number, item in enumerate(self._items()):
            if cell := self.table.item(number, 2):
                cell.setData(Qt.ItemDataRole.DecorationRole, QColor(item.colour))
        self.table.blockSignals(False)

    def _add(self) -> None:
        items = self._items()
        key = next((digit for digit in "1234567890" if all(item.key != digit for item in items)), "")
        self._show([*items, Label("", theme.ACCENTS[len(items) % len(theme.ACCENTS)], key)])
        self.table.setCurrentCell(len(items), 0)
        self.table.edit(self.table.currentIndex())

    def _remove(self) -> None:
        self._show(
            [item for number, item in enumerate(self._items()) if number not in self.table.selected_rows()]
        )

    def _pick_colour(self) -> None:
        if cell := self.table.item(max(self.table.currentRow(), 0), 2):
            colour = QColorDialog.getColor(QColor(cell.text()), self)
            if colour.isValid():
                cell.setText(colour.name())

    def apply(self) -> None:
        """Check the colours, and store the labels."""
        self.ok.setFocus()  # Commits a cell that is being edited.
        for item in self._items():
            if not QColor(item.colour).isValid():
                raise EegViewerError(f"{item.colour!r} is not a colour; use a name such as teal, or #0072B2.")
        self._labels.replace(self._items())
