"""Where files live, and replacing them safely."""

import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from eegviewer.core.errors import EegViewerError

_NEVER_OUTPUT = {
    ".review",
    ".eeg",
    ".vhdr",
    ".vmrk",
    ".dat",
    ".bin",
    ".raw",
    ".mat",
    ".npy",
    ".set",
    ".fdt",
    ".fif",
}


GUARD: ContextVar[Callable[[Path, Path], object] | None] = ContextVar("guard", default=None)
"""Called with a place and the finished file that is about to take it, so that every writer is covered."""


def is_irreplaceable(path: Path) -> bool:
    """Whether the file is a review, or part of a recording in a format that we never write."""
    return path.suffix.lower() in _NEVER_OUTPUT and path.exists()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path`, whole, if the block succeeds."""
    target = path.resolve()
    scratch = target.with_name(f".{secrets.token_hex(6)}.part{target.suffix}")
    try:
        scratch.touch(exist_ok=False)
        try:
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            if target.is_file():
                scratch.chmod(target.stat().st_mode)
            elif target.exists():
                raise EegViewerError(f"Cannot write {path}: it is a folder or a device, not a file.")
            if guard := GUARD.get():
                guard(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise EegViewerError(f"Cannot write {path}: {error.strerror or error}.") from error


def user_folder(name: str) -> Path:
    """A folder in the user's data folder, or under EEGVIEWER_HOME if that is set."""
    from platformdirs import user_data_path

    folder = Path(os.environ.get("EEGVIEWER_HOME") or user_data_path("eegviewer", appauthor=False)) / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def resource(name: str) -> Path:
    """A file of `resources/`, which is beside the package in a checkout and inside it in a wheel."""
    package = Path(__file__).parents[1]
    checkout = package.parent / "resources" / name
    if (package.parent / "pyproject.toml").exists() and checkout.exists():
        return checkout
    return package / "_resources" / name
