"""Finding the threshold at which a run agrees best with an expert's marks."""

from dataclasses import dataclass, field

import numpy as np

from eegviewer.analysis.agreement.comparison import Comparison, Criteria, Scoring, compare_scorings
from eegviewer.analysis.agreement.measures import Agreement
from eegviewer.analysis.agreement.tuning import Tuning, trial_thresholds, tune
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores
from eegviewer.detectors.registry import get_detector

_LEAST_MARGIN = 1.0
"""Seconds before the first mark and after the last that count as scored, at the least."""


@dataclass(frozen=True)
class TuneRequest:
    """The marks to agree with, the run to tune, and the rule by which they are matched."""

    marks: Scoring
    detector: str
    settings: Settings
    """With the present threshold."""
    criteria: Criteria = field(default_factory=Criteria)
    first_to_last: bool = False
    """The marks are complete only from the first to the last."""


def _from_first_to_last(marks: Scoring) -> list[float]:
    """Return the start and stop, in seconds, of the stretch in which the expert has marked events."""
    events = marks.events
    if len(events) < 2:
        raise EegViewerError(
            "From the first mark to the last takes two marks. Mark more, set a scored span, "
            "or say above that the reference is complete in the whole recording."
        )
    # The margin lets a proposal that starts a little early count as a hit.
    margin = max(float(np.median(events.duration)), _LEAST_MARGIN)
    return [events.onset.min() - margin, events.end.max() + margin]


def tune_threshold(
    recording: Recording, scores: Scores, request: TuneRequest, progress: Progress = silent
) -> tuple[Tuning, Comparison]:
    """Return the agreement at each threshold tried, and a comparison that says what was tuned on.

    That comparison has the marks and their scored time, but no proposals.
    """
    marks = request.marks
    detector = get_detector(request.detector)
    within = recording.segments
    if request.first_to_last:
        within = intervals.intersection(within, _from_first_to_last(marks))

    def compared(test: Scoring) -> Comparison:
        return compare_scorings(marks, test, recording.duration, request.criteria, within)

    def agreement_at(threshold: float) -> Agreement:
        proposals = detector.events(scores, {**request.settings, "threshold": threshold})
        agreement = compared(Scoring(detector.name, proposals)).agreement
        assert agreement
        return agreement

    parameter = next(parameter for parameter in detector.parameters if parameter.name == "threshold")
    thresholds = trial_thresholds(scores, marks.events.spans, (parameter.low, parameter.high))
    tuning = tune(agreement_at, thresholds, request.settings["threshold"], progress)
    return tuning, compared(Scoring(detector.name))
