"""Events as tables for other tools. Each writer adds to `notes` what it had to change."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.dates import UNIX_EPOCH
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import GRADE, Categories, Event, EventTable
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording, unique_names
from eegviewer.core.seizures import LEADING, ONSET_CHANNELS, onset_channels_column
from eegviewer.core.stages import stages_of_events
from eegviewer.formats.annotations.event_columns import BREAK_SIGNS, OWN_HEADER
from eegviewer.formats.annotations.event_context import RecordingFacts, some, translated
from eegviewer.formats.annotations.mne_annotations import FROM_FIRST_SAMPLE, ORIGIN_LABEL, MneView, as_in_mne
from eegviewer.formats.annotations.sidecars import SCORING_SHEET, STAGE, Provenance
from eegviewer.formats.tables.text import is_formula
from eegviewer.formats.tables.workbooks import MAX_SHEET_ROWS, write_workbook
from eegviewer.formats.tables.writing import MISSING, column_rows, write_delimited

_SZCORE_HEADER = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")
_SZCORE_CODE = re.compile(
    r"sz(_foc(_f2b|_i?a|_(a|ia|ua)_(um|m(_(automatisms|atonic|clonic|spasms|hyperkinetic|myoclonic|tonic))?"
    r"|nm(_(autonomic|behavior|cognitive|emotional|sensory))?))?"
    r"|_gen(_m(_(tonicClonic|clonic|tonic|myoTC|myoAtonic|atonic|spasms))?"
    r"|_nm(_(typical|atypical|myoclonic|eyelidMyio))?)?"
    r"|_uo(_m(_(tonicClonic|spasms))?|_nm(_behavior)?)?)?|bckg"
)


@dataclass(frozen=True)
class Export:
    """One export: `scratch` is written, and takes the place of `path` afterwards."""

    path: Path
    scratch: Path
    events: EventTable
    timeline: RecordingFacts
    recording: Recording | None
    keep_embedded: bool
    progress: Progress
    provenance: Provenance
    hypnogram: EventTable | None
    notes: list[str] = field(default_factory=list)
    described: list[str] = field(default_factory=list)
    """The columns that a BIDS sidecar is to describe."""

    def further_columns(self) -> dict[str, np.ndarray | Categories]:
        """The columns of grades and stages by heading, where there are any. Any format with headings has room
        for them.
        """
        grades = self.events.measure(GRADE)
        columns: dict[str, np.ndarray | Categories] = {} if np.isnan(grades).all() else {GRADE: grades}
        if self.hypnogram is not None:
            columns[STAGE] = stages_of_events(self.hypnogram, self.events)
        return columns

    def graded(self, labels: Categories) -> Categories:
        """The labels with their grades, as `seizure [grade 4]`, for formats that hold nothing but a text."""
        grades = self.events.measure(GRADE)
        if np.isnan(grades).all():
            return labels
        pairs = zip(labels.tolist(), grades.tolist(), strict=True)
        return Categories.of(
            label if math.isnan(grade) else f"{label} [{GRADE} {grade:g}]" for label, grade in pairs
        )

    def rows(self, *columns: np.ndarray | Categories) -> Iterator[Sequence[Any]]:
        """The rows of these columns, reporting progress as they are taken."""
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
        """Each event's label after `clean`. Changes are noted, with `why` as the reason."""
        return translated(self.events.label, self.substituted(self.events.label.present(), clean, why).get)

    def channels(self, between: str, clean: Callable[[str], str], why: str) -> Categories:
        """Each event's channel names after `clean`, joined by `between`. Changes are noted with `why`."""
        names = self.substituted(
            dict.fromkeys(chain.from_iterable(self.events.channels.present())), clean, why
        )
        return translated(self.events.channels, lambda on: between.join(names.get(name, "") for name in on))

    def warn_of_formulas(self) -> None:
        """Add a note if a spreadsheet would take a label or a note for a formula."""
        events = self.events
        texts = (*events.label.present(), *events.note.present())
        if risky := [text for text in texts if is_formula(text) and not text.startswith("'")]:
            self.notes.append(
                f"A spreadsheet would take {some(risky)} in this file for a formula; open .xlsx or CSV there instead."
            )


def decimal(seconds: float) -> str:
    """Seconds as text without an exponent: to the nanosecond, or from a million seconds on to 0.1 µs."""
    return f"{seconds:.9f}".rstrip("0").rstrip(".") if abs(seconds) < 1e6 else f"{seconds:.7f}"


def _channels_cell(names: Sequence[str]) -> str:
    return "|".join(name.replace("|", "\\|") for name in names)


def own_table(export: Export) -> tuple[list[str], list[np.ndarray | Categories]]:
    """The headings and the columns of our TSV, CSV and workbook."""
    events = export.events
    for column in (events.label, events.note):
        export.substituted(
            column.present(),
            lambda text: "" if text.strip().lower() == MISSING else text.strip(),
            "Tables do not keep outer spaces, and n/a means empty",
        )
    channel = translated(events.channels, _channels_cell)
    described = (events.label, channel, events.score, translated(events.status, str), events.note)
    further = {**events.measures, **export.further_columns()}
    if LEADING in events.measures:
        further[ONSET_CHANNELS] = translated(onset_channels_column(events), _channels_cell)
    return unique_names([*OWN_HEADER, *further]), [*export.times, *described, *further.values()]


def write_bids(export: Export) -> None:
    """Write our table with tabs, as BIDS events, and record its columns for the sidecar."""
    header, columns = own_table(export)
    signs = str.maketrans(BREAK_SIGNS)

    def one_line(text: str) -> str:
        return text.strip().replace("\r\n", "\n").replace("\r", "\n").translate(signs)

    columns = [
        translated(column, one_line) if isinstance(column, Categories) else column for column in columns
    ]
    write_delimited(export.scratch, header, columns, "\t", export.progress, verbatim=True)
    export.warn_of_formulas()
    export.described.extend(header)


def write_csv(export: Export, delimiter: str = ",") -> None:
    """Write our table with commas, or with semicolons and decimal commas."""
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
        export.scratch, *own_table(export), delimiter, export.progress, missing="", encoding=encoding
    )


def write_xlsx(export: Export) -> None:
    """Write our table as a workbook, with a second sheet for the rater and the scored spans."""
    if len(export.events) >= MAX_SHEET_ROWS:
        raise EegViewerError(f"A workbook holds {MAX_SHEET_ROWS - 1:,} events; use .csv or .tsv.")
    header, columns = own_table(export)
    more = {SCORING_SHEET: export.provenance.rows()} if export.provenance else {}
    write_workbook(export.scratch, header, export.rows(*columns), export.progress, more)


def _szcore_code(label: str) -> str:
    code = label.replace("-", "_")
    return code if _SZCORE_CODE.fullmatch(code) else "sz"


def write_szcore(export: Export) -> None:
    """Write SzCORE's table of seizures. Without events it has one row of background."""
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
    further = export.further_columns()
    columns: list[Any] = [*export.times, labels, confidence, channels, start, length, *further.values()]
    write_delimited(
        export.scratch, [*_SZCORE_HEADER, *further], columns, "\t", export.progress, verbatim=True
    )


def _for_mne_text(text: str) -> str:
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    plain = re.sub(r"[\x00-\x1f]", " ", letters).replace(",", ";").replace("#", "_")
    return plain.encode("ascii", "backslashreplace").decode().strip()


def _for_mne(export: Export, clean: Callable[[str], str], why: str) -> tuple[Export, dict[str, Any]]:
    """The export on MNE's time and channels, and the columns after the label. MNE keeps those as `extras`."""
    further = export.further_columns()
    export = replace(export, events=as_in_mne(export.events, export.recording, export.notes))
    column = export.channels("\0", clean, why)
    escaped = translated(column, lambda text: text.replace(":", "{COLON}").replace("\0", ":"))
    return export, {"ch_names": escaped, **further} if further or any(escaped.present()) else {}


def _write_lines(export: Export, head: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    with export.scratch.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.writelines(f"{line}\n" for line in head)
        file.writelines(",".join(row) + "\n" for row in rows)


def write_mne_text(export: Export) -> None:
    """Write MNE's text format, in seconds from the first sample of MNE's Raw."""
    why = "MNE's text format has no commas, # or accents (its CSV has)"
    export, further = _for_mne(export, _for_mne_text, why)
    start = MneView.of(export.recording, export.timeline.start).start
    # An origin helps only where MNE's clock is ours. MNE ignores one without a fraction.
    dated = start and start == export.timeline.start
    origin = f"# orig_time : {start:%Y-%m-%d %H:%M:%S.%f}" if dated else FROM_FIRST_SAMPLE
    head = ["# MNE-Annotations", origin, ", ".join(["# onset, duration, description", *further])]

    def cell(value: str | float) -> str:
        if isinstance(value, str):
            return value
        return "" if math.isnan(value) else decimal(value)

    rows = export.rows(*export.times, export.labels(_for_mne_text, why), *further.values())
    _write_lines(export, head, (map(cell, row) for row in rows))


def write_mne_csv(export: Export) -> None:
    """Write MNE's CSV, whose onsets are dates and times on MNE's clock."""
    start = MneView.of(export.recording, export.timeline.start).start
    export, further = _for_mne(export, str, "")
    onsets, durations = export.times
    columns: list[Any] = [onsets, durations, export.events.label, *further.values()]
    if not start and len(onsets) and onsets[0]:
        export.notes.append(
            "The recording's start is not known, so times count from 1970-01-01; "
            f"MNE needs a first row at that time, which is labelled {ORIGIN_LABEL!r}."
        )
        origin = [0.0, 0.0, ORIGIN_LABEL, *(np.nan if name == GRADE else "" for name in further)]
        columns = [
            Categories.concatenate([Categories.of([first]), column])
            if isinstance(first, str)
            else np.append(first, column)
            for first, column in zip(origin, columns, strict=True)
        ]
    columns[0] = np.datetime64(start or UNIX_EPOCH, "us") + np.rint(columns[0] * 1e6).astype(
        "timedelta64[us]"
    )
    header = ["onset", "duration", "description", *further]
    write_delimited(export.scratch, header, columns, ",", export.progress, missing="", verbatim=True)
    export.warn_of_formulas()


def write_edfbrowser(export: Export) -> None:
    """Write the list of onsets, durations and texts that EDFbrowser imports."""
    why = "EDFbrowser's format has no quoting"
    labels = export.labels(lambda label: re.sub(r'[,\x00-\x1f]|^ *"', ".", label), why)
    rows = export.rows(*export.times, export.graded(labels))
    lines = ((f"{onset:+.7f}", decimal(length) if length else "", label) for onset, length, label in rows)
    _write_lines(export, ["Onset,Duration,Annotation"], lines)
    export.warn_of_formulas()
