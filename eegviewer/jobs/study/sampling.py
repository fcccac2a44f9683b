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

    @property
    def validations(self) -> list[Validation]:
        """The validation of each recording that has a sample."""
        return [sample.validation for sample in self.recordings if sample.validation]

    @property
    def groups(self) -> dict[str, list[Validation]]:
        """The validations, by the name of the animal's group."""
        groups: dict[str, list[Validation]] = {}
        for sample in self.recordings:
            if sample.validation:
                groups.setdefault(sample.group, []).append(sample.validation)
        return groups

    @property
    def notes(self) -> list[str]:
        """A warning that names the animals with a recording that has no sample, if there are any."""
        lacking = list(dict.fromkeys(sample.animal for sample in self.recordings if not sample.validation))
        return [f"Left out, for lack of a sample: {listed(lacking)}."] if lacking else []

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
    drawn: DrawnSample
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
    return StudySample(tuple(samples))


def findings_sample(findings: Findings) -> StudySample:
    """The samples of the animals that could be read, under their true names."""
    readable = tuple(result.animal for result in findings.animal_results if not result.problem)
    return read_sample(replace(findings.study, animals=readable, masked=False))


def _draw_one(
    study: Study, member: Member, recording: Recording, request: drawing.SampleRequest, *, more: bool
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
    """Draw and store a sample for each recording, and return those whose reviews a window has open.

    It is for that window to store them. Each animal gets an equal share, and nothing is stored unless all can
    be drawn.
    """
    if not study.outcome:
        raise EegViewerError("Run a detector on all first; a sample validates its run.")
    batches = Batches(study)
    seed = request.chosen_seed()
    drawn: list[PendingSample] = []
    for place, animal in enumerate(study.animals):
        share = request.seconds / len(study.animals) / len(animal.recordings)
        for member in animal.recordings:
            progress(place / len(study.animals))
            with naming(f"{study.shown_name(place)}, whose share is {share:.0f} s"):
                share_request = drawing.SampleRequest(share, seed + len(drawn))
                recording = _open(study, member, batches)
                drawn.append(_draw_one(study, member, recording, share_request, more=more))

    left_to_window = []
    for pending in drawn:
        with Review(_open(study, pending.member, batches)) as review:
            if review.store.refusal:
                left_to_window.append(replace(pending, made_on=review.identity.layout))
            else:
                review.do(pending.edit(review))
    return left_to_window
