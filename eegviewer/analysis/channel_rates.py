"""Events a minute on each channel, ranked."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from eegviewer.core.events import EventTable


@dataclass(frozen=True, eq=False)
class ChannelRates:
    """Channels from the highest total rate to the lowest; those never analysed come last."""

    channels: list[str]
    labels: list[str]
    minutes: np.ndarray
    counts: np.ndarray
    """By channel and label."""

    @property
    def rates(self) -> np.ndarray:
        return self.counts / np.where(self.minutes > 0, self.minutes, np.nan)[:, None]


def channel_rates(events: EventTable, seconds: Mapping[str, float]) -> ChannelRates:
    """`seconds` is how long each channel was analysed. An event counts on each of those that it names."""
    channels = list(seconds)
    labels = sorted(events.label.present())
    label_of = events.label.map(lambda label: labels.index(label) if label in labels else -1, np.intp)
    by_set = np.zeros((len(events.channels.values), len(labels)), np.int64)
    np.add.at(by_set, (events.channels.codes, label_of), 1)
    places = {name: place for place, name in enumerate(channels)}
    counts = np.zeros((len(channels), len(labels)), np.int64)
    for names, own in zip(events.channels.values, by_set, strict=True):
        counts[[places[name] for name in names if name in places]] += own
    minutes = np.array(list(seconds.values()), dtype=float) / 60
    order = np.argsort(-counts.sum(axis=1) / np.where(minutes > 0, minutes, np.nan), kind="stable")
    return ChannelRates([channels[row] for row in order], labels, minutes[order], counts[order])
