"""DSI NeuroScore's signal grid: a time stamp and a letter for each epoch."""

from dataclasses import replace

from eegviewer.core.stages import UNSCORED
from eegviewer.formats.annotations.event_columns import keys
from eegviewer.formats.annotations.event_context import ImportedEvents, translated
from eegviewer.formats.annotations.general.draft import TableLayout
from eegviewer.formats.annotations.hypnograms import until_next
from eegviewer.formats.annotations.layouts import common
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.tables.cells import Table

_STAGES = {
    "W": "W",
    "A": "W",
    "S": "NREM",
    "S1": "NREM",
    "S2": "NREM",
    "P": "REM",
    "X": UNSCORED,
    "U": UNSCORED,
    "": UNSCORED,
}
"""Wake, active wake, slow-wave sleep, paradoxical sleep, artefact and unscored."""


def read(source: AnnotationFile, table: Table) -> ImportedEvents | None:
    """The hypnogram of the first scoring in a NeuroScore grid; None for any other table."""
    scored = [column for column, key in enumerate(keys(table)) if key.startswith("rodent sleep")]
    if not scored or table.find("time stamp") is None or source.reading.columns:
        return None
    # The other columns are signals, such as activity, averaged over the epoch.
    layout = TableLayout(
        "NeuroScore", {"label": scored[0], "duration": None, "end": None}, range(len(table.columns))
    )
    imported = common.read_as(source, table, layout)
    events = replace(imported.events, duration=until_next(imported.events.onset, source.reading.epoch))
    # Only W, S, P and X are understood in any table; other letters would be lost, or taken for human stages.
    letters = set(events.label.present())
    if source.reading.rename_stages or not {"W", "S", "P"} <= letters <= {"W", "S", "P", "X"}:
        events = replace(
            events,
            label=translated(
                events.label, lambda letter: _STAGES.get(letter.upper().removesuffix("-X"), letter)
            ),
        )
    imported = replace(imported, events=events)
    if len(scored) == 1:
        return imported
    first = table.header[scored[0]]
    return common.warned(imported, f"{source.name} has {len(scored)} scorings; only {first!r} was read.")
