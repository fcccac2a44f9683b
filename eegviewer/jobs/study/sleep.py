"""Reading the animals' sleep for a study's results."""

from collections.abc import Sequence

import numpy as np

from eegviewer.analysis.burden import MINUTE
from eegviewer.analysis.sleep_bouts import SleepBouts
from eegviewer.analysis.staging import doubtful_bouts
from eegviewer.analysis.study.sleep_outcome import AnimalSleep, SleepRows
from eegviewer.core import intervals
from eegviewer.core.durations import format_duration
from eegviewer.core.events import EventTable, Status
from eegviewer.core.progress import Progress, part
from eegviewer.core.stages import STAGES, UNSCORED, spans_of_stages
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.cohort.agreement import notes_by_animal
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.cohort.results import AnimalResult
from eegviewer.jobs.observed import long_losses
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.scored import Batches, details_of
from eegviewer.review.review import Review

NO_STAGES = (
    "No animal has a hypnogram. Stage all animals in the window or with `eegviewer stage STUDY`, or name files of "
    "stages in the table's column `hypnogram`."
)
_NOTABLE_SHARE = 0.05
"""The share of an animal's recorded time that may lack a stage without a warning."""


def _long_losses(study: Study, member: Member, batches: Batches, progress: Progress) -> np.ndarray:
    """The long spans of a recording, in seconds, in which none of the animal's EEG is usable."""
    recording = open_recording(member.path, **details_of(study, member, batches.of(member)))
    return long_losses(recording, Review(recording, writable=False), member.channels, progress)


def _animal_sleep(
    study: Study, result: AnimalResult, batches: Batches, progress: Progress
) -> tuple[AnimalSleep, list[str]]:
    """The sleep of an animal that could be read, and warnings."""
    course = result.course
    assert course
    in_bed = intervals.intersection(spans_of_stages(course.hypnogram, *STAGES, UNSCORED), course.signal)
    staged = intervals.intersection(spans_of_stages(course.hypnogram, *STAGES), course.signal)
    if not len(staged):
        no_bouts = SleepBouts.of(course.hypnogram, staged)
        return AnimalSleep(no_bouts, in_bed), ["It has no sleep stages, and so no figures of sleep."]

    members = {recording.member.path: recording.member for recording in result.recordings}
    losses = np.concatenate(
        [
            onset + _long_losses(study, members[path], batches, part(progress, index, len(course.recordings)))
            for index, (onset, path) in enumerate(course.recordings)
        ]
    )
    notes = []
    counted = intervals.difference(staged, losses)
    lost = intervals.total(staged) - intervals.total(counted)
    if not len(counted):
        notes.append("None of its EEG is usable. Its sleep stages count as they were scored.")
        counted = staged
    elif lost >= MINUTE:
        notes.append(f"{format_duration(lost)} of its sleep stages have no usable EEG, and do not count.")

    unstaged_share = 1 - intervals.total(staged) / intervals.total(course.signal)
    if unstaged_share >= _NOTABLE_SHARE:
        notes.append(f"{unstaged_share:.0%} of its recorded time has no sleep stage.")
    return AnimalSleep(SleepBouts.of(course.hypnogram, counted), in_bed), notes


def _source_of(hypnograms: Sequence[EventTable]) -> str:
    """The sentence that says how much of these hypnograms is the stager's unchecked proposal."""
    epochs = EventTable.concatenate(hypnograms).without_rejected()
    epochs = epochs.take(epochs.label.equals(*STAGES))
    proposed = epochs.duration[epochs.status.equals(Status.PROPOSED) & np.isfinite(epochs.score)].sum()
    if not proposed:
        return "Sleep stages are as they were scored or imported."
    total = epochs.duration.sum()
    doubtful = doubtful_bouts(epochs).duration.sum()
    return (
        f"Of the staged time, {100 * proposed / total:.1f} % was staged automatically and not checked, "
        f"and {100 * doubtful / total:.1f} % is still doubtful."
    )


def read_sleep(
    study: Study, results: Sequence[AnimalResult], progress: Progress
) -> tuple[SleepRows, list[str]]:
    """The rows of sleep from the hypnograms in these results, one for each animal, and warnings."""
    batches = Batches(study)
    animals = {}
    named_notes = []
    for place, result in enumerate(results):
        if result.course:
            animals[place], notes = _animal_sleep(study, result, batches, part(progress, place, len(results)))
            named_notes += [(result.animal.name, note) for note in notes]
            if not study.outcomes:  # Otherwise the findings of the events give these.
                named_notes += [(result.animal.name, note) for note in result.notes]
    if not any(len(sleep.bouts) for sleep in animals.values()):
        return SleepRows({}), [NO_STAGES]
    source = _source_of([result.course.hypnogram for result in results if result.course])
    return SleepRows(animals, source), notes_by_animal(named_notes)
