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
from eegviewer.detectors.parts.candidates import JOIN_CHANNELS, merge_channels, stages_parameter
from eegviewer.detectors.parts.scanning import SERIES_RATE, StretchCandidates, scan
from eegviewer.detectors.running import check_band
from eegviewer.features.peaks import around, local_maxima, reach_above, sums_between
from eegviewer.features.smoothing import running_quantile, smooth
from eegviewer.features.spectral.stretches import SpectralStretch, analytic

RATE = 20
"""Of the envelopes, in Hz."""
SECOND = RATE + 1
"""Samples in the smoothing window of one second; odd, so that it has a middle."""
BACKGROUND_REACH = 900
"""Seconds on each side over which the usual sigma level is taken."""
AROUSAL_REACH = 15
"""Seconds on each side over which a rise in beta is judged."""
AROUSAL_LIMITS = (-2.0, 8.0)
"""The least and greatest rise in beta that count, in dB."""
EDGE = 0.35
"""A spindle ends where its envelope falls to this part of its peak."""
CHANCE = 6.5
"""The prominence in dB that noise alone reaches; below it the score falls steeply."""
FLOOR = -4.0
"""The lowest score that is kept as a candidate, and so the lowest threshold."""
NEAR_ALPHA = 1.3
"""Hz above the band's low edge, below which a burst is ever more likely to be alpha."""

PREDICTORS = ("prominence", "purity", "share", "arousal", "crest", "slowness")
WEIGHTS = {
    "constant": 2.4,
    "prominence": 0.33,
    "purity": 0.6,
    "share": 0.34,
    "arousal": -0.37,
    "crest": -0.49,
    "slowness": -1.07,
}
"""The score is this sum of measures: a logistic regression on four DREAMS excerpts."""


LEAST_PURITY = -7
"""The sigma band's share of the power, in dB, below which a peak is not even measured."""


def _decibels(power: np.ndarray) -> np.ndarray:
    return np.float32(10 / np.log(10)) * np.log(np.maximum(power, np.float32(1e-30)))


def _find_candidates(stretches: list[SpectralStretch], settings: Settings) -> StretchCandidates:
    """The bursts of sigma activity in a stretch, not yet scored, and its sigma and beta levels in dB.

    The channels lie end to end in each series; their margins keep them apart.
    """
    low = settings["low"]
    high = settings["high"]
    seconds = stretches[0].seconds
    shift = low - 1
    bands = [
        (shift, low + 0.5, high - 1, high + 0.5),  # sigma
        (high, high + 2, high + 4, high + 6),  # beta
        (3, 5, low - 1.5, low),  # theta and alpha
        (0.3, 1, 3, 5),  # delta
    ]
    signals = analytic(np.array([stretch.spectrum for stretch in stretches]), bands, seconds, RATE)
    envelopes = np.abs(signals)
    sigma = signals[:, 0].ravel()
    envelope = envelopes[:, 0].ravel()
    sigma_power, beta_power, alpha_power, delta_power = (
        np.square(envelopes[:, band]).ravel() for band in range(len(bands))
    )
    sigma_power = smooth(sigma_power, SECOND)
    beta_power = smooth(beta_power, SECOND)
    total = sigma_power + beta_power + smooth(alpha_power, SECOND) + np.float32(1e-30)
    level = 2 * _decibels(smooth(envelope, SECOND))
    purity = _decibels(sigma_power / total)

    peaks = local_maxima(level + purity)
    peaks = peaks[purity[peaks] > LEAST_PURITY]
    outline = around(smooth(envelope, 7), peaks, round(min(settings["max_duration"], 6) * RATE))
    before, after = reach_above(outline, EDGE * outline[:, outline.shape[1] // 2])
    first = np.ceil(peaks - before).astype(int)
    last = np.floor(peaks + after).astype(int)

    # The mean advance of phase from one sample to the next gives the frequency above the shift.
    turn = np.angle(sums_between(sigma[1:] * sigma[:-1].conj(), first, last))
    frequency = round(shift * seconds) / seconds + turn % (2 * np.pi) / (2 * np.pi) * RATE
    peak_envelope = around(envelope, peaks, RATE // 4).max(axis=1)
    rows, columns = np.divmod(peaks, seconds * RATE)
    events = EventTable.from_arrays(
        stretches[0].start + (columns - before) / RATE,
        (before + after) / RATE,
        measures={
            "amplitude": 2 * peak_envelope,
            "frequency": frequency,
            "prominence": level[peaks],
            "purity": purity[peaks],
            "share": _decibels(sigma_power[peaks] / (total[peaks] + smooth(delta_power, SECOND)[peaks])),
            "crest": 2 * _decibels(peak_envelope) - level[peaks],
        },
    )

    fits = (events.duration >= settings["min_duration"]) & (events.duration <= settings["max_duration"])
    fits &= (frequency >= low - 0.1) & (frequency <= high + 0.1)
    stride = RATE // SERIES_RATE
    series = [
        levels.reshape(len(stretches), -1) for levels in (level[::stride], _decibels(beta_power[::stride]))
    ]
    return StretchCandidates(np.stack(series, axis=1), events.take(fits), rows[fits])


def predictors(measures: Mapping[str, np.ndarray], low: float) -> np.ndarray:
    """The terms of the score: a row for each candidate, and a column for each of PREDICTORS.

    `low` is the lowest frequency of a spindle, in Hz.
    """
    # Strength counts only as far as purity bears it out, which it does not for a burst of muscle.
    strength = np.minimum(measures["prominence"], 18 + 2 * measures["purity"])
    slowness = np.maximum(low + NEAR_ALPHA - measures["frequency"], 0)
    limited = {**measures, "prominence": strength, "slowness": slowness}
    return np.column_stack([limited[name] for name in PREDICTORS])


def _running_median(series: np.ndarray, reach: int, hop: int) -> np.ndarray:
    """The median within `reach` seconds of each value, estimated every `hop` seconds."""
    return running_quantile(series, reach * SERIES_RATE, hop * SERIES_RATE)


def _rescore(
    times: np.ndarray, series: np.ndarray, events: EventTable, weights: Mapping[str, float], low: float
) -> tuple[np.ndarray, EventTable]:
    """A whole channel's track and events as log odds, now that its usual sigma and beta levels are known."""
    level, beta = series
    usual = _running_median(level, BACKGROUND_REACH, 180)
    if len(events):
        rows = np.searchsorted(times, events.onset).clip(max=len(times) - 1)
        # Beta rises in wake and arousals, where bursts of alpha and muscle reach into the sigma band.
        rise = (
            _running_median(beta, AROUSAL_REACH, 2)[rows] - _running_median(beta, BACKGROUND_REACH, 180)[rows]
        )
        prominence = events.measures["prominence"] - usual[rows]
        measures = {**events.measures, "prominence": prominence, "arousal": rise.clip(*AROUSAL_LIMITS)}
        score = weights["constant"] + predictors(measures, low) @ [weights[name] for name in PREDICTORS]
        score -= 2 * np.maximum(CHANCE - prominence, 0)
        events = replace(events, score=score, measures=measures)
    return FLOOR - 2 + weights["prominence"] * (level - usual), events


class Spindle(Detector):
    """Finds bursts of sigma activity on each channel, and scores them with a logistic regression."""

    name = "spindle"
    title = "Sleep spindles"
    summary = "Finds bursts of sigma activity that stand out from the usual level and from the other bands."
    min_rate = 50.0
    takes_hypnogram = True
    score_name = "Log odds of a spindle"
    parameters = (
        Parameter("threshold", -0.1, "Log odds that an expert would mark it.", unit="", low=FLOOR, high=100),
        Parameter("low", 11.0, "Lowest frequency of a spindle.", unit="Hz", low=7, high=16),
        Parameter("high", 16.0, "Highest frequency of a spindle.", unit="Hz", low=9, high=20),
        Parameter("min_duration", 0.5, "Drop spindles shorter than this.", unit="s", low=0, high=6),
        Parameter("max_duration", 3.0, "Drop spindles longer than this.", unit="s", low=0.5, high=6),
        stages_parameter("auto"),
        JOIN_CHANNELS,
        Parameter("label", "spindle", "Label of the events."),
    )
    presets: ClassVar = {"human": {}, "rodent": {"low": 10.0, "high": 15.0}}

    def __init__(self, weights: Mapping[str, float] = WEIGHTS) -> None:
        self._weights = weights

    def skips_unusable(self, settings: Settings) -> bool:
        """Always true: a flat or clipped stretch would shift the usual sigma level."""
        return True

    def band(self, settings: Settings) -> tuple[float, float]:
        """The sigma band, in Hz."""
        return settings["low"], settings["high"]

    def score(self, request: Request, progress: Progress) -> Scores:
        """The candidate spindles, each scored by the log odds that an expert would mark it."""
        settings = request.settings
        low, high = self.band(settings)
        check_band(request.recording, low, high)
        if high - low < 2:
            raise EegViewerError(f"The band {low:g}-{high:g} Hz is too narrow; a spindle needs 2 Hz or more.")
        if settings["min_duration"] >= settings["max_duration"]:
            raise EegViewerError("Parameter min_duration must be below max_duration.")

        find = partial(_find_candidates, settings=settings)
        rescore = partial(_rescore, weights=self._weights, low=low)
        scores = scan(request, high + 6, find, FLOOR, progress, rescore=rescore)
        if settings["join_channels"]:
            return replace(scores, candidates=merge_channels(scores.candidates, lambda best: best - 2))
        return scores


DETECTOR = Spindle()
