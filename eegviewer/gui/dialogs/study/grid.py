"""What the sheets of animals and of sessions share: a spreadsheet's keys, and the question about unknown headings."""

import csv
import io
from collections.abc import Callable, Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QAbstractItemView, QApplication, QDialog, QFormLayout, QScrollArea, QWidget

from eegviewer.core.errors import listed
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.widgets.basics import ChoiceBox, TextTable, label
from eegviewer.jobs.study.pasting import ROLES, LabTable, check_roles

LAB_TABLES = "Tables (*.csv *.tsv *.txt *.xlsx *.xls *.ods)"
_ABOUT = "Say what each column holds. A fact, such as sex or weight, goes into every table of results."
_MOST_EXAMPLES = 2
TakeTable = Callable[[LabTable, Sequence[str | None]], object]


class SheetGrid(TextTable):
    """A table that takes the keys of a spreadsheet."""

    def __init__(self, paste: Callable[[str], object]) -> None:
        super().__init__((), editable=True)
        self._paste = paste
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectItems)
        self.verticalHeader().show()

    def selected_cells(self) -> list[tuple[int, int]]:
        """The line and column of each selected cell, from the top left."""
        return sorted((index.row(), index.column()) for index in self.selectedIndexes())

    def _copy(self) -> None:
        cells = self.selected_cells()
        columns = sorted({column for _, column in cells})
        text = io.StringIO()
        writer = csv.writer(text, "excel-tab")
        for line in sorted({line for line, _ in cells}):
            writer.writerow([self.text(line, column) for column in columns])
        QApplication.clipboard().setText(text.getvalue())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Paste):
            self._paste(QApplication.clipboard().text())
        elif event.matches(QKeySequence.StandardKey.Copy):
            self._copy()
        elif event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self._paste("\n")  # One empty value fills every selected cell.
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            # As in a spreadsheet it goes down; it must not close the dialog.
            self.setCurrentCell(min(self.currentRow() + 1, self.rowCount() - 1), self.currentColumn())
        else:
            super().keyPressEvent(event)


class HeadingsDialog(FormDialog):
    """Asks what each column of a lab's table holds, and hands the table with the answers to `take`."""

    def __init__(self, scope: Scope, table: LabTable, roles: Sequence[str | None], take: TakeTable) -> None:
        """`roles` are those proposed. A column whose role is None is shown in bold, as a fact."""
        super().__init__(scope, "What are these columns?", about=_ABOUT)
        self._table = table
        self._take = take
        self.boxes: list[ChoiceBox] = []
        questions = QWidget()
        form = QFormLayout(questions)
        for place, (heading, role) in enumerate(zip(table.header, roles, strict=True)):
            box = ChoiceBox((title, name) for name, title in ROLES.items())
            box.choose(role or ("further" if heading else "unused"))
            box.setMinimumWidth(300)
            examples = list(dict.fromkeys(cell[:20] for cell in table.column(place) if cell))
            title = f"{heading[:40] or 'No heading'}: {listed(examples, _MOST_EXAMPLES)}"
            form.addRow(label(title, bold=role is None), box)
            self.boxes.append(box)
        scroll = QScrollArea(widgetResizable=True)
        scroll.setFrameShape(QScrollArea.Shape.NoFrame)
        scroll.setWidget(questions)
        self.form.addRow(scroll)
        self.resize(780, min(160 + 36 * len(roles), 600))

    def apply(self) -> None:
        """Hand over the table, if the answers fit together."""
        roles = [box.value for box in self.boxes]
        check_roles(self._table, roles)
        self._take(self._table, roles)


def take_or_ask(
    scope: Scope, over: QDialog, table: LabTable, roles: Sequence[str | None], take: TakeTable
) -> None:
    """Hand a table to `take`: at once if every column is placed, and otherwise once the user has placed them."""
    if "animal" in roles and None not in roles:
        take(table, roles)
        return
    dialog = HeadingsDialog(scope, table, roles, take)
    dialog.setParent(over, dialog.windowFlags())
    dialog.open()
