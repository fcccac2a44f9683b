"""Scoring sleep stages, one key for each epoch. The epoch in hand is the document's selected stretch."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtCore import QObject, Signal

from eegviewer.analysis.staging import doubtful_bouts
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.stages import UNSCORED
from eegviewer.gui.model.document import Document, Span
from eegviewer.gui.model.messages import ActiveMode
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.viewport import Viewport
from eegviewer.review.stage_edits import set_stage


def epoch_fact(layer: int) -> str:
    """Return the key under which the review notes a hypnogram's epoch length."""
    return f"epoch {layer}"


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
        self.layer: int | None = None
        """The hypnogram that is being scored, if any is."""
        self.epoch = 4.0
        """Seconds."""
        self.origin = 0.0
        """The second from which the epochs are counted."""
        self.keys: dict[str, str] = {}
        """The stage for each digit key."""
        self._doubt: tuple[float, float] | None = None
        """The score and onset of the doubtful bout in hand, if it was reached as one."""
        document.layers_changed.connect(self._follow_layers)

    @property
    def hypnogram(self) -> EventTable:
        """The bouts of the layer that is being scored; empty outside this mode."""
        return EventTable.of() if self.layer is None else self.document.review.events(self.layer)

    @property
    def doubtful(self) -> EventTable:
        """The proposed bouts that are in doubt, least certain first."""
        return doubtful_bouts(self.hypnogram)

    def begin(self, layer: int, epoch: float, stages: tuple[str, ...]) -> None:
        """Start scoring this layer in epochs of `epoch` seconds. The keys from 1 on give `stages`."""
        self.layer = layer
        self.epoch = epoch
        self._doubt = None
        self.origin = float(self.hypnogram.onset[0].round(6) % epoch) if len(self.hypnogram) else 0.0
        self.keys = {str(key): stage for key, stage in enumerate(stages, 1)}
        self.keys["0"] = UNSCORED
        self.document.review.note(epoch_fact(layer), epoch)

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

        if self._viewport.span < epoch:
            self._viewport.show(self._viewport.start, epoch)
        self.go_to(self._in_hand()[0])
        self.changed.emit()

    def end(self) -> None:
        """Leave the mode, and give the keys back."""
        self.layer = None
        self._scope.override(self, {})
        self._scope.messages.show_mode(self, None)
        self.document.select_span(None)
        self.changed.emit()

    def _follow_layers(self) -> None:
        if self.layer is not None and self.layer not in [layer.id for layer in self.document.layers]:
            self.end()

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
        """Go to the next or previous doubtful bout, in order of rising certainty."""
        events = self.doubtful
        if not len(events):
            raise EegViewerError("No doubtful epoch is left.")
        score, onset = self._doubt or (-1.0, 0.0)
        later = (events.score > score) | ((events.score == score) & (events.onset > onset))
        earlier = (events.score < score) | ((events.score == score) & (events.onset < onset))
        rows = np.flatnonzero(later if forward else earlier)
        if not len(rows):
            rows = np.arange(len(events))  # Round again from the other end.
        event = events[rows[0] if forward else rows[-1]]
        self._doubt = (event.score or 0.0, event.onset)
        self.go_to(event.onset, event.end)

    def _press(self, key: str) -> None:
        if key not in self.keys:
            raise EegViewerError(f"No stage has the key {key}. Esc ends scoring.")
        self.score(self.keys[key])

    def score(self, stage: str | None) -> None:
        """Give the epochs in hand this stage, or accept the proposed one for None, and go on.

        The next epoch follows, or the next doubtful bout if this was reached as one.
        """
        assert self.layer is not None
        start, stop = self._in_hand()
        self.document.do(set_stage(self.document.review, self.layer, start, stop, stage))
        if self._doubt and self._doubt[1] == start:
            self.step_doubt(True)
        else:
            self._doubt = None
            self.go_to(stop)
