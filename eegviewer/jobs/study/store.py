"""Reading and saving a study so that no change is lost, whoever else writes its file.

Each change is applied to the file as it is at that moment, and is kept on this computer too. That copy shows
when the file has been replaced by another computer's or by an older one, and stands in if it is damaged.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from eegviewer.core.errors import EegViewerError, describe, listed
from eegviewer.core.progress import Progress, silent
from eegviewer.core.stored_json import DamagedJson, write_json_text
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.folder import conflicted_copies, with_what_was_added
from eegviewer.jobs.study.merging import changes_between, merge_studies
from eegviewer.jobs.study.study_file import content_of
from eegviewer.jobs.study.versions import KeptVersions, StudyVersion
from eegviewer.review.storage.backups import is_there, set_aside

_LOCK_SECONDS = 10
_MOST_CHANGES = 4


@dataclass(frozen=True)
class SyncedStudy:
    """A study with everybody's changes, and what the user should know of how it came about."""

    study: Study
    messages: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """About what the file holds, such as keys that are not known."""
    changed_elsewhere: bool = False
    """Whether it differs from the study that was given to be saved."""
    not_saved: str = ""
    """Why its latest changes are only on this computer, if so."""


@dataclass(frozen=True)
class EarlierStudy:
    """A study as it once was, and how that differed from the version before it."""

    study: Study
    time: datetime
    author: str
    changes: tuple[str, ...]


@dataclass
class _Latest:
    """What the file, this computer's copy and any conflicted copies come to together."""

    version: StudyVersion
    in_file: StudyVersion | None
    """None if the file is missing, damaged or out of reach."""
    merged: list[StudyVersion]
    messages: list[str]
    trouble: EegViewerError | OSError | None = None


class StudyStore:
    """One study's file, with this computer's copies of it. Its methods may be called from any thread."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._kept = KeptVersions(path)

    def read(self) -> SyncedStudy:
        """The study with every change that is known of. Nothing is written."""
        latest = self._latest(seed=None)
        return SyncedStudy(
            with_what_was_added(latest.version.study),
            messages=tuple(latest.messages),
            warnings=latest.in_file.warnings if latest.in_file else (),
        )

    def save(self, before: Study, after: Study) -> SyncedStudy:
        """Apply the change from `before` to `after` to the study as it is now, and return the outcome.

        Without a change, it only takes in what others have saved. Raises if the change could be kept nowhere.
        """
        with self._locked():
            if not is_there(self.path, in_doubt=True) and not self._kept.current(after.seed):
                if before is after:
                    return SyncedStudy(after)  # A table that was only looked at gets no study file.
                return SyncedStudy(after, not_saved=self._write(StudyVersion.following([], after), None))

            latest = self._latest(after.seed)
            theirs = with_what_was_added(latest.version.study)
            study = theirs if before is after else merge_studies(before, after, theirs)
            content = content_of(study)
            version = latest.version
            if before is not after and content != content_of(version.study):
                version = StudyVersion.following([version], study)
            for merged in latest.merged:
                self._kept.keep(merged, current=False)
            not_saved = self._write(version, latest)

        messages = latest.messages
        changed_elsewhere = content != content_of(after)
        if changed_elsewhere and (changes := changes_between(after, study)):
            messages.append(f"Changed elsewhere, and taken in: {listed(changes, _MOST_CHANGES)}.")
        return SyncedStudy(
            study, messages=tuple(messages), changed_elsewhere=changed_elsewhere, not_saved=not_saved
        )

    def earlier_versions(self, seed: int, progress: Progress = silent) -> list[EarlierStudy]:
        """The versions that this computer has kept of the study with this seed, the newest first."""
        kept = list({version.revision: version for version in reversed(self._kept.all_of(seed))}.values())
        earlier: list[EarlierStudy] = []
        for file, version in self._kept.read(kept):
            progress(len(earlier) / len(kept))
            changes = (
                changes_between(earlier[-1].study, version.study) if earlier else ["as it was first seen"]
            )
            if changes:
                earlier.append(EarlierStudy(version.study, file.time, version.author, tuple(changes)))
        return earlier[::-1]

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Keep two windows of this computer apart. Between computers, the kept versions repair a lost race."""
        from filelock import FileLock

        with ExitStack() as held:
            if lock := self._kept.lock:
                with suppress(OSError, NotImplementedError):
                    held.enter_context(FileLock(lock, timeout=_LOCK_SECONDS))
            yield

    def _latest(self, seed: int | None) -> _Latest:
        """Raises if there is no version to go on from. `seed` is that of the open study, if one is open."""
        try:
            in_file = StudyVersion.read(self.path)
        except (EegViewerError, OSError) as error:
            return self._from_copy(error, seed)

        latest = _Latest(in_file, in_file, merged=[in_file], messages=[])
        if ours := self._kept.current(in_file.study.seed):
            self._meet_our_copy(latest, ours)
        for path in conflicted_copies(self.path):
            self._meet_conflicted_copy(latest, path)
        return latest

    def _from_copy(self, error: EegViewerError | OSError, seed: int | None) -> _Latest:
        is_damaged = isinstance(error, DamagedJson)
        is_out_of_reach = seed is not None and not _can_be_read(self.path)
        ours = self._kept.current(seed)
        if ours is None or not (is_damaged or is_out_of_reach or _is_blank(self.path)):
            raise error
        messages = (
            [] if is_out_of_reach else [f"{describe(error)} This computer's copy of the study is used."]
        )
        return _Latest(ours, in_file=None, merged=[], messages=messages, trouble=error)

    def _meet_our_copy(self, latest: _Latest, ours: StudyVersion) -> None:
        in_file = latest.version
        name = self.path.name
        if in_file.descends_from(ours) or in_file.saved_as == ours.saved_as:
            return
        if ours.descends_from(in_file):
            latest.version = ours
            latest.messages.append(f"{name} lacked the latest changes made on this computer. They are kept.")
        elif set(ours.lineage).isdisjoint(in_file.lineage):
            latest.messages.append(
                f"{name} has been replaced by another copy. Earlier versions has the study as you left it."
            )
        else:
            latest.version = self._merged(ours, in_file)
            latest.messages.append(
                f"{name} was changed on another computer too. Both sets of changes are kept."
            )

    def _meet_conflicted_copy(self, latest: _Latest, path: Path) -> None:
        """Take in a copy that a sync tool set aside. Only a computer that has their common past can."""
        try:
            copy = StudyVersion.read(path, self.path)
        except (EegViewerError, OSError):
            return
        if latest.version.descends_from(copy):
            return
        if self._kept.common_ancestor(latest.version, copy) is None:
            latest.messages.append(
                f"{path.name} holds changes that the study lacks. Open the study on the computer that made them."
            )
            return
        latest.version = self._merged(latest.version, copy)
        latest.merged.append(copy)
        latest.messages.append(f"The changes in {path.name} are taken in.")

    def _merged(self, ours: StudyVersion, theirs: StudyVersion) -> StudyVersion:
        base = self._kept.common_ancestor(ours, theirs)
        study = merge_studies(base.study if base else None, ours.study, theirs.study)
        return StudyVersion.following([theirs, ours], replace(study, path=self.path))

    def _write(self, version: StudyVersion, latest: _Latest | None) -> str:
        """Keep a version and put it in the file. Returns why the file lacks it, or nothing."""
        is_kept = self._kept.keep(version, current=True)
        if latest and latest.in_file is version:
            return ""
        try:
            if latest and latest.trouble and is_there(self.path, in_doubt=True):
                if not _can_be_read(self.path):
                    raise latest.trouble  # It may hold changes that nobody here has seen.
                set_aside(self.path, "damaged")
            write_json_text(self.path, version.text)
        except (EegViewerError, OSError) as error:
            if not is_kept:
                raise EegViewerError(
                    f"{describe(error)} The study's latest changes are NOT saved yet."
                ) from error
            return (
                f"{describe(error)} The study's changes are safe on this computer, and go into its file as soon "
                "as that can be written."
            )
        return ""


def _can_be_read(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            file.read(1)
    except OSError:
        return False
    return True


def _is_blank(path: Path) -> bool:
    """Whether the file is empty or begins with zeros, as a power cut or a broken transfer leaves it."""
    try:
        with path.open("rb") as file:
            return not file.read(16).strip(b"\0")
    except OSError:
        return False
