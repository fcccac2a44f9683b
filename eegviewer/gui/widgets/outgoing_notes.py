"""The list of the notes that a shared clip will carry."""

from collections import Counter

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QVBoxLayout, QWidget

from eegviewer.core.events import EventTable
from eegviewer.gui.widgets import theme
from eegviewer.gui.widgets.basics import configure, label
from eegviewer.jobs.patient_names import PatientNames

_HEIGHT = 120
"""Pixels."""


class OutgoingNotes(QWidget):
    """Each different label with a tick box. Those that match the patient's names start unticked."""

    def __init__(self) -> None:
        super().__init__()
        self._labels: list[str] = []
        self._choices: dict[str, bool] = {}
        """What the user has ticked or unticked, by label. It outlasts a change of the clip."""
        self.summary = label(wrap=True)
        self.list = configure(QListWidget(), wordWrap=True, minimumHeight=_HEIGHT, maximumHeight=_HEIGHT)
        self.list.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.list.itemChanged.connect(self._remember)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.summary)
        layout.addWidget(self.list)

    @property
    def ticked(self) -> frozenset[str]:
        """The labels that are to be written."""
        states = [self.list.item(place).checkState() for place in range(self.list.count())]
        return frozenset(
            text for text, state in zip(self._labels, states, strict=True) if state == Qt.CheckState.Checked
        )

    def list_labels(self, events: EventTable, names: PatientNames) -> None:
        """List these events' labels, with those that match `names` first."""
        counts = Counter(events.label.tolist())
        matching = {text for text in counts if names.occur_in(text)}
        self._labels = sorted(counts, key=lambda text: text not in matching)
        self.list.clear()
        for text in self._labels:
            item = QListWidgetItem(text if counts[text] == 1 else f"{text}  ({counts[text]:,} times)")
            is_ticked = self._choices.get(text, text not in matching)
            item.setCheckState(Qt.CheckState.Checked if is_ticked else Qt.CheckState.Unchecked)
            if text in matching:
                item.setForeground(QColor(theme.current().warning_text))
            self.list.addItem(item)

        if not counts:
            text = "The clip holds no notes."
        elif matching:
            text = "Only ticked notes go out. Those in colour match the header's names or codes; read the rest too."
        elif names.terms:
            text = "Only ticked notes go out. None matches the header's names or codes, but read them."
        else:
            text = "Only ticked notes go out. No name is known from the header to look for, so read them."
        self.summary.setText(text)

    def _remember(self, item: QListWidgetItem) -> None:
        self._choices[self._labels[self.list.row(item)]] = item.checkState() == Qt.CheckState.Checked
