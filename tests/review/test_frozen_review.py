"""Review files of every released format open whole. The examples are SQL dumps, and are never regenerated."""

import sqlite3
from contextlib import closing
from pathlib import Path

from eegviewer.core.events import Event, Status
from eegviewer.review.store import review_path

FROZEN = Path(__file__).parents[1] / "frozen"


def test_version_1(path, reopen):
    with closing(sqlite3.connect(review_path(path))) as database:
        database.executescript((FROZEN / "review-1.sql").read_text(encoding="utf-8"))
    review = reopen()
    own, detected, blind = review.layers
    mark = Event(1.25, 2.5, "crise é", ("EEG1",), note="=1+1")
    assert list(review.events(own.id)) == [mark]
    assert (review.baseline.tolist(), review.bad_channels, review.viewed.tolist()) == (
        [[0, 60]],
        ["EMG"],
        [[0, 10]],
    )
    assert [(e.onset, e.score, e.status, e.measures) for e in review.events(detected.id)] == [
        (70, 9, Status.REJECTED, {"frequency": 8}),
        (100, 8, Status.PROPOSED, {"frequency": 6}),
    ]
    assert review.state.events[detected.id].status[1] == Status.DELETED
    assert (detected.run.detector, detected.settings, detected.run.baseline) == (
        "band-power",
        {"threshold": 2.5, "low": 7},
        ((0, 60),),
    )
    assert (blind.name, blind.blind, blind.scored) == ("B", True, ((5, 50),))
    assert [entry.author for entry in review.history] == ["rater"] * 7
    output = review.output(detected.run.output)
    assert output.events.onset.tolist() == [70, 80, 100]
    assert output.scores.tracks[0].flags(2.5).tolist() == [False, True]
    assert list(output.inputs["examples"]) == [mark]
