"""Keeping an output from destroying an input, a review or a recording."""

import codecs
import filecmp
import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import GUARD, is_irreplaceable, user_folder
from eegviewer.formats.recordings.edf.header import has_signals
from eegviewer.formats.recordings.recognising import may_be_recording

_REVIEW = ".review"
_SAMPLED_BYTES = 65536


def _identities(path: Path) -> set[object]:
    """Its place and, if it exists, its number on the disk, which links and other spellings share."""
    place = os.path.normcase(path.resolve())
    try:
        status = path.stat()
    except OSError:
        return {place}
    return {place, (status.st_dev, status.st_ino)} if status.st_ino else {place}


def check_outputs(
    outputs: Iterable[Path | None], inputs: Iterable[Path | None], *, recordings: bool = False
) -> None:
    """Refuse, before any long work, an output that has no folder or would replace an input.

    Only outputs that are `recordings` themselves may take the place of one.
    """
    taken = {identity for path in inputs if path for identity in _identities(path)}
    for path in filter(None, outputs):
        identities = _identities(path)
        if identities & taken or is_irreplaceable(path) or path.suffix.lower() == _REVIEW:
            raise EegViewerError(f"Writing {path} would replace an input, a review or another output.")
        if not recordings and has_signals(path):
            raise EegViewerError(
                f"{path.name} is a recording, and this would replace it; choose another name."
            )
        if not path.resolve().parent.is_dir():
            raise EegViewerError(f"Cannot write {path}: its folder does not exist.")
        taken |= identities


def _receipt(path: Path) -> Path:
    """An empty file, named for this one's content, that exists if we wrote it."""
    size = path.stat().st_size
    digest = hashlib.sha256(str(size).encode())
    with path.open("rb") as file:
        for offset in (0, size // 2, max(size - _SAMPLED_BYTES, 0)):
            file.seek(offset)
            digest.update(file.read(_SAMPLED_BYTES))
    return user_folder("written") / digest.hexdigest()[:32]


def _review_of(path: Path) -> Path:
    return path.with_name(path.name + _REVIEW)


def _is_disposable(path: Path) -> bool:
    """Whether we wrote the file and nobody has marked it since. If so, its receipt is used up."""
    with suppress(OSError):
        if not _review_of(path).exists():
            _receipt(path).unlink()
            return True
    return False


def _set_aside(path: Path) -> str:
    """Rename a recording, and return a warning. Its review goes along, or the marks would show on the new
    file.
    """
    names = (path.with_stem(f"{path.stem}.replaced-{number}") for number in count(1))
    kept = next(name for name in names if not name.exists() and not _review_of(name).exists())
    path.rename(kept)
    message = f"{path.name} looked like a recording, so it is kept as {kept.name}"
    if not _review_of(path).exists():
        return f"{message}."
    try:
        _review_of(path).rename(_review_of(kept))
    except OSError:
        kept.rename(path)
        raise
    return f"{message}, with its review."


@contextmanager
def keeping_recordings(say: Callable[[str], object]) -> Iterator[None]:
    """While it lasts, a file written by this thread sets aside a recording in its way that we did not write."""

    def guard(target: Path, new: Path) -> None:
        if target.suffix.lower() == _REVIEW:
            return
        with suppress(OSError):
            if target.is_relative_to(user_folder("").resolve()):
                return
        extended = (
            target.suffix.lower() == ".timeline"
            and target.exists()
            and _first_characters(target) == _first_characters(new)
        )
        if not extended and may_be_recording(target):
            if filecmp.cmp(target, new, shallow=False):
                return
            if not _is_disposable(target):
                say(_set_aside(target))
        with suppress(OSError):
            if may_be_recording(new):
                _receipt(new).touch()

    token = GUARD.set(guard)
    try:
        yield
    finally:
        GUARD.reset(token)


def _first_characters(path: Path) -> bytes:
    """The start of a file, without blanks or a byte-order mark: enough to tell a time line from samples."""
    head = path.read_bytes()[:200].removeprefix(codecs.BOM_UTF8)
    return b"".join(head.split())[:10]
