"""Keeping an output from destroying an input, a review or a recording."""

import os
from collections.abc import Iterable
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import is_irreplaceable
from eegviewer.formats.recordings.edf.header import has_signals


def _identities(path: Path) -> set[object]:
    """Its place and, if it exists, its number on the disk, which links and other spellings share."""
    place = os.path.normcase(path.resolve())
    try:
        found = path.stat()
    except OSError:
        return {place}
    return {place, (found.st_dev, found.st_ino)} if found.st_ino else {place}


def check_outputs(
    outputs: Iterable[Path | None], inputs: Iterable[Path | None], *, recordings: bool = False
) -> None:
    """Refuse, before any long work, an output that has no folder or would replace an input.

    Only outputs that are `recordings` themselves may take the place of one.
    """
    taken = {identity for path in inputs if path for identity in _identities(path)}
    for path in filter(None, outputs):
        own = _identities(path)
        if own & taken or is_irreplaceable(path) or path.suffix.lower() == ".review":
            raise EegViewerError(f"Writing {path} would replace an input, a review or another output.")
        if not recordings and has_signals(path):
            raise EegViewerError(
                f"{path.name} is a recording, and this would replace it; choose another name."
            )
        if not path.resolve().parent.is_dir():
            raise EegViewerError(f"Cannot write {path}: its folder does not exist.")
        taken |= own
