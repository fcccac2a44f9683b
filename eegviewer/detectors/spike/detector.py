"""Spikes and sharp waves. Every measure is relative, so gain, polarity and sampling rate do not matter."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.progress import Progress
from eegviewer.core.scores import Scores
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.parts.candidates import merge_channels, stages_parameter
from eegviewer.detectors.parts.scanning import scan
from eegviewer.detectors.parts.veto import with_vetoes
from eegviewer.detectors.spike.scoring import FLOOR, THRESHOLD, WEIGHTS, Weights

_LEFT_OUT = {
    "blinks": "Waves left out as blinks: {:,}. Large sharp waves can look alike; "
    "turn off Reject blinks to keep them.",
    "heartbeats": "Waves left out as heartbeats: {:,}. So can a steady run of narrow spikes look; "
    "turn off Reject heartbeats to keep them.",
}
SAME_DISCHARGE = 0.15
"""Seconds within which waves anywhere on the scalp are taken for parts of one discharge."""


_SAME_ARTEFACT = 0.25
"""Seconds within which waves that were left out, on any channels, are counted as one."""


def _join_channels(events: EventTable, on_scalp: set[str]) -> EventTable:
    """One event for each discharge, on every channel where it is strong. Waves on the scalp may lie further
    apart.
    """
    scalp = events.channels.map(on_scalp.issuperset)

    def strong(best: np.ndarray) -> np.ndarray:
        return np.maximum(np.minimum(0.7 * best, 4.5), 0.3 * best)

    discharges = merge_channels(events.take(scalp), strong, SAME_DISCHARGE)
    return merge_channels(EventTable.concatenate([discharges, events.take(~scalp)]), strong, 0.02)


class Spike(Detector):
    """Finds single sharp waves on each channel, and joins those of one discharge into one event."""

    name = "spike"
    title = "Spikes and sharp waves"
    summary = "Finds brief waves that stand out from the local background; one event for all channels."
    min_rate = 100.0
    takes_hypnogram = True
    score_name = "Times the local background"
    log_score = True
    parameters = (
        Parameter(
            "threshold",
            THRESHOLD,
            "How far a wave must stand out from the background.",
            unit="SD",
            low=FLOOR,
            high=1e4,
        ),
        Parameter(
            "species",
            "human",
            "rodent asks more of a wave, since normal sleep has sharp slow waves.",
            choices=("human", "rodent"),
        ),
        Parameter(
            "use_field", True, "With 8 or more 10-20 electrodes, judge a wave by its spread over the scalp."
        ),
        Parameter("reject_blinks", True, "Leave out smooth waves that are very large or lie by the eyes."),
        Parameter("reject_heartbeats", True, "Leave out narrow waves that come at a steady 40-150 a minute."),
        Parameter(
            "use_emg", True, "Leave out time in which the EEG bursts in step with an EMG, as in chewing."
        ),
        stages_parameter("all"),
        Parameter("label", "spike", "Label of the events."),
    )
    _OFF_THE_SCALP: ClassVar = {"use_field": False, "reject_blinks": False, "reject_heartbeats": False}
    presets: ClassVar = {
        "scalp": {},
        "intracranial": _OFF_THE_SCALP,
        "rodent": {**_OFF_THE_SCALP, "species": "rodent"},
    }

    def __init__(self, weights: Mapping[str, Weights] = WEIGHTS) -> None:
        self._weights = weights

    def skips_unusable(self, settings: Settings) -> bool:
        """Always true: the edge of a dropout is as sharp as a spike."""
        return True

    def score(self, request: Request, progress: Progress) -> Scores:
        """The candidate spikes, in SDs of the local background, with a note of what was left out as artefact."""
        from eegviewer.detectors.spike.search import HIGHEST, Search

        search = Search(request, self._weights)
        scores = scan(request, HIGHEST, search.find, FLOOR, progress, groups=search.groups, slack=0.03)
        scores = with_vetoes(scores, request, search.chewing())
        notes = []
        for cause, times_by_stretch in search.left_out.items():
            times = np.concatenate([[], *times_by_stretch])
            count = len(intervals.union(np.column_stack([times, times]), _SAME_ARTEFACT))
            if count:
                notes.append(_LEFT_OUT[cause].format(count))

        on_scalp = set()
        if search.scalp:
            on_scalp = {request.recording.channels[index].name for index in search.scalp.channels}
        events = _join_channels(scores.candidates, on_scalp)
        return replace(scores, candidates=events, notes=(*scores.notes, *notes))


DETECTOR = Spike()
