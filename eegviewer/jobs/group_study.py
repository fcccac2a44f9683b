"""Running a group study from its table: opening each recording, finding its seizure and measuring it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from eegviewer.analysis.probe.groups import (
    MOST_GROUPS,
    AnimalMeasures,
    GroupStudy,
    ProbedAnimal,
    align,
    alignments,
)
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, listed, naming
from eegviewer.core.montages import find_derivation, select_channels
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording, unique_names
from eegviewer.features.probe.epochs import cut_epochs
from eegviewer.features.probe.measures import chosen_measures, measure_epochs
from eegviewer.features.probe.pulses import NoPulses
from eegviewer.features.probe.stimuli import Stimuli, find_stimuli, holding, without_stimulus
from eegviewer.formats.recordings.opening import header_of, open_recording, require_signals
from eegviewer.formats.tables.animal_tables import read_animal_table, split_channels
from eegviewer.jobs.cohort.members import RECORDING_SUFFIXES
from eegviewer.jobs.seizure_marks import SeizureMarks, find_marks

MOST_ANIMALS = 500
_OPENING_SHARE = 0.1
"""The share of the progress bar for opening the recordings; the rest is for measuring them."""
_MORE_HEADINGS = {
    "animal": ("name",),
    "treatment": ("treatment",),
    "stimulus": ("stimulus",),
    "onset": ("onset", "seizure onset"),
    "duration": ("duration", "seizure duration"),
}


@dataclass(frozen=True)
class StudyRow:
    """One animal of a group study. Times are seconds. Text that was left empty is "", and such a time is NaN."""

    animal: str
    group: str
    treatment: str
    recording: Path | None
    channel: str
    stimulus: str
    onset: float
    duration: float


def read_study(path: Path) -> tuple[list[StudyRow], list[str]]:
    """The animals in a group study's table, and warnings. Paths in it count from the table's own folder."""
    table = read_animal_table(path, RECORDING_SUFFIXES, required="group", more_headings=_MORE_HEADINGS)
    if not 2 <= len(table) <= MOST_ANIMALS:
        raise EegViewerError(
            f"A study has from 2 to {MOST_ANIMALS} animals; {path.name} lists {len(table):,}."
        )
    if not table.has("recording") and not table.has("onset"):
        table.cells.require("recording")

    groups = table.names("group")
    files = [header_of(file) if file else None for file in table.paths("recording")]
    names = []
    for row, file in enumerate(files):
        if not groups[row]:
            raise table.cells.error(row, "the group is missing")
        if file and not file.exists():
            raise table.cells.error(row, f"the recording {file} does not exist")
        if file and file in files[:row]:
            raise table.cells.error(
                row, f"the recording {file.name} is listed twice, which would count one animal as two"
            )
        default_name = file.stem if file else f"row {table.cells.lines[row]}"
        names.append(table.texts("animal")[row] or default_name)

    treatments = table.names("treatment", fallback="group")
    onsets = table.seconds("onset")
    durations = table.seconds("duration")
    rows = [
        StudyRow(
            animal=name,
            group=groups[row],
            treatment=treatments[row],
            recording=files[row],
            channel=table.texts("channels")[row],
            stimulus=table.texts("stimulus")[row],
            onset=onsets[row],
            duration=durations[row],
        )
        for row, name in enumerate(unique_names(names))
    ]
    return rows, list(table.cells.warnings)


def _channels_named(cell: str, recording: Recording) -> tuple[str, ...]:
    """The channels in a cell of the table. A channel's own name may hold a comma."""
    if cell and find_derivation(recording, cell):
        return (cell,)
    return split_channels(cell)


def _with_seizure(animal: ProbedAnimal, recording: Recording, marks: SeizureMarks) -> ProbedAnimal:
    """The animal with its recording's length and, if the table gave no onset, its first marked seizure."""
    if animal.onset > recording.duration:
        raise EegViewerError(
            f"The onset ({animal.onset:g} s) is after the end of the recording ({recording.duration:g} s)."
        )
    animal = replace(animal, recorded=recording.duration)
    seizures = intervals.union(marks.seizures.spans)
    if math.isnan(animal.onset) and len(seizures):
        onset, end = seizures[0].tolist()
        animal = replace(animal, onset=onset)
        if math.isnan(animal.duration) and end > onset:
            animal = replace(animal, duration=round(end - onset, 6))
    return animal


def _find_seizure(
    row: StudyRow, settings: Settings, details: Mapping[str, Any], progress: Progress
) -> tuple[ProbedAnimal, SeizureMarks | None]:
    """The animal and the marks in its recording, if it has one."""
    animal = ProbedAnimal(
        name=row.animal, group=row.group, treatment=row.treatment, onset=row.onset, duration=row.duration
    )
    if row.recording is None:
        return animal, None
    labels = [settings["seizure_label"]] if settings["seizure_label"] else []
    with naming(row.animal):
        recording = open_recording(row.recording, progress=progress, **details)
        require_signals(recording)
        marks = find_marks(recording, labels, progress=progress)
        return _with_seizure(animal, recording, marks), marks


def _stimuli(recording: Recording, marks: SeizureMarks, settings: Settings, progress: Progress) -> Stimuli:
    try:
        return find_stimuli(recording, settings, marks.stimuli, holding(progress))
    except NoPulses:
        # An animal that had only the drug is cut at a fixed period, as in the paper.
        stimuli = find_stimuli(recording, {**settings, "stimulus": ""}, marks.stimuli)
        channel = select_channels(recording, [settings["stimulus"]]).channels[0]
        note = f"No pulses were found; cut every {stimuli.period:g} s."
        return replace(stimuli, channel=channel.name, notes=(note,))


def _measure(
    row: StudyRow,
    recording: Recording,
    marks: SeizureMarks,
    *,
    zero: float,
    settings: Settings,
    progress: Progress,
) -> tuple[AnimalMeasures, str, list[str]]:
    """The measures around the time `zero`, a description of any pulses that were delivered, and warnings."""
    settings = {**settings, "stimulus": row.stimulus or settings["stimulus"]}
    stimuli = _stimuli(recording, marks, settings, progress)
    channels = select_channels(recording, _channels_named(row.channel, recording), bad=marks.bad_channels)
    signals = without_stimulus(channels, stimuli)
    epochs = cut_epochs(signals, 0, stimuli, settings)

    # What there is to say of delivered pulses goes to the table of animals.
    pulse_notes = stimuli.notes if stimuli.delivered else ()
    pulses = " ".join([f"{len(stimuli.times)} stimuli.", *pulse_notes]) if stimuli.delivered else ""
    notes = [*recording.warnings, *marks.notes, *(note for note in epochs.notes if note not in pulse_notes)]
    if len(signals.channels) > 1:
        notes.append(f"Measured on the first channel, {signals.channels[0].name}.")
    if pulse_notes:
        notes.append("Some pulses were missing or out of step; see the table of animals.")

    # One epoch more at the start gives the first its correlation; the margin at the end fills the last bin.
    margin = 2 * epochs.period + settings["step"]
    compared_span = [zero + settings["start"] - margin, zero + settings["stop"] + margin]
    wanted = intervals.contains(compared_span, epochs.centres)
    epochs = replace(epochs, stimuli=epochs.stimuli[wanted] if wanted.any() else epochs.stimuli[:1])
    values = measure_epochs(epochs, chosen_measures(settings), settings, progress)
    return AnimalMeasures(epochs.centres, epochs.period, values), pulses, notes


def _check_design(rows: Sequence[StudyRow], settings: Settings) -> None:
    if settings["start"] >= settings["stop"]:
        raise EegViewerError("Parameter start must be before stop.")
    group_count = len({row.group for row in rows})
    if not 2 <= group_count <= MOST_GROUPS:
        raise EegViewerError(f"A study compares from 2 to {MOST_GROUPS} groups; the table has {group_count}.")
    chosen_measures(settings)  # Refuses an unknown measure before any file is opened.


def run_study(
    rows: Sequence[StudyRow], settings: Settings, details: Mapping[str, Any], progress: Progress = silent
) -> GroupStudy:
    """The animals' measures, aligned on their seizures. `details` open files that do not describe themselves."""
    _check_design(rows, settings)

    def opening(fraction: float) -> None:
        progress(_OPENING_SHARE * fraction)

    def measuring(fraction: float) -> None:
        progress(_OPENING_SHARE + (1 - _OPENING_SHARE) * fraction)

    # Every onset is needed first, since an animal without one is aligned by the others'.
    animals = []
    marks_by_animal = []
    for index, row in enumerate(rows):
        animal, marks = _find_seizure(row, settings, details, part(opening, index, len(rows)))
        animals.append(animal)
        marks_by_animal.append(marks)
    zeros = alignments(animals, settings["stop"])

    measured: list[AnimalMeasures | None] = [None] * len(rows)
    names_by_note: dict[str, list[str]] = {}
    for index, (row, marks, zero) in enumerate(zip(rows, marks_by_animal, zeros, strict=True)):
        if row.recording is None or marks is None:
            continue
        step = part(measuring, index, len(rows))
        with naming(row.animal):
            # Opened anew, so that hundreds of files are never open together.
            recording = open_recording(row.recording, progress=holding(step), **details)
            measured[index], pulses, notes = _measure(
                row, recording, marks, zero=zero, settings=settings, progress=step
            )
        animals[index] = replace(animals[index], pulses=pulses)
        if math.isnan(animals[index].onset):
            notes.append(f"No seizure; aligned at {zero:.1f} s.")
        for note in notes:
            names_by_note.setdefault(note, []).append(row.animal)

    warnings = [f"{listed(names, 3)}: {note}" for note, names in names_by_note.items()]
    return align(animals, measured, settings, warnings)
