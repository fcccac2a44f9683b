"""K-complexes: a sharp negative wave, then a positive one, standing out from the slow activity around them."""

from dataclasses import replace

import numpy as np

from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.progress import Progress
from eegviewer.core.scores import Scores
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.parts.candidates import JOIN_CHANNELS, merge_channels, stages_parameter
from eegviewer.detectors.parts.scanning import SERIES_RATE, by_channel, scan
from eegviewer.features.peaks import around, local_maxima, reach_above
from eegviewer.features.spectral.stretches import SpectralStretch, running_quantile

RATE = 50
BAND = (0.1, 0.4, 3.5, 6.5)
LONGEST_RISE = 0.8
"""Seconds from the negative peak to the positive one."""
SMALLER_PHASE = 0.2
"""Each phase must have this part of the amplitude; blinks and electrode pops have only one."""
BACKGROUND_REACH = 15
CLEAR = 0.25
"""Seconds of signal needed on each side: the edge of a dropout rings like a slow wave."""
FLOOR = 2.0


def _waves(stretch: SpectralStretch, wave: np.ndarray, least: float) -> EventTable:
    """Those of `least` µV or more."""
    troughs = local_maxima(-wave, RATE // 5, SMALLER_PHASE * least)
    reach = round(LONGEST_RISE * RATE)
    crests = troughs + around(wave, troughs + reach // 2, reach // 2).argmax(axis=1)
    depth = -wave[troughs]
    height = wave.take(crests, mode="clip")
    fits = (depth + height >= least) & (np.minimum(depth, height) > SMALLER_PHASE * (depth + height))
    troughs = troughs[fits]
    crests = crests[fits]
    depth = depth[fits]
    height = height[fits]
    amplitude = depth + height
    before, _ = reach_above(around(-wave, troughs, RATE), 0.1 * depth)
    _, after = reach_above(around(wave, crests, RATE), 0.1 * height)
    duration = (crests - troughs + before + after) / RATE
    events = EventTable.from_arrays(
        stretch.start + (troughs - before) / RATE,
        duration,
        measures={"amplitude": amplitude, "frequency": 1 / np.maximum(duration, 1 / RATE)},
    )
    return events.take((duration >= 0.45) & (duration <= 2.0))


def _find(stretch: SpectralStretch, settings: Settings) -> tuple[np.ndarray, EventTable]:
    wave = stretch.filtered(BAND, RATE)
    signs = {"negative": (1,), "positive": (-1,), "either": (1, -1)}[settings["polarity"]]
    size = 2 * np.abs(stretch.analytic(BAND, 5 * SERIES_RATE))[::5]
    # Most waves are no larger than the quietest of the background, and a month of them would fill the memory.
    least = max(FLOOR * np.sort(size)[len(size) // 4], settings["min_amplitude"])
    events = EventTable.concatenate(_waves(stretch, sign * wave, least) for sign in signs)
    return size, events.take(stretch.holds((events.onset - CLEAR).clip(0), events.end + CLEAR))


def _rescore(times: np.ndarray, series: np.ndarray, events: EventTable) -> tuple[np.ndarray, EventTable]:
    usual = np.maximum(running_quantile(series[0], BACKGROUND_REACH * SERIES_RATE, 2 * SERIES_RATE), 1e-12)
    score = events.measure("amplitude") / np.interp(events.onset, times, usual)
    return series[0] / usual, replace(events, score=score)


class KComplex(Detector):
    name = "k-complex"
    title = "K-complexes"
    summary = "Finds a slow wave of two phases that is much larger than the slow waves around it."
    min_rate = 50.0
    takes_hypnogram = True
    score_name = "Amplitude over that of the surrounding 30 s"
    parameters = (
        Parameter(
            "threshold",
            3.5,
            "Times the median slow-wave amplitude of the surrounding 30 s.",
            unit="",
            low=FLOOR,
            high=1e3,
        ),
        Parameter(
            "min_amplitude",
            0.0,
            "Least amplitude from peak to peak; many scorers ask for 75.",
            unit="µV",
            low=0,
            high=1e6,
        ),
        Parameter(
            "polarity",
            "either",
            "Sign of the first phase: negative on a usual derivation, positive on an inverted one.",
            choices=("negative", "positive", "either"),
        ),
        stages_parameter("auto"),
        JOIN_CHANNELS,
        Parameter("label", "k-complex", "Label of the events."),
    )

    def skips_unusable(self, settings: Settings) -> bool:
        return True

    def band(self, settings: Settings) -> tuple[float, float]:
        return BAND[1], BAND[2]

    def score(self, request: Request, progress: Progress) -> Scores:
        settings = request.settings
        find = by_channel(lambda stretch: _find(stretch, settings))
        scores = scan(request, BAND[3], find, FLOOR, progress, rescore=_rescore)
        if settings["join_channels"]:
            return replace(scores, candidates=merge_channels(scores.candidates, lambda best: 0.6 * best))
        return scores


DETECTOR = KComplex()
