"""What a random sample says of a detector, for one recording or by group."""

from collections.abc import Callable, Mapping, Sequence

from PySide6.QtWidgets import QPlainTextEdit

from eegviewer.analysis.sampling.validation import Validation, pooled
from eegviewer.analysis.study.corrected_effects import CorrectedEffect
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.widgets.basics import TextTable, WarningLabel, button, label
from eegviewer.gui.widgets.charts import Table, View
from eegviewer.reports import page, validation


class ValidationView(View):
    """The estimates from one or more samples, their caveats, and a paragraph for a paper's methods."""

    def __init__(
        self,
        scope: Scope,
        validations: Sequence[Validation],
        actions: Mapping[str, Callable[[], object]],
        groups: Mapping[str, Sequence[Validation]] | None = None,
        notes: Sequence[str] = (),
        effects: Sequence[CorrectedEffect] = (),
    ) -> None:
        super().__init__(scope, "Validation on a random sample")
        self.notes = WarningLabel()
        self.methods = QPlainTextEdit(readOnly=True)
        self.notes.say(" ".join([*notes, *validation.caveats(validations)]))
        subject = validations[0].drawn.subject
        estimate = pooled(validations)
        heading = f"{subject.detector} at the threshold {subject.settings['threshold']:g}."
        self.body.addWidget(label(f"{heading} {validation.progress_text(validations)}", bold=True))
        self.effort = label(validation.effort_text(validations), wrap=True)
        if self.effort.text():
            self.body.addWidget(self.effort)
        self.body.addWidget(self.notes)
        self._tables = [validation.groups_table(groups)] if groups else []
        if effects:
            self._tables.append(validation.corrected_effects_table(effects))
        if estimate:
            self._tables.append(validation.estimate_table(estimate))
        for table in self._tables:
            self._add(table)
        self.methods.setPlainText(validation.methods_paragraph(validations))
        self.body.addWidget(label("For a paper's methods", bold=True))
        self.body.addWidget(self.methods, 1)
        self.figure_button.hide()
        self.table_button.setEnabled(bool(self._tables))
        for place, (text, act) in enumerate(actions.items()):
            self.footer.insertWidget(place, button(text, scope.guarded(act)))

    def _add(self, table: page.PageTable) -> None:
        shown = TextTable(table.header)
        shown.fill([[page.cell_text(cell) for cell in row] for row in table.rows])
        shown.resizeColumnsToContents()
        shown.setFixedHeight((min(len(table.rows), 8) + 2) * shown.verticalHeader().defaultSectionSize())
        self.body.addWidget(shown)
        self.body.addWidget(label(table.caption, wrap=True, faint=True))

    def table(self) -> Table:
        """The estimates by group if there are groups, and else the pooled ones."""
        return self._tables[0].header, self._tables[0].rows
