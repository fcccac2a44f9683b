import numpy as np
import pandas as pd
import pytest
from edfio import Edf, EdfSignal

from eegviewer import open_recording
from eegviewer.cli import main
from eegviewer.core.unusable import FACT, SignalFacts, Verdict
from eegviewer.review.layer_edits import set_baseline
from eegviewer.review.review import Review


@pytest.fixture
def rat(tmp_path):
    """Its last third is zeros on the EEG."""
    eeg, emg = np.random.default_rng(0).normal(0, 50, (2, 300 * 200))
    eeg[200 * 200 :] = 0
    signals = [
        EdfSignal(x, 200, label=name, physical_dimension="uV") for x, name in ((eeg, "EEG"), (emg, "EMG"))
    ]
    Edf(signals).write(tmp_path / "rat.edf")
    return tmp_path / "rat.edf"


def stretches(rat, *options):
    assert main(["unusable", str(rat), "-o", str(rat.with_suffix(".tsv")), *options]) == 0
    table = pd.read_csv(rat.with_suffix(".tsv"), sep="\t")
    return table[["onset", "duration", "trial_type", "channel"]].values.tolist()


def test_found_stretches_are_written_after_the_corrections_of_the_review_and_the_options(rat):
    assert stretches(rat) == [[200, 100, "flat", "EEG"]]
    with Review(open_recording(rat)) as review:
        review.note(FACT, SignalFacts(verdicts=(Verdict(10, 30),)).to_plain())
        review.do(set_baseline(review, [(0, 60)]))
    assert stretches(rat, "--usable", "20", "250", "eeg", "--kind", "emg=EEG") == [
        [10, 10, "marked unusable", "EEG"],
        [10, 20, "marked unusable", "EMG"],
        [250, 50, "flat", "EEG"],
    ]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--kind", "EMG"], "NAME=KIND"),
        (["--kind", "EMG=brain"], "brain"),
        (["--kind", "Cz=EEG"], "Cz"),
        (["--unusable", "5"], "START STOP"),
        (["--unusable", "9", "5"], "start before"),
        (["--unusable", "5", "9", "Cz"], "Cz"),
    ],
)
def test_slips_are_named(rat, capsys, options, words):
    assert main(["unusable", str(rat), "-o", str(rat.with_suffix(".tsv")), *options]) == 2
    assert words in capsys.readouterr().err


def test_a_batch_counts_only_usable_time(rat):
    options = ["--detector", "swd", "--baseline", "0", "60", "--unusable", "100", "120", "--jobs", "1"]
    assert main(["batch", str(rat), *options, "-o", str(rat.parent / "out")]) == 0
    (row,) = pd.read_csv(rat.parent / "out" / "summary.csv").to_dict("records")
    assert 180 in row.values()
    assert row["channels"] == "EEG"
