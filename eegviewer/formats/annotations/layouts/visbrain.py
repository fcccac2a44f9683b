"""Visbrain Sleep's hypnograms: each stage with the time at which it ends, or numbers and their description."""

import re

from eegviewer.formats.annotations.event_context import ImportedEvents
from eegviewer.formats.annotations.general.draft import TableLayout
from eegviewer.formats.annotations.layouts import common
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.tables.cells import Table
from eegviewer.formats.tables.text import parse_number, read_text

_NAME = "Visbrain"
_NUMBER = r"(-?\d{1,6}(?:[.,]\d+)?)"


def read_elan(source: AnnotationFile) -> ImportedEvents | None:
    """The hypnogram in Elan's `.hyp`, which Visbrain writes too; None for any other file."""
    if not (
        match := re.match(rf"time_base\s+{_NUMBER}.*?epoch_list", source.head, re.DOTALL | re.IGNORECASE)
    ):
        return None
    stages = [[word] for word in re.split("(?i)epoch_list", source.text()[0], maxsplit=1)[1].split()]
    return common.read_entries(source, "Elan", ["stage"], stages, stages="rk", epoch=parse_number(match[1]))


def read_spaced(source: AnnotationFile) -> ImportedEvents | None:
    """The hypnogram in a Visbrain file with spaces between a stage and its end; None for any other file."""
    if not re.match(r"(?i)\*duration_sec +\d", source.head):
        return None
    lines = (line.strip() for line in source.text()[0].split("\n"))
    rows = [[*line.rsplit(maxsplit=1), ""][:2] for line in lines if line and not line.startswith("*")]
    return common.read_entries(source, _NAME, ["stage", "end"], rows)


def _described(source: AnnotationFile, table: Table) -> ImportedEvents | None:
    """The hypnogram in a column of numbers that a `_description.txt` beside it explains, or None."""
    description = source.path.with_name(f"{source.path.stem}_description.txt")
    if len(table.columns) != 1 or not description.is_file() or not description.stat().st_size:
        return None
    numbers_by_name = dict(re.findall(rf"(?m)^\s*(\w[\w -]*?)\s+{_NUMBER}\s*$", read_text(description)[0]))
    if not (epoch := numbers_by_name.pop("time", None) or numbers_by_name.pop("Time", None)):
        return None
    coding = ",".join(f"{parse_number(number):.0f}={name}" for name, number in numbers_by_name.items())
    return common.read_as(
        source, table, TableLayout(_NAME, {"stage": 0}), stages=coding, epoch=parse_number(epoch)
    )


def read(source: AnnotationFile, table: Table) -> ImportedEvents | None:
    """The hypnogram in either of Visbrain's tables; None for any other table."""
    if (
        not any(title.lower().startswith("*duration_sec") for title in table.titles)
        or len(table.columns) != 2
    ):
        return _described(source, table)
    return common.read_as(
        source, table, TableLayout(_NAME, {"onset": None, "label": None, "stage": 0, "end": 1})
    )
