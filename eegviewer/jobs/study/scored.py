"""What one recording holds of a study's outcome, for one animal."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from eegviewer.analysis.agreement.comparison import Criteria, Scoring, compare_scorings
from eegviewer.analysis.agreement.consensus import with_labels
from eegviewer.analysis.burden import CountedTime
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, describe, listed
from eegviewer.core.events import EventTable
from eegviewer.core.montages import DerivedRecording, find_derivation
from eegviewer.core.progress import Progress, part
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import FACT, SignalFacts
from eegviewer.formats.annotations.exchange import recording_events, split_stages
from eegviewer.formats.recordings.opening import open_recording, require_signals
from eegviewer.formats.recordings.timeline.clocks import zone_named
from eegviewer.formats.recordings.timeline.plan import read_plan
from eegviewer.formats.tables.animal_tables import spelling
from eegviewer.jobs import scorings
from eegviewer.jobs.batch.results import Record, Results
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.cohort.results import ScoredRecording
from eegviewer.jobs.inputs import given_events
from eegviewer.jobs.observed import counted_channels, counted_time, counted_time_of_layer
from eegviewer.jobs.scorings import FILE_LAYER_NAME, Side
from eegviewer.jobs.study.design import Study
from eegviewer.review.exchange import unoffered
from eegviewer.review.review import FILE_LAYER, OWN_LAYER, Review
from eegviewer.review.state import Kind, Layer, StoredRun

TAKEN = "batch_results"
"""The review's note of the batch results that it has been given, so that one removed stays removed."""


@dataclass(frozen=True)
class Batched:
    """A recording's result in a batch's folder."""

    results: Results
    name: str
    record: Record

    def fits(self, recording: Recording) -> bool:
        size = recording.path.stat().st_size if recording.path else None
        return (self.record.size, self.record.duration) == (size, recording.duration)


class Batches:
    """The results of a study's batches, by recording."""

    def __init__(self, study: Study) -> None:
        self._names: dict[Path, list[tuple[Results, str, Member]]] = {}
        for results in map(Results, study.batches):
            for name, member in results.members().items():
                self._names.setdefault(member.path, []).append((results, name, member))

    def of(self, member: Member) -> list[Batched]:
        return [
            Batched(results, name, record)
            for results, name, listed_as in self._names.get(member.path, ())
            if not listed_as.shared or spelling(listed_as.animal) == spelling(member.animal)
            if (record := results.record(name))
        ]


def details_of(study: Study, member: Member, batched: list[Batched]) -> Mapping[str, Any]:
    """The keywords that open it."""
    return (
        {}
        if member.path.suffix.lower() == ".timeline"
        else study.details or (batched[0].record.details if batched else {})
    )


def layer_named(review: Review, name: str) -> Layer | None:
    alike = [layer for layer in review.layers if spelling(layer.name) == spelling(name)]
    return next((layer for layer in alike if layer.name == name), alike[0] if alike else None)


def _owner_test(signals: DerivedRecording, member: Member) -> Callable[[tuple[str, ...]], bool]:
    """Whether something on these channels is the animal's. A pair such as A-B belongs where A does."""
    own = {index for d in signals.derivations for index in (d.channel, *d.reference[: not member.shared])}

    def belongs(names: tuple[str, ...]) -> bool:
        if not member.channels or not names:
            return True
        found = [find_derivation(signals.source, name) for name in names]
        found = [
            one or find_derivation(signals.source, n.rpartition("-")[0])
            for one, n in zip(found, names, strict=True)
        ]
        return any(one.channel in own for one in found if one)

    return belongs


def _labels(events: EventTable) -> dict[str, int]:
    return dict(Counter(events.without_rejected().label.tolist()))


class _Reader:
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
        self.notes = [*self.review.store.messages, *(self.recording.warnings if self.recording.parts else ())]
        self.notes += unoffered(self.review)
        untaken = [own for own in batched if own.record.key not in self.review.value(TAKEN, [])]
        self.batched = [own for own in untaken if own.fits(self.recording)]
        if len(self.batched) < len(untaken):
            self.notes.append("It has changed since a batch, whose results are left out.")
        self.stages = EventTable.of()
        wanted = map(spelling, (study.outcome.layer, study.reference))
        # A time line would open every one of its files for this.
        if not self.recording.parts or spelling(FILE_LAYER_NAME) in wanted:
            self.stages, own = split_stages(recording_events(self.recording, part(progress, 1, 10)))
            self.review.provide(Layer(FILE_LAYER, FILE_LAYER_NAME, Kind.IMPORTED), own)

    def _zoned(self) -> datetime | None:
        plan = read_plan(self.member.path) if self.recording.parts else None
        if not (plan and plan.anchor and plan.time_zone):
            return None
        zoned = plan.anchor.replace(tzinfo=zone_named(plan.time_zone))
        if any((zoned + timedelta(seconds=e.onset)).utcoffset() != zoned.utcoffset() for e in plan.entries):
            self.notes.append(
                f"The clocks changed. Clock hours and the lights keep to the clock of {zoned:%Y-%m-%d}."
            )
        return zoned

    def _own(self, events: EventTable) -> EventTable:
        events = with_labels(events, self.study.outcome.labels)
        return events.take(events.channels.map(self.belongs))

    def _is_scored(self, layer: Layer) -> bool:
        """My marks is there before anybody has looked."""
        return layer.id != OWN_LAYER or scorings.is_marked(self.review, layer)

    def _layers(self) -> dict[str, dict[str, int]]:
        offered = {
            layer.name: _labels(self.review.events(layer.id))
            for layer in self.review.layers
            if layer.kind not in (Kind.HYPNOGRAM, Kind.STIMULI) and self._is_scored(layer)
        }
        for own in self.batched:
            run = own.record.run
            offered.setdefault(run.detector, {str(run.settings.get("label", run.detector)): 0})
        return offered

    def _hypnogram(self) -> EventTable:
        if file := self.member.inputs.get("hypnogram"):
            return split_stages(given_events(file, self.recording, self.notes))[0]
        layers = [layer for layer in self.review.layers if layer.kind == Kind.HYPNOGRAM]
        if wanted := self.study.hypnogram:
            layer = layer_named(self.review, wanted)
            self.notes += [f"It has no hypnogram named {wanted}."] * (layer is None)
            return self.review.events(layer.id) if layer else EventTable.of()
        if len(layers) > 1:
            self.notes.append(f"Of its {len(layers)} hypnograms, the newest is used: {layers[-1].name}.")
        return self.review.events(layers[-1].id) if layers else self.stages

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
                self.recording, self.review, layer, channels=channels, disk_cache=True, progress=self.progress
            )
        return counted_time(
            self.recording,
            run=run,
            channels=channels,
            facts=self.facts,
            disk_cache=True,
            progress=self.progress,
        )

    def _check(self, layer: Layer | None, run: StoredRun | None, events: EventTable) -> None:
        """Say what could make the figures other than the user expects."""
        kept = events.without_rejected()
        name = self.study.outcome.layer
        if self.member.shared and (unplaced := int(kept.channels.equals(()).sum())):
            self.notes.append(f"{unplaced:,} events name no channel, and count for every animal in the file.")
        if self.member.shared and kept.channels.map(lambda on: not all(self.belongs((n,)) for n in on)).any():
            self.notes.append(
                "Some events lie on other animals' channels too, and may join their seizures; detect each animal apart."
            )
        if layer and run:
            later = [
                own.name
                for own in self.review.layers
                if own.run and own.run.detector == run.detector and own.id > layer.id
            ]
            self.notes += [
                f"{name} counts, not the later {listed(later)}; to count that, swap their names."
            ] * bool(later)
            newer = [
                b
                for b in self.batched
                if b.record.run.detector == run.detector and b.record.run.time > run.time
            ]
            self.notes += [
                f"{name} counts, not the later batch in {b.results.folder.name}." for b in newer[:1]
            ]

    def _validated(
        self, scored: ScoredRecording, layer: Layer | None, proposals: EventTable, criteria: Criteria
    ) -> ScoredRecording:
        marks = layer_named(self.review, self.study.reference) if self.study.reference else None
        if marks is None or not scorings.is_marked(self.review, marks):
            return scored
        reference = scorings.layer_scoring(self.review, Side(marks.id))
        test = Scoring(scored.source, proposals)
        if layer:
            test = scorings.layer_scoring(self.review, Side(layer.id, detected=layer.run is not None))
        sides = [replace(side, events=self._own(side.events)) for side in (reference, test)]
        if not len(sides[0].events) and not marks.scored:
            caveat = f"Left out: {marks.name} has no mark with the outcome's labels, and no scored spans."
            return replace(scored, caveats=(caveat,))
        try:
            found = compare_scorings(sides[0], sides[1], self.recording.duration, criteria, scored.observed)
        except EegViewerError as error:
            return replace(scored, caveats=(describe(error),))
        whole = [f"{marks.name} is taken to cover all of the recording."] * (reference.scored is None)
        return replace(scored, agreement=found.agreement, caveats=(*found.notes, *whole))

    def read(self, criteria: Criteria) -> ScoredRecording:
        recording = self.recording
        review = self.review
        outcome = self.study.outcome
        scored = ScoredRecording(
            member=self.member,
            start=recording.start and recording.start.replace(tzinfo=None),
            duration=recording.duration,
            files=tuple((own.onset, own.path.name) for own in recording.parts)
            or ((0.0, self.member.path.name),),
            layers=self._layers(),
            zoned=self._zoned(),
            recorded=intervals.total(recording.segments),
            viewed=intervals.total(intervals.intersection(review.viewed, recording.segments)),
        )
        layer = layer_named(review, outcome.layer) if outcome else None
        batch = next(
            (b for b in self.batched if spelling(b.record.run.detector) == spelling(outcome.layer)), None
        )
        if layer and self._is_scored(layer):
            source, events = layer.name, review.events(layer.id)
            run = layer.run and replace(layer.run, settings=layer.settings)
        elif outcome and batch:
            source = f"the batch in {batch.results.folder.name}"
            run = batch.record.run
            layer = None
            events = batch.results.output(batch.name, batch.record).events
        else:
            return replace(scored, notes=tuple(self.notes))
        time = self._counted_time(layer, run)
        own = self._own(events)
        if not self.member.shared and (others := len(with_labels(events, outcome.labels)) - len(own)):
            self.notes.append(
                f"{others:,} events are left out, as they lie on other channels than the animal's."
            )
        self._check(layer, run, own)
        scored = replace(
            scored,
            source=source,
            run=run,
            events=own,
            scored=time.scored,
            observed=time.observed,
            hypnogram=self._hypnogram(),
        )
        return replace(self._validated(scored, layer, events, criteria), notes=tuple(self.notes))


def read_scored(
    study: Study, member: Member, batches: Batches, criteria: Criteria, progress: Progress
) -> ScoredRecording:
    """Nothing is locked or written beside the recording."""
    try:
        return _Reader(study, member, batches.of(member), progress).read(criteria)
    except (EegViewerError, OSError) as error:
        return ScoredRecording(member, problem=describe(error))
