"""Merging two edited versions of a JSON object, field by field, against the version that both began from.

Objects merge key by key. A list merges row by row if its rows can be told apart, and is otherwise one value.
A field is named by the keys that lead to it, with a row's key in the place of its number.
"""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from eegviewer.core.stored_json import JsonObject

Field = tuple[str, ...]
ABSENT: Any = object()
"""The value of a field that a version does not have."""


@dataclass(frozen=True)
class Difference:
    """A field that has one value in `ours` and another in `theirs`. Either may be `ABSENT`."""

    field: Field
    ours: Any
    theirs: Any


@dataclass(frozen=True, kw_only=True)
class JsonMerger:
    """Merges and compares the objects of one format."""

    row_key: Callable[[Field, Any], str | None]
    """What tells a row of the list in this field from the others; None if nothing does."""
    is_one_value: Callable[[Field, Any, Any], bool]
    """Whether two values of this field must not be mixed, because their parts only make sense together."""

    def _parts(self, field: Field, value: Any) -> dict[str, Any] | None:
        """An object's values or a list's rows by their keys; None for a value that has no such parts."""
        if isinstance(value, dict):
            return value
        if not isinstance(value, list):
            return None
        rows = {key: row for row in value if (key := self.row_key(field, row)) is not None}
        return rows if len(rows) == len(value) else None

    def _parts_of_both(self, field: Field, ours: Any, theirs: Any) -> tuple[JsonObject, JsonObject] | None:
        our_parts = self._parts(field, ours)
        their_parts = self._parts(field, theirs)
        if our_parts is None or their_parts is None or type(ours) is not type(theirs):
            return None
        return None if self.is_one_value(field, ours, theirs) else (our_parts, their_parts)

    def merge(
        self, base: JsonObject, ours: JsonObject, theirs: JsonObject
    ) -> tuple[JsonObject, list[Difference]]:
        """The object with both sides' changes, and the conflicts: the fields that each changed in its own way.

        In a conflict our value is taken, unless we removed what they changed.
        """
        conflicts: list[Difference] = []
        return self._merged((), base, ours, theirs, conflicts), conflicts

    def _merged(self, field: Field, base: Any, ours: Any, theirs: Any, conflicts: list[Difference]) -> Any:
        if theirs in (ours, base):
            return ours
        if ours == base:
            return theirs
        if base is ABSENT and "" in (ours, theirs):
            return theirs if ours == "" else ours  # Both added the field, and only one filled it in.

        both = self._parts_of_both(field, ours, theirs)
        if both is None:
            conflicts.append(Difference(field, ours, theirs))
            return theirs if ours is ABSENT else ours

        our_parts, their_parts = both
        base_parts = self._parts(field, base) or {}
        merged = {}
        for key in our_parts | their_parts:
            values = (parts.get(key, ABSENT) for parts in (base_parts, our_parts, their_parts))
            base_value, our_value, their_value = values
            value = self._merged((*field, key), base_value, our_value, their_value, conflicts)
            if value is not ABSENT:
                merged[key] = value
        return merged if isinstance(ours, dict) else list(merged.values())

    def differences(self, ours: Any, theirs: Any, field: Field = ()) -> Iterator[Difference]:
        """Yield each of the smallest fields in which two versions differ. The order of rows is no difference."""
        if ours == theirs:
            return
        both = self._parts_of_both(field, ours, theirs)
        if both is None:
            yield Difference(field, ours, theirs)
            return
        our_parts, their_parts = both
        for key in our_parts | their_parts:
            yield from self.differences(
                our_parts.get(key, ABSENT), their_parts.get(key, ABSENT), (*field, key)
            )

    def value_at(self, content: JsonObject, field: Field) -> Any:
        """The value of a field, or `ABSENT`."""
        value: Any = content
        for depth, key in enumerate(field):
            value = (self._parts(field[:depth], value) or {}).get(key, ABSENT)
        return value

    def with_value(self, content: JsonObject, field: Field, value: Any) -> JsonObject:
        """A copy of the object with this value in a field whose parent it has. `ABSENT` removes the field."""
        changed = copy.deepcopy(content)
        parent = self.value_at(changed, field[:-1])
        parts = self._parts(field[:-1], parent)
        if parts is None:
            return changed
        if value is ABSENT:
            parts.pop(field[-1], None)
        else:
            parts[field[-1]] = value
        if isinstance(parent, list):
            parent[:] = parts.values()
        return changed
