"""Brief events on the scalp, grouped by the electrode at which each peaks."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from eegviewer.analysis.scalp_field import FieldStretch, ScalpElectrodes, read_field
from eegviewer.core.events import EventTable
from eegviewer.core.filters import Filters
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording

LONGEST_SPIKE = 1.0
"""Seconds. A longer event has no one peak."""
AVERAGE_FILTERS = Filters(high_pass=1.0, low_pass=70.0)
AVERAGE_REACH = 0.5
"""Seconds of an average before its peak, and after."""
_LONGEST_SHARP_WAVE = 0.2
"""Seconds."""
_LEAST_REACH = 0.04
"""Seconds either side of a mark's middle that are searched, however short it is."""


def peak_filters(duration: float) -> Filters:
    """Return the band in which the peak of an event this many seconds long is sought.

    It keeps muscle, and waves much slower than the event, from deciding.
    """
    return Filters(high_pass=3.0 if duration <= _LONGEST_SHARP_WAVE else 1.0, low_pass=35.0)


def peak_window(onset: float, duration: float) -> tuple[float, float]:
    """Return the middle of the stretch in which an event's peak is sought, and its reach either way, in seconds."""
    return onset + duration / 2, max(duration / 2, _LEAST_REACH)


@dataclass(frozen=True)
class FieldPeak:
    """The moment and the electrode at which an event is largest against the average of the scalp."""

    time: float
    """Seconds."""
    row: int
    """Among the scalp's electrodes."""
    is_negative: bool


@dataclass(frozen=True, eq=False)
class PeakGroup:
    """The events that peak at one electrode with one polarity."""

    electrode: str
    is_negative: bool
    ids: np.ndarray
    average: FieldStretch
    """The mean of the events, each lined up on its peak, which is at time 0."""
    amplitude: float
    """The average's µV at that electrode and time."""

    @property
    def title(self) -> str:
        """Such as "F7 negative"."""
        return f"{self.electrode} {'negative' if self.is_negative else 'positive'}"


def find_peak(
    recording: Recording, electrodes: ScalpElectrodes, onset: float, duration: float
) -> FieldPeak | None:
    """Return the peak of the event at these seconds; None if it is too long to have one, or has no signal."""
    if duration > LONGEST_SPIKE:
        return None
    centre, reach = peak_window(onset, duration)
    field = read_field(recording, electrodes, centre, reach, peak_filters(duration))
    sizes = np.nan_to_num(np.abs(field.voltages))
    if not sizes.any():
        return None
    row, column = np.unravel_index(sizes.argmax(), sizes.shape)
    return FieldPeak(float(field.times[column]), int(row), is_negative=bool(field.voltages[row, column] < 0))


class PeakGrouper:
    """Groups events by their peaks. It remembers what it has read, so that grouping again is quick."""

    def __init__(self, recording: Recording, electrodes: ScalpElectrodes) -> None:
        self.recording = recording
        self.electrodes = electrodes
        self._peaks: dict[tuple[float, float], FieldPeak | None] = {}
        self._averages: dict[tuple[float, ...], FieldStretch] = {}

    def groups(self, events: EventTable, progress: Progress = silent) -> list[PeakGroup]:
        """Return the groups, the largest first. An event without a peak is in none.

        The polarities are kept apart, since they would cancel in an average, and a blink would pass as a spike.
        """
        finding = part(progress, 0, 2)
        members: dict[tuple[int, bool], dict[int, float]] = defaultdict(dict)
        for done, event in enumerate(events):
            finding(done / len(events))
            key = (event.onset, event.duration)
            if key not in self._peaks:
                self._peaks[key] = find_peak(self.recording, self.electrodes, *key)
            if peak := self._peaks[key]:
                members[peak.row, peak.is_negative][event.id] = peak.time

        groups = []
        averages = {}
        for done, ((row, is_negative), times_by_id) in enumerate(members.items()):
            times = tuple(sorted(times_by_id.values()))
            averaging = part(part(progress, 1, 2), done, len(members))
            average = averages[times] = self._averages.get(times) or self._average(times, averaging)
            group = PeakGroup(
                electrode=self.electrodes.names[row],
                is_negative=is_negative,
                ids=np.array(list(times_by_id)),
                average=average,
                amplitude=float(average.at(0.0)[row]),
            )
            groups.append(group)
        self._averages = averages
        return sorted(groups, key=lambda group: (-len(group.ids), group.title))

    def _average(self, peak_times: tuple[float, ...], progress: Progress) -> FieldStretch:
        total = np.zeros(())
        count = np.zeros(())
        for done, time in enumerate(peak_times):
            progress(done / len(peak_times))
            field = read_field(self.recording, self.electrodes, time, AVERAGE_REACH, AVERAGE_FILTERS)
            total = total + np.nan_to_num(field.voltages)
            count = count + np.isfinite(field.voltages)
        return FieldStretch(field.times - time, total / np.where(count, count, np.nan))
