"""What this computer keeps of a review, in the user's data folder: a current copy and earlier generations.

Each recording has a folder there for each place where it was opened, named after the place and its content.
"""

import hashlib
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import user_folder
from eegviewer.review.lineage import tip_of
from eegviewer.review.state import Version
from eegviewer.review.storage.database import ReviewFile

SUFFIX = ".review"
CURRENT = f"current{SUFFIX}"
LAST_FEW = 5
HOURS = 12
DAYS = 14
WEEKS = 26
MAX_BYTES = 200 << 20
"""For the generations of one recording in one place. The newest two stay whatever their size."""
_ALWAYS_KEPT = 2
_STAMP = "%Y%m%d-%H%M%S-%f"


def _folder(name: str) -> Path:
    try:
        return user_folder("") / name
    except OSError:
        return Path(tempfile.gettempdir()) / f"eegviewer-{name}"


def is_there(path: Path, *, in_doubt: bool = False) -> bool:
    """Whether a file exists. Unlike `Path.exists`, it gives `in_doubt` if the disk does not answer."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError:
        return in_doubt
    return True


def names_in(folder: Path) -> list[str]:
    """The sorted names in a folder; none if it cannot be read."""
    try:
        with os.scandir(folder) as entries:
            return sorted(entry.name for entry in entries)
    except OSError:
        return []


def set_aside(path: Path, reason: str) -> Path:
    """Rename a file with the reason and the time, and return its new path."""
    return path.replace(path.with_name(f"{path.name}.{reason}-{datetime.now():{_STAMP}}"))


@dataclass(frozen=True, order=True)
class Generation:
    """One earlier version of a review that is kept on this computer."""

    time: datetime
    path: Path
    tip: str = ""
    """Names its last edit, so that one version is not kept twice."""
    apart: bool = False
    """The review did not go on from it, so no later generation stands in for it."""
    number: int = 0
    """Counts up within its folder, whatever the clock does. It is 0 for those of earlier releases."""


def _generations(folder: Path) -> Iterator[Generation]:
    for name in names_in(folder):
        with suppress(ValueError):
            stamp, tip, *rest = name.split(".")
            if rest[-1:] == [SUFFIX[1:]]:
                number = int(rest[0]) if rest[0].isdecimal() else 0
                yield Generation(
                    datetime.strptime(stamp, _STAMP), folder / name, tip, "apart" in rest, number
                )


def surplus(generations: Sequence[Generation], sizes: Sequence[int], now: datetime) -> list[Generation]:
    """The generations to delete: all but the last few and the last of each recent hour, day and week.

    They are given newest first, with their sizes in bytes.
    """
    periods = (
        ("%Y%j%H", timedelta(hours=HOURS)),
        ("%Y%j", timedelta(DAYS)),
        ("%G%V", timedelta(weeks=WEEKS)),
    )
    seen: set[str] = set()
    wanted = []
    for rank, generation in enumerate(generations):
        slots = {
            form + generation.time.strftime(form) for form, age in periods if now - generation.time <= age
        }
        if rank < LAST_FEW or generation.apart or slots - seen:
            wanted.append(rank)
        if not generation.apart:
            seen |= slots

    # Room goes first to the newest, then to those that no later one stands in for.
    wanted.sort(key=lambda rank: (rank >= _ALWAYS_KEPT, not generations[rank].apart, rank))
    kept = set()
    total = 0
    for rank in wanted:
        total += sizes[rank]
        if rank < _ALWAYS_KEPT or total <= MAX_BYTES:
            kept.add(rank)
    return [generation for rank, generation in enumerate(generations) if rank not in kept]


class BackupFolder:
    """The folder that holds the copies of one recording's review. `key` names the recording's content."""

    def __init__(self, recording: Path, key: str) -> None:
        self._place = hashlib.sha256(os.fsencode(recording.resolve())).hexdigest()[:16]
        self._old_name = f"{recording.stem[:60]}-{self._place}"
        self._key = key
        self._root = _folder("reviews")
        self._old = {kind: _folder(kind) for kind in ("spare", "backup", "lock")}
        self.folder = self._root / f"{self._place}-{key}"

    @property
    def lock(self) -> Path:
        """The file that a window locks while it may edit the review."""
        return self._old["lock"] / f"{self._old_name}.lock"

    def folders(self) -> tuple[list[Path], list[Path]]:
        """The backup folders of this place, whatever lay there, and those of this recording in other places."""
        names = names_in(self._root)
        here = [name for name in names if name.startswith(self._place)]
        elsewhere = [name for name in names if name.endswith(f"-{self._key}") and name not in here]
        return [self._root / name for name in here], [self._root / name for name in elsewhere]

    def old_copy(self, kind: str) -> Path:
        """The "spare" or "backup" of this place from format 1, which knew a recording only by its path."""
        return self._old[kind] / f"{self._old_name}.{kind}{SUFFIX}"

    def old_copies_elsewhere(self, kind: str) -> list[Path]:
        """The "spare" or "backup" copies from format 1 of all other places."""
        paths = [self._old[kind] / name for name in names_in(self._old[kind]) if name.endswith(SUFFIX)]
        return [path for path in paths if path != self.old_copy(kind)]

    def generations(self, folder: Path | None = None) -> list[Generation]:
        """The generations in this folder, or in another, the last made first."""
        generations = _generations(folder or self.folder)
        return sorted(generations, key=lambda generation: (generation.number, generation), reverse=True)

    def make_folder(self) -> None:
        """Create the folder if it is not there."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise EegViewerError(f"Cannot write {self.folder}: {error.strerror}.") from error

    def keep(self, version: Version, *, apart: bool = False) -> Path:
        """Add a generation unless it is there, and return its path.

        It has no runs' outputs, which are large and can be had again.
        """
        tip = tip_of(version)
        generations = self.generations()
        for known in generations:
            if known.tip == tip and (known.apart or not apart):
                return known.path
        self.make_folder()
        ending = f".apart{SUFFIX}" if apart else SUFFIX
        number = generations[0].number + 1 if generations else 1
        path = self.folder / f"{datetime.now():{_STAMP}}.{tip}.{number}{ending}"
        ReviewFile(path).create(version)
        return path

    def thin(self) -> None:
        """Delete the generations that are surplus."""
        generations = self.generations()
        with suppress(OSError):
            sizes = [generation.path.stat().st_size for generation in generations]
            for generation in surplus(generations, sizes, datetime.now()):
                generation.path.unlink()
