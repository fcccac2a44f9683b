"""The meanings that a BIDS sidecar gives to the numbers in a column of events."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegviewer.core.stored_json import MAX_BYTES, InvalidField, parse_object
from eegviewer.formats.annotations.event_columns import is_own, role_of
from eegviewer.formats.annotations.hypnograms import stage_named, stage_number
from eegviewer.formats.tables.cells import Table
from eegviewer.formats.tables.text import is_number

_FOLDERS_UP = 4
"""From the kind of data, through the session and the subject, to the data set."""


def _sidecars(path: Path) -> list[Path]:
    """The sidecars that apply to a table, the most general first: those whose name's parts are all in its own."""
    name_parts = path.stem.split("_")
    folders = path.absolute().parents[:_FOLDERS_UP]
    depth = next(
        (up for up, folder in enumerate(folders) if (folder / "dataset_description.json").is_file()), None
    )
    if depth is None:
        depth = next((up + 1 for up, folder in enumerate(folders) if folder.name.startswith("sub-")), 0)
    sidecars = []
    for folder in reversed(folders[: depth + 1]):
        namesakes = (file for file in folder.glob("*.json") if file.stem.split("_")[-1] == name_parts[-1])
        fitting = [file for file in namesakes if set(file.stem.split("_")) <= set(name_parts)]
        sidecars += sorted(fitting, key=lambda file: len(file.stem))
    return sidecars


def _meanings(description: Any) -> dict[str, str]:
    """What each number of a column stands for. Levels that are words already say what they are."""
    levels = description.get("Levels") if isinstance(description, dict) else None
    if not isinstance(levels, dict) or not all(is_number(code) or code == "n/a" for code in levels):
        return {}
    texts = {
        code: level.get("Description") if isinstance(level, dict) else level for code, level in levels.items()
    }
    return {code: text.strip() for code, text in texts.items() if isinstance(text, str) and code != "n/a"}


def with_levels(path: Path, table: Table) -> Table:
    """The table with the numbers in its columns of stages and labels replaced by their sidecar's Levels."""
    if path.suffix.lower() != ".tsv" or is_own(table):
        return table
    described: dict[str, tuple[Path, Any]] = {}
    for sidecar in _sidecars(path):
        with suppress(OSError, InvalidField):
            if sidecar.stat().st_size <= MAX_BYTES:
                described |= {
                    name: (sidecar, entry) for name, entry in parse_object(sidecar.read_bytes()).items()
                }
    for column, heading in enumerate(table.header):
        if heading not in described or not (meanings := _meanings(described[heading][1])):
            continue
        are_stages = 2 * sum(bool(stage_named(text)) for text in meanings.values()) > len(meanings)
        if are_stages or role_of(heading) == "label":
            cells = table.columns[column].tolist()
            spelled = {
                cell: meanings.get(cell) or meanings.get(str(stage_number(cell)), cell) for cell in set(cells)
            }
            table = table.with_column(column, map(spelled.__getitem__, cells))
            warning = f"{table.name}: the numbers in {heading!r} were named by {described[heading][0].name}."
            table = replace(table, warnings=(*table.warnings, warning))
    return table
