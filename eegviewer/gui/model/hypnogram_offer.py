"""Asking which hypnogram counts, when another has been added."""

from functools import partial

from PySide6.QtCore import QObject

from eegviewer.gui.model.document import Document
from eegviewer.gui.model.scope import Scope
from eegviewer.review.hypnogram_choice import hypnogram_layers
from eegviewer.review.state import FILE_HYPNOGRAM


class HypnogramOffer(QObject):
    """Says that a new hypnogram does not count yet, with a button that leads to the choice."""

    def __init__(self, scope: Scope, document: Document) -> None:
        super().__init__(scope)
        self._scope = scope
        self._document = document
        self._known = {FILE_HYPNOGRAM, *document.review.state.layers}
        self._text = ""
        document.layers_changed.connect(self._follow)

    def _follow(self) -> None:
        in_use = self._document.hypnogram
        added = [
            layer for layer in hypnogram_layers(self._document.review.state) if layer.id not in self._known
        ]
        text = ""
        if in_use and added and added[-1].id != in_use.id:
            text = f"Events keep their stages from {in_use.name}, not from the new {added[-1].name}."
        elif in_use:
            self._known.update(layer.id for layer in added)
        if text == self._text:
            return

        messages = self._scope.messages
        messages.withdraw(self._text)
        self._text = text
        if text:
            messages.offer(text, {"Choose the hypnogram…": partial(self._scope.ask, "choose_hypnogram")})
