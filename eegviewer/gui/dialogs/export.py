"""Exporting a layer's events."""

from copy import copy

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QCheckBox

from eegviewer.core.events import EventTable, Status
from eegviewer.core.progress import Progress
from eegviewer.core.settings import preference, remember
from eegviewer.formats.annotations.annotated_edf import copy_suffix
from eegviewer.formats.annotations.event_context import counted
from eegviewer.formats.annotations.exchange import EXPORT_FORMATS, ExportFormat
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import ChoiceBox, configure, label
from eegviewer.jobs.export import Exported, LayerChoice, export, layer_events
from eegviewer.review.state import Kind

_MAX_LABELS = 200


class ExportDialog(FormDialog):
    """Asks which events to export and in which format, and says what that format cannot hold."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, "Export events", "Export…")
        self._session = session
        document = session.document
        self.setMinimumWidth(480)
        shown = tuple(
            layer.id
            for layer in document.drawn_layers
            if layer.kind != Kind.HYPNOGRAM and len(document.events_of(layer.id))
        )
        options: list[tuple[str, tuple[int, ...]]] = [(layer.name, (layer.id,)) for layer in document.layers]
        if len(shown) > 1:
            options.append((f"The {len(shown)} layers on show, together", shown))
        self.layer = ChoiceBox(options)
        self.layer.choose((document.layer.id,))
        self.label = ChoiceBox()
        self.undecided_too = configure(QCheckBox(), checked=True, objectName="undecided")
        self.format = ChoiceBox((f"{known.title} ({self._suffix(known)})", known) for known in EXPORT_FORMATS)
        formats_by_name = {known.name: known for known in EXPORT_FORMATS}
        self.format.choose(formats_by_name.get(preference("export_format", "")))
        self.rejected_too = QCheckBox()
        self.summary = label(wrap=True)
        self.rejected_too.setObjectName("rejected")
        self.layer.setObjectName("layer")
        self.format.setObjectName("format")
        self.form.addRow("Layer", self.layer)
        self.form.addRow("Label", self.label)
        self.form.addRow("Format", self.format)
        self.form.addRow("", self.undecided_too)
        self.form.addRow("", self.rejected_too)
        self.form.addRow("", self.summary)
        for changed in (
            self.layer.currentIndexChanged,
            self.format.currentIndexChanged,
            self.rejected_too.toggled,
            self.undecided_too.toggled,
            self.label.currentIndexChanged,
        ):
            changed.connect(self._describe)
        self._describe()

    def _suffix(self, known: ExportFormat) -> str:
        if known.name == "edf-copy":
            return copy_suffix(self._session.recording) or known.extension
        return known.extension

    def _choice(self) -> LayerChoice:
        names = tuple(self._session.review.layer(key).name for key in self.layer.value)
        statuses = [Status.ACCEPTED]
        if self.undecided_too.isChecked():
            statuses.append(Status.PROPOSED)
        if self.rejected_too.isChecked():
            statuses.append(Status.REJECTED)
        labels = () if self.label.value is None else (self.label.value,)
        return LayerChoice(names, tuple(statuses), labels)

    def _describe(self) -> None:
        everything = EventTable.concatenate(map(self._session.review.events, self.layer.value))
        names = sorted(everything.label.present())[:_MAX_LABELS]
        with QSignalBlocker(self.label):
            self.label.offer([("All labels", None), *((name or "no label", name) for name in names)])
        for box, status, words in (
            (self.undecided_too, Status.PROPOSED, "undecided proposals"),
            (self.rejected_too, Status.REJECTED, "rejected events"),
        ):
            count = int(everything.status.equals(status).sum())
            box.setText(f"Include {words} ({count or 'there are none'})")
            box.setEnabled(bool(count))
        choice, known = self._choice(), self.format.value
        events = Exported(everything).only(choice.statuses, choice.labels).events
        proposed = int(events.status.equals(Status.PROPOSED).sum())
        self.summary.setText(
            counted(len(events)) + (f", of which {proposed:,} not yet reviewed." if proposed else ".")
        )
        impossible = known.name == "edf-copy" and not copy_suffix(self._session.recording)
        self.ok.setEnabled(not impossible)
        lacking = "Only an EDF or BDF recording can be copied unchanged; convert this one first."
        self.problem.say(lacking if impossible else "\n".join(known.losses(events)))

    def apply(self) -> None:
        """Ask for a file, and write the events in the background."""
        session = self._session
        choice = self._choice()
        export_format = self.format.value
        review = copy(session.review)
        name, suffix = export_format.name, self._suffix(export_format)
        ending = {"edf-copy": "_annotated", "edf": "_annotations"}.get(name, "_events") + suffix
        path = self.ask_save(files.beside(session.path, ending), f"{export_format.title} (*{suffix})")
        remember(export_format=name)

        def write(progress: Progress) -> tuple[int, list[str]]:
            exported = layer_events(review, choice)
            return len(exported.events), export(session.recording, exported, path, name, progress)

        def report(written: tuple[int, list[str]]) -> None:
            count, notes = written
            session.messages.warn(*(f"{path.name}: {note}" for note in notes))
            session.messages.hint(f"Wrote {counted(count)} to {path}")

        session.outputs.write(path, write, report)
