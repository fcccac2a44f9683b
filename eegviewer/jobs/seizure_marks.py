"""Finding a recording's marked seizures, wherever they are kept."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from eegviewer.core.errors import listed
from eegviewer.core.events import EventTable, Status
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.core.seizures import USUAL_LABELS, seizures_among
from eegviewer.core.unusable import FACT, NO_FACTS, SignalFacts
from eegviewer.formats.annotations.exchange import read_events
from eegviewer.review.review import FILE_LAYER, Review
from eegviewer.review.state import Kind, State

_BACKGROUND = "bckg"
"""The label that public corpora give to the time between seizures. Leaving it out needs no warning."""


@dataclass(frozen=True, eq=False)
class SeizureMarks:
    """A recording's seizures, and what else its review says that bears on measuring around them."""

    seizures: EventTable
    origin: str
    """Where they were found, for the user."""
    stimuli: EventTable
    bad_channels: Sequence[str] = ()
    notes: Sequence[str] = ()
    facts: SignalFacts = NO_FACTS
    """The review's channel kinds, and its stretches marked unusable or usable."""


def accepted_events(state: State) -> EventTable:
    """The accepted events of every layer of a review. A proposal that nobody has judged is not yet a mark."""
    return EventTable.concatenate(state.events.values()).accepted()


def _events_file_beside(path: Path) -> Path:
    """Where BIDS keeps a recording's events."""
    return path.with_name(re.sub(r"_i?eeg$", "", path.stem) + "_events.tsv")


def find_marks(
    recording: Recording, labels: Sequence[str] = (), file: Path | None = None, progress: Progress = silent
) -> SeizureMarks:
    """The seizures as `marks_in` finds them, with the review read from disk."""
    with Review(recording, writable=False) as review:
        marks = marks_in(review.state, recording, labels, file, progress)
        return replace(
            marks,
            bad_channels=review.bad_channels,
            notes=[*review.store.messages, *marks.notes],
            facts=SignalFacts.from_plain(review.value(FACT, None)),
        )


def marks_in(
    state: State, recording: Recording, labels: Sequence[str], file: Path | None, progress: Progress
) -> SeizureMarks:
    """Seizures from `file`; else from the review and the recording itself; else from the events file beside it."""
    stimulus_layers = [layer.id for layer in state.layers.values() if layer.kind == Kind.STIMULI]
    stimuli = state.events[stimulus_layers[-1]].without_rejected() if stimulus_layers else EventTable.of()
    if file:
        return _marks_in_file(file, recording, labels, stimuli)

    annotations = () if FILE_LAYER in state.layers else recording.load_annotations(progress)
    marks = EventTable.concatenate([accepted_events(state), EventTable.of(annotations)])
    seizures = seizures_among(marks, labels)
    events_file = _events_file_beside(recording.path or Path())
    # Seizures that were all rejected in the review must not come back from the file they were imported from.
    if len(seizures) or _has_judged_seizures(state, labels) or not events_file.is_file():
        return SeizureMarks(seizures, "its review and annotations", stimuli)
    return _marks_in_file(events_file, recording, labels, stimuli)


def _has_judged_seizures(state: State, labels: Sequence[str]) -> bool:
    """Whether the review holds a seizure that was accepted or rejected."""
    events = EventTable.concatenate(state.events.values())
    judged = events.take(~events.status.equals(Status.PROPOSED))
    return len(seizures_among(judged.with_all(status=Status.ACCEPTED), labels)) > 0


def _marks_in_file(
    file: Path, recording: Recording, labels: Sequence[str], stimuli: EventTable
) -> SeizureMarks:
    """The seizures in a file of events, with notes on the events that were or were not taken for seizures."""
    imported = read_events(file, recording=recording)
    present = [label for label in imported.events.label.present() if label]
    seizures = seizures_among(imported.events, labels) if present else imported.events.without_rejected()
    notes = list(imported.warnings)
    if len(seizures) and not present:
        notes.append(f"{file.name} has no labels, so all its events count as seizures.")
    other_labels = [label for label in present if label not in (*seizures.label.present(), _BACKGROUND)]
    if other_labels:
        wanted = ", ".join(labels) or USUAL_LABELS
        notes.append(
            f"Labels in {file.name} that do not count as seizures: {listed(other_labels, 12)}. Only {wanted} do."
        )
    return SeizureMarks(seizures, file.name, stimuli, notes=notes)
