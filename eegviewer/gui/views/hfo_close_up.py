"""The selected event as raw signal, filtered signal with RMS and threshold, and time-frequency map."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.core.montages import DerivedRecording, select_channels
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.core.settings import preference
from eegviewer.detectors.registry import get_detector
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import theme
from eegviewer.gui.widgets.basics import button, label
from eegviewer.gui.widgets.charts import Chart, Table, View

if TYPE_CHECKING:
    from eegviewer.features.hfo.close_up import CloseUp

_AXIS_WIDTH = 58


def _compute(signal: Recording, event: Event, settings: Settings, progress: Progress) -> "CloseUp":
    # Imported in the worker, since numba takes a second to load.
    from eegviewer.features.hfo.close_up import close_up

    if signal.channels[0].rate < get_detector("hfo").min_rate and settings["bands"] == "auto":
        raise EegViewerError(f"{signal.channels[0].name} is sampled too slowly to hold HFOs.")
    return close_up(signal, 0, event, settings, progress)


class CloseUpView(View):
    """Three charts of the selected event, which follow the selection.

    An event that `hfo` did not propose is shown with that detector's default settings.
    """

    def __init__(self, session: Session) -> None:
        super().__init__(session, "HFO close-up")
        self._session = session
        self._event: Event | None = None
        self._unit = ""
        self.seen: CloseUp | None = None
        self.heading = label(bold=True, wrap=True)
        self.raw = Chart()
        self.filtered = Chart(legend=True)
        self.map = Chart()
        self._charts = (self.raw, self.filtered, self.map)
        self.body.addWidget(self.heading)
        for chart in self._charts:
            chart.getAxis("left").setWidth(_AXIS_WIDTH)
            chart.setMouseEnabled(x=True, y=False)
            self.body.addWidget(chart, 1)
        self.filtered.setXLink(self.raw)
        self.map.setXLink(self.raw)
        steps = (
            ("Previous (P)", "previous"),
            ("Next (N)", "next"),
            ("Accept (Enter)", "accept"),
            ("Reject (X)", "reject"),
        )
        for place, (text, action) in enumerate(steps):
            self.footer.insertWidget(place, button(text, partial(self.scope.ask, action)))
        session.document.selection_changed.connect(self._follow)
        self._follow()

    def _signal(self, event: Event) -> DerivedRecording:
        session = self._session
        run = self._session.document.layer.run
        montage = run.montage if run else session.display.montage
        bad = run.bad_channels if run else session.display.bad
        name = session.display.signals.channels[session.display.focus].name
        names = [name if name in event.channels or not event.channels else event.channels[0]]
        return select_channels(session.recording, names, montage, bad=bad, custom=preference("montages", {}))

    def _settings(self) -> tuple[Settings, float]:
        """Those that made the background, and the threshold now in force."""
        layer = self._session.document.layer
        defaults = get_detector("hfo").settings()
        if layer.run and layer.run.detector == "hfo":
            return defaults | dict(layer.run.settings), layer.settings["threshold"]
        return defaults, defaults["threshold"]

    def _level(self, close_up: "CloseUp") -> np.ndarray:
        """The threshold in the signal's unit. It is the detector's verdict, so a blind rater does not get it."""
        return close_up.background * (np.nan if self._session.document.blind else self._settings()[1])

    def _follow(self) -> None:
        event = self._session.document.current
        self._event = event
        self.tasks.forget(self)
        self.problem.say("")
        if event is None:
            self._clear()
            self.heading.setText("Select an event, or press N for the next. To find HFOs, run hfo in Detect.")
            return
        try:
            signal = self._signal(event)
        except EegViewerError as error:
            self._fail(error)
            return
        self._unit = signal.channels[0].unit
        time = self._session.viewport.clock.format(event.onset, 3)
        self.heading.setText(
            f"{event.label} on {signal.channels[0].name} at {time}, {event.duration * 1000:.0f} ms, {event.status}"
        )
        work = partial(_compute, signal, event, self._settings()[0])
        self.tasks.run("Reading the event", work, self._show, failed=self._fail, wait=0.05)

    def _clear(self) -> None:
        self.seen = None
        for chart in self._charts:
            chart.plotItem.clear()
            chart.entitle()

    def _fail(self, error: Exception) -> None:
        self._clear()
        self.complain(error)

    def _show(self, close_up: "CloseUp") -> None:
        self._clear()
        if self._event is None:
            return
        self.seen = close_up
        ms = (close_up.times - self._event.onset) * 1000
        top = max(float(close_up.contrast.max()), 5.0)
        self.raw.entitle("Raw signal", "", self._unit)
        self.raw.line(ms, close_up.raw, theme.current().accent)

        self.filtered.entitle(f"Filtered, {close_up.band.low:g}-{close_up.band.high:g} Hz", "", self._unit)
        self.filtered.line(ms, close_up.filtered, theme.GREY, "filtered")
        self.filtered.line(ms, close_up.rms, theme.current().accent, "RMS", width=2)
        level = self._level(close_up)
        self.filtered.line(
            ms, level, theme.VERMILION, "" if np.isnan(level).all() else "threshold", width=2, dashed=True
        )
        if reach := np.nanmax([*np.abs(close_up.filtered), *level]):
            self.filtered.setYRange(-reach, reach)

        self.map.entitle(
            f"1 to {top:.0f} × the usual amplitude: an HFO is an island, a transient a column",
            "Time from the event's start, ms",
            "Hz",
        )
        half = (close_up.frequencies[1] - close_up.frequencies[0]) / 2
        edges = (close_up.frequencies[0] - half, close_up.frequencies[-1] + half)
        self.map.picture(close_up.contrast, (ms[0], ms[-1]), edges, (1, top))
        self.map.setYRange(*edges, padding=0)
        for chart in self._charts:
            for edge in (0, self._event.duration * 1000):
                chart.rule(edge, theme.ORANGE)
        self.raw.setXRange(ms[0], ms[-1], padding=0)

    def table(self) -> Table:
        """A row for each sample: its time in seconds, and the curves in the channel's unit."""
        close_up = self.seen
        if close_up is None:
            raise EegViewerError("Select an event first.")
        columns = [close_up.times, close_up.raw, close_up.filtered, close_up.rms, self._level(close_up)]
        return ["time", "raw", "filtered", "rms", "threshold"], np.column_stack(columns).tolist()
