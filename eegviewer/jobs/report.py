"""Writing the report of one recording's review."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.analysis.agreement.comparison import Criteria, NothingInCommon
from eegviewer.analysis.agreement.event_kinds import kinds_in, labels_answering, labels_like
from eegviewer.analysis.burden import CountedTime
from eegviewer.analysis.sleep_bouts import SleepBouts
from eegviewer.core import intervals
from eegviewer.core.durations import format_duration
from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.core.events import EventTable
from eegviewer.core.montages import select_channels
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.core.stages import STAGES, UNSCORED, spans_of_stages
from eegviewer.core.unusable import FACT, SignalFacts
from eegviewer.detectors.contract import Request
from eegviewer.detectors.parts.candidates import stage_spans
from eegviewer.jobs import scorings
from eegviewer.jobs.compare import CompareRequest, ScoringChoice, compare
from eegviewer.jobs.detect.repeating import repeating_command
from eegviewer.jobs.inputs import EventSource, given_events
from eegviewer.jobs.observed import (
    counted_channels,
    counted_time_of_layer,
    long_losses,
    lost_by_channel,
)
from eegviewer.jobs.sampling.estimating import sample_for, validation_of
from eegviewer.jobs.scorings import Side
from eegviewer.jobs.usable_signal import usable_signal
from eegviewer.reports import review_report, signal_plots
from eegviewer.reports.comparison import comparison_section
from eegviewer.reports.detector_words import detector_sentences
from eegviewer.reports.page import Note, Section, write_page
from eegviewer.reports.signal_plots import ScoredRun
from eegviewer.reports.validation import validation_section
from eegviewer.review.review import Review
from eegviewer.review.samples import is_sample
from eegviewer.review.state import Kind, Layer, frozen_spans


@dataclass(frozen=True)
class ReportRequest:
    """Which layer to report, what to compare it with, and where to write the page."""

    output: Path
    layer: int
    reference: ScoringChoice | None = None
    criteria: Criteria = field(default_factory=Criteria)
    labels: tuple[str, ...] = ()
    """Those of the layer that are compared with the reference; all if none is given."""
    channel: str | None = None
    """The channel of the plots; by default the one with the most events."""
    features: tuple[str, ...] = ()
    """The names of features to compare before, during and after the events."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """What it took to open a file that does not describe itself."""
    hypnogram: EventSource | None = None
    """By default the review's, or else the one that the run was given."""


def likely_layer(review: Review) -> int:
    """The id of the layer to report by default: the newest run, or else the most trusted marks."""
    side = None
    if not any(layer.run for layer in review.layers):
        side = scorings.likely_reference(review)
    side = side or scorings.likely_test(review)
    if side is None:
        raise EegViewerError("There is nothing to report: mark events or run a detector in the window first.")
    return side.layer


def likely_choice(review: Review, layer: int) -> ScoringChoice | None:
    """The likeliest reference for a layer, without remarks or labels of another kind of event."""
    side = scorings.likely_reference(review, besides=Side(layer, detected=bool(review.layer(layer).run)))
    if side is None or is_sample(review, review.layer(side.layer)):
        return None
    marks = review.events(side.layer)
    reported = review.layer(layer)
    sought = scorings.run_labels(review, reported) if reported.run else review.events(layer).label.present()
    labels = labels_answering(marks, sought) or labels_like(marks, kinds_in(review.state.events[layer]))
    return ScoringChoice(side, () if labels == marks.label.present() else tuple(labels))


def _channel_index(signals: Recording, name: str | None, events: EventTable) -> int:
    if name is None:
        return signal_plots.busiest_channel(signals, events)
    wanted = select_channels(signals, [name]).derivations[0]
    if wanted.reference:
        raise unknown("channel", name, (channel.name for channel in signals.channels))
    return wanted.channel


@dataclass(frozen=True, eq=False)
class _ReportedLayer:
    """The layer of a report, with what several of its sections need."""

    recording: Recording
    review: Review
    layer: Layer
    run: ScoredRun | None
    facts: SignalFacts
    signals: Recording
    """The channels that it is counted on."""
    channel: int
    """The one among `signals` that is plotted."""
    time: CountedTime
    usable: np.ndarray
    """The scored time with usable signal, which includes any stages that the run did not search."""

    @property
    def events(self) -> EventTable:
        """Its events, without the rejected ones."""
        return self.review.events(self.layer.id).without_rejected()


def _read_layer(
    recording: Recording, review: Review, request: ReportRequest, notes: list[str], progress: Progress
) -> _ReportedLayer:
    """The layer with its time that counts. A remark on the time left out is added to `notes`."""
    layer = review.layer(request.layer)
    run = ScoredRun.of(review, layer)
    facts = SignalFacts.from_plain(review.value(FACT, None))
    signals = counted_channels(recording, run=layer.run, bad=review.bad_channels, facts=facts)

    usable = usable_signal(signals, facts, progress)
    lost_seconds = intervals.total(recording.segments) - intervals.total(usable)
    if lost_seconds > 1e-3:
        notes.append(f"{lost_seconds:,.1f} s without usable signal are left out of every rate.")

    time = counted_time_of_layer(recording, review, layer)
    return _ReportedLayer(
        recording=recording,
        review=review,
        layer=layer,
        run=run,
        facts=facts,
        signals=signals,
        channel=_channel_index(signals, request.channel, review.events(layer.id).without_rejected()),
        time=time,
        usable=intervals.intersection(usable, time.scored),
    )


def _restaged_note(reported: _ReportedLayer, hypnogram: EventTable) -> list[str]:
    """A warning if time has come into the run's sleep stages since it was made, and so was never searched."""
    run = reported.run
    if not run or "stages" not in run.settings:
        return []
    given = run.output.inputs.get("hypnogram", EventTable.of())
    try:
        then = stage_spans(Request(reported.recording, run.settings, hypnogram=given))
        now = stage_spans(Request(reported.recording, run.settings, hypnogram=hypnogram))
    except EegViewerError:  # None of its stages is left, so there is nothing more to search.
        return []
    if then is None or now is None:
        return []
    unsearched = intervals.intersection(intervals.difference(now, then), reported.usable)
    if (seconds := intervals.total(unsearched)) < 1:
        return []
    return [
        f"The stages have changed since the run, which did not search {format_duration(seconds)} that it would "
        "search now. That time is left out of the rates. Run it again to include it."
    ]


def _sleep_sections(reported: _ReportedLayer, hypnogram: EventTable, progress: Progress) -> list[Section]:
    """The measures of sleep, as a study gives them; nothing if no time has a stage."""
    recording = reported.recording
    staged = intervals.intersection(spans_of_stages(hypnogram, *STAGES), recording.segments)
    if not len(staged):
        return []
    in_bed = intervals.intersection(spans_of_stages(hypnogram, *STAGES, UNSCORED), recording.segments)
    counted = intervals.difference(staged, long_losses(recording, reported.review, (), progress))
    return [
        review_report.sleep_section(SleepBouts.of(hypnogram, counted if len(counted) else staged), in_bed)
    ]


def _overview_section(reported: _ReportedLayer, progress: Progress) -> Section:
    """The spectrogram, the run's score and the barcode."""
    run = reported.run
    duration = reported.recording.duration
    plots = [signal_plots.spectrogram_plot(reported.signals, reported.channel, run, progress)]
    if run and (track := run.track(reported.signals.channels[reported.channel].name)):
        plots.append(signal_plots.score_plot(run, track, duration))
    detected = scorings.detected_events(reported.review, reported.layer, run.output if run else None)
    plots.append(review_report.barcode(reported.events, detected, run, duration))
    return Section("Over time", plots)


def _agreement_sections(
    reported: _ReportedLayer, request: ReportRequest, progress: Progress
) -> list[Section]:
    """The agreement with the reference, if there is one, and the signal inside and outside the events.

    Those are the reference's events if it has any, and otherwise the layer's.
    """
    run = reported.run
    sections = []
    name = reported.layer.name
    events = reported.events
    scored = reported.time.observed
    if request.reference:
        test = ScoringChoice(Side(reported.layer.id, detected=bool(run)), request.labels)
        comparing = CompareRequest(
            request.reference, test, request.criteria, usable=frozen_spans(reported.usable)
        )
        outputs = {run.run.output: run.output} if run else {}
        try:
            comparison = compare(reported.recording, comparing, review=reported.review, outputs=outputs)
        except NothingInCommon as error:
            sections.append(Section("Agreement", [Note(str(error))]))
        else:
            sections.append(comparison_section(comparison))
            if comparison.reference.tally is None:
                name = comparison.reference.name
                events = comparison.reference.events
                scored = comparison.scored

    contrasts = signal_plots.contrast_plots(
        reported.signals, reported.channel, events, scored=scored, run=run, progress=progress
    )
    return [*sections, Section(f"Inside and outside the events of {name}", contrasts)]


def _feature_section(reported: _ReportedLayer, feature: str, progress: Progress) -> Section:
    from eegviewer.jobs.peri_ictal import peri_ictal_section

    return peri_ictal_section(
        reported.signals,
        reported.events,
        feature,
        progress,
        source=reported.recording,
        stimuli=scorings.newest_of_kind(reported.review, Kind.STIMULI),
        facts=reported.facts,
    )


def _methods_sections(reported: _ReportedLayer) -> list[Section]:
    """The validation on a sample, or else a sentence for a paper's methods that says there is none."""
    review = reported.review
    run = reported.run
    sample = None
    if run:
        sample = sample_for(review, reported.layer)
    elif is_sample(review, reported.layer):
        sample = reported.layer

    sections = []
    is_validated = False
    if sample:
        validation = validation_of(review, sample)
        sections.append(validation_section([validation]))
        is_validated = validation.estimate is not None and not validation.outdated
    if run and not is_validated:
        sentence = detector_sentences(
            title=run.detector.title,
            name=run.detector.name,
            source=run.detector.source,
            version=run.run.version,
            settings=run.settings,
        )
        caveat = Note("No random sample validates this run as it stands.")
        sections.append(Section("For a paper's methods", [sentence, caveat]))
    return sections


def report(recording: Recording, review: Review, request: ReportRequest, progress: Progress = silent) -> None:
    """Write the report of one layer as a page of HTML. The review is only read."""
    scorings.require_sight(review)
    # The layer's own sections take one share of the progress, and each feature another.
    shares = 1 + len(request.features)
    layer_progress = part(progress, 0, shares)

    notes = list[str]()
    reported = _read_layer(recording, review, request, notes, progress=part(layer_progress, 0, 4))
    layer = reported.layer
    run = reported.run
    notes += scorings.sample_caveat(review, layer)
    hypnogram = scorings.hypnogram_of(review, run.output if run else None)
    if request.hypnogram:
        hypnogram = given_events(request.hypnogram, recording, notes)

    notes += _restaged_note(reported, hypnogram)

    after_reading = part(layer_progress, 25, 100)
    sections = [
        review_report.recording_section(recording, review, layer, notes),
        review_report.events_section(
            review.events(layer.id),
            reported.time,
            recording.duration,
            hypnogram=hypnogram,
            usable=reported.usable,
            lost_on=lambda names: lost_by_channel(recording, review, names, layer.run, after_reading),
            run=layer.run,
        ),
        *_sleep_sections(reported, hypnogram, after_reading),
        _overview_section(reported, part(layer_progress, 1, 4)),
        *_agreement_sections(reported, request, part(layer_progress, 1, 2)),
    ]
    for index, feature in enumerate(request.features, start=1):
        sections.append(_feature_section(reported, feature, part(progress, index, shares)))
    sections += _methods_sections(reported)
    if run:
        command, caveats = repeating_command(recording, review, run, request.details)
        sections.append(review_report.run_section(run, command, caveats))

    progress(1.0)
    file_name = recording.path.name if recording.path else ""
    write_page(request.output, f"{file_name}: {layer.name}", sections)
