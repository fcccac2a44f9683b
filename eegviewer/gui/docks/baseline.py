"""Step 2 of detection: the baseline's intervals, and what is wrong with them."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QLineEdit, QVBoxLayout, QWidget

from eegviewer.core import intervals
from eegviewer.core.durations import format_duration
from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.events import Status
from eegviewer.core.unusable import spans_on
from eegviewer.detectors.running import check_baseline, short_baseline_warning
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import TextTable, WarningLabel, button, configure, label, row
from eegviewer.review.state import Kind

_HOW_TO_MARK = "Drag over a seizure-free stretch and press B, or type its times."
_LENGTH_COLUMN = 2
_MOST_ROWS_SHOWN = 3
_SPOILT_SHARE = 0.25
"""A channel is named in a warning if this much of its baseline is unusable."""


class BaselinePanel(QWidget):
    """The baseline's intervals as a list that can be edited, with warnings about them."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._clock = session.viewport.clock
        self.start = configure(QLineEdit(), placeholderText="from", objectName="baseline_start")
        self.stop = configure(QLineEdit(), placeholderText="to", objectName="baseline_stop")
        self.start.returnPressed.connect(self._next_field)
        self.stop.returnPressed.connect(session.guarded(self._add))
        self.add = button(
            "Add", session.guarded(self._add), "Add the typed interval, or else the selected stretch (B)."
        )
        self.remove = button(
            "Remove", session.guarded(self._remove), "Remove the interval chosen in the list."
        )
        self.suggest = button("Suggest…", lambda: session.ask("suggest"), "Look for quiet stretches.")
        self.table = TextTable(["From", "To", "Length"], editable=True)
        self.table.horizontalHeader().hide()
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.table.setToolTip("Click an interval to see it; double-click a time to change it.")
        self.table.itemChanged.connect(lambda item: session.guarded(self._edit)(item.row(), item.column()))
        self.table.cellClicked.connect(
            lambda number, _: session.viewport.show(session.document.baseline[number][0])
        )
        self.empty = label(wrap=True, faint=True)
        self.warning = WarningLabel()

        layout = configure(QVBoxLayout(self), spacing=4)
        layout.setContentsMargins(0, 6, 0, 0)
        layout.addLayout(row(label("2  Mark a baseline", bold=True), None, self.suggest))
        layout.addWidget(self.empty)
        layout.addWidget(self.table)
        layout.addLayout(row(self.start, self.stop, self.add, self.remove))
        layout.addWidget(self.warning)

        session.document.values_changed.connect(self._show)
        session.document.saved.connect(self._warn)
        session.unusable.changed.connect(self._warn)
        session.document.layers_changed.connect(self._follow_layers)
        session.viewport.changed.connect(self._follow_clock)
        self._show()

    def _next_field(self) -> None:
        self._session.release_keys(self.stop)

    def _set(self, spans: np.ndarray) -> None:
        self._session.document.set_baseline(np.minimum(spans, self._session.recording.duration))

    def _add(self) -> None:
        session = self._session
        texts = (self.start.text(), self.stop.text())
        if not any(texts):
            session.ask("baseline")
            return
        if not all(texts):
            raise EegViewerError("Type both the start and the end of the baseline.")
        added = intervals.as_spans([session.viewport.clock.parse(text) for text in texts])
        check_baseline(session.recording, added)
        self._set(np.vstack([session.document.baseline, added]))
        self.start.clear()
        self.stop.clear()
        session.release_keys()

    def _edit(self, number: int, column: int) -> None:
        spans = self._session.document.baseline
        try:
            spans[number, column] = self._session.viewport.clock.parse(self.table.text(number, column))
            check_baseline(self._session.recording, spans[number : number + 1])
            self._set(spans)
        finally:
            self._list()

    def _remove(self) -> None:
        spans = self._session.document.baseline
        self._set(np.delete(spans, self.table.selected_rows() or [len(spans) - 1], axis=0))

    def _follow_layers(self) -> None:
        is_blind = bool(self._session.document.blind)
        if self.isEnabled() == is_blind:  # Blind scoring has just begun or ended.
            self._show()
        self._warn()

    def _follow_clock(self) -> None:
        if self._clock is not self._session.viewport.clock:
            self._list()

    def _list(self) -> None:
        clock = self._session.viewport.clock
        self._clock = clock
        spans = self._session.document.baseline
        self.table.fill(
            [
                (clock.format(start, 1), clock.format(stop, 1), format_duration(stop - start))
                for start, stop in spans
            ]
        )
        self.table.blockSignals(True)
        for number in range(len(spans)):
            if length := self.table.item(number, _LENGTH_COLUMN):
                length.setFlags(length.flags() & ~Qt.ItemFlag.ItemIsEditable)
        self.table.blockSignals(False)

        row_height = self.table.verticalHeader().defaultSectionSize()
        self.table.setFixedHeight(min(len(spans), _MOST_ROWS_SHOWN) * row_height + 3)
        self.table.setVisible(bool(len(spans)))
        self.remove.setVisible(bool(len(spans)))
        self.empty.setVisible(not len(spans))

    def _show(self) -> None:
        self.setEnabled(not self._session.document.blind)
        self._list()
        self._warn()

    def _say_what_is_used(self) -> None:
        if seconds := intervals.total(self._session.document.baseline_of_run):
            self.empty.setText(
                f"The last run's baseline ({format_duration(seconds)}, in green) is used until you mark one with B."
            )
        else:
            self.empty.setText(_HOW_TO_MARK)

    def _warn(self) -> None:
        self._say_what_is_used()
        spans = self._session.document.baseline
        warnings = short_baseline_warning(self._session.recording, spans)
        if len(spans):
            warnings += self._unusable_warning(spans)
            warnings += self._marked_event_warning(spans)
        self.warning.say("\n".join(f"⚠ {warning}" for warning in warnings))

    def _unusable_warning(self, spans: np.ndarray) -> list[str]:
        """Return a warning if much of this baseline is unusable on some EEG channel, or else none."""
        session = self._session
        table = session.unusable.table
        table = table.take(table.rows_touching_any(spans))
        if not len(table):
            return []
        spoilt = []
        for name in session.display.usual:
            unusable_seconds = intervals.total(intervals.intersection(spans_on(table, name), spans))
            if unusable_seconds >= _SPOILT_SHARE * intervals.total(spans):
                spoilt.append(name)
        if not spoilt:
            return []
        causes = " or ".join(table.label.present())
        return [session.messages.public(f"The baseline is {causes} on {listed(spoilt, 4)}.")]

    def _marked_event_warning(self, spans: np.ndarray) -> list[str]:
        """Return a warning of the first accepted event within this baseline, or none."""
        session = self._session
        for layer in session.document.event_layers:
            events = session.review.events(layer.id)
            rows = np.concatenate([events.rows_touching(start + 1e-6, stop - 1e-6) for start, stop in spans])
            marked = rows[events.status.take(rows).equals(Status.ACCEPTED)]
            if len(marked) and layer.kind != Kind.STIMULI:
                event = events[marked[0]]
                where = f"{event.label} at {session.viewport.clock.format(event.onset, 1)}"
                return [f"The baseline holds a marked event ({where}, in {layer.name})."]
        return []
