"""Refusals that say which of several recordings they are about."""

from collections.abc import Iterator
from contextlib import contextmanager

from eegviewer.core.errors import EegViewerError


@contextmanager
def naming(name: str) -> Iterator[None]:
    try:
        yield
    except EegViewerError as error:
        if not str(error).startswith((f"{name} ", f"{name}:", f"{name},")):
            error.args = (f"{name}: {error}",)
        raise
