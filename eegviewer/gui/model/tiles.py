"""What each of the gallery's tiles shows: one channel, or a person's spike with the channels around its peak."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegviewer.analysis.scalp_field import ScalpElectrodes, electrodes_in
from eegviewer.analysis.spike_groups import find_peak, peak_filters, peak_window
from eegviewer.core.electrode_positions import position_of
from eegviewer.core.events import Event, EventTable
from eegviewer.core.filters import read_filtered
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Channel, Recording
from eegviewer.features.envelopes import Curve, Envelopes

TILE_CHANNELS = 5
"""Of a spike's tile."""
_POINTS = 400
"""Of each curve."""
_LEAD = 0.12
"""The share of a tile that comes before the onset."""


@dataclass(frozen=True, eq=False)
class EventTile:
    """The curves of one event, from top to bottom."""

    start: float
    """Seconds."""
    channels: Sequence[Channel]
    curves: Sequence[Curve]
    main: int = 0
    """The place among them of the channel on which the event is largest."""


@dataclass(frozen=True)
class Neighbourhood:
    """What is needed to find a spike's peak, and the channels around it."""

    source: Recording
    electrodes: ScalpElectrodes | None
    """None if the recording gives no field on the scalp."""
    channels: tuple[int, ...]
    """The montage's EEG channels that are on show, from top to bottom."""


def read_tiles(
    envelopes: Envelopes,
    events: EventTable,
    focus: int,
    length: float,
    around: Neighbourhood | None,
    progress: Progress,
) -> list[EventTile]:
    """Return a tile of `length` seconds for each event. With `around`, it is centred on the peak."""
    index = {channel.name: number for number, channel in enumerate(envelopes.recording.channels)}
    tiles = []
    for done, event in enumerate(events):
        progress(done / len(events))
        event_channels = [index[name] for name in event.channels if name in index]
        if around:
            peak_time, main, channels = _around_peak(envelopes.recording, event, event_channels, around)
            start = peak_time - length / 2
        else:
            main = focus if focus in event_channels or not event_channels else event_channels[0]
            channels = [main]
            start = _start(event, length)
        tile = EventTile(
            start=start,
            channels=[envelopes.recording.channels[channel] for channel in channels],
            curves=envelopes.curves(channels, start, start + length, _POINTS),
            main=channels.index(main),
        )
        tiles.append(tile)
    return tiles


def _start(event: Event, length: float) -> float:
    """Short events are centred. The onsets of the others line up."""
    return event.onset - length * (_LEAD if length > 1 else max((1 - event.duration / length) / 2, _LEAD))


def _around_peak(
    signals: Recording, event: Event, event_channels: list[int], around: Neighbourhood
) -> tuple[float, int, list[int]]:
    """Return the second of the peak, the channel at it, and that channel with its neighbours in the page's order."""
    shown = list(around.channels)
    places = {channel: _place(signals.channels[channel].name) for channel in shown}
    located = {channel: place for channel, place in places.items() if place is not None}

    if around.electrodes and located:
        peak = find_peak(around.source, around.electrodes, event.onset, event.duration)
        if peak:
            nearest = _nearest(located, around.electrodes.positions[peak.row])
            return peak.time, nearest[0], sorted(nearest, key=shown.index)

    time, main = _largest(
        signals, [channel for channel in event_channels if channel in shown] or shown, event
    )
    if around.electrodes is None and main in located and _is_pair(signals.channels[main].name):
        nearest = _nearest(located, located[main])
        return time, main, sorted({main, *nearest}, key=shown.index)
    first = max(min(shown.index(main) - TILE_CHANNELS // 2, len(shown) - TILE_CHANNELS), 0)
    return time, main, shown[first : first + TILE_CHANNELS]


def _is_pair(channel_name: str) -> bool:
    return len(electrodes_in(channel_name)) == 2


def _place(channel_name: str) -> np.ndarray | None:
    """Return where on the head a channel lies: at its electrode, or between its two."""
    positions = np.array([position_of(name) for name in electrodes_in(channel_name)])
    # A hair nearer to the first, so that opposite electrodes still have a middle.
    middle = positions.sum(axis=0) + 1e-6 * positions[0] if len(positions) else None
    return None if middle is None else middle / np.linalg.norm(middle)


def _nearest(places: dict[int, np.ndarray], position: np.ndarray) -> list[int]:
    return sorted(places, key=lambda channel: -places[channel] @ position)[:TILE_CHANNELS]


def _largest(signals: Recording, channels: list[int], event: Event) -> tuple[float, int]:
    """Return the second and the channel at which the event is largest; without signal, its middle."""
    centre, reach = peak_window(event.onset, event.duration)
    group = max(signals.rate_groups(channels), key=len)
    channel = signals.channels[group[0]]
    first = channel.sample_at(centre - reach)
    samples = read_filtered(
        signals, group, first, channel.sample_at(centre + reach) + 1, peak_filters(event.duration)
    )
    sizes = np.nan_to_num(np.abs(samples))
    if not sizes.any():
        return centre, group[0]
    row, column = np.unravel_index(sizes.argmax(), sizes.shape)
    return (first + int(column)) / channel.rate, group[row]
