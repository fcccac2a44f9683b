"""What the close-up shows of an event: the stretch around it, on the channels where it stands out most."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegviewer.core.events import Event
from eegviewer.core.progress import Progress
from eegviewer.features.envelopes import Curve, Envelopes
from eegviewer.gui.model.event_gain import range_of

MOST_CHANNELS = 4
_LEAST_SECONDS = 0.1
"""An instant, or a briefer event, is judged over so long to either side."""


@dataclass(frozen=True, eq=False)
class CloseUpRow:
    """One channel around an event. `low` and `high` bound what is to fit the row, in the channel's unit."""

    channel: int
    curve: Curve
    low: float
    high: float


def _within(curve: Curve, event: Event) -> np.ndarray:
    """Return whether each point of the curve lies in the event."""
    step = curve.times[min(2, len(curve.times) - 1)] - curve.times[0]
    margin = max(_LEAST_SECONDS, step)
    return (curve.times >= event.onset - margin) & (curve.times <= event.end + margin)


def _rise(curve: Curve, event: Event) -> float:
    """Return how many times larger the curve's usual swing is within the event than before it."""
    known = np.isfinite(curve.values)
    inside = curve.values[known & _within(curve, event)]
    before = curve.values[known & (curve.times < event.onset)]
    if len(inside) < 2:
        return 0.0
    if len(before) < 2:
        before = curve.values[known]
    usual = np.ptp(np.percentile(before, [25, 75]))
    return float(np.ptp(np.percentile(inside, [25, 75])) / usual) if usual else 0.0


def _row(channel: int, curve: Curve, event: Event) -> CloseUpRow:
    """Return the row, fitted to the event but never so large that the signal around it would fill the row."""
    known = np.isfinite(curve.values)
    if not known.any():
        return CloseUpRow(channel, curve, low=0.0, high=0.0)
    low, high = np.percentile(curve.values[known], [0.5, 99.5])
    inside = curve.values[known & _within(curve, event)]
    if len(inside):
        event_low, event_high = range_of(inside)
        low = min(low, event_low)
        high = max(high, event_high)
    return CloseUpRow(channel, curve, low=float(low), high=float(high))


def read_close_up(
    envelopes: Envelopes,
    event: Event,
    times: tuple[float, float],
    *,
    leading: Sequence[int],
    others: Sequence[int],
    columns: int,
    progress: Progress,
) -> list[CloseUpRow]:
    """Return up to `MOST_CHANNELS` rows between these seconds: `leading`, then the `others` that rise most."""
    channels = [*leading, *others] if len(leading) < MOST_CHANNELS else list(leading[:MOST_CHANNELS])
    curves = dict(zip(channels, envelopes.curves(channels, *times, columns, progress), strict=True))
    ranked = sorted(channels[len(leading) :], key=lambda index: -_rise(curves[index], event))
    return [_row(index, curves[index], event) for index in [*leading, *ranked][:MOST_CHANNELS]]
