"""The stimulation probe of one recording: tabs that stay linked to the trace."""

from typing import Any

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QWidget

from eegviewer.core.events import EventTable
from eegviewer.gui.model.session import Session
from eegviewer.gui.views.probe.discharges import DischargesTab, SortingTab
from eegviewer.gui.views.probe.measures import EmbeddingTab, MeasuresTab, WarningTab
from eegviewer.gui.views.probe.panel import Panel
from eegviewer.gui.views.probe.probe import ProbeWindow
from eegviewer.gui.views.probe.responses import EvokedTab, StimuliTab
from eegviewer.gui.views.probe.tracking import TrackingTab

_BUILT_LATER = {
    "evoked": EvokedTab,
    "measures": MeasuresTab,
    "embedding": EmbeddingTab,
    "warning": WarningTab,
    "discharges": DischargesTab,
    "sorting": SortingTab,
    "tracking": TrackingTab,
}
_TABS = ("stimuli", *_BUILT_LATER)


class ProbeView(ProbeWindow):
    """The probe's window with all its tabs. Charts are slow to make, so each tab is built when first wanted."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.stimuli = StimuliTab(self)
        self.stimulus_form = self.stimuli.form
        self._offer_channels()
        names = [self.channel.itemText(index) for index in range(self.channel.count())]
        usable = [
            name
            for name in (session.display.focus_name, *names)
            if name in names and name != self.shared_settings()["stimulus"]
        ]
        self.channel.choose(usable[0] if usable else None)
        for name in _TABS:
            self.tabs.addTab(self.stimuli if name == "stimuli" else QWidget(), name.capitalize())
        self.clustered.connect(self._track)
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

    def tab(self, name: str) -> Any:
        """The tab of this name, built if it has not been."""
        place = _TABS.index(name)
        blank = self.tabs.widget(place)
        if not isinstance(blank, Panel):
            kind: Any = _BUILT_LATER[name]
            tab = kind(self, self.tab("measures")) if kind is EmbeddingTab else kind(self)
            with QSignalBlocker(self.tabs):
                current = self.tabs.currentIndex()
                self.tabs.removeTab(place)
                self.tabs.insertTab(place, tab, name.capitalize())
                self.tabs.setCurrentIndex(current)
            if blank:
                blank.deleteLater()
        return self.tabs.widget(place)

    @property
    def panel(self) -> Any:
        """The tab on show."""
        return self.tab(_TABS[self.tabs.currentIndex()])

    def _track(self, events: EventTable) -> None:
        self.tab("tracking").propose(events)

    def _offer_channels(self) -> None:
        self.channel.offer((channel.name, channel.name) for channel in self.session.display.signals.channels)

    def _refresh(self) -> None:
        self.panel.refresh()
        self.offer_exports()
        self.show_time()

    def _report(self, message: str) -> None:
        """A detector reports to the main window, which this one may hide."""
        self.panel.problem.say(message)
