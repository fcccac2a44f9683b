"""Finding installed fonts for the letters that matplotlib's own font lacks, such as Chinese or Korean ones."""

import unicodedata
from collections.abc import Iterable
from functools import cache
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

from eegviewer.core.errors import listed

_OWN_FONT = "DejaVu Sans"
_FIRST_TO_SHAPE = (3, 11)
"""The first matplotlib that joins letters and writes from right to left."""
_SHAPED_SCRIPTS = range(0x0900, 0x0E00)
"""The scripts of India and Sri Lanka."""


@cache
def _code_points(path: str) -> frozenset[int]:
    """Return the letters that a font's file can draw; none if it cannot be read or holds only pictures."""
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap()) if font.scalable else frozenset()


@cache
def _families() -> dict[str, str]:
    """Return the file of each family's upright face, with our own font first and then those without serifs."""
    # "Last Resort" has a box for every letter, and the fonts for formulas put other signs in letters' places.
    entries = [
        entry
        for entry in font_manager.fontManager.ttflist
        if entry.style == "normal" and not entry.name.replace(" ", "").startswith(("LastResort", "cm", "."))
    ]
    entries.sort(key=lambda entry: (entry.name != _OWN_FONT, "Sans" not in entry.name, entry.name))
    files: dict[str, str] = {}
    for entry in sorted(entries, key=lambda entry: entry.weight not in (400, "normal")):
        files.setdefault(entry.name, entry.fname)
    return files


@cache
def _family_with(letter: str) -> str | None:
    """Return the first family that has this letter; None if no installed font has."""
    return next((name for name, path in _families().items() if ord(letter) in _code_points(path)), None)


def _unusual_letters(text: str) -> list[str]:
    return sorted(letter for letter in set(text) if not letter.isascii() and letter.isprintable())


def font_settings(text: str) -> dict[str, Any]:
    """Return matplotlib's settings under which as much of the text is drawn as the installed fonts allow."""
    families = [_family_with(letter) for letter in _unusual_letters(text)]
    further = [family for family in dict.fromkeys(families) if family and family != _OWN_FONT]
    if not further:
        return {}
    settings: dict[str, Any] = {"font.family": [_OWN_FONT, *further]}
    if not all(_families()[family].lower().endswith(".ttf") for family in further):
        settings["pdf.fonttype"] = 3  # Only TrueType outlines can be embedded as type 42.
    return settings


def _needs_shaping(letter: str) -> bool:
    return unicodedata.bidirectional(letter) in ("R", "AL") or ord(letter) in _SHAPED_SCRIPTS


def lettering_warnings(texts: Iterable[str]) -> list[str]:
    """Return a warning for each reason why some of these texts cannot be drawn as they were typed."""
    words = list(dict.fromkeys(word.strip(",.;:()") for text in texts for word in text.split()))
    warnings = []
    if lacking := [word for word in words if not all(map(_family_with, _unusual_letters(word)))]:
        warnings.append(
            f"No installed font has the letters of {listed(lacking)}, so figures show boxes in their place. "
            "Install a font for that script, such as one of Noto's, or use other names."
        )
    shaped = [word for word in words if any(map(_needs_shaping, word))]
    if shaped and matplotlib.__version_info__[:2] < _FIRST_TO_SHAPE:
        warnings.append(
            f"Figures show the letters of {listed(shaped)} unjoined or in the wrong order, as that script needs "
            "matplotlib 3.11 or later. An SVG keeps them as text, which a browser draws rightly."
        )
    return warnings
