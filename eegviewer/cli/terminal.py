"""Progress, warnings and output checks that the commands share."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import is_irreplaceable
from eegviewer.core.progress import Progress, silent
from eegviewer.formats.recordings.edf.header import has_signals


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """A bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield silent
        return
    from tqdm import tqdm

    with tqdm(total=1.0, desc=title, leave=False, bar_format="{l_bar}{bar}| {remaining}") as bar:
        yield lambda fraction: bar.update(min(fraction, 1.0) - bar.n)


def check_outputs(
    outputs: Iterable[Path | None], inputs: Iterable[Path | None], *, recordings: bool = False
) -> None:
    """Refuse, before any long work, an output that has no folder or would replace an input.

    Only outputs that are `recordings` themselves may take the place of one.
    """
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        linked = path.exists() and any(other.exists() and path.samefile(other) for other in taken)
        if linked or path.resolve() in taken or is_irreplaceable(path) or path.suffix.lower() == ".review":
            raise EegViewerError(f"Writing {path} would replace an input, a review or another output.")
        if not recordings and has_signals(path):
            raise EegViewerError(
                f"{path.name} is a recording, and this would replace it; choose another name."
            )
        if not path.resolve().parent.is_dir():
            raise EegViewerError(f"Cannot write {path}: its folder does not exist.")
        taken.add(path.resolve())
