"""What the tabs of the probe have in common: their inputs, and the link to the trace."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from eegviewer.analysis.probe import Columns
from eegviewer.core.parameters import Method
from eegviewer.core.progress import Progress
from eegviewer.features.probe.epochs import EPOCH_PARAMETERS
from eegviewer.features.probe.lead_times import marked_seizures
from eegviewer.features.probe.stimuli import holding
from eegviewer.gui.views.probe.linked import TIME, LinkedChart
from eegviewer.gui.views.probe.panel import Panel, form_of
from eegviewer.gui.views.probe.probe import ProbeWindow
from eegviewer.gui.widgets.basics import WarningLabel
from eegviewer.jobs.probe import ProbedChannel, ProbeRequest, find_probed_channel
from eegviewer.jobs.seizure_marks import accepted_events


class AnalysisTab(Panel):
    """One analysis: its own parameters, and a button that calls `run`."""

    def __init__(self, probe: ProbeWindow, method: Method, action: str, about: str, empty: str) -> None:
        super().__init__(probe, about, empty)
        self.probe = probe
        self.session = probe.session
        self._method = method
        self.form = form_of(method, EPOCH_PARAMETERS)
        self.side.addWidget(self.form)
        self.run_button = self.add_button(action, self.run)
        self.stale = WarningLabel()
        self.side.addWidget(self.stale)
        # What the window asked when work last began, and when the result on show was asked for.
        self._asked = probe.signature()
        self._answered = self._asked

    def run(self) -> None:
        """Start the tab's analysis."""
        raise NotImplementedError

    def request(self) -> ProbeRequest:
        """What the window asks now: its channel, its stimuli, and the settings of this tab and the first."""
        parameters = self._method.settings()
        shared = {name: value for name, value in self.probe.shared_settings().items() if name in parameters}
        self._asked = self.probe.signature()
        return ProbeRequest(
            recording=self.session.recording,
            signals=self.probe.signal(),
            settings=shared | self.form.settings(),
            marked_stimuli=self.probe.marked_stimuli(),
        )

    def analyse(
        self,
        title: str,
        request: ProbeRequest,
        job: Callable[[ProbedChannel, Progress], Any],
        done: Callable[[Any], object],
    ) -> None:
        """Run a job of `jobs.probe` in the background, and hand its result to `done`."""

        def work(progress: Progress) -> Any:
            return job(find_probed_channel(request, holding(progress)), progress)

        self.compute(title, work, done)

    def present(self, tables: Mapping[str, Callable[[], Columns]], notes: Sequence[str] = ()) -> None:
        """Show a result, and remember what it answers, to tell when it is stale."""
        self._answered = self._asked
        super().present(tables, notes)
        self.refresh()
        self.probe.show_time()

    def refresh(self) -> None:
        """Say so if the result is stale. It is called when the tab is shown, and when the review changes."""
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
        """Move the trace to `time`, in seconds."""
        self.probe.go(time)

    def seizures(self) -> np.ndarray:
        """The start and stop, in seconds, of each accepted seizure."""
        return marked_seizures(accepted_events(self.session.review.state))
