"""The errors that reach the user."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

_MOST_CHOICES = 24
"""Of more names than this, a message lists only the nearest."""


class EegViewerError(ValueError):
    """Bad input, or a file that cannot be used. The message is one line that names the cause."""


def unknown(kind: str, name: str, known: Iterable[str]) -> EegViewerError:
    """The error for a name that is not among the known ones."""
    names = list(known)
    if not names:
        return EegViewerError(f"Unknown {kind} {name!r}: there are none to choose from.")
    shown = names
    if len(names) > _MOST_CHOICES:
        shown = [*get_close_matches(name, names, n=8, cutoff=0.0), "..."]
    return EegViewerError(f"Unknown {kind} {name!r}. Choose from: {', '.join(shown)}.")


def listed(names: Sequence[str], most: int = 8) -> str:
    """The first few names, joined for a message, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Make an error that is raised within say which of several recordings it is about."""
    try:
        yield
    except EegViewerError as error:
        if not str(error).startswith((f"{name} ", f"{name}:", f"{name},")):
            error.args = (f"{name}: {error}",)
        raise


def describe(error: BaseException) -> str:
    """One line that tells the user what went wrong."""
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    elif isinstance(error, EegViewerError):
        text = str(error)
    elif isinstance(error, MemoryError):
        text = "There is not enough memory for this; try fewer channels or larger steps."
    else:
        text = f"Unexpected {type(error).__name__}: {error}"
    return " ".join(text.splitlines())
