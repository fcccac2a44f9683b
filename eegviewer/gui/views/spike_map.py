"""The map of a `spike-som` run: its training classes, the current second, and each node's epochs."""

import numpy as np
from PySide6.QtWidgets import QAbstractItemView, QHBoxLayout, QVBoxLayout

from eegviewer.core.events import Categories, EventTable
from eegviewer.core.scores import Scores, Track
from eegviewer.detectors.spike_som.detector import DETECTOR, NODE
from eegviewer.detectors.spike_som.epochs import CONTEXT, RATE
from eegviewer.detectors.spike_som.spike_map import NODES, SIDE, SPIKE, SpikeMap
from eegviewer.detectors.spike_som.training import default_map
from eegviewer.gui.model.document import Span
from eegviewer.gui.model.session import Session
from eegviewer.gui.views.spike_grid import SpikeGrid, class_style
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import TextTable, button, label, row
from eegviewer.gui.widgets.charts import Chart, Table, View

_KINDS = "Spike map (*.json)"
_LISTED = 500
_DRAWN = 12
_SELECTION = "the selection"


def _epochs_on(tracks: tuple[Track, ...], node: int) -> EventTable:
    """The epochs of every channel that land on a node, as events of 1 s."""
    rows = [np.flatnonzero(track.extras[NODE] == node) for track in tracks]
    if not rows:
        return EventTable.of()
    pairs = list(zip(tracks, rows, strict=True))
    codes = np.repeat(np.arange(len(tracks)), [len(on_node) for on_node in rows])
    return EventTable.from_arrays(
        np.concatenate([track.times[on_node] for track, on_node in pairs]) - 0.5,
        1.0,
        channels=Categories(codes, tuple((track.channel,) for track in tracks)),
        score=np.concatenate([track.values[on_node] for track, on_node in pairs]),
    )


class SpikeMapView(View):
    """A spike map beside the examples and epochs of its chosen node."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, "Spike map")
        self._session = session
        self._scores: Scores | None = None
        self._epochs = EventTable.of()
        self._listed = EventTable.of()
        self.grid = SpikeGrid(default_map())
        self.origin = label(wrap=True, bold=True)
        self.moment = label(wrap=True)
        self.heading = label(wrap=True, bold=True)
        self.count = label(wrap=True)
        self.examples = Chart("Its training examples", "s", "µV")
        self.examples.setMaximumHeight(190)
        self.list = TextTable(["Time", "Channel", "Score"])
        self.list.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.list.itemSelectionChanged.connect(self._go_to_epoch)

        left = QVBoxLayout()
        left.addWidget(self.origin)
        left.addWidget(self.grid, 1)
        left.addWidget(self.moment)
        right = QVBoxLayout()
        for widget in (self.heading, self.examples, self.count):
            right.addWidget(widget)
        right.addWidget(self.list, 1)
        columns = QHBoxLayout()
        columns.addLayout(left, 5)
        columns.addLayout(right, 3)
        self.body.addLayout(columns)
        self.run = button(
            "Run with this map", session.guarded(self._run), "Places every second of the recording."
        )
        load = button("Load map…", session.guarded(self._load), "Runs spike-som with a saved map.")
        self.footer.insertLayout(0, row(self.run, load, button("Save map…", session.guarded(self._save))))
        self.grid.chosen.connect(self._show_node)
        session.runs.changed.connect(self._follow_run)
        session.viewport.changed.connect(self._show_moment)
        session.document.selection_changed.connect(self._show_moment)
        self._show_map(self._active_scores())

    def _active_scores(self) -> Scores | None:
        active = self._session.runs.active
        return active.scores if active and active.detector.name == DETECTOR.name else None

    def _follow_run(self) -> None:
        """The map stays while another layer is active, so that examples can be marked beside it."""
        scores = self._active_scores()
        if scores is not None and scores is not self._scores:
            self._show_map(scores)

    def _show_map(self, scores: Scores | None) -> None:
        self._scores = scores
        if scores:
            self.grid.map = SpikeMap.from_arrays(scores.arrays)
        simulated = self.grid.map.simulated
        kinds = ((~simulated).sum(), "from a recording"), (simulated.sum(), "simulated")
        self.origin.setText("Training epochs: " + ", ".join(f"{n} {kind}" for n, kind in kinds if n))
        self.run.setHidden(scores is not None)
        visits = np.ones(NODES)
        for track in scores.tracks if scores else ():
            visits += np.bincount(track.extras[NODE][track.flags(0)], minlength=NODES)
        self.grid.choose(int((visits * (self.grid.map.node_classes == SPIKE)).argmax()))

    def _current_time(self) -> tuple[float, str]:
        document = self._session.document
        viewport = self._session.viewport
        event = document.current
        span = document.span
        time = None
        if event:
            time = event.onset + event.duration / 2
        elif span:
            time = (span.start + span.stop) / 2
        if time is not None and viewport.start <= time <= viewport.stop:
            return time, _SELECTION
        return viewport.start + viewport.span / 2, "the middle of the page"

    def _landings(self, tracks: tuple[Track, ...]) -> tuple[dict[int, list[str]], str]:
        """The channels on each node in the current second, and the words that say which second it is."""
        time, place = self._current_time()
        times = tracks[0].times
        after = int(np.searchsorted(times, time))
        near = np.arange(max(after - 2, 0), min(after + 2, len(times)))
        near = near[np.abs(times[near] - time) <= 0.5]
        if not len(near):
            return {}, f"No epoch lies at {place}."

        # Of the overlapping epochs that hold an event, show the one that detected it.
        event = self._session.document.current if place == _SELECTION else None
        event_scores = [track.values[near] for track in tracks if event and track.channel in event.channels]
        if event_scores:
            epoch = near[np.nan_to_num(event_scores, nan=-1).max(axis=0).argmax()]
        else:
            epoch = near[np.abs(times[near] - time).argmin()]

        landed: dict[int, list[str]] = {}
        for track in tracks:
            landed.setdefault(int(track.extras[NODE][epoch]), []).append(track.channel)
        start = self._session.viewport.clock.format(times[epoch] - 0.5, 1)
        return landed, f"Tags show where each channel lands in the second from {start}, at {place}."

    def _show_moment(self) -> None:
        landed: dict[int, list[str]] = {}
        text = "Run spike-som to see where each channel lands. To train a map, run it with marked examples."
        if self._scores:
            landed, text = self._landings(self._scores.tracks)
        self.moment.setText(text)
        self.grid.landed = landed
        self.grid.update()

        line, column = divmod(self.grid.node, SIDE)
        name = self.grid.map.node_classes[self.grid.node]
        heading = f"Row {line + 1}, column {column + 1}: {name or 'no class'}"
        if channels := ", ".join(landed.get(self.grid.node, ())):
            heading += f"\nHere now: {channels[:200]}"
        self.heading.setText(heading)

    def _show_node(self) -> None:
        spike_map = self.grid.map
        node = self.grid.node
        clock = self._session.viewport.clock
        won = np.flatnonzero(spike_map.nodes == node)
        self.examples.clear()
        self.examples.entitle(
            "Its training examples" if len(won) else "It won no training example", "s", "µV"
        )
        self.examples.plotItem.invertY(self._session.display.negative_up)
        for index in won[:_DRAWN]:
            colour = class_style(spike_map, spike_map.labels[index])[0]
            self.examples.line(np.arange(RATE) / RATE, spike_map.windows[index, CONTEXT:-CONTEXT], colour)

        epochs = _epochs_on(self._scores.tracks if self._scores else (), node)
        self._epochs = epochs
        best = np.argpartition(-epochs.score, _LISTED)[:_LISTED] if len(epochs) > _LISTED else slice(None)
        self._listed = epochs.take(best).sorted()
        self.list.blockSignals(True)
        self.list.clearSelection()
        self.list.blockSignals(False)
        self.list.fill(
            [(clock.format(epoch.onset, 1), epoch.channels[0], epoch.score) for epoch in self._listed]
        )
        self.list.resizeColumnsToContents()

        text = f"Epochs that land here: {len(epochs):,}."
        if len(epochs) > _LISTED:
            text += f" The {_LISTED} most like spikes are listed; the export has all."
        if len(epochs):
            text += " Click one to see it."
        self.count.setText(text if self._scores else "No run yet.")
        self.table_button.setEnabled(bool(len(epochs)))
        tip = "The epochs of the chosen node"
        self.table_button.setToolTip(tip if len(epochs) else f"{tip}; it has none.")
        self._show_moment()

    def _go_to_epoch(self) -> None:
        if rows := self.list.selected_rows():
            epoch = self._listed[rows[0]]
            self._session.reviewing.reveal(epoch)
            self._session.document.select_span(Span(epoch.onset, epoch.end, epoch.channels))

    def _run(self) -> None:
        self._session.runs.start(DETECTOR, DETECTOR.settings())

    def _load(self) -> None:
        if path := files.ask_open(self, "Load a spike map", f"{_KINDS};;{files.EVERYTHING}"):
            self.problem.say("")
            # Read here first, so that a wrong file is explained in this window and not behind it.
            settings = DETECTOR.settings(None, {"map": str(path)})
            self.tasks.run(
                "Reading the map",
                lambda _: SpikeMap.load(path),
                lambda _: self._session.runs.start(DETECTOR, settings),
                failed=self.complain,
            )

    def _save(self) -> None:
        suggested = files.beside(self._session.path, "_spike_map.json")
        if path := files.ask_save(self, "Save the spike map", suggested, _KINDS):
            spike_map = self.grid.map
            self.write(path, lambda _: spike_map.save(path))

    def table(self) -> Table:
        """Every epoch on the chosen node: its onset and duration in seconds, channel and score."""
        epochs = self._epochs.sorted()
        rows = ((epoch.onset, epoch.duration, epoch.channels[0], epoch.score) for epoch in epochs)
        return ["onset", "duration", "channel", "score"], rows
