"""Telling which of the files given to a joining are on the time line already, under whatever name."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from eegviewer.core.errors import EegViewerError
from eegviewer.core.pairing import Key, pair_up
from eegviewer.core.signal_print import identifies
from eegviewer.formats.recordings.timeline.checking import Opener, difference_from
from eegviewer.formats.recordings.timeline.clocks import FileSummary
from eegviewer.formats.recordings.timeline.plan import TimelineFile

_File = TimelineFile | FileSummary
_BY_SIGNAL: tuple[Key[_File], ...] = (
    lambda file: file.signal and (file.signal, file.stated, file.path.parts[-2:]),
    lambda file: file.signal and (file.signal, file.stated, file.path.name),
    lambda file: file.signal and file.stated and (file.signal, file.stated),
    lambda file: identifies(file.signal) and file.signal,
)
_BY_HEADER: tuple[Key[_File], ...] = (
    lambda file: (file.stated, file.size, file.path.parts[-2:]),
    lambda file: (file.stated, file.size, file.path.name),
    lambda file: file.stated and (file.stated, file.size),
    lambda file: file.stated and (file.stated, file.path.name),
    lambda file: file.stated,
    lambda file: file.path.name,
)


@dataclass
class RecognisedFiles:
    """The files of a joining, sorted by what is to be done with them."""

    entries: list[TimelineFile] = field(default_factory=list)
    """All of the time line's entries, with the paths that their files have now."""
    grown: dict[int, FileSummary] = field(default_factory=dict)
    """The files that have become longer, by the indices of their entries."""
    new: list[FileSummary] = field(default_factory=list)


def recognise(
    entries: Sequence[TimelineFile], intact: Collection[int], sources: Sequence[FileSummary], opener: Opener
) -> RecognisedFiles:
    """Sort the files that are given. `intact` are the indices of the entries whose files are where they were.

    A file that was moved or renamed takes its old place. Raises for another file under a name that is in use.
    """
    source_rows = {source.path: row for row, source in enumerate(sources)}
    pairs = {
        index: source_rows[entries[index].path] for index in intact if entries[index].path in source_rows
    }
    lost = [index for index in range(len(entries)) if index not in intact]
    free = sorted(set(range(len(sources))) - set(pairs.values()))
    found = _find_again([entries[index] for index in lost], [sources[row] for row in free], opener)
    pairs |= {lost[old]: free[new] for old, new in found.items()}

    taken = set(pairs.values())
    recognised = RecognisedFiles(list(entries), new=[sources[row] for row in free if row not in taken])
    for index, row in pairs.items():
        recognised.entries[index] = _at_path_of(sources[row], entries[index])
        if sources[row].duration > entries[index].duration + 1e-6:
            recognised.grown[index] = sources[row]

    names_in_use = {entry.path for entry in recognised.entries}
    for source in recognised.new:
        if source.path in names_in_use:
            raise EegViewerError(
                f"{source.path.name} is not the file that was joined under this name. Put the old one back, or "
                "delete the time line and make it anew; the old file's marks are then kept aside."
            )
    return recognised


def _find_again(
    lost: Sequence[TimelineFile], sources: Sequence[FileSummary], opener: Opener
) -> dict[int, int]:
    """Return the index among `sources` of each lost file that is there."""

    def is_same_file(entry: _File, source: _File) -> bool:
        assert isinstance(entry, TimelineFile)
        if not entry.signal:
            return (entry.stated, entry.size) == (source.stated, source.size)
        # It may have grown, and so have another print.
        with suppress(EegViewerError):
            return not difference_from(entry, opener(source.path, **source.details))
        return False

    before: Sequence[_File] = lost
    now: Sequence[_File] = sources
    pairs = pair_up(before, now, _BY_SIGNAL)
    return pair_up(before, now, _BY_HEADER, known=pairs, allowed=is_same_file)


def _at_path_of(source: FileSummary, entry: TimelineFile) -> TimelineFile:
    return replace(
        entry,
        path=source.path,
        companions=source.companions,
        stated=source.stated,
        size=source.size,
        signal=source.signal,
        checksum=source.checksum,
    )
