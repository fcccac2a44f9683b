"""Interval arithmetic against masks on a grid of whole seconds."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from eegviewer.core import intervals
from eegviewer.core.events import EventTable

SPANS = st.lists(
    st.tuples(st.integers(0, 50), st.integers(1, 10)).map(lambda s: (s[0], s[0] + s[1])), max_size=8
)
seeded = settings(derandomize=True, deadline=None, database=None)


def mask(spans):
    return np.array([any(start <= second < stop for start, stop in spans) for second in range(60)])


@seeded
@given(SPANS, SPANS)
def test_set_operations(first, second):
    assert intervals.union(first).tolist() == intervals.true_runs(mask(first)).tolist()
    assert (mask(intervals.intersection(first, second)) == mask(first) & mask(second)).all()
    assert (mask(intervals.complement(first, 0, 60)) == ~mask(first)).all()
    assert (
        intervals.seconds_per_bin(first, 60, 20).tolist() == mask(first).reshape(3, 20).sum(axis=1).tolist()
    )


@seeded
@given(SPANS, st.integers(0, 60), st.integers(0, 10))
def test_bisection_finds_every_touching_event_even_nested(spans, start, length):
    rows = intervals.as_spans(spans)
    events = EventTable.from_arrays(rows[:, 0], rows[:, 1] - rows[:, 0]).sorted()
    touching = (events.end >= start) & (events.onset <= start + length)
    assert events.rows_touching(start, start + length).tolist() == np.flatnonzero(touching).tolist()
