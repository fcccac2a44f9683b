"""Making a layer of what several raters agree on."""

from functools import reduce

from PySide6.QtWidgets import QSpinBox

from eegviewer.analysis.agreement.consensus import consensus
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import CheckList
from eegviewer.jobs.compare import note_sources
from eegviewer.review import layer_edits
from eegviewer.review.state import Kind, frozen_spans


class ConsensusDialog(FormDialog):
    """Asks which layers vote, and how many of them must agree."""

    def __init__(self, session: Session) -> None:
        super().__init__(
            session, "Consensus", "Make the layer", "A new layer of what enough of the ticked layers mark."
        )
        self._session = session
        self._layers = session.document.event_layers
        raters = [
            layer.name
            for layer in self._layers
            if layer.kind == Kind.RATER and len(session.review.events(layer.id))
        ]
        self.names = CheckList([layer.name for layer in self._layers], raters)
        self.votes = QSpinBox(minimum=1, maximum=len(self._layers), value=max(len(raters), 2) // 2 + 1)
        self.form.addRow(self.names)
        self.form.addRow("Layers that must agree", self.votes)

    def apply(self) -> None:
        """Find the consensus in the background, and add it as a layer."""
        session = self._session
        review = self._session.review
        votes = self.votes.value()
        layers = [self._layers[place] for place in self.names.checked_rows()]
        if len(layers) < max(votes, 2):
            raise EegViewerError(f"Tick at least {max(votes, 2)} layers.")
        tables = [review.events(layer.id).without_rejected() for layer in layers]
        # A vote is fair only where everyone looked.
        spans = [intervals.as_spans(scored) for scored in map(review.scored_in, layers) if scored]
        scored = frozen_spans(reduce(intervals.intersection, spans)) if spans else ()
        if spans and not scored:
            raise EegViewerError("These raters scored no stretch in common.")

        def add(events: EventTable) -> None:
            name = f"Consensus {votes} of {len(layers)}"
            session.document.do(layer_edits.add_layer(review, name, Kind.CONSENSUS, events, scored=scored))
            note_sources(review, session.document.layer.id, [layer.name for layer in layers])
            if (given_name := session.document.layer.name) != name:
                session.messages.warn(
                    f"This layer is {given_name}, as {name} is there already. A study counts by the layer's "
                    "name, so remove the earlier layer and rename this one if it is to count."
                )
            if differing := int(events.note.map(bool).sum()):
                session.messages.hint(
                    f"The grades differ in {differing:,} of {len(events):,} events, which have none yet. "
                    "K goes through them."
                )

        session.tasks.run("Finding the consensus", lambda _: consensus(tables, votes), add)
