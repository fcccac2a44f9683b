"""Which recordings make up a cohort: given as files, as folders, or in a table."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, silent
from eegviewer.formats.recordings.edf.header import has_signals
from eegviewer.formats.recordings.opening import SELF_DESCRIBING, SUFFIXES, header_of
from eegviewer.formats.tables.animal_tables import HEADINGS, INPUTS, read_animal_table, split_channels
from eegviewer.formats.tables.encodings import detect_encoding
from eegviewer.formats.tables.text import heading_key
from eegviewer.review.state import Spans

MAX_MEMBERS = 100_000
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_BARE = (*SUFFIXES["matlab"], *SUFFIXES["npy"], *SUFFIXES["binary"])
RECORDING_SUFFIXES = (*SUFFIXES["timeline"], *SELF_DESCRIBING, *_BARE, *SUFFIXES["text"])
_CLOCK_TIME = re.compile(r"\d[:h]\d")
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
    named = any(end in text.lower() for end in RECORDING_SUFFIXES)
    numbers = "".join(re.findall(r'^[-+.,;|\t "]*\d[-+\d.,;:|\t "eET]*\r?$', text, re.MULTILINE))
    return (headed or named) and 2 * len(numbers) < len(text)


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
    """The members that a table lists, and warnings. Paths in it count from the table's own folder."""
    table = read_animal_table(path, RECORDING_SUFFIXES, required="recording")
    groups = table.names("group")
    animals = table.names("animal")
    input_files = {role: table.paths(role) for role in INPUTS}
    other_columns = table.other_columns()

    members: list[Member] = []
    by_file: dict[Path, list[Member]] = {}
    for row, recording in enumerate(table.paths("recording")):
        if recording is None:
            raise table.cells.error(row, "it names no recording")
        baseline = table.baseline(row)
        member = Member(
            path=header_of(recording),
            group=groups[row],
            animal=animals[row],
            channels=split_channels(table.texts("channels")[row]),
            baseline=baseline or (),
            baseline_auto=baseline is None,
            inputs={role: file for role, files in input_files.items() if (file := files[row])},
            others={heading: cells[row] for heading, cells in other_columns.items()},
        )
        if cause := clash(member, by_file.setdefault(member.path, [])):
            raise table.cells.error(row, f"{table.texts('recording')[row]} {cause}")
        by_file[member.path].append(member)
        members.append(member)

    warnings = list(table.cells.warnings)
    # A column of dates and times is not unused: it serves a study as a moment.
    unused = [heading for heading, cells in other_columns.items() if not any(map(_CLOCK_TIME.search, cells))]
    if unused:
        warnings.append(f"{path.name}: columns not used: {', '.join(unused)}.")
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
