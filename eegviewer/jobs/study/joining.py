"""Making each animal of a study one recording."""

import re
from dataclasses import replace
from itertools import count
from pathlib import Path

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.progress import Progress, part, silent
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.formats.recordings.timeline.matching import plain_name
from eegviewer.formats.recordings.timeline.plan import SUFFIX, read_plan, write_plan
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.join import JoinRequest, join
from eegviewer.jobs.merge import files_with_reviews, take_in_files
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.proposing import JOINED
from eegviewer.jobs.study.scored import Batches, details_of
from eegviewer.review.review import Review


def _located(path: Path) -> Path:
    return path.parent.resolve() / path.name


def _is_of(path: Path, animal: Animal) -> bool:
    """Whether this time line is of the animal's channels and holds any of its files."""
    plan = read_plan(path)
    files = {_located(file.path) for file in animal.files}
    entries = [entry for entry in plan.entries if _located(entry.path) in files]
    held = {plain_name(channel.name) for channel in plan.channels}
    if animal.channels or not entries:
        return bool(entries) and held == set(map(plain_name, animal.channels))
    earliest = min((entry for entry in entries if entry.path.exists()), key=lambda e: e.joined, default=None)
    channels = open_recording(earliest.path, **earliest.details).channels if earliest else ()
    return held.issuperset(plain_name(channel.name) for channel in channels)


def _place(study: Study, animal: Animal, taken: set[Path]) -> Path:
    """Its own time line while that fits, and never one with another animal's marks."""
    if animal.timeline and (not animal.timeline.exists() or _is_of(animal.timeline, animal)):
        return animal.timeline
    stem = re.sub(r"[^\w.-]+", "_", animal.name).strip("._")[:60] or "animal"
    if re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d", stem, re.IGNORECASE):
        stem += "_"  # Windows keeps these names for devices.
    paths = (study.folder / JOINED / f"{stem}{f'-{number}' * (number > 1)}{SUFFIX}" for number in count(1))
    names = {path.name.casefold() for path in taken}
    return next(p for p in paths if p.name.casefold() not in names and (not p.exists() or _is_of(p, animal)))


def _join(study: Study, animal: Animal, path: Path, batches: Batches, progress: Progress) -> list[str]:
    path.parent.mkdir(exist_ok=True)
    files = {_located(file.path) for file in animal.files}
    first = animal.files[0]
    plan = read_plan(path) if path.exists() else None
    if plan and any(_located(entry.path) not in files for entry in plan.entries):
        write_plan(path, replace(plan, entries=tuple(e for e in plan.entries if _located(e.path) in files)))
    there = tuple(file.path for file in animal.files if file.path.exists())
    details = details_of(study, first, batches.of(first))
    request = JoinRequest(there, path, animal.channels, details, time_zone=study.time_zone)
    joined = join(request, part(progress, 0, 2))
    notes = [f"{len(files) - len(there):,} of its files are missing."] * (len(there) < len(files))
    if joined.added and files_with_reviews(recording := open_recording(path)):
        with Review(recording) as review:
            if review.store.refusal:
                notes.append("It is open, so the marks made on its single files were not taken in.")
            elif (taken := take_in_files(review, recording, part(progress, 1, 2))).edit:
                notes += [f"Marks made on its single files: {taken.summary}", *taken.warnings]
    if not animal.timeline and any(file.baseline or file.inputs for file in animal.files):
        notes.append("The table's baselines and hypnograms do not carry over to its time line.")
    return [*joined.warnings, *notes]


def _wants_joining(animal: Animal, batches: Batches) -> bool:
    if any(file.path.suffix.lower() == SUFFIX for file in animal.files):
        return False
    if animal.timeline or any(file.shared for file in animal.files):
        return True
    # What a table or a batch says of single files would be lost.
    apart = any(file.baseline or file.inputs or batches.of(file) for file in animal.files)
    return len(animal.files) > 1 and not apart


def join_animals(study: Study, progress: Progress = silent) -> tuple[Study, list[str]]:
    """Each animal with several files, or some of a file's channels, gets a time line. Also returns warnings.

    One whose files cannot be joined keeps them apart, each with its own review.
    """
    animals = list(study.animals)
    notes = []
    batches = Batches(study)
    for place, animal in enumerate(study.animals):
        if not _wants_joining(animal, batches):
            continue
        try:
            path = _place(study, animal, {own.timeline for own in animals if own.timeline})
            said = _join(study, animal, path, batches, part(progress, place, len(animals)))
        except (EegViewerError, OSError) as error:
            notes.append(f"{animal.name}: Its files are not joined. {describe(error)}")
            continue
        if animal.timeline and animal.timeline != path:
            said.append(
                f"It has other channels or files now. Its earlier marks stay with {animal.timeline.name}."
            )
        animals[place] = replace(animal, timeline=path)
        notes += [f"{animal.name}: {note}" for note in said]
    return replace(study, animals=tuple(animals)), notes
