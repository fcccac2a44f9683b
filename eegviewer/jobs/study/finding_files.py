"""Finding an animal's files, its time line and its reviews by their signal, after they were renamed or moved."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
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

    @property
    def key(self) -> Hashable:
        """What a file must have among its `keys` to be this one: the print or, failing that, start and size."""
        return self.signal if identifies(self.signal) else (self.signal, self.stated, self.size)

    @property
    def keys(self) -> list[Hashable]:
        """Every `key` that this file may have been noted under."""
        keys: list[Hashable] = [self.signal] if identifies(self.signal) else []
        if self.stated:
            keys += [(signal, self.stated, self.size) for signal in {"", self.signal}]
        return keys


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
        recordings = ((review, review.with_suffix("")) for review in reviews)
        return [
            review
            for review, recording in recordings
            if recording.suffix.lower() != timeline_plan.SUFFIX and not os.path.lexists(recording)
        ]

    def _by_key(self, paths: Iterable[Path]) -> dict[Hashable, list[Path]]:
        """Those of the files that open, under each of their `keys`."""
        by_key: dict[Hashable, list[Path]] = {}
        for path in paths:
            traits = self.traits(path)
            for key in traits.keys if traits else ():
                by_key.setdefault(key, []).append(path)
        return by_key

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
        of_others = in_use - own_files
        candidates = [path for path in self._recordings if located(path) not in of_others]
        by_key = self._by_key(candidates)
        new_paths = {}
        for file in animal.files:
            if traits := known.get(located(file.path)):
                found = self._file_with(traits, file.path, by_key.get(traits.key, []))
            else:
                found = self._file_of_review(file.path, candidates)
            if found:
                new_paths[file.path] = found
        if not new_paths:
            return animal

        moved = (replace(file, path=new_paths.get(file.path, file.path)) for file in animal.files)
        files = {file.path: file for file in moved}
        return replace(animal, files=tuple(files.values()), had_files=animal.had_files.union(files))

    def _file_with(self, traits: FileTraits, path: Path, fitting: Sequence[Path]) -> Path | None:
        """Which of the `fitting` files lay at `path`; None if it is still there, or cannot be told."""
        if (present := self.traits(path)) and traits.key in present.keys:
            return None
        # The files of animals that were recorded side by side may have one start and one size.
        is_certain = identifies(traits.signal) or len(fitting) == 1
        return fitting[0] if fitting and is_certain else None

    def _file_of_review(self, path: Path, candidates: Sequence[Path]) -> Path | None:
        """The file that lay at `path`, going by the review that it left behind; None if there is no such."""
        review = review_path(path)
        if path.exists() or not review.exists():
            return None
        return next((other for other in candidates if self._is_review_of(review, other)), None)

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
        present = self._by_key(file.path for file in animal.files)
        paths = {located(file.path) for file in animal.files}

        def is_the_animals(entry: TimelineFile) -> bool:
            if not entry.signal and entry.path.exists():
                return located(entry.path) in paths
            if FileTraits.of_entry(entry).key in present:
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
