"""Events: one at a time, and in columns for the hundreds of thousands that a long recording has."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core import intervals

_FEW_CATEGORIES = 4
GRADE = "grade"
"""The measure that holds an expert's grade, such as a stage of the Racine scale."""


class Status(StrEnum):
    """What has been decided about an event."""

    PROPOSED = "proposed"
    ACCEPTED = "accepted"
    REJECTED = "rejected"
    # Kept out of sight in a review, so that a new threshold does not bring the proposal back.
    DELETED = "deleted"


@dataclass(frozen=True, slots=True)
class Event:
    """A marked stretch. Times are seconds from the first sample; no channels means all of them."""

    onset: float
    duration: float = 0.0
    label: str = ""
    channels: tuple[str, ...] = ()
    score: float | None = None
    status: Status = Status.ACCEPTED
    note: str = ""
    measures: Mapping[str, float] = field(default_factory=dict, hash=False)
    id: int = field(default=0, compare=False, repr=False)

    @property
    def end(self) -> float:
        """The second at which it ends."""
        return self.onset + self.duration


@dataclass(frozen=True, eq=False)
class Categories:
    """A column with few distinct values: row i holds `values[codes[i]]`."""

    codes: np.ndarray
    values: tuple[Any, ...]

    @classmethod
    def of(cls, items: Iterable[Hashable]) -> Categories:
        """A column with these items as its rows."""
        seen: dict[Hashable, int] = {}
        codes = np.array([seen.setdefault(item, len(seen)) for item in items], dtype=np.int32)
        return cls(codes, tuple(seen))

    @classmethod
    def constant(cls, value: Hashable, count: int) -> Categories:
        """A column of `count` rows that all hold `value`."""
        return cls(np.zeros(count, dtype=np.int32), (value,))

    @classmethod
    def concatenate(cls, columns: Sequence[Categories]) -> Categories:
        """One column with the rows of all of these, in order."""
        seen: dict[Hashable, int] = {}
        codes = [column.map(lambda item: seen.setdefault(item, len(seen)), np.int32) for column in columns]
        return cls(np.concatenate(codes), tuple(seen))

    def __getitem__(self, row: int) -> Any:
        return self.values[self.codes[row]]

    def take(self, rows: Any) -> Categories:
        """The rows chosen by a mask, indices or a slice."""
        return Categories(self.codes[rows], self.values)

    def map(self, function: Callable[[Any], Any], dtype: Any = bool) -> np.ndarray:
        """`function` of each row, called once per distinct value."""
        results = np.array([function(value) for value in self.values], dtype=dtype)
        if len(results) > _FEW_CATEGORIES:
            return results.take(self.codes)
        # Comparing the codes a few times is several times quicker than looking each one up.
        mapped = np.full(len(self.codes), results[0] if len(results) else 0, dtype=results.dtype)
        for code in np.flatnonzero(results[1:] != results[:1]).tolist():
            np.putmask(mapped, self.codes == code + 1, results[code + 1])
        return mapped

    def equals(self, *wanted: Hashable) -> np.ndarray:
        """Whether each row holds one of the `wanted` values."""
        return self.map(lambda value: value in wanted)

    def present(self) -> list[Any]:
        """The values that at least one row holds."""
        return [self.values[code] for code in np.flatnonzero(np.bincount(self.codes))]

    def tolist(self) -> list[Any]:
        """The value of each row."""
        return [self.values[code] for code in self.codes.tolist()]


def among(ids: np.ndarray, wanted: Any) -> np.ndarray:
    """Whether each id is wanted. It is `np.isin`, without its lookup table for the usual one or two."""
    return np.isin(ids, wanted, kind="sort" if len(wanted) < 8 else None)


NUMBER_COLUMNS = ("onset", "duration", "score", "id")
CATEGORY_COLUMNS = ("label", "channels", "status", "note")


@dataclass(frozen=True, eq=False)
class EventTable:
    """Immutable columns of events; indexing and iterating give `Event`. A missing number is NaN."""

    onset: np.ndarray
    duration: np.ndarray
    score: np.ndarray
    id: np.ndarray
    label: Categories
    channels: Categories
    status: Categories
    note: Categories
    measures: Mapping[str, np.ndarray]

    @classmethod
    def of(cls, events: Iterable[Event] = ()) -> EventTable:
        """A table of these events in their order; by default, an empty one."""
        rows = list(events)
        names = dict.fromkeys(name for event in rows for name in event.measures)
        return cls(
            onset=np.array([event.onset for event in rows], dtype=float),
            duration=np.array([event.duration for event in rows], dtype=float),
            score=np.array([event.score for event in rows], dtype=float),
            id=np.array([event.id for event in rows], dtype=np.int64),
            measures={
                name: np.array([row.measures.get(name) for row in rows], dtype=float) for name in names
            },
            **{name: Categories.of(getattr(event, name) for event in rows) for name in CATEGORY_COLUMNS},
        )

    @classmethod
    def from_arrays(
        cls,
        onset: ArrayLike,
        duration: ArrayLike,
        *,
        label: str | Categories = "",
        channels: tuple[str, ...] | Categories = (),
        score: ArrayLike = np.nan,
        status: Status = Status.PROPOSED,
        measures: Mapping[str, ArrayLike] | None = None,
    ) -> EventTable:
        """A table from onsets and durations in seconds. Every other column may be one value for all."""
        onsets = np.asarray(onset, dtype=float)
        count = len(onsets)

        def numbers(values: ArrayLike) -> np.ndarray:
            return np.broadcast_to(np.asarray(values, dtype=float), count).copy()

        def categories(value: Any) -> Categories:
            return value if isinstance(value, Categories) else Categories.constant(value, count)

        return cls(
            onset=onsets,
            duration=numbers(duration),
            score=numbers(score),
            id=np.zeros(count, dtype=np.int64),
            label=categories(label),
            channels=categories(channels),
            status=categories(status),
            note=categories(""),
            measures={name: numbers(values) for name, values in (measures or {}).items()},
        )

    @classmethod
    def concatenate(cls, tables: Iterable[EventTable]) -> EventTable:
        """One table with the rows of all of these, in order. A measure that a table lacks is NaN in its rows."""
        parts = [table for table in tables if len(table)]
        if not parts:
            return cls.of()
        if len(parts) == 1:
            return parts[0]
        columns: dict[str, Any] = {
            column: np.concatenate([getattr(part, column) for part in parts]) for column in NUMBER_COLUMNS
        }
        columns |= {
            column: Categories.concatenate([getattr(part, column) for part in parts])
            for column in CATEGORY_COLUMNS
        }
        names = dict.fromkeys(name for table in parts for name in table.measures)
        return cls(
            measures={column: np.concatenate([part.measure(column) for part in parts]) for column in names},
            **columns,
        )

    def __len__(self) -> int:
        return len(self.onset)

    def __getitem__(self, row: int) -> Event:
        score = float(self.score[row])
        return Event(
            onset=float(self.onset[row]),
            duration=float(self.duration[row]),
            label=self.label[row],
            channels=self.channels[row],
            score=None if math.isnan(score) else score,
            status=self.status[row],
            note=self.note[row],
            measures={
                name: float(values[row])
                for name, values in self.measures.items()
                if not math.isnan(values[row])
            },
            id=int(self.id[row]),
        )

    def __iter__(self) -> Iterator[Event]:
        return map(self.__getitem__, range(len(self)))

    @cached_property
    def end(self) -> np.ndarray:
        """The second at which each event ends."""
        return self.onset + self.duration

    @property
    def spans(self) -> np.ndarray:
        """Each event's onset and end in seconds, with shape (n, 2)."""
        return np.column_stack([self.onset, self.end])

    def measure(self, name: str) -> np.ndarray:
        """This measure of each event; NaN for one that lacks it."""
        return self.measures[name] if name in self.measures else np.full(len(self), np.nan)

    def take(self, rows: Any) -> EventTable:
        """The rows chosen by a mask, indices or a slice."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            if rows.all():
                return self
            rows = np.flatnonzero(rows)
        columns: dict[str, Any] = {name: getattr(self, name)[rows] for name in NUMBER_COLUMNS}
        columns |= {name: getattr(self, name).take(rows) for name in CATEGORY_COLUMNS}
        return EventTable(measures={name: values[rows] for name, values in self.measures.items()}, **columns)

    def patched(self, rows: np.ndarray, new: EventTable) -> EventTable:
        """A copy with the events of `new` in these rows. Columns that stay the same are shared."""

        def patch(column: np.ndarray, values: np.ndarray) -> np.ndarray:
            if np.array_equal(column[rows], values, equal_nan=True):
                return column
            column = column.copy()
            column[rows] = values
            return column

        def patch_categories(column: Categories, values: Categories) -> Categories:
            joined = Categories.concatenate([Categories.of(column.values), values])
            old_codes, new_codes = np.split(joined.codes, [len(column.values)])
            codes = (
                column.codes if len(set(column.values)) == len(old_codes) else old_codes.take(column.codes)
            )
            return Categories(patch(codes, new_codes), joined.values)

        columns: dict[str, Any] = {
            name: patch(getattr(self, name), getattr(new, name)) for name in NUMBER_COLUMNS
        }
        columns |= {
            name: patch_categories(getattr(self, name), getattr(new, name)) for name in CATEGORY_COLUMNS
        }
        names = dict.fromkeys([*self.measures, *new.measures])
        table = EventTable(
            measures={name: patch(self.measure(name), new.measure(name)) for name in names}, **columns
        )
        if table.onset is self.onset and table.duration is self.duration:
            # The cached ends still hold, and would take long to work out again.
            vars(table).update(
                {name: vars(self)[name] for name in ("end", "_latest_end") if name in vars(self)}
            )
        return table

    def sorted(self) -> EventTable:
        """The events by onset. Those that begin together keep their order."""
        if (self.onset[1:] >= self.onset[:-1]).all():
            return self
        return self.take(np.argsort(self.onset, kind="stable"))

    def with_all(self, **values: Hashable) -> EventTable:
        """A copy in which every event has this label, status, channels or note."""
        columns: dict[str, Any] = {name: Categories.constant(v, len(self)) for name, v in values.items()}
        return replace(self, **columns)

    def lies_on(self, names: Sequence[str]) -> np.ndarray:
        """Whether each event shares a channel with these. No channels, on either side, means all."""
        wanted = set(names)
        return self.channels.map(
            lambda channels: not channels or not wanted or not wanted.isdisjoint(channels)
        )

    def accepted(self) -> EventTable:
        """The events that were marked or confirmed by a reviewer."""
        return self.take(self.status.equals(Status.ACCEPTED))

    def without_deleted(self) -> EventTable:
        """The events that can be seen, rejected ones included."""
        return self.take(~self.status.equals(Status.DELETED))

    def without_rejected(self) -> EventTable:
        """The events that are accepted or still undecided."""
        return self.take(self.status.equals(Status.PROPOSED, Status.ACCEPTED))

    @cached_property
    def _latest_end(self) -> np.ndarray:
        return np.maximum.accumulate(self.end)

    def rows_touching(self, start: float, stop: float) -> np.ndarray:
        """Rows of a sorted table that touch the interval, by bisection."""
        first = int(np.searchsorted(self._latest_end, start, side="left"))
        last = int(np.searchsorted(self.onset, stop, side="right"))
        return first + np.flatnonzero(self.end[first:last] >= start)

    def rows_touching_any(self, spans: np.ndarray) -> np.ndarray:
        """The rows of a sorted table that touch any of these sorted, disjoint intervals."""
        first = np.searchsorted(self._latest_end, spans[:, 0], side="left")
        last = np.searchsorted(self.onset, spans[:, 1], side="right")
        # One long event puts all later rows within reach of each interval; list them only once.
        first = np.maximum(first, np.append(0, last[:-1])[: len(first)])
        counts = np.maximum(last - first, 0)
        rows = intervals.run_indices(first, counts)
        return rows[self.end[rows] >= np.repeat(spans[:, 0], counts)]
