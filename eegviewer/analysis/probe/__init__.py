"""The analyses of a stimulation experiment. Each result gives its `tables()`, the main one first."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

Columns = Mapping[str, Any]
"""A table: a sequence or an array under each heading."""
_BIN_SECONDS = 20.0
_MOST_BINS = 500


def rows_of(columns: Columns) -> Iterator[tuple[Any, ...]]:
    """The rows of a table of columns, as tuples of plain Python values."""
    lists = [column.tolist() if isinstance(column, np.ndarray) else column for column in columns.values()]
    yield from zip(*lists, strict=True)


def counts_over_time(times: Mapping[str, np.ndarray], duration: float) -> Columns:
    """How many of each kind fall in each bin: of 20 s, or longer if that would make over 500."""
    width = _BIN_SECONDS * max(1, int(np.ceil(duration / _BIN_SECONDS / _MOST_BINS)))
    edges = np.arange(int(np.ceil(duration / width)) + 1) * width
    counts = {f"count {name}": np.histogram(values, edges)[0] for name, values in times.items()}
    return {"start": edges[:-1], "stop": np.minimum(edges[1:], duration), **counts}
