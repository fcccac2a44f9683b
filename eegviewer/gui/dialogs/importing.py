"""Checking a file's events over the trace before they are imported, and answering what the file leaves open."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

from PySide6.QtWidgets import (
    QCheckBox,
    QDialogButtonBox,
    QDoubleSpinBox,
    QGridLayout,
    QHBoxLayout,
    QLineEdit,
    QPlainTextEdit,
    QWidget,
)

from eegviewer.core.durations import format_span
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import GRADE, EventTable
from eegviewer.core.progress import Progress
from eegviewer.formats.annotations.column_proofs import choose_columns
from eegviewer.formats.annotations.event_columns import ROLES
from eegviewer.formats.annotations.event_context import ImportedEvents, ImportOptions, Times, Unsure, counted
from eegviewer.formats.annotations.event_reading import read_source
from eegviewer.formats.annotations.hypnograms import CODINGS, described, split_stages
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.tables.cells import Table
from eegviewer.gui.dialogs.form import FormDialog, number_box
from eegviewer.gui.model.session import Session
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.gui.widgets.basics import ChoiceBox, TextTable, label, row
from eegviewer.gui.widgets.event_strip import EventStrip

_SHOWN_ROWS = 50
_SHOWN_COLUMNS = 64
_ROLE_TITLES = {"stage": "Sleep stage", "epoch": "Epoch number"}
_TIME_TITLES = {Times.CLOCK: "clock time (time of day)", Times.ELAPSED: "h:mm:ss since the start"}
_RIVALS = {"duration": "end", "end": "duration", "label": "stage", "stage": "label"}


@dataclass(frozen=True)
class Attempt:
    """What came of reading a file with one set of answers."""

    table: Table | None
    columns: Mapping[str, int]
    found: ImportedEvents | None = None
    error: EegViewerError | None = None
    stages: EventTable = field(default_factory=EventTable.of)
    others: EventTable = field(default_factory=EventTable.of)

    def mentions(self, option: str) -> bool:
        """Return whether a warning or the error names this option of the command line."""
        messages = self.found.warnings if self.found else [str(self.error)]
        return any(option in message for message in messages)


def attempt(source: AnnotationFile, progress: Progress) -> Attempt:
    """Read the file with its present answers, and return the events or the error, with any table that was
    read.
    """
    source = replace(source, progress=progress)
    try:
        found = read_source(source)
    except EegViewerError as error:
        columns: Mapping[str, int] = {}
        with suppress(EegViewerError):
            if (table := source.loaded_table) is not None:
                columns = choose_columns(table, source.reading, {})
        return Attempt(source.loaded_table, columns, error=error)
    stages, others = split_stages(found.events)
    return Attempt(source.loaded_table, found.columns, found=found, stages=stages, others=others)


def without_options(text: str) -> str:
    """Return a warning without its hints for the command line."""
    return re.sub(r" \((eegviewer events )?--[^()]*\)", "", text)


def _optional_number(unit: str, otherwise: str) -> QDoubleSpinBox:
    box = number_box(0, 0, 1e6, unit, 3)
    box.setSpecialValueText(otherwise)
    return box


def _summary(tried: Attempt, found: ImportedEvents) -> str:
    """Return a sentence or two on what the file holds."""
    stages = tried.stages
    parts = []
    if len(tried.others) or not len(stages):
        parts.append(counted(len(tried.others)))
    if len(stages):
        parts.append(f"a hypnogram of {format_span(stages.onset[0], stages.end.max())}")
    text = " and ".join(parts)
    if found.rater:
        text += f", marked by {found.rater}"
    if found.scored:
        text += f", in {counted(len(found.scored), 'scored span')}"
    text = f"{text[0].upper()}{text[1:]}."
    if found.layout:
        text += f" The layout is that of {found.layout}."
    return text


class ImportDialog(FormDialog):
    """Previews a file's events, and reads the file again whenever the user changes an answer about it."""

    def __init__(
        self, session: Session, source: AnnotationFile, first: Attempt, chosen: Callable[[Attempt], object]
    ) -> None:
        super().__init__(session, f"Import {source.name}", "Import")
        self._session = session
        self._source = source
        self._chosen = chosen
        self._tried = first
        self._table: Table | None = None
        self._answers: dict[str, int | None] = {}
        self._asked_for: set[QWidget] = set()
        self._job: BackgroundJob | None = None
        display = session.display
        self.strip = EventStrip(session.tasks, display.signals, display.rows, display.channel_filters)
        self.summary = label(wrap=True, bold=True)
        self.warnings = QPlainTextEdit(readOnly=True, tabChangesFocus=True)
        self.preview = TextTable(["Onset (s)", "Duration (s)", "Label", "Channels", "Grade"])
        self.cells = TextTable([])
        self.by_hand = QCheckBox("Choose the columns")
        self.roles = {role: ChoiceBox(chosen=partial(self._take_column, role)) for role in ROLES}
        self.sheet = ChoiceBox(chosen=self._take_sheet)
        self.times = ChoiceBox(
            [("as the file says", None), *((_TIME_TITLES.get(t, str(t)), t) for t in Times)]
        )
        self.stages = ChoiceBox([("as the file says", None), *((described(name), name) for name in CODINGS)])
        self.coding = QLineEdit(placeholderText="or type: 1=W, 2=NREM, 3=REM")
        self.zone = QLineEdit(placeholderText="UTC, UTC+1 or Europe/Lisbon")
        self.coding.setMinimumWidth(self.fontMetrics().horizontalAdvance(self.coding.placeholderText()) + 20)
        self.rate = _optional_number("Hz", "the recording's")
        self.epoch = _optional_number("s", "not known")
        self._lay_out()
        for signal in (
            *(choice.activated for choice in (self.times, self.stages)),
            *(box.valueChanged for box in (self.rate, self.epoch)),
            *(line.textEdited for line in (self.coding, self.zone)),
        ):
            signal.connect(self._try)
        self.by_hand.toggled.connect(self._show_fields)
        self.preview.currentCellChanged.connect(self.strip.go_to)
        self.finished.connect(self._stop)
        self.by_hand.setChecked(
            first.mentions("--column")
            or (bool(first.error) and not isinstance(first.error, Unsure))
            or first.mentions("were read as")
        )
        self._show(first)
        asked = [box for box in (self.stages, self.epoch, self.zone, self.rate) if box in self._asked_for]
        (asked[0] if asked else self.preview).setFocus()

    def _lay_out(self) -> None:
        self._grid = QWidget()
        grid = QGridLayout(self._grid)
        grid.setContentsMargins(0, 0, 0, 0)
        for index, (role, choice) in enumerate(self.roles.items()):
            line, column = divmod(index, 4)
            grid.addWidget(label(_ROLE_TITLES.get(role, role.capitalize())), line, 2 * column)
            grid.addWidget(choice, line, 2 * column + 1)
            grid.setColumnStretch(2 * column + 1, 1)
        tables = QHBoxLayout()
        for table in (self.preview, self.cells):
            table.setMinimumHeight(90)
            tables.addWidget(table)
        self.warnings.setFixedHeight(3 * self.fontMetrics().lineSpacing() + 14)
        self._numbers = row(self.stages, self.coding)
        for whole in (self.summary, self.strip, tables, self.warnings):
            self.form.addRow(whole)
        self.form.addRow("Sheet or rater", self.sheet)
        self.form.addRow("Stage numbers", self._numbers)
        self.form.addRow("Epoch length", self.epoch)
        self.form.addRow("Time zone of the recording", self.zone)
        self.form.addRow(self.by_hand)
        self.form.addRow(self._grid)
        self.form.addRow("Times are in", self.times)
        self.form.addRow("Sampling rate", self.rate)
        if self._source.path.suffix.lower() in (".txt", ".csv", ".tsv"):
            signal = self.buttons.addButton("Open as a recording", QDialogButtonBox.ButtonRole.ResetRole)
            signal.setAutoDefault(False)
            signal.setToolTip("If the file holds the samples of a signal, not events")
            signal.clicked.connect(self._open_as_recording)
        self.resize(860, 600)

    def _open_as_recording(self) -> None:
        self.reject()
        self._session.open(self._source.path)

    def _take_column(self, role: str, column: int | None) -> None:
        """A column has one role, and an event has a duration or an end, a label or a stage."""
        if column is not None:
            self._answers = {
                other_role: other_column
                for other_role, other_column in self._answers.items()
                if other_column != column and other_role != _RIVALS.get(role)
            }
        self._answers[role] = column
        self._try()

    def _take_sheet(self, sheet: str) -> None:
        self._answers = {}
        self._source = replace(self._source, reading=ImportOptions(sheet=sheet))
        self._try()

    def _try(self) -> None:
        reading = replace(
            self._source.reading,
            columns=dict(self._answers),
            times=self.times.value,
            rate=self.rate.value() or None,
            epoch=self.epoch.value() or None,
            stages=self.coding.text().strip() or self.stages.value,
            zone=self.zone.text().strip() or None,
        )
        self.ok.setEnabled(False)
        work = partial(attempt, replace(self._source, reading=reading))
        self._job = self._session.tasks.run(
            f"Reading {self._source.name}", work, self._show, replacing=self._job, wait=0.03
        )

    def _stop(self) -> None:
        self.strip.stop()
        self._session.tasks.forget(self)

    def _show_table(self, table: Table) -> None:
        shown = range(min(len(table.columns), _SHOWN_COLUMNS))
        self.cells.setColumnCount(len(shown) + 1)
        self.cells.setHorizontalHeaderLabels(["Row", *map(table.title_of, shown)])
        rows = range(min(len(table), _SHOWN_ROWS))
        self.cells.fill([[table.lines[r], *(table.columns[c][r][:200] for c in shown)] for r in rows])
        self.cells.resizeColumnsToContents()
        for choice in self.roles.values():
            choice.offer([("–", None), *((table.title_of(c), c) for c in range(len(table.columns)))])

    def _show(self, tried: Attempt) -> None:
        before = self._table
        self._tried = tried
        table = tried.table
        found = tried.found
        error = tried.error
        if table is not None and table is not before:
            self._table = table
            self._show_table(table)
        for role, choice in self.roles.items():
            choice.choose(tried.columns.get(role))
        if (parts := found or table) is not None and parts.sheets:
            self.sheet.offer((name, name) for name in parts.sheets)
            self.sheet.choose(parts.sheet)
        events = found.events if found else EventTable.of()
        self.preview.fill(
            [
                [
                    f"{event.onset:.10g}",
                    f"{event.duration:.10g}",
                    event.label,
                    ", ".join(event.channels) or "all",
                    event.measures.get(GRADE),
                ]
                for event in events.take(slice(_SHOWN_ROWS))
            ]
        )
        self.preview.setColumnHidden(4, GRADE not in events.measures)
        self.preview.setCurrentCell(0, 0)
        self.strip.show_events(events)
        self.summary.setText(_summary(tried, found) if found else "No events yet.")
        self.warnings.setPlainText("\n".join(map(without_options, found.warnings if found else ())))
        if not self.epoch.value():
            self.epoch.setSpecialValueText(
                f"{found.epoch:g} s, assumed" if found and found.epoch else "not known"
            )
        self.problem.say(error.question if isinstance(error, Unsure) else str(error or ""))
        self.ok.setEnabled(bool(found and (len(events) or found.scored)))
        options = {
            "--stages": self.stages,
            "--epoch": self.epoch,
            "--zone": self.zone,
            "--rate": self.rate,
            "--times": self.times,
        }
        # A field stays once it has been asked for, so that an answer can be changed.
        self._asked_for |= {box for option, box in options.items() if tried.mentions(option)}
        self._show_fields()

    def _show_fields(self) -> None:
        tried, asked = self._tried, self._asked_for
        by_hand = self.by_hand.isChecked() and tried.table is not None
        self.cells.setVisible(by_hand)
        self.form.setRowVisible(self._numbers, self.stages in asked)
        for box, needed in (
            (self.warnings, bool(self.warnings.toPlainText())),
            (self.sheet, self.sheet.count() > 1),
            (self.epoch, self.epoch in asked),
            (self.zone, self.zone in asked),
            (self.by_hand, tried.table is not None),
            (self._grid, by_hand),
            (self.times, self.times in asked or (by_hand and "onset" in tried.columns)),
            (self.rate, self.rate in asked or self.times.value == Times.SAMPLES),
        ):
            self.form.setRowVisible(box, needed)

    def apply(self) -> None:
        """Pass the reading that is on show to `chosen`."""
        self._chosen(self._tried)
