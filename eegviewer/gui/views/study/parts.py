"""A table and a figure that cost the GUI thread the same however much they show."""

import time
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, QTimer
from PySide6.QtWidgets import QAbstractItemView, QProgressBar, QTableView, QWidget

from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.gui.widgets.basics import button, format_number, label, row
from eegviewer.reports.page import PageTable

Index = QModelIndex | QPersistentModelIndex


class _Rows(QAbstractTableModel):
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


class ResultRowsModel(QTableView):
    def __init__(self) -> None:
        super().__init__()
        self._rows = _Rows(self)
        self.setModel(self._rows)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setHighlightSections(False)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setWordWrap(False)

    @property
    def table(self) -> PageTable:
        return self._rows.table

    def show_table(self, table: PageTable) -> None:
        """The selection stays where it was."""
        line = self.currentIndex().row()
        scrolled = self.verticalScrollBar().value()
        self._rows.beginResetModel()
        self._rows.table = table
        self._rows.endResetModel()
        width = self.fontMetrics().horizontalAdvance
        for column, title in enumerate(table.header):
            texts = [title, *(format_number(cells[column]) for cells in table.rows[:40])]
            self.setColumnWidth(column, min(width(max(texts, key=len)) + 22, 360))
        if 0 <= line < len(table.rows):
            self.selectRow(line)
        self.verticalScrollBar().setValue(scrolled)


class Doing(QWidget):
    """Progress and Cancel, as the view may cover the main window's."""

    def __init__(self, job: Callable[[], BackgroundJob | None]) -> None:
        super().__init__()
        self._job = job
        self._title = label()
        self._bar = QProgressBar()
        self._bar.setFixedSize(140, 16)
        layout = row(self._title, self._bar, button("Cancel", self._cancel))
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)
        self.hide()
        ticker = QTimer(self, interval=200)
        ticker.timeout.connect(self._follow)
        ticker.start()

    def _cancel(self) -> None:
        if job := self._job():
            job.cancel()

    def _follow(self) -> None:
        job = self._job()
        self.setVisible(job is not None and time.monotonic() - job.started > 0.3)
        if job:
            self._title.setText(job.title)
            self._bar.setValue(round(100 * job.fraction))
