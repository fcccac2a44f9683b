"""Which recordings make up a cohort: given as files, as folders, or in a table."""

import os
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, silent
from eegviewer.formats.recordings.edf.header import has_signals
from eegviewer.formats.recordings.opening import SUFFIXES, header_of
from eegviewer.formats.tables.encodings import detect_encoding
from eegviewer.formats.tables.reading import Vocabulary
from eegviewer.formats.tables.text import heading_key
from eegviewer.formats.tables.writing import Table, read_table
from eegviewer.review.state import Spans

MAX_MEMBERS = 100_000
INPUTS = ("examples", "hypnogram", "stimuli")
_HEADINGS = {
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
_SELF_DESCRIBING = (*SUFFIXES["edf"], *SUFFIXES["brainvision"], *SUFFIXES["mne"])
_BARE = (*SUFFIXES["matlab"], *SUFFIXES["npy"], *SUFFIXES["binary"])
_ANY_RECORDING = (*_SELF_DESCRIBING, *_BARE, *SUFFIXES["text"])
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


def absolute(path: Path) -> Path:
    """Without following links, whose own names are the ones that the user knows."""
    return Path(os.path.normpath(path.absolute()))


def _is_cohort_table(path: Path) -> bool:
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
    headed = not set(_HEADINGS["recording"]).isdisjoint(map(heading_key, re.split(r"[\r\n,;\t|]", text)))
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


def _baseline(table: Table, row: int, text: str) -> Spans:
    spans = []
    for part in filter(str.strip, re.split(r"[;|\n]|,\s", text)):
        found = re.fullmatch(r"\s*([\d.,]+)(?:\s*s)?\s*(?:[-–—\s]|to)\s*([\d.,]+)(?:\s*s)?\s*", part)
        try:
            start, stop = map(table.number, found.groups() if found else ("?", "?"))
        except ValueError:
            raise table.error(
                row, f"write the baseline {text!r} in seconds, as 30-110; 260-440, or as auto"
            ) from None
        if not start < stop:
            raise table.error(row, f"the baseline {part.strip()} must start before it stops")
        spans.append((start, stop))
    return tuple(spans)


def read_cohort_table(path: Path) -> tuple[list[Member], list[str]]:
    """Its members and warnings. Paths in it count from the table's own folder."""
    known = Vocabulary.of(heading for headings in _HEADINGS.values() for heading in headings)
    files = Vocabulary.of(_HEADINGS["recording"])
    table = _headed(read_table(path, Vocabulary(known.is_heading, _names_recording, files.is_heading)))
    table.require(*_HEADINGS["recording"])
    columns = {role: table.find(*headings) for role, headings in _HEADINGS.items()}
    cells = {role: [""] * len(table) if at is None else table.texts(at) for role, at in columns.items()}
    unused = [table.title_of(at) for at in range(len(table.header)) if at not in columns.values()]
    warnings = [*table.warnings, *[f"{path.name}: columns not used: {', '.join(unused)}."] * bool(unused)]

    def located(text: str) -> Path:
        # macOS writes an accent as a separate character, and other systems do not.
        names = [text, *(unicodedata.normalize(form, text) for form in ("NFC", "NFD"))]
        files = [absolute(path.parent / os.path.expanduser(name.replace("\\", "/"))) for name in names]  # noqa: PTH111
        return next(filter(os.path.exists, files), files[0])

    members: dict[Path, Member] = {}
    spellings: dict[str, str] = {}
    for row in range(len(table)):
        own = {role: texts[row].replace("\xa0", " ") for role, texts in cells.items()}
        if not own["recording"]:
            raise table.error(row, "it names no recording")
        if (file := header_of(located(own["recording"]))) in members:
            raise table.error(row, f"{own['recording']} is listed twice")
        auto = own["baseline"].lower() == "auto"
        pair = f"{own['start']}-{own['stop']}" if own["start"] or own["stop"] else ""
        # `WT` and `wt` are one group, not two.
        group, animal = (
            spellings.setdefault(f"{role} {own[role].casefold()}", own[role]) for role in ("group", "animal")
        )
        members[file] = Member(
            file,
            group,
            animal,
            tuple(name.strip() for name in re.split(r"[|;,\n]", own["channels"]) if name.strip()),
            () if auto else _baseline(table, row, own["baseline"]) + _baseline(table, row, pair),
            auto,
            {kind: located(own[kind]) for kind in INPUTS if own[kind]},
        )
    return list(members.values()), warnings


def _natural(path: Path) -> list[tuple[int, str]]:
    """The order in which rat2 comes before rat10."""
    pieces = re.findall(r"(\d{0,18})(\D*)", path.as_posix().casefold())
    return [(int(digits or -1), letters) for digits, letters in pieces]


def recordings_in(
    folder: Path, *, bare: bool = False, skip: Iterable[Path] = (), progress: Progress = silent
) -> list[Path]:
    """Those under a folder. Text, MATLAB and binary files count if `bare`, or if there is nothing else."""
    left_out = {absolute(path) for path in skip}
    found: dict[tuple[str, ...], list[Path]] = {_SELF_DESCRIBING: [], _BARE: [], SUFFIXES["text"]: []}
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
    described, numbers, texts = found.values()
    return sorted(described + (numbers or texts if bare or not described else []), key=_natural)


def _is_side_file(path: Path) -> bool:
    if path.name.lower().endswith(_SELF_DESCRIBING):
        # A hypnogram or an export of events, as EDF+.
        return has_signals(path) is False
    return bool(_SIDE_FILE.search(path.name)) or header_of(path) != path or _is_cohort_table(path)


def _check_count(count: int) -> None:
    if count > MAX_MEMBERS:
        raise EegViewerError(f"There are more than {MAX_MEMBERS:,} recordings, the limit; split the cohort.")


def gather(
    paths: Sequence[Path], *, bare: bool = False, skip: Iterable[Path] = ()
) -> tuple[list[Member], list[str]]:
    """The members that these files, folders and tables name, each once, and warnings."""
    members: dict[str, Member] = {}
    warnings, left_out = [], list(skip)
    for path in paths:
        if path.is_dir() and not path.name.lower().endswith(SUFFIXES["mne"]):
            found = [Member(file) for file in recordings_in(path, bare=bare, skip=left_out)]
        elif _is_cohort_table(path):
            found, notes = read_cohort_table(path)
            warnings += notes
        else:
            # The Windows shell leaves wildcards to the program.
            matches = (
                sorted(path.parent.glob(path.name), key=_natural)
                if "*" in path.name and "**" not in path.name
                else []
            )
            found = [Member(header_of(absolute(file))) for file in matches or [path]]
        if not found:
            raise EegViewerError(f"{path} holds no recordings.")
        for member in found:
            key = os.path.normcase(member.path)
            if key not in members or member != Member(member.path):
                members[key] = member
        _check_count(len(members))
    return list(members.values()), warnings
