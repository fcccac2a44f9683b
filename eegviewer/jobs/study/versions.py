"""The versions of a study's file, and those that this computer keeps in the user's data folder.

A study has a folder there for each place where it was opened, named after the place and the study's seed.
Versions are numbered in the order in which they were kept, so a clock that goes back changes nothing.
"""

import getpass
import hashlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import user_folder
from eegviewer.core.stored_json import JsonObject, parse_object, write_json_text
from eegviewer.formats.tables.text import read_text
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.study_file import STUDY_FORMAT, content_of, study_from, unknown_keys
from eegviewer.review.storage.backups import names_in

LAST_FEW = 100
DAYS = 100
"""Beyond the last few versions, the first of each of this many days with changes is kept."""
_MOST_ANCESTORS = 300
_KEPT_NAME = re.compile(r"(\d+)-(\w+)\.(current|seen)")


def _revision_of(content: JsonObject) -> str:
    unsigned = {key: value for key, value in content.items() if key != "revision"}
    return hashlib.sha256(json.dumps(unsigned, sort_keys=True).encode()).hexdigest()[:10]


def _author() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return ""


@dataclass(frozen=True, eq=False)
class StudyVersion:
    """One state of a study's file."""

    study: Study
    text: str
    lineage: tuple[str, ...]
    """The revisions that it holds the changes of, with its own last. A revision is a digest of the content."""
    saved_as: str
    """The revision that the program last gave it. It is not its own if the file was edited by hand since."""
    author: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def revision(self) -> str:
        """What tells it from every other version."""
        return self.lineage[-1]

    def descends_from(self, other: "StudyVersion") -> bool:
        """Whether it is the other, or has gone on from it."""
        return other.revision in self.lineage

    @classmethod
    def read(cls, file: Path, study_path: Path | None = None) -> "StudyVersion":
        """The version in a file. For a copy, `study_path` is the study's own file, from which paths count."""
        study_path = study_path or file
        text = read_text(file)[0]  # An editor may have saved it in another encoding.
        stored = STUDY_FORMAT.parse(text, file, study_path.parent)
        content = parse_object(text)
        saved_as = stored.get("revision", "")
        revisions = [*stored.get("ancestors", "").split(), saved_as, _revision_of(content)]
        return cls(
            study=study_from(stored, study_path),
            text=text.rstrip(),
            lineage=tuple(dict.fromkeys(filter(None, revisions))),
            saved_as=saved_as,
            author=stored.get("saved_by", ""),
            warnings=tuple(
                f"{file.name}: {key!r} is not a setting that eegviewer knows, and is ignored."
                for key in unknown_keys(content, stored)
            ),
        )

    @classmethod
    def following(cls, parents: Sequence["StudyVersion"], study: Study) -> "StudyVersion":
        """A new version of the study, which holds the changes of its parents."""
        # Each lineage is cut by itself, so that a long one does not push out another's latest.
        recent = (revision for parent in parents for revision in parent.lineage[-_MOST_ANCESTORS:])
        ancestors = list(dict.fromkeys(recent))
        author = _author()
        content = content_of(study) | {"saved_by": author, "ancestors": " ".join(ancestors)}
        revision = _revision_of(content)
        text = STUDY_FORMAT.to_text(content | {"revision": revision})
        return cls(study=study, text=text, lineage=(*ancestors, revision), saved_as=revision, author=author)


@dataclass(frozen=True)
class KeptVersion:
    """The file in which this computer keeps a version."""

    path: Path
    number: int
    revision: str
    was_current: bool
    """Whether this computer went on from it, rather than only merging it."""

    @property
    def time(self) -> datetime:
        """When it was kept."""
        return datetime.fromtimestamp(self.path.stat().st_mtime)


def _kept_in(folder: Path) -> list[KeptVersion]:
    """The versions in a folder, the newest first."""
    matches = filter(None, map(_KEPT_NAME.fullmatch, names_in(folder)))
    kept = [
        KeptVersion(folder / match[0], int(match[1]), match[2], match[3] == "current") for match in matches
    ]
    return sorted(kept, key=lambda version: version.number, reverse=True)


class KeptVersions:
    """What this computer keeps of the study in one file. A study is known by its `seed`, wherever it is moved."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._place = hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:16]
        self._root: Path | None = None
        with suppress(OSError):
            self._root = user_folder("studies")

    @property
    def lock(self) -> Path | None:
        """The file that is locked during a save; None if this computer can keep nothing."""
        return self._root / f"{self._place}.lock" if self._root else None

    def _folders(self, pattern: str) -> list[Path]:
        """The folders whose names match, the one last written first."""
        folders = list(self._root.glob(pattern)) if self._root else []
        return sorted(folders, key=lambda folder: folder.stat().st_mtime_ns, reverse=True)

    def read(self, kept: Sequence[KeptVersion]) -> Iterator[tuple[KeptVersion, StudyVersion]]:
        """Yield those of the kept versions that can be read, each with what it holds."""
        for file in kept:
            try:
                yield file, StudyVersion.read(file.path, self._path)
            except (EegViewerError, OSError):
                continue

    def _first(self, kept: Sequence[KeptVersion]) -> StudyVersion | None:
        return next((version for _, version in self.read(kept)), None)

    def current(self, seed: int | None) -> StudyVersion | None:
        """The version that this computer last had in this place: of this study or, for None, of any."""
        folders = self._folders(f"{self._place}_{'*' if seed is None else seed}")
        return self._first([kept for folder in folders for kept in _kept_in(folder) if kept.was_current])

    def all_of(self, seed: int) -> list[KeptVersion]:
        """The study's versions from every place where it has been, the newest first."""
        return [kept for folder in self._folders(f"*_{seed}") for kept in _kept_in(folder)]

    def common_ancestor(self, ours: StudyVersion, theirs: StudyVersion) -> StudyVersion | None:
        """The latest kept version that both have gone on from, if any."""
        shared = set(ours.lineage) & set(theirs.lineage)
        kept = [version for version in self.all_of(ours.study.seed) if version.revision in shared]
        return self._first(sorted(kept, key=lambda version: -ours.lineage.index(version.revision)))

    def keep(self, version: StudyVersion, *, current: bool) -> bool:
        """Keep a version unless it is kept, and return whether it is safe on this computer now."""
        if self._root is None:
            return False
        folder = self._root / f"{self._place}_{version.study.seed}"
        kept = _kept_in(folder)
        enough = [known for known in kept if known.was_current][:1] if current else kept
        if any(known.revision == version.revision for known in enough):
            return True

        number = kept[0].number + 1 if kept else 1
        name = f"{number:06}-{version.revision}.{'current' if current else 'seen'}"
        try:
            folder.mkdir(exist_ok=True)
            write_json_text(folder / name, version.text)
        except (EegViewerError, OSError):
            return False
        with suppress(OSError):
            _thin(kept)
        return True


def _thin(kept: Sequence[KeptVersion]) -> None:
    """Delete all but the last few of these versions, which come newest first, and the first of recent days."""
    older = kept[LAST_FEW:]
    first_of_day: dict[date, KeptVersion] = {version.time.date(): version for version in older}
    wanted = list(first_of_day.values())[:DAYS]
    for version in older:
        if version not in wanted:
            version.path.unlink()
