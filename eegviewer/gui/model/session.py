"""One open recording: the models that the panes, docks and commands share."""

from pathlib import Path

import numpy as np

from eegviewer.core.montages import montage_notes
from eegviewer.core.recording import ANONYMISED, Recording
from eegviewer.core.settings import preference
from eegviewer.gui.model.clock import CLOCK
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.keeping import Keeping
from eegviewer.gui.model.labels import Labels
from eegviewer.gui.model.reviewing import Reviewing
from eegviewer.gui.model.runs import Runs
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.viewport import Viewport
from eegviewer.review.review import Review


class Session(Scope):
    def __init__(self, outer: Scope, recording: Recording, review: Review, swings: np.ndarray) -> None:
        super().__init__(outer)
        self.recording = recording
        self.path = recording.path or Path()
        self.review = review
        self.labels = Labels(self)
        self.document = Document(self, review)
        blind = self.document.blind
        review.author = blind.name if blind else preference("author", review.author)
        self.viewport = Viewport(self, recording)
        self.display = Display(self, recording, review.bad_channels, swings)
        self.runs = Runs(self, self.document, self.display, self.tasks)
        self.reviewing = Reviewing(self, self.document, self.viewport, self.display)
        self.runs.finished.connect(self._report_run)
        self.document.values_changed.connect(self._follow_bad_channels)
        self._clock = self.viewport.clock
        self._montage_notes: list[str] = []
        self.viewport.changed.connect(self._follow_clock)
        self.display.montage_changed.connect(self._report_montage)
        self.report_header()
        self.keeping = Keeping(self, self.document)

    def report_header(self) -> None:
        self.messages.warn(*self.recording.warnings_for(self._clock.mode == CLOCK))

    def _follow_clock(self) -> None:
        before, self._clock = self._clock, self.viewport.clock
        if self._clock.mode == CLOCK != before.mode:
            self.messages.warn(*(text for text in self.recording.warnings if text.startswith(ANONYMISED)))

    def _report_montage(self) -> None:
        self.messages.withdraw(*self._montage_notes)
        self._montage_notes = montage_notes(self.recording, self.display.montage, preference("montages", {}))
        self.messages.warn(*self._montage_notes)

    def _follow_bad_channels(self) -> None:
        with self.hinting():
            self.display.set_bad(self.review.bad_channels)

    def _report_run(self, found: str, notes: list[str]) -> None:
        self.messages.warn(*notes)
        if (run := self.runs.active) and (band := run.detector.band(run.settings)):
            self.display.show_band(*band)
        keys = (
            " Press N for the next, Enter to accept it, X to reject it." if len(self.document.events) else ""
        )
        self.messages.hint(found + keys)

    def close(self) -> None:
        self.closing.emit()
        self.viewport.play(False)
        self.tasks.cancel_all()
        self.review.close()
