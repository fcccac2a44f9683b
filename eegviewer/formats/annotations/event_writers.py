"""Events as tables for other tools. Each writer adds to `notes` what it had to change."""

import json
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Categories, Event, EventTable
from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording, unique_names
from eegviewer.formats.annotations.clock_times import UNDATED
from eegviewer.formats.annotations.event_columns import OWN_HEADER
from eegviewer.formats.annotations.event_context import Timeline, some
from eegviewer.formats.tables.text import is_formula
from eegviewer.formats.tables.workbooks import MAX_SHEET_ROWS, write_workbook
from eegviewer.formats.tables.writing import MISSING, column_rows, write_delimited

FORMAT_VERSION = 1
_SZCORE_HEADER = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")
_SZCORE_CODE = re.compile(
    r"sz(_foc(_f2b|_i?a|_(a|ia|ua)_(um|m(_(automatisms|atonic|clonic|spasms|hyperkinetic|myoclonic|tonic))?"
    r"|nm(_(autonomic|behavior|cognitive|emotional|sensory))?))?"
    r"|_gen(_m(_(tonicClonic|clonic|tonic|myoTC|myoAtonic|atonic|spasms))?"
    r"|_nm(_(typical|atypical|myoclonic|eyelidMyio))?)?"
    r"|_uo(_m(_(tonicClonic|spasms))?|_nm(_behavior)?)?)?|bckg"
)
_SIDECAR: dict[str, dict[str, Any]] = {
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
}


@dataclass(frozen=True)
class Export:
    """One export: `scratch` is written, and takes the place of `path` afterwards."""

    path: Path
    scratch: Path
    events: EventTable
    timeline: Timeline
    recording: Recording | None
    keep_embedded: bool
    progress: Progress
    notes: list[str] = field(default_factory=list)

    def rows(self, *columns: np.ndarray | Categories) -> Iterator[Sequence[Any]]:
        return column_rows(columns, self.progress)

    @property
    def times(self) -> tuple[np.ndarray, np.ndarray]:
        """Onsets and durations to the nanosecond, which removes the noise of subtraction."""
        return np.round(self.events.onset, 9), np.round(self.events.duration, 9)

    def substituted(self, texts: Iterable[str], clean: Callable[[str], str], why: str) -> dict[str, str]:
        """What each text becomes. Those that change are reported."""
        table = {text: clean(text) for text in texts}
        if changed := [text for text in table if table[text] != text]:
            self.notes.append(f"{why}: {some(changed)} became {some([table[text] for text in changed])}.")
        return table

    def labels(self, clean: Callable[[str], str], why: str) -> Categories:
        return translated(self.events.label, self.substituted(self.events.label.present(), clean, why).get)

    def channels(self, between: str, clean: Callable[[str], str], why: str) -> Categories:
        names = self.substituted({n: 0 for on in self.events.channels.present() for n in on}, clean, why)
        return translated(self.events.channels, lambda on: between.join(names.get(name, "") for name in on))

    def warn_of_formulas(self) -> None:
        events = self.events
        texts = (*events.label.present(), *events.note.present())
        if risky := [text for text in texts if is_formula(text) and not text.startswith("'")]:
            self.notes.append(
                f"A spreadsheet would take {some(risky)} in this file for a formula; open .xlsx or CSV there instead."
            )


def translated(column: Categories, function: Callable[[Any], Any]) -> Categories:
    return Categories(column.codes, tuple(map(function, column.values)))


def decimal(seconds: float) -> str:
    """Without an exponent, to the nanosecond."""
    return f"{seconds:.9f}".rstrip("0").rstrip(".") if abs(seconds) < 1e6 else f"{seconds:.7f}"


def _own_table(export: Export) -> tuple[list[str], list[np.ndarray | Categories]]:
    events = export.events
    for column in (events.label, events.note):
        export.substituted(
            column.present(),
            lambda text: "" if text.strip().lower() == MISSING else text.strip(),
            "Tables do not keep outer spaces, and n/a means empty",
        )
    channel = translated(events.channels, lambda on: "|".join(name.replace("|", "\\|") for name in on))
    described = (events.label, channel, events.score, translated(events.status, str), events.note)
    columns: list[Any] = [*export.times, *described, *events.measures.values()]
    return unique_names([*OWN_HEADER, *events.measures]), columns


def _describes_column(entry: object) -> bool:
    """BIDS capitalises what it says of a column: Description, Units, Levels, HED."""
    return isinstance(entry, dict) and all(key[:1].isupper() for key in list(entry)[:1])


def _write_sidecar(export: Export, measures: Sequence[str]) -> None:
    """Descriptions that are already there are kept, and a JSON file about something else is left alone."""
    path, kept = export.path.with_suffix(".json"), {}
    if path.exists():
        try:
            kept = json.loads(path.read_bytes())
        except (OSError, ValueError, RecursionError):
            kept = {"": None}
        if not isinstance(kept, dict) or not all(map(_describes_column, kept.values())):
            export.notes.append(
                f"{path.name} is there and does not describe events, so no sidecar was written."
            )
            return
    sidecar = _SIDECAR | {name: {"Description": f"The event's {name}."} for name in measures} | kept
    sidecar["channel"] = sidecar["channel"] | {"Delimiter": "|"}
    sidecar["eegviewer"] = {"Description": "The layout of the columns.", "FormatVersion": FORMAT_VERSION}
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(sidecar, indent=2, ensure_ascii=False) + "\n", "utf-8", "replace")


def write_bids(export: Export) -> None:
    header, columns = _own_table(export)
    write_delimited(export.scratch, header, columns, "\t", export.progress, verbatim=True)
    export.warn_of_formulas()
    if export.path.suffix.lower() != ".json":
        _write_sidecar(export, header[len(OWN_HEADER) :])


def write_csv(export: Export, delimiter: str = ",") -> None:
    events = export.events
    texts = [
        *events.label.values,
        *events.note.values,
        *map("".join, events.channels.values),
        *events.measures,
    ]
    # Excel shows accents only if the file begins with a byte-order mark.
    encoding = "utf-8" if all(text.isascii() for text in texts) else "utf-8-sig"
    write_delimited(
        export.scratch, *_own_table(export), delimiter, export.progress, missing="", encoding=encoding
    )


def write_xlsx(export: Export) -> None:
    if len(export.events) >= MAX_SHEET_ROWS:
        raise EegViewerError(f"A workbook holds {MAX_SHEET_ROWS - 1:,} events; use .csv or .tsv.")
    header, columns = _own_table(export)
    write_workbook(export.scratch, header, export.rows(*columns), export.progress)


def _szcore_code(label: str) -> str:
    code = label.replace("-", "_")
    return code if _SZCORE_CODE.fullmatch(code) else "sz"


def write_szcore(export: Export) -> None:
    if not len(export.events):
        export = replace(export, events=EventTable.of([Event(0, export.timeline.duration or 0, "bckg")]))
    events, timeline = export.events, export.timeline
    labels = export.labels(_szcore_code, "SzCORE has only its own codes, and every event counts as a seizure")
    channels = export.channels(
        ",", lambda name: name.replace(",", " "), "SzCORE puts commas between channels"
    )
    confidence = events.score
    if ((confidence < 0) | (confidence > 1)).any():
        confidence = np.full(len(events), np.nan)
        export.notes.append(
            "SzCORE holds a confidence from 0 to 1; the scores are on another scale and were left out."
        )
    if timeline.duration is None:
        export.notes.append(
            "SzCORE scoring needs the recording's duration, which is not known (give --recording)."
        )
    start = Categories.constant(timeline.start and f"{timeline.start:%Y-%m-%d %H:%M:%S}", len(events))
    length = np.full(len(events), timeline.duration, float)
    columns: list[Any] = [*export.times, labels, confidence, channels, start, length]
    write_delimited(export.scratch, _SZCORE_HEADER, columns, "\t", export.progress, verbatim=True)


def _for_mne_text(text: str) -> str:
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    plain = re.sub(r"[\x00-\x1f]", " ", letters).replace(",", ";").replace("#", "_")
    return plain.encode("ascii", "backslashreplace").decode().strip()


def _mne_channels(export: Export, clean: Callable[[str], str], why: str) -> list[Categories]:
    """The column of channels, if any event has them."""
    column = export.channels("\0", clean, why)
    escaped = translated(column, lambda text: text.replace(":", "{COLON}").replace("\0", ":"))
    return [escaped] if any(export.events.channels.present()) else []


def _write_lines(export: Export, head: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    with export.scratch.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.writelines(f"{line}\n" for line in head)
        file.writelines(",".join(row) + "\n" for row in rows)


def write_mne_text(export: Export) -> None:
    why = "MNE's text format has no commas, # or accents (its CSV has)"
    labels, channels = export.labels(_for_mne_text, why), _mne_channels(export, _for_mne_text, why)
    head = ["# MNE-Annotations", "# onset, duration, description" + ", ch_names" * len(channels)]
    if start := export.timeline.start:
        # MNE ignores an origin without a fraction.
        head.insert(1, f"# orig_time : {start.isoformat(' ', 'microseconds')}")
    rows = export.rows(*export.times, labels, *channels)
    _write_lines(export, head, ((decimal(onset), decimal(length), *texts) for onset, length, *texts in rows))


def write_mne_csv(export: Export) -> None:
    start = export.timeline.start or UNDATED
    if not export.timeline.start:
        export.notes.append(
            "The recording's start is not known, so times count from 1970-01-01; "
            "MNE reads the first event as time 0. Its text format keeps such times."
        )
    channels = _mne_channels(export, str, "")
    onsets, durations = export.times
    moments = np.datetime64(start, "us") + np.rint(onsets * 1e6).astype("timedelta64[us]")
    columns: list[Any] = [moments, durations, export.events.label, *channels]
    header = ["onset", "duration", "description", *["ch_names"] * len(channels)]
    write_delimited(export.scratch, header, columns, ",", export.progress, missing="", verbatim=True)
    export.warn_of_formulas()


def write_edfbrowser(export: Export) -> None:
    why = "EDFbrowser's format has no quoting"
    labels = export.labels(lambda label: re.sub(r'[,\x00-\x1f]|^ *"', ".", label), why)
    rows = export.rows(*export.times, labels)
    lines = ((f"{onset:+.7f}", decimal(length) if length else "", label) for onset, length, label in rows)
    _write_lines(export, ["Onset,Duration,Annotation"], lines)
    export.warn_of_formulas()
