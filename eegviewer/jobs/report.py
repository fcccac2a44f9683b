"""Writing the report of one recording's review."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eegviewer.analysis.agreement.comparison import Criteria, NothingInCommon
from eegviewer.analysis.agreement.event_kinds import kinds_in, labels_like
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.core.events import EventTable
from eegviewer.core.montages import select_channels
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import FACT, SignalFacts
from eegviewer.jobs import scorings
from eegviewer.jobs.compare import CompareRequest, ScoringChoice, compare
from eegviewer.jobs.detect.repeating import repeating_command
from eegviewer.jobs.inputs import EventSource, given_events
from eegviewer.jobs.observed import counted_channels, counted_time_of_layer
from eegviewer.jobs.sampling.estimating import sample_for, validation_of
from eegviewer.jobs.scorings import Side
from eegviewer.jobs.usable_signal import usable_signal
from eegviewer.reports import review_report, signal_plots
from eegviewer.reports.comparison import comparison_section
from eegviewer.reports.page import Note, Section, write_page
from eegviewer.reports.signal_plots import ScoredRun
from eegviewer.reports.validation import detector_sentence, validation_section
from eegviewer.review.review import Review
from eegviewer.review.samples import is_sample
from eegviewer.review.state import Kind, frozen_spans


@dataclass(frozen=True)
class ReportRequest:
    output: Path
    layer: int
    reference: ScoringChoice | None = None
    criteria: Criteria = field(default_factory=Criteria)
    labels: tuple[str, ...] = ()
    """Those of the layer that are compared with the reference; all if none is given."""
    channel: str | None = None
    """Of the spectrogram; by default the one with the most events."""
    features: tuple[str, ...] = ()
    """To be compared before, during and after the events."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """What it took to open a file that does not describe itself."""
    hypnogram: EventSource | None = None
    """By default the review's, or else the one that the run was given."""


def likely_layer(review: Review) -> int:
    """The newest run, or else the most trusted marks."""
    has_run = any(layer.run for layer in review.layers)
    if side := (None if has_run else scorings.likely_reference(review)) or scorings.likely_test(review):
        return side.layer
    raise EegViewerError("There is nothing to report: mark events or run a detector in the window first.")


def likely_choice(review: Review, layer: int) -> ScoringChoice | None:
    """The likeliest reference for a layer, without labels that are plainly of another kind of event."""
    side = scorings.likely_reference(review, besides=Side(layer, detected=bool(review.layer(layer).run)))
    if side is None or is_sample(review, review.layer(side.layer)):
        return None
    marks = review.events(side.layer)
    labels = labels_like(marks, kinds_in(review.state.events[layer]))
    return ScoringChoice(side, () if labels == marks.label.present() else tuple(labels))


def _channel_index(signals: Recording, name: str | None, events: EventTable) -> int:
    if name is None:
        return signal_plots.busiest_channel(signals, events)
    wanted = select_channels(signals, [name]).derivations[0]
    if wanted.reference:
        raise unknown("channel", name, (channel.name for channel in signals.channels))
    return wanted.channel


def report(recording: Recording, review: Review, request: ReportRequest, progress: Progress = silent) -> None:
    scorings.require_sight(review)
    layer = review.layer(request.layer)
    source = recording.path or Path()
    duration = recording.duration
    everything = review.events(layer.id)
    steps = 2 + 2 * len(request.features)
    notes = list[str]()
    events = everything.without_rejected()
    run = ScoredRun.of(review, layer)
    facts = SignalFacts.from_plain(review.value(FACT, None))
    signals = counted_channels(recording, run=layer.run, bad=review.bad_channels, facts=facts)
    usable = usable_signal(signals, facts, part(progress, 0, 2 * steps))
    if (lost := intervals.total(recording.segments) - intervals.total(usable)) > 1e-3:
        notes.append(f"{lost:,.1f} s without usable signal are left out of every rate.")
    time = counted_time_of_layer(recording, review, layer)
    usable = intervals.intersection(usable, time.scored)
    notes += scorings.sample_caveat(review, layer)
    hypnogram = scorings.hypnogram_of(review, run.output if run else None)
    if request.hypnogram:
        hypnogram = given_events(request.hypnogram, recording, notes)
    channel = _channel_index(signals, request.channel, events)
    overview = [signal_plots.spectrogram_plot(signals, channel, run, part(progress, 1, 2 * steps))]
    if run and (track := run.track(signals.channels[channel].name)):
        overview.append(signal_plots.score_plot(run, track, duration))
    detected = scorings.detected_events(review, layer, run.output if run else None)
    sections = [
        review_report.recording_section(recording, review, layer, notes),
        review_report.events_section(everything, time, duration, hypnogram, usable),
        Section("Over time", [*overview, review_report.barcode(everything, detected, run, duration)]),
    ]
    marks = events
    name = layer.name
    scored = time.observed
    if request.reference:
        test = ScoringChoice(Side(layer.id, detected=bool(run)), request.labels)
        asked = CompareRequest(request.reference, test, request.criteria, usable=frozen_spans(usable))
        try:
            found = compare(
                recording, asked, review=review, outputs={run.run.output: run.output} if run else {}
            )
        except NothingInCommon as error:
            sections.append(Section("Agreement", [Note(str(error))]))
        else:
            sections.append(comparison_section(found))
            if found.reference.tally is None:
                marks = found.reference.events
                name = found.reference.name
                scored = found.scored
    contrasts = signal_plots.contrast_plots(signals, channel, marks, scored, run, part(progress, 1, steps))
    sections.append(Section(f"Inside and outside the events of {name}", contrasts))
    for index, feature in enumerate(request.features, 1):
        from eegviewer.jobs.peri_ictal import peri_ictal_section

        stimuli = scorings.newest_of_kind(review, Kind.STIMULI)
        step = part(progress, index, steps / 2)
        sections.append(
            peri_ictal_section(signals, events, feature, step, source=recording, stimuli=stimuli, facts=facts)
        )
    sample = sample_for(review, layer) if run else layer if is_sample(review, layer) else None
    validation = validation_of(review, sample) if sample else None
    if validation:
        sections.append(validation_section([validation]))
    if run and not (validation and validation.estimate and not validation.outdated):
        detector = run.detector
        used = detector_sentence(
            detector.title, detector.name, detector.source, run.run.version, run.settings
        )
        sections.append(
            Section(
                "For a paper's methods", [used, Note("No random sample validates this run as it stands.")]
            )
        )
    if run:
        command, caveats = repeating_command(recording, review, run, request.details)
        sections.append(review_report.run_section(run, command, caveats))
    progress(1.0)
    write_page(request.output, f"{source.name}: {layer.name}", sections)
