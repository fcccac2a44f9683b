"""Scoring how closely a signal resembles a train of spikes, and picking the spikes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.blocks import bridge, read_rows
from eegviewer.core.recording import Recording

CHUNK = 324
"""Seconds that share one estimate of the background. With its margins it is 24 frames, which transform in fours."""

_FRAME = 16
_HOP = 14
"""Seconds of each transform, and those that are kept of it."""
_RATE_SLACK = 1.07
"""Rates go this factor beyond the band, since a rhythm at its edge wanders."""
_DRIFT = (0.2, 2.0)
"""The background follows the signal within these multiples of the baseline."""
_MUSCLE_BAND = (63, 97)
"""Hz: above the spikes, and between the mains and its harmonics."""


@dataclass(frozen=True)
class Rhythm:
    """The trains to look for: from `low` to `high` spikes a second, judged over `window` seconds.

    `harmonics` is the power that the harmonics need, relative to the fundamental.
    """

    low: float
    high: float
    window: float
    harmonics: float

    @cached_property
    def blocks(self) -> int:
        """The number of blocks in a second; even, since a score is kept for each two."""
        return 2 * max(1, round(4 / self.window))

    @cached_property
    def size(self) -> int:
        """The number of samples in a block: a product of 2, 3 and 5, which transforms quickly."""
        least = math.ceil(14.5 * max(self.high, 5.5) / self.blocks)
        return next(size for size in range(least, 2 * least + 1) if 30**12 % size == 0)

    @cached_property
    def rate(self) -> int:
        """The rate in Hz at which every channel is analysed, whatever its own."""
        return self.blocks * self.size

    @property
    def margin(self) -> int:
        """Seconds on each side of a chunk that its scores and spikes depend on."""
        return math.ceil(4 * self.window + 2)

    @cached_property
    def weights(self) -> np.ndarray:
        """A Hann window over blocks, one and a half windows long, that sums to 1."""
        weights = np.hanning(2 * max(round(0.75 * self.window * self.blocks), 2) + 1)[1:-1]
        return (weights / weights.sum()).astype(np.float32)

    @cached_property
    def long_weights(self) -> np.ndarray:
        """A flat window over blocks, three windows long, that sums to 1."""
        count = round(3 * self.window * self.blocks) | 1
        return np.full(count, 1 / count, np.float32)


@lru_cache(maxsize=8)
def _gain(rhythm: Rhythm) -> np.ndarray:
    """The filter's gain in each bin of a frame.

    It levels the 1/f slope, so that spikes count for more than waves, and ends below the mains.
    """
    top = min(48 * max(1, rhythm.high / 11), 0.4 * rhythm.rate)
    frequencies = np.arange(math.floor(top * _FRAME)) / _FRAME
    corners = (rhythm.low / 2, min(2 * rhythm.low, 0.7 * top), 0.75 * top, top)
    return np.interp(frequencies, corners, (0, 2, 2, 0)).astype(np.float32)


@lru_cache(maxsize=8)
def _needed_shares(rhythm: Rhythm) -> np.ndarray:
    """By period in samples, the share of the levelled power that `harmonics` amounts to."""
    gain = _gain(rhythm)
    bins = _FRAME * rhythm.rate / np.maximum(np.arange(2 * rhythm.rate / rhythm.low), 1)
    fundamental, second = (np.interp(order * bins, np.arange(len(gain)), gain) + 1e-6 for order in (1, 2))
    ratio = rhythm.harmonics * np.maximum(second / fundamental, 1) ** 2
    return (ratio / (1 + ratio)).astype(np.float32)


@lru_cache(maxsize=8)
def _fade(count: int) -> np.ndarray:
    """A taper of `count` samples that is flat but for the ends of a frame, which are not kept."""
    edge = np.minimum(np.arange(count), np.arange(count)[::-1]) * (_FRAME / count / 0.75)
    return (np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2).astype(np.float32)


@dataclass(frozen=True, eq=False)
class AnalyticSignal:
    """One channel, filtered, from the whole second `start` on.

    `rate` is the channel's own, in Hz; `real` and `imaginary` are at the rhythm's rate.
    """

    start: int
    rate: float
    samples: np.ndarray
    """As recorded, from a second before `start`."""
    real: np.ndarray
    imaginary: np.ndarray
    scale: float
    """µV for each unit of `real`. Scaling keeps third powers within single precision."""
    muscle: np.ndarray
    """For each block, the power added in the band of muscle, in those units."""
    valid: np.ndarray
    """For each block, whether it has signal throughout."""


def read_analytic(
    recording: Recording, channels: Sequence[int], start: int, stop: int, rhythm: Rhythm
) -> Iterator[AnalyticSignal]:
    """The analytic signal of each channel from second `start` to at least second `stop`.

    The channels must have one sampling rate.
    """
    from scipy import fft

    from eegviewer.detectors.swd import kernels

    rate = recording.channels[channels[0]].rate
    edge = (_FRAME - _HOP) // 2
    count = round(_FRAME * rate)
    frames = math.ceil((stop - start) / _HOP)
    firsts = np.rint((start - edge + _HOP * np.arange(frames)) * rate).astype(int)
    for samples in read_rows(recording, channels, firsts[0], firsts[-1] + count, np.float32):
        valid = np.ones(frames * _HOP * rhythm.blocks, bool)
        if not np.isfinite(samples.sum()):
            for first, last in (bridge(samples) / rate - edge) * rhythm.blocks:
                valid[max(math.floor(first + 1e-6), 0) : max(math.ceil(last - 1e-6), 0)] = False

        framed = kernels.faded_frames(samples, firsts - firsts[0], _fade(count))
        gain = _gain(rhythm)[: count // 2]
        whole = fft.rfft(framed, norm="forward")
        spectra, scale = kernels.levelled_spectra(whole.view(np.float32), gain, _FRAME * rhythm.rate)
        usual_power = _quantile(_energy(spectra[:, : 2 * len(gain)]), 0.5)
        muscle = _muscle_power(whole, scale, usual_power, rhythm)
        analytic = fft.ifft(spectra.view(np.complex64), norm="forward", overwrite_x=True)
        real, imaginary = kernels.real_and_imaginary(analytic, edge * rhythm.rate, _HOP * rhythm.rate)
        yield AnalyticSignal(
            start=start,
            rate=rate,
            samples=samples,
            real=real.ravel(),
            imaginary=imaginary.ravel(),
            scale=scale,
            muscle=muscle,
            valid=valid,
        )


def _energy(spectra: np.ndarray) -> np.ndarray:
    """The sum of squares of each row of single-precision spectra."""
    parts = spectra.view(np.float32)
    return np.vecdot(parts, parts)


def _muscle_power(spectra: np.ndarray, scale: float, usual_power: float, rhythm: Rhythm) -> np.ndarray:
    """For each block, the power in the band of muscle beyond its resting level.

    It is zero if the sampling rate does not reach that band, or the spikes do.
    """
    from scipy import fft

    from eegviewer.detectors.swd import kernels, scoring

    low, high = (edge * _FRAME for edge in _MUSCLE_BAND)
    band = spectra[:, low:high]
    added = np.zeros((len(spectra), _HOP * rhythm.blocks), np.float32)
    if band.shape[1] < (high - low) / 4 or len(_gain(rhythm)) > low:
        return added.ravel()
    band = band * np.float32(2 / scale * math.sqrt((high - low) / band.shape[1]))
    powers = _energy(band)
    rest = _quantile(powers, 0.25)
    # Most frames have too little in that band to matter, even if all of it lay in one window.
    busy = np.flatnonzero((powers - rest) * _FRAME / rhythm.window > scoring.MUSCLE[0] * usual_power)
    if len(busy):
        size = math.ceil((high - low) / _FRAME / rhythm.blocks)
        edge = (_FRAME - _HOP) // 2 * rhythm.blocks
        analytic = fft.ifft(band[busy], _FRAME * rhythm.blocks * size, norm="forward")
        power = kernels.block_energy(analytic, size, edge) / size
        added[busy] = power - min(rest, _quantile(power.ravel()[::8], 0.5))
    return added.ravel()


def _block_measures(signal: AnalyticSignal, rhythm: Rhythm) -> tuple[np.ndarray, np.ndarray]:
    """The sums of each block, and the size of the harmonics in µV: a geometric mean, to discount one wave."""
    from eegviewer.detectors.swd import kernels

    lag = max(1, round(rhythm.rate / (5 * rhythm.high)))
    sums = kernels.block_sums(signal.real, signal.imaginary, rhythm.size, lag)
    logs = np.log(sums[3] + np.float32(1e-12))
    known = signal.valid.astype(np.float32)
    sums[1:3] *= known
    mean = kernels.moving_average(logs * known, rhythm.weights) / np.maximum(
        kernels.moving_average(known, rhythm.weights), 1e-6
    )
    return sums, np.exp(mean / 2) * np.float32(signal.scale)


def _quantile(values: np.ndarray, level: float) -> float:
    """The value that has this share of the others below it, without interpolation."""
    return np.sort(values)[int(level * len(values))]


def harmonic_sizes(signal: AnalyticSignal, rhythm: Rhythm, start: float, stop: float) -> np.ndarray:
    """The size of the harmonics, in µV, in each block that has signal between these seconds."""
    rows = slice(*(round((time - signal.start) * rhythm.blocks) for time in (start, stop)))
    _, sizes = _block_measures(signal, rhythm)
    return sizes[rows][signal.valid[rows]]


def _background(sizes: np.ndarray, rhythm: Rhythm, baseline: float) -> float:
    """The lower quartile of a stretch's harmonic sizes in µV, kept near the baseline's."""
    sampled = sizes[::4]
    # A stretch of under a minute may be all discharge.
    long_enough = len(sampled) * 4 >= 60 * rhythm.blocks
    quartile = _quantile(sampled, 0.25) if long_enough else baseline
    return min(max(quartile, _DRIFT[0] * baseline), _DRIFT[1] * baseline)


@dataclass(frozen=True, eq=False)
class ScoredStretch:
    """What a stretch of one channel holds."""

    score: np.ndarray
    """A value for each two blocks."""
    spikes: np.ndarray
    """Rows of time, height, score and amplitude."""
    drowned: np.ndarray
    """The spans, in seconds, that are large enough for a discharge but hold too much muscle to get a score."""


def score_stretch(
    signal: AnalyticSignal,
    rhythm: Rhythm,
    start: int,
    stop: int,
    baseline: float,
    floor: float,
    trust: float,
) -> ScoredStretch:
    """The scores and spikes between these seconds.

    `baseline` is the lower quartile of `harmonic_sizes` in the baseline. Spikes are picked where the score
    passes `floor`. `trust` weights the score.
    """
    from eegviewer.detectors.swd import kernels, scoring

    wanted = slice((start - signal.start) * rhythm.blocks, (stop - signal.start) * rhythm.blocks)
    sums, size = _block_measures(signal, rhythm)
    background = _background(size[wanted][signal.valid[wanted]], rhythm, baseline)

    moment = np.array(kernels.lopsidedness(sums, rhythm.weights))
    inset = len(rhythm.weights) // 2 + math.ceil(_RATE_SLACK / rhythm.low * rhythm.blocks) + 3
    weight = np.multiply(signal.valid, trust, dtype=np.float32)
    score, lopsided, runs, drowned = scoring.cheap_factors(
        rise=size / np.float32(background),
        weight=weight,
        muscle=signal.muscle,
        power=sums[0],
        moment=moment,
        window=rhythm.weights,
        inset=inset,
        floor=floor,
    )
    shortest = math.floor(rhythm.rate / rhythm.high / _RATE_SLACK + 0.5)
    longest = math.ceil(rhythm.rate / rhythm.low * _RATE_SLACK)
    repeats = kernels.periodicity(
        signal.real, runs, rhythm.size, rhythm.weights, shortest=shortest, longest=longest
    )
    score = scoring.final_score(score, lopsided, repeats, _needed_shares(rhythm), rhythm.long_weights)
    spikes = _pick_spikes(
        signal=signal, rhythm=rhythm, score=score, floor=floor, moment=moment, period=repeats[1]
    )
    score[~signal.valid] = np.nan
    paired_score = np.maximum(score[wanted][::2], score[wanted][1::2])
    return ScoredStretch(
        score=paired_score,
        spikes=spikes[:, (spikes[0] >= start) & (spikes[0] < stop)],
        drowned=start + intervals.true_runs(drowned[wanted]) / rhythm.blocks,
    )


def _pick_spikes(
    signal: AnalyticSignal,
    rhythm: Rhythm,
    score: np.ndarray,
    floor: float,
    moment: np.ndarray,
    period: np.ndarray,
) -> np.ndarray:
    """Rows of time, height, score and amplitude for the spikes in and about the blocks that score over
    `floor`.

    The blocks about them count too, since the first cycles are large but seldom regular.
    """
    from eegviewer.detectors.swd import spikes

    guides = spikes.nearest_cores(np.flatnonzero(score > floor), signal.valid, rhythm.window * rhythm.blocks)
    places, heights = spikes.pick_spikes(
        signal.real, signal.imaginary, guides=guides, moment=moment, lags=period, size=rhythm.size
    )
    seconds = places / rhythm.rate
    centres = ((seconds + (_FRAME - _HOP) // 2) * signal.rate).astype(np.int64)
    amplitudes = spikes.peak_to_peak(signal.samples, centres, round(0.6 * signal.rate / rhythm.low))
    return np.array(
        [
            signal.start + seconds,
            heights * signal.scale,
            score[(places / rhythm.size).astype(int)],
            amplitudes,
        ]
    )
