"""Which proposals a decision settles, against counting the seconds covered."""

import numpy as np
import pytest

from eegviewer.core.events import Event, EventTable, Status
from eegviewer.review.decisions import Decisions


def random_events(random, count, statuses, scores):
    def pick(options):
        return options[random.integers(len(options))]

    channels = [(), ("A",), ("B",), ("A", "C")]
    events = [
        Event(int(onset), pick([1, 3, 7, 61]), pick("xy"), pick(channels), pick(scores), pick(statuses))
        for onset in random.integers(0, 900, count)
    ]
    return EventTable.of(events).sorted()


def is_open(proposal, stored):
    seconds = set()
    for event in stored:
        apart = event.channels and proposal.channels and not set(event.channels) & set(proposal.channels)
        alike = event.score is None or event.label == proposal.label
        if event.status != Status.PROPOSED and alike and not apart:
            seconds |= set(range(int(event.onset), int(event.end)))
    return len(seconds & set(range(int(proposal.onset), int(proposal.end)))) < 0.2 * proposal.duration


@pytest.mark.parametrize("seed", range(5))
def test_a_preview_shows_the_open_proposals_and_the_decisions(seed):
    random = np.random.default_rng(seed)
    stored = random_events(random, 40, list(Status), [None, 2.0])
    proposals = random_events(random, 200, [Status.PROPOSED], [1.0])
    left = [proposal for proposal in proposals if is_open(proposal, stored)]
    decided = [event for event in stored if event.status in (Status.ACCEPTED, Status.REJECTED)]
    assert 0 < len(left) < len(proposals)
    assert list(Decisions(stored).unsettled(proposals)) == left
    shown = Decisions(stored).among(proposals)
    assert sorted(map(repr, shown)) == sorted(map(repr, left + decided))
    assert (np.diff(shown.onset) >= 0).all()
