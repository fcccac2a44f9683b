"""Sleep as rows of the long table: an outcome for each stage and, for people, one for the night as a whole."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from eegviewer.analysis.burden import HOUR, MINUTE, NO_CELL, Cells, ratio
from eegviewer.analysis.sleep_bouts import SleepBouts
from eegviewer.analysis.study.cuts import Columns, object_column, stacked
from eegviewer.analysis.study.design import Period
from eegviewer.analysis.study.long_table import MeasuredCells
from eegviewer.analysis.study.sessions import PeriodCells, PlacedSession
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.stages import HUMAN_STAGES, PARTS_OF_NREM, RODENT_STAGES, STAGES

NIGHT = "sleep"
"""The outcome that holds a person's total sleep time, efficiency and the like."""
NIGHT_MEASURE_TITLES = {
    "bed_minutes": "Time in bed (min)",
    "sleep_period_minutes": "Sleep period (min)",
    "total_sleep_minutes": "Total sleep time (min)",
    "waso_minutes": "Waking after sleep onset (min)",
    "efficiency": "Sleep efficiency (%)",
    "awakenings": "Awakenings",
    "sleep_latency": "Latency to sleep (s)",
    "nrem_latency": "Latency to NREM (s)",
    "rem_after_onset": "REM latency from sleep onset (s)",
}
SLEEP_MEASURE_TITLES = {
    "minutes": "Minutes",
    "percent_of_sleep": "% of sleep",
    "bouts": "Bouts",
    "bouts_per_hour": "Bouts per hour",
    "mean_bout": "Mean bout (s)",
    "longest_bout": "Longest bout (s)",
    "cut_bouts": "Bouts that are cut short",
    "mean_whole_bout": "Mean uncut bout (s)",
    "unstaged_latency": "Latency without a stage (s)",
    **{f"to_{stage}": f"Transitions to {stage}" for stage in STAGES},
    **NIGHT_MEASURE_TITLES,
}
STAGE_MEASURE_TITLES = {"percent": "% of staged time", "latency": "Latency (s)"}
"""For the measures whose names events have too."""
_ASLEEP = tuple(stage for stage in STAGES if stage != "W")
_ROUNDING = 1e-6
"""Seconds."""


@dataclass(frozen=True, kw_only=True)
class SleepSettings:
    """How a study's animals are staged. The field names are stored."""

    epoch: float = 4.0
    """Seconds."""
    eeg: tuple[str, ...] = ()
    emg: tuple[str, ...] = ()
    """The channels' names; empty for each animal's channels of that kind."""
    species: Literal["rodent", "human"] = "rodent"

    def __post_init__(self) -> None:
        if not 1 <= self.epoch <= 60:
            raise EegViewerError(f"An epoch lasts from 1 to 60 s, not {self.epoch:g}.")


def _first_times(spans: np.ndarray, cells: Cells, since: np.ndarray) -> np.ndarray:
    """For each cell, the first time in it, and in these sorted spans, that is not before `since`; else NaN."""
    in_cell = cells.codes != NO_CELL
    codes = cells.codes[in_cell]
    piece_starts = np.maximum(cells.edges[:-1][in_cell], since[codes])
    next_span = np.searchsorted(spans[:, 1], piece_starts + _ROUNDING, side="right")
    times = np.maximum(np.append(spans[:, 0], np.inf)[next_span], piece_starts)

    inside = times < cells.edges[1:][in_cell] - _ROUNDING
    firsts = np.full(cells.count, np.nan)
    np.fmin.at(firsts, codes[inside], times[inside])
    return firsts


def _bout_measures(bouts: SleepBouts, stage: str, cells: Cells, staged: np.ndarray) -> Columns:
    """The number and length of a stage's bouts in the cells where they begin, which have `staged` seconds."""
    of_stage = bouts.in_stages(stage)
    homes = cells.at(bouts.starts[of_stage])
    lengths = bouts.lengths[of_stage]
    is_cut = bouts.is_cut[of_stage]
    count = cells.sums(homes)
    longest = np.full(cells.count, np.nan)
    np.fmax.at(longest, homes[homes != NO_CELL], lengths[homes != NO_CELL])
    return {
        "bouts": count,
        "bouts_per_hour": ratio(count * HOUR, staged),
        "mean_bout": ratio(cells.sums(homes, lengths), count),
        "longest_bout": longest,
        "cut_bouts": cells.sums(homes[is_cut]),
        "mean_whole_bout": ratio(cells.sums(homes[~is_cut], lengths[~is_cut]), cells.sums(homes[~is_cut])),
    }


def _latency_measures(bouts: SleepBouts, stage: str, cut: PeriodCells) -> Columns:
    """The seconds until a stage first occurs in each cell, and how many of them have no stage."""
    firsts = _first_times(bouts.spans[bouts.in_stages(stage)], cut.cells, cut.latency_from)
    latency = (firsts - cut.latency_from).round(6)
    staged = np.diff(intervals.covered_before(bouts.spans, np.column_stack([cut.latency_from, firsts])))
    return {"latency": latency, "unstaged_latency": (latency - staged[:, 0]).round(6).clip(0)}


def _transitions(bouts: SleepBouts, stage: str, others: Sequence[str], cells: Cells) -> Columns:
    """The number of changes from a stage to each of the others, in the cell where the new bout begins."""
    follows_stage = bouts.begins_in_transition & np.roll(bouts.in_stages(stage), 1)
    return {
        f"to_{other}": cells.sums(cells.at(bouts.starts[follows_stage & bouts.in_stages(other)]))
        for other in others
        if other != stage
    }


def night_measures(bouts: SleepBouts, in_bed: np.ndarray) -> dict[str, float]:
    """A night's usual figures, given the spans of the time in bed. One that does not apply is NaN."""

    def first_start(*stages: str) -> float:
        return float(min(bouts.starts[bouts.in_stages(*stages)], default=np.nan))

    asleep = bouts.in_stages(*_ASLEEP)
    onset = first_start(*_ASLEEP)
    final_waking = float(max(bouts.stops[asleep], default=np.nan))
    awake = bouts.in_stages("W")
    awake_after_onset = awake & (bouts.starts > onset) & (bouts.stops < final_waking)
    bed_time = in_bed[0, 0] if len(in_bed) else np.nan
    seconds_in_bed = intervals.total(in_bed) or np.nan
    seconds_asleep = bouts.lengths[asleep].sum()
    return {
        "total_sleep_minutes": seconds_asleep / MINUTE,
        "bed_minutes": seconds_in_bed / MINUTE,
        "sleep_period_minutes": (final_waking - onset) / MINUTE,
        "efficiency": 100 * seconds_asleep / seconds_in_bed,
        "waso_minutes": bouts.lengths[awake_after_onset].sum() / MINUTE if asleep.any() else np.nan,
        "awakenings": float((awake & bouts.begins_in_transition).sum()),
        "sleep_latency": onset - bed_time,
        "nrem_latency": first_start("NREM", *PARTS_OF_NREM) - bed_time,
        "rem_after_onset": first_start("REM") - onset,
    }


@dataclass(frozen=True, eq=False)
class AnimalSleep:
    """One animal's sleep, in seconds from its first sample."""

    bouts: SleepBouts
    in_bed: np.ndarray
    """The recorded spans that its hypnogram covers, with the unscored epochs."""


@dataclass(frozen=True, eq=False)
class SleepRows:
    """The `RowSource` of the sleep stages."""

    animals: Mapping[int, AnimalSleep]
    """By their place in the study. One without a hypnogram has no bouts."""
    source: str = ""
    """A sentence that says where the stages come from."""

    @cached_property
    def _present(self) -> set[str]:
        return {STAGES[code] for sleep in self.animals.values() for code in np.unique(sleep.bouts.codes)}

    @property
    def is_human(self) -> bool:
        """Whether NREM is scored as N1, N2 and N3."""
        return bool(self._present & set(PARTS_OF_NREM))

    @property
    def stages(self) -> list[str]:
        """The stages that get rows. One that never occurs has its 0 %."""
        usual = HUMAN_STAGES if self.is_human else RODENT_STAGES
        return [stage for stage in STAGES if stage in usual or stage in self._present]

    @property
    def outcomes(self) -> list[str]:
        """The names of its outcomes."""
        return [*self.stages, NIGHT] if self.is_human else self.stages

    @property
    def methods(self) -> str:
        """How sleep was measured, in whole sentences."""
        sentences = [
            self.source,
            "Each stage's share is of the staged time. A bout is an unbroken run of one stage, which a gap, an "
            "unscored epoch or the period's edge cuts short. Latency runs to the stage's first epoch.",
        ]
        if self.is_human:
            sentences.append("Sleep efficiency is total sleep time over the time that the hypnogram covers.")
        return " ".join(filter(None, sentences))

    def measure(self, session: PlacedSession, cut: PeriodCells) -> Iterator[MeasuredCells]:
        """Each stage's measures in these cells, which are not split by stage again. `recorded` is staged time."""
        if session.place not in self.animals:
            return
        sleep = self.animals[session.place]
        cut = cut.without_stages()
        cells = cut.cells
        bouts = sleep.bouts.between(*cut.span)
        staged = cells.seconds_of(bouts.spans)
        asleep = cells.seconds_of(bouts.spans[bouts.in_stages(*_ASLEEP)])

        def measured(outcome: str, values: Mapping[str, np.ndarray | float]) -> MeasuredCells:
            defined = {name: np.where(staged > 0, value, np.nan) for name, value in values.items()}
            return MeasuredCells(outcome=outcome, recorded=staged, values=defined, cut=cut)

        for stage in self.stages:
            seconds = cells.seconds_of(bouts.spans[bouts.in_stages(stage)])
            values = {"percent": ratio(100 * seconds, staged), "minutes": seconds / MINUTE}
            if stage != "W":
                values["percent_of_sleep"] = ratio(100 * seconds, asleep)
            values |= _bout_measures(bouts, stage, cells, staged)
            values |= _latency_measures(bouts, stage, cut)
            values |= _transitions(bouts, stage, self.stages, cells)
            yield measured(stage, values)

        if self.is_human and not (cut.split.bin or cut.split.lights):
            yield measured(NIGHT, night_measures(bouts, intervals.intersection(sleep.in_bed, cut.span)))

    def bout_rows(self, sessions: Sequence[PlacedSession], periods: Sequence[Period]) -> Columns:
        """One row for each bout in each period. `start` is seconds from the session's time."""
        tables = []
        for session in sessions:
            for period in periods:
                whole = self.animals[session.place].bouts
                start, stop = session.span(period)
                bouts = whole.between(start, stop)
                rows = np.searchsorted(whole.stops, bouts.starts, side="right")
                by_gap = (~whole.begins_in_transition[rows] & (whole.starts[rows] >= start)) | (
                    ~whole.ends_in_transition[rows] & (whole.stops[rows] <= stop)
                )
                labels = {"animal": session.animal, "condition": session.condition, "period": period.name}
                tables.append(
                    {name: object_column([label] * len(bouts)) for name, label in labels.items()}
                    | {
                        "stage": object_column(STAGES)[bouts.codes],
                        "start": (bouts.starts - session.time).round(6),
                        "clock": object_column(
                            [session.course.clock(time) for time in bouts.starts.tolist()]
                        ),
                        "duration": bouts.lengths,
                        "cut": np.select([by_gap, bouts.is_cut], ["gap", "period"], "").astype(object),
                    }
                )
        return stacked(tables)
