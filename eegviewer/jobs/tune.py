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


@dataclass(frozen=True)
class TuneRequest:
    marks: Scoring
    detector: str
    settings: Settings
    """With the present threshold."""
    criteria: Criteria = field(default_factory=Criteria)
    first_to_last: bool = False
    """The marks are complete only from the first to the last."""


def tune_threshold(
    recording: Recording, scores: Scores, request: TuneRequest, progress: Progress = silent
) -> tuple[Tuning, Comparison]:
    """The comparison, with no proposals, tells what was tuned on."""
    marks = request.marks
    detector = get_detector(request.detector)
    within = recording.segments
    if request.first_to_last:
        if len(marks.events) < 2:
            raise EegViewerError(
                "From the first mark to the last takes two marks. Mark more, set a scored span, "
                "or say above that the reference is complete in the whole recording."
            )
        # The margin lets a proposal that starts a little early count as a hit.
        margin = max(float(np.median(marks.events.duration)), 1.0)
        within = intervals.intersection(
            within, [marks.events.onset.min() - margin, marks.events.end.max() + margin]
        )

    def compared(test: Scoring) -> Comparison:
        return compare_scorings(marks, test, recording.duration, request.criteria, within)

    def judge(threshold: float) -> Agreement:
        proposed = detector.events(scores, {**request.settings, "threshold": threshold})
        found = compared(Scoring(detector.name, proposed)).agreement
        assert found
        return found

    limits = next((p.low, p.high) for p in detector.parameters if p.name == "threshold")
    trials = trial_thresholds(scores, marks.events.spans, limits)
    return tune(judge, trials, request.settings["threshold"], progress), compared(Scoring(detector.name))
