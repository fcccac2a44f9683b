"""What a table of events has no column for: who made the marks and which spans they scored.

It stands in the BIDS sidecar, on a sheet of a workbook, and for other formats in `NAME.EXT.json`.
"""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.event_measures import AMPLITUDE, FREQUENCY, SPIKES
from eegviewer.core.events import GRADE
from eegviewer.core.files import replacing
from eegviewer.core.seizures import LEADING, ONSET_CHANNELS
from eegviewer.core.stored_json import MAX_BYTES, InvalidField, JsonFormat, parse_object
from eegviewer.formats.annotations.event_context import Spans
from eegviewer.formats.tables.reading import ASIDE

SCORING_SHEET = f"Scoring {ASIDE}"
STAGE = "stage"
_KEY = "eegviewer"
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
    AMPLITUDE: {
        "Description": "From peak to peak, on the channel where the event is largest.",
        "Units": "uV",
    },
    FREQUENCY: {"Description": "The rate of the event's spikes, or its dominant frequency.", "Units": "Hz"},
    SPIKES: {"Description": "The number of spikes in the event."},
    GRADE: {"Description": "The reviewer's grade, such as a stage of the Racine scale."},
    LEADING: {
        "Description": "On how many channels the event began. They come first; the rest were reached later."
    },
    ONSET_CHANNELS: {"Description": "The channels on which the event began, as the detector judged it."},
    STAGE: {"Description": "The sleep stage in which the event began; ? in an epoch without one."},
}


class _StoredScoring(TypedDict, total=False):
    Rater: str
    ScoredSpans: Spans
    RecordingStart: datetime | None


# Reading on without the spans would count time that nobody scored as free of events.
SCORING_FORMAT = JsonFormat(
    name="record of the scored spans",
    schema=_StoredScoring,
    version_key="FormatVersion",
    advice="Export the marks again, or remove the record to count all time as scored.",
)


@dataclass(frozen=True)
class Provenance:
    """Who made the marks of a file, and where they looked. False if it says neither."""

    rater: str = ""
    scored: Spans = ()
    """Where the rater looked, in seconds. Empty means everywhere."""
    start: datetime | None = None
    """The start of the recording that the spans count from."""

    def __bool__(self) -> bool:
        return bool(self.rater or self.scored)

    def entry(self) -> dict[str, Any]:
        """Our entry in a JSON sidecar."""
        fields = _StoredScoring()
        if self.rater:
            fields["Rater"] = self.rater
        if self.scored:
            fields["ScoredSpans"] = self.scored
        if self and self.start:
            fields["RecordingStart"] = self.start
        description = "The version of the layout; who marked, and the seconds they scored if not all."
        return {"Description": description, **SCORING_FORMAT.encode(fields)}

    def rows(self) -> Iterator[Sequence[object]]:
        """The rows of a workbook's scoring sheet."""
        yield "version", SCORING_FORMAT.version
        yield "rater", self.rater
        for start, stop in self.scored:
            yield "scored from, to (s)", start, stop


def _provenance_of_entry(entry: object, file_name: str) -> Provenance:
    stored = SCORING_FORMAT.decode(entry, file_name)
    spans = intervals.as_spans(stored.get("ScoredSpans", ()))
    if not np.isfinite(spans).all() or (spans[:, 0] > spans[:, 1]).any():
        raise SCORING_FORMAT.damaged(
            file_name, "its 'ScoredSpans' should each run from a start to a later stop"
        )
    scored = tuple((start, stop) for start, stop in intervals.union(spans).tolist())
    return Provenance(stored.get("Rater", ""), scored, stored.get("RecordingStart"))


def provenance_in_rows(name: str, rows: Sequence[Sequence[str]]) -> Provenance:
    """The provenance on the scoring sheet of the workbook `name`. The inverse of `Provenance.rows`."""
    cells = {row[0]: row[1] for row in rows if len(row) > 1}
    try:
        entry = {
            "FormatVersion": math.ceil(float(cells.get("version", ""))),
            "Rater": cells.get("rater", ""),
            "ScoredSpans": [
                [float(cell) for cell in row[1:3]] for row in rows if row[0].startswith("scored")
            ],
        }
    except (ValueError, OverflowError) as error:
        raise SCORING_FORMAT.damaged(name, "its version and its times should be numbers") from error
    return _provenance_of_entry(entry, name)


def sidecar_of(path: Path, *, bids: bool = False) -> Path:
    """Where a file's sidecar is: `NAME.json` in BIDS, and otherwise `NAME.EXT.json`."""
    path = path if path.name else path.absolute()
    return path.with_suffix(".json") if bids else path.with_name(f"{path.name}.json")


def _load(sidecar: Path) -> dict[str, Any] | None:
    """A sidecar's content: empty if there is no such file, and None if it holds no JSON object."""
    if not sidecar.exists():
        return {}
    with suppress(OSError, InvalidField):
        if sidecar.stat().st_size < MAX_BYTES:
            return parse_object(sidecar.read_bytes())
    return None


def _save(sidecar: Path, content: dict[str, Any]) -> None:
    # Other programs read it too, so what is not valid Unicode is replaced, not escaped.
    with replacing(sidecar) as scratch:
        scratch.write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", "utf-8", "replace")


def read_provenance(path: Path, warnings: list[str]) -> Provenance:
    """The provenance in the sidecar of this file of events; empty if there is none."""
    sidecars = [sidecar_of(path)]
    if path.suffix.lower() == ".tsv":
        sidecars.append(sidecar_of(path, bids=True))
    for sidecar in sidecars:
        content = _load(sidecar)
        if content is None:
            warnings.append(f"{sidecar.name} cannot be read, so any scored spans in it were not.")
        elif _KEY in content:
            return _provenance_of_entry(content[_KEY], sidecar.name)
    return Provenance()


def channel_delimiter(path: Path) -> str | None:
    """The text between an event's channels, if the BIDS sidecar of this file states it."""
    if path.suffix.lower() != ".tsv":
        return None
    content = _load(sidecar_of(path, bids=True)) or {}
    column = content.get("channel")
    delimiter = column.get("Delimiter") if isinstance(column, dict) else None
    return delimiter if isinstance(delimiter, str) else None


def _describes_column(entry: object) -> bool:
    """Whether it is BIDS's description of a column, whose keys are capitalised: Description, Units, Levels."""
    if not isinstance(entry, dict):
        return False
    return not entry or next(iter(entry))[:1].isupper()


def write_bids_sidecar(path: Path, header: Sequence[str], provenance: Provenance) -> bool:
    """Write the sidecar of a BIDS table, keeping the descriptions that are already there.

    Returns False, and writes nothing, if a JSON file about something else is in its place.
    """
    sidecar = sidecar_of(path, bids=True)
    existing = _load(sidecar)
    if existing is None or not all(map(_describes_column, existing.values())):
        return False
    content = {name: _COLUMNS.get(name, {"Description": f"The event's {name}."}) for name in header}
    content |= existing
    content["channel"] = content["channel"] | {"Delimiter": "|"}
    _save(sidecar, content | {_KEY: provenance.entry()})
    return True


def forget_provenance(path: Path, *, bids: bool) -> None:
    """Remove the rater and spans of an earlier file of this name, which must not pass to the new one."""
    sidecar = sidecar_of(path, bids=bids)
    content = _load(sidecar) or {}
    entry = content.get(_KEY)
    if list(content) == [_KEY]:
        sidecar.unlink()
    elif isinstance(entry, dict) and ("Rater" in entry or "ScoredSpans" in entry):
        _save(sidecar, content | {_KEY: Provenance().entry()})


def write_provenance(path: Path, provenance: Provenance) -> list[str]:
    """Write the provenance into a sidecar of its own, and return what the user should know."""
    sidecar = sidecar_of(path)
    existing = _load(sidecar)
    if existing is None or set(existing) - {_KEY}:
        return [
            f"{sidecar.name} is there and is not ours, so the rater and the scored spans were not written."
        ]
    _save(sidecar, {_KEY: provenance.entry()})
    if provenance.scored:
        return [f"The scored spans are in {sidecar.name}; keep the two files together."]
    return []
