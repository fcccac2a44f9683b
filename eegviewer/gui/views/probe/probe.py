"""What the probe's tabs share: the channel, the stimuli, and the link to the trace."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QTabWidget
from shiboken6 import isValid

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.montages import Derivation, DerivedRecording
from eegviewer.core.parameters import Settings
from eegviewer.core.recording import Recording
from eegviewer.detectors.contract import Detector
from eegviewer.gui.model.session import Session
from eegviewer.gui.views.probe.linked import LinkedChart, SignalExcerpt
from eegviewer.gui.views.probe.panel import PanelView
from eegviewer.gui.widgets.basics import ChoiceBox, label, row
from eegviewer.gui.widgets.settings_form import SettingsForm
from eegviewer.review.state import Kind

_CLOSE_UP = 10.0
"""Seconds. A click narrows a wider page to this, so that the waveform can be seen."""


class ProbeWindow(PanelView):
    """The probe's window as its tabs know it: the channel, the stimuli and the link to the trace."""

    clustered = Signal(object)
    """The events of a sorting, labelled by cluster, to be tracked."""
    stimulus_form: SettingsForm

    def __init__(self, session: Session) -> None:
        super().__init__(session, "Stimulation probe")
        self.session = session
        self.channel = ChoiceBox()
        self.tabs = QTabWidget()
        self.channel.setMaximumWidth(220)
        self.body.addWidget(self.tabs)
        self.where = label("Click an epoch, a point or a waveform to go there on the trace.", faint=True)
        self.excerpt = SignalExcerpt()
        self.frame.insertLayout(0, row("Channel", self.channel, None, self.where, self.excerpt))

    def shared_settings(self) -> dict[str, Any]:
        """The settings of the tab Stimuli, which hold for every tab."""
        return self.stimulus_form.settings()

    def signal(self) -> Recording:
        """The chosen channel, in the montage on show, as a recording."""
        signals = self.session.display.signals
        name = self.channel.value
        index = [channel.name for channel in signals.channels].index(name)
        return DerivedRecording(signals, [Derivation(name, index)])

    def stimulus_events(self) -> EventTable | None:
        """The events of the newest layer of stimuli, which are the same object until it is edited."""
        layers = [layer for layer in self.session.document.layers if layer.kind == Kind.STIMULI]
        return self.session.review.events(layers[-1].id) if layers else None

    def marked_stimuli(self) -> EventTable:
        """The stimuli that the analyses use, from the newest layer of them; empty if there is none."""
        return self.session.document.events_of_kind(Kind.STIMULI)

    def signature(self) -> object:
        """A value that changes with the channel, the stimuli or their settings, to tell that a result is
        stale.
        """
        try:
            return self.channel.value, self.stimulus_events(), self.shared_settings()
        except EegViewerError:
            return None

    def start_detector(self, detector: Detector, settings: Settings, then: Callable[[], object]) -> None:
        """Run a detector on the chosen channel as a new layer, and call `then` if the window is still open."""

        def finished() -> None:
            if isValid(self):
                then()

        self.session.runs.start(detector, settings, [self.channel.value], then=finished)

    def go(self, time: float) -> None:
        """Move the trace to `time`, in seconds, and show the signal there."""
        viewport = self.session.viewport
        span = min(viewport.span, _CLOSE_UP)
        self.session.display.reveal([self.channel.value])
        viewport.show(time - span / 2, span if span < viewport.span else None)
        self.where.setText(f"The trace is at {viewport.clock.format(time, 3)}")
        self.excerpt.show_around(self.signal(), time)

    def show_time(self) -> None:
        """Mark where the trace is in the charts on show."""
        viewport = self.session.viewport
        for chart in self.panel.findChildren(LinkedChart):
            chart.show_time(viewport.start + viewport.span / 2)
