"""One measure of the long table with a column for each animal and condition, as figures and Prism take it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegviewer.analysis.burden import ratio
from eegviewer.analysis.study.design import Period
from eegviewer.analysis.study.effects import blocks_by_period
from eegviewer.analysis.study.long_table import RESPONDER, LongTable, RowBlock
from eegviewer.analysis.study.sessions import UNSPLIT, PlacedSession, Split
from eegviewer.analysis.study.tables import WHOLE_BIN, is_amount
from eegviewer.core.errors import EegViewerError

_MOST_VALUES = 2_000_000


@dataclass(frozen=True, eq=False)
class AnimalValues:
    """A measure in arrays of shape (periods or bins, columns), with NaN where there is none."""

    sessions: Sequence[PlacedSession]
    """For each column, the first of the sessions that it stands for."""
    values: np.ndarray
    """Those that enter means."""
    left_out: np.ndarray
    """Those that do not, as they rest on too little time."""
    least_share: float = 0.0
    """In a time course, the share of a bin that must be recorded for its value to enter a mean."""

    def of(self, condition: str) -> "AnimalValues":
        """Return the columns of one condition."""
        return self.take([session.condition == condition for session in self.sessions])

    def take(self, chosen: Sequence[bool]) -> "AnimalValues":
        """Return the columns for which `chosen` is true."""
        columns = np.flatnonzero(chosen)
        sessions = [self.sessions[column] for column in columns.tolist()]
        return AnimalValues(sessions, self.values[:, columns], self.left_out[:, columns], self.least_share)

    @property
    def animal_count(self) -> int:
        """The number of columns with any value that enters a mean."""
        return int(np.isfinite(self.values).any(axis=0).sum())


def averaged_by_animal(
    sessions: Sequence[PlacedSession], values: np.ndarray, enters: np.ndarray, *, by_dose: bool = False
) -> AnimalValues:
    """Return the values (rows, sessions), in which an animal's repeats of one condition are averaged."""
    repeats: dict[object, list[int]] = {}
    for column, session in enumerate(sessions):
        key = (session.place, session.condition, session.dose if by_dose else None)
        repeats.setdefault(key, []).append(column)

    def averaged(chosen: np.ndarray) -> np.ndarray:
        known = chosen & np.isfinite(values)
        addends = np.where(known, values, 0.0)
        return np.column_stack(
            [
                ratio(addends[:, animal_columns].sum(axis=1), known[:, animal_columns].sum(axis=1))
                for animal_columns in repeats.values()
            ]
        )

    kept = averaged(enters)
    firsts = [sessions[animal_columns[0]] for animal_columns in repeats.values()]
    return AnimalValues(firsts, kept, np.where(np.isnan(kept), averaged(~enters), np.nan))


def _values(block: RowBlock, measure: str, *, per_second: bool = False) -> np.ndarray:
    measured = block.measured
    values = measured.values.get(measure, np.full(len(measured.recorded), np.nan))
    values = np.where(measured.recorded > 0, values, np.nan)
    return ratio(values, measured.recorded) if per_second else values


def _percent_of(block: RowBlock, baseline: RowBlock, measure: str) -> np.ndarray:
    """Return per cent of the baseline. An amount is taken as a rate, as the two times differ in length."""
    values, reference = (
        _values(period_block, measure, per_second=is_amount(measure)) for period_block in (block, baseline)
    )
    return ratio(100 * values, np.full(len(values), reference[0]))


def _baselines(table: LongTable, outcome: str) -> dict[PlacedSession, RowBlock]:
    if table.design.baseline is None:
        raise EegViewerError("Per cent of baseline needs a period named baseline.")
    blocks = blocks_by_period(table, UNSPLIT, outcome)[table.design.baseline]
    return {block.session: block for block in blocks}


def period_values(
    table: LongTable,
    outcome: str,
    measure: str,
    *,
    of_baseline: bool = False,
    per_second: bool = False,
    by_dose: bool = False,
) -> AnimalValues:
    """Return the measure with a row for each of the design's periods.

    It is in per cent if `of_baseline`, and over the recorded seconds if `per_second`. With `by_dose`, each dose of
    a condition has columns of its own.
    """
    by_period = blocks_by_period(table, UNSPLIT, outcome)
    baselines = _baselines(table, outcome) if of_baseline or measure == RESPONDER else {}
    periods = table.design.periods_or_all
    columns = {session: column for column, session in enumerate(table.sessions)}
    values = np.full((len(periods), len(columns)), np.nan)
    enters = np.zeros(values.shape, dtype=bool)
    for row, period in enumerate(periods):
        for block in by_period.get(period, ()):
            baseline = baselines.get(block.session, block)
            cell = row, columns[block.session]
            if of_baseline:
                values[cell] = _percent_of(block, baseline, measure)[0]
            else:
                values[cell] = _values(block, measure, per_second=per_second)[0]
            enters[cell] = table.is_included(block) and table.is_included(baseline)
    return averaged_by_animal(table.sessions, values, enters, by_dose=by_dose)


def time_range_of(sessions: Sequence[PlacedSession], periods: Sequence[Period]) -> tuple[float, float]:
    """Return the seconds from a session's time that the periods of all these sessions span."""
    spans = np.array(
        [np.subtract(session.span(period), session.time) for session in sessions for period in periods]
    )
    start = float(spans.min())
    return start, max(float(spans.max()), start + 1.0)


def _in_lacking_period(table: LongTable, block: RowBlock, middles: np.ndarray) -> np.ndarray:
    """Return whether each of these times from the session's lies only in periods that the session is left out of."""
    session = block.session
    lacking = np.zeros(len(middles), dtype=bool)
    included = np.zeros(len(middles), dtype=bool)
    for period in table.design.periods_or_all:
        start, stop = np.subtract(session.span(period), session.time)
        within = (middles >= start) & (middles < stop)
        if (session, period, block.measured.outcome) in table.shortfalls:
            lacking |= within
        else:
            included |= within
    return lacking & ~included


def _least_share_of_bin(least_share: float, recorded_shares: np.ndarray) -> float:
    """Return the share of a bin that a rate needs, given the share that each session has of each bin.

    Where no bin has the design's least share, as with a few hours of recording a day, the median bin stands for
    a whole one. Periods follow the same rule.
    """
    shares = recorded_shares[recorded_shares > 0]
    if not len(shares) or shares.max() >= least_share - 1e-9:
        return least_share
    return least_share * float(np.median(shares))


def course_values(
    table: LongTable,
    outcome: str,
    measure: str,
    *,
    width: float,
    time_range: tuple[float, float] | None = None,
    of_baseline: bool = False,
) -> tuple[np.ndarray, AnimalValues]:
    """Return the starts of bins `width` seconds long, from the session's time, and the measure with a row for each.

    The bins run through the `time_range`, or from the first period to the last. Without a range, an open end stops
    at the session's own share of its animal's time.
    """
    periods = table.design.periods_or_all
    start, stop = time_range or time_range_of(table.sessions, periods)
    numbers = np.floor(start / width + 1e-9), np.ceil(stop / width - 1e-9)
    bin_count = max(int(numbers[1] - numbers[0]), 1)
    if bin_count * len(table.sessions) > _MOST_VALUES:
        raise EegViewerError(f"Bins of {width:g} s give {bin_count:,} points in time; choose longer bins.")
    starts = (numbers[0] + np.arange(bin_count)) * width + 0.0  # Adding 0 turns -0 into 0.

    # An open end must not run on into the animal's next session.
    whole = Period(
        name="course",
        start=None if any(period.start is None for period in periods) else starts[0],
        stop=None if any(period.stop is None for period in periods) else starts[-1] + width,
    )
    binned = LongTable(table.sessions, replace(table.design, periods=(whole,)), table.sources)
    blocks = blocks_by_period(binned, Split(width), outcome).get(whole, [])
    if not any(measure in block.measured.values for block in blocks):
        raise EegViewerError(f"The measure {measure} belongs to whole periods, and has no time course.")

    baselines = _baselines(table, outcome) if of_baseline else {}
    least_share = WHOLE_BIN
    if of_baseline or not is_amount(measure):
        recorded_shares = np.concatenate([block.measured.recorded for block in blocks]) / width
        least_share = _least_share_of_bin(table.design.least_percent / 100, recorded_shares)
    least_seconds = width * least_share - 1e-6
    values = np.full((bin_count, len(blocks)), np.nan)
    enters = np.zeros(values.shape, dtype=bool)
    for column, block in enumerate(blocks):
        rows = (np.floor(block.cut.labels["start"] / width + 1e-6) - numbers[0]).astype(int)
        shown = (rows >= 0) & (rows < bin_count)
        rows = rows[shown]
        baseline = baselines.get(block.session)
        of_block = _percent_of(block, baseline, measure) if baseline else _values(block, measure)
        values[rows, column] = of_block[shown]
        if baseline is None or table.is_included(baseline):
            has_time = block.measured.recorded[shown] >= least_seconds
            enters[rows, column] = has_time & ~_in_lacking_period(table, block, starts[rows] + width / 2)
    by_animal = averaged_by_animal([block.session for block in blocks], values, enters)
    return starts, replace(by_animal, least_share=least_share)
