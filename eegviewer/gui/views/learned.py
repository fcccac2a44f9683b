"""What a model learned, how well it fits the decisions, and the cut-off below which proposals are dropped."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QDoubleSpinBox

from eegviewer.core.events import EventTable
from eegviewer.detectors.learning.model import Model
from eegviewer.detectors.learning.teaching import Rescoring, below_cutoff
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import theme
from eegviewer.gui.widgets.basics import button, configure, label, row
from eegviewer.gui.widgets.charts import Chart, Table, View
from eegviewer.jobs import learning
from eegviewer.review.queue import LEARNED, Queue

CUTOFF = "learned_cutoff"
"""The key of the cut-off among the review's values."""
_SHOWN_WEIGHTS = 8


class LearnedView(View):
    """The chances of a layer's undecided events, the model's largest weights, and the cut-off."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, "What was learned")
        self._session = session
        self._layer = 0
        self._asked = ""
        self._model: Model | None = None
        self._held_out: tuple[np.ndarray, np.ndarray] | None = None
        self.summary = label(wrap=True, bold=True)
        self.check = label(wrap=True)
        self.chances = Chart("Undecided events", "Chance that you would accept it", "Events")
        self.weights = Chart("What counts", "← reject · accept →")
        for chart in (self.chances, self.weights):
            chart.setMouseEnabled(False, False)
            chart.hideButtons()
        self._bars = self.chances.histogram([0, 1], [0])
        self.chances.setXRange(0, 1)
        self.line = self.chances.rule(0.5)
        self.line.setMovable(True)
        self.line.setBounds((0, 1))
        self.line.setPen(theme.VERMILION, width=3)
        self.cutoff = configure(
            QDoubleSpinBox(), maximum=1.0, singleStep=0.05, value=0.5, keyboardTracking=False
        )
        self.cutoff.setToolTip("Or drag the line. It is saved with the model.")
        self.cutoff.valueChanged.connect(self._move_cutoff)
        self.line.sigDragged.connect(lambda: self.cutoff.setValue(self.line.value()))
        self.withdraw = button("Withdraw", session.guarded(self._withdraw))
        order = button("Review likeliest first", self._review_likeliest, "Orders the queue by this chance.")
        self.body.addWidget(self.summary)
        self.body.addLayout(row(self.chances, self.weights), 1)
        self.body.addWidget(self.check)
        self.frame.insertLayout(2, row("Cut-off", self.cutoff, self.withdraw, order, None))
        again = button("Learn again", lambda: self._ask("learn"), "From every decision so far (Ctrl+L).")
        self.footer.insertLayout(0, row(again, button("Save model…", lambda: self._ask("save_model"))))
        session.document.events_changed.connect(self._refresh)
        session.runs.changed.connect(self._ask_when_loaded)

    def present(self, layer: int, rescored: Rescoring) -> None:
        """Show a model that has just re-scored this layer."""
        self._layer = layer
        self._model = rescored.model
        self._held_out = rescored.held_out
        model = rescored.model
        self.summary.setText(
            f"Learned from {model.real_count:,} real and {model.false_count:,} false events of {model.detector}."
        )
        top = np.argsort(np.abs(model.weights))[-_SHOWN_WEIGHTS:]
        weights = model.weights[top]
        places = np.arange(len(top))
        brushes = [theme.BLUE if weight > 0 else theme.ORANGE for weight in weights]
        self.weights.clear()
        self.weights.addItem(
            pg.BarGraphItem(x0=0, width=weights, y=places, height=0.7, brushes=brushes, pen=None)
        )
        largest = np.abs(weights).max()
        self.weights.setXRange(-largest, largest)
        names = [name[:32].replace("_", " ") for name in model.names[top].tolist()]
        self.weights.getAxis("left").setTicks([list(enumerate(names))])
        self.cutoff.setValue(model.cutoff)
        self._refresh()

    def _ask(self, action: str) -> None:
        """For the layer on show here, whichever is active."""
        session = self._session
        session.document.activate(self._layer)
        if session.runs.active or session.runs.problem:
            self.scope.ask(action)
        else:
            self._asked = action

    def _ask_when_loaded(self) -> None:
        if self._asked and self._session.runs.active:
            action = self._asked
            self._asked = ""
            if self._session.document.layer.id == self._layer:
                self.scope.ask(action)

    def _waiting(self) -> EventTable:
        """The layer's undecided events that have a learned chance."""
        return learning.with_learned_chance(self._session.review.events(self._layer))

    def _move_cutoff(self, value: float) -> None:
        self.line.setValue(value)
        self._session.review.note(CUTOFF, value)
        self._refresh()

    def _refresh(self) -> None:
        if self._layer not in self._session.review.state.layers:
            self.close()
            return
        events = self._waiting()
        chances = events.measure(LEARNED)
        cutoff = self.cutoff.value()
        counts, edges = np.histogram(chances, 20, (0, 1))
        self._bars.setData(edges, counts)
        self.chances.setYRange(0, max(counts.max(), 1))
        below = int(below_cutoff(events, cutoff).sum())
        self.withdraw.setText(f"Withdraw the {below:,} below it" if below else "None is below it")
        self.withdraw.setMinimumWidth(self.withdraw.sizeHint().width())
        self.withdraw.setEnabled(bool(below))
        self.withdraw.setToolTip(
            "Takes them out of the layer without counting them as rejected. Ctrl+Z undoes it."
        )
        lacking = (
            "No undecided event has a learned chance now. After a new threshold or an undo, learn again."
        )
        self.problem.say("" if len(chances) else lacking)
        if self._held_out is None:
            self.check.setText(
                "This model comes from a file. Review a few events on each side of the cut-off."
            )
            return
        real, false = self._held_out
        self.check.setText(
            f"Tried on your own decisions, each left out in turn, this cut-off keeps {(real >= cutoff).sum():,} of "
            f"{len(real):,} real events and drops {(false < cutoff).sum():,} of {len(false):,} false ones."
        )

    def _withdraw(self) -> None:
        edit = learning.withdrawing_edit(self._session.review, self._layer, self.cutoff.value())
        self._session.document.do(edit)

    def _review_likeliest(self) -> None:
        if len(events := self._waiting()):
            self._session.document.activate(self._layer)
            self._session.reviewing.set_queue(Queue(LEARNED, descending=True))
            self._session.reviewing.go_to(events[int(events.measure(LEARNED).argmax())])

    def table(self) -> Table:
        """Each of the model's terms and its weight."""
        model = self._model
        rows = list(zip(model.names, model.weights.tolist(), strict=True)) if model else []
        return ["feature", "weight"], rows
