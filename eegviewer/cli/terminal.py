"""Progress, warnings and output checks that the commands share."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from eegviewer.core.progress import Progress, silent
from eegviewer.jobs.outputs import check_outputs as check_outputs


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
