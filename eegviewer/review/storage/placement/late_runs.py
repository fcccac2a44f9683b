"""A run that was made on one layout of a time line, and is stored in a review that has another."""

from dataclasses import dataclass, replace
from typing import Any

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.review.changes import ValueChange
from eegviewer.review.state import UNPLACED, Layer, State, StoredRun, frozen_spans
from eegviewer.review.storage.placement.following import COVERED, NOWHERE, RUN_BASELINE, run_of
from eegviewer.review.storage.placement.relocation import Relocation
from eegviewer.review.storage.placement.run_outputs import OUTPUT_LAYOUT
from eegviewer.review.storage.placement.work import SetAside, TimedWork


@dataclass(frozen=True, eq=False)
class RelocatedRun:
    """A run and its proposals in the review's times, and the `rest` of it, which has no place there."""

    run: StoredRun
    proposals: EventTable
    rest: TimedWork
    relocation: Relocation

    @classmethod
    def of(cls, run: StoredRun, proposals: EventTable, relocation: Relocation) -> "RelocatedRun":
        """Return the run on the same samples as it was made on."""
        stretches = {COVERED: intervals.as_spans(run.covered), RUN_BASELINE: intervals.as_spans(run.baseline)}
        placed, rest = TimedWork(proposals, stretches).split(relocation)
        covered = (frozen_spans(placed.stretches[COVERED]) or NOWHERE) if run.covered else ()
        run = replace(run, covered=covered, baseline=frozen_spans(placed.stretches[RUN_BASELINE]))
        return cls(run, placed.events, rest, relocation)

    def changes(self, state: State, layer: Layer) -> tuple[ValueChange, ...]:
        """Return the changes by which the layer that takes the run knows the layout of its scores, and the rest."""
        layout = self.relocation.old
        values: dict[str, Any] = {f"{OUTPUT_LAYOUT} {layer.id}": {self.run.output: layout.to_plain()}}
        if self.rest:
            key = f"{UNPLACED} {layer.id}"
            values[key] = [
                *(state.values.get(key) or []),
                SetAside(self.rest, layout, run_of(layer)).to_plain(),
            ]
        return tuple(ValueChange(key, state.values.get(key), value) for key, value in values.items())
