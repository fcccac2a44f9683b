"""Detector runs in the window: starting one, its scores, and its threshold."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import QObject, Signal

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress, part
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores
from eegviewer.core.settings import preference
from eegviewer.detectors.contract import Detector
from eegviewer.detectors.registry import get_detector
from eegviewer.gui.model.clock import format_duration
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.tasks import BackgroundJob, Tasks
from eegviewer.review import layer_edits
from eegviewer.review.changes import Edit, EventChange, LayerChange
from eegviewer.review.decisions import Decisions
from eegviewer.review.review import Review
from eegviewer.review.state import Kind, Layer, StoredRun, frozen_spans
from eegviewer.review.storage.codec import RunOutput

if TYPE_CHECKING:
    from eegviewer.jobs.detect import Detection, DetectRequest
    from eegviewer.jobs.inputs import Selection

_FIRST_SECONDS = {3600: 4 * 3600, 86400: 10 * 86400}
"""Parts to score first, each with the least recorded time that makes it worth scoring twice."""
_QUICK_SAMPLES = 5e7
"""A run of fewer is over before its first part could be looked at."""


def _first_parts(signals: Recording) -> list[np.ndarray]:
    """The first hour and the first day of recorded time, as far as they are a small share of a slow run."""
    segments = signals.segments
    total = intervals.total(signals.segments)
    if total * sum(channel.rate for channel in signals.channels) < _QUICK_SAMPLES:
        return []
    times, recorded = intervals.cover_curve(segments)
    return [
        intervals.intersection(segments, [0, np.interp(seconds, recorded, times)])
        for seconds, least in _FIRST_SECONDS.items()
        if total >= least
    ]


def _updated(review: Review, layer: Layer, run: StoredRun, proposals: EventTable, threshold: float) -> Edit:
    """Proposals that come again stay as they are, so that what is selected or crossed out stays so."""
    edit = layer_edits.update_run(review, layer.id, run, proposals)
    renewed, change = edit.changes
    assert (
        isinstance(renewed, LayerChange) and renewed.after and isinstance(change, EventChange) and layer.run
    )
    scored = () if layer.scored == layer.run.covered else renewed.after.scored
    renewed = replace(renewed, after=replace(renewed.after, threshold=threshold, scored=scored))
    old, new = change.removed, change.added
    _, before, after = np.intersect1d(old.onset + 1j * old.end, new.onset + 1j * new.end, return_indices=True)
    same = np.isclose(old.score[before], new.score[after], rtol=1e-3, equal_nan=True)
    for column in ("label", "channels"):
        same &= getattr(old, column).take(before).map(hash, np.int64) == getattr(new, column).take(after).map(
            hash, np.int64
        )
    removed, added = (
        own.take(np.delete(np.arange(len(own)), rows[same])) for own, rows in ((old, before), (new, after))
    )
    return replace(edit, changes=(renewed, EventChange(layer.id, removed, added)))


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
    output: RunOutput
    unscored: np.ndarray
    """The recorded spans that it has not looked at."""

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
        self._document = document
        self._display = display
        self._tasks = tasks
        self.kept_layer = ""
        """A layer of this name takes in new runs of its detector, where otherwise each gets its own."""
        self.problem = ""
        """Why the active run's scores cannot be shown."""
        self._loaded: LoadedRun | None = None
        self._wanted = ""
        self._running: BackgroundJob | None = None
        self._loading: BackgroundJob | None = None
        self._committing: BackgroundJob | None = None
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
        """Run on these channels of the montage on show; with none, on all its good EEG channels."""
        from eegviewer.jobs.detect import DetectRequest
        from eegviewer.jobs.inputs import Given

        document, display = self._document, self._display
        document.require_sight()
        document.review.require_writable()
        inputs = {"examples": Given(examples.description, examples.events)} if examples else {}
        if detector.takes_hypnogram and len(hypnogram := document.events_of_kind(Kind.HYPNOGRAM)):
            inputs["hypnogram"] = Given("the hypnogram layer", hypnogram)
        if detector.takes_stimuli and len(stimuli := document.events_of_kind(Kind.STIMULI)):
            inputs["stimuli"] = Given("the stimulus layer", stimuli)
        chosen = self._selection(channels, display.montage, display.bad)
        request = DetectRequest(
            detector.name, settings, chosen, frozen_spans(document.baseline), inputs=inputs
        )
        kept = [
            own.id
            for own in document.layers
            if own.run and (own.name, own.run.detector) == (self.kept_layer, detector.name)
        ]
        # In a layer that has proposals, a first part would replace those of the rest.
        parts = [] if kept or inputs.keys() - {"hypnogram"} else _first_parts(display.selection(channels))
        self._run_in_parts(request, parts, kept[0] if kept else None, then)

    def _selection(self, channels: Sequence[str], montage: str, bad: Sequence[str]) -> "Selection":
        from eegviewer.jobs.inputs import Selection

        pairs = preference("montages", {}).get(montage, ())
        return Selection(
            channels=tuple(channels),
            montage=montage,
            bad=tuple(bad),
            pairs=tuple(pairs),
            facts=self._document.facts,
        )

    def _run_in_parts(
        self,
        request: "DetectRequest",
        parts: list[np.ndarray],
        layer: int | None,
        then: Callable[[], object] | None,
        going_on: bool = False,
    ) -> None:
        """Each part in turn and then the whole, all into one layer, so that review can start at once."""
        recording = self._display.source

        def work(progress: Progress) -> "Detection | None":
            from eegviewer.jobs import detect, incremental

            if not parts:
                return detect.detect(recording, request, progress)
            with suppress(EegViewerError):  # A part may be too short or unusable, where the whole is not.
                return incremental.detect_within(recording, request, parts[0], progress)
            return None

        def done(target: int | None) -> None:
            if parts:
                self._run_in_parts(request, parts[1:], target, then, going_on=True)
            elif then:
                then()

        self._launch(f"Running {request.detector}", work, layer, done, parts[0] if parts else None, going_on)

    def extend(self) -> None:
        """Score what the active run has not: a time line's new files, or the rest after a Cancel."""
        from eegviewer.jobs import incremental
        from eegviewer.jobs.detect import DetectRequest
        from eegviewer.jobs.inputs import Given

        loaded = self.require_active()
        layer = self._document.layer
        recording = self._display.source
        self._document.review.require_writable()
        if self.running or not (layer.run and len(loaded.unscored)):
            raise EegViewerError(
                "A run is under way." if self.running else f"{layer.name} covers the whole recording."
            )
        run, output = layer.run, loaded.output
        inputs = {kind: Given(run.inputs[kind], events) for kind, events in output.inputs.items()}
        chosen = self._selection(run.channels, run.montage, run.bad_channels)
        request = DetectRequest(run.detector, loaded.settings, chosen, run.baseline, inputs=inputs)
        self._launch(
            f"Extending {run.detector}",
            partial(incremental.extend, recording, request, run, output),
            layer.id,
            going_on=True,
        )

    def _launch(
        self,
        title: str,
        find: Callable[[Progress], "Detection | None"],
        layer: int | None,
        then: Callable[[int | None], object] = lambda _: None,
        within: np.ndarray | None = None,
        going_on: bool = False,
    ) -> None:
        """Put what is found into `layer`, or else a new one, which `then` is given.

        `within` is the part that was scored, if more is to come. With `going_on` the layer keeps its threshold.
        """
        document, review = self._document, self._document.review

        def threshold_for(run: StoredRun) -> float:
            old = review.state.layers.get(layer or -1) if going_on else None
            return old.threshold if old and old.threshold is not None else run.settings["threshold"]

        def work(progress: Progress) -> "tuple[Detection, LoadedRun, Callable[[float], EventTable]] | None":
            if (found := find(part(progress, 0, 1 / 0.9))) is None:
                return None
            key = review.keep_output(found.output, part(progress, 9, 10))
            loaded = self._load(key, found.detector, found.run.settings, found.output)
            propose = cache(
                lambda at: found.events if at == found.run.settings["threshold"] else loaded.propose(at)
            )
            propose(threshold_for(found.run))  # Here, off the GUI thread.
            return found, loaded, propose

        def done(result: "tuple[Detection, LoadedRun, Callable[[float], EventTable]] | None") -> None:
            if result is None:
                then(layer)
                return
            found, loaded, propose = result
            run = replace(found.run, output=loaded.key)
            old = review.state.layers.get(layer or -1)
            proposals = propose(threshold_for(run))
            if not old or old.id == document.layer.id:
                self._loaded = loaded
            if old:
                edit = _updated(review, old, run, proposals, threshold_for(run))
            else:
                edit = layer_edits.add_run(review, run, proposals, continuing=document.layer.id)
            change, *others = edit.changes
            assert isinstance(change, LayerChange) and change.after
            if within is not None:
                # Should the rest be cancelled, no figure may count it as free of events.
                change = replace(change, after=replace(change.after, scored=run.covered))
            document.do(replace(edit, changes=(change, *others), activates=not old))
            extent = (
                ""
                if within is None
                else f" in the first {format_duration(intervals.total(within))}, and goes on"
            )
            said = f"{run.detector} proposed {len(proposals):,} event{'s' * (len(proposals) != 1)}{extent}."
            self.finished.emit(said, list(found.notes) if within is None else [])
            then(change.layer)

        self._running = self._tasks.run(title, work, done, replacing=self._running)
        self.changed.emit()

    def _load(self, key: str, detector: Detector, settings: Settings, output: RunOutput) -> LoadedRun:
        from eegviewer.jobs.incremental import unscored

        return LoadedRun(
            key=key,
            detector=detector,
            settings=settings,
            output=output,
            unscored=unscored(self._display.source, output.scores),
        )

    def _follow_layer(self) -> None:
        run = self._document.layer.run
        review = self._document.review
        self._dragged = None
        key = run.output if run else ""
        if key != self._wanted:
            self._wanted = key
            self.problem = ""
            if self._loading:
                self._loading.cancel()
            if run and not self.active:

                def load(progress: Progress) -> LoadedRun:
                    detector = get_detector(run.detector)
                    # The defaults supply any parameter that a later release has added.
                    return self._load(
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
        loaded = self.active
        threshold = self._dragged
        document = self._document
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
        document = self._document
        loaded = self.require_active()
        layer = self._document.layer.id
        threshold = self._within_range(threshold)

        def done(proposals: EventTable) -> None:
            self._dragged = None
            now = document.review.state.layers.get(layer)
            if now and now.run and now.run.output != loaded.key:
                # More of the run has come meanwhile, and these proposals would leave it out.
                if self.active and document.layer.id == layer:
                    self.set_threshold(threshold)
            elif now and threshold != now.threshold:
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
