"""Events from a table: BIDS, SzCORE, MNE, EDFbrowser, SigViewer, DREAMS, or a lab's own spreadsheet."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Categories, EventTable, Status
from eegviewer.core.progress import Progress, part, silent
from eegviewer.formats.annotations import event_columns
from eegviewer.formats.annotations.clock_times import (
    ClockReader,
    has_date,
    looks_like_time,
    month_first_stamp,
    parse_stamp,
    parse_time,
)
from eegviewer.formats.annotations.event_columns import filled_cells, split_unit, unit_of
from eegviewer.formats.annotations.event_context import (
    MAX_SECONDS,
    Imported,
    Reading,
    Timeline,
    Times,
    some,
    unsure,
)
from eegviewer.formats.annotations.hypnograms import read_stage_list, stage_labels, until_next
from eegviewer.formats.annotations.tallies import is_tally
from eegviewer.formats.tables.cells import Table, listed_rows
from eegviewer.formats.tables.text import heading_key, is_number, unescape_formula

_SECONDS_IN = {Times.SECONDS: 1.0, Times.MILLISECONDS: 1e-3, Times.MINUTES: 60.0, Times.HOURS: 3600.0}
_STATUS_WORDS = {
    Status.ACCEPTED: ("", "accepted", "aceito", "aceita", "aceite"),
    Status.PROPOSED: ("proposed", "proposto", "proposta"),
    Status.REJECTED: ("rejected", "rejeitado", "rejeitada", "deleted"),
}
_STATUSES = {word: status for status, words in _STATUS_WORDS.items() for word in words}
_OFTEN_SAMPLES = ("latency", "latencia", "position", "posicao")
_SPREADSHEET_ZERO = datetime(1899, 12, 30)
_COLUMN_OPTION = "--column onset=COLUMN --column duration=COLUMN (or end=COLUMN)"
_DREAMS_TITLE = re.compile(r"\[(?:vis\w*?_)?(\w[^/\]]*)(?:/(.+))?\]", re.IGNORECASE)
_DREAMS_LABELS = {"spindles": "spindle", "kcomplexes": "k-complex", "kcomplex": "k-complex"}


def _mapped(column: Categories, function: Callable[[str], object]) -> Categories:
    return Categories.concatenate([Categories(column.codes, tuple(map(function, column.values)))])


class _Reader:
    def __init__(self, table: Table, reading: Reading, timeline: Timeline, progress: Progress) -> None:
        self.table, self.reading, self.timeline, self.progress = table, reading, timeline, progress
        self.warnings = list(table.warnings)
        self.columns = event_columns.choose_columns(table, reading)
        wordy = tuple(self.columns[role] for role in ("label", "channel", "note") if role in self.columns)
        self.table = replace(table, wordy=wordy)
        self.own = event_columns.is_own(table)
        self.keys = event_columns.keys(table)
        self.szcore = {"eventtype", "recordingduration"} <= set(self.keys)
        titles = table.titles if len(table.columns) == 2 or not len(table) else ()
        self.dreams = next(filter(None, map(_DREAMS_TITLE.fullmatch, titles)), None)
        self.doubtful = False

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.table.name}: {text}.")

    def check_columns(self) -> None:
        table, columns, asked = self.table, self.columns, self.reading.columns
        if not asked and is_tally(table):
            raise EegViewerError(
                f"{table.name} is a tally of seconds per minute, not events; choose it as a hand tally in Compare."
            )
        if "onset" not in columns and "stage" not in columns:
            headed = f"none of its headings ({some(list(table.header))}) names an onset"
            bare = "it has no headings, and which columns are onset and duration, or end, is not plain"
            raise unsure(table, headed if any(table.header) else bare, _COLUMN_OPTION)
        if self.own or self.dreams or "onset" not in columns:
            return
        if not any(table.header) and "onset" not in asked:
            if len(table.columns) == 1 and all(re.fullmatch(r"\d+,\d+", c) for c in filled_cells(table, 0)):
                cause = f"{table.columns[0][0]!r} may be one number or two; add the heading onset, or onset,duration"
                raise unsure(table, cause, "--column onset=1", 0)
            if len(table) > 20 and not self.is_clock("onset"):
                steps = np.diff(table.take(slice(1000)).numbers(columns["onset"]))
                if (steps < 0).mean() > 0.25:
                    raise unsure(
                        table, "its numbers rise and fall like a signal, not like onsets", _COLUMN_OPTION
                    )
            self.doubtful = True
            roles = ", ".join(sorted(columns, key=columns.__getitem__))
            self.warn(f"it has no headings, so its columns were read as {roles}")
        for role, rivals in event_columns.candidates(table).items():
            if role in columns and role not in asked and len(rivals) > 1:
                if self.keys[rivals[0]] == self.keys[rivals[1]]:
                    raise unsure(
                        table,
                        f"two columns are headed {table.header[rivals[0]]!r}",
                        f"--column {role}=NUMBER",
                    )
                self.doubtful |= role == "label"

    def unit(self, role: str) -> Times | None:
        """The user's answer is about the onset and end; a duration's own heading outranks it."""
        headed = unit_of(self.table.header[self.columns[role]])
        if role == "onset":
            return self.reading.times or (Times.SAMPLES if event_columns.is_sigviewer(self.table) else headed)
        inherited = self.unit("onset")
        if role == "end":
            return self.reading.times or headed or inherited
        stated = self.reading.times or event_columns.is_sigviewer(self.table)
        if not headed and not stated and inherited not in (None, Times.SECONDS, Times.CLOCK, Times.ELAPSED):
            self.doubtful = True
            self.warn(f"durations have no unit and were read as {inherited}, like the onsets")
        return headed or inherited

    def is_clock(self, role: str) -> bool:
        cells = filled_cells(self.table, self.columns[role])
        return 2 * sum(map(looks_like_time, cells)) > len(cells)

    def seconds(self, role: str) -> np.ndarray:
        column, unit = self.columns[role], self.unit(role)
        cells = [split_unit(cell) for cell in filled_cells(self.table, column)]
        if cells and all(own in _SECONDS_IN for _, own in cells):
            return self.table.parsed(column, self.seconds_with_unit, self.progress)
        values = self.table.numbers(column, self.progress)
        if role == "onset" and unit is None and self.keys[column] in _OFTEN_SAMPLES:
            self.doubtful = True
            self.warn(f"{self.table.title_of(column)!r} has no unit and was read as seconds, not samples")
        if unit == Times.CLOCK and role != "duration" and np.isfinite(values).any():
            cause = (
                f"{self.table.title_of(self.columns[role])} should hold clock times but holds plain numbers"
            )
            raise unsure(self.table, cause, "--times seconds (or another unit)", 0)
        if unit != Times.SAMPLES:
            return values * _SECONDS_IN.get(unit or Times.SECONDS, 1.0)
        rates = (self.reading.rate,) if self.reading.rate else self.timeline.rates
        if len(rates) != 1:
            known = "the recording has several sampling rates" if rates else "the sampling rate is not known"
            raise unsure(self.table, f"its times are in samples, and {known}", "--rate HZ")
        return values / rates[0]

    def seconds_with_unit(self, cell: str) -> float:
        number, unit = split_unit(cell)
        if not np.isnan(value := self.table.number(number)) and unit not in _SECONDS_IN:
            raise ValueError("lacks the unit of time that the other rows have")
        return value * _SECONDS_IN[unit or Times.SECONDS]

    def join_dates(self) -> None:
        """Put a column of dates in front of the times of day."""
        table, columns = self.table, list(self.table.columns)
        dates = columns[self.columns["date"]]
        latest = np.maximum.accumulate(np.where(dates != "", np.arange(len(dates)), 0))
        for column in {self.columns.get("onset"), self.columns.get("end")} & set(range(len(columns))):
            assert column is not None
            if not any(map(has_date, filled_cells(table, column))):
                joined = np.strings.add(np.strings.add(dates[latest], " "), columns[column])
                columns[column] = np.where(~np.isin(columns[column], ["", "n/a"]), joined, columns[column])
        self.table = replace(table, columns=tuple(columns))

    def times(self) -> tuple[np.ndarray, np.ndarray]:
        columns = self.columns
        if "date" in columns:
            self.join_dates()
        elif self.timeline.start is None and self.is_clock("onset") and "time from start" in self.keys:
            self.timeline = self.start_from_elapsed(self.keys.index("time from start"))
        clock = ClockReader(self.table, self.timeline, self.warnings, self.progress)
        on_clock = self.is_clock("onset")
        onset = clock.onsets(columns["onset"], self.unit("onset")) if on_clock else self.seconds("onset")
        if "duration" in columns:
            if self.is_clock("duration"):
                return onset, self.table.parsed(columns["duration"], parse_time, self.progress)
            return onset, self.seconds("duration")
        if "end" not in columns:
            return onset, np.zeros(len(onset))
        duration = (clock.ends(columns["end"], onset) if on_clock else self.seconds("end")) - onset
        if "date" in columns:
            # One date serves both times, so an end just after midnight is on the next day.
            duration[duration < -43200] += 86400
        if (endless := np.isnan(duration) & ~np.isnan(onset)).any():
            self.warn(f"no end in {listed_rows(self.table.lines[endless])}; the duration is 0")
        return onset, np.round(duration, 9)

    def check_not_days(self, onset: np.ndarray, duration: np.ndarray) -> None:
        """A spreadsheet that loses a cell's format shows its date and time as a number of days."""
        if self.own or self.reading.times or not len(onset) or self.is_clock("onset"):
            return
        start = self.timeline.start
        dated = start is not None and np.abs(onset - (start - _SPREADSHEET_ZERO).days - 1).max() < 2
        brief = "end" in self.columns and 0 < np.nan_to_num(duration).max() < 2e-3 and np.ptp(onset) < 30
        if brief or (dated and len(onset) > 1):
            cause = "the times look like a spreadsheet's day numbers; format those cells as dates and times"
            raise unsure(self.table, cause, "--times seconds (if they are seconds)", 0)

    def check_lengths(self, duration: np.ndarray, measures: list[str]) -> None:
        """Durations may hide under an unknown heading, or contradict a column of ends."""
        if self.own or {"duration", "end"} & set(self.reading.columns):
            return
        if measures and not {"duration", "end", "stage"} & set(self.columns):
            self.doubtful = True
            self.warn(
                f"no heading names a duration or an end, so the events are instants with {some(measures)}"
            )
        ends = event_columns.candidates(self.table).get("end")
        if ends and "duration" in self.columns:
            other = _Reader(
                self.table,
                replace(self.reading, columns={**self.columns, "end": ends[0], "duration": None}),
                self.timeline,
                silent,
            )
            with suppress(EegViewerError):
                if (differ := np.abs(other.times()[1] - duration) > 1 + 0.01 * duration).any():
                    self.doubtful = True
                    self.warn(
                        f"end and duration disagree in {listed_rows(self.table.lines[differ])}; the duration was used"
                    )

    def start_from_elapsed(self, column: int) -> Timeline:
        """Pinnacle gives each onset both as a time stamp and as seconds from the start."""
        stamp = month_first_stamp(self.table.columns[self.columns["onset"]][0])
        elapsed = self.table.take(slice(1)).numbers(column)[0]
        with suppress(ValueError, OverflowError):
            return replace(self.timeline, start=stamp and stamp - timedelta(seconds=elapsed))
        return self.timeline

    def texts(self, role: str) -> Categories:
        if role not in self.columns:
            return Categories.constant("", len(self.table))
        cells = self.table.categories(self.columns[role], self.progress)
        if self.own and self.table.delimiter == "\t":
            signs = {ord(sign): plain for plain, sign in event_columns.BREAK_SIGNS.items()}
            cells = _mapped(cells, lambda cell: cell.translate(signs))
        # Tab-separated files, MNE's and EDFbrowser's are read by programs, so their text is never escaped.
        escaped = self.table.delimiter in (",", ";") and {"description", "annotation"}.isdisjoint(self.keys)
        return _mapped(cells, lambda c: "" if c.lower() == "n/a" else unescape_formula(c) if escaped else c)

    def labels(self) -> Categories:
        if "stage" in self.columns:
            return stage_labels(self.table, self.columns["stage"], self.reading, self.warnings)
        if self.dreams and "label" not in self.columns:
            return Categories.constant(
                _DREAMS_LABELS.get(self.dreams[1].lower(), self.dreams[1]), len(self.table)
            )
        labels = self.texts("label")
        return (
            _mapped(labels, lambda label: re.sub(r"^sz-.*", lambda m: m[0].replace("-", "_"), label))
            if self.szcore
            else labels
        )

    def channels(self, delimiter: str | None) -> Categories:
        known = self.timeline.channels
        by_key = {name.casefold(): name for name in reversed(known)} | {name: name for name in known}
        if self.dreams and self.dreams[2] and "channel" not in self.columns:
            # A DREAMS excerpt has one channel, which may have been given another name.
            named = self.dreams[2] in known or not known
            return Categories.constant((self.dreams[2],) if named else (), len(self.table))
        by_mne = "channel" in self.columns and self.keys[self.columns["channel"]] == "ch names"
        numbered = event_columns.is_sigviewer(self.table)
        between = re.escape(delimiter) if delimiter else r"\|" if self.own else ":" if by_mne else "[|,;]"

        def split(cell: str) -> tuple[str, ...]:
            if numbered and re.fullmatch(r"-?\d{1,4}", cell):
                index = int(cell)
                return () if index < 0 else known[index : index + 1] or (f"Channel {index + 1}",)
            if cell in by_key:
                return (cell,)
            if cell.lower() in ("all", "todos", "all channels") and not self.own:
                return ()
            names = (
                n.strip().replace("\\|", "|").replace("{COLON}", ":")
                for n in re.split(rf"(?<!\\){between}", cell)
            )
            return tuple(by_key.get(name) or by_key.get(name.casefold(), name) for name in names if name)

        return _mapped(self.texts("channel"), split)

    def statuses(self) -> Categories:
        cells = self.texts("status")
        strange = [cell for cell in cells.values if heading_key(cell) not in _STATUSES]
        if strange:
            self.warn(f"the status {some(strange)} is not proposed, accepted or rejected; taken as accepted")
        return _mapped(cells, lambda cell: _STATUSES.get(heading_key(cell), Status.ACCEPTED))

    def numbers_of(self, column: int) -> np.ndarray | None:
        """None for a column of words."""
        cells = filled_cells(self.table, column)
        if 2 * sum(map(is_number, cells)) >= len(cells):
            with suppress(EegViewerError):
                return self.table.numbers(column, self.progress)
        return None

    def measures(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The score, and every other column of numbers."""
        table, scored = self.table, self.columns.get("score")
        timing = [
            c
            for role, found in event_columns.candidates(table).items()
            if role in ("onset", "end")
            for c in found
        ]
        spent = {*self.columns.values(), *(() if self.own else timing)} - {scored}
        spent |= {self.keys.index("recordingduration")} if self.szcore else set()
        found = {c: self.numbers_of(c) for c in range(len(table.columns)) if c not in spent}
        if unread := [table.title_of(column) for column, values in found.items() if values is None]:
            self.doubtful = True
            self.warn(f"these columns were not read: {some(unread)}")
        score = found.pop(scored) if scored in found else None
        measures = {table.title_of(c): v for c, v in found.items() if v is not None and not np.isnan(v).all()}
        return np.full(len(table), np.nan) if score is None else score, measures

    def szcore_timeline(self) -> Timeline:
        table, timeline = self.table, self.timeline
        column = table.find("dateTime")
        start = None if column is None else parse_stamp(table.columns[column][0])
        if start and timeline.start and abs((start - timeline.start).total_seconds()) >= 1:
            self.warn(f"it is for a recording that starts at {start}, not {timeline.start}; times were kept")
        length = table.numbers(self.keys.index("recordingduration"))[0]
        duration = timeline.duration or (float(length) if length > 0 else None)
        return replace(timeline, start=timeline.start or start, duration=duration)

    def events(self, channel_delimiter: str | None) -> EventTable:
        whole = self.progress
        self.progress = part(whole, 0, 3)
        onset, duration = self.times()
        table, keep = self.table, ~np.isnan(onset)
        self.check_not_days(onset[keep], duration[keep])
        if not keep.all():
            self.warn(f"skipped {listed_rows(table.lines[~keep])} with no onset")
        if len(bad := np.flatnonzero(keep & (duration < 0))):
            cause = (
                "the duration is negative"
                if "duration" in self.columns
                else "the event ends before it starts"
            )
            raise table.error(bad[0], cause)
        if len(bad := np.flatnonzero((np.abs(onset) > MAX_SECONDS) | (duration > MAX_SECONDS))):
            raise table.error(
                bad[0], "the time is over 30 years; times count from the start of the recording"
            )
        if "stage" in self.columns and not {"duration", "end"} & set(self.columns):
            duration[keep] = until_next(onset[keep])
        self.progress = part(whole, 1, 3)
        labels, channels = self.labels(), self.channels(channel_delimiter)
        events = EventTable.from_arrays(onset, np.nan_to_num(duration), label=labels, channels=channels)
        events = replace(events, status=self.statuses(), note=self.texts("note"))
        self.progress = part(whole, 2, 3)
        score, measures = self.measures()
        self.check_lengths(duration, list(measures))
        if self.szcore and len(table):
            self.timeline = self.szcore_timeline()
            if (background := labels.equals("bckg")).any():
                self.warn(
                    f"bckg in {listed_rows(table.lines[background])} means no seizure and is not an event"
                )
                keep &= ~background
        return replace(events, score=score, measures=measures).take(keep)


def events_in_table(
    table: Table,
    reading: Reading,
    timeline: Timeline,
    progress: Progress,
    channel_delimiter: str | None = None,
) -> Imported:
    table = event_columns.with_unit_row(table)
    reader = _Reader(table, reading, timeline, progress)
    if not len(table) and reader.dreams:
        return Imported(EventTable.of(), table.warnings, timeline)
    reader.check_columns()
    if "onset" in reader.columns:
        events = reader.events(channel_delimiter)
    else:
        events = read_stage_list(table, reader.columns, reading, timeline, reader.warnings)
    return Imported(events, tuple(reader.warnings), reader.timeline, reader.doubtful)
