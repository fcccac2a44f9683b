"""Learning from the corrections to a run, and using what was learned on that run or another."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores
from eegviewer.detectors.contract import Detector
from eegviewer.detectors.learning import teaching
from eegviewer.detectors.learning.decisions import touching
from eegviewer.detectors.learning.describing import LEARNED, RunToDescribe
from eegviewer.detectors.learning.model import Model
from eegviewer.detectors.learning.teaching import Rescoring
from eegviewer.jobs.observed import counted_channels
from eegviewer.review.changes import Edit, EventChange
from eegviewer.review.review import Review


@dataclass(frozen=True, eq=False)
class LearningRequest:
    """A run and its events as they stand. It does not follow later edits, so another thread may use it."""

    run: RunToDescribe
    events: EventTable
    """With the expert's decisions, the deleted events included."""

    @classmethod
    def of_layer(
        cls, recording: Recording, review: Review, layer_id: int, detector: Detector, scores: Scores
    ) -> Self:
        """The request for a detector's layer, at the threshold that the layer has now."""
        layer = review.layer(layer_id)
        settings = {**detector.settings(), **layer.settings}
        signals = counted_channels(recording, run=layer.run)
        return cls(RunToDescribe(detector, settings, scores, signals), review.state.events[layer_id])


def learn(request: LearningRequest, cutoff: float, progress: Progress = silent) -> Rescoring:
    """A model of the decisions so far, and its chance, from 0 to 1, for each undecided event."""
    return teaching.learn(request.run, request.events, cutoff, progress)


def apply_model(model: Model, request: LearningRequest, progress: Progress = silent) -> Rescoring:
    """A saved model's chance, from 0 to 1, for each undecided event of a run of the same detector."""
    return teaching.apply(model, request.run, request.events, progress)


def rescoring_edit(review: Review, layer_id: int, rescored: Rescoring, title: str) -> tuple[Edit | None, str]:
    """The edit that puts the chances into the layer, or None if it would change nothing; and its summary.

    Events that the expert decided while the model was at work stay as they are.
    """
    events = review.state.events[layer_id]
    undecided = teaching.undecided(events)
    before = undecided.take(np.isin(undecided.id, rescored.proposals.id))
    with_chances = rescored.proposals.take(np.isin(rescored.proposals.id, before.id))
    added = review.numbered(rescored.found.take(~touching(rescored.found, events)))
    after = EventTable.concatenate([with_chances, added])

    summary = f"{len(before):,} undecided events re-scored"
    if len(added):
        summary += f", {len(added):,} more proposed"
    if not len(after):
        return None, summary
    text = f"{title} in {review.layer(layer_id).name} ({summary})"
    return Edit(text, (EventChange(layer_id, before, after),)), summary


def with_learned_chance(events: EventTable) -> EventTable:
    """The undecided events to which a model has given a chance."""
    undecided = teaching.undecided(events)
    return undecided.take(~np.isnan(undecided.measure(LEARNED)))


def withdrawing_edit(review: Review, layer_id: int, cutoff: float) -> Edit:
    """The edit that takes the proposals below the cut-off out of a layer, without rejecting them."""
    events = with_learned_chance(review.events(layer_id))
    unlikely = events.take(teaching.below_cutoff(events, cutoff))
    name = review.layer(layer_id).name
    text = f"Withdraw {len(unlikely):,} proposals with a learned chance below {cutoff:g} in {name}"
    return Edit(text, (EventChange(layer_id, unlikely, EventTable.of()),))


def keep_expected(
    model: Model, run: RunToDescribe, events: EventTable, progress: Progress = silent
) -> tuple[EventTable, tuple[str, ...]]:
    """The events of a new run that reach a saved model's cut-off, and warnings.

    They are what applying the model in the window and withdrawing the unlikely proposals leaves.
    """
    rescored = apply_model(model, LearningRequest(run, events), progress)
    return teaching.kept_events(rescored), rescored.notes
