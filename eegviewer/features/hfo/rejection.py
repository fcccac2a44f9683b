"""Telling oscillations from what a filter makes of sharp transients and of mains harmonics."""

from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache

import numpy as np
from scipy import fft

from eegviewer.core.progress import Progress, parallel_map
from eegviewer.features.hfo.plan import HfoBand, HfoPlan
from eegviewer.features.hfo.reader import MAINS, Reader, Stretch, harmonics, inner_product_sizes, tones

WAVELET_CYCLES = 7
_PER_OCTAVE = 12
_SNIPPET_SECONDS = 0.4
_BATCH_SAMPLES = 1 << 17

_OVER_FLANK = 1.5
"""An oscillation's spectral density over that about 2/3 of an octave below. A transient's is near 1 or less."""
_OVER_TROUGH = 4.0
"""Or over the least in the octave below, for when hum or a slow rhythm fills the flank."""
_RINGS = 3.5
"""Or the envelope's width at half height times the bandwidth. The filter's own ring has 1.2."""
_JUMP = 5.5
"""An edge lifts the envelope above 600 Hz so many times over its surroundings..."""
_JUMP_SHARE = 0.28
"""...and to this share of the envelope in the band."""


class RejectionResult(IntEnum):
    """What a candidate was judged to be."""

    HFO = 0
    TRANSIENT = 1
    MAINS = 2
    OTHER_BAND = 3


def wavelet_gains(frequencies: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The spectra of Morlet wavelets, a row for each centre, with a gain of 1 there."""
    return np.exp(-0.5 * np.minimum((WAVELET_CYCLES * (frequencies / centres[:, None] - 1)) ** 2, 40))


@lru_cache(maxsize=2)
def _turns(size: int) -> np.ndarray:
    """The roots of unity, which are quicker to look up than to compute."""
    return np.exp(2j * np.pi / size * np.arange(size)).astype(np.complex64)


class _Snippets:
    """The signal about some candidates, a row each, with the candidate in the middle."""

    def __init__(self, samples: np.ndarray, lengths: np.ndarray, plan: HfoPlan, band: HfoBand) -> None:
        rate = plan.rate
        self.rate = rate
        self.band = band
        self.bands = plan.bands
        self.size = samples.shape[1]
        self.frequencies = fft.rfftfreq(self.size, 1 / rate)
        self.offsets = np.arange(self.size) - self.size // 2
        # Tapering the slope and integrating again keeps large slow waves from leaking into the band.
        slopes = np.diff(samples, prepend=samples[:, :1])
        slopes[~np.isfinite(slopes)] = 0
        taper = np.sin(np.pi / 2 * np.clip(4 - 8 * np.abs(self.offsets) / self.size, 0, 1)) ** 2
        self.spectra = fft.rfft(np.multiply(slopes, taper, dtype=np.float32))
        self.spectra[:, 1:] *= (1 / (1 - np.exp(-2j * np.pi * self.frequencies[1:] / rate))).astype(
            np.complex64
        )
        self.inside = np.abs(self.offsets) <= np.minimum(
            lengths[:, None] / 2 + rate / band.low, self.size / 4
        )
        self.analytic = self.analytic_between(band.low, band.high)
        self.envelope = np.abs(self.analytic)
        self.peak_at = (self.envelope * self.inside).argmax(axis=1)
        self.peak = self.envelope[np.arange(len(samples)), self.peak_at]
        self.at_peak = self.spectra * _turns(self.size).take(
            np.outer(self.peak_at, np.arange(len(self.frequencies))) % self.size
        )

    def amplitudes(self, centres: np.ndarray) -> np.ndarray:
        """The wavelet spectrum at the envelope's peak."""
        return inner_product_sizes(self.at_peak, wavelet_gains(self.frequencies, centres))

    def analytic_between(self, low: float, high: float) -> np.ndarray:
        """The analytic signal of each row between these frequencies, with edges 20 Hz wide."""
        gain = np.clip(np.minimum(self.frequencies - low, high - self.frequencies) / 20 + 0.5, 0, 1)
        return fft.ifft(self.spectra * gain.astype(np.float32), self.size)

    def has_spectral_peak(self) -> np.ndarray:
        """Whether each spectrum has a peak in the band that stands clear of the octave below."""
        steps = np.arange(-_PER_OCTAVE, int(np.log2(self.band.high / self.band.low) * _PER_OCTAVE) + 2)
        centres = self.band.low * 2 ** (steps / _PER_OCTAVE)
        amplitude = self.amplitudes(centres)
        top = amplitude[:, _PER_OCTAVE:].argmax(axis=1)
        octave = np.take_along_axis(amplitude / centres, top[:, None] + np.arange(_PER_OCTAVE + 1), axis=1)
        floor = np.minimum(_OVER_FLANK * octave[:, 2:8].mean(axis=1), _OVER_TROUGH * octave.min(axis=1))
        return octave[:, -1] > floor

    def spills_over(self) -> np.ndarray:
        """Whether each is the skirt of an oscillation in a neighbouring band, which has an event of its own."""
        low = self.band.low
        high = self.band.high
        spills = np.zeros(len(self.peak), bool)
        in_band = self.amplitudes(np.geomspace(low, high, 2 * _PER_OCTAVE)).max(axis=1)
        for outside in (low / 1.04, high * 1.04):
            if any(other.low < outside < other.high for other in self.bands):
                spills |= self.amplitudes(np.array([outside]))[:, 0] > in_band
        return spills

    def outlasts_the_filter(self) -> np.ndarray:
        """Whether each envelope stays above half its peak for longer than the filter alone would ring."""
        width = self.band.high - self.band.low
        near = np.abs(np.arange(self.size) - self.peak_at[:, None]) <= 2 * _RINGS / width * self.rate
        return (near & (self.envelope > self.peak[:, None] / 2)).sum(axis=1) / self.rate * width > _RINGS

    def has_edge(self) -> np.ndarray:
        """Whether each has a burst far above the band, as a step in the signal gives. False if the rate is
        too low to tell.
        """
        above = max(600, 1.2 * self.band.high)
        if above > 0.4 * self.rate:
            return np.zeros(len(self.peak), bool)
        envelope = np.abs(self.analytic_between(above, self.rate))
        jump = (envelope * self.inside).max(axis=1)
        inner = np.sort(envelope[:, self.size // 8 : -self.size // 8])
        around = inner[:, inner.shape[1] // 2]
        return (jump > _JUMP * around) & (jump > _JUMP_SHARE * self.peak)

    def _shares(self, lines: np.ndarray, seconds: float) -> np.ndarray:
        """The share of the band's energy in each line over the middle `seconds`, ascending."""
        middle = self.analytic[:, np.abs(self.offsets) < seconds / 2 * self.rate]
        power = inner_product_sizes(middle, tones(lines, middle.shape[1], self.rate)) ** 2
        return np.sort(power) / (middle.shape[1] * np.vecdot(middle, middle).real[:, None] + 1e-30)

    def is_mains(self) -> np.ndarray:
        """Whether each is mains: one harmonic for longer than HFOs last, or briefly several at once."""
        is_hum = np.zeros(len(self.peak), bool)
        for mains in MAINS:
            lines = harmonics(mains, self.band.low - 10, self.band.high + 10)
            is_hum |= self._shares(lines, 0.3).sum(axis=1) > 0.5
            if len(lines) > 1:
                brief = self._shares(lines, 0.1)
                is_hum |= (brief.sum(axis=1) > 0.7) & (brief[:, -2] > 0.1)
        return is_hum

    def verdicts(self) -> np.ndarray:
        """A `RejectionResult` for each row."""
        oscillates = (self.has_spectral_peak() | self.outlasts_the_filter()) & ~self.has_edge()
        reasons = [self.is_mains(), ~oscillates, self.spills_over()]
        return np.select(
            reasons,
            [RejectionResult.MAINS, RejectionResult.TRANSIENT, RejectionResult.OTHER_BAND],
            RejectionResult.HFO,
        )


def judge_runs(
    reader: Reader,
    channel: int,
    runs: np.ndarray,
    stretches: Sequence[Stretch],
    plan: HfoPlan,
    band: HfoBand,
    progress: Progress,
) -> np.ndarray:
    """A `RejectionResult` for each run, from the signal about its middle."""
    size = fft.next_fast_len(round(max(_SNIPPET_SECONDS, 24 / band.low) * plan.rate), real=True)
    firsts = (runs["first"] + runs["last"]) // 2 - size // 2
    stretch_of_run = np.searchsorted([first for first, _ in stretches], runs["first"], side="right") - 1

    def work(rows: np.ndarray) -> np.ndarray:
        # Neighbours share a read, but fewer where hum is removed, which makes reading dearer.
        reach = (10 if len(reader.hum[channel]) else 40) * size
        apart = (np.diff(firsts[rows]) > reach) | (np.diff(stretch_of_run[rows]) > 0)
        snippets = []
        for near in np.split(rows, np.flatnonzero(apart) + 1):
            begin = int(firsts[near[0]])
            end = int(firsts[near[-1]]) + size
            (samples,) = reader.read([channel], begin, end, stretches[stretch_of_run[near[0]]])
            snippets.append(samples[firsts[near, None] - begin + np.arange(size)])
        lengths = runs["last"][rows] - runs["first"][rows]
        with np.errstate(invalid="ignore"):
            return _Snippets(np.concatenate(snippets), lengths, plan, band).verdicts()

    count = max(1, _BATCH_SAMPLES // size)
    batches = [np.arange(at, min(at + count, len(runs))) for at in range(0, len(runs), count)]
    return np.concatenate([np.zeros(0, np.int64), *parallel_map(work, batches, progress)])
