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
from eegviewer.core.event_measures import MEASURE_UNITS, SIGNAL_MEASURES, measure_title
from eegviewer.core.events import GRADE, Categories, EventTable, Status, among
from eegviewer.core.seizures import LEADING, onset_channels
from eegviewer.core.stages import stages_of_events
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import drawing, theme
from eegviewer.gui.widgets.basics import configure, format_number
from eegviewer.review.hypnogram_choice import hypnogram_layers
from eegviewer.review.queue import LEARNED

Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()
_COLUMNS = {
    "status": "",
    "onset": "Onset",
    "duration": "Length",
    "label": "Label",
    "score": "Score",
    "channels": "Channels",
    "note": "Note",
}
"""The heading of each column that all events have."""
_STAGE = "stage at onset"
_WIDTHS = {"status": 22, "onset": 72, "duration": 54, "label": 62, "score": 50, GRADE: 48, _STAGE: 50}
_USUAL_WIDTH = 84
_FONT_HEIGHT_OF_WIDTHS = 15
"""The widths are in pixels for a font of this height, and grow with the font."""
_DISPLAY = int(Qt.ItemDataRole.DisplayRole)
_MOST_RANGES = 500
"""Qt is told of only so many runs of selected rows. All are painted as selected."""


@lru_cache(maxsize=1024)
def _laid_out(words: str, width: int, font: QFont) -> QStaticText:
    """Return a cell's text, laid out and cut to `width` pixels.

    It is cached, because most cells outlast a repaint and laying out is most of its cost.
    """
    text = QStaticText(
        QFontMetrics(font).elidedText(" ".join(words.split()), Qt.TextElideMode.ElideRight, width)
    )
    text.setTextFormat(Qt.TextFormat.PlainText)
    return text


class EventModel(QAbstractTableModel):
    """The queue's events as a Qt table. `rows` maps each line of the table to its index in `events`."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._staged: tuple[tuple[object, ...], Categories] | None = None
        self.reload()

    def _stages(self) -> Categories:
        """Return the sleep stage of each event, by the hypnogram in use.

        Deciding an event keeps the columns that its stage depends on, and so the cached stages.
        """
        hypnogram = self._hypnogram_events
        events = self.events
        sources = (hypnogram, events.onset, events.duration, events.label, events.measures.get(GRADE))
        if not self._staged or any(old is not new for old, new in zip(self._staged[0], sources, strict=True)):
            self._staged = (sources, stages_of_events(hypnogram, events))
        return self._staged[1]

    def reload(self) -> None:
        """Take up the session's present events and queue, and choose the columns for them."""
        self.beginResetModel()
        self.events = self._session.document.events
        self.rows = self._session.reviewing.rows
        self.clock = self._session.viewport.clock
        self._hypnogram = self._session.document.hypnogram
        review = self._session.review
        self._hypnogram_events = review.events(self._hypnogram.id) if self._hypnogram else EventTable.of()
        leading = ["status", "onset", "duration", "label"]
        if GRADE in self.events.measures:
            leading.append(GRADE)
        if self._hypnogram:
            leading.append(_STAGE)
        leading.append("score")
        if LEARNED in self.events.measures:
            leading.append(LEARNED)
        self.columns = list(dict.fromkeys([*leading, *_COLUMNS, *SIGNAL_MEASURES, *self.events.measures]))
        self.endResetModel()

    def rowCount(self, parent: Index = _ROOT) -> int:
        """Return the number of events that pass the queue's filters."""
        return len(self.rows)

    def columnCount(self, parent: Index = _ROOT) -> int:
        """Return the number of columns, which includes one for each measure."""
        return len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _DISPLAY) -> Any:
        """Return a column's heading, and None for anything else that Qt asks."""
        if role != _DISPLAY or orientation != Qt.Orientation.Horizontal or section >= len(self.columns):
            return None
        name = self.columns[section]
        if name == _STAGE:
            has_others = len(hypnogram_layers(self._session.review.state)) > 1
            return f"Stage ({self._hypnogram.name})" if self._hypnogram and has_others else "Stage"
        if name == LEADING:
            return "Began on"
        return _COLUMNS.get(name, measure_title(name))

    def data(self, index: Index, role: int = _DISPLAY) -> Any:
        """Return a cell's text, and None for any other role."""
        return self.text(self.rows[index.row()], self.columns[index.column()]) if role == _DISPLAY else None

    def text(self, row: int, column: str) -> str:
        """Return the text in the named column for the event with this index in `events`."""
        events = self.events
        if column == _STAGE:
            return self._stages()[row]
        if column == LEADING:
            return self._session.messages.public(", ".join(onset_channels(events[row])))
        if column in SIGNAL_MEASURES:
            return format_number(self._session.measures.of(events[row]).get(column))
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
    """The table of the queue's events, whose selection is kept the same as the document's."""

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
        self._fitted_columns: list[str] = []
        self.selectionModel().selectionChanged.connect(self._select_in_document)
        self.clicked.connect(self._show_clicked)
        self.doubleClicked.connect(lambda: session.ask("edit_event"))
        self._reload_timer = QTimer(self, singleShot=True, interval=150)
        self._reload_timer.timeout.connect(self._reload)
        session.reviewing.changed.connect(self._follow_queue)
        session.document.selection_changed.connect(self._follow_selection)
        session.measures.changed.connect(self.viewport().update)
        session.viewport.changed.connect(self._follow_clock)
        session.document.layers_changed.connect(self._follow_queue)
        self._reload()

    def paintEvent(self, event: QPaintEvent) -> None:
        """Paint the rows in one pass. Qt's own way asks the model seven questions for each cell, which is
        slow in Python.
        """
        model = self.source
        area = self.viewport()
        height = self.verticalHeader().defaultSectionSize()
        first = max(self.rowAt(0), 0)
        visible_columns = []
        for number, name in enumerate(model.columns):
            left = self.columnViewportPosition(number)
            width = self.columnWidth(number)
            if left < area.width() and left + width > 0:
                visible_columns.append((name, left, width))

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
                for name, left, width in visible_columns:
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
        descending = queue.order == order and not queue.descending
        reviewing.set_queue(replace(queue, order=order, descending=descending))

    def _follow_clock(self) -> None:
        if self.source.clock is not self._session.viewport.clock:
            self._fit_onsets()
            self._reload()

    def _fit_onsets(self) -> None:
        viewport = self._session.viewport
        widest = self.fontMetrics().horizontalAdvance(viewport.clock.format(viewport.duration, 2))
        self.setColumnWidth(1, max(self.columnWidth(1), widest + 8))

    def _follow_queue(self) -> None:
        """Reload. While the threshold is dragged the panes come first, and the table catches up at each
        pause.
        """
        if self._session.document.previewing:
            self._reload_timer.start()
        else:
            self._reload()

    def _fit_columns(self) -> None:
        self._fitted_columns = self.source.columns
        for number, name in enumerate(self._fitted_columns):
            if name == _STAGE or name in MEASURE_UNITS:
                width = self.horizontalHeader().sectionSizeHint(number)
            else:
                width = round(
                    _WIDTHS.get(name, _USUAL_WIDTH) * self.fontMetrics().height() / _FONT_HEIGHT_OF_WIDTHS
                )
            self.setColumnWidth(number, width)
        self._fit_onsets()

    def _reload(self) -> None:
        queue = self._session.reviewing.queue
        scrolled = self.verticalScrollBar().value()
        self.source.reload()
        if self._fitted_columns != self.source.columns:
            self._fit_columns()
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
        current_places = np.flatnonzero(ids == selected[-1]).tolist() if selected else []
        if current_places:
            place = current_places[0]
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
