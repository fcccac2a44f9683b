"""Finding a patient's names and codes in the notes of a recording that is to be shared."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.edf.header import Header, read_header
from eegviewer.formats.recordings.edf.reader import EdfRecording

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(rf"(\d\d)-({'|'.join(_MONTHS)})-(\d{{4}})", re.IGNORECASE)
_NO_NAME = frozenset(
    "startdate patient name id no nr sex male female age years yr dob born unknown anonymous none eeg edf "  # noqa: SIM905
    "mr mrs ms dr de da do dos das di del la le van von der den and the of".split()
)
"""Words of a header that tell nobody apart, and would match many notes."""
_FEWEST_DIGITS = 4
"""Of a number that counts by itself. Shorter ones are ages, doses and rates too."""
_FEWEST_WITHIN_WORDS = 5
"""A name or code this long counts even where it is run together with others."""
_EQUIPMENT = 4
"""The place of the equipment among the words of an EDF+ recording field."""


def _words(text: str) -> list[str]:
    """Return the runs of letters and of digits, without case or accents, so that Müller and MUELLER are equal."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    letters = unicodedata.normalize("NFKD", parted.casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"([aou])e", r"\1", plain))


@dataclass(frozen=True)
class PatientNames:
    """The names, codes and dates that could tell whose recording it is."""

    terms: frozenset[str] = frozenset()
    """Each without case, accents, spaces or punctuation."""

    def occur_in(self, text: str) -> bool:
        """Return whether the text holds one of them, in any case and however it is punctuated."""
        words = _words(text)
        runs = {"".join(words[first : first + length]) for first in range(len(words)) for length in (1, 2, 3)}
        runs |= {word.removesuffix("s") for word in words} | {word.lstrip("0") for word in words}
        if not self.terms.isdisjoint(runs):
            return True
        # Digits are matched across the marks between them, and letters only within a word.
        whole = "".join(words)
        return any(
            term in (" ".join(words) if term.isalpha() else whole)
            for term in self.terms
            if len(term) >= _FEWEST_WITHIN_WORDS
        )


def _date_terms(day: str, month_name: str, year: str) -> set[str]:
    """Return the year, and the usual ways to write the date without its century."""
    month = f"{_MONTHS.index(month_name.lower()) + 1:02}"
    short = year[2:]
    return {year, day + month + short, month + day + short, day + month_name.lower() + short}


def _header_terms(header: Header) -> set[str]:
    about = header.recording.split()
    if about[:1] == ["Startdate"]:
        del about[_EQUIPMENT : _EQUIPMENT + 1]
    text = " ".join([header.patient, *about])

    terms = set()
    for date in _DATE.findall(text):
        terms |= _date_terms(*date)
    for field in re.split(r"[\s,;:=]+", _DATE.sub(" ", text)):
        for piece in (field, *field.split("_")):
            words = _words(piece)
            terms |= {"".join(words), *words, *(word.lstrip("0") for word in words)}
    common = {"".join(_words(word)) for word in _NO_NAME}
    return {term for term in terms - common if len(term) >= (_FEWEST_DIGITS if term.isdigit() else 2)}


def patient_names(recording: Recording, progress: Progress = silent) -> PatientNames:
    """Return what the EDF headers of a recording's files say of the patient, the technician and the dates.

    Of other formats, no such fields are read.
    """
    headers = [recording.header] if isinstance(recording, EdfRecording) else []
    for done, file in enumerate(recording.parts):
        progress(done / len(recording.parts))
        with suppress(EegViewerError, OSError):  # A file of another format, or a missing one.
            headers.append(read_header(file.path))
    return PatientNames(frozenset(term for header in headers for term in _header_terms(header)))


def neutral_path(folder: Path, suffix: str) -> Path:
    """Return a path such as clip-1.edf that says nothing of the recording, and that no file has yet."""
    paths = (folder / f"clip-{number}{suffix}" for number in count(1))
    return next(path for path in paths if not path.exists())
