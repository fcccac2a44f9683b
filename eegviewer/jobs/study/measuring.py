"""Giving a study's events the amplitude, frequency and spikes that they lack, as marks made by hand do."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress, part
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.cohort.results import AnimalResult
from eegviewer.jobs.event_measures import MeasuredChannels, lacks_measures, measured
from eegviewer.jobs.observed import counted_channels
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.scored import Batches, details_of
from eegviewer.review.review import Review

MOST_MEASURED = 10_000
"""If more of an outcome's events lack their measures, none is measured, as each needs its signal read."""


def _measured_in(
    study: Study, member: Member, batches: Batches, events: EventTable, progress: Progress
) -> EventTable:
    """These events of one recording with their measures, taken on the animal's own channels."""
    recording = open_recording(member.path, **details_of(study, member, batches.of(member)))
    channels = MeasuredChannels.of_review(Review(recording, writable=False))
    if member.channels:
        derivations = counted_channels(recording, channels=member.channels).derivations
        own = {derivation.channel for derivation in derivations}
        others = [channel.name for index, channel in enumerate(recording.channels) if index not in own]
        channels = replace(channels, bad=(*channels.bad, *others))
    return measured(recording, events, channels, progress)


def _measured_animal(
    study: Study, result: AnimalResult, batches: Batches, progress: Progress
) -> AnimalResult:
    course = result.course
    if course is None or not lacks_measures(course.events).any():
        return result
    members = {recording.member.path: recording.member for recording in result.recordings}
    starts = [start for start, _ in course.recordings]
    homes = np.maximum(np.searchsorted(starts, course.events.onset, side="right") - 1, 0)

    by_recording = []
    for index, (start, path) in enumerate(course.recordings):
        events = course.events.take(homes == index)
        if lacks_measures(events).any():
            in_file = replace(events, onset=events.onset - start)
            try:
                in_file = _measured_in(
                    study, members[path], batches, in_file, part(progress, index, len(starts))
                )
            except (EegViewerError, OSError) as error:
                return replace(
                    result, notes=(*result.notes, f"Its events were not measured. {describe(error)}")
                )
            events = replace(events, measures=in_file.measures)
        by_recording.append(events)
    return replace(result, course=replace(course, events=EventTable.concatenate(by_recording)))


def with_event_measures(
    study: Study, results: Sequence[AnimalResult], progress: Progress
) -> tuple[AnimalResult, ...]:
    """The results with every counted event measured; or, past `MOST_MEASURED`, as they were and with a warning."""
    lacking = [int(lacks_measures(result.course.events).sum()) if result.course else 0 for result in results]
    if sum(lacking) > MOST_MEASURED:
        note = (
            f"More than {MOST_MEASURED:,} events of {' or '.join(study.outcome.labels)} lack an amplitude or a "
            "frequency, so none is measured; means are over those that have one."
        )
        pairs = zip(results, lacking, strict=True)
        return tuple(
            replace(result, notes=(*result.notes, note)) if count else result for result, count in pairs
        )
    batches = Batches(study)
    return tuple(
        _measured_animal(study, result, batches, part(progress, index, len(results)))
        for index, result in enumerate(results)
    )
