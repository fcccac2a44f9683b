"""Events a minute on each channel, ranked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from eegviewer.analysis.burden import MINUTE, CountedTime, counted_events, ratio
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Settings
from eegviewer.core.stages import counts_as_seizure

_NEARLY_ALL = 0.9
"""Channels count as marked separately if this share of the events that name any channel name exactly one."""


@dataclass(frozen=True, eq=False)
class ChannelRates:
    """Channels from the highest total rate to the lowest; those never analysed come last."""

    channels: list[str]
    labels: list[str]
    minutes: np.ndarray
    """How long each channel was analysed."""
    counts: np.ndarray
    """The events, with a row for each channel and a column for each label."""

    @property
    def rates(self) -> np.ndarray:
        """Events a minute, by channel and label; NaN for a channel that was never analysed."""
        return ratio(self.counts, self.minutes[:, None])


def channels_marked_apart(
    events: EventTable, searched: Sequence[str] = (), settings: Settings | None = None
) -> tuple[str, ...]:
    """The channels that each have events of their own, whose sum is no density; empty if there are not several.

    That holds for spindles and the like, and not for seizures or for events that are joined across channels.
    `searched` and `settings` are those of the run that found them, if one did.
    """
    events = events.without_rejected()
    named = [name for names in events.channels.present() for name in names]
    channels = tuple(dict.fromkeys([*searched, *sorted(named)]))
    joined = (settings or {}).get("join_channels")
    if joined is None:
        sizes = events.channels.map(len, int)
        is_single = (sizes == 1) & ~counts_as_seizure(events)
        joined = len(set(named)) < 2 or is_single.sum() < _NEARLY_ALL * (sizes > 0).sum()
    return () if joined or len(channels) < 2 else channels


def events_on(events: EventTable, channel: str) -> EventTable:
    """The events that name this channel, and those that name none and so lie on all."""
    return events.take(events.channels.map(lambda names: not names or channel in names, bool))


def channel_rates(
    events: EventTable, times: Mapping[str, CountedTime], analysed_seconds: Mapping[str, float] | None = None
) -> ChannelRates:
    """The events on each channel of `times`, counted in that channel's own time.

    An event counts on each channel that it names. `analysed_seconds` shortens the time of a channel of which
    the detector could analyse less.
    """
    channels = list(times)
    labels = sorted(events.label.present())
    counts = np.zeros((len(channels), len(labels)), np.int64)
    minutes = np.zeros(len(channels))
    for row, (channel, time) in enumerate(times.items()):
        naming_it = [names for names in events.channels.values if channel in names]
        counted = counted_events(events.take(events.channels.equals(*naming_it)), time)
        counts[row] = [counted.label.equals(label).sum() for label in labels]
        minutes[row] = min(time.seconds, (analysed_seconds or {}).get(channel, np.inf)) / MINUTE

    order = np.argsort(-ratio(counts.sum(axis=1), minutes), kind="stable")
    return ChannelRates([channels[row] for row in order], labels, minutes[order], counts[order])
