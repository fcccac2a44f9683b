"""A stretch of signal reduced to what a screen can show, with no spike lost."""

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.filters import Filters, read_filtered
from eegviewer.core.progress import Progress, parallel_map, part, silent
from eegviewer.core.recording import Recording
from eegviewer.core.signal_cache import Arrays, cached

OVERVIEW_BYTES = 24 << 20
_READ_SAMPLES = 1 << 19
_CHANNELS_AT_ONCE = 16
_METHOD = ("overview", 1)
_FEWEST_CACHED = 50_000
"""Samples in a part of the overview. Fewer are read as quickly as a cached entry."""
_SPARE_SAMPLES = 256
"""More than `read_filtered` reads beyond the filters' margin."""


@dataclass(frozen=True, eq=False)
class Curve:
    """Points to join with a line, broken at NaN: samples, or each column's lowest and highest in turn."""

    times: np.ndarray
    values: np.ndarray
    is_envelope: bool = False


def envelope_curve(times: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> Curve:
    """A curve through each column's lowest and highest value.

    It zigzags low-high, high-low, which halves the length of the line to be drawn.
    """
    return Curve(np.repeat(times, 2), _zigzag(lows, highs), is_envelope=True)


def _zigzag(lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
    """The values of `envelope_curve`, along the last axis."""
    values = np.empty((*lows.shape[:-1], 2 * lows.shape[-1]), np.result_type(lows, highs))
    values[..., 0::4] = lows[..., 0::2]
    values[..., 1::4] = highs[..., 0::2]
    values[..., 2::4] = highs[..., 1::2]
    values[..., 3::4] = lows[..., 1::2]
    return values


def middle_level(values: np.ndarray) -> float:
    """Return the level halfway between the quartiles, which suits an envelope too, from about 128 of the
    points.
    """
    # An envelope alternates minima and maxima, so the stride must be odd to meet both.
    stride = max(len(values) // 128, 1)
    if stride % 2 == 0:
        stride += 1
    sample = values[::stride]
    sample = np.sort(sample[np.isfinite(sample)])
    if not len(sample):
        return 0.0
    return float(sample[len(sample) // 4] + sample[len(sample) * 3 // 4]) / 2


def reduce_series(times: np.ndarray, values: np.ndarray, start: float, stop: float, columns: int) -> Curve:
    """The part of a series between two times, as an envelope if it has more points than can be seen."""
    first, last = np.searchsorted(times, [start, stop])
    first = max(first - 1, 0)
    last = min(last + 1, len(times))
    if last - first <= 2 * columns:
        return Curve(times[first:last], values[first:last])
    grid = np.linspace(start, stop, columns + 1)
    edges = np.searchsorted(times, grid)
    filled = np.flatnonzero(np.diff(edges))
    lows, highs = np.full((2, columns), np.nan)
    lows[filled] = np.fmin.reduceat(values[: edges[-1]], edges[filled])
    highs[filled] = np.fmax.reduceat(values[: edges[-1]], edges[filled])
    return envelope_curve((grid[1:] + grid[:-1]) / 2, lows, highs)


def _lows_and_highs(rows: np.ndarray, firsts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's lowest and highest value from each of `firsts` to the next, or to the end."""
    return np.fmin.reduceat(rows, firsts, 1), np.fmax.reduceat(rows, firsts, 1)


def _extremes(
    recording: Recording, channels: Sequence[int], filters: Filters, edges: np.ndarray, progress: Progress
) -> np.ndarray:
    """Lowest and highest sample between consecutive times, shape (2, channels, bins), for one rate."""
    channel = recording.channels[channels[0]]
    cuts = np.ceil(edges * channel.rate - 1e-6).astype(np.int64)
    batches = range(0, len(channels), _CHANNELS_AT_ONCE)
    size = max(_READ_SAMPLES // min(len(channels), _CHANNELS_AT_ONCE), int(filters.margin * channel.rate))
    reads = []
    for start, stop in intervals.intersection(recording.segments, edges[[0, -1]]):
        end = channel.sample_at(stop)
        for first in range(channel.sample_at(start), end, size):
            reads += [(batch, first, min(first + size, end)) for batch in batches]

    def reduce(read: tuple[int, int, int]) -> tuple[slice, np.ndarray, np.ndarray, np.ndarray]:
        batch, first, last = read
        rows = slice(batch, batch + _CHANNELS_AT_ONCE)
        local = np.clip(cuts - first, 0, last - first)
        bins = np.flatnonzero(np.diff(local))
        if filters.usable_at(channel.rate).margin:
            samples = read_filtered(recording, channels[rows], first, last, filters)
            return rows, bins, *_lows_and_highs(samples, local[bins])
        # The file's whole numbers are quicker to read and compare, and only their extremes need scaling.
        numbers, scaling = recording.read_stored(channels[rows], first, last)
        lows, highs = (
            values * scaling[:, :1] + scaling[:, 1:] for values in _lows_and_highs(numbers, local[bins])
        )
        return rows, bins, np.minimum(lows, highs), np.maximum(lows, highs)

    extremes = np.full((2, len(channels), len(edges) - 1), np.nan)
    for rows, bins, lows, highs in parallel_map(reduce, reads, progress):
        is_unbroken = len(bins) and bins[-1] - bins[0] == len(bins) - 1
        places = slice(bins[0], bins[-1] + 1) if is_unbroken else bins
        extremes[0, rows][:, places] = np.fmin(extremes[0, rows][:, places], lows)
        extremes[1, rows][:, places] = np.fmax(extremes[1, rows][:, places], highs)
    return extremes


def _cached_extremes(
    recording: Recording, channels: Sequence[int], filters: Filters, edges: np.ndarray, progress: Progress
) -> np.ndarray:
    """What `_extremes` gives, in single precision, by way of the cache if it takes many samples."""
    channel = recording.channels[channels[0]]
    first, last = map(channel.sample_at, edges[[0, -1]].tolist())
    margin = math.ceil(filters.margin * channel.rate) + _SPARE_SAMPLES

    def key() -> str:
        if (last - first) * len(channels) < _FEWEST_CACHED:
            return ""
        keys = [recording.samples_key(index, first - margin, last + margin) for index in channels]
        return repr(keys) if all(keys) else ""

    def compute() -> Arrays:
        return {"extremes": _extremes(recording, channels, filters, edges, progress).astype(np.float32)}

    recorded = intervals.intersection(recording.segments, edges[[0, -1]]).tolist()
    method = (_METHOD, filters, edges[[0, -1]].tolist(), len(edges), recorded)
    return cached(key, method, compute)["extremes"]


def _alike(
    recording: Recording, channels: Sequence[int] | None, filters: Filters, own_filters: Mapping[str, Filters]
) -> list[tuple[list[int], Filters]]:
    """The channels in groups of one rate and one set of filters, each group with those filters."""
    groups = []
    for same_rate in recording.rate_groups(channels):
        by_filters: dict[Filters, list[int]] = {}
        for index in same_rate:
            by_filters.setdefault(own_filters.get(recording.channels[index].name, filters), []).append(index)
        groups += [(group, shared) for shared, group in by_filters.items()]
    return groups


class Envelopes:
    """Curves of one montage under one set of filters, but for the channels named in `own_filters`.

    Wide views come from an overview of the whole recording. It has a fixed size, and each part is
    filled the first time it is seen, and then cached.
    """

    _PARTS = 256

    def __init__(
        self, recording: Recording, filters: Filters, own_filters: Mapping[str, Filters] | None = None
    ) -> None:
        self.recording = recording
        self.filters = filters
        self.own_filters = own_filters or {}
        most = OVERVIEW_BYTES // (8 * max(len(recording.channels), 1))
        fastest = max((channel.rate for channel in recording.channels), default=1.0)
        self._part_bins = max(1, int(min(most, recording.duration * fastest / 64)) // self._PARTS)
        self._bin_seconds = recording.duration / (self._part_bins * self._PARTS)
        self._overview: np.ndarray | None = None
        self._filled = np.zeros(self._PARTS, dtype=bool)
        self._filling = threading.Lock()

    def is_overview(self, column_seconds: float) -> bool:
        """Whether curves whose columns are this many seconds wide are drawn from the overview."""
        return column_seconds >= self._bin_seconds

    def curves(
        self, channels: Sequence[int], start: float, stop: float, columns: int, progress: Progress = silent
    ) -> list[Curve]:
        """A curve in µV for each of `channels` between these seconds, for a pane that is `columns` pixels
        wide.

        It holds the samples themselves if there are few enough, and otherwise their envelope.
        """
        curves: dict[int, Curve] = {}
        edges = np.linspace(start, stop, columns + 1)
        centres_twice = np.repeat((edges[1:] + edges[:-1]) / 2, 2)
        for group, filters in _alike(self.recording, channels, self.filters, self.own_filters):
            channel = self.recording.channels[group[0]]
            if (stop - start) * channel.rate <= 3 * columns:
                first = channel.sample_at(start) - 1
                last = channel.sample_at(stop) + 1
                times = np.arange(first, last) / channel.rate
                rows = read_filtered(self.recording, group, first, last, filters)
                curves |= {index: Curve(times, row) for index, row in zip(group, rows, strict=True)}
                continue
            if self.is_overview(edges[1] - edges[0]):
                lows, highs = self._from_overview(group, edges, progress)
            else:
                lows, highs = _extremes(self.recording, group, filters, edges, progress)
            for index, values in zip(group, _zigzag(lows, highs), strict=True):
                curves[index] = Curve(centres_twice, values, is_envelope=True)
        return [curves[index] for index in channels]

    def _from_overview(self, channels: list[int], edges: np.ndarray, progress: Progress) -> np.ndarray:
        """As `_extremes`, from the overview, whose missing parts are filled first."""
        size = self._part_bins
        with self._filling:
            if self._overview is None:
                self._overview = np.empty((2, len(self.recording.channels), size * self._PARTS), np.float32)
            cuts = np.clip(np.rint(edges / self._bin_seconds).astype(np.int64), 0, size * self._PARTS)
            parts = [
                candidate
                for candidate in range(cuts[0] // size, math.ceil(cuts[-1] / size))
                if not self._filled[candidate]
            ]
            for done, number in enumerate(parts):
                times = np.arange(number * size, (number + 1) * size + 1) * self._bin_seconds
                report = part(progress, done, len(parts))
                for group, filters in _alike(self.recording, None, self.filters, self.own_filters):
                    values = _cached_extremes(self.recording, group, filters, times, report)
                    self._overview[:, group, number * size : (number + 1) * size] = values
                self._filled[number] = True
        bins = np.flatnonzero(np.diff(cuts))
        extremes = np.full((2, len(channels), len(edges) - 1), np.nan)
        for side, operation in enumerate((np.fmin, np.fmax)):
            for row, index in enumerate(channels):
                extremes[side, row, bins] = operation.reduceat(
                    self._overview[side, index, : cuts[-1]], cuts[bins]
                )
        return extremes


def typical_amplitudes(
    recording: Recording,
    filters: Filters,
    own_filters: Mapping[str, Filters] | None = None,
    *,
    stretches: int = 9,
    quantile: float = 0.5,
) -> np.ndarray:
    """Each channel's usual peak-to-peak swing in 2 s; 0 if flat.

    It is this `quantile` of so many `stretches`, which are spread over the recording.
    """
    swings = np.zeros(len(recording.channels))
    for group, shared in _alike(recording, None, filters, own_filters or {}):
        channel = recording.channels[group[0]]
        pieces = []
        for time in intervals.spread(recording.segments, stretches, 2.0):
            first = channel.sample_at(time)
            samples = read_filtered(recording, group, first, first + max(16, round(2 * channel.rate)), shared)
            pieces.append(np.fmax.reduce(samples, axis=1) - np.fmin.reduce(samples, axis=1))
        for index, values in zip(group, np.transpose(pieces), strict=True):
            moving = np.sort(values[values > 0])
            swings[index] = moving[int(len(moving) * quantile)] if len(moving) else 0.0
    return swings
