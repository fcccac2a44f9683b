"""What a detector's costly step produces. Plain data, so that a review file can keep it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from eegviewer.core.events import EventTable


@dataclass(frozen=True, eq=False)
class Track:
    """A score over time; higher means more like an event. Each value stands for `step` s about its time."""

    channel: str
    times: np.ndarray
    values: np.ndarray
    step: float
    offset: float = 0.0
    scale: float = 1.0
    """With `offset`, turns the run's one threshold into this track's level: a baseline's SD and mean, say."""
    extras: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Further series on the same times, for the cheap step."""

    def level(self, threshold: float) -> float:
        return self.offset + self.scale * threshold

    def threshold_at(self, level: float) -> float:
        return (level - self.offset) / self.scale

    def flags(self, threshold: float) -> np.ndarray:
        return self.values > self.level(threshold)


@dataclass(frozen=True, eq=False)
class Scores:
    tracks: tuple[Track, ...]
    candidates: EventTable = field(default_factory=EventTable.of)
    """For detectors that find their events first and let the threshold choose among them."""
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Anything else that the detector's views need, such as a trained map."""
    notes: tuple[str, ...] = ()
    """Warnings and remarks for the user."""
