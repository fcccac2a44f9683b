import json

import pytest

from eegviewer import open_recording
from eegviewer.core.events import Status
from eegviewer.review import event_edits, layer_edits
from eegviewer.review.review import OWN_LAYER, Review
from tests.edf_files import noise_with_bursts, write_edf
from tests.reviews import add_marks, add_run


def events_file(path, *rows):
    path.write_text("onset\tduration\ttrial_type\n" + "".join(f"{a}\t{b}\t{c}\n" for a, b, c in rows))
    return path


@pytest.fixture
def compare(cli, tmp_path):
    """Minutes hold 10, 20 and 4 s in the reference, and 10, 2 and 6 s in the test."""
    reference = events_file(tmp_path / "r.tsv", (10, 10, "swd"), (70, 20, "swd"), (130, 4, "artefact"))
    test = events_file(tmp_path / "t.tsv", (12, 10, "SWD"), (70, 2, "SWD"), (150, 6, "SWD"))
    return lambda *words: cli("compare", reference, test, "--duration", 180, *words)


def counts(outcome):
    events = json.loads(outcome.out)["events"]
    return events["tp"], events["fp"], events["fn"]


def test_the_contract_by_hand(compare):
    found = json.loads(compare("--json").out)
    assert [found["events"][key] for key in ("tp", "fp", "fn", "precision", "recall", "f1")] == pytest.approx(
        [1, 2, 2, 1 / 3, 1 / 3, 1 / 3]
    )
    chance = (34 * 18 + 146 * 162) / 180**2
    expected = {
        "sensitivity": 10 / 34,
        "specificity": 138 / 146,
        "kappa": (148 / 180 - chance) / (1 - chance),
    }
    assert found["time"] == pytest.approx(expected)
    line = [found["bins"][key] for key in ("slope", "intercept", "r2")]
    assert line == pytest.approx([-15 / 49, 6 + 15 / 49 * 34 / 3, 75 / 196])


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("--rule overlap", (2, 1, 1)),
        ("--min-iou 0.1", (2, 1, 1)),
        ("--rule peak --tolerance 2", (1, 2, 2)),
        ("--rule peak", (0, 3, 3)),
        ("--rule szcore", (1, 0, 0)),
        ("--scored 0 60 --scored 140 180", (1, 1, 0)),
        ("--label swd", (1, 2, 1)),
    ],
)
def test_rules_spans_and_labels(compare, words, expected):
    assert counts(compare("--json", *words.split())) == expected


def test_text_and_page_name_the_rule(compare, tmp_path):
    assert "By event: any overlap\n  F1                      0.667" in compare("--rule", "overlap").out
    compare("-o", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<td>F1</td><td>0.333</td><td>By event: one to one, IoU &gt;= 0.2</td>" in page
    assert "y = -0.306 x +9.47" in page
    assert "Bland-Altman" in page


def test_a_tally_is_compared_over_its_counted_minutes(cli, tmp_path):
    tally = tmp_path / "tally.csv"
    tally.write_text("minute,seconds\n1,5\n2,n/a\n3,10\n4,0\n")
    test = events_file(tmp_path / "t.tsv", (0, 12, "x"), (60, 50, "x"), (120, 22, "x"), (190, 2, "x"))
    found = json.loads(cli("compare", tally, test, "--tally", "--duration", 240, "--json").out)
    assert found["events"] is found["time"] is None
    assert [found["bins"][key] for key in ("slope", "intercept", "r2", "count")] == pytest.approx(
        [2, 2, 1, 3]
    )


def test_empty_files_give_valid_json(cli, tmp_path):
    empty = events_file(tmp_path / "empty.tsv")
    found = json.loads(cli("compare", empty, empty, "--duration", 60, "--json").out)
    assert (found["events"]["tp"], found["events"]["f1"], found["time"]["specificity"]) == (0, None, 1)


def test_doubts_are_warned_of(compare):
    assert "No event has the label 'spike'" in compare("--label", "spike").err
    assert "1 events after 140 s" in compare("--duration", 140).err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--duration 0", "positive"),
        ("--duration nan", "positive"),
        ("--rule best", "invalid choice"),
        ("--tolerance 1", "--rule peak"),
        ("--min-iou 2", "at most 1"),
        ("--scored 50 10", "start before"),
        ("--scored 500 600", "nothing to compare"),
        ("--bin 0", "bin width"),
    ],
)
def test_bad_options_are_refused(compare, words, cause):
    compare(*words.split()).refused(cause)


def test_the_page_never_replaces_an_input(compare, tmp_path):
    compare("-o", tmp_path / "r.tsv").refused("would replace")


def test_layers_keep_to_scored_spans_and_a_run_has_two_sides(cli, tmp_path):
    path = write_edf(tmp_path / "rat.edf", noise_with_bursts(bursts=((70, 75), (90, 92), (100, 103))), 200)
    recording = open_recording(path)

    def compared(*names):
        return cli("compare", *names, "--recording", path, "--json")

    with Review(recording) as review:
        add_marks(review, (70, 75))
        layer, _ = add_run(review, recording, threshold=100)
        assert counts(compared("my marks", "band-power")) == (1, 2, 0)
        review.do(layer_edits.change_layer(review, OWN_LAYER, "Scored", scored=((0.0, 95.0),)))
        first, second, _ = review.events(layer).id
        review.do(event_edits.decide(review, layer, [first], Status.ACCEPTED))
        review.do(event_edits.decide(review, layer, [second], Status.REJECTED))
        assert counts(compared("My marks", "band-power")) == (1, 1, 0)
        assert counts(compared("My marks", "band-power (reviewed)")) == (1, 0, 0)
        # The undecided third proposal is neither a hit nor a false alarm.
        assert counts(compared("band-power", "band-power")) == (1, 1, 0)
        compared("nobody", "band-power").refused("Unknown layer", "My marks")
        review.do(layer_edits.change_layer(review, OWN_LAYER, "Blind", blind=True))
        compared("My marks", "band-power").refused("blind")
