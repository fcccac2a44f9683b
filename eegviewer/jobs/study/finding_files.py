"""Finding an animal's files, its time line and its reviews by their signal, after they were renamed or moved."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, silent
from eegviewer.core.signal_print import identifies, signal_print
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.formats.recordings.timeline import plan as timeline_plan
from eegviewer.formats.recordings.timeline.plan import TimelineFile, read_plan
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.members import recordings_in
from eegviewer.jobs.study.folder import located
from eegviewer.review.storage.backups import SUFFIX as REVIEW_SUFFIX
from eegviewer.review.storage.copies import LocalCopies
from eegviewer.review.storage.identity import RecordingIdentity
from eegviewer.review.storage.store import review_path


@dataclass(frozen=True)
class FileTraits:
    """What a file is known by, apart from its name."""

    signal: str
    """Its `signal_print`; empty if that was not kept."""
    stated: datetime | None = None
    size: int = 0

    @classmethod
    def of_entry(cls, entry: TimelineFile) -> "FileTraits":
        """Those that a time line has kept of one of its files."""
        return cls(entry.signal, entry.stated, entry.size)

    def fit(self, found: "FileTraits") -> bool:
        """Whether a file that was found is this one. Without a print, its start and size must both be the same."""
        if identifies(self.signal):
            return self.signal == found.signal
        is_alike = self.stated is not None and (self.stated, self.size) == (found.stated, found.size)
        return is_alike and self.signal in ("", found.signal)


class FileFinder:
    """Looks through a study's folder, reading no file twice, and none until it is needed."""

    def __init__(self, folder: Path, details: Mapping[str, Any], progress: Progress = silent) -> None:
        """`details` are the keywords that open files which do not describe themselves."""
        self._folder = folder
        self._details = details
        self._progress = progress
        self._traits: dict[Path, FileTraits | None] = {}

    def traits(self, path: Path) -> FileTraits | None:
        """Those of the file that lies at this path; None if there is none, or it does not open."""
        if path not in self._traits:
            self._progress(0.0)
            self._traits[path] = None
            with suppress(EegViewerError, OSError):
                recording = open_recording(path, **self._details)
                size = (path, *recording.companions)[-1].stat().st_size
                stated = recording.start.replace(tzinfo=None) if recording.start else None
                self._traits[path] = FileTraits(signal_print(recording), stated, size)
        return self._traits[path]

    @cached_property
    def _recordings(self) -> list[Path]:
        paths = recordings_in(self._folder, bare=bool(self._details), progress=self._progress)
        return [path for path in paths if path.suffix.lower() != timeline_plan.SUFFIX]

    @cached_property
    def _reviews_left_behind(self) -> list[Path]:
        """The review files whose recordings are no longer beside them."""
        reviews = self._folder.rglob(f"[!.]*{REVIEW_SUFFIX}")
        return [path for path in reviews if not os.path.lexists(path.with_suffix(""))]

    def with_found_files(self, animals: Sequence[Animal]) -> list[Animal]:
        """The animals with each missing file replaced by the one in the folder that has its signal, if any."""
        in_use = {located(file.path) for animal in animals for file in animal.files}
        return [self._with_found_files(animal, in_use) for animal in animals]

    def _with_found_files(self, animal: Animal, in_use: set[Path]) -> Animal:
        missing = [file.path for file in animal.files if not file.path.exists()]
        if not missing:
            return animal

        known = _known_traits(animal)
        # Files may have been renumbered, so that one lies under the old name of another of the same animal.
        own_files = {located(file.path) for file in animal.files}
        candidates = [path for path in self._recordings if located(path) not in in_use - own_files]
        new_paths = {}
        for file in animal.files:
            if found := self._find(file.path, known.get(located(file.path)), candidates):
                new_paths[file.path] = found
        if not new_paths:
            return animal

        moved = (replace(file, path=new_paths.get(file.path, file.path)) for file in animal.files)
        files = {file.path: file for file in moved}
        return replace(animal, files=tuple(files.values()), had_files=animal.had_files.union(files))

    def _find(self, path: Path, traits: FileTraits | None, candidates: Sequence[Path]) -> Path | None:
        """Where the file that lay at `path` is now; None if it is still there, or cannot be told."""
        if traits is None:
            # Nothing was noted of it, but a review that it left behind knows its signal.
            review = review_path(path)
            if path.exists() or not review.exists():
                return None
            return next((other for other in candidates if self._is_review_of(review, other)), None)

        if (present := self.traits(path)) and traits.fit(present):
            return None
        fitting = [other for other in candidates if (found := self.traits(other)) and traits.fit(found)]
        # The files of animals that were recorded side by side may have one start and one size.
        is_certain = identifies(traits.signal) or len(fitting) == 1
        return fitting[0] if fitting and is_certain else None

    def _is_review_of(self, review: Path, path: Path) -> bool:
        traits = self.traits(path)
        if traits is None or not identifies(traits.signal):
            return False
        identity = RecordingIdentity(open_recording(path, **self._details), path)
        return LocalCopies(path, identity).is_of_recording(review)

    def fetch_review(self, path: Path) -> Path | None:
        """Move beside a file the review that it left under an earlier name, if any, and return where that was."""
        if review_path(path).exists():
            return None
        for review in self._reviews_left_behind:
            if self._is_review_of(review, path):
                review.rename(review_path(path))
                self._reviews_left_behind.remove(review)
                return review
        return None

    def entries_of(self, animal: Animal, entries: Sequence[TimelineFile]) -> list[TimelineFile]:
        """Those of a time line's files that are among the animal's, under any name."""
        present = [traits for file in animal.files if (traits := self.traits(file.path))]
        paths = {located(file.path): file.path for file in animal.files}

        def is_the_animals(entry: TimelineFile) -> bool:
            if not entry.signal and entry.path.exists():
                return located(entry.path) in paths
            if any(map(FileTraits.of_entry(entry).fit, present)):
                return True
            return not identifies(entry.signal) and located(entry.path) in paths

        return list(filter(is_the_animals, entries))


def _known_traits(animal: Animal) -> dict[Path, FileTraits]:
    """What was noted of the animal's files, by their `located` paths."""
    known = {located(path): FileTraits(signal) for path, signal in animal.signals.items()}
    if animal.timeline:
        with suppress(EegViewerError):
            known |= {entry.path: FileTraits.of_entry(entry) for entry in read_plan(animal.timeline).entries}
    return known
