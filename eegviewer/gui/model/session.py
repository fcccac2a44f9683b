"""One open recording: the models that the panes, docks and commands share."""

from functools import partial
from pathlib import Path

import numpy as np

from eegviewer.analysis.scalp_field import electrodes_if_any
from eegviewer.core import intervals
from eegviewer.core.durations import format_duration
from eegviewer.core.kinds import kind_of
from eegviewer.core.montages import montage_notes
from eegviewer.core.recording import ANONYMISED, Recording
from eegviewer.core.recording_kinds import INTRACRANIAL
from eegviewer.core.settings import preference
from eegviewer.gui.model.autosave import Autosave
from eegviewer.gui.model.clock import CLOCK
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.hypnogram_offer import HypnogramOffer
from eegviewer.gui.model.labels import Labels
from eegviewer.gui.model.layer_labels import LayerLabels
from eegviewer.gui.model.measures import EventMeasures
from eegviewer.gui.model.recording_kind import KindChoice
from eegviewer.gui.model.reviewing import QueueNavigator
from eegviewer.gui.model.runs import Runs
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.unusable import UnusableStretches
from eegviewer.gui.model.viewport import Viewport
from eegviewer.review.review import Review


class Session(Scope):
    """An open recording, its review, and the models through which the window shows and edits them."""

    def __init__(self, outer: Scope, recording: Recording, review: Review, swings: np.ndarray) -> None:
        super().__init__(outer)
        self.recording = recording
        self._alias = ""
        self.path = recording.path or Path()
        self.study_path: Path | None = None
        """The file of the open study, if this is one of its recordings."""
        self.review = review
        self.labels = Labels(self)
        self.document = Document(self, review)
        self.kind = KindChoice(self, recording, self.document)
        self.layer_labels = LayerLabels(self, self.document, self.labels)
        HypnogramOffer(self, self.document)
        blind = self.document.blind
        review.author = blind.name if blind else preference("author", review.author)
        self.viewport = Viewport(self, recording)
        self.display = Display(self, recording, review.bad_channels, swings)
        self._follow_kind()
        self.kind.changed.connect(self._follow_kind)
        self.runs = Runs(self, self.document, self.display, self.tasks)
        self._follow_quality()
        self.document.values_changed.connect(self._follow_quality)
        self.unusable = UnusableStretches(
            parent=self, document=self.document, display=self.display, runs=self.runs, tasks=self.tasks
        )
        self._extension_offer = ""
        self._staging_offer = ""
        self.runs.changed.connect(self._offer_extension)
        self.measures = EventMeasures(self, recording, self.document)
        self.reviewing = QueueNavigator(self, self.document, self.viewport, self.display, self.measures)
        self.closing.connect(self.measures.stop)
        self.closing.connect(self.reviewing.gain.loader.stop)
        self.runs.finished.connect(self._report_run)
        self._clock = self.viewport.clock
        self._montage_notes: list[str] = []
        self.viewport.changed.connect(self._follow_clock)
        self.display.montage_changed.connect(self._report_montage)
        self.report_header()
        self._hidden_layer_notes: list[str] = []
        self._report_hidden_layers()
        self.document.layers_changed.connect(self._report_hidden_layers)
        self.autosave = Autosave(self, self.document)

    def report_header(self) -> None:
        """Show the reader's warnings about the file that bear on the time axis in use."""
        self.messages.warn(*self.recording.warnings_for(self._clock.mode == CLOCK))

    def _report_hidden_layers(self) -> None:
        """Say who is scoring blind elsewhere, for as long as they are."""
        notes = [
            f"{layer.name} is scoring blind on another computer, so that layer is hidden. "
            "If that is you, give the name under Layers > Raters > New rater."
            for layer in ([] if self.document.blind else self.review.blind_elsewhere)
        ]
        if notes != self._hidden_layer_notes:
            self.messages.withdraw(*self._hidden_layer_notes)
            self.messages.warn(*notes)
            self._hidden_layer_notes = notes

    def _follow_clock(self) -> None:
        before = self._clock
        self._clock = self.viewport.clock
        if self._clock.mode == CLOCK and before.mode != CLOCK:
            self.messages.warn(*(text for text in self.recording.warnings if text.startswith(ANONYMISED)))

    def _report_montage(self) -> None:
        self.messages.withdraw(*self._montage_notes)
        self._montage_notes = montage_notes(self.recording, self.display.montage, preference("montages", {}))
        self.messages.warn(*self._montage_notes)

    def _follow_kind(self) -> None:
        kind = self.kind.value
        self.display.set_clinical(not kind.is_rodent, is_implanted=kind is INTRACRANIAL)

    def _follow_quality(self) -> None:
        with self.hinting():
            self.display.set_quality(self.review.bad_channels, self.document.facts.kinds)

    def _offer_extension(self) -> None:
        run = None if self.runs.running else self.runs.active
        seconds = intervals.total(run.unscored) if run else 0
        text = ""
        if seconds:
            text = f"{self.document.layer.name} has not been run on {format_duration(seconds)} of this recording."
        if text != self._extension_offer:
            self.messages.withdraw(self._extension_offer)
            self._extension_offer = text
            if text:
                self.messages.offer(text, {"Extend the run": self.runs.extend})

    @property
    def alias(self) -> str:
        """The name that stands for the recording in a masked review; empty if it is not masked.

        Setting it hides every name that could tell the rater which animal this is.
        """
        return self._alias

    @alias.setter
    def alias(self, alias: str) -> None:
        files = [self.path, *(part.path for part in self.recording.parts)]
        disguises = {}
        for path in files:
            for name in (str(path), str(path.parent), path.name, path.stem):
                disguises[name] = alias
        # Pairs such as rat3-ref are covered by their parts.
        for number, channel in enumerate(self.recording.channels, 1):
            if channel.name != kind_of(channel):
                disguises[channel.name] = f"{kind_of(channel)} {number}"

        self._alias = alias
        self.messages.set_disguises(disguises if alias else {})
        self.display.changed.emit()

    def _report_run(self, summary: str, notes: list[str]) -> None:
        self.messages.warn(*notes)
        run = self.runs.active
        self._offer_staging()
        band = run.detector.band(run.settings) if run else None
        if band:
            self.display.show_band(*band)
        if len(self.document.events):
            summary += " Press N for the next, Enter to accept it, X to reject it."
            is_spikes = run is not None and run.detector.name == "spike"
            if is_spikes and electrodes_if_any(self.recording, self.display.bad, self.display.kinds):
                summary += " Shift+G groups them by their field."
        self.messages.hint(summary)

    def _offer_staging(self) -> None:
        """Offer to propose a person's stages after a run that lacked them."""
        from eegviewer.jobs.detect.unstaged import unstaged_note

        self.messages.withdraw(self._staging_offer)
        layer = self.document.layer
        is_rodent = self.kind.value.is_rodent and (self.kind.is_answered or not self.kind.proposal.is_guess)
        self._staging_offer = unstaged_note(layer.run) if layer.run and not is_rodent else ""
        if self._staging_offer:
            answer = partial(self.ask, "propose_human_stages", layer.id)
            self.messages.offer(self._staging_offer, {"Propose stages and run again…": answer})

    def close(self) -> None:
        """Stop all background work, and close the review."""
        self.closing.emit()
        self.messages.clear()
        self.messages.end_modes()
        self.messages.set_disguises({})
        self.viewport.play(False)
        self.tasks.cancel_all()
        self.review.close()
