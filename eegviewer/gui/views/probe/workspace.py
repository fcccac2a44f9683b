"""The stimulation probe of one recording: tabs that stay linked to the trace."""

from eegviewer.gui.model.session import Session
from eegviewer.gui.views.probe.discharges import DischargesTab, SortingTab
from eegviewer.gui.views.probe.measures import EmbeddingTab, MeasuresTab, WarningTab
from eegviewer.gui.views.probe.probe import Probe
from eegviewer.gui.views.probe.responses import EvokedTab, StimuliTab
from eegviewer.gui.views.probe.tracking import TrackingTab


class ProbeView(Probe):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.stimuli = StimuliTab(self)
        self.stimulus_form = self.stimuli.form
        self._offer_channels()
        names = [self.channel.itemText(index) for index in range(self.channel.count())]
        usable = [
            name
            for name in (session.display.focus_name, *names)
            if name in names and name != self.shared()["stimulus"]
        ]
        self.channel.choose(usable[0] if usable else None)
        self.evoked, self.measures, self.warning = EvokedTab(self), MeasuresTab(self), WarningTab(self)
        self.embedding = EmbeddingTab(self, self.measures)
        self.discharges, self.sorting, self.tracking = (
            DischargesTab(self),
            SortingTab(self),
            TrackingTab(self),
        )
        for name in (
            "stimuli",
            "evoked",
            "measures",
            "embedding",
            "warning",
            "discharges",
            "sorting",
            "tracking",
        ):
            self.tabs.addTab(getattr(self, name), name.capitalize())
        self.clustered.connect(self.tracking.propose)
        document = session.document
        for signal in (
            self.tabs.currentChanged,
            self.channel.activated,
            document.saved,
            document.layers_changed,
        ):
            signal.connect(self._refresh)
        session.display.changed.connect(self._offer_channels)
        session.viewport.changed.connect(self.show_time)
        session.tasks.failed.connect(self._report)
        self._refresh()

    def _offer_channels(self) -> None:
        self.channel.offer((channel.name, channel.name) for channel in self.session.display.signals.channels)

    def _refresh(self) -> None:
        self.panel.refresh()
        self.offer_exports()
        self.show_time()

    def _report(self, message: str) -> None:
        """A detector reports to the main window, which this one may hide."""
        self.panel.problem.say(message)
