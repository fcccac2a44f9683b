"""Making the label of a new event follow the layer that it goes into."""

from collections import Counter

from PySide6.QtCore import QObject

from eegviewer.analysis.agreement.event_kinds import kind_of
from eegviewer.core.events import EventTable
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.labels import Labels
from eegviewer.jobs.scorings import run_labels
from eegviewer.review.review import Review
from eegviewer.review.state import FILE_LAYER, Layer

_MOST_COUNTED = 2000
"""So many events, spread over the layer, tell its commonest label."""


def _commonest_first(events: EventTable) -> list[str]:
    spread = events.take(slice(None, None, len(events) // _MOST_COUNTED + 1)).without_rejected()
    return [name for name, _ in Counter(spread.label.tolist()).most_common() if name]


def usual_label(review: Review, layer: Layer, known: set[str]) -> str:
    """Return the label that a new event of this layer should get; empty if the layer does not tell.

    It is the detector's, or else the commonest that is `known` or names a kind of event. Failing that it is the
    commonest, except among a file's annotations, which are mostly remarks.
    """
    names = _commonest_first(review.events(layer.id))
    if layer.run:
        proposed = run_labels(review, layer)
        return next((name for name in names if name in proposed), proposed[0])
    plain = [name for name in names if name in known or kind_of(name)]
    if not plain and layer.id != FILE_LAYER:
        plain = names
    # Artefacts are marked beside whatever is being looked for.
    return min(plain, key=lambda name: kind_of(name) == "artefacts", default="")


class LayerLabels(QObject):
    """Sets the current label to the active layer's: the one last chosen there, or else its usual one."""

    def __init__(self, parent: QObject, document: Document, labels: Labels) -> None:
        super().__init__(parent)
        self._document = document
        self._labels = labels
        self._chosen: dict[int, str] = {}
        self._preferred: dict[str, str] = {}
        labels.chosen.connect(self._note_choice)
        document.layers_changed.connect(self._follow)
        self._follow()

    def prefer(self, layer_name: str, label: str) -> None:
        """Give this label to new events in the layer of this name, and where a layer has no usual one."""
        self._preferred = {layer_name.casefold(): label}
        self._labels.set_current(label)
        self._follow()

    def _note_choice(self, name: str) -> None:
        self._chosen[self._document.layer.id] = name

    def _follow(self) -> None:
        layer = self._document.layer
        known = {item.name for item in self._labels.items}
        asked = self._chosen.get(layer.id) or self._preferred.get(layer.name.casefold())
        if name := asked or usual_label(self._document.review, layer, known):
            self._labels.set_current(name)
