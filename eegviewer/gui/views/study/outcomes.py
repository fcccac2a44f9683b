"""The line of the study view in which outcomes are chosen, edited, added and removed."""

from collections.abc import Callable, Mapping
from functools import partial

from PySide6.QtWidgets import QMenu, QWidget

from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.views.study.changes import Guard
from eegviewer.gui.widgets.basics import ChoiceBox, button, confirm, row


class OutcomeBar(QWidget):
    """Chooses the outcome that is listed and reviewed, with buttons to edit it and to add others."""

    def __init__(
        self,
        studying: OpenStudy,
        guard: Guard,
        edit: Callable[[], object],
        additions: Mapping[str, Callable[[], object]],
    ) -> None:
        """`additions` open the dialog for each kind of outcome, by the words of its menu entry."""
        super().__init__()
        self._studying = studying
        self.current = ChoiceBox(chosen=lambda place: guard(partial(studying.choose_outcome, place)))
        self.current.setToolTip("The outcome that the animals are listed with, and that Review goes through")
        self.current.setMinimumWidth(150)

        self.menu = QMenu(self)
        for text, add in additions.items():
            self.menu.addAction(text).triggered.connect(lambda _=False, add=add: guard(add))
        self.menu.addSeparator()
        self._removal = self.menu.addAction("Remove this outcome…")
        self._removal.triggered.connect(lambda: guard(self._remove))
        more = button("More outcomes", lambda: None)
        more.setMenu(self.menu)

        tip = "Choose the layer, the labels and the least grade or duration that count"
        layout = row(self.current, button("Outcome…", partial(guard, edit), tip), more)
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)

    def _remove(self) -> None:
        question = f"Remove the outcome {self._studying.study.outcome}? Its events stay in every review."
        if confirm(self, question, "Remove"):
            self._studying.remove_outcome()

    def refresh(self) -> None:
        """List the study's outcomes. With only one there is nothing to choose."""
        study = self._studying.study
        outcomes = [setup.outcome for setup in study.outcomes]
        titles = [
            outcome.name or ", ".join([" or ".join(outcome.labels), *outcome.filters]) for outcome in outcomes
        ]
        self.current.offer((title, place) for place, title in enumerate(titles))
        self.current.choose(study.outcome_place)
        self.current.setVisible(len(outcomes) > 1)
        self._removal.setEnabled(bool(study.outcome))
