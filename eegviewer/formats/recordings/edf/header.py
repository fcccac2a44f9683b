"""The header of an EDF or BDF file, read as tolerantly as can be done without guessing."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from fractions import Fraction
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording import ANONYMISED, MAX_CHANNELS

SIGNAL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_START = re.compile(rb"\d\d\.\d\d\.\d{4}\.\d\d\.\d\d")
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


@dataclass(frozen=True)
class SignalHeader:
    """What the header says of one signal. `physical` and `digital` are each a minimum and a maximum."""

    label: str
    transducer: str
    unit: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    prefilter: str
    samples: int
    """Its number of samples in each record."""
    offset: int
    """The place of its first byte in a record."""

    @property
    def is_annotations(self) -> bool:
        """Whether it holds annotations instead of samples."""
        return self.label.lower() in ("edf annotations", "bdf annotations")

    @property
    def calibrated(self) -> bool:
        """Whether its ranges can turn stored numbers into its unit."""
        widths = (self.physical[1] - self.physical[0], self.digital[1] - self.digital[0])
        return all(math.isfinite(width) and width != 0 for width in widths)


@dataclass(frozen=True)
class Header:
    """The header of a whole file. `record_duration` is in seconds, and `record_count` is what the file really
    holds.
    """

    sample_bytes: int
    patient: str
    recording: str
    start: datetime | None
    size: int
    """Bytes of the header itself."""
    record_count: int
    record_duration: Fraction
    record_bytes: int
    signals: tuple[SignalHeader, ...]
    warnings: tuple[str, ...]


def decode(raw: bytes) -> str:
    """The text in these bytes: as UTF-8 if they are valid as that, and otherwise as Latin-1."""
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def looks_like_edf(head: bytes) -> bool:
    """Whether the first bytes of a file are the version field of EDF or BDF."""
    return head[:8] == b"\xffBIOSEMI" or head[:8].strip(b" \0") == b"0"


def _text(raw: bytes) -> str:
    return decode(raw.replace(b"\0", b" ")).strip()


def _number(raw: bytes) -> float:
    try:
        return float(_text(raw).replace(",", "."))
    except ValueError:
        return math.nan


def _count(raw: bytes, what: str, path: Path) -> int:
    number = _number(raw)
    if not (number.is_integer() and 0 <= number < 1e8):
        raise EegViewerError(f"{path.name} has a damaged header: {what} is {_text(raw)!r}.")
    return int(number)


def _date(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except ValueError:
        return None


def _start_date(field: str, recording: str, warnings: list[str]) -> date | None:
    short = None
    if match := re.fullmatch(r"(\d\d?)\D+(\d\d?)\D+(\d\d)", field, re.ASCII):
        day, month, year = map(int, match.groups())
        short = _date(year + (1900 if year >= 85 else 2000), month, day)
    match = re.match(r"STARTDATE (\d\d?)-([A-Z]{3})-(\d{4})", recording.upper(), re.ASCII)
    full = None
    if match and match[2] in MONTHS:
        full = _date(int(match[3]), MONTHS.index(match[2]) + 1, int(match[1]))
    if full:
        if not field.endswith("yy") and (not short or f"{short:%d%m%y}" != f"{full:%d%m%y}"):
            warnings.append(f"The header's two start dates disagree ({field!r} and {full}); using {full}.")
        return full
    if short and recording.startswith("Startdate X"):
        warnings.append(f"{ANONYMISED}; {short} may be a placeholder.")
    return short


def _start(head: bytes, warnings: list[str]) -> datetime | None:
    date_field = _text(head[168:176])
    time_field = _text(head[176:184])
    day = _start_date(date_field, _text(head[88:168]), warnings)
    match = re.fullmatch(r"([01]?\d|2[0-3])\D+([0-5]?\d)\D+([0-5]?\d)", time_field, re.ASCII)
    if not day or not match:
        warnings.append(
            f"The start ({date_field!r} {time_field!r}) is impossible; times are shown as elapsed."
        )
        return None
    start = datetime.combine(day, time(int(match[1]), int(match[2]), int(match[3])))
    if time_field.count(".") != 2:
        warnings.append(f"The start time {time_field!r} has unusual separators; read as {start:%H:%M:%S}.")
    return start


def _signals(table: bytes, count: int, sample_bytes: int, path: Path) -> list[SignalHeader]:
    columns = []
    at = 0
    for width in SIGNAL_WIDTHS:
        columns.append([table[at + index * width : at + (index + 1) * width] for index in range(count)])
        at += width * count
    signals = []
    offset = 0
    for label, transducer, unit, *limits, prefilter, per_record, _ in zip(*columns, strict=True):
        samples = _count(per_record, f"the sample count of {_text(label)!r}", path)
        low, high, digital_low, digital_high = map(_number, limits)
        signals.append(
            SignalHeader(
                label=_text(label),
                transducer=_text(transducer),
                # Shift-JIS µ, as Japanese amplifiers write it.
                unit=_text(unit.replace(b"\x83\xca", b"u")),
                physical=(low, high),
                digital=(digital_low, digital_high),
                prefilter=_text(prefilter),
                samples=samples,
                offset=offset,
            )
        )
        offset += samples * sample_bytes
    return signals


def _record_count(declared: float, data_bytes: int, record_bytes: int, warnings: list[str]) -> int:
    whole, tail = divmod(data_bytes, record_bytes)
    if not declared >= 0:
        warnings.append(f"The header does not give the number of records; the file holds {whole}.")
    elif whole < declared:
        warnings.append(
            f"The file is cut short: it holds {whole} of {declared:.0f} records; {declared - whole:.0f} are missing."
        )
    elif whole > declared:
        warnings.append(f"The file holds {whole} records but declares {declared:.0f}; all are shown.")
    elif tail:
        warnings.append(f"The {tail} bytes after the last whole record are ignored.")
    return whole


def _only_annotations(signals: Sequence[SignalHeader], record_seconds: float | Fraction) -> bool:
    """Whether a file has no samples. Records of no duration may still hold one number, such as a checksum."""
    others = [signal for signal in signals if not signal.is_annotations]
    return not others or (
        not record_seconds and len(others) < len(signals) and all(other.samples < 2 for other in others)
    )


def _read_header_bytes(path: Path) -> tuple[bytes, bytes]:
    """The 256 bytes about the whole file, and the 256 for each signal."""
    with path.open("rb") as file:
        head = file.read(256)
        if not looks_like_edf(head):
            raise EegViewerError(f"{path.name} is not an EDF or BDF recording: it does not start like one.")
        if len(head) < 256:
            raise EegViewerError(f"{path.name} ends inside its header.")
        # A name padded by letters, not bytes, moves all that follows; the samples would decode as noise.
        if (start := _START.search(head, 160, 192)) and start.start() != 168:
            raise EegViewerError(
                f"{path.name} has a damaged header: its fields are shifted by {start.start() - 168} byte(s)."
            )
        count = _count(head[252:256], "the number of signals", path)
        if not 0 < count <= MAX_CHANNELS:
            raise EegViewerError(
                f"{path.name} declares {count} signals; 1 to {MAX_CHANNELS:,} can be opened."
            )
        table = file.read(256 * count)
    if len(table) < 256 * count:
        raise EegViewerError(f"{path.name} ends inside its header.")
    return head, table


def read_header(path: Path) -> Header:
    """The header of an EDF or BDF file, with a warning for each thing that had to be assumed."""
    head, table = _read_header_bytes(path)
    count = len(table) // 256
    sample_bytes = 3 if head[0] == 0xFF else 2
    signals = _signals(table, count, sample_bytes, path)
    record_bytes = sum(signal.samples for signal in signals) * sample_bytes
    seconds = _number(head[244:252])
    has_samples = any(signal.samples and not signal.is_annotations for signal in signals)
    only_marks = seconds == 0 and _only_annotations(signals, 0)
    if not 0 <= seconds < 1e8 or (has_samples and seconds < 1e-7 and not only_marks):
        raise EegViewerError(
            f"{path.name} has a damaged header: the record duration is {_text(head[244:252])!r}."
        )

    size = 256 * (count + 1)
    warnings: list[str] = []
    data_bytes = path.stat().st_size - size
    if not 0 < record_bytes <= data_bytes:
        raise EegViewerError(f"{path.name} has a header but not one whole record of data.")
    if _number(head[184:192]) != size:
        warnings.append(f"The header gives its size as {_text(head[184:192])!r}; read as {size} bytes.")
    return Header(
        sample_bytes=sample_bytes,
        patient=_text(head[8:88]),
        recording=_text(head[88:168]),
        start=_start(head, warnings),
        size=size,
        record_count=_record_count(_number(head[236:244]), data_bytes, record_bytes, warnings),
        record_duration=Fraction(repr(seconds)),
        record_bytes=record_bytes,
        signals=tuple(signals),
        warnings=tuple(warnings),
    )


def has_signals(path: Path) -> bool | None:
    """Whether an EDF or BDF file holds more than annotations; None if there is no such file at this path."""
    try:
        header = read_header(path) if path.is_file() else None
    except (EegViewerError, OSError):
        return None
    return not _only_annotations(header.signals, header.record_duration) if header else None
