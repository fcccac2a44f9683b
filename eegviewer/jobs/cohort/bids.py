"""A BIDS data set as a cohort: each subject is an animal, and participants.tsv says what is known of it."""

import re
from dataclasses import replace
from pathlib import Path

from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.events import EventTable
from eegviewer.core.recording import Recording
from eegviewer.formats.tables.reading import read_table
from eegviewer.jobs.cohort.members import Member, recordings_in
from eegviewer.jobs.inputs import given_events

PARTICIPANTS = "participants.tsv"
_SUBJECT = "participant_id"
_GROUP_HEADINGS = ("group", "condition", "treatment", "diagnosis", "genotype")
"""The first of these that participants.tsv has is the group."""
_SIGNAL_FOLDERS = ("eeg", "ieeg", "ecephys", "emg")


def is_bids(path: Path) -> bool:
    """Whether this is the folder of a BIDS data set, or its participants.tsv."""
    folder = path.parent if path.name == PARTICIPANTS else path
    is_described = any((folder / name).is_file() for name in ("dataset_description.json", PARTICIPANTS))
    return is_described and any(subject.is_dir() for subject in folder.glob("sub-*"))


def _events_file(recording: Path | None) -> Path | None:
    name = re.fullmatch(r"(sub-.+)_(?:i?eeg|ecephys|emg)\.\w+", recording.name) if recording else None
    file = recording.with_name(f"{name[1]}_events.tsv") if recording and name else None
    return file if file and file.is_file() else None


def bids_events(recording: Recording, notes: list[str]) -> EventTable | None:
    """The events in the events.tsv of a recording, or of each file of a time line; None if there is none."""
    if not recording.parts:
        file = _events_file(recording.path)
        return given_events(file, recording, notes) if file else None
    tables = []
    for index, part in enumerate(recording.parts):
        if not part.missing and (file := _events_file(part.path)):
            events = given_events(file, recording.open_part(index), notes)
            tables.append(replace(events, onset=events.onset + part.onset))
    return EventTable.concatenate(tables).sorted() if tables else None


def _participants(path: Path) -> tuple[dict[str, dict[str, str]], list[str]]:
    """Each subject's further cells by heading, and warnings."""
    if not path.is_file():
        return {}, [f"It has no {PARTICIPANTS}, so the animals have no group."]
    table = read_table(path, [_SUBJECT, *_GROUP_HEADINGS])
    headings = [heading.strip() for heading in table.header]
    if _SUBJECT not in map(str.lower, headings):
        raise EegViewerError(f"{path.name} has no column {_SUBJECT}.")
    subject_column = [heading.lower() for heading in headings].index(_SUBJECT)
    subjects: dict[str, dict[str, str]] = {}
    for row in range(len(table)):
        cells = ["" if column[row].lower() == "n/a" else column[row] for column in table.columns]
        subject = "sub-" + cells[subject_column].removeprefix("sub-")
        if subject in subjects:
            raise table.error(row, f"{subject} is listed twice")
        subjects[subject] = {
            heading: cells[column] for column, heading in enumerate(headings) if column != subject_column
        }
    return subjects, list(table.warnings)


def read_bids(folder: Path) -> tuple[list[Member], list[str]]:
    """A member for each recording under the subjects' folders, and warnings. Derivatives are not searched."""
    participants, warnings = _participants(folder / PARTICIPANTS)
    headings = {heading.lower(): heading for cells in participants.values() for heading in cells}
    group_heading = next((headings[name] for name in _GROUP_HEADINGS if name in headings), "")
    if participants and group_heading.lower() != "group":
        taken = f"{group_heading!r} is taken as the group" if group_heading else "the animals have no group"
        warnings.append(f"{PARTICIPANTS} has no column 'group', so {taken}.")

    members = []
    for subject in sorted(filter(Path.is_dir, folder.glob("sub-*"))):
        cells = participants.get(subject.name, {})
        others = {heading: text for heading, text in cells.items() if heading != group_heading}
        members += [
            Member(file, group=cells.get(group_heading, ""), animal=subject.name, others=others)
            for file in recordings_in(subject)
            if file.parent.name in _SIGNAL_FOLDERS
        ]
    if not members:
        raise EegViewerError(f"The BIDS data set {folder.name} holds no EEG recordings.")
    recorded = {member.animal for member in members}
    if unlisted := sorted(recorded - set(participants)) if participants else []:
        warnings.append(f"Not in {PARTICIPANTS}, and so without a group: {listed(unlisted, 4)}.")
    if absent := sorted(set(participants) - recorded):
        warnings.append(f"In {PARTICIPANTS}, but without a recording: {listed(absent, 4)}.")
    return members, warnings
