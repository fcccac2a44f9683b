import html
import re
import shlex

import numpy as np
import pytest

from eegviewer import open_recording
from eegviewer.core.events import Status
from eegviewer.formats.annotations.exchange import read_events
from eegviewer.review import event_edits
from eegviewer.review.review import OWN_LAYER, Review
from tests.edf_files import noise_with_bursts, write_edf
from tests.reviews import add_marks, add_run


def report(cli, path, *words):
    outcome = cli("report", path, "-o", path.with_name("report.html"), *words)
    assert outcome.status == 0, outcome.err
    return path.with_name("report.html").read_text(encoding="utf-8")


def row(page, first):
    cells = re.search(rf"<tr><td>{first}</td>(.*?)</tr>", page)[1]
    return re.findall(r"<td>(.*?)</td>", cells)


def test_counts_durations_and_hours_of_a_file_that_has_no_review(cli, tmp_path, user_home):
    marks = [(100, 4, "<i>swd"), (3590, 30, "<i>swd"), (4000, 2, "<i>swd"), (4001, 2, "other")]
    samples = np.random.default_rng(0).normal(0, 20, 5400 * 20)
    page = report(cli, write_edf(tmp_path / "rat.edf", samples, 20, annotations=marks))
    assert row(page, "&lt;i&gt;swd") == ["3", "0", "0", "2", "36", "0.667", "2", "4", "30"]
    assert row(page, "All")[4] == "37"
    assert row(page, "1") == ["60", "2", "14", "0.389"]
    assert row(page, "2") == ["30", "2", "23", "1.278"]
    assert "<i>" not in page
    assert not re.search(r"<script|<link|https?:|src=", page)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["rat.edf", "report.html"]
    assert not [file for file in user_home.rglob("*") if file.is_file() and file.parent.name != "signal"]


def test_the_command_reproduces_the_run_of_a_review_that_is_open(cli, tmp_path, monkeypatch):
    samples = noise_with_bursts(channels=4) * np.array([[1], [0.3], [0.1], [5]])
    path = write_edf(tmp_path / "-rat's day.edf", samples, 200, ["-F 3", "C3", "P3", "O1"])
    recording = open_recording(path)
    with Review(recording) as review:
        add_marks(review, (70, 75), (100, 103))
        options = {"montage": "average", "bad": ("O1",), "baseline": ((1 / 3, 30.0), (35.0, 61.7))}
        layer, set_threshold = add_run(
            review, recording, channels=["-F 3", "P3"], low=6.25, label="a b", **options
        )
        proposed = set_threshold(1.234)
        review.do(event_edits.decide(review, layer, review.events(layer).id[:3], Status.REJECTED))
        before = path.with_name(path.name + ".review").read_bytes()
        page = report(cli, path)
        assert path.with_name(path.name + ".review").read_bytes() == before
    assert row(page, "a b")[:3] == ["0", str(len(proposed) - 3), "3"]
    assert row(page, "False alarms")[0] == str(len(proposed) - 2)
    for title in ("Spectrogram of", "Score of", "Barcode", "Bland-Altman", "Mean spectra", "Scores of"):
        assert f"<b>{title}" in page
    monkeypatch.chdir(tmp_path)
    words = shlex.split(html.unescape(re.search("<pre>(.*?)</pre>", page)[1]))
    assert cli(*words[1:]).status == 0
    again = read_events(tmp_path / "reproduced.tsv").events
    assert [e.channels for e in again] == [e.channels for e in proposed]
    np.testing.assert_allclose(
        [again.onset, again.end, again.score], [proposed.onset, proposed.end, proposed.score]
    )


def test_the_page_holds_the_examples_that_its_command_needs(cli, tmp_path, monkeypatch):
    bursts = [(start + 1 / 3, start + 1.5) for start in range(5, 115, 5)]
    path = write_edf(tmp_path / "rat.edf", noise_with_bursts(bursts=bursts), 200)
    recording = open_recording(path)
    with Review(recording) as review:
        add_marks(review, *bursts[:12], label='a, "b"')
        layer, _ = add_run(
            review, recording, name="similarity", examples=review.events(OWN_LAYER), baseline=()
        )
        proposed = review.events(layer)
        add_marks(review, (0, 3))
    command, examples = map(html.unescape, re.findall("<pre>(.*?)</pre>", report(cli, path), re.DOTALL))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples.csv").write_text(examples)
    assert cli(*shlex.split(command)[1:]).status == 0
    again = read_events(tmp_path / "reproduced.tsv").events
    assert len(proposed) > 12
    np.testing.assert_allclose([again.onset, again.score], [proposed.onset, proposed.score])


def test_a_tally_and_a_feature_on_request(cli, tmp_path):
    path = write_edf(tmp_path / "rat.edf", noise_with_bursts(), 200, annotations=[(70, 5, "seizure")])
    (tmp_path / "tally.csv").write_text("minute,seconds\n1,0\n2,10\n")
    assert "Around seizures" not in report(cli, path)
    page = report(cli, path, "--feature", "dfa", "--reference", tmp_path / "tally.csv", "--tally")
    assert row(page, "Slope")[0] == "0.5"
    assert "Around seizures" in page


def test_gaps_and_a_short_file(cli, data, tmp_path):
    outcome = cli("report", data / "formats/quirks/edfd_gap_annot.edf", "-o", tmp_path / "gap.html")
    assert outcome.status == 0, outcome.err
    assert row((tmp_path / "gap.html").read_text(encoding="utf-8"), "1")[:3] == ["0.167", "2", "2"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "nothing to report"),
        ("--layer x", "Unknown layer"),
        ("--feature x", "Unknown feature"),
        ("--tally", "--ref"),
    ],
)
def test_refusals(cli, tmp_path, words, cause):
    path = write_edf(tmp_path / "rat.edf", noise_with_bursts(seconds=5), 200)
    cli("report", path, "-o", tmp_path / "page.html", *words.split()).refused(cause)
    assert cli("report", path, "-o", path).status == 2
