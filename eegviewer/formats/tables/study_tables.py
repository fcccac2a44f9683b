"""The table of a group study: a row for each animal."""

from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording import unique_names
from eegviewer.formats.tables.writing import read_table

MOST_ANIMALS = 500
_HEADINGS = {
    "recording": ("recording", "file", "path"),
    "group": ("group",),
    "treatment": ("treatment",),
    "animal": ("animal", "subject", "name"),
    "channel": ("channel",),
    "stimulus": ("stimulus",),
    "onset": ("onset", "seizure onset"),
    "duration": ("duration", "seizure duration"),
}
_SECONDS = ("", "s", "sec", "secs", "second", "seconds")


@dataclass(frozen=True)
class StudyRow:
    """Text that was left empty is "", and such a time is NaN."""

    animal: str
    group: str
    treatment: str
    recording: Path | None
    channel: str
    stimulus: str
    onset: float
    duration: float


def _one_spelling(names: list[str]) -> list[str]:
    """`Control` and `control` are one group, spelled as it first was."""
    first: dict[str, str] = {}
    return [
        first.setdefault(" ".join(normalize("NFKC", name).casefold().split()).rstrip("."), name)
        for name in names
    ]


def read_study(path: Path) -> tuple[list[StudyRow], list[str]]:
    """The rows and any warnings. Recordings are found from the table's own folder."""
    table = read_table(path, [heading for headings in _HEADINGS.values() for heading in headings])
    table.require("group")
    if not 2 <= len(table) <= MOST_ANIMALS:
        raise EegViewerError(
            f"A study has from 2 to {MOST_ANIMALS} animals; {path.name} lists {len(table):,}."
        )
    columns = {name: table.find(*headings) for name, headings in _HEADINGS.items()}
    if columns["recording"] is None and columns["onset"] is None:
        table.require("recording")

    def texts(name: str) -> list[str]:
        return [""] * len(table) if (column := columns[name]) is None else table.texts(column)

    def seconds(name: str) -> list[float]:
        if (column := columns[name]) is None:
            return [np.nan] * len(table)
        if table.header[column].replace("[", "(").partition("(")[2].strip(")] .").lower() not in _SECONDS:
            raise EegViewerError(f"{path.name}: give the column {table.header[column]!r} in seconds.")
        values = table.numbers(column)
        if (values < 0).any():
            raise table.error(int(np.argmax(values < 0)), f"the {name} is negative")
        return values.tolist()

    groups = _one_spelling(texts("group"))
    treatments = _one_spelling([own or group for own, group in zip(texts("treatment"), groups, strict=True)])
    files = [path.parent / text.replace("\\", "/") if text else None for text in texts("recording")]
    for row, file in enumerate(files):
        if not groups[row]:
            raise table.error(row, "the group is missing")
        if file and not file.exists():
            raise table.error(row, f"the recording {file} does not exist")
        if file and file in files[:row]:
            raise table.error(
                row, f"the recording {file.name} is listed twice, which would count one animal as two"
            )
    names = unique_names(
        name or (file.stem if file else f"row {line}")
        for name, file, line in zip(texts("animal"), files, table.lines, strict=True)
    )
    rest = zip(files, texts("channel"), texts("stimulus"), seconds("onset"), seconds("duration"), strict=True)
    return [StudyRow(names[i], groups[i], treatments[i], *cells) for i, cells in enumerate(rest)], list(
        table.warnings
    )
