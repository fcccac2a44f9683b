"""The analyses of a stimulation experiment. Each result gives its `tables()`, the main one first."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

Columns = Mapping[str, Any]
"""A table: a sequence or an array under each heading."""


def rows_of(columns: Columns) -> Iterator[tuple[Any, ...]]:
    yield from zip(*(c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values()), strict=True)


def counts_over_time(times: Mapping[str, np.ndarray], duration: float) -> Columns:
    """How many of each kind fall in each bin: of 20 s, or longer if that would make over 500."""
    width = 20.0 * max(1, int(np.ceil(duration / 20 / 500)))
    edges = np.arange(int(np.ceil(duration / width)) + 1) * width
    counts = {f"count {name}": np.histogram(values, edges)[0] for name, values in times.items()}
    return {"start": edges[:-1], "stop": np.minimum(edges[1:], duration), **counts}
