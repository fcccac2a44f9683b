"""Running a group study from its table: opening each recording, finding its seizure and measuring it."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from eegviewer.analysis.probe.groups import MOST_GROUPS, Animal, Measured, Study, align, alignments
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.montages import select_channels
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.features.probe.epochs import cut_epochs
from eegviewer.features.probe.lead_times import marked_seizures
from eegviewer.features.probe.measures import chosen_measures, measure_epochs
from eegviewer.features.probe.pulses import NoPulses
from eegviewer.features.probe.stimuli import find_stimuli, without_stimulus
from eegviewer.formats.recordings import require_signals
from eegviewer.formats.study_tables import StudyRow
from eegviewer.review.review import Review
from eegviewer.review.state import Kind

Opener = Callable[[Path, Progress], Recording]


@dataclass(frozen=True, eq=False)
class _Marks:
    events: EventTable
    stimuli: EventTable


@contextmanager
def _naming(row: StudyRow) -> Iterator[None]:
    try:
        yield
    except EegViewerError as error:
        error.args = (f"{row.animal}: {error}",)
        raise


def _marks(recording: Recording, progress: Progress) -> _Marks:
    """What a person marked or accepted, in the file or in its review, and the review's stimuli."""
    with Review(recording, writable=False) as review:
        layers = [(layer, review.events(layer.id)) for layer in review.layers]
    stimuli = [events.without_rejected() for layer, events in layers if layer.kind == Kind.STIMULI]
    marks = [events.take(events.status.equals(Status.ACCEPTED)) for _, events in layers]
    # Once the file's own annotations have been corrected, the review holds them.
    if all(layer.id != FILE_LAYER for layer, _ in layers):
        marks.append(EventTable.of(recording.load_annotations(progress)))
    return _Marks(EventTable.concatenate(marks), stimuli[-1] if stimuli else EventTable.of())


def _animal(row: StudyRow, recording: Recording, marks: EventTable, label: str) -> Animal:
    onset, duration = row.onset, row.duration
    if onset > recording.duration:
        raise EegViewerError(f"The onset ({onset:g} s) is after the end of the recording ({recording.duration:g} s).")
    if math.isnan(onset) and len(seizures := marked_seizures(marks, label)):
        onset, end = seizures[0].tolist()
        duration = round(end - onset, 6) if math.isnan(duration) and end > onset else duration
    return Animal(row.animal, row.group, row.treatment, onset, duration, recording.duration)


def _measure(
    row: StudyRow, recording: Recording, given: EventTable, zero: float, settings: Settings, progress: Progress
) -> tuple[Measured, list[str]]:
    settings = {**settings, "stimulus": row.stimulus or settings["stimulus"]}
    try:
        stimuli = find_stimuli(recording, settings, given, lambda _: progress(0.0))
    except NoPulses:
        # An animal that had only the drug is cut at a fixed period, as in the paper.
        stimuli = find_stimuli(recording, {**settings, "stimulus": ""}, given)
        name = select_channels(recording, [settings["stimulus"]]).channels[0].name
        stimuli = replace(stimuli, channel=name, notes=(f"No pulses were found; cut every {stimuli.period:g} s.",))
    signals = without_stimulus(select_channels(recording, [row.channel] if row.channel else []), stimuli)
    epochs = cut_epochs(signals, 0, stimuli, settings)
    notes = [*recording.warnings, *epochs.notes]
    if len(signals.channels) > 1:
        notes.append(f"Measured on the first channel, {signals.channels[0].name}.")
    # One epoch more at the start gives the first its correlation; the margin at the end fills the last bin.
    reach = 2 * epochs.period + settings["step"]
    wanted = intervals.contains([zero + settings["start"] - reach, zero + settings["stop"] + reach], epochs.centres)
    epochs = replace(epochs, stimuli=epochs.stimuli[wanted] if wanted.any() else epochs.stimuli[:1])
    values = measure_epochs(epochs, chosen_measures(settings), settings, progress)
    return Measured(epochs.centres, epochs.period, values), notes


def run_study(rows: Sequence[StudyRow], settings: Settings, opener: Opener, progress: Progress = silent) -> Study:
    if settings["start"] >= settings["stop"]:
        raise EegViewerError("Parameter start must be before stop.")
    if not 2 <= (count := len({row.group for row in rows})) <= MOST_GROUPS:
        raise EegViewerError(f"A study compares from 2 to {MOST_GROUPS} groups; the table has {count}.")
    chosen_measures(settings)
    animals, given = [], []
    for index, row in enumerate(rows):
        animal, marks = Animal(row.animal, row.group, row.treatment, row.onset, row.duration), None
        if row.recording:
            with _naming(row):
                opening = part(part(progress, 0, 10), index, len(rows))
                recording = opener(row.recording, opening)
                require_signals(recording)
                marks = _marks(recording, opening)
                animal = _animal(row, recording, marks.events, settings["seizure_label"])
        animals.append(animal)
        given.append(marks.stimuli if marks else EventTable.of())
    measured: list[Measured | None] = []
    notes: dict[str, list[str]] = {}
    for index, (row, zero) in enumerate(zip(rows, alignments(animals, settings["stop"]), strict=True)):
        measuring, one, remarks = part(part(progress, 1 / 9, 10 / 9), index, len(rows)), None, []
        if row.recording:
            with _naming(row):
                # Opened anew, so that hundreds of files are never open together.
                recording = opener(row.recording, lambda _, report=measuring: report(0.0))
                one, remarks = _measure(row, recording, given[index], zero, settings, measuring)
            if math.isnan(animals[index].onset):
                remarks.append(f"No seizure; aligned at {zero:.1f} s.")
        measured.append(one)
        for remark in remarks:
            notes.setdefault(remark, []).append(row.animal)
    told = [f"{'Every animal' if len(who) == len(rows) else ', '.join(who)}: {what}" for what, who in notes.items()]
    return align(animals, measured, settings, told)
