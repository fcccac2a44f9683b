"""Which recordings make up a cohort: given as files, as folders, or in a table."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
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
_BARE_SUFFIXES = (*SUFFIXES["matlab"], *SUFFIXES["npy"], *SUFFIXES["binary"])
"""Those of files that hold samples, and need not say what they are."""
RECORDING_SUFFIXES = (*SUFFIXES["timeline"], *SELF_DESCRIBING, *_BARE_SUFFIXES, *SUFFIXES["text"])
_HEAD_BYTES = 4096
"""How much of a text file is read to tell a table from a recording."""
_LINE_OF_NUMBERS = re.compile(r'^[-+.,;|\t "]*\d[-+\d.,;:|\t "eET]*\r?$', re.MULTILINE)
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
    """Whether the table asks for a suggested baseline."""
    inputs: Mapping[str, Path] = field(default_factory=dict)
    """Its files of `examples`, `hypnogram` or `stimuli`."""
    shared: bool = False
    """Whether the file's other channels are other animals'."""
    others: Mapping[str, str] = field(default_factory=dict)
    """The table's further cells, such as the time of an injection, by heading."""

    @property
    def key(self) -> tuple[Path, str]:
        """What tells it from the other members: its path and, if the file is shared, its animal."""
        return self.path, self.animal if self.shared else ""


def absolute(path: Path) -> Path:
    """The absolute path without `..`. Links are not followed, as the user knows them by their own names."""
    return Path(os.path.normpath(path.absolute()))


def is_cohort_table(path: Path) -> bool:
    """Whether this file lists recordings.

    Text can be a recording too, so a table has file names, or a heading for them, and is not mostly numbers.
    """
    if path.suffix.lower() not in _TABLE_SUFFIXES or not path.is_file():
        return False
    if path.suffix.lower() == ".xlsx":
        return True
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return False

    text = head.decode(detect_encoding(head), "replace")
    cells = re.split(r"[\r\n,;\t|]", text)
    has_heading = any(heading_key(cell) in HEADINGS["recording"] for cell in cells)
    names_files = any(suffix in text.lower() for suffix in RECORDING_SUFFIXES)
    mostly_numbers = 2 * sum(map(len, _LINE_OF_NUMBERS.findall(text))) >= len(text)
    return (has_heading or names_files) and not mostly_numbers


def clash(member: Member, earlier: Iterable[Member]) -> str:
    """Why a member cannot stand beside the earlier ones of the same file; empty if it can."""
    for other in earlier:
        if not (member.animal and other.animal):
            return "is listed twice; if it holds several animals, give each row's animal and channels"
        if member.animal == other.animal and member.group == other.group:
            return "is listed twice"
        if not (member.channels and other.channels):
            return f"is listed twice; give the channels of {other.animal} and of {member.animal}"
        common = {name.casefold() for name in other.channels} & {name.casefold() for name in member.channels}
        if common:
            return (
                f"is listed twice, with the channel {min(common)} for {other.animal} and for {member.animal}"
            )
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
    """A key to sort by, under which rat2 comes before rat10."""
    pieces = re.findall(r"(\d{0,18})(\D*)", path.as_posix().casefold())
    return [(int(digits or -1), letters) for digits, letters in pieces]


def _visible_files(folder: Path, left_out: set[Path], progress: Progress) -> Iterator[Path]:
    """All that lie under a folder. A folder that is itself a recording, as some of MNE's are, counts as a file."""
    for parent, subfolders, file_names in os.walk(folder):
        progress(0.0)
        to_search = []
        for name in subfolders:
            if name.lower().endswith(SUFFIXES["mne"]):
                file_names.append(name)
            elif not name.startswith(".") and Path(parent, name) not in left_out:
                to_search.append(name)
        subfolders[:] = to_search

        for name in file_names:
            if not name.startswith(".") and Path(parent, name) not in left_out:
                yield Path(parent, name)


def recordings_in(
    folder: Path, *, bare: bool = False, skip: Iterable[Path] = (), progress: Progress = silent
) -> list[Path]:
    """The recordings under a folder, in natural order, without the files and folders in `skip`.

    MATLAB and binary files or, failing those, text files count if `bare`, or if there is nothing else.
    """
    described: list[Path] = []
    timelines: list[Path] = []
    binaries: list[Path] = []
    texts: list[Path] = []
    by_suffixes = {
        SELF_DESCRIBING: described,
        SUFFIXES["timeline"]: timelines,
        _BARE_SUFFIXES: binaries,
        SUFFIXES["text"]: texts,
    }
    for path in _visible_files(absolute(folder), {absolute(path) for path in skip}, progress):
        suffixes = next(filter(path.name.lower().endswith, by_suffixes), None)
        if suffixes and not _is_side_file(path):
            by_suffixes[suffixes].append(path)
            _check_count(sum(map(len, by_suffixes.values())))

    if described and not bare:
        recordings = described
    elif timelines and not bare:
        recordings = timelines
    else:
        recordings = described + (binaries or texts)
    return sorted(recordings, key=natural_order)


def _is_side_file(path: Path) -> bool:
    if path.name.lower().endswith(SELF_DESCRIBING):
        # A hypnogram or an export of events as EDF+, or a further channel of a set of files.
        return has_signals(path) is False or header_of(path) != path
    return bool(_SIDE_FILE.search(path.name)) or header_of(path) != path or is_cohort_table(path)


def _check_count(count: int) -> None:
    if count > MAX_MEMBERS:
        raise EegViewerError(f"There are more than {MAX_MEMBERS:,} recordings, the limit; split the cohort.")


def _matching_files(pattern: Path) -> list[Path]:
    """The files that a wildcard stands for, which the Windows shell leaves to the program; or the path itself."""
    matches = []
    if "*" in pattern.name and "**" not in pattern.name:
        matches = sorted(pattern.parent.glob(pattern.name), key=natural_order)
    return matches or [pattern]


def gather(
    paths: Sequence[Path], *, bare: bool = False, skip: Iterable[Path] = ()
) -> tuple[list[Member], list[str]]:
    """The members that these files, folders and tables name, each once, and warnings.

    `bare` and `skip` apply to folders, as in `recordings_in`.
    """
    members: dict[tuple[str, str], Member] = {}
    warnings = []
    left_out = list(skip)
    for path in paths:
        if path.is_dir() and not path.name.lower().endswith(SUFFIXES["mne"]):
            named = [Member(file) for file in recordings_in(path, bare=bare, skip=left_out)]
        elif is_cohort_table(path):
            named, table_warnings = read_cohort_table(path)
            warnings += table_warnings
        else:
            named = [Member(header_of(absolute(file))) for file in _matching_files(path)]
        if not named:
            raise EegViewerError(f"{path} holds no recordings.")

        for member in named:
            file, animal = member.key
            key = (os.path.normcase(file), animal)
            # What a table says of a recording is not undone by naming its file or folder too.
            says_more = member != Member(member.path)
            if key not in members or says_more:
                members[key] = member
        _check_count(len(members))
    return list(members.values()), warnings
