"""Detector runs in the window: starting one, its scores, and its threshold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from PySide6.QtCore import QObject, Signal

from eegviewer import __version__
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress, part
from eegviewer.core.scores import Scores
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.registry import get_detector
from eegviewer.detectors.running import run_detector
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.tasks import Job, Tasks
from eegviewer.review import layer_edits
from eegviewer.review.codec import Output
from eegviewer.review.decisions import Decisions
from eegviewer.review.state import Kind, Run, frozen_spans, now


@dataclass(frozen=True)
class Examples:
    description: str
    events: EventTable


@dataclass(frozen=True, eq=False)
class LoadedRun:
    """The active layer's run, with its scores in memory."""

    key: str
    detector: Detector
    settings: Settings
    output: Output

    @property
    def scores(self) -> Scores:
        return self.output.scores

    def propose(self, threshold: float) -> EventTable:
        return self.detector.events(self.scores, {**self.settings, "threshold": threshold})


class Runs(QObject):
    changed = Signal()
    """The loaded run, its threshold, or whether one is running."""
    finished = Signal(str, list)
    """What a run found, and its notes."""

    def __init__(self, parent: QObject, document: Document, display: Display, tasks: Tasks) -> None:
        super().__init__(parent)
        self._document, self._display, self._tasks = document, display, tasks
        self.problem = ""
        """Why the active run's scores cannot be shown."""
        self._loaded: LoadedRun | None = None
        self._wanted = ""
        self._running: Job | None = None
        self._loading: Job | None = None
        self._committing: Job | None = None
        self._dragged: float | None = None
        self._previews = Tasks(self)
        self._decisions = Decisions(EventTable.of())
        document.layers_changed.connect(self._follow_layer)
        tasks.changed.connect(self.changed)
        self._follow_layer()

    @property
    def active(self) -> LoadedRun | None:
        run = self._document.layer.run
        return self._loaded if run and self._loaded and self._loaded.key == run.output else None

    def require_active(self) -> LoadedRun:
        if self.active is None:
            raise EegViewerError(self.problem or "Run a detector first, or choose a detector's layer.")
        return self.active

    @property
    def threshold(self) -> float:
        return self._dragged if self._dragged is not None else self._document.layer.threshold or 0.0

    @property
    def running(self) -> bool:
        return self._running in self._tasks.jobs

    def cancel(self) -> None:
        if self._running:
            self._running.cancel()

    def start(
        self,
        detector: Detector,
        settings: Settings,
        channels: Sequence[str] = (),
        examples: Examples | None = None,
        then: Callable[[], object] | None = None,
    ) -> None:
        """Run on these channels of the montage on show; with none, on all its good voltage channels."""
        document, display, review = self._document, self._display, self._document.review
        document.require_sight()
        review.require_writable()
        signals = display.selection(channels)
        request = Request(signals, settings, review.baseline, source=display.source)
        inputs = {}
        if examples:
            request, inputs["examples"] = replace(request, examples=examples.events), examples.description
        if detector.takes_hypnogram and len(hypnogram := document.events_of_kind(Kind.HYPNOGRAM)):
            request, inputs["hypnogram"] = replace(request, hypnogram=hypnogram), "the hypnogram layer"
        if detector.takes_stimuli and len(stimuli := document.events_of_kind(Kind.STIMULI)):
            request, inputs["stimuli"] = replace(request, stimuli=stimuli), "the stimulus layer"
        names = tuple(channel.name for channel in signals.channels)
        baseline = frozen_spans(request.baseline)
        run = Run(
            detector.name,
            dict(settings),
            names,
            display.montage,
            display.bad,
            baseline,
            __version__,
            now(),
            "",
            inputs,
        )

        def work(progress: Progress) -> LoadedRun:
            scores = run_detector(detector, request, part(progress, 0, 1 / 0.9))
            output = Output(
                scores, detector.events(scores, settings), {name: getattr(request, name) for name in inputs}
            )
            return LoadedRun(review.keep_output(output, part(progress, 9, 10)), detector, settings, output)

        def done(loaded: LoadedRun) -> None:
            self._loaded, proposals = loaded, loaded.output.events
            document.do(
                layer_edits.add_run(
                    review, replace(run, output=loaded.key), proposals, continuing=document.layer.id
                )
            )
            found = f"{detector.name} proposed {len(proposals):,} event{'s' * (len(proposals) != 1)}."
            self.finished.emit(found, list(loaded.scores.notes))
            if then:
                then()

        self._running = self._tasks.run(f"Running {detector.name}", work, done, replacing=self._running)
        self.changed.emit()

    def _follow_layer(self) -> None:
        run, review = self._document.layer.run, self._document.review
        self._dragged = None
        key = run.output if run else ""
        if key != self._wanted:
            self._wanted, self.problem = key, ""
            if self._loading:
                self._loading.cancel()
            if run and not self.active:

                def load(progress: Progress) -> LoadedRun:
                    detector = get_detector(run.detector)
                    # The defaults supply any parameter that a later release has added.
                    return LoadedRun(
                        key, detector, detector.settings() | dict(run.settings), review.output(key)
                    )

                self._loading = self._tasks.run("Loading scores", load, self._show, failed=self._fail)
        self.changed.emit()

    def _show(self, loaded: LoadedRun) -> None:
        self._loaded = loaded

    def _fail(self, error: Exception) -> None:
        self.problem = describe(error)

    def _within_range(self, threshold: float) -> float:
        parameter = next(p for p in self.require_active().detector.parameters if p.name == "threshold")
        return min(max(float(f"{threshold:.4g}"), parameter.low), parameter.high)

    def preview_threshold(self, threshold: float) -> None:
        self._document.review.require_writable()
        self._dragged = self._within_range(threshold)
        self._show_preview()
        self.changed.emit()

    def end_preview(self) -> None:
        self._dragged = None
        self._document.preview(None)
        self.changed.emit()

    def _show_preview(self) -> None:
        """One preview at a time, each run to its end, so that events keep coming while the mouse moves."""
        loaded, threshold, document = self.active, self._dragged, self._document
        if loaded is None or threshold is None or self._previews.jobs:
            return
        stored = document.review.state.events[document.layer.id]
        if self._decisions.stored is not stored:
            self._decisions = Decisions(stored)
        decisions = self._decisions

        def done(events: EventTable) -> None:
            current = document.review.state.events[document.layer.id] is stored
            if current and self._dragged is not None:
                document.preview(events)
            if not current or self._dragged != threshold:
                self._show_preview()

        self._previews.run("Previewing", lambda _: decisions.among(loaded.propose(threshold)), done)

    def set_threshold(self, threshold: float) -> None:
        document, loaded, layer = self._document, self.require_active(), self._document.layer.id
        threshold = self._within_range(threshold)

        def done(proposals: EventTable) -> None:
            self._dragged = None
            if layer in document.review.state.layers and threshold != document.review.layer(layer).threshold:
                document.do(layer_edits.set_threshold(document.review, layer, threshold, proposals))
            else:
                self.end_preview()

        self._committing = self._tasks.run(
            "Applying the threshold",
            lambda _: loaded.propose(threshold),
            done,
            replacing=self._committing,
            wait=0.05,
        )
