"""The list of layers: which is edited, and which are shown."""

from functools import partial
from html import escape

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTableWidgetItem, QVBoxLayout, QWidget

from eegviewer.core import intervals
from eegviewer.core.durations import format_duration
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import TextTable, button, configure, label, row
from eegviewer.review.state import Kind, Layer

_BUTTONS = (("New rater…", "new_rater"), ("Consensus…", "consensus"), ("History…", "history"))


class LayersDock(QWidget):
    """The Layers tab. A click on a layer makes it the active one, and its tick shows or hides it."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        configure(self, objectName="layers")
        self._session = session
        self.table = TextTable(["Layer", "Kind", "Scored"])
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.table.horizontalHeader().setStretchLastSection(False)
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.table.cellClicked.connect(self._activate)
        self.table.itemChanged.connect(self._toggle)
        self._toggled = False
        """Whether the click under way was on a tick box, and so must not activate the layer."""
        self.finish = button("Finish blind scoring", partial(session.ask, "finish_blind"))
        layout = configure(QVBoxLayout(self), spacing=4)
        layout.setContentsMargins(8, 6, 8, 6)
        layout.addWidget(label("Click a layer to edit it; untick it to hide it.", faint=True))
        layout.addWidget(self.table, 1)
        layout.addWidget(self.finish)
        layout.addLayout(row(*(button(text, partial(session.ask, action)) for text, action in _BUTTONS)))
        self._scored_spans = button("Scored spans…", partial(session.ask, "scored_spans"))
        rename = button("Rename…", partial(self._ask_for_selected, "rename_layer"))
        remove = button("Remove", partial(self._ask_for_selected, "remove_layer"))
        layout.addLayout(row(self._scored_spans, rename, remove))
        self.table.itemSelectionChanged.connect(self._follow_selection)
        session.document.layers_changed.connect(self._show)
        self._show()

    @property
    def _selected(self) -> Layer:
        """The layer whose row is highlighted. That may be a hypnogram, which is never the active layer."""
        document = self._session.document
        rows = [index.row() for index in self.table.selectedIndexes()]
        return document.layers[rows[0]] if rows and rows[0] < len(document.layers) else document.layer

    def _ask_for_selected(self, action: str) -> None:
        self._session.ask(action, self._selected.id)

    def _follow_selection(self) -> None:
        self._scored_spans.setEnabled(self._selected.kind != Kind.HYPNOGRAM)

    def _activate(self, number: int) -> None:
        layer = self._session.document.layers[number]
        if not self._toggled:
            if layer.kind != Kind.HYPNOGRAM:
                self._session.document.activate(layer.id)
            elif layer != self._session.document.hypnogram:
                self._session.ask("choose_hypnogram", layer.id)
        self._toggled = False

    def _toggle(self, item: QTableWidgetItem) -> None:
        document = self._session.document
        self._toggled = True
        document.show_layer(document.layers[item.row()].id, item.checkState() == Qt.CheckState.Checked)

    def _kind_text(self, layer: Layer) -> str:
        if layer.kind == Kind.HYPNOGRAM:
            return "stages, in use" if layer == self._session.document.hypnogram else "stages"
        return "blind" if layer.blind else layer.kind

    def _show(self) -> None:
        document = self._session.document
        layers = document.layers
        self.table.fill(
            [
                (
                    layer.name,
                    self._kind_text(layer),
                    format_duration(intervals.total(scored)) if scored else "all",
                )
                for layer, scored in zip(layers, map(document.review.scored_in, layers), strict=True)
            ]
        )
        with QSignalBlocker(self.table):
            for number, layer in enumerate(layers):
                if item := self.table.item(number, 0):
                    rater = document.review.rater_of(layer)
                    tip = f"{layer.name}, by {rater}" if rater else layer.name
                    item.setToolTip(f"<p>{escape(tip)}</p>")
                    hidden = layer.id in document.hidden_layers
                    item.setCheckState(Qt.CheckState.Unchecked if hidden else Qt.CheckState.Checked)
            self.table.selectRow([layer.id for layer in layers].index(document.layer.id))
        self._follow_selection()
        self.finish.setVisible(document.blind is not None)
