"""Which channel an event is best seen on."""

import numpy as np

from eegviewer.core.events import Event
from eegviewer.core.montages import electrode
from eegviewer.core.recording import Recording

CONTEXT = 3.0
"""Seconds on each side of an event that it is compared with."""


def clearest_channel(recording: Recording, event: Event) -> int:
    """The index of the channel on which the event stands out most from the signal around it.

    The choice is among the channels that it names, or among all if the recording has none of those.
    """
    names = [channel.name for channel in recording.channels]
    named = [index for index, name in enumerate(names) if name in event.channels]
    if not named and len(names) > 1:
        wanted = {electrode(name) for name in event.channels}
        named = [index for index, name in enumerate(names) if electrode(name) in wanted]
    choices = named or list(range(len(names)))
    if len(choices) == 1:
        return choices[0]

    centre = event.onset + event.duration / 2
    half = min(max(event.duration / 2, 0.05), 5.0)
    contrasts: dict[int, float] = {}
    for group in recording.rate_groups(choices):
        channel = recording.channels[group[0]]
        first, last = (channel.sample_at(centre + side * (half + CONTEXT)) for side in (-1, 1))
        samples = recording.read_samples(group, first, last)
        # Changes over 20 ms weigh fast and slow patterns alike, and cancel 50 Hz hum.
        lag = max(1, round(0.02 * channel.rate))
        power = np.nan_to_num(samples[:, lag:] - samples[:, :-lag], posinf=0, neginf=0) ** 2
        context = round(CONTEXT * channel.rate)
        inside = power[:, context : max(power.shape[1] - context, context + 1)]
        contrasts |= dict(zip(group, inside.sum(axis=1) / (power.sum(axis=1) + 1e-30), strict=True))
    return max(contrasts, key=contrasts.__getitem__)
