"""Proposing sleep stages for every animal of a study, into one layer of each review."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace

from eegviewer import __version__
from eegviewer.analysis.staging import Staging
from eegviewer.analysis.study.sleep_outcome import SleepSettings
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import FACT, SignalFacts
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.cohort.agreement import notes_by_animal
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.inputs import Selection
from eegviewer.jobs.scorings import provide_annotations, require_sight
from eegviewer.jobs.stage import StageRequest, stage
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.scored import Batches, details_of, layer_named
from eegviewer.review.changes import Edit
from eegviewer.review.hypnogram_choice import hypnogram_in_use, staged_seconds
from eegviewer.review.review import Review
from eegviewer.review.stage_edits import epoch_fact, propose_stages, proposed_layer
from eegviewer.review.storage.placement.layout import FileLayout

_ASKED = "study_staging"
"""A review's value: the digest of the request and signal that gave its proposed stages, and the seconds staged."""
_OWN_SHARE = 0.5
"""A hypnogram from elsewhere that stages this share of a recording needs no proposal beside it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class StagedRecording:
    """Finished staging, on its way into a review."""

    member: Member
    staging: Staging
    epoch: float
    """Seconds."""
    digest: str
    made_on: FileLayout
    """Where the time line's files lay. A window that has it open may still show them as they were before."""

    def store(self, review: Review, do: Callable[[Edit], object]) -> None:
        """Put the stages into a review, in which every correction stays. `do` applies an edit."""
        if self.made_on.files != review.identity.layout.files:
            raise EegViewerError("Its files have changed meanwhile. Open it again, and stage all once more.")
        do(propose_stages(review, self.staging.hypnogram))
        if layer := proposed_layer(review):
            review.note(epoch_fact(layer.id), self.epoch)
            review.note(_ASKED, [self.digest, round(staged_seconds(review.state, layer), 3)])


@dataclass
class StudyStagingOutcome:
    """How many of a study's recordings were staged, needed no staging, and failed, with their warnings."""

    done: int = 0
    unchanged: int = 0
    failed: int = 0
    notes: list[str] = field(default_factory=list)
    bases: dict[str, None] = field(default_factory=dict)
    """The sentences that name the channels and the epoch that were used."""
    left_to_window: list[StagedRecording] = field(default_factory=list)
    """Those whose reviews a window has open. It is for that window to store them."""

    @property
    def summary(self) -> str:
        """The three numbers, and what was staged from, as sentences."""
        counts = f"Recordings staged: {self.done:,}; left as they were: {self.unchanged:,}; failed: {self.failed:,}."
        return " ".join([counts, *self.bases])


def _request(settings: SleepSettings, member: Member, recording: Recording, review: Review) -> StageRequest:
    """The request for one animal: the study's channels, or else the animal's own, with its review's verdicts."""
    if member.shared:
        raise EegViewerError(
            "It shares a file with other animals, and needs a time line of its own: save the animals."
        )
    selection = Selection(
        channels=settings.eeg or member.channels,
        bad=tuple(review.bad_channels),
        facts=SignalFacts.from_plain(review.value(FACT, None)),
    )
    return StageRequest(
        settings={"epoch": settings.epoch, "species": settings.species}, selection=selection, emg=settings.emg
    )


def _digest(request: StageRequest, member: Member, recording: Recording) -> str:
    """A digest that is equal only for the same request on the same signal."""
    files = [(file.signal, file.onset, file.duration, file.missing) for file in recording.parts]
    signal = files or member.path.stat().st_mtime_ns
    text = json.dumps([__version__, asdict(request), signal], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()


def _other_hypnogram(study: Study, member: Member, recording: Recording, review: Review) -> str:
    """The name of the hypnogram that counts, if it is no proposal and makes one needless; otherwise empty."""
    if file := member.inputs.get("hypnogram"):
        return file.name
    if not recording.parts:  # A time line would open every one of its files for this.
        provide_annotations(review, recording)
    layer = layer_named(review, study.hypnogram) if study.hypnogram else hypnogram_in_use(review.state)
    if layer is None or layer == proposed_layer(review):
        return ""
    is_full = staged_seconds(review.state, layer) >= _OWN_SHARE * intervals.total(recording.segments)
    return layer.name if is_full or study.hypnogram else ""


def _stage_member(
    study: Study, member: Member, batches: Batches, outcome: StudyStagingOutcome, progress: Progress
) -> list[str]:
    """Stage one recording if it needs it, count it in `outcome`, and return the warnings."""
    settings = study.sleep or SleepSettings()
    recording = open_recording(member.path, **details_of(study, member, batches.of(member)))
    before = Review(recording, writable=False)
    require_sight(before)
    if other := _other_hypnogram(study, member, recording, before):
        outcome.unchanged += 1
        return [f"It keeps its own hypnogram, {other}, and was not staged."]

    request = _request(settings, member, recording, before)
    digest = _digest(request, member, recording)
    layer = proposed_layer(before)
    # The seconds tell whether the staging has since been undone.
    if layer and before.value(_ASKED, None) == [digest, round(staged_seconds(before.state, layer), 3)]:
        outcome.unchanged += 1
        return []

    staged = StagedRecording(
        member=member,
        staging=stage(recording, request, progress),
        epoch=settings.epoch,
        digest=digest,
        made_on=before.identity.layout,
    )
    notes = list(staged.staging.notes)
    fragment = hypnogram_in_use(before.state)
    if fragment and fragment != layer:
        notes.append(
            f"The proposed stages now count in the place of {fragment.name}, which covers less than half."
        )
    with Review(recording) as review:
        if review.store.refusal:
            outcome.left_to_window.append(staged)
        else:
            staged.store(review, review.do)
            if review.store.unsaved:
                raise EegViewerError(review.store.unsaved)
    outcome.done += 1
    outcome.bases[staged.staging.basis] = None
    return [*notes, *review.store.messages]


def stage_all(study: Study, progress: Progress = silent) -> StudyStagingOutcome:
    """Propose stages for every recording that lacks them or has changed, and return how that went.

    Each is saved as it ends, and every correction stays. One that fails does not stop the others.
    """
    batches = Batches(study)
    members = [(animal, member) for animal in study.animals for member in animal.recordings]
    outcome = StudyStagingOutcome()
    named_notes = []
    for index, (animal, member) in enumerate(members):
        progress(index / len(members))
        try:
            notes = _stage_member(study, member, batches, outcome, part(progress, index, len(members)))
        except (EegViewerError, OSError, MemoryError) as error:
            notes = [f"Not staged. {describe(error)}"]
            outcome.failed += 1
        name = f"{animal.name} ({member.path.name})" if len(animal.recordings) > 1 else animal.name
        named_notes += [(name, note) for note in notes]
    return replace(outcome, notes=notes_by_animal(named_notes))
