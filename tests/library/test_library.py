import json
import subprocess
import sys

import pandas as pd
import pytest

import eegviewer
from eegviewer import EegViewerError, Event
from eegviewer.core.events import Status
from eegviewer.review.review import Review
from tests.edf_files import noise_with_bursts, write_edf
from tests.real_data import ROOT

OPTIONS = {"baseline": [(0, 60)], "settings": {"threshold": 100}}


@pytest.fixture
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_edf(tmp_path / "rat.edf", noise_with_bursts(bursts=[(70, 74), (90, 95)]), 200)
    return eegviewer.open_recording("rat.edf")


def test_importing_and_naming_load_nothing_heavy():
    code = """import sys, eegviewer
assert "numpy" not in sys.modules
from eegviewer import *
assert not {"PySide6", "pandas", "mne", "matplotlib", "scipy"} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_the_stub_has_the_public_names():
    stub = (ROOT / "eegviewer/__init__.pyi").read_text(encoding="utf-8")
    assert {line.split()[-1] for line in stub.splitlines() if " as " in line} == set(eegviewer.__all__)


def test_a_script_gives_what_the_commands_give(recording, cli, tmp_path):
    run = eegviewer.detect(recording, "band-power", **OPTIONS)
    assert [round(event.onset) for event in run.events] == [70, 90] and run.events[-1:] == [run.events[1]]
    run.events.write("script.tsv")
    cli(
        "detect",
        "rat.edf",
        "--detector=band-power",
        "--baseline",
        0,
        60,
        "--set=threshold=100",
        "-o",
        "cli.tsv",
    )
    assert (tmp_path / "script.tsv").read_bytes() == (tmp_path / "cli.tsv").read_bytes()
    table, written = run.events.to_dataframe(), pd.read_csv("cli.tsv", sep="\t")
    assert list(table) == list(written) and table.onset.tolist() == written.onset.tolist()
    assert run.events.to_mne().onset.tolist() == written.onset.tolist()
    (tmp_path / "marks.tsv").write_text("onset\tduration\n70\t4\n100\t2\n")
    marks = eegviewer.read_events("marks.tsv")
    printed = json.loads(cli("compare", "marks.tsv", "cli.tsv", "--duration", 120, "--json").out)
    for figures in (
        eegviewer.compare(iter(marks), run.events, duration=120),
        eegviewer.compare(marks, run.events),
    ):
        assert json.loads(json.dumps(figures.to_dict())) == printed
    assert printed["events"]["f1"] == 0.5


def test_a_layer_is_stored_at_once_but_not_while_a_window_has_the_review(recording):
    events = [Event(9, 1, "swd", "EEG1"), Event(3, 1, "swd", status="rejected")]
    with eegviewer.open_review(recording) as review:
        assert review.add_layer("Ana", iter(events), scored=[(0, 50)]) == "Ana"
        stored = eegviewer.open_review(recording).events("ana")
        assert stored == [Event(9, 1, "swd", ("EEG1",))] and stored.scored == ((0, 50),)
        assert review.events("Ana", statuses="rejected")[0].status is Status.REJECTED
        with Review(recording):
            with pytest.raises(EegViewerError, match="read-only"):
                review.add_layer("Bo", [])
            assert eegviewer.open_review(recording).layers == ["My marks", "Ana"]
        with pytest.raises(EegViewerError, match="My marks, Ana"):
            review.events("Bo")


def test_bad_input_names_its_cause(recording):
    with pytest.raises(EegViewerError, match="pairs"):
        eegviewer.detect(recording, "swd", baseline="quiet")
    with pytest.raises(TypeError, match="open_recording"):
        eegviewer.detect("rat.edf", "swd")
    with pytest.raises(TypeError, match="read_events"):
        eegviewer.compare("marks.tsv", [], 10)
    with pytest.raises(EegViewerError, match="duration"):
        eegviewer.compare([], [])
    with pytest.raises(EegViewerError, match="finite onset"):
        eegviewer.open_review(recording).add_layer("Ana", [Event(float("nan"))])
    with pytest.raises(EegViewerError, match="would replace"):
        eegviewer.detect(recording, "band-power", **OPTIONS).events.write("rat.edf")
