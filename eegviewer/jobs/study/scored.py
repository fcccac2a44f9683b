"""What one recording holds of a study's outcome, for one animal."""

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from eegviewer.analysis.agreement.comparison import Criteria, Scoring, compare_scorings
from eegviewer.analysis.agreement.consensus import with_labels
from eegviewer.analysis.burden import CountedTime
from eegviewer.analysis.channel_rates import channels_marked_apart
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, describe, listed
from eegviewer.core.events import EventTable
from eegviewer.core.montages import DerivedRecording, find_derivation
from eegviewer.core.progress import Progress, part
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import FACT, MUSCLE, SignalFacts
from eegviewer.detectors.running import veto_note
from eegviewer.formats.annotations.exchange import recording_events, split_stages
from eegviewer.formats.recordings.opening import open_recording, require_signals
from eegviewer.formats.recordings.timeline.clocks import zone_named
from eegviewer.formats.recordings.timeline.plan import read_plan
from eegviewer.formats.tables.animal_tables import spelling
from eegviewer.jobs import scorings
from eegviewer.jobs.batch.results import Record, Results
from eegviewer.jobs.cohort.bids import bids_events, is_bids
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.cohort.remarks import dead_leads_remark
from eegviewer.jobs.cohort.results import ScoredRecording
from eegviewer.jobs.event_measures import MeasuredChannels
from eegviewer.jobs.inputs import given_events
from eegviewer.jobs.measure_cache import measured_with_cache
from eegviewer.jobs.observed import counted_channels, counted_time, counted_time_of_layer, lost_by_channel
from eegviewer.jobs.scorings import FILE_LAYER_NAME, Side
from eegviewer.jobs.study.design import Study
from eegviewer.review.exchange import unoffered
from eegviewer.review.hypnogram_choice import hypnogram_in_use, hypnogram_layers
from eegviewer.review.later_files import unscored_files
from eegviewer.review.raters import started_by
from eegviewer.review.review import FILE_LAYER, OWN_LAYER, Review
from eegviewer.review.stale_measures import events_with_true_measures
from eegviewer.review.state import FILE_HYPNOGRAM, Kind, Layer, StoredRun
from eegviewer.review.storage.codec import RunOutput

TAKEN = "batch_results"
"""The review's note of the batch results that it has been given, so that one removed stays removed."""
RUN_NOTES = "study_run_notes"
"""The review's note of the warnings that the study's runs gave, by the key of each run's scores."""


@dataclass(frozen=True)
class Batched:
    """A recording's result in a batch's folder."""

    results: Results
    name: str
    record: Record

    def fits(self, recording: Recording) -> bool:
        """Whether the recording still has the signal that it had in the batch."""
        return self.record.fits(recording)


class Batches:
    """The results of a study's batches, by recording."""

    def __init__(self, study: Study) -> None:
        self._names: dict[Path, list[tuple[Results, str, Member]]] = {}
        for results in map(Results, study.batches):
            for name, member in results.members().items():
                self._names.setdefault(member.path, []).append((results, name, member))

    def of(self, member: Member) -> list[Batched]:
        """The finished results for this animal's recording, in the order of the study's batches."""
        batched = []
        for results, name, listed_as in self._names.get(member.path, ()):
            if listed_as.shared and spelling(listed_as.animal) != spelling(member.animal):
                continue
            if record := results.record(name):
                batched.append(Batched(results, name, record))
        return batched


def details_of(study: Study, member: Member, batched: list[Batched]) -> Mapping[str, Any]:
    """The keywords that open a recording which does not describe itself: the study's, or else a batch's."""
    if member.path.suffix.lower() == ".timeline":
        return {}
    if study.details or not batched:
        return study.details
    return batched[0].record.details


def layer_named(review: Review, name: str) -> Layer | None:
    """The layer with exactly this name, or else the first that is spelled like it; None if there is neither."""
    alike = [layer for layer in review.layers if spelling(layer.name) == spelling(name)]
    exact = [layer for layer in alike if layer.name == name]
    return next(iter(exact or alike), None)


def _owner_test(signals: DerivedRecording, member: Member) -> Callable[[tuple[str, ...]], bool]:
    """A test of whether something on some channels is the animal's. A pair such as A-B belongs where A does."""
    electrodes = {derivation.channel for derivation in signals.derivations}
    if not member.shared:  # In a shared file, a reference may serve other animals too.
        electrodes |= {derivation.reference[0] for derivation in signals.derivations if derivation.reference}

    def is_the_animals(name: str) -> bool:
        first_of_pair = name.rpartition("-")[0]
        derivation = find_derivation(signals.source, name) or find_derivation(signals.source, first_of_pair)
        return derivation is not None and derivation.channel in electrodes

    def belongs(names: tuple[str, ...]) -> bool:
        return not member.channels or not names or any(map(is_the_animals, names))

    return belongs


def _label_counts(events: EventTable) -> dict[str, int]:
    return dict(Counter(events.without_rejected().label.tolist()))


class _OutcomeReader:
    """Reads the outcome from one recording's review or batch result, and collects warnings in `notes`."""

    def __init__(self, study: Study, member: Member, batched: list[Batched], progress: Progress) -> None:
        self.study = study
        self.member = member
        self.progress = progress
        self.recording = open_recording(
            member.path, progress=part(progress, 0, 10), **details_of(study, member, batched)
        )
        require_signals(self.recording)
        self.review = Review(self.recording, writable=False)
        scorings.require_sight(self.review)
        self.facts = SignalFacts.from_plain(self.review.value(FACT, None))
        self.signals = counted_channels(
            self.recording, channels=member.channels, bad=self.review.bad_channels, facts=self.facts
        )
        self.belongs = _owner_test(self.signals, member)

        self.notes = list(self.review.store.messages)
        if self.recording.parts:
            self.notes += self.recording.warnings
        self.notes += unoffered(self.review)
        self.notes += [
            f"{layer.name} has not finished scoring blind." for layer in self.review.blind_elsewhere
        ]
        self.notes += dead_leads_remark(self.signals, self.facts)

        untaken = [result for result in batched if result.record.key not in self.review.value(TAKEN, [])]
        self.batched = [result for result in untaken if result.fits(self.recording)]
        if len(self.batched) < len(untaken):
            self.notes.append("It has changed since a batch, whose results are left out.")

        self.stages = EventTable.of()
        wanted_layers = map(spelling, (study.outcome.layer, study.reference))
        # A time line would open every one of its files for this.
        if not self.recording.parts or spelling(FILE_LAYER_NAME) in wanted_layers:
            # In a BIDS data set, events.tsv stands for the annotations in the file.
            events = bids_events(self.recording, self.notes) if is_bids(study.folder) else None
            if events is None:
                events = recording_events(self.recording, part(progress, 1, 10))
            self.stages, annotations = split_stages(events)
            self.review.provide(Layer(FILE_LAYER, FILE_LAYER_NAME, Kind.IMPORTED), annotations)

    def _zoned(self) -> datetime | None:
        """The anchor of a time line in its time zone; None if the recording has no zone."""
        plan = read_plan(self.member.path) if self.recording.parts else None
        if not (plan and plan.anchor and plan.time_zone):
            return None
        zoned = plan.anchor.replace(tzinfo=zone_named(plan.time_zone))
        offsets = {(zoned + timedelta(seconds=entry.onset)).utcoffset() for entry in plan.entries}
        if offsets - {zoned.utcoffset()}:
            self.notes.append(
                f"The clocks changed. Clock hours and the lights keep to the clock of {zoned:%Y-%m-%d}."
            )
        return zoned

    def _outcome_events(self, events: EventTable) -> EventTable:
        """Those of the events that have one of the outcome's labels, and lie on the animal's channels."""
        events = with_labels(events, self.study.outcome.labels)
        return events.take(events.channels.map(self.belongs))

    def _is_scored(self, layer: Layer) -> bool:
        """Whether a layer says anything. A rater's does not, until they have marked or scored in it.

        One that is still being scored blind is unfinished.
        """
        if layer.id != OWN_LAYER and not started_by(self.review.state, layer):
            return True
        return scorings.is_marked(self.review, layer) and not layer.blind

    def _layers(self) -> dict[str, dict[str, int]]:
        """The layers and batch results that could be the outcome's, each with its number of events by label."""
        offered = {
            layer.name: _label_counts(self.review.events(layer.id))
            for layer in self.review.layers
            if layer.kind not in (Kind.HYPNOGRAM, Kind.STIMULI) and self._is_scored(layer)
        }
        for result in self.batched:
            run = result.record.run
            offered.setdefault(run.detector, {str(run.settings.get("label", run.detector)): 0})
        return offered

    def _hypnogram(self) -> EventTable:
        """The table's file of stages; or the layer that the study names; or the review's hypnogram in use."""
        if file := self.member.inputs.get("hypnogram"):
            stages, _ = split_stages(given_events(file, self.recording, self.notes))
            return stages

        if self.study.hypnogram:
            layer = layer_named(self.review, self.study.hypnogram)
            if layer is None:
                self.notes.append(f"It has no hypnogram named {self.study.hypnogram}.")
                return EventTable.of()
            return self.review.events(layer.id)

        if len(self.stages) and FILE_HYPNOGRAM not in self.review.state.layers:
            self.review.provide(Layer(FILE_HYPNOGRAM, "Hypnogram", Kind.HYPNOGRAM), self.stages)
        in_use = hypnogram_in_use(self.review.state)
        if in_use is None:
            return EventTable.of()
        if (count := len(hypnogram_layers(self.review.state))) > 1:
            self.notes.append(f"Of its {count} hypnograms, {in_use.name} is in use.")
        return self.review.events(in_use.id)

    def _counted_time(self, layer: Layer | None, run: StoredRun | None) -> CountedTime:
        """The time that counts on the animal's channels, for a layer or else for a batch's run."""
        channels = self.member.channels
        if run:
            channels = tuple(name for name in run.channels if self.belongs((name,)))
            if not channels:
                self.notes.append(f"{run.detector} was not run on its channels.")
                return CountedTime(scored=intervals.as_spans(()), observed=intervals.as_spans(()))
        if layer:
            return counted_time_of_layer(
                self.recording, self.review, layer, channels=channels, progress=self.progress
            )
        return counted_time(
            self.recording,
            run=run,
            channels=channels,
            facts=self.facts,
            progress=self.progress,
        )

    def _warn_of_channels(self, layer_events: EventTable, outcome_events: EventTable) -> None:
        """Note the events whose channels leave it in doubt whether they are the animal's."""
        if not self.member.shared:
            elsewhere = len(with_labels(layer_events, self.study.outcome.labels)) - len(outcome_events)
            if elsewhere:
                self.notes.append(
                    f"{elsewhere:,} events are left out, as they lie on other channels than the animal's."
                )
            return

        channels = outcome_events.without_rejected().channels
        if unplaced := int(channels.equals(()).sum()):
            self.notes.append(f"{unplaced:,} events name no channel, and count for every animal in the file.")
        if channels.map(lambda names: not all(self.belongs((name,)) for name in names)).any():
            self.notes.append(
                "Some events lie on other animals' channels too, and may join their seizures; "
                "detect each animal apart."
            )

    def _warn_of_later_files(self, layer: Layer) -> None:
        """Note the files that do not count, as nobody has worked on them in a layer of manual marks."""
        if names := [file.path.name for file in unscored_files(self.recording, self.review.state, layer)]:
            self.notes.append(
                f"Not scored in {layer.name}, and not counted: {listed(names, 3)}. A file counts once it has a "
                "mark, has been looked through, or lies within the layer's scored spans."
            )

    def _warn_of_later_runs(self, layer: Layer, run: StoredRun) -> None:
        """Note any later run of the same detector, which the user may believe to be the one that counts."""
        name = self.study.outcome.layer
        later_layers = [
            other.name
            for other in self.review.layers
            if other.run and other.run.detector == run.detector and other.id > layer.id
        ]
        if later_layers:
            self.notes.append(
                f"{name} counts, not the later {listed(later_layers)}; to count that, swap their names."
            )
        for result in self.batched:
            if result.record.run.detector == run.detector and result.record.run.time > run.time:
                self.notes.append(f"{name} counts, not the later batch in {result.results.folder.name}.")
                break

    def _warn_of_vetoes(self, run: StoredRun, read_output: Callable[[], RunOutput]) -> None:
        """Note the time in which muscle kept the run from judging the animal's channels."""
        # Scores are slow to read, and a run that covered everything has left nothing out of its rates.
        if not run.covered or not len(intervals.difference(self.recording.segments, run.covered)):
            return
        with suppress(EegViewerError):  # Its scores may be lost; its events can still be counted.
            unusable = read_output().scores.unusable
            vetoed = unusable.take(unusable.label.equals(MUSCLE) & unusable.channels.map(self.belongs, bool))
            if len(vetoed):
                self.notes.append(veto_note(vetoed))

    def _with_agreement(
        self, scored: ScoredRecording, layer: Layer | None, proposals: EventTable, criteria: Criteria
    ) -> ScoredRecording:
        """`scored` with its agreement with the study's reference layer, if the recording has that."""
        marks = layer_named(self.review, self.study.reference) if self.study.reference else None
        if marks is None or not scorings.is_marked(self.review, marks):
            return scored

        reference = scorings.layer_scoring(self.review, Side(marks.id))
        reference = replace(reference, events=self._outcome_events(reference.events))
        if not len(reference.events) and not marks.scored:
            caveat = f"Left out: {marks.name} has no mark with the outcome's labels, and no scored spans."
            return replace(scored, caveats=(caveat,))

        test = Scoring(scored.source, proposals)
        if layer:
            test = scorings.layer_scoring(self.review, Side(layer.id, detected=layer.run is not None))
        test = replace(test, events=self._outcome_events(test.events))
        try:
            comparison = compare_scorings(
                reference, test, self.recording.duration, criteria, within=scored.observed
            )
        except EegViewerError as error:
            return replace(scored, caveats=(describe(error),))

        caveats = list(comparison.notes)
        if reference.scored is None:
            caveats.append(f"{marks.name} is taken to cover all of the recording.")
        return replace(scored, agreement=comparison.agreement, caveats=tuple(caveats))

    def _measured(self, events: EventTable, run: StoredRun | None) -> EventTable:
        """The events, each with its amplitude, frequency and spikes, so that a mean leaves no drawn one out."""
        channels = replace(
            MeasuredChannels.of_review(self.review),
            montages=(run.montage,) if run else (),
            of_animal=tuple(self.member.channels),
        )
        return measured_with_cache(self.recording, events, channels, part(self.progress, 9, 10))

    def _without_outcome(self) -> ScoredRecording:
        """What is known of the recording whether or not it holds the outcome."""
        recording = self.recording
        files = tuple((file.onset, file.path.name) for file in recording.parts)
        return ScoredRecording(
            member=self.member,
            start=recording.start.replace(tzinfo=None) if recording.start else None,
            duration=recording.duration,
            files=files or ((0.0, self.member.path.name),),
            layers=self._layers(),
            zoned=self._zoned(),
            recorded=intervals.total(recording.segments),
            segments=intervals.as_spans(recording.segments),
            viewed=intervals.total(intervals.intersection(self.review.viewed, recording.segments)),
        )

    def read(self, criteria: Criteria) -> ScoredRecording:
        """The outcome's events and the time that counts, from the review's layer or else from a batch."""
        scored = self._without_outcome()
        outcome = self.study.outcome
        layer = layer_named(self.review, outcome.layer) if outcome else None
        batches = [
            result
            for result in self.batched
            if spelling(result.record.run.detector) == spelling(outcome.layer)
        ]
        if layer and self._is_scored(layer):
            source = layer.name
            events = events_with_true_measures(self.review, layer.id)
            run = replace(layer.run, settings=layer.settings) if layer.run else None
            if run:
                self._warn_of_vetoes(run, partial(self.review.output, run.output))
        elif outcome and batches:
            batch = batches[0]
            layer = None
            source = f"the batch in {batch.results.folder.name}"
            output = batch.results.output(batch.name, batch.record)
            events = output.events
            run = batch.record.run
            self._warn_of_vetoes(run, lambda: output)
        else:
            hypnogram = self._hypnogram()
            return replace(scored, hypnogram=hypnogram, notes=tuple(self.notes))

        time = self._counted_time(layer, run)
        outcome_events = self._outcome_events(events)
        self._warn_of_channels(events, outcome_events)
        if layer:
            self._warn_of_later_files(layer)
        if layer and run:
            self._warn_of_later_runs(layer, run)

        scored = replace(
            scored,
            source=source,
            run=run,
            run_notes=tuple(self.review.value(RUN_NOTES, {}).get(run.output, ())) if run else (),
            events=self._measured(outcome_events, run),
            scored=time.scored,
            observed=time.observed,
            hypnogram=self._hypnogram(),
        )
        if len(scored.hypnogram):
            searched = [name for name in run.channels if self.belongs((name,))] if run else []
            apart = channels_marked_apart(outcome_events, searched, run.settings if run else None)
            lost = lost_by_channel(self.recording, self.review, apart, run, part(self.progress, 9, 10))
            scored = replace(scored, lost=lost)
        scored = self._with_agreement(scored, layer, events, criteria)
        return replace(scored, notes=tuple(self.notes))


def read_scored(
    study: Study, member: Member, batches: Batches, criteria: Criteria, progress: Progress
) -> ScoredRecording:
    """What a recording holds of the study's outcome, or the problem that kept it from being read.

    Nothing is locked or written beside the recording.
    """
    try:
        return _OutcomeReader(study, member, batches.of(member), progress).read(criteria)
    except (EegViewerError, OSError) as error:
        return ScoredRecording(member, problem=describe(error))
