"""A lead that was never alive: it carries an amplifier's noise, or the mains, and no EEG.

Such a lead has no usual size to depart from, so it is known by its spectrum and its steadiness.
"""

from collections.abc import Mapping

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.kinds import EEG, kind_of
from eegviewer.core.recording import Recording
from eegviewer.features.quality.sizes import SecondSizes

_BANDS = (slice(2, 8), slice(8, 17), slice(17, 31))
"""Slow, middle and fast frequencies in Hz, which are also the bins of one second's spectrum."""
_LOWEST_RATE = 80.0
_FEWEST_SECONDS = 20
_SAMPLED_SECONDS = 24
"""Seconds from all through a lead whose spectra are averaged."""
_MOST_SIZES = 20_000
_STEADY = 1.3
"""Upper over lower quartile of the size. Noise and the mains are this steady; most EEG and muscle are not."""
_WHITE = 2.0
"""The densities of noise in the three bands lie within this factor."""
_SLOPED = 3.0
"""The density of EEG in the slow band is at least this many times that in the fast."""
_UNDER_LIVE = 0.1
"""In the slow band a dead lead has less than this share of a live one's density."""
_MAINS = (50, 60)
_ONLY_MAINS = 1e-5
"""Power in the bands, as a share of that at the mains, under which no EEG can be hidden by it."""
_MOSTLY_MAINS = 10.0
"""Power at the mains over that in the bands, from which a lead is mostly mains."""
_AMPLIFIER_NOISE = 5.0
"""µV RMS in the bands, under which white noise is an amplifier's own."""
_SHORTEST_ALONE = 600.0
"""Seconds that a recording needs for a lead to be called dead with no live one to compare."""
_MOST_COMPARED = 8
_STIRRED = 2.0
_SHORTEST_STIR = 5
"""A lead may be alive while it is `_STIRRED` times its median size for `_SHORTEST_STIR` seconds or more."""


def find_dead_time(
    recording: Recording, channel: int, measured_sizes: SecondSizes, kinds: Mapping[str, str]
) -> np.ndarray:
    """The spans, in seconds, in which a lead that is mostly noise or mains has nothing else. Empty for a live one."""
    seconds, sizes = measured_sizes
    nothing = intervals.as_spans(())
    rate = recording.channels[channel].rate
    measured = np.flatnonzero(sizes > 0)
    if len(measured) < _FEWEST_SECONDS or rate < _LOWEST_RATE:
        return nothing
    some_sizes = sizes[measured[:: 1 + len(measured) // _MOST_SIZES]]
    lower, median, upper = np.quantile(some_sizes, (0.25, 0.5, 0.75))
    if upper > _STEADY * lower:
        return nothing

    row_seconds = round(rate) / rate
    stirred = sizes > _STIRRED * median
    resting = measured[~stirred[measured]]
    chosen = resting[np.linspace(0, len(resting) - 1, _SAMPLED_SECONDS).astype(int)]
    times = seconds[chosen] * row_seconds
    spectrum = _spectrum(recording, channel, times)
    densities = _densities(spectrum)
    in_bands = spectrum[_BANDS[0].start : _BANDS[-1].stop].sum()
    mains = _mains_power(spectrum, rate)
    if not (densities.max() < _WHITE * densities.min() or in_bands < _ONLY_MAINS * mains):
        return nothing

    # White noise of any size may be a test signal, so something more must speak against the lead.
    # Only a file states its unit; that of an array is assumed.
    is_calibrated = recording.path is not None and recording.channels[channel].is_voltage
    is_faint = is_calibrated and in_bands < _AMPLIFIER_NOISE**2
    is_dead_by_itself = (
        intervals.total(recording.segments) >= _SHORTEST_ALONE
        and (is_faint or mains > _MOSTLY_MAINS * in_bands)
        and not stirred.any()
    )
    if not is_dead_by_itself:
        live_density = _live_density(recording, kinds, times, besides=channel)
        # Steady muscle is white too, but it adds to the EEG, so that such a lead is no smaller than the others.
        if densities[0] >= _UNDER_LIVE * live_density:
            return nothing

    stirs = intervals.union(intervals.true_runs(stirred), gap=_SHORTEST_STIR)
    stirs = stirs[stirs[:, 1] - stirs[:, 0] >= _SHORTEST_STIR]
    return intervals.complement(measured_sizes.spans(stirs) * row_seconds, 0, recording.duration)


def _live_density(
    recording: Recording, kinds: Mapping[str, str], times: np.ndarray, *, besides: int
) -> float:
    """The lowest density in the slow band, in µV²/Hz, of the other leads with the falling spectrum of EEG; 0 if none.

    It is measured in the seconds that begin at `times`.
    """
    others = [
        index
        for index, channel in enumerate(recording.channels)
        if index != besides and channel.rate >= _LOWEST_RATE and kind_of(channel, kinds) == EEG
    ]
    # The largest are tried first, since most of the others may be dead too.
    spectra = [_spectrum(recording, index, times[:1]) for index in others]
    slow_powers = [_densities(spectrum)[0] for spectrum in spectra]
    live = []
    for place in np.argsort(slow_powers)[::-1][:_MOST_COMPARED]:
        slow, middle, fast = _densities(_spectrum(recording, others[place], times))
        if slow > _SLOPED * fast and middle > _WHITE * fast:
            live.append(slow)
    return float(min(live, default=0))


def _spectrum(recording: Recording, channel: int, times: np.ndarray) -> np.ndarray:
    """The mean power, in µV², at each whole frequency in the seconds that begin at `times`."""
    size = round(recording.channels[channel].rate)
    firsts = map(recording.channels[channel].sample_at, times)
    seconds = np.concatenate([recording.read_samples([channel], first, first + size) for first in firsts])
    seconds = np.nan_to_num(seconds - seconds.mean(axis=1, keepdims=True))
    taper = np.hanning(size + 1)[:-1]
    power = np.abs(np.fft.rfft(seconds * taper)) ** 2
    return 2 * power.mean(axis=0) / (size * np.sum(taper**2))


def _densities(spectrum: np.ndarray) -> np.ndarray:
    """The median power in each band, which a line such as an aliased harmonic of the mains leaves alone."""
    return np.array([np.median(spectrum[band]) for band in _BANDS])


def _mains_power(spectrum: np.ndarray, rate: float) -> float:
    """The power at 50 or 60 Hz, whichever has more, or where a low sampling rate folds them to."""
    folded = [round(min(frequency, abs(rate - frequency))) for frequency in _MAINS]
    return float(max(spectrum[at - 1 : at + 2].sum() for at in folded if at > _BANDS[-1].stop))
