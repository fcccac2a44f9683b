"""One animal's events through time, and the ways to cut that time up."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np

from eegviewer.analysis.burden import HOUR, NO_CELL, Cells, CountedTime, counted_events
from eegviewer.analysis.channel_rates import events_on
from eegviewer.analysis.study.lights import Lights
from eegviewer.core import intervals
from eegviewer.core.dates import DAY, seconds_of_day
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Categories, EventTable
from eegviewer.core.stages import counts_as_seizure, ictal_spans, spans_of_stages, stages_of_events

PHASES = ("light", "dark")
PERIODS = ("before", "after")
HOURS_A_DAY = 24
MOST_BINS = 1_000_000
_MOST_EMPTY_BINS = 48
"""A gap of up to this many bins keeps a row for each, in a report too."""
_ROUNDING = 1e-7
"""Seconds. A time this near before a file's start lies in that file."""
_END_MARGIN = 1e-6
"""Seconds. It keeps an event at the very end inside the recording."""
_BIN_ROUNDING = 1e-9
"""The share of a bin that a recording may reach into without that bin being counted."""


@dataclass(frozen=True, eq=False)
class EventTimeCourse:
    """An animal's events and the time that they count over. Times are seconds from its first sample."""

    animal: str
    group: str
    duration: float
    observed: np.ndarray
    """The spans with usable signal that were scored."""
    events: EventTable
    """Those that count, by onset."""
    start: datetime | None = None
    hypnogram: EventTable = field(default_factory=EventTable.of)
    files: tuple[tuple[float, str], ...] = ()
    """Where each of its files begins, in order, and its name."""
    origin: float = 0.0
    """The moment that results count from."""
    zoned: datetime | None = None
    """If the wall clock follows summer time: a time in its zone, at whose offset `start` and `clock` stay."""
    segments: np.ndarray | None = None
    """The spans that have any signal; None if they are not known."""
    recordings: tuple[tuple[float, Path], ...] = ()
    """Where each recording that holds its marks begins, and that recording's path. A time line is one."""
    channels: tuple[str, ...] = ()
    """The channels whose events are found apart, as spindles are; empty if an event is the whole animal's."""
    lost: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The spans in which each of those channels is unusable. It may be empty if there is no hypnogram."""

    def on_channel(self, channel: str) -> "EventTimeCourse":
        """The course with only the events that count on one of its `channels`, over that channel's usable time."""
        events = events_on(self.events, channel)
        observed = self.observed
        if len(lost := self.lost.get(channel, ())):
            observed = intervals.difference(observed, lost)
            events = counted_events(events, CountedTime(scored=self.observed, observed=observed))
        return replace(self, events=events, observed=observed, channels=())

    @property
    def signal(self) -> np.ndarray:
        """The spans that have any signal, usable or not; the `observed` ones where those are not known."""
        return self.observed if self.segments is None else self.segments

    def clock(self, time: float) -> datetime | None:
        """The date and time of day at this time, to the millisecond; None if its files give no start."""
        if self.start is None:
            return None
        return self.start + timedelta(seconds=round(time, 3))

    def time_of(self, moment: datetime) -> float:
        """The seconds from its first sample to a date and time as the clock on the wall gave it; 0 if undated."""
        if self.start is None:
            return 0.0
        if self.zoned:
            fixed_offset = timezone(self.zoned.utcoffset() or timedelta())
            moment = moment.replace(tzinfo=self.zoned.tzinfo).astimezone(fixed_offset)
        return (moment.replace(tzinfo=None) - self.start).total_seconds()

    @property
    def midnight(self) -> float:
        """The time of the last midnight before its first sample, which is 0 s or negative."""
        if self.start is None:
            raise EegViewerError(
                f"The files of {self.animal} do not say when they began, so it has no clock."
            )
        return -seconds_of_day(self.start)

    def file_at(self, times: np.ndarray) -> tuple[Categories, np.ndarray]:
        """The name of the file that holds each time, and the seconds from that file's start."""
        files = self.files or ((0.0, ""),)
        starts = np.array([start for start, _ in files])
        names = tuple(name for _, name in files)
        indices = np.maximum(np.searchsorted(starts, times + _ROUNDING, side="right") - 1, 0)
        return Categories(indices, names), (times - starts[indices]).round(6)

    def whole(self) -> Cells:
        """One cell that holds all of its time."""
        return Cells.between([0.0, self.duration + _END_MARGIN])

    def bins(self, width: float, origin: float) -> Cells:
        """A cell for each bin of `width` seconds that the recording reaches, with an edge at `origin`."""
        first = math.floor(-origin / width + _BIN_ROUNDING)
        last = math.ceil((self.duration - origin) / width - _BIN_ROUNDING)
        if last - first > MOST_BINS:
            raise EegViewerError(
                f"Bins of {width:g} s give {self.animal} {last - first:,} rows; the limit is {MOST_BINS:,}."
            )
        last = max(last, first + 1)
        return Cells.between(origin + np.arange(first, last + 1) * width)

    def bins_without_gaps(self, width: float, origin: float) -> Cells:
        """As `bins`, but a long stretch in which no time counts is one cell, whatever its length."""
        first = math.floor(-origin / width + _BIN_ROUNDING)
        last = max(math.ceil((self.duration - origin) / width - _BIN_ROUNDING), first + 1)
        in_bins = (intervals.as_spans(self.observed) - origin) / width
        filled = np.column_stack([np.floor(in_bins[:, 0]), np.ceil(in_bins[:, 1])])
        empty = intervals.complement(filled, first, last)
        long_gaps = empty[empty[:, 1] - empty[:, 0] > _MOST_EMPTY_BINS]
        kept = intervals.complement(long_gaps, first, last)
        if (count := intervals.total(kept)) > MOST_BINS:
            raise EegViewerError(
                f"Bins of {width:g} s give {self.animal} {count:,.0f} rows; the limit is {MOST_BINS:,}."
            )
        numbers = np.concatenate([[first, last], *(np.arange(start, stop + 1) for start, stop in kept)])
        return Cells.between(origin + np.unique(numbers) * width)

    def clock_hours(self, first: float = 0.0) -> Cells:
        """A cell for each of the 24 hours from `first` seconds after midnight, which pools that hour of every day."""
        origin = self.midnight + first
        edges = self.bins(HOUR, origin).edges
        hours_since_origin = np.rint((edges[:-1] - origin) / HOUR).astype(int)
        return Cells(edges, hours_since_origin % HOURS_A_DAY, HOURS_A_DAY)

    def days(self) -> Cells:
        """A cell for each calendar day or, without a clock, for each 24 hours from its first sample."""
        return self.bins(DAY, self.midnight if self.start else 0.0)

    def day_numbers(self) -> np.ndarray:
        """The number of each of its `days`. Day 1 holds the origin."""
        days = self.days()
        days_before_origin = math.floor((self.origin - days.edges[0]) / DAY)
        return np.arange(days.count) + 1 - days_before_origin

    def light(self, lights: Lights) -> np.ndarray:
        """The spans in which the lights are on. They may reach beyond the recording."""
        switched_on = self.bins(DAY, self.midnight + lights.on).edges[:-1]
        return np.column_stack([switched_on, switched_on + lights.duration])

    def phases(self, lights: Lights) -> Cells:
        """A cell for each of the `PHASES`."""
        light = self.light(lights)
        return Cells.of_spans([light, intervals.complement(light, 0.0, self.duration)])

    def periods(self, reach: float) -> Cells:
        """A cell before the origin and one after it, each of `reach` seconds, or of all the time if that is 0."""
        reach = reach or self.duration + abs(self.origin)
        return Cells.between(self.origin + np.array([-reach, 0.0, reach]))

    def stages(self, names: Sequence[str]) -> Cells:
        """A cell for each of these sleep stages. NREM holds only what is not scored as N1, N2 or N3.

        A seizure counts in the stage that `stages_of_events` gives it, and so do its `ictal_spans`.
        """
        finer_stages = spans_of_stages(self.hypnogram, "N1", "N2", "N3")
        spans_by_stage = []
        for name in names:
            spans = spans_of_stages(self.hypnogram, name)
            if name == "NREM":
                spans = intervals.intersection(spans, intervals.complement(finer_stages, -np.inf, np.inf))
            spans_by_stage.append(spans)
        cells = Cells.of_spans(spans_by_stage)

        seizures = self.events.take(counts_as_seizure(self.events))
        if not len(seizures):
            return cells
        codes_by_name = {name: code for code, name in enumerate(names)}
        codes = stages_of_events(self.hypnogram, seizures).map(
            lambda name: codes_by_name.get(name, NO_CELL), int
        )
        ends = np.maximum(ictal_spans(self.hypnogram, seizures)[:, 1], seizures.onset + _END_MARGIN)
        edges = np.unique(np.concatenate([cells.edges, seizures.onset, ends]))
        latest = np.searchsorted(seizures.onset, edges[:-1], side="right") - 1
        in_seizure = (latest >= 0) & (edges[:-1] < np.maximum.accumulate(ends)[latest])
        moved_codes = np.where(in_seizure, codes[latest], cells.at(edges[:-1]))
        return replace(cells, for_events=Cells(edges, moved_codes, cells.count))
