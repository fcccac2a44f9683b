"""One open recording: the models that the panes, docks and commands share."""

from pathlib import Path

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.kinds import kind_of
from eegviewer.core.montages import montage_notes
from eegviewer.core.recording import ANONYMISED, Recording
from eegviewer.core.settings import preference
from eegviewer.gui.model.autosave import Autosave
from eegviewer.gui.model.clock import CLOCK, format_duration
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.labels import Labels
from eegviewer.gui.model.reviewing import QueueNavigator
from eegviewer.gui.model.runs import Runs
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.unusable import UnusableStretches
from eegviewer.gui.model.viewport import Viewport
from eegviewer.review.review import Review


class Session(Scope):
    def __init__(self, outer: Scope, recording: Recording, review: Review, swings: np.ndarray) -> None:
        super().__init__(outer)
        self.recording = recording
        self._alias = ""
        self.path = recording.path or Path()
        self.review = review
        self.labels = Labels(self)
        self.document = Document(self, review)
        blind = self.document.blind
        review.author = blind.name if blind else preference("author", review.author)
        self.viewport = Viewport(self, recording)
        self.display = Display(self, recording, review.bad_channels, swings)
        self.runs = Runs(self, self.document, self.display, self.tasks)
        self._follow_quality()
        self.document.values_changed.connect(self._follow_quality)
        self.unusable = UnusableStretches(
            parent=self, document=self.document, display=self.display, runs=self.runs, tasks=self.tasks
        )
        self._unscored = ""
        self.runs.changed.connect(self._offer_extension)
        self.reviewing = QueueNavigator(self, self.document, self.viewport, self.display)
        self.runs.finished.connect(self._report_run)
        self._clock = self.viewport.clock
        self._montage_notes: list[str] = []
        self.viewport.changed.connect(self._follow_clock)
        self.display.montage_changed.connect(self._report_montage)
        self.report_header()
        self.autosave = Autosave(self, self.document)

    def report_header(self) -> None:
        self.messages.warn(*self.recording.warnings_for(self._clock.mode == CLOCK))

    def _follow_clock(self) -> None:
        before = self._clock
        self._clock = self.viewport.clock
        if self._clock.mode == CLOCK != before.mode:
            self.messages.warn(*(text for text in self.recording.warnings if text.startswith(ANONYMISED)))

    def _report_montage(self) -> None:
        self.messages.withdraw(*self._montage_notes)
        self._montage_notes = montage_notes(self.recording, self.display.montage, preference("montages", {}))
        self.messages.warn(*self._montage_notes)

    def _follow_quality(self) -> None:
        with self.hinting():
            self.display.set_quality(self.review.bad_channels, self.document.facts.kinds)

    def _offer_extension(self) -> None:
        run = None if self.runs.running else self.runs.active
        seconds = intervals.total(run.unscored) if run else 0
        text = (
            f"{self.document.layer.name} has not been run on {format_duration(seconds)} of this recording."
            * bool(seconds)
        )
        if text != self._unscored:
            self.messages.withdraw(self._unscored)
            self._unscored = text
            if text:
                self.messages.offer(text, {"Extend the run": self.runs.extend})

    @property
    def alias(self) -> str:
        """If set, it stands for the recording wherever a name could tell a masked rater which animal this is."""
        return self._alias

    @alias.setter
    def alias(self, alias: str) -> None:
        files = [self.path, *(part.path for part in self.recording.parts)]
        names = {
            name: alias for path in files for name in (str(path), str(path.parent), path.name, path.stem)
        }
        # Pairs such as rat3-ref are covered by their parts.
        names |= {
            c.name: f"{kind_of(c)} {number}"
            for number, c in enumerate(self.recording.channels, 1)
            if c.name != kind_of(c)
        }
        self._alias = alias
        self.messages.set_disguises(names if alias else {})
        self.display.changed.emit()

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
        self.messages.clear()
        self.messages.set_disguises({})
        self.viewport.play(False)
        self.tasks.cancel_all()
        self.review.close()
