import numpy as np
import pytest

from eegviewer.analysis.agreement.consensus import consensus
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable, Status


def layer(*rows):
    return EventTable.of(Event(*row) for row in rows)


def times(events):
    return events.spans.round(6).tolist()


@pytest.mark.parametrize("votes", [1, 2, 3, 4])
def test_it_equals_a_count_on_a_grid(votes):
    rng = np.random.default_rng(votes)
    layers = [EventTable.from_arrays(rng.integers(0, 300, 40), rng.integers(1, 9, 40)) for _ in range(4)]
    grid = np.arange(320) + 0.5
    count = sum(((t.onset < grid[:, None]) & (grid[:, None] < t.end)).any(axis=1) * 1 for t in layers)
    runs = intervals.true_runs(count >= votes)
    found = consensus(layers, votes)
    assert times(found) == runs.tolist() != []
    assert found.score.tolist() == [count[a:b].max() for a, b in runs]


def test_points_agree_with_near_points_and_with_stretches():
    first = layer((1.0,), (5.0,), (9.0,), (20.0,), (20.08,))
    second = layer((1.08,), (5.3,), (8.0, 2.0), (20.0,), (20.08,))
    assert times(consensus([first, second], 2)) == [[1.04, 1.04], [9, 9], [20, 20], [20.08, 20.08]]
    assert consensus([first, second], 1).onset.round(6).tolist() == [1.04, 5, 5.3, 8, 20, 20.08]


def test_a_layer_votes_once_and_not_with_rejected_events():
    twice = layer((1, 4), (2, 4), (9.0,), (9.0,))
    assert not len(consensus([twice, twice.with_all(status=Status.REJECTED), layer()], 2))
    assert not len(consensus([layer(), layer()], 1))


def test_labels_vote_apart_and_channels_are_joined():
    first = layer((1, 4, "spike", ("A",)), (10, 2, "artefact"), (20, 1, "artefact", ("A",)))
    second = layer((2, 4, "Spike", ("B",)), (10, 2, "spike"), (20, 1, "artefact"))
    found = [(e.onset, e.end, e.label, e.channels) for e in consensus([first, second], 2)]
    assert found == [(2, 5, "spike", ("A", "B")), (20, 21, "artefact", ())]
    assert times(consensus([layer((1, 4, "sz")), layer((2, 4, "seizure"))], 2)) == [[2, 5]]


def test_impossible_votes_are_refused():
    with pytest.raises(EegViewerError, match="between 1 and 2"):
        consensus([layer(), layer()], 3)
