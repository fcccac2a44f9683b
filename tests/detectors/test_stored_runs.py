"""Runs of the first release, with the events that it gave at three thresholds."""

import json

import pytest

from eegviewer.detectors.registry import get_detector
from eegviewer.review.storage.codec import unpack_output
from tests.real_data import ROOT

FROZEN = ROOT / "tests" / "frozen"


@pytest.mark.parametrize("name", ["swd", "seizure"])
def test_a_dragged_threshold_gives_the_events_that_it_gave(name):
    scores = unpack_output((FROZEN / f"{name}-run-1.npz").read_bytes()).scores
    stored, detector = (
        json.loads((FROZEN / "runs-1.json").read_text(encoding="utf-8"))[name],
        get_detector(name),
    )
    for threshold, expected in stored["events"].items():
        events = detector.events(
            scores, detector.settings(None, stored["settings"] | {"threshold": threshold})
        )
        assert [[e.onset, e.duration, list(e.channels), e.score, e.measures] for e in events] == expected
    assert scores.usable is None
