from itertools import pairwise

import edfio
import numpy as np
import pytest

from tests.edf_files import write_edf


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_edf(tmp_path / "rat.edf", np.arange(1000.0), 100, annotations=[(1.5, 2, "Sleep stage W")])
    (tmp_path / "marks.csv").write_text("onset,duration,label,status\n1,2,=1+1,accepted\n5,1,b,rejected\n")


def rows(path):
    return [line.split("\t")[:3] for line in path.read_text().splitlines()[1:]]


def test_a_chain_of_conversions_by_extension(cli, tmp_path):
    names = ["marks.csv", "a.XLSX", "b.csv", "c.txt", "d.edf", "e.tsv"]
    outcomes = [cli("events", source, "-o", target) for source, target in pairwise(names)]
    assert [outcome.status for outcome in outcomes] == [0] * 5
    assert "Left out 1 rejected event" in outcomes[2].err
    assert rows(tmp_path / "e.tsv") == [["1", "2", "=1+1"]]


def test_a_recording_gives_its_annotations_with_their_labels_and_start(cli, tmp_path):
    assert cli("events", "rat.edf", "-o", "a.edf").status == 0
    assert cli("events", "a.edf", "-o", "a.csv", "--format", "mne-csv").status == 0
    assert "2020-01-02 03:04:06.500000,2,Sleep stage W" in (tmp_path / "a.csv").read_text()


def test_a_copy_of_the_recording(cli):
    assert (
        cli("events", "marks.csv", "-o", "copy.edf", "--format", "edf-copy", "--recording", "rat.edf").status
        == 0
    )
    copy = edfio.read_edf("copy.edf")
    assert [annotation.text for annotation in copy.annotations] == ["=1+1", "Sleep stage W"]
    np.testing.assert_array_equal(copy.signals[0].digital, edfio.read_edf("rat.edf").signals[0].digital)


def test_the_options_answer_what_the_file_does_not_say(cli, tmp_path):
    (tmp_path / "odd.csv").write_text("a,b,c\nx,100,300\n")
    cli("events", "odd.csv", "-o", "a.tsv").refused("--column onset=")
    options = ["--column", "onset=b", "--column", "end=3", "--column", "label=a", "--times", "samples"]
    cli("events", "odd.csv", "-o", "a.tsv", *options).refused("--rate")
    for rate in (["--rate", "100"], ["--recording", "rat.edf"]):
        assert cli("events", "odd.csv", "-o", "a.tsv", *options, *rate).status == 0
        assert rows(tmp_path / "a.tsv") == [["1", "2", "x"]]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("marks.csv -o marks.csv", "replace"),
        ("marks.csv -o rat.edf", "is a recording"),
        ("marks.csv -o a.docx", ".tsv, .csv"),
        ("marks.csv -o a.tsv --format word", "bids"),
        ("marks.csv -o a.edf --format edf-copy", "--recording"),
        ("marks.csv -o a.bdf --format edf-copy --recording rat.edf", "a.edf"),
        ("marks.csv -o a.tsv --column onset=when", "Unknown column"),
        ("marks.csv -o a.tsv --column when=1", "Unknown role"),
        ("marks.csv -o a.tsv --epoch 0", "--epoch"),
        ("absent.csv -o a.tsv", "does not exist"),
    ],
)
def test_refusals_change_nothing(cli, tmp_path, words, cause):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    cli("events", *words.split()).refused(cause)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
