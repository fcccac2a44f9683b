"""Saving a clip of the video above the trace, as both are shown."""

from PySide6.QtWidgets import QLineEdit

from eegviewer.core.settings import preference
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.modes.video import Video
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import files
from eegviewer.jobs.inputs import Selection
from eegviewer.jobs.outputs import check_outputs
from eegviewer.jobs.video.clip import ClipRequest, check_clip, write_clip

_CONTEXT = 3.0
"""Seconds either side of a selected event."""


class ClipDialog(FormDialog):
    def __init__(self, session: Session, video: Video) -> None:
        about = "The clip has the channels, filters, page length, crop and brightness on show."
        super().__init__(session, "Save a clip", "Save…", about)
        self._session, self._video = session, video
        viewport, document = session.viewport, session.document
        times = (
            (document.span.start, document.span.stop) if document.span else (viewport.start, viewport.stop)
        )
        if event := document.current:
            times = (max(event.onset - _CONTEXT, 0), min(event.end + _CONTEXT, viewport.duration))
        self.start, self.stop = (QLineEdit(viewport.clock.format(time, 2)) for time in times)
        self.form.addRow("From", self.start)
        self.form.addRow("To", self.stop)

    def apply(self) -> None:
        session, video, display, viewport = (
            self._session,
            self._video,
            self._session.display,
            self._session.viewport,
        )
        names = tuple(display.signals.channels[index].name for index in display.rows)
        pairs = tuple(preference("montages", {}).get(display.montage, ()))
        request = ClipRequest(
            video.footage,
            viewport.clock.parse(self.start.text()),
            min(viewport.clock.parse(self.stop.text()), viewport.duration),
            Selection(names, display.montage, display.bad, pairs),
            min(viewport.span, 60),
            session.document.events.without_rejected(),
            video.look,
            display.filters,
        )
        check_clip(session.recording, request)
        path = self.ask_save(files.beside(session.path, f"_{request.start:.0f}s.mp4"), "Video (*.mp4)")
        check_outputs([path], video.footage.paths)
        messages = session.messages

        def written(notes: list[str]) -> None:
            messages.warn(*notes)
            messages.hint(f"Wrote {path}")

        session.outputs.write(
            path, lambda progress: write_clip(path, session.recording, request, progress), written
        )
