"""Validating a study's detector on a random sample of every animal."""

import secrets
from dataclasses import dataclass, replace

from eegviewer.analysis.sampling.validation import DrawnSample, Validation
from eegviewer.core.errors import EegViewerError, listed, naming
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.sampling import drawing
from eegviewer.jobs.sampling.estimating import sample_for, validation_of
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.findings import Findings
from eegviewer.jobs.study.scored import Batches, details_of, layer_named
from eegviewer.review.changes import Edit
from eegviewer.review.review import Review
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
    recordings: tuple[RecordingSample, ...]

    @property
    def validations(self) -> list[Validation]:
        return [own.validation for own in self.recordings if own.validation]

    @property
    def groups(self) -> dict[str, list[Validation]]:
        groups: dict[str, list[Validation]] = {}
        for own in self.recordings:
            if own.validation:
                groups.setdefault(own.group, []).append(own.validation)
        return groups

    @property
    def notes(self) -> list[str]:
        lacking = list(dict.fromkeys(own.animal for own in self.recordings if not own.validation))
        return [f"Left out, for lack of a sample: {listed(lacking)}."] * bool(lacking)

    @property
    def unfinished(self) -> list[RecordingSample]:
        """In an order that tells nothing of the groups."""
        left = [own for own in self.recordings if own.validation and not own.validation.done.all()]
        return secrets.SystemRandom().sample(left, len(left))


@dataclass(frozen=True, eq=False)
class PendingSample:
    """A sample on its way into a review: a new one, or the enlargement of a layer's."""

    member: Member
    drawn: DrawnSample
    layer: int | None

    def edit(self, review: Review) -> Edit:
        if self.layer is None:
            return drawing.add_sample(review, self.drawn)
        return drawing.update_sample(review, self.layer, self.drawn)


def _open(study: Study, member: Member, batches: Batches) -> Recording:
    return open_recording(member.path, **details_of(study, member, batches.of(member)))


def read_sample(study: Study, progress: Progress = silent) -> StudySample:
    """The newest sample of each recording's outcome layer."""
    found, batches = [], Batches(study)
    for place, animal in enumerate(study.animals):
        for member in animal.recordings:
            progress(place / len(study.animals))
            sampled = RecordingSample(animal.name, animal.group, member)
            if not has_review(member.path):
                found.append(sampled)
                continue
            with naming(study.shown_name(place)):
                review = Review(_open(study, member, batches), writable=False)
                run = None if member.shared else layer_named(review, study.outcome.layer)
                if layer := run and sample_for(review, run):
                    sampled = replace(sampled, layer=layer.id, validation=validation_of(review, layer))
            found.append(sampled)
    return StudySample(tuple(found))


def findings_sample(findings: Findings) -> StudySample:
    """Of the animals that could be read."""
    read = tuple(own.animal for own in findings.animal_results if not own.problem)
    return read_sample(replace(findings.study, animals=read, masked=False))


def _fresh(
    study: Study, member: Member, recording: Recording, request: drawing.SampleRequest, more: bool
) -> PendingSample:
    review = Review(recording, writable=False)
    run = None if member.shared else layer_named(review, study.outcome.layer)
    if run is None or run.run is None:
        raise EegViewerError(f"It has no run of its own named {study.outcome.layer}; press Run on all first.")
    if more and (layer := sample_for(review, run)):
        return PendingSample(member, drawing.enlarge_stored(review, layer.id, request.seconds), layer.id)
    return PendingSample(member, drawing.draw_for_layer(recording, review, run, request), None)


def draw_study(
    study: Study, request: drawing.SampleRequest, progress: Progress = silent, *, more: bool = False
) -> list[PendingSample]:
    """Each animal gets an equal share, and nothing is stored unless all can be drawn.

    Returns those whose reviews a window has open; it is for that window to take them.
    """
    if not study.outcome:
        raise EegViewerError("Run a detector on all first; a sample validates its run.")
    drawn, batches = list[PendingSample](), Batches(study)
    seed = secrets.randbelow(1_000_000) if request.seed is None else request.seed
    for place, animal in enumerate(study.animals):
        share = request.seconds / len(study.animals) / len(animal.recordings)
        for member in animal.recordings:
            progress(place / len(study.animals))
            with naming(f"{study.shown_name(place)}, whose share is {share:.0f} s"):
                own = drawing.SampleRequest(share, seed + len(drawn))
                drawn.append(_fresh(study, member, _open(study, member, batches), own, more))
    held = []
    for fresh in drawn:
        with Review(_open(study, fresh.member, batches)) as review:
            if review.store.refusal:
                held.append(fresh)
            else:
                review.do(fresh.edit(review))
    return held
