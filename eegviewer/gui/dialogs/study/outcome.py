"""Choosing the layer and the labels that a study counts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QCheckBox, QVBoxLayout

from eegviewer.core.errors import EegViewerError
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.app import App
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.widgets.basics import CheckList, ChoiceBox
from eegviewer.jobs.cohort.results import AnimalResult
from eegviewer.jobs.scorings import FILE_LAYER_NAME
from eegviewer.jobs.study.design import Outcome
from eegviewer.jobs.study.findings import layers_of, read_animal_results

_ABOUT = "Every figure of the study counts these events, and no others. Rejected ones never count."


class OutcomeDialog(FormDialog):
    """Offers the layers that the animals have, and the labels in the chosen one."""

    def __init__(self, app: App, studying: OpenStudy) -> None:
        super().__init__(app, "Outcome", about=_ABOUT)
        self._studying = studying
        outcome = studying.study.outcome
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
        """Make the chosen layer and labels the study's outcome."""
        if not self.labels.checked():
            raise EegViewerError(
                "Tick the labels that count. If there are none, run a detector or mark events first."
            )
        outcome = Outcome(
            layer=self.layer.value, labels=tuple(self.labels.checked()), undecided=self.undecided.isChecked()
        )
        self._studying.change(outcome=outcome)
