"""WFDB annotation files, such as `100.atr`, `n1.edf.st` and `chb01_03.edf.seizures`, through the wfdb package."""

import re
from dataclasses import replace
from typing import Any

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.formats.annotations.event_context import ImportedEvents, Unsure
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.recordings.libraries.calling import import_reader, reading
from eegviewer.formats.recordings.libraries.wfdb_records import leading_gap
from eegviewer.formats.recordings.limits import check_count

_SUFFIXES = (".atr", ".ann", ".seizures", ".st", ".qrs", ".apn", ".arousal", ".ari", ".ecg")
_SIGNALS = (".dat", ".mat", ".edf", ".bdf", ".rec", ".hea", ".eeg", ".bin")
_CLOSING = {"]": "[", ")": "("}
_DEFINITION = re.compile(rb"## (time resolution: \d|annotation type definitions|end of definitions)?")


def _is_annotations(source: AnnotationFile) -> bool:
    """Whether the file may be WFDB annotations. The format has no signature but the two zeros that end it."""
    path, suffix = source.path, source.path.suffix.lower()
    if not path.is_file() or not suffix or suffix in _SIGNALS or not 2 <= path.stat().st_size < 2**26:
        return False
    if suffix not in _SUFFIXES and not (path.with_suffix(".hea").is_file() and source.is_binary):
        return False
    raw = path.read_bytes()
    return raw.endswith(b"\0\0") and len(raw) % 2 == 0


def _annotation(source: AnnotationFile) -> Any:
    # wfdb never returns from a definition that it does not know, or that it has seen before.
    definitions = _DEFINITION.findall(source.path.read_bytes())
    if not all(definitions) or len({text[:4] for text in definitions}) < len(definitions):
        raise EegViewerError(f"{source.name} has definitions that wfdb cannot read; convert it with rdann.")
    wfdb = import_reader("wfdb", source.path)
    path = source.path.resolve()
    with reading(path, "wfdb"):
        return wfdb.rdann(str(path.with_suffix("")), path.suffix[1:])


def _seconds_before_the_signal(source: AnnotationFile) -> float:
    """How long the annotations' record runs before its first sample, by the header beside or the recording's."""
    headers = [source.path.with_suffix(".hea"), source.recording.path if source.recording else None]
    header = next((path for path in headers if path and path.suffix == ".hea" and path.is_file()), None)
    return leading_gap(header) if header else 0.0


def read(source: AnnotationFile) -> ImportedEvents | None:
    """The annotations in a WFDB file, with each pair of brackets as one event; None for any other file."""
    if not _is_annotations(source):
        return None
    marks = _annotation(source)
    check_count(source.name, len(marks.sample))
    stated_rate = source.reading.rate or marks.fs
    rates = (stated_rate,) if stated_rate else source.timeline.rates
    if len(rates) != 1:
        raise Unsure(f"{source.name} counts samples, and their rate is not known.", "--rate HZ")
    skipped = _seconds_before_the_signal(source)
    events = list[Event]()
    opened = dict[tuple[str, str], int]()
    bracket = "seizure" if source.path.suffix.lower() == ".seizures" else ""
    for sample, code, text in zip(marks.sample.tolist(), marks.symbol, marks.aux_note, strict=True):
        onset = round(sample / rates[0] - skipped, 9) if skipped else sample / rates[0]
        symbol = str(code)
        note = text.strip("\0 ")
        key = (_CLOSING.get(symbol, symbol), "")
        if note.endswith(")") and ("(", note[:-1]) in opened:
            key = ("(", note[:-1])
        if key in opened and (symbol in _CLOSING or key[1]):
            row = opened.pop(key)
            first = events[row]
            label = key[1] or bracket or first.label
            events[row] = replace(first, duration=round(onset - first.onset, 9), label=label)
        elif scored := re.fullmatch(r"((?:SLEEP|MCAP)-\S+) (\d+)\b.*", note):
            events.append(Event(onset, float(scored[2]), scored[1]))
        else:
            if symbol in _CLOSING.values() or note.startswith("("):
                opened[("(", note[1:]) if note.startswith("(") else key] = len(events)
            events.append(Event(onset, 0.0, note or symbol))
    return ImportedEvents(EventTable.of(events), (), source.timeline, layout="WFDB")
