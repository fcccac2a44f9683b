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


@dataclass(frozen=True, eq=False)
class SeizureMarks:
    seizures: EventTable
    origin: str
    """Where they were found, for the user."""
    stimuli: EventTable
    bad_channels: Sequence[str] = ()
    notes: Sequence[str] = ()
    facts: SignalFacts = NO_FACTS
    """The review's channel kinds, and its stretches marked unusable or usable."""


def accepted_events(state: State) -> EventTable:
    """Those of every layer of a review. A proposal that nobody has judged is not yet a mark."""
    return EventTable.concatenate(state.events.values()).accepted()


def _events_file_beside(path: Path) -> Path:
    """Where BIDS keeps a recording's events."""
    return path.with_name(re.sub(r"_i?eeg$", "", path.stem) + "_events.tsv")


def find_marks(
    recording: Recording, labels: Sequence[str] = (), file: Path | None = None, progress: Progress = silent
) -> SeizureMarks:
    """`marks_in` the review on disk."""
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
    if file is None:
        own = () if FILE_LAYER in state.layers else recording.load_annotations(progress)
        seizures = seizures_among(
            EventTable.concatenate([accepted_events(state), EventTable.of(own)]), labels
        )
        beside = _events_file_beside(recording.path or Path())
        # Seizures that were all rejected in the review must not come back from the file they were imported from.
        judged = EventTable.concatenate(state.events.values())
        judged = judged.take(~judged.status.equals(Status.PROPOSED)).with_all(status=Status.ACCEPTED)
        if len(seizures) or len(seizures_among(judged, labels)) or not beside.is_file():
            return SeizureMarks(seizures, "its review and annotations", stimuli)
        file = beside
    imported = read_events(file, recording=recording)
    present = [label for label in imported.events.label.present() if label]
    seizures = seizures_among(imported.events, labels) if present else imported.events.without_rejected()
    notes = list(imported.warnings)
    if len(seizures) and not present:
        notes.append(f"{file.name} has no labels, so all its events count as seizures.")
    if left := [label for label in present if label not in seizures.label.present() and label != "bckg"]:
        wanted = ", ".join(labels) or USUAL_LABELS
        notes.append(
            f"Labels in {file.name} that do not count as seizures: {listed(left, 12)}. Only {wanted} do."
        )
    return SeizureMarks(seizures, file.name, stimuli, notes=notes)
