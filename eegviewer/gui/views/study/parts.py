"""The study view's table, which costs the GUI thread the same however long it is."""

from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtWidgets import QAbstractItemView, QTableView

from eegviewer.gui.widgets.basics import format_number
from eegviewer.reports.page import PageTable

Index = QModelIndex | QPersistentModelIndex
_MEASURED_ROWS = 40
"""The columns are made to fit this many rows."""
_CELL_PADDING_PX = 22
_WIDEST_COLUMN_PX = 360


class _PageTableModel(QAbstractTableModel):
    table = PageTable((), ())

    def rowCount(self, parent: Index | None = None) -> int:
        return len(self.table.rows)

    def columnCount(self, parent: Index | None = None) -> int:
        return len(self.table.header)

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.DisplayRole:
            return format_number(self.table.rows[index.row()][index.column()])
        return None

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        shown = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self.table.header[section] if shown else None


class PageTableView(QTableView):
    """A read-only view of a `PageTable`, in which one row can be selected."""

    def __init__(self) -> None:
        super().__init__()
        self._model = _PageTableModel(self)
        self.setModel(self._model)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 11)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setHighlightSections(False)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.setShowGrid(False)
        self.setAlternatingRowColors(True)
        self.setWordWrap(False)

    @property
    def table(self) -> PageTable:
        """The table on show."""
        return self._model.table

    def show_table(self, table: PageTable) -> None:
        """Show another table. The selection and the scroll position stay where they were."""
        line = self.currentIndex().row()
        scrolled = self.verticalScrollBar().value()
        self._model.beginResetModel()
        self._model.table = table
        self._model.endResetModel()

        for column, title in enumerate(table.header):
            texts = [title, *(format_number(cells[column]) for cells in table.rows[:_MEASURED_ROWS])]
            width = self.fontMetrics().horizontalAdvance(max(texts, key=len)) + _CELL_PADDING_PX
            self.setColumnWidth(column, min(width, _WIDEST_COLUMN_PX))
        if 0 <= line < len(table.rows):
            self.selectRow(line)
        self.verticalScrollBar().setValue(scrolled)
