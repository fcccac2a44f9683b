"""The tabs of the stimuli and of the response to them."""

import numpy as np
from PySide6.QtWidgets import QCheckBox

from eegviewer.analysis.probe.evoked import EVOKED, Evoked
from eegviewer.core.events import EventTable
from eegviewer.features.probe.epochs import EPOCH_PARAMETERS
from eegviewer.features.probe.stimuli import FILLED, Stimuli
from eegviewer.gui.views.probe.linked import TIME, LinkedChart, levels
from eegviewer.gui.views.probe.panel import Panel, form_of, tables_of
from eegviewer.gui.views.probe.probe import ProbeWindow
from eegviewer.gui.views.probe.tab import AnalysisTab
from eegviewer.gui.widgets import theme
from eegviewer.gui.widgets.basics import label
from eegviewer.jobs import probe as probe_jobs
from eegviewer.review import layer_edits
from eegviewer.review.state import Kind


class StimuliTab(Panel):
    """Holds the settings that all tabs share, and draws the newest layer of stimuli as it is edited."""

    def __init__(self, probe: ProbeWindow) -> None:
        super().__init__(
            probe,
            "These settings hold for every tab. Without a stimulus channel, time is cut at the period.",
            "Choose the stimulus channel and press Recover the stimuli.\n"
            "They become a layer that you can correct on the trace.",
        )
        self.probe = probe
        self.session = probe.session
        response_parameters = [
            parameter for parameter in EVOKED.parameters if parameter not in EPOCH_PARAMETERS
        ]
        names = [channel.name for channel in self.session.recording.channels]
        self.form = form_of(EVOKED, response_parameters, names)
        likely = [name for name in names if any(word in name.lower() for word in ("stim", "trig", "pulse"))]
        self.form.fill({"stimulus": likely[0] if likely else ""})
        self.side.addWidget(self.form)
        self.add_button("Recover the stimuli", self._recover)
        self.side.addWidget(
            label(
                "Add, move or delete pulses on the trace as any event. Every tab uses the newest layer.",
                wrap=True,
                faint=True,
            )
        )
        self.intervals = LinkedChart(probe.go, "Interval before each stimulus", TIME, "s", legend=True)
        self.grid.addWidget(self.intervals)
        self._drawn: EventTable | None = None
        self._notes: tuple[str, ...] = ()

    def _recover(self) -> None:
        settings = self.form.settings()
        recording = self.session.recording
        if not settings["stimulus"]:
            self.problem.say("Choose the channel that holds the pulses, under Stimulus.")
            return
        self.session.review.require_writable()
        self.compute(
            "Recovering stimuli",
            lambda progress: probe_jobs.recover(recording, settings, progress),
            self._keep,
        )

    def _keep(self, stimuli: Stimuli) -> None:
        self._notes = stimuli.notes
        self.session.document.do(
            layer_edits.add_layer(self.session.review, "Stimuli", Kind.STIMULI, stimuli.events())
        )

    def refresh(self) -> None:
        """Plot the interval before each stimulus again, if their layer has changed."""
        stored = self.probe.stimulus_events()
        if stored is self._drawn:
            return
        self._drawn = stored
        events = self.probe.marked_stimuli()
        if not len(events):
            self.withdraw()
            return
        times = events.onset
        filled = events.label.equals(FILLED)
        waits = np.diff(times, prepend=np.nan)
        self.intervals.wipe()
        for index, (rows, name) in enumerate(((~filled, "seen"), (filled, "filled in"))):
            self.intervals.dots(times[rows], waits[rows], times[rows], index, f"{name}: {rows.sum():,}")
        self.intervals.setYRange(0, 1.25 * np.nan_to_num(waits).max() or 1)
        table = {"time": times, "interval": waits.round(6), "filled": filled.astype(int)}
        self.present({"stimuli": lambda: table}, self._notes)
        self._notes = ()


class EvokedTab(AnalysisTab):
    """Shows the epochs as an image above their mean."""

    def __init__(self, probe: ProbeWindow) -> None:
        super().__init__(
            probe,
            EVOKED,
            "Show the responses",
            "Each column of the image is one epoch. A response locked to the stimulus is a level stripe.",
            "Press Show the responses.",
        )
        self.averaged = QCheckBox("Average neighbouring epochs")
        self.averaged.toggled.connect(self._draw_image)
        self.side.addWidget(self.averaged)
        self.image = self.chart((0, 0), y="Latency, s")
        self.mean = self.chart((1, 0), x="Latency, s", y="µV")
        self.grid.setRowStretch(0, 2)
        self.grid.setRowStretch(1, 1)
        self.result: Evoked | None = None

    def run(self) -> None:
        """Average the responses."""
        self.analyse("Averaging", self.request(), probe_jobs.evoked, self._show)

    def _show(self, result: Evoked) -> None:
        self.result = result
        epochs = result.epochs
        accent = theme.current().accent
        self.mean.wipe(f"Mean of {len(epochs.stimuli):,} epochs, ± its standard error")
        for side in (-1, 1):
            self.mean.line(epochs.latencies, result.mean + side * result.error, theme.GREY)
        self.mean.line(epochs.latencies, result.mean, accent, width=2)
        self.mean.rule(0)
        times = epochs.stimuli
        self.image.locate = lambda x, y: float(times[np.abs(times - x).argmin()] + y)
        self._draw_image()
        self.present(tables_of(result, "response", "image", "averaged-image"), result.notes)

    def _draw_image(self) -> None:
        result = self.result
        if result is None:
            return
        values = result.averaged_image() if self.averaged.isChecked() else result.image
        low, high = levels(values)
        half = result.image_step / 2
        latencies = result.epochs.latencies
        self.image.wipe(f"Epochs, from {low:.0f} µV (dark) to {high:.0f} µV (bright)")
        across = (result.image_times[0] - half, result.image_times[-1] + half)
        self.image.picture(values, across, (latencies[0], latencies[-1]), (low, high))
        self.probe.show_time()
