"""Fitting a rodent's gain to the event that is being read."""

import numpy as np
from PySide6.QtCore import QObject

from eegviewer.core.events import Event
from eegviewer.core.progress import Progress
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.loader import Loader
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.gui.model.viewport import CONTEXT_SECONDS, Viewport

_COLUMNS = 200
_USUAL_PERCENTILE = 98
_MOST_OVER_USUAL = 2.0
"""A peak further out than this many times that percentile is an artefact, which must not shrink all the rest."""
_MARGIN_SECONDS = 0.1
_LONGEST_SECONDS = 300.0
_WAIT_SECONDS = 0.02


def range_of(values: np.ndarray) -> tuple[float, float]:
    """Return the lowest and the highest value of a curve that are to fit a row; zeros if it has none."""
    known = values[np.isfinite(values)]
    if not len(known):
        return 0.0, 0.0
    middle = float(np.percentile(known, [25, 75]).mean())
    most = _MOST_OVER_USUAL * float(np.percentile(np.abs(known - middle), _USUAL_PERCENTILE, method="higher"))
    return max(float(known.min()), middle - most), min(float(known.max()), middle + most)


class EventGain(QObject):
    """Gives the display the size of the event that was gone to last, while the page is within 30 s of it."""

    def __init__(self, parent: QObject, viewport: Viewport, display: Display) -> None:
        super().__init__(parent)
        self._viewport = viewport
        self._display = display
        self._event: Event | None = None
        self._job: BackgroundJob | None = None
        self.loader = Loader(self)
        self.loader.changed.connect(self._follow)
        viewport.changed.connect(self._follow)

    def fit(self, event: Event) -> None:
        """Read how large this event is on each channel on the screen, unless the gain is not to follow it."""
        display = self._display
        if not display.fits_events:
            self._event = None
            return
        envelopes = display.envelopes
        rows = tuple(display.rows)
        start = max(event.onset - _MARGIN_SECONDS, 0.0)
        stop = max(min(event.end, start + _LONGEST_SECONDS), start) + _MARGIN_SECONDS

        def read(progress: Progress) -> dict[str, tuple[float, float]]:
            curves = envelopes.curves(rows, start, stop, _COLUMNS, progress)
            names = [envelopes.recording.channels[index].name for index in rows]
            return {name: range_of(curve.values) for name, curve in zip(names, curves, strict=True)}

        self._event = event
        self._job = self.loader.get((envelopes, rows, start, stop), read, _WAIT_SECONDS)

    def refit(self, event: Event) -> None:
        """As `fit`, for an event that is on the page already."""
        self.fit(event)
        self._follow()

    def follow_edit(self, event: Event | None) -> None:
        """Fit again if this is the fitted event, and its edges have moved."""
        fitted = self._event
        if (
            event
            and fitted
            and event.id == fitted.id
            and (event.onset, event.end) != (fitted.onset, fitted.end)
        ):
            self.refit(event)

    def release(self) -> None:
        """Forget the event, and go back to the background's gain."""
        self._event = None
        self._display.fit_event({})

    def _follow(self) -> None:
        event = self._event
        viewport = self._viewport
        if event is None or self._job is None or self.loader.busy:
            return
        near = event.onset - CONTEXT_SECONDS < viewport.stop and viewport.start < event.end + CONTEXT_SECONDS
        self._display.fit_event((self._job.result or {}) if near else {})
