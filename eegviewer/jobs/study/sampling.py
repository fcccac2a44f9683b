"""Validating a study's detector on a random sample of every animal."""

import secrets
from contextlib import suppress
from dataclasses import dataclass, replace

from eegviewer.analysis.sampling.quick_units import NothingToSample
from eegviewer.analysis.sampling.validation import (
    AnySample,
    DrawnQuickSample,
    Validation,
    pooled,
    quick_parts,
)
from eegviewer.analysis.study.corrected_effects import CorrectedEffect
from eegviewer.core.errors import EegViewerError, listed, naming
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.sampling import drawing
from eegviewer.jobs.sampling.estimating import sample_for, validation_of
from eegviewer.jobs.sampling.quick_drawing import QuickRequest, RunUnits, draw_quick, enlarge_quick, run_units
from eegviewer.jobs.sampling.runs import as_proposed
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.findings import Findings
from eegviewer.jobs.study.results import StudyResults, read_outcomes, results_of
from eegviewer.jobs.study.sample_pools import pools_by_recording, sample_effects
from eegviewer.jobs.study.scored import Batches, details_of, layer_named
from eegviewer.review.changes import Edit
from eegviewer.review.review import Review
from eegviewer.review.state import Layer
from eegviewer.review.storage.placement.layout import FileLayout
from eegviewer.review.storage.store import has_review


@dataclass(frozen=True, eq=False)
class RecordingSample:
    """One recording's sample, if it has one."""

    animal: str
    group: str
    member: Member
    layer: int | None = None
    validation: Validation | None = None


@dataclass(frozen=True, eq=False)
class StudySample:
    """The samples of all the recordings of a study."""

    recordings: tuple[RecordingSample, ...]
    effects: tuple[CorrectedEffect, ...] = ()
    """The ratios between conditions, plain and corrected, if a quick sample gives them."""
    without_effects: str = ""
    """Why a finished quick sample gives none."""

    @property
    def validations(self) -> list[Validation]:
        """The validation of each recording that has a sample."""
        return [sample.validation for sample in self.recordings if sample.validation]

    @property
    def groups(self) -> dict[str, list[Validation]]:
        """The validations by the name of the animal's group or, for a quick sample, of the condition and period."""
        groups: dict[str, list[Validation]] = {}
        for sample in self.recordings:
            if sample.validation and isinstance(sample.validation.drawn, DrawnQuickSample):
                for pool in sample.validation.pools:
                    if within := sample.validation.within([pool]):
                        groups.setdefault(pool or sample.group, []).append(within)
            elif sample.validation:
                groups.setdefault(sample.group, []).append(sample.validation)
        return groups

    @property
    def notes(self) -> list[str]:
        """Warnings of animals without a sample, of groups without a bound, and of why there is no corrected effect."""
        lacking = list(dict.fromkeys(sample.animal for sample in self.recordings if not sample.validation))
        notes = [f"Left out, for lack of a sample: {listed(lacking)}."] if lacking else []
        estimates = {name: pooled(members) for name, members in self.groups.items()}
        unbounded = [name for name, estimate in estimates.items() if estimate and not estimate.bounded]
        if 0 < len(unbounded) < len(estimates):
            notes.append(
                f"In {'; '.join(unbounded)}, events are too rare for this sample to bound the misses, so the figures "
                "that rest on that have no upper limit. Enlarge the sample, or read that time as rows (key H)."
            )
        if self.without_effects:
            notes.append(f"There is no effect from corrected counts. {self.without_effects}")
        return notes

    @property
    def unfinished(self) -> list[RecordingSample]:
        """The samples with stretches left to score, in an order that tells nothing of the groups."""
        unfinished = [
            sample for sample in self.recordings if sample.validation and not sample.validation.done.all()
        ]
        return secrets.SystemRandom().sample(unfinished, len(unfinished))


@dataclass(frozen=True, eq=False)
class PendingSample:
    """A sample on its way into a review: a new one, or the enlargement of a layer's."""

    member: Member
    drawn: AnySample
    layer: int | None
    made_on: FileLayout | None = None
    """Where the time line's files lay. A window that has it open may still show them as they were before."""

    def edit(self, review: Review) -> Edit:
        """The edit that stores it in the review. Raises if that has the time line's files in other places."""
        if self.made_on and self.made_on.places != review.identity.layout.places:
            raise EegViewerError(
                "The open time line has changed since it was opened, so it got no sample. Open it again, and draw anew."
            )
        if self.layer is None:
            return drawing.add_sample(review, self.drawn)
        return drawing.update_sample(review, self.layer, self.drawn)


def _open(study: Study, member: Member, batches: Batches) -> Recording:
    return open_recording(member.path, **details_of(study, member, batches.of(member)))


def read_sample(study: Study, progress: Progress = silent) -> StudySample:
    """The newest sample of each recording's outcome layer."""
    batches = Batches(study)
    samples = []
    for place, animal in enumerate(study.animals):
        for member in animal.recordings:
            progress(place / len(study.animals))
            sampled = RecordingSample(animal.name, animal.group, member)
            if not has_review(member.path):
                samples.append(sampled)
                continue
            with naming(study.shown_name(place)):
                review = Review(_open(study, member, batches), writable=False)
                run = None if member.shared else layer_named(review, study.outcome.layer)
                layer = sample_for(review, run) if run else None
                if layer:
                    sampled = replace(sampled, layer=layer.id, validation=validation_of(review, layer))
            samples.append(sampled)
    return _with_effects(study, StudySample(tuple(samples)))


def _results_of_outcome(study: Study, progress: Progress = silent) -> StudyResults:
    """Return the study's results for its current outcome alone."""
    alone = study.with_outcomes([study.outcomes[study.outcome_place]], 0)
    return results_of(alone, read_outcomes(alone, progress))


def _with_effects(study: Study, sample: StudySample) -> StudySample:
    """Return the sample with its corrected effects, if it is a finished quick one of several pools."""
    if not quick_parts(sample.validations) or sample.unfinished or len(sample.groups) < 2:
        return sample
    by_path = [
        (sampled.member.path, sampled.validation) for sampled in sample.recordings if sampled.validation
    ]
    try:
        return replace(sample, effects=tuple(sample_effects(_results_of_outcome(study), by_path)))
    except EegViewerError as error:
        return replace(sample, without_effects=str(error))


def findings_sample(findings: Findings) -> StudySample:
    """The samples of the animals that could be read, under their true names."""
    readable = tuple(result.animal for result in findings.animal_results if not result.problem)
    return read_sample(replace(findings.study, animals=readable, masked=False))


def _run_layer(study: Study, member: Member, review: Review) -> Layer:
    run = None if member.shared else layer_named(review, study.outcome.layer)
    if run is None or run.run is None:
        raise EegViewerError(f"It has no run of its own named {study.outcome.layer}; press Run on all first.")
    return run


def _draw_stretches(
    study: Study, request: drawing.SampleRequest, progress: Progress, *, more: bool
) -> list[PendingSample]:
    """Return a sample of stretches for each recording, or its enlargement. Each animal gets an equal share."""
    batches = Batches(study)
    seed = request.chosen_seed()
    samples: list[PendingSample] = []
    for place, animal in enumerate(study.animals):
        share = request.seconds / len(study.animals) / len(animal.recordings)
        for member in animal.recordings:
            progress(place / len(study.animals))
            with naming(f"{study.shown_name(place)}, whose share is {share:.0f} s"):
                recording = _open(study, member, batches)
                review = Review(recording, writable=False)
                run = _run_layer(study, member, review)
                if more and (layer := sample_for(review, run)):
                    enlarged = drawing.enlarge_stored(recording, review, layer.id, share)
                    samples.append(PendingSample(member, enlarged, layer.id))
                else:
                    share_request = drawing.SampleRequest(share, seed + len(samples))
                    drawn = drawing.draw_for_layer(recording, review, run, share_request)
                    samples.append(PendingSample(member, drawn, None))
    return samples


def _units_of(study: Study, progress: Progress) -> list[tuple[Member, RunUnits]]:
    """Return the tiles and rows of each recording that has time in the study's periods."""
    pools = pools_by_recording(_results_of_outcome(study, part(progress, 0, 2)).table)
    batches = Batches(study)
    units = []
    for place, animal in enumerate(study.animals):
        for member in animal.recordings:
            progress(0.5 + place / len(study.animals) / 2)
            with naming(study.shown_name(place)):
                recording = _open(study, member, batches)
                review = Review(recording, writable=False)
                run, output = as_proposed(review, _run_layer(study, member, review))
                spans = {pool.name: pool_spans for pool, pool_spans in pools.get(member.path, {}).items()}
                with suppress(NothingToSample):
                    units.append((member, run_units(recording, run, output, spans)))
    if not units:
        raise EegViewerError("No usable signal lies in the study's periods.")
    return units


def _store(study: Study, samples: list[PendingSample]) -> list[PendingSample]:
    """Store the samples in their reviews, and return those whose reviews a window has open."""
    batches = Batches(study)
    left_to_window = []
    for pending in samples:
        with Review(_open(study, pending.member, batches)) as review:
            if review.store.refusal:
                left_to_window.append(replace(pending, made_on=review.identity.layout))
            else:
                review.do(pending.edit(review))
    return left_to_window


def draw_study(
    study: Study, request: drawing.SampleRequest | QuickRequest, progress: Progress = silent
) -> list[PendingSample]:
    """Draw and store a sample for each recording, and return those whose reviews a window has open.

    It is for that window to store them. Nothing is stored unless all can be drawn. A quick sample pools its effort
    over the animals, within each condition and period.
    """
    if not study.outcome:
        raise EegViewerError("Run a detector on all first; a sample validates its run.")
    if isinstance(request, drawing.SampleRequest):
        return _store(study, _draw_stretches(study, request, progress, more=False))
    members, runs = zip(*_units_of(study, progress), strict=True)
    parts = zip(members, draw_quick(runs, request), strict=True)
    return _store(study, [PendingSample(member, drawn, None) for member, drawn in parts])


def enlarge_study(study: Study, seconds: float, progress: Progress = silent) -> list[PendingSample]:
    """Enlarge the study's sample by seconds of signal or, if it is a quick one, of effort. Returns as `draw_study`."""
    if not study.outcome:
        raise EegViewerError("Run a detector on all first; a sample validates its run.")
    sample = read_sample(study)
    parts = quick_parts(sample.validations)
    if not parts:
        return _store(study, _draw_stretches(study, drawing.SampleRequest(seconds), progress, more=True))

    members, runs = zip(*_units_of(study, progress), strict=True)
    sampled = [recording for recording in sample.recordings if recording.validation]
    has_changed = any(validation.outdated for validation in sample.validations)
    if (
        has_changed
        or len(parts) != len(sampled)
        or list(members) != [recording.member for recording in sampled]
    ):
        raise EegViewerError(
            "The animals or their runs have changed since the sample was drawn; draw a fresh one."
        )
    enlarged = zip(sampled, enlarge_quick(parts, runs, seconds), strict=True)
    return _store(study, [PendingSample(before.member, drawn, before.layer) for before, drawn in enlarged])
