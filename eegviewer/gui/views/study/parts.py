"""The study view's table, which costs the GUI thread the same however long it is, and its progress bar."""

import time
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, QTimer
from PySide6.QtWidgets import QAbstractItemView, QProgressBar, QTableView, QWidget

from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.gui.widgets.basics import button, format_number, label, row
from eegviewer.reports.page import PageTable

Index = QModelIndex | QPersistentModelIndex
_MEASURED_ROWS = 40
"""The columns are made to fit this many rows."""
_CELL_PADDING_PX = 22
_WIDEST_COLUMN_PX = 360
_FOLLOW_MS = 200
_BRIEF_JOB_SECONDS = 0.3
"""Progress is not shown for a job that ends sooner, as it would only flicker."""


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
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setHighlightSections(False)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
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


class JobProgress(QWidget):
    """The progress of the current job, and Cancel. The study view needs its own, as it may cover the window's."""

    def __init__(self, current_job: Callable[[], BackgroundJob | None]) -> None:
        super().__init__()
        self._current_job = current_job
        self._title = label()
        self._bar = QProgressBar()
        self._bar.setFixedSize(140, 16)
        layout = row(self._title, self._bar, button("Cancel", self._cancel))
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)
        self.hide()
        ticker = QTimer(self, interval=_FOLLOW_MS)
        ticker.timeout.connect(self._follow)
        ticker.start()

    def _cancel(self) -> None:
        if job := self._current_job():
            job.cancel()

    def _follow(self) -> None:
        job = self._current_job()
        self.setVisible(job is not None and time.monotonic() - job.started > _BRIEF_JOB_SECONDS)
        if job:
            self._title.setText(job.title)
            self._bar.setValue(round(100 * job.fraction))
