"""What the tabs of the probe have in common: their inputs, and the link to the trace."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eegviewer.analysis.probe import Columns
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Method, Settings
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.features.probe.epochs import EPOCH_PARAMETERS, Epochs, cut_epochs
from eegviewer.features.probe.lead_times import marked_seizures
from eegviewer.features.probe.stimuli import Stimuli, find_stimuli, holding
from eegviewer.gui.views.probe.linked import TIME, LinkedChart
from eegviewer.gui.views.probe.panel import Panel, form_of
from eegviewer.gui.views.probe.probe import ProbeModel
from eegviewer.gui.widgets.basics import WarningLabel
from eegviewer.jobs.seizure_marks import accepted_events


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that a background task needs, taken from the window when it starts."""

    source: Recording
    signal: Recording
    given: EventTable
    settings: Settings

    def stimuli(self, progress: Progress) -> Stimuli:
        return find_stimuli(self.source, self.settings, self.given, holding(progress))

    def epochs(self, progress: Progress) -> Epochs:
        return cut_epochs(self.signal, 0, self.stimuli(progress), self.settings)


class Tab(Panel):
    """One analysis: its own parameters, and a button that calls `run`."""

    def __init__(self, probe: ProbeModel, method: Method, action: str, about: str, empty: str) -> None:
        super().__init__(probe, about, empty)
        self.probe = probe
        self.session = probe.session
        self._method = method
        self.form = form_of(method, EPOCH_PARAMETERS)
        self.side.addWidget(self.form)
        self.run_button = self.add_button(action, self.run)
        self.stale = WarningLabel()
        self.side.addWidget(self.stale)
        self._asked = self._answered = probe.signature()

    def run(self) -> None:
        raise NotImplementedError

    def inputs(self) -> Inputs:
        shared = {
            name: value for name, value in self.probe.shared().items() if name in self._method.settings()
        }
        self._asked = self.probe.signature()
        return Inputs(
            self.session.recording, self.probe.signal(), self.probe.given(), shared | self.form.settings()
        )

    def present(self, tables: Mapping[str, Callable[[], Columns]], notes: Sequence[str] = ()) -> None:
        self._answered = self._asked
        super().present(tables, notes)
        self.refresh()
        self.probe.show_time()

    def refresh(self) -> None:
        """Called when the tab is shown, and when the review changes while it is."""
        changed = self.has_result and self._answered != self.probe.signature()
        again = f"The channel, stimuli or epochs have changed. Press {self.run_button.text()} again."
        self.stale.say(again if changed else "")

    def chart(
        self, place: Sequence[int], title: str = "", x: str = TIME, y: str = "", **options: Any
    ) -> LinkedChart:
        """A new chart at `place` in the grid: row and column, and optionally how many of each it spans."""
        chart = LinkedChart(self.go, title, x, y, **options)
        self.grid.addWidget(chart, *place)
        return chart

    def go(self, time: float) -> None:
        self.probe.go(time)

    def seizures(self) -> np.ndarray:
        return marked_seizures(accepted_events(self.session.review.state))
