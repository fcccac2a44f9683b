"""Writing events out: the layers of a review as corrected, or any others."""

from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path

from eegviewer.analysis.agreement.consensus import with_labels
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.events import EventTable, Status
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.annotations.event_context import RecordingFacts, counted
from eegviewer.formats.annotations.exchange import export_format, write_events
from eegviewer.jobs.event_measures import MeasuredChannels, measured
from eegviewer.jobs.scorings import find_layer, hypnogram_of, require_sight
from eegviewer.review.review import FILE_LAYER, Review
from eegviewer.review.stale_measures import events_with_true_measures
from eegviewer.review.state import Kind, Spans, frozen_spans

STATUSES = (Status.ACCEPTED, Status.PROPOSED, Status.REJECTED)
AS_CORRECTED: tuple[Status, ...] = (Status.ACCEPTED, Status.PROPOSED)


@dataclass(frozen=True)
class LayerChoice:
    """The layers to export, by name, and which of their events."""

    layers: tuple[str, ...]
    statuses: tuple[Status, ...] = AS_CORRECTED
    labels: tuple[str, ...] = ()
    """Empty for all."""


@dataclass(frozen=True, eq=False)
class Exported:
    """Events, with what a reader of them must know."""

    events: EventTable
    scored: Spans = ()
    """Where they were looked for; empty for everywhere."""
    rater: str = ""
    hypnogram: EventTable = field(default_factory=EventTable.of)
    """Gives each event its sleep stage."""
    replaces_embedded: bool = False
    """They are the recording's own annotations as corrected, and take their place in a copy of it."""
    notes: tuple[str, ...] = ()
    measured_on: MeasuredChannels | None = None
    """Given for events that are to get their measures from the signal, as those of a review or a run do."""

    def with_measures(self, recording: Recording | None, progress: Progress = silent) -> "Exported":
        """The same with each event's amplitude, frequency and spikes, if they are to be measured and can be."""
        if recording is None or self.measured_on is None:
            return self
        events = measured(recording, self.events, self.measured_on, progress)
        return replace(self, events=events, measured_on=None)

    def only(self, statuses: tuple[Status, ...], labels: tuple[str, ...] = ()) -> "Exported":
        """The events of these statuses and labels, with a warning for a label that none has."""
        present = listed([repr(label) for label in self.events.label.present()]) or "none"
        absent = [label for label in labels if not len(with_labels(self.events, [label]))]
        notes = [f"No event has the label {label!r}; the labels are {present}." for label in absent]
        events = with_labels(self.events.take(self.events.status.equals(*statuses)), labels)
        return replace(self, events=events, notes=(*self.notes, *notes))


def layer_events(review: Review, choice: LayerChoice) -> Exported:
    """The chosen layers' events together, with the time that all of them scored."""
    named = [find_layer(review, name) for name in choice.layers]
    layers = list({layer.id: layer for layer in named}.values())
    if not all(layer.blind for layer in layers):
        require_sight(review)
    # Together they are complete only where each of them is.
    spans = [intervals.as_spans(scored) for scored in map(review.scored_in, layers) if scored]
    scored = frozen_spans(reduce(intervals.intersection, spans)) if spans else ()
    if spans and not scored:
        raise EegViewerError("These layers have no scored time in common; export them one by one.")

    staged = not any(layer.kind == Kind.HYPNOGRAM or layer.blind for layer in layers)
    hypnogram = hypnogram_of(review) if staged else EventTable.of()
    for layer in layers:
        if not len(hypnogram) and layer.run and "hypnogram" in layer.run.inputs:
            hypnogram = hypnogram_of(review, review.output(layer.run.output))

    return Exported(
        events=EventTable.concatenate(
            events_with_true_measures(review, layer.id) for layer in layers
        ).sorted(),
        measured_on=MeasuredChannels.of_review(review),
        scored=scored,
        rater=", ".join(dict.fromkeys(filter(None, map(review.rater_of, layers)))),
        hypnogram=hypnogram,
        replaces_embedded=any(layer.id == FILE_LAYER for layer in layers) and not choice.labels,
    ).only(choice.statuses, choice.labels)


def undecided_note(events: EventTable) -> list[str]:
    """A warning if any of the events is a proposal that nobody has judged."""
    waiting = int(events.status.equals(Status.PROPOSED).sum())
    if not waiting:
        return []
    return [f"Included: {counted(waiting, 'proposal')} that nobody has judged."]


def export(
    recording: Recording | RecordingFacts | None,
    exported: Exported,
    output: Path,
    format: str | None = None,
    progress: Progress = silent,
) -> list[str]:
    """Write the events in the named format, or else that of the extension.

    Returns warnings, such as what the format cannot hold.
    """
    chosen = export_format(output, format)
    if "measures" in chosen.holds and isinstance(recording, Recording):
        exported = exported.with_measures(recording, part(progress, 0, 2))
        progress = part(progress, 1, 2)
    return write_events(
        output,
        exported.events,
        format=chosen.name,
        recording=recording if isinstance(recording, Recording) else None,
        timeline=recording if isinstance(recording, RecordingFacts) else None,
        keep_embedded=not exported.replaces_embedded,
        scored=exported.scored,
        rater=exported.rater,
        hypnogram=exported.hypnogram,
        progress=progress,
    )
