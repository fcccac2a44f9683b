"""What the names of recordings and videos say: the animal, the condition, and what is only a date or a counter."""

import re
from collections.abc import Iterable, Mapping

from eegviewer.core.name_dates import without_dates
from eegviewer.formats.tables.animal_tables import spelling

_WHEN = re.compile(
    r"(?<![a-z])(?:day|dia|hour|hr|h|d|week|part|file|seg|session|ses|run|night)[ _-]*\d+(?![a-z\d])"
    r"|(?<![a-z\d])\d\d?h(?:\d\d)?(?![a-z\d])",
    re.IGNORECASE,
)
"""A part of a name such as `day3` or `14h`, which does not tell one animal from another."""
_EXPORT_WORD = re.compile(r"[-_ .]+(?:export|exported|converted|raw|edf|eeg|ecog)$", re.IGNORECASE)
_WORD = re.compile(r"(?:[^\W\d_]+[-_ ]?)?\d[^\W_]*|[^\W_]+")
"""A word of a name. A number belongs to the letters before it, as in `GAERS_01`."""
_NUMBERED = re.compile(r"(\D+)(\d+)")
_NO_ANIMALS = {"cam", "camera", "video", "vid", "ch", "channel", "rec", "recording", "rack", "cohort", "eeg"}
"""Words that are often numbered, but never name an animal."""


def tidy(text: str) -> str:
    """The text without the doubled or outer separators that cutting something out of it has left."""
    return re.sub(r"([-_ .])[-_ .]+", r"\1", text).strip("-_ .")


def undated(name: str) -> str:
    """The name without its dates and times, and without a last word that exporting has added."""
    return _EXPORT_WORD.sub("", tidy(_WHEN.sub("", without_dates(name))))


def words_of(name: str) -> list[str]:
    """The words of a name that are no date or time: `GAERS01` and `ETX50` in `GAERS01_20250508_ETX50`."""
    return _WORD.findall(undated(name))


def loose_spelling(name: str) -> str:
    """A key that is equal for Rat 01, rat_1, RAT1 and sub-rat1."""
    unseparated = re.sub(r"[\s_#-]+", "", re.sub(r"^sub-(?=[a-z])", "", spelling(name)))
    return re.sub(r"(?<!\d)0+(?=\d)", "", unseparated)


def by_loose_spelling(names: Iterable[str]) -> dict[str, str]:
    """The names, each under its `loose_spelling`."""
    return {loose_spelling(name): name for name in names}


def animals_named(name: str, animals: Mapping[str, str]) -> list[str]:
    """Those of the `animals`, which are given `by_loose_spelling`, that a file's or folder's name holds."""
    pieces = re.findall(r"[^\W_]+", without_dates(name))
    runs = ("_".join(pieces[first:last]) for last in range(len(pieces) + 1) for first in range(last))
    return list(dict.fromkeys(animals[key] for key in map(loose_spelling, runs) if key in animals))


def other_animal_in(name: str, own_name: str) -> str:
    """The word of `name` that is numbered like one of `own_name`, but differently: `KA102` beside `KA101`.

    It is empty if there is none, or if the name holds the right number as well.
    """
    words = by_loose_spelling(words_of(name))
    own_words = by_loose_spelling(words_of(own_name))
    for own_word in own_words:
        numbered = _NUMBERED.fullmatch(own_word)
        if numbered is None or numbered[1] in _NO_ANIMALS or own_word in words:
            continue
        for key, word in words.items():
            if key not in own_words and re.fullmatch(rf"{re.escape(numbered[1])}\d+", key):
                return word
    return ""
