"""The queue as a table, which draws only the rows on the screen."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from PySide6.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    QSignalBlocker,
    Qt,
    QTimer,
)
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontMetrics,
    QKeyEvent,
    QKeySequence,
    QPainter,
    QPaintEvent,
    QStaticText,
)
from PySide6.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QTableView,
)

from eegviewer.core import intervals
from eegviewer.core.events import GRADE, Categories, EventTable, Status, among
from eegviewer.core.stages import stage_at
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import drawing, theme
from eegviewer.gui.widgets.basics import configure, format_number
from eegviewer.review.queue import LEARNED
from eegviewer.review.state import Kind

Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()
_COLUMNS = {"status": "", "onset": "Onset", "duration": "Length", "label": "Label", "score": "Score"}
_COLUMNS |= {"channels": "Channels", "note": "Note"}
_STAGE = "stage at onset"
_WIDTHS = {"status": 22, "onset": 72, "duration": 54, "label": 62, "score": 50, GRADE: 48, _STAGE: 50}
_USUAL_WIDTH = 84
_DISPLAY = int(Qt.ItemDataRole.DisplayRole)
_MOST_RANGES = 500


@lru_cache(maxsize=1024)
def _laid_out(words: str, width: int, font: QFont) -> QStaticText:
    """Most cells outlast a repaint, and laying their text out is most of its cost."""
    text = QStaticText(
        QFontMetrics(font).elidedText(" ".join(words.split()), Qt.TextElideMode.ElideRight, width)
    )
    text.setTextFormat(Qt.TextFormat.PlainText)
    return text


class EventModel(QAbstractTableModel):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._staged: tuple[EventTable, np.ndarray, Categories] | None = None
        self.reload()

    def _stages(self) -> Categories:
        """By the newest hypnogram. Deciding an event keeps the onsets, and so the stages."""
        hypnogram = self._session.review.events(self.hypnograms[-1].id)
        onsets = self.events.onset
        if not self._staged or self._staged[0] is not hypnogram or self._staged[1] is not onsets:
            self._staged = (hypnogram, onsets, stage_at(hypnogram, onsets))
        return self._staged[2]

    def reload(self) -> None:
        self.beginResetModel()
        self.events, self.rows = self._session.document.events, self._session.reviewing.rows
        self.clock = self._session.viewport.clock
        self.hypnograms = [layer for layer in self._session.document.layers if layer.kind == Kind.HYPNOGRAM]
        leading = [
            *list(_COLUMNS)[:4],
            *[GRADE] * (GRADE in self.events.measures),
            *[_STAGE] * bool(self.hypnograms),
        ]
        leading += ["score", *[LEARNED] * (LEARNED in self.events.measures)]
        self.columns = list(dict.fromkeys([*leading, *_COLUMNS, *self.events.measures]))
        self.endResetModel()

    def rowCount(self, parent: Index = _ROOT) -> int:
        return len(self.rows)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _DISPLAY) -> Any:
        if role != _DISPLAY or orientation != Qt.Orientation.Horizontal or section >= len(self.columns):
            return None
        name = self.columns[section]
        if name == _STAGE:
            return f"Stage ({self.hypnograms[-1].name})" if len(self.hypnograms) > 1 else "Stage"
        return _COLUMNS.get(name, name.replace("_", " ").capitalize())

    def data(self, index: Index, role: int = _DISPLAY) -> Any:
        return self.text(self.rows[index.row()], self.columns[index.column()]) if role == _DISPLAY else None

    def text(self, row: int, column: str) -> str:
        events = self.events
        if column == _STAGE:
            return self._stages()[row]
        if column not in _COLUMNS:
            return format_number(float(events.measures[column][row]))
        value = getattr(events, column)[row]
        if column == "status":
            return drawing.STATUS_MARKS[value]
        if column == "onset":
            return self.clock.format(value, 2)
        if column == "channels":
            return self._session.messages.public(", ".join(value)) or "all"
        return value if isinstance(value, str) else format_number(float(value))


class EventTableView(QTableView):
    def __init__(self, session: Session) -> None:
        super().__init__()
        configure(self, objectName="event_table", wordWrap=False, showGrid=False, tabKeyNavigation=False)
        self._session = session
        self._syncing = False
        self.source = EventModel(session)
        self.setModel(self.source)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setMinimumSectionSize(10)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        header = self.horizontalHeader()
        header.setMinimumSectionSize(18)
        header.setHighlightSections(False)
        header.setSortIndicatorShown(True)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.sectionClicked.connect(self._sort_by)
        # Selecting a whole column of a long table would take seconds.
        header.sectionPressed.disconnect()
        header.sectionEntered.disconnect()
        self._fitted: list[str] = []
        self.selectionModel().selectionChanged.connect(self._select_in_document)
        self.clicked.connect(self._show_clicked)
        self.doubleClicked.connect(lambda: session.ask("edit_event"))
        self._later = QTimer(self, singleShot=True, interval=150)
        self._later.timeout.connect(self._reload)
        session.reviewing.changed.connect(self._follow_queue)
        session.document.selection_changed.connect(self._follow_selection)
        session.viewport.changed.connect(self._follow_clock)
        session.document.layers_changed.connect(self._follow_queue)
        self._reload()

    def paintEvent(self, event: QPaintEvent) -> None:
        """In one pass: Qt's own asks the model seven questions for each cell, which is slow through Python."""
        model = self.source
        area = self.viewport()
        height = self.verticalHeader().defaultSectionSize()
        first = max(self.rowAt(0), 0)
        boxes = [
            (name, self.columnViewportPosition(i), self.columnWidth(i))
            for i, name in enumerate(model.columns)
        ]
        boxes = [box for box in boxes if box[1] < area.width() and box[1] + box[2] > 0]
        rows = model.rows[first : first + area.height() // height + 2]
        selected = among(model.events.id[rows], self._session.document.selected)
        font = self.font()
        with QPainter(area) as painter:
            for place, row in enumerate(rows.tolist()):
                top = self.rowViewportPosition(first + place)
                colour = theme.GREY if model.events.status[row] == Status.REJECTED else theme.current().text
                if selected[place]:
                    painter.fillRect(0, top, area.width(), height, QColor(theme.BLUE))
                painter.setPen(QColor("white" if selected[place] else colour))
                for name, left, width in boxes:
                    if words := model.text(row, name):
                        painter.drawStaticText(left + 3, top + 2, _laid_out(words, width - 4, font))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down) or event.matches(
            QKeySequence.StandardKey.SelectAll
        ):
            super().keyPressEvent(event)
        else:
            event.ignore()

    def _sort_by(self, column: int) -> None:
        reviewing = self._session.reviewing
        order = self.source.columns[column]
        if order == _STAGE:
            return
        queue = reviewing.queue
        reviewing.set_queue(
            replace(queue, order=order, descending=not queue.descending if queue.order == order else False)
        )

    def _follow_clock(self) -> None:
        if self.source.clock is not self._session.viewport.clock:
            self._fit_onsets()
            self._reload()

    def _fit_onsets(self) -> None:
        viewport = self._session.viewport
        widest = self.fontMetrics().horizontalAdvance(viewport.clock.format(viewport.duration, 2))
        self.setColumnWidth(1, max(self.columnWidth(1), widest + 8))

    def _follow_queue(self) -> None:
        """While the threshold is dragged the panes come first, and this catches up at each pause."""
        if self._session.document.previewing:
            self._later.start()
        else:
            self._reload()

    def _reload(self) -> None:
        queue = self._session.reviewing.queue
        scrolled = self.verticalScrollBar().value()
        self.source.reload()
        if self._fitted != self.source.columns:
            self._fitted = self.source.columns
            for index, name in enumerate(self._fitted):
                width = _WIDTHS.get(name, _USUAL_WIDTH) * self.fontMetrics().height() / 15
                self.setColumnWidth(
                    index, round(width) if name != _STAGE else self.horizontalHeader().sectionSizeHint(index)
                )
            self._fit_onsets()
        column = self.source.columns.index(queue.order) if queue.order in self.source.columns else -1
        order = Qt.SortOrder.DescendingOrder if queue.descending else Qt.SortOrder.AscendingOrder
        with QSignalBlocker(self.horizontalHeader()):
            self.horizontalHeader().setSortIndicator(column, order)
        self.verticalScrollBar().setValue(scrolled)
        self._follow_selection()

    def _follow_selection(self) -> None:
        self.viewport().update()
        if self._syncing:
            return
        model = self.source
        selected = self._session.document.selected
        ids = model.events.id[model.rows] if selected else model.events.id[:0]
        selection = QItemSelection()
        for first, last in intervals.true_runs(among(ids, selected))[:_MOST_RANGES].tolist():
            selection.select(model.index(first, 0), model.index(last - 1, len(model.columns) - 1))
        self._syncing = True
        self.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        for place in np.flatnonzero(ids == selected[-1])[:1].tolist() if selected else ():
            self.selectionModel().setCurrentIndex(
                model.index(place, 0), QItemSelectionModel.SelectionFlag.NoUpdate
            )
            self.scrollTo(model.index(place, max(self.columnAt(0), 0)))
        self._syncing = False

    def _select_in_document(self) -> None:
        if self._syncing:
            return
        model = self.source
        selection = self.selectionModel().selection()
        ranges = [selection.at(number) for number in range(selection.count())]
        rows = np.concatenate(
            [model.rows[:0], *(model.rows[part.top() : part.bottom() + 1] for part in ranges)]
        )
        self._syncing = True
        self._session.document.select(model.events.id[rows].tolist())
        self._syncing = False
        if len(rows) == 1:
            self._session.reviewing.reveal(model.events[rows[0]])

    def _show_clicked(self, index: QModelIndex) -> None:
        self._session.reviewing.reveal(self.source.events[self.source.rows[index.row()]])
