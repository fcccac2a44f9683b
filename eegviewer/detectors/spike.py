"""Spikes and sharp waves, by matched filters that adapt to the local spectrum. Every measure is relative."""

import re
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import ClassVar

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.montages import electrode
from eegviewer.core.parameters import Parameter
from eegviewer.core.progress import Progress
from eegviewer.core.scores import Scores
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.parts.candidates import TRACK_RATE, Found, merge_channels, scan, stages_parameter
from eegviewer.features.peaks import around, local_maxima, reach_above
from eegviewer.features.spectral.stretches import Stretch, running_quantile

RATE = 200
"""For measuring waves. The filters run at half of it."""
# Everything stays below mains hum, and within what a recording at 100 Hz holds.
WIDE = (0.3, 1.0, 42.0, 49.0)
ABOVE = (44.0, 49.0, 80.0, 94.0)
_EDGES = ((0.5, 1.5), (3.0, 5.0), (6.5, 8.5), (12.0, 15.0), (18.0, 22.0), (27.0, 33.0), (42.0, 49.0))
BANDS = tuple((*low, *high) for low, high in pairwise(_EDGES))
SCALES = np.array([0.005, 0.012, 0.03])
"""SDs in seconds of the bell-shaped waves that the filters match."""
BACKGROUND_REACH = 5
WIDEST = 0.14
"""Seconds at half height: a sharp wave of 200 ms is narrower, a K-complex or a slow blink wider."""
FLOOR = 3.5
_BY_THE_EYES = re.compile(r"\b(fp[12z]|af[3478z])\b|eog")
_FAR_FROM_THE_EYES = re.compile(r"[ctpo]{1,2}(\d+|z)(-([ctpoa]{1,2}(\d+|z)|avg))?")
MIDDLE = RATE // 2
"""A wave is measured in one second of samples, with its apex here."""


def _usual(values: np.ndarray, has_signal: np.ndarray, rate: int) -> np.ndarray:
    values = np.where(has_signal, values, np.nan)
    return np.fmax(
        running_quantile(values, BACKGROUND_REACH * rate, rate, every=rate // 25), np.float32(1e-9)
    )


def _matched(stretch: Stretch) -> np.ndarray:
    """A row per scale, in SDs of the background. A band counts less where it is busy, as alpha is at rest."""
    rate = RATE // 2
    has_signal = stretch.has_signal(rate)
    outputs = np.zeros((len(SCALES), stretch.seconds * rate), dtype=np.complex64)
    for band in BANDS:
        analytic = np.fft.ifft(stretch.passed(band), outputs.shape[1], norm="forward")
        whitened = analytic * _usual(np.abs(analytic), has_signal, rate) ** -2
        content = np.exp(-2 * (np.pi * SCALES * np.mean(band)) ** 2) * (sum(band[2:]) - sum(band[:2]))
        outputs += content.astype(np.float32)[:, None] * whitened
    # The median of a Gaussian signal's envelope is 1.177 SD.
    return np.array([1.177 * row / _usual(row, has_signal, rate) for row in np.abs(outputs)])


def _surroundings(signal: np.ndarray, apex: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """The size of the signal about each wave, the wave itself left out: the geometric mean of two SDs.

    That of the nearest second is high within a burst of alpha. That of 4 s comes from a quantile, so that
    other spikes hardly raise it.
    """
    lag = np.abs(np.arange(-2 * RATE, 2 * RATE + 1))
    windows, outside = around(signal, apex, 2 * RATE) - baseline, lag > 0.15 * RATE
    ranked = np.sort(np.abs(windows[:, outside]), axis=1)
    wide = ranked[:, round(0.8 * ranked.shape[1])] / 1.282
    return np.maximum(np.sqrt(wide * windows[:, outside & (lag <= MIDDLE)].std(axis=1)), 1e-9)


def _extent(waves: np.ndarray, height: np.ndarray, half: tuple[np.ndarray, np.ndarray]) -> list[np.ndarray]:
    """Samples before and after the apex, with the second phase of a biphasic wave."""
    foot = reach_above(waves, 0.1 * height)
    before, after = (np.minimum(1.1 * far, 2.5 * near) for far, near in zip(foot, half, strict=True))
    lag = np.arange(waves.shape[1]) - MIDDLE
    following = np.where((lag > after[:, None]) & (lag < (2 * after + before)[:, None]), -waves, 0)
    trough, depth = following.argmax(axis=1), following.max(axis=1)
    back = (-waves < 0.5 * depth[:, None]) & (lag > lag[trough, None])
    # As far again as it takes to get half way back: the background may keep it from the baseline itself.
    end = 2 * lag[back.argmax(axis=1)] - lag[trough] - 1
    biphasic = (depth > 0.55 * height) & (end > after) & (end - after < 1.5 * (before + after))
    return [before, np.where(biphasic, end, after)]


def _ends_in_tail(waves: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Whether each wave has the undershoot that a high-pass gives a blink: deep at once, then slowly fading.

    A spike's second phase is over sooner, and its slow wave takes longer to build.
    """
    crossing = MIDDLE + (waves[:, MIDDLE : MIDDLE + RATE // 5] < 0).argmax(axis=1, keepdims=True)
    early, late = (
        -np.take_along_axis(waves, crossing + np.arange(round(first * RATE), round(last * RATE)), 1).mean(1)
        for first, last in ((0.01, 0.05), (0.08, 0.16))
    )
    return (
        (early > np.maximum(0.1 * waves[:, MIDDLE], 1.5 * spread))
        & (late > 0.3 * early)
        & (late < 1.4 * early)
    )


def _like_blinks(waves: np.ndarray, width: np.ndarray, spread: np.ndarray, name: str) -> np.ndarray:
    """Nowhere steep, and either towering with a blink's tail, or wide on an electrode by the eyes."""
    height = waves[:, MIDDLE]
    steepest = np.abs(np.diff(waves[:, MIDDLE - 20 : MIDDLE + 21])).max(axis=1) * RATE
    towering = (height > 9 * spread) & (width > 0.038) & _ends_in_tail(waves, spread)
    towering &= not _FAR_FROM_THE_EYES.fullmatch(name)
    wide = (height > 4 * spread) & (width > 0.085) & bool(_BY_THE_EYES.search(name))
    return (height > 0.021 * steepest) & (towering | wide)


def _find(stretch: Stretch, request: Request, blink_times: list[float]) -> Found:
    """Adds the blinks that it leaves out to `blink_times`."""
    matched, signal = _matched(stretch), stretch.filtered(WIDE, RATE)
    best = matched.max(axis=0)
    peaks = local_maxima(best, RATE // 25)
    peaks = peaks[best[peaks] > 3]
    search = np.abs(np.arange(-8, 9)) <= np.array([3, 5, 8])[matched[:, peaks].argmax(axis=0), None]
    baseline = np.median(around(signal, 2 * peaks, 3 * RATE // 10), axis=1, keepdims=True)
    apex = 2 * peaks - 8 + (np.abs(around(signal, 2 * peaks, 8) - baseline) * search).argmax(axis=1)
    waves = around(signal, apex, MIDDLE) - baseline
    waves *= np.sign(waves[:, MIDDLE, None])

    height, amplitude = waves[:, MIDDLE], np.ptp(waves[:, MIDDLE - 16 : MIDDLE + 17], axis=1)
    spread = _usual(np.abs(signal), stretch.has_signal(RATE), RATE)[apex] / 0.6745
    score = np.cbrt(best[peaks] * (height / _surroundings(signal, apex, baseline)) ** 2)

    half = reach_above(waves, height / 2)
    before, after = _extent(waves, height, half)
    times, duration = stretch.start + apex / RATE, (before + after) / RATE
    width = (half[0] + half[1]) / RATE
    name = electrode(request.recording.channels[stretch.channel].name)
    blink = _like_blinks(waves, width, spread, name) & request.settings["reject_blinks"]
    blink_times.extend(times[blink & stretch.owns(times)])
    slow = blink | (width > WIDEST)
    # Muscle, and hum that starts or stops, leak into the band as waves smaller than themselves.
    fast = around(np.abs(stretch.analytic(ABOVE, RATE // 4)), apex // 4, 5).mean(axis=1)
    keep = (score > FLOOR) & ~slow & (height > fast) & (duration > 0.01)
    keep &= stretch.holds(times - 0.05, times + 0.05)
    # The flanks of a rejected wave must not come back as spikes of their own.
    for time, size in zip(times[slow & (score > FLOOR)], height[slow & (score > FLOOR)], strict=True):
        keep &= ~(intervals.contains([time - 0.15, time + 0.35], times) & (height < 0.7 * size))
    events = EventTable.from_arrays(
        times - before / RATE,
        duration,
        score=score,
        measures={"amplitude": amplitude, "frequency": 1 / np.maximum(duration, 0.01), "peak_time": times},
    )
    return Found.within(stretch, best.reshape(-1, RATE // 2 // TRACK_RATE).max(axis=1), events.take(keep))


def _without_blinks(scores: Scores, blink_times: list[float]) -> Scores:
    """A blink that is plain on a frontal channel is a modest sharp wave further back: drop those too."""
    events, near = scores.candidates, np.add.outer(blink_times, [-0.06, 0.06])
    echo = intervals.contains(near, events.measure("peak_time")) & (events.duration > 0.1)
    for track in scores.tracks:
        spans = events.spans[echo & events.channels.equals((track.channel,))]
        painted = intervals.contains(spans + np.array([-0.5, 0.5]) * track.step, track.times)
        np.minimum(track.values, FLOOR, out=track.values, where=painted)
    count = len(intervals.union(near, 0.2))
    note = f"Waves left out as blinks: {count:,}. Large sharp waves can look alike; reject_blinks=false keeps them."
    return replace(scores, candidates=events.take(~echo), notes=scores.notes + (note,) * bool(count))


class Spike(Detector):
    name = "spike"
    title = "Spikes and sharp waves"
    summary = "Finds brief waves that stand out from the local background; one event for all channels."
    min_rate = 100.0
    takes_hypnogram = True
    score_name = "Times the local background"
    log_score = True
    parameters = (
        Parameter("threshold", 5.2, "How far a wave must stand out from the background.", "SD", FLOOR, 1e4),
        Parameter("reject_blinks", True, "Leave out smooth waves that are very large or lie by the eyes."),
        stages_parameter("all"),
        Parameter("label", "spike", "Label of the events."),
    )
    presets: ClassVar = {"scalp": {}, "intracranial": {"reject_blinks": False}}

    def score(self, request: Request, progress: Progress) -> Scores:
        blink_times: list[float] = []
        find = partial(_find, request=request, blink_times=blink_times)
        scores = scan(request, ABOVE[3], find, lambda found: found, FLOOR, progress, slack=0.03)
        scores = _without_blinks(scores, blink_times)
        merged = merge_channels(scores.candidates, lambda best: np.clip(0.7 * best, 0, 4.5), slack=0.02)
        return replace(scores, candidates=merged)


DETECTOR = Spike()
