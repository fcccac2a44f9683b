"""Which events are seizures, and on which channels each began: one rule for every analysis."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegviewer.core.events import Categories, Event, EventTable

LEADING = "leading_channels"
"""The measure that says on how many of its channels an event began. Those come first, then the ones it reached."""
ONSET_CHANNELS = "onset_channels"
"""The heading of the exported column that names them."""
USUAL_LABELS = "seizure, swd, sz or sz_*"
_USUAL = re.compile(r"seizure|swd|sz([_-].*)?")


def is_usual_label(label: str) -> bool:
    """Whether this is one of the `USUAL_LABELS`, in any case."""
    return bool(_USUAL.fullmatch(label.strip().casefold()))


def seizures_among(events: EventTable, labels: Sequence[str] = ()) -> EventTable:
    """The events, not rejected, with one of these labels in any case; by default, with a usual one."""
    wanted = {label.strip().casefold() for label in labels}

    def is_seizure(label: str) -> bool:
        return label.strip().casefold() in wanted if wanted else is_usual_label(label)

    return events.take(events.label.map(is_seizure)).without_rejected()


def onset_channels(event: Event) -> tuple[str, ...]:
    """The channels on which the event began; none if that is not known."""
    return event.channels[: int(event.measures.get(LEADING, 0))]


def reached_channels(event: Event) -> tuple[str, ...]:
    """The channels that the event reached after it began, earliest first; none if that is not known."""
    return event.channels[int(event.measures[LEADING]) :] if LEADING in event.measures else ()


def onset_channels_column(events: EventTable) -> Categories:
    """The `onset_channels` of each of these events."""
    counts = np.nan_to_num(events.measure(LEADING)).astype(int).tolist()
    return Categories.of(names[:count] for names, count in zip(events.channels.tolist(), counts, strict=True))


def with_channels(event: Event, channels: Sequence[str]) -> Event:
    """The event on other channels. Those on which it began stay first and keep that role, if they are among them."""
    if LEADING not in event.measures:
        return replace(event, channels=tuple(channels))
    leading = [name for name in onset_channels(event) if name in channels]
    kept = [name for name in event.channels if name in channels]
    measures = {name: value for name, value in event.measures.items() if name != LEADING}
    if leading:
        measures[LEADING] = float(len(leading))
    return replace(event, channels=tuple(dict.fromkeys([*kept, *channels])), measures=measures)
