"""Choosing the layer and the labels that an outcome counts, and its filters."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QCheckBox, QLineEdit, QVBoxLayout

from eegviewer.core.errors import EegViewerError
from eegviewer.formats.tables.text import parse_number
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.app import App
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.widgets.basics import CheckList, ChoiceBox
from eegviewer.jobs.cohort.results import AnimalResult
from eegviewer.jobs.scorings import FILE_LAYER_NAME
from eegviewer.jobs.study.design import Outcome, OutcomeSetup
from eegviewer.jobs.study.findings import layers_of, read_animal_results
from eegviewer.jobs.study.results import outcome_names

_ABOUT = "The figures of this outcome count these events, and no others. Rejected ones never count."


def _number(field: QLineEdit, name: str) -> float | None:
    """The number of 0 or more in a field; None if it is empty."""
    text = field.text().strip()
    try:
        number = parse_number(text) if text else None
    except ValueError:
        number = math.nan
    if number is not None and not 0 <= number < math.inf:
        raise EegViewerError(f"The {name} must be a number of 0 or more, not {text!r}.")
    return number


class OutcomeDialog(FormDialog):
    """Offers the layers that the animals have, and the labels in the chosen one."""

    def __init__(self, app: App, studying: OpenStudy, *, is_new: bool = False) -> None:
        """It edits the current outcome, or adds one that starts from the current one's layer and labels."""
        super().__init__(app, "Add an outcome" if is_new else "Outcome", about=_ABOUT)
        self._studying = studying
        self._is_new = is_new
        outcome = studying.study.outcome
        if is_new:
            outcome = Outcome(outcome.layer, outcome.labels, outcome.undecided)
        self._tasks = app.tasks
        self._annotations_read = False
        self.finished.connect(lambda: app.tasks.forget(self))
        self._layers = layers_of(studying.animal_results.values())

        current = [outcome.layer] if outcome.layer else []
        names = dict.fromkeys([*current, *self._layers, FILE_LAYER_NAME])
        self.layer = ChoiceBox(((name, name) for name in names), self._offer_labels)
        self.labels = CheckList(())
        self._labels_layout = QVBoxLayout()
        self.undecided = QCheckBox("Count proposals that nobody has judged yet")
        self.undecided.setChecked(outcome.undecided)
        self.form.addRow("Layer", self.layer)
        self.form.addRow("Labels", self._labels_layout)
        least_grade = "" if outcome.least_grade is None else f"{outcome.least_grade:g}"
        self.least_grade = QLineEdit(least_grade, placeholderText="Any, or none")
        least_duration = f"{outcome.least_duration:g}" if outcome.least_duration else ""
        self.least_duration = QLineEdit(least_duration, placeholderText="Any")
        self.name = QLineEdit(outcome.name, placeholderText="Its labels")
        self.form.addRow("Least grade", self.least_grade)
        self.form.addRow("Least duration (s)", self.least_duration)
        self.form.addRow("Name in the results", self.name)
        self.form.addRow(self.undecided)
        self._offer_labels(self.layer.value)

    def _offer_labels(self, layer: str) -> None:
        outcome = self._studying.study.outcome
        chosen = outcome.labels if layer == outcome.layer else ()
        in_layer = [label for label, _ in self._layers[layer].most_common()] if layer in self._layers else []
        labels = list(dict.fromkeys([*chosen, *in_layer]))
        self.labels.deleteLater()
        self.labels = CheckList(labels, labels if len(labels) == 1 else chosen)
        self._labels_layout.addWidget(self.labels)

        if layer == FILE_LAYER_NAME and not in_layer and not self._annotations_read:
            # The annotations in a time line's files are read only when they are asked for.
            study = replace(self._studying.study, outcome=Outcome(layer))
            self._annotations_read = True
            self._tasks.run("Reading annotations", partial(read_animal_results, study), self._take)

    def _take(self, animal_results: Sequence[AnimalResult]) -> None:
        self._layers = layers_of(animal_results)
        self._offer_labels(self.layer.value)

    def apply(self) -> None:
        """Make the chosen layer, labels and filters the study's current outcome."""
        if not self.labels.checked():
            raise EegViewerError(
                "Tick the labels that count. If there are none, run a detector or mark events first."
            )
        outcome = Outcome(
            layer=self.layer.value,
            labels=tuple(self.labels.checked()),
            undecided=self.undecided.isChecked(),
            least_grade=_number(self.least_grade, "least grade"),
            least_duration=_number(self.least_duration, "least duration") or 0.0,
            name=" ".join(self.name.text().split()),
        )
        study = self._studying.study
        if self._is_new:
            study = study.with_outcomes([*study.outcomes, OutcomeSetup(outcome)], len(study.outcomes))
        else:
            study = replace(study, outcome=outcome)
        outcome_names([setup.outcome for setup in study.outcomes])  # Refuses one that is there already.
        self._studying.edit(study)
