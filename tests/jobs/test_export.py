import json

import pandas as pd
import pytest

from eegviewer import open_recording
from eegviewer.core.events import Event, EventTable, Status
from eegviewer.review import layer_edits
from eegviewer.review.review import Review
from eegviewer.review.state import Kind
from tests.edf_files import noise_with_bursts, write_edf
from tests.reviews import add_marks


@pytest.fixture
def review(tmp_path, monkeypatch):
    """Still open, as in a window."""
    monkeypatch.chdir(tmp_path)
    write_edf(tmp_path / "rat.edf", noise_with_bursts(), 200)
    judged = [Event(10 * n, 1, "swd", status=status) for n, status in enumerate(Status, 1)]
    with Review(open_recording("rat.edf")) as review:
        add_marks(review, (25, 35), label="artefact")
        review.do(layer_edits.add_layer(review, "Ana", Kind.RATER, EventTable.of(judged), scored=((0, 50),)))
        yield review


@pytest.mark.parametrize(
    ("options", "onsets"),
    [
        ("--layer ana", [10, 20]),
        ("--layer Ana --status accepted", [20]),
        ("--layer Ana --status rejected --status proposed", [10, 30]),
        ("--layer Ana --layer My_marks --layer Ana", [10, 20, 25]),
        ("--layer Ana --layer My_marks --label Artefact", [25]),
    ],
)
def test_layers_come_out_as_corrected(cli, review, options, onsets):
    outcome = cli("events", "rat.edf", *(word.replace("_", " ") for word in options.split()), "-o", "out.tsv")
    assert pd.read_csv("out.tsv", sep="\t").onset.tolist() == onsets
    assert ("nobody has judged" in outcome.err) == (10 in onsets)


def test_events_get_the_stage_that_they_began_in(cli, review):
    stages = EventTable.of([Event(0, 20.5, "W"), Event(20.5, 60, "NREM")])
    review.do(layer_edits.add_layer(review, "Sleep", Kind.HYPNOGRAM, stages))
    cli("events", "rat.edf.review", "--layer", "Ana", "--layer", "My marks", "-o", "out.tsv")
    assert pd.read_csv("out.tsv", sep="\t").stage.tolist() == ["W", "W", "NREM"]


def test_the_layers_are_listed(cli, review):
    cli("events", "rat.edf", "--layer", "Bo", "-o", "out.tsv").refused("My marks, Ana")
    assert "--layer" in cli("events", "rat.edf", "-o", "out.tsv").err
    assert "1 accepted, 1 proposed, 1 rejected" in cli("info", "rat.edf").out
    layers = json.loads(cli("info", "rat.edf", "--json").out)["layers"]
    assert [(layer["name"], layer["scored"]) for layer in layers] == [("My marks", []), ("Ana", [[0, 50]])]
