"""Finding a time line's channel in one of its files, and reading it at the time line's rate."""

import re
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from eegviewer.core.recording import Channel, Recording

_MAX_FACTOR = 5000
_SPLINE_MARGIN = 40
"""Samples read beyond each end, after which a spline no longer feels the edge."""


def plain_name(name: str) -> str:
    """A channel's name in lower case, without blanks or underscores."""
    return re.sub(r"[\s_]+", "", name).casefold()


def find_channels(channels: Sequence[Channel], names: Sequence[str]) -> list[int | None]:
    """The index of the channel with each name, or None.

    Failing the exact name, it is the only one that differs just in case and spacing.
    """
    exact = {channel.name: index for index, channel in enumerate(channels)}
    loose: dict[str, int | None] = {}
    for name in exact.keys() - set(names):
        loose[plain_name(name)] = None if plain_name(name) in loose else exact[name]
    return [exact.get(name, loose.get(plain_name(name))) for name in names]


def rate_ratio(recorded: float, wanted: float, duration: float) -> Fraction | float | None:
    """The factor by which to resample from `recorded` to `wanted` Hz, or None if that cannot be done.

    It is a fraction of small numbers if one stays within half a sample for `duration` seconds. Otherwise it
    is a float if the rates are nearly equal, as those that two files measure for one amplifier are.
    """
    for limit in (1, _MAX_FACTOR):
        ratio = Fraction(wanted / recorded).limit_denominator(limit)
        if 0 < ratio.numerator <= _MAX_FACTOR and abs(float(ratio) * recorded - wanted) * duration < 0.5:
            return ratio
    return wanted / recorded if abs(wanted / recorded - 1) < 0.05 else None


def _read_bridged(recording: Recording, index: int, first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
    """The samples with their gaps filled in, for a filter to cross, and where those gaps are."""
    samples = recording.read_samples(
        [index], first, max(min(last, recording.sample_count(index)), first + 1)
    )[0]
    missing = np.isnan(samples)
    known = np.flatnonzero(~missing)
    return np.interp(np.arange(len(samples)), known, samples[known]) if len(known) else np.zeros(
        len(samples)
    ), missing


def read_at_rate(
    recording: Recording, index: int, ratio: Fraction | float, first: int, last: int
) -> np.ndarray:
    """Samples counted at `ratio` times the channel's own rate. They are the same however a read is cut."""
    if ratio == 1:
        return recording.read_samples([index], first, last)[0]
    from scipy.ndimage import map_coordinates
    from scipy.signal import resample_poly

    if not isinstance(ratio, Fraction):
        begin = max(int(first / ratio) - _SPLINE_MARGIN, 0)
        samples, missing = _read_bridged(recording, index, begin, int(last / ratio) + _SPLINE_MARGIN)
        places = np.arange(first, last) / ratio - begin
        values = map_coordinates(samples, [places], order=5, mode="nearest")
        return np.where(missing[np.minimum(places.astype(int), len(samples) - 1)], np.nan, values)
    up, down = ratio.numerator, ratio.denominator
    # The filter reaches ten samples of the slower rate each way.
    margin = 10 // min(up, down) + 1
    begin = max(first // up - margin, 0)
    end = last // up + 1 + margin
    samples, missing = _read_bridged(recording, index, begin * down, end * down)
    values = resample_poly(samples, up, down, padtype="edge")
    values[missing[np.arange(len(values)) * down // up]] = np.nan
    values = values[first - begin * up : last - begin * up]
    return np.pad(values, (0, last - first - len(values)), constant_values=np.nan)
