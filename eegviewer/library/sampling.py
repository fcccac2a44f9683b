"""Validating a run on a random sample, from a script."""

import operator
from collections.abc import Iterable
from typing import NamedTuple

from eegviewer.analysis.sampling.estimates import UNBOUNDED, Estimate, estimate, observe
from eegviewer.analysis.sampling.quick_counts import joined_strata, observe_quick
from eegviewer.analysis.sampling.stopping import further_effort
from eegviewer.analysis.sampling.validation import AnySample, DrawnQuickSample
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.jobs.sampling.drawing import SampleRequest, draw, enlarge
from eegviewer.jobs.sampling.quick_drawing import QuickRequest
from eegviewer.library.detecting import Run
from eegviewer.library.events import content_of, warn
from eegviewer.review.state import frozen_spans


class Tile(NamedTuple):
    """The (start, stop) of a proposal to judge, in seconds. It also has the times of an `Event`."""

    start: float
    stop: float

    @property
    def onset(self) -> float:
        """The same as `start`."""
        return self.start

    @property
    def end(self) -> float:
        """The same as `stop`."""
        return self.stop

    @property
    def duration(self) -> float:
        """Its length in seconds."""
        return self.stop - self.start


class Sample:
    """Stretches, or tiles and rows, drawn for one run at one threshold."""

    def __init__(self, run: Run, drawn: AnySample) -> None:
        self._run = run
        self._drawn = drawn

    @property
    def seed(self) -> int:
        """The seed that draws the same sample again."""
        return self._drawn.seed

    @property
    def spans(self) -> list[tuple[float, float]]:
        """(start, stop) seconds, shuffled into the order in which to score them."""
        return list(frozen_spans(self._drawn.sample.spans))

    @property
    def tiles(self) -> list[Tile]:
        """The proposals to judge; those that overlap share a tile. A sample drawn by `seconds` has none."""
        if isinstance(self._drawn, DrawnQuickSample):
            return [Tile(start, stop) for start, stop in frozen_spans(self._drawn.sample.tiles)]
        return []

    @property
    def rows(self) -> list[tuple[float, float]]:
        """(start, stop) seconds to search for misses. They are the rest of `spans`."""
        return self.spans[len(self.tiles) :]

    @property
    def doubtful(self) -> list[tuple[float, float]]:
        """The highest-scoring stretches without a proposal: where to look for rare events that were missed."""
        return list(frozen_spans(self._drawn.sample.doubtful))

    def enlarged(self, seconds: float) -> "Sample":
        """Return this sample with that many more seconds: of signal or, if it was drawn by `effort`, of effort."""
        detection = self._run._detection
        enlarged = enlarge(detection.recording, detection.run, detection.output, self._drawn, seconds)
        return Sample(self._run, enlarged)

    def effort_to_reach(self, precision: float, marks: Iterable[Event]) -> float:
        """Return the seconds by which to enlarge a quick sample next; 0 once the count is known within `precision`.

        `precision` is a share of the count, such as 0.05. Going on in these steps keeps the intervals honest.
        """
        if not isinstance(self._drawn, DrawnQuickSample):
            raise EegViewerError("Only a sample drawn by effort can go on to a precision.")
        return further_effort(self._estimate(marks), self._drawn.budgets[-1], precision)

    def _estimate(self, marks: Iterable[Event]) -> Estimate:
        events = content_of(marks).events.without_rejected()
        if isinstance(self._drawn, DrawnQuickSample):
            strata = joined_strata(observe_quick(self._drawn.sample, events))
        else:
            strata = observe(self._drawn.sample, events)
        assert strata is not None
        return estimate(strata)

    def estimate(self, marks: Iterable[Event]) -> Estimate:
        """Return `count`, `seconds`, `precision` and `recall`, each as (value, low, high) with 95 % limits.

        `marks` are the rater's events that touch the spans, each whole. If the events are too rare for the
        sample to bound the misses, it warns, and the upper limits of the totals are infinite.
        """
        estimates = self._estimate(marks)
        if not estimates.bounded:
            warn([f"{UNBOUNDED} They are in `doubtful`."])
        return estimates


def draw_sample(
    run: Run, seconds: float | None = None, *, effort: float | None = None, seed: int | None = None
) -> Sample:
    """Return a random sample of a run, in strata by its score. Give either `effort` or `seconds`.

    `effort` is the expert's time in seconds, and draws tiles at 1 s and rows at 2 s each. `seconds` draws short
    stretches with at most that much signal in all.
    """
    if not isinstance(run, Run):
        raise TypeError(f"Give a run, as detect returns it, not a {type(run).__name__}.")
    detection = run._detection
    seed = None if seed is None else operator.index(seed)
    request: SampleRequest | QuickRequest
    if effort is not None and seconds is None:
        request = QuickRequest(float(effort), seed)
    elif seconds is not None and effort is None:
        request = SampleRequest(float(seconds), seed)
    else:
        raise EegViewerError("Give either effort, the expert's seconds, or seconds, those of signal.")
    return Sample(run, draw(detection.recording, detection.run, detection.output, request))
