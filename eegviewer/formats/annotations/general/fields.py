"""What a table says of its events besides their times."""

import re
import unicodedata
from contextlib import suppress

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import GRADE, Categories, Status
from eegviewer.core.seizures import ONSET_CHANNELS
from eegviewer.formats.annotations import event_columns
from eegviewer.formats.annotations.event_context import some, translated
from eegviewer.formats.annotations.general.draft import TableDraft
from eegviewer.formats.annotations.sidecars import STAGE
from eegviewer.formats.tables.cells import listed_rows
from eegviewer.formats.tables.text import MISSING_WORDS, heading_key, is_number, unescape_formula

_STATUS_WORDS = {
    Status.ACCEPTED: ("", "accepted", "aceito", "aceita", "aceite"),
    Status.PROPOSED: ("proposed", "proposto", "proposta"),
    Status.REJECTED: ("rejected", "rejeitado", "rejeitada", "deleted"),
}
_STATUSES = {word: status for status, words in _STATUS_WORDS.items() for word in words}
_WHOSE = re.compile(r"(animal|subject|rat|mouse|rato|patient|file|recording|arquivo)( ?(id|name|no|number))?")


def texts(draft: TableDraft, role: str) -> Categories:
    """Each row's text for a role, without the escapes of the file's format; empty if it has no column."""
    table = draft.table
    if not draft.has(role):
        return Categories.constant("", len(table))
    signs = {ord(sign): plain for plain, sign in event_columns.BREAK_SIGNS.items()}
    signed = draft.is_ours and table.delimiter == "\t"
    # Tab-separated files, MNE's and EDFbrowser's are read by programs, so their text is never escaped.
    escaped = table.delimiter in (",", ";") and {"description", "annotation"}.isdisjoint(
        event_columns.keys(table)
    )

    def plain(cell: str) -> str:
        if cell.lower() == "n/a":
            return ""
        if escaped:
            return unescape_formula(cell)
        return cell.translate(signs) if signed else cell

    cells = translated(table.categories(draft.columns[role], draft.progress), plain)
    # An accent may be one character in one row and two in the next.
    composed = {cell: unicodedata.normalize("NFC", cell) for cell in cells.values if not cell.isascii()}
    twins = {cell: other for cell, other in composed.items() if other != cell and other in composed}
    return translated(cells, lambda cell: twins.get(cell, cell)) if twins else cells


def channels(draft: TableDraft, delimiter: str | None) -> Categories:
    """Each row's channels as a tuple of the recording's names. An empty one means all channels."""
    known = draft.timeline.channels
    by_key = {name.casefold(): name for name in reversed(known)} | {name: name for name in known}
    between = r"\|" if draft.is_ours else "[|,;]"
    if delimiter:
        between = re.escape(delimiter)

    def split(cell: str) -> tuple[str, ...]:
        if cell in by_key:
            return (cell,)
        if cell.lower() in ("all", "todos", "all channels") and not draft.is_ours:
            return ()
        names = (name.strip().replace("\\|", "|") for name in re.split(rf"(?<!\\){between}", cell))
        return tuple(by_key.get(name) or by_key.get(name.casefold(), name) for name in names if name)

    return translated(texts(draft, "channel"), draft.layout.channels or split)


def statuses(draft: TableDraft) -> Categories:
    """Each row's status. A word that is not known counts as accepted, with a warning."""
    cells = texts(draft, "status")
    if strange := [cell for cell in cells.values if heading_key(cell) not in _STATUSES]:
        draft.warn(f"the status {some(strange)} is not proposed, accepted or rejected; taken as accepted")
    return translated(cells, lambda cell: _STATUSES.get(heading_key(cell), Status.ACCEPTED))


def grades_and_notes(draft: TableDraft) -> tuple[dict[str, np.ndarray], Categories]:
    """The grades as a measure, if there are any, and the notes. A grade that is not one number, such as
    `3-4`, is kept in the note.
    """
    cells, notes = texts(draft, GRADE), texts(draft, "note")
    grades = cells.map(event_columns.grade_in, float)
    if (unreadable := np.isnan(grades) & cells.map(lambda cell: cell.lower() not in MISSING_WORDS)).any():
        rows = listed_rows(draft.table.lines[unreadable])
        draft.doubt(
            f"the grade {some(cells.take(unreadable).present())} in {rows} is not one number; it is in the note"
        )
        notes = Categories.of(
            "; ".join(filter(None, (note, f"{GRADE} {cell}"))) if is_unreadable else note
            for note, cell, is_unreadable in zip(
                notes.tolist(), cells.tolist(), unreadable.tolist(), strict=True
            )
        )
    return {} if np.isnan(grades).all() else {GRADE: grades}, notes


def _numbers_of(draft: TableDraft, column: int) -> np.ndarray | None:
    """A column's numbers, or None for a column of words."""
    cells = draft.table.filled(column)
    if 2 * sum(map(is_number, cells)) >= len(cells):
        with suppress(EegViewerError):
            return draft.table.numbers(column, draft.progress)
    return None


def scores_and_measures(draft: TableDraft) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The score, and every other column of numbers."""
    table = draft.table
    scored = draft.columns.get("score")
    keys = event_columns.keys(draft.table)
    rivals = event_columns.candidates(table)
    if draft.is_ours:
        # The stage in our own tables follows from a hypnogram, and would go stale.
        spent = [
            column for column, key in enumerate(keys) if key == STAGE and _numbers_of(draft, column) is None
        ]
        # The names of the onset channels follow from the channels and the number of those that lead.
        spent += [column for column, heading in enumerate(table.header) if heading == ONSET_CHANNELS]
    else:
        spent = [*rivals.get("onset", ()), *rivals.get("end", ())]
    wanted = [column for column in draft.spare_columns() if column not in spent]
    for column in wanted:
        if _WHOSE.fullmatch(keys[column]) and len(names := list(dict.fromkeys(table.filled(column)))) > 1:
            draft.doubt(
                f"its rows are for more than one {table.header[column]!r} ({some(names)}); all were read"
            )
    numbers = {column: _numbers_of(draft, column) for column in (*wanted, scored) if column is not None}
    if unread := [table.title_of(column) for column, values in numbers.items() if values is None]:
        draft.doubt(f"these columns were not read: {some(unread)}")
    score = None if scored is None else numbers.pop(scored)
    measures = {table.title_of(c): v for c, v in numbers.items() if v is not None and not np.isnan(v).all()}
    if measures and not (
        draft.is_ours or draft.has("duration", "end", "stage") or draft.is_settled("duration", "end")
    ):
        draft.doubt(
            f"no heading names a duration or an end, so the events are instants with {some(list(measures))}"
        )
    return np.full(len(table), np.nan) if score is None else score, measures
