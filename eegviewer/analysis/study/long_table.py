"""A study's results as one long table, to which each outcome only adds rows.

An outcome is a `RowSource`: given the cells of one period of one session, it gives its measures in each. The
table adds what all outcomes share: the labels, per cent of baseline, and who has enough of a period to be tested.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from eegviewer.analysis.burden import HOUR, ratio
from eegviewer.analysis.study.courses import MOST_BINS
from eegviewer.analysis.study.cuts import Columns, object_column
from eegviewer.analysis.study.design import WHOLE_SESSION, ExperimentDesign, Period, is_usual_control
from eegviewer.analysis.study.sessions import UNSPLIT, PeriodCells, PlacedSession, Split, period_cells
from eegviewer.core.errors import EegViewerError
from eegviewer.core.stages import STAGES, stages_in

FREE = "free"
RESPONDER = "responder"
"""The measures that are 1 for yes and 0 for no."""
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class MeasuredCells:
    """One outcome's measures in the cells that it was given. Each array has one value for each cell."""

    outcome: str
    recorded: np.ndarray
    """The seconds that the measures rest on."""
    values: Mapping[str, np.ndarray]
    """By the measure's name, with NaN where there is none."""
    channel: str = ""
    stands_for_animal: bool = True
    """Of an outcome's channels, exactly one stands for the animal in effects and figures."""
    is_listed: bool = True
    """False for the mean over channels that stands for an animal, beside which each channel has its own rows."""
    cut: PeriodCells | None = None
    """The cells that it is measured in, if they are not those that were given."""


class RowSource(Protocol):
    """Adds the rows of one or more outcomes to the long table."""

    def measure(self, session: PlacedSession, cut: PeriodCells) -> Iterable[MeasuredCells]:
        """Its outcomes in these cells, the same ones for any cut of a session. It must be quick, and read no file."""


@dataclass(frozen=True, eq=False)
class RowBlock:
    """The rows of one outcome and channel, in one period of one session."""

    session: PlacedSession
    period: Period
    cut: PeriodCells
    measured: MeasuredCells

    @property
    def key(self) -> tuple[PlacedSession, Period, str, str]:
        """Its session, period, outcome and channel."""
        return self.session, self.period, self.measured.outcome, self.measured.channel


@dataclass(frozen=True, eq=False)
class Shortfall:
    """A session that has too little of a period to be in that period's tests."""

    session: PlacedSession
    period: Period
    outcome: str
    recorded: float
    """Seconds."""
    expected: float
    """The seconds that it is held against."""

    def __str__(self) -> str:
        return (
            f"{self.session.animal} ({self.session.condition}) has {self.recorded / HOUR:.3g} h of "
            f"{self.expected / HOUR:.3g} h in {self.period.name}"
        )


def _expected_seconds(period: Period, recorded: np.ndarray, least_share: float) -> float:
    """The seconds that each session's time in a period is held against, given those of all sessions."""
    if period.length and (recorded >= least_share * period.length).any():
        return period.length
    return float(np.median(recorded[recorded > 0])) if recorded.any() else 0.0


@dataclass(frozen=True, eq=False)
class LongTable:
    """The measures of all outcomes in all sessions. Each split is counted when it is first asked for, and kept."""

    sessions: Sequence[PlacedSession]
    design: ExperimentDesign
    sources: Sequence[RowSource]
    _counted: dict[Split, dict[tuple[PlacedSession, Period, str, str], RowBlock]] = field(
        default_factory=dict, init=False, repr=False
    )

    @cached_property
    def conditions(self) -> list[str]:
        """The conditions: the control first, then by dose where all have one, or else as they first occur."""
        doses = {session.condition: session.dose for session in self.sessions}
        names = list(doses)
        if None not in doses.values():
            names.sort(key=lambda name: doses[name] or 0.0)
        control = self.design.control
        return sorted(names, key=lambda name: name != control if control else not is_usual_control(name))

    @cached_property
    def stages(self) -> list[str]:
        """The sleep stages that any animal has, in their usual order."""
        present = {stage for session in self.sessions for stage in stages_in(session.course.hypnogram)}
        return [stage for stage in STAGES if stage in present]

    @cached_property
    def measures(self) -> dict[str, list[str]]:
        """The names of each outcome's measures in whole periods, by the outcome's name."""
        names: dict[str, dict[str, None]] = {}
        for block in self.blocks():
            names.setdefault(block.measured.outcome, {}).update(dict.fromkeys(block.measured.values))
        return {outcome: list(measures) for outcome, measures in names.items()}

    def _check(self, split: Split) -> None:
        if split.by_stage and not self.stages:
            raise EegViewerError("No animal has a hypnogram.")
        if split.bin:
            spans = [
                session.span(period) for session in self.sessions for period in self.design.periods_or_all
            ]
            bin_count = sum(stop - start for start, stop in spans) / split.bin
            if bin_count > MOST_BINS:
                raise EegViewerError(
                    f"Bins of {split.bin:g} s give {bin_count:,.0f} rows; the limit is {MOST_BINS:,}."
                )

    def _blocks_by_key(self, split: Split) -> dict[tuple[PlacedSession, Period, str, str], RowBlock]:
        if split in self._counted:
            return self._counted[split]
        self._check(split)
        stages = self.stages if split.by_stage else []
        blocks = {}
        for session in self.sessions:
            for period in self.design.periods_or_all:
                cut = period_cells(session, period, split, stages)
                for source in self.sources:
                    for measured in source.measure(session, cut):
                        block = RowBlock(
                            session=session, period=period, cut=measured.cut or cut, measured=measured
                        )
                        blocks[block.key] = block
        if split == UNSPLIT and self.design.baseline:
            blocks = {key: self._with_responder(block, blocks) for key, block in blocks.items()}
        self._counted[split] = blocks
        return blocks

    def _with_responder(
        self, block: RowBlock, blocks: Mapping[tuple[PlacedSession, Period, str, str], RowBlock]
    ) -> RowBlock:
        """A block of events with the measure `responder`, which has no value if the baseline has no event."""
        measured = block.measured
        if FREE not in measured.values or block.period.is_baseline or not self.design.baseline:
            return block
        baseline = blocks[block.session, self.design.baseline, measured.outcome, measured.channel]
        percent = 100 * ratio(measured.values["per_hour"], baseline.measured.values["per_hour"])
        responds = percent <= 100 - self.design.responder_percent + _ROUNDING
        values = {**measured.values, RESPONDER: np.where(np.isnan(percent), np.nan, responds)}
        return replace(block, measured=replace(measured, values=values))

    def blocks(self, split: Split = UNSPLIT) -> list[RowBlock]:
        """The measures of every session, period, outcome and channel."""
        return list(self._blocks_by_key(split).values())

    def baseline_of(self, block: RowBlock) -> RowBlock | None:
        """The same session's baseline period, split alike but not into bins; None if the design has none."""
        if self.design.baseline is None:
            return None
        unbinned = self._blocks_by_key(replace(block.cut.split, bin=None))
        return unbinned.get(
            (block.session, self.design.baseline, block.measured.outcome, block.measured.channel)
        )

    @cached_property
    def shortfalls(self) -> dict[tuple[PlacedSession, Period, str], Shortfall]:
        """The sessions that are left out of a period's tests, by session, period and outcome. See `rule`."""
        by_period: dict[tuple[Period, str], list[RowBlock]] = {}
        for block in self.blocks():
            if block.measured.stands_for_animal:
                by_period.setdefault((block.period, block.measured.outcome), []).append(block)

        least_share = self.design.least_percent / 100
        shortfalls = {}
        for (period, outcome), blocks in by_period.items():
            recorded = np.array([block.measured.recorded[0] for block in blocks])
            expected = _expected_seconds(period, recorded, least_share)
            least = 0.0 if period == WHOLE_SESSION else least_share * expected * (1 - _ROUNDING)
            for block, seconds in zip(blocks, recorded.tolist(), strict=True):
                if seconds < least or not seconds:
                    shortfalls[block.session, period, outcome] = Shortfall(
                        session=block.session,
                        period=period,
                        outcome=outcome,
                        recorded=seconds,
                        expected=expected,
                    )
        return shortfalls

    @property
    def rule(self) -> str:
        """The sentence that says who is left out of a period's tests."""
        if not self.design.periods:
            return "A session without usable, scored signal is left out of the tests."
        return (
            f"A session is left out of a period's tests if its usable, scored signal covers less than "
            f"{self.design.least_percent:g} % of that period or of its baseline. Where the period has an open end, "
            "or no session has that much of it, the median session's time stands for the period."
        )

    def is_included(self, block: RowBlock) -> bool:
        """Whether the block's session has enough of its period to be in that period's tests and means."""
        return (block.session, block.period, block.measured.outcome) not in self.shortfalls

    def _numbers(self, block: RowBlock, measures: Sequence[str]) -> Columns:
        """The block's columns that vary from row to row. Its rows run by cell, and within a cell by measure."""
        measured = block.measured
        values = np.column_stack([measured.values[name] for name in measures])
        of_baseline = np.full(values.shape, np.nan)
        if baseline := self.baseline_of(block):
            nothing = np.full(baseline.cut.cells.count, np.nan)
            references = np.column_stack(
                [
                    nothing if name in (FREE, RESPONDER) else baseline.measured.values.get(name, nothing)
                    for name in measures
                ]
            )
            of_baseline = ratio(100 * values, np.tile(references, (len(values) // len(references), 1)))

        columns = {name: np.repeat(labels, len(measures)) for name, labels in block.cut.labels.items()}
        columns["measure"] = np.tile(object_column(measures), len(values))
        columns["value"] = values.ravel()
        columns["recorded"] = np.repeat(measured.recorded, len(measures))
        columns["of_baseline"] = of_baseline.ravel()
        if block.cut.split.bin and block.cut.split.lights:
            # A bin that lies wholly in the light gets no row for the dark.
            occurs = np.repeat(block.cut.cells.seconds_of(block.cut.span) > 0, len(measures))
            return {name: column[occurs] for name, column in columns.items()}
        return columns

    def rows(
        self,
        split: Split = UNSPLIT,
        *,
        outcome: str | None = None,
        measure: str | None = None,
        every_channel: bool = True,
    ) -> Columns:
        """One row for each session, period, outcome, channel, cell and measure; empty if there are none.

        `start` is seconds from the session's time, and `recorded` is seconds. `included` is 0 for a session that
        lacks too much of the period. The animals' facts follow. Without `every_channel`, only the rows that stand
        for an animal are given, and the column `place` tells namesakes apart.
        """
        blocks = []
        numbers = []
        for block in self.blocks(split):
            measured = block.measured
            measures = [name for name in measured.values if measure in (None, name)]
            if (
                outcome in (None, measured.outcome)
                and measures
                and (measured.is_listed if every_channel else measured.stands_for_animal)
            ):
                blocks.append(block)
                numbers.append(self._numbers(block, measures))
        if not blocks:
            return {}

        sizes = [len(columns["value"]) for columns in numbers]

        def repeated(values: Sequence[object], dtype: type = object) -> np.ndarray:
            return np.repeat(np.array(values, dtype=dtype), sizes)

        sessions = [block.session for block in blocks]
        table = {
            "animal": repeated([session.animal for session in sessions]),
            "condition": repeated([session.condition for session in sessions]),
            "period": repeated([block.period.name for block in blocks]),
            "outcome": repeated([block.measured.outcome for block in blocks]),
        }
        if any(block.measured.channel for block in blocks):
            table["channel"] = repeated([block.measured.channel for block in blocks])
        table |= {name: np.concatenate([columns[name] for columns in numbers]) for name in numbers[0]}
        table["included"] = repeated([self.is_included(block) for block in blocks], int)
        table["session"] = repeated([session.number for session in sessions], int)
        table["dose"] = repeated([session.dose for session in sessions], float)
        table["group"] = repeated([session.course.group for session in sessions])
        if not every_channel:
            table["place"] = repeated([session.place for session in sessions], int)

        taken = {*table, "channel", "start", "stage", "phase", "day", "place"}
        for fact in dict.fromkeys(name for session in self.sessions for name in session.facts):
            heading = f"animal_{fact}" if fact in taken else fact
            table[heading] = repeated([session.facts.get(fact, "") for session in sessions])
        return table
