"""What a table of events has no column for: who made the marks and which spans they scored.

It stands in the BIDS sidecar, on a sheet of a workbook, and for other formats in `NAME.EXT.json`.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import GRADE
from eegviewer.core.files import replacing
from eegviewer.formats.annotations.event_context import Spans
from eegviewer.formats.tables.reading import ASIDE

FORMAT_VERSION = 1
SCORING_SHEET = f"Scoring {ASIDE}"
STAGE = "stage"
_KEY = "eegviewer"
_MAX_BYTES = 2**26
_COLUMNS: dict[str, dict[str, Any]] = {
    "onset": {"Description": "Start of the event, from the first sample of the recording.", "Units": "s"},
    "duration": {"Description": "Length of the event; 0 for an instant.", "Units": "s"},
    "trial_type": {"Description": "The event's label."},
    "channel": {"Description": "The channels of the event; n/a means all of them."},
    "score": {"Description": "The detector's score, on that detector's scale; n/a for a mark made by hand."},
    "status": {
        "Description": "What the reviewer decided.",
        "Levels": {
            "proposed": "Found by a detector and not yet reviewed.",
            "accepted": "Marked or confirmed by the reviewer.",
            "rejected": "Judged not to be an event.",
        },
    },
    "note": {"Description": "The reviewer's note."},
    GRADE: {"Description": "The reviewer's grade, such as a stage of the Racine scale."},
    STAGE: {"Description": "The sleep stage in which the event began; ? in an epoch without one."},
}


@dataclass(frozen=True)
class Provenance:
    rater: str = ""
    scored: Spans = ()
    """Where the rater looked. Empty means everywhere."""
    start: datetime | None = None
    """Of the recording that the spans count from."""

    def __bool__(self) -> bool:
        return bool(self.rater or self.scored)

    def entry(self) -> dict[str, Any]:
        about = {
            "Rater": self.rater,
            "ScoredSpans": self.scored,
            "RecordingStart": self and self.start and self.start.isoformat(),
        }
        return {
            "Description": "The version of the layout; who marked, and the seconds they scored if not all.",
            "FormatVersion": FORMAT_VERSION,
            **{key: value for key, value in about.items() if value},
        }

    def rows(self) -> Iterator[Sequence[object]]:
        yield "version", FORMAT_VERSION
        yield "rater", self.rater
        yield from (("scored from, to (s)", *span) for span in self.scored)


def _checked(name: str, version: object, rater: object, spans: Any, start: object = None) -> Provenance:
    """Reading on without the spans would count time that nobody scored as free of events."""
    cause = "are damaged; export the marks again, or remove them to count all time as scored"
    with suppress(ValueError, TypeError):
        pairs = np.array(spans, float).reshape(len(spans), 2)
        if float(str(version)) > FORMAT_VERSION:
            cause = "come from a newer eegviewer; update this one"
        elif np.isfinite(pairs).all() and (pairs[:, 0] <= pairs[:, 1]).all() and isinstance(rater, str):
            scored = tuple((a, b) for a, b in intervals.union(pairs).tolist())
            return Provenance(rater, scored, datetime.fromisoformat(str(start)) if start else None)
    raise EegViewerError(f"The scored spans in {name} {cause}.")


def provenance_in_rows(name: str, rows: Sequence[Sequence[str]]) -> Provenance:
    said = {row[0]: row[1] for row in rows if len(row) > 1}
    spans = [row[1:3] for row in rows if row[0].startswith("scored")]
    return _checked(name, said.get("version"), said.get("rater", ""), spans)


def sidecar_of(path: Path, *, bids: bool = False) -> Path:
    return path.with_suffix(".json") if bids else path.with_name(f"{path.name}.json")


def _load(sidecar: Path) -> dict[str, Any] | None:
    """Empty if there is no such file; None if it holds no JSON object."""
    if not sidecar.exists():
        return {}
    with suppress(OSError, ValueError, RecursionError):
        if sidecar.stat().st_size < _MAX_BYTES and isinstance(
            found := json.loads(sidecar.read_bytes()), dict
        ):
            return found
    return None


def _save(sidecar: Path, content: dict[str, Any]) -> None:
    with replacing(sidecar) as scratch:
        scratch.write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", "utf-8", "replace")


def read_provenance(path: Path, warnings: list[str]) -> Provenance:
    """From the sidecar of this file of events."""
    for sidecar in (sidecar_of(path), *[sidecar_of(path, bids=True)] * (path.suffix.lower() == ".tsv")):
        if (content := _load(sidecar)) is None:
            warnings.append(f"{sidecar.name} cannot be read, so any scored spans in it were not.")
        elif isinstance(entry := content.get(_KEY), dict):
            said = entry.get("Rater", ""), entry.get("ScoredSpans", []), entry.get("RecordingStart")
            return _checked(sidecar.name, entry.get("FormatVersion"), *said)
    return Provenance()


def channel_delimiter(path: Path) -> str | None:
    """What a BIDS sidecar says is between channels."""
    with suppress(LookupError, TypeError):
        if path.suffix.lower() == ".tsv":
            return str((_load(sidecar_of(path, bids=True)) or {})["channel"]["Delimiter"])
    return None


def _describes_column(entry: object) -> bool:
    """BIDS capitalises what it says of a column: Description, Units, Levels, HED."""
    return isinstance(entry, dict) and all(key[:1].isupper() for key in list(entry)[:1])


def write_bids_sidecar(path: Path, header: Sequence[str], provenance: Provenance) -> bool:
    """Descriptions that are already there are kept. A JSON file about something else is left alone: False."""
    kept = _load(sidecar := sidecar_of(path, bids=True))
    if kept is None or not all(map(_describes_column, kept.values())):
        return False
    content = {name: _COLUMNS.get(name, {"Description": f"The event's {name}."}) for name in header} | kept
    content["channel"] = content["channel"] | {"Delimiter": "|"}
    _save(sidecar, content | {_KEY: provenance.entry()})
    return True


def forget_provenance(path: Path, *, bids: bool) -> None:
    """What was said of an earlier file of this name must not pass to the new one."""
    content = _load(sidecar := sidecar_of(path, bids=bids)) or {}
    if list(content) == [_KEY]:
        sidecar.unlink()
    elif isinstance(entry := content.get(_KEY), dict) and {"Rater", "ScoredSpans"} & set(entry):
        _save(sidecar, content | {_KEY: Provenance().entry()})


def write_provenance(path: Path, provenance: Provenance) -> list[str]:
    """Into a sidecar of its own. Returns what the user should know."""
    kept = _load(sidecar := sidecar_of(path))
    if kept is None or set(kept) - {_KEY}:
        return [
            f"{sidecar.name} is there and is not ours, so the rater and the scored spans were not written."
        ]
    _save(sidecar, {_KEY: provenance.entry()})
    return [f"The scored spans are in {sidecar.name}; keep the two files together."] * bool(provenance.scored)
