"""How the signal and a detector's score differ inside and outside events."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Track
from eegviewer.features.spectral import spectra

MAX_WINDOWS = 1000
"""For each mean spectrum. More would hardly change it, and the time would grow with the recording."""
_BINS = 50


@dataclass(frozen=True, eq=False)
class Contrast:
    """Two curves over `x`, and how many windows went into each. A curve with none is NaN."""

    x: np.ndarray
    inside: np.ndarray
    outside: np.ndarray
    counts: tuple[int, int]


def _sides(events: EventTable, scored: ArrayLike, least: float) -> tuple[np.ndarray, np.ndarray]:
    """The scored time inside and outside the events, each of which is widened to `least` seconds."""
    spans = events.spans + np.outer(np.maximum(least - events.duration, 0) / 2, [-1, 1])
    rest = intervals.complement(spans, -np.inf, np.inf)
    return intervals.intersection(spans, scored), intervals.intersection(rest, scored)


def _mean_spectrum(
    recording: Recording, channel: int, spans: np.ndarray, size: int, progress: Progress
) -> tuple[np.ndarray, int]:
    own = recording.channels[channel]
    length = size / own.rate
    roomy = spans[np.diff(spans)[:, 0] >= length - 1e-6]
    count = min(MAX_WINDOWS, round(intervals.total(roomy) / length))
    total = np.zeros(len(spectra.frequencies(size, own.rate)))
    used = 0
    for done, start in enumerate(intervals.spread(roomy, count, length) if count else ()):
        progress(done / count)
        samples = recording.read_samples([channel], own.sample_at(start), own.sample_at(start) + size)[0]
        if np.isfinite(samples).all():
            total += spectra.power_spectra(samples - samples.mean(), own.rate)
            used += 1
    return total / (used or np.nan), used


def contrast_spectra(
    recording: Recording, channel: int, events: EventTable, scored: ArrayLike, progress: Progress = silent
) -> Contrast:
    """Mean densities of evenly spread windows, which last as long as the median event but at most 1 s."""
    rate = recording.channels[channel].rate
    size = max(32, int(rate * min(float(np.median(events.duration)) if len(events) else 1.0, 1.0)))
    (inside, within), (outside, without) = (
        _mean_spectrum(recording, channel, spans, size, part(progress, index, 2))
        for index, spans in enumerate(_sides(events, scored, size / rate))
    )
    return Contrast(spectra.frequencies(size, rate), inside, outside, (within, without))


def contrast_scores(track: Track, events: EventTable, scored: ArrayLike, *, log: bool = False) -> Contrast:
    """The share of each side's scores in equal bins, centred on `x`; with `log`, of their logarithms."""
    values = np.log10(np.where(track.values > 0, track.values, np.nan)) if log else track.values
    sides = [
        values[intervals.contains(spans, track.times) & np.isfinite(values)]
        for spans in _sides(events, scored, track.step)
    ]
    # A few extreme windows would squeeze all the rest into one bin, so they are counted in the outer bins.
    ends = np.array([np.quantile(side, [0.002, 0.998]) for side in sides if len(side)] or [np.arange(2.0)])
    edges = np.histogram_bin_edges(ends, _BINS)
    inside, outside = (
        np.histogram(s.clip(edges[0], edges[-1]), edges)[0] / (len(s) or np.nan) for s in sides
    )
    return Contrast((edges[:-1] + edges[1:]) / 2, inside, outside, (len(sides[0]), len(sides[1])))
