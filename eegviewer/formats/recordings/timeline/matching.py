"""Finding a time line's channel in one of its files, and reading it at the time line's rate."""

import re
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from eegviewer.core.recording import Channel, Recording

_MAX_FACTOR = 5000


def plain_name(name: str) -> str:
    return re.sub(r"[\s_]+", "", name).casefold()


def find_channels(channels: Sequence[Channel], names: Sequence[str]) -> list[int | None]:
    """By the exact name, or else by the only one that differs just in case and spacing."""
    exact = {channel.name: index for index, channel in enumerate(channels)}
    loose: dict[str, int | None] = {}
    for name in exact.keys() - set(names):
        loose[plain_name(name)] = None if plain_name(name) in loose else exact[name]
    return [exact.get(name, loose.get(plain_name(name))) for name in names]


def rate_ratio(own: float, wanted: float, duration: float) -> Fraction | float | None:
    """`wanted / own`: a fraction of small numbers if one stays within half a sample to the file's end.

    Otherwise a float if the rates are nearly equal, as those that two files measure for one amplifier are.
    """
    for limit in (1, _MAX_FACTOR):
        ratio = Fraction(wanted / own).limit_denominator(limit)
        if 0 < ratio.numerator <= _MAX_FACTOR and abs(float(ratio) * own - wanted) * duration < 0.5:
            return ratio
    return wanted / own if abs(wanted / own - 1) < 0.05 else None


def _read_bridged(recording: Recording, index: int, first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
    """The samples with their gaps filled in, for a filter to cross, and where those gaps are."""
    own = recording.read_samples([index], first, max(min(last, recording.sample_count(index)), first + 1))[0]
    missing = np.isnan(own)
    known = np.flatnonzero(~missing)
    return np.interp(np.arange(len(own)), known, own[known]) if len(known) else np.zeros(len(own)), missing


def read_at_rate(
    recording: Recording, index: int, ratio: Fraction | float, first: int, last: int
) -> np.ndarray:
    """Samples counted at `ratio` times the channel's own rate. They are the same however a read is cut."""
    if ratio == 1:
        return recording.read_samples([index], first, last)[0]
    from scipy.ndimage import map_coordinates
    from scipy.signal import resample_poly

    if not isinstance(ratio, Fraction):
        begin = max(int(first / ratio) - 40, 0)
        own, missing = _read_bridged(recording, index, begin, int(last / ratio) + 40)
        places = np.arange(first, last) / ratio - begin
        values = map_coordinates(own, [places], order=5, mode="nearest")
        return np.where(missing[np.minimum(places.astype(int), len(own) - 1)], np.nan, values)
    up, down = ratio.numerator, ratio.denominator
    # The filter reaches ten samples of the slower rate each way.
    margin = 10 // min(up, down) + 1
    begin = max(first // up - margin, 0)
    end = last // up + 1 + margin
    own, missing = _read_bridged(recording, index, begin * down, end * down)
    values = resample_poly(own, up, down, padtype="edge")
    values[missing[np.arange(len(values)) * down // up]] = np.nan
    values = values[first - begin * up : last - begin * up]
    return np.pad(values, (0, last - first - len(values)), constant_values=np.nan)
