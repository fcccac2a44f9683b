"""Edits, undo, and a run's respect for decisions."""

import numpy as np
import pytest

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable, Status
from eegviewer.review import event_edits, layer_edits
from eegviewer.review.review import OWN_LAYER
from eegviewer.review.state import Kind, StoredRun


def proposals(*spans, channel="A"):
    rows = np.array(spans, dtype=float)
    return EventTable.from_arrays(rows[:, 0], np.diff(rows)[:, 0], label="swd", channels=(channel,), score=5)


def add_run(review, found):
    run = StoredRun("swd", {"threshold": 3.0}, ("A",), "recorded", (), (), "0", "", "key")
    review.do(layer_edits.add_run(review, run, found))
    return review.layers[-1].id


def contents(review):
    layers = {repr(layer): list(map(repr, review.events(layer.id))) for layer in review.layers}
    return layers, review.baseline.tolist()


def random_edit(review, random):
    layer = random.choice([layer.id for layer in review.layers]).item()
    events, time = review.events(layer), random.uniform(0, 100)
    ids = random.permutation(events.id)[:2].tolist()
    many = EventTable.from_arrays(random.uniform(0, 100, random.choice([3, 600])), 1)
    edits = [
        lambda: event_edits.add(review, layer, Event(time, 2, "é'\"; DROP TABLE events", ("A",))),
        lambda: layer_edits.set_baseline(review, [time, time + 5]),
        lambda: layer_edits.add_layer(review, "L", Kind.IMPORTED, many),
        lambda: event_edits.delete(review, layer, ids),
        lambda: event_edits.merge(review, layer, ids),
        lambda: event_edits.decide(review, layer, events.id, Status.REJECTED),
        lambda: event_edits.relabel(review, layer, ids, "=1+1"),
        lambda: event_edits.change(review, layer, ids[0], onset=time, duration=1 / 3, note="n"),
        lambda: event_edits.split(review, layer, int(events.id[0]), events.spans[0].mean()),
    ]
    removal = [lambda: layer_edits.remove_layer(review, layer)] * (layer != OWN_LAYER)
    return random.choice(edits + removal if len(ids) == 2 else edits[:3])()


@pytest.mark.parametrize("seed", range(3))
def test_any_edits_undo_redo_and_reopen_exactly(reopen, seed):
    review, random = reopen(), np.random.default_rng(seed)
    add_run(review, proposals(*((start, start + 3) for start in range(0, 100, 2))))
    states = [contents(review)]
    for _ in range(30):
        review.do(random_edit(review, random))
        states.append(contents(review))
    for state in states[-2::-1]:
        review.undo()
        assert contents(review) == state
    for state in states[1:25]:
        review.redo()
        assert contents(review) == state
    review = reopen()
    assert contents(review) == states[24]
    assert len(review.history) == 85


def test_a_new_threshold_or_run_overrides_no_decision(reopen):
    review = reopen()
    layer = add_run(review, proposals((0, 2), (10, 12), (20, 22), (30, 32), (40, 42)))
    accepted, rejected, deleted, moved, _ = review.events(layer).id.tolist()
    review.do(event_edits.decide(review, layer, [accepted], Status.ACCEPTED))
    review.do(event_edits.decide(review, layer, [rejected], Status.REJECTED))
    review.do(event_edits.delete(review, layer, [deleted]))
    review.do(event_edits.change(review, layer, moved, onset=34.0))
    review = reopen()
    wider = proposals((0, 3), (9, 13), (20, 23), (30, 33), (50, 51))
    review.do(layer_edits.set_threshold(review, layer, 2.0, wider))
    for events in (review.events(layer), review.events(add_run(review, wider))):
        assert [(e.onset, e.end, e.status[0]) for e in events] == [
            (0, 2, "a"),
            (10, 12, "r"),
            (34, 36, "a"),
            (50, 51, "p"),
        ]


def test_relabelling_keeps_the_order_of_simultaneous_events(reopen):
    review = reopen()
    layer = add_run(review, EventTable.concatenate(proposals((0, 2), channel=name) for name in "ABC"))
    order = review.events(layer).id.tolist()
    for key in order[:2]:
        review.do(event_edits.relabel(review, layer, [key], "spike"))
        assert review.events(layer).id.tolist() == order
    review.undo()
    assert [(e.id, e.label) for e in review.events(layer)] == [
        *zip(order, ["spike", "swd", "swd"], strict=True)
    ]


def test_a_decision_on_one_channel_leaves_another_open(reopen):
    review = reopen()
    layer = add_run(review, proposals((0, 2)))
    review.do(event_edits.decide(review, layer, review.events(layer).id, Status.REJECTED))
    review.do(layer_edits.set_threshold(review, layer, 2.0, proposals((0, 2), channel="B")))
    assert {event.channels[0]: event.status for event in review.events(layer)} == {
        "A": "rejected",
        "B": "proposed",
    }


@pytest.mark.parametrize("event", [Event(-1, 2), Event(119, 2), Event(5, -1), Event(np.nan, 1)])
def test_an_impossible_event_is_refused(reopen, event):
    with pytest.raises(EegViewerError, match="An event"):
        event_edits.add(reopen(), OWN_LAYER, event)
