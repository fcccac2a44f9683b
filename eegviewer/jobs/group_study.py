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


def _animal(row: StudyRow, recording: Recording, marks: SeizureMarks) -> ProbedAnimal:
    onset, duration = row.onset, row.duration
    if onset > recording.duration:
        raise EegViewerError(
            f"The onset ({onset:g} s) is after the end of the recording ({recording.duration:g} s)."
        )
    if math.isnan(onset) and len(seizures := intervals.union(marks.seizures.spans)):
        onset, end = seizures[0].tolist()
        duration = round(end - onset, 6) if math.isnan(duration) and end > onset else duration
    return ProbedAnimal(
        name=row.animal,
        group=row.group,
        treatment=row.treatment,
        onset=onset,
        duration=duration,
        recorded=recording.duration,
    )


def _measure(
    row: StudyRow,
    recording: Recording,
    marks: SeizureMarks,
    zero: float,
    settings: Settings,
    progress: Progress,
) -> tuple[AnimalMeasures, Stimuli, list[str]]:
    settings = {**settings, "stimulus": row.stimulus or settings["stimulus"]}
    try:
        stimuli = find_stimuli(recording, settings, marks.stimuli, holding(progress))
    except NoPulses:
        # An animal that had only the drug is cut at a fixed period, as in the paper.
        stimuli = find_stimuli(recording, {**settings, "stimulus": ""}, marks.stimuli)
        name = select_channels(recording, [settings["stimulus"]]).channels[0].name
        stimuli = replace(
            stimuli, channel=name, notes=(f"No pulses were found; cut every {stimuli.period:g} s.",)
        )
    signals = without_stimulus(
        select_channels(recording, _channels_named(row.channel, recording), bad=marks.bad_channels), stimuli
    )
    epochs = cut_epochs(signals, 0, stimuli, settings)
    notes = [
        *recording.warnings,
        *marks.notes,
        *(note for note in epochs.notes if not stimuli.delivered or note not in stimuli.notes),
    ]
    if len(signals.channels) > 1:
        notes.append(f"Measured on the first channel, {signals.channels[0].name}.")
    # One epoch more at the start gives the first its correlation; the margin at the end fills the last bin.
    reach = 2 * epochs.period + settings["step"]
    wanted = intervals.contains(
        [zero + settings["start"] - reach, zero + settings["stop"] + reach], epochs.centres
    )
    epochs = replace(epochs, stimuli=epochs.stimuli[wanted] if wanted.any() else epochs.stimuli[:1])
    values = measure_epochs(epochs, chosen_measures(settings), settings, progress)
    return AnimalMeasures(epochs.centres, epochs.period, values), stimuli, notes


def run_study(
    rows: Sequence[StudyRow], settings: Settings, details: Mapping[str, Any], progress: Progress = silent
) -> GroupStudy:
    """`details` are the keywords for opening files that do not describe themselves."""
    if settings["start"] >= settings["stop"]:
        raise EegViewerError("Parameter start must be before stop.")
    if not 2 <= (count := len({row.group for row in rows})) <= MOST_GROUPS:
        raise EegViewerError(f"A study compares from 2 to {MOST_GROUPS} groups; the table has {count}.")
    chosen_measures(settings)
    labels = [settings["seizure_label"]] if settings["seizure_label"] else []
    animals, found = [], []
    for index, row in enumerate(rows):
        animal = ProbedAnimal(
            name=row.animal, group=row.group, treatment=row.treatment, onset=row.onset, duration=row.duration
        )
        marks = None
        if row.recording:
            with naming(row.animal):
                opening = part(part(progress, 0, 10), index, len(rows))
                recording = open_recording(row.recording, progress=opening, **details)
                require_signals(recording)
                marks = find_marks(recording, labels, progress=opening)
                animal = _animal(row, recording, marks)
        animals.append(animal)
        found.append(marks)
    measured: list[AnimalMeasures | None] = []
    notes: dict[str, list[str]] = {}
    for index, (row, zero) in enumerate(zip(rows, alignments(animals, settings["stop"]), strict=True)):
        measuring = part(part(progress, 1 / 9, 10 / 9), index, len(rows))
        one = None
        remarks = list[str]()
        if row.recording and (marks := found[index]):
            with naming(row.animal):
                # Opened anew, so that hundreds of files are never open together.
                recording = open_recording(row.recording, progress=holding(measuring), **details)
                one, stimuli, remarks = _measure(
                    row=row,
                    recording=recording,
                    marks=marks,
                    zero=zero,
                    settings=settings,
                    progress=measuring,
                )
            if stimuli.delivered:
                animals[index] = replace(
                    animals[index], pulses=" ".join([f"{len(stimuli.times)} stimuli.", *stimuli.notes])
                )
                remarks += ["Some pulses were missing or out of step; see the table of animals."] * bool(
                    stimuli.notes
                )
            if math.isnan(animals[index].onset):
                remarks.append(f"No seizure; aligned at {zero:.1f} s.")
        measured.append(one)
        for remark in remarks:
            notes.setdefault(remark, []).append(row.animal)
    return align(animals, measured, settings, [f"{listed(who, 3)}: {what}" for what, who in notes.items()])
