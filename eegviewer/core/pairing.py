"""Pairing the items of two lists, such as files before and after they were moved."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Key = Callable[[Item], Hashable]
"""Gives what two items must share to be a pair, or something false for an item that it cannot judge."""


def pair_up(
    left: Sequence[Item],
    right: Sequence[Item],
    keys: Iterable[Key[Item]],
    *,
    known: Mapping[int, int] | None = None,
    allowed: Callable[[Item, Item], bool] = lambda left, right: True,
) -> dict[int, int]:
    """Return the index in `right` for each index in `left` that finds a partner, with the `known` pairs.

    The keys are tried in order on the items that are left. A key that two of one side share pairs neither.
    """
    pairs = dict(known or {})
    for key in keys:
        left_by_key = _by_unique_key(left, set(pairs), key)
        right_by_key = _by_unique_key(right, set(pairs.values()), key) if left_by_key else {}
        for value, index in left_by_key.items():
            if value in right_by_key and allowed(left[index], right[right_by_key[value]]):
                pairs[index] = right_by_key[value]
    return pairs


def _by_unique_key(items: Sequence[Item], taken: set[int], key: Key[Item]) -> dict[Hashable, int]:
    indices: dict[Hashable, list[int]] = {}
    for index, item in enumerate(items):
        if index not in taken and (value := key(item)):
            indices.setdefault(value, []).append(index)
    return {value: found[0] for value, found in indices.items() if len(found) == 1}
