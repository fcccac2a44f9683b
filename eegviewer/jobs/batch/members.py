"""Which recordings make up a cohort: given as files, as folders, or in a table."""

import math
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, silent
from eegviewer.formats.recordings.edf.header import has_signals
from eegviewer.formats.recordings.opening import SELF_DESCRIBING, SUFFIXES, header_of
from eegviewer.formats.tables.encodings import detect_encoding
from eegviewer.formats.tables.reading import Vocabulary
from eegviewer.formats.tables.text import decimal_marks, heading_key, parse_number
from eegviewer.formats.tables.writing import Table, read_table
from eegviewer.review.state import Spans

MAX_MEMBERS = 100_000
INPUTS = ("examples", "hypnogram", "stimuli")
HEADINGS = {
    "recording": ("recording", "file", "path", "file name", "filename", "arquivo", "registro"),
    "group": ("group", "grupo"),
    "animal": ("animal", "subject", "patient", "paciente"),
    "channels": ("channels", "channel", "canais", "canal"),
    "baseline": ("baseline", "baselines", "linha de base"),
    "start": ("baseline start",),
    "stop": ("baseline stop", "baseline end"),
    **{kind: (kind,) for kind in INPUTS},
}
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_BARE = (*SUFFIXES["matlab"], *SUFFIXES["npy"], *SUFFIXES["binary"])
_ANY_RECORDING = (*SUFFIXES["timeline"], *SELF_DESCRIBING, *_BARE, *SUFFIXES["text"])
_SECONDS = r"([\d.,]+(?:['\u202f]\d{3}[\d.,]*)*(?:[eE][+-]?\d+)?)(?:\s*s)?"
_SPAN = re.compile(rf"{_SECONDS}\s*(?:[-–—\s]|to)\s*{_SECONDS}")
_SIDE_FILE = re.compile(
    r"(^|[_ -])(events|channels|electrodes|annotations|summary|readme)\.\w+$", re.IGNORECASE
)


@dataclass(frozen=True)
class Member:
    """A recording, and what a table says of it. Whatever is empty is left to the batch's own options."""

    path: Path
    group: str = ""
    animal: str = ""
    channels: tuple[str, ...] = ()
    baseline: Spans = ()
    baseline_auto: bool = False
    inputs: Mapping[str, Path] = field(default_factory=dict)
    shared: bool = False
    """Its other channels are other animals'."""
    others: Mapping[str, str] = field(default_factory=dict)
    """The table's further cells, such as the time of an injection, by heading."""

    @property
    def key(self) -> tuple[Path, str]:
        """What tells it from the other members."""
        return self.path, self.animal if self.shared else ""


def spelling(name: str) -> str:
    """Equal for names that differ only in case, spacing, the coding of letters or a full stop."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def absolute(path: Path) -> Path:
    """Without following links, whose own names are the ones that the user knows."""
    return Path(os.path.normpath(path.absolute()))


def is_cohort_table(path: Path) -> bool:
    """Text can be a recording too, so a table has file names, or a heading for them, and is not mostly numbers."""
    if path.suffix.lower() not in _TABLE_SUFFIXES or not path.is_file():
        return False
    if path.suffix.lower() == ".xlsx":
        return True
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except OSError:
        return False
    text = head.decode(detect_encoding(head), "replace")
    headed = not set(HEADINGS["recording"]).isdisjoint(map(heading_key, re.split(r"[\r\n,;\t|]", text)))
    named = any(end in text.lower() for end in _ANY_RECORDING)
    numbers = "".join(re.findall(r'^[-+.,;|\t "]*\d[-+\d.,;:|\t "eET]*\r?$', text, re.MULTILINE))
    return (headed or named) and 2 * len(numbers) < len(text)


def _names_recording(cell: str) -> bool:
    return cell.lower().endswith(_ANY_RECORDING)


def _headed(table: Table) -> Table:
    """A bare list of files needs no heading. Other columns do: a group looks like an animal or a channel."""
    if not any(table.header) and len(table.columns) == 1:
        return replace(table, header=("recording",))
    if not any(table.header) or any(map(_names_recording, table.header)):
        raise EegViewerError(
            f"{table.name} has no headings; add a first row that names its columns, "
            "such as recording, group, animal, channels, baseline."
        )
    return table


def parse_baseline(text: str, number: Callable[[str], float] = parse_number) -> Spans:
    """Spans written as `30-110; 260-440`. Raises ValueError with the cause."""
    spans = []
    for part in filter(str.strip, re.split(r"[;|\n]|,\s", text)):
        if not (found := _SPAN.fullmatch(part.strip())):
            raise ValueError(f"write the baseline {text!r} in seconds, as 30-110; 260-440, or as auto")
        spans.append(_span(found[1], found[2], number))
    return tuple(spans)


def _span(first: str, last: str, number: Callable[[str], float]) -> tuple[float, float]:
    try:
        start, stop = (number(text.removesuffix("s").strip()) for text in (first, last))
    except ValueError as error:
        raise ValueError(
            f"write the baseline in seconds; its start {first!r} or its stop {last!r} {error}"
        ) from None
    if not 0 <= start < stop < math.inf:
        raise ValueError(f"the baseline {first}-{last} must start before it stops")
    return start, stop


def _baseline(table: Table, row: int, own: Mapping[str, str]) -> Spans:
    """A number beside it, such as 1,200.5, settles what `1,100` is."""
    marks = decimal_marks(re.findall(r"\d[\d.,]*\d", f"{own['baseline']} {own['start']} {own['stop']}"))
    number = partial(parse_number, decimal=min(marks)) if len(marks) == 1 else table.number
    try:
        spans = parse_baseline(own["baseline"], number)
        return (*spans, _span(own["start"], own["stop"], number)) if own["start"] or own["stop"] else spans
    except ValueError as error:
        raise table.error(row, str(error)) from None


def split_channels(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in re.split(r"[|;,\n]", text) if name.strip())


def clash(member: Member, earlier: Iterable[Member]) -> str:
    """Why it cannot stand beside the earlier members of the same file, if so."""
    for other in earlier:
        if not (member.animal and other.animal):
            return "is listed twice; if it holds several animals, give each row's animal and channels"
        if (member.animal, member.group) == (
            other.animal,
            other.group,
        ):
            return "is listed twice"
        if not (member.channels and other.channels):
            return f"is listed twice; give the channels of {other.animal} and of {member.animal}"
        if both := {*map(str.casefold, other.channels)}.intersection(map(str.casefold, member.channels)):
            return f"is listed twice, with the channel {min(both)} for {other.animal} and for {member.animal}"
    return ""


def read_cohort_table(path: Path) -> tuple[list[Member], list[str]]:
    """Its members and warnings. Paths in it count from the table's own folder."""
    known = Vocabulary.of(heading for headings in HEADINGS.values() for heading in headings)
    files = Vocabulary.of(HEADINGS["recording"])
    table = _headed(read_table(path, Vocabulary(known.is_heading, _names_recording, files.is_heading)))
    table.require(*HEADINGS["recording"])
    columns = {role: table.find(*headings) for role, headings in HEADINGS.items()}
    cells = {role: [""] * len(table) if at is None else table.texts(at) for role, at in columns.items()}
    others = {
        table.title_of(at): table.texts(at) for at in range(len(table.header)) if at not in columns.values()
    }
    # A column of dates and times serves a study as a moment.
    unused = [title for title, texts in others.items() if not any(re.search(r"\d[:h]\d", t) for t in texts)]
    warnings = [*table.warnings, *[f"{path.name}: columns not used: {', '.join(unused)}."] * bool(unused)]

    def located(text: str) -> Path:
        # macOS writes an accent as a separate character, and other systems do not.
        names = [text, *(unicodedata.normalize(form, text) for form in ("NFC", "NFD"))]
        files = [absolute(path.parent / os.path.expanduser(name.replace("\\", "/"))) for name in names]  # noqa: PTH111
        return next(filter(os.path.exists, files), files[0])

    members: list[Member] = []
    by_file: dict[Path, list[Member]] = {}
    spellings: dict[str, str] = {}
    for row in range(len(table)):
        own = {role: texts[row].replace("\xa0", " ") for role, texts in cells.items()}
        if not own["recording"]:
            raise table.error(row, "it names no recording")
        auto = own["baseline"].lower() == "auto"
        # `WT` and `wt` are one group, not two.
        group, animal = (
            spellings.setdefault(f"{role} {spelling(own[role])}", own[role]) for role in ("group", "animal")
        )
        member = Member(
            path=header_of(located(own["recording"])),
            group=group,
            animal=animal,
            channels=split_channels(own["channels"]),
            baseline=() if auto else _baseline(table, row, own),
            baseline_auto=auto,
            inputs={kind: located(own[kind]) for kind in INPUTS if own[kind]},
            others={title: texts[row] for title, texts in others.items()},
        )
        if cause := clash(member, by_file.setdefault(member.path, [])):
            raise table.error(row, f"{own['recording']} {cause}")
        by_file[member.path].append(member)
        members.append(member)
    return [replace(member, shared=len(by_file[member.path]) > 1) for member in members], warnings


def natural_order(path: Path) -> list[tuple[int, str]]:
    """The order in which rat2 comes before rat10."""
    pieces = re.findall(r"(\d{0,18})(\D*)", path.as_posix().casefold())
    return [(int(digits or -1), letters) for digits, letters in pieces]


def recordings_in(
    folder: Path, *, bare: bool = False, skip: Iterable[Path] = (), progress: Progress = silent
) -> list[Path]:
    """Those under a folder. Text, MATLAB and binary files count if `bare`, or if there is nothing else."""
    left_out = {absolute(path) for path in skip}
    found: dict[tuple[str, ...], list[Path]] = {
        ends: [] for ends in (SELF_DESCRIBING, SUFFIXES["timeline"], _BARE, SUFFIXES["text"])
    }
    for place, folders, names in os.walk(absolute(folder)):
        progress(0.0)
        bundles = [name for name in folders if name.lower().endswith(SUFFIXES["mne"])]
        folders[:] = [
            n for n in folders if n[0] != "." and n not in bundles and Path(place, n) not in left_out
        ]
        for path in (Path(place, name) for name in [*names, *bundles] if name[0] != "."):
            ends = next((ends for ends in found if path.name.lower().endswith(ends)), None)
            if ends and path not in left_out and not _is_side_file(path):
                found[ends].append(path)
        _check_count(sum(map(len, found.values())))
    described, timelines, numbers, texts = found.values()
    if timelines and not (described or bare):
        return sorted(timelines, key=natural_order)
    return sorted(described + (numbers or texts if bare or not described else []), key=natural_order)


def _is_side_file(path: Path) -> bool:
    if path.name.lower().endswith(SELF_DESCRIBING):
        # A hypnogram or an export of events as EDF+, or a further channel of a set of files.
        return has_signals(path) is False or header_of(path) != path
    return bool(_SIDE_FILE.search(path.name)) or header_of(path) != path or is_cohort_table(path)


def _check_count(count: int) -> None:
    if count > MAX_MEMBERS:
        raise EegViewerError(f"There are more than {MAX_MEMBERS:,} recordings, the limit; split the cohort.")


def gather(
    paths: Sequence[Path], *, bare: bool = False, skip: Iterable[Path] = ()
) -> tuple[list[Member], list[str]]:
    """The members that these files, folders and tables name, each once, and warnings."""
    members: dict[tuple[str, str], Member] = {}
    warnings, left_out = [], list(skip)
    for path in paths:
        if path.is_dir() and not path.name.lower().endswith(SUFFIXES["mne"]):
            found = [Member(file) for file in recordings_in(path, bare=bare, skip=left_out)]
        elif is_cohort_table(path):
            found, notes = read_cohort_table(path)
            warnings += notes
        else:
            # The Windows shell leaves wildcards to the program.
            matches = (
                sorted(path.parent.glob(path.name), key=natural_order)
                if "*" in path.name and "**" not in path.name
                else []
            )
            found = [Member(header_of(absolute(file))) for file in matches or [path]]
        if not found:
            raise EegViewerError(f"{path} holds no recordings.")
        for member in found:
            key = (os.path.normcase(member.path), member.key[1])
            if key not in members or member != Member(member.path):
                members[key] = member
        _check_count(len(members))
    return list(members.values()), warnings
