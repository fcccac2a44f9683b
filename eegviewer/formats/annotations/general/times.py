"""The onsets and durations of a table, in seconds from the start of the recording."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

import numpy as np

from eegviewer.core.dates import DAY, SPREADSHEET_EPOCH, UNIX_EPOCH, zone_offset
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import silent
from eegviewer.formats.annotations import event_columns
from eegviewer.formats.annotations.clock_times import ClockReader, cell_seconds, has_date, holds_clock_times
from eegviewer.formats.annotations.event_columns import split_unit, unit_of
from eegviewer.formats.annotations.event_context import MAX_SECONDS, Times, translated, unsure
from eegviewer.formats.annotations.general.draft import TableDraft
from eegviewer.formats.tables.cells import listed_rows

_SECONDS_IN = {Times.SECONDS: 1.0, Times.MILLISECONDS: 1e-3, Times.MINUTES: 60.0, Times.HOURS: 3600.0}
_OFTEN_SAMPLES = ("latency", "latencia", "position", "posicao")
_ZONE_HOURS = (*range(-12, 15), -9.5, -3.5, -2.5, 3.5, 4.5, 5.5, 5.75, 6.5, 9.5, 10.5)
_UNIX_STEPS = (1.0, 1e-3, 1e-6, 1e-9)
"""The seconds in one count of a Unix time, which programs also give in ms, µs and ns."""
_LEAST_UNIX_TIME = 1e8
_LEAST_DAY_NUMBER = 40_000
"""A spreadsheet's number for a day in 2009."""


def _unit(draft: TableDraft, role: str) -> Times | None:
    """The unit of a role's column, or None. The user's answer is about the onset and end; a duration's own
    heading outranks it.
    """
    headed = unit_of(draft.table.header[draft.columns[role]])
    stated = draft.reading.times
    inherited = _unit(draft, "onset") if role != "onset" and draft.has("onset") else stated
    if role != "duration":
        return stated or headed or inherited
    if not headed and not stated and inherited not in (None, Times.SECONDS, Times.CLOCK, Times.ELAPSED):
        draft.doubt(f"durations have no unit and were read as {inherited}, like the onsets")
    return headed or inherited


def _with_own_units(draft: TableDraft, column: int) -> np.ndarray | None:
    """The seconds of cells such as `200 ms`."""

    def seconds(cell: str) -> float:
        number, unit = split_unit(cell)
        if not np.isnan(value := draft.table.number(number)) and unit not in _SECONDS_IN:
            raise ValueError("lacks the unit of time that the other rows have")
        return value * _SECONDS_IN[unit or Times.SECONDS]

    cells = draft.table.filled(column)
    if cells and all(split_unit(cell)[1] in _SECONDS_IN for cell in cells):
        return draft.table.parsed(column, seconds, draft.progress)
    return None


def seconds_in(draft: TableDraft, role: str) -> np.ndarray:
    """The seconds in a column of lengths or of times since the start, whatever its unit."""
    table, column = draft.table, draft.columns[role]
    if draft.is_clock(role) and (role == "duration" or not draft.has("onset")):
        return table.parsed(column, cell_seconds, draft.progress)
    if (values := _with_own_units(draft, column)) is not None:
        return values
    unit = _unit(draft, role)
    values = table.numbers(column, draft.progress)
    if role == "onset" and unit is None and event_columns.keys(table)[column] in _OFTEN_SAMPLES:
        draft.doubt(f"{draft.title(role)!r} has no unit and was read as seconds, not samples")
    if (
        unit == Times.CLOCK
        and role != "duration"
        and np.nan_to_num(values).any()
        and not (values > _LEAST_DAY_NUMBER).all()
    ):
        cause = f"{draft.title(role)} should hold clock times but holds plain numbers"
        raise unsure(table, cause, "--times seconds (or another unit)", 0)
    if unit != Times.SAMPLES:
        return values * _SECONDS_IN.get(unit or Times.SECONDS, 1.0)
    rates = (draft.reading.rate,) if draft.reading.rate else draft.timeline.rates
    if len(rates) != 1:
        known = "the recording has several sampling rates" if rates else "the sampling rate is not known"
        raise unsure(table, f"its times are in samples, and {known}", "--rate HZ")
    return values / rates[0]


def _spreadsheet_date(cell: str) -> str:
    """A spreadsheet's day number as 2024-03-04; any other cell as it is."""
    return (
        f"{SPREADSHEET_EPOCH + timedelta(int(cell)):%Y-%m-%d}" if re.fullmatch(r"[345]\d{4}", cell) else cell
    )


def _tidy_clock_cells(draft: TableDraft) -> None:
    """Put colons into `22.30.00`, and a column of dates in front of the times of day."""
    table, columns = draft.table, list(draft.table.columns)
    for column in {draft.columns[role] for role in ("onset", "end") if draft.has(role)}:
        cells = table.filled(column)
        timely = (
            draft.has("date")
            or draft.reading.times
            or re.search("(?i)time|hh|hora|zeit", table.header[column])
        )
        if timely and any(
            re.fullmatch(r"\d\d?\.\d\d\.\d\d([.,]\d+)?( ?[AaPp][Mm])?", cell) for cell in cells
        ):
            dotted = np.strings.find(columns[column], ":") < 0
            columns[column] = np.where(
                dotted, np.strings.replace(columns[column], ".", ":", 2), columns[column]
            )
        if draft.has("date") and not any(map(has_date, cells)):
            days = translated(table.categories(draft.columns["date"]), _spreadsheet_date)
            dates = np.array(days.values, columns[column].dtype)[days.codes]
            latest = np.maximum.accumulate(np.where(dates != "", np.arange(len(dates)), 0))
            joined = np.strings.add(np.strings.add(dates[latest], " "), columns[column])
            columns[column] = np.where(~np.isin(columns[column], ["", "n/a"]), joined, columns[column])
    draft.table = replace(table, columns=tuple(columns))


def _zone_name(hours: float) -> str:
    """An offset from UTC as `+05:30`."""
    whole_hours, minutes = divmod(round(abs(hours) * 60), 60)
    return f"{'-' if hours < 0 else '+'}{whole_hours:02}:{minutes:02}"


def _unix_origin(draft: TableDraft, times: np.ndarray, local: float) -> float:
    """The Unix time of the first sample. A recording knows its clock but not its zone."""
    assert draft.timeline.start
    if draft.reading.zone:
        return local - zone_offset(draft.reading.zone, draft.timeline.start)
    length = draft.timeline.duration or DAY
    inside = {}
    for hours in _ZONE_HOURS:
        onsets = times - local + 3600 * hours
        inside[hours] = ((onsets >= -1) & (onsets <= length + 1)).sum()
    fitting = [hours for hours in sorted(inside) if inside[hours] == max(inside.values())]
    names = [_zone_name(hours) for hours in fitting]
    if len(fitting) > 1:
        fit = f"any from {names[0]} to {names[-1]} would fit" if inside[fitting[0]] else "none fits"
        cause = f"its times are Unix times, which need the time zone of the recording's clock; {fit}"
        raise unsure(draft.table, cause, "--zone UTC (or UTC+1, UTC-3, Europe/Lisbon)")
    draft.doubt(f"its times were read as Unix times, in the only time zone that fits, UTC{names[0]} (--zone)")
    return local - 3600 * fitting[0]


def _calendar(draft: TableDraft, onset: np.ndarray) -> tuple[float, float]:
    """For numbers that are dates: the seconds in each, and the seconds at the first sample. Else 1 and 0."""
    table = draft.table
    start = draft.timeline.start
    known = onset[~np.isnan(onset)]
    if not len(known) or _unit(draft, "onset") == Times.SAMPLES:
        return 1.0, 0.0
    if start is None:
        if known.min() > MAX_SECONDS:
            cause = "the time is over 30 years; a Unix time needs the recording's start"
            raise unsure(table, cause, "--recording FILE", 0)
        return 1.0, 0.0
    length = draft.timeline.duration or DAY
    local = (start - UNIX_EPOCH).total_seconds()
    for step in _UNIX_STEPS if known.min() > _LEAST_UNIX_TIME else ():
        if np.abs(known * step - local).min() < length + DAY:
            if step != 1 and draft.has("duration") and not unit_of(table.header[draft.columns["duration"]]):
                cause = "its onsets are Unix times in parts of a second, and its durations have no unit"
                raise EegViewerError(f"{table.name}: {cause}; head them 'duration (s)' or 'duration (ms)'.")
            return step, _unix_origin(draft, known * step, local)
    origin = (start - SPREADSHEET_EPOCH).total_seconds()
    if (
        not draft.is_ours
        and not draft.reading.times
        and (np.abs(known * DAY - origin - length / 2) < length + DAY).all()
    ):
        if known.min() > length:
            draft.doubt("its times were read as a spreadsheet's day numbers")
            return DAY, origin
        if len(known) > 1:
            raise _day_numbers(draft)
    return 1.0, 0.0


def _day_numbers(draft: TableDraft) -> EegViewerError:
    """The error for dates and times that a spreadsheet shows as numbers of days, having lost their format."""
    cause = "the times look like a spreadsheet's day numbers; format those cells as dates and times"
    return unsure(draft.table, cause, "--times seconds (if they are seconds)", 0)


def _too_brief(onset: np.ndarray, end: np.ndarray) -> bool:
    """Whether the events are so short and close together that their times are more likely days than seconds."""
    return bool(0 < np.nan_to_num(end - onset).max(initial=0) < 2e-3 and np.ptp(onset[~np.isnan(onset)]) < 30)


def _check_against_clock(draft: TableDraft, onset: np.ndarray) -> None:
    """Warn if a column of clock times shows that the onsets count from another start than this recording's."""
    rivals = event_columns.candidates(draft.table).get("onset", ())
    head = draft.table.take(slice(50))
    for column in (c for c in rivals if draft.timeline.start and holds_clock_times(head, c)):
        if unit_of(head.header[column]) == Times.CLOCK or has_date(head.columns[column][0]):
            with suppress(EegViewerError):
                clock = ClockReader(head, draft.timeline, [], silent).onsets(column, Times.CLOCK)
                if (apart := np.abs(clock - onset[:50]) % DAY)[0] > 1 and apart[0] < DAY - 1:
                    draft.doubt(
                        f"{draft.title('onset')!r} was used, though {head.title_of(column)!r} puts the events "
                        f"{clock[0] - onset[0]:+.10g} s away; the file may be for another recording"
                    )


def _lengths(draft: TableDraft, onset: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The seconds from each onset to its end."""
    duration = np.round(end - onset, 9)
    if draft.has("date"):
        # One date serves both times, so an end just after midnight is on the next day.
        duration[duration < -DAY / 2] += DAY
    return duration


def _read(draft: TableDraft) -> tuple[np.ndarray, np.ndarray]:
    """Onsets and durations in seconds, NaN where a cell is empty."""
    _tidy_clock_cells(draft)
    columns = draft.columns
    by_end = draft.has("end") and not draft.has("duration")
    if draft.is_clock("onset"):
        clock = ClockReader(
            table=draft.table,
            timeline=draft.timeline,
            warnings=draft.warnings,
            progress=draft.progress,
            zone=draft.reading.zone,
        )
        onset = clock.onsets(columns["onset"], _unit(draft, "onset"))
        end = clock.ends(columns["end"], onset) if by_end else onset
    else:
        onset = seconds_in(draft, "onset")
        end = seconds_in(draft, "end") if by_end else onset
        step, origin = _calendar(draft, onset)
        if origin:
            decimals = 3 if step == DAY else 6
            # Adding 0 turns the -0.0 of rounding into 0.
            onset = np.round(onset * step - origin, decimals) + 0.0
            end = np.round(end * step - origin, decimals)
        elif (_unit(draft, "onset") == Times.CLOCK and np.nan_to_num(onset).any()) or (
            by_end and not (draft.is_ours or draft.reading.times) and _too_brief(onset, end)
        ):
            raise _day_numbers(draft)
        _check_against_clock(draft, onset)

    if draft.has("duration"):
        return onset, seconds_in(draft, "duration")
    return onset, _lengths(draft, onset, end)


def _with_ends(draft: TableDraft, duration: np.ndarray) -> np.ndarray:
    """The durations with their blanks filled from a column of ends. Warns where the two disagree."""
    ends = event_columns.candidates(draft.table).get("end")
    if not ends or not draft.has("duration") or draft.is_ours or draft.is_settled("duration", "end"):
        return duration
    columns = {role: column for role, column in draft.columns.items() if role != "duration"}
    with suppress(EegViewerError):
        other = _read(replace(draft, columns=columns | {"end": ends[0]}, warnings=[], progress=silent))[1]
        if (differ := np.abs(other - duration) > 1 + 0.01 * duration).any():
            rows = listed_rows(draft.table.lines[differ])
            draft.doubt(f"end and duration disagree in {rows}; the duration was used")
        return np.where(np.isnan(duration), other, duration)
    return duration


def check_times(draft: TableDraft, onset: np.ndarray, duration: np.ndarray) -> None:
    """Raise for a negative duration or an impossible time, and warn of rows that lack either."""
    table, known = draft.table, ~np.isnan(onset)
    if len(bad := np.flatnonzero(known & (duration < 0))):
        cause = "the duration is negative" if draft.has("duration") else "the event ends before it starts"
        raise table.error(bad[0], cause)
    if len(bad := np.flatnonzero((np.abs(onset) > MAX_SECONDS) | (duration > MAX_SECONDS))):
        raise table.error(bad[0], "the time is over 30 years; times count from the start of the recording")
    if not known.all():
        draft.warn(f"skipped {listed_rows(table.lines[~known])} with no onset")
    if (empty := known & np.isnan(duration)).any():
        lacking = "duration" if draft.has("duration") else "end"
        draft.warn(f"no {lacking} in {listed_rows(table.lines[empty])}; the duration is 0")


def read_times(draft: TableDraft) -> tuple[np.ndarray, np.ndarray]:
    """Onsets and durations in seconds. A row without an onset has NaN, and one without a duration 0."""
    onset, duration = _read(draft)
    duration = _with_ends(draft, duration)
    check_times(draft, onset, duration)
    return onset, np.nan_to_num(duration)
