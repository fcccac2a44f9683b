"""Running a study's detector on every animal, into one layer of each review."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

from eegviewer import __version__
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.detectors.registry import get_detector
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.cohort.results import AnimalResult
from eegviewer.jobs.detect import DetectRequest, detect
from eegviewer.jobs.detect.from_review import request_for, review_to_read
from eegviewer.jobs.detect.incremental import extend
from eegviewer.jobs.scorings import require_sight
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.run_settings import run_layer
from eegviewer.jobs.study.scored import RUN_NOTES, TAKEN, Batched, Batches, details_of, layer_named
from eegviewer.review.changes import Edit
from eegviewer.review.finished_runs import apply_run
from eegviewer.review.review import Review
from eegviewer.review.single_files import RAN_ON
from eegviewer.review.state import Layer, StoredRun
from eegviewer.review.storage.codec import RunOutput
from eegviewer.review.storage.placement.layout import FileLayout

_ASKED = "study_runs"
"""A review's value: by the key of each run's scores, the digest of the study's request that gave them."""
_LAST_ASKED = "study_run"
"""The same in reviews of earlier releases, for the last run alone, as [digest, key]."""
_STEPS = 11
"""Of a recording's share of the progress bar, storing takes the last of this many steps."""


@dataclass(frozen=True, eq=False)
class RecordingRun:
    """A finished run, on its way into a review."""

    member: Member
    layer: str
    """The name of the layer that the study counts."""
    run: StoredRun
    output: RunOutput
    notes: tuple[str, ...] = ()
    asked: str = ""
    """A digest of the request, by which the same one is known again."""
    batch: str = ""
    """The key of the batch's result that it is."""
    made_on: FileLayout | None = None
    """Where the time line's files lay. A window that has it open may still show them as they were before."""

    def edit(self, review: Review, output: str) -> Edit:
        """Return the edit that puts the run into a review, in which every decision stays.

        `output` is the key that `review.keep_output` gave. The review also notes the request or batch that it
        came from, and its warnings.
        """
        run = replace(self.run, output=output)
        layer = _target(review, self.layer, self.run.detector)
        in_use = {other.run.output for other in review.layers if other.run}
        earlier = {key: asked for key, asked in review.value(_ASKED, {}).items() if key in in_use}
        review.note(_ASKED, earlier | {output: self.asked})
        warnings = {key: notes for key, notes in review.value(RUN_NOTES, {}).items() if key in in_use}
        review.note(RUN_NOTES, warnings | {output: list(self.notes)})
        if self.batch:
            review.note(TAKEN, [*review.value(TAKEN, []), self.batch])
        name = run_layer(self.layer, run.detector)
        own_name = "" if name == run.detector else name
        return apply_run(review, run, self.output.events, into=layer, name=own_name, made_on=self.made_on)


@dataclass
class StudyRunOutcome:
    """How many of a study's recordings were run, needed no run, and failed, with their warnings."""

    done: int = 0
    unchanged: int = 0
    failed: int = 0
    notes: list[str] = field(default_factory=list)
    labels: dict[str, dict[str, None]] = field(default_factory=dict)
    """By the outcome's layer, the labels that its detector proposed, in the order in which they came."""
    left_to_window: list[RecordingRun] = field(default_factory=list)
    """The runs whose reviews a window has open. It is for that window to store them."""


def _holds_run_of(review: Review, layer: Layer, detector: str) -> bool:
    """Return whether a layer is that detector's run, or was taken in from its runs on single files."""
    if layer.run:
        return layer.run.detector == detector
    return layer.name == detector and review.value(f"{RAN_ON} {layer.id}", False)


def _target(review: Review, outcome_layer: str, detector: str) -> Layer | None:
    """Return the layer that takes a detector's run: the outcome's, or else the detector's; None for a new one."""
    new_name = run_layer(outcome_layer, detector)
    for name in (outcome_layer, new_name):
        layer = layer_named(review, name)
        if layer and _holds_run_of(review, layer, detector):
            return layer
    if layer_named(review, new_name):
        raise EegViewerError(
            f"Its layer {new_name} holds other marks than that detector's; rename the layer."
        )
    return None


def _request_digest(request: DetectRequest, member: Member, recording: Recording) -> str:
    """Return a digest that is equal for runs which differ at most in a time line's new files."""
    if str(request.resolved()[1].get("stages")).lower() == "all":
        # Such a run does not depend on the hypnogram, which changes with each new day and each correction.
        inputs = {kind: source for kind, source in request.inputs.items() if kind != "hypnogram"}
        request = replace(request, inputs=inputs)
    fingerprint = request.fingerprint(lambda file: file.stat().st_mtime_ns)
    changed_at = None if recording.parts else member.path.stat().st_mtime_ns
    text = json.dumps([__version__, fingerprint, changed_at], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _run_to_extend(
    review: Review, layer: Layer | None, request_digest: str
) -> tuple[StoredRun, RunOutput] | None:
    """Return the layer's run and its scores, if this very request made it and its threshold is as it was."""
    if layer is None or layer.run is None or layer.settings != layer.run.settings:
        return None
    key = layer.run.output
    was_asked = review.value(_ASKED, {}).get(key) == request_digest
    if not was_asked and review.value(_LAST_ASKED, None) != [request_digest, key]:
        return None
    try:
        return layer.run, review.output(key)
    except EegViewerError:
        return None  # Its scores never reached the disk, which was full perhaps, so it is run afresh.


def _detected(study: Study, member: Member, recording: Recording, progress: Progress) -> RecordingRun | None:
    """Return the study's run on one recording; None if its layer holds that already, with nothing new."""
    assert study.detect
    if member.shared:
        raise EegViewerError(
            "It shares a file with other animals, and needs a time line of its own: save the animals."
        )
    review = review_to_read(recording, study.detect.detector)
    require_sight(review)

    detector = get_detector(study.detect.detector)
    asked = replace(study.detect, baseline_auto=detector.needs_baseline, baseline_daily=study.daily_baselines)
    completed = request_for(asked, review, member)
    request = completed.request
    request_digest = _request_digest(request, member, recording)

    layer = _target(review, study.outcome.layer, request.detector)
    if earlier := _run_to_extend(review, layer, request_digest):
        earlier_run, earlier_output = earlier
        detection = extend(recording, request, earlier_run, earlier_output, progress)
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
    """Return a batch's result for one recording as a run for its review. This reads its scores."""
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


def _recording_name(animal: Animal, member: Member) -> str:
    """Return the name that messages give a recording: its animal's, and its file's if need be."""
    return f"{animal.name}, {member.path.name}" if len(animal.recordings) > 1 else animal.name


def stored_run_notes(results: Iterable[AnimalResult]) -> list[str]:
    """Return the warnings of the runs whose proposals these animals' results rest on, as the runs gave them."""
    return [
        f"{_recording_name(result.animal, recording.member)}: {note}"
        for result in results
        for recording in result.recordings
        for note in recording.run_notes
    ]


def _recordings(study: Study) -> Iterator[tuple[str, Member]]:
    """Yield each recording with the name that messages give it."""
    for animal in study.animals:
        for member in animal.recordings:
            yield _recording_name(animal, member), member


def _store(
    recording: Recording, finished: RecordingRun, outcome: StudyRunOutcome, progress: Progress
) -> tuple[str, ...]:
    """Put a run into its recording's review, count it in `outcome`, and return the warnings."""
    with Review(recording) as review:
        if review.store.refusal:
            outcome.left_to_window.append(replace(finished, made_on=review.identity.layout))
        else:
            review.do(finished.edit(review, review.keep_output(finished.output, progress)))
            if review.store.unsaved:
                raise EegViewerError(review.store.unsaved)
    outcome.done += 1
    outcome.labels.setdefault(finished.layer, {}).update(
        dict.fromkeys(finished.output.events.label.present())
    )
    return (*finished.notes, *review.store.messages)


def _for_all(study: Study, produce: Produce, outcome: StudyRunOutcome, progress: Progress) -> StudyRunOutcome:
    """Store the run that `produce` gives for each recording, and return `outcome` with them counted in.

    One that fails does not stop the others.
    """
    batches = Batches(study)
    recordings = list(_recordings(study))
    for index, (name, member) in enumerate(recordings):
        progress(index / len(recordings))
        step = part(progress, index, len(recordings))
        notes: tuple[str, ...] = ()
        try:
            recording = open_recording(member.path, **details_of(study, member, batches.of(member)))
            finished = produce(member, recording, part(step, 0, _STEPS / (_STEPS - 1)))
            if finished is None:
                outcome.unchanged += 1
            else:
                notes = _store(recording, finished, outcome, part(step, _STEPS - 1, _STEPS))
        except (EegViewerError, OSError, MemoryError) as error:
            notes = (f"Not run. {describe(error)}",)
            outcome.failed += 1
        outcome.notes += [f"{name}: {note}" for note in notes]
    return outcome


def _run_layer(study: Study) -> str:
    assert study.detect
    return run_layer(study.outcome.layer, study.detect.detector)


def run_on_all(study: Study, progress: Progress = silent) -> StudyRunOutcome:
    """Run each outcome's detector on every recording, and return how many runs were done, unchanged and failed.

    Each is saved as it ends. Where nothing else has changed, only its new files are scored.
    """
    outcome = StudyRunOutcome()
    by_layer: dict[str, Study] = {}
    for one in (study, *study.for_each_outcome()):
        if one.detect is None:
            continue
        # Two outcomes may count one layer's events, each with limits of its own.
        first = by_layer.setdefault(_run_layer(one), one)
        if one.detect != first.detect:
            outcome.notes.append(
                f"The outcome {one.outcome} has other settings for the same layer than {first.outcome}. "
                "Only the latter's are run."
            )
    # A detector's plain layer comes first, or it would take over the decisions of a numbered one.
    for index, layer in enumerate(sorted(by_layer, key=lambda layer: " " in layer)):
        one = by_layer[layer]
        _for_all(one, partial(_detected, one), outcome, part(progress, index, len(by_layer)))
    return outcome


def take_batch(study: Study, progress: Progress = silent) -> StudyRunOutcome:
    """Put the results of the study's first batch in the place of the reviews' undecided proposals.

    Returns how many recordings were done, had that result already, and failed.
    """
    batches = Batches(replace(study, batches=study.batches[:1]))

    def produce(member: Member, recording: Recording, _: Progress) -> RecordingRun | None:
        fitting = [result for result in batches.of(member) if result.fits(recording)]
        if not fitting or member.shared:
            raise EegViewerError("The batch has no result for this recording as it is now.")
        review = Review(recording, writable=False)
        require_sight(review)
        if fitting[0].record.key in review.value(TAKEN, []):
            return None
        return from_batch(study, member, fitting[0])

    return _for_all(study, produce, StudyRunOutcome(), progress)
