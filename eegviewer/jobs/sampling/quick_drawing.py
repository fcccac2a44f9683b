"""Drawing a quick sample for the runs of one or more recordings, and enlarging it."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eegviewer.analysis.sampling.quick_design import ASSUMED_PACE, Pace, QuickDesign, QuickStratification
from eegviewer.analysis.sampling.quick_units import QuickUnits, quick_units
from eegviewer.analysis.sampling.stopping import checked_precision
from eegviewer.analysis.sampling.validation import DrawnQuickSample, SampledRun
from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording import Recording
from eegviewer.jobs.observed import searched_spans
from eegviewer.jobs.sampling.runs import MOST_SECONDS, fresh_seed, sampled_run
from eegviewer.review.state import StoredRun
from eegviewer.review.storage.codec import RunOutput

_CHANGED = "The run is no longer as it was when this sample was drawn; draw a fresh one."


@dataclass(frozen=True)
class QuickRequest:
    """How much of the expert's time a quick sample may take."""

    effort: float
    """Seconds of the expert's time, in all."""
    seed: int | None = None
    """By default a fresh one, which is kept with the sample."""
    pace: Pace = ASSUMED_PACE
    precision: float | None = None
    """The share of the count, such as 0.05, within which it is to be known. Rounds are added until it is."""

    def __post_init__(self) -> None:
        if not 0 < self.effort <= MOST_SECONDS:
            raise EegViewerError(f"A sample takes more than 0 s and at most a day, not {self.effort:g} s.")
        if self.precision is not None:
            checked_precision(self.precision)


class RunUnits(NamedTuple):
    """One recording's run, as a quick sample draws from it."""

    subject: SampledRun
    units: QuickUnits


def run_units(
    recording: Recording, run: StoredRun, output: RunOutput, pools: Mapping[str, np.ndarray] | None = None
) -> RunUnits:
    """Return the tiles and rows of a run. `output.events` are what it proposes at `run.settings`.

    `pools` names spans of seconds that are estimated apart, and then no other time is drawn from.
    """
    frame = searched_spans(recording, run, output)
    units = quick_units(frame, output.scores, output.events, pools=pools)
    return RunUnits(sampled_run(run, output), units)


def draw_quick(runs: Sequence[RunUnits], request: QuickRequest) -> list[DrawnQuickSample]:
    """Return each recording's part of one quick sample, whose effort is pooled over all of them."""
    seed = fresh_seed() if request.seed is None else request.seed
    stratification = QuickStratification([run.units for run in runs], request.effort, request.pace)
    designs = stratification.draw(seed, [request.effort])
    token = secrets.token_hex(8)
    return [
        DrawnQuickSample(
            sample=design,
            subject=run.subject,
            seed=seed,
            budgets=(request.effort,),
            pace=request.pace,
            token=token,
            recordings=len(runs),
            precision=request.precision,
        )
        for run, design in zip(runs, designs, strict=True)
    ]


def _continues(larger: QuickDesign, before: QuickDesign) -> bool:
    """Return whether a design begins with the tiles and rows of an earlier one, in the same strata."""
    for spans, earlier in ((larger.tiles, before.tiles), (larger.rows, before.rows)):
        if len(spans) < len(earlier) or not np.allclose(spans[: len(earlier)], earlier, rtol=0, atol=0.01):
            return False
    return [stratum.key for stratum in larger.strata] == [stratum.key for stratum in before.strata]


def enlarge_quick(
    parts: Sequence[DrawnQuickSample], runs: Sequence[RunUnits], effort: float
) -> list[DrawnQuickSample]:
    """Return all the parts of a quick sample with `effort` more seconds, at the pace that it was drawn for."""
    first = parts[0]
    if len(parts) != first.recordings or any(part.token != first.token for part in parts):
        raise EegViewerError(
            f"This sample was drawn from {first.recordings} recordings together, and can only be enlarged for all "
            "of them, from their study. If the study's animals have changed, draw a fresh one."
        )
    budgets = (*first.budgets, first.budgets[-1] + QuickRequest(effort).effort)
    stratification = QuickStratification([run.units for run in runs], budgets[0], first.pace)
    pairs = list(zip(parts, stratification.draw(first.seed, budgets), strict=True))
    if not all(_continues(design, part.sample) for part, design in pairs):
        raise EegViewerError(_CHANGED)
    if all(_counted_units(design) == _counted_units(part.sample) for part, design in pairs):
        raise EegViewerError("That adds no tile or row: the time is too short, or all have been drawn.")
    return [replace(part, sample=design, budgets=budgets) for part, design in pairs]


def _counted_units(design: QuickDesign) -> int:
    return len(design.tiles) + int((design.row_stratum >= 0).sum())


def at_planned_pace(parts: Sequence[DrawnQuickSample], seconds: float) -> float:
    """Return the effort that takes this expert `seconds`, to judge by the time that the sample has taken so far."""
    taken = sum(part.progress.time_taken for part in parts)
    planned = sum(part.progress.time_planned(part.pace) for part in parts)
    return min(seconds * planned / taken, MOST_SECONDS) if taken else seconds
