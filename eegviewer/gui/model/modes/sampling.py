"""Scoring a sample's stretches blind, one after another."""

from collections.abc import Callable
from copy import copy
from functools import partial

import numpy as np
from PySide6.QtCore import QObject, Signal

from eegviewer.analysis.sampling.validation import DrawnSample, Validation
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.gui.model.messages import ActiveMode
from eegviewer.gui.model.session import Session
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.jobs.sampling.drawing import drawn_of, mark_scored
from eegviewer.jobs.sampling.estimating import scored_stretches, validation_of
from eegviewer.review import event_edits, layer_edits

_CONTEXT_SECONDS = 2.5
"""The least that the page shows on either side of a stretch."""
_BLUR_SECONDS = 1.5
"""The most by which an edge on show lies outside the true one."""
_STRETCHES_PER_ESTIMATE = 5
"""Figures that moved after each stretch would tell the rater what the detector had said of it."""


class SampleScoring(QObject):
    """The mode in which a rater scores a sample. It takes over Enter, N and P."""

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._document = session.document
        self.layer: int | None = None
        """The one that is being scored, if any is."""
        self.spans = np.zeros((0, 2))
        """The sample's stretches, as rows of (start, stop) in seconds."""
        self.done = np.zeros(0, bool)
        """Whether each stretch has been scored."""
        self.place = 0
        """The index of the stretch on show."""
        self.clear = np.zeros(2)
        """The part of the page in which to mark."""
        self.label = ""
        self.validation: Validation | None = None
        self._drawn: DrawnSample | None = None
        self._job: BackgroundJob | None = None
        self._then: Callable[[bool], object] | None = None
        self._page = session.viewport.span
        session.document.layers_changed.connect(self._follow)

    def begin(self, layer: int, then: Callable[[bool], object]) -> None:
        """Start or resume scoring the sample in this layer, blind.

        When scoring ends, `then` is told whether every stretch is scored.
        """
        session = self._session
        review = session.review
        if not review.layer(layer).blind:
            self._document.require_sight()
            self._document.do(layer_edits.change_layer(review, layer, "Score the sample blind", blind=True))
        drawn = drawn_of(review, layer)
        assert isinstance(drawn, DrawnSample)
        self._drawn = drawn
        self.layer = layer
        self._then = then
        self._page = session.viewport.span
        self.validation = None
        self.spans = drawn.sample.spans
        self.done = scored_stretches(drawn, review.layer(layer))
        self.label = drawn.subject.labels[0] or session.labels.current
        session.labels.choose(self.label)

        actions: dict[str, Callable[[], object]] = {
            "accept": self.finish_stretch,
            "finish_blind": self.pause,
            "next": partial(self.step, 1),
            "previous": partial(self.step, -1),
        }
        session.override(self, actions)
        session.messages.show_mode(self, ActiveMode("Scoring a sample", "Enter goes on, P back.", self.pause))
        self._estimate()
        self._go_to(self._first_open)

    @property
    def _first_open(self) -> int:
        """The index of the first stretch that is not scored, or of the last if all are."""
        return len(self.done) - 1 if self.done.all() else int(self.done.argmin())

    def _go_to(self, place: int) -> None:
        # An edge that was moved to spare a proposal would point to it, so the edges on show are blurred outwards.
        blur = np.random.default_rng(place).uniform(0, _BLUR_SECONDS, 2)
        start = self.spans[place, 0] - blur[0]
        stop = self.spans[place, 1] + blur[1]
        self.place = place
        self.clear = np.array([start, stop])
        # Pages are alike for nearly all stretches, so that the scale says nothing of what is in them.
        page = max(float(np.median(np.diff(self.spans))) * 2, stop - start + 2 * _CONTEXT_SECONDS)
        self._document.select_span(None)
        self._session.viewport.show((start + stop - page) / 2, page)
        self.changed.emit()

    def step(self, by: int) -> None:
        """Go forward or back by so many stretches, but not past the first one that is unscored."""
        if self.layer is None:
            raise EegViewerError("No sample is being scored.")
        if not 0 <= self.place + by <= self._first_open:
            raise EegViewerError(
                "This is the first stretch." if by < 0 else "Press Enter when this stretch is done."
            )
        self._go_to(self.place + by)

    def finish_stretch(self) -> None:
        """Mark the dragged-out event if there is one. Otherwise count the stretch as scored, and go on."""
        if self.layer is None:
            raise EegViewerError("No sample is being scored.")
        document = self._document
        viewport = self._session.viewport
        start, stop = self.spans[self.place]
        if span := document.span:
            event = Event(span.start, span.stop - span.start, self.label, span.channels)
            document.do(event_edits.add(document.review, self.layer, event))
            document.select_span(None)
        elif viewport.stop <= start or viewport.start >= stop:
            self._go_to(self.place)
            raise EegViewerError("Back at the stretch. Press Enter again if it is done.")
        elif self.done[self.place]:
            self._advance()
        else:
            document.do(mark_scored(document.review, self.layer, self.spans[self.place]))
            self._advance()

    def _advance(self) -> None:
        if self.done.all():
            self.pause()
            return
        if self.done.sum() % _STRETCHES_PER_ESTIMATE == 0:
            self._estimate()
        self._go_to(min(self.place + 1, self._first_open))

    def pause(self) -> None:
        """End blind scoring. The marks are kept, and `begin` resumes."""
        if self.layer is None:
            return
        then = self._then
        review = self._document.review
        self._document.do(layer_edits.change_layer(review, self.layer, "Finish blind scoring", blind=False))
        if then:
            then(bool(self.done.all()))

    def _follow(self) -> None:
        """Catch up with the layers, since an undo may take back a stretch or the start of scoring."""
        if self.layer is None or self._drawn is None:
            return
        blind = self._document.blind
        if blind is None or blind.id != self.layer:
            self.layer = None
            self._session.override(self, {})
            self._session.messages.show_mode(self, None)
            self._session.viewport.show(self._session.viewport.start, self._page)
            self.changed.emit()
            return
        self.done = scored_stretches(self._drawn, blind)
        if self.place > self._first_open:
            self._go_to(self._first_open)

    def _estimate(self) -> None:
        review = copy(self._document.review)
        layer = self._document.layer

        def show(validation: Validation) -> None:
            self.validation = validation
            self.changed.emit()

        self._job = self._session.tasks.run(
            "Estimating", lambda _: validation_of(review, layer), show, replacing=self._job
        )
