"""Naming the periods of a study's sessions, and setting the rules that its measures follow."""

from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QLineEdit, QSpinBox

from eegviewer.analysis.burden import HOUR
from eegviewer.analysis.study.design import Period, format_offset, parse_offset
from eegviewer.core.errors import naming
from eegviewer.gui.dialogs.form import FormDialog, number_box
from eegviewer.gui.dialogs.study.grid import SheetGrid
from eegviewer.gui.model.app import App
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.widgets.basics import button, row
from eegviewer.jobs.study.pasting import copied_cells

_ABOUT = (
    "A period counts from the time of each session, in s, min, h or d: baseline from -7d to 0, treated from 20min "
    "to 2h. An empty end is that of the signal. The period named baseline is what the others are held against."
)
_HEADER = ("Period", "From", "To")
_SPARE_ROWS = 3
_USUAL = (("baseline", "", "0"), ("treated", "0", ""))


def _cells(period: Period) -> list[str]:
    return [
        period.name,
        *("" if limit is None else format_offset(limit) for limit in (period.start, period.stop)),
    ]


def _offset(text: str) -> float | None:
    return parse_offset(text) if text else None


class PeriodsDialog(FormDialog):
    """Edits the periods of the open study, who is left out of them, and what responders and clusters are."""

    def __init__(self, app: App, studying: OpenStudy) -> None:
        super().__init__(app, "Periods and rules", about=_ABOUT)
        self._studying = studying
        design = studying.study.design

        self.grid = SheetGrid(self._paste)
        self.grid.setColumnCount(len(_HEADER))
        self.grid.setHorizontalHeaderLabels(_HEADER)
        rows = [_cells(period) for period in design.periods] or _USUAL
        self.grid.fill([*rows, *[[""] * len(_HEADER)] * _SPARE_ROWS])
        self.grid.itemChanged.connect(lambda item: self._make_room(item.row()))

        self.least_percent = number_box(design.least_percent, 0, 100, "% of it", decimals=1)
        self.responder_percent = number_box(design.responder_percent, 1, 100, "% or more", decimals=1)
        self.cluster_size = QSpinBox(minimum=2, maximum=10_000, suffix=" events or more")
        self.cluster_size.setValue(design.cluster_size)
        self.cluster_gap = QLineEdit(
            format_offset(design.cluster_gap), placeholderText=format_offset(4 * HOUR)
        )
        self.form.addRow(self.grid)
        self.form.addRow(row(button("Remove", self._remove, "Empty the selected rows"), None))
        self.form.addRow("A period's tests leave out a session with under", self.least_percent)
        self.form.addRow("A responder's rate falls from baseline by", self.responder_percent)
        self.form.addRow("A cluster is", row(self.cluster_size, " each within ", self.cluster_gap))
        self.resize(620, 440)
        self.grid.setCurrentCell(0, 1)
        self.grid.setFocus()

    def _rows(self) -> list[list[str]]:
        columns = range(len(_HEADER))
        return [list(map(partial(self.grid.text, line), columns)) for line in range(self.grid.rowCount())]

    def _make_room(self, line: int) -> None:
        if line == self.grid.rowCount() - 1:
            self.grid.fill([*self._rows(), [""] * len(_HEADER)])

    def _paste(self, text: str) -> None:
        cells = self.grid.selected_cells() or [(0, 0)]
        pasted = copied_cells(text) or [[""]]
        rows = self._rows()
        if len(pasted) == 1 and len(pasted[0]) <= 1:
            for line, column in cells:
                rows[line][column] = "".join(pasted[0])
        else:
            top, left = cells[0]
            rows += [[""] * len(_HEADER) for _ in range(top + len(pasted) + 1 - len(rows))]
            for line, pasted_row in enumerate(pasted, top):
                for column, cell in enumerate(pasted_row[: len(_HEADER) - left], left):
                    rows[line][column] = cell
        self.grid.fill(rows)

    def _remove(self) -> None:
        selected = {line for line, _ in self.grid.selected_cells()}
        kept = [cells for line, cells in enumerate(self._rows()) if line not in selected]
        self.grid.fill([*kept, *[[""] * len(_HEADER)] * len(selected)])

    def apply(self) -> None:
        """Check the periods and the rules, and make them the study's."""
        self.ok.setFocus()  # Ends the typing in a cell.
        periods = []
        for number, (name, start, stop) in enumerate(self._rows(), 1):
            if name or start or stop:
                with naming(f"Row {number}"):
                    periods.append(Period(name, _offset(start), _offset(stop)))
        design = replace(
            self._studying.study.design,
            periods=tuple(periods),
            least_percent=self.least_percent.value(),
            responder_percent=self.responder_percent.value(),
            cluster_size=self.cluster_size.value(),
            cluster_gap=parse_offset(self.cluster_gap.text()),
        )
        self._studying.change(design=design)
