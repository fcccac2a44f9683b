"""Detector runs in the window: starting one, its scores, and its threshold."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import QObject, Signal

from eegviewer.core import intervals
from eegviewer.core.durations import format_duration
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress, part
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores
from eegviewer.core.settings import preference
from eegviewer.detectors.contract import Detector
from eegviewer.detectors.registry import get_detector
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.tasks import BackgroundJob, Tasks
from eegviewer.review import layer_edits
from eegviewer.review.changes import LayerChange
from eegviewer.review.decisions import Decisions
from eegviewer.review.finished_runs import apply_run
from eegviewer.review.state import Layer, StoredRun, frozen_spans
from eegviewer.review.storage.codec import RunOutput

if TYPE_CHECKING:
    from eegviewer.jobs.detect import Detection, DetectRequest

_FIRST_SECONDS = {3600: 4 * 3600, 86400: 10 * 86400}
"""Parts to score first, each with the least recorded time that makes it worth scoring twice."""
_QUICK_SAMPLES = 5e7
"""A run of fewer is over before its first part could be looked at."""
_PROMPT_SECONDS = 0.05
"""How long the window waits for a new threshold's events, so that a quick answer shows at once."""
_SCORING_SHARE = 0.9
"""The part of the progress bar that scoring takes. The rest is for storing the scores."""


def _first_parts(signals: Recording) -> list[np.ndarray]:
    """Return the spans of the first hour and the first day of signal, if they are a small share of a slow run."""
    segments = signals.segments
    recorded_seconds = intervals.total(segments)
    if recorded_seconds * sum(channel.rate for channel in signals.channels) < _QUICK_SAMPLES:
        return []

    times, seconds_until = intervals.cover_curve(segments)
    parts = []
    for part_seconds, least_recorded in _FIRST_SECONDS.items():
        if recorded_seconds >= least_recorded:
            stop = np.interp(part_seconds, seconds_until, times)
            parts.append(intervals.intersection(segments, [0, stop]))
    return parts


@dataclass(frozen=True)
class Examples:
    """Marked events for a detector to learn from, and the words that say where they came from."""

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
        """The scores, from which each threshold gives its events."""
        return self.output.scores

    def propose(self, threshold: float) -> EventTable:
        """Return the detector's events at a threshold, without regard to the expert's decisions."""
        return self.detector.events(self.scores, {**self.settings, "threshold": threshold})


class _FinishedRun:
    """A run whose scores are stored, on its way from the worker into a layer."""

    def __init__(self, run: StoredRun, loaded: LoadedRun, notes: Sequence[str]) -> None:
        self.run = run
        self.loaded = loaded
        self.notes = notes
        self._by_threshold = {run.settings["threshold"]: loaded.output.events}

    def proposals(self, threshold: float) -> EventTable:
        """Return the events at a threshold, which are worked out only once."""
        if threshold not in self._by_threshold:
            self._by_threshold[threshold] = self.loaded.propose(threshold)
        return self._by_threshold[threshold]


def _announcement(run: StoredRun, count: int, first_part: np.ndarray | None) -> str:
    """Return the sentence that tells the user how many events a run, or its first part, has proposed."""
    noun = "event" if count == 1 else "events"
    sentence = f"{run.detector} proposed {count:,} {noun}"
    if first_part is not None:
        sentence += f" in the first {format_duration(intervals.total(first_part))}, and goes on"
    return f"{sentence}."


class Runs(QObject):
    """Starts runs in the background, holds the active layer's scores, and moves its threshold."""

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
        self._wanted_key = ""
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
        """The active layer's run; None if the layer is no run, or its scores are not loaded yet."""
        run = self._document.layer.run
        if run and self._loaded and self._loaded.key == run.output:
            return self._loaded
        return None

    def require_active(self) -> LoadedRun:
        """Return the active layer's run, or raise an error that says why there is none."""
        if self.active is None:
            raise EegViewerError(self.problem or "Run a detector first, or choose a detector's layer.")
        return self.active

    @property
    def threshold(self) -> float:
        """The threshold that is being dragged, or else the active layer's; 0 if the layer is no run."""
        if self._dragged is not None:
            return self._dragged
        return self._document.layer.threshold or 0.0

    @property
    def running(self) -> bool:
        """Whether a detector is running."""
        return self._running in self._tasks.jobs

    def cancel(self) -> None:
        """Stop the running detector. Parts that it has finished stay in their layer."""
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
        """Start a run on these channels of the montage on show; with none, on all its good EEG channels.

        The rest of the request comes from the review. `then` is called once the whole run is in its layer.
        """
        from eegviewer.jobs.detect import DetectRequest
        from eegviewer.jobs.detect.from_review import request_for
        from eegviewer.jobs.inputs import NamedEvents, Selection

        document = self._document
        document.require_sight()
        document.review.require_writable()

        montage = self._display.montage
        pairs = preference("montages", {}).get(montage, ())
        asked = DetectRequest(
            detector=detector.name,
            settings=settings,
            selection=Selection(channels=tuple(channels), montage=montage, pairs=tuple(pairs)),
            baseline=frozen_spans(document.baseline_of_run) if detector.needs_baseline else (),
            inputs={"examples": NamedEvents(examples.description, examples.events)} if examples else {},
        )
        request = request_for(asked, document.review).request

        layer_id = self._kept_layer_id(detector)
        parts = []
        # In a layer that has proposals, a first part would replace those of the rest.
        if layer_id is None and request.inputs.keys() <= {"hypnogram"}:
            parts = _first_parts(self._display.selection(channels))
        self._run_in_parts(request, parts, layer_id, then)

    def _kept_layer_id(self, detector: Detector) -> int | None:
        """Return the layer that takes in this detector's new runs; None if each gets its own."""
        for layer in self._document.layers:
            if layer.name == self.kept_layer and layer.run and layer.run.detector == detector.name:
                return layer.id
        return None

    def _run_in_parts(
        self,
        request: "DetectRequest",
        parts: list[np.ndarray],
        layer_id: int | None,
        then: Callable[[], object] | None,
        keep_threshold: bool = False,
    ) -> None:
        """Run on each part in turn and then on the whole, into one layer, so that review can start at once."""
        recording = self._display.source
        first_part = parts[0] if parts else None

        def work(progress: Progress) -> "Detection | None":
            from eegviewer.jobs.detect import detect, incremental

            if first_part is None:
                return detect(recording, request, progress)
            with suppress(EegViewerError):  # A part may be too short or unusable, where the whole is not.
                return incremental.detect_within(recording, request, first_part, progress)
            return None

        def done(filled_layer_id: int | None) -> None:
            if parts:
                self._run_in_parts(request, parts[1:], filled_layer_id, then, keep_threshold=True)
            elif then:
                then()

        self._launch(
            title=f"Running {request.detector}",
            find=work,
            layer_id=layer_id,
            then=done,
            first_part=first_part,
            keep_threshold=keep_threshold,
        )

    def repeat(self, layer_id: int) -> None:
        """Run a layer's detector again into that layer, as it was set, with the review's present hypnogram."""
        from eegviewer.jobs.detect import DetectRequest, detect
        from eegviewer.jobs.detect.from_review import request_for

        review = self._document.review
        review.require_writable()
        run = review.layer(layer_id).run
        if run is None:
            raise EegViewerError("This layer was not made by a detector.")
        recording = self._display.source
        loaded = self.active if self._document.layer.id == layer_id else None
        if loaded is None:
            raise EegViewerError(
                f"Choose the layer {review.layer(layer_id).name}, and run its detector again."
            )
        request = request_for(DetectRequest.of_run(run, loaded.output, self._document.facts), review).request

        def work(progress: Progress) -> "Detection":
            detection = detect(recording, request, progress)
            return replace(detection, run=replace(detection.run, montage=run.montage))

        self._launch(f"Running {run.detector}", work, layer_id, keep_threshold=True)

    def extend(self) -> None:
        """Score what the active run has not: a time line's new files, or the rest after a Cancel."""
        from eegviewer.jobs.detect import DetectRequest, incremental

        loaded = self.require_active()
        layer = self._document.layer
        recording = self._display.source
        self._document.review.require_writable()
        if self.running:
            raise EegViewerError("A run is under way.")
        if layer.run is None or not len(loaded.unscored):
            if "hypnogram" in loaded.output.inputs and str(loaded.settings.get("stages")).lower() != "all":
                raise EegViewerError(
                    f"{layer.name} is complete: it leaves out other sleep stages. To search those too, run it "
                    "with the stages set to all."
                )
            raise EegViewerError(f"{layer.name} covers the whole recording.")

        run = layer.run
        facts = self._document.facts
        repeated = DetectRequest.of_run(run, loaded.output, facts)
        # Stretches of the new files may have been marked unusable since the run.
        request = replace(repeated, selection=replace(repeated.selection, facts=facts))

        def work(progress: Progress) -> "Detection | None":
            detection = incremental.extend(recording, request, run, loaded.output, progress)
            if detection is None:
                return None
            # The request spells out a montage of the user's own as channels; the layer keeps its name.
            return replace(detection, run=replace(detection.run, montage=run.montage))

        self._launch(f"Extending {run.detector}", work, layer.id, keep_threshold=True)

    def _launch(
        self,
        title: str,
        find: Callable[[Progress], "Detection | None"],
        layer_id: int | None,
        *,
        then: Callable[[int | None], object] = lambda layer_id: None,
        first_part: np.ndarray | None = None,
        keep_threshold: bool = False,
    ) -> None:
        """Run `find` in the background and put its run into this layer, or else a new one.

        `then` is given the layer. `first_part` is the (start, stop) seconds that are scored, if more is to
        come. With `keep_threshold` the layer keeps its threshold, even one that is set meanwhile.
        """
        document = self._document
        review = document.review

        def target() -> Layer | None:
            return None if layer_id is None else review.state.layers.get(layer_id)

        def threshold_for(run: StoredRun) -> float:
            layer = target()
            if keep_threshold and layer and layer.threshold is not None:
                return layer.threshold
            return run.settings["threshold"]

        def work(progress: Progress) -> _FinishedRun | None:
            detection = find(part(progress, 0, 1 / _SCORING_SHARE))
            if detection is None:
                return None
            key = review.keep_output(
                detection.output, lambda done: progress(_SCORING_SHARE + (1 - _SCORING_SHARE) * done)
            )
            loaded = self._load(key, detection.detector, detection.run.settings, detection.output)
            finished = _FinishedRun(replace(detection.run, output=key), loaded, detection.notes)
            finished.proposals(threshold_for(finished.run))  # Worked out here, off the GUI thread.
            return finished

        def done(finished: _FinishedRun | None) -> None:
            if finished is None:
                then(layer_id)
                return
            layer = target()
            if layer is None or layer.id == document.layer.id:
                self._loaded = finished.loaded

            threshold = threshold_for(finished.run)
            proposals = finished.proposals(threshold)
            edit = apply_run(
                review,
                finished.run,
                proposals,
                into=layer,
                continuing=document.layer.id,
                threshold=threshold,
                unfinished=first_part is not None,
            )
            document.do(replace(edit, activates=layer is None))

            notes = list(finished.notes) if first_part is None else []
            self.finished.emit(_announcement(finished.run, len(proposals), first_part), notes)
            layer_change = edit.changes[0]
            assert isinstance(layer_change, LayerChange)
            then(layer_change.layer)

        self._running = self._tasks.run(title, work, done, replacing=self._running)
        self.changed.emit()

    def _load(self, key: str, detector: Detector, settings: Settings, output: RunOutput) -> LoadedRun:
        from eegviewer.jobs.detect.incremental import unscored

        return LoadedRun(
            key=key,
            detector=detector,
            settings=settings,
            output=output,
            unscored=unscored(self._display.source, settings, output),
        )

    def _follow_layer(self) -> None:
        """Start loading the active layer's scores, if it is another run than before."""
        run = self._document.layer.run
        self._dragged = None
        key = run.output if run else ""
        if key != self._wanted_key:
            self._wanted_key = key
            self.problem = ""
            if self._loading:
                self._loading.cancel()
            if run and not self.active:
                self._start_loading(run)
        self.changed.emit()

    def _start_loading(self, run: StoredRun) -> None:
        review = self._document.review

        def load(progress: Progress) -> LoadedRun:
            detector = get_detector(run.detector)
            # The defaults supply any parameter that a later release has added.
            settings = detector.settings() | dict(run.settings)
            return self._load(run.output, detector, settings, review.output(run.output))

        self._loading = self._tasks.run("Loading scores", load, self._show, failed=self._fail)

    def _show(self, loaded: LoadedRun) -> None:
        self._loaded = loaded

    def _fail(self, error: Exception) -> None:
        self.problem = describe(error)

    def _within_range(self, threshold: float) -> float:
        """Return the threshold to four significant digits, and within the detector's limits."""
        parameters = self.require_active().detector.parameters
        limits = next(parameter for parameter in parameters if parameter.name == "threshold")
        rounded = float(f"{threshold:.4g}")
        return min(max(rounded, limits.low), limits.high)

    def preview_threshold(self, threshold: float) -> None:
        """Show the events of a threshold that is being dragged, without changing the layer."""
        self._document.review.require_writable()
        self._dragged = self._within_range(threshold)
        self._show_preview()
        self.changed.emit()

    def end_preview(self) -> None:
        """Show the layer's own events and threshold again."""
        self._dragged = None
        self._document.preview(None)
        self.changed.emit()

    def _show_preview(self) -> None:
        """Start a preview unless one is under way. Each runs to its end, so events keep coming during a drag."""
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
        """Replace the active layer's undecided events by those of this threshold, as one step of undo."""
        document = self._document
        loaded = self.require_active()
        layer_id = self._document.layer.id
        threshold = self._within_range(threshold)

        def done(proposals: EventTable) -> None:
            self._dragged = None
            layer_now = document.review.state.layers.get(layer_id)
            if layer_now and layer_now.run and layer_now.run.output != loaded.key:
                # More of the run has come meanwhile, and these proposals would leave it out.
                if self.active and document.layer.id == layer_id:
                    self.set_threshold(threshold)
            elif layer_now and threshold != layer_now.threshold:
                document.do(layer_edits.set_threshold(document.review, layer_id, threshold, proposals))
            else:
                self.end_preview()

        self._committing = self._tasks.run(
            "Applying the threshold",
            lambda _: loaded.propose(threshold),
            done,
            replacing=self._committing,
            wait=_PROMPT_SECONDS,
        )
