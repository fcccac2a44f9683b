"""Events a minute on each channel, ranked."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from eegviewer.analysis.burden import MINUTE, CountedTime, counted_events, ratio
from eegviewer.core.events import EventTable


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
