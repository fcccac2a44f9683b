"""The tabs of the seven measures, of the embedding, and of the warning."""

from collections.abc import Sequence

import numpy as np

from eegviewer.analysis.probe.embedding import EMBEDDING, Embedding
from eegviewer.core.scores import Track
from eegviewer.detectors.synchrony.detector import DETECTOR as SYNCHRONY
from eegviewer.features.contract import FeatureRequest, FeatureResult, run_feature
from eegviewer.features.probe.discharges import DEFAULT_BASELINE
from eegviewer.features.probe.lead_times import lead_times, marked_seizures
from eegviewer.features.probe.measures import COLUMNS
from eegviewer.features.probe_feature import FEATURE
from eegviewer.gui.views.probe.linked import TIME, LinkedChart
from eegviewer.gui.views.probe.panel import tables_of
from eegviewer.gui.views.probe.probe import ProbeWindow
from eegviewer.gui.views.probe.tab import AnalysisTab
from eegviewer.gui.widgets import theme
from eegviewer.gui.widgets.basics import TextTable, WarningLabel, label
from eegviewer.jobs import probe as probe_jobs
from eegviewer.jobs.seizure_marks import accepted_events


def _share_time(charts: Sequence[LinkedChart]) -> None:
    for chart in charts:
        chart.plotItem.getAxis("left").setWidth(56)
    for chart in charts[1:]:
        chart.setXLink(charts[0])


class MeasuresTab(AnalysisTab):
    """Plots each measure of the feature `probe` over time."""

    def __init__(self, probe: ProbeWindow) -> None:
        about = "Seven measures of each epoch. Marked seizures are ruled in orange."
        super().__init__(probe, FEATURE, "Measure the epochs", about, "Press Measure the epochs.")
        self.charts = {
            column.name: self.chart(divmod(index, 2), column.title, TIME, column.unit)
            for index, column in enumerate(COLUMNS)
        }
        for chart in self.charts.values():
            chart.plotItem.getAxis("left").setWidth(64)

    def run(self) -> None:
        """Measure every epoch."""
        asked = self.request()
        request = FeatureRequest(
            recording=asked.signals,
            settings=asked.settings,
            source=asked.recording,
            stimuli=asked.marked_stimuli,
            facts=self.session.document.facts,
        )
        self.compute("Measuring epochs", lambda progress: run_feature(FEATURE, request, progress), self._show)

    def _show(self, result: FeatureResult) -> None:
        series = result.series[0]
        seizures = self.seizures()
        for name, chart in self.charts.items():
            chart.wipe()
            chart.setVisible(name in series.values)
            if name in series.values:
                chart.series(series.times, series.values[name], seizures)
        self.present({"measures": lambda: {"time": series.times, **series.values}}, result.notes)


class EmbeddingTab(AnalysisTab):
    """Plots each epoch's delay and dimension, whose modes it can hand to the tab Measures."""

    def __init__(self, probe: ProbeWindow, measures: MeasuresTab) -> None:
        about = "The delay and dimension that the Lyapunov exponent needs, estimated for each epoch."
        super().__init__(probe, EMBEDDING, "Estimate", about, "Press Estimate.")
        self._measures = measures
        self.use = self.add_button("Use the modes", self._use_modes, "Press Estimate first.")
        self.use.setEnabled(False)
        kinds = (("Delay, ms", "delays"), ("Dimension", "dimensions"))
        self.histograms = {
            name: self.chart((0, i), x=title, y="Epochs") for i, (title, name) in enumerate(kinds)
        }
        self.courses = {name: self.chart((1, i), y=title) for i, (title, name) in enumerate(kinds)}
        self.result: Embedding | None = None

    def run(self) -> None:
        """Estimate the delay and dimension of every epoch."""
        self.analyse("Embedding", self.request(), probe_jobs.embedding, self._show)

    def _show(self, result: Embedding) -> None:
        self.result = result
        times = result.epochs.centres
        for name, values, mode, step in (
            ("delays", result.delays, result.delay, 1000 / result.epochs.rate),
            ("dimensions", result.dimensions, result.dimension, 1),
        ):
            edges = np.arange(np.nanmin(values) - step / 2, np.nanmax(values) + step, step)
            self.histograms[name].wipe(f"{name.capitalize()}: the mode is {mode:g}")
            self.histograms[name].histogram(edges, np.histogram(values, edges)[0], theme.current().accent)
            self.histograms[name].rule(mode)
            self.courses[name].wipe()
            self.courses[name].dots(times, values, times)
        self.use.setEnabled(True)
        self.use.setToolTip(
            f"Set delay {result.delay:g} ms and dimension {result.dimension} in the tab Measures."
        )
        self.present(tables_of(result, "epochs", "delays", "dimensions"), result.notes)

    def _use_modes(self) -> None:
        if self.result:
            self._measures.form.fill({"delay": self.result.delay, "dimension": self.result.dimension})
            self.probe.tabs.setCurrentWidget(self._measures)


class WarningTab(AnalysisTab):
    """Runs the detector `synchrony`, and lists how long before each seizure it warned.

    The run is an ordinary layer, so the lead times follow its threshold and the marks as they change.
    """

    def __init__(self, probe: ProbeWindow) -> None:
        about = "Warns when correlation and gain stay above the baseline together, using past data only."
        super().__init__(
            probe, SYNCHRONY, "Look for warnings", about, "Mark a baseline, then press Look for warnings."
        )
        self.lacking = WarningLabel()
        self.side.addWidget(self.lacking)
        self._start = min(DEFAULT_BASELINE, round(self.session.recording.duration / 3))
        self.default_baseline = self.add_button(
            f"Use the first {self._start:g} s as baseline", self._mark_start
        )
        self.side.addWidget(label("Lead times", bold=True))
        self._onsets = np.zeros(0)
        self.leads = TextTable(["Seizure at, s", "Warned before, s"])
        self.leads.cellClicked.connect(lambda number, _: self.go(float(self._onsets[number])))
        self.side.addWidget(self.leads)
        self.charts = [
            self.chart((0, 0), "Correlation"),
            self.chart((1, 0), "Gain", y="log2"),
            self.chart((2, 0)),
        ]
        _share_time(self.charts)
        self._run: tuple[int, Track] | None = None
        self._notes: list[str] = []

    def _mark_start(self) -> None:
        self.session.document.set_baseline([0, self._start])

    def run(self) -> None:
        """Look for warnings, as a new layer."""
        self.probe.start_detector(SYNCHRONY, self.request().settings, self._show)

    def _show(self) -> None:
        scores = self.session.runs.require_active().scores
        self._run = (self.session.document.layer.id, scores.tracks[0])
        # Lead times are in the table, where they follow the marks and the threshold.
        self._notes = [note for note in scores.notes if not note.startswith("The seizure at")]
        self.present({})

    def refresh(self) -> None:
        """Ask for a baseline if there is none, and draw the run as it now stands."""
        super().refresh()
        review = self.session.review
        marked = bool(len(review.baseline))
        self.run_button.setEnabled(marked)
        self.lacking.say(
            "" if marked else "It needs a baseline: drag over a quiet stretch of the trace and press B."
        )
        self.default_baseline.setVisible(not marked)
        if self._run and self._run[0] in review.state.layers:
            self._draw(*self._run)
        elif self.has_result:
            self.leads.fill([])
            self.withdraw()

    def _draw(self, layer: int, track: Track) -> None:
        review = self.session.review
        settings = review.layer(layer).settings
        warnings = review.events(layer).without_rejected().spans
        seizures = marked_seizures(accepted_events(review.state), settings["seizure_label"])
        self._onsets = seizures[:, 0]
        leads = lead_times(warnings, seizures).round(6)
        self.leads.fill(
            [
                (f"{at:.1f}", f"{lead:.1f}" if lead > 0 else "no warning")
                for at, lead in zip(self._onsets, leads, strict=True)
            ]
        )

        series = {
            "correlation": track.extras["correlation"],
            "gain": track.extras["gain"],
            "score": track.values,
        }
        for chart, values in zip(self.charts, series.values(), strict=True):
            chart.wipe()
            chart.series(track.times, values, seizures)
        score = self.charts[2]
        level = settings["threshold"]
        score.entitle(f"{SYNCHRONY.score_name}, and the warnings ({len(warnings)}) in green", TIME)
        score.rule(level, theme.GREY, vertical=False)
        for span in warnings[:200]:
            score.line(span, np.full(2, level), theme.GREEN, width=6)

        unmarked = (
            [] if len(seizures) else ["No seizure is marked. Mark one on the trace to get its lead time."]
        )
        self.notes.say("\n".join(self._notes + unmarked))
        self.tables = {
            "lead-times": lambda: {"seizure_onset": seizures[:, 0], "lead_time": leads},
            "scores": lambda: {"time": track.times, **series},
        }
        self.view.offer_exports()
        self.probe.show_time()
