"""Saying which column of a table holds what, with a preview of the events that result."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from PySide6.QtWidgets import QDialogButtonBox, QDoubleSpinBox, QGridLayout, QWidget

from eegviewer.core.errors import EegViewerError
from eegviewer.formats.annotations.event_columns import ROLES, guess_columns
from eegviewer.formats.annotations.event_context import Reading, Times, Unsure, counted
from eegviewer.formats.annotations.event_reading import events_from_table
from eegviewer.formats.annotations.hypnograms import CODINGS
from eegviewer.formats.tables.reading import Table
from eegviewer.gui.dialogs.form import FormDialog, number_box
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import Choice, TextTable, label

_SHOWN_ROWS = 50
_SHOWN_COLUMNS = 64
_TRIED_ROWS = 1000
_ROLE_TITLES = {"stage": "Sleep stage", "epoch": "Epoch number"}
_TIME_TITLES = {Times.CLOCK: "clock time (time of day)", Times.ELAPSED: "h:mm:ss since the start"}


def _optional_number(unit: str, otherwise: str) -> QDoubleSpinBox:
    box = number_box(0, 0, 1e6, unit, 3)
    box.setSpecialValueText(otherwise)
    return box


class ColumnsDialog(FormDialog):
    def __init__(
        self, session: Session, path: Path, table: Table, chosen: Callable[[Reading], object]
    ) -> None:
        about = "Say what the columns hold, and check the events that they give."
        super().__init__(session, f"Import {path.name}", "Import", about)
        self._session, self._path, self._table, self._chosen = session, path, table, chosen
        shown = range(min(len(table.columns), _SHOWN_COLUMNS))
        self.cells = TextTable(["Row", *map(table.title_of, shown)])
        rows = range(min(len(table), _SHOWN_ROWS))
        self.cells.fill([[table.lines[row], *(table.columns[c][row][:200] for c in shown)] for row in rows])
        self.cells.resizeColumnsToContents()
        options = [("–", None), *((table.title_of(column), column) for column in range(len(table.columns)))]
        self.roles = {role: Choice(options) for role in ROLES}
        with suppress(EegViewerError):
            for role, column in guess_columns(table.take(slice(_TRIED_ROWS))).items():
                self.roles[role].choose(column)
        self.times = Choice([("as the file says", None), *((_TIME_TITLES.get(t, str(t)), t) for t in Times)])
        codings = (
            (", ".join(f"{n} {stage}" for n, stage in enumerate(c)), name) for name, c in CODINGS.items()
        )
        self.stages = Choice([("choose, if the stages are numbers", None), *codings])
        self.rate = _optional_number("Hz", "the recording's")
        self.epoch = _optional_number("s", "what fills the recording")
        self.summary = label(wrap=True)
        self.preview = TextTable(["Onset (s)", "Duration (s)", "Label", "Channels"])
        self._lay_out()
        for role, choice in self.roles.items():
            choice.activated.connect(lambda _, role=role: self._take_column(role))
        for choice in (self.times, self.stages):
            choice.activated.connect(self._try)
        for box in (self.rate, self.epoch):
            box.valueChanged.connect(self._try)
        self._try()

    def _lay_out(self) -> None:
        grid = QGridLayout()
        fields: list[tuple[str, QWidget]] = [
            (_ROLE_TITLES.get(r, r.capitalize()), c) for r, c in self.roles.items()
        ]
        for index, (title, field) in enumerate(fields):
            row, column = divmod(index, 3)
            grid.addWidget(label(title), row, 2 * column)
            grid.addWidget(field, row, 2 * column + 1)
            grid.setColumnStretch(2 * column + 1, 1)
        self.form.addRow(self.cells)
        self.form.addRow(grid)
        self.form.addRow("Times are in", self.times)
        self.form.addRow("Sampling rate", self.rate)
        self.form.addRow("Stage numbers", self.stages)
        self.form.addRow("Epoch length", self.epoch)
        self.form.addRow(self.summary)
        self.form.addRow(self.preview)
        if self._path.suffix.lower() in (".txt", ".csv", ".tsv"):
            signal = self.buttons.addButton("Open as a recording", QDialogButtonBox.ButtonRole.ResetRole)
            signal.setAutoDefault(False)
            signal.setToolTip("If the file holds the samples of a signal, not events")
            signal.clicked.connect(self._open_as_recording)
        self.resize(700, 600)

    def _open_as_recording(self) -> None:
        self.reject()
        self._session.open(self._path)

    def _take_column(self, role: str) -> None:
        """A column has one role, and an event has a duration or an end, a label or a stage."""
        column = self.roles[role].value
        rival = {"duration": "end", "end": "duration", "label": "stage", "stage": "label"}.get(role)
        for other, choice in self.roles.items():
            if column is not None and other != role and (other == rival or choice.value == column):
                choice.choose(None)
        self._try()

    @property
    def reading(self) -> Reading:
        columns = {role: choice.value for role, choice in self.roles.items()}
        rate, epoch = self.rate.value() or None, self.epoch.value() or None
        return Reading(columns, self.times.value, rate, epoch, self.stages.value)

    def _try(self) -> None:
        reading, recording = self.reading, self._session.recording
        staged, timed = (reading.columns[role] is not None for role in ("stage", "onset"))
        # The length of an epoch follows from the number of them, so a list of stages is tried whole.
        table = self._table.take(slice(100 * _TRIED_ROWS if staged and not timed else _TRIED_ROWS))
        rows, summary, problem = [], "", ""
        try:
            if not staged and not timed:
                raise EegViewerError("Choose the column of onsets, or that of sleep stages.")
            found = events_from_table(self._path, table, reading, recording)
            events = found.events.take(slice(_SHOWN_ROWS))
            rows = [
                [f"{e.onset:.10g}", f"{e.duration:.10g}", e.label, ", ".join(e.channels) or "all"]
                for e in events
            ]
            part = f" in the first {len(table):,} rows" if len(table) < len(self._table) else ""
            summary = "\n".join([f"{counted(len(found.events))}{part}.", *found.warnings[:3]])
        except EegViewerError as error:
            problem = error.question if isinstance(error, Unsure) else str(error)
        for field, needed in (
            (self.times, timed),
            (
                self.rate,
                timed
                and (reading.times == Times.SAMPLES or bool(reading.rate) or "sampling rate" in problem),
            ),
            (self.stages, staged),
            (self.epoch, staged and not timed),
        ):
            self.form.setRowVisible(field, needed)
        self.preview.fill(rows)
        self.summary.setText(summary or "No events yet.")
        self.problem.say(problem)
        self.ok.setEnabled(not problem)

    def apply(self) -> None:
        self._chosen(self.reading)
