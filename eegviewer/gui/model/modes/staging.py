"""Scoring sleep stages, one key for each epoch. The epoch in hand is the document's selected stretch."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from PySide6.QtCore import QObject, Signal

from eegviewer.analysis.staging import doubtful_bouts
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.stages import HUMAN_STAGES, RODENT_STAGES, UNSCORED, stages_in
from eegviewer.gui.model.document import Document, Span
from eegviewer.gui.model.messages import ActiveMode
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.viewport import Viewport
from eegviewer.review import layer_edits
from eegviewer.review.hypnogram_choice import hypnogram_layers
from eegviewer.review.stage_edits import epoch_fact, set_stage
from eegviewer.review.state import Kind

NEW_HYPNOGRAM = "My stages"
STAGE_KEYS = {
    HUMAN_STAGES: {"0": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "5": "REM", "9": UNSCORED},
    RODENT_STAGES: {"1": "W", "2": "NREM", "3": "REM", "0": UNSCORED, "9": UNSCORED},
}
"""The stage that each digit scores. A person's stages have their usual numbers, in which 4 is part of N3."""


@dataclass(frozen=True)
class StagingSetup:
    """What is being scored: the hypnogram's name, the epoch in seconds, and the stages."""

    name: str
    epoch: float
    stages: tuple[str, ...]


def stages_of(hypnogram: EventTable) -> tuple[str, ...] | None:
    """Return the set of stages that a hypnogram is scored in; None if its stages fit both sets."""
    present = set(stages_in(hypnogram))
    if not present <= set(RODENT_STAGES):
        return HUMAN_STAGES
    return RODENT_STAGES if "NREM" in present else None


def likely_epoch(hypnogram: EventTable) -> float | None:
    """Return the longest epoch, in seconds, that divides every bout but the last; None unless it is 1 to 60
    s.
    """
    milliseconds = np.rint(1000 * hypnogram.duration[:-1]).astype(np.int64)
    epoch = np.gcd.reduce(milliseconds) / 1000 if len(milliseconds) else 0
    return float(epoch) if 1 <= epoch <= 60 else None


class StageScoring(QObject):
    """The mode in which the digit keys give sleep stages to epochs."""

    changed = Signal()

    def __init__(self, scope: Scope, document: Document, viewport: Viewport) -> None:
        super().__init__(scope)
        self._scope = scope
        self.document = document
        self._viewport = viewport
        self.setup: StagingSetup | None = None
        """None outside this mode."""
        self.layer: int | None = None
        """The hypnogram that is being scored. None also within the mode, until the first key has made it."""
        self.epoch = 4.0
        """Seconds."""
        self.origin = 0.0
        """The second from which the epochs are counted."""
        self.keys: dict[str, str] = {}
        """The stage for each digit key."""
        self._doubt: tuple[float, float] | None = None
        """The score and onset of the doubtful bout in hand, if it was reached as one."""
        self.onward: Callable[[], bool] | None = None
        """While a study's doubtful epochs are gone through: opens the next recording, or returns False."""
        document.layers_changed.connect(self._follow_layers)
        scope.digits_taken.connect(self._give_way)

    @property
    def name(self) -> str:
        """The name of the hypnogram that the keys score."""
        layer = self.document.review.state.layers.get(self.layer or 0)
        return layer.name if layer else NEW_HYPNOGRAM

    @property
    def hypnogram(self) -> EventTable:
        """The bouts of the layer that is being scored; empty outside this mode."""
        review = self.document.review
        return (
            review.events(self.layer) if self.layer and self.layer in review.state.layers else EventTable.of()
        )

    @property
    def doubtful(self) -> EventTable:
        """The proposed bouts that are in doubt, least certain first."""
        return doubtful_bouts(self.hypnogram)

    def begin(self, layer: int, epoch: float, stages: tuple[str, ...]) -> None:
        """Start scoring this layer in epochs of `epoch` seconds, with one of the sets of `STAGE_KEYS`."""
        self.document.require_sight()
        self._take_up(layer, StagingSetup(self.document.review.layer(layer).name, epoch, stages))
        self._enter()

    def resume(self, setup: StagingSetup) -> None:
        """Go on as in another recording: in the hypnogram of the same name, or else in one that the first key makes."""
        self._take_up(None, setup)
        self._follow_layers()
        self._enter()

    def _take_up(self, layer: int | None, setup: StagingSetup) -> None:
        self.layer = layer
        self.setup = setup
        self.epoch = setup.epoch
        self.keys = STAGE_KEYS[setup.stages]
        self._doubt = None
        self.origin = float(self.hypnogram.onset[0].round(6) % self.epoch) if len(self.hypnogram) else 0.0
        if layer is not None:
            self.document.review.note(epoch_fact(layer), self.epoch)

    def _enter(self) -> None:
        self._scope.digits_taken.emit(self)
        actions: dict[str, Callable[[], object]] = {
            "step_forward": partial(self.step, 1),
            "step_back": partial(self.step, -1),
            "next": partial(self.step_doubt, forward=True),
            "previous": partial(self.step_doubt, forward=False),
            "accept": partial(self.score, None),
            "deselect": self.end,
        }
        for key in "0123456789":
            actions[f"label_{key}"] = partial(self._press, key)
        self._scope.override(self, actions)
        mode = ActiveMode("Scoring sleep", "The digits score the epoch. Esc ends.", self.end)
        self._scope.messages.show_mode(self, mode)

        if self._viewport.span < self.epoch:
            self._viewport.show(self._viewport.start, self.epoch)
        self.go_to(self._in_hand()[0])
        self.changed.emit()

    def end(self) -> None:
        """Leave the mode, and give the keys back."""
        self.layer = None
        self.setup = None
        self.onward = None
        self._scope.override(self, {})
        self._scope.messages.show_mode(self, None)
        self.document.select_span(None)
        self.changed.emit()

    def _give_way(self, mode: QObject) -> None:
        if self.setup and mode is not self:
            self.end()

    def _follow_layers(self) -> None:
        """End for blind scoring. If the hypnogram is gone or has yet to come, look for it by its name."""
        setup = self.setup
        review = self.document.review
        if setup is None:
            return
        if self.document.blind:
            self.end()
            return
        if self.layer in review.state.layers:
            return

        by_name = {layer.name: layer.id for layer in hypnogram_layers(review.state)}
        layer = by_name.get(setup.name) or by_name.get(NEW_HYPNOGRAM)
        if layer is not None:
            events = review.events(layer)
            epoch = review.value(epoch_fact(layer), setup.epoch)
            setup = StagingSetup(setup.name, epoch, stages_of(events) or setup.stages)
        self._take_up(layer, setup)
        self.changed.emit()

    def _start_of(self, time: float) -> float:
        """Return the start of the epoch that holds this time, in seconds."""
        return round(self.origin + math.floor((time - self.origin) / self.epoch + 1e-6) * self.epoch, 9)

    def _in_hand(self) -> tuple[float, float]:
        """Return the start and stop, in seconds, of the epochs that a key would score.

        They are those whose middles are selected or, once the selection is off the page, the first on the
        page.
        """
        span = self.document.span
        viewport = self._viewport
        half = self.epoch / 2
        if span and span.start < viewport.stop and span.stop > viewport.start:
            start = self._start_of(span.start + half)
            stop = self._start_of(span.stop + half)
            if stop <= start:
                start = self._start_of((span.start + span.stop) / 2)
        else:
            start = stop = self._start_of(viewport.start + half)
        return max(start, 0.0), min(max(stop, start + self.epoch), viewport.duration)

    def go_to(self, time: float, until: float = 0.0) -> None:
        """Select and show the epoch that holds `time`, or the stretch from it to `until`, in seconds."""
        viewport = self._viewport
        start = self._start_of(min(max(time, 0.0), viewport.duration - 1e-3))
        stop = min(max(until, start + self.epoch), viewport.duration)
        self.document.select_span(Span(max(start, 0.0), stop))
        viewport.centre((start + stop) / 2 if stop - start <= viewport.span else start + self.epoch / 2)

    def step(self, by: int) -> None:
        """Go to the next epoch if `by` is positive, and otherwise to the previous one."""
        start, stop = self._in_hand()
        self._doubt = None
        self.go_to(stop if by > 0 else start - self.epoch / 2)

    def step_doubt(self, forward: bool) -> None:
        """Go to the next or previous doubtful bout, in order of rising certainty, and then `onward`."""
        events = self.doubtful
        score, onset = self._doubt or (-1.0, 0.0)
        later = (events.score > score) | ((events.score == score) & (events.onset > onset))
        earlier = (events.score < score) | ((events.score == score) & (events.onset < onset))
        rows = np.flatnonzero(later if forward else earlier)
        if forward and not len(rows) and self.onward:
            if not self.onward():
                self._scope.messages.hint("That was the study's last doubtful bout.")
            return
        if not len(events):
            raise EegViewerError("No doubtful epoch is left.")
        if not len(rows):
            rows = np.arange(len(events))  # Round again from the other end.
        event = events[rows[0] if forward else rows[-1]]
        self._doubt = (event.score or 0.0, event.onset)
        self.go_to(event.onset, event.end)

    def _press(self, key: str) -> None:
        if key not in self.keys:
            raise EegViewerError(f"No stage has the key {key}. Esc ends scoring.")
        self.score(self.keys[key])

    def _add_hypnogram(self) -> None:
        review = self.document.review
        assert self.setup is not None
        self.document.do(layer_edits.add_layer(review, NEW_HYPNOGRAM, Kind.HYPNOGRAM, EventTable.of()))
        self._take_up(review.layers[-1].id, self.setup)

    def score(self, stage: str | None) -> None:
        """Give the epochs in hand this stage, or accept the proposed one for None, and go on.

        The next epoch follows, or the next doubtful bout if this was reached as one.
        """
        if self.layer is None and stage:
            self._add_hypnogram()
        if self.layer is None:
            raise EegViewerError("No stage is proposed here. Press a digit to score the epoch.")
        start, stop = self._in_hand()
        self.document.do(set_stage(self.document.review, self.layer, start, stop, stage))
        if self._doubt and self._doubt[1] == start and (len(self.doubtful) or self.onward):
            self.step_doubt(True)
        else:
            self._doubt = None
            self.go_to(stop)
