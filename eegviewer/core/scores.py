"""What a detector's costly step produces. Plain data, so that a review file can keep it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from eegviewer.core.events import Categories, EventTable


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
        """The score, on this track's scale, that the run's threshold stands for."""
        return self.offset + self.scale * threshold

    def threshold_at(self, level: float) -> float:
        """The run's threshold that stands for this score. The inverse of `level`."""
        return (level - self.offset) / self.scale

    def flags(self, threshold: float) -> np.ndarray:
        """Whether each value lies above the run's threshold."""
        return self.values > self.level(threshold)


@dataclass(frozen=True, eq=False)
class Scores:
    """A run's tracks, one for each channel scored, and whatever else its events are made from."""

    tracks: tuple[Track, ...]
    candidates: EventTable = field(default_factory=EventTable.of)
    """For detectors that find their events first and let the threshold choose among them."""
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Anything else that the detector's views need, such as a trained map."""
    notes: tuple[str, ...] = ()
    """Warnings and remarks for the user."""

    @property
    def usable(self) -> np.ndarray | None:
        """The spans (n, 2) in which some scored channel had signal. None in a run that did not record them."""
        return self.arrays.get("usable_spans")

    @property
    def unusable(self) -> EventTable:
        """The stretches of the scored channels that had no usable signal, labelled with their causes."""
        if "unusable_spans" not in self.arrays:
            return EventTable.of()
        start, stop = self.arrays["unusable_spans"].T
        channel, cause = self.arrays["unusable_codes"]
        names = tuple((name,) for name in self.arrays["unusable_channels"].tolist())
        return EventTable.from_arrays(
            start,
            stop - start,
            label=Categories(cause.astype(np.int32), tuple(self.arrays["unusable_causes"].tolist())),
            channels=Categories(channel.astype(np.int32), names),
        )

    def with_signal(self, usable: np.ndarray, unusable: EventTable) -> "Scores":
        """A copy that records its usable spans and unusable stretches. Both go into `arrays`, and so are
        stored.
        """
        arrays = {**self.arrays, "usable_spans": usable}
        if len(unusable):
            arrays["unusable_spans"] = unusable.spans
            arrays["unusable_codes"] = np.array([unusable.channels.codes, unusable.label.codes])
            arrays["unusable_channels"] = np.array(["".join(names) for names in unusable.channels.values])
            arrays["unusable_causes"] = np.array(unusable.label.values)
        return replace(self, arrays=arrays)
