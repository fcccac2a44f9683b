"""Band-pass filtering and RMS, in FFT frames on a fixed grid so that no block size changes a bit."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from eegviewer.features.hfo import kernels
from eegviewer.features.hfo.plan import HfoBand, HfoPlan
from eegviewer.features.hfo.reader import Reader, Stretch, flat_length


def band_taps(band: HfoBand, rate: float, half: int) -> np.ndarray:
    """A linear-phase Hamming FIR of 2 `half` + 1 taps: a high-pass if the band ends at Nyquist."""
    # Written out, because importing scipy.signal for firwin takes longer than most runs.
    lag = np.arange(-half, half + 1)
    window = np.hamming(2 * half + 1)
    low = 2 * band.low / rate
    high = 2 * band.high / rate
    taps = (high * np.sinc(high * lag) - low * np.sinc(low * lag)) * window
    taps /= taps @ np.cos(np.pi * lag * (1 if high >= 1 else (low + high) / 2))
    # The stop band lets through up to a thousandth, which of an amplifier's offset is more than an HFO.
    return taps - window * (taps.sum() / window.sum())


class Envelope:
    """The filters of one plan. Blocks must start a multiple of `hop` samples into their stretch."""

    def __init__(self, plan: HfoPlan) -> None:
        self.plan = plan
        self.reach = plan.half_filter + 2 * max(map(plan.cycle, plan.bands))
        self.size = max(2048, 1 << (8 * self.reach).bit_length())
        self.hop = self.size - 2 * self.reach
        self._responses = []
        for band in plan.bands:
            taps = np.pad(
                band_taps(band, plan.rate, plan.half_filter), (0, self.size - 2 * plan.half_filter - 1)
            )
            response = fft.rfft(np.roll(taps, -plan.half_filter)).real
            self._responses.append(response.astype(np.complex64 if plan.reject else complex))

    def read(
        self, reader: Reader, channels: Sequence[int], first: int, last: int, stretch: Stretch
    ) -> Iterator[list[tuple[np.ndarray, np.ndarray]]]:
        """For each channel and band, the filtered frames and the RMS.

        The RMS is NaN wherever the filter reaches a missing, flat or clipped sample.
        """
        flat = flat_length(self.plan.rate)
        count = last - first
        margin = self.reach + flat
        # What is predicted past the stretch may settle on one value, but is no flat stretch.
        begin, end = (max(edge - first + margin, 0) for edge in stretch)
        for samples in reader.read(channels, first - margin, last + margin, stretch):
            dead = kernels.dead_runs(samples[begin:end], flat) + begin
            padded = samples[flat:-flat]
            if count % self.hop:
                padded = np.append(padded, np.zeros(-count % self.hop))
            for start, stop in np.maximum(dead - flat, 0).tolist():
                padded[start:stop] = 0

            framed = sliding_window_view(padded, self.size)[:: self.hop]
            if self.plan.reject:
                # The published steps keep double precision. The filter ignores the offset that is taken out.
                framed = np.subtract(framed, framed[:, :1], out=np.empty(framed.shape, np.float32))
            spectra = fft.rfft(framed)
            unusable = np.maximum(dead - margin + [-self.reach, self.reach], 0).tolist()
            unusable += self._ends(first, stretch)

            bands = []
            for band, response in zip(self.plan.bands, self._responses, strict=True):
                frames = fft.irfft(spectra * response, self.size, overwrite_x=True)
                rms = kernels.frame_rms(frames, self.reach, 2 * self.plan.cycle(band))[:count]
                for start, stop in unusable:
                    rms[start:stop] = np.nan
                bands.append((frames[:, self.reach : -self.reach], rms))
            yield bands

    def _ends(self, first: int, stretch: Stretch) -> list[list[int]]:
        """Index ranges, from sample `first`, of one RMS window at each end of the stretch.

        There a recorder's or a resampler's own filter may be settling.
        """
        width = 2 * (self.reach - self.plan.half_filter)
        ends = [[stretch[0], stretch[0] + width], [stretch[1] - width, stretch[1]]]
        return [[max(edge - first, 0) for edge in end] for end in ends]
