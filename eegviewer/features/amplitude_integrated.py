"""Amplitude-integrated EEG: the peak-to-peak amplitude within 2-15 Hz, as a band between two margins."""

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.progress import Progress, parallel_map
from eegviewer.core.recording import Recording
from eegviewer.features.spectral.spectra import fft_length

_BAND = (2.0, 15.0)
_REFERENCE_HZ = 10.0
_SLOPE = 0.6
"""The gain rises as this power of the frequency, which is 12 dB a decade, and is 1 at 10 Hz."""
_EDGE_ORDER = 8
_ENVELOPE_RATE = 64.0
"""Hz. The filter leaves next to nothing above half of this."""
_SMOOTHING_SECONDS = 0.5
_MARGIN_SECONDS = 2.0
_BLOCK_SECONDS = 600.0
_MARGIN_PERCENTILES = (10, 90)


def _gain(frequencies: np.ndarray) -> np.ndarray:
    """The asymmetric filter, which offsets the EEG's fall with frequency."""
    low, high = _BAND
    rising = (frequencies / low) ** (2 * _EDGE_ORDER)
    edges = np.sqrt(rising / (1 + rising) / (1 + (frequencies / high) ** (2 * _EDGE_ORDER)))
    return edges * (frequencies / _REFERENCE_HZ) ** _SLOPE


def _envelope(samples: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """Seconds from the first of these unbroken samples, and the smoothed peak-to-peak amplitude there in µV."""
    margin = round(_MARGIN_SECONDS * rate)
    padded = np.pad(samples - samples.mean(), margin, mode="reflect", reflect_type="odd")
    length = fft_length(len(padded))
    kept = min(round(length * _ENVELOPE_RATE / rate), length // 2)
    spectrum = np.fft.rfft(padded, length)[:kept] * _gain(np.arange(kept) * rate / length)
    # The positive frequencies alone give half the analytic signal, and peak to peak is twice its size.
    amplitude = 4 * np.abs(np.fft.ifft(spectrum)) * kept / length
    step = length / rate / kept
    width = max(round(_SMOOTHING_SECONDS / step), 1)
    smoothed = np.convolve(amplitude, np.full(width, 1 / width), mode="same")
    times = np.arange(kept) * step - margin / rate
    inside = (times >= 0) & (times < len(samples) / rate)
    return times[inside], smoothed[inside]


def amplitude_margins(
    recording: Recording, channel: int, edges: np.ndarray, usable: np.ndarray, progress: Progress
) -> np.ndarray:
    """The lower and upper margin in µV between each two of the evenly spaced `edges`, in seconds: a row each.

    They are the 10th and 90th percentile of the amplitude within the `usable` spans, and NaN without any.
    """
    rate = recording.channels[channel].rate
    sample_at = recording.channels[channel].sample_at
    per_block = max(int(_BLOCK_SECONDS / (edges[1] - edges[0])), 1)

    def measure(first_column: int) -> np.ndarray:
        block_edges = edges[first_column : first_column + per_block + 1]
        reach = [block_edges[0] - _MARGIN_SECONDS, block_edges[-1] + _MARGIN_SECONDS]
        times = [np.zeros(0)]
        amplitudes = [np.zeros(0)]
        for start, stop in intervals.intersection(usable, reach).tolist():
            (samples,) = recording.read_samples([channel], sample_at(start), sample_at(stop))
            for begin, end in intervals.true_runs(np.isfinite(samples)).tolist():
                if end - begin >= _MARGIN_SECONDS * rate:
                    offsets, amplitude = _envelope(samples[begin:end], rate)
                    times.append(start + begin / rate + offsets)
                    amplitudes.append(amplitude)
        cuts = np.searchsorted(np.concatenate(times), block_edges)
        columns = np.split(np.concatenate(amplitudes), cuts)[1:-1]
        return np.array(
            [
                np.percentile(column, _MARGIN_PERCENTILES) if len(column) else [np.nan, np.nan]
                for column in columns
            ]
        )

    return np.concatenate(list(parallel_map(measure, range(0, len(edges) - 1, per_block), progress)))
