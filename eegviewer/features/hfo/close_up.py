"""What the detector saw about one event, for judging it by eye."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.features.hfo.background import AdaptiveBackground
from eegviewer.features.hfo.envelope import Envelope
from eegviewer.features.hfo.plan import HfoBand, HfoPlan, plan_for
from eegviewer.features.hfo.reader import Reader, Stretch, stretches
from eegviewer.features.hfo.rejection import WAVELET_CYCLES, wavelet_gains

_CONTEXT = 0.25
"""Seconds shown on each side of the event."""
_LONGEST = 4.0
"""Seconds. Of a longer event only the start is shown."""
_LEAD_IN = 6
"""Background lengths, in which the recursion forgets where it was started."""
_FREQUENCIES = 64


@dataclass(frozen=True, eq=False)
class CloseUp:
    """The signal about one event at each stage of detection, in µV, at `times` in seconds."""

    band: HfoBand
    times: np.ndarray
    raw: np.ndarray
    filtered: np.ndarray
    rms: np.ndarray
    background: np.ndarray
    frequencies: np.ndarray
    contrast: np.ndarray
    """Wavelet amplitude by time and frequency, over that frequency's median in the surroundings."""


def _detector_series(
    reader: Reader, channel: int, plan: HfoPlan, shown: Stretch, stretch: Stretch, progress: Progress
) -> np.ndarray:
    """The filtered signal, RMS and background of each band, shape (bands, 3, samples)."""
    envelope = Envelope(plan)
    begin = max(shown[0] - _LEAD_IN * plan.background, stretch[0])
    end = min(shown[1] + plan.background, stretch[1])
    series = np.full((len(plan.bands), 3, shown[1] - shown[0]), np.nan)
    followers = [AdaptiveBackground(plan, band) for band in plan.bands]
    done = begin

    def keep(row: np.ndarray, values: np.ndarray, first: int) -> None:
        """Copy into `row` the part of `values`, which start at sample `first`, that is shown."""
        low = max(first, shown[0])
        high = min(first + len(values), shown[1])
        if low < high:
            row[low - shown[0] : high - shown[0]] = values[low - first : high - first]

    for first in range(begin, end, 16 * envelope.hop):
        progress((first - begin) / (end - begin))
        last = min(first + 16 * envelope.hop, end)
        (bands,) = envelope.read(reader, [channel], first, last, stretch)
        for rows, follower, (frames, rms) in zip(series, followers, bands, strict=True):
            _, background = follower.follow(rms, final=last == end)
            keep(rows[0], frames.ravel()[: len(rms)], first)
            keep(rows[1], rms, first)
            keep(rows[2], background, done)
        done += len(background)
    return series


def _wavelet_map(samples: np.ndarray, rate: float, frequencies: np.ndarray) -> np.ndarray:
    """The wavelet amplitude by time and frequency, over each frequency's median."""
    # The slope has no step where the transform wraps round, and its gain cancels against the median.
    slopes = np.nan_to_num(np.diff(samples, prepend=samples[0]), nan=0, posinf=0, neginf=0)
    size = fft.next_fast_len(len(slopes), real=True)
    spectra = fft.rfft(slopes, size) * wavelet_gains(fft.rfftfreq(size, 1 / rate), frequencies)
    amplitude = np.abs(fft.ifft(spectra, size))[:, : len(slopes)].T + 1e-30
    return amplitude / np.median(amplitude, axis=0)


def close_up(
    recording: Recording, channel: int, event: Event, settings: Settings, progress: Progress = silent
) -> CloseUp:
    """The close-up of an event on this channel, in the event's own band or, if it names none, in that where
    it stands out most.
    """
    recorded = recording.channels[channel]
    plan = plan_for(settings, recorded)
    onset = round(event.onset * recorded.rate)
    stretch = next(
        (limits for limits in stretches(recording, channel) if limits[0] <= onset < limits[1]), None
    )
    if stretch is None:
        raise EegViewerError("This event starts in a gap or outside the recording.")

    context = round(_CONTEXT * recorded.rate)
    length = round(min(event.duration, _LONGEST) * recorded.rate)
    first = max(onset - context, stretch[0])
    last = min(onset + length + context, stretch[1])
    reader = Reader(recording, [channel], plan)
    series = _detector_series(
        reader=reader, channel=channel, plan=plan, shown=(first, last), stretch=stretch, progress=progress
    )

    ratios = (series[:, 1] / series[:, 2])[:, onset - first : onset - first + length + 1]
    edges = event.measures.get("band_low"), event.measures.get("band_high")
    named = [index for index, band in enumerate(plan.bands) if (band.low, band.high) == edges]
    index = named[0] if named else int(np.nan_to_num(ratios).max(axis=1).argmax())

    lowest = plan.bands[0].low / 3
    highest = 1.5 * plan.bands[index].high
    frequencies = np.linspace(lowest, min(highest, recorded.rate / 2), _FREQUENCIES)
    margin = round(max(WAVELET_CYCLES / lowest, 0.5) * recorded.rate)
    around = reader.read([channel], first - margin, last + margin, stretch)[0]
    contrast = _wavelet_map(around, recorded.rate, frequencies)[margin:-margin]
    raw = recording.read_samples([channel], first, last)[0]
    filtered, rms, background = series[index]
    times = np.arange(first, last) / recorded.rate
    return CloseUp(
        band=plan.bands[index],
        times=times,
        raw=raw,
        filtered=filtered,
        rms=rms,
        background=background,
        frequencies=frequencies,
        contrast=contrast,
    )
