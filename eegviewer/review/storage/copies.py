"""Finding the copies of a review that this computer has kept."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.review.lineage import descends, related, tally_of, with_lineage
from eegviewer.review.state import State, Version
from eegviewer.review.storage.backups import CURRENT, BackupFolder, is_there
from eegviewer.review.storage.database import ReviewFile
from eegviewer.review.storage.identity import RECORDING, RecordingIdentity, key_of

_PLACE = "place"
"""Only in this computer's copy: the recording's path, and whether the review beside it lacks an edit."""


@dataclass(frozen=True, eq=False)
class LocalCopy:
    """A version of a review that was found on this computer."""

    version: Version
    recording: Path | None
    """Where the recording was then; unknown for format 1."""
    away: bool
    """It has edits that never reached the file beside the recording."""

    @property
    def left_behind(self) -> bool:
        """Whether the recording is no longer where it was, or its place is unknown."""
        return self.recording is None or not is_there(self.recording)


def placed(version: Version, recording: Path, away: bool) -> Version:
    """The version as this computer's copy stores it: with the recording's path, and whether it is `away`."""
    values = {**version.state.values, _PLACE: {"path": str(recording), "away": away}}
    return replace(version, state=replace(version.state, values=values))


def latest(copies: Iterable[LocalCopy]) -> list[LocalCopy]:
    """The copies that no other has gone on from. Of equal ones, the first is kept."""
    kept: list[LocalCopy] = []
    for copy in copies:
        if not any(descends(other.version, copy.version) for other in kept):
            kept = [*(other for other in kept if not descends(copy.version, other.version)), copy]
    return kept


class LocalCopies:
    """This computer's copies of one recording's review."""

    def __init__(self, recording: Path, identity: RecordingIdentity | None) -> None:
        self._identity = identity
        self.backups = BackupFolder(recording, key_of(identity.fingerprint) if identity else "")
        self.current = ReviewFile(self.backups.folder / CURRENT)
        self.paths: list[Path] = []
        """Every copy that was found, any of which may hold a run's output."""

    def read(self, file: ReviewFile) -> Version:
        """The review in a file, in today's format and in the recording's present times."""
        version = file.load()
        values = {key: value for key, value in version.state.values.items() if key != _PLACE}
        version = replace(version, state=replace(version.state, values=values))
        return self._identity.brought_up_to_date(version) if self._identity else with_lineage(version)

    def at(self, *paths: Path) -> LocalCopy | None:
        """The copy in the first of these files that can be read and has been edited, if any."""
        for path in paths:
            file = self.current if path == self.current.path else ReviewFile(path)
            with suppress(EegViewerError):
                version = self.read(file)
                stored_values = file.held.state.values if file.held else {}
                place = stored_values.get(_PLACE) or {}
                if tally_of(version.state):
                    away = place.get("away", path.parent.name == "spare")
                    return LocalCopy(version, Path(place["path"]) if place else None, away)
        return None

    def is_of_recording(self, path: Path) -> bool:
        """Whether a review file is of this recording, without loading it."""
        with suppress(EegViewerError):
            state = State(values={RECORDING: ReviewFile(path).fact(RECORDING)})
            return self._identity is not None and self._identity.matches(state)
        return False

    def _latest_in(self, folder: Path) -> LocalCopy | None:
        if current := self.at(folder / CURRENT):
            return current
        return self.at(*(earlier.path for earlier in self.backups.generations(folder) if not earlier.apart))

    def _fits_signal(self, copy: LocalCopy) -> bool:
        return not self._identity or self._identity.matches(copy.version.state)

    def _fits(self, copy: LocalCopy, home: Version | None, damaged: bool) -> bool:
        """Whether a copy from this place is of this recording. Another may have lain here, or this one may
        have changed.
        """
        if self._fits_signal(copy):
            return True
        if home is None:
            return copy.away or damaged
        same = home.state.values.get(RECORDING) == copy.version.state.values.get(RECORDING)
        return same or related(home, copy.version)

    def find(self, home: Version | None, damaged: bool) -> tuple[list[LocalCopy], list[LocalCopy]]:
        """What was last seen in this place, and what was seen of the same recording in others."""
        folders, others = self.backups.folders()
        folders.sort(key=lambda folder: folder != self.backups.folder)
        here = [*map(self._latest_in, folders), self.at(self.backups.old_copy("spare"))]
        if not any(here[:-1]):
            here.append(self.at(self.backups.old_copy("backup")))
        spares = filter(self.is_of_recording, self.backups.old_copies_elsewhere("spare"))
        # Recordings whose first channels are alike are filed under one name.
        same_name = [copy for copy in map(self._latest_in, others) if copy and self._fits_signal(copy)]
        elsewhere = [*same_name, *map(self.at, spares)]
        self.paths += [copy.version.path for copy in (*here, *elsewhere) if copy and copy.version.path]
        ours = latest(copy for copy in here if copy and self._fits(copy, home, damaged))
        latest_elsewhere = latest(sorted(filter(None, elsewhere), key=lambda copy: copy.away))
        unseen = [
            copy
            for copy in latest_elsewhere
            if not any(descends(known.version, copy.version) for known in ours)
        ]
        return ours, unseen
