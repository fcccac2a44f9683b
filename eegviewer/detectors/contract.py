"""What a detector is: a costly step from signal to scores, and a cheap one from scores to events."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Method, Settings
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores
from eegviewer.core.unusable import NO_FACTS, SignalFacts


@dataclass(frozen=True, eq=False)
class Request:
    """The input of one run."""

    recording: Recording
    """Just the channels to score, after any montage."""
    settings: Settings
    baseline: np.ndarray = field(default_factory=lambda: intervals.as_spans(()))
    """Spans (n, 2) in seconds that are free of events; empty if none were given."""
    examples: EventTable = field(default_factory=EventTable.of)
    """Events that the user marked, for a detector that learns from them."""
    hypnogram: EventTable = field(default_factory=EventTable.of)
    """Sleep stages as events labelled W, N1, N2, N3 or REM; empty if there are none."""
    source: Recording | None = None
    """The recording as opened, for a detector that reads another channel, such as a stimulus."""
    stimuli: EventTable = field(default_factory=EventTable.of)
    """Stimuli, each at its event's onset; empty if none were given."""
    facts: SignalFacts = NO_FACTS
    """The user's channel kinds, and stretches marked unusable or usable."""
    unusable: EventTable = field(default_factory=EventTable.of)
    """Set by `run_detector`: where each channel has no usable signal."""
    emg: Recording | None = None
    """Set by `run_detector`: the recording's EMG channels, if it has any."""


class Detector(Method, ABC):
    """Subclass this in a module of its own, named after the detector, that sets `DETECTOR` to an instance.

    Every detector declares a parameter named `threshold`, which only `events` may depend on: that is
    what lets the user drag it. Import scipy and numba inside the functions that use them.
    """

    needs_baseline: ClassVar[bool] = False
    needs_examples: ClassVar[bool] = False
    """It cannot run without examples, unless a parameter names a saved model."""
    takes_examples: ClassVar[bool] = False
    takes_hypnogram: ClassVar[bool] = False
    takes_stimuli: ClassVar[bool] = False
    score_name: ClassVar[str] = "Score"
    log_score: ClassVar[bool] = False
    """Its scores are positive and best drawn on a logarithmic axis."""

    @abstractmethod
    def score(self, request: Request, progress: Progress) -> Scores:
        """The scores of every channel of the request: the costly step, done once for a run.

        Work block by block, with a result that does not depend on the block size.
        """

    def events(self, scores: Scores, settings: Settings) -> EventTable:
        """The proposals at `settings["threshold"]`, sorted by onset. It runs on every move of the mouse."""
        return scores.candidates.take(scores.candidates.score > settings["threshold"]).sorted()

    def skips_unusable(self, settings: Settings) -> bool:
        """Whether unusable stretches reach `score` as NaN. If not, they come as recorded, with a warning."""
        return False

    def needed_rate(self, settings: Settings) -> float:
        """The lowest sampling rate, in Hz, that these settings can work with.

        Channels sampled more slowly are left out, unless all are.
        """
        return self.min_rate

    def band(self, settings: Settings) -> tuple[float, float] | None:
        """The frequencies it looks at, in Hz, to be shown on the spectrogram."""
        return None
