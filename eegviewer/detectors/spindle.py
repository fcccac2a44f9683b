"""Sleep spindles by the strength and purity of sigma activity. Every measure is relative."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.progress import Progress
from eegviewer.core.scores import Scores
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.parts.candidates import (
    JOIN_CHANNELS,
    TRACK_RATE,
    Found,
    merge_channels,
    scan,
    stages_parameter,
)
from eegviewer.detectors.running import check_band
from eegviewer.features.peaks import around, local_maxima, reach_above, sums_between
from eegviewer.features.spectral.stretches import Stretch, running_quantile, smooth

RATE = 20
"""Of the envelopes, in Hz."""
SECOND = RATE + 1
BACKGROUND_REACH = 900
"""Seconds on each side over which the usual sigma level is taken."""
AROUSAL_REACH = 15
AROUSAL_LIMITS = (-2.0, 8.0)
EDGE = 0.35
"""A spindle ends where its envelope falls to this part of its peak."""
CHANCE = 6.5
"""The prominence in dB that noise alone reaches; below it the score falls steeply."""
FLOOR = -4.0

PREDICTORS = ("prominence", "purity", "share", "arousal")
WEIGHTS = {"constant": 0.62, "prominence": 0.38, "purity": 0.67, "share": 0.34, "arousal": -0.41}
"""The score is this sum of measures in dB: a logistic regression on DREAMS excerpts 1, 2 and 5."""


def _decibels(power: np.ndarray) -> np.ndarray:
    return np.float32(10 / np.log(10)) * np.log(np.maximum(power, np.float32(1e-30)))


def _find(stretch: Stretch, settings: Settings) -> Found:
    low, high = settings["low"], settings["high"]
    shift = low - 1
    sigma = stretch.analytic((shift, low + 0.5, high - 1, high + 0.5), RATE)
    envelope = np.abs(sigma)

    def power(*band: float) -> np.ndarray:
        return np.abs(stretch.analytic((band[0], band[1], band[2], band[3]), RATE)) ** 2

    fast = power(high, high + 2, high + 4, high + 6)
    beside = power(3, 5, low - 1.5, low) + fast
    inside, beside, slow = (smooth(series, SECOND) for series in (envelope**2, beside, power(0.3, 1, 3, 5)))
    level = 2 * _decibels(smooth(envelope, SECOND))
    total = inside + beside + np.float32(1e-30)
    purity = _decibels(inside / total)

    peaks = local_maxima(level + purity)
    peaks = peaks[purity[peaks] > -7]
    outline = around(smooth(envelope, 7), peaks, round(min(settings["max_duration"], 6) * RATE))
    before, after = reach_above(outline, EDGE * outline[:, outline.shape[1] // 2])
    first, last = np.ceil(peaks - before).astype(int), np.floor(peaks + after).astype(int)
    turn = np.angle(sums_between(sigma[1:] * sigma[:-1].conj(), first, last))
    frequency = round(shift * stretch.seconds) / stretch.seconds + turn % (2 * np.pi) / (2 * np.pi) * RATE
    events = EventTable.from_arrays(
        stretch.start + (peaks - before) / RATE,
        (before + after) / RATE,
        measures={
            "amplitude": 2 * around(envelope, peaks, RATE // 4).max(axis=1),
            "frequency": frequency,
            "prominence": level[peaks],
            "purity": purity[peaks],
            "share": _decibels(inside[peaks] / (total[peaks] + slow[peaks])),
        },
    )
    fits = (events.duration >= settings["min_duration"]) & (events.duration <= settings["max_duration"])
    fits &= (frequency >= low - 0.1) & (frequency <= high + 0.1)
    every = RATE // TRACK_RATE
    return Found.within(stretch, level[::every], events.take(fits), _decibels(smooth(fast, SECOND)[::every]))


def predictors(measures: Mapping[str, np.ndarray]) -> np.ndarray:
    """A column for each of PREDICTORS."""
    # Strength counts only as far as purity bears it out, which it does not for a burst of muscle.
    strength = np.minimum(measures["prominence"], 18 + 2 * measures["purity"])
    limited = {**measures, "prominence": strength}
    return np.column_stack([limited[name] for name in PREDICTORS])


def _median(series: np.ndarray, reach: int, hop: int) -> np.ndarray:
    return running_quantile(series, reach * TRACK_RATE, hop * TRACK_RATE, every=TRACK_RATE // 2)


def _rescore(found: Found, weights: Mapping[str, float]) -> Found:
    usual, events = _median(found.series, BACKGROUND_REACH, 180), found.events
    if len(events) and found.context is not None:
        # Beta rises in wake and arousals, where bursts of alpha and muscle reach into the sigma band.
        rise = _median(found.context, AROUSAL_REACH, 2) - _median(found.context, BACKGROUND_REACH, 180)
        arousal = np.interp(events.onset, found.times, rise).clip(*AROUSAL_LIMITS)
        prominence = events.measures["prominence"] - np.interp(events.onset, found.times, usual)
        measures = {**events.measures, "prominence": prominence, "arousal": arousal}
        score = weights["constant"] + predictors(measures) @ [weights[name] for name in PREDICTORS]
        score -= 2 * np.maximum(CHANCE - prominence, 0)
        events = replace(events, score=score, measures=measures)
    return Found(found.times, FLOOR - 2 + weights["prominence"] * (found.series - usual), events)


class Spindle(Detector):
    name = "spindle"
    title = "Sleep spindles"
    summary = "Finds bursts of sigma activity that stand out from the usual level and from the other bands."
    min_rate = 50.0
    takes_hypnogram = True
    score_name = "Log odds of a spindle"
    parameters = (
        Parameter("threshold", -0.4, "Log odds that an expert would mark it.", "", FLOOR, 100),
        Parameter("low", 11.0, "Lowest frequency of a spindle.", "Hz", 7, 16),
        Parameter("high", 16.0, "Highest frequency of a spindle.", "Hz", 9, 20),
        Parameter("min_duration", 0.5, "Drop spindles shorter than this.", "s", 0, 6),
        Parameter("max_duration", 3.0, "Drop spindles longer than this.", "s", 0.5, 6),
        stages_parameter("auto"),
        JOIN_CHANNELS,
        Parameter("label", "spindle", "Label of the events."),
    )
    presets: ClassVar = {"human": {}, "rodent": {"low": 10.0, "high": 15.0}}

    def __init__(self, weights: Mapping[str, float] = WEIGHTS) -> None:
        self._weights = weights

    def band(self, settings: Settings) -> tuple[float, float]:
        return settings["low"], settings["high"]

    def score(self, request: Request, progress: Progress) -> Scores:
        settings = request.settings
        low, high = self.band(settings)
        check_band(request.recording, low, high)
        if high - low < 2:
            raise EegViewerError(f"The band {low:g}-{high:g} Hz is too narrow; a spindle needs 2 Hz or more.")
        if settings["min_duration"] >= settings["max_duration"]:
            raise EegViewerError("Parameter min_duration must be below max_duration.")
        find, rescore = partial(_find, settings=settings), partial(_rescore, weights=self._weights)
        scores = scan(request, high + 6, find, rescore, FLOOR, progress)
        if settings["join_channels"]:
            return replace(scores, candidates=merge_channels(scores.candidates, lambda best: best - 2))
        return scores


DETECTOR = Spindle()
