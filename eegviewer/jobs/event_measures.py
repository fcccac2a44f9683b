"""The amplitude, frequency and number of spikes of any event, taken from the signal under it.

They are not stored with a mark, so they cannot go stale. An event that brings its own keeps them.
"""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from eegviewer.analysis.agreement import event_kinds
from eegviewer.core import intervals, kinds
from eegviewer.core.errors import EegViewerError
from eegviewer.core.event_measures import AMPLITUDE, FREQUENCY, PEAK_RMS, SIGNAL_MEASURES, SPIKES
from eegviewer.core.events import Event, EventTable
from eegviewer.core.filters import Filters, read_filtered
from eegviewer.core.montages import RECORDED, select_channels
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.core.stages import STAGES, UNSCORED
from eegviewer.core.unusable import FACT, SignalFacts
from eegviewer.features import waveform
from eegviewer.review.review import Review

_AROUND_AN_INSTANT = 0.08
"""Seconds to either side of a mark without duration."""
_PIECE_SECONDS = 120.0
"""A longer event is read in pieces, so that memory does not grow with it."""
_BACKGROUND_STRETCHES = 15
_BACKGROUND_SECONDS = 2.0
_SPINDLE_BAND = (11.0, 16.0)
_RIPPLE_BAND = (80.0, 250.0)
_FAST_RIPPLE_BAND = (250.0, 500.0)
_CYCLES_OF_MARGIN = 10
_LONGEST_SINGLE_WAVE = {"spikes": 0.5, "K-complexes": 3.0}
"""Seconds, by kind of event. A longer mark of that kind is taken for a run of such waves."""
_SPIKE_WAVE = re.compile(r"swd|absence|spike.?(and.)?wave", re.IGNORECASE)


@dataclass(frozen=True)
class MeasuredChannels:
    """What decides the channels on which events are measured."""

    montages: tuple[str, ...] = ()
    """Those in which to look for an event's channel, if it is not a recorded one or a pair of them."""
    bad: Collection[str] = ()
    kinds: Mapping[str, str] = field(default_factory=dict, hash=False)
    of_animal: tuple[str, ...] = ()
    """In a file of several animals, the channels that stand for an event that names none."""

    @classmethod
    def of_review(cls, review: Review) -> "MeasuredChannels":
        """Return the review's bad channels and kinds, and the montages of its runs."""
        montages = dict.fromkeys(layer.run.montage for layer in review.layers if layer.run)
        facts = SignalFacts.from_plain(review.value(FACT, {}))
        return cls(tuple(montages), tuple(review.bad_channels), facts.kinds)


def _band_of(event: Event) -> tuple[float, float] | None:
    """Return the band in Hz within which a spindle or an HFO is measured; None for any other event."""
    kind = event_kinds.kind_of(event.label)
    if kind == "spindles":
        return _SPINDLE_BAND
    if kind != "HFOs":
        return None
    low, high = _FAST_RIPPLE_BAND if "fast" in event.label.casefold() else _RIPPLE_BAND
    return event.measures.get("band_low", low), event.measures.get("band_high", high)


def _is_single_wave(event: Event) -> bool:
    return event.duration <= _LONGEST_SINGLE_WAVE.get(event_kinds.kind_of(event.label), -1.0)


def _read(signal: Recording, start: float, stop: float, band: tuple[float, float] | None) -> np.ndarray:
    """Return the samples of a recording's only channel in µV, within `band` if given, less any in gaps."""
    channel = signal.channels[0]
    first = channel.sample_at(start)
    last = channel.sample_at(stop)
    samples = _read_band(signal, first, last, band) if band else signal.read_samples([0], first, last)[0]
    return samples[np.isfinite(samples)]


def _read_band(signal: Recording, first: int, last: int, band: tuple[float, float]) -> np.ndarray:
    """Return these samples with all of `band` kept whole, and what lies well outside it taken out."""
    low, high = band
    rate = signal.channels[0].rate
    margin = round(_CYCLES_OF_MARGIN * rate / low)
    samples = read_filtered(signal, [0], first - margin, last + margin, Filters(low / 4))[0]
    missing = np.isnan(samples)
    frequencies = np.fft.rfftfreq(len(samples), 1 / rate)
    gain = np.interp(frequencies, [0.85 * low, low, high, 1.15 * high], [0, 1, 1, 0])
    filtered = np.fft.irfft(np.fft.rfft(np.where(missing, 0, samples)) * gain, len(samples))
    return np.where(missing, np.nan, filtered)[margin : margin + last - first]


class EventMeasurer:
    """Measures events of one recording. It keeps each channel's background, so use one for many events."""

    def __init__(self, recording: Recording, channels: MeasuredChannels | None = None) -> None:
        self._recording = recording
        self._channels = channels or MeasuredChannels()
        self._signals: dict[str, Recording | None] = {}
        self._backgrounds: dict[str, float] = {}

    def _signal(self, name: str) -> Recording | None:
        """Return the voltage channel of this name as a recording of its own; None if there is none."""
        if name not in self._signals:
            self._signals[name] = None
            known = self._channels
            for montage in (RECORDED, *known.montages, "average"):
                with suppress(EegViewerError):
                    found = select_channels(
                        self._recording, [name], montage, bad=known.bad, kinds=known.kinds
                    )
                    self._signals[name] = found if found.channels[0].is_voltage else None
                    break
        return self._signals[name]

    def _candidates(self, event: Event) -> list[Recording]:
        """Return the event's channels or, if it names none, the good EEG channels, or else all good ones."""
        names = list(event.channels)
        if not names:
            chosen = self._channels.of_animal
            channels = (
                select_channels(self._recording, chosen).channels if chosen else self._recording.channels
            )
            good = [channel for channel in channels if channel.name not in self._channels.bad]
            eeg = [channel for channel in good if kinds.kind_of(channel, self._channels.kinds) == kinds.EEG]
            names = [channel.name for channel in eeg or good]
        return [signal for name in names if (signal := self._signal(name))]

    def _background(self, signal: Recording) -> float:
        """Return a channel's standard deviation in µV at quiet times: the lower quartile over the recording."""
        channel = signal.channels[0]
        if channel.name not in self._backgrounds:
            deviations = []
            for start in intervals.spread(signal.segments, _BACKGROUND_STRETCHES, _BACKGROUND_SECONDS):
                samples = _read(signal, start, start + _BACKGROUND_SECONDS, None)
                if len(samples) and np.ptp(samples):
                    deviations.append(waveform.without_drift(samples, channel.rate).std())
            self._backgrounds[channel.name] = float(np.percentile(deviations, 25)) if deviations else 0.0
        return self._backgrounds[channel.name]

    def measure(self, event: Event, progress: Progress = silent) -> dict[str, float]:
        """Return `amplitude` in µV, `frequency` in Hz and `spikes`, on the channel where the event is largest.

        A measure that does not apply is left out, as all are for an event without signal.
        """
        margin = 0.0 if event.duration else _AROUND_AN_INSTANT
        start = max(event.onset - margin, 0.0)
        stop = min(event.end + margin, self._recording.duration)
        if start >= stop:
            return {}
        band = _band_of(event)
        first_stop = min(stop, start + _PIECE_SECONDS)
        read = ((signal, _read(signal, start, first_stop, band)) for signal in self._candidates(event))
        usable = ((signal, samples) for signal, samples in read if len(samples) > 1)
        largest = max(usable, key=lambda pair: pair[1].std(), default=None)
        if largest is None:
            return {}

        signal, samples = largest
        measures = {AMPLITUDE: float(np.ptp(samples))}
        if _is_single_wave(event):
            measures[FREQUENCY] = 1 / event.duration if event.duration else np.nan
            measures[SPIKES] = 1.0 if event_kinds.kind_of(event.label) == "spikes" else np.nan
        elif band:
            measures[FREQUENCY] = waveform.spectral_peak(samples, signal.channels[0].rate)
        else:
            measures = self._measure_train(signal, event, (start, stop), progress)
        return {name: float(f"{value:.6g}") for name, value in measures.items() if np.isfinite(value)}

    def _measure_train(
        self, signal: Recording, event: Event, span: tuple[float, float], progress: Progress
    ) -> dict[str, float]:
        """Return the measures of an event that may hold many spikes."""
        rate = signal.channels[0].rate
        background = self._background(signal)
        edges = np.linspace(*span, 1 + int(np.ceil((span[1] - span[0]) / _PIECE_SECONDS)))
        swings = []
        peaks = []
        spike_intervals = []
        spike_sizes = []
        for number in range(len(edges) - 1):
            progress(number / (len(edges) - 1))
            samples = _read(signal, edges[number], edges[number + 1], None)
            if len(samples) > 1:
                places = waveform.spike_places(samples, rate, background)
                swings.append(float(np.ptp(samples)))
                peaks.append(waveform.spectral_peak(samples, rate))
                spike_intervals.append(np.diff(places) / rate)
                spike_sizes.append(waveform.spike_amplitudes(samples, places, rate))
        if not swings:
            return {}

        sizes = np.concatenate(spike_sizes)
        frequency = waveform.rhythm_of(np.concatenate(spike_intervals))
        if np.isnan(frequency) and event.duration and np.isfinite(peaks).any():
            frequency = float(np.nanmedian(peaks))
        # As the swd detector does, so that edited and unedited discharges can be averaged together.
        by_median_spike = len(sizes) and _SPIKE_WAVE.search(event.label)
        amplitude = float(np.median(sizes)) if by_median_spike else max(swings)
        return {AMPLITUDE: amplitude, FREQUENCY: frequency, SPIKES: float(len(sizes))}


def lacks_measures(events: EventTable) -> np.ndarray:
    """Return whether each event is yet to be measured. Sleep stages never are, nor HFOs as they were detected."""
    lacks_frequency = np.isnan(events.measure(FREQUENCY)) & (events.duration > 0)
    unmeasured = (np.isnan(events.measure(AMPLITUDE)) | lacks_frequency) & np.isnan(events.measure(PEAK_RMS))
    return unmeasured & ~events.label.equals(*STAGES, UNSCORED)


def measured(
    recording: Recording,
    events: EventTable,
    channels: MeasuredChannels | None = None,
    progress: Progress = silent,
) -> EventTable:
    """Return the events, each with its `amplitude` in µV, `frequency` in Hz and number of `spikes`.

    Values that an event has already are kept. One that does not apply, or has no signal under it, is NaN.
    """
    rows = np.flatnonzero(lacks_measures(events)).tolist()
    if not rows:
        return events
    measurer = EventMeasurer(recording, channels)
    columns = {name: events.measure(name).copy() for name in SIGNAL_MEASURES}
    for done, row in enumerate(rows):
        progress(done / len(rows))
        for name, value in measurer.measure(events[row], part(progress, done, len(rows))).items():
            if np.isnan(columns[name][row]):
                columns[name][row] = value
    known = {name: values for name, values in columns.items() if not np.isnan(values).all()}
    return replace(events, measures={**events.measures, **known})
