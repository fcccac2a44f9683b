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


def rate_ratio(own: float, wanted: float, duration: float) -> Fraction | None:
    """`wanted / own`, if a fraction of small numbers stays within half a sample to the file's end."""
    for limit in (1, _MAX_FACTOR):
        ratio = Fraction(wanted / own).limit_denominator(limit)
        if 0 < ratio.numerator <= _MAX_FACTOR and abs(float(ratio) * own - wanted) * duration < 0.5:
            return ratio
    return None


def read_at_rate(recording: Recording, index: int, ratio: Fraction, first: int, last: int) -> np.ndarray:
    """Samples counted at `ratio` times the channel's own rate. They are the same however a read is cut."""
    if ratio == 1:
        return recording.read_samples([index], first, last)[0]
    from scipy.signal import resample_poly

    up, down = ratio.numerator, ratio.denominator
    # The filter reaches ten samples of the slower rate each way.
    margin = 10 // min(up, down) + 1
    begin, end = max(first // up - margin, 0), last // up + 1 + margin
    own = recording.read_samples([index], begin * down, min(end * down, recording.sample_count(index)))[0]
    out = np.full(last - first, np.nan)
    known = np.flatnonzero(np.isfinite(own))
    if len(known):
        bridged = np.interp(np.arange(len(own)), known, own[known])
        values = resample_poly(bridged, up, down, padtype="edge")
        values[np.isnan(own[np.arange(len(values)) * down // up])] = np.nan
        values = values[first - begin * up : last - begin * up]
        out[: len(values)] = values
    return out
