"""Checking the examples that a user marked."""

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.recording import Recording

FEWEST = 3
MOST = 500
"""The fewest examples that a detector can learn from, and the most that it uses."""


def usable_examples(
    detector_name: str, examples: EventTable, recording: Recording
) -> tuple[EventTable, list[str]]:
    """The distinct examples that lie in the recording, and what the user should know about the others."""
    examples = examples.without_rejected().sorted()
    inside = examples.take(intervals.contains(recording.segments, examples.onset + examples.duration / 2))
    keys = np.column_stack([inside.spans.round(3), inside.channels.codes])
    _, first_rows = np.unique(keys, axis=0, return_index=True)
    distinct = inside.take(np.sort(first_rows))
    outside = len(examples) - len(inside)
    if len(distinct) < FEWEST:
        reason = f", and {outside} of those given lie outside the recording" if outside else ""
        if len(distinct) < len(inside):
            reason = ", and some of those given are identical"
        raise EegViewerError(
            f"Too few examples: {detector_name} needs at least {FEWEST} different ones (--examples EVENTS), "
            f"has {len(distinct)}{reason}."
        )
    notes = [f"Examples left out, being outside the recording: {outside}."] if outside else []
    if len(distinct) > MOST:
        notes.append(f"Of the {len(distinct)} examples, {MOST} spread evenly were used.")
        distinct = distinct.take(np.linspace(0, len(distinct) - 1, MOST).astype(int))
    return distinct, notes


def commonest_label(examples: EventTable) -> str:
    """The label that most of the examples have."""
    return examples.label.values[int(np.bincount(examples.label.codes).argmax())]
