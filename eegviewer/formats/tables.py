"""Writing delimited tables."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from eegviewer.core.files import replacing

MISSING = "n/a"


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.13g}" if math.isfinite(value) else MISSING
    return MISSING if value is None else value


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Replace `path` atomically: commas for .csv, tabs otherwise. None and NaN are written as n/a."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(
            file, delimiter="," if path.suffix.lower() == ".csv" else "\t", lineterminator="\n"
        )
        writer.writerow(header)
        writer.writerows([_cell(value) for value in row] for row in rows)
