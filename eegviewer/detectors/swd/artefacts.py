"""The trains that are not discharges, although they score as such: runs of blinks, and chewing."""

import re

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import Event, EventTable
from eegviewer.core.montages import electrode, over_the_eyes
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.detectors.parts.veto import CHEWING_PAUSE

_FASTEST_BLINKS = 5.0
"""Hz."""
_BELOW_THE_BAND = 0.87
"""Behind the frontal channels a train may be as slow as this fraction of the lowest rate that was asked for."""
_EYE_EXCESS = 1.5
"""Blinks are at least this many times as large over the eyes as on any other channel."""
_FRONTAL = re.compile(r"(fp|af|f|ft|fc)(\d+|z)\b")

_ACTIVE_EMG = 2.0
"""Times its resting level."""
_LOWEST_RATE = 90.0
"""Hz. A slower channel does not show whether its fast activity is muscle."""
_FAST_SHARE = 0.05
"""Muscle has more power above 30 Hz than this fraction of that at 2-30 Hz."""
_FLATNESS = 0.25
"""The density at 38-47 Hz over that at 18-30 Hz. A discharge's harmonics fall away, and muscle does not."""
_REPEATING = 0.3
"""Fast activity that correlates this well with itself a cycle later is a sharp spike. Muscle is noise."""


def blink_trains(trains: EventTable, names: list[str], low: float) -> np.ndarray:
    """Whether each train is a run of blinks. `names` are the channels, and `low` the lowest rate in Hz.

    Blinks come more slowly than an absence, or else are largest over the eyes and reach no further back
    than the frontal channels.
    """
    if low >= _FASTEST_BLINKS or not len(trains):
        return np.zeros(len(trains), bool)
    on_eyes = trains.channels.equals(*((name,) for name in over_the_eyes(names)))
    frontal = trains.channels.map(lambda channels: bool(_FRONTAL.match(electrode(channels[0]))))
    amplitude = trains.measures["amplitude"]

    together = intervals.union(trains.spans)
    groups = np.searchsorted(together[:, 0], trains.onset, side="right") - 1
    by_eyes = np.zeros(len(together))
    elsewhere = np.zeros(len(together))
    np.maximum.at(by_eyes, groups[on_eyes], amplitude[on_eyes])
    np.maximum.at(elsewhere, groups[~on_eyes], np.where(frontal, amplitude, np.inf)[~on_eyes])

    frequency = trains.measures["frequency"]
    from_the_eyes = (by_eyes > _EYE_EXCESS * elsewhere)[groups] & (frequency < _FASTEST_BLINKS)
    return from_the_eyes | (frequency < np.where(frontal, low, _BELOW_THE_BAND * low))


def _looks_like_muscle(recording: Recording, index: int, train: Event) -> bool:
    """Whether the train's fast activity is strong, flat in its spectrum, and different in each cycle."""
    from scipy import fft

    channel = recording.channels[index]
    (samples,) = recording.read_samples([index], channel.sample_at(train.onset), channel.sample_at(train.end))
    samples = np.nan_to_num(samples - np.nanmean(samples))
    size = 2 * fft.next_fast_len(max(len(samples), round(channel.rate)), real=True)
    power = np.abs(fft.rfft(samples * np.hanning(len(samples)) ** 0.5, size)) ** 2
    frequencies = fft.rfftfreq(size, 1 / channel.rate)

    def within(low: float, high: float) -> np.ndarray:
        return (frequencies > low) & (frequencies <= high)

    fast = power * (within(30, 97) & ~within(48, 52) & ~within(58, 62))
    is_strong = fast.sum() > _FAST_SHARE * power[within(2, 30)].sum()
    if not is_strong or power[within(38, 47)].mean() < _FLATNESS * power[within(18, 30)].mean():
        return False
    likeness = fft.irfft(fast)
    cycle = channel.rate / train.measures["frequency"]
    return bool(likeness[int(0.9 * cycle) : int(1.1 * cycle) + 2].max() < _REPEATING * likeness[0])


def chewing_spans(
    recording: Recording,
    trains: EventTable,
    drowned: dict[str, np.ndarray],
    activity: np.ndarray,
    progress: Progress,
) -> dict[str, np.ndarray]:
    """By channel, the spans in seconds in which the EEG looks like muscle while the EMG is active.

    They are those of some `trains`, and of the spans `drowned`, in which muscle has left no score.
    `activity` is the EMG in each second as a multiple of its resting level. It vetoes nothing by itself, since
    an animal may move during a discharge.
    """
    totals = np.append(0, activity.cumsum(dtype=float))
    before, through = np.interp(trains.spans.T, np.arange(len(totals)), totals)
    suspects = trains.take(through - before > _ACTIVE_EMG * trains.duration)

    indices = {channel.name: index for index, channel in enumerate(recording.channels)}
    active = intervals.true_runs(activity > _ACTIVE_EMG)
    spans = {name: intervals.intersection(rows, active).tolist() for name, rows in drowned.items()}
    for done, train in enumerate(suspects):
        progress(done / len(suspects))
        (name,) = train.channels
        index = indices[name]
        if recording.channels[index].rate >= _LOWEST_RATE and _looks_like_muscle(recording, index, train):
            spans[name].append([train.onset, train.end])
    return {name: intervals.union(channel_spans, CHEWING_PAUSE) for name, channel_spans in spans.items()}
