"""Events from a table, once its columns have roles."""

import re
from dataclasses import replace

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import GRADE, EventTable
from eegviewer.core.progress import Progress, part
from eegviewer.formats.annotations import event_columns
from eegviewer.formats.annotations.clock_times import holds_clock_times
from eegviewer.formats.annotations.column_proofs import choose_columns
from eegviewer.formats.annotations.event_context import (
    ImportedEvents,
    ImportOptions,
    RecordingFacts,
    some,
    unsure,
)
from eegviewer.formats.annotations.general import fields, stages
from eegviewer.formats.annotations.general.draft import TableDraft, TableLayout
from eegviewer.formats.annotations.general.times import read_times
from eegviewer.formats.annotations.hypnograms import stage_names, stage_number, until_next
from eegviewer.formats.annotations.tallies import is_tally
from eegviewer.formats.tables.cells import Table
from eegviewer.formats.tables.reading import TITLE_WARNING

_COLUMN_OPTION = "--column onset=COLUMN --column duration=COLUMN (or end=COLUMN)"


def _check_onset(draft: TableDraft) -> None:
    """Raise or warn unless an onset that was chosen for want of a better one looks like one."""
    table, column = draft.table, draft.columns["onset"]
    head = table.take(slice(1000))
    heading = table.header[column]
    if heading and event_columns.role_of(heading) == "onset" and not event_columns.is_vague(heading):
        return
    if not heading and len(table.columns) == 1 and all(re.fullmatch(r"\d+,\d+", c) for c in table.filled(0)):
        cause = f"{table.columns[0][0]!r} may be one number or two; add the heading onset, or onset,duration"
        raise unsure(table, cause, "--column onset=1", 0)
    if not draft.is_clock("onset"):
        if not heading and len(table) > 20 and (np.diff(head.numbers(column)) < 0).mean() > 0.25:
            raise unsure(table, "its numbers rise and fall like a signal, not like onsets", _COLUMN_OPTION)
        unnamed = [c for c in draft.spare_columns() if not event_columns.role_of(table.header[c])]
        if rivals := [c for c in unnamed if holds_clock_times(head, c) or _is_later(head, c, column)]:
            cause = f"either {table.title_of(rivals[0])!r} or {table.title_of(column)!r} may be the onset"
            raise unsure(table, cause, _COLUMN_OPTION)
    if event_columns.role_of(heading) != "onset":
        roles = ", ".join(sorted(draft.columns, key=draft.columns.__getitem__))
        why = "none of its headings names an onset" if heading else "it has no headings"
        draft.doubt(f"{why}, so its columns were read as {roles}")


def _is_later(head: Table, column: int, onset: int) -> bool:
    """Whether a column rises, and not as a count, while the supposed onsets do not."""
    try:
        steps = np.diff(head.numbers(column))
        onset_steps = np.diff(head.numbers(onset))
    except EegViewerError:
        return False
    return bool((onset_steps <= 0).any() and (steps > 0).all() and (steps != 1).any())


def _check_columns(draft: TableDraft) -> None:
    """Raise if the table holds no events, or if the user must say which column is which."""
    table = draft.table
    if not draft.reading.columns and is_tally(table):
        raise EegViewerError(
            f"{table.name} is a tally of seconds per minute, not events; choose it as a hand tally in Compare."
        )
    if not draft.has("onset", "stage"):
        headed = f"none of its headings ({some(list(table.header))}) names an onset"
        bare = "it has no headings, and which columns are onset and duration, or end, is not plain"
        raise unsure(table, headed if any(table.header) else bare, _COLUMN_OPTION)
    if draft.is_ours or not draft.has("onset"):
        return
    if not draft.is_settled("onset"):
        _check_onset(draft)
    keys = event_columns.keys(table)
    for role, rivals in event_columns.candidates(table).items():
        if draft.has(role) and not draft.is_settled(role) and len(rivals) > 1:
            if keys[rivals[0]] == keys[rivals[1]]:
                raise unsure(
                    table, f"two columns are headed {table.header[rivals[0]]!r}", f"--column {role}=NUMBER"
                )
            draft.doubtful |= role in ("label", "stage")


def _holds_grades(draft: TableDraft, column: int) -> bool:
    """Whether a column headed `Stage` is Racine's scale: beside seizures, in Roman numerals or as `Stage 3`."""
    table, cells = draft.table, draft.table.filled(column)
    if draft.has(GRADE) or event_columns.keys(table)[column] not in ("stage", "estagio") or not cells:
        return False
    labels = table.filled(draft.columns["label"]) if draft.has("label") else []
    seizures = any(re.search(r"(?i)seiz|\bsz\b|crise|convuls", label) for label in labels)
    spelled = any(re.match(r"(?i)[ivx]+$|r|stage", cell) for cell in cells)
    return (seizures or spelled) and all(event_columns.grade_in(cell) >= 0 for cell in cells)


def _settle_stage(draft: TableDraft, onset: np.ndarray, duration: np.ndarray) -> None:
    """Keep the role of stage for a hypnogram. Any other column of stages says something of events."""
    table, columns = draft.table, draft.columns
    if draft.is_settled("stage"):
        return
    if draft.reading.stages and draft.has("label") and not draft.has("stage"):
        coded = all(stage_number(cell) is not None for cell in table.filled(columns["label"]))
        trial = replace(draft, columns=columns | {"stage": columns["label"]})
        if coded and stages.is_hypnogram(trial, onset, duration):
            columns["stage"] = columns.pop("label")
    if draft.has("stage") and stages.is_hypnogram(draft, onset, duration):
        return
    demoted = draft.has("stage")
    spare = [
        c
        for c in draft.spare_columns()
        if not draft.is_ours and event_columns.role_of(table.header[c]) == "stage"
    ]
    if not demoted and not spare:
        return
    column = columns.pop("stage") if demoted else spare[0]
    title = table.title_of(column)
    cells = set(table.filled(column))
    numbered = all(stage_number(cell) is not None for cell in cells)
    if not draft.is_settled(GRADE) and _holds_grades(draft, column):
        columns[GRADE] = column
        draft.doubt(f"{title!r} was read as the grade of each event, not as a sleep stage (--column grade=)")
    elif demoted and not numbered and cells - set(stage_names(cells, certain=True)):
        # Stages among other names are labels.
        columns["label"] = column
    elif demoted:
        doubt = f"its rows do not follow on each other as epochs do, so they are events and {title!r} is no hypnogram"
        if numbered:
            doubt += f"; it was kept as a measure, and can be made the grade (--column grade={column + 1})"
        draft.doubt(doubt)


def _events(draft: TableDraft, delimiter: str | None) -> EventTable:
    """The events of the rows that have an onset."""
    whole = draft.progress
    draft.progress = part(whole, 0, 3)
    onset, duration = read_times(draft)
    known = ~np.isnan(onset)
    _settle_stage(draft, onset, duration)
    if draft.has("stage") and not draft.has("duration", "end"):
        duration[known] = until_next(onset[known], draft.reading.epoch)
    draft.progress = part(whole, 1, 3)
    labels = stages.stage_labels(draft) if draft.has("stage") else fields.texts(draft, "label")
    events = EventTable.from_arrays(onset, duration, label=labels, channels=fields.channels(draft, delimiter))
    grades, notes = fields.grades_and_notes(draft)
    events = replace(events, status=fields.statuses(draft), note=notes)
    draft.progress = part(whole, 2, 3)
    score, measures = fields.scores_and_measures(draft)
    return replace(events, score=score, measures=measures | grades).take(known)


def events_in_table(
    table: Table,
    reading: ImportOptions,
    timeline: RecordingFacts,
    progress: Progress,
    layout: TableLayout | None = None,
    channel_delimiter: str | None = None,
) -> ImportedEvents:
    """The events in a table, in seconds from the recording's start and in the order of its rows.

    `layout` is what is known of the program that wrote it. Raises `Unsure` if `reading` needs more answers.
    """
    table = event_columns.with_unit_row(table)
    layout = layout or TableLayout()
    columns = choose_columns(table, reading, layout.columns)
    wordy = tuple(columns[role] for role in ("label", "channel", "note") if role in columns)
    warnings = [text for text in table.warnings if not (layout.name and text.endswith(TITLE_WARNING))]
    draft = TableDraft(
        table=replace(table, wordy=wordy),
        layout=layout,
        columns=columns,
        reading=reading,
        timeline=timeline,
        progress=progress,
        warnings=warnings,
    )
    _check_columns(draft)
    events = _events(draft, channel_delimiter) if draft.has("onset") else stages.read_stage_list(draft)
    return ImportedEvents(
        events=events,
        warnings=tuple(draft.warnings),
        timeline=timeline,
        doubtful=draft.doubtful or (len(table.sheets) > 1 and not reading.sheet),
        layout=layout.name,
        columns=draft.columns,
        epoch=draft.reading.epoch,
        sheets=table.sheets,
        sheet=table.sheet,
    )
