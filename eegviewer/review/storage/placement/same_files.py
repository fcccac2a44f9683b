"""Finding the files of an earlier layout among those that a time line has now."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from eegviewer.core.errors import EegViewerError
from eegviewer.core.pairing import Key, pair_up
from eegviewer.core.recording import Recording
from eegviewer.core.signal_print import has_signal, identifies, printed_seconds
from eegviewer.review.lineage import digest
from eegviewer.review.storage.placement.layout import FileLayout, PlacedFile

Pairs = dict[int, int]
"""For each earlier file that is found, its index among today's."""

_MOST_OPENED = 30
"""How many comparisons may be made on the mere chance that a renamed file has grown."""
_MOST_NAMES_TRIED = 40_000
_ROUNDING_SECONDS = 1.5
_CLOCK_CHANGE_SECONDS = 3602.0
_FIRST_TRUE_YEAR = 1986
"""Earlier dates stand in for one that is hidden or unknown."""

# A print that does not identify a file can still confirm what its name or start suggests.
_BY_SIGNAL: tuple[Key[PlacedFile], ...] = (
    lambda file: file.signal and (file.signal, file.stated, file.name),
    lambda file: file.signal and _is_dated(file.stated) and (file.signal, file.stated),
    lambda file: identifies(file.signal) and (file.signal, file.name),
    lambda file: identifies(file.signal) and file.signal,
)
_BY_PLACE: tuple[Key[PlacedFile], ...] = (lambda file: (file.key, file.name), lambda file: file.key)
_BY_HEADER: tuple[Key[PlacedFile], ...] = (
    lambda file: (file.stated, file.name),
    lambda file: _is_dated(file.stated) and file.stated,
)


def hashed_name(key: str, name: str) -> str:
    """Return the digest by which the reviews of earlier releases know a file."""
    return digest(key, name)[:8]


def find_files(old: FileLayout, new: FileLayout, recording: Recording) -> tuple[FileLayout, Pairs]:
    """Return where the files of `old` are in `new`, which is the layout of `recording`.

    The layout that comes back is `old`, with whatever it lacked about the files that were found.
    """
    if _is_of_other_animal(old, new, recording):
        return old, {}
    # A file that shows nothing, such as a second copy, has no marks and can take none.
    old_rows = [index for index, file in enumerate(old.files) if file.shown and file.name]
    new_rows = [index for index, file in enumerate(new.files) if file.shown]
    old_files = [old.files[index] for index in old_rows]
    new_files = [new.files[index] for index in new_rows]
    parts = dict(zip(new_files, new_rows, strict=True))

    def may_be_same(before: PlacedFile, now: PlacedFile) -> bool:
        if not (before.signal and now.signal):
            return now.duration >= before.duration - 1e-6
        return before.signal == now.signal or has_grown(recording, parts[now], before.signal)

    found = pair_up(old_files, new_files, _BY_SIGNAL)
    if old.timeline == new.timeline:
        found = pair_up(old_files, new_files, _BY_PLACE, known=found, allowed=may_be_same)
    found = pair_up(old_files, new_files, _BY_HEADER, known=found, allowed=may_be_same)
    pairs = {old_rows[before]: new_rows[now] for before, now in found.items()}
    pairs |= _renamed_and_grown(old, recording, pairs)

    files = list(old.files)
    for before, now in _find_nameless(old, new, recording).items():
        pairs[before] = now
        files[before] = _described_by(new.files[now], old.files[before])
    return replace(old, files=tuple(files)), pairs


def has_grown(recording: Recording, index: int, signal: str) -> bool:
    """Return whether a time line's file is longer than the one of this print, and begins with it."""
    if recording.parts[index].duration > printed_seconds(signal) + 1e-6:
        with suppress(EegViewerError):
            return has_signal(recording.open_part(index), signal)
    return False


def _renamed_and_grown(old: FileLayout, recording: Recording, known: Pairs) -> Pairs:
    lost = [index for index, file in enumerate(old.files) if index not in known and identifies(file.signal)]
    taken = set(known.values())
    free = [index for index, part in enumerate(recording.parts) if index not in taken and part.shown]
    if len(lost) * len(free) > _MOST_OPENED:
        return {}
    return {
        before: now for before in lost for now in free if has_grown(recording, now, old.files[before].signal)
    }


def _is_of_other_animal(old: FileLayout, new: FileLayout, recording: Recording) -> bool:
    """Return whether the files hold several animals, and the time line now takes another one's channels.

    Channels that were merely renamed are no longer in the files under their old names.
    """
    dropped = set(old.channels) - set(new.channels)
    if dropped and set(new.channels) - set(old.channels) and 2 * len(dropped) >= len(old.channels):
        present = [index for index, part in enumerate(recording.parts) if not part.missing]
        with suppress(EegViewerError, IndexError):
            return dropped <= {channel.name for channel in recording.open_part(present[0]).channels}
    return False


def _described_by(now: PlacedFile, nameless: PlacedFile) -> PlacedFile:
    """Return a file of an earlier release's review with all that is known of it today, in its old place."""
    shown = nameless.shown
    if now.shown and now.shown[0] < nameless.duration:
        shown = (now.shown[0], min(now.shown[1], nameless.duration))
    return now._replace(key=nameless.key, onset=nameless.onset, shown=shown if now.shown else None)


def _find_nameless(old: FileLayout, new: FileLayout, recording: Recording) -> Pairs:
    """Return the pairs for the files of an earlier release's review, which knew none by its signal."""
    nameless = [index for index, file in enumerate(old.files) if not file.name]
    if not nameless:
        return {}
    if old.timeline == new.timeline:
        # Of the files that start together, the one that shows something comes last and stays.
        by_key = {
            file.key: index
            for index, file in sorted(enumerate(new.files), key=lambda row: bool(row[1].shown))
        }
        return {index: by_key[old.files[index].key] for index in nameless if old.files[index].key in by_key}

    old_clocks = [_seconds(old.start, file.onset) for file in old.files]
    on_timeline = _ClockIndex([_seconds(new.start, file.onset) for file in new.files])
    in_headers = _ClockIndex([_seconds(file.stated) for file in new.files])
    by_clock = [clocks.pairs(old_clocks, nameless) for clocks in (on_timeline, in_headers)]

    by_name = {}
    hashed_names = set(old.hashed_names)
    can_try_all = len(nameless) * len(new.files) <= _MOST_NAMES_TRIED
    for index in nameless:
        rows = (
            range(len(new.files))
            if can_try_all
            else on_timeline.near(old_clocks[index], _CLOCK_CHANGE_SECONDS)
        )
        key = old.files[index].key
        named = [row for row in rows if hashed_name(key, recording.parts[row].path.name) in hashed_names]
        if len(named) == 1:
            by_name[index] = named[0]

    # Names that agree with no clock time have probably been given out anew, as when day1 becomes day2.
    agreed = {
        index: row for index, row in by_name.items() if any(row == guesses.get(index) for guesses in by_clock)
    }
    best_clock = max(by_clock, key=len)
    pairs: Pairs = {}
    taken: set[int] = set()
    for guesses in (agreed, by_name, best_clock) if agreed else (best_clock, by_name):
        for index, row in guesses.items():
            if index not in pairs and row not in taken:
                pairs[index] = row
                taken.add(row)
    return pairs


def _is_dated(moment: str | None) -> bool:
    return _seconds(moment) is not None


def _seconds(moment: str | None, later_by: float = 0.0) -> float | None:
    """Return a clock time in ISO 8601 as a number of seconds; None if there is no true date."""
    with suppress(ValueError):
        start = datetime.fromisoformat(moment or "").replace(tzinfo=None)
        if start.year >= _FIRST_TRUE_YEAR:
            return (start - datetime(_FIRST_TRUE_YEAR, 1, 1)).total_seconds() + later_by
    return None


class _ClockIndex:
    """Finds files by the clock times at which they start, in seconds."""

    def __init__(self, starts: Sequence[float | None]) -> None:
        dated = sorted((start, index) for index, start in enumerate(starts) if start is not None)
        self._starts = [start for start, _ in dated]
        self._rows = [index for _, index in dated]

    def near(self, start: float | None, reach: float) -> Sequence[int]:
        """Return the files that start within `reach` seconds of this time."""
        if start is None:
            return []
        return self._rows[
            bisect_left(self._starts, start - reach) : bisect_right(self._starts, start + reach)
        ]

    def pairs(self, starts: Sequence[float | None], wanted: Sequence[int]) -> Pairs:
        """Return, for each of the `wanted` among these starts, a file that starts then."""
        return {index: rows[0] for index in wanted if (rows := self.near(starts[index], _ROUNDING_SECONDS))}
