"""Judging the waves of one stretch: measure, score, and leave out what is known not to come from the brain."""

from collections.abc import Mapping

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.montages import electrode
from eegviewer.detectors.contract import Request
from eegviewer.detectors.parts.scanning import SERIES_RATE, StretchCandidates
from eegviewer.detectors.parts.veto import CHEWING_PAUSE
from eegviewer.detectors.spike import first_pass, shapes
from eegviewer.detectors.spike.chewing import amid_chewing
from eegviewer.detectors.spike.field import Scalp, find_scalp
from eegviewer.detectors.spike.scoring import EYES, FLOOR, THRESHOLD, Weights, score
from eegviewer.detectors.spike.shapes import MIDDLE, RATE, windows
from eegviewer.detectors.spike.waves import (
    ABOVE,
    Signals,
    Waves,
    find_waves,
    with_field,
    with_pulse,
    with_surroundings,
)
from eegviewer.features.spectral.stretches import SpectralStretch, channel_groups

HIGHEST = ABOVE[3]
"""The highest frequency that is read, in Hz."""
WIDEST = 0.14
"""Seconds at half height: a sharp wave of 200 ms is narrower, a K-complex or a slow blink wider."""
WIDEST_PERIODIC = 0.2
"""The same for a wave on the scalp, which may be one of a run of periodic discharges."""
MOST_FAST = 0.9
"""Muscle, glitches and hum that starts or stops have more than this part of their height above 45 Hz."""
HEARTBEAT = 0.75
"""The `pulse` from which a wave is left out however large it is."""
_VETO_REACH = 0.5
"""Seconds on each side of a burst of chewing in which its channel is not judged."""


def _blinks_by_shape(waves: Waves, electrodes: list[str]) -> np.ndarray:
    """Whether each wave is a blink, where the channels are too few to judge by the field."""
    blink = shapes.like_blinks(waves.samples, waves.measures, electrodes, waves.rows)
    # A blink that is plain on a frontal channel is a modest sharp wave further back.
    echo = intervals.contains(np.add.outer(waves.times[blink], [-0.06, 0.06]), waves.times)
    return blink | (echo & (waves.measures["width"] > 0.05))


def _flanks(waves: Waves, dropped: np.ndarray) -> np.ndarray:
    """Whether each wave is a smaller neighbour of one that was dropped, on the same channel.

    The flanks of a wave that was left out must not come back as spikes of their own.
    """
    after = waves.times[:, None] - waves.times[dropped]
    height = waves.samples[:, MIDDLE]
    beside = (after > -0.15) & (after < 0.35) & (waves.rows[:, None] == waves.rows[dropped])
    return (beside & (height[:, None] < 0.7 * height[dropped])).any(axis=1)


def _events(waves: Waves, scores: np.ndarray, signals: Signals) -> EventTable:
    """The waves as events, with their amplitude in µV as recorded, before the common reference was taken off."""
    before, after = shapes.extent(waves.samples)
    duration = np.maximum(before + after, 2) / RATE
    recorded = windows(signals.wide, waves.rows, waves.apexes, 16)
    recorded += windows(signals.reference, np.zeros_like(waves.rows), waves.apexes, 16)
    measures = {"amplitude": np.ptp(recorded, axis=1), "frequency": 1 / duration, "peak_time": waves.times}
    return EventTable.from_arrays(waves.times - before / RATE, duration, score=scores, measures=measures)


class Search:
    """One run's channel groups and choices. It gathers the times of what it leaves out, by cause."""

    def __init__(self, request: Request, weights: Mapping[str, Weights]) -> None:
        recording = request.recording
        self._settings = request.settings
        self._weights = weights
        self._names = [channel.name for channel in recording.channels]
        self._emg = request.emg if self._settings["use_emg"] else None
        self.scalp: Scalp | None = None
        if self._settings["use_field"] and self._settings["species"] == "human":
            self.scalp = find_scalp(self._names, max(recording.rate_groups(), key=len))
        together = self.scalp.channels if self.scalp else []
        others = sorted(set(range(len(self._names))) - set(together))
        self.groups = channel_groups(recording, others)
        if together:
            self.groups = [together, *self.groups]
        self.left_out: dict[str, list[np.ndarray]] = {"blinks": [], "heartbeats": []}
        self._bursts: list[tuple[int, float]] = []

    def chewing(self) -> dict[str, np.ndarray]:
        """By channel, the spans in seconds about the bursts of chewing or scratching that were found."""
        indices, times = np.reshape(self._bursts, (-1, 2)).T
        spans = np.add.outer(times, [-_VETO_REACH, _VETO_REACH]).round(3)
        return {
            self._names[int(index)]: intervals.union(spans[indices == index], CHEWING_PAUSE)
            for index in np.unique(indices)
        }

    def _scores(self, waves: Waves, scalp: Scalp | None, without: tuple[str, ...] = ()) -> np.ndarray:
        """Each wave's score by the weights that suit the species and the channels, ignoring the measures
        `without`.
        """
        measures = {name: values for name, values in waves.measures.items() if name not in without}
        if self._settings["species"] == "rodent":
            return score(measures, self._weights["rodent"])
        if not scalp:
            return np.maximum(score(measures, self._weights["lone"]), score(measures, self._weights["run"]))
        isolated = np.where(measures["width"] > WIDEST, 0, score(measures, self._weights["isolated"]))
        return np.maximum(isolated, score(measures, self._weights["periodic"]))

    def measured(self, signals: Signals, scalp: Scalp | None, own_span: tuple[float, float]) -> Waves:
        """The waves about the seconds `own_span` that might pass the floor, with all their measures.

        The dearer measures only lower a score, or raise it little, so hopeless waves are spared them.
        """
        waves = find_waves(signals, own_span)
        waves = with_surroundings(waves.take(waves.measures["steepness"] > np.log(2.2)), signals)
        waves = waves.take(self._scores(waves, scalp) > 0.85 * FLOOR)
        if self._settings["reject_heartbeats"]:
            waves = with_pulse(waves, signals)
        return with_field(waves, signals, scalp) if scalp else waves

    def find(self, stretches: list[SpectralStretch]) -> StretchCandidates:
        """The spikes in one stretch of a group of channels, without the blinks and heartbeats."""
        channels = [stretch.channel for stretch in stretches]
        scalp = self.scalp if self.scalp and self.scalp.channels == channels else None
        signals = Signals.of(stretches, scalp)
        waves = self.measured(signals, scalp, stretches[0].own_span)
        measures = waves.measures

        scores_ignoring_eyes = self._scores(waves, scalp, EYES)
        scores = scores_ignoring_eyes
        blink = np.zeros(len(scores), bool)
        if self._settings["reject_blinks"] and scalp:
            scores = self._scores(waves, scalp)
        elif self._settings["reject_blinks"]:
            blink = _blinks_by_shape(waves, [electrode(self._names[index]) for index in channels])

        heartbeat = measures.get("pulse", np.zeros(len(scores))) > HEARTBEAT
        dropped = blink | heartbeat | (measures["width"] > (WIDEST_PERIODIC if scalp else WIDEST))
        keep = (scores > FLOOR) & ~dropped & ~_flanks(waves, dropped) & (measures["fast_share"] < MOST_FAST)
        if self._emg:
            suspects = waves.take(keep & stretches[0].owns(waves.times))
            bursts = suspects.take(amid_chewing(suspects, signals, self._emg))
            self._bursts.extend(
                zip(np.take(channels, bursts.rows).tolist(), bursts.times.tolist(), strict=True)
            )

        # The user is told only of waves that would otherwise have passed the default threshold.
        would_count = stretches[0].owns(waves.times) & (
            self._scores(waves, scalp, (*EYES, "pulse")) > THRESHOLD
        )
        blink |= (scores_ignoring_eyes > THRESHOLD) & (scores <= THRESHOLD)
        for cause, chosen in (("blinks", blink), ("heartbeats", heartbeat)):
            self.left_out[cause].append(waves.times[chosen & would_count])

        series = first_pass.block_maxima(signals.matched, first_pass.RATE // SERIES_RATE)
        return StretchCandidates(
            series[:, None], _events(waves.take(keep), scores[keep], signals), waves.rows[keep]
        )
