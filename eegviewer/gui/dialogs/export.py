"""Exporting a layer's events."""

from PySide6.QtWidgets import QCheckBox

from eegviewer.core.events import EventTable, Status
from eegviewer.core.progress import Progress
from eegviewer.core.settings import preference, remember
from eegviewer.formats.annotations.annotated_edf import copy_suffix
from eegviewer.formats.annotations.event_context import counted
from eegviewer.formats.annotations.exchange import EXPORT_FORMATS, ExportFormat, write_events
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import Choice, label
from eegviewer.review.review import FILE_LAYER


class ExportDialog(FormDialog):
    def __init__(self, session: Session) -> None:
        super().__init__(session, "Export events", "Export…")
        self._session = session
        document = session.document
        self.setMinimumWidth(480)
        self.layer = Choice((layer.name, layer.id) for layer in document.layers)
        self.layer.choose(document.layer.id)
        self.format = Choice((f"{known.title} ({self._suffix(known)})", known) for known in EXPORT_FORMATS)
        self.format.choose(
            next((f for f in EXPORT_FORMATS if f.name == preference("export_format", "")), None)
        )
        self.rejected_too = QCheckBox()
        self.summary = label(wrap=True)
        self.rejected_too.setObjectName("rejected")
        self.layer.setObjectName("layer")
        self.format.setObjectName("format")
        self.form.addRow("Layer", self.layer)
        self.form.addRow("Format", self.format)
        self.form.addRow("", self.rejected_too)
        self.form.addRow("", self.summary)
        for changed in (
            self.layer.currentIndexChanged,
            self.format.currentIndexChanged,
            self.rejected_too.toggled,
        ):
            changed.connect(self._describe)
        self._describe()

    def _suffix(self, known: ExportFormat) -> str:
        return (known.name == "edf-copy" and copy_suffix(self._session.recording)) or known.extension

    def _events(self) -> EventTable:
        events = self._session.review.events(self.layer.value)
        return events if self.rejected_too.isChecked() else events.without_rejected()

    def _describe(self) -> None:
        rejected = int(self._session.review.events(self.layer.value).status.equals(Status.REJECTED).sum())
        self.rejected_too.setText(f"Include rejected events ({rejected or 'there are none'})")
        self.rejected_too.setEnabled(bool(rejected))
        events, known = self._events(), self.format.value
        proposed = int(events.status.equals(Status.PROPOSED).sum())
        self.summary.setText(
            counted(len(events)) + (f", of which {proposed:,} not yet reviewed." if proposed else ".")
        )
        impossible = known.name == "edf-copy" and not copy_suffix(self._session.recording)
        self.ok.setEnabled(not impossible)
        lacking = "Only an EDF or BDF recording can be copied unchanged; convert this one first."
        self.problem.say(lacking if impossible else "\n".join(known.losses(events)))

    def apply(self) -> None:
        session, events, known = self._session, self._events(), self.format.value
        name, suffix = known.name, self._suffix(known)
        ending = {"edf-copy": "_annotated", "edf": "_annotations"}.get(name, "_events") + suffix
        path = self.ask_save(files.beside(session.path, ending), f"{known.title} (*{suffix})")
        # That layer is the recording's own annotations as corrected, so it takes their place in a copy.
        keep = self.layer.value != FILE_LAYER
        remember(export_format=name)

        def write(progress: Progress) -> list[str]:
            recording = session.recording
            return write_events(
                path, events, format=name, recording=recording, keep_embedded=keep, progress=progress
            )

        def report(notes: list[str]) -> None:
            session.messages.warn(*(f"{path.name}: {note}" for note in notes))
            session.messages.hint(f"Wrote {counted(len(events))} to {path}")

        session.outputs.write(path, write, report)
