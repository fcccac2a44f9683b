"""The tab that follows waveforms through the recording."""

from itertools import count

import numpy as np

from eegviewer.analysis.probe import counts_over_time
from eegviewer.analysis.probe.tracking import TRACKING, TrackedTemplate, Tracking
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress
from eegviewer.gui.views.probe.linked import SharedLegend, colour, levels
from eegviewer.gui.views.probe.panel import tables_of
from eegviewer.gui.views.probe.probe import ProbeWindow
from eegviewer.gui.views.probe.tab import AnalysisTab
from eegviewer.gui.widgets import theme
from eegviewer.gui.widgets.basics import TextTable
from eegviewer.jobs import probe as probe_jobs
from eegviewer.jobs.probe import ProbedChannel, TemplateSpans
from eegviewer.review import layer_edits
from eegviewer.review.state import Kind


class TrackingTab(AnalysisTab):
    """Follows templates, picked on the trace or proposed from clusters, through the recording.

    A new template joins the list only once it has been tracked, so one that is refused leaves no trace.
    """

    def __init__(self, probe: ProbeWindow) -> None:
        super().__init__(
            probe,
            TRACKING,
            "Track",
            "Follows each template forwards as it changes.",
            "Drag over a waveform of about 250 ms on the trace and press T,\n"
            "or press Track the clusters in the tab Sorting.",
        )
        self.spans: TemplateSpans = {}
        self._pending: TemplateSpans = {}
        self._picked_names: set[str] = set()
        self.templates = TextTable(["Template", "From, s"])
        self.templates.setColumnWidth(0, 140)
        self.templates.cellClicked.connect(
            lambda number, _: self.go(sum(list(self.spans.values())[number]) / 2)
        )
        self.side.addWidget(self.templates)
        self.add_button(
            "Add the selected waveform", self.add_selection, "The stretch or event selected on the trace"
        )
        self.add_button("Remove the selected template", self._remove)
        self.keep = self.add_button("Keep the matches as a layer", self._keep)
        self.evolution = self.chart((0, 0, 1, 2), "Each template over time, its start at the bottom")
        self.shapes = self.chart((0, 2), "Picked (dashed), and when last matched", "ms", "µV")
        self.latencies = self.chart((1, 0, 1, 2), "Latency of matches from the stimulus", y="s")
        self.counts = self.chart((1, 2))
        self.likeness = self.chart((2, 0, 1, 3), "Correlation between templates")
        self.key = SharedLegend()
        self.grid.addWidget(self.key, 3, 0, 1, 3)
        self.result: Tracking | None = None

    def refresh(self) -> None:
        """Enable tracking and keeping only when there is a template."""
        super().refresh()
        for widget in (self.run_button, self.keep):
            widget.setEnabled(bool(self.spans))
            widget.setToolTip("" if self.spans else "Add a template first.")

    def add_selection(self) -> None:
        """Track the stretch selected on the trace, with the templates so far."""
        span = self.session.document.require_span()
        known = self._wanted()
        if not known and len(span.channels) == 1:
            self.probe.channel.choose(span.channels[0])
        if (span.start, span.stop) in known.values():
            self._track(known)
            return
        number = next(number for number in count(1) if f"template {number}" not in known)
        name = f"template {number}"
        self._picked_names.add(name)
        self._track({**known, name: (span.start, span.stop)})

    def propose(self, events: EventTable) -> None:
        """Track a template of each cluster, in place of any earlier one of a cluster of that name."""
        self.probe.tabs.setCurrentWidget(self)
        outdated = set(events.label.present()) - self._picked_names
        spans = {name: span for name, span in self._wanted().items() if name not in outdated}
        self.attempt(lambda: self._track(spans, events))

    def _wanted(self) -> TemplateSpans:
        return self._pending if self.job in self.view.tasks.jobs else self.spans

    def _remove(self) -> None:
        if not (rows := self.templates.selected_rows()):
            raise EegViewerError("Click a template in the list first.")
        self.templates.clearSelection()
        left = {name: span for index, (name, span) in enumerate(self.spans.items()) if index not in rows}
        if left:
            self._track(left)
        else:
            self.spans = {}
            self.result = None
            self.templates.fill([])
            self.withdraw()
            self.refresh()

    def _keep(self) -> None:
        if self.result:
            events = self.result.events()
            self.session.document.do(
                layer_edits.add_layer(self.session.review, "Tracked", Kind.IMPORTED, events)
            )
            self.notes.say(f"{len(events):,} matches are in the layer {self.session.document.layer.name}.")

    def run(self) -> None:
        """Track the listed templates again."""
        self._track(self.spans)

    def _track(self, spans: TemplateSpans, sorted_events: EventTable | None = None) -> None:
        request = self.request()
        self._pending = spans

        def track(probed: ProbedChannel, progress: Progress) -> tuple[TemplateSpans, Tracking]:
            return probe_jobs.track(probed, spans, sorted_events, progress)

        self.analyse("Tracking", request, track, lambda result: self._show(*result))

    def _draw_shape(self, template: TrackedTemplate, number: int, ink: str) -> None:
        """The template after `number` renewals. As it was picked, it is dashed."""
        shape = template.shapes[number]
        offsets = np.linspace(0, template.length * 1000, len(shape), endpoint=False)
        as_picked = number == 0
        self.shapes.line(offsets, shape, ink, width=1 if as_picked else 2, dashed=as_picked)
        self.shapes.lead_to(offsets, shape, np.full(len(offsets), template.ends[number]))

    def _show(self, spans: TemplateSpans, result: Tracking) -> None:
        self.spans = spans
        self.result = result
        self.templates.fill([(name, f"{start:.2f}") for name, (start, _) in spans.items()])
        for chart in (self.evolution, self.shapes, self.latencies, self.likeness):
            chart.wipe()

        matched = {}
        for index, template in enumerate(result.templates):
            across = (2 * template.ends[0] - template.ends[1], template.ends[-1])
            self.evolution.picture(
                template.shapes, across, (index + 0.03, index + 0.97), levels(template.shapes)
            )
            close = template.distances <= result.tolerance
            last_matched = int(np.searchsorted(template.ends, template.onsets[close].max(initial=0)))
            self._draw_shape(template, 0, colour(index))
            self._draw_shape(template, last_matched, colour(index))
            times = template.onsets[close] + template.length / 2
            matched[template.name] = times
            self.latencies.dots(times, template.latencies[close], times, index)
        self.evolution.name_rows([index + 0.5 for index in range(len(spans))], list(spans))
        self.counts.counts(counts_over_time(matched, result.duration))

        for index, pair in enumerate(result.pairs):
            self.likeness.line(pair.times, pair.correlations, colour(index + len(spans)), width=2)
        self.key.name([*spans, *(" against ".join(pair.names) for pair in result.pairs[:10])])
        self.likeness.rule(1 - result.tolerance, theme.VERMILION, vertical=False)
        self.likeness.setVisible(bool(result.pairs))
        names = [
            "matches",
            "counts",
            "correlations",
            *(f"template-{index + 1}" for index in range(len(spans))),
        ]
        self.present(tables_of(result, *names), result.notes)
