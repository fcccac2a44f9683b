"""Saving a clip of the video above the trace, as both are shown."""

from PySide6.QtWidgets import QLineEdit

from eegviewer.core.settings import preference
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.modes.video import VideoPlayer
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import files
from eegviewer.jobs.inputs import Selection
from eegviewer.jobs.outputs import check_outputs
from eegviewer.jobs.video.clip import ClipRequest, check_clip, write_clip

_CONTEXT = 3.0
"""Seconds either side of a selected event."""


class ClipDialog(FormDialog):
    """Asks for the times of a video clip, proposing the current event, the selection or the page."""

    def __init__(self, session: Session, video: VideoPlayer) -> None:
        about = "The clip has the channels, filters, page length, crop and brightness on show."
        super().__init__(session, "Save a clip", "Save…", about)
        self._session = session
        self._video = video
        viewport, document = session.viewport, session.document
        if event := document.current:
            times = (max(event.onset - _CONTEXT, 0), min(event.end + _CONTEXT, viewport.duration))
        elif document.span:
            times = (document.span.start, document.span.stop)
        else:
            times = (viewport.start, viewport.stop)
        self.start, self.stop = (QLineEdit(viewport.clock.format(time, 2)) for time in times)
        self.form.addRow("From", self.start)
        self.form.addRow("To", self.stop)

    def apply(self) -> None:
        """Ask for a file, and write the clip in the background."""
        session = self._session
        video = self._video
        display = self._session.display
        viewport = self._session.viewport
        names = tuple(display.signals.channels[index].name for index in display.rows)
        pairs = tuple(preference("montages", {}).get(display.montage, ()))
        request = ClipRequest(
            footage=video.footage,
            start=viewport.clock.parse(self.start.text()),
            stop=min(viewport.clock.parse(self.stop.text()), viewport.duration),
            selection=Selection(names, display.montage, display.bad, pairs, session.document.facts),
            page=min(viewport.span, 60),
            events=session.document.events.without_rejected(),
            look=video.look,
            filters=display.filters,
            own_filters=display.own_filters,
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
