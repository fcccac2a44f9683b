"""Making each animal of a study one recording. It can be interrupted anywhere, and repeated."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.formats.recordings.timeline.matching import plain_name
from eegviewer.formats.recordings.timeline.plan import (
    SUFFIX,
    TimelineFile,
    TimelinePlan,
    read_plan,
    write_plan,
)
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.join import JoinRequest, join
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.finding_files import FileFinder
from eegviewer.jobs.study.folder import JOINED, located, with_joined_files
from eegviewer.jobs.study.scored import Batches, details_of
from eegviewer.jobs.study.single_file_marks import take_in_marks
from eegviewer.review.storage.store import review_path

_LONGEST_STEM = 60
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³])(?=\.|$)", re.IGNORECASE)
"""Windows allows no file such a name before its first dot, whatever follows."""


def _file_stem(name: str) -> str:
    """An animal's name as the start of a file's name that every system allows."""
    stem = re.sub(r"[^\w.-]+", "_", name).strip("._")[:_LONGEST_STEM] or "animal"
    device = _WINDOWS_DEVICE.match(stem)
    return f"{device[0]}_{stem[device.end() :]}" if device else stem


def _files_in(timeline: Path) -> set[Path]:
    return {entry.path for entry in read_plan(timeline).entries} if timeline.exists() else set()


def _has_own_inputs(file: Member) -> bool:
    return bool(file.baseline or file.inputs)


def _has_channels_of(plan: TimelinePlan, animal: Animal, entries: list[TimelineFile]) -> bool:
    """Whether a time line, in which the animal has these files, is of the animal's channels."""
    timeline_channels = {plain_name(channel.name) for channel in plan.channels}
    if animal.channels:
        return timeline_channels == set(map(plain_name, animal.channels))

    # An animal that names no channels has all those of the file that was joined first.
    first = min(entries, key=lambda entry: (not entry.path.exists(), entry.joined))
    for path in (first.path, *(file.path for file in animal.files)):
        with suppress(EegViewerError, OSError):
            channels = open_recording(path, **first.details).channels
            return timeline_channels.issuperset(plain_name(channel.name) for channel in channels)
    return True


class _Joiner:
    """Joins a study's animals one by one. `animals` holds them all as they stand, the excluded ones last."""

    def __init__(self, study: Study, progress: Progress) -> None:
        self._study = study
        self._batches = Batches(study)
        self._fraction = 0.0
        self._finder = FileFinder(study.folder, study.details, lambda _: progress(self._fraction))
        self._plans: dict[Path, TimelinePlan | None] = {}
        with_added = [with_joined_files(animal, study.folder) for animal in study.all_animals]
        self.animals = self._finder.with_found_files(with_added)

    def _unclaimed_timelines(self) -> list[Path]:
        """The study's time lines that no animal has: those with a review first, and then the newest."""
        claimed = {animal.timeline for animal in self.animals}
        paths = [path for path in (self._study.folder / JOINED).glob(f"[!.]*{SUFFIX}") if path not in claimed]
        return sorted(paths, key=lambda path: (not review_path(path).exists(), -path.stat().st_mtime))

    def _own_entries(self, animal: Animal, plan: TimelinePlan) -> list[TimelineFile]:
        """The files of the animal's own time line that are still the animal's."""
        paths = {located(file.path) for file in animal.files}
        others = [entry for entry in plan.entries if entry.path not in paths]
        if others:
            paths.update(entry.path for entry in self._finder.entries_of(animal, others))
        return [entry for entry in plan.entries if entry.path in paths]

    def _earlier_timeline(self, animal: Animal) -> Path | None:
        """The time line that holds the animal's signal, under whatever name it was made; None if there is none."""
        if present_timeline := animal.timeline:
            if not present_timeline.exists():
                return present_timeline
            own_plan = read_plan(present_timeline)
            entries = self._own_entries(animal, own_plan)
            if entries and _has_channels_of(own_plan, animal, entries):
                return present_timeline

        for path in self._unclaimed_timelines():
            if path not in self._plans:
                self._plans[path] = None
                with suppress(EegViewerError):
                    self._plans[path] = read_plan(path)
            plan = self._plans[path]
            entries = self._finder.entries_of(animal, plan.entries) if plan else []
            if plan and entries and _has_channels_of(plan, animal, entries):
                return path
        return None

    def _free_path(self, animal: Animal) -> Path:
        """A path for a new time line, named after the animal."""
        folder = self._study.folder / JOINED
        paths = [*folder.glob("*"), *(other.timeline for other in self.animals if other.timeline)]
        taken_names = {path.name.casefold() for path in paths}
        stem = _file_stem(animal.name)
        name = f"{stem}{SUFFIX}"
        number = 1
        while name.casefold() in taken_names:
            number += 1
            name = f"{stem}-{number}{SUFFIX}"
        return folder / name

    def _timeline_for(self, animal: Animal) -> Path | None:
        """The path of the animal's time line, which may not exist yet; None if its files stay as they are."""
        if any(file.path.suffix.lower() == SUFFIX for file in animal.files):
            return None
        if earlier := self._earlier_timeline(animal):
            return earlier
        if animal.timeline or any(file.shared for file in animal.files):
            return self._free_path(animal)
        # What a table or a batch says of single files would be lost.
        must_stay_apart = any(_has_own_inputs(file) or self._batches.of(file) for file in animal.files)
        return self._free_path(animal) if len(animal.files) > 1 and not must_stay_apart else None

    def _write_timeline(self, animal: Animal, path: Path, progress: Progress) -> list[str]:
        """Write or update the animal's time line at `path`. Returns warnings."""
        path.parent.mkdir(exist_ok=True)
        if path.exists():
            plan = read_plan(path)
            entries = tuple(self._own_entries(animal, plan))
            if len(entries) < len(plan.entries):
                write_plan(path, replace(plan, entries=entries))

        existing = tuple(file.path for file in animal.files if file.path.exists())
        details = details_of(self._study, animal.files[0], self._batches.of(animal.files[0]))
        request = JoinRequest(
            existing,
            path,
            animal.channels,
            details,
            time_zone=self._study.time_zone,
            forget_time_zone=self._study.had_time_zone,
        )
        return list(join(request, progress).warnings)

    def _fetch_reviews(self, animal: Animal) -> list[str]:
        """Bring to the animal's files the reviews that they left under earlier names. Returns a note on each."""
        notes = []
        for file in animal.files:
            if earlier := self._finder.fetch_review(file.path):
                notes.append(f"{file.path.name} has the marks that were made on it as {earlier.stem}.")
        return notes

    def _kept_apart(self, animal: Animal) -> Animal:
        """The animal with the print of each file, by which it can be found again without a time line."""
        signals = {}
        for file in animal.files:
            traits = None if file.path.suffix.lower() == SUFFIX else self._finder.traits(file.path)
            if signal := traits.signal if traits else animal.signals.get(file.path):
                signals[file.path] = signal
        return replace(animal, signals=signals, had_files=frozenset(file.path for file in animal.files))

    def join_animal(self, place: int, progress: Progress) -> list[str]:
        """Join the animal at this place, and return warnings."""
        self._fraction = place / len(self.animals)
        animal = self.animals[place]
        notes = [] if animal.timeline else self._fetch_reviews(animal)
        path = self._timeline_for(animal)
        if path is None:
            self.animals[place] = self._kept_apart(animal)
            return notes

        joined_before = _files_in(path)
        notes += self._write_timeline(animal, path, part(progress, 0, 2))
        old_names = joined_before - _files_in(path)
        files = tuple(
            file for file in animal.files if file.path.exists() or located(file.path) not in old_names
        )
        had_files = frozenset(file.path for file in files)
        joined = replace(animal, timeline=path, files=files, signals={}, had_files=had_files)
        self.animals[place] = with_joined_files(joined, self._study.folder)

        if missing := sum(not file.path.exists() for file in files):
            notes.append(f"{missing:,} of its files are missing.")
        notes += take_in_marks(path, part(progress, 1, 2))
        if not animal.timeline and any(map(_has_own_inputs, animal.files)):
            notes.append("The table's baselines and hypnograms do not carry over to its time line.")
        if animal.timeline and animal.timeline != path:
            notes.append(
                f"It has other channels or files now. Its earlier marks stay with {animal.timeline.name}."
            )
        return notes


def _joined(study: Study, progress: Progress, *, only_moved: bool) -> tuple[Study, list[str]]:
    joiner = _Joiner(study, progress)
    notes = []
    has_failed = False
    for place, animal in enumerate(study.animals):
        if only_moved and joiner.animals[place] == animal:
            continue
        try:
            warnings = joiner.join_animal(place, part(progress, place, len(study.animals)))
        except (EegViewerError, OSError) as error:
            warnings = [f"Its files are not joined. {describe(error)}"]
            has_failed = True
        notes += [f"{animal.name}: {warning}" for warning in warnings]
    had_time_zone = study.had_time_zone or bool(study.time_zone)
    return replace(
        study.with_animals(joiner.animals), joining_due=has_failed, had_time_zone=had_time_zone
    ), notes


def join_animals(study: Study, progress: Progress = silent) -> tuple[Study, list[str]]:
    """The study with a time line for each animal that has several files or part of one's channels; and warnings.

    An animal gets back any time line of its signal, and its files are found under new names. One whose files
    cannot be joined keeps them apart, each with its own review, and joining stays due.
    """
    return _joined(study, progress, only_moved=False)


def needs_joining(study: Study) -> bool:
    """Whether a joining was left unfinished, or a file or a time line of the study is not in its place."""
    paths = (member.path for animal in study.animals for member in (*animal.files, *animal.recordings))
    return study.joining_due or not all(path.exists() for path in paths)


def finish_joining(study: Study, progress: Progress = silent) -> tuple[Study, list[str]]:
    """As `join_animals`, but only as far as the study `needs_joining`."""
    lacks_timeline = any(animal.timeline and not animal.timeline.exists() for animal in study.animals)
    return _joined(study, progress, only_moved=not (study.joining_due or lacks_timeline))


def is_outdated(recording: Recording) -> bool:
    """Whether an open time line has been given other files, or other places for them, since it was opened."""
    if not recording.parts or recording.path is None:
        return False
    try:
        today = open_recording(recording.path)
    except (EegViewerError, OSError):
        return False
    places = [[(file.path, file.onset, file.duration) for file in line.parts] for line in (recording, today)]
    return places[0] != places[1]
