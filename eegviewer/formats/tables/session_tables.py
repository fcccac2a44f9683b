"""Reading a table of sessions, which has a row for each dosing of each animal."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.formats.tables.animal_tables import HEADINGS, spelling
from eegviewer.formats.tables.cells import Table
from eegviewer.formats.tables.reading import Vocabulary, read_table

_WORDS_FOR_DOSING = ("dosing", "dose", "injection", "inj", "administration")
_WORDS_FOR_SESSION = (*_WORDS_FOR_DOSING, "session", "experiment", "expt", "exp")


def _headings_with(noun: str, words: Sequence[str]) -> list[str]:
    """Such as `dosing time` and `time of dosing`, for each of the words."""
    return [heading for word in words for heading in (f"{word} {noun}", f"{noun} of {word}")]


SESSION_HEADINGS = {
    "animal": (
        *HEADINGS["animal"],
        "animal id",
        "mouse",
        "mouse id",
        "rat",
        "rat id",
        "participant id",
        "id",
        *(f"{word} {sign}" for word in ("animal", "mouse", "rat") for sign in ("no", "number")),
    ),
    "condition": ("condition", "treatment", "drug", "condição", "tratamento", *HEADINGS["group"], "compound"),
    "time": (
        "time",
        "dosing",
        "dosing time",
        "injection",
        "injection time",
        "date and time",
        "datetime",
        "hora",
        *_headings_with("time", _WORDS_FOR_DOSING),
    ),
    "date": ("date", "data", *_headings_with("date", _WORDS_FOR_SESSION)),
    "dose": ("dose",),
}
"""For each role that a column can have, the headings that give it that role. The first that is there wins."""
_NUMBER_AND_UNIT = re.compile(r"([\d.,]+)\s*([a-zµμ][a-zµμ/ ]*)", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[ T]00:00(:00)?$")


@dataclass(frozen=True)
class SessionRow:
    """One row of a table of sessions."""

    animal: str
    condition: str
    time: str
    """The date and time, as it was typed."""
    dose: float | None
    line: int
    """The row's number as the user sees it."""


def split_dose(text: str) -> tuple[str, str]:
    """The number in a cell such as `50 mg/kg`, and its unit, which is empty if there is none."""
    match = _NUMBER_AND_UNIT.fullmatch(text)
    return (match[1], spelling(match[2])) if match else (text, "")


def with_date(date: str, time: str) -> str:
    """A cell of the time with that of the date before it, unless it is empty or has a date of its own."""
    has_own_date = bool(re.search(r"\d[-/.]\w+[-/.]\d", time))
    # A spreadsheet gives a date the time of midnight.
    return time if has_own_date or not time else f"{_MIDNIGHT.sub('', date)} {time}".strip()


def conditions_by_dose(conditions: Sequence[str], doses: Sequence[float | None]) -> list[str]:
    """Each session's condition, with its dose added where one compound was given at several, as in `ETX 50`.

    Doses that were given less than twice on average are taken for amounts that follow each animal's weight.
    """
    counts: dict[str, Counter[float]] = {}
    for condition, dose in zip(conditions, doses, strict=True):
        if dose is not None:
            counts.setdefault(spelling(condition), Counter())[dose] += 1
    graded = {name for name, given in counts.items() if len(given) > 1 and given.total() >= 2 * len(given)}
    return [
        f"{condition} {dose:.10g}"
        if condition and dose is not None and spelling(condition) in graded
        else condition
        for condition, dose in zip(conditions, doses, strict=True)
    ]


def _doses(table: Table, column: int | None) -> list[float | None]:
    """Each row's dose. A unit may follow the number, if it is the same in all rows."""
    if column is None:
        return [None] * len(table)
    numbers = []
    units = set()
    for text in table.texts(column):
        number, unit = split_dose(text)
        numbers.append(number)
        if unit:
            units.add(unit)
    if len(units) > 1:
        raise EegViewerError(
            f"{table.name}: give all doses in one unit, not in {' and '.join(sorted(units))}."
        )
    doses = table.with_column(column, numbers).numbers(column).tolist()
    for row, dose in enumerate(doses):
        if dose < 0:
            raise table.error(row, "the dose is negative")
    return [None if math.isnan(dose) else dose for dose in doses]


def _times(table: Table) -> list[str]:
    """Each row's date and time, which may stand in two columns."""
    times = table.texts(table.require(*SESSION_HEADINGS["time"]))
    date_column = table.find(*SESSION_HEADINGS["date"])
    if date_column is None:
        return times
    return [with_date(date, time) for date, time in zip(table.texts(date_column), times, strict=True)]


def read_session_table(path: Path) -> tuple[list[SessionRow], list[str]]:
    """The sessions in a text file or workbook, and warnings. A condition is spelled as it first was."""
    vocabulary = Vocabulary.of(heading for names in SESSION_HEADINGS.values() for heading in names)
    table = read_table(path, vocabulary)
    columns = {role: table.texts(table.require(*SESSION_HEADINGS[role])) for role in ("animal", "condition")}
    columns["time"] = _times(table)
    doses = _doses(table, table.find(*SESSION_HEADINGS["dose"]))
    if not len(table):
        raise EegViewerError(f"{table.name} lists no sessions.")

    columns["condition"] = conditions_by_dose([text.strip() for text in columns["condition"]], doses)

    first_spellings: dict[str, str] = {}
    rows = []
    for row in range(len(table)):
        cells = {role: texts[row].replace("\xa0", " ").strip() for role, texts in columns.items()}
        for role, cell in cells.items():
            if not cell:
                raise table.error(row, f"it gives no {role}")
        rows.append(
            SessionRow(
                animal=cells["animal"],
                condition=first_spellings.setdefault(spelling(cells["condition"]), cells["condition"]),
                time=cells["time"],
                dose=doses[row],
                line=int(table.lines[row]),
            )
        )
    return rows, list(table.warnings)
