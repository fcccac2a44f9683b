"""Where a review is kept, and what happens when that place fails.

Every edit goes home, to the file beside the recording, and to a copy on this computer. That copy is the
spare while home cannot be written, and the witness when home is replaced or goes missing.
"""

import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, silent
from eegviewer.review.lineage import descends, lineage_of, related, tally_of
from eegviewer.review.merging import Merge
from eegviewer.review.state import OWN_LAYER, HistoryEntry, State, Version
from eegviewer.review.storage.backups import SUFFIX, BackupFolder, is_there, set_aside
from eegviewer.review.storage.copies import LocalCopies, LocalCopy, placed
from eegviewer.review.storage.database import (
    ChangedReview,
    DamagedReview,
    MissingReview,
    NewerReview,
    ReviewFile,
    Step,
    is_readable,
)
from eegviewer.review.storage.identity import RecordingIdentity
from eegviewer.review.storage.outputs import RunOutputStore
from eegviewer.review.storage.stale_journal import settle_journal

_NOT_AS_LEFT = (MissingReview, DamagedReview, ChangedReview)
_HUNG_SECONDS = 1.0
_KEEP_OPEN = "Keep this window open and free some space"


def review_path(recording: Path) -> Path:
    """The review file beside a recording."""
    named = recording if recording.name else recording.absolute()
    return named.with_name(named.name + SUFFIX)


def has_review(recording: Path) -> bool:
    """Whether a recording has a review, beside it or on this computer. Nothing is opened or created."""
    backups = BackupFolder(recording, "")
    files = review_path(recording.resolve()), backups.old_copy("spare")
    return any(map(is_there, files)) or bool(backups.folders()[0])


class ReviewStore:
    """Reads and saves one recording's review, and collects `messages` about what it had to do."""

    def __init__(self, recording: Path, identity: RecordingIdentity | None = None) -> None:
        self.recording = recording.resolve()
        self.copies = LocalCopies(recording, identity)
        self.backups = self.copies.backups
        self._identity = identity
        self._home = ReviewFile(review_path(self.recording))
        self._local = self.copies.current
        self.outputs = RunOutputStore(self._home, self._local, self.copies.paths)
        self._in_memory = ""
        """Why the latest edits are in no file, if so."""
        self._hung = ""
        """The error of the last write home, if it was slow to come."""
        self._kept_away: State | None = None
        self._writing = threading.RLock()
        self._held = ExitStack()
        self.unapplied: list[LocalCopy] = []
        """Found on this computer, and no part of the review that was opened."""
        self.messages: list[str] = []
        self.refusal = ""
        """Why nothing can be edited, if so."""
        self.away = ""
        """Why the latest edits are only on this computer, if so."""
        self.unsaved = ""
        """Why something is only in memory, if so."""

    @property
    def path(self) -> Path | None:
        """The file that has every edit, once there is one."""
        file = self._local if self.away else self._home
        return file.path if file.held else None

    @property
    def state_at_home(self) -> State:
        """What the file beside the recording held when it was last read or written, in its own times."""
        return self._home.held.state if self._home.held else State()

    @property
    def pending(self) -> bool:
        """Whether anything has yet to reach the file beside the recording."""
        return bool(self.away or self.unsaved or self.outputs.astray) and not self.refusal

    def open(self, writable: bool) -> tuple[State, list[HistoryEntry]]:
        """The review's state and history, from the best of its copies. If `writable`, it takes the lock."""
        if writable:
            self._take_lock()
        else:
            self.refusal = "This review was opened only to be read."
        try:
            home, trouble = self._read_home()
        except NewerReview as error:
            self.refusal = f"{error} It is left untouched, and nothing can be edited here."
            self.messages.append(self.refusal)
            return State(), []
        except EegViewerError as error:
            home = None
            trouble = f"The review file cannot be read ({error})."
        here, elsewhere = self.copies.find(home, bool(trouble))
        if home and here:
            trouble = self._turn_away_foreign(home, here[0].version)
            if trouble:
                home = None

        version = self._choose(home, here, elsewhere, lost=bool(trouble))
        if trouble and version.history:
            last = max(entry.time for entry in version.history)[:16].replace("T", " ")
            self.messages.append(
                f"{trouble} Your marks were restored from this computer's copy, up to {last}."
            )
        elif trouble:
            self.messages.append(f"{trouble} There is no backup of it on this computer.")
        self.unapplied = [copy for copy in (*here, *elsewhere) if not descends(version, copy.version)]
        if version.history and not self.refusal:
            # Looking at a review must not be a change to those who share it.
            if version is home:
                self._save_here(version, None, "")
            else:
                version = self.save(version)
            self.outputs.astray = True
            self.deliver_outputs()
            self.back_up(version.state, version.history, thin=False)
        return version.state, list(version.history)

    def _take_lock(self) -> None:
        from filelock import FileLock, Timeout

        try:
            self._held.enter_context(FileLock(self.backups.lock, thread_local=False).acquire(timeout=0))
        except Timeout:
            self.refusal = f"{self.recording.name} is open in another window, so this one is read-only."
        except (OSError, NotImplementedError):
            pass  # The revision check in each transaction still keeps two writers apart.

    def _read_home(self) -> tuple[Version | None, str]:
        """The review beside the recording, and a message if it is damaged. It is None then, or if missing or
        unedited.
        """
        if warning := settle_journal(self._home.path, is_readable):
            self.messages.append(warning)
        try:
            version = self.copies.read(self._home)
        except MissingReview:
            return None, ""
        except DamagedReview as error:
            return None, f"The review file is damaged ({error}) and is kept as {self._set_aside('damaged')}."
        is_edited = bool(tally_of(version.state))
        return (version if is_edited else None), ""

    def _set_aside(self, reason: str) -> str:
        self._home.held = None
        if not self.refusal:
            with suppress(OSError):
                return set_aside(self._home.path, reason).name
        return self._home.path.name

    def _turn_away_foreign(self, home: Version, ours: Version) -> str:
        """Set aside another recording's review that has taken the place of ours, and return a message if so."""
        identity = self._identity
        if (
            not identity
            or identity.matches(home.state)
            or related(home, ours)
            or not identity.matches(ours.state)
        ):
            return ""
        kept = self._set_aside("other-recording")
        return f"The review of another recording had replaced this one's, and is kept as {kept}."

    def _choose(
        self, home: Version | None, here: list[LocalCopy], elsewhere: list[LocalCopy], lost: bool
    ) -> Version:
        """The review to go on with. Where home is simply missing, only edits that never got there are applied."""
        version = home
        for copy in here:
            if version and descends(version, copy.version):
                self._say_who_edited_own_marks(copy.version, version)
                if copy.away and descends(copy.version, version):
                    version = copy.version
            elif version:
                version = self._combined(copy.version, version, delivered=not copy.away)
            elif lost or copy.away:
                version = copy.version
        for copy in elsewhere:
            if version is None and copy.recording and copy.left_behind and (lost or copy.away) and not here:
                version = copy.version
            elif version and copy.away and copy.left_behind and related(version, copy.version):
                if descends(version, copy.version):
                    continue
                version = self._combined(copy.version, version, delivered=False)
            else:
                continue
            place = f"as {copy.recording}" if copy.recording else "in another place"
            self.messages.append(f"The marks made while this recording was open {place} have been taken in.")
        return version or Version()

    def _combined(self, ours: Version, other: Version, *, delivered: bool, first_id: int = 0) -> Version:
        """One version that lacks nothing of either. `delivered` says that home once had more of ours."""
        merge = Merge(ours, first_id, ours.history[-1].author if ours.history else "")
        if not descends(ours, other):
            merge.take(other, "other copy", same_review=True, unseen_only=True)
            text = (
                "was changed by another computer, or replaced by another copy. Both sets of layers are kept."
            )
        elif delivered and not descends(other, ours):
            merge.bring_back(other, other.state.layers, "older copy", exactly=False)
            text = "had been replaced by an older copy. Your later edits are kept."
        else:
            return ours
        if not self.refusal:
            with suppress(EegViewerError):
                for version in filter(lambda version: version.history, (ours, other)):
                    self.backups.keep(version)
        self.messages.append(f"{self._home.path.name} {text} {merge.summary()}".strip())
        return merge.as_one(other)

    def _say_who_edited_own_marks(self, ours: Version, other: Version) -> None:
        before, now = (lineage_of(version.state, OWN_LAYER) for version in (ours, other))
        if not (before and now) or (before.origin, before.rater) == (now.origin, now.rater):
            return
        where = "File > Earlier versions has it as you left it."
        for layer in other.state.layers.values():
            lineage = lineage_of(other.state, layer.id)
            if layer.id != OWN_LAYER and lineage and lineage.origin == before.origin:
                where = f"Yours are in {layer.name}."
        name = other.state.layers[OWN_LAYER].name
        self.messages.append(f"{name} was last edited elsewhere, by {now.rater}. {where}")

    def save(
        self, version: Version, step: Step | None = None, first_id: int = 0, noted: bool = True
    ) -> Version:
        """Save a version and return what was saved, which also has the layers of anyone who has written home
        meanwhile.

        It never raises: a failure leaves the marks elsewhere or in memory, and says so. The other writer's
        layers get numbers from `first_id`. `noted` says that there is more to save than edits.
        """
        with self._writing:
            # An edit does not wait again for a share that hung; a retry finds out when it is back.
            cause = self._hung if step else ""
            began = time.monotonic()
            if not cause:
                try:
                    try:
                        self._home.save(version, step)
                    except _NOT_AS_LEFT:
                        version, has_all = self._meet_home(version, first_id)
                        step = None
                        # Or else two windows would answer each other's writes for ever.
                        if noted or not has_all:
                            self._write_home(version)
                except EegViewerError as error:
                    cause = str(error)
                self._hung = cause if time.monotonic() - began > _HUNG_SECONDS else ""
            self._save_here(version, step, cause)
            return version

    def _save_here(self, version: Version, step: Step | None, cause: str) -> None:
        """Write this computer's copy. `cause` says why home does not have the version, if so."""
        was_away = self.away
        self.away = ""
        self._in_memory = ""
        try:
            self._write_local(version, step, away=bool(cause))
            if cause:
                self.away = was_away or (
                    f"{cause} Your marks are safe in {self._local.path}, on this computer only. "
                    "They go beside the recording as soon as that can be written."
                )
                if not was_away:
                    self.messages.append(self.away)
        except EegViewerError:
            if cause:
                self._in_memory = (
                    f"{cause} Your latest edits are NOT saved yet. {_KEEP_OPEN}, "
                    "or use File > Save a copy of the review."
                )
        self._update_unsaved()

    def _update_unsaved(self) -> None:
        if self._in_memory:
            self.unsaved = self._in_memory
        elif self.outputs.in_memory:
            self.unsaved = f"A run's scores and original output are NOT saved yet. {_KEEP_OPEN}."
        else:
            self.unsaved = ""

    def _meet_home(self, version: Version, first_id: int) -> tuple[Version, bool]:
        """Ours with whatever is at home now, and whether home has every edit of that already."""
        left = self._home.held
        home, trouble = self._read_home()
        if home and not trouble:
            trouble = self._turn_away_foreign(home, version)
        if trouble:
            self.messages.append(f"{trouble} Yours has been written again.")
        elif home:
            went_back = left is not None and not descends(home, left)
            version = self._combined(version, home, delivered=went_back, first_id=first_id)
            return version, descends(home, version)
        return version, False

    def _write_home(self, version: Version) -> None:
        if self._home.held:
            self._home.save(version)
        else:
            self._create_home(version)
        self.outputs.astray |= any(layer.run for layer in version.state.layers.values())

    def _create_home(self, version: Version) -> None:
        # A review under the old name of a recording that has moved would help nobody.
        if not is_there(self.recording):
            raise EegViewerError(f"{self.recording} has been moved, or its disk is not there.")
        if is_there(self._home.path, in_doubt=True):
            raise EegViewerError(f"{self._home.path} cannot be replaced.")
        self._home.create(version)

    def _write_local(self, version: Version, step: Step | None, *, away: bool) -> None:
        if away and version.state is self._kept_away:
            return
        state = version.state
        self._kept_away = None
        for row, copy in enumerate(self.unapplied):
            if copy.version.path == self._local.path:
                kept = self.backups.keep(copy.version, apart=True)
                self.unapplied[row] = replace(copy, version=replace(copy.version, path=kept))
        version = placed(version, self.recording, away)
        try:
            # While home has the edit, a second wait for the disk would buy nothing.
            self._local.save(version, step, durable=away)
        except _NOT_AS_LEFT as error:
            self.backups.make_folder()
            if not isinstance(error, MissingReview):
                with suppress(OSError):
                    self.copies.paths.append(set_aside(self._local.path, "unread"))
            self._local.create(version)
        self._kept_away = state if away else None

    def needs_saving(self) -> bool:
        """Whether home is there and is not as we would have it. A dead share can make this slow."""
        if self.refusal:
            return False
        if self._in_memory or self.away:
            return bool(self._in_memory) or is_there(self.recording)
        try:
            self._home.check_unchanged()
        except EegViewerError as error:
            return isinstance(error, _NOT_AS_LEFT) and (
                self._home.held is not None or is_there(self._home.path)
            )
        return False

    def keep_output(self, key: str, packed: bytes, progress: Progress = silent) -> None:
        """Store a run's packed output, creating a review file for it if there is none yet."""
        with self._writing, suppress(EegViewerError):
            if not (self._home.held or self._local.held):
                try:
                    self._create_home(Version())
                except EegViewerError:
                    self.backups.make_folder()
                    if not is_there(self._local.path, in_doubt=True):
                        self._local.create(Version())
        self.outputs.keep(key, packed, progress)
        self._update_unsaved()

    def deliver_outputs(self, progress: Progress = silent) -> None:
        """Take the runs' outputs home from wherever they had to wait. May be called from any thread."""
        if not self.refusal:
            self.outputs.deliver(progress)
            self.outputs.astray |= bool(self.away or self._in_memory)
            self._update_unsaved()

    def back_up(self, state: State, history: Sequence[HistoryEntry], *, thin: bool = True) -> None:
        """Add a generation, if there has been an edit since the last. May be called from any thread."""
        if history and not self.refusal:
            with suppress(EegViewerError):
                known = len(self.backups.generations())
                self.backups.keep(Version(state, tuple(history)))
                if thin and len(self.backups.generations()) > known:
                    self.backups.thin()

    def close(self, state: State) -> None:
        """Delete the outputs that are no longer used, if all is saved, and release the lock."""
        if not (self.refusal or self.pending):
            self.outputs.drop_unused(state)
        self.refusal = self.refusal or "This review has been closed."
        self._held.close()
