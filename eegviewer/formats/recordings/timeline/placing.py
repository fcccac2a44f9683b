"""Giving files their places on a time line, beside those that are there and do not move."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.dates import DAY
from eegviewer.core.errors import EegViewerError, listed
from eegviewer.formats.recordings.timeline.checking import Opener, open_entry
from eegviewer.formats.recordings.timeline.clocks import (
    FileSummary,
    may_be_clock_change,
    seconds_after,
    zone_named,
)
from eegviewer.formats.recordings.timeline.matching import find_channels, rate_ratio
from eegviewer.formats.recordings.timeline.plan import MAX_SECONDS, TimelineFile, TimelinePlan

DRIFT_SECONDS = 10.0
"""An overlap this short is put down to the recorder's clock, even where the samples differ."""
_LONG_PAUSE = 180 * DAY
_COMPARED_SECONDS = 10
"""Two files are compared for this long at each end of their overlap."""
_ROUNDING_SHARE = 0.02
"""Samples that differ by less than this share of their standard deviation are the same."""


class Placer:
    """Adds files to a time line one by one, and refuses any that does not fit."""

    def __init__(self, plan: TimelinePlan, opener: Opener, joined: int, room: int) -> None:
        """`room` is how many files are to come."""
        self._plan = plan
        self._opener = opener
        self._joined = joined
        self._zone = zone_named(plan.time_zone)
        self._rate = max(channel.rate for channel in plan.channels)
        self.entries = list(plan.entries)
        self._spans = np.full((len(plan.entries) + room, 2), np.nan)
        self._spans[: len(plan.entries)] = intervals.as_spans([(e.onset, e.end) for e in plan.entries])

    def add(self, source: FileSummary, onset: float | None = None) -> None:
        """Place a file at its clock time, or at `onset` seconds from the anchor. One with none of the
        channels is a gap.
        """
        entry = self._described(source)
        entry = self._at_clock_time(entry, source) if onset is None else replace(entry, onset=onset)
        entry = self._without_overlaps(entry)
        self._spans[len(self.entries)] = entry.onset, entry.end
        self.entries.append(entry)

    def _described(self, source: FileSummary) -> TimelineFile:
        """The file's entry, without its onset yet. Raises if its units or rates do not suit the time line."""
        name = source.path.name
        notes = list(source.notes)
        lacks = []
        rates = set()
        places = find_channels(source.channels, [channel.name for channel in self._plan.channels])
        for channel, place in zip(self._plan.channels, places, strict=True):
            recorded = None if place is None else source.channels[place]
            if recorded and (recorded.unit, recorded.calibrated) != (channel.unit, channel.calibrated):
                raise EegViewerError(
                    f"{name} has {recorded.name!r} in {recorded.unit or 'no unit'}, but the time line has it in "
                    f"{channel.unit or 'no unit'}. Give its unit (--unit), or leave out the file or the channel."
                )
            if not recorded:
                lacks.append(channel.name)
            elif not (ratio := rate_ratio(recorded.rate, channel.rate, source.duration)):
                raise EegViewerError(
                    f"{name} has {recorded.name!r} at {recorded.rate:.10g} Hz, which cannot be brought to the time "
                    f"line's {channel.rate:.10g} Hz. Join the files of each rate apart."
                )
            elif ratio != 1:
                rates.add(f"from {recorded.rate:.8g} to {channel.rate:.8g} Hz")
        if rates:
            notes.append(f"{name} is resampled {' and '.join(sorted(rates))}.")
        return TimelineFile(
            path=source.path,
            onset=0.0,
            duration=source.duration,
            shown=source.segments if len(lacks) < len(places) else (),
            stated=source.stated,
            size=source.size,
            signal=source.signal,
            checksum=source.checksum,
            lacks=tuple(lacks),
            companions=source.companions,
            details=source.details,
            joined=self._joined,
            notes=tuple(notes),
        )

    def _near(self, entry: TimelineFile, reach: float) -> list[TimelineFile]:
        """The files within `reach` seconds of it that have any of its channels."""
        close = (self._spans[:, 0] < entry.end + reach) & (self._spans[:, 1] > entry.onset - reach)
        neighbours = (self.entries[index] for index in np.flatnonzero(close))
        return [other for other in neighbours if len({*entry.lacks, *other.lacks}) < len(self._plan.channels)]

    def _at_clock_time(self, entry: TimelineFile, source: FileSummary) -> TimelineFile:
        """The entry with the onset that its start gives, on the grid of the fastest channel."""
        anchor, name = self._plan.anchor, entry.path.name
        assert anchor and source.start
        onsets = seconds_after(anchor, source.start, self._zone)
        if abs(onsets[0]) + entry.duration > MAX_SECONDS:
            raise EegViewerError(
                f"{name} starts on {source.start.date()}, years from {anchor.date()}. If its date is wrong, "
                f'give the right one: --start "{name}=YYYY-MM-DD HH:MM:SS".'
            )
        choices = [replace(entry, onset=round(onset * self._rate) / self._rate) for onset in onsets]
        free = (
            choice for choice in choices if not self._near(choice, -min(DRIFT_SECONDS, entry.duration / 2))
        )
        entry = next(free, choices[0])
        if len(choices) > 1:
            which = "first" if entry is choices[0] else "second"
            note = f"{name} starts in the hour that the clock went through twice; it is put in the {which}."
            entry = replace(entry, notes=(*entry.notes, note))
        return self._abutted(entry, whole_seconds=not source.start.microsecond)

    def _abutted(self, entry: TimelineFile, *, whole_seconds: bool) -> TimelineFile:
        """The entry moved against a neighbour from which only rounding parts it.

        This is measured from where the neighbour lies, not from its header, so errors never add up.
        """
        sample = max(1.01 / self._rate, 1e-3)
        moves = []
        for other in self._near(entry, 1.0 + sample):
            rounded = whole_seconds and not (other.stated and other.stated.microsecond)
            for pause, onset in (
                (entry.onset - other.end, other.end),
                (other.onset - entry.end, other.onset - entry.duration),
            ):
                # Rounding never makes a whole second. A drifting clock does, and no sample is hidden for that.
                if abs(pause) <= sample or (rounded and -1 - 1e-6 <= pause < 1 - 1e-6):
                    repeated = pause < -sample and self._repeats(entry, other)
                    if not repeated:
                        moves.append((onset != other.end, abs(pause), onset))
        if not moves:
            return entry
        before, _, onset = min(moves)
        place = math.ceil(onset * self._rate - 1e-3) if before else math.floor(onset * self._rate + 1e-3)
        return replace(entry, onset=place / self._rate)

    def _repeats(self, entry: TimelineFile, other: TimelineFile) -> bool:
        """Whether both files hold the same signal where they overlap."""
        begin = max(entry.onset, other.onset)
        end = min(entry.end, other.end)
        names = [
            channel.name for channel in self._plan.channels if channel.name not in entry.lacks + other.lacks
        ][:8]
        try:
            opened = [(file, open_entry(file, self._opener)) for file in (entry, other)]
        except EegViewerError:
            return False
        for start in (begin, max(end - _COMPARED_SECONDS, begin)):
            samples, other_samples = (
                np.concatenate(
                    [
                        recording.read(
                            place or 0, start - file.onset, min(start + _COMPARED_SECONDS, end) - file.onset
                        )
                        for place in find_channels(recording.channels, names)
                    ]
                )
                for file, recording in opened
            )
            if len(samples) != len(other_samples):
                return False
            both = np.isfinite(samples + other_samples)
            # Each file may have rounded the same voltages to its own range.
            if (
                both.any()
                and np.abs(samples - other_samples)[both].mean() > _ROUNDING_SHARE * samples[both].std()
            ):
                return False
        return True

    def _without_overlaps(self, entry: TimelineFile) -> TimelineFile:
        """The entry without the time that other files already show. Raises for a long overlap of other
        samples.
        """
        name = entry.path.name
        for other in self._near(entry, -0.5 / self._rate):
            taken = intervals.as_spans(other.shown) + (other.onset - entry.onset)
            seconds = intervals.total(intervals.intersection(entry.shown, taken))
            if seconds * self._rate < 0.5:
                continue
            same = self._repeats(entry, other)
            if not same and seconds > min(DRIFT_SECONDS, entry.duration / 2):
                raise EegViewerError(
                    f"{name} overlaps {other.path.name} by {seconds:.10g} s, with other samples. If the clock "
                    "went back for winter, give the time zone (--time-zone Europe/Berlin); if a start is wrong, "
                    f'give it (--start "{name}=YYYY-MM-DD HH:MM:SS"); if it is another animal, leave it out.'
                )
            rest = intervals.intersection(entry.shown, intervals.complement(taken, -np.inf, np.inf))
            fate = "the same samples, which are shown once" if same else f"other samples; {name}'s are hidden"
            entry = replace(
                entry,
                shown=tuple((a, b) for a, b in rest.tolist() if (b - a) * self._rate > 0.5),
                notes=(*entry.notes, f"{name} overlaps {other.path.name} by {seconds:.6g} s, with {fate}."),
            )
        return entry

    def finished(self) -> TimelinePlan:
        """The time line with its files in order of time, and with notes on those that were added."""
        entries = sorted(self.entries, key=lambda entry: entry.onset)
        for index, entry in enumerate(entries):
            if entry.joined == self._joined:
                notes = self._remarks(entry, entries[index - 1] if index else None) + self._lacking(entry)
                entries[index] = replace(entry, notes=(*entry.notes, *notes))
        return replace(self._plan, entries=tuple(entries))

    def _remarks(self, entry: TimelineFile, before: TimelineFile | None) -> list[str]:
        """Notes on a pause before the file that suggests a wrong date or a change of the clock."""
        anchor, name = self._plan.anchor, entry.path.name
        if not (before and anchor):
            return []
        pause = entry.onset - before.end
        moment = anchor + timedelta(seconds=entry.onset)
        if pause > _LONG_PAUSE:
            return [f"{name} starts {pause / DAY:,.0f} days after {before.path.name} ends; is a date wrong?"]
        if not self._zone and may_be_clock_change(moment, pause):
            return [
                f"{name} starts an hour after {before.path.name} ends, and that hour is a gap. If the clock "
                "went forward for summer instead, give the time zone: in a study under Edit animals, "
                "or with --time-zone."
            ]
        if self._zone and entry.stated and before.stated:
            jump = (entry.stated - before.stated).total_seconds() - (entry.onset - before.onset)
            if 1700 < abs(jump) < 3700:
                return [
                    f"The clock changed before {name}; all times are shown by the clock of {anchor.date()}."
                ]
        return []

    def _lacking(self, entry: TimelineFile) -> list[str]:
        """A note on the channels that the file lacks, unless a file beside it holds them for the same time."""
        lacks = set(entry.lacks)
        beside = (np.abs(self._spans - (entry.onset, entry.end)) < 1).all(axis=1) if lacks else ()
        for index in np.flatnonzero(beside):
            lacks &= set(self.entries[index].lacks)
        names: Sequence[str] = [repr(name) for name in entry.lacks if name in lacks]
        if not names:
            return []
        return [f"{entry.path.name} has no {listed(names)}; there is no signal for that time."]
