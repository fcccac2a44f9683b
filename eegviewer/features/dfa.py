"""Detrended fluctuation analysis: the fluctuation F(L) in boxes of L samples, and its two slopes."""

from dataclasses import dataclass

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.parameters import Settings
from eegviewer.core.recording import Recording
from eegviewer.features.windows import window_starts

SMALLEST_BOX = 4
"""Samples. A line through fewer leaves next to nothing."""


@dataclass(frozen=True, eq=False)
class Scales:
    """Box lengths in samples, ascending. The one at index `crossover` belongs to both fits."""

    boxes: np.ndarray
    crossover: int
    debias: bool = False

    @property
    def ranges(self) -> tuple[slice, slice]:
        """The boxes that α1 is fitted to, and those of α2, as slices of `boxes`."""
        return slice(0, self.crossover + 1), slice(self.crossover, None)


@dataclass(frozen=True, eq=False)
class LineFit:
    """A straight line on the log-log plot, through `fluctuation` at `boxes` seconds."""

    alpha: float
    boxes: np.ndarray
    fluctuation: np.ndarray


@dataclass(frozen=True, eq=False)
class LogLogPlot:
    """One segment's fluctuation for boxes of so many seconds, with the fits of α1 and α2."""

    start: float
    stop: float
    boxes: np.ndarray
    fluctuation: np.ndarray
    fits: tuple[LineFit, ...]


def _log_spaced(low: int, high: int, count: int) -> np.ndarray:
    """Up to `count` distinct whole numbers from `low` to `high`, evenly spaced in their logarithm."""
    return np.unique(np.rint(np.geomspace(low, high, count)).astype(np.int64))


def choose_scales(settings: Settings, rate: float) -> Scales:
    """The boxes at `rate` Hz, evenly spaced in log L on each side of the crossover. At least four fit in a
    segment.
    """
    smallest = max(SMALLEST_BOX, round(settings["smallest_box"] * rate))
    crossover = round(settings["crossover"] * rate)
    largest = min(round(settings["largest_box"] * rate), round(settings["window"] * rate) // 4)
    if not smallest < crossover < largest:
        raise EegViewerError(
            f"At {rate:g} Hz the crossover ({crossover} samples) must lie between the smallest box ({smallest}) "
            f"and the largest ({largest}, at most a quarter of the window)."
        )
    below = _log_spaced(smallest, crossover, settings["scales"])
    above = _log_spaced(crossover, largest, settings["scales"])
    return Scales(np.concatenate([below, above[1:]]), crossover=len(below) - 1, debias=settings["debias"])


def fluctuations(segments: np.ndarray, scales: Scales) -> np.ndarray:
    """F(L) of each row; NaN for one that is flat or has missing samples."""
    from eegviewer.features.dfa_kernel import fluctuation_rows

    fluctuation = fluctuation_rows(np.ascontiguousarray(segments, dtype=float), scales.boxes)
    # White noise has F² = (L² - 4) / 15 L, which falls short of the power law in small boxes.
    return fluctuation / np.sqrt(1 - 4 / scales.boxes**2) if scales.debias else fluctuation


def exponents(fluctuation: np.ndarray, scales: Scales) -> np.ndarray:
    """α1 and α2, in the last axis, by least squares."""
    slopes = []
    for part in scales.ranges:
        x = np.log(scales.boxes[part])
        x -= x.mean()
        slopes.append(np.vecdot(np.log(fluctuation[..., part]), x / (x @ x)))
    return np.stack(slopes, axis=-1)


def log_log_plot(recording: Recording, channel: int, time: float, settings: Settings) -> LogLogPlot:
    """The plot behind the values of the segment that holds `time`."""
    window = settings["window"]
    recorded = recording.channels[channel]
    starts = window_starts(recording, window, window)
    holding = starts[(starts <= time) & (time <= starts + window)]
    if not len(holding):
        raise EegViewerError(f"No whole segment of {window:.4g} s holds the time {time:g} s.")

    start = float(holding[-1])
    size = round(window * recorded.rate)
    stretch = recording.segments[np.searchsorted(recording.segments[:, 0], start + window / 2) - 1]
    low, high = map(recorded.sample_at, stretch)
    first = max(low, min(round(start * recorded.rate), high - size))
    scales = choose_scales(settings, recorded.rate)
    fluctuation = fluctuations(recording.read_samples([channel], first, first + size), scales)[0]

    seconds = scales.boxes / recorded.rate
    fits = []
    for alpha, part in zip(exponents(fluctuation, scales), scales.ranges, strict=True):
        x = np.log(seconds[part])
        line = np.exp(np.log(fluctuation[part]).mean() + alpha * (x - x.mean()))
        fits.append(LineFit(float(alpha), seconds[part], line))
    return LogLogPlot(
        start=start, stop=start + window, boxes=seconds, fluctuation=fluctuation, fits=tuple(fits)
    )
