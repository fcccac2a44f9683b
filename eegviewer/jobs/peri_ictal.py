"""Measuring a feature before, during and after the seizures of some recordings."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from eegviewer.analysis import peri_ictal as analysis
from eegviewer.analysis.peri_ictal import PERI_ICTAL
from eegviewer.core.errors import EegViewerError, listed, naming
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.core.seizures import USUAL_LABELS
from eegviewer.core.unusable import NO_FACTS, SignalFacts
from eegviewer.features.contract import Feature, FeatureRequest, run_feature
from eegviewer.features.registry import get_feature
from eegviewer.jobs.features import MeasureRequest
from eegviewer.jobs.inputs import NamedEvents
from eegviewer.jobs.seizure_marks import find_marks
from eegviewer.reports.page import Note, Section
from eegviewer.reports.peri_ictal import PeriIctalResults, study_section


@dataclass(frozen=True, eq=False)
class PeriIctalRecording:
    """One recording to analyse."""

    name: str
    request: FeatureRequest
    seizures: EventTable
    origin: str = ""
    """Where the seizures were marked."""
    notes: Sequence[str] = ()


def prepare_recording(
    name: str,
    recording: Recording,
    request: MeasureRequest,
    labels: Sequence[str],
    seizures: Path | None = None,
    progress: Progress = silent,
) -> PeriIctalRecording:
    """A recording with its seizures, ready to analyse.

    Its review gives the bad channels, the verdicts on its signal and, unless files are given, the seizures
    and stimuli.
    """
    with naming(name):
        marks = find_marks(recording, labels, seizures, progress)
        notes = [*recording.warnings, *marks.notes]
        selection = replace(
            request.selection,
            bad=(*request.selection.bad, *marks.bad_channels),
            facts=marks.facts | request.selection.facts,
        )
        request = replace(request, selection=selection)
        if not request.stimuli and len(marks.stimuli) and get_feature(request.feature).takes_stimuli:
            request = replace(request, stimuli=NamedEvents("its review", marks.stimuli))
        return PeriIctalRecording(
            name=name,
            request=request.on(recording, notes),
            seizures=marks.seizures,
            origin=marks.origin,
            notes=notes,
        )


def recording_names(paths: Sequence[Path]) -> list[str]:
    """The file names, or whole paths for files that share one.

    A recording given twice is an error, since it would count twice.
    """
    for path, count in Counter(map(os.path.realpath, paths)).items():
        if count > 1:
            raise EegViewerError(f"{Path(path).name} is given more than once.")
    counts = Counter(path.name for path in paths)
    return [path.name if counts[path.name] == 1 else str(path) for path in paths]


def require_seizures(subjects: Sequence[PeriIctalRecording], labels: Sequence[str]) -> None:
    """Raise an error that says where seizures were looked for, if no recording has one."""
    if not any(len(subject.seizures) for subject in subjects):
        origins = ", ".join(list(dict.fromkeys(subject.origin for subject in subjects))[:3])
        raise EegViewerError(
            f"No seizure is marked: no event in {origins} is labelled {', '.join(labels) or USUAL_LABELS}. "
            "Mark the seizures first, or name their label."
        )


def _describe(feature: Feature, feature_settings: Settings, settings: Settings) -> str:
    """The method in words, with the feature's parameters and the rule that sorts segments into groups."""
    values = ", ".join(
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in feature_settings.items()
        if value != ""
    )
    unit = (
        "the mean of a segment's channels" if settings["average_channels"] else "one channel of one segment"
    )
    return (
        f"{feature.title} ({values}). A segment that holds any part of a seizure is ictal. One centred up to "
        f"{settings['before']:g} s before an onset is pre-ictal, and up to {settings['after']:g} s after an end "
        f"post-ictal; if it is both, the nearer seizure decides. The rest are distant. Each value is {unit}."
    )


def _seizure_notes(subject: PeriIctalRecording) -> list[str]:
    """Warnings about marks that would put segments in the wrong group."""
    seizures = subject.seizures
    notes = []
    if not len(seizures):
        notes.append("No seizure is marked, so every segment counts as distant.")
    if ((seizures.onset >= subject.request.recording.duration) | (seizures.end < 0)).any():
        notes.append("A seizure lies outside the recording; check that the marks belong to it.")
    if (seizures.duration == 0).any():
        notes.append("A seizure has no duration, so what follows its onset counts as post-ictal.")
    return notes


def analyse_peri_ictal(
    feature: Feature, subjects: Sequence[PeriIctalRecording], settings: Settings, progress: Progress
) -> PeriIctalResults:
    """The feature's values in the four groups of segments, and the tests between them.

    `settings` are those of `PERI_ICTAL`; the feature's own are in each request.
    """
    recordings = []
    names_by_note: dict[str, list[str]] = {}
    for index, subject in enumerate(subjects):
        with naming(subject.name):
            result = run_feature(feature, subject.request, part(progress, index, len(subjects)))
        recordings.append(analysis.group_segments(subject.name, result, subject.seizures.spans, settings))
        for note in [*subject.notes, *result.notes, *_seizure_notes(subject)]:
            names_by_note.setdefault(note, []).append(subject.name)

    notes = [
        note if len(names) == len(subjects) else f"{listed(names, 4)}: {note}"
        for note, names in names_by_note.items()
    ]
    return PeriIctalResults(
        feature=feature,
        description=_describe(feature, subjects[0].request.settings, settings),
        recordings=recordings,
        origins=[subject.origin for subject in subjects],
        summaries=analysis.summarise(recordings),
        by_segment=analysis.compare_segments(recordings),
        by_recording=analysis.compare_recordings(recordings),
        notes=[*analysis.caveats(recordings, settings), *notes],
    )


def peri_ictal_section(
    recording: Recording,
    seizures: EventTable,
    feature_name: str,
    progress: Progress = silent,
    *,
    source: Recording | None = None,
    stimuli: EventTable | None = None,
    facts: SignalFacts = NO_FACTS,
) -> Section:
    """One recording's section of a report, with default settings. `recording` holds just the channels to use."""
    feature = get_feature(feature_name)
    seizures = seizures.without_rejected()
    if not len(seizures):
        return Section(f"Around seizures: {feature.title}", [Note("No seizure is marked.")])
    if stimuli is None or not feature.takes_stimuli:
        stimuli = EventTable.of()
    request = FeatureRequest(recording, feature.settings(), source=source, stimuli=stimuli, facts=facts)
    name = recording.path.name if recording.path else "The recording"
    subject = PeriIctalRecording(name, request, seizures)
    return study_section(analyse_peri_ictal(feature, [subject], PERI_ICTAL.settings(), progress))
