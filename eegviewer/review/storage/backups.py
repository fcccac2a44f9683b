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
_STAMP = "%Y%m%d-%H%M%S-%f"


def _folder(name: str) -> Path:
    try:
        return user_folder("") / name
    except OSError:
        return Path(tempfile.gettempdir()) / f"eegviewer-{name}"


def is_there(path: Path, *, in_doubt: bool = False) -> bool:
    """Unlike `Path.exists`, it answers even if the disk does not."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError:
        return in_doubt
    return True


def names_in(folder: Path) -> list[str]:
    try:
        with os.scandir(folder) as entries:
            return sorted(entry.name for entry in entries)
    except OSError:
        return []


def set_aside(path: Path, reason: str) -> Path:
    return path.replace(path.with_name(f"{path.name}.{reason}-{datetime.now():{_STAMP}}"))


@dataclass(frozen=True, order=True)
class Generation:
    time: datetime
    path: Path
    tip: str = ""
    """Names its last edit, so that one version is not kept twice."""
    apart: bool = False
    """The review did not go on from it, so no later generation stands in for it."""


def _generations(folder: Path) -> Iterator[Generation]:
    for name in names_in(folder):
        with suppress(ValueError):
            stamp, tip, *rest = name.split(".")
            if rest[-1:] == [SUFFIX[1:]]:
                yield Generation(datetime.strptime(stamp, _STAMP), folder / name, tip, "apart" in rest)


def surplus(generations: Sequence[Generation], sizes: Sequence[int], now: datetime) -> list[Generation]:
    """Of generations, newest first: all but the last few and the last of each recent hour, day and week."""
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
        seen |= set() if generation.apart else slots
    wanted.sort(key=lambda rank: (rank >= 2, not generations[rank].apart, rank))
    kept, total = set(), 0
    for rank in wanted:
        total += sizes[rank]
        if rank < 2 or total <= MAX_BYTES:
            kept.add(rank)
    return [generation for rank, generation in enumerate(generations) if rank not in kept]


class BackupFolder:
    def __init__(self, recording: Path, key: str) -> None:
        self._place = hashlib.sha256(os.fsencode(recording.resolve())).hexdigest()[:16]
        self._old_name = f"{recording.stem[:60]}-{self._place}"
        self._key = key
        self._root = _folder("reviews")
        self._old = {kind: _folder(kind) for kind in ("spare", "backup", "lock")}
        self.folder = self._root / f"{self._place}-{key}"

    @property
    def lock(self) -> Path:
        return self._old["lock"] / f"{self._old_name}.lock"

    def folders(self) -> tuple[list[Path], list[Path]]:
        """Those of this place, whatever lay there, and those of this recording in other places."""
        names = names_in(self._root)
        here = [name for name in names if name.startswith(self._place)]
        elsewhere = [name for name in names if name.endswith(f"-{self._key}") and name not in here]
        return [self._root / name for name in here], [self._root / name for name in elsewhere]

    def old_copy(self, kind: str) -> Path:
        """The "spare" or "backup" of this place from format 1, which knew a recording only by its path."""
        return self._old[kind] / f"{self._old_name}.{kind}{SUFFIX}"

    def old_copies_elsewhere(self, kind: str) -> list[Path]:
        paths = [self._old[kind] / name for name in names_in(self._old[kind]) if name.endswith(SUFFIX)]
        return [path for path in paths if path != self.old_copy(kind)]

    def generations(self, folder: Path | None = None) -> list[Generation]:
        """Newest first."""
        return sorted(_generations(folder or self.folder), reverse=True)

    def make_folder(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise EegViewerError(f"Cannot write {self.folder}: {error.strerror}.") from error

    def keep(self, version: Version, *, apart: bool = False) -> Path:
        """Add a generation, unless it is there. It has no runs' outputs, which are large and can be had again."""
        tip = tip_of(version)
        for known in self.generations():
            if known.tip == tip and (known.apart or not apart):
                return known.path
        self.make_folder()
        path = self.folder / f"{datetime.now():{_STAMP}}.{tip}{'.apart' * apart}{SUFFIX}"
        ReviewFile(path).create(version)
        return path

    def thin(self) -> None:
        generations = self.generations()
        with suppress(OSError):
            sizes = [generation.path.stat().st_size for generation in generations]
            for generation in surplus(generations, sizes, datetime.now()):
                generation.path.unlink()
