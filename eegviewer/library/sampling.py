"""Validating a run on a random sample, from a script."""

import operator
from collections.abc import Iterable

from eegviewer.analysis.sampling.estimates import UNBOUNDED, Estimate, estimate, observe
from eegviewer.analysis.sampling.validation import DrawnSample
from eegviewer.core.events import Event
from eegviewer.jobs.sampling.drawing import SampleRequest, draw, enlarge
from eegviewer.library.detecting import Run
from eegviewer.library.events import content_of, warn
from eegviewer.review.state import frozen_spans


class Sample:
    """Stretches drawn for one run at one threshold."""

    def __init__(self, run: Run, drawn: DrawnSample) -> None:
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
    def doubtful(self) -> list[tuple[float, float]]:
        """The highest-scoring stretches without a proposal: where to look for rare events that were missed."""
        return list(frozen_spans(self._drawn.sample.doubtful))

    def enlarged(self, seconds: float) -> "Sample":
        """Return a sample of these stretches, followed by that many more seconds."""
        return Sample(self._run, enlarge(self._drawn, self._run._detection.output, seconds))

    def estimate(self, marks: Iterable[Event]) -> Estimate:
        """Return `count`, `seconds`, `precision` and `recall`, each as (value, low, high) with 95 % limits.

        `marks` are the rater's events that touch the spans, each whole. If the events are too rare for the
        sample to bound the misses, it warns, and the upper limits of the totals are infinite.
        """
        parts = observe(self._drawn.sample, content_of(marks).events.without_rejected())
        assert parts is not None
        estimates = estimate(parts)
        if not estimates.bounded:
            warn([f"{UNBOUNDED} They are in `doubtful`."])
        return estimates


def draw_sample(run: Run, seconds: float, *, seed: int | None = None) -> Sample:
    """Return short stretches, at most `seconds` in all, drawn at random in strata by the run's score."""
    if not isinstance(run, Run):
        raise TypeError(f"Give a run, as detect returns it, not a {type(run).__name__}.")
    detection = run._detection
    request = SampleRequest(float(seconds), None if seed is None else operator.index(seed))
    return Sample(run, draw(detection.recording, detection.run, detection.output, request))
