"""Looking at this computer's backups of the review, and bringing their layers back."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QAbstractItemView, QCheckBox, QHBoxLayout, QListWidget, QVBoxLayout

from eegviewer.core.errors import EegViewerError
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.session import Session
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.gui.widgets.basics import TextTable, label
from eegviewer.jobs.merge import MergePlan
from eegviewer.review import exchange
from eegviewer.review.merging import rater_of
from eegviewer.review.state import Layer, Version
from eegviewer.review.storage.backups import Generation

_SHOWN = 200
_ABOUT = "Backups made on this computer. Ticked layers come back beside today's, and nothing is replaced."


class VersionsDialog(FormDialog):
    """Lists the backups of the review, with the layers and marks of the chosen one."""

    def __init__(self, session: Session, generations: Sequence[Generation]) -> None:
        super().__init__(session, "Earlier versions", "Bring back", _ABOUT)
        self._session = session
        self._generations = generations
        self._version: Version | None = None
        self._layers: list[Layer] = []
        self._reading: BackgroundJob | None = None
        self.versions = QListWidget()
        self.versions.addItems([f"{generation.time:%a %d %b %Y, %H:%M:%S}" for generation in generations])
        self.versions.setFixedWidth(self.versions.sizeHintForColumn(0) + 30 if generations else 180)
        self.about = label("" if generations else "There is no backup of this review yet.", wrap=True)
        self.layers = TextTable(["Layer", "Rater", "Events", "Compared with today"])
        self.layers.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.marks = TextTable(["Onset", "Seconds", "Label", "Status", "Note"])
        self.values = QCheckBox("Also go back to its baseline, bad channels and other settings")
        details, both = QVBoxLayout(), QHBoxLayout()
        for widget in (self.about, self.layers, self.marks, self.values):
            details.addWidget(widget)
        both.addWidget(self.versions)
        both.addLayout(details, 1)
        self.form.addRow(both)
        self.resize(820, 520)
        self.versions.currentRowChanged.connect(self._read)
        self.layers.itemSelectionChanged.connect(self._show_marks)
        self.finished.connect(self._stop_reading)
        self.versions.setCurrentRow(0)

    def _stop_reading(self) -> None:
        self._session.tasks.forget(self)

    def _read(self, row: int) -> None:
        review = self._session.review
        generation = self._generations[row]
        self._version = None
        self._layers = []
        self.layers.fill([])
        self.marks.fill([])
        self.problem.say("")

        def read(_: object) -> tuple[Version, set[int]]:
            version = exchange.read_earlier(review, generation)
            return version, exchange.lacking_layers(review, version)

        self._reading = self._session.tasks.run(
            "Reading a backup", read, self._show, failed=self.complain, replacing=self._reading
        )

    def _show(self, found: tuple[Version, set[int]]) -> None:
        version, lacking = found
        self._version = version
        state = version.state
        self._layers = exchange.edited_layers(version)
        same_signal = self._session.review.identity.matches(state)
        changed = "" if same_signal else " The file in this place held another signal then."
        self.about.setText(f"{exchange.describe_version(version)}: {version.history[-1].text}.{changed}")
        counts = [len(state.events[layer.id].without_deleted()) for layer in self._layers]
        self.layers.fill(
            [
                (
                    layer.name,
                    rater_of(state, layer),
                    f"{count:,}",
                    "differs" if layer.id in lacking else "the same",
                )
                for layer, count in zip(self._layers, counts, strict=True)
            ]
        )
        for row, layer in enumerate(self._layers):
            if (item := self.layers.item(row, 0)) and layer.id in lacking:
                item.setCheckState(Qt.CheckState.Checked if same_signal else Qt.CheckState.Unchecked)
        self.layers.resizeColumnsToContents()
        self.layers.selectRow(0)

    def _show_marks(self) -> None:
        if self._version and (rows := self.layers.selected_rows()):
            events = self._version.state.events[self._layers[rows[0]].id].without_deleted()
            clock = self._session.viewport.clock
            shown = events.take(slice(_SHOWN))
            lines: list[tuple[object, ...]] = [
                (clock.format(event.onset, 2), event.duration, event.label, event.status, event.note)
                for event in shown
            ]
            if len(events) > _SHOWN:
                lines.append((f"and {len(events) - _SHOWN:,} more", "", "", "", ""))
            self.marks.fill(lines)

    def apply(self) -> None:
        """Bring the ticked layers back beside today's, as one edit."""
        if self._version is None:
            raise EegViewerError("Choose a version first.")
        items = [self.layers.item(row, 0) for row in range(len(self._layers))]
        ticked = [
            layer.id
            for layer, item in zip(self._layers, items, strict=True)
            if item and item.checkState() == Qt.CheckState.Checked
        ]
        when = f"{self._generations[self.versions.currentRow()].time:%d %b %H:%M}"
        merge = self._session.review.start_merge()
        merge.bring_back(self._version, ticked, when)
        if self.values.isChecked():
            merge.bring_back_values(self._version)
        if not (edit := exchange.as_edit(merge, f"Bring back the version of {when}")):
            raise EegViewerError("Nothing that is ticked differs from today's review.")
        self._session.autosave.apply(MergePlan(edit, merge.summary() or f"The settings of {when} are back."))
