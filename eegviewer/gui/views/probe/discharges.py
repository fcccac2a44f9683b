"""The tabs that find discharges and sort them."""

from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QAbstractItemView, QTableWidgetItem

from eegviewer.analysis.probe import counts_over_time
from eegviewer.analysis.probe.sorting import SORTING, Sorting
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Status
from eegviewer.core.progress import Progress
from eegviewer.detectors.discharge import DETECTOR as DISCHARGE
from eegviewer.gui.views.probe.linked import SharedLegend, colour, levels
from eegviewer.gui.views.probe.panel import tables_of
from eegviewer.gui.views.probe.probe import ProbeWindow
from eegviewer.gui.views.probe.tab import AnalysisTab
from eegviewer.gui.widgets.basics import ChoiceBox, TextTable, row
from eegviewer.jobs import probe as probe_jobs
from eegviewer.jobs.probe import ProbedChannel
from eegviewer.review import event_edits
from eegviewer.review.state import Kind

_DRAWN_WAVEFORMS = 25
_IMAGE_ROWS = 2000


class DischargesTab(AnalysisTab):
    """Runs the detector `discharge`, and plots how long and how large the excursions are."""

    def __init__(self, probe: ProbeWindow) -> None:
        about = "Finds discharges as a layer on the trace. The plot shows which Length would hold them whole."
        super().__init__(probe, DISCHARGE, "Find discharges", about, "Press Find discharges.")
        self.plot = self.chart(
            (0, 0),
            "Excursions beyond 3 SD, between zero crossings",
            "Duration, ms",
            "Amplitude, µV",
            legend=True,
        )

    def run(self) -> None:
        """Find the discharges as a new layer, and then measure the excursions."""
        request = self.request()
        baseline = self.session.review.baseline

        def measure(probed: ProbedChannel, progress: Progress) -> dict[str, np.ndarray]:
            return probe_jobs.excursions(probed, baseline, progress)

        def detected() -> None:
            document = self.session.document
            notes = [
                f"{len(document.events):,} discharges are in the layer {document.layer.name}. Next: Sorting.",
                *self.session.runs.require_active().scores.notes,
            ]
            show = partial(self._show, request.settings["length"], notes)
            self.analyse("Measuring excursions", request, measure, show)

        self.probe.start_detector(DISCHARGE, request.settings, detected)

    def _show(self, length: float, notes: list[str], excursions: dict[str, np.ndarray]) -> None:
        onset, duration, amplitude = excursions.values()
        self.plot.wipe()
        self.plot.dots(duration * 1000, amplitude, onset + duration / 2, name=f"{len(onset):,} excursions")
        self.plot.rule(length)
        self.present({"excursions": lambda: excursions}, notes)


class SortingTab(AnalysisTab):
    """Sorts a layer's events into clusters, which can be named, merged, made labels and tracked."""

    def __init__(self, probe: ProbeWindow) -> None:
        about = "Groups a layer's events by waveform. Double-click a cluster to name it."
        super().__init__(probe, SORTING, "Sort", about, "Find discharges in the tab before, then press Sort.")
        self.layers = ChoiceBox()
        self.side.insertLayout(1, row("Layer", self.layers))
        self.clusters = TextTable(["Cluster", "Events"], editable=True)
        self.clusters.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.clusters.setColumnWidth(0, 140)
        self.clusters.itemChanged.connect(self._rename, Qt.ConnectionType.QueuedConnection)
        self.side.addWidget(self.clusters)
        merge = self.add_button("Merge the selected clusters", self._merge)
        label = self.add_button("Label the events", self._label)
        track = self.add_button("Track the clusters", self._track)
        self._actions = {
            merge: "Ctrl+click selects several.",
            label: "Each event takes its cluster's name and is accepted.",
            track: "An early, typical member of each becomes a template.",
        }

        self.scatters = [
            self.chart((0, 2 * i, 1, 2), "Features", "Feature 1", f"Feature {i + 2}") for i in (0, 1)
        ]
        self.returns = self.chart((0, 4, 1, 2), "First-return map", "Interval, s", "Next interval, s")
        self.waveforms = self.chart((1, 0, 1, 3), "Waveforms and their means", "ms", "µV")
        self.image = self.chart((1, 3, 1, 3), "Every waveform", "ms")
        self.latencies = self.chart((2, 0, 1, 3), "Latency from the stimulus", y="s")
        self.counts = self.chart((2, 3, 1, 3))
        self.key = SharedLegend()
        self.grid.addWidget(self.key, 3, 0, 1, 6)
        self.result: Sorting | None = None
        self._layer = 0
        self._offered = set[int]()

    def refresh(self) -> None:
        """Offer the layers that have events, choosing a new one of discharges, and enable what can be done."""
        super().refresh()
        review = self.session.review
        layers = [
            layer
            for layer in self.session.document.event_layers
            if layer.kind != Kind.STIMULI and len(review.events(layer.id))
        ]
        self.layers.offer((layer.name, layer.id) for layer in layers)
        for layer in layers:
            if layer.id not in self._offered and layer.run and layer.run.detector == DISCHARGE.name:
                self.layers.choose(layer.id)
        self._offered = {layer.id for layer in layers}
        self.run_button.setEnabled(bool(layers))
        self.run_button.setToolTip("" if layers else "No layer has events; find discharges first.")
        for widget, tip in self._actions.items():
            widget.setEnabled(self.has_result)
            widget.setToolTip(tip if self.has_result else "Press Sort first.")

    def run(self) -> None:
        """Sort the events of the chosen layer."""
        layer = self.layers.value
        events = self.session.review.events(layer)

        def sort(probed: ProbedChannel, progress: Progress) -> Sorting:
            return probe_jobs.sort(probed, events, progress)

        def done(result: Sorting) -> None:
            self._layer = layer
            self._show(result)

        self.analyse("Sorting", self.request(), sort, done)

    def _sorting(self) -> Sorting:
        if self.result is None:
            raise EegViewerError("Press Sort first.")
        return self.result

    def _rename(self) -> None:
        names = self._sorting().names
        self._show(self._sorting().named([self.clusters.text(i, 0) or name for i, name in enumerate(names)]))

    def _merge(self) -> None:
        names = self._sorting().names
        rows = self.clusters.selected_rows()
        if len(rows) < 2:
            raise EegViewerError("Select two or more clusters to merge: Ctrl+click them in the list.")
        self.clusters.clearSelection()
        merged = [names[rows[0]] if place in rows else name for place, name in enumerate(names)]
        self._show(self._sorting().named(merged))

    def _label(self) -> None:
        review = self.session.review
        labelled = self._sorting().labelled()
        if self._layer not in review.state.layers:
            raise EegViewerError("The layer that was sorted is gone; press Sort again.")
        # Taken afresh, so that what was moved, rejected or deleted since the sorting stays so.
        events = review.events(self._layer).without_rejected()
        _, now, then = np.intersect1d(events.id, labelled.id, return_indices=True)
        if not len(now):
            raise EegViewerError("The events have changed since they were sorted; press Sort again.")
        named = (
            replace(events.take(now), label=labelled.label.take(then))
            .with_all(status=Status.ACCEPTED)
            .sorted()
        )
        self.session.document.do(event_edits.rewrite(review, self._layer, "Label events by cluster", named))
        self.notes.say(f"Labelled {len(now):,} events in {review.layer(self._layer).name}. Ctrl+Z undoes it.")

    def _track(self) -> None:
        self.probe.clustered.emit(self._sorting().labelled())

    def _show(self, result: Sorting) -> None:
        self.result = result
        members = result.members()
        self._list(members)
        self.key.name(result.names)
        for chart in (*self.scatters, self.returns, self.latencies, self.waveforms):
            chart.wipe()
        waits = np.append(result.waits, np.nan)
        for index, rows in enumerate(members.values()):
            times = result.times[rows]
            features = result.features[rows]
            for other, chart in enumerate(self.scatters, 1):
                chart.dots(features[:, 0], features[:, other], times, index)
            self.returns.dots(waits[rows], waits[rows + 1], times, index)
            self.latencies.dots(times, result.latencies[rows], times, index)
        self.counts.counts(
            counts_over_time({name: result.times[rows] for name, rows in members.items()}, result.duration)
        )
        self._draw_waveforms(result)
        self.present(tables_of(result, "features", "means", "counts", "return-map"), result.notes)

    def _list(self, members: dict[str, np.ndarray]) -> None:
        self.clusters.blockSignals(True)
        self.clusters.setRowCount(len(members))
        for index, (name, rows) in enumerate(members.items()):
            title = QTableWidgetItem(name)
            count = QTableWidgetItem(f"{len(rows):,}")
            title.setData(Qt.ItemDataRole.DecorationRole, QColor(colour(index)))
            count.setFlags(count.flags() & ~Qt.ItemFlag.ItemIsEditable)
            self.clusters.setItem(index, 0, title)
            self.clusters.setItem(index, 1, count)
        self.clusters.blockSignals(False)

    def _draw_waveforms(self, result: Sorting) -> None:
        offsets = result.offsets * 1000
        members = result.members()
        for index, rows in enumerate(members.values()):
            some = rows[:: len(rows) // _DRAWN_WAVEFORMS + 1]
            x = np.tile(np.append(offsets, np.nan), len(some))
            y = np.pad(result.waveforms[some], ((0, 0), (0, 1)), constant_values=np.nan).ravel()
            self.waveforms.line(x, y, colour(index, 50))
            self.waveforms.lead_to(x, y, np.repeat(result.times[some], len(offsets) + 1))
        for index, mean in enumerate(result.means().values()):
            self.waveforms.line(offsets, mean, colour(index), width=3)

        order = np.concatenate(list(members.values()))
        stride = len(order) // _IMAGE_ROWS + 1
        values = result.waveforms[order[::stride]].T
        edges = np.cumsum([0, *map(len, members.values())])
        self.image.wipe("Every waveform" if stride == 1 else f"One waveform in {stride}")
        self.image.picture(values, (offsets[0], offsets[-1]), (0, len(order)), levels(values))
        self.image.name_rows(((edges[:-1] + edges[1:]) / 2).tolist(), result.names)

        def time_of_row(x: float, y: float) -> float:
            drawn = np.clip(int(y) // stride * stride, 0, len(order) - 1)
            return float(result.times[order[drawn]])

        self.image.locate = time_of_row
