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
_LONGEST_WINDOW_SECONDS = 1.0
_FEWEST_WINDOW_SAMPLES = 32
_HISTOGRAM_QUANTILES = (0.002, 0.998)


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
    recording: Recording, channel: int, spans: np.ndarray, *, size: int, progress: Progress
) -> tuple[np.ndarray, int]:
    """The mean density of windows of `size` samples spread over these spans, and how many had signal."""
    recorded = recording.channels[channel]
    length = size / recorded.rate
    long_enough = spans[np.diff(spans)[:, 0] >= length - 1e-6]
    count = min(MAX_WINDOWS, round(intervals.total(long_enough) / length))
    starts = intervals.spread(long_enough, count, length) if count else ()

    total = np.zeros(len(spectra.frequencies(size, recorded.rate)))
    used = 0
    for done, start in enumerate(starts):
        progress(done / count)
        first = recorded.sample_at(start)
        samples = recording.read_samples([channel], first, first + size)[0]
        if np.isfinite(samples).all():
            total += spectra.power_spectra(samples - samples.mean(), recorded.rate)
            used += 1
    return total / (used or np.nan), used


def contrast_spectra(
    recording: Recording, channel: int, events: EventTable, scored: ArrayLike, progress: Progress = silent
) -> Contrast:
    """The mean densities, in µV²/Hz over Hz, inside and outside the events.

    The windows are evenly spread, and last as long as the median event but at most 1 s.
    """
    rate = recording.channels[channel].rate
    length = _LONGEST_WINDOW_SECONDS
    if len(events):
        length = min(float(np.median(events.duration)), length)
    size = max(_FEWEST_WINDOW_SAMPLES, int(rate * length))

    inside_spans, outside_spans = _sides(events, scored, size / rate)
    inside, inside_count = _mean_spectrum(
        recording, channel, inside_spans, size=size, progress=part(progress, 0, 2)
    )
    outside, outside_count = _mean_spectrum(
        recording, channel, outside_spans, size=size, progress=part(progress, 1, 2)
    )
    return Contrast(spectra.frequencies(size, rate), inside, outside, counts=(inside_count, outside_count))


def contrast_scores(track: Track, events: EventTable, scored: ArrayLike, *, log: bool = False) -> Contrast:
    """The share of each side's scores in equal bins, centred on `x`; with `log`, of their logarithms."""
    values = np.log10(np.where(track.values > 0, track.values, np.nan)) if log else track.values
    inside_spans, outside_spans = _sides(events, scored, track.step)
    inside = values[intervals.contains(inside_spans, track.times) & np.isfinite(values)]
    outside = values[intervals.contains(outside_spans, track.times) & np.isfinite(values)]

    # A few extreme windows would squeeze all the rest into one bin, so they are counted in the outer bins.
    ends = [np.quantile(side, _HISTOGRAM_QUANTILES) for side in (inside, outside) if len(side)]
    edges = np.histogram_bin_edges(np.array(ends) if ends else [0.0, 1.0], _BINS)

    def shares(side: np.ndarray) -> np.ndarray:
        return np.histogram(side.clip(edges[0], edges[-1]), edges)[0] / (len(side) or np.nan)

    centres = (edges[:-1] + edges[1:]) / 2
    return Contrast(centres, shares(inside), shares(outside), counts=(len(inside), len(outside)))
