"""Running a study's detector on every animal, into one layer of each review."""

import hashlib
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from eegviewer import __version__
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.detectors.registry import get_detector
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.detect import DetectRequest, detect
from eegviewer.jobs.detect.from_review import request_for
from eegviewer.jobs.detect.incremental import extend
from eegviewer.jobs.scorings import require_sight
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.scored import TAKEN, Batched, Batches, details_of, layer_named
from eegviewer.review.changes import Edit
from eegviewer.review.finished_runs import apply_run
from eegviewer.review.review import Review
from eegviewer.review.single_files import RAN_ON
from eegviewer.review.state import Layer, StoredRun
from eegviewer.review.storage.codec import RunOutput

_ASKED = "study_run"


@dataclass(frozen=True, eq=False)
class RecordingRun:
    """A finished run, on its way into a review."""

    member: Member
    layer: str
    run: StoredRun
    output: RunOutput
    notes: tuple[str, ...] = ()
    asked: str = ""
    """A digest of the request, by which the same one is known again."""
    batch: str = ""
    """The key of the batch's result that it is."""

    def edit(self, review: Review, output: str) -> Edit:
        """`output` is the key that `review.keep_output` gave. The layer's decisions all stay."""
        run = replace(self.run, output=output)
        layer = _target(review, self.layer, self.run.detector)
        review.note(_ASKED, [self.asked, output])
        if self.batch:
            review.note(TAKEN, [*review.value(TAKEN, []), self.batch])
        return apply_run(review, run, self.output.events, into=layer)


@dataclass
class StudyRunOutcome:
    done: int = 0
    unchanged: int = 0
    failed: int = 0
    notes: list[str] = field(default_factory=list)
    labels: dict[str, None] = field(default_factory=dict)
    """Those that were proposed."""
    held: list[RecordingRun] = field(default_factory=list)
    """Those whose reviews a window has open. It is for that window to take them."""


def _target(review: Review, name: str, detector: str) -> Layer | None:
    for layer in filter(None, (layer_named(review, name), layer_named(review, detector))):
        from_files = layer.name == detector and review.value(f"{RAN_ON} {layer.id}", False)
        if layer.run.detector == detector if layer.run else from_files:
            return layer
    if layer_named(review, detector):
        raise EegViewerError(
            f"Its layer {detector} holds other marks than that detector's; rename the layer."
        )
    return None


def _request_digest(request: DetectRequest, member: Member, recording: Recording) -> str:
    """Return a digest that is equal for runs which differ at most in a time line's new files."""
    fingerprint = request.fingerprint(lambda file: file.stat().st_mtime_ns)
    changed_at = None if recording.parts else member.path.stat().st_mtime_ns
    text = json.dumps([__version__, fingerprint, changed_at], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _run_to_extend(review: Review, layer: Layer | None, request_digest: str) -> StoredRun | None:
    """Return the layer's run if this very request made it and its threshold has not been moved since."""
    if layer is None or layer.run is None or layer.settings != layer.run.settings:
        return None
    return layer.run if review.value(_ASKED, None) == [request_digest, layer.run.output] else None


def _detected(study: Study, member: Member, recording: Recording, progress: Progress) -> RecordingRun | None:
    """Return the study's run on one recording; None if its layer holds that already, with nothing new."""
    assert study.detect
    if member.shared:
        raise EegViewerError(
            "It shares a file with other animals, and needs a time line of its own: save the animals."
        )
    review = Review(recording, writable=False)
    require_sight(review)

    detector = get_detector(study.detect.detector)
    asked = replace(study.detect, baseline_auto=detector.needs_baseline, baseline_daily=study.daily_baselines)
    completed = request_for(asked, review, member)
    request = completed.request
    request_digest = _request_digest(request, member, recording)

    layer = _target(review, study.outcome.layer, request.detector)
    if earlier := _run_to_extend(review, layer, request_digest):
        detection = extend(recording, request, earlier, review.output(earlier.output), progress)
    else:
        detection = detect(recording, request, progress)
    if detection is None:
        return None
    return RecordingRun(
        member=member,
        layer=study.outcome.layer,
        run=detection.run,
        output=detection.output,
        notes=(*completed.notes, *detection.notes),
        asked=request_digest,
    )


def from_batch(study: Study, member: Member, batched: Batched) -> RecordingRun:
    record = batched.record
    output = batched.results.output(batched.name, record)
    return RecordingRun(
        member=member,
        layer=study.outcome.layer,
        run=record.run,
        output=output,
        notes=tuple(record.notes),
        batch=record.key,
    )


Produce = Callable[[Member, Recording, Progress], RecordingRun | None]


def _recordings(study: Study) -> Iterator[tuple[Animal, Member]]:
    return ((animal, member) for animal in study.animals for member in animal.recordings)


def _serve(
    study: Study, member: Member, batches: Batches, produce: Produce, ran: StudyRunOutcome, progress: Progress
) -> tuple[str, ...]:
    recording = open_recording(member.path, **details_of(study, member, batches.of(member)))
    if (delivery := produce(member, recording, part(progress, 0, 1.1))) is None:
        ran.unchanged += 1
        return ()
    with Review(recording) as review:
        if review.store.refusal:
            ran.held.append(delivery)
        else:
            review.do(delivery.edit(review, review.keep_output(delivery.output, part(progress, 10, 11))))
            if review.store.unsaved:
                raise EegViewerError(review.store.unsaved)
    ran.done += 1
    ran.labels |= dict.fromkeys(delivery.output.events.label.present())
    return (*delivery.notes, *review.store.messages)


def _for_all(study: Study, produce: Produce, progress: Progress) -> StudyRunOutcome:
    ran = StudyRunOutcome()
    batches = Batches(study)
    listed = list(_recordings(study))
    for index, (animal, member) in enumerate(listed):
        who = animal.name + f", {member.path.name}" * (len(animal.recordings) > 1)
        progress(index / len(listed))
        try:
            notes = _serve(
                study=study,
                member=member,
                batches=batches,
                produce=produce,
                ran=ran,
                progress=part(progress, index, len(listed)),
            )
        except (EegViewerError, OSError, MemoryError) as error:
            notes = (f"Not run. {describe(error)}",)
            ran.failed += 1
        ran.notes += [f"{who}: {note}" for note in notes]
    return ran


def run_on_all(study: Study, progress: Progress = silent) -> StudyRunOutcome:
    """Each animal is saved as it ends. Where nothing else has changed, only its new files are scored."""
    return _for_all(
        study, lambda member, recording, step: _detected(study, member, recording, step), progress
    )


def take_batch(study: Study, progress: Progress = silent) -> StudyRunOutcome:
    """Put the results of the study's first batch in the place of the reviews' undecided proposals."""
    batches = Batches(replace(study, batches=study.batches[:1]))

    def produce(member: Member, recording: Recording, _: Progress) -> RecordingRun | None:
        if not (found := [own for own in batches.of(member) if own.fits(recording)]) or member.shared:
            raise EegViewerError("The batch has no result for this recording as it is now.")
        review = Review(recording, writable=False)
        require_sight(review)
        return None if found[0].record.key in review.value(TAKEN, []) else from_batch(study, member, found[0])

    return _for_all(study, produce, progress)
