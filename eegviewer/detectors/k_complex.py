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
from eegviewer.features.smoothing import running_quantile
from eegviewer.features.spectral.stretches import SpectralStretch

RATE = 50
"""Hz at which the slow waves are measured."""
BAND = (0.1, 0.4, 3.5, 6.5)
"""The filter's corners in Hz: its gain rises between the first two and falls between the last two."""
LONGEST_RISE = 0.8
"""Seconds from the negative peak to the positive one."""
SMALLER_PHASE = 0.2
"""Each phase must have this part of the amplitude; blinks and electrode pops have only one."""
BACKGROUND_REACH = 15
"""Seconds on each side over which the usual size of the slow waves is taken."""
CLEARANCE = 0.25
"""Seconds of signal needed on each side: the edge of a dropout rings like a slow wave."""
FLOOR = 2.0
"""The lowest score that is kept as a candidate, and so the lowest threshold."""


SHORTEST = 0.45
LONGEST = 2.0
"""Seconds that a K-complex lasts at least and at most."""
FOOT = 0.1
"""A phase begins or ends where it has this part of its peak."""


def _biphasic_waves(stretch: SpectralStretch, wave: np.ndarray, min_amplitude: float) -> EventTable:
    """The troughs followed by a crest that measure `min_amplitude` µV or more from peak to peak."""
    troughs = local_maxima(-wave, RATE // 5, SMALLER_PHASE * min_amplitude)
    reach = round(LONGEST_RISE * RATE)
    crests = troughs + around(wave, troughs + reach // 2, reach // 2).argmax(axis=1)
    depth = -wave[troughs]
    height = wave.take(crests, mode="clip")
    fits = (depth + height >= min_amplitude) & (np.minimum(depth, height) > SMALLER_PHASE * (depth + height))
    troughs = troughs[fits]
    crests = crests[fits]
    depth = depth[fits]
    height = height[fits]
    amplitude = depth + height

    before, _ = reach_above(around(-wave, troughs, RATE), FOOT * depth)
    _, after = reach_above(around(wave, crests, RATE), FOOT * height)
    duration = (crests - troughs + before + after) / RATE
    events = EventTable.from_arrays(
        stretch.start + (troughs - before) / RATE,
        duration,
        measures={"amplitude": amplitude, "frequency": 1 / np.maximum(duration, 1 / RATE)},
    )
    return events.take((duration >= SHORTEST) & (duration <= LONGEST))


def _find_candidates(stretch: SpectralStretch, settings: Settings) -> tuple[np.ndarray, EventTable]:
    """The size of the slow activity in µV at SERIES_RATE, and the stretch's waves, not yet scored."""
    wave = stretch.filtered(BAND, RATE)
    signs = {"negative": (1,), "positive": (-1,), "either": (1, -1)}[settings["polarity"]]
    size = 2 * np.abs(stretch.analytic(BAND, 5 * SERIES_RATE))[::5]
    # Most waves are no larger than the quietest of the background, and a month of them would fill the memory.
    min_amplitude = max(FLOOR * np.sort(size)[len(size) // 4], settings["min_amplitude"])
    events = EventTable.concatenate(_biphasic_waves(stretch, sign * wave, min_amplitude) for sign in signs)
    return size, events.take(stretch.holds((events.onset - CLEARANCE).clip(0), events.end + CLEARANCE))


def _rescore(times: np.ndarray, series: np.ndarray, events: EventTable) -> tuple[np.ndarray, EventTable]:
    """The channel's track and events, each as a multiple of the median size of the slow activity nearby."""
    usual = np.maximum(running_quantile(series[0], BACKGROUND_REACH * SERIES_RATE, 2 * SERIES_RATE), 1e-12)
    score = events.measure("amplitude") / np.interp(events.onset, times, usual)
    return series[0] / usual, replace(events, score=score)


class KComplex(Detector):
    """Finds K-complexes on each channel by their shape, and scores them by their relative size."""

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
        """Always true: the edge of a dropout would look like a K-complex."""
        return True

    def band(self, settings: Settings) -> tuple[float, float]:
        """The flat part of the slow-wave filter, in Hz."""
        return BAND[1], BAND[2]

    def score(self, request: Request, progress: Progress) -> Scores:
        """The candidate waves, each scored by its amplitude over that of the slow waves around it."""
        settings = request.settings
        find = by_channel(lambda stretch: _find_candidates(stretch, settings))
        scores = scan(request, BAND[3], find, FLOOR, progress, rescore=_rescore)
        if settings["join_channels"]:
            return replace(scores, candidates=merge_channels(scores.candidates, lambda best: 0.6 * best))
        return scores


DETECTOR = KComplex()
