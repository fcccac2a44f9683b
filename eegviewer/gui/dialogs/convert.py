"""Choosing what of a recording to write as EDF+ or BDF+."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QLineEdit

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import CheckList, ChoiceBox, label, row
from eegviewer.gui.widgets.outgoing_notes import OutgoingNotes
from eegviewer.jobs.convert import ConvertRequest, convert
from eegviewer.jobs.patient_names import PatientNames, neutral_path, patient_names
from eegviewer.review.review import FILE_LAYER

_KINDS = {".edf": "EDF+, 16 bits", ".bdf": "BDF+, 24 bits"}


class ConvertDialog(FormDialog):
    """Asks for the stretch, channels, layers and format of a converted file."""

    def __init__(self, session: Session) -> None:
        about = "Writes a new file with the signals as recorded, without filters or montage."
        super().__init__(session, "Convert to EDF+ or BDF+", "Save as…", about)
        self._session = session
        document = session.document
        recording = session.recording
        view, span = session.viewport, document.span
        stretches = [("The whole recording", (0.0, recording.duration))]
        stretches.append(("This page", (max(view.start, 0.0), min(view.stop, recording.duration))))
        if span:
            stretches.insert(0, ("The selected span", (span.start, span.stop)))
        self.stretch = ChoiceBox([*stretches, ("These times", None)], self._show_times)
        self.stretch.setCurrentIndex(0)
        self.start = QLineEdit()
        self.stop = QLineEdit()
        for field in (self.start, self.stop):
            field.textEdited.connect(lambda: self.stretch.choose(None))
        names = [channel.name for channel in recording.channels]
        self.channels = CheckList(names, names)
        self._layers = [layer for layer in document.layers if len(document.events_of(layer.id))]
        self.layers = CheckList(layer.name for layer in self._layers)
        for place, layer in enumerate(self._layers):
            if layer.id in (document.layer.id, FILE_LAYER):
                self.layers.item(place).setCheckState(Qt.CheckState.Checked)
        self.layers.setMaximumHeight(90)
        self.channels.setMaximumHeight(130)
        self.kind = ChoiceBox((title, suffix) for suffix, title in _KINDS.items())
        self.kind.choose(session.path.suffix.lower())
        self.anonymise = QCheckBox("Drop the patient and recording fields, and the date")
        self.anonymise.setToolTip("The time of day and the channels' labels stay as they are.")
        self.notes = OutgoingNotes()
        self.form.addRow("Stretch", self.stretch)
        self.form.addRow("From", row(self.start, "to", self.stop))
        self.form.addRow("Channels", self.channels)
        self.form.addRow("", self.channels.all_or_none())
        self.form.addRow(
            "Events of", self.layers if self._layers else label("No layer has events.", faint=True)
        )
        if self._layers:
            self.form.addRow("", label("Rejected events are left out.", faint=True))
        self.form.addRow("Format", self.kind)
        self.form.addRow(self.anonymise)
        self.form.addRow(self.notes)
        self._show_times(self.stretch.value)

        self.notes.hide()
        self._names: PatientNames | None = None
        session.tasks.run("Reading the header", partial(patient_names, recording), self._take_names)
        self.finished.connect(lambda: session.tasks.forget(self))
        self.anonymise.toggled.connect(self._show_notes)
        for field in (self.start, self.stop):
            field.textChanged.connect(self._list_notes)
        for ticks in (self.layers, self.channels):
            ticks.itemChanged.connect(self._list_notes)

    def _take_names(self, names: PatientNames) -> None:
        self._names = names
        self._list_notes()

    def _show_notes(self, is_anonymised: bool) -> None:
        self._list_notes()
        self.notes.setVisible(is_anonymised)
        self.form.activate()
        self.adjustSize()

    def _list_notes(self) -> None:
        """With the patient dropped, list the notes that the clip holds."""
        if self.anonymise.isChecked() and self._names is not None:
            with suppress(EegViewerError):  # A time is half typed. `apply` says so, if it stays.
                self.notes.list_labels(self._clip_events(self._request()), self._names)

    def _clip_events(self, request: ConvertRequest) -> EventTable:
        assert isinstance(request.events, EventTable)
        return request.within_clip(self._session.recording, request.events.without_rejected())

    def _with_ticked_notes(self, request: ConvertRequest) -> ConvertRequest:
        """Return the request with only the notes that are listed and ticked."""
        if self._names is None:
            raise EegViewerError("The header is still being read; try again in a moment.")
        ticked = self.notes.ticked
        events = self._clip_events(request)
        return replace(request, events=events.take(events.label.map(ticked.__contains__)), kept_notes=ticked)

    def _show_times(self, times: tuple[float, float] | None) -> None:
        for field, time in zip((self.start, self.stop), times or (), strict=False):
            field.setText(self._session.viewport.clock.format(time, 3))

    def _request(self) -> ConvertRequest:
        """What the form asks for, checked."""
        session = self._session
        parse = session.viewport.clock.parse
        start, stop = self.stretch.value or (parse(self.start.text()), parse(self.stop.text()))
        channels = tuple(session.recording.channels[place].name for place in self.channels.checked_rows())
        if not channels:
            raise EegViewerError("Tick at least one channel.")
        tables = [session.document.events_of(self._layers[place].id) for place in self.layers.checked_rows()]
        request = ConvertRequest(
            start=start,
            stop=stop,
            channels=channels,
            events=EventTable.concatenate(tables),
            anonymise=self.anonymise.isChecked(),
        )
        request.check(session.recording)
        return request

    def apply(self) -> None:
        """Ask for the new file's name, and write it in the background."""
        session = self._session
        request = self._request()
        suffix = self.kind.value
        whole = (request.start, request.stop) == (0, session.recording.duration)
        ending = "_converted" if whole else f"_{request.start:.0f}-{request.stop:.0f}s"
        suggested = files.beside(session.path, ending + suffix)
        if request.anonymise:
            request = self._with_ticked_notes(request)
            suggested = neutral_path(session.path.parent, suffix)
        path = self.ask_save(suggested, f"{_KINDS[suffix]} (*{suffix})")

        def report(notes: list[str]) -> None:
            session.messages.warn(*notes)
            session.messages.hint(f"Wrote {path}")

        session.outputs.write(
            path, lambda progress: convert(session.recording, path, request, progress), report
        )
