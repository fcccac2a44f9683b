"""Progress, warnings and wildcards that the commands share."""

import argparse
import glob
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, silent
from eegviewer.jobs.outputs import check_outputs as check_outputs


def warn(messages: Iterable[str]) -> None:
    """Print each message on standard error, as a warning."""
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)


def _matches(path: Path) -> list[Path]:
    if not re.search(r"[*?]", str(path)) or path.exists():
        return [path]
    # Brackets are no wildcard on Windows, and are common in names. Sorted as a shell would.
    pattern = str(path).replace("[", "[[]")
    if names := sorted(glob.glob(pattern, recursive=True)):  # noqa: PTH207
        return [Path(name) for name in names]
    raise EegViewerError(f"No file matches {path}.")


def expand_wildcards(arguments: argparse.Namespace) -> argparse.Namespace:
    """The arguments, with wildcards expanded in every list of files. The Windows shell leaves that to us."""
    for name, value in vars(arguments).items():
        if isinstance(value, list) and all(isinstance(path, Path) for path in value):
            setattr(arguments, name, [match for path in value for match in _matches(path)])
    return arguments


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """A bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield silent
        return
    from tqdm import tqdm

    with tqdm(total=1.0, desc=title, leave=False, bar_format="{l_bar}{bar}| {remaining}") as bar:
        yield lambda fraction: bar.update(min(fraction, 1.0) - bar.n)
