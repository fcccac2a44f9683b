"""The box that says which examples a detector learns from."""

from collections.abc import Callable

from eegviewer.core.events import Status
from eegviewer.detectors.contract import Detector
from eegviewer.gui.model.runs import Examples
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import ChoiceBox
from eegviewer.review.state import Layer, StoredRun
from eegviewer.review.storage.codec import RunOutput

_OF_THE_RUN = "the run's own"


def _description(layer: Layer) -> str:
    return f"the layer {layer.name}"


class ExamplesBox(ChoiceBox):
    """Lists the layers with accepted events. After a run it shows the examples that the run had.

    Before any run or choice, it follows the active layer.
    """

    def __init__(self, session: Session, changed: Callable[[], object]) -> None:
        super().__init__(chosen=self._pick)
        self._session = session
        self._changed = changed
        self._of_run: Examples | None = None
        self._wanted: list[int | str | None] = []
        """The value that the user or the last run has settled on, if either has."""
        self.hide()

    def _pick(self, value: int | str | None) -> None:
        self._wanted = [value]
        self._changed()

    def follow_run(self, run: StoredRun, output: RunOutput) -> None:
        """Take up the examples of this run, so that running again repeats it."""
        self._of_run = None
        self._wanted = []
        if "examples" not in output.inputs:
            return
        description = run.inputs.get("examples", "the last run")
        self._wanted = [
            layer.id for layer in self._session.review.layers if _description(layer) == description
        ]
        if not self._wanted:
            self._of_run = Examples(description, output.inputs["examples"])
            self._wanted = [_OF_THE_RUN]

    def offer_for(self, detector: Detector) -> None:
        """Bring the options up to date, or hide the box if this detector takes no examples."""
        document = self._session.document
        self.setVisible(detector.needs_examples or detector.takes_examples)
        if self.isHidden():
            return
        options: list[tuple[str, int | str | None]] = [
            (f"Examples from {layer.name}", layer.id)
            for layer in document.event_layers
            if document.review.events(layer.id).status.equals(Status.ACCEPTED).any()
        ]
        if self._of_run:
            options.insert(0, (f"Examples: {self._of_run.description}", _OF_THE_RUN))
        if not (detector.needs_examples and options):
            options.insert(0, ("No examples", None))
        self.offer(options)
        if self._wanted:
            self.choose(self._wanted[0])
        elif detector.needs_examples:
            self.choose(document.layer.id)

    @property
    def chosen(self) -> Examples | None:
        """The examples that the box shows; None if it is hidden or shows none."""
        review = self._session.review
        if self.isHidden():
            return None
        if self.value == _OF_THE_RUN:
            return self._of_run
        layer = review.state.layers.get(self.value)
        return Examples(_description(layer), review.events(layer.id).accepted()) if layer else None
